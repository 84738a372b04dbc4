"""The `market` commands."""

from datetime import date
from typing import Annotated

import typer

from annuity.requests.options import OutputOption, WarehouseOption, date_option
from annuity.requests.output import emit

app = typer.Typer(
    name="market",
    help="Market benchmarks from carrier quotes, and how well the market bases fit them.",
    epilog="Example: annuity market curve --date 2026-09-01",
    no_args_is_help=True,
)

DayOption = Annotated[date, date_option("--date", "The day of the quotes.")]


@app.command(epilog="Example: annuity market curve --date 2026-09-01")
def curve(day: DayOption, output: OutputOption = None, warehouse: WarehouseOption = None) -> None:
    """Fit the yield curve: Treasury plus spreads at four terms."""
    from annuity.features.market.job import market_curve

    emit(market_curve(date=day, warehouse=warehouse), output)


@app.command(epilog="Example: annuity market fit --date 2025-06-03")
def fit(
    day: DayOption,
    from_date: Annotated[
        date | None, date_option("--from", "Fit every quoted day from this one to --date.")
    ] = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Each quoted cell beside the market bases' price, as monthly income from $100,000."""
    from annuity.features.market.fit import market_fit

    emit(market_fit(date=day, from_date=from_date, warehouse=warehouse), output)


@app.command(epilog="Example: annuity market sample --date 2026-09-01 --output sample.xlsx")
def sample(day: DayOption, output: OutputOption = None, warehouse: WarehouseOption = None) -> None:
    """The sample valuation table, for audits. It sets Income Value beside market premiums."""
    from annuity.features.market.job import market_sample

    emit(market_sample(date=day, warehouse=warehouse), output)


@app.command(epilog="Example: annuity market index --date 2026-09-01")
def index(day: DayOption, output: OutputOption = None, warehouse: WarehouseOption = None) -> None:
    """The payout yield index and its components. Computed from quotes, it is not CANNEX's."""
    from annuity.features.market.job import market_index

    emit(market_index(date=day, warehouse=warehouse), output)


@app.command(epilog="Example: annuity market compare --date 2026-09-01 --corporate-pct 5.6")
def compare(
    day: DayOption,
    corporate_pct: Annotated[
        float | None,
        typer.Option(metavar="PCT", help="A corporate bond yield. Default: the best flat rate."),
    ] = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Score six ways of discounting against the market's premiums. A lower penalty is better."""
    from annuity.features.market.job import market_compare

    emit(market_compare(date=day, corporate_pct=corporate_pct, warehouse=warehouse), output)
