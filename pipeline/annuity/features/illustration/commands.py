"""The `illustrate`, `rates`, `project` and `replay` commands."""

from typing import Annotated

import typer

from annuity.features.illustration.request import (
    ISSUED,
    IllustrateFlags,
    ProjectionRequest,
    RatesRequest,
    ReplayRequest,
)
from annuity.requests.flags import with_request
from annuity.requests.options import (
    OutputOption,
)
from annuity.requests.output import emit

app = typer.Typer()


@app.command(
    epilog="Example: annuity illustrate census.csv --period-end 2026-06-30 --output income.csv"
)
@with_request
def illustrate(
    request: IllustrateFlags,
    explain: Annotated[
        str | None,
        typer.Option(
            metavar="PARTICIPANT",
            help="Show the calculation step by step. --output then writes every payment.",
        ),
    ] = None,
    plan: Annotated[
        str | None, typer.Option(metavar="PLAN_ID", help="With --explain: the participant's plan.")
    ] = None,
    run: Annotated[
        str | None,
        typer.Option(
            metavar="RUN_ID",
            help="With --explain: an earlier run, or `issued` for the person's first statement.",
        ),
    ] = None,
    output: OutputOption = None,
) -> None:
    """Compute each participant's monthly lifetime income. With a FILE, nothing is stored."""
    from annuity.features.illustration.job import explain_illustration, stream_illustrations

    if explain is None and (plan or run):
        raise typer.BadParameter(f"{'--plan' if plan else '--run'} goes with --explain.")
    if request.period_end is None and run in (None, ISSUED):
        raise typer.BadParameter("Missing option '--period-end'.")
    if explain is None:
        emit(stream_illustrations(request), output)
        return
    working = explain_illustration(explain, plan_id=plan, run_id=run, **dict(request))
    emit(working.steps, None)
    if working.payments.num_rows:
        print()
        emit(working.payments, output, most_rows=14)
    elif output:
        # A basis that is not one rate and one table has only its steps to show.
        emit(working.steps, output)


@app.command(epilog="Example: annuity rates --period-end 2026-06-30 --output rates.csv")
@with_request
def rates(request: RatesRequest, output: OutputOption = None) -> None:
    """Show the monthly income per $1,000 by age. Anyone under 67 takes the rate at 67."""
    from annuity.features.illustration.job import rates

    emit(rates.run(request), output)


@app.command(
    epilog="Example: annuity project census.csv --period-end 2026-06-30 --retirement-age 65 "
    "--return-pct 6 --inflation-pct 2.5"
)
@with_request
def project(request: ProjectionRequest, output: OutputOption = None) -> None:
    """Project each participant's income at a chosen age, with contributions and returns."""
    from annuity.features.illustration.job import stream_projections

    emit(stream_projections(request), output)


@app.command(
    epilog="Example: annuity replay --period-end 2026-06-30 --run issued --output as-issued.csv"
)
@with_request
def replay(request: ReplayRequest, output: OutputOption = None) -> None:
    """Reproduce stored illustrations exactly, from their inputs as they then were."""
    from annuity.features.illustration.replay import stream_replay

    emit(stream_replay(request), output)
