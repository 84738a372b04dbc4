"""The `value` command."""

from typing import Annotated

import typer

from annuity.features.income_value.request import Valued, ValueRequest
from annuity.requests.flags import with_request
from annuity.requests.options import (
    OutputOption,
)
from annuity.requests.output import emit

app = typer.Typer()


@app.command(epilog="Example: annuity value contracts.csv --as-of 2026-09-30 --output values.csv")
@with_request
def value(
    request: ValueRequest,
    positions: Annotated[
        bool, typer.Option("--positions", help="Give only the columns of a positions file.")
    ] = False,
    explain: Annotated[
        str | None,
        typer.Option(
            metavar="CONTRACT",
            help="Show the calculation step by step. --output then writes every payment.",
        ),
    ] = None,
    output: OutputOption = None,
) -> None:
    """Compute the Income Value of contracts in force. With a FILE, nothing is stored."""
    if request.rate_pct is not None and request.treasury_only:
        raise typer.BadParameter("give --rate-pct or --treasury-only, not both.")
    if (request.by and positions) or (
        explain and (request.by or request.statements or request.tax_file)
    ):
        raise typer.BadParameter("--explain and --positions each give a table of their own.")
    if explain is not None and positions:
        raise typer.BadParameter("give --explain or --positions, not both.")
    from annuity.features.income_value.job import POSITION_COLUMNS, explain_value, stream_values

    if explain is None:
        parts = stream_values(request)
        emit((part.select(POSITION_COLUMNS) for part in parts) if positions else parts, output)
        return
    working = explain_value(explain, **request.part(Valued))
    emit(working.measures, None)
    print()
    emit(working.payments, output, most_rows=14)
