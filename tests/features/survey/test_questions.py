"""Crossing, comparing, and hiding small counts."""

import json
import re

import openpyxl
import pytest

import annuity
from tests.samples import JOINT, quotes_text, write

WOMAN, REFUND = {"primary_sex": "F"}, {"guarantee_type": "cash_refund"}
LATER = {
    "quote_date": "2020-03-04",
    "purchase_date": "2020-03-04",
    "income_start_date": "2020-04-04",
}


def test_a_table_crossed_with_a_table_and_with_a_field():
    file = write("q.csv", quotes_text([{}, {}, REFUND, WOMAN | REFUND | LATER]))
    for by, men, women in (("primary_sex", "Male", "Female"), ("year", "2019", "2020")):
        rows = annuity.survey_quotes(file, table="guarantee", by=by).to_pylist()
        assert len(rows) == 2 * 30
        assert {
            (r["crossed_value"], r["position"]): (r["total"], r["percent"])
            for r in rows
            if r["total"]
        } == {
            (men, 1): (2, pytest.approx(200 / 3)),
            (men, 29): (1, pytest.approx(100 / 3)),
            (women, 29): (1, 100),
        }
    with pytest.raises(annuity.AnnuityError, match="distributor_id"):
        annuity.survey_quotes(file, by="distributor")


def test_differences_are_in_points():
    file = write("q.csv", quotes_text([{}, {}, {}, REFUND, REFUND | LATER, LATER]))

    def refund(against):
        return annuity.survey_quotes(
            file, from_date="2020-01-01", table="guarantee", against=against
        ).to_pylist()[28]

    assert refund(2019)["difference_points"] == 50 - 25
    assert refund("2019-03-04:2019-03-04")["against_total"] == 1
    assert refund("published")["difference_points"] == pytest.approx(50 - 100 * 437_213 / 913_868)
    with pytest.raises(annuity.AnnuityError, match="No request is counted"):
        refund(2018)


def test_nothing_published_holds_a_small_count(monkeypatch):
    states = ["OH"] * 40 + ["TX"] * 23 + ["CA"] * 11 + ["GU"] * 2
    annuity.load(
        "quotes", write("q.csv", quotes_text([{"state": s} for s in states] + [JOINT] * 9))
    )
    monkeypatch.setenv("ANNUITY_MIN_COUNT", "5")
    rows = annuity.survey_quotes(table="state").to_pylist()
    assert {r["bucket"]: r["total"] for r in rows if r["total"] != 0} == {
        "Ohio": 49,
        "Texas": 23,
        "California": None,
        "Guam": None,
    }
    assert all(r["percent"] is None for r in rows if r["total"] is None)

    book = openpyxl.load_workbook(annuity.write_survey_workbook(output="s.xlsx"))
    lines = {row[0]: row[1] for row in book["state"].iter_rows(values_only=True)}
    assert (lines["Guam"], lines["California"], lines["Total"]) == (None, None, 85)

    page = annuity.write_dashboard(output="site").read_text()
    data = json.loads(re.search(r'id="survey-data"[^>]*>(.*?)</script>', page, re.DOTALL)[1])
    [period] = data["periods"]
    shown = {count for table in period["counts"].values() for row in table for count in row}
    assert not shown & {1, 2, 3, 4, 11}
    assert "Counts under 5" in page


@pytest.mark.parametrize(
    ("most", "few", "table"), [({}, {"fund_type": "ira"}, "cost_basis"), (JOINT, {}, "joint_age")]
)
def test_a_table_of_all_but_a_few_does_not_give_the_few_away(monkeypatch, most, few, table):
    file = write("q.csv", quotes_text([most] * 30 + [few] * 2))
    monkeypatch.setenv("ANNUITY_MIN_COUNT", "5")
    for show in ("buckets", "subtotals"):
        rows = annuity.survey_quotes(file, table=table, show=show).to_pylist()
        assert {row[name] for row in rows for name in ("total", "joint_life")} == {None}


def test_crossing_pools_rare_values_and_shows_the_rest(monkeypatch):
    common = [{"premium": premium} | sex for premium in (1000, 2000) for sex in ({}, WOMAN)] * 10
    rare = [{"premium": 7_654_321, "state": "VT"}, *[{"premium": 3000, "state": "WY"}] * 6]
    file = write("q.csv", quotes_text(common + rare))
    monkeypatch.setenv("ANNUITY_MIN_COUNT", "5")

    def men(by):
        rows = annuity.survey_quotes(file, table="primary_sex", by=by).to_pylist()
        return {r["crossed_value"]: r["total"] for r in rows if r["bucket"] == "Male"}

    assert men("premium") == {"1000.0000": 10, "2000.0000": 10, "Other values, pooled": 7}
    assert {k: n for k, n in men("State").items() if n} == {"Ohio": 20, "Other values, pooled": 7}
    assert len(annuity.survey_quotes(file, by="month")) > 200


def test_a_few_excluded_requests_cannot_be_told_from_other_counts(monkeypatch, cli):
    annuity.load("quotes", write("q.csv", quotes_text([{}] * 7341 + [{"carriers_quoted": 0}] * 2)))
    monkeypatch.setenv("ANNUITY_MIN_COUNT", "5")
    assert "excluded 2" not in cli("survey", "--show", "excluded").err
    page = annuity.write_dashboard(output="site").read_text()
    assert "7,341" in page
    assert "7,343" not in page


def test_an_empty_range_and_a_reversed_one_say_what_would_do(cli):
    annuity.load("quotes", write("q.csv", quotes_text([{}, LATER])))
    assert "from March 2019 to March 2020" in cli("survey", "--from", "2024-01-01").err
    assert "--against ends" in cli("survey", "--against", "2020-06-30:2020-01-01", code=1).err
    assert "9999" not in cli("comment", "--output", "c.md").err
