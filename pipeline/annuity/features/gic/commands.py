"""Commands for guaranteed investment contracts."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from annuity.requests.assumptions import Bootstrapped, Curve, CurveDate, TreasuryOnly
from annuity.requests.options import OutputOption, WarehouseOption, with_read_options
from annuity.requests.output import emit

app = typer.Typer(
    name="gic",
    help="Guaranteed investment contracts: schedules, values, prices, matching and reserves.",
    epilog="Example: annuity gic match --assets bonds.csv --liabilities gics.csv --rate-pct 5",
    no_args_is_help=True,
)


def _pct(help: str) -> Any:
    return typer.Option(metavar="PCT", help=help)


def _file(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help)


Contracts = Annotated[Path, typer.Argument(metavar="FILE", help="Records of kind gic-contracts.")]
Assets = Annotated[list[Path], _file("gic-holdings, or `time_years, amount`. May be repeated.")]
Liabilities = Annotated[
    list[Path], _file("gic-contracts, or `time_years, amount`. May be repeated.")
]
Rate = Annotated[float | None, _pct("A flat annual effective market rate.")]
AtYears = Annotated[float, typer.Option(metavar="YEARS", help="When, in years from today.")]
Paths = Annotated[int, typer.Option(metavar="N", help="How many random rate paths.")]
Volatility = Annotated[float, _pct("Standard deviation of a year's change in the rate, in points.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same paths.")]


@app.command(epilog="Example: annuity gic schedule gics.csv --rate-pct 7")
@with_read_options
def schedule(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="gic-contracts or gic-holdings.")],
    rate_pct: Annotated[
        float | None, _pct("The market rate that withdrawals, deposits and calls respond to.")
    ] = None,
    output: OutputOption = None,
    options: Any = None,
) -> None:
    """The cash flows of contracts, or of bonds and loans."""
    from annuity.features.gic.job import gic_schedule

    emit(gic_schedule(file, rate_pct=rate_pct, options=options), output)


@app.command(epilog="Example: annuity gic value gics.csv --rate-pct 7 --at-years 2")
@with_read_options
def value(
    file: Contracts,
    rate_pct: Rate = None,
    curve: Curve = None,
    curve_date: CurveDate = None,
    treasury_only: TreasuryOnly = False,
    bootstrapped: Bootstrapped = False,
    at_years: AtYears = 0,
    warehouse: WarehouseOption = None,
    output: OutputOption = None,
    options: Any = None,
) -> None:
    """Book value and fair liquidation value."""
    from annuity.features.gic.job import gic_value

    found = gic_value(
        file,
        rate_pct=rate_pct,
        curve=curve,
        curve_date=curve_date,
        treasury_only=treasury_only,
        bootstrapped=bootstrapped,
        at_years=at_years,
        warehouse=warehouse,
        options=options,
    )
    emit(found, output)


@app.command(epilog="Example: annuity gic penalty gics.csv --rate-pct 7 --at-years 0.25")
@with_read_options
def penalty(
    file: Contracts,
    rate_pct: Rate = None,
    curve: Curve = None,
    curve_date: CurveDate = None,
    treasury_only: TreasuryOnly = False,
    bootstrapped: Bootstrapped = False,
    at_years: Annotated[
        float, typer.Option(metavar="YEARS", help="Deposits due from this time on are missed.")
    ] = 0,
    signed_rate_pct: Annotated[
        float | None, _pct("The market rate at signing. Default: each contract's guarantee.")
    ] = None,
    shortfall_pct: Annotated[float, _pct("The share of those deposits that is missed.")] = 100,
    flat_pct: Annotated[float, _pct("The least penalty, as a share of what is missed.")] = 0,
    warehouse: WarehouseOption = None,
    output: OutputOption = None,
    options: Any = None,
) -> None:
    """The penalty for failing to make promised deposits."""
    from annuity.features.gic.job import gic_penalty

    found = gic_penalty(
        file,
        rate_pct=rate_pct,
        curve=curve,
        curve_date=curve_date,
        treasury_only=treasury_only,
        bootstrapped=bootstrapped,
        at_years=at_years,
        signed_rate_pct=signed_rate_pct,
        shortfall_pct=shortfall_pct,
        flat_pct=flat_pct,
        warehouse=warehouse,
        options=options,
    )
    emit(found, output)


@app.command(epilog="Example: annuity gic share --investments bought.csv --needs needs.csv")
@with_read_options
def share(
    investments: Annotated[Path, _file("`investment_id, amount, [investment_type]`.")],
    needs: Annotated[Path, _file("`account, amount, [investment_type]`.")],
    output: OutputOption = None,
    options: Any = None,
) -> None:
    """Allocate investments among accounts, pro rata to their needs."""
    from annuity.features.gic.job import gic_share

    emit(gic_share(investments, needs, options=options), output)


@app.command(
    epilog="Example: annuity gic price gics.csv --earned-rate-pct 5.5 --surplus-pct 5 "
    "--target-return-pct 15 --surplus-return-pct 6"
)
@with_read_options
def price(
    earned_rate_pct: Annotated[float, _pct("The rate on newly invested assets.")],
    surplus_pct: Annotated[float, _pct("S: the surplus needed, as a share of liabilities.")],
    target_return_pct: Annotated[float, _pct("R: the return sought on surplus, after tax.")],
    surplus_return_pct: Annotated[float, _pct("I: what surplus earns by itself, after tax.")],
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="gic-contracts, to add their own costs to E."),
    ] = None,
    cost_pct: Annotated[float, _pct("E: the yearly cost of risks and expenses not in FILE.")] = 0,
    inflation_pct: Annotated[float, _pct("The yearly growth of flat expenses.")] = 0,
    paths: Paths = 10_000,
    volatility_pct: Volatility = 1,
    seed: Seed = 0,
    output: OutputOption = None,
    options: Any = None,
) -> None:
    """The margin E + S (R - I), the rate to offer, expense adequacy and anti-selection."""
    from annuity.features.gic.job import gic_price

    found = gic_price(
        file,
        earned_rate_pct=earned_rate_pct,
        surplus_pct=surplus_pct,
        target_return_pct=target_return_pct,
        surplus_return_pct=surplus_return_pct,
        cost_pct=cost_pct,
        inflation_pct=inflation_pct,
        paths=paths,
        volatility_pct=volatility_pct,
        seed=seed,
        options=options,
    )
    emit(found, output)


@app.command(
    epilog="Example: annuity gic match --assets bonds.csv --liabilities gics.csv --rate-pct 5"
)
@with_read_options
def match(
    assets: Assets,
    liabilities: Liabilities,
    rate_pct: Rate = None,
    curve: Curve = None,
    curve_date: CurveDate = None,
    treasury_only: TreasuryOnly = False,
    bootstrapped: Bootstrapped = False,
    shift_slope_pct: Annotated[
        float, _pct("For the bound: the steepest rise of a shift, in points a year of term.")
    ] = 0.1,
    tolerance_years: Annotated[
        float, typer.Option(metavar="YEARS", help="Durations this close count as equal.")
    ] = 0.01,
    warehouse: WarehouseOption = None,
    output: OutputOption = None,
    options: Any = None,
) -> None:
    """Durations, convexity, Redington's conditions, M-squared and the Fong-Vasicek bound."""
    from annuity.features.gic.job import gic_match

    found = gic_match(
        assets,
        liabilities,
        rate_pct=rate_pct,
        curve=curve,
        curve_date=curve_date,
        treasury_only=treasury_only,
        bootstrapped=bootstrapped,
        shift_slope_pct=shift_slope_pct,
        tolerance_years=tolerance_years,
        warehouse=warehouse,
        options=options,
    )
    emit(found, output)


@app.command(
    epilog="Example: annuity gic project --assets bonds.csv --liabilities gics.csv --rate-pct 5 "
    "--report gic.pdf"
)
@with_read_options
def project(
    assets: Assets,
    liabilities: Liabilities,
    rate_pct: Annotated[float, _pct("Today's annual effective market rate.")],
    scenarios: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE",
            help="standard (the seven), random, or a file of `scenario, year, rate_pct`.",
        ),
    ] = "standard",
    borrowing_spread_pct: Annotated[float, _pct("Points above the market rate to borrow.")] = 0,
    likely_pct: Annotated[float, _pct("The percentile of random paths that is still likely.")] = 90,
    confidence_pct: Annotated[float, _pct("The confidence of the further capital.")] = 99.9,
    paths: Paths = 10_000,
    volatility_pct: Volatility = 1,
    seed: Seed = 0,
    table: Annotated[
        Literal["summary", "scenarios", "years"], typer.Option(help="Which table to give.")
    ] = "summary",
    report: Annotated[Path | None, _file("Also write a .pdf, .html or .md report.")] = None,
    output: OutputOption = None,
    options: Any = None,
) -> None:
    """Project along rate paths, for the reserve and the further capital that is needed."""
    from annuity.features.gic.job import gic_project

    found = gic_project(
        assets,
        liabilities,
        rate_pct=rate_pct,
        scenarios=scenarios,
        borrowing_spread_pct=borrowing_spread_pct,
        likely_pct=likely_pct,
        confidence_pct=confidence_pct,
        paths=paths,
        volatility_pct=volatility_pct,
        seed=seed,
        report=report,
        options=options,
    )
    emit(getattr(found, table), output)


@app.command(epilog="Example: annuity gic allocate instruments.csv --years 5")
@with_read_options
def allocate(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="`scenario`, then for each instrument what 1 is worth at the horizon.",
        ),
    ],
    years: Annotated[float, typer.Option(metavar="T", help="The years to the horizon.")],
    output: OutputOption = None,
    options: Any = None,
) -> None:
    """The mix of instruments that guarantees the highest rate in every scenario."""
    from annuity.features.gic.job import gic_allocate

    emit(gic_allocate(file, years=years, options=options), output)
