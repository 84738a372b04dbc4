"""What can be asked of an illustration. docs/methods/illustrations.md explains each choice."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated

from pydantic import SkipValidation

from annuity.common.bases import BASES
from annuity.requests.base import Option, Request
from annuity.requests.shared import InWarehouse, PeriodEnd, ReadsFiles, Source, WhatIfRate

STATUTORY = "dol"
# Stands for the identifier of the run from which statements were first issued.
ISSUED = "issued"
# The youngest age that a projection may retire at.
EARLIEST_AGE = 50

Conventions = Annotated[
    str | Sequence[str],
    SkipValidation,
    Option(
        "Any of eleven_24ths, semiannual_rate, age_nearest and whole_dollars; or none. Default: "
        "the setting `convention`.",
        "A,B",
        accepts="str | Sequence[str]",
        flag_type=str,
    ),
]
RetirementAge = Annotated[
    int, Option("The age at which the projected income starts.", between=(EARLIEST_AGE, 100))
]
ReturnPct = Annotated[
    float, Option("The account's yearly return until retirement, after fees.", between=(-20, 20))
]
InflationPct = Annotated[float, Option("The yearly inflation until retirement.", between=(-10, 20))]


class OnBasis(Request):
    """The assumptions that turn a balance into an income."""

    period_end: PeriodEnd
    basis: Annotated[str, Option(f"One of {', '.join(BASES)}. dol is the statutory basis.")] = (
        STATUTORY
    )
    rate_pct: WhatIfRate = None
    spread_bp: Annotated[
        float | None,
        Option(
            "With --basis treasury-spread, the basis points to add to the 10-year Treasury yield."
        ),
    ] = None
    convention: Conventions | None = None


class OfCensus(InWarehouse, ReadsFiles):
    source: Annotated[Source | None, Option("A census. Default: the loaded participants.")] = None


class RatesRequest(OnBasis, InWarehouse):
    prices_of: Annotated[
        date | None,
        Option(
            "With --basis treasury-spread or pay-index, use the prices of this day.", flag_type=str
        ),
    ] = None


class IllustrationRequest(RatesRequest, OfCensus):
    pass


class IllustrateFlags(IllustrationRequest):
    """`illustrate --explain ID --run RUN_ID` needs no period, since the run has one."""

    period_end: PeriodEnd | None = None  # type: ignore[assignment]


class ExplanationRequest(IllustrateFlags):
    participant_id: Annotated[
        str, Option("The participant's identifier, with any leading zeros.", is_positional=True)
    ]
    plan_id: Annotated[
        str | None, Option("The participant's plan, if the identifier is in several.")
    ] = None
    run_id: Annotated[
        str | None,
        Option(
            'A stored run to explain in place of the present figures, or "issued" for the run of '
            "the first statement that the person was sent."
        ),
    ] = None


class ProjectionRequest(OnBasis, OfCensus):
    retirement_age: RetirementAge
    return_pct: ReturnPct
    inflation_pct: InflationPct


class ReplayRequest(InWarehouse):
    period_end: PeriodEnd
    basis: Annotated[str, Option("The basis of the run.")] = STATUTORY
    run_id: Annotated[
        str | None,
        Option(
            "The run, as the view `illustration_runs` lists it, or `issued` for the one from which "
            "statements were first issued. Default: the period's latest.",
            "RUN_ID",
            flag="--run",
        ),
    ] = None
