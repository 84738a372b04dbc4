"""Single published values. ASC's two incomes are tied in illustration/test_conventions.py."""

import csv

import numpy as np
import pytest

from annuity.actuarial import Contracts, Curve, Mortality, cash_flows, present_value
from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError
from tests.paths import FIGURES

with (FIGURES / "published_ties.csv").open() as file:
    _, _, IRS_7, IRS_8, AM92_30, AM92_50 = (float(row["published"]) for row in csv.DictReader(file))
YEARLY = Contracts(payment_frequency="annual")


def on_segment_rates(table, age, first_year):
    """Of each year's 1, 13/24 is paid at its start and 11/24 at its end, at that year's rate."""
    alive = cash_flows(YEARLY.replace(age=age), table).payment_probability
    years = np.arange(len(alive) - 1)
    growth = 1 + np.select([years < 5, years < 20], [5.07, 6.09], 6.56) / 100
    values = (13 / 24 * alive[:-1] + 11 / 24 * alive[1:] / growth) / growth**years
    return values[first_year:].sum()


def test_the_funding_regulations_examples():
    before, after = Mortality.soa(3160), Mortality.soa(3161)
    assert round(1200 * on_segment_rates(after, 72, 0), 2) == IRS_7
    assert round(23_000 * on_segment_rates(before.joined(after, 65), 46, 19), 2) == IRS_8


def test_am92():
    table, curve = Mortality.soa(2360), Curve.flat(4)
    assert present_value(YEARLY.replace(age=30), table.ultimate(), curve).round(3) == AM92_30
    assert present_value(YEARLY.replace(age=50), table, curve).round(3) == AM92_50


@pytest.mark.parametrize("seed", range(5))
def test_a_bootstrapped_curve_prices_each_bond_at_par(seed):
    terms = [1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30]
    yields_pct = seed + np.random.default_rng(seed).normal(0, 0.2, len(terms)).cumsum()
    curve = Curve.from_par_yields(terms, yields_pct)
    for term, pct in zip(terms, yields_pct, strict=True):
        coupons = curve.discount(np.arange(term, 0, -0.5)).sum() * min(term, 0.5) * pct / 100
        assert coupons + curve.discount(term) == pytest.approx(1, abs=1e-12)


def test_par_yields_that_no_curve_can_meet_are_refused():
    with pytest.raises(AnnuityError, match="30-year"):
        Curve.from_par_yields([20, 30], [1, 45])


def test_the_bundled_417e_tables_equal_published_copies(outside):
    def rates(path):
        with path.open() as file:
            return {(row["year"], row["age"]): float(row["qx"]) for row in csv.DictReader(file)}

    ours = rates(bundled("schemas", "reference", "417e_computed_2024_2027.csv"))
    theirs = {
        key: qx for path in (outside / "irs").glob("*.csv") for key, qx in rates(path).items()
    }
    shared = ours.keys() & theirs.keys()
    assert len(shared) == 106 + 51
    assert {key: ours[key] for key in shared} == {key: theirs[key] for key in shared}
