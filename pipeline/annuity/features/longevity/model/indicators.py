"""Fujisawa and Li's indicators of simulated deficits, with their Monte Carlo errors."""

import math
from dataclasses import dataclass

import numpy as np

from annuity.actuarial.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float


def indicators(ordered: Floats, *, confidence: float, corridor: float) -> dict[str, Estimate]:
    """`ordered` holds each path's Y, rising; `corridor` is the threshold in the same money."""
    var = _quantile(ordered, confidence)
    # E[Y | Y > VaR], in the form that stays defined when paths tie.
    excess = _mean(np.maximum(ordered - var.value, 0) / (1 - confidence))
    return {
        "var": var,
        "tvar": Estimate(var.value + excess.value, excess.standard_error),
        "median": _quantile(ordered, 0.5),
        "deficit_probability": _mean((ordered > 0).astype(float)),
        "mean_deficit": _mean(ordered[ordered > 0]),
        "corridor_probability": _mean((ordered > corridor).astype(float)),
    }


def _quantile(ordered: Floats, level: float) -> Estimate:
    """The least y with P[Y <= y] >= level. Its error is read off the neighbouring ranks."""
    paths = len(ordered)
    rank = math.ceil(round(level * paths, 6)) - 1
    rank_error = math.sqrt(paths * level * (1 - level))
    reach = math.ceil(2 * rank_error)
    low, high = max(rank - reach, 0), min(rank + reach, paths - 1)
    money_per_rank = (ordered[high] - ordered[low]) / (high - low)
    return Estimate(float(ordered[rank]), float(money_per_rank * rank_error))


def _mean(sample: Floats) -> Estimate:
    if not sample.size:
        return Estimate(0.0, 0.0)
    return Estimate(float(sample.mean()), float(sample.std() / math.sqrt(sample.size)))
