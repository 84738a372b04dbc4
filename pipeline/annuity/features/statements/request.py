"""What can be asked of participants' statements. docs/guides/statements.md explains each choice."""

from datetime import date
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
from annuity.requests.base import Option, Request, fields_of
from annuity.requests.shared import FilePath, InWarehouse, PeriodEnd, Scheduler

if TYPE_CHECKING:
    MarketBasis = str
else:
    MarketBasis = Literal[MARKET_BASES]

PART_SIZE = 5000
# The options that decide what a statement says, or that it is sent.
_OF_A_NEW_ONE = (
    *("period_start", "basis", "wording", "logo", "contact", "features_note", "market_basis"),
    *("retirement_age", "return_pct", "inflation_pct", "convention", "issue", "skip_zero_balances"),
)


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
    participant_id: Annotated[
        str | None, Option("Write only this person's statement.", "ID", flag="--participant")
    ] = None
    file_format: Annotated[
        Literal["pdf", "html", "merge"],
        Option(
            "A tagged PDF; a web page; or one file of figures and paragraphs, for your own "
            "statement system.",
            flag="--format",
        ),
    ] = "pdf"
    merge_format: Annotated[
        Literal["csv", "parquet", "json"] | None, Option("The merge file's format. Default: csv.")
    ] = None
    per_plan: Annotated[bool, Option("Make one PDF of each plan, for printing.")] = False
    combined: Annotated[
        bool,
        Option(
            "Make one print file of all plans, in ZIP code order, and manifest.csv for the vendor."
        ),
    ] = False
    part_size: Annotated[
        int | None,
        Option(
            f"The most statements in each part of the combined file. Default: {PART_SIZE:,}.",
            between=(1, 10_000_000),
        ),
    ] = None
    wording: Annotated[
        FilePath | None,
        Option(
            "A wording file, or a folder of PLAN_ID.toml files. Default: the setting "
            "`statement_wording`, else our own.",
            "PATH",
        ),
    ] = None
    logo: Annotated[FilePath | None, Option("A PNG, JPEG or SVG logo.")] = None
    contact: Annotated[
        str | None, Option("Whom participants can contact with questions, in one line.", "TEXT")
    ] = None
    features_note: Annotated[
        bool, Option("Add a note that an annuity with a refund or a period certain pays less.")
    ] = False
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
        Literal["paper", "electronic"] | None,
        Option("Make statements only for the people who get them by this method."),
    ] = None
    skip_zero_balances: Annotated[
        bool,
        Option("Make no statement for a zero balance. A wording file can say so for one plan."),
    ] = False
    reprint: Annotated[
        bool, Option("Make issued statements again as they were sent, marked as copies.")
    ] = False
    version: Annotated[
        int | None,
        Option(
            "With --reprint: 1 for the first statement, 2 for its correction, and so on. Default: "
            "each person's latest.",
            between=(1, 1_000_000),
        ),
    ] = None
    issued_on: Annotated[
        date | None, Option("With --reprint: only the statements issued on this day.")
    ] = None
    new_address: Annotated[
        bool, Option("With --reprint: address each copy to the address that was loaded last.")
    ] = False
    scheduler: Scheduler = None

    @property
    def suffix(self) -> str:
        is_merge = self.file_format == "merge"
        return f".{self.merge_format or 'csv' if is_merge else self.file_format}"

    @property
    def statements_in_a_part(self) -> int | None:
        return (self.part_size or PART_SIZE) if self.combined else None

    @model_validator(mode="after")
    def _has_what_each_option_needs(self) -> Self:
        declared = fields_of(type(self))
        given = {n: f.flag for n, f in declared.items() if getattr(self, n) != f.default}
        for flag, is_given, dependants in (
            ("--reprint", self.reprint, ("version", "issued_on", "new_address")),
            ("--combined", self.combined, ("part_size",)),
            ("--format merge", self.file_format == "merge", ("merge_format",)),
        ):
            if not is_given and (idle := [given[name] for name in dependants if name in given]):
                raise AnnuityError(f"{idle[0]} goes with {flag}.", f"Add {flag}, or leave it out.")
        if self.reprint and (changes := [given[name] for name in _OF_A_NEW_ONE if name in given]):
            raise AnnuityError(
                "A reprint is a copy of what was issued, with the same words and figures.",
                f"Leave out {' and '.join(changes)}.",
            )
        if self.combined and (self.per_plan or self.file_format != "pdf"):
            raise AnnuityError(
                "--combined makes one PDF for all plans.",
                f"Leave out --combined or {'--per-plan' if self.per_plan else '--format'}.",
            )
        return self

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


class SponsorReportRequest(InWarehouse):
    period_end: PeriodEnd
    output: Annotated[FilePath, Option("The .pdf, .html or .md file to write.")]
    plan_id: Annotated[
        str | None, Option("The plan. It may be left out if only one is loaded.", "ID")
    ] = None


class WordingRequest(Request):
    from_rule: Annotated[
        FilePath | None,
        Option("Your copy of 29 CFR 2520.105-3, to use its model language in place of ours."),
    ] = None


class RuleRequest(Request):
    output: Annotated[
        FilePath | None, Option("The wording file to write. Default: model-wording.toml.")
    ] = None
    as_of: Annotated[
        date | None, Option("The day whose text to take. Default: the eCFR's latest.")
    ] = None
