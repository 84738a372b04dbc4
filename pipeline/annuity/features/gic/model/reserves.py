"""The reserve for the worst likely path, and contingency surplus by path and by k sigma."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pyarrow as pa

from annuity.actuarial import Curve
from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError
from annuity.features.gic.model.book import Book
from annuity.features.gic.model.matching import Profile
from annuity.features.gic.model.projection import outcomes, yearly_account
from annuity.features.gic.model.rate_paths import RatePaths, level_path


@dataclass(frozen=True)
class Scenarios:
    """The paths that set the reserve, and the further ones that set the surplus."""

    likely: RatePaths
    unlikely: RatePaths


@dataclass(frozen=True)
class Reserves:
    summary: pa.Table
    scenarios: pa.Table
    years: pa.Table


def reserves(
    book: Book,
    scenarios: Scenarios | None,
    random: RatePaths,
    *,
    rate_pct: float,
    borrowing_spread_pct: float,
    likely_pct: float,
    confidence_pct: float,
) -> Reserves:
    """Without `scenarios`, the random paths at two percentiles of need stand for them."""
    level = level_path(rate_pct)
    asset_value = Profile.of(book.asset_flows(level), Curve.flat(rate_pct), "assets").value
    owed = book.liability_flows(level)
    liability_value = float((owed.amounts / level.growth(owed.times)).sum())
    needed_at_random = asset_value * outcomes(book, random, borrowing_spread_pct).multiple
    if scenarios is None:
        _check_percentiles(len(random), likely_pct, confidence_pct)
        scenarios = Scenarios(
            _at_percentile(random, needed_at_random, likely_pct),
            _at_percentile(random, needed_at_random, confidence_pct),
        )

    tables, accounts = [], []
    for likelihood, paths in (("likely", scenarios.likely), ("unlikely", scenarios.unlikely)):
        found = outcomes(book, paths, borrowing_spread_pct)
        columns = {
            "scenario": paths.names,
            "likelihood": [likelihood] * len(paths),
            "assets_needed": asset_value * found.multiple,
            "surplus": asset_value * (1 - found.multiple),
            "final_surplus": found.final_surplus,
            "most_borrowed": found.most_borrowed,
        }
        tables.append(pa.table(columns))
        accounts.append(yearly_account(book, paths, borrowing_spread_pct))
    (reserve, likely_name), (stressed, unlikely_name) = map(_worst, tables)

    sigma = float(needed_at_random.std(ddof=1))
    k = NormalDist().inv_cdf(confidence_pct / 100)
    summary = [
        ("asset_value", asset_value, f"at {rate_pct:g}%"),
        ("liability_value", liability_value, f"at {rate_pct:g}%"),
        ("reserve", reserve, likely_name),
        ("assets_over_reserve", asset_value - reserve, likely_name),
        ("contingency_surplus_worst_path", max(stressed - reserve, 0.0), unlikely_name),
        ("sigma", sigma, f"{len(random):,} random paths"),
        ("contingency_surplus_k_sigma", k * sigma, f"k = {k:.3f} for {confidence_pct:g}%"),
    ]
    return Reserves(
        pa.table(list(zip(*summary, strict=True)), names=["measure", "value", "basis"]),
        pa.concat_tables(tables),
        pa.concat_tables(accounts),
    )


def _check_percentiles(paths: int, likely_pct: float, confidence_pct: float) -> None:
    if likely_pct > confidence_pct:
        raise AnnuityError("--likely-pct is above --confidence-pct.", "Lower it.")
    if round(paths * (1 - confidence_pct / 100), 6) < 1:
        raise AnnuityError(
            f"{paths:,} paths are too few for a confidence of {confidence_pct:g}%.",
            "Raise --paths, or lower --confidence-pct.",
        )


def _at_percentile(paths: RatePaths, needed: Floats, percentile: float) -> RatePaths:
    rank = math.ceil(round(percentile / 100 * len(paths), 6)) - 1
    chosen = int(np.argsort(needed, kind="stable")[rank])
    return replace(paths.part(slice(chosen, chosen + 1)), names=[f"random_p{percentile:g}"])


def _worst(scenarios: pa.Table) -> tuple[float, str]:
    needed = scenarios["assets_needed"].to_numpy()
    # Among paths that tie but for rounding, name the first.
    first = int(np.argmax(needed >= needed.max() * (1 - 1e-12)))
    return float(needed.max()), str(scenarios["scenario"][first])
