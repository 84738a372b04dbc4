"""Commands that inspect and mend a warehouse: status, undo and erase."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from annuity.requests.options import (
    InboxOption,
    OptionalPeriodEndOption,
    OutputOption,
    WarehouseOption,
)
from annuity.requests.output import emit, exit_for

app = typer.Typer()

_TITLES = {
    "freshness": "Freshness",
    "loads": "Recent loads",
    "rejects": "Rejected rows, in the last 30 loads",
    "gate": "Quality gate, over the last 30 loads",
    "periods": "Period ends",
    "results": "Results to update",
    "caveats": "Caveats",
    "issued": "Issued statements that have since changed",
    "unsent": "People with no illustration issued in twelve months",
    "check": "Needs attention",
}


@app.command(epilog="Example: annuity status --period-end 2026-06-30")
def status(
    period_end: OptionalPeriodEndOption = None,
    show: Annotated[
        Literal[
            "freshness",
            "loads",
            "rejects",
            "gate",
            "periods",
            "results",
            "caveats",
            "issued",
            "unsent",
            "check",
        ]
        | None,
        typer.Option(
            help="Show only this table. Without --show, --output writes the freshness table."
        ),
    ] = None,
    check: Annotated[
        bool,
        typer.Option(
            "--check",
            help="Show only what is late, stale, rejected, held or damaged, and exit with 1 if "
            "anything is.",
        ),
    ] = False,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Show recent loads, rejected rows, quality checks, missing inputs and stale results."""
    from annuity.operations import status as job

    if check:
        found = job.check(warehouse)
        if output:
            emit(found, output)
        for row in found.to_pylist():
            print("{concern}: {what} {detail}".format_map(row))
        if found.num_rows:
            raise typer.Exit(1)
        print("All is well.")
        return
    tables = job.status(period_end=period_end, warehouse=warehouse)
    if show or output:
        emit(tables[show or "freshness"], output)
        return
    for name, table in tables.items():
        if name in ("issued", "unsent") and table.num_rows:
            title = _TITLES[name]
            if name == "unsent" and not any(table["is_late"].to_pylist()):
                title = "People yet to be issued an illustration, none of them late"
            print(f"{title}: {table.num_rows:,}. `--show {name}` lists them.\n")
            continue
        print(f"{_TITLES[name]}\n" if table.num_rows else f"{_TITLES[name]}: none")
        if table.num_rows:
            emit(table, None)
        print()


@app.command(epilog="Example: annuity undo 3f9c1a7be042")
def undo(
    load_id: Annotated[
        str,
        typer.Argument(metavar="LOAD", help="The load's identifier, which `annuity status` lists."),
    ],
    warehouse: WarehouseOption = None,
) -> None:
    """Take back a load, and restore the rows that it had corrected."""
    from annuity.operations.undo import undo

    undo(load_id, warehouse=warehouse)


@app.command(epilog="Example: annuity erase --plan PLAN-001 --participant 00123")
def erase(
    plan: Annotated[
        str | None, typer.Option(metavar="PLAN_ID", help="The participant's plan.")
    ] = None,
    participant: Annotated[
        str | None, typer.Option(metavar="PARTICIPANT_ID", help="The participant to erase.")
    ] = None,
    lift: Annotated[
        bool, typer.Option("--lift", help="Allow this erased participant to be loaded again.")
    ] = False,
    again: Annotated[
        bool,
        typer.Option(
            "--again", help="Repeat every erasure. Do this after copying old files back by hand."
        ),
    ] = False,
    record_from: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="With --again, also repeat the erasures of this other warehouse."
        ),
    ] = None,
    inbox: InboxOption = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Erase one participant for good, history and archived files included."""
    from annuity.operations.erase import erase_again, erase_participant, lift_erasure

    if again and plan is None and participant is None and not lift:
        result = erase_again(
            record_from=record_from, archives=True, inbox=inbox, warehouse=warehouse
        )
    elif plan is None or participant is None or again or record_from:
        raise typer.BadParameter("give --plan and --participant, or else --again.")
    elif lift:
        lift_erasure(plan, participant, warehouse=warehouse)
        return
    else:
        result = erase_participant(plan, participant, inbox=inbox, warehouse=warehouse)
    emit(result.erased, output)
    exit_for(result.left, done=result.erased.num_rows)
