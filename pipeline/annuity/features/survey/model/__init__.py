"""The distribution tables of annuity quote requests."""
