"""Commands for guaranteed investment contracts."""

from typing import Annotated, Literal

import typer

from annuity.features.gic.request import (
    AllocateRequest,
    MatchRequest,
    PenaltyRequest,
    PriceRequest,
    ProjectRequest,
    ScheduleRequest,
    ShareRequest,
    ValueRequest,
)
from annuity.requests.flags import with_request
from annuity.requests.options import OutputOption, show_option
from annuity.requests.output import emit

app = typer.Typer(
    name="gic",
    help="Value, price and match guaranteed investment contracts, and find their reserves.",
    epilog="Example: annuity gic match --assets bonds.csv --liabilities gics.csv --rate-pct 5",
    no_args_is_help=True,
)


@app.command(epilog="Example: annuity gic schedule gics.csv --rate-pct 7")
@with_request
def schedule(request: ScheduleRequest, output: OutputOption = None) -> None:
    """List the cash flows of contracts, or of bonds and loans."""
    from annuity.features.gic.job import gic_schedule

    emit(gic_schedule.run(request), output)


@app.command(epilog="Example: annuity gic value gics.csv --rate-pct 7 --at-years 2")
@with_request
def value(request: ValueRequest, output: OutputOption = None) -> None:
    """Compute each contract's book value and fair liquidation value."""
    from annuity.features.gic.job import gic_value

    emit(gic_value.run(request), output)


@app.command(epilog="Example: annuity gic penalty gics.csv --rate-pct 7 --at-years 0.25")
@with_request
def penalty(request: PenaltyRequest, output: OutputOption = None) -> None:
    """Compute the penalty for failing to make promised deposits."""
    from annuity.features.gic.job import gic_penalty

    emit(gic_penalty.run(request), output)


@app.command(epilog="Example: annuity gic share --investments bought.csv --needs needs.csv")
@with_request
def share(request: ShareRequest, output: OutputOption = None) -> None:
    """Allocate investments among accounts, pro rata to their needs."""
    from annuity.features.gic.job import gic_share

    emit(gic_share.run(request), output)


@app.command(
    epilog="Example: annuity gic price gics.csv --earned-rate-pct 5.5 --surplus-pct 5 "
    "--target-return-pct 15 --surplus-return-pct 6"
)
@with_request
def price(request: PriceRequest, output: OutputOption = None) -> None:
    """Find the margin E + S (R - I) and the rate to offer, after expenses and anti-selection."""
    from annuity.features.gic.job import gic_price

    emit(gic_price.run(request), output)


@app.command(
    epilog="Example: annuity gic match --assets bonds.csv --liabilities gics.csv --rate-pct 5"
)
@with_request
def match(request: MatchRequest, output: OutputOption = None) -> None:
    """Test how well assets match liabilities, by duration, convexity and M-squared."""
    from annuity.features.gic.job import gic_match

    emit(gic_match.run(request), output)


@app.command(
    epilog="Example: annuity gic project --assets bonds.csv --liabilities gics.csv --rate-pct 5 "
    "--report gic.pdf"
)
@with_request
def project(
    request: ProjectRequest,
    table: Annotated[Literal["summary", "scenarios", "years"], show_option()] = "summary",
    output: OutputOption = None,
) -> None:
    """Project along rate paths, for the reserve and the further capital that is needed."""
    from annuity.features.gic.job import gic_project

    emit(getattr(gic_project.run(request), table), output)


@app.command(epilog="Example: annuity gic allocate instruments.csv --years 5")
@with_request
def allocate(request: AllocateRequest, output: OutputOption = None) -> None:
    """Find the mix of instruments that guarantees the highest rate in every scenario."""
    from annuity.features.gic.job import gic_allocate

    emit(gic_allocate.run(request), output)
