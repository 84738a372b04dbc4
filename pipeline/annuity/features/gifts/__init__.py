"""Gift annuities: their valuation and their pricing."""

CALCULATIONS = {"gift_valuations": "stored"}
