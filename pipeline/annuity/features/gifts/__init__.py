"""Gift annuities: their valuation and their pricing."""
