"""Commands for charitable gift annuities. Each flag has the name of its job's argument."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from annuity.requests.assumptions import (
    BaseYear,
    Bootstrapped,
    Curve,
    CurveDate,
    Improvement,
    Mortality,
    TreasuryOnly,
)
from annuity.requests.options import (
    OutputOption,
    Report,
    WarehouseOption,
    date_option,
    job_arguments,
    with_read_options,
)
from annuity.requests.output import emit, format_table, without_empty_caveats

if TYPE_CHECKING:
    import pyarrow as pa

app = typer.Typer(
    name="gifts",
    help="Charitable gift annuities: liabilities, payout rates and quotes.",
    epilog="Example: annuity gifts value gifts.csv --as-of 2025-12-31 --rate-pct 4.5",
    no_args_is_help=True,
)


def _pct(help: str) -> Any:
    return typer.Option(metavar="PCT", help=help)


def _amount(help: str) -> Any:
    return typer.Option(metavar="AMOUNT", help=help)


Gifts = Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: the loaded gifts.")]
AsOf = Annotated[date, date_option("--as-of", "The valuation date, and that of the balances.")]
Spread = Annotated[float, _pct("What the fund earns less what it credits to balances.")]
NetReturn = Annotated[float, _pct("The yearly return, net of expenses.")]
Frequency = Annotated[
    Literal["monthly", "quarterly", "semiannual", "annual"], typer.Option(help="Paid in arrears.")
]
Residuum = Annotated[float, _pct("The share of the donation to be left at death.")]
LeastPresentValue = Annotated[float, _pct("The least that the residuum may be worth today.")]
MaleShare = Annotated[float, _pct("Men's weight in the blended table.")]


def _emit_row(row: "pa.Table", output: Path | None) -> None:
    """One wide row is printed down the page, and written as it is."""
    if output is not None:
        emit(row, output)
        return
    row = without_empty_caveats(row)
    cells = [format_table(row.select([name])).split("\n")[-1].strip() for name in row.column_names]
    left, right = max(map(len, row.column_names)), max(map(len, cells))
    for name, cell in zip(row.column_names, cells, strict=True):
        print(f"{name:<{left}}  {cell:>{right}}".rstrip())


@app.command(
    epilog="Example: annuity gifts value gifts.csv --as-of 2025-12-31 --curve spot.csv "
    "--mortality cpm2014 --improvement cpm-b --assets 2500000 --report valuation.pdf"
)
@with_read_options
def value(
    as_of: AsOf,
    source: Gifts = None,
    measure: Annotated[
        Literal["full", "payments"],
        typer.Option(help="payments: the annuity payments alone, which needs no account balance."),
    ] = "full",
    own_rates: Annotated[
        bool, typer.Option("--own-rates", help="With payments: each gift's discount_rate_pct.")
    ] = False,
    california: Annotated[
        bool,
        typer.Option(
            "--california", help="With payments: California's tables and rates, by issue."
        ),
    ] = False,
    rate_pct: Annotated[
        float | None, _pct("A flat discount rate. Default: the stored market curve.")
    ] = None,
    curve: Curve = None,
    curve_date: CurveDate = None,
    treasury_only: TreasuryOnly = False,
    bootstrapped: Bootstrapped = False,
    illiquidity_premium_pct: Annotated[float, _pct("Added to the rate at every term.")] = 0,
    spread_pct: Spread = 0,
    mortality: Mortality = ["annuity-2000-basic"],  # noqa: B006 (typer copies it)
    improvement: Improvement = None,
    base_year: BaseYear = None,
    annual_expense: Annotated[float, _amount("The cost of one agreement for a year.")] = 0,
    expense_inflation_pct: Annotated[float, _pct("Its yearly rise.")] = 0,
    mortality_margin_pct: Annotated[float, _pct("Margin on death rates, as a share of them.")] = 0,
    improvement_margin_pct: Annotated[float, _pct("Margin on improvement, a year.")] = 0,
    expense_margin_pct: Annotated[float, _pct("Margin on expenses.")] = 0,
    risk_adjustment_pct: Annotated[
        float, _pct("Instead of margins, a share of annuity value.")
    ] = 0,
    offset_pct: Annotated[float, _pct("The share of gifts that may meet longevity losses.")] = 0,
    assets: Annotated[float | None, _amount("The fund's market value, for the surplus.")] = None,
    equity_pct: Annotated[float | None, _pct("The share of the assets in equities.")] = None,
    bond_duration_years: Annotated[
        float | None, typer.Option(metavar="YEARS", help="The duration of the rest.")
    ] = None,
    reserve_pct: Annotated[float, _pct("The reserve, as a share of the balances.")] = 5,
    target_capital_pct: Annotated[float, _pct("Target capital, as a share of the assets.")] = 10,
    rate_shock_pct: Annotated[float, _pct("The shift of all rates, down and up.")] = 1,
    equity_shock_pct: Annotated[float, _pct("The fall in equities.")] = 30,
    table: Annotated[
        Literal["contracts", "summary", "shocks", "cash-flows"],
        typer.Option(help="The table to give."),
    ] = "contracts",
    report: Report = None,
    opinion: Annotated[
        Literal["standard", "financial-reporting", "excluding-gifts", "excluding-expenses"] | None,
        typer.Option(help="The draft opinion. Default: standard, if there is a risk adjustment."),
    ] = None,
    charity: Annotated[
        str | None, typer.Option(metavar="NAME", help="The charity's name in the report.")
    ] = None,
    store: Annotated[
        bool, typer.Option("--store", help="Store a valuation of loaded gifts at --rate-pct.")
    ] = False,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
    options: Any = None,
) -> None:
    """Liabilities: annuity, gift, expenses and risk adjustment."""
    arguments = job_arguments(locals())
    from annuity.features.gifts.job import value_gifts

    result = getattr(value_gifts(**arguments), table.replace("-", "_"))
    (_emit_row if table == "summary" else emit)(result, output)


@app.command(epilog="Example: annuity gifts interim gifts.csv --as-of 2026-12-31")
@with_read_options
def interim(
    as_of: AsOf,
    source: Gifts = None,
    last_liability: Annotated[
        float | None, _amount("The last full valuation. Default: the latest one stored.")
    ] = None,
    last_rough: Annotated[float | None, _amount("The rough measure on its date.")] = None,
    rough: Annotated[
        float | None, _amount("The rough measure now. Default: the total of the balances.")
    ] = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
    options: Any = None,
) -> None:
    """The liability by the ratio method, between full valuations."""
    arguments = job_arguments(locals())
    from annuity.features.gifts.job import interim_gift_liability

    _emit_row(interim_gift_liability(**arguments), output)


def _age_range(text: str) -> range:
    try:
        first, _, last = text.partition("-")
        return range(int(first), int(last or first) + 1)
    except ValueError:
        raise typer.BadParameter("write a range, as in 55-90.", param_hint="--ages") from None


@app.command(epilog="Example: annuity gifts rates --year 2024 --rate-pct 4.75")
def rates(
    year: Annotated[int, typer.Option("--year", metavar="YEAR", help="The year of the gifts.")],
    rate_pct: NetReturn,
    ages: Annotated[str, typer.Option(metavar="FROM-TO", help="Ages nearest birthday.")] = "55-90",
    joint: Annotated[bool, typer.Option("--joint", help="Two lives: each pair of ages.")] = False,
    payment_frequency: Frequency = "quarterly",
    residuum_pct: Residuum = 50,
    least_present_value_pct: LeastPresentValue = 20,
    male_pct: MaleShare = 50,
    mortality: Mortality = None,
    improvement: Improvement = None,
    base_year: BaseYear = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Payout rates that leave the target residuum. By default on iam-2012 with g2."""
    arguments = job_arguments(locals())
    arguments["ages"] = _age_range(ages)
    from annuity.features.gifts.pricing_job import gift_rates

    emit(gift_rates(**arguments), output, most_rows=120)


@app.command(
    epilog="Example: annuity gifts quote --donation 50000 --issue-date 2026-06-30 "
    "--birth-date 1950-03-25 --sex F --rate-pct 4.75"
)
def quote(
    donation: Annotated[float, _amount("The amount given.")],
    issue_date: Annotated[date, date_option("--issue-date", "The day of the donation.")],
    birth_date: Annotated[str, typer.Option(metavar="DATE", help="The annuitant's.")],
    sex: Annotated[str, typer.Option(metavar="F|M", help="The annuitant's.")],
    rate_pct: NetReturn,
    joint_birth_date: Annotated[
        str | None, typer.Option(metavar="DATE", help="A second annuitant's.")
    ] = None,
    joint_sex: Annotated[str | None, typer.Option(metavar="F|M", help="And their sex.")] = None,
    payout_pct: Annotated[float | None, _pct("Your own rate. Default: as `gifts rates`.")] = None,
    market_value: Annotated[
        float | None, _amount("An insurer's price for the annuity at --payout-pct.")
    ] = None,
    market_rate_pct: Annotated[
        float | None, _pct("Else, the rate to estimate that price at. Default: --rate-pct.")
    ] = None,
    reinsured: Annotated[
        bool, typer.Option("--reinsured", help="The charity buys the annuity and keeps the rest.")
    ] = False,
    spread_pct: Spread = 0,
    payment_frequency: Frequency = "quarterly",
    residuum_pct: Residuum = 50,
    least_present_value_pct: LeastPresentValue = 20,
    male_pct: MaleShare = 50,
    mortality: Mortality = None,
    improvement: Improvement = None,
    base_year: BaseYear = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """One donor's payout, tax receipt and expected gift."""
    arguments = job_arguments(locals())
    from annuity.features.gifts.pricing_job import quote_gift

    _emit_row(quote_gift(**arguments), output)
