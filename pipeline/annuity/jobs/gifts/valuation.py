"""Values gift annuities: in full, or by the ratio method between full valuations."""

import json
import os
from dataclasses import asdict, dataclass, fields, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa

from annuity.actuarial import Curve, years_between
from annuity.common.checks import number_between
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.money import with_cents
from annuity.common.version import VERSION
from annuity.gifts.basis import Basis
from annuity.gifts.book import open_book
from annuity.gifts.fund import Fund, interim_liability, shock_table, summary_table
from annuity.gifts.opinion import choose_opinion, opinion_amounts
from annuity.gifts.valuation import Valuation, cash_flow_table, contract_table, total_of, value
from annuity.intake.options import ReadOptions
from annuity.jobs.assumptions.mortality import DEFAULT_TABLE, TableName, choose_mortality
from annuity.jobs.shared.gift_records import Subjects, given_records, loaded_records
from annuity.jobs.shared.inputs import Input, read_records
from annuity.jobs.shared.storing import Location, now, open_warehouse, replace_rows
from annuity.jobs.shared.study_inputs import check_report_path

_YEARS_BETWEEN_VALUATIONS = 3


@dataclass(frozen=True)
class GiftValuation:
    """The tables of one valuation, each computed when it is first read.

    docs/gift-valuation.md describes their columns.
    """

    _valuation: Valuation
    _fund: Fund
    _rows_rejected: int
    _synthetic: bool

    @cached_property
    def contracts(self) -> pa.Table:
        return _with(contract_table(self._valuation), synthetic=self._synthetic)

    @cached_property
    def summary(self) -> pa.Table:
        totals = summary_table(self._valuation, self._fund)
        return _with(totals, rows_rejected=self._rows_rejected, synthetic=self._synthetic)

    @cached_property
    def shocks(self) -> pa.Table:
        return _with(shock_table(self._valuation, self._fund), synthetic=self._synthetic)

    @cached_property
    def cash_flows(self) -> pa.Table:
        return _with(cash_flow_table(self._valuation), synthetic=self._synthetic)


def value_gifts(
    source: "Input | None" = None,
    *,
    as_of: DateLike,
    rate_pct: float | None = None,
    curve: "Input | None" = None,
    illiquidity_premium_pct: float = 0.0,
    spread_pct: float = 0.0,
    mortality: TableName = DEFAULT_TABLE,
    improvement: str | None = None,
    base_year: int | None = None,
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
    report: str | os.PathLike[str] | None = None,
    opinion: str | None = None,
    charity: str | None = None,
    store: bool = False,
    options: ReadOptions | None = None,
    warehouse: Location = None,
) -> GiftValuation:
    """The liabilities of the gift annuities in `source`, or of the loaded ones, on `as_of`.

    Discounts at `rate_pct`, on the spot rates in `curve`, or else on the stored market curve. A
    valuation of loaded records is stored; at a flat rate it is a what-if, unless `store` is true.
    docs/gift-valuation.md explains each assumption.
    """
    day = as_date(as_of, "valuation date")
    check_report_path(report)
    if report is None and (opinion, charity) != (None, None):
        raise AnnuityError("--opinion and --charity belong to a report.", "Give --report FILE.pdf.")
    if store and source is not None:
        raise AnnuityError("Only loaded records are stored.", "Load the file, then leave it out.")
    fund = Fund(
        assets=assets,
        equity_pct=equity_pct,
        bond_duration_years=bond_duration_years,
        reserve_pct=reserve_pct,
        target_capital_pct=target_capital_pct,
        rate_shock_pct=rate_shock_pct,
        equity_shock_pct=equity_shock_pct,
    )
    chosen = choose_mortality(mortality, improvement, base_year, warehouse)
    rates = _discount_rates(day, rate_pct, curve, options, warehouse).plus(illiquidity_premium_pct)
    basis = Basis(
        chosen.from_year(day.year),
        rates.curve,
        by_contract_year=chosen.select_factors is not None,
        spread_pct=spread_pct,
        annual_expense=annual_expense,
        expense_inflation_pct=expense_inflation_pct,
        mortality_margin_pct=mortality_margin_pct,
        improvement_margin_pct=improvement_margin_pct,
        expense_margin_pct=expense_margin_pct,
        risk_adjustment_pct=risk_adjustment_pct,
        offset_pct=offset_pct,
    )
    form = choose_opinion(opinion, basis)
    gifts = _gifts(source, options, warehouse)
    valuation = value(open_book(gifts.table, day, gifts.name), basis)
    _announce(valuation, rates.label, chosen.label)
    synthetic = gifts.synthetic or chosen.synthetic or rates.synthetic
    result = GiftValuation(valuation, fund, gifts.rows_rejected, synthetic)

    if report is not None:
        from annuity.reports.document import write_document
        from annuity.reports.gift_valuation import ValuationFacts, valuation_report

        facts = ValuationFacts(
            valuation=valuation,
            fund=fund,
            contracts=result.contracts,
            summary=result.summary.to_pylist()[0],
            shocks=result.shocks,
            cash_flows=result.cash_flows,
            discount_basis=rates.label,
            mortality=chosen.label,
            opinion=opinion_amounts(form, valuation),
            charity=charity,
            synthetic=synthetic,
        )
        write_document(valuation_report(facts), Path(report))
        notice(f"Wrote the report to {report}.")
    if source is None and (store or rate_pct is None):
        _store(result, rates.label, chosen.label, gifts.load_ids, warehouse)
    elif source is None:
        notice("A valuation at --rate-pct is a what-if, and was not stored; --store keeps it.")
    return result


def interim_gift_liability(
    source: "Input | None" = None,
    *,
    as_of: DateLike,
    last_liability: float | None = None,
    last_rough: float | None = None,
    rough: float | None = None,
    options: ReadOptions | None = None,
    warehouse: Location = None,
) -> pa.Table:
    """The ratio method: `last_liability` times `rough` over `last_rough`, as one row.

    The rough measure is the total of the account balances, unless `rough` is given. Without
    `last_liability` and `last_rough`, both come from the latest valuation stored before `as_of`.
    """
    day, last_date, synthetic = as_date(as_of, "valuation date"), None, False
    if (last_liability is None) != (last_rough is None) or (
        rough is not None and (last_rough is None or source is not None)
    ):
        raise AnnuityError(
            "The ratio method compares one rough measure on two dates.",
            "Give --last-liability with --last-rough; with both, --rough may replace the records.",
        )
    if last_liability is None or last_rough is None:
        last_date, last_liability, last_rough, synthetic = _last_valuation(day, warehouse)
    if rough is None:
        gifts = _gifts(source, options, warehouse)
        rough = total_of(open_book(gifts.table, day, gifts.name).balance)
        synthetic |= gifts.synthetic
    money = {
        "last_liability": last_liability,
        "last_rough": last_rough,
        "rough": rough,
        "liability": interim_liability(last_liability, last_rough, rough),
    }
    dates = {"valuation_date": day, "last_valuation_date": last_date}
    table = pa.table(
        {name: pa.array([each], pa.date32()) for name, each in dates.items()}
        | {name: [float(each)] for name, each in money.items()}
    )
    return _with(with_cents(table, *money), synthetic=synthetic)


def _last_valuation(day: date, warehouse: Location) -> tuple[date, float, float, bool]:
    latest = "FROM gift_funds WHERE valuation_date < $day ORDER BY valuation_date DESC LIMIT 1"
    store = open_warehouse(warehouse)
    for row in store.query(latest, {"day": day}).to_pylist() if store.exists() else []:
        then = row["valuation_date"]
        if years_between(then, day) >= _YEARS_BETWEEN_VALUATIONS:
            warn(f"The last full valuation was on {then}, so a new one is due.")
        return then, float(row["liability"]), float(row["account_balances"]), row["synthetic"]
    raise AnnuityError(
        f"No valuation before {day} is stored.", "Give --last-liability and --last-rough."
    )


@dataclass(frozen=True)
class _Rates:
    curve: Curve
    label: str
    synthetic: bool = False

    def plus(self, premium_pct: float) -> "_Rates":
        if not (premium := number_between(premium_pct, "--illiquidity-premium-pct", 0, 10)):
            return self
        label = f"{self.label}, plus an illiquidity premium of {premium:g}%"
        return replace(self, curve=self.curve.plus(premium), label=label)


def _discount_rates(
    day: date,
    rate_pct: float | None,
    curve: "Input | None",
    options: ReadOptions | None,
    warehouse: Location,
) -> _Rates:
    if rate_pct is not None and curve is not None:
        raise AnnuityError("Both --rate-pct and --curve are given.", "Give one of them.")
    if rate_pct is not None:
        rate = number_between(rate_pct, "--rate-pct", -10, 50)
        return _Rates(Curve.flat(rate), f"a flat {rate:g}% a year")
    if curve is not None:
        # The sheet and the mapping describe the gifts' file, not this one.
        own_options = options and replace(options, sheet=None, mapping={})
        spot = read_records("curve", curve, options=own_options, strict=True)
        points = spot.table.sort_by("term_years")
        given = Curve(points["term_years"], points["rate_pct"])
        return _Rates(given, f"the spot rates in {Path(spot.name).name}", spot.synthetic)
    from annuity.jobs.assumptions.curves import latest_curve, warn_if_stale

    try:
        market = latest_curve(open_warehouse(warehouse), day)
    except AnnuityError as refusal:
        raise AnnuityError(
            f"No discount rate is given. {refusal.cause}", "Give --rate-pct or --curve."
        ) from None
    warn_if_stale("market curve", market.day, day)
    return _Rates(market.curve, f"the stored market curve of {market.day}", market.synthetic)


def _gifts(source: "Input | None", options: ReadOptions | None, warehouse: Location) -> Subjects:
    if source is None:
        return loaded_records(("gifts",), warehouse)
    return given_records("gifts", source, options)


def _announce(valuation: Valuation, discount_basis: str, mortality: str) -> None:
    book = valuation.book
    notice(f"Valued {counted(len(book), 'agreement')} on {discount_basis}. Mortality: {mortality}.")
    for status, count in book.not_in_force.items():
        notice(f"No liability for {counted(count, 'record')}: {status.replace('_', ' ')}.")
    if book.ended_with_balance:
        warn(
            f"The balance of {counted(book.ended_with_balance, 'ended agreement')} is not valued. "
            "If a gift has yet to be paid out of the fund, take it off --assets."
        )


def _with(table: pa.Table, **values: object) -> pa.Table:
    for name, each in values.items():
        table = table.append_column(name, pa.repeat(each, len(table)))
    return table


def _store(
    result: GiftValuation, discount_basis: str, mortality: str, load_ids: str, warehouse: Location
) -> None:
    basis, day = result._valuation.basis, result._valuation.book.as_of
    numbers = {f.name: getattr(basis, f.name) for f in fields(basis) if f.name.endswith("_pct")}
    assumptions = numbers | {
        "annual_expense": basis.annual_expense,
        "curve_terms_years": basis.curve.terms_years.tolist(),
        "curve_rates_pct": np.round(basis.curve.rates_pct, 10).tolist(),
    }
    tables = {
        "gift_valuations": _with(result.contracts, valuation_date=day),
        "gift_cash_flows": _with(result.cash_flows, valuation_date=day),
        "gift_funds": _with(
            result.summary,
            discount_basis=discount_basis,
            mortality_table=mortality,
            assumptions=json.dumps(assumptions | asdict(result._fund), default=float),
            load_ids=load_ids,
            computed_at=now(),
            product_version=VERSION,
        ),
    }
    with open_warehouse(warehouse).transaction() as transaction:
        for name, rows in tables.items():
            replace_rows(transaction, name, rows, replacing={"valuation_date": day})
    notice(f"Stored in {', '.join(tables)}.")
