"""Prices a table of annuities on the market model, each with a range."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import Contracts, cash_flows
from annuity.actuarial.arrays import Array, Floats
from annuity.common.money import to_cents, with_cents
from annuity.features.market.model.model import MarketModel
from annuity.features.market.model.quoted import USUAL_REDUCTION
from annuity.features.market.model.ranges import Evidence

# Under this premium for $1 a month, hardly anyone lives to be paid.
_LEAST_PREMIUM = 1e-3


def whole_terms(rows: pa.Table) -> pa.Table:
    """The terms of rows of the kind `annuities`, with what they leave empty filled in."""

    def text(name: str) -> pa.ChunkedArray:
        return rows[name].cast(pa.string())

    is_joint = rows["joint_age"].is_valid()
    share_pct = pc.if_else(is_joint, rows["continuation_pct"], 100.0)
    death = pc.coalesce(text("reduces_on"), USUAL_REDUCTION)
    terms = {
        "annuity_type": text("annuity_type"),
        **{name: rows[name] for name in ("primary_age", "primary_sex", "joint_age", "joint_sex")},
        "guarantee_type": text("guarantee_type"),
        "guarantee_years": rows["guarantee_years"],
        "deferral_months": rows["deferral_months"],
        "cola_pct": rows["cola_pct"],
        "continuation_pct": share_pct,
        "reduces_on": pc.if_else(pc.less(share_pct, 100), death, "none"),
    }
    return pa.table(
        {n: c.dictionary_encode() if c.type == pa.string() else c for n, c in terms.items()}
    )


def as_contracts(terms: pa.Table) -> Contracts:
    same = ("annuity_type", "joint_age", "joint_sex", "guarantee_type", "guarantee_years")
    return Contracts(
        age=terms["primary_age"],
        sex=terms["primary_sex"],
        deferral_years=np.asarray(terms["deferral_months"]) / 12,
        **{name: terms[name] for name in (*same, "cola_pct", "continuation_pct", "reduces_on")},
    )


def price_columns(
    terms: pa.Table, premiums: Floats, incomes: Floats, model: MarketModel, evidence: Evidence
) -> tuple[dict[str, pa.Array], Floats, Array]:
    """A row is priced from its premium, or where that is NaN from its income.

    Also returns the premium for $1 a month, which is NaN where there is no price, and where a row
    goes beyond the evidence.
    """
    contracts = as_contracts(terms)
    unit = model.unit_premiums(contracts)
    unit[unit < _LEAST_PREMIUM] = np.nan
    measured_pct, *added_pct = evidence.parts_pct(contracts).values()
    beyond_pct = sum(added_pct, np.zeros(len(unit)))
    range_pct = np.where(np.isnan(unit), np.nan, (measured_pct + beyond_pct).round(1))
    widening, is_solved = 1 + range_pct / 100, np.isnan(premiums)
    incomes = np.where(is_solved, incomes, premiums / unit)
    solved = np.where(is_solved, incomes * unit, np.nan)
    amounts = {
        "premium": np.where(is_solved, solved, premiums),
        "monthly_income": incomes,
        "income_low": incomes / widening,
        "income_high": incomes * widening,
        "premium_low": solved / widening,
        "premium_high": solved * widening,
    }
    columns = {name: to_cents(values) for name, values in amounts.items()}
    return columns | {"range_pct": pa.array(range_pct, from_pandas=True)}, unit, beyond_pct > 0


def payments_by_year(contract: Contracts, model: MarketModel) -> pa.Table:
    """One contract's expected payments in each year from the purchase, and their value today."""
    flows = cash_flows(contract, model.mortality, model.curve)
    years = np.maximum(np.ceil(flows.time_years.round(9)), 1).astype(int)
    paid_in, first = np.unique(years, return_index=True)

    def summed(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, first))

    scheduled, paid = summed(flows.payment), summed(flows.payment * flows.payment_probability)
    table = pa.table(
        {
            "year": paid_in,
            "scheduled_income": scheduled,
            "expected_share_pct": (100 * paid / scheduled).round(2),
            "expected_income": paid,
            "expected_refund": summed(flows.death_benefit * flows.death_probability),
            "rate_pct": model.curve.rate_pct(paid_in).round(3),
            "present_value": summed(flows.present_value),
        }
    )
    return with_cents(
        table, "scheduled_income", "expected_income", "expected_refund", "present_value"
    )
