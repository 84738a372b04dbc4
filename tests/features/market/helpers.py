"""Small warehouses and quote panels. Prices come from the slow reference, not from the kernel."""

from functools import cache, partial
from pathlib import Path
from statistics import fmean

import numpy as np
import pyarrow as pa

from annuity.actuarial import Improvement, Mortality
from annuity.assumptions.income_value_standard import standard_mortality
from annuity.loading.load import load
from tests.actuarial import reference

CASES = Path(__file__).with_name("cases")
DAY = "2026-06-01"
TERMS = [1, 5, 10, 30]
TREASURY = [3.83, 4.18, 4.47, 4.99]
EFFECTIVE = 100 * ((1 + np.array(TREASURY) / 200) ** 2 - 1)
BASIC, PERIOD = (2581, 2582), (2585, 2586)
SPREADS = np.array([0.4, 0.9, 1.2, 0.7])


def load_treasury(day=DAY, yields=TREASURY):
    months = [12 * term for term in TERMS]
    return load(
        "treasury", pa.table({"date": [day] * 4, "tenor_months": months, "rate_pct": yields})
    )


@cache
def _survival(sex, age, year):
    table = standard_mortality(year)[sex]
    rates = dict(zip(range(5, 116), table.qx(range(5, 116)).tolist(), strict=True))
    return cache(reference.survival(rates.get, age, 115))


def slow_value(contract, rates_pct, year=2026):
    """On the standard mortality, and a flat rate or rates at the four terms."""
    rate_pct = reference.spot_rate(TERMS, np.broadcast_to(rates_pct, 4).tolist())
    return reference.value(contract, lambda sex, age: _survival(sex, age, year), rate_pct)


@cache
def _soa_rates(table, scale):
    rates = Mortality.soa(table).qx(range(120)).tolist()
    return list(zip(rates, Improvement.soa(scale)._rates[:120, 0].tolist(), strict=True))


@cache
def _iam_survival(tables, multiple, year, sex, age):
    """Generational from `year`, by hand from the SOA's rates and Scale G2."""

    def rate_of(table, scale, at):
        if at >= 120:
            return 1.0
        rate, improvement = _soa_rates(table, scale)[at]
        return multiple * rate * (1 - improvement) ** (year - 2012 + at - int(age))

    lives = [(tables[0], 2583)] * (sex != "F") + [(tables[1], 2584)] * (sex != "M")
    return cache(reference.survival(lambda at: fmean(rate_of(*i, at) for i in lives), age, 120))


def slow_market_value(contract, rates_pct, tables=BASIC, multiple=1.0, year=2026):
    rate_pct = reference.spot_rate(TERMS, np.broadcast_to(rates_pct, 4).tolist())
    return reference.value(contract, partial(_iam_survival, tables, multiple, year), rate_pct)


def quote(carrier, monthly_income, **fields):
    return {
        "quote_date": DAY,
        "carrier": str(carrier),
        "carrier_rating": None,
        "annuity_type": "joint_life" if fields.get("joint_age") else "single_life",
        "primary_age": 70,
        "primary_sex": "M",
        "joint_age": None,
        "joint_sex": None,
        "guarantee_type": "life_only",
        "guarantee_years": None,
        "deferral_months": 0,
        "premium": 100_000,
        "monthly_income": round(monthly_income, 4),
        "synthetic": True,
    } | fields


def load_quotes(rows):
    return load("carrier-quotes", pa.Table.from_pylist(rows))


def grid_premiums(spreads):
    """The 192 standard cells, priced for $1,000 a month."""
    return {
        (sex, age, years): slow_value(
            {"sex": sex, "age": age, "deferral_years": years, "income": 1000}, EFFECTIVE + spreads
        )
        for sex in "FM"
        for age in range(55, 71)
        for years in (0, 2, 3, 4, 5, 6)
    }


def panel_of(monthly_income, **fields):
    """Twelve carriers, whose trimmed mean for the index is the income given."""
    offsets = [90, 7, 5, 3, 1, -1, -3, -5, -7, -20, -60, -80]
    return [quote(n, monthly_income + offset, **fields) for n, offset in enumerate(offsets)]


def index_quotes(**fields):
    """The components published for 29 March 2017: 7.35, 6.10 and 5.65."""
    return [
        *panel_of(7350 / 12, **fields),
        *panel_of(6100 / 12, primary_sex="F", primary_age=65, **fields),
        *panel_of(5650 / 12, joint_sex="F", joint_age=65, **fields),
    ]


def column(table, name):
    return [None if value is None else float(value) for value in table[name].to_pylist()]
