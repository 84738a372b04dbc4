"""The `reconcile` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from annuity.common.errors import AnnuityError
from annuity.features.illustration.commands import RateOption
from annuity.requests.options import (
    OutputOption,
    PeriodEndOption,
    WarehouseOption,
    with_read_options,
)
from annuity.requests.output import emit

app = typer.Typer()

_TABLES = ("rows", "summary", "accounts", "census")
# A screen has no room for these.
_FOR_FILES = ("age", "account", "provider", "period_end", "id_is_ssn", "synthetic", "caveats")


@app.command(
    epilog="Example: annuity reconcile theirs.csv --period-end 2026-06-30 --report page.html"
)
@with_read_options
def reconcile(
    period_end: PeriodEndOption,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="Default: the loaded illustration-records."),
    ] = None,
    rate_pct: RateOption = None,
    show: Annotated[
        str, typer.Option(metavar="TABLE", help=f"One of {', '.join(_TABLES)}.")
    ] = "rows",
    report: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="A page (.html, .pdf, .md) or a workbook (.xlsx); may be repeated."
        ),
    ] = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
    options: Any = None,
) -> None:
    """Explain how another system's illustrations differ from ours. A FILE is a one-off."""
    from annuity.features.reconciliation.job import reconcile_compactly

    if show not in _TABLES:
        raise typer.BadParameter(f"--show is one of {', '.join(_TABLES)}.")
    found = reconcile_compactly(file, period_end, rate_pct, report or (), options, warehouse)
    if (table := getattr(found, show)) is None:
        raise AnnuityError(
            f"No census is loaded for {period_end}.",
            f"Run `annuity load participants FILE --period-end {period_end}`.",
        )
    emit(table.drop_columns(_FOR_FILES) if show == "rows" and not output else table, output)
