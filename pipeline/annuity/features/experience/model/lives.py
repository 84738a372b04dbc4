"""Who is observed and when: one life for each annuitant of each contract."""

from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from annuity.actuarial.dates import add_months, whole_months_between
from annuity.common.messages import counted
from annuity.common.sql import select, sql_beside
from annuity.features.experience.model.days import (
    NEVER,
    Bools,
    Floats,
    Ints,
    age_last_birthday,
    anniversaries,
    day_number,
    day_numbers,
    year_and_month_day,
)
from annuity.features.experience.request import Design

_SOON_DAYS = 184


@dataclass(frozen=True)
class Lives:
    """Parallel arrays. A life is observed from `first_day` to `last_day`, both included."""

    record: Ints
    is_second: Bools
    is_male: Bools
    birth_day: Ints
    issue_day: Ints
    first_day: Ints
    last_day: Ints
    # The day of death, if it is no later than the study's end. It may follow an exit.
    death_day: Ints
    annual_income: Floats

    def __len__(self) -> int:
        return len(self.record)

    @property
    def died(self) -> Bools:
        return np.equal(self.death_day, self.last_day)

    def take(self, chosen: Bools | NDArray[np.intp]) -> "Lives":
        return Lives(*(getattr(self, field.name)[chosen] for field in fields(self)))


def contracts_as_gifts(contracts: pa.Table) -> pa.Table:
    """Commercial annuities, with the columns that a study reads from a gift annuity."""
    return select(sql_beside(__file__, "contracts_as_gifts.sql"), contracts=contracts)


def is_commercial(records: pa.Table) -> bool:
    """Whether the records came through `contracts_as_gifts`."""
    return "survivor_share" in records.column_names


def observe(records: pa.Table, design: Design, youngest_age: int) -> tuple[Lives, dict[str, int]]:
    """The lives exposed in the study, and the records with none, counted by reason."""
    issue_day = day_numbers(records["issue_date"])
    exit_day = day_numbers(records["exit_date"])
    primary_death = day_numbers(records["primary_death_date"])
    start, end = day_number(design.start), day_number(design.end)
    entry_day = np.maximum(issue_day, start)
    if design.drop_cut_year:
        entry_day = np.maximum(issue_day, _first_anniversary(issue_day, design))

    income = _floats(records["annual_payment"], missing=0)
    unusable = {
        "certain only, so no life is at risk": pc.is_null(records["primary_sex"]).to_numpy(),
        "no annual payment to weight by": (income <= 0) & (design.weight == "income"),
    }
    usable = ~np.logical_or.reduce(list(unusable.values()))

    def lives_of(role: str, chosen: Bools, first_day: Ints, annual_income: Floats) -> Lives:
        death_day = day_numbers(records[f"{role}_death_date"])
        last_day = np.minimum(np.minimum(death_day, exit_day), end)
        everyone = Lives(
            record=np.arange(len(records), dtype=np.int32),
            is_second=np.full(len(records), role == "joint"),
            is_male=pc.equal(records[f"{role}_sex"], "M").fill_null(False).to_numpy(),
            birth_day=day_numbers(records[f"{role}_birth_date"]),
            issue_day=issue_day,
            first_day=first_day,
            last_day=last_day,
            # A study must not change when later deaths are recorded.
            death_day=np.where(death_day <= end, death_day, NEVER),
            annual_income=annual_income,
        )
        return everyone.take(chosen & usable & (first_day <= last_day))

    continuing = np.ones(len(records))
    if is_commercial(records):
        continuing = _floats(records["survivor_share"], missing=1)
    has_second = pc.is_valid(records["joint_birth_date"]).to_numpy() & (continuing > 0)
    primaries = lives_of(
        "primary", np.full(len(records), design.annuitants != "second"), entry_day, income
    )
    # Nobody need report a second annuitant's death while the first is being paid.
    seconds = lives_of(
        "joint",
        has_second & (design.annuitants != "primary"),
        np.maximum(entry_day, primary_death + 1),
        income * continuing,
    )
    lives = Lives(
        *(np.concatenate([getattr(primaries, f.name), getattr(seconds, f.name)])
          for f in fields(Lives))
    )  # fmt: skip

    last_death = primary_death
    if design.annuitants != "primary":
        second_death = np.where(has_second, day_numbers(records["joint_death_date"]), -NEVER)
        last_death = np.maximum(primary_death, second_death)
    reasons = unusable | {
        "issued after the study": issue_day > end,
        "died before the study": last_death < start,
        "ended before the study": exit_day < start,
        "only in a contract year cut by the study's start": (
            np.minimum(np.minimum(last_death, exit_day), end) < entry_day
        ),
        "no second annuitant after a first death": np.ones(len(records), np.bool_),
    }
    left_out = _count_first_reason(reasons, lives, len(records))
    if (too_young := _younger_than(youngest_age, lives)).any():
        left_out[f"under {youngest_age}, where the mortality table starts"] = int(too_young.sum())
        lives = lives.take(~too_young)
    return lives, left_out


def deaths_just_after_exit(records: pa.Table, design: Design) -> list[str]:
    """Many systems end a contract on its last payment, so the death itself falls outside."""
    # A temporary annuity's exit is set at purchase, and says nothing of a death.
    if is_commercial(records) or records["exit_date"].null_count == len(records):
        return []
    exit_day = day_numbers(records["exit_date"])
    primary, joint = (day_numbers(records[f"{r}_death_date"]) for r in ("primary", "joint"))
    death = np.where(primary > exit_day, primary, joint)
    inside = (death >= day_number(design.start)) & (death <= day_number(design.end))
    if count := np.count_nonzero(inside & (death > exit_day) & (death - _SOON_DAYS <= exit_day)):
        return [
            f"The study leaves out {counted(int(count), 'death')} within six months after the "
            "contract's exit_date, which lowers the ratios. If a death ended the contract, empty "
            "its exit_date."
        ]
    return []


def _younger_than(age: int, lives: Lives) -> Bools:
    """On the anniversary that begins each life's first observed contract year."""
    young = lives.first_day - lives.birth_day < 366 * (age + 1)
    near = lives.take(young)
    issued, first = (days.astype("datetime64[D]") for days in (near.issue_day, near.first_day))
    anniversary = add_months(issued, whole_months_between(issued, first) // 12 * 12)
    young[young] = age_last_birthday(near.birth_day, anniversary.astype(np.int32)) < age
    return young


def _floats(column: pa.ChunkedArray, missing: float) -> Floats:
    return np.asarray(column.cast(pa.float64()).fill_null(missing).to_numpy())


def _first_anniversary(issue_day: Ints, design: Design) -> Ints:
    """Each contract's first anniversary on or after the study's start."""
    _, month_day = year_and_month_day(issue_day)
    this_year, next_year = anniversaries(design.start.year, design.start.year + 1)[:, month_day]
    return np.asarray(np.where(this_year >= day_number(design.start), this_year, next_year))


def _count_first_reason(reasons: dict[str, Bools], lives: Lives, records: int) -> dict[str, int]:
    unexplained = np.ones(records, np.bool_)
    unexplained[lives.record] = False
    counts = {}
    for reason, applies in reasons.items():
        if count := np.count_nonzero(unexplained & applies):
            counts[reason] = int(count)
            unexplained &= ~applies
    return counts
