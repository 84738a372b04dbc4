"""Commands that change the stored records, and account for them: load, withdraw and roll-call."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from annuity.cli.check import KindArgument, MaxRejectOption, QueryOption
from annuity.requests.options import (
    OUTPUT_SUFFIXES,
    OptionalPeriodEndOption,
    PeriodEndOption,
    SchedulerOption,
    WarehouseOption,
    with_read_options,
)
from annuity.requests.output import emit, exit_for

app = typer.Typer()
_REPORTS = (".pdf", ".html", ".md")


@app.command(epilog="Example: annuity load participants census.xlsx --period-end 2026-06-30")
@with_read_options
def load(
    kind: KindArgument,
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="One or more files of that kind.")
    ],
    query: QueryOption = None,
    period_end: OptionalPeriodEndOption = None,
    max_reject_pct: MaxRejectOption = None,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace",
            help="Treat the file as complete, and withdraw the stored records that it lacks. A "
            "census affects only its own plans and period.",
        ),
    ] = False,
    keep_absent: Annotated[
        bool,
        typer.Option(
            "--keep-absent", help="Keep the stored values of columns that the file lacks."
        ),
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="Load the file although it was loaded before.")
    ] = False,
    scheduler: SchedulerOption = None,
    warehouse: WarehouseOption = None,
    options: Any = None,
) -> None:
    """Check files, and store their good rows in the warehouse."""
    from annuity.loading.load import load_each

    refused = load_each(
        kind,
        files,
        query=query,
        period_end=period_end,
        options=options,
        max_reject_pct=max_reject_pct,
        replace=replace,
        keep_absent=keep_absent,
        again=again,
        scheduler=scheduler,
        warehouse=warehouse,
    )
    exit_for(refused, done=len(files) - len(refused))


@app.command(
    epilog="Example: annuity withdraw --plan PLAN-001 --participant 00123 --period-end 2026-06-30"
)
def withdraw(
    kind: Annotated[
        str, typer.Argument(metavar="[KIND]", help="participants, gifts or contracts.")
    ] = "participants",
    plan: Annotated[
        str | None, typer.Option(metavar="PLAN_ID", help="The participant's plan.")
    ] = None,
    participant: Annotated[
        str | None, typer.Option(metavar="PARTICIPANT_ID", help="The participant to withdraw.")
    ] = None,
    period_end: OptionalPeriodEndOption = None,
    contract: Annotated[
        str | None, typer.Option(metavar="CONTRACT_ID", help="The gift or contract to withdraw.")
    ] = None,
    reason: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="The reason, which is stored and shown in the roll call."
        ),
    ] = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Take one person out of one period, or one contract out of force. The history is kept."""
    from annuity.operations.withdraw import withdraw

    withdraw(
        kind,
        period_end=period_end,
        plan_id=plan,
        participant_id=participant,
        contract_id=contract,
        reason=reason,
        warehouse=warehouse,
    )


@app.command(epilog="Example: annuity roll-call --period-end 2026-06-30 --show plans")
def roll_call(
    period_end: PeriodEndOption,
    show: Annotated[
        Literal["people", "plans", "changes"],
        typer.Option(
            help="The table to show: each person, the totals of each plan, or who joined and left."
        ),
    ] = "people",
    plan: Annotated[str | None, typer.Option(metavar="ID", help="Only this plan.")] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The table as .csv, .parquet, .xlsx or .json; the report as .pdf, .html or .md.",
        ),
    ] = None,
    warehouse: WarehouseOption = None,
) -> None:
    """List everyone sent for a period as illustrated, ready, rejected, held or withdrawn.

    With --plan, and an --output that ends in .pdf, .html or .md, it writes the sponsor's report.
    """
    if output and output.suffix.lower() in _REPORTS:
        from annuity.features.statements.sponsor import write_sponsor_report

        write_sponsor_report(
            period_end=period_end, plan_id=plan, output=output, warehouse=warehouse
        )
    else:
        from annuity.loading.roll_call import stream_roll_call

        if output and output.suffix.lower() not in OUTPUT_SUFFIXES:
            endings = ", ".join((*OUTPUT_SUFFIXES, *_REPORTS))
            raise typer.BadParameter(
                f"the name must end in one of {endings}.", param_hint="--output"
            )
        emit(stream_roll_call(period_end, show, warehouse, plan), output)
