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
from annuity.gic import allocation, matching, pricing, rate_paths, reserves, sharing, valuation
from annuity.gic.contracts import plans_of
from annuity.gic.flows import terms_of
from annuity.gic.holdings import Holding
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.jobs import gic_inputs
from annuity.jobs.gic_inputs import BOOK_KINDS, Inputs
from annuity.jobs.shared.storing import Location
from annuity.jobs.shared.study_inputs import StudyInputs, check_report_path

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
    """The cash flows of `gic-contracts` or of `gic-holdings`, whichever `source` holds.

    Withdrawals, deposits, calls and prepayments respond to `rate_pct`, if it is given.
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
    curve: "Input | None" = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    at_years: float = 0,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> pa.Table:
    """Each contract's book value and fair liquidation value, just after `at_years`.

    The market then is one of: `rate_pct`, a `curve`, or the stored curve of `curve_date`.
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
    curve: "Input | None" = None,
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
    """The penalty for missing `shortfall_pct` of the deposits that are due from `at_years` on.

    It is the insurer's loss as the market moved from `signed_rate_pct` (by default each
    contract's guarantee), and at least `flat_pct` of what is missed.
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
    """Each investment, shared among the accounts pro rata to their needs for its type."""
    inputs = StudyInputs(options, "gic-investments", "gic-needs")
    bought, wanted = inputs.read("gic-investments", investments), inputs.read("gic-needs", needs)
    return inputs.marked(sharing.share(bought, wanted))


def gic_price(
    contracts: "Input | None" = None,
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

    With `contracts` there is a row for each, whose expenses and anti-selection join `cost_pct`
    in E, and whose charges are tested against its expenses.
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
    curve: "Input | None" = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    shift_slope_pct: float = matching.USUAL_SHIFT_SLOPE_PCT,
    tolerance_years: float = matching.USUAL_TOLERANCE_YEARS,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> pa.Table:
    """Immunization measures, as `measure, value`. A condition is 1 where it holds, else 0.

    Each side is one input or a list of them: `time_years, amount`, or holdings and contracts.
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

    `scenarios` is "standard", "random", or an input of `gic-paths`. `report` names a .pdf, .html
    or .md file to write as well.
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
        from annuity.reports.document import write_document
        from annuity.reports.gic import Assumptions, gic_report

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

    `source` has `scenario`, then for each instrument what 1 invested today is worth in `years`.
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
