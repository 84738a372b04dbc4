"""Deaths and exposures of one sex, arranged by year and age for a fit."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.features.longevity.model.agreement import CLOSED_AGES, disagreement

Span = tuple[int, int]

SEXES = ("female", "male", "total")
_FEWEST_AGES = 3
# A few of the very oldest can die so early in the year that deaths pass the initial exposure.
_MOST_DEATHS_BEYOND_EXPOSURE = 0.01


@dataclass(frozen=True)
class Population:
    """Grids of [year, age]. A cell that cannot be used has no deaths and no exposure."""

    years: NDArray[np.int64]
    ages: NDArray[np.int64]
    deaths: Floats
    initial_exposure: Floats


def span_text(span: Span) -> str:
    return f"{span[0]}-{span[1]}"


@dataclass(frozen=True)
class PopulationData:
    """Rows of the record kinds `deaths` and `exposures`, and the part of them to fit.

    `clip_cohorts` leaves out that many of the first and last birth years, which have few cells.
    """

    deaths: pa.Table
    exposures: pa.Table
    sex: str
    ages: Span
    years: Span
    clip_cohorts: int

    def names(self, sex: str) -> bool:
        return _has_sex(self.deaths, sex) and _has_sex(self.exposures, sex)


def _has_sex(rows: pa.Table, sex: str) -> bool:
    """Whether the rows name this sex, across or down."""
    return bool(rows[sex].null_count < rows.num_rows or sex in rows["sex"].unique().to_pylist())


def arrange(data: PopulationData) -> Population:
    ages, years, clip_cohorts = data.ages, data.years, data.clip_cohorts
    died = _grid(data.deaths, "deaths", data.sex, ages, years)
    central = _grid(data.exposures, "exposure", data.sex, ages, years)
    for rows, measure in ((data.deaths, "deaths"), (data.exposures, "exposure")):
        if not any(_has_sex(rows, sex) for sex in SEXES):
            notice(f"The {measure} file names no sex, so it is taken as {data.sex}.")
    year_list, age_list = np.arange(years[0], years[1] + 1), np.arange(ages[0], ages[1] + 1)
    born = year_list[:, None] - age_list
    kept = (born >= born.min() + clip_cohorts) & (born <= born.max() - clip_cohorts)

    missing = kept & (np.isnan(died) | np.isnan(central))
    usable = kept & ~missing & (central > 0)
    unexposed = kept & ~missing & ~usable
    lose_deaths = unexposed & (died > 0)
    if (thin := usable.sum(axis=1) < _FEWEST_AGES).any():
        raise AnnuityError(
            f"The year {year_list[thin][0]} has deaths and exposure at fewer than "
            f"{_FEWEST_AGES} of the ages {span_text(ages)}.",
            "Choose other years or ages, or complete the files.",
        )
    died, central = np.where(usable, died, 0.0), np.where(usable, central, 0.0)
    beyond = died > 2 * central
    if np.array_equal(died, central) or (
        died[beyond].sum() > _MOST_DEATHS_BEYOND_EXPOSURE * died.sum()
    ):
        raise AnnuityError(
            "The deaths equal or far exceed the exposures.",
            "Check that the two files are not the same or swapped, and count in the same unit.",
        )

    def cells(where: NDArray[np.bool_]) -> str:
        year, age = np.argwhere(where)[0]
        first = f"age {age_list[age]} in {year_list[year]}"
        return f"{counted(int(where.sum()), 'cell')} (the first is {first})"

    if missing.any():
        warn(f"The fit leaves out {cells(missing)} with missing deaths or exposure.")
    if unexposed.any():
        tell = warn if lose_deaths.any() else notice
        tell(f"The fit leaves out {cells(unexposed)} with no exposure.")
    if beyond.any():
        warn(f"Deaths exceed the lives exposed in {cells(beyond)}: all are taken to have died.")
    return Population(year_list, age_list, died, np.maximum(central + died / 2, died))


def why_mismatched(data: PopulationData) -> str | None:
    """The evidence that the two files are not of the same people. Call it after `arrange`."""
    both = (data.deaths, data.exposures)
    single_ages = [rows.filter(~pc.field("open_age"))["age"].to_numpy() for rows in both]
    youngest = max(min(data.ages[0], 60), 50, *(ages.min() for ages in single_ages))
    oldest = min(CLOSED_AGES[1], *(ages.max() for ages in single_ages))
    if youngest >= oldest:
        return None
    died, central = (
        _grid(rows, measure, data.sex, (youngest, oldest), data.years)
        for rows, measure in zip(both, ("deaths", "exposure"), strict=True)
    )
    return disagreement(died, central, np.arange(youngest, oldest + 1))


def _grid(rows: pa.Table, measure: str, sex: str, ages: Span, years: Span) -> Floats:
    if sex == "total" and [_has_sex(rows, each) for each in SEXES] == [True, True, False]:
        return _grid(rows, measure, "female", ages, years) + _grid(
            rows, measure, "male", ages, years
        )
    rows, column = _of_sex(rows, measure, sex)
    year, age = rows["year"].to_numpy(), rows["age"].to_numpy()
    for name, span, held in (("years", years, year), ("ages", ages, age)):
        if span[0] < held.min() or span[1] > held.max():
            raise AnnuityError(
                f"The {measure} file holds the {name} {held.min()}-{held.max()}, "
                f"which do not cover {span_text(span)}.",
                f"Choose {name} within the file's.",
            )
    inside = (years[0] <= year) & (year <= years[1]) & (ages[0] <= age) & (age <= ages[1])
    if (grouped := inside & rows["open_age"].to_numpy()).any():
        first = age[grouped].min()
        raise AnnuityError(
            f"Age {first}+ in the {measure} file is an open group, not one year of age.",
            f"End the ages at {first - 1} or below.",
        )
    grid = np.full((years[1] - years[0] + 1, ages[1] - ages[0] + 1), np.nan)
    grid[year[inside] - years[0], age[inside] - ages[0]] = rows[column].to_numpy()[inside]
    return grid


def _of_sex(rows: pa.Table, measure: str, sex: str) -> tuple[pa.Table, str]:
    """The rows and the column that hold one sex, whether sexes run across or down."""

    def is_given(column: str) -> bool:
        return bool(rows[column].null_count < rows.num_rows)

    if is_given(sex):
        return rows, sex
    if is_given(measure):
        if not is_given("sex"):
            return rows, measure
        if (chosen := rows.filter(pc.field("sex") == sex)).num_rows:
            return chosen, measure
    raise AnnuityError(
        f"The {measure} file has no {measure} for the sex '{sex}'.",
        f"Give it a column '{sex}', or a column '{measure}' with that sex on its rows.",
    )
