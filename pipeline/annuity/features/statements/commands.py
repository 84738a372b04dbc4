"""The `statements` and `wording` commands."""

import typer

from annuity.common.files import printable
from annuity.features.statements.request import StatementsRequest, WordingRequest
from annuity.requests.flags import with_request

app = typer.Typer()


@app.command(epilog="Example: annuity statements --period-end 2026-06-30 --output statements")
@with_request
def statements(request: StatementsRequest) -> None:
    """Write each participant's lifetime income statement, or a merge file, or a reprint.

    After a stop, run the same command again: it keeps what is already right. It exits 3 if
    anyone is rejected or held; the index says why.
    """
    from annuity.features.statements.job import write_statements

    run = write_statements.run(request)
    print(printable(run.merge_file or run.index))
    if run.failed or run.held:
        raise typer.Exit(3 if run.made + run.kept + run.held else 1)


@app.command(epilog="Example: annuity wording > our-plan.toml")
@with_request
def wording(request: WordingRequest) -> None:
    """Print a wording file for statements: the default, or the rule's own words."""
    from annuity.features.statements.wording_job import wording_text

    print(wording_text.run(request), end="")
