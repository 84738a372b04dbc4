"""The warehouse's contracts, against the same lives summed slowly."""

import numpy as np
import pyarrow as pa
import pytest

from annuity.common.errors import AnnuityError
from annuity.features.longevity.job import longevity_risk
from annuity.loading.load import load
from tests.features.longevity.helpers import (
    DRIFT,
    FITTED,
    annuity_due,
    cells,
    floats,
    population,
    qx,
    walk,
)

WOMEN_GAP = np.array([-0.5, 0.01])


def yearly(contract_id, born, sex, **more):
    return {
        "contract_id": contract_id,
        "annuity_type": "single_life",
        "primary_birth_date": f"{born}-01-01",
        "primary_sex": sex,
        "guarantee_type": "life_only",
        "purchase_date": "2020-01-01",
        "income_start_date": "2020-01-01",
        "premium": 100_000,
        "income": 1000,
        "payment_frequency": "annual",
        "primary_death_date": None,
        "joint_birth_date": None,
        "joint_sex": None,
        "continuation_pct": None,
        "reduces_on": None,
    } | more


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    """On 2021-01-01: a man of 70, a woman of 65, and a man of 80 with a wife of 75."""
    couple = {"annuity_type": "joint_life", "joint_birth_date": "1946-01-01", "joint_sex": "F"}
    rows = [
        yearly("man", 1951, "M"),
        yearly("woman", 1956, "F"),
        yearly("couple", 1941, "M", continuation_pct=100, reduces_on="none", **couple),
        yearly("dead", 1940, "M", primary_death_date="2020-06-01"),
    ]
    root = tmp_path_factory.mktemp("longevity") / "warehouse"
    load("contracts", pa.Table.from_pylist(rows), warehouse=root)
    return root


def risk(data, warehouse, **options):
    usual = {"as_of": "2021-01-01", "rate_pct": 3, "paths": 2000, "horizon": 2, "compare_years": []}
    return longevity_risk(*data, **FITTED | usual | options, warehouse=warehouse).indicators


def slow_value(men, women, drift):
    def alive(kappa, age):
        rates = [qx(kappa + n * drift, age + n) if age + n < 110 else 1 for n in range(50)]
        return np.cumprod([1, *(1 - np.array(rates))])

    either = 1 - (1 - alive(men, 80)) * (1 - alive(women, 75))
    singles = annuity_due(men, 70, drift=drift) + annuity_due(women, 65, drift=drift)
    return 1000 * (singles + either @ 1.03 ** -np.arange(51))


@pytest.mark.parametrize(("valuation", "drift"), [("period", 0 * DRIFT), ("cohort", DRIFT)])
def test_each_sex_keeps_its_own_mortality(warehouse, valuation, drift):
    men = walk(noise=0)
    both = pa.Table.from_pylist(cells(men, sex="M") + cells(men + WOMEN_GAP, sex="F"))
    found = risk((both, both), warehouse, valuation=valuation)
    base, *later = (
        slow_value(kappa, kappa + WOMEN_GAP, drift)
        for kappa in men[-1] + np.outer([0, 1, 2], DRIFT)
    )
    assert floats(found, "base_value") == pytest.approx(base, abs=0.01)
    assert floats(found, "var") == pytest.approx(np.array(later) - base, abs=0.01)


def test_on_one_sex_contracts_carry_the_risk_of_the_same_pensioners(caplog):
    rows = [yearly("man", 1951, "M"), yearly("woman", 1956, "F")]
    load("contracts", pa.Table.from_pylist(rows), warehouse="two")
    plan = pa.table({"age": [70, 65], "count": [1, 1], "annual_pension": [1000, 1000]})
    found = risk(population(walk()), "two")
    expected = risk(population(walk()), None, pensioners=plan, as_of=None)
    assert "female lives get male mortality" in caplog.text
    for name in ("var_pct", "tvar_pct", "median_pct", "deficit_probability"):
        assert floats(found, name) == pytest.approx(floats(expected, name), abs=1e-5)


def test_a_day_before_every_purchase_is_refused(warehouse):
    with pytest.raises(AnnuityError, match="No contract was bought by 2019-01-01"):
        risk(population(walk()), warehouse, as_of="2019-01-01")
