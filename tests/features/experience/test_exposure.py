from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from annuity.common.errors import AnnuityError
from annuity.features.experience.model.design import Grouping
from tests.features.experience.helpers import DAY, day_by_day, gifts, rows, study

approx = pytest.approx


def by_duration(record, start, end, **choices):
    found = rows(gifts(record), start, end, ["duration"], **choices)
    return {row["duration"]: (approx(row["exposure"]), row["actual"]) for row in found}


def test_part_years_count_days_with_both_ends():
    found = by_duration({"issue_date": "2019-07-01"}, "2019-01-01", "2020-07-01")
    assert found == {1: (1, 0), 2: (1 / 365, 0)}


@pytest.mark.parametrize(
    ("death", "duration"),
    [("2017-02-27", 1), ("2017-02-28", 2), ("2020-02-28", 4), ("2020-02-29", 5)],
)
def test_issue_on_29_february_returns_to_it_in_leap_years(death, duration):
    record = {"issue_date": "2016-02-29", "primary_death_date": death}
    found = by_duration(record, "2016-01-01", "2021-12-31")
    assert found == {n: (1, n == duration) for n in range(1, duration + 1)}


@pytest.mark.parametrize(("death", "duration"), [("2025-01-30", 10), ("2025-01-31", 11)])
def test_issue_on_the_31st_does_not_drift(death, duration):
    record = {"issue_date": "2015-01-31", "primary_death_date": death}
    found = by_duration(record, "2015-01-01", "2025-12-31")
    assert found == {n: (1, n == duration) for n in range(1, duration + 1)}


def test_death_on_an_anniversary_falls_in_the_new_year():
    record = {"issue_date": "2018-05-10", "primary_death_date": "2019-05-10"}
    assert by_duration(record, "2018-01-01", "2019-12-31") == {1: (1, 0), 2: (1, 1)}


def test_death_on_the_issue_date_counts_a_full_year():
    record = {"issue_date": "2018-05-10", "primary_death_date": "2018-05-10"}
    assert by_duration(record, "2018-01-01", "2018-05-10") == {1: (1, 1)}


@pytest.mark.parametrize(
    ("issue", "exposures"),
    [
        ("2019-03-01", {1: (1, 0)}),
        ("2019-02-28", {1: (1, 0), 2: (2 / 366, 0)}),
        ("2020-02-29", {1: (1 / 365, 0)}),
    ],
)
def test_a_study_ending_on_29_february(issue, exposures):
    assert by_duration({"issue_date": issue}, "2019-01-01", "2020-02-29") == exposures


def test_a_year_cut_by_the_start_counts_in_part_with_its_deaths():
    record = {"issue_date": "2017-07-01", "primary_death_date": "2019-02-01"}
    assert by_duration(record, "2019-01-01", "2019-12-31") == {2: (181 / 365, 1)}


def test_the_cut_year_can_be_dropped():
    records = gifts(
        {"issue_date": "2017-07-01", "primary_death_date": "2019-02-01"},
        {"issue_date": "2017-07-01"},
        {"issue_date": "2017-01-01"},
    )
    found = study(records, "2019-01-01", "2019-12-31", drop_cut_year=True)
    [total] = found.tables[0].to_pylist()
    assert (total["exposure"], total["actual"]) == (approx(184 / 366 + 1), 0)
    assert found.left_out == {"only in a contract year cut by the study's start": 1}


@pytest.mark.parametrize("weight", ["contracts", "lives", "income"])
def test_a_death_after_the_end_changes_nothing(weight):
    record = {"issue_date": "2018-07-01", "annual_payment": 500}
    dead = record | {"primary_death_date": "2020-01-01"}
    alive, later = (
        rows(gifts(r), "2018-01-01", "2019-12-31", weight=weight) for r in (record, dead)
    )
    assert later == alive
    assert later[0]["actual"] == 0


def test_an_exit_ends_exposure_and_hides_a_later_death():
    record = {"issue_date": "2018-01-01", "exit_date": "2018-01-10"}
    later = record | {"primary_death_date": "2018-03-01"}
    same_day = record | {"primary_death_date": "2018-01-10"}
    assert by_duration(later, "2018-01-01", "2019-12-31") == {1: (10 / 365, 0)}
    assert by_duration(same_day, "2018-01-01", "2019-12-31") == {1: (1, 1)}


def test_age_is_last_birthday_on_the_anniversary_and_29_february_waits_for_march():
    record = {"issue_date": "2016-02-29", "primary_birth_date": "1940-02-29"}
    found = rows(gifts(record), "2016-01-01", "2020-12-31", ["duration", "age"])
    assert [row["age"] for row in found] == [76, 76, 77, 78, 80]


def test_select_factors_follow_duration_and_the_last_holds():
    found = rows(gifts({"issue_date": "2010-01-01"}), "2010-01-01", "2012-12-31", ["age"],
                 factors=(0.5, 2.0))  # fmt: skip
    assert [row["expected"] for row in found] == approx([0.070 * 0.5, 0.071 * 2, 0.072 * 2])


def test_a_second_annuitant_is_exposed_only_after_the_first_death():
    joint = {"issue_date": "2018-01-01", "joint_birth_date": "1950-01-01", "joint_sex": "M"}
    records = gifts(
        joint | {"primary_death_date": "2018-12-21", "joint_death_date": "2019-06-01"},
        joint | {"joint_death_date": "2018-06-01"},
    )
    primary, second = rows(records, "2018-01-01", "2019-12-31", ["annuitant", "sex"])
    assert (primary["sex"], primary["exposure"], primary["actual"]) == ("F", approx(3), 1)
    assert (second["sex"], second["exposure"], second["actual"]) == ("M", approx(1 + 10 / 365), 1)
    assert second["expected"] == approx(10 / 365 * 0.075 + 0.076)
    only = study(records, "2018-01-01", "2019-12-31", annuitants="second")
    assert only.tables[0]["exposure"].to_pylist() == [second["exposure"]]
    assert only.left_out == {"no second annuitant after a first death": 1}


def test_records_left_out_are_counted_by_reason():
    paid = {"issue_date": "2010-01-01", "annual_payment": 100}
    records = gifts(
        paid,
        paid | {"issue_date": "2020-01-01"},
        paid | {"primary_death_date": "2014-12-31"},
        paid | {"exit_date": "2012-01-01"},
        paid | {"annual_payment": None},
    )
    assert study(records, "2015-01-01", "2019-12-31", weight="income").left_out == {
        "no annual payment to weight by": 1,
        "issued after the study": 1,
        "died before the study": 1,
        "ended before the study": 1,
    }


def test_a_study_with_nobody_in_it_is_refused_with_the_reason():
    with pytest.raises(AnnuityError, match="1 issued after the study"):
        study(gifts({"issue_date": "2020-01-01"}), "2015-01-01", "2019-12-31")


def test_bands_and_any_field_group_in_order():
    records = gifts(
        {"issue_date": "2000-01-01", "organization": "B"},
        {"issue_date": "2009-01-01", "organization": "A", "primary_sex": "M"},
        {"issue_date": "2009-01-01"},
    )
    grouping = Grouping(["organization", "duration", "age", "sex"], [70], [1, 2, 11])
    found = rows(records, "2009-01-01", "2010-12-31", grouping)
    assert [tuple(row.values())[:5] for row in found] == [
        ("A", "1", "under 70", "M", approx(1)),
        ("A", "2-10", "70+", "M", approx(1)),
        ("B", "2-10", "under 70", "F", approx(1)),
        ("B", "11+", "70+", "F", approx(1)),
        (None, "1", "under 70", "F", approx(1)),
        (None, "2-10", "70+", "F", approx(1)),
    ]


def test_anniversary_year_names_the_year_a_contract_year_began():
    found = rows(gifts({"issue_date": "1990-07-01"}), "1996-01-01", "1996-12-31",
                 ["anniversary_year", "issue_year", "issue_age"])  # fmt: skip
    assert [tuple(row.values())[:4] for row in found] == [
        (1995, 1990, 50, approx(182 / 366)),
        (1996, 1990, 50, approx(184 / 365)),
    ]


AWKWARD = [date(2016, 2, 29), date(2019, 2, 28), date(2019, 12, 31), date(2020, 1, 1),
           date(2020, 2, 29), date(2020, 3, 1), date(2003, 1, 31)]  # fmt: skip
dates = st.sampled_from(AWKWARD) | st.dates(date(2017, 1, 1), date(2021, 6, 30))


@st.composite
def people(draw):
    records = []
    for person in range(draw(st.integers(1, 2))):
        issues = draw(st.lists(dates, min_size=1, max_size=3))
        death = max(draw(dates), *issues) if draw(st.booleans()) else None
        birth = draw(st.sampled_from(["1940-02-29", "1935-12-31", "1938-02-28", "1941-07-04"]))
        for issue in issues:
            stay = draw(st.none() | st.integers(0, 900))
            records.append(
                {
                    "person_id": person,
                    "primary_sex": "FM"[person],
                    "primary_birth_date": birth,
                    "primary_death_date": death,
                    "issue_date": issue,
                    "exit_date": None if stay is None else issue + DAY * stay,
                    "annual_payment": draw(st.integers(1, 900)),
                }
            )
    always = {"person_id": "x", "issue_date": "2001-05-05", "annual_payment": 5}
    return gifts(always, *records)


@given(
    people(),
    st.sampled_from([date(2019, 1, 1), date(2019, 2, 28), date(2019, 9, 9)]),
    st.sampled_from([date(2020, 2, 29), date(2020, 12, 31)]),
    st.sampled_from(["contracts", "lives", "income"]),
    st.sampled_from(["contract-year", "calendar-year"]),
)
def test_agrees_with_counting_day_by_day(records, start, end, weight, exposure):
    fields = ["duration", "age", "calendar_year"]
    found = rows(records, start, end, fields, weight=weight, exposure=exposure, income_cap=1000)
    slow = day_by_day(records, start, end, weight, exposure, cap=1000)
    assert [tuple(row[f] for f in fields) for row in found] == sorted(slow)
    measures = [[row["exposure"], row["actual"], row["expected"]] for row in found]
    assert np.array(measures) == approx(np.array([slow[key] for key in sorted(slow)]))
