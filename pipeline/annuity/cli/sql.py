"""The `sql`, `catalog` and `dictionary` commands."""

from pathlib import Path
from typing import Annotated

import typer

from annuity.requests.options import OutputOption, WarehouseOption
from annuity.requests.output import emit

app = typer.Typer()


@app.command(epilog='Example: annuity sql "SELECT state, count(*) FROM quotes GROUP BY ALL"')
def sql(
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="One query. SHOW TABLES lists the views.")
    ],
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Run a read-only DuckDB query on the catalog."""
    from annuity.results.storing import open_warehouse
    from annuity.warehouse.read_only import run_read_only

    emit(run_read_only(open_warehouse(warehouse), query), output, private=True)


@app.command(epilog="Example: annuity catalog --output views.duckdb")
def catalog(
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Put a copy here. Its name ends in .duckdb."),
    ] = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Print the path of a local DuckDB file that has the warehouse's current views."""
    from annuity.operations.query import catalog

    print(catalog(output=output, warehouse=warehouse))


@app.command(epilog="Example: annuity dictionary > data-dictionary.md")
def dictionary() -> None:
    """Print the data dictionary: every input, view and column."""
    from annuity.operations.dictionary import data_dictionary

    print(data_dictionary(), end="")
