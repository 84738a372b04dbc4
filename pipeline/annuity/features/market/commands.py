"""The `price` command, and the `market` commands."""

from typing import Annotated

import typer

from annuity.features.market.request import (
    CarriersRequest,
    ComparisonRequest,
    DayRequest,
    FitRequest,
    HistoryRequest,
    OnePriceRequest,
    PriceRequest,
)
from annuity.requests.flags import with_request
from annuity.requests.options import OutputOption
from annuity.requests.output import emit, emit_row, exit_for

app = typer.Typer()
market = typer.Typer(
    name="market",
    help="Compare the market with the rule, rank carriers, and compute benchmarks from "
    "their quotes.",
    epilog="Example: annuity market curve --date 2026-09-01",
    no_args_is_help=True,
)
app.add_typer(market)

# A screen has no room for the rest, which --output writes.
_AMOUNTS = "premium monthly_income income_low income_high"
_SHOWN_OF_FORMS = f"form {_AMOUNTS} cost_pct spread_source"
_SHOWN_OF_HISTORY = """period_end ten_year_pct statutory_per_1000 market_per_1000 gap_pct spread_bp
    spread_source synthetic"""


@app.command(epilog="Example: annuity price --date 2026-09-01 --age 65 --sex F --forms")
@with_request
def price(
    request: PriceRequest,
    explain: Annotated[
        bool,
        typer.Option(
            "--explain",
            help="Show how the price was computed. --output then writes each year's figures.",
        ),
    ] = False,
    output: OutputOption = None,
) -> None:
    """Estimate the market price of an annuity, with a range. It needs no quotes of your own."""
    if explain and (request.source is not None or request.forms):
        raise typer.BadParameter("--explain is for one annuity: leave out FILE and --forms.")
    from annuity.features.market.price import explain_price, stream_prices

    if explain:
        working = explain_price(**request.part(OnePriceRequest))
        print(*working.sentences, "", sep="\n")
        emit(working.payments, output)
    elif request.source is not None or output:
        emit(stream_prices(request), output)
    elif request.forms:
        emit((part.select(_SHOWN_OF_FORMS.split()) for part in stream_prices(request)), None)
    else:
        [row] = stream_prices(request)
        emit_row(row.select([name for name in row.column_names if row[name][0].is_valid]), None)


@market.command(epilog="Example: annuity market history --from 2024-10-01 --to 2026-09-30")
@with_request
def history(request: HistoryRequest, output: OutputOption = None) -> None:
    """Compare the rule's income at 67 with the market's, for each quarter."""
    from annuity.features.market.history import announced_history

    found = announced_history(request)
    shown = found.table if output else found.table.select(_SHOWN_OF_HISTORY.split())
    emit(shown, output, most_rows=shown.num_rows)
    exit_for(found.left_out, done=shown.num_rows)


@market.command(epilog="Example: annuity market carriers --date 2026-09-01 --age 70 --sex M")
@with_request
def carriers(request: CarriersRequest, output: OutputOption = None) -> None:
    """Rank the carriers by what they pay for one annuity, and give its money's worth."""
    from annuity.features.market.carriers import market_carriers

    table = market_carriers.run(request)
    emit(table if output else table.drop_columns("contract"), output)


@market.command(epilog="Example: annuity market curve --date 2026-09-01")
@with_request
def curve(request: DayRequest, output: OutputOption = None) -> None:
    """Fit the yield curve: Treasury plus spreads at four terms."""
    from annuity.features.market.job import market_curve

    emit(market_curve.run(request), output)


@market.command(epilog="Example: annuity market fit --date 2025-06-03")
@with_request
def fit(request: FitRequest, output: OutputOption = None) -> None:
    """Compare each quoted annuity with our market price, as monthly income from $100,000."""
    from annuity.features.market.fit import market_fit

    emit(market_fit.run(request), output)


@market.command(epilog="Example: annuity market sample --date 2026-09-01 --output sample.xlsx")
@with_request
def sample(request: DayRequest, output: OutputOption = None) -> None:
    """Show the sample valuation table, which sets Income Value beside market premiums."""
    from annuity.features.market.job import market_sample

    emit(market_sample.run(request), output)


@market.command(epilog="Example: annuity market index --date 2026-09-01")
@with_request
def index(request: DayRequest, output: OutputOption = None) -> None:
    """Compute the payout yield index and its components from quotes. It is not CANNEX's."""
    from annuity.features.market.job import market_index

    emit(market_index.run(request), output)


@market.command(epilog="Example: annuity market compare --date 2026-09-01 --corporate-pct 5.6")
@with_request
def compare(request: ComparisonRequest, output: OutputOption = None) -> None:
    """Score six ways of discounting against the market's premiums. A lower penalty is better."""
    from annuity.features.market.job import market_compare

    emit(market_compare.run(request), output)
