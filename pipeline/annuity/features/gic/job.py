"""Guaranteed investment contracts. docs/methods/gic.md explains each record, option and column."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.checks import flag_slips
from annuity.common.errors import AnnuityError
from annuity.common.money import to_cents, with_cents
from annuity.features.gic import inputs as gic_inputs
from annuity.features.gic.inputs import BOOK_KINDS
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
from annuity.features.gic.request import (
    AllocateRequest,
    MarginTerms,
    MatchRequest,
    PenaltyRequest,
    PriceRequest,
    ProjectRequest,
    ScheduleRequest,
    ShareRequest,
    ValueRequest,
)
from annuity.requests.functions import public
from annuity.results.study_inputs import StudyInputs, check_report_path


@dataclass(frozen=True)
class GicProjection:
    """The reserve and the surplus; what each path needs; and each path's cash, year by year."""

    summary: pa.Table
    scenarios: pa.Table
    years: pa.Table


@public
def gic_schedule(request: ScheduleRequest) -> pa.Table:
    """The cash flows of contracts, or of bonds and loans.

    Returns:
        A table of flows by date. `amount` is the insurer's net payment, or the asset's receipt.

    Example:
        >>> import annuity
        >>> annuity.gic_schedule(annuity.template("gic-contracts"))["amount"].to_pylist()
        [Decimal('0.00'), Decimal('12461819.38')]
    """
    market = None if request.rate_pct is None else rate_paths.level_path(request.rate_pct)
    inputs = StudyInputs(request.options, "gic-contracts", "gic-holdings")
    kind = inputs.kind_of(request.source, "gic-contracts", "gic-holdings")
    rows = inputs.read(kind, request.source)
    if kind == "gic-contracts":
        schedule = valuation.contract_schedule(plans_of(rows), market)
    else:
        schedule = valuation.holding_schedule(terms_of(rows, Holding), market)
    return inputs.marked(with_cents(schedule, *schedule.column_names[2:]))


@public
def gic_value(request: ValueRequest) -> pa.Table:
    """Each contract's book value and fair liquidation value.

    Returns:
        A table with `book_value`, `liquidation_value` and `market_value_adjustment`.

    Example:
        >>> import annuity
        >>> values = annuity.gic_value(annuity.template("gic-contracts"), rate_pct=7, at_years=2)
        >>> values.select(["book_value", "liquidation_value"]).to_pylist()
        [{'book_value': Decimal('10920250.00'), 'liquidation_value': Decimal('10172556.70')}]
    """
    inputs = StudyInputs(request.options, "gic-contracts", "curve")
    market = gic_inputs.market_curve(inputs, request)
    plans = plans_of(inputs.read("gic-contracts", request.contracts))
    found = valuation.liquidation_values(plans, market, request.at_years)
    found = with_cents(found, "book_value", "liquidation_value")
    # Taken between the rounded figures, so that the three add up.
    adjustment = pc.subtract(found["liquidation_value"], found["book_value"])
    adjustment = adjustment.cast(found["book_value"].type)
    return inputs.marked(found.append_column("market_value_adjustment", adjustment))


@public
def gic_penalty(request: PenaltyRequest) -> pa.Table:
    """The penalty for missing promised deposits: the insurer's loss as the market moved.

    Returns:
        A table with each contract's `missed_deposits` and `penalty`.

    Example:
        >>> import annuity
        >>> annuity.gic_penalty(annuity.template("gic-contracts"), rate_pct=5)["penalty"][0].as_py()
        Decimal('235838.44')
    """
    inputs = StudyInputs(request.options, "gic-contracts", "curve")
    market = gic_inputs.market_curve(inputs, request)
    found = valuation.deposit_penalties(
        plans_of(inputs.read("gic-contracts", request.contracts)),
        market,
        at_years=request.at_years,
        signed_rate_pct=request.signed_rate_pct,
        shortfall_pct=request.shortfall_pct,
        flat_pct=request.flat_pct,
    )
    return inputs.marked(with_cents(found, *found.column_names[1:]))


@public
def gic_share(request: ShareRequest) -> pa.Table:
    """Each investment, shared among the accounts pro rata to their needs for its type.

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
    inputs = StudyInputs(request.options, "gic-investments", "gic-needs")
    bought, wanted = (
        inputs.read("gic-investments", request.investments),
        inputs.read("gic-needs", request.needs),
    )
    return inputs.marked(sharing.share(bought, wanted))


@public
def gic_price(request: PriceRequest) -> pa.Table:
    """The margin E + S (R - I), and the rate that it lets one offer.

    Returns:
        One row; or one for each contract, with its charges tested against its expenses.

    Example:
        >>> import annuity
        >>> annuity.gic_price(
        ...     earned_rate_pct=5.5, surplus_pct=5, target_return_pct=15, surplus_return_pct=6
        ... )["offered_rate_pct"].to_pylist()
        [5.05]
    """
    margin = pricing.Margin(**request.part(MarginTerms))
    inputs = StudyInputs(request.options, "gic-contracts")
    inputs.caveats += flag_slips(**vars(margin))
    if request.contracts is None:
        return inputs.marked(pa.Table.from_pylist([margin.terms()]))
    plans = plans_of(inputs.read("gic-contracts", request.contracts))
    years = max(contract.maturity_years for plan in plans for contract in plan)
    random = gic_inputs.random_paths(margin.earned_rate_pct, years, request)
    rows = pricing.price_contracts(plans, margin, random, inflation_pct=request.inflation_pct)
    money = ("charges_value", "expenses_value", "anti_selection_cost", "anti_selection_error")
    return inputs.marked(with_cents(pa.Table.from_pylist(list(rows)), *money))


@public
def gic_match(request: MatchRequest) -> pa.Table:
    """Durations, convexity, Redington's conditions, M-squared and the Fong-Vasicek bound.

    Returns:
        A table of `measure, value`. A condition is 1 where it holds, else 0.

    Example:
        >>> import annuity
        >>> bonds, gics = annuity.template("gic-holdings"), annuity.template("gic-contracts")
        >>> found = annuity.gic_match(bonds, gics, rate_pct=5).to_pandas()
        >>> found.set_index("measure")["value"].head(3).to_dict()
        {'asset_value': 10108101.63, 'liability_value': 9764161.56, 'surplus': 343940.07}
    """
    inputs = StudyInputs(request.options, *BOOK_KINDS, "curve")
    market = gic_inputs.market_curve(inputs, request)
    found = matching.measures(
        gic_inputs.read_book(inputs, request.assets, request.liabilities),
        market,
        shift_slope_pct=request.shift_slope_pct,
        tolerance_years=request.tolerance_years,
    )
    for name in ("asset_value", "liability_value", "surplus"):
        found[name] = to_cents(np.array([found[name]]))[0].as_py()
    return inputs.marked(pa.table({"measure": list(found), "value": [*map(float, found.values())]}))


@public
def gic_project(request: ProjectRequest) -> GicProjection:
    """The reserve for the worst likely path, and contingency surplus by path and by k sigma.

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
    spread_pct = request.borrowing_spread_pct
    check_report_path(request.report)
    inputs = StudyInputs(request.options, *BOOK_KINDS, "gic-paths")
    inputs.caveats += flag_slips(
        rate_pct=request.rate_pct,
        borrowing_spread_pct=spread_pct,
        volatility_pct=request.volatility_pct,
    )
    book = gic_inputs.read_book(inputs, request.assets, request.liabilities)
    found = reserves.reserves(
        book,
        gic_inputs.read_scenarios(inputs, request.scenarios, request.rate_pct),
        gic_inputs.random_paths(request.rate_pct, book.last_years, request),
        rate_pct=request.rate_pct,
        borrowing_spread_pct=spread_pct,
        likely_pct=request.likely_pct,
        confidence_pct=request.confidence_pct,
    )
    if request.report is not None:
        from annuity.features.gic.report import Assumptions, gic_report
        from annuity.reports.document import write_document

        assumed = Assumptions(request.rate_pct, spread_pct, request.volatility_pct, request.seed)
        document = gic_report(book, found, assumed, synthetic=inputs.synthetic)
        write_document(document, request.report, inputs.caveats)
    return GicProjection(
        inputs.marked(with_cents(found.summary, "value")),
        inputs.marked(with_cents(found.scenarios, *found.scenarios.column_names[2:])),
        inputs.marked(with_cents(found.years, "receipts", "payments", "interest", "cash")),
    )


@public
def gic_allocate(request: AllocateRequest) -> pa.Table:
    """Tilley's programme: the weights that guarantee the highest rate in every scenario.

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
    inputs = StudyInputs(request.options, "gic-instruments")
    rows = inputs.read("gic-instruments", request.source)
    names = [field.name for field in rows.schema if pa.types.is_floating(field.type)]
    if not names:
        raise AnnuityError(
            "The scenarios have no instrument.", "After `scenario`, add a column for each."
        )
    values = np.column_stack([rows[name].to_numpy() for name in names])
    return inputs.marked(
        allocation.allocate(values, rows["scenario"].to_pylist(), names, request.years)
    )
