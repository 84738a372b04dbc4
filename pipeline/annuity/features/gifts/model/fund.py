"""The fund as a whole: surplus, reserve, target capital, shocks and the balancing spread."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from annuity.common.checks import number_between
from annuity.common.errors import AnnuityError
from annuity.common.money import with_cents
from annuity.features.gifts.model.valuation import Valuation, total_of, value
from annuity.features.gifts.request import HIGHEST_SPREAD_PCT, Fund

_SPREAD_TOLERANCE_PCT = 1e-6
_ON_BALANCES = (
    "account_balances", "negative_balances", "gift_value", "gift_offset", "longevity_loss",
    "reserve", "assets_over_balances", "already_run_out", "expected_to_run_out",
    "deficit_pct_of_gifts", "balancing_spread_pct", "target_spread_pct",
)  # fmt: skip


def summary_table(valuation: Valuation, fund: Fund) -> pa.Table:
    """One row of totals. What needs the assets is empty without them."""
    book, best, liability = valuation.book, valuation.best_estimate, valuation.liability
    parts = {name: total_of(part) for name, part in valuation.parts.items()}
    balances = total_of(book.balance)
    assets = np.nan if fund.assets is None else fund.assets
    reserve = max(balances, 0) * fund.reserve_pct / 100
    target_capital = assets * fund.target_capital_pct / 100
    money = {
        "account_balances": balances,
        "negative_balances": total_of(np.minimum(book.balance, 0)),
        **parts,
        "liability": liability,
        "longevity_loss": total_of(best.longevity_loss),
        "assets": assets,
        "surplus": assets - liability,
        "reserve": reserve,
        "assets_over_balances": assets - balances,
        "target_capital": target_capital,
        "surplus_over_target": assets - liability - target_capital,
    }
    gifts_left = parts["gift_value"] + parts["gift_offset"]
    deficit = np.maximum(liability - assets, 0)
    balancing, target = _spreads_for(valuation, [assets, assets - target_capital])
    ratios = {
        "expected_to_run_out": best.exhaustion_probability.sum(),
        "deficit_pct_of_gifts": 100 * deficit / gifts_left if gifts_left > 0 else np.nan,
        "balancing_spread_pct": balancing,
        "target_spread_pct": target,
    }
    counts = {
        "valuation_date": book.as_of,
        "in_force": len(book),
        "already_run_out": int((best.exhaustion_step == -1).sum()),
    }
    table = pa.table(
        {name: [each] for name, each in (counts | money).items()}
        | {name: pa.array([each], pa.float64(), from_pandas=True) for name, each in ratios.items()}
    )
    return _as_measured(with_cents(table, *money), valuation)


def _as_measured(table: pa.Table, valuation: Valuation) -> pa.Table:
    for place, field in enumerate(table.schema):
        if field.name in _ON_BALANCES and not valuation.assumptions.with_balances:
            table = table.set_column(place, field, pa.nulls(len(table), field.type))
    return table


def _spreads_for(valuation: Valuation, liabilities: list[float]) -> Iterator[float]:
    """The least spread that brings the liability down to each amount; NaN if none does."""

    @cache
    def liability_at(spread_pct: float) -> float:
        return value(
            valuation.book, replace(valuation.assumptions, spread_pct=spread_pct)
        ).liability

    for wanted in liabilities:
        if (
            np.isnan(wanted)
            or not valuation.assumptions.with_balances
            or liability_at(HIGHEST_SPREAD_PCT) > wanted
        ):
            yield np.nan
        elif liability_at(0.0) <= wanted:
            yield 0.0
        else:
            from scipy.optimize import brentq  # Slower to import than a valuation is to run.

            root = brentq(
                lambda spread_pct, amount=wanted: liability_at(spread_pct) - amount,
                0.0,
                HIGHEST_SPREAD_PCT,
                xtol=_SPREAD_TOLERANCE_PCT,
            )
            yield round(float(root), 6)


def shock_table(valuation: Valuation, fund: Fund) -> pa.Table:
    """The position just after each shock, with the balances fixed and with them sharing in it."""
    book, assumptions = valuation.book, valuation.assumptions
    rows: list[dict[str, Any]] = []
    for name, shift_pct, asset_factor in _shocks(valuation, fund):
        shocked = replace(assumptions, curve=assumptions.curve.plus(shift_pct))
        moves = asset_factor != 1 and not np.isnan(asset_factor)
        for shared in [False, True] if moves and assumptions.with_balances else [False]:
            # A fall in the markets does not shrink what an overdrawn account has cost.
            balance = book.balance * np.where(shared & (book.balance > 0), asset_factor, 1)
            liability = value(replace(book, balance=balance), shocked).liability
            assets = asset_factor * (np.nan if fund.assets is None else fund.assets)
            rows.append(
                {
                    "shock": name,
                    "shared_with_balances": shared,
                    "account_balances": total_of(balance),
                    "assets": assets,
                    "liability": liability,
                    "surplus": assets - liability,
                }
            )
    money = ("account_balances", "assets", "liability", "surplus")
    return _as_measured(with_cents(pa.Table.from_pylist(rows), *money), valuation)


def _shocks(valuation: Valuation, fund: Fund) -> Iterator[tuple[str, float, float]]:
    """Each shock's name, its shift of the curve, and what it does to the assets: NaN if unknown."""
    yield "none", 0.0, 1.0
    equities = (fund.equity_pct or 0) / 100
    years = 0.0 if equities == 1 else fund.bond_duration_years
    for word, shift_pct in (("down", -fund.rate_shock_pct), ("up", fund.rate_shock_pct)):
        factor = np.nan
        if years is not None:
            curve = valuation.assumptions.curve
            bonds = float(curve.plus(shift_pct).discount(years) / curve.discount(years))
            factor = equities + (1 - equities) * bonds
        yield f"rates {word} {fund.rate_shock_pct:g}%", shift_pct, factor
    if equities:
        fall = fund.equity_shock_pct
        yield f"equities down {fall:g}%", 0.0, 1 - equities * fall / 100


def interim_liability(last_liability: float, last_rough: float, rough: float) -> float:
    """The ratio method: the last full valuation, moved in step with a rough measure."""
    number_between(last_liability, "--last-liability", 0, 1e14)
    if not (0 < last_rough < np.inf and 0 <= rough < np.inf):
        raise AnnuityError(
            "The ratio method needs a rough liability above zero, then and now.",
            "Give --last-rough and --rough, or make a full valuation.",
        )
    return last_liability * rough / last_rough
