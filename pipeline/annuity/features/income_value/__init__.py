"""The Income Value of annuities in force."""

CALCULATIONS = {"income_values": "job"}
