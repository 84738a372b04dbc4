"""What can be asked of a reconciliation."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator

from annuity.requests.base import Option
from annuity.requests.shared import InWarehouse, PeriodEnd, ReadsFiles, Source, WhatIfRate


def _listed(given: str | os.PathLike[str] | Sequence[str | os.PathLike[str]]) -> list[Path]:
    return [Path(each) for each in ([given] if isinstance(given, str | os.PathLike) else given)]


class ReconciliationRequest(InWarehouse, ReadsFiles):
    source: Annotated[
        Source | None,
        Option("The other system's records. Default: the loaded ones, whose result is stored."),
    ] = None
    period_end: PeriodEnd
    rate_pct: Annotated[WhatIfRate, Option(is_unstored=True)] = None
    report: Annotated[
        tuple[Path, ...],
        BeforeValidator(_listed),
        Option(
            "A page (.html, .pdf, .md) or a workbook (.xlsx) to write. Several may be given.",
            "FILE",
            is_unstored=True,
            accepts="str | os.PathLike[str] | Sequence[str | os.PathLike[str]]",
            flag_type=list[Path],
        ),
    ] = ()
