"""Values gift annuities: in full, or by the ratio method between full valuations."""

import os
from datetime import date
from pathlib import Path

import pyarrow as pa

from annuity.actuarial import years_between
from annuity.assumptions.curves import discount_curve
from annuity.assumptions.mortality import DEFAULT_TABLE, TableName, choose_mortality
from annuity.common.caveats import Caveat, with_caveats
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice, warn
from annuity.common.money import with_cents
from annuity.features.gifts.model.book import open_book
from annuity.features.gifts.model.fund import Fund, interim_liability
from annuity.features.gifts.model.opinion import choose_opinion, opinion_amounts
from annuity.features.gifts.model.valuation import total_of
from annuity.features.gifts.stored import as_result, have_moved_on
from annuity.features.gifts.valued import (
    GiftValuation,
    Terms,
    Valued,
    discount_by_gift,
    value_records,
    with_constants,
)
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.results.inputs import Records, read_records
from annuity.results.lineage import stored_caveats
from annuity.results.loaded import loaded_records
from annuity.results.snapshot import LackingError, Snapshot, open_snapshot
from annuity.results.store import store_results
from annuity.results.storing import Location
from annuity.results.study_inputs import check_report_path

_YEARS_BETWEEN_VALUATIONS = 3
_BY_DEFAULT = (DEFAULT_TABLE, [DEFAULT_TABLE])


def value_gifts(
    source: Input | None = None,
    *,
    as_of: DateLike,
    measure: str = "full",
    own_rates: bool = False,
    california: bool = False,
    rate_pct: float | None = None,
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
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
    """The liabilities of gift annuities. docs/gift-valuation.md explains each assumption.

    Args:
        source: The gifts. Default: the loaded ones, whose valuation is stored unless at `rate_pct`.
        as_of: The valuation date, and that of the balances.
        measure: "full", or "payments" for the annuity payments alone, which needs no balances.
        own_rates: With "payments": discount each gift at its own `discount_rate_pct`.
        california: With "payments": use California's tables and rates, by date of issue.
        rate_pct: A flat discount rate. Default: the stored market curve.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        illiquidity_premium_pct: Added to the discount rate at every term.
        spread_pct: What the fund earns less what it credits to balances.
        mortality: A table's name, SOA number or file; or two, men's first. See docs/assumptions.md.
        improvement: "none", "g", "g2" or "cpm-b"; or SOA numbers, as "MALE,FEMALE".
        base_year: The year that your own table stands for, from which `improvement` runs.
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
        report: A .pdf, .html or .md report to write as well.
        opinion: The report's draft opinion: "standard", "financial-reporting", "excluding-gifts" or
            "excluding-expenses". Default: "standard", if there is a risk adjustment.
        charity: The charity's name in the report.
        store: Store a valuation of the loaded gifts even at `rate_pct`.
        options: A `ReadOptions`, to settle what an input's layout leaves open.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The tables `contracts`, `summary`, `shocks` and `cash_flows`.

    Example:
        >>> import annuity
        >>> valued = annuity.value_gifts(annuity.template("gifts"), as_of="2025-12-31", rate_pct=4)
        >>> valued.contracts.select(["contract_id", "liability"]).to_pylist()
        [{'contract_id': 'G0001', 'liability': Decimal('41861.38')}]
    """
    day = as_date(as_of, "valuation date")
    check_report_path(report)
    if report is None and (opinion, charity) != (None, None):
        raise AnnuityError("--opinion and --charity belong to a report.", "Give --report FILE.pdf.")
    if store and source is not None:
        raise AnnuityError("Only loaded records are stored.", "Load the file, then leave it out.")
    by_gift = "california" if california else "own" if own_rates else ""
    other_rates = (
        treasury_only
        or bootstrapped
        or any(given is not None for given in (rate_pct, curve, curve_date))
    )
    if by_gift and (other_rates or (california and own_rates)):
        raise AnnuityError(
            "--own-rates and --california each set the rates.", "Give one way of discounting."
        )
    if california and (mortality not in _BY_DEFAULT or (improvement, base_year) != (None, None)):
        raise AnnuityError(
            "--california sets the tables.", "Leave out --mortality and --improvement."
        )
    fund = Fund(
        assets=assets,
        equity_pct=equity_pct,
        bond_duration_years=bond_duration_years,
        reserve_pct=reserve_pct,
        target_capital_pct=target_capital_pct,
        rate_shock_pct=rate_shock_pct,
        equity_shock_pct=equity_shock_pct,
    )
    numbers = {
        "spread_pct": spread_pct,
        "annual_expense": annual_expense,
        "expense_inflation_pct": expense_inflation_pct,
        "mortality_margin_pct": mortality_margin_pct,
        "improvement_margin_pct": improvement_margin_pct,
        "expense_margin_pct": expense_margin_pct,
        "risk_adjustment_pct": risk_adjustment_pct,
        "offset_pct": offset_pct,
    }
    with open_snapshot(warehouse) as snapshot:
        chosen = choose_mortality(snapshot, mortality, improvement, base_year)
        try:
            discount = (
                discount_by_gift(by_gift)
                if by_gift
                else discount_curve(
                    snapshot,
                    day,
                    rate_pct=rate_pct,
                    curve=curve,
                    curve_date=curve_date,
                    treasury_only=treasury_only,
                    bootstrapped=bootstrapped,
                    options=options and options.for_another_file(),
                )
            )
        except LackingError as refusal:
            raise AnnuityError(
                f"No discount rate is given. {refusal.cause}", "Give --rate-pct or --curve."
            ) from None
        terms = Terms(
            day, discount, illiquidity_premium_pct, chosen, numbers, fund, measure, by_gift
        )
        form = choose_opinion(opinion, terms.basis)
        valued = value_records(snapshot, terms, _gifts(snapshot, source, options))
        if source is None and have_moved_on(snapshot.afresh(), day):
            warn(
                f"The loaded gifts seem to be of a later day than those last valued as of {day}. "
                f"These figures are right only if the records are still those of {day}."
            )
        if report is not None:
            _write_report(valued, form, charity, Path(report), snapshot.caveats)
        if source is None and (store or rate_pct is None):
            store_results(result := as_result(snapshot, valued))
            notice(f"Stored in {', '.join(result.rows)}.")
        elif source is None:
            notice("A valuation at --rate-pct is a what-if, and was not stored; --store keeps it.")
    return valued.tables


def _write_report(
    valued: Valued, form: str, charity: str | None, path: Path, caveats: list[Caveat]
) -> None:
    from annuity.features.gifts.report.document import ValuationFacts, valuation_report
    from annuity.reports.document import write_document

    facts = ValuationFacts(
        valuation=valued.valuation,
        fund=valued.terms.fund,
        contracts=valued.tables.contracts,
        summary=valued.tables.summary.to_pylist()[0],
        shocks=valued.tables.shocks,
        cash_flows=valued.tables.cash_flows,
        discount_basis=valued.terms.discount_label,
        mortality=valued.terms.mortality_label,
        opinion=opinion_amounts(form, valued.valuation),
        charity=charity,
        synthetic=valued.synthetic,
        caveats=caveats,
    )
    write_document(valuation_report(facts), path, caveats)
    notice(f"Wrote the report to {path}.")


def interim_gift_liability(
    source: Input | None = None,
    *,
    as_of: DateLike,
    last_liability: float | None = None,
    last_rough: float | None = None,
    rough: float | None = None,
    options: ReadOptions | None = None,
    warehouse: Location = None,
) -> pa.Table:
    """The liability between valuations: `last_liability` times `rough` over `last_rough`.

    Args:
        source: The gifts, as a file, frame or table. Default: the loaded ones.
        as_of: The valuation date.
        last_liability: The last full valuation. Default: the latest stored before `as_of`.
        last_rough: The rough measure on that valuation's date. Give it with `last_liability`.
        rough: The rough measure now. Default: the total of the account balances.
        options: A `ReadOptions`, to settle what an input's layout leaves open.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        A table of one row, with `liability` and the three figures that give it.

    Example:
        >>> import annuity
        >>> annuity.interim_gift_liability(
        ...     as_of="2026-06-30", last_liability=900_000, last_rough=1_000_000, rough=1_100_000
        ... )["liability"].to_pylist()
        [Decimal('990000.00')]
    """
    day, last_date, synthetic = as_date(as_of, "valuation date"), None, False
    if (last_liability is None) != (last_rough is None) or (
        rough is not None and (last_rough is None or source is not None)
    ):
        raise AnnuityError(
            "The ratio method compares one rough measure on two dates.",
            "Give --last-liability with --last-rough; with both, --rough may replace the records.",
        )
    with open_snapshot(warehouse) as snapshot:
        if last_liability is None or last_rough is None:
            last_date, last_liability, last_rough, synthetic = _last_valuation(snapshot, day)
        if rough is None:
            gifts = _gifts(snapshot, source, options)
            rough = total_of(open_book(gifts.table, day, gifts.name).balance)
            synthetic |= gifts.synthetic
    snapshot.announce()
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
    table = with_constants(with_cents(table, *money), synthetic=synthetic)
    return with_caveats(table, snapshot.caveats)


def _last_valuation(snapshot: Snapshot, day: date) -> tuple[date, float, float, bool]:
    latest = """FROM gift_funds WHERE valuation_date < $day AND account_balances IS NOT NULL
        ORDER BY valuation_date DESC LIMIT 1"""
    for row in snapshot.rows(latest, {"day": day}):
        then = row["valuation_date"]
        if years_between(then, day) >= _YEARS_BETWEEN_VALUATIONS:
            due = f"The last full valuation was on {then}, so a new one is due."
            snapshot.doubt(Caveat("old_valuation", due))
        # The records have moved on since, which is the very case that the method is for.
        snapshot.doubt(*stored_caveats(snapshot, "gift_valuations").get(str(then), ()))
        return then, float(row["liability"]), float(row["account_balances"]), row["synthetic"]
    raise AnnuityError(
        f"No valuation before {day} is stored.", "Give --last-liability and --last-rough."
    )


def _gifts(snapshot: Snapshot, source: Input | None, options: ReadOptions | None) -> Records:
    if source is None:
        return loaded_records(snapshot, "gifts")
    return read_records("gifts", source, options=options, snapshot=snapshot)
