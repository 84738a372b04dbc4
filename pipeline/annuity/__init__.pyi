# `make docs` writes this file from the request classes.
from pathlib import Path
from typing import Literal

from pyarrow import Table

from annuity import actuarial as actuarial
from annuity.assumptions.own_tables import loaded_mortality as loaded_mortality
from annuity.assumptions.own_tables import read_mortality as read_mortality
from annuity.common.errors import AnnuityError as AnnuityError
from annuity.features.experience.job import ExperienceStudy
from annuity.features.gic.job import GicProjection
from annuity.features.gifts.valued import GiftValuation
from annuity.features.illustration.model.working import Working
from annuity.features.income_value.job import ValueWorking
from annuity.features.longevity.job import LongevityFit, LongevityRisk
from annuity.features.market.price import PriceWorking
from annuity.features.reconciliation.model.comparison import Reconciliation
from annuity.features.statements.report.index import StatementRun
from annuity.intake.options import ReadOptions as ReadOptions
from annuity.loading.checking import check as check
from annuity.loading.checking import rejects as rejects
from annuity.loading.checking import template as template
from annuity.loading.fetch import fetch_credit_spread as fetch_credit_spread
from annuity.loading.fetch import fetch_treasury as fetch_treasury
from annuity.loading.load import load as load
from annuity.loading.roll_call import roll_call as roll_call
from annuity.operations.backup import backup as backup
from annuity.operations.demo import demo as demo
from annuity.operations.dictionary import data_dictionary as data_dictionary
from annuity.operations.erase import erase_again as erase_again
from annuity.operations.erase import erase_participant as erase_participant
from annuity.operations.erase import lift_erasure as lift_erasure
from annuity.operations.nightly import nightly as nightly
from annuity.operations.query import catalog as catalog
from annuity.operations.query import sql as sql
from annuity.operations.restore import restore as restore
from annuity.operations.restore import take_over as take_over
from annuity.operations.rolled_back import dismiss as dismiss
from annuity.operations.status import status as status
from annuity.operations.undo import undo as undo
from annuity.operations.upkeep import upkeep as upkeep
from annuity.operations.verify import verify as verify
from annuity.operations.withdraw import withdraw as withdraw
from annuity.requests.accepted import DateLike, Input, Iterable, Location, Sequence, os

def write_dashboard(
    *, output: str | os.PathLike[str], private: bool = False, warehouse: Location = None
) -> Path:
    """Write the dashboard as one page, which works offline and holds aggregates only.

    Args:
        output: The folder to write index.html in.
        private: For the operator alone: name files, and give each refusal in full.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        The path of the page.

    Example:
        >>> import annuity
        >>> done = annuity.load("quotes", annuity.template("quotes"), warehouse="trial")
        >>> annuity.write_dashboard(output="site", warehouse="trial").name
        'index.html'
    """

def write_comment(
    *,
    output: str | os.PathLike[str],
    period_end: DateLike | None = None,
    from_date: DateLike | None = None,
    to_date: DateLike | None = None,
    warehouse: Location = None,
) -> Path:
    """Write the comment exhibit.

    Market results that are lacking or stale are stored first. A part that has no data says so,
    and the rest is written.

    Args:
        output: The .pdf, .md or .html file to write.
        period_end: The statement period whose rate is compared with the market. Default:
            the latest that has the data.
        from_date: The first quote date to count.
        to_date: The last quote date to count.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        The path of the file.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.write_comment(output="comment.md").name
        'comment.md'
    """

def study_experience(
    source: Input | None = None,
    *,
    start: DateLike,
    end: DateLike,
    by: str | Sequence[str] = (),
    kind: str | None = None,
    age_bands: Sequence[int] = (),
    duration_bands: Sequence[int] = (),
    mortality: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = "annuity-2000-basic",
    select: bool = False,
    save_basis: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    weight: str = "contracts",
    exposure: str = "contract-year",
    annuitants: str = "all",
    age_basis: str = "last",
    drop_cut_year: bool = False,
    income_cap: float = 30000.0,
    confidence_pct: float = 95.0,
    full_credibility_deaths: float = 1082.0,
    improvement: str | None = None,
    base_year: int | None = None,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> ExperienceStudy:
    """Actual to expected mortality. docs/methods/experience.md explains each choice.

    Args:
        source: Gifts or contracts. Default: the loaded ones, whose study is stored.
        start: The study's first day.
        end: The study's last day.
        by: What to group by: sex, duration, age, calendar_year, anniversary_year,
            issue_age, issue_year, annuitant, or any field of the records.
        kind: The kind of record to study. Default: the kind in the file; without a file,
            the loaded gifts if there are any. One of "gifts", "contracts".
        age_bands: The lowest age of each band.
        duration_bands: The lowest duration of each band.
        mortality: The mortality table. Built in are annuity-2000-basic, annuity-2000,
            iam-2012, iam-2012-basic, cpm2014, cpm2014-public and cpm2014-private. You can also
            give an SOA table number, a file, a loaded table, or a .toml file from `experience
            --save-basis`. For a table for each sex, write MALE,FEMALE or give two.
            EMPLOYEE+RETIREE joins two tables at 65, and EMPLOYEE+RETIREE@AGE at another age.
        select: Expect the table times 0.54 + 0.05 x duration, up to 1.29.
        save_basis: A .toml file for the fitted select pattern, to give as the mortality
            later.
        report: A .pdf, .html or .md report to write as well.
        weight: How to weight deaths and exposure. One of "contracts", "lives", "income".
        exposure: The year to whose end a death is exposed. One of "contract-year",
            "calendar-year".
        annuitants: Whom to study. A second annuitant is exposed only after the first death.
            One of "all", "primary", "second".
        age_basis: The birthday whose age the table is read at. Behan and Clontz use the
            last, which raises the ratio by about 5% on most tables. Use the nearest to judge a
            valuation. One of "last", "nearest".
        drop_cut_year: Leave out contract years that began before the study's first day.
        income_cap: The most yearly income that one person counts for. A study of contracts
            has no cap unless one is given.
        confidence_pct: The level of the confidence intervals.
        full_credibility_deaths: The deaths that give full credibility.
        improvement: The improvement scale: none, g, g2 or cpm-b; or two SOA table numbers,
            as MALE,FEMALE.
        base_year: The year that your own table stands for, from which improvement runs.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        The tables `ratios`, `select_pattern`, `life_expectancy`, `flags` and `left_out`.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> study = annuity.study_experience(
        ...     "demo/inputs/synthetic_gifts.csv", start="2016-01-01", end="2025-12-31", by="sex"
        ... )
        >>> study.ratios.to_pandas()[["sex", "actual", "expected", "ratio"]].round(2)
          sex  actual  expected  ratio
        0   F  1468.0   1322.69   1.11
        1   M   980.0    958.04   1.02
    """

def gic_allocate(source: Input, *, years: float, options: ReadOptions | None = None) -> Table:
    """Tilley's programme: the weights that guarantee the highest rate in every scenario.

    Args:
        source: `scenario`, then for each instrument what 1 is worth at the horizon.
        years: The years to the horizon.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table of each instrument's weight, and the rate that the mix guarantees.

    Example:
        >>> import annuity
        >>> import pandas as pd
        >>> worth = pd.DataFrame({"scenario": ["up", "down"], "a": [1.3, 1.1], "b": [1.1, 1.3]})
        >>> mix = annuity.gic_allocate(worth, years=5).to_pandas()
        >>> mix[["instrument", "weight", "guaranteed_rate_pct"]].round(2)
          instrument  weight  guaranteed_rate_pct
        0          a     0.5                 3.71
        1          b     0.5                 3.71
    """

def gic_match(
    assets: Input | Sequence[Input],
    liabilities: Input | Sequence[Input],
    *,
    shift_slope_pct: float = 0.1,
    tolerance_years: float = 0.01,
    rate_pct: float | None = None,
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Table:
    """Durations, convexity, Redington's conditions, M-squared and the Fong-Vasicek bound.

    Args:
        assets: `gic-holdings` or `time_years, amount`; there may be several.
        liabilities: `gic-contracts` or `time_years, amount`; there may be several.
        shift_slope_pct: For the bound: the steepest rise of a shift, in points a year of
            term.
        tolerance_years: Durations this close count as equal.
        rate_pct: A flat annual effective discount rate, in place of a curve.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table of `measure, value`. A condition is 1 where it holds, else 0.

    Example:
        >>> import annuity
        >>> bonds, gics = annuity.template("gic-holdings"), annuity.template("gic-contracts")
        >>> found = annuity.gic_match(bonds, gics, rate_pct=5).to_pandas()
        >>> found.set_index("measure")["value"].head(3).to_dict()
        {'asset_value': 10108101.63, 'liability_value': 9764161.56, 'surplus': 343940.07}
    """

def gic_penalty(
    contracts: Input,
    *,
    at_years: float = 0,
    signed_rate_pct: float | None = None,
    shortfall_pct: float = 100,
    flat_pct: float = 0,
    rate_pct: float | None = None,
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Table:
    """The penalty for missing promised deposits: the insurer's loss as the market moved.

    Args:
        contracts: Records of the kind `gic-contracts`.
        at_years: Deposits due from this many years on are missed.
        signed_rate_pct: The market rate at signing. Default: each contract's guarantee.
        shortfall_pct: The share of those deposits that is missed.
        flat_pct: The least penalty, as a share of what is missed.
        rate_pct: A flat annual effective discount rate, in place of a curve.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table with each contract's `missed_deposits` and `penalty`.

    Example:
        >>> import annuity
        >>> annuity.gic_penalty(annuity.template("gic-contracts"), rate_pct=5)["penalty"][0].as_py()
        Decimal('235838.44')
    """

def gic_price(
    contracts: Input | None = None,
    *,
    earned_rate_pct: float,
    surplus_pct: float,
    target_return_pct: float,
    surplus_return_pct: float,
    inflation_pct: float = 0,
    cost_pct: float = 0,
    paths: int = 10000,
    volatility_pct: float = 1,
    seed: int = 0,
    options: ReadOptions | None = None,
) -> Table:
    """The margin E + S (R - I), and the rate that it lets one offer.

    Args:
        contracts: `gic-contracts`, whose expenses and anti-selection are added to E.
        earned_rate_pct: The rate on newly invested assets.
        surplus_pct: S: the surplus needed, as a share of the liabilities.
        target_return_pct: R: the return sought on surplus, after tax.
        surplus_return_pct: I: what surplus earns by itself, after tax.
        inflation_pct: The yearly growth of flat expenses.
        cost_pct: E: the yearly cost of the risks and expenses that are not in the
            contracts.
        paths: How many random paths to simulate.
        volatility_pct: The standard deviation of a year's change in the rate, in points.
        seed: The same seed gives the same paths.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        One row; or one for each contract, with its charges tested against its expenses.

    Example:
        >>> import annuity
        >>> annuity.gic_price(
        ...     earned_rate_pct=5.5, surplus_pct=5, target_return_pct=15, surplus_return_pct=6
        ... )["offered_rate_pct"].to_pylist()
        [5.05]
    """

def gic_project(
    assets: Input | Sequence[Input],
    liabilities: Input | Sequence[Input],
    *,
    rate_pct: float,
    scenarios: Input = "standard",
    borrowing_spread_pct: float = 0,
    likely_pct: float = 90,
    confidence_pct: float = 99.9,
    report: str | os.PathLike[str] | None = None,
    paths: int = 10000,
    volatility_pct: float = 1,
    seed: int = 0,
    options: ReadOptions | None = None,
) -> GicProjection:
    """The reserve for the worst likely path, and contingency surplus by path and by k sigma.

    Args:
        assets: `gic-holdings` or `time_years, amount`; there may be several.
        liabilities: `gic-contracts` or `time_years, amount`; there may be several.
        rate_pct: Today's annual effective market rate.
        scenarios: standard (the seven), random, or a file of `scenario, year, rate_pct`.
        borrowing_spread_pct: The points above the market rate that borrowing costs.
        likely_pct: The percentile of random paths that is still likely.
        confidence_pct: The confidence of the further capital.
        report: A .pdf, .html or .md report to write as well.
        paths: How many random paths to simulate.
        volatility_pct: The standard deviation of a year's change in the rate, in points.
        seed: The same seed gives the same paths.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        The tables `summary`, `scenarios` (what each path needs) and `years` (each path's cash).

    Example:
        >>> import annuity
        >>> bonds, gics = annuity.template("gic-holdings"), annuity.template("gic-contracts")
        >>> summary = annuity.gic_project(bonds, gics, rate_pct=5).summary
        >>> summary.to_pandas()[["measure", "value"]].head(3)
                   measure        value
        0      asset_value  10108101.63
        1  liability_value   9764161.56
        2          reserve  10221321.61
    """

def gic_schedule(
    source: Input, *, rate_pct: float | None = None, options: ReadOptions | None = None
) -> Table:
    """The cash flows of contracts, or of bonds and loans.

    Args:
        source: Records of the kind `gic-contracts` or `gic-holdings`.
        rate_pct: A market rate for withdrawals, deposits, calls and prepayments to respond
            to.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table of flows by date. `amount` is the insurer's net payment, or the asset's receipt.

    Example:
        >>> import annuity
        >>> annuity.gic_schedule(annuity.template("gic-contracts"))["amount"].to_pylist()
        [Decimal('0.00'), Decimal('12461819.38')]
    """

def gic_share(investments: Input, needs: Input, *, options: ReadOptions | None = None) -> Table:
    """Each investment, shared among the accounts pro rata to their needs for its type.

    Args:
        investments: `investment_id, amount`, and optionally `investment_type`.
        needs: `account, amount`, and optionally `investment_type`.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table of each account's part of each investment, to the cent.

    Example:
        >>> import annuity
        >>> import pandas as pd
        >>> bought = pd.DataFrame({"investment_id": ["PP-1"], "amount": [900]})
        >>> needs = pd.DataFrame({"account": ["A", "B"], "amount": [2000, 1000]})
        >>> annuity.gic_share(bought, needs)["amount"].to_pylist()
        [Decimal('600.00'), Decimal('300.00')]
    """

def gic_value(
    contracts: Input,
    *,
    at_years: float = 0,
    rate_pct: float | None = None,
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Table:
    """Each contract's book value and fair liquidation value.

    Args:
        contracts: Records of the kind `gic-contracts`.
        at_years: Value just after this many years from today, when the rate or curve holds.
        rate_pct: A flat annual effective discount rate, in place of a curve.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table with `book_value`, `liquidation_value` and `market_value_adjustment`.

    Example:
        >>> import annuity
        >>> values = annuity.gic_value(annuity.template("gic-contracts"), rate_pct=7, at_years=2)
        >>> values.select(["book_value", "liquidation_value"]).to_pylist()
        [{'book_value': Decimal('10920250.00'), 'liquidation_value': Decimal('10172556.70')}]
    """

def interim_gift_liability(
    source: Input | None = None,
    *,
    as_of: DateLike,
    last_liability: float | None = None,
    last_rough: float | None = None,
    rough: float | None = None,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Table:
    """The liability between valuations: `last_liability` times `rough` over `last_rough`.

    Args:
        source: The gifts. Default: the loaded ones.
        as_of: The valuation date, and that of the balances.
        last_liability: The last full valuation. Default: the latest earlier one stored.
        last_rough: The rough measure on that valuation's date. Give both or neither.
        rough: The rough measure now. Default: the total of the account balances.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table of one row, with `liability` and the three figures that give it.

    Example:
        >>> import annuity
        >>> annuity.interim_gift_liability(
        ...     as_of="2026-06-30", last_liability=900_000, last_rough=1_000_000, rough=1_100_000
        ... )["liability"].to_pylist()
        [Decimal('990000.00')]
    """

def value_gifts(
    source: Input | None = None,
    *,
    as_of: DateLike,
    measure: str = "full",
    own_rates: bool = False,
    california: bool = False,
    new_york: bool = False,
    since: DateLike | None = None,
    opening: Input | None = None,
    opening_rate_pct: float | None = None,
    illiquidity_premium_pct: float = 0.0,
    mortality: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = "annuity-2000-basic",
    report: str | os.PathLike[str] | None = None,
    opinion: str | None = None,
    charity: str | None = None,
    store: bool = False,
    rate_pct: float | None = None,
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    mortality_multiple: float | None = None,
    study: str | None = None,
    improvement: str | None = None,
    base_year: int | None = None,
    spread_pct: float = 0.0,
    annual_expense: float = 0.0,
    expense_inflation_pct: float = 0.0,
    mortality_margin_pct: float = 0.0,
    improvement_margin_pct: float = 0.0,
    expense_margin_pct: float = 0.0,
    risk_adjustment_pct: float = 0.0,
    offset_pct: float = 0.0,
    assets: float | None = None,
    equity_pct: float | None = None,
    bond_duration_years: float | None = None,
    reserve_pct: float = 5.0,
    target_capital_pct: float = 10.0,
    rate_shock_pct: float = 1.0,
    equity_shock_pct: float = 30.0,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> GiftValuation:
    """The liabilities of gift annuities. docs/methods/gift-valuation.md explains each assumption.

    Args:
        source: The gifts. Default: the loaded ones, whose valuation on a curve is stored.
        as_of: The valuation date, and that of the balances.
        measure: What to value. The choice `payments` values the annuity payments alone, and
            needs no balances. One of "full", "payments".
        own_rates: With --measure payments, discount each gift at its `discount_rate_pct`.
        california: With --measure payments, use California's tables and rates, by issue
            date.
        new_york: With --measure payments, hold 115% of the reserve, as New York requires.
        since: Roll the liability forward from this earlier valuation date.
        opening: The gifts of that earlier date. Default: its stored valuation, else today's
            gifts.
        opening_rate_pct: The flat discount rate of that earlier date, if it was another.
        illiquidity_premium_pct: Added to the discount rate at every term.
        mortality: The mortality table. Built in are annuity-2000-basic, annuity-2000,
            iam-2012, iam-2012-basic, cpm2014, cpm2014-public and cpm2014-private. You can also
            give an SOA table number, a file, a loaded table, or a .toml file from `experience
            --save-basis`. For a table for each sex, write MALE,FEMALE or give two.
            EMPLOYEE+RETIREE joins two tables at 65, and EMPLOYEE+RETIREE@AGE at another age.
        report: A .pdf, .html or .md report to write as well.
        opinion: The report's draft opinion. Default: standard, if there is a risk
            adjustment. One of "standard", "financial-reporting", "excluding-gifts",
            "excluding-expenses".
        charity: The charity's name in the report.
        store: Store a valuation of the loaded gifts even at a flat rate.
        rate_pct: A flat annual effective discount rate, in place of a curve.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        mortality_multiple: Multiply every death rate by this: 0.9 is 90% of the table.
        study: Use a stored experience study: its table, times its credibility-weighted
            ratio.
        improvement: The improvement scale: none, g, g2 or cpm-b; or two SOA table numbers,
            as MALE,FEMALE.
        base_year: The year that your own table stands for, from which improvement runs.
        spread_pct: What the fund earns less what it credits to balances.
        annual_expense: The cost of one agreement for a year.
        expense_inflation_pct: The yearly rise of that cost.
        mortality_margin_pct: The margin on death rates, as a share of them.
        improvement_margin_pct: The margin on improvement, a year.
        expense_margin_pct: The margin on expenses.
        risk_adjustment_pct: In place of margins, a share of the annuity's value.
        offset_pct: The share of gifts that may meet longevity losses.
        assets: The fund's market value, for the surplus.
        equity_pct: The share of the assets in equities.
        bond_duration_years: The duration of the rest of the assets.
        reserve_pct: The reserve, as a share of the balances.
        target_capital_pct: The target capital, as a share of the assets.
        rate_shock_pct: The shift of all rates, down and up, in points.
        equity_shock_pct: The fall in equities.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        The tables `contracts`, `summary`, `shocks`, `cash_flows` and `reserves`; and with `since`,
        `roll_forward`.

    Example:
        >>> import annuity
        >>> valued = annuity.value_gifts(annuity.template("gifts"), as_of="2025-12-31", rate_pct=4)
        >>> valued.contracts.select(["contract_id", "liability"]).to_pylist()
        [{'contract_id': 'G0001', 'liability': Decimal('41861.38')}]
    """

def gift_rates(
    *,
    rate_pct: float,
    year: int,
    ages: Iterable[int] = range(55, 91),
    joint: bool = False,
    mortality: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None,
    payment_frequency: str = "quarterly",
    residuum_pct: float = 50.0,
    least_present_value_pct: float = 20.0,
    male_pct: float = 50.0,
    mortality_multiple: float | None = None,
    study: str | None = None,
    improvement: str | None = None,
    base_year: int | None = None,
    warehouse: Location = None,
) -> Table:
    """Payout rates that leave the target residuum. docs/methods/gift-pricing.md gives the method.

    Args:
        rate_pct: The yearly return, net of expenses.
        year: The year in which the gifts are made.
        ages: The ages, nearest birthday.
        joint: Price two lives, for each pair of the ages.
        mortality: The mortality table. Built in are annuity-2000-basic, annuity-2000,
            iam-2012, iam-2012-basic, cpm2014, cpm2014-public and cpm2014-private. You can also
            give an SOA table number, a file, a loaded table, or a .toml file from `experience
            --save-basis`. For a table for each sex, write MALE,FEMALE or give two.
            EMPLOYEE+RETIREE joins two tables at 65, and EMPLOYEE+RETIREE@AGE at another age.
        payment_frequency: How often payments fall, in arrears. One of "monthly",
            "quarterly", "semiannual", "annual".
        residuum_pct: The share of the donation to be left at death.
        least_present_value_pct: The least that the residuum may be worth today, as such a
            share.
        male_pct: Men's weight in the blended table.
        mortality_multiple: Multiply every death rate by this: 0.9 is 90% of the table.
        study: Use a stored experience study: its table, times its credibility-weighted
            ratio.
        improvement: The improvement scale: none, g, g2 or cpm-b; or two SOA table numbers,
            as MALE,FEMALE.
        base_year: The year that your own table stands for, from which improvement runs.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        A table with a row for each age or pair. `rounded_rate_pct` is the rate to offer.

    Example:
        >>> import annuity
        >>> table = annuity.gift_rates(year=2024, rate_pct=4.75, ages=[65, 75, 85])
        >>> table["rounded_rate_pct"].to_pylist()
        [5.7, 7.0, 9.8]
    """

def quote_gift(
    *,
    donation: float,
    issue_date: DateLike,
    birth_date: DateLike,
    country: str = "canada",
    sex: str | None = None,
    joint_birth_date: DateLike | None = None,
    joint_sex: str | None = None,
    payout_pct: float | None = None,
    mortality: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None,
    rate_pct: float | None = None,
    payment_frequency: str = "quarterly",
    residuum_pct: float = 50.0,
    least_present_value_pct: float = 20.0,
    male_pct: float = 50.0,
    mortality_multiple: float | None = None,
    study: str | None = None,
    improvement: str | None = None,
    base_year: int | None = None,
    market_value: float | None = None,
    market_rate_pct: float | None = None,
    reinsured: bool = False,
    spread_pct: float = 0.0,
    rate_7520_pct: float | None = None,
    cost_basis: float | None = None,
    jointly_owned: bool = False,
    first_payment_date: DateLike | None = None,
    life_table: str | None = None,
    table: str = "quote",
    report: str | os.PathLike[str] | None = None,
    donor: str | None = None,
    charity: str | None = None,
    warehouse: Location = None,
) -> Table:
    """One donor's payout and its tax, under Canada's rules unless `country` is "us".

    A Canadian quote has the tax receipt, the taxable share and the expected gift. A US quote has
    the deduction, the exclusion ratio and any capital gain.

    Args:
        donation: The amount given.
        issue_date: The day of the donation.
        birth_date: The annuitant's date of birth.
        country: Whose tax rules apply. Canada's need the sex and the yearly return. One of
            "canada", "us".
        sex: The annuitant's sex: F or M.
        joint_birth_date: A second annuitant's date of birth.
        joint_sex: The second annuitant's sex.
        payout_pct: Your own payout rate. Default: the suggested one, lowered to pass the
            tax test.
        mortality: The mortality table. Built in are annuity-2000-basic, annuity-2000,
            iam-2012, iam-2012-basic, cpm2014, cpm2014-public and cpm2014-private. You can also
            give an SOA table number, a file, a loaded table, or a .toml file from `experience
            --save-basis`. For a table for each sex, write MALE,FEMALE or give two.
            EMPLOYEE+RETIREE joins two tables at 65, and EMPLOYEE+RETIREE@AGE at another age.
        rate_pct: The yearly return, net of expenses.
        payment_frequency: How often payments fall, in arrears. One of "monthly",
            "quarterly", "semiannual", "annual".
        residuum_pct: The share of the donation to be left at death.
        least_present_value_pct: The least that the residuum may be worth today, as such a
            share.
        male_pct: Men's weight in the blended table.
        mortality_multiple: Multiply every death rate by this: 0.9 is 90% of the table.
        study: Use a stored experience study: its table, times its credibility-weighted
            ratio.
        improvement: The improvement scale: none, g, g2 or cpm-b; or two SOA table numbers,
            as MALE,FEMALE.
        base_year: The year that your own table stands for, from which improvement runs.
        market_value: An insurer's price for the annuity at your payout rate. Default: an
            estimate.
        market_rate_pct: The rate at which that price is estimated. Default: the yearly
            return.
        reinsured: The charity buys the annuity and keeps the rest.
        spread_pct: What the fund earns less what it credits to balances.
        rate_7520_pct: US: the section 7520 rate. Default: the best of the gift's month and
            the two before.
        cost_basis: US: what the donor paid for the property. Default: a gift of cash.
        jointly_owned: US: both annuitants own the property, so the gain is spread over both
            lives.
        first_payment_date: US: the first payment. Default: one period after the gift.
        life_table: US: the IRS's table, for a gift made when a donor could choose. One of
            "2010CM", "2000CM".
        table: US: show the quote, or the tax split of each year. One of "quote", "years".
        report: US: the donor's illustration, as .pdf, .html or .md.
        donor: US: the donor's name in the illustration.
        charity: US: the charity's name in the illustration.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        A table of one row, or one for each tax year. docs/methods/gift-pricing.md has its columns.

    Example:
        >>> import annuity
        >>> quote = annuity.quote_gift(
        ...     donation=50_000, issue_date="2026-06-30", birth_date="1950-03-25", sex="F",
        ...     rate_pct=4.75,
        ... )
        >>> quote.select(["payout_pct", "tax_receipt"]).to_pylist()
        [{'payout_pct': 7.2, 'tax_receipt': Decimal('11680.91')}]
    """

def explain_illustration(
    participant_id: str,
    source: Input | None = None,
    *,
    plan_id: str | None = None,
    run_id: str | None = None,
    period_end: DateLike | None = None,
    prices_of: DateLike | None = None,
    basis: str = "dol",
    rate_pct: float | None = None,
    spread_bp: float | None = None,
    convention: str | Sequence[str] | None = None,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Working:
    """One participant's illustration, step by step and payment by payment. Nothing is stored.

    Args:
        participant_id: The participant's identifier, with any leading zeros.
        source: A census. Default: the loaded participants.
        plan_id: The participant's plan, if the identifier is in several.
        run_id: A stored run to explain in place of the present figures, or "issued" for the
            run of the first statement that the person was sent.
        period_end: The last day of the statement period.
        prices_of: With --basis treasury-spread or pay-index, use the prices of this day.
        basis: One of dol, treasury-spread, pay-index, contract. dol is the statutory basis.
        rate_pct: Try this flat interest rate in place of the usual one. The results are not
            stored.
        spread_bp: With --basis treasury-spread, the basis points to add to the 10-year
            Treasury yield.
        convention: Any of eleven_24ths, semiannual_rate, age_nearest and whole_dollars; or
            none. Default: the setting `convention`.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        The tables `steps` (`step, value, how`) and `payments`.

    Example:
        >>> import annuity
        >>> working = annuity.explain_illustration(
        ...     "00123", annuity.template("participants"), period_end="2026-06-30", rate_pct=4.47
        ... )
        >>> working.steps.to_pandas()[["step", "value"]].tail(3)
                              step          value
        15     single_life_monthly         754.24
        16   joint_survivor_factor  171.814109543
        17  joint_survivor_monthly         640.23
    """

def illustrate(
    source: Input | None = None,
    *,
    period_end: DateLike,
    prices_of: DateLike | None = None,
    basis: str = "dol",
    rate_pct: float | None = None,
    spread_bp: float | None = None,
    convention: str | Sequence[str] | None = None,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Table:
    """Monthly lifetime income for each participant. The loaded census's results are stored.

    Args:
        source: A census. Default: the loaded participants.
        period_end: The last day of the statement period.
        prices_of: With --basis treasury-spread or pay-index, use the prices of this day.
        basis: One of dol, treasury-spread, pay-index, contract. dol is the statutory basis.
        rate_pct: Try this flat interest rate in place of the usual one. The results are not
            stored.
        spread_bp: With --basis treasury-spread, the basis points to add to the 10-year
            Treasury yield.
        convention: Any of eleven_24ths, semiannual_rate, age_nearest and whole_dollars; or
            none. Default: the setting `convention`.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table with a row for each participant: the single life and joint incomes, and their basis.

    Example:
        >>> import annuity
        >>> census = annuity.template("participants")
        >>> income = annuity.illustrate(census, period_end="2026-06-30", rate_pct=4.47)
        >>> income.select(["participant_id", "single_life_monthly"]).to_pylist()
        [{'participant_id': '00123', 'single_life_monthly': Decimal('754.24')}]
    """

def project_income(
    source: Input | None = None,
    *,
    retirement_age: int,
    return_pct: float,
    inflation_pct: float,
    period_end: DateLike,
    basis: str = "dol",
    rate_pct: float | None = None,
    spread_bp: float | None = None,
    convention: str | Sequence[str] | None = None,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Table:
    """Income at a chosen age, with future contributions, returns and inflation, in today's dollars.

    It is an additional illustration, and is never stored.

    Args:
        source: A census. Default: the loaded participants.
        retirement_age: The age at which the projected income starts.
        return_pct: The account's yearly return until retirement, after fees.
        inflation_pct: The yearly inflation until retirement.
        period_end: The last day of the statement period.
        basis: One of dol, treasury-spread, pay-index, contract. dol is the statutory basis.
        rate_pct: Try this flat interest rate in place of the usual one. The results are not
            stored.
        spread_bp: With --basis treasury-spread, the basis points to add to the 10-year
            Treasury yield.
        convention: Any of eleven_24ths, semiannual_rate, age_nearest and whole_dollars; or
            none. Default: the setting `convention`.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table with a row for each participant: the projected balance and monthly incomes.

    Example:
        >>> import annuity
        >>> income = annuity.project_income(
        ...     annuity.template("participants"), period_end="2026-06-30", rate_pct=4.47,
        ...     retirement_age=70, return_pct=5, inflation_pct=2.5,
        ... )
        >>> income["projected_single_life_monthly"].to_pylist()
        [Decimal('913.78')]
    """

def rates(
    *,
    period_end: DateLike,
    prices_of: DateLike | None = None,
    basis: str = "dol",
    rate_pct: float | None = None,
    spread_bp: float | None = None,
    convention: str | Sequence[str] | None = None,
    warehouse: Location = None,
) -> Table:
    """Monthly income per $1,000 at each age from 67. Anyone younger takes the rate at 67.

    Args:
        period_end: The last day of the statement period.
        prices_of: With --basis treasury-spread or pay-index, use the prices of this day.
        basis: One of dol, treasury-spread, pay-index, contract. dol is the statutory basis.
        rate_pct: Try this flat interest rate in place of the usual one. The results are not
            stored.
        spread_bp: With --basis treasury-spread, the basis points to add to the 10-year
            Treasury yield.
        convention: Any of eleven_24ths, semiannual_rate, age_nearest and whole_dollars; or
            none. Default: the setting `convention`.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        A table with a row for each age.

    Example:
        >>> import annuity
        >>> table = annuity.rates(period_end="2026-06-30", rate_pct=4.47)
        >>> table.select(["age", "single_life_per_1000"]).to_pylist()[0]
        {'age': 67, 'single_life_per_1000': Decimal('6.664376')}
    """

def replay(
    *,
    period_end: DateLike,
    basis: str = "dol",
    run_id: str | None = None,
    warehouse: Location = None,
) -> Table:
    """A period's illustrations, computed again from the inputs of a stored run.

    It raises `AnnuityError` unless every figure equals the stored one.

    Args:
        period_end: The last day of the statement period.
        basis: The basis of the run.
        run_id: The run, as the view `illustration_runs` lists it, or `issued` for the one
            from which statements were first issued. Default: the period's latest.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        The run's table, as `illustrate` returns it.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.replay(period_end="2026-09-30").num_rows
        600
    """

def explain_value(
    contract_id: str,
    source: Input | None = None,
    *,
    as_of: DateLike,
    rate_pct: float | None = None,
    cpi_pct: float | None = None,
    reference: bool = False,
    mortality: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    mortality_multiple: float | None = None,
    study: str | None = None,
    improvement: str | None = None,
    base_year: int | None = None,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> ValueWorking:
    """One contract's payments, probabilities and discount factors. Nothing is stored.

    Args:
        contract_id: The contract's identifier, with any leading zeros.
        source: The contracts. Default: the loaded ones.
        as_of: The valuation date.
        rate_pct: Try this flat interest rate in place of the usual one. The results are not
            stored.
        cpi_pct: The yearly growth of CPI contracts' payments. Default: the setting
            `current_cpi_pct`.
        reference: Discount on Treasury plus the reference spread, on the market's
            mortality. It needs no quotes.
        mortality: The mortality table. Built in are annuity-2000-basic, annuity-2000,
            iam-2012, iam-2012-basic, cpm2014, cpm2014-public and cpm2014-private. You can also
            give an SOA table number, a file, a loaded table, or a .toml file from `experience
            --save-basis`. For a table for each sex, write MALE,FEMALE or give two.
            EMPLOYEE+RETIREE joins two tables at 65, and EMPLOYEE+RETIREE@AGE at another age.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        mortality_multiple: Multiply every death rate by this: 0.9 is 90% of the table.
        study: Use a stored experience study: its table, times its credibility-weighted
            ratio.
        improvement: The improvement scale: none, g, g2 or cpm-b; or two SOA table numbers,
            as MALE,FEMALE.
        base_year: The year that your own table stands for, from which improvement runs.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        The tables `measures`, of one row, and `payments`, which add up to its Income Value.

    Example:
        >>> import annuity
        >>> contracts = annuity.template("contracts")
        >>> working = annuity.explain_value("C0001", contracts, as_of="2026-06-30", rate_pct=5)
        >>> working.measures["income_value"][0].as_py(), working.payments.num_rows
        (Decimal('98116.53'), 617)
    """

def value_contracts(
    source: Input | None = None,
    *,
    as_of: DateLike,
    by: str | None = None,
    statements: str | os.PathLike[str] | None = None,
    firm: str | None = None,
    contact: str | None = None,
    tax_file: str | os.PathLike[str] | None = None,
    rate_pct: float | None = None,
    cpi_pct: float | None = None,
    reference: bool = False,
    mortality: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    mortality_multiple: float | None = None,
    study: str | None = None,
    improvement: str | None = None,
    base_year: int | None = None,
    scheduler: str | None = None,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Table:
    """Income Value and four other measures of annuities in force.

    The loaded contracts' values are stored, unless `rate_pct`, `curve`, `curve_date` or
    `mortality` makes them a what-if. By default they rest on the latest market curve, and on the
    Annuity 2000 table, projected.

    Args:
        source: The contracts. Default: the loaded ones.
        as_of: The valuation date.
        by: Give totals by adviser, or by any other fields of a contract.
        statements: A folder in which to write a page for each owner.
        firm: Your firm's name, for the owners' pages.
        contact: Whom an owner can ask, in one line.
        tax_file: A file to write with the year-end fair market value of each IRA annuity.
        rate_pct: Try this flat interest rate in place of the usual one. The results are not
            stored.
        cpi_pct: The yearly growth of CPI contracts' payments. Default: the setting
            `current_cpi_pct`.
        reference: Discount on Treasury plus the reference spread, on the market's
            mortality. It needs no quotes.
        mortality: The mortality table. Built in are annuity-2000-basic, annuity-2000,
            iam-2012, iam-2012-basic, cpm2014, cpm2014-public and cpm2014-private. You can also
            give an SOA table number, a file, a loaded table, or a .toml file from `experience
            --save-basis`. For a table for each sex, write MALE,FEMALE or give two.
            EMPLOYEE+RETIREE joins two tables at 65, and EMPLOYEE+RETIREE@AGE at another age.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        mortality_multiple: Multiply every death rate by this: 0.9 is 90% of the table.
        study: Use a stored experience study: its table, times its credibility-weighted
            ratio.
        improvement: The improvement scale: none, g, g2 or cpm-b; or two SOA table numbers,
            as MALE,FEMALE.
        base_year: The year that your own table stands for, from which improvement runs.
        scheduler: A Dask cluster to spread the work over. Default: the setting `scheduler`.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table with each contract's `income_value`, `initial_premium`, `commuted_value`,
        `death_benefit` and `payments_to_date`; or with `by`, their totals.

    Example:
        >>> import annuity
        >>> contracts = annuity.template("contracts")
        >>> values = annuity.value_contracts(contracts, as_of="2026-06-30", rate_pct=5)
        >>> values.select(["contract_id", "income_value"]).to_pylist()
        [{'contract_id': 'C0001', 'income_value': Decimal('98116.53')}]
    """

def fit_longevity(
    deaths: Input,
    exposures: Input,
    *,
    sex: str,
    ages: str | tuple[int, int],
    years: str | tuple[int, int],
    drift_years: str | tuple[int, int] | None = None,
    clip_cohorts: int = 0,
    open_population: bool = False,
    report: str | os.PathLike[str] | None = None,
    options: ReadOptions | None = None,
) -> LongevityFit:
    """Fit the Cairns-Blake-Dowd model to deaths and central exposures.

    Args:
        deaths: A 1x1 file of the Human Mortality Database, or a table of `year, age,
            deaths`.
        exposures: The same, for central exposure. One input may serve as both.
        sex: female, male or total.
        ages: The ages to fit, such as 60-89. Both ends are included.
        years: The years to fit, written likewise.
        drift_years: The fitted years that give the drift. Default: all.
        clip_cohorts: How many of the first and of the last years of birth to leave out.
        open_population: Deaths and exposures that disagree give a caveat, not a refusal.
        report: A .pdf, .html or .md report to write as well.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        The tables `kappas` (by year), `summary` (drift, covariance, deviance) and `residuals`.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> people = "demo/inputs/synthetic_population.csv"
        >>> fit = annuity.fit_longevity(people, people, sex="male", ages="60-89", years="1986-2025")
        >>> fit.summary.to_pandas()[["measure", "value"]].head(3).round(4)
            measure    value
        0  mean_age  74.5000
        1    drift1  -0.0198
        2    drift2   0.0002
    """

def longevity_risk(
    deaths: Input,
    exposures: Input,
    *,
    rate_pct: float,
    sex: str,
    ages: str | tuple[int, int],
    years: str | tuple[int, int],
    pensioners: Input | None = None,
    as_of: DateLike | None = None,
    cpi_pct: float | None = None,
    valuation: Literal["period", "cohort"] = "period",
    compare_years: Sequence[str | tuple[int, int]] | None = None,
    drift_years: str | tuple[int, int] | None = None,
    clip_cohorts: int = 0,
    open_population: bool = False,
    report: str | os.PathLike[str] | None = None,
    horizon: int = 5,
    paths: int = 100000,
    seed: int = 0,
    parameter_uncertainty: bool = True,
    confidence_pct: float = 95,
    corridor_pct: float = 3,
    material_pct: float = 5,
    options: ReadOptions | None = None,
    warehouse: Location = None,
) -> LongevityRisk:
    """How far a liability may rise on each of the coming years' mortality.

    Args:
        deaths: A 1x1 file of the Human Mortality Database, or a table of `year, age,
            deaths`.
        exposures: The same, for central exposure. One input may serve as both.
        rate_pct: The annual effective discount rate.
        sex: female, male or total.
        ages: The ages to fit, such as 60-89. Both ends are included.
        years: The years to fit, written likewise.
        pensioners: Records of the kind `pensioners`. Default: the loaded contracts.
        as_of: The day on which the loaded contracts stand, or members' birth dates give
            their ages. Default: today.
        cpi_pct: The yearly growth of the loaded contracts that follow the CPI.
        valuation: Value on each year's own table (period), or with the trend carried on
            (cohort). One of "period", "cohort".
        compare_years: Spans of years to compare. Default: all, and the last 50, 30, 20 and
            10.
        drift_years: The fitted years that give the drift. Default: all.
        clip_cohorts: How many of the first and of the last years of birth to leave out.
        open_population: Deaths and exposures that disagree give a caveat, not a refusal.
        report: A .pdf, .html or .md report to write as well.
        horizon: How many years to simulate past the last fitted one.
        paths: How many random paths to simulate.
        seed: The same seed gives the same paths.
        parameter_uncertainty: Draw each path's drift and covariance too.
        confidence_pct: The confidence of VaR and TVaR.
        corridor_pct: The corridor, as a share of the liability.
        material_pct: A greater chance than this of passing the corridor is material.
        options: A `ReadOptions`, to settle what an input's layout leaves open.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        The tables `indicators` (by year), `windows` (by span of years) and `fan` (percentiles).

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> people = "demo/inputs/synthetic_population.csv"
        >>> risk = annuity.longevity_risk(
        ...     people, people, sex="male", ages="60-89", years="1986-2025", rate_pct=4,
        ...     pensioners=annuity.template("pensioners"), horizon=2, paths=10_000,
        ... )
        >>> risk.indicators.to_pandas()[["year", "var_pct"]].round(1)
           year  var_pct
        0  2026      1.4
        1  2027      2.3
    """

def market_carriers(
    *,
    date: DateLike,
    from_date: DateLike | None = None,
    age: float | None = None,
    sex: str | None = None,
    joint_age: float | None = None,
    joint_sex: str | None = None,
    continuation_pct: float | None = None,
    reduces_on: str | None = None,
    guarantee_type: str | None = None,
    guarantee_years: float | None = None,
    cola_pct: float | None = None,
    deferral_months: float | None = None,
    annuity_type: str | None = None,
    warehouse: Location = None,
) -> Table:
    """Rank the carriers that quote one contract on a day, with each one's money's worth.

    Of the quoted contracts that have the terms given, the plainest and most quoted is taken.

    Args:
        date: The day of the quotes.
        from_date: Also count how often each carrier led, from this day on.
        age: The exact age at purchase, such as 65.5.
        sex: The annuitant's sex. U gives a unisex price. One of "M", "F", "U".
        joint_age: The age of a second life.
        joint_sex: The second life's sex. Default: the other sex, or U beside U. One of "M",
            "F", "U".
        continuation_pct: The share of the payment that the survivor keeps. Default: 100.
        reduces_on: The death that lowers the payment. Default: primary_death. One of
            "primary_death", "first_death", "secondary_death".
        guarantee_type: What is paid even after death. Default: life_only. One of
            "life_only", "period_certain", "cash_refund", "installment_refund".
        guarantee_years: The years certain, from the first payment.
        cola_pct: The yearly rise in payments, compounded.
        deferral_months: Months from the purchase to the first payment. Default: 1.
        annuity_type: Needed only for certain_only, which pays for the years certain and no
            longer. One of "single_life", "joint_life", "certain_only".
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        A table with a row for each carrier, the best first, in monthly income from $100,000.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> ranking = annuity.market_carriers(date="2026-09-01", age=70, sex="M")
        >>> ranking.select(["rank", "below_best_pct"]).to_pylist()[0]
        {'rank': 1, 'below_best_pct': 0.0}
    """

def market_history(
    *,
    from_date: DateLike,
    to_date: DateLike,
    reference: bool = False,
    report: str | os.PathLike[str] | None = None,
    warehouse: Location = None,
) -> Table:
    """The rule's monthly income from $1,000 at age 67 against the market's, for each quarter.

    A quarter that lacks its Treasury yields or its 417(e) table is left out, with a warning.

    Args:
        from_date: Show the quarters that end on or after this day.
        to_date: Show the quarters that end on or before this day.
        reference: Use the reference spread even where quotes or a published curve are
            loaded.
        report: A .pdf, .html or .md file for the chart and the table.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        A table with a row for each `period_end`. `gap_pct` is how much more the market pays, and
        `spread_bp` is what the rule would have to add to its rate to match it.

    Example:
        >>> import annuity
        >>> history = annuity.market_history(
        ...     from_date="2026-01-01", to_date="2026-09-30", reference=True
        ... )
        >>> [round(gap, 1) for gap in history["gap_pct"].to_pylist()]
        [-3.4, -3.4, -2.7]
    """

def explain_price(
    *,
    date: DateLike,
    premium: float | None = None,
    income: float | None = None,
    reference: bool = False,
    age: float | None = None,
    sex: str | None = None,
    joint_age: float | None = None,
    joint_sex: str | None = None,
    continuation_pct: float | None = None,
    reduces_on: str | None = None,
    guarantee_type: str | None = None,
    guarantee_years: float | None = None,
    cola_pct: float | None = None,
    deferral_months: float | None = None,
    annuity_type: str | None = None,
    warehouse: Location = None,
) -> PriceWorking:
    """How one annuity's price and range come about.

    Args:
        date: The day of the purchase.
        premium: The single premium, in dollars. Default: 100,000.
        income: The monthly income wanted, in place of a premium.
        reference: Use the reference spread even where quotes or a published curve are
            loaded.
        age: The exact age at purchase, such as 65.5.
        sex: The annuitant's sex. U gives a unisex price. One of "M", "F", "U".
        joint_age: The age of a second life.
        joint_sex: The second life's sex. Default: the other sex, or U beside U. One of "M",
            "F", "U".
        continuation_pct: The share of the payment that the survivor keeps. Default: 100.
        reduces_on: The death that lowers the payment. Default: primary_death. One of
            "primary_death", "first_death", "secondary_death".
        guarantee_type: What is paid even after death. Default: life_only. One of
            "life_only", "period_certain", "cash_refund", "installment_refund".
        guarantee_years: The years certain, from the first payment.
        cola_pct: The yearly rise in payments, compounded.
        deferral_months: Months from the purchase to the first payment. Default: 1.
        annuity_type: Needed only for certain_only, which pays for the years certain and no
            longer. One of "single_life", "joint_life", "certain_only".
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        Its `price`, the working in `sentences`, and its `payments` by year. Their present values
        add up to the premium, less any load.

    Example:
        >>> import annuity
        >>> working = annuity.explain_price(date="2026-09-01", age=65, sex="M", reference=True)
        >>> round(sum(working.payments["present_value"].to_pylist()))
        100000
    """

def price(
    source: Input | None = None,
    *,
    date: DateLike,
    forms: bool = False,
    premium: float | None = None,
    income: float | None = None,
    reference: bool = False,
    age: float | None = None,
    sex: str | None = None,
    joint_age: float | None = None,
    joint_sex: str | None = None,
    continuation_pct: float | None = None,
    reduces_on: str | None = None,
    guarantee_type: str | None = None,
    guarantee_years: float | None = None,
    cola_pct: float | None = None,
    deferral_months: float | None = None,
    annuity_type: str | None = None,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Table:
    """The market price of an annuity, with a range. It needs no quotes of your own.

    The price rests on the day's quotes if there are any, else on a published curve, else on the
    reference spread. It is an estimate of the market's average, and no insurer's offer.

    Args:
        source: Many annuities, in the columns of `annuity template annuities`.
        date: The day of the purchase.
        forms: Set the usual forms side by side, with what each costs this person.
        premium: The single premium, in dollars. Default: 100,000.
        income: The monthly income wanted, in place of a premium.
        reference: Use the reference spread even where quotes or a published curve are
            loaded.
        age: The exact age at purchase, such as 65.5.
        sex: The annuitant's sex. U gives a unisex price. One of "M", "F", "U".
        joint_age: The age of a second life.
        joint_sex: The second life's sex. Default: the other sex, or U beside U. One of "M",
            "F", "U".
        continuation_pct: The share of the payment that the survivor keeps. Default: 100.
        reduces_on: The death that lowers the payment. Default: primary_death. One of
            "primary_death", "first_death", "secondary_death".
        guarantee_type: What is paid even after death. Default: life_only. One of
            "life_only", "period_certain", "cash_refund", "installment_refund".
        guarantee_years: The years certain, from the first payment.
        cola_pct: The yearly rise in payments, compounded.
        deferral_months: Months from the purchase to the first payment. Default: 1.
        annuity_type: Needed only for certain_only, which pays for the years certain and no
            longer. One of "single_life", "joint_life", "certain_only".
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table with a row for each annuity: its terms, `premium`, `monthly_income`, the range
        from `income_low` to `income_high`, and the `spread_source`.

    Example:
        >>> import annuity
        >>> found = annuity.price(date="2026-09-01", age=65, sex="M", reference=True)
        >>> found.select(["monthly_income", "spread_source"]).to_pylist()
        [{'monthly_income': Decimal('655.92'), 'spread_source': 'reference'}]
    """

def market_fit(
    *, date: DateLike, from_date: DateLike | None = None, warehouse: Location = None
) -> Table:
    """Each quoted cell of a day beside the market model's price. Nothing is stored.

    Args:
        date: The day of the quotes.
        from_date: Fit every quoted day from this one to the day of the quotes.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        A table with a row for each cell, in monthly income from $100,000.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.market_fit(date="2025-06-03").num_rows
        15
    """

def market_compare(
    *,
    date: DateLike,
    corporate_pct: float | None = None,
    held_out: bool = False,
    warehouse: Location = None,
) -> Table:
    """Score each way of discounting against the day's quotes, and store the scores.

    Args:
        date: The day of the quotes.
        corporate_pct: A corporate bond yield to score. Default: the flat rate that fits
            best.
        held_out: Score each method on ages that it was not fitted to, as the exhibit does.
            Nothing is stored.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        A table with a row for each `method`. A lower penalty is better.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> scores = annuity.market_compare(date="2026-09-01").to_pandas()
        >>> scores.sort_values("penalty")["method"].iloc[0]
        'variable_spreads'
    """

def market_curve(*, date: DateLike, warehouse: Location = None) -> Table:
    """Fit the day's yield curve to its quotes, or take the published one, and store it.

    Args:
        date: The day of the quotes.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        A table with a row for each term: the Treasury yield, the spread and the rate.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> curve = annuity.market_curve(date="2026-09-01")
        >>> curve.to_pandas()[["term_years", "rate_pct"]].round(2)
           term_years  rate_pct
        0         1.0      4.58
        1         5.0      5.39
        2        10.0      5.86
        3        30.0      6.09
    """

def market_index(*, date: DateLike, warehouse: Location = None) -> Table:
    """Compute the day's payout yield index, or take the published one, and store it.

    Computed from quotes, it is not CANNEX's index.

    Args:
        date: The day of the quotes.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        A table of the index and its components, each with its `yield_pct`.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> index = annuity.market_index(date="2026-09-01")
        >>> index.to_pandas()[["component", "yield_pct"]].round(2)
             component  yield_pct
        0      male_70       9.27
        1    female_65       8.02
        2  joint_70_65       7.44
        3        index       8.24
    """

def market_sample(*, date: DateLike, warehouse: Location = None) -> Table:
    """The sample valuation table, by which others can audit the day's curve. Both are stored.

    Args:
        date: The day of the quotes.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        A table of sample contracts, with each one's Income Value beside the market's premium.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.market_sample(date="2026-09-01").num_rows
        198
    """

def reconcile(
    source: Input | None = None,
    *,
    period_end: DateLike,
    rate_pct: float | None = None,
    report: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Reconciliation:
    """Explain how another system's illustrations differ from ours.

    Args:
        source: The other system's records. Default: the loaded ones, whose result is
            stored.
        period_end: The last day of the statement period.
        rate_pct: Try this flat interest rate in place of the usual one. The results are not
            stored.
        report: A page (.html, .pdf, .md) or a workbook (.xlsx) to write. Several may be
            given.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        The tables `rows` (each record's verdict), `summary`, `accounts` (what the other system
        does) and `census` (disagreements with the loaded one, if any), and `sentences` that sum
        them up.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> found = annuity.reconcile(period_end="2026-09-30")
        >>> found.summary.to_pandas()[["verdict", "cause", "people"]].head(3)
              verdict                       cause  people
        0  convention                eleven_24ths     473
        1  convention    eleven_24ths+age_nearest      30
        2       error  eleven_24ths+loan_left_out      88
    """

def write_statements(
    *,
    period_end: DateLike,
    output: str | os.PathLike[str],
    period_start: DateLike | None = None,
    basis: str = "dol",
    plan_id: str | None = None,
    participant_id: str | None = None,
    file_format: str = "pdf",
    merge_format: str | None = None,
    per_plan: bool = False,
    combined: bool = False,
    part_size: int | None = None,
    wording: str | os.PathLike[str] | None = None,
    logo: str | os.PathLike[str] | None = None,
    contact: str | None = None,
    features_note: bool = False,
    market_basis: str | None = None,
    retirement_age: int | None = None,
    return_pct: float | None = None,
    inflation_pct: float | None = None,
    convention: str | Sequence[str] | None = None,
    issue: bool = False,
    duplex: bool = False,
    delivery: str | None = None,
    skip_zero_balances: bool = False,
    reprint: bool = False,
    version: int | None = None,
    issued_on: DateLike | None = None,
    new_address: bool = False,
    scheduler: str | None = None,
    warehouse: Location = None,
) -> StatementRun:
    """Write the lifetime income page of each loaded participant's benefit statement.

    Illustrations that are lacking or stale are computed and stored first. Run it again after a
    stop: it keeps each file that is already right. With `reprint`, it copies issued statements.

    Args:
        period_end: The last day of the statement period.
        output: The folder or s3:// address to write to.
        period_start: The period's first day. Default: the period is three months long.
        basis: The basis of the required figures: dol (statutory) or contract.
        plan_id: Write only this plan's statements.
        participant_id: Write only this person's statement.
        file_format: A tagged PDF; a web page; or one file of figures and paragraphs, for
            your own statement system. One of "pdf", "html", "merge".
        merge_format: The merge file's format. Default: csv. One of "csv", "parquet",
            "json".
        per_plan: Make one PDF of each plan, for printing.
        combined: Make one print file of all plans, in ZIP code order, and manifest.csv for
            the vendor.
        part_size: The most statements in each part of the combined file. Default: 5,000.
        wording: A wording file, or a folder of PLAN_ID.toml files. Default: the setting
            `statement_wording`, else our own.
        logo: A PNG, JPEG or SVG logo.
        contact: Whom participants can contact with questions, in one line.
        features_note: Add a note that an annuity with a refund or a period certain pays
            less.
        market_basis: Add the income at insurers' prices. One of "treasury-spread",
            "pay-index".
        retirement_age: Add a projection to this age. It needs the return and the inflation
            too.
        return_pct: The account's yearly return until retirement, after fees.
        inflation_pct: The yearly inflation until retirement.
        convention: Any of eleven_24ths, semiannual_rate, age_nearest and whole_dollars; or
            none. Default: the setting `convention`.
        issue: Record the statements as sent. They are never overwritten: a person gets
            another only if their figures change, and it is marked as corrected.
        duplex: Start each person on a new sheet.
        delivery: Make statements only for the people who get them by this method. One of
            "paper", "electronic".
        skip_zero_balances: Make no statement for a zero balance. A wording file can say so
            for one plan.
        reprint: Make issued statements again as they were sent, marked as copies.
        version: With --reprint: 1 for the first statement, 2 for its correction, and so on.
            Default: each person's latest.
        issued_on: With --reprint: only the statements issued on this day.
        new_address: With --reprint: address each copy to the address that was loaded last.
        scheduler: A Dask cluster to spread the work over. Default: the setting `scheduler`.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        The counts `made`, `kept`, `failed`, `held`, `incomplete` and `issued`; the path `index` of
        a CSV file with a row for everyone sent for the period; the paths `merge_file`, `manifest`
        and `emails`, where the run wrote those; and the `caveats`.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> run = annuity.write_statements(
        ...     period_end="2026-09-30", output="statements", plan_id="SYN-1", file_format="html"
        ... )
        >>> run.made, run.failed, run.index.name
        (200, 0, 'index.csv')
    """

def write_sponsor_report(
    *,
    period_end: DateLike,
    output: str | os.PathLike[str],
    plan_id: str | None = None,
    warehouse: Location = None,
) -> Path:
    """Write one plan's report for its sponsor: coverage, dollars, incomes by age and the change.

    Illustrations that are lacking or stale are computed and stored first.

    Args:
        period_end: The last day of the statement period.
        output: The .pdf, .html or .md file to write.
        plan_id: The plan. It may be left out if only one is loaded.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.

    Returns:
        The report's path.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.write_sponsor_report(
        ...     period_end="2026-09-30", plan_id="SYN-1", output="sponsor.html"
        ... ).name
        'sponsor.html'
    """

def fetch_rule(
    *, output: str | os.PathLike[str] | None = None, as_of: DateLike | None = None
) -> Path:
    """Download 29 CFR 2520.105-3 from the eCFR, and write a wording file in its model language.

    It tries three times. It never replaces a file that says something else, since a plan may have
    added its own entries.

    Args:
        output: The wording file to write. Default: model-wording.toml.
        as_of: The day whose text to take. Default: the eCFR's latest.

    Returns:
        The path of the wording file.

    Example:
        >>> import annuity
        >>> annuity.fetch_rule(output="model-wording.toml").name
        'model-wording.toml'
    """

def wording_text(*, from_rule: str | os.PathLike[str] | None = None) -> str:
    """A wording file for statements, to save, edit and give to `write_statements`.

    Args:
        from_rule: Your copy of 29 CFR 2520.105-3, to use its model language in place of
            ours.

    Returns:
        The file's text, in TOML.

    Example:
        >>> import annuity
        >>> import tomllib
        >>> list(tomllib.loads(annuity.wording_text()))[:3]
        ['statutory', 'contract', 'additional']
    """

def survey_quotes(
    source: Input | None = None,
    *,
    show: str = "buckets",
    by: str | None = None,
    against: str | int | None = None,
    where: str | Sequence[str] = (),
    weight: str = "count",
    intervals: bool = False,
    table: str | None = None,
    from_date: DateLike | None = None,
    to_date: DateLike | None = None,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Table:
    """The distribution tables of quote requests.

    Args:
        source: Quote requests. Default: the loaded ones.
        show: The table to show. One of "buckets", "subtotals", "averages", "excluded".
        by: Cross the buckets with another table, a field, year, quarter or month.
        against: Compare with published (the 2019 survey), a year, 2025-Q1, or FIRST:LAST.
        where: Count only the requests with this value, such as state=OH or
            primary_age=60..69. It may be repeated.
        weight: Give shares of the requests, or of their premiums. One of "count",
            "premium".
        intervals: Add 95% confidence intervals. --where and --weight premium add them too.
        table: Keep only this one of the survey's tables, such as cola.
        from_date: The first quote date to count.
        to_date: The last quote date to count.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table. Its column `not_supplied` counts the requests that each table leaves out, because
        their file did not say. `synthetic` is true if any counted request is made up.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> cola = annuity.survey_quotes(table="cola")
        >>> cola.to_pandas()[["bucket", "total"]].head(2)
                    bucket  total
        0    No adjustment  96969
        1  Follows the CPI    137
    """

def write_survey_workbook(
    source: Input | None = None,
    *,
    output: str | os.PathLike[str],
    table: str | None = None,
    from_date: DateLike | None = None,
    to_date: DateLike | None = None,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> Path:
    """Write the survey as a workbook.

    The first sheet is the table that `survey_quotes` returns. A summary follows, then each table
    with its subtotals, beside the published shares of 2019.

    Args:
        source: Quote requests. Default: the loaded ones.
        output: The .xlsx file to write.
        table: Keep only this one of the survey's tables, such as cola.
        from_date: The first quote date to count.
        to_date: The last quote date to count.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else
            ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        The path of the file.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.write_survey_workbook(output="survey.xlsx").name
        'survey.xlsx'
    """
