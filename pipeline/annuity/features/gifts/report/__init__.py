"""The gift annuity report, and its section of the dashboard."""
