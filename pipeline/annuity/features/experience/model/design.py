"""The choices that define a study, checked once."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from annuity.common.checks import choice, number_between
from annuity.common.errors import AnnuityError

WEIGHTS = ("contracts", "lives", "income")
EXPOSURES = ("contract-year", "calendar-year")
ANNUITANTS = ("all", "primary", "second")
ULTIMATE_DURATION = 15
OLDEST_AGE = 130
_YEARS = range(1850, 2201)


@dataclass(frozen=True)
class Design:
    """What is observed and how it is counted. docs/experience.md explains each choice."""

    start: date
    end: date
    weight: str = "contracts"
    exposure: str = "contract-year"
    annuitants: str = "all"
    drop_cut_year: bool = False
    income_cap: float = 30_000.0
    confidence_pct: float = 95.0
    # Within 5% of the truth, 90% of the time: (1.645 / 0.05) squared.
    full_credibility_deaths: float = 1082.0

    def __post_init__(self) -> None:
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
        choice(self.weight, "--weight", WEIGHTS)
        choice(self.exposure, "--exposure", EXPOSURES)
        choice(self.annuitants, "--annuitants", ANNUITANTS)
        number_between(self.income_cap, "--income-cap", 1, 1e12)
        number_between(self.confidence_pct, "--confidence-pct", 50, 99.99)
        number_between(self.full_credibility_deaths, "--full-credibility-deaths", 1, 1e7)


@dataclass(frozen=True)
class Grouping:
    """The fields of one table. A band is named by its lowest value."""

    fields: Sequence[str] = ()
    age_bands: Sequence[int] = ()
    duration_bands: Sequence[int] = ()

    def __post_init__(self) -> None:
        if len(set(self.fields)) < len(self.fields):
            raise AnnuityError("--by names a field twice.", "Name each field once.")
        _check_bands(self.age_bands, "--age-bands", "70,80,90,100")
        _check_bands(self.duration_bands, "--duration-bands", "1,2,6,11")
        if self.age_bands and not {"age", "issue_age"} & set(self.fields):
            raise AnnuityError("--age-bands is given, but no age.", "Add age or issue_age to --by.")
        if self.duration_bands and "duration" not in self.fields:
            raise AnnuityError("--duration-bands is given, but no duration.", "Add it to --by.")


def _check_bands(bands: Sequence[int], flag: str, example: str) -> None:
    in_range = all(band in range(OLDEST_AGE + 1) for band in bands)
    if not in_range or any(a >= b for a, b in itertools.pairwise(bands)):
        raise AnnuityError(
            f"{flag} must be whole numbers from 0 to {OLDEST_AGE}, in rising order.",
            f"Give the lowest value of each band, such as {example}.",
        )
