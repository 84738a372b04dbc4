"""The `reconcile` command."""

from typing import Annotated

import typer

from annuity.features.reconciliation.request import ReconciliationRequest
from annuity.requests.flags import with_request
from annuity.requests.options import (
    OutputOption,
)
from annuity.requests.output import emit

app = typer.Typer()

_TABLES = ("rows", "summary", "accounts", "census")
# A screen has no room for these.
_FOR_FILES = ("age", "account", "provider", "period_end", "id_is_ssn", "synthetic", "caveats")


@app.command(
    epilog="Example: annuity reconcile theirs.csv --period-end 2026-06-30 --report page.html"
)
@with_request
def reconcile(
    request: ReconciliationRequest,
    show: Annotated[
        str, typer.Option(metavar="TABLE", help=f"The table to show: {', '.join(_TABLES)}.")
    ] = "rows",
    output: OutputOption = None,
) -> None:
    """Explain how another system's illustrations differ. With a FILE, nothing is stored."""
    from annuity.features.reconciliation.job import table_of

    if show not in _TABLES:
        raise typer.BadParameter(f"--show is one of {', '.join(_TABLES)}.")
    table = table_of(request, show)
    emit(table.drop_columns(_FOR_FILES) if show == "rows" and not output else table, output)
