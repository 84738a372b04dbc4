"""Guaranteed investment contracts. docs/gic.md explains each record, option and column."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.checks import flag_slips, number_between
from annuity.common.dates import DateLike
from annuity.common.errors import AnnuityError
from annuity.common.money import to_cents, with_cents
from annuity.features.gic import inputs as gic_inputs
from annuity.features.gic.inputs import BOOK_KINDS, Inputs
from annuity.features.gic.model import (
    allocation,
    matching,
    pricing,
    rate_paths,
    reserves,
    sharing,
    valuation,
)
from annuity.features.gic.model.contracts import plans_of
from annuity.features.gic.model.flows import terms_of
from annuity.features.gic.model.holdings import Holding
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.results.storing import Location
from annuity.results.study_inputs import StudyInputs, check_report_path

_LONGEST_YEARS = 150


@dataclass(frozen=True)
class GicProjection:
    """The reserve and the surplus; what each path needs; and each path's cash, year by year."""

    summary: pa.Table
    scenarios: pa.Table
    years: pa.Table


def gic_schedule(
    source: Input, *, rate_pct: float | None = None, options: ReadOptions | None = None
) -> pa.Table:
    """The cash flows of contracts, or of bonds and loans.

    Args:
        source: Records of the kind `gic-contracts` or `gic-holdings`.
        rate_pct: A market rate for withdrawals, deposits, calls and prepayments to respond to.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table of flows by date. `amount` is the insurer's net payment, or the asset's receipt.

    Example:
        >>> import annuity
        >>> annuity.gic_schedule(annuity.template("gic-contracts"))["amount"].to_pylist()
        [Decimal('0.00'), Decimal('12461819.38')]
    """
    market = None if rate_pct is None else rate_paths.level_path(gic_inputs.rate(rate_pct))
    inputs = StudyInputs(options, "gic-contracts", "gic-holdings")
    kind = inputs.kind_of(source, "gic-contracts", "gic-holdings")
    rows = inputs.read(kind, source)
    if kind == "gic-contracts":
        schedule = valuation.contract_schedule(plans_of(rows), market)
    else:
        schedule = valuation.holding_schedule(terms_of(rows, Holding), market)
    return inputs.marked(with_cents(schedule, *schedule.column_names[2:]))


def gic_value(
    contracts: Input,
    *,
    rate_pct: float | None = None,
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    at_years: float = 0,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> pa.Table:
    """Each contract's book value and fair liquidation value.

    Args:
        contracts: Records of the kind `gic-contracts`.
        rate_pct: A flat annual effective market rate, in place of a curve.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        at_years: Value just after this many years from today, when the rate or curve holds.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table with `book_value`, `liquidation_value` and `market_value_adjustment`.

    Example:
        >>> import annuity
        >>> values = annuity.gic_value(annuity.template("gic-contracts"), rate_pct=7, at_years=2)
        >>> values.select(["book_value", "liquidation_value"]).to_pylist()
        [{'book_value': Decimal('10920250.00'), 'liquidation_value': Decimal('10172556.70')}]
    """
    at_years = number_between(at_years, "--at-years", 0, _LONGEST_YEARS)
    inputs = StudyInputs(options, "gic-contracts", "curve")
    market = gic_inputs.market_curve(
        inputs, rate_pct, curve, curve_date, treasury_only, bootstrapped, warehouse
    )
    plans = plans_of(inputs.read("gic-contracts", contracts))
    found = valuation.liquidation_values(plans, market, at_years)
    found = with_cents(found, "book_value", "liquidation_value")
    # Taken between the rounded figures, so that the three add up.
    adjustment = pc.subtract(found["liquidation_value"], found["book_value"])
    adjustment = adjustment.cast(found["book_value"].type)
    return inputs.marked(found.append_column("market_value_adjustment", adjustment))


def gic_penalty(
    contracts: Input,
    *,
    rate_pct: float | None = None,
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    at_years: float = 0,
    signed_rate_pct: float | None = None,
    shortfall_pct: float = 100,
    flat_pct: float = 0,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> pa.Table:
    """The penalty for missing promised deposits: the insurer's loss as the market moved.

    Args:
        contracts: Records of the kind `gic-contracts`.
        rate_pct: A flat annual effective market rate, in place of a curve.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        at_years: Deposits due from this many years on are missed.
        signed_rate_pct: The market rate at signing. Default: each contract's guarantee.
        shortfall_pct: The share of those deposits that is missed.
        flat_pct: The least penalty, as a share of what is missed.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        A table with each contract's `missed_deposits` and `penalty`.

    Example:
        >>> import annuity
        >>> annuity.gic_penalty(annuity.template("gic-contracts"), rate_pct=5)["penalty"][0].as_py()
        Decimal('235838.44')
    """
    inputs = StudyInputs(options, "gic-contracts", "curve")
    market = gic_inputs.market_curve(
        inputs, rate_pct, curve, curve_date, treasury_only, bootstrapped, warehouse
    )
    if signed_rate_pct is not None:
        signed_rate_pct = gic_inputs.rate(signed_rate_pct, "--signed-rate-pct")
    found = valuation.deposit_penalties(
        plans_of(inputs.read("gic-contracts", contracts)),
        market,
        at_years=number_between(at_years, "--at-years", 0, _LONGEST_YEARS),
        signed_rate_pct=signed_rate_pct,
        shortfall_pct=number_between(shortfall_pct, "--shortfall-pct", 0, 100),
        flat_pct=number_between(flat_pct, "--flat-pct", 0, 100),
    )
    return inputs.marked(with_cents(found, *found.column_names[1:]))


def gic_share(investments: Input, needs: Input, *, options: ReadOptions | None = None) -> pa.Table:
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
    inputs = StudyInputs(options, "gic-investments", "gic-needs")
    bought, wanted = inputs.read("gic-investments", investments), inputs.read("gic-needs", needs)
    return inputs.marked(sharing.share(bought, wanted))


def gic_price(
    contracts: Input | None = None,
    *,
    earned_rate_pct: float,
    surplus_pct: float,
    target_return_pct: float,
    surplus_return_pct: float,
    cost_pct: float = 0,
    inflation_pct: float = 0,
    paths: int = 10_000,
    volatility_pct: float = 1,
    seed: int = 0,
    options: ReadOptions | None = None,
) -> pa.Table:
    """The margin E + S (R - I), and the rate that it lets one offer.

    Args:
        contracts: `gic-contracts`, whose expenses and anti-selection join `cost_pct` in E.
        earned_rate_pct: The rate on newly invested assets.
        surplus_pct: S: the surplus needed, as a share of the liabilities.
        target_return_pct: R: the return sought on surplus, after tax.
        surplus_return_pct: I: what surplus earns by itself, after tax.
        cost_pct: E: the yearly cost of the risks and expenses that are not in `contracts`.
        inflation_pct: The yearly growth of flat expenses.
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
    margin = pricing.Margin(
        earned_rate_pct=gic_inputs.rate(earned_rate_pct, "--earned-rate-pct"),
        cost_pct=number_between(cost_pct, "--cost-pct", 0, 100),
        surplus_pct=number_between(surplus_pct, "--surplus-pct", 0, 100),
        target_return_pct=gic_inputs.rate(target_return_pct, "--target-return-pct"),
        surplus_return_pct=gic_inputs.rate(surplus_return_pct, "--surplus-return-pct"),
    )
    inputs = StudyInputs(options, "gic-contracts")
    inputs.caveats += flag_slips(**vars(margin))
    if contracts is None:
        return inputs.marked(pa.Table.from_pylist([margin.terms()]))
    plans = plans_of(inputs.read("gic-contracts", contracts))
    years = max(contract.maturity_years for plan in plans for contract in plan)
    random = gic_inputs.random_paths(margin.earned_rate_pct, years, paths, volatility_pct, seed)
    inflation_pct = gic_inputs.rate(inflation_pct, "--inflation-pct")
    rows = pricing.price_contracts(plans, margin, random, inflation_pct=inflation_pct)
    money = ("charges_value", "expenses_value", "anti_selection_cost", "anti_selection_error")
    return inputs.marked(with_cents(pa.Table.from_pylist(list(rows)), *money))


def gic_match(
    assets: Inputs,
    liabilities: Inputs,
    *,
    rate_pct: float | None = None,
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    shift_slope_pct: float = matching.USUAL_SHIFT_SLOPE_PCT,
    tolerance_years: float = matching.USUAL_TOLERANCE_YEARS,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> pa.Table:
    """Durations, convexity, Redington's conditions, M-squared and the Fong-Vasicek bound.

    Args:
        assets: `gic-holdings` or `time_years, amount`; or a list of such inputs.
        liabilities: `gic-contracts` or `time_years, amount`; or a list of such inputs.
        rate_pct: A flat annual effective market rate, in place of a curve.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        shift_slope_pct: For the bound: the steepest rise of a shift, in points a year of term.
        tolerance_years: Durations this close count as equal.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.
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
    inputs = StudyInputs(options, *BOOK_KINDS, "curve")
    market = gic_inputs.market_curve(
        inputs, rate_pct, curve, curve_date, treasury_only, bootstrapped, warehouse
    )
    found = matching.measures(
        gic_inputs.read_book(inputs, assets, liabilities),
        market,
        shift_slope_pct=number_between(shift_slope_pct, "--shift-slope-pct", 0, 100),
        tolerance_years=number_between(tolerance_years, "--tolerance-years", 0, _LONGEST_YEARS),
    )
    for name in ("asset_value", "liability_value", "surplus"):
        found[name] = to_cents(np.array([found[name]]))[0].as_py()
    return inputs.marked(pa.table({"measure": list(found), "value": [*map(float, found.values())]}))


def gic_project(
    assets: Inputs,
    liabilities: Inputs,
    *,
    rate_pct: float,
    scenarios: Input = "standard",
    borrowing_spread_pct: float = 0,
    likely_pct: float = 90,
    confidence_pct: float = 99.9,
    paths: int = 10_000,
    volatility_pct: float = 1,
    seed: int = 0,
    report: str | os.PathLike[str] | None = None,
    options: ReadOptions | None = None,
) -> GicProjection:
    """The reserve for the worst likely path, and contingency surplus by path and by k sigma.

    Args:
        assets: `gic-holdings` or `time_years, amount`; or a list of such inputs.
        liabilities: `gic-contracts` or `time_years, amount`; or a list of such inputs.
        rate_pct: Today's annual effective market rate.
        scenarios: "standard" (the seven), "random", or an input of `gic-paths`.
        borrowing_spread_pct: The points above the market rate that borrowing costs.
        likely_pct: The percentile of random paths that is still likely.
        confidence_pct: The confidence of the further capital.
        paths: How many random paths to simulate.
        volatility_pct: The standard deviation of a year's change in the rate, in points.
        seed: The same seed gives the same paths.
        report: A .pdf, .html or .md report to write as well.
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
    rate_pct = gic_inputs.rate(rate_pct)
    spread_pct = number_between(borrowing_spread_pct, "--borrowing-spread-pct", 0, 100)
    confidence_pct = number_between(confidence_pct, "--confidence-pct", 50, 99.9999)
    likely_pct = number_between(likely_pct, "--likely-pct", 50, 99.9999)
    check_report_path(report)
    inputs = StudyInputs(options, *BOOK_KINDS, "gic-paths")
    inputs.caveats += flag_slips(
        rate_pct=rate_pct, borrowing_spread_pct=spread_pct, volatility_pct=volatility_pct
    )
    book = gic_inputs.read_book(inputs, assets, liabilities)
    found = reserves.reserves(
        book,
        gic_inputs.read_scenarios(inputs, scenarios, rate_pct),
        gic_inputs.random_paths(rate_pct, book.last_years, paths, volatility_pct, seed),
        rate_pct=rate_pct,
        borrowing_spread_pct=spread_pct,
        likely_pct=likely_pct,
        confidence_pct=confidence_pct,
    )
    if report is not None:
        from annuity.features.gic.report import Assumptions, gic_report
        from annuity.reports.document import write_document

        assumed = Assumptions(rate_pct, spread_pct, float(volatility_pct), int(seed))
        document = gic_report(book, found, assumed, synthetic=inputs.synthetic)
        write_document(document, Path(report), inputs.caveats)
    return GicProjection(
        inputs.marked(with_cents(found.summary, "value")),
        inputs.marked(with_cents(found.scenarios, *found.scenarios.column_names[2:])),
        inputs.marked(with_cents(found.years, "receipts", "payments", "interest", "cash")),
    )


def gic_allocate(source: Input, *, years: float, options: ReadOptions | None = None) -> pa.Table:
    """Tilley's programme: the weights that guarantee the highest rate in every scenario.

    Args:
        source: `scenario`, then for each instrument what 1 invested today is worth in `years`.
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
    years = number_between(years, "--years", 0.01, _LONGEST_YEARS)
    inputs = StudyInputs(options, "gic-instruments")
    rows = inputs.read("gic-instruments", source)
    names = [field.name for field in rows.schema if pa.types.is_floating(field.type)]
    if not names:
        raise AnnuityError(
            "The scenarios have no instrument.", "After `scenario`, add a column for each."
        )
    values = np.column_stack([rows[name].to_numpy() for name in names])
    return inputs.marked(allocation.allocate(values, rows["scenario"].to_pylist(), names, years))
