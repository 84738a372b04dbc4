"""Commands that run the night's work: nightly, airflow, fetch and upkeep."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from annuity.common.files import printable
from annuity.features.statements.request import RuleRequest
from annuity.requests.flags import with_request
from annuity.requests.options import (
    InboxOption,
    OutputOption,
    SchedulerOption,
    WarehouseOption,
    date_option,
)
from annuity.requests.output import emit, exit_for

app = typer.Typer()
fetch = typer.Typer(
    name="fetch",
    help="Download public data: rates to load, or the rule's model language.",
    epilog="Example: annuity fetch treasury",
)
app.add_typer(fetch)


@app.command(epilog="Example: annuity nightly --inbox inbox")
def nightly(
    inbox: InboxOption = None,
    run_date: Annotated[
        date | None, date_option("--date", "The date of the nightly run. Default: today.")
    ] = None,
    statements: Annotated[
        bool, typer.Option("--statements", help="Also make the statements that a period lacks.")
    ] = False,
    scheduler: SchedulerOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Load the inbox, and bring every stored result and the dashboard up to date."""
    from annuity.operations.nightly import nightly

    result = nightly(
        inbox=inbox,
        run_date=run_date,
        statements=statements,
        scheduler=scheduler,
        warehouse=warehouse,
    )
    exit_for(result.problems, done=result.files_done)


@app.command(epilog="Example: annuity airflow --port 8080")
def airflow(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 8080,
    home: Annotated[Path, typer.Option(metavar="DIR", help="Airflow's database and logs.")] = Path(
        "airflow-home"
    ),
    dags_folder: Annotated[
        bool, typer.Option("--dags-folder", help="Only print where the DAGs are.")
    ] = False,
    inbox: InboxOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Start Airflow with the project's DAGs, reachable only from this machine."""
    from annuity.common.bundled import bundled
    from annuity.operations.local_airflow import run_airflow

    if dags_folder:
        print(bundled("dags"))
    else:
        run_airflow(home, port, inbox, warehouse)


@fetch.command(epilog="Example: annuity fetch treasury --year 2026")
def treasury(
    year: Annotated[int | None, typer.Option(help="Default: this year.")] = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Download a year of the US Treasury's daily par yield curve rates, and load it."""
    from annuity.loading.fetch import fetch_treasury

    fetch_treasury(year, warehouse=warehouse)


@fetch.command(epilog="Example: annuity fetch credit-spread")
def credit_spread(warehouse: WarehouseOption = None) -> None:
    """Download the monthly corporate and Treasury rates behind the reference spread."""
    from annuity.loading.fetch import fetch_credit_spread

    fetch_credit_spread(warehouse=warehouse)


@fetch.command(epilog="Example: annuity fetch rule --output model-wording.toml")
@with_request
def rule(request: RuleRequest) -> None:
    """Download 29 CFR 2520.105-3, and write a wording file in its model language."""
    from annuity.features.statements.wording_job import fetch_rule

    print(printable(fetch_rule.run(request)))


@app.command(epilog="Example: annuity upkeep --retention-days 30")
def upkeep(
    retention_days: Annotated[
        float | None,
        typer.Option(metavar="DAYS", help="How long superseded files stay. Default: 7."),
    ] = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Merge small files and delete superseded ones. No row changes."""
    from annuity.operations.upkeep import upkeep

    emit(upkeep(retention_days=retention_days, warehouse=warehouse), output)
