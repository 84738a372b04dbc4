"""The `value` command."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from annuity.requests.assumptions import (
    BaseYear,
    Bootstrapped,
    Curve,
    CurveDate,
    Improvement,
    Mortality,
    TreasuryOnly,
)
from annuity.requests.options import (
    OutputOption,
    SchedulerOption,
    WarehouseOption,
    date_option,
    with_read_options,
)
from annuity.requests.output import emit

app = typer.Typer()


@app.command(epilog="Example: annuity value contracts.csv --as-of 2026-09-30 --output values.csv")
@with_read_options
def value(
    as_of: Annotated[date, date_option("--as-of", "The valuation date.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Default: the loaded contracts.")
    ] = None,
    rate_pct: Annotated[
        float | None,
        typer.Option(metavar="PCT", help="A what-if at this flat rate. It is never stored."),
    ] = None,
    treasury_only: TreasuryOnly = False,
    bootstrapped: Bootstrapped = False,
    curve: Curve = None,
    curve_date: CurveDate = None,
    cpi_pct: Annotated[
        float | None,
        typer.Option(metavar="PCT", help="The yearly growth of CPI contracts' payments."),
    ] = None,
    mortality: Mortality = None,
    improvement: Improvement = None,
    base_year: BaseYear = None,
    positions: Annotated[
        bool, typer.Option("--positions", help="Only the columns of a positions file.")
    ] = False,
    explain: Annotated[
        str | None,
        typer.Option(metavar="CONTRACT", help="Show the working; --output gets every payment."),
    ] = None,
    output: OutputOption = None,
    scheduler: SchedulerOption = None,
    warehouse: WarehouseOption = None,
    options: Any = None,
) -> None:
    """Income Value of contracts in force. A FILE is a one-off: nothing is stored."""
    if rate_pct is not None and treasury_only:
        raise typer.BadParameter("give --rate-pct or --treasury-only, not both.")
    if explain is not None and positions:
        raise typer.BadParameter("give --explain or --positions, not both.")
    from annuity.features.income_value import job
    from annuity.results.snapshot import open_snapshot

    asked: dict[str, Any] = {
        "as_of": as_of,
        "rate_pct": rate_pct,
        "treasury_only": treasury_only,
        "bootstrapped": bootstrapped,
        "curve": curve,
        "curve_date": curve_date,
        "cpi_pct": cpi_pct,
        "mortality": mortality or (),
        "improvement": improvement,
        "base_year": base_year,
    }
    if explain is not None:
        working = job.explain_value(explain, file, **asked, options=options, warehouse=warehouse)
        emit(working.measures, None)
        print()
        emit(working.payments, output, most_rows=14)
        return
    with open_snapshot(warehouse) as snapshot:
        assumed = job.find_assumptions(snapshot, **asked, options=options.for_another_file())
        parts = job.stream_values(snapshot, assumed, file, options, scheduler)
        emit((part.select(job.POSITION_COLUMNS) for part in parts) if positions else parts, output)
