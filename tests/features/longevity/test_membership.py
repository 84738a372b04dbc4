"""A membership of both sexes, with deferred pensions and survivors."""

import numpy as np
import pyarrow as pa
import pytest

import annuity
from tests.features.longevity.helpers import FITTED, cells, floats, population, qx, walk
from tests.samples import write

KAPPAS = {"M": walk(), "F": walk(seed=9) - [0.45, -0.01]}
BOTH = pa.Table.from_pylist(cells(KAPPAS["M"], sex="male") + cells(KAPPAS["F"], sex="female"))
FIELDS = ("sex", "age", "retirement_age", "survivor_pct", "spouse_age")
MEMBERS = [("M", 62, 65, 60, 60), ("F", 70, 65, 50, 75), ("F", 61, 67, 0, None)]


def risk(members, data=(BOTH, BOTH), **choices):
    rows = [dict(zip(FIELDS, each, strict=True), count=2, annual_pension=900) for each in members]
    choices = FITTED | {"rate_pct": 3, "paths": 2_000, "horizon": 2, "compare_years": []} | choices
    return annuity.longevity_risk(
        *data, pensioners=pa.Table.from_pylist(rows), **choices
    ).indicators


def slowly(sex, age, retirement_age, survivor_pct, spouse_age, *, by_cohort):
    def alive(sex, age, years):
        drift = np.diff(KAPPAS[sex], axis=0).mean(axis=0) * by_cohort
        rates = [qx(KAPPAS[sex][-1] + t * drift, age + t) for t in range(years)]
        return np.prod(np.subtract(1, rates)) * (age + years <= 110)

    value = 0
    for t in range(max(0, retirement_age - age), 60):
        member = alive(sex, age, t)
        spouse = alive("F" if sex == "M" else "M", spouse_age, t) if survivor_pct else 0
        value += (member + survivor_pct / 100 * spouse * (1 - member)) / 1.03**t
    return 2 * 900 * value


@pytest.mark.parametrize("valuation", ["period", "cohort"])
def test_the_liability_is_the_sum_of_each_payment(valuation):
    expected = sum(slowly(*member, by_cohort=valuation == "cohort") for member in MEMBERS)
    found = floats(risk(MEMBERS, valuation=valuation), "base_value")
    assert found[0] == pytest.approx(expected, abs=0.02)


def test_women_carry_the_risk_of_their_own_fit_whichever_sex_is_simulated():
    women = [("F", 70, 70, 0, None)]
    own, in_step = (floats(risk(women, sex=sex), "var") for sex in ("female", "male"))
    assert in_step == pytest.approx(own, rel=0.02)
    assert own == pytest.approx(
        floats(risk([(None, 70, 70, 0, None)], sex="female"), "var"), abs=0.02
    )


def test_what_is_assumed_is_a_caveat():
    found = risk([("F", 70, 65, 50, None)], population(KAPPAS["M"]))
    assert set(found["caveats"][0].as_py().split("+")) == {"one_sex_fitted", "spouse_age_assumed"}


def test_deferred_men_on_the_uk_data(outside):
    """The figure was worked out apart from the product."""
    files = [outside / "population" / f"HMD_UK_{name}_1x1.txt" for name in ("Deaths", "Exposures")]
    men = pa.table(
        {"age": [55], "count": [100], "annual_pension": [10_000], "retirement_age": [65]}
    )
    found = annuity.longevity_risk(
        *files, sex="male", ages="55-89", years="1980-2019", rate_pct=5, pensioners=men, paths=200
    )
    assert round(found.indicators["base_value"][0].as_py()) == 6_917_126


def test_a_list_of_people_by_birth_date_is_read_as_it_is():
    text = "Member No,Sex,Date of Birth,Annual Pension,Normal Retirement Age\n"
    text += "M1,F,03/25/1958,900,67\nM2,F,12/31/1958,900,67\n"
    found = annuity.longevity_risk(
        BOTH,
        BOTH,
        **FITTED,
        rate_pct=3,
        paths=200,
        pensioners=write("m.csv", text),
        as_of="2019-12-31",
    )
    expected = slowly("F", 61, 67, 0, None, by_cohort=False)
    assert floats(found.indicators, "base_value")[0] == pytest.approx(expected, abs=0.02)
