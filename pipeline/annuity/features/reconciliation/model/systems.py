"""What another system might be doing, and the figures that it would then print."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np

from annuity.actuarial.statutory import StatutoryTable
from annuity.features.illustration.model.basis import AGE_FLOOR
from annuity.features.illustration.model.conventions import (
    CONVENTIONS,
    effective_pct,
    monthly_factors,
)

ERRORS = (
    "other_rate",
    "other_table_year",
    "loan_left_out",
    "defaulted_loan_counted",
    "age_not_raised",
    "age_capped",
    "other_survivor_share",
)
CAUSES = CONVENTIONS + ERRORS
# A set of causes is a whole number with a bit for each, so that every row can have its own.
BIT = {name: 1 << place for place, name in enumerate(CAUSES)}
ELEVEN, SEMIANNUAL, NEAREST, WHOLE, RATE, TABLE, LOAN, DEFAULTED, NOT_RAISED, CAPPED, SHARE = (
    BIT.values()
)
ANY_ERROR = sum(BIT[name] for name in ERRORS)
OF_THE_FACTOR = ELEVEN | SEMIANNUAL | RATE | TABLE | SHARE
AGES = 121

Causes = int | np.ndarray


def names_of(causes: int) -> list[str]:
    return [name for name in CAUSES if causes & BIT[name]]


@dataclass(frozen=True)
class System:
    """One account of another system. A value is given only with the cause that it belongs to."""

    causes: int = 0
    rate_pct: float | None = None
    table_year: int | None = None
    survivor_pct: float | None = None
    # It rounds a factor on the way, or cuts off the last cent.
    is_rough: bool = False

    def on_table(self, year: int | None) -> "System":
        return replace(self, causes=self._with(TABLE, year), table_year=year)

    def with_share(self, share_pct: float | None) -> "System":
        return replace(self, causes=self._with(SHARE, share_pct), survivor_pct=share_pct)

    def toggled(self, causes: int) -> "System":
        return replace(self, causes=self.causes ^ causes)

    def _with(self, cause: int, value: float | None) -> int:
        return self.causes & ~cause if value is None else self.causes | cause


@dataclass(frozen=True)
class People:
    """Records, as arrays. `account` is without the loan; `printed` is single, then joint."""

    age_last: np.ndarray
    age_nearest: np.ndarray
    account: np.ndarray
    loan: np.ndarray
    in_default: np.ndarray
    printed: np.ndarray

    def __len__(self) -> int:
        return len(self.account)

    def __getitem__(self, rows: np.ndarray | slice) -> "People":
        return People(*(getattr(self, field.name)[..., rows] for field in fields(self)))

    def true_age(self, causes: Causes) -> np.ndarray:
        return np.where(causes & NEAREST, self.age_nearest, self.age_last)

    def age(self, causes: Causes) -> np.ndarray:
        age = self.true_age(causes)
        is_kept = np.where(age < AGE_FLOOR, causes & NOT_RAISED, ~causes & CAPPED)
        return np.where(is_kept, age, AGE_FLOOR)

    def balance(self, causes: Causes) -> np.ndarray:
        is_counted = np.where(self.in_default, causes & DEFAULTED, ~causes & LOAN)
        return np.asarray(self.account + np.where(is_counted, self.loan, 0))

    def open_to(self, causes: int) -> dict[int, np.ndarray]:
        """The rows that each error of the inputs can touch."""
        age, has_loan = self.true_age(causes), self.loan > 0
        return {
            LOAN: has_loan & ~self.in_default,
            DEFAULTED: has_loan & self.in_default,
            NOT_RAISED: age < AGE_FLOOR,
            CAPPED: age > AGE_FLOOR,
        }

    @property
    def is_whole(self) -> np.ndarray:
        return np.asarray((self.printed == np.floor(self.printed)).all(axis=0))


def unit_of(causes: Causes) -> np.ndarray:
    return np.where(causes & WHOLE, 1, 0.01)


class Formula:
    """The rule's rate and table for a period, and the others that a system might have taken.

    `was_quoted` says whether a rate was some day's Treasury yield, which makes it likelier.
    """

    def __init__(
        self,
        rate_pct: float,
        year: int,
        tables: Mapping[int, StatutoryTable],
        was_quoted: Callable[[float], bool] = lambda _: False,
    ) -> None:
        self.rate_pct, self.year, self.was_quoted = rate_pct, year, was_quoted
        self._qx = {each: (*table.younger_qx, *table.qx) for each, table in tables.items()}
        self._first_age = {each: AGE_FLOOR - len(t.younger_qx) for each, t in tables.items()}
        # None stands for the rule's own.
        self.years = [None, *(each for each in tables if self._qx[each] != self._qx[year])]

    def lives(
        self, year: int | None, rates_pct: tuple[float, ...], *, eleven_24ths: bool
    ) -> np.ndarray:
        """The factors on one life and on both, by age from 0 and by rate; NaN off the table."""
        year = year or self.year
        return _lives(self._qx[year], self._first_age[year], rates_pct, eleven_24ths)

    def factors(self, system: System, causes: int) -> np.ndarray:
        """Single and joint by age, under some of the system's causes."""

        def chosen(cause: int, theirs: float | None, ours: float) -> float:
            return theirs if causes & cause and theirs is not None else ours

        rate_pct = effective_pct(chosen(RATE, system.rate_pct, self.rate_pct), names_of(causes))
        year = system.table_year if causes & TABLE else None
        one, both = self.lives(year, (rate_pct,), eleven_24ths=bool(causes & ELEVEN))[..., 0]
        return np.array([one, one + chosen(SHARE, system.survivor_pct, 100) / 100 * (one - both)])

    def incomes(self, system: System, people: People, causes: Causes | None = None) -> np.ndarray:
        """Unrounded, single and joint. `causes` may be fewer than the system's, row by row."""
        causes = system.causes if causes is None else causes
        if isinstance(causes, int):
            factors = self.factors(system, causes).take(people.age(causes), axis=1)
        else:
            kinds = causes & OF_THE_FACTOR
            by_kind = np.empty((2, OF_THE_FACTOR + 1, AGES))
            for kind in np.flatnonzero(np.bincount(kinds)):
                by_kind[:, kind] = self.factors(system, int(kind))
            places = kinds.astype(np.intp) * AGES + people.age(causes)
            factors = by_kind.reshape(2, -1).take(places, axis=1)
        return np.asarray(people.balance(causes) / factors)

    def figures(self, system: System, people: People, causes: Causes | None = None) -> np.ndarray:
        """As printed, in cents."""
        causes = system.causes if causes is None else causes
        unit = unit_of(causes)
        units = np.floor((self.incomes(system, people, causes) + 1e-9) / unit + 0.5)
        return np.asarray(units * np.rint(unit * 100))

    def fits(self, system: System, people: People) -> np.ndarray:
        """The rows on which the system gives both of the printed figures."""
        incomes = self.incomes(system, people)
        allowed = allowance(system, incomes, people.balance(system.causes))
        fit = (np.abs(people.printed - incomes) <= allowed).all(axis=0)
        return np.asarray(fit & people.is_whole if system.causes & WHOLE else fit)


def allowance(system: System, incomes: np.ndarray, balance: np.ndarray) -> np.ndarray | float:
    """How far rounding alone can put a printed figure from the unrounded one."""
    # Whole dollars may have been rounded to cents first.
    rounding = 0.505001 if system.causes & WHOLE else 0.005001
    if not system.is_rough:
        return rounding
    # A factor with three decimals is out by up to 0.0005.
    return np.asarray(rounding + 0.005 + 0.0005 * incomes**2 / np.maximum(balance, 0.01))


@lru_cache(maxsize=512)
def _lives(
    qx: tuple[float, ...], first_age: int, rates_pct: tuple[float, ...], eleven_24ths: bool
) -> np.ndarray:
    found = np.array(monthly_factors(qx, rates_pct, eleven_24ths=eleven_24ths))
    by_age = np.full((2, AGES, len(rates_pct)), np.nan)
    by_age[:, first_age : first_age + len(qx)] = found[:, : AGES - first_age]
    return by_age
