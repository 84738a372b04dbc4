"""The Income Value of annuities in force."""
