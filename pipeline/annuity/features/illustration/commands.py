"""The `illustrate` and `rates` commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

from annuity.common.bases import BASES
from annuity.requests.options import (
    OutputOption,
    PeriodEndOption,
    WarehouseOption,
    with_read_options,
)
from annuity.requests.output import emit

app = typer.Typer()

BasisOption = Annotated[
    str,
    typer.Option(metavar="NAME", help=f"One of {', '.join(BASES)}. dol is the statutory basis."),
]
SpreadOption = Annotated[
    float | None,
    typer.Option(metavar="BP", help="On treasury-spread: the 10-year Treasury plus this spread."),
]
PricesOption = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="On a market basis: use the prices of this day."),
]
ConventionOption = Annotated[
    str | None,
    typer.Option(
        metavar="A,B",
        help="Any of eleven_24ths, semiannual_rate, age_nearest, whole_dollars; or none. "
        "Default: the setting convention.",
    ),
]
RateOption = Annotated[
    float | None,
    typer.Option(metavar="PCT", help="A what-if at this rate. Its results are never stored."),
]


@app.command(
    epilog="Example: annuity illustrate census.csv --period-end 2026-06-30 --output income.csv"
)
@with_read_options
def illustrate(
    period_end: PeriodEndOption,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Default: the loaded participants.")
    ] = None,
    basis: BasisOption = "dol",
    rate_pct: RateOption = None,
    spread_bp: SpreadOption = None,
    prices_of: PricesOption = None,
    convention: ConventionOption = None,
    explain: Annotated[
        str | None,
        typer.Option(metavar="PARTICIPANT", help="Show the working; --output gets every payment."),
    ] = None,
    plan: Annotated[
        str | None, typer.Option(metavar="PLAN_ID", help="With --explain: the participant's plan.")
    ] = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
    options: Any = None,
) -> None:
    """Monthly lifetime income for each participant. A FILE is a one-off: nothing is stored."""
    from annuity.features.illustration import job
    from annuity.results.snapshot import open_snapshot

    if explain is not None:
        working = job.explain_illustration(
            explain,
            file,
            period_end=period_end,
            plan_id=plan,
            basis=basis,
            rate_pct=rate_pct,
            spread_bp=spread_bp,
            prices_of=prices_of,
            convention=convention,
            options=options,
            warehouse=warehouse,
        )
        emit(working.steps, None)
        if working.payments.num_rows:
            print()
            emit(working.payments, output, most_rows=14)
        elif output:
            # A basis that is not one rate and one table has only its steps to show.
            emit(working.steps, output)
        return
    if plan is not None:
        raise typer.BadParameter("--plan goes with --explain.")
    with open_snapshot(warehouse) as snapshot:
        found = job.announced_basis(
            snapshot,
            period_end,
            basis,
            rate_pct=rate_pct,
            spread_bp=spread_bp,
            prices_of=prices_of,
            convention=convention,
        )
        emit(
            job.stream_illustrations(snapshot, found, file, options, keep=rate_pct is None), output
        )


@app.command(epilog="Example: annuity rates --period-end 2026-06-30 --output rates.csv")
def rates(
    period_end: PeriodEndOption,
    basis: BasisOption = "dol",
    rate_pct: RateOption = None,
    spread_bp: SpreadOption = None,
    prices_of: PricesOption = None,
    convention: ConventionOption = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Monthly income per $1,000 by age. Anyone under 67 takes the rate at 67."""
    from annuity.features.illustration.job import rates

    emit(
        rates(
            period_end=period_end,
            basis=basis,
            rate_pct=rate_pct,
            spread_bp=spread_bp,
            prices_of=prices_of,
            convention=convention,
            warehouse=warehouse,
        ),
        output,
    )


@app.command(
    epilog="Example: annuity project census.csv --period-end 2026-06-30 --retirement-age 65 "
    "--return-pct 6 --inflation-pct 2.5"
)
@with_read_options
def project(
    period_end: PeriodEndOption,
    retirement_age: Annotated[int, typer.Option(metavar="AGE", help="When income would start.")],
    return_pct: Annotated[float, typer.Option(metavar="PCT", help="Yearly return, after fees.")],
    inflation_pct: Annotated[float, typer.Option(metavar="PCT", help="Yearly inflation.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Default: the loaded participants.")
    ] = None,
    basis: BasisOption = "dol",
    rate_pct: RateOption = None,
    spread_bp: SpreadOption = None,
    convention: ConventionOption = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
    options: Any = None,
) -> None:
    """An additional projection: income at a chosen age, with contributions and returns."""
    from annuity.features.illustration import job
    from annuity.features.illustration.model.projection import Projection
    from annuity.results.snapshot import open_snapshot

    assumed = Projection(retirement_age, return_pct, inflation_pct)
    with open_snapshot(warehouse) as snapshot:
        found = job.announced_basis(
            snapshot,
            period_end,
            basis,
            rate_pct=rate_pct,
            spread_bp=spread_bp,
            convention=convention,
        )
        emit(job.stream_projections(snapshot, found, assumed, file, options), output)
