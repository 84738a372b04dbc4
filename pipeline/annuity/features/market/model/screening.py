"""Finds the quotes that look mistyped: by the cell's other carriers, then by the other cells.

It needs no interest rates, so every result of a day leaves out the same quotes. Gaps are
differences of logarithms: 0.1 is about 10%.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from annuity.actuarial.arrays import Floats
from annuity.assumptions.income_value_standard import TERMS_YEARS
from annuity.assumptions.market_mortality import USUAL, Longevity
from annuity.common.errors import AnnuityError
from annuity.features.market.model.flows import expected_payments, term_weights
from annuity.features.market.model.quoted import Cell, Quote, by_cell

# A slip is this many standard deviations out, and also wider than honest prices differ: from a
# carrier's own place in the market; from the market, where that place is not known; and from the
# smooth pattern of a grid.
_DEVIATIONS = 5
_FROM_OWN_PLACE, _FROM_MARKET, _FROM_PATTERN = 0.10, 0.22, 0.025
_WIDEST_PLACE = 0.35
_FEWEST_TO_COMPARE = 3
_SD_PER_MEDIAN_GAP = 1.4826
# No market has paid outside these rates. The slack allows for other mortality.
_RATES = np.arange(-2, 25.1, 0.25) / 100
_SLACK = math.log(1.5)


class _Witness(NamedTuple):
    """What a cell says of its price: its carriers' median, or one of its one or two quotes."""

    cell: Cell
    log_price: float
    quotes: list[Quote]


def find_slips(quotes: Sequence[Quote], year: int) -> list[Quote]:
    """Refuses a day on which most prices are impossible: its units are wrong."""
    slips, witnesses = _against_carriers(by_cell(quotes))
    if not witnesses:
        return slips
    cells, logs = [w.cell for w in witnesses], np.array([w.log_price for w in witnesses])
    payments = expected_payments(cells, np.exp(logs), Longevity(USUAL, year))
    years = np.arange(payments.shape[1]) / 12
    discounts = np.exp(-np.outer(years, np.log1p(_RATES)))
    gaps = logs[:, None] - np.log(np.maximum(payments @ discounts, 1e-300))
    possible = (gaps[:, 0] < _SLACK) & (gaps[:, -1] > -_SLACK)
    impossible = [quote for at in np.flatnonzero(~possible) for quote in witnesses[at].quotes]
    if 2 * len(impossible) > len(quotes) or not possible.any():
        raise AnnuityError(
            "No rate of interest gives most of the quoted incomes.",
            "Check that monthly_income is monthly, that it is what the whole premium buys and not "
            "income per $1,000, and that deferral_months is in months.",
        )
    rest = [witnesses[at] for at in np.flatnonzero(possible)]
    best = np.abs(gaps[possible]).sum(axis=0).argmin()
    values = payments[possible] * discounts[:, best]
    durations = values @ (years[:, None] * term_weights(years, TERMS_YEARS))
    spread = _covariance([w.cell for w in rest], durations / values.sum(axis=1)[:, None])
    # Many carriers do not make the same slip.
    floors = [_FROM_MARKET if len(w.quotes) > 1 else _FROM_PATTERN for w in rest]
    odd = _against_pattern(gaps[possible, best], spread, np.array(floors))
    return slips + impossible + [quote for at in odd for quote in rest[at].quotes]


def _against_carriers(cells: dict[Cell, list[Quote]]) -> tuple[list[Quote], list[_Witness]]:
    gaps, of_carrier = {}, defaultdict(list)
    for quotes in cells.values():
        if len(quotes) >= _FEWEST_TO_COMPARE:
            middle = median(quote.price for quote in quotes)
            for quote in quotes:
                gaps[quote.row] = math.log(quote.price / middle)
                of_carrier[quote.carrier].append(gaps[quote.row])
    places = {
        carrier: place
        for carrier, its in of_carrier.items()
        if len(its) >= _FEWEST_TO_COMPARE and abs(place := median(its)) < _WIDEST_PLACE
    }
    unexplained, scatter = {}, defaultdict(list)
    for quote in (quote for quotes in cells.values() for quote in quotes if quote.row in gaps):
        unexplained[quote.row] = abs(gaps[quote.row] - places.get(quote.carrier, 0))
        # Carriers differ more on a longer deferral.
        scatter[quote.cell.deferral_months].append(unexplained[quote.row])
    limits = {key: _DEVIATIONS * _SD_PER_MEDIAN_GAP * median(its) for key, its in scatter.items()}
    slips, witnesses = list[Quote](), list[_Witness]()
    for cell, quotes in cells.items():
        if len(quotes) < _FEWEST_TO_COMPARE:
            witnesses += [
                _Witness(cell, math.log(q.price) - places.get(q.carrier, 0), [q]) for q in quotes
            ]
            continue
        kept: list[Quote] = []
        for quote in quotes:
            floor = _FROM_OWN_PLACE if quote.carrier in places else _FROM_MARKET
            gap = min(unexplained[quote.row], abs(gaps[quote.row]))
            is_slip = gap > max(floor, limits[cell.deferral_months])
            (slips if is_slip else kept).append(quote)
        if kept:
            witnesses.append(_Witness(cell, math.log(median(q.price for q in kept)), kept))
    return slips, witnesses


def _covariance(cells: Sequence[Cell], durations: Floats) -> Floats:
    """How honest prices may differ from one flat rate on the usual mortality.

    It is generous about all that is smooth: the level and shape of rates, a load, and a pattern by
    age for each sex and form. What is left to one cell alone is small.
    """

    def alike(keys: Sequence[object]) -> Floats:
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        coded = np.array([numbers[key] for key in keys])
        return np.asarray(coded[:, None] == coded, float)

    deferred_years = np.array([cell.deferral_months / 12 for cell in cells])
    ages = np.array([cell.primary_age for cell in cells])
    near = np.exp(-0.5 * ((ages[:, None] - ages) / 15) ** 2)
    lives = alike([(cell.annuity_type, cell.primary_sex) for cell in cells])
    forms = alike([(cell.annuity_type, *cell.features) for cell in cells])
    own = 0.02**2 * near * (1 + lives) + 0.015**2 * forms + 0.004**2 * np.eye(len(cells))
    # The longer the wait, the more mortality matters.
    reach = 1 + deferred_years / 5
    # The first column moves every rate, and each other one the rates from its term on.
    rates = np.cumsum(durations[:, ::-1], axis=1)[:, ::-1] * [0.02, 0.007, 0.007, 0.007]
    return np.asarray(own * np.outer(reach, reach) + rates @ rates.T + 0.03**2)


def _against_pattern(gaps: Floats, covariance: Floats, floors: Floats) -> list[int]:
    """Takes out the cell that the others predict worst, and so on, up to a quarter of them.

    A step counts if it, or a later one, stood out from what then remained: slips hide each other.
    """
    if len(gaps) < _FEWEST_TO_COMPARE:
        return []
    precision, left = np.linalg.inv(covariance), np.ones(len(gaps), bool)
    taken: list[int] = []

    def surprises() -> tuple[Floats, Floats]:
        """Each cell's miss when it is predicted from the rest, and that in standard deviations."""
        weights = np.where(left, np.diag(precision), np.inf)
        misses = np.abs(precision @ gaps) / weights
        return misses, misses * np.sqrt(np.where(left, weights, 0))

    sure, (misses, deviations) = 0, surprises()
    for _ in range(max(1, len(gaps) // 4)):
        # A slip makes its neighbours look odd too, but only it is far from one flat rate.
        suspects = deviations * (misses > floors) * (3 * np.abs(gaps) > misses)
        worst = int(suspects.argmax())
        if (deviation := suspects[worst]) < _DEVIATIONS:
            break
        taken.append(worst)
        left[worst] = False
        precision -= np.outer(precision[worst], precision[worst]) / precision[worst, worst]
        misses, deviations = surprises()
        if deviation > _DEVIATIONS * _SD_PER_MEDIAN_GAP * np.median(deviations[left]):
            sure = len(taken)
    return taken[:sure]


def cells_at_odds(quotes: Sequence[Quote]) -> list[Cell]:
    """Where only two quotes remain, or one carrier has several, and they cannot both be right."""
    found = []
    for cell, its in by_cell(quotes).items():
        prices = defaultdict(list)
        for quote in its:
            prices[quote.carrier if len(its) >= _FEWEST_TO_COMPARE else None].append(quote.price)
        if any(math.log(max(each) / min(each)) > _FROM_MARKET for each in prices.values()):
            found.append(cell)
    return found
