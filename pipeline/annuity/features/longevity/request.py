"""What can be asked about longevity risk. docs/methods/longevity.md explains each option."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import SkipValidation, model_validator

from annuity.common.errors import AnnuityError
from annuity.requests.base import Option, Request
from annuity.requests.shared import InputFile, InWarehouse, Paths, ReadsFiles, Report, Seed

_FEWEST_PATHS_IN_TAIL = 5
_SPAN = "str | tuple[int, int]"

SpanLike = str | tuple[int, int]
Span = Annotated[SpanLike, SkipValidation, Option(unit="FROM-TO", accepts=_SPAN, flag_type=str)]
Population = Annotated[InputFile, Option(is_positional=True)]


class FitRequest(ReadsFiles):
    deaths: Annotated[
        Population,
        Option("A 1x1 file of the Human Mortality Database, or a table of `year, age, deaths`."),
    ]
    exposures: Annotated[
        Population, Option("The same, for central exposure. One input may serve as both.")
    ]
    sex: Annotated[str, Option("female, male or total.")]
    ages: Annotated[Span, Option("The ages to fit, such as 60-89. Both ends are included.")]
    years: Annotated[Span, Option("The years to fit, written likewise.")]
    drift_years: Annotated[
        Span | None, Option("The fitted years that give the drift. Default: all.")
    ] = None
    clip_cohorts: Annotated[
        int,
        Option(
            "How many of the first and of the last years of birth to leave out.", between=(0, 100)
        ),
    ] = 0
    open_population: Annotated[
        bool, Option("Deaths and exposures that disagree give a caveat, not a refusal.")
    ] = False
    report: Report = None


class Simulation(Request):
    """The arguments of `risk.Design` that a user gives."""

    horizon: Annotated[
        int, Option("How many years to simulate past the last fitted one.", between=(1, 100))
    ] = 5
    paths: Annotated[Paths, Option(between=(100, 5_000_000))] = 100_000
    seed: Seed = 0
    parameter_uncertainty: Annotated[
        bool,
        Option(
            "Draw each path's drift and covariance too.",
            flag="--parameter-uncertainty/--no-parameter-uncertainty",
        ),
    ] = True
    confidence_pct: Annotated[
        float, Option("The confidence of VaR and TVaR.", between=(50, 99.999))
    ] = 95
    corridor_pct: Annotated[
        float, Option("The corridor, as a share of the liability.", between=(0, 100))
    ] = 3
    material_pct: Annotated[
        float,
        Option("A greater chance than this of passing the corridor is material.", between=(0, 100)),
    ] = 5


class RiskRequest(FitRequest, Simulation, InWarehouse):
    rate_pct: Annotated[float, Option("The annual effective discount rate.", between=(-10, 100))]
    pensioners: Annotated[
        InputFile | None,
        Option("Records of the kind `pensioners`. Default: the loaded contracts."),
    ] = None
    as_of: Annotated[
        date | None,
        Option(
            "The day on which the loaded contracts stand, or members' birth dates give their ages. "
            "Default: today."
        ),
    ] = None
    cpi_pct: Annotated[
        float | None, Option("The yearly growth of the loaded contracts that follow the CPI.")
    ] = None
    valuation: Annotated[
        Literal["period", "cohort"],
        Option(
            "Value on each year's own table (period), or with the trend carried on (cohort).",
            accepts='Literal["period", "cohort"]',
        ),
    ] = "period"
    compare_years: Annotated[
        SkipValidation[Sequence[SpanLike]] | None,
        Option(
            "Spans of years to compare. Default: all, and the last 50, 30, 20 and 10.",
            "FROM-TO",
            accepts=f"Sequence[{_SPAN}]",
            flag_type=list[str],
        ),
    ] = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if round(self.paths * (1 - self.confidence_pct / 100), 6) < _FEWEST_PATHS_IN_TAIL:
            raise AnnuityError(
                f"{self.paths:,} paths are too few for a confidence of {self.confidence_pct:g}%.",
                "Raise --paths, or lower --confidence-pct.",
            )
        if self.pensioners is not None and self.cpi_pct is not None:
            raise AnnuityError(
                "--cpi-pct applies to the warehouse's contracts, not to pensioners.",
                "Leave it out, or leave out --pensioners.",
            )
        return self
