"""What can be asked of the Income Value of contracts in force."""

from datetime import date
from typing import Annotated

from annuity.requests.base import Option
from annuity.requests.shared import (
    Discounted,
    Improved,
    InWarehouse,
    MortalityTable,
    ReadsFiles,
    Scheduler,
    Source,
    WhatIfRate,
)


class Valued(Discounted, Improved, InWarehouse, ReadsFiles):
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
    scheduler: Scheduler = None


class ExplanationRequest(Valued):
    contract_id: Annotated[
        str, Option("The contract's identifier, with any leading zeros.", is_positional=True)
    ]
