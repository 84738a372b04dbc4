"""What can be asked of participants' statements. docs/statements.md explains each choice."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import model_validator

from annuity.common.bases import MARKET_BASES, REQUIRED_BASES
from annuity.common.checks import choice
from annuity.common.errors import AnnuityError
from annuity.features.illustration.request import (
    STATUTORY,
    Conventions,
    InflationPct,
    RetirementAge,
    ReturnPct,
)
from annuity.requests.base import Option, Request
from annuity.requests.shared import FilePath, InWarehouse, PeriodEnd, Scheduler

if TYPE_CHECKING:
    MarketBasis = str
else:
    MarketBasis = Literal[MARKET_BASES]


class StatementsRequest(InWarehouse):
    period_end: PeriodEnd
    output: Annotated[FilePath, Option("The folder or s3:// address to write to.", "DIR")]
    period_start: Annotated[
        date | None, Option("The period's first day. Default: the period is three months long.")
    ] = None
    basis: Annotated[
        str, Option("The basis of the required figures: dol (statutory) or contract.")
    ] = STATUTORY
    plan_id: Annotated[
        str | None, Option("Write only this plan's statements.", "ID", flag="--plan")
    ] = None
    file_format: Annotated[
        Literal["pdf", "html"], Option("A tagged PDF, or a web page.", flag="--format")
    ] = "pdf"
    per_plan: Annotated[bool, Option("Make one PDF of each plan, for printing.")] = False
    wording: Annotated[
        FilePath | None,
        Option(
            "A wording file, or a folder of PLAN_ID.toml files. Default: the setting "
            "`statement_wording`, else our own.",
            "PATH",
        ),
    ] = None
    logo: Annotated[FilePath | None, Option("A PNG, JPEG or SVG logo.")] = None
    contact: Annotated[str | None, Option("Whom to ask, in one line.", "TEXT")] = None
    features_note: Annotated[bool, Option("Add that a refund or a period certain pays less.")] = (
        False
    )
    market_basis: Annotated[MarketBasis | None, Option("Add the income at insurers' prices.")] = (
        None
    )
    retirement_age: Annotated[
        RetirementAge | None,
        Option("Add a projection to this age. It needs the return and the inflation too."),
    ] = None
    return_pct: ReturnPct | None = None
    inflation_pct: InflationPct | None = None
    convention: Conventions | None = None
    issue: Annotated[
        bool,
        Option(
            "Record the statements as sent. They are never overwritten: a person gets another "
            "only if their figures change, and it is marked as corrected."
        ),
    ] = False
    duplex: Annotated[bool, Option("Start each person on a new sheet.")] = False
    delivery: Annotated[
        Literal["paper", "electronic"] | None, Option("Make only the statements due this way.")
    ] = None
    scheduler: Scheduler = None

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        first, last = self.period_start, self.period_end
        if first and first > last:
            raise AnnuityError(
                f"--period-start {first} is after --period-end {last}.", "Swap them."
            )
        if self.per_plan and self.file_format != "pdf":
            raise AnnuityError("A plan's print file is a PDF.", "Leave out --per-plan or --format.")
        if self.duplex and self.file_format != "pdf":
            raise AnnuityError("Only a PDF has sheets.", "Leave out --duplex or --format.")
        if [self.retirement_age, self.return_pct, self.inflation_pct].count(None) not in (0, 3):
            raise AnnuityError(
                "A projection needs --retirement-age, --return-pct and --inflation-pct.",
                "Give all three, or none.",
            )
        if self.basis in MARKET_BASES:
            raise AnnuityError(
                f"The rule does not let {self.basis} replace the required figures on a statement.",
                f"Use --market-basis {self.basis} to show it beside them.",
            )
        choice(self.basis, "--basis", REQUIRED_BASES)
        return self


class WordingRequest(Request):
    from_rule: Annotated[
        FilePath | None,
        Option("Your copy of 29 CFR 2520.105-3, to use its model language in place of ours."),
    ] = None


class RuleRequest(Request):
    output: Annotated[FilePath, Option("The wording file to write.")] = Path("model-wording.toml")
    as_of: Annotated[
        date | None, Option("The day whose text to take. Default: the eCFR's latest.")
    ] = None
