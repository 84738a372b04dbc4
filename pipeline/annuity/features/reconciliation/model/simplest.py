"""The simplest account of a set of records.

An account earns the information, in bits, of each row that it reproduces, and pays for each
thing that it assumes. So a cause is taken only where the figures are worth more than it costs.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from annuity.features.reconciliation.model.implied_rates import systems_at_other_rates
from annuity.features.reconciliation.model.systems import (
    CAPPED,
    DEFAULTED,
    ELEVEN,
    LOAN,
    NEAREST,
    NOT_RAISED,
    OF_THE_FACTOR,
    RATE,
    SEMIANNUAL,
    SHARE,
    WHOLE,
    Formula,
    People,
    System,
    allowance,
    unit_of,
)

# A free rate or share can fit any one figure, so it must explain both figures of this many rows.
MANY_ROWS = 5
# None is the rule's 100%.
USUAL_SHARES_PCT = (None, 50.0, 75.0, 200 / 3)
_OF_THE_INPUTS = LOAN | DEFAULTED | NOT_RAISED | CAPPED
# A row's balance and age, each taken rightly or wrongly.
_READINGS = (0, LOAN | DEFAULTED, NOT_RAISED | CAPPED, _OF_THE_INPUTS)
_ROWS_OF_EACH_SORT = 60
_CAUSE_BITS, _DEPARTURE_BITS, _RIVAL_BITS = 3, 3, 3
_CHEAPEST_RATE_BITS = 7


@dataclass(frozen=True)
class Account:
    """`rival` is a different account that the records support almost as well."""

    system: System
    rival: System | None = None


def simplest_account(formula: Formula, everyone: People) -> Account:
    people = _telling_rows(everyone)
    if not len(people):
        return Account(System())
    trial = _Trial(formula, people)
    roundings = [WHOLE * bool(is_whole) for is_whole in np.unique(people.is_whole)]
    trial.weigh(
        System(sum(causes)).on_table(year)
        for year in formula.years
        for causes in product(roundings, (0, ELEVEN), (0, SEMIANNUAL))
    )
    if WHOLE in roundings:
        trial.weigh_two_tables()
    if trial.bits.sum() - trial.best > _CHEAPEST_RATE_BITS:
        for rounding in roundings:
            trial.weigh(systems_at_other_rates(formula, people, rounding, MANY_ROWS))
    first, *others = sorted(trial.scores, key=lambda system: -trial.scores[system])
    rivals = (
        other
        for other in others
        if trial.scores[other] > trial.best - _RIVAL_BITS and first.causes & ~other.causes
    )
    return Account(first, next(rivals, None))


def cost_bits(formula: Formula, system: System) -> float:
    bits = _CAUSE_BITS * system.causes.bit_count() + 20.0 * system.is_rough
    if system.table_year is not None:
        bits += 2 + abs(system.table_year - formula.year) / 4
    if system.survivor_pct is not None:
        bits += 2 if system.survivor_pct in USUAL_SHARES_PCT else 7
    if (rate_pct := system.rate_pct) is None:
        return bits
    if round(rate_pct, 2) == rate_pct:
        return bits + (_CHEAPEST_RATE_BITS if formula.was_quoted(rate_pct) else 10)
    return bits + (16 if round(rate_pct, 3) == rate_pct else 22)


def distinct_rows(people: People) -> np.ndarray:
    """Copies of a row are no further evidence."""
    return np.unique(people.printed, axis=1, return_index=True)[1]


def evenly(rows: np.ndarray, most: int) -> np.ndarray:
    return rows.take(np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(np.intp))


def _telling_rows(people: People) -> People:
    """A sample in which every cause has rows to show on, however few of them the file has."""
    has_income, sorts = people.printed[0] > 0, people.open_to(0)
    rounds_up = people.open_to(NEAREST)[CAPPED] & (people.age_nearest > people.age_last)
    chosen = [
        evenly(np.flatnonzero(sort & has_income), _ROWS_OF_EACH_SORT)
        for sort in (*sorts.values(), rounds_up)
    ]
    chosen.append(evenly(np.flatnonzero(has_income), 4 * _ROWS_OF_EACH_SORT))
    sample = people[np.unique(np.concatenate(chosen))]
    return sample[distinct_rows(sample)]


class _Trial:
    """Scores accounts on one sample."""

    def __init__(self, formula: Formula, people: People) -> None:
        self.formula, self.people, self.is_whole = formula, people, people.is_whole
        # An unexplained figure is a surprise, and then may lie anywhere within some 5%.
        self.bits = 4 + np.log2(1 + 0.05 * people.printed[0] / np.where(self.is_whole, 1, 0.01))
        self.balances = np.array([people.balance(reading) for reading in _READINGS])
        self.ages = {
            nearest: np.array([people.age(nearest | reading) for reading in _READINGS])
            for nearest in (0, NEAREST)
        }
        self.scores: dict[System, float] = {System(): 0.0}
        self.best = 0.0

    def weigh(self, candidates: Iterable[System]) -> None:
        """Score each, with whatever age, survivor share and errors of the inputs suit it."""
        for candidate, nearest in product(candidates, (0, NEAREST)):
            system = candidate.toggled(nearest)
            single_fits = self._fits(replace(system, is_rough=True))[0]
            at_most = self.bits[single_fits.any(axis=0)].sum()
            if not self._could_matter(system, at_most):
                continue
            for share_pct, is_rough in product(self._shares(system, single_fits), (False, True)):
                whole = replace(system.with_share(share_pct), is_rough=is_rough)
                if self._could_matter(whole, at_most):
                    self._score(whole)

    def weigh_two_tables(self) -> None:
        """Some rows on the rule's table and some on another, in whole dollars.

        Each table's rows are then near misses of the other's, so neither is credible alone.
        """
        for causes, share_pct, year in product(
            product((WHOLE,), (0, ELEVEN), (0, SEMIANNUAL), (0, NEAREST)),
            USUAL_SHARES_PCT,
            self.formula.years[1:],
        ):
            first = System(sum(causes)).with_share(share_pct)
            second = first.on_table(year)
            on_first, on_second = self._rows_fitted(first), self._rows_fitted(second)
            fitted = on_first | on_second
            telling = np.array([(on_first & ~on_second).sum(), (on_second & ~on_first).sum()])
            near = self._rows_fitted(first, 2) | self._rows_fitted(second, 2)
            if not telling.all() or (near & ~fitted).sum() > 1 + telling.min() / 10:
                continue
            # Each row that tells the tables apart pays for its choice of one.
            choice_bits = -(telling * np.log2(telling / telling.sum())).sum()
            main, on_main = (first, on_first) if telling[0] >= telling[1] else (second, on_second)
            more_bits = self.bits[fitted & ~on_main].sum() - choice_bits - _DEPARTURE_BITS
            more_bits -= cost_bits(self.formula, second) - cost_bits(self.formula, main)
            self._credit(main, np.asarray(self._fits(main).all(axis=0)), more_bits)

    def _could_matter(self, system: System, bits: float) -> bool:
        return bits - cost_bits(self.formula, system) > max(0, self.best - _RIVAL_BITS)

    def _incomes(self, system: System) -> np.ndarray:
        """By figure, reading and row."""
        factors = self.formula.factors(system, system.causes)
        return np.asarray(self.balances / factors[:, self.ages[system.causes & NEAREST]])

    def _fits(self, system: System, further_units: float = 0) -> np.ndarray:
        incomes = self._incomes(system)
        allowed = allowance(system, incomes, self.balances) + further_units * unit_of(system.causes)
        fits = np.abs(self.people.printed[:, None] - incomes) <= allowed
        return np.asarray(fits & self.is_whole if system.causes & WHOLE else fits)

    def _rows_fitted(self, system: System, further_units: float = 0) -> np.ndarray:
        return np.asarray(self._fits(system, further_units).all(axis=0).any(axis=0))

    def _shares(self, system: System, single_fits: np.ndarray) -> Iterator[float | None]:
        yield from USUAL_SHARES_PCT
        # A free rate and a free share together would fit any file of people under 67.
        if not system.causes & RATE:
            single, joint = self._incomes(system)[:, single_fits]
            printed = np.broadcast_to(self.people.printed[1], single_fits.shape)[single_fits]
            with np.errstate(divide="ignore", invalid="ignore"):
                implied_pct = 100 * (single / printed - 1) / (single / joint - 1)
            if len(implied_pct := implied_pct[np.isfinite(implied_pct)]):
                share_pct = float(round(np.median(implied_pct)))
                if 0 <= share_pct < 100 and share_pct not in USUAL_SHARES_PCT:
                    yield share_pct

    def _score(self, system: System) -> None:
        fits = np.asarray(self._fits(system).all(axis=0))
        fitted = np.asarray(fits.any(axis=0))
        if not self._could_matter(system, self.bits[fitted].sum()):
            return
        if self._is_credible(system, fitted):
            self._credit(system, fits)

    def _credit(self, system: System, fits: np.ndarray, more_bits: float = 0) -> None:
        """Enter the system, with those errors of the inputs that most of its rows show."""
        fitted = np.asarray(fits.any(axis=0))
        reading = np.zeros(len(fitted), np.intp)
        for cause, rows in self.people.open_to(system.causes).items():
            place = 1 if cause & (LOAN | DEFAULTED) else 2
            right, wrong = (fits[at, rows] | fits[at + 3 - place, rows] for at in (0, place))
            if (wrong & ~right).sum() > max((right & ~wrong).sum(), (~right & ~wrong).sum() - 1):
                system = system.toggled(cause)
                reading[rows] += place
        departures = fitted & ~fits[reading, np.arange(len(fitted))]
        earned = self.bits[fitted].sum() - _DEPARTURE_BITS * departures.sum()
        score = earned + more_bits - cost_bits(self.formula, system)
        self.scores[system] = max(score, self.scores.get(system, score))
        self.best = max(self.best, score)

    def _is_credible(self, system: System, fitted: np.ndarray) -> bool:
        if not (system.causes & OF_THE_FACTOR or system.is_rough):
            return True

        def rows_moved_by(causes: int) -> int:
            without = replace(system, causes=system.causes & ~causes)
            return int((fitted & ~self._rows_fitted(without)).sum())

        if system.causes & RATE and rows_moved_by(RATE) < MANY_ROWS:
            return False
        if system.survivor_pct not in USUAL_SHARES_PCT and rows_moved_by(SHARE) < MANY_ROWS:
            return False
        # A true account hits a row or misses it widely. One that is only close does both alike.
        near_misses = (self._rows_fitted(system, further_units=2) & ~fitted).sum()
        hits = rows_moved_by(OF_THE_FACTOR) if system.causes & OF_THE_FACTOR else fitted.sum()
        return bool(near_misses <= 1 + hits / 3)
