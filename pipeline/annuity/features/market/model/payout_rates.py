"""Unisex income per $1,000 at every age, from the payouts of the ages that are quoted."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from annuity.actuarial import Contracts, Curve, Mortality, implied_rate_pct, present_value
from annuity.common.errors import AnnuityError
from annuity.features.market.model.flows import contracts_of
from annuity.features.market.model.payout_yields import COMPONENTS, INDEX
from annuity.features.market.model.quoted import Cell, Price

Tables = Mapping[str, Mortality]
# A less direct quote speaks only for an age that is this far from any better one.
_FAR_YEARS = 5
_DEFERRED = 3


class Anchor(NamedTuple):
    """A quoted age, the flat rate that reproduces it, and the cells that it rests on."""

    age: float
    rate_pct: float
    cells: tuple[Cell, ...] = ()


def rates_by_age(
    anchors: Sequence[Anchor], ages: Sequence[int], joint: bool, unisex: Mortality, loading: float
) -> list[float]:
    """The first payment is at once. Rates are interpolated between anchors, and held beyond."""
    contracts = Contracts(
        annuity_type="joint_life" if joint else "single_life",
        age=ages,
        joint_age=ages if joint else None,
        air_pct=np.interp(ages, [a.age for a in anchors], [a.rate_pct for a in anchors]),
    )
    values = loading * present_value(contracts, unisex, Curve.flat(0))
    return list(np.round(1000 / values, 12).tolist())


def quoted_anchors(
    prices: Mapping[Cell, Price], joint: bool, mortality: Tables, loading: float
) -> list[Anchor]:
    """By age, from the quotes that are most like the illustrated contract. There may be none."""
    kind = "joint_life" if joint else "single_life"
    ranked: dict[int, list[tuple[Cell, float, tuple[Cell, ...]]]] = defaultdict(list)
    for cell in (cell for cell in prices if cell.annuity_type == kind):
        unisex = cell._replace(primary_sex="U", joint_sex="U" if joint else None)
        pair = (cell,) if joint else tuple(cell._replace(primary_sex=sex) for sex in "MF")
        if unisex in prices:
            sources: tuple[Cell, ...] = (unisex,)
        elif joint:
            is_couple = (cell.primary_sex, cell.joint_sex) == ("M", "F")
            sources = pair if is_couple and cell.primary_age == cell.joint_age else ()
        else:
            sources = pair if all(each in prices for each in pair) else ()
        if sources and cell != sources[0]:
            continue
        is_whole = bool(sources) and cell.joint_age in (None, cell.primary_age)
        rank = (not cell.is_plain) if is_whole else 2
        premium = 1 / fmean(1 / prices[each].premium for each in sources or [cell])
        quoted = (unisex if sources else cell, premium, sources or (cell,))
        ranked[rank if cell.is_immediate else _DEFERRED].append(quoted)

    anchors: list[Anchor] = []
    for rank in sorted(ranked):
        wanted = [
            each
            for each in ranked[rank]
            if all(abs(_age(each[0]) - anchor.age) >= _FAR_YEARS for anchor in anchors)
        ]
        if wanted and not (anchors and rank == _DEFERRED):
            anchors += _solved(wanted, prices, mortality, loading)
    return sorted(anchors)


def _age(cell: Cell) -> float:
    return (cell.primary_age + (cell.joint_age or cell.primary_age)) / 2


def _solved(
    quoted: Sequence[tuple[Cell, float, tuple[Cell, ...]]],
    prices: Mapping[Cell, Price],
    mortality: Tables,
    loading: float,
) -> list[Anchor]:
    cells, premiums, sources = zip(*quoted, strict=True)
    # The load is taken from the premium, but a refund returns the whole of it.
    contracts = contracts_of(cells, np.array(premiums))
    rates_pct = implied_rate_pct(contracts.replace(premium=np.array(premiums) / loading), mortality)
    if loading != 1 and any("refund" in cell.guarantee_type for cell in cells):
        for _ in range(4):
            now, up = (
                present_value(contracts.replace(air_pct=rates_pct + step), mortality, Curve.flat(0))
                for step in (0, 0.01)
            )
            rates_pct = rates_pct + 0.01 * (np.array(premiums) / loading - now) / (up - now)
    by_age = defaultdict(list)
    for at, cell in enumerate(cells):
        by_age[_age(cell)].append(at)
    return [
        Anchor(
            age,
            fmean(rates_pct[its], [prices[sources[at][0]].carriers for at in its]),
            tuple(cell for at in its for cell in sources[at]),
        )
        for age, its in by_age.items()
    ]


def published_anchors(
    yields_pct: Mapping[str, float], joint: bool, mortality: Tables, guarantee_years: float
) -> list[Anchor]:
    """The flat rate that reproduces a published index's single or joint components.

    Where only the index itself is published, the one rate that reproduces it serves for both.
    """
    from scipy.optimize import brentq

    names = [name for name, form in COMPONENTS.items() if bool(form.joint_age) == joint]
    if all(name in yields_pct for name in names):
        target_pct = fmean(yields_pct[name] for name in names)
    elif INDEX in yields_pct:
        names, target_pct = list(COMPONENTS), yields_pct[INDEX]
    else:
        raise AnnuityError(
            "The published index lacks a component.", "Load all three, or the index itself."
        )
    # Like the quotes behind it, an index pays first after a month.
    cells = tuple(
        Cell(
            "joint_life" if form.joint_age else "single_life",
            *(form.age, form.sex, form.joint_age, form.joint_sex),
            *("period_certain", guarantee_years, 1),
        )
        for form in map(COMPONENTS.__getitem__, names)
    )
    contracts = contracts_of(cells)

    def gap_pct(rate_pct: float) -> float:
        premiums = present_value(contracts, mortality, Curve.flat(rate_pct))
        return float(np.mean(1200 / premiums)) - target_pct

    return [Anchor(cells[0].primary_age, brentq(gap_pct, -40, 100, xtol=1e-12), cells)]
