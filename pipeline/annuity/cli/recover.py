"""Commands that inspect and mend a warehouse: status, undo, replay and erase."""

from typing import Annotated, Literal

import typer

from annuity.cli.options import (
    InboxOption,
    OptionalPeriodEndOption,
    OutputOption,
    PeriodEndOption,
    WarehouseOption,
)
from annuity.cli.output import emit, exit_for

app = typer.Typer()

_TITLES = {
    "freshness": "Freshness",
    "loads": "Recent loads",
    "rejects": "Rejected rows, in the last 30 loads",
    "gate": "Quality gate, over the last 30 loads",
    "periods": "Period ends",
    "results": "Results to update",
    "caveats": "Caveats",
}


@app.command(epilog="Example: annuity status --period-end 2026-06-30")
def status(
    period_end: OptionalPeriodEndOption = None,
    show: Annotated[
        Literal["freshness", "loads", "rejects", "gate", "periods", "results", "caveats"] | None,
        typer.Option(help="Only this table. --output without it writes freshness."),
    ] = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Freshness, recent loads, rejects, gate results, what a period lacks, and stale results."""
    from annuity.jobs.operations.status import status

    tables = status(period_end=period_end, warehouse=warehouse)
    if show or output:
        emit(tables[show or "freshness"], output)
        return
    for name, table in tables.items():
        print(f"{_TITLES[name]}\n" if table.num_rows else f"{_TITLES[name]}: none")
        if table.num_rows:
            emit(table, None)
        print()


@app.command(epilog="Example: annuity undo 3f9c1a7be042")
def undo(
    load_id: Annotated[str, typer.Argument(metavar="LOAD", help="As `annuity status` lists it.")],
    warehouse: WarehouseOption = None,
) -> None:
    """Take back a load, and restore the rows that it had corrected."""
    from annuity.jobs.operations.undo import undo

    undo(load_id, warehouse=warehouse)


@app.command(epilog="Example: annuity replay --period-end 2026-06-30 --output as-issued.csv")
def replay(
    period_end: PeriodEndOption,
    basis: Annotated[str, typer.Option(metavar="NAME", help="The basis of the run.")] = "dol",
    run: Annotated[
        str | None, typer.Option(metavar="RUN_ID", help="Default: the period's latest run.")
    ] = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Reproduce stored illustrations exactly, from their inputs as they then were."""
    from annuity.jobs.illustration.replay import stream_replay

    emit(stream_replay(period_end, basis, run, warehouse), output)


@app.command(epilog="Example: annuity erase --plan PLAN-001 --participant 00123")
def erase(
    plan: Annotated[str, typer.Option(metavar="PLAN_ID", help="The participant's plan.")],
    participant: Annotated[str, typer.Option(metavar="PARTICIPANT_ID", help="Whom to erase.")],
    inbox: InboxOption = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Erase one participant for good, history and archived files included."""
    from annuity.jobs.operations.erase import erase_participant

    result = erase_participant(plan, participant, inbox=inbox, warehouse=warehouse)
    emit(result.erased, output)
    exit_for(result.left, done=result.erased.num_rows)
