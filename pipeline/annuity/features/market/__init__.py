"""The market's benchmarks: the yield curve, the payout index and the price model."""

CALCULATIONS = {"market_curves": "job", "market_indexes": "job", "market_comparisons": "job"}
