"""The bases that rest on the market's prices, or on a plan's own contract."""

from dataclasses import replace
from datetime import date
from itertools import groupby

from annuity.actuarial import Contracts, Mortality, implied_rate_pct
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice, warn
from annuity.common.settings import settings
from annuity.illustration.basis import AGE_FLOOR, EARLIEST_AGE, Basis, by_age, income_per_1000
from annuity.illustration.contract import contract_basis
from annuity.illustration.spreads import with_equivalent_spreads
from annuity.jobs.assumptions import curves as market_data
from annuity.jobs.assumptions.statutory import rate_date, statutory_table, ten_year_rate
from annuity.jobs.shared.snapshot import Snapshot
from annuity.market.payout_rates import published_anchors, quoted_anchors, rates_by_age
from annuity.market.payout_yields import PANEL_SIZE, payout_yields
from annuity.market.standard import standard_mortality
from annuity.warehouse.store import Warehouse

_CONTRACT_RATES = """FROM contract_rates WHERE effective_date <= $day
    QUALIFY effective_date = max(effective_date) OVER (PARTITION BY plan_id)
    ORDER BY plan_id, age"""


def other_basis(store: Warehouse, period_end: date, name: str) -> Basis:
    """The basis, with its equivalent spreads if the statutory rate and table are at hand."""
    find = {"treasury-spread": _on_curve, "pay-index": _on_payouts, "contract": _on_contract}[name]
    with store.connect() as catalog:
        snapshot = Snapshot(store.root, catalog)
        basis = find(snapshot, period_end)
        try:
            table = statutory_table(snapshot, period_end.year)
            ten_year_pct, _ = ten_year_rate(snapshot, period_end)
        except AnnuityError as refusal:
            notice(f"The equivalent spread is left out. {refusal}")
            return basis
    return with_equivalent_spreads(basis, table.mortality(), ten_year_pct)


def _on_curve(store: Snapshot, period_end: date) -> Basis:
    day = rate_date(store, period_end)
    found = market_data.latest_curve(store, day)
    market_data.require_fresh("market curve", found.day, day, market_data.fit_a_curve(day))
    unisex = found.mortality["U"]
    rates = income_per_1000(unisex, found.curve, EARLIEST_AGE)
    basis = _market_basis("treasury-spread", period_end, found.day, unisex, rates, found.synthetic)
    curve = {
        "terms_years": found.curve.terms_years.tolist(),
        "rates_pct": found.curve.rates_pct.tolist(),
    }
    return replace(basis, details=curve)


def _on_payouts(store: Snapshot, period_end: date) -> Basis:
    wanted = rate_date(store, period_end)
    remedy = f"Load the carrier-quotes or the published-index of {wanted} with `annuity load`."
    quotes = market_data.latest_rows(store, "carrier_quotes", "quote_date", wanted)
    published = market_data.latest_rows(store, "published_indexes", "date", wanted)
    if not quotes.num_rows and not published.num_rows:
        raise AnnuityError(f"There are no carrier quotes or index of {wanted} or earlier.", remedy)
    quoted_on = quotes["quote_date"][0].as_py() if quotes.num_rows else date.min
    published_on = published["date"][0].as_py() if published.num_rows else date.min
    day = max(quoted_on, published_on)
    market_data.require_fresh("set of payout yields", day, wanted, remedy)
    mortality, chosen = standard_mortality(day.year), settings()
    # Quotes price the illustrated contracts themselves, so they come before an index of the
    # same day, if they hold both single and joint lives.
    yields = payout_yields(quotes, chosen.index_panel) if day == quoted_on else {}
    if day != published_on or len({form.joint_age is None for form in yields}) == 2:
        used = quotes
        anchors = [quoted_anchors(yields, joint, mortality) for joint in (False, True)]
        fewest = min(each.carriers for each in yields.values())
        if fewest < (len(chosen.index_panel) or PANEL_SIZE):
            warn(f"{day}: some payout yields rest on only {fewest} carriers.")
    else:
        yields_pct, used = (
            {row["component"]: row["yield_pct"] for row in published.to_pylist()},
            published,
        )
        years = chosen.index_guarantee_years
        anchors = [
            published_anchors(yields_pct, joint, mortality, years) for joint in (False, True)
        ]
    unisex = mortality["U"]
    ages = range(EARLIEST_AGE, unisex.last_age + 1)
    rates = (
        rates_by_age(anchors[0], ages, False, unisex),
        rates_by_age(anchors[1], ages, True, unisex),
    )
    return _market_basis(
        "pay-index", period_end, day, unisex, rates, market_data.any_synthetic(used)
    )


def _market_basis(
    name: str,
    period_end: date,
    day: date,
    unisex: Mortality,
    rates: tuple[list[float], list[float]],
    synthetic: bool,
) -> Basis:
    """Its `rate_pct` is the flat rate that gives the same single-life income at 67."""
    at_floor = Contracts(age=AGE_FLOOR, income=rates[0][AGE_FLOOR - EARLIEST_AGE], premium=1000)
    return Basis(
        name=name,
        period_end=period_end,
        rate_pct=round(float(implied_rate_pct(at_floor, unisex)), 4),
        rate_date=day,
        mortality_table=unisex.name,
        mortality_status="SOA tables 886 and 887, with Scale G",
        synthetic=synthetic,
        **by_age(EARLIEST_AGE, *rates),
    )


def _on_contract(store: Snapshot, period_end: date) -> Basis:
    rows = store.query(_CONTRACT_RATES, {"day": period_end}).to_pylist()
    if not rows:
        raise AnnuityError(
            f"No contract's purchase rates are in effect on {period_end}.",
            "Run `annuity load contract-rates FILE`; `annuity template contract-rates` shows one.",
        )
    by_plan = {plan: list(its) for plan, its in groupby(rows, lambda row: row["plan_id"])}
    return contract_basis(period_end, by_plan)
