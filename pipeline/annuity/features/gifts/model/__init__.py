"""Charitable gift annuities: liabilities, the fund behind them, payout rates and quotes."""
