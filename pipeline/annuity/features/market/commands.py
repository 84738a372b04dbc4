"""The `market` commands."""

import typer

from annuity.features.market.request import ComparisonRequest, DayRequest, FitRequest
from annuity.requests.flags import with_request
from annuity.requests.options import OutputOption
from annuity.requests.output import emit

app = typer.Typer(
    name="market",
    help="Market benchmarks from carrier quotes, and how well the market bases fit them.",
    epilog="Example: annuity market curve --date 2026-09-01",
    no_args_is_help=True,
)


@app.command(epilog="Example: annuity market curve --date 2026-09-01")
@with_request
def curve(request: DayRequest, output: OutputOption = None) -> None:
    """Fit the yield curve: Treasury plus spreads at four terms."""
    from annuity.features.market.job import market_curve

    emit(market_curve.run(request), output)


@app.command(epilog="Example: annuity market fit --date 2025-06-03")
@with_request
def fit(request: FitRequest, output: OutputOption = None) -> None:
    """Each quoted cell beside the market bases' price, as monthly income from $100,000."""
    from annuity.features.market.fit import market_fit

    emit(market_fit.run(request), output)


@app.command(epilog="Example: annuity market sample --date 2026-09-01 --output sample.xlsx")
@with_request
def sample(request: DayRequest, output: OutputOption = None) -> None:
    """The sample valuation table, for audits. It sets Income Value beside market premiums."""
    from annuity.features.market.job import market_sample

    emit(market_sample.run(request), output)


@app.command(epilog="Example: annuity market index --date 2026-09-01")
@with_request
def index(request: DayRequest, output: OutputOption = None) -> None:
    """The payout yield index and its components. Computed from quotes, it is not CANNEX's."""
    from annuity.features.market.job import market_index

    emit(market_index.run(request), output)


@app.command(epilog="Example: annuity market compare --date 2026-09-01 --corporate-pct 5.6")
@with_request
def compare(request: ComparisonRequest, output: OutputOption = None) -> None:
    """Score six ways of discounting against the market's premiums. A lower penalty is better."""
    from annuity.features.market.job import market_compare

    emit(market_compare.run(request), output)
