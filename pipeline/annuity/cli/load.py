"""Commands that change the stored records: load and withdraw."""

from pathlib import Path
from typing import Annotated, Any

import typer

from annuity.cli.check import KindArgument, MaxRejectOption
from annuity.cli.options import (
    OptionalPeriodEndOption,
    SchedulerOption,
    WarehouseOption,
    with_read_options,
)
from annuity.cli.output import exit_for

app = typer.Typer()


@app.command(epilog="Example: annuity load participants census.xlsx --period-end 2026-06-30")
@with_read_options
def load(
    kind: KindArgument,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    period_end: OptionalPeriodEndOption = None,
    max_reject_pct: MaxRejectOption = None,
    scheduler: SchedulerOption = None,
    warehouse: WarehouseOption = None,
    options: Any = None,
) -> None:
    """Validate files, store their rows, and republish the catalog."""
    from annuity.intake.gate.suites import warm_up

    warm_up()
    from annuity.jobs.loading.load import load_each

    refused = load_each(
        kind,
        files,
        period_end=period_end,
        options=options,
        max_reject_pct=max_reject_pct,
        scheduler=scheduler,
        warehouse=warehouse,
    )
    exit_for(refused, done=len(files) - len(refused))
