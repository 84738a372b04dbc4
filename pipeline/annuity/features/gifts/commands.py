"""Commands for charitable gift annuities."""

from typing import Annotated, Literal

import typer

from annuity.features.gifts.request import (
    InterimRequest,
    QuoteRequest,
    RatesRequest,
    ValuationRequest,
)
from annuity.requests.flags import with_request
from annuity.requests.options import OutputOption, show_option
from annuity.requests.output import emit, emit_row

app = typer.Typer(
    name="gifts",
    help="Value charitable gift annuities, set their payout rates, and quote for a donor.",
    epilog="Example: annuity gifts value gifts.csv --as-of 2025-12-31 --rate-pct 4.5",
    no_args_is_help=True,
)


@app.command(
    epilog="Example: annuity gifts value gifts.csv --as-of 2025-12-31 --curve spot.csv "
    "--mortality cpm2014 --improvement cpm-b --assets 2500000 --report valuation.pdf"
)
@with_request
def value(
    request: ValuationRequest,
    table: Annotated[
        Literal["contracts", "summary", "shocks", "cash-flows", "reserves", "roll-forward"],
        show_option(),
    ] = "contracts",
    output: OutputOption = None,
) -> None:
    """Value the liabilities: the annuity, the gift, expenses and the risk adjustment."""
    if table == "roll-forward" and request.since is None:
        raise typer.BadParameter("a roll-forward needs its opening date: give --since DATE.")
    from annuity.features.gifts.job import value_gifts

    result = getattr(value_gifts.run(request), table.replace("-", "_"))
    (emit_row if table == "summary" else emit)(result, output)


@app.command(epilog="Example: annuity gifts interim gifts.csv --as-of 2026-12-31")
@with_request
def interim(request: InterimRequest, output: OutputOption = None) -> None:
    """Estimate the liability by the ratio method, between full valuations."""
    from annuity.features.gifts.job import interim_gift_liability

    emit_row(interim_gift_liability.run(request), output)


@app.command(epilog="Example: annuity gifts rates --year 2024 --rate-pct 4.75")
@with_request
def rates(request: RatesRequest, output: OutputOption = None) -> None:
    """Find the payout rates that leave the target residuum. The default is iam-2012 with g2."""
    from annuity.features.gifts.pricing_job import gift_rates

    emit(gift_rates.run(request), output, most_rows=120)


@app.command(
    epilog="Example: annuity gifts quote --country us --donation 50000 --issue-date 2026-06-30 "
    "--birth-date 1950-03-25 --report illustration.pdf"
)
@with_request
def quote(request: QuoteRequest, output: OutputOption = None) -> None:
    """Quote one donor's payout and tax, under Canada's rules or (--country us) US rules."""
    from annuity.features.gifts.pricing_job import quote_gift

    (emit_row if request.table == "quote" else emit)(quote_gift.run(request), output)
