"""The `comment` command."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from annuity.common.files import printable
from annuity.requests.options import WarehouseOption, date_option

app = typer.Typer()


@app.command(epilog="Example: annuity comment --from 2026-01-01 --output exhibit.pdf")
def comment(
    output: Annotated[Path, typer.Option(metavar="FILE", help="A .pdf, .md or .html file.")],
    from_date: Annotated[date | None, date_option("--from", "First quote date.")] = None,
    to_date: Annotated[date | None, date_option("--to", "Last quote date.")] = None,
    period_end: Annotated[
        date | None,
        date_option("--period-end", "The period whose rate is compared. Default: the latest."),
    ] = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Write an exhibit for a regulatory comment, with every figure from the warehouse."""
    from annuity.features.exhibit.job import write_comment

    asked = {"from_date": from_date, "to_date": to_date, "period_end": period_end}
    print(printable(write_comment(output=output, warehouse=warehouse, **asked)))
