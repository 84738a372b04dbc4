"""What can be asked of an experience study. docs/methods/experience.md explains each choice."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import SkipValidation, model_validator

from annuity.common.errors import AnnuityError
from annuity.requests.base import Option, Request
from annuity.requests.shared import (
    DEFAULT_TABLE,
    FilePath,
    Improved,
    InWarehouse,
    MortalityTable,
    ReadsFiles,
    Report,
    Source,
)

_YEARS = range(1850, 2201)
NO_CAP = 1e12

Weight = Literal["contracts", "lives", "income"]


class Design(Request):
    """What is observed and how it is counted."""

    start: Annotated[date, Option("The study's first day.", flag="--from")]
    end: Annotated[date, Option("The study's last day.", flag="--to")]
    weight: Annotated[Weight, Option("How to weight deaths and exposure.")] = "contracts"
    exposure: Annotated[
        Literal["contract-year", "calendar-year"],
        Option("The year to whose end a death is exposed."),
    ] = "contract-year"
    annuitants: Annotated[
        Literal["all", "primary", "second"],
        Option("Whom to study. A second annuitant is exposed only after the first death."),
    ] = "all"
    age_basis: Annotated[
        Literal["last", "nearest"],
        Option(
            "The birthday whose age the table is read at. Behan and Clontz use the last, which "
            "raises the ratio by about 5% on most tables. Use the nearest to judge a valuation."
        ),
    ] = "last"
    drop_cut_year: Annotated[
        bool, Option("Leave out contract years that began before the study's first day.")
    ] = False
    income_cap: Annotated[
        float,
        Option(
            "The most yearly income that one person counts for. A study of contracts has no cap "
            "unless one is given.",
            between=(1, NO_CAP),
        ),
    ] = 30_000.0
    confidence_pct: Annotated[
        float, Option("The level of the confidence intervals.", between=(50, 99.99))
    ] = 95.0
    # Within 5% of the truth, 90% of the time: (1.645 / 0.05) squared.
    full_credibility_deaths: Annotated[
        float, Option("The deaths that give full credibility.", "N", between=(1, 1e7))
    ] = 1082.0

    @model_validator(mode="after")
    def _has_a_period(self) -> Self:
        if self.start > self.end:
            raise AnnuityError(
                f"The study starts on {self.start}, after its end on {self.end}.",
                "Swap --from and --to.",
            )
        if self.start.year not in _YEARS or self.end.year not in _YEARS:
            raise AnnuityError(
                f"The study runs from {self.start} to {self.end}.",
                f"Choose dates in the years {_YEARS[0]} to {_YEARS[-1]}.",
            )
        return self


def _bands(text: str) -> list[int]:
    try:
        return [int(band) for band in text.split(",")] if text else []
    except ValueError:
        raise ValueError("write whole numbers, as in 70,80,90.") from None


Bands = Annotated[
    Sequence[int], SkipValidation, Option(accepts="Sequence[int]", flag_type=str, from_flag=_bands)
]


class StudyRequest(Design, Improved, InWarehouse, ReadsFiles):
    source: Annotated[
        Source | None,
        Option("Gifts or contracts. Default: the loaded ones, whose study is stored."),
    ] = None
    by: Annotated[
        str | Sequence[str],
        SkipValidation,
        Option(
            "What to group by: sex, duration, age, calendar_year, anniversary_year, issue_age, "
            "issue_year, annuitant, or any field of the records.",
            "A,B",
            accepts="str | Sequence[str]",
            flag_type=str,
            flag_default="",
        ),
    ] = ()
    kind: Annotated[
        Literal["gifts", "contracts"] | None,
        Option(
            "The kind of record to study. Default: the kind in the file; without a file, the "
            "loaded gifts if there are any."
        ),
    ] = None
    age_bands: Annotated[Bands, Option("The lowest age of each band.", "70,80,90")] = ()
    duration_bands: Annotated[Bands, Option("The lowest duration of each band.", "1,2,6,11")] = ()
    mortality: MortalityTable = DEFAULT_TABLE
    select: Annotated[
        bool, Option("Expect the table times 0.54 + 0.05 x duration, up to 1.29.")
    ] = False
    save_basis: Annotated[
        FilePath | None,
        Option("A .toml file for the fitted select pattern, to give as the mortality later."),
    ] = None
    report: Report = None

    @model_validator(mode="after")
    def _saves_what_it_measured(self) -> Self:
        if self.save_basis and self.age_basis != "last":
            raise AnnuityError(
                "Mortality saved by --save-basis is applied at age last birthday, so it must be "
                "fitted at that age.",
                "Leave out --age-basis, or use the study's ratio through --study.",
            )
        return self
