"""The `sql` and `dictionary` commands."""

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


@app.command(epilog="Example: annuity dictionary > data-dictionary.md")
def dictionary() -> None:
    """Print the data dictionary: every input, view and column."""
    from annuity.operations.dictionary import data_dictionary

    print(data_dictionary(), end="")
