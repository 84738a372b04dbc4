"""The census that ships with actxps 1.1.0, against the totals that actxps gives to 2019-12-31."""

import csv
from datetime import date

import pytest

from tests.features.experience.helpers import gifts, rows

END = "2019-12-31"
DEATHS, CONTRACT_YEARS, CALENDAR_YEARS = 1_770, 132_090.319, 132_118.940
FIRST_YEAR_DEATHS, FIRST_YEARS = 188, 19_297.878


@pytest.fixture(scope="module")
def census(outside):
    with (outside / "peers" / "actxps_census.csv").open() as file:
        return [
            {
                "issue_date": row["issue_date"],
                "primary_death_date": row["term_date"] if row["status"] == "Death" else None,
                "exit_date": row["term_date"] if row["status"] == "Surrender" else None,
            }
            for row in csv.DictReader(file)
        ]


def issued_on_the_last_day(census):
    """actxps drops these; here each has one day."""
    return sum(row["issue_date"] == END for row in census)


def test_contract_years_differ_only_by_contracts_issued_on_the_last_day(census):
    last_days = issued_on_the_last_day(census) / 366
    assert last_days > 0
    found = rows(gifts(*census), "1900-01-01", END, ["duration"])
    assert sum(row["actual"] for row in found) == DEATHS
    exposure = sum(row["exposure"] for row in found)
    assert exposure - last_days == pytest.approx(CONTRACT_YEARS, abs=5e-4)
    assert found[0]["actual"] == FIRST_YEAR_DEATHS
    assert found[0]["exposure"] - last_days == pytest.approx(FIRST_YEARS, abs=5e-4)


def test_calendar_years_differ_also_by_the_days_before_issue_in_a_year_of_death(census):
    # actxps gives a death the whole calendar year, even the part before the contract began.
    before_issue = 0
    for row in census:
        issue = date.fromisoformat(row["issue_date"])
        if (row["primary_death_date"] or "").startswith(str(issue.year)):
            new_year = date(issue.year, 1, 1)
            before_issue += (issue - new_year) / (date(issue.year + 1, 1, 1) - new_year)
    [total] = rows(gifts(*census), "1900-01-01", END, exposure="calendar-year")
    assert total["actual"] == DEATHS
    as_actxps = total["exposure"] + before_issue - issued_on_the_last_day(census) / 365
    assert as_actxps == pytest.approx(CALENDAR_YEARS, abs=5e-4)
