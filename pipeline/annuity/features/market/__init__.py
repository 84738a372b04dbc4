"""The market's benchmarks: the yield curve, the payout index and the price model."""
