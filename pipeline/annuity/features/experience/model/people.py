"""Which lives are one person, and how a person's weight is shared among their contracts."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from annuity.common.errors import AnnuityError
from annuity.common.messages import counted
from annuity.features.experience.model.days import (
    NEVER,
    Bools,
    Floats,
    Ints,
    day_numbers,
    year_and_month_day,
)
from annuity.features.experience.model.lives import Lives, is_commercial
from annuity.features.experience.request import Design

_DAYS_IN_YEAR = 365
# Day numbers of the years 1 to 9999 fit in 22 bits once they are made positive.
_DAY_BITS, _DAY_OFFSET = 22, 720_000
# Past this, so many survivors share a birth date that the income cap binds too often.
_CROWDED_BIRTHDAYS = 200
_TIMES_CHANCE = 5
# The dead tell whether a book's people hold several contracts, if there are this many of them.
_FEWEST_DEAD, _LEAST_REPEATED_SHARE = 30, 0.02


def people_with_birthdays(distinct_birth_dates: ArrayLike) -> Floats:
    """The likeliest number of people behind this many distinct birth dates in one year."""
    return np.asarray(-_DAYS_IN_YEAR * np.log1p(-np.divide(distinct_birth_dates, _DAYS_IN_YEAR)))


@dataclass(frozen=True)
class People:
    """For each life: its person's number, and whether that person may really be several."""

    person: Ints
    is_estimated: Bools


def identify(lives: Lives, records: pa.Table) -> People:
    """By `person_id` where given; else by sex and birth date, and death date for the dead."""
    given = _numbered(records["person_id"].take(lives.record)).astype(np.int64)
    has_id = given >= 0
    death = np.where(lives.death_day == NEVER, 0, lives.death_day + _DAY_OFFSET)
    # The id is the primary annuitant's, so the second annuitant is another person under it.
    who = np.where(has_id, 2**_DAY_BITS + 2 * given + lives.is_second, death)
    key = (who << _DAY_BITS | lives.birth_day + _DAY_OFFSET) << 1 | lives.is_male
    is_estimated, is_named = ~has_id & (lives.death_day == NEVER), has_id & ~lives.is_second
    if is_named.any() and not is_named.all():
        seeker, found = _named_elsewhere(lives, records, is_named, death)
        key[seeker], is_estimated[seeker] = key[found], False
    return People(_numbered(pa.chunked_array([key])), is_estimated)


def suits_estimate(lives: Lives, records: pa.Table) -> bool:
    """Whether people with no `person_id` may be estimated from their birth dates.

    The method was made for donors, many of whom give again and again. In any other book it would
    take strangers for one person, and cap the income of survivors but not that of the dead.
    """
    if is_commercial(records):
        return False
    dead = lives.take(lives.death_day != NEVER)
    if len(dead) < _FEWEST_DEAD:
        return True
    repeats = len(dead) - len(np.unique(identify(dead, records).person))
    return repeats >= _LEAST_REPEATED_SHARE * len(dead)


def _one_each_unless_named(lives: Lives, records: pa.Table) -> People:
    given = _numbered(records["person_id"])[lives.record].astype(np.int64)
    own = 2 * len(records) + np.arange(len(lives))
    key = np.where(given >= 0, 2 * given + lives.is_second, own)
    return People(_numbered(pa.chunked_array([key])), np.zeros(len(lives), np.bool_))


def _named_elsewhere(
    lives: Lives, records: pa.Table, is_named: Bools, death: Ints
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The lives with no id of their own that are someone's who has one, and that person's.

    A widow is one. Sex, birth and death must agree. For the living, so must the partner's birth,
    unless the block has far more such matches than chance would give it.
    """
    life = (lives.birth_day.astype(np.int64) + _DAY_OFFSET) << 1 | lives.is_male

    def matches(among: Bools, evidence: Ints) -> NDArray[np.intp]:
        asking, named = np.flatnonzero(among & ~is_named), np.flatnonzero(among & is_named)
        asked, known = (
            (evidence[rows].astype(np.int64) + _DAY_OFFSET) << _DAY_BITS + 1 | life[rows]
            for rows in (asking, named)
        )
        place = pc.index_in(asked, pa.array(known)).fill_null(-1).to_numpy()
        pairs = np.stack([asking[place >= 0], named[place[place >= 0]]])
        # Twins who share a contract are two people.
        return pairs[:, lives.record[pairs[0]] != lives.record[pairs[1]]]

    is_dead = death > 0
    found = [matches(is_dead, lives.death_day)]
    if (asking := ~is_dead & ~is_named).any():
        cohort = 2 * year_and_month_day(lives.birth_day)[0] + lives.is_male
        by_chance = np.bincount(cohort, is_named & ~is_dead)[cohort[asking]].sum() / _DAYS_IN_YEAR
        living = matches(~is_dead, death)
        if living.shape[1] < _TIMES_CHANCE * by_chance:
            primary, joint = (
                day_numbers(records[f"{role}_birth_date"])[lives.record]
                for role in ("primary", "joint")
            )
            partner = np.where(lives.is_second, primary, joint)
            living = matches(~is_dead & (partner != NEVER), partner)
        found.append(living)
    seekers, named = np.hstack(found)
    return seekers, named


def _numbered(values: pa.ChunkedArray) -> Ints:
    """0, 1, 2... for the distinct values, and -1 for an empty one."""
    encoded = pc.dictionary_encode(values.combine_chunks())
    return np.asarray(encoded.indices.fill_null(-1).to_numpy(), np.int32)


@dataclass(frozen=True)
class Weights:
    """A life's weight on a day is its `size` times its person's `factor` on that day.

    Factors are steps: `factor[i]` holds from `step_day[i]` to the eve of `step_day[i + 1]`.
    """

    size: Floats
    step_day: Ints
    factor: Floats
    first_step: Ints
    # Left out where every contract counts 1, since only the dead then need identifying.
    person: Ints | None = None
    warnings: tuple[str, ...] = ()
    # Whether some people were estimated from birth dates, for want of a `person_id`.
    is_estimated: bool = False


def weigh(lives: Lives, records: pa.Table, design: Design) -> Weights:
    """One for each contract, one for each person, or each person's income up to the cap."""
    if design.weight == "contracts":
        always = np.array([-NEVER, NEVER], np.int32)
        first_step, warned = np.zeros(len(lives), np.int32), _deaths_by_id(lives, records)
        return Weights(np.ones(len(lives)), always, np.ones(2), first_step, None, tuple(warned))

    all_named = not records["person_id"].null_count
    by_birth = all_named or suits_estimate(lives, records)
    people = (identify if by_birth else _one_each_unless_named)(lives, records)
    warnings = _unrecorded_deaths(lives, people)
    birthdays = _distinct_birthdays(lives, people)
    if design.weight == "lives":
        size = _birthday_weights(birthdays)
        step_day, in_force, first_step = _steps(lives, people.person, np.ones(len(lives), np.int64))
        factor = 1 / np.maximum(in_force, 1)
    else:
        if birthdays.max() > _CROWDED_BIRTHDAYS:
            warnings.append(
                "Many survivors share a sex and birth date, so the income cap treats several "
                "people as one and overstates the ratio. Give person_id, or raise --income-cap."
            )
        size = lives.annual_income
        cents = np.rint(size * 100).astype(np.int64)
        step_day, cents_in_force, first_step = _steps(lives, people.person, cents)
        factor = np.minimum(1, 100 * design.income_cap / np.maximum(cents_in_force, 1))
    is_estimated = bool(people.is_estimated.any())
    return Weights(size, step_day, factor, first_step, people.person, tuple(warnings), is_estimated)


def _distinct_birthdays(lives: Lives, people: People) -> Ints:
    """For each estimated survivor, the distinct birth dates of their sex and birth year."""
    birth_year, _ = year_and_month_day(lives.birth_day)
    cohort = 2 * birth_year + lives.is_male
    cohort_of_person = np.zeros(people.person.max() + 1, np.int32)
    cohort_of_person[people.person] = np.where(people.is_estimated, cohort, 0)
    per_cohort = np.bincount(cohort_of_person, minlength=cohort.max() + 1)
    return np.where(people.is_estimated, per_cohort[cohort], 0).astype(np.int32)


def _birthday_weights(birthdays: Ints) -> Floats:
    if birthdays.max() >= _DAYS_IN_YEAR:
        raise AnnuityError(
            "Survivors of one sex were born on every day of one year, so the number of lives "
            "cannot be estimated from birth dates.",
            "Give person_id, or use --weight contracts.",
        )
    return np.where(birthdays > 0, people_with_birthdays(birthdays) / np.maximum(birthdays, 1), 1.0)


def _steps(
    lives: Lives, person: Ints, amount: NDArray[np.int64]
) -> tuple[Ints, NDArray[np.int64], Ints]:
    """The days on which a person's total in force changes, that total, and each life's first."""
    days = np.concatenate([lives.first_day, lives.last_day + 1]) + _DAY_OFFSET
    keys = np.tile(person.astype(np.int64), 2) << _DAY_BITS | days
    steps, step_of_event = np.unique(keys, return_inverse=True)
    change = np.zeros(len(steps), np.int64)
    np.add.at(change, step_of_event, np.concatenate([amount, -amount]))
    # Every person's changes add to zero, so one running total serves them all.
    step_day = (steps & (2**_DAY_BITS - 1)) - _DAY_OFFSET
    return step_day.astype(np.int32), change.cumsum(), step_of_event[: len(lives)].astype(np.int32)


def _deaths_by_id(lives: Lives, records: pa.Table) -> list[str]:
    """`_unrecorded_deaths` of primary annuitants, without the cost of identifying everyone."""
    if records["person_id"].null_count == len(records):
        return []
    given = _numbered(records["person_id"])[lives.record]
    is_named = (given >= 0) & ~lives.is_second
    # Everyone else is given a number of their own.
    person = np.where(is_named, given, len(records) + np.arange(len(lives), dtype=np.int32))
    return _unrecorded_deaths(lives, People(person, ~is_named))


def _unrecorded_deaths(lives: Lives, people: People) -> list[str]:
    earliest_death = np.full(people.person.max() + 1, NEVER, np.int32)
    np.minimum.at(earliest_death, people.person, lives.death_day)
    if count := np.count_nonzero(lives.last_day > earliest_death[people.person]):
        return [
            f"{counted(int(count), 'contract')} stayed in force after a death that another "
            "contract with the same person_id records. They count as recorded: correct them."
        ]
    return []
