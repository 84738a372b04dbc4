"""The `statements` and `wording` commands."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from annuity.common.bases import MARKET_BASES
from annuity.common.files import printable
from annuity.features.illustration.commands import ConventionOption
from annuity.requests.options import PeriodEndOption, SchedulerOption, WarehouseOption, date_option

app = typer.Typer()

if TYPE_CHECKING:
    MarketBasis = str
else:
    MarketBasis = Literal[MARKET_BASES]


@app.command(epilog="Example: annuity statements --period-end 2026-06-30 --output statements")
def statements(
    period_end: PeriodEndOption,
    output: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    period_start: Annotated[
        date | None, date_option("--period-start", "First day. Default: a three-month period.")
    ] = None,
    basis: Annotated[
        str, typer.Option(metavar="NAME", help="Of the required figures: dol or contract.")
    ] = "dol",
    plan: Annotated[str | None, typer.Option(metavar="ID", help="Only this plan.")] = None,
    file_format: Annotated[
        Literal["pdf", "html"], typer.Option("--format", help="Tagged PDF, or a web page.")
    ] = "pdf",
    per_plan: Annotated[
        bool, typer.Option("--per-plan", help="One print file for each plan.")
    ] = False,
    wording: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A wording file, or a folder of PLAN_ID.toml files."),
    ] = None,
    logo: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A PNG, JPEG or SVG logo.")
    ] = None,
    contact: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Whom to ask, in one line.")
    ] = None,
    features_note: Annotated[
        bool,
        typer.Option("--features-note", help="Say that a refund or period certain pays less."),
    ] = False,
    market_basis: Annotated[
        MarketBasis | None,
        typer.Option(help="Add the income at insurers' prices."),
    ] = None,
    retirement_age: Annotated[
        int | None, typer.Option(metavar="AGE", help="Add a projection to this age.")
    ] = None,
    return_pct: Annotated[
        float | None, typer.Option(metavar="PCT", help="The projection's yearly return.")
    ] = None,
    inflation_pct: Annotated[
        float | None, typer.Option(metavar="PCT", help="The projection's yearly inflation.")
    ] = None,
    convention: ConventionOption = None,
    issue: Annotated[
        bool, typer.Option("--issue", help="Record them as sent. They are never overwritten.")
    ] = False,
    duplex: Annotated[
        bool, typer.Option("--duplex", help="Start each person on a new sheet.")
    ] = False,
    delivery: Annotated[
        Literal["paper", "electronic"] | None, typer.Option(help="Only those due this.")
    ] = None,
    scheduler: SchedulerOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Write each participant's lifetime income statement, and index.csv.

    After a stop, run the same command again: it keeps what is already right. It exits 3 if
    anyone is rejected or held; the index says why.
    """
    from annuity.features.statements.job import write_statements

    run = write_statements(
        period_end=period_end,
        output=output,
        period_start=period_start,
        basis=basis,
        plan_id=plan,
        file_format=file_format,
        per_plan=per_plan,
        wording=wording,
        logo=logo,
        contact=contact,
        features_note=features_note,
        market_basis=market_basis,
        retirement_age=retirement_age,
        return_pct=return_pct,
        inflation_pct=inflation_pct,
        convention=convention,
        issue=issue,
        duplex=duplex,
        delivery=delivery,
        scheduler=scheduler,
        warehouse=warehouse,
    )
    print(printable(run.index))
    if run.failed or run.held:
        raise typer.Exit(3 if run.made + run.kept + run.held else 1)


@app.command(epilog="Example: annuity wording > our-plan.toml")
def wording(
    from_rule: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Your copy of 29 CFR 2520.105-3: use its model language."
        ),
    ] = None,
) -> None:
    """Print a wording file for statements: the default, or the rule's own words."""
    from annuity.features.statements.job import wording_text

    print(wording_text(from_rule=from_rule), end="")
