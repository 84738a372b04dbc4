"""Mortality, improvement, curves, dates and the checks on contracts."""

import doctest
import pickle
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from annuity import actuarial
from annuity.actuarial import Contracts, Curve, Improvement, Mortality, present_value, years_between
from annuity.common.errors import AnnuityError

pytestmark = pytest.mark.filterwarnings("ignore:.*is deprecated")
MEN, WOMEN = Mortality.soa(887), Mortality.soa(886)


def test_the_modules_examples_run():
    assert doctest.testmod(actuarial).failed == 0


@pytest.mark.parametrize(("table_id", "part"), [(887, None), (2790, None), (3123, 2)])
def test_soa_tables_equal_pymorts_own_reading(table_id, part):
    from pymort import MortXML

    theirs = MortXML.from_id(table_id).Tables[(part or 1) - 1].Values["vals"]
    assert Mortality.soa(table_id, part=part).qx(theirs.index).tolist() == theirs.tolist()


def test_select_tables_are_indexed_as_their_publishers_meant():
    # 2008 VBT: by age at selection. AF92: q[x-t]+t, by age attained.
    from pymort import MortXML

    theirs = MortXML.from_id(1002).Tables[0].Values["vals"]
    assert Mortality.soa(1002).qx(64, duration=4) == theirs[60, 5]
    assert Mortality.soa(2361).qx(60, duration=[0, 1, 2]).tolist() == [0.002701, 0.003468, 0.005058]
    assert Mortality.soa(2371).qx(17, duration=[0, 1]).tolist() == [0.000458, 0.00056]
    # The Manulife extensions list ultimate rates against the age at selection, 15 years before.
    assert Mortality.soa(3601).qx([74, 75], duration=[14, 15]).tolist() == [0.03671, 0.0499]


def test_adjustments():
    assert MEN.set_back(3).qx(68) == MEN.qx(65)
    assert MEN.set_back(-2).qx(63) == MEN.qx(65)
    assert (MEN.set_back(3).first_age, MEN.set_back(3).last_age) == (8, 118)
    assert MEN.blend(WOMEN, 0.6).qx(70) == pytest.approx(0.4 * MEN.qx(70) + 0.6 * WOMEN.qx(70))
    assert MEN.scaled(0.5).qx([70, 115]).tolist() == [MEN.qx(70) / 2, 1]
    assert MEN.scaled(3).last_age < 115
    assert Mortality.soa(1002).ultimate().qx(60, duration=0) == Mortality.soa(1002).qx(60)
    assert pickle.loads(pickle.dumps(MEN.scaled(2))).qx(70) == 2 * MEN.qx(70)


def test_a_scale_by_age_and_year_runs_forward_back_and_beyond_its_end():
    table = Mortality([0.1, 0.2], first_age=70)
    scale = Improvement([[0.1, 0.2], [0.3, 0.5]], first_age=70, first_year=2001)
    assert table.projected(scale, base_year=2000, to_year=2003).qx(70) == pytest.approx(
        0.1 * 0.9 * 0.64
    )
    assert table.projected(scale, base_year=2002, to_year=2001).qx(71) == pytest.approx(0.4)
    cohort = table.generational(scale, base_year=2000, valuation_year=2001)
    assert cohort.qx([70, 71], years_ahead=[0, 1]) == pytest.approx([0.09, 0.07])
    by_rows = Mortality([[0.09, 0.14], [0.072, 0.07]], first_age=70)
    life = Contracts(age=70, payment_frequency="annual")
    for each in (cohort, by_rows):
        assert present_value(life, each, Curve.flat(0)) == pytest.approx(1 + 0.91 + 0.91 * 0.93)


def test_cpm_b_equals_pymorts_rates_multiplied_out():
    from pymort import MortXML

    rates = MortXML.from_id(2798).Tables[0].Values["vals"]
    factor = np.prod([1 - rates[80, min(year, 2030)] for year in range(2015, 2037)])
    base = Mortality.soa(2790)
    table = base.generational(Improvement.soa(2798), base_year=2014, valuation_year=2026)
    assert table.qx(80, years_ahead=10) == pytest.approx(base.qx(80) * factor)


def test_curves_convert_first_and_interpolate_afterwards():
    curve = Curve([1, 3], [2, 10], compounding="semiannual")
    assert curve.rate_pct([0.5, 2, 50]) == pytest.approx([2.01, 6.13, 10.25])
    assert curve.discount(3) == pytest.approx(1.05**-6)
    assert Curve([0], [5], compounding="continuous").discount(2) == pytest.approx(np.exp(-0.1))
    assert Curve([1, 3], [-1, 3]).floored().rate_pct([1, 1.5, 2]) == pytest.approx([0, 0, 1])
    assert curve.plus(Curve([2, 4], [1, 3])).rate_pct([1, 3]) == pytest.approx([3.01, 12.25])


@pytest.mark.parametrize(
    ("start", "end", "months", "days"),
    [
        ("1960-05-17", "2026-05-17", 792, 0),
        ("1960-05-17", "2026-05-16", 791, 29),
        ("2026-01-31", "2026-02-28", 1, 0),
        ("2026-01-31", "2026-03-30", 1, 30),
        ("2026-02-28", "2026-03-31", 1, 3),
        ("1960-02-29", "2025-03-01", 780, 1),
    ],
)
def test_years_between(start, end, months, days):
    expected = months / 12 + days / 365.25
    assert years_between(start, date.fromisoformat(end)) == pytest.approx(expected, abs=1e-13)
    for many in (years_between([start] * 50, end), years_between(start, [end] * 50)):
        assert many == pytest.approx([expected] * 50, abs=1e-13)
    assert years_between([start, None], [end, end]) == pytest.approx(
        [expected, np.nan], nan_ok=True
    )


@pytest.mark.parametrize(
    "column", [list, np.array, pd.Series, pa.array, lambda v: pd.Series(v, dtype="category")]
)
def test_columns_may_be_of_any_kind(column):
    book = Contracts(
        annuity_type=column(["single_life", "joint_life"]),
        age=column([65, 70]),
        sex=column(["F", "M"]),
        joint_age=column([None, 60]),
        joint_sex=column([None, "F"]),
    )
    tables, curve = {"M": MEN, "F": WOMEN}, Curve.flat(4)
    couple = Contracts(annuity_type="joint_life", age=70, sex="M", joint_age=60, joint_sex="F")
    apart = [present_value(Contracts(age=65), WOMEN, curve), present_value(couple, tables, curve)]
    assert present_value(book, tables, curve) == pytest.approx(apart)


def test_an_empty_book_has_no_values():
    assert present_value(Contracts(age=[], sex=[]), {"M": MEN}, Curve.flat(4)).shape == (0,)


def valued(mortality=MEN, curve=None, **terms):
    return lambda: present_value(Contracts(**terms), mortality, curve or Curve.flat(4))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Mortality.soa(999_999), "no SOA table"),
        (lambda: Mortality.soa(909), "Projection Scale"),
        (lambda: Mortality.soa(3123), "holds 3 tables"),
        (lambda: Improvement.soa(887), "not one improvement scale"),
        (lambda: Mortality([9.9, 11.2], first_age=65), "at age 65"),
        (lambda: Improvement([1.5]), "Give fractions"),
        (lambda: MEN.qx(116), "outside"),
        (lambda: MEN.set_back(1.5), "whole"),
        (lambda: Curve([5, 1], [2, 3]), "must rise"),
        (lambda: Curve.flat(float("nan")), "missing or out of range"),
        (valued(curve=4.5, age=65), "Curve.flat"),
        (valued(), "has no age"),
        (valued(age=[65, 66], income=[1, 2, 3]), "differ in length"),
        (valued(age=np.datetime64("1960-01-01")), "not numeric"),
        (valued(age=65, income=float("nan")), "income missing"),
        (valued(age=65, joint_age=62), "is not joint"),
        (valued(age=65, guarantee_years=10), "only one of"),
        (valued(age=65, guarantee_type="cash_refund"), "premium that is not given"),
        (valued(age=65, payment_frequency="weekly"), "Choose from"),
        (
            valued(age=65, annuity_type="joint_life", joint_age=6, continuation_pct=50),
            "whose death",
        ),
        (valued({"M": MEN}, age=65), "no mortality table for sex U"),
        (valued(Mortality.soa(1002), age=95), "age at selection"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(AnnuityError, match=message):
        attempt()
