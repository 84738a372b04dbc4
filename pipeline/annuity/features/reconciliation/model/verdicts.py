"""Gives each record its verdict: first the file is accounted for, then the row."""

from dataclasses import dataclass

import numpy as np

from annuity.features.reconciliation.model.departures import next_account
from annuity.features.reconciliation.model.simplest import simplest_account
from annuity.features.reconciliation.model.systems import (
    ANY_ERROR,
    BIT,
    CAPPED,
    NEAREST,
    NOT_RAISED,
    WHOLE,
    Formula,
    People,
    System,
)

VERDICTS = ("match", "convention", "error", "unexplained")
MATCH, CONVENTION, ERROR, UNEXPLAINED = range(len(VERDICTS))
NOTES = (
    None,
    "looks like yearly figures",
    "the two columns look swapped",
    "looks like yearly figures, with the two columns swapped",
    "within rounding",
)
YEARLY, SWAPPED, ROUNDING = 1, 2, 4
_MOST_ACCOUNTS = 16
_CHUNK_ROWS = 65_536
_OF_THE_AGE = NEAREST | NOT_RAISED | CAPPED


@dataclass(frozen=True)
class Finding:
    """An account, how many rows it explains, and the causes that it names on any of them."""

    system: System
    people: int
    causes: int


@dataclass
class Judged:
    """By row: places in `VERDICTS`, `NOTES` and `findings` (-1 for none), and sets of causes.

    The first finding is that of the whole file.
    """

    verdicts: np.ndarray
    causes: np.ndarray
    notes: np.ndarray
    accounts: np.ndarray
    findings: list[Finding]
    rival: System | None


def judge(formula: Formula, people: People, ours: np.ndarray) -> Judged:
    """The records of one system. `ours` is like `people.printed`."""
    is_equal = (np.abs(people.printed - ours) < 1e-6).all(axis=0)
    account = simplest_account(formula, people)
    causes, is_explained = np.zeros(len(people), np.int16), is_equal.copy()
    accounts = np.full(len(people), -1, np.int32)
    systems: list[System] = []
    # A match belongs to the file's account only where that would give it too.
    accounts[np.flatnonzero(is_equal)[formula.fits(account.system, people[is_equal])]] = 0
    system: System | None = account.system
    left = np.flatnonzero(~is_equal)
    # Whole dollars that fit only if rounded twice. A later account may give them outright.
    strained = left[:0]
    while system is not None:
        is_outright = _gives(formula, system, people[strained])
        tried, strained = np.append(left, strained[is_outright]), strained[~is_outright]
        for start in range(0, len(tried), _CHUNK_ROWS):
            rows = tried[start : start + _CHUNK_ROWS]
            rows = rows[formula.fits(system, people[rows])]
            causes[rows] = _causes_that_count(formula, system, people[rows])
            is_explained[rows], accounts[rows] = True, len(systems)
            if system.causes & WHOLE:
                strained = np.append(strained, rows[~_gives(formula, system, people[rows])])
        left = left[~is_explained[left]]
        systems.append(system)
        if not len(left) or len(systems) == _MOST_ACCOUNTS:
            break
        system = next_account(formula, people[left], systems)
    findings = [
        Finding(each, int((its := accounts == at).sum()), int(np.bitwise_or.reduce(causes[its])))
        for at, each in enumerate(systems)
    ]
    notes = np.zeros(len(people), np.int8)
    notes[left] = _misplaced(people.printed[:, left], ours[:, left])
    notes[is_explained & ~is_equal & (causes == 0)] = ROUNDING
    verdicts = np.select(
        [~is_explained, causes & ANY_ERROR != 0, causes != 0],
        [UNEXPLAINED, ERROR, CONVENTION],
        MATCH,
    )
    return Judged(verdicts.astype(np.int8), causes, notes, accounts, findings, account.rival)


def _gives(formula: Formula, system: System, people: People) -> np.ndarray:
    """The rows whose two figures are the system's, with no allowance."""
    gaps_cents = np.abs(formula.figures(system, people) - 100 * people.printed)
    return np.asarray((gaps_cents < 0.5).all(axis=0))


def _misplaced(printed: np.ndarray, ours: np.ndarray) -> np.ndarray:
    """Which of the unexplained rows look yearly, or swapped: places in `NOTES`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        # The ranges leave room for another rate, table or survivor share as well.
        times = np.array([printed.max(axis=0), printed.min(axis=0)]) / ours
        is_yearly = ((times > 10.5) & (times < 14.5)).all(axis=0)
        is_in_scale = is_yearly | ((times > 0.4) & (times < 1.5)).all(axis=0)
        is_alike = np.abs(times[1] / times[0] - 1) < 0.2
    is_swapped = (printed[1] > printed[0]) & is_in_scale & is_alike
    return np.asarray((YEARLY * is_yearly + SWAPPED * is_swapped) * (ours[1] >= 1), np.int8)


def _causes_that_count(formula: Formula, system: System, people: People) -> np.ndarray:
    """Of the system's causes, those that change each row's figure."""
    causes = np.full(len(people), system.causes, np.int16)
    # The nearest birthday, then capped back to 67, has changed nothing.
    causes[people.age(system.causes) == people.age(0)] &= ~_OF_THE_AGE
    printed = formula.figures(system, people)

    def is_same_without(cause: int, rows: np.ndarray) -> np.ndarray:
        figures = formula.figures(system, people[rows], causes[rows] & ~cause)
        return np.asarray((figures == printed[:, rows]).all(axis=0))

    idle = {}
    for cause in (bit for bit in reversed(BIT.values()) if bit & system.causes):
        if cause in (touched := people.open_to(system.causes)):
            causes[~touched[cause]] &= ~cause
        rows = np.flatnonzero(causes & cause)
        idle[cause] = rows[is_same_without(cause, rows)]
    # Of two small causes, either alone may tip the rounding. One must then stay: a convention
    # rather than an error.
    for cause, rows in idle.items():
        causes[rows[is_same_without(cause, rows)]] &= ~cause
    return causes
