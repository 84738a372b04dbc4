"""Each quoted cell's expected payments, on a mortality that the market may follow."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from annuity.actuarial import Contracts, cash_flows
from annuity.actuarial.arrays import Floats
from annuity.assumptions.market_mortality import Longevity, market_mortality
from annuity.features.market.model.quoted import Cell

# A mistyped quote may promise a refund for centuries.
_LONGEST_REFUND_MONTHS = 720


def contracts_of(cells: Sequence[Cell], premiums: Floats | None = None) -> Contracts:
    """Annuities of $1 a month. Only a refund reads its premium."""
    columns = zip(*cells, strict=True)
    kind, age, sex, joint_age, joint_sex, guarantee, years, months, cola, share, death, _ = columns
    return Contracts(
        annuity_type=kind,
        age=age,
        sex=sex,
        joint_age=joint_age,
        joint_sex=joint_sex,
        guarantee_type=guarantee,
        guarantee_years=years,
        deferral_years=np.array(months) / 12,
        cola_pct=cola,
        continuation_pct=share,
        reduces_on=death,
        premium=None if premiums is None else np.minimum(premiums, _LONGEST_REFUND_MONTHS),
    )


def expected_payments(cells: Sequence[Cell], premiums: Floats, longevity: Longevity) -> Floats:
    """A row for each cell and a column for each month from 0. Any curve then prices them all."""
    # A level, deferred life-only annuity is the tail of an immediate one, so few need the kernel.
    plain = [
        c.guarantee_type == "life_only" and not (c.deferral_months % 1 or c.cola_pct) for c in cells
    ]
    tails, others = ([at for at, it in enumerate(plain) if it == side] for side in (True, False))
    parts = []
    if tails:
        at_once = [cells[at]._replace(deferral_months=0.0) for at in tails]
        place = {cell: at for at, cell in enumerate(dict.fromkeys(at_once))}
        rows = _immediate(tuple(place), longevity)[[place[cell] for cell in at_once]]
        starts = np.array([cells[at].deferral_months for at in tails])
        parts.append((tails, rows * (np.arange(rows.shape[1]) >= starts[:, None])))
    if others:
        contracts = contracts_of([cells[at] for at in others], premiums[others])
        parts.append((others, _by_month(contracts, longevity)))
    payments = np.zeros((len(cells), max(rows.shape[1] for _, rows in parts)))
    for places, rows in parts:
        payments[places, : rows.shape[1]] = rows
    return payments


@lru_cache(maxsize=6)
def _immediate(cells: tuple[Cell, ...], longevity: Longevity) -> Floats:
    return _by_month(contracts_of(cells), longevity)


def _by_month(contracts: Contracts, longevity: Longevity) -> Floats:
    """A payment between two months is shared between them."""
    flows = cash_flows(contracts, market_mortality(longevity))
    months, late = np.divmod((12 * flows.time_years).round(8), 1)
    payments = np.zeros((len(contracts), int(months.max(initial=0)) + 2))
    payments[flows.contract, months.astype(int)] = flows.expected * (1 - late)
    payments[flows.contract, months.astype(int) + 1] += flows.expected * late
    return payments


def term_weights(years: Floats, terms_years: Sequence[float]) -> Floats:
    """How much the rate at each time (rows) moves with the rate at each term (columns)."""
    return np.array([np.interp(years, terms_years, unit) for unit in np.eye(len(terms_years))]).T
