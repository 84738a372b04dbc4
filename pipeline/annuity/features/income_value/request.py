"""What can be asked of the Income Value of contracts in force."""

from datetime import date
from typing import Annotated, Self

from pydantic import model_validator

from annuity.common.errors import AnnuityError
from annuity.requests.base import Option
from annuity.requests.shared import (
    Discounted,
    FilePath,
    InWarehouse,
    MortalityTable,
    ReadsFiles,
    Scaled,
    Scheduler,
    Source,
    WhatIfRate,
)


class Valued(Discounted, Scaled, InWarehouse, ReadsFiles):
    """Which contracts are valued, and on what assumptions."""

    source: Annotated[Source | None, Option("The contracts. Default: the loaded ones.")] = None
    as_of: Annotated[date, Option("The valuation date.")]
    rate_pct: Annotated[WhatIfRate, Option(is_unstored=True)] = None
    cpi_pct: Annotated[
        float | None,
        Option(
            "The yearly growth of CPI contracts' payments. Default: the setting `current_cpi_pct`."
        ),
    ] = None
    reference: Annotated[
        bool,
        Option(
            "Discount on Treasury plus the reference spread, on the market's mortality. It needs "
            "no quotes.",
            is_unstored=True,
        ),
    ] = False
    mortality: MortalityTable = ()


class ValueRequest(Valued):
    by: Annotated[
        str | None,
        Option(
            "Give totals by adviser, or by any other fields of a contract.", "A,B", is_unstored=True
        ),
    ] = None
    statements: Annotated[
        FilePath | None, Option("A folder in which to write a page for each owner.", "DIR")
    ] = None
    firm: Annotated[
        str | None, Option("Your firm's name, for the owners' pages.", is_unstored=True)
    ] = None
    contact: Annotated[
        str | None, Option("Whom an owner can ask, in one line.", "TEXT", is_unstored=True)
    ] = None
    tax_file: Annotated[
        FilePath | None,
        Option("A file to write with the year-end fair market value of each IRA annuity."),
    ] = None
    scheduler: Scheduler = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.tax_file and (self.as_of.month, self.as_of.day) != (12, 31):
            raise AnnuityError(
                "An IRA's fair market value is reported as of December 31.",
                f"Give --as-of {self.as_of.year - 1}-12-31, or another year's end.",
            )
        if self.statements is None and (self.firm or self.contact):
            raise AnnuityError(
                "--firm and --contact belong to the owners' pages.", "Give --statements DIR."
            )
        return self


class ExplanationRequest(Valued):
    contract_id: Annotated[
        str, Option("The contract's identifier, with any leading zeros.", is_positional=True)
    ]
