"""The `dashboard` command."""

from pathlib import Path
from typing import Annotated

import typer

from annuity.common.files import printable
from annuity.requests.options import WarehouseOption

app = typer.Typer()


@app.command(epilog="Example: annuity dashboard --output site")
def dashboard(
    output: Annotated[Path, typer.Option(metavar="DIR", help="The folder for index.html.")],
    warehouse: WarehouseOption = None,
) -> None:
    """Write the dashboard: one page that works offline and holds aggregates only."""
    from annuity.features.dashboard.job import write_dashboard

    print(printable(write_dashboard(output=output, warehouse=warehouse)))
