from datetime import date, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from annuity.common.bundled import bundled
from annuity.features.survey.job import survey_quotes
from annuity.loading.load import load
from annuity.operations.demo.synthetic_quotes import PUBLISHED_REQUESTS, synthetic_quotes
from tests.samples import JOINT, quotes_text, read_csv, write

COUNTS = ("total", "single_life", "joint_life", "certain_only")
DAYS = [date(2019, 12, 1) + timedelta(days=n) for n in range(125)]


def test_the_full_size_synthetic_quotes_give_back_the_published_counts(cli):
    assert load("quotes", synthetic_quotes(PUBLISHED_REQUESTS, seed=2019)).rows_rejected == 0
    assert "913,870 synthetic" in cli("survey", "--output", "survey.csv").err
    published = read_csv(bundled("schemas", "reference", "survey_2019.csv"))
    surplus = []
    for ours, theirs in zip(read_csv("survey.csv"), published, strict=True):
        assert (ours["table_name"], ours["position"]) == (theirs["table_name"], theirs["position"])
        assert float(ours["percent"]) == pytest.approx(float(theirs["percent"]), abs=0.0051)
        if any(gap := [int(ours[name]) - int(theirs[name]) for name in COUNTS]):
            surplus.append((ours["table_name"], gap))
    # The published guarantee table is two joint requests short of its own total.
    assert surplus == [("guarantee", [1, 0, 1, 0])] * 2


@pytest.fixture(scope="module")
def one_a_day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    days = [dict.fromkeys(("quote_date", "purchase_date", "income_start_date"), d) for d in DAYS]
    load("quotes", write(folder / "q.csv", quotes_text(days)), warehouse=folder / "warehouse")
    return folder / "warehouse"


edges = st.sampled_from([day for day in DAYS if day.day in (1, 2, 15, 28, 29, 30, 31)])


@given(edges, edges)
def test_a_range_includes_both_ends(one_a_day, first, last):
    first, last = sorted([first, last])
    table = survey_quotes(from_date=first, to_date=last, table="primary_sex", warehouse=one_a_day)
    assert table["total"].to_pylist() == [0, (last - first).days + 1]


def test_an_empty_range_has_every_bucket_at_zero(one_a_day):
    table = survey_quotes(to_date="2001-01-01", warehouse=one_a_day)
    assert table["total"].to_pylist() == table["percent"].to_pylist() == [0] * 253


def test_subtotals_averages_and_exclusions_by_hand():
    reducing = JOINT | {"reduces_on": "first_death", "primary_birth_date": "1949-01-01"}
    changes = [
        {"primary_sex": "F"},
        {"amount_given": "income", "income": 500, "premium": ""},
        reducing | {"continuation_pct": 50, "premium": 200_000},
        reducing | {"continuation_pct": 75, "premium": 300_001},
        {"channel": "demo", "carriers_quoted": 0},
        JOINT | {"carriers_quoted": 0},
    ]
    file = write("q.csv", quotes_text(changes))

    def shown(view, **more):
        rows = (
            survey_quotes(file, show=view, **more)
            .drop_columns(["synthetic", "caveats"])
            .to_pylist()
        )
        return [tuple(row.values()) for row in rows]

    assert [row[1:-1] for row in shown("subtotals", table="survey_amount")] == [
        ("Premium given", 3, 1, 2, 0, 75),
        ("Yearly income given", 1, 1, 0, 0, 25),
        ("All", 4, 2, 2, 0, 100),
    ]
    averages = {row[0]: row[1:] for row in shown("averages")}
    assert averages["primary_age_male"] == (Decimal("68.33"), 65, 70, None)
    assert averages["joint_age_female"] == (63, None, 63, None)
    assert averages["premium"] == (Decimal("200000.33"), 100_000, Decimal("250000.50"), None)
    assert averages["yearly_income"] == (6000, 6000, None, None)
    assert [row for row in shown("excluded") if row[1]] == [
        ("Channel: demo", 1, 1, 0, 0),
        ("No carrier quoted", 1, 0, 1, 0),
    ]


def test_wrong_arguments_say_what_is_right(cli, one_a_day):
    where = ("--warehouse", one_a_day)
    assert "joint_continuation" in cli("survey", "--table", "joint", *where, code=1).err
    assert (
        "after" in cli("survey", "--from", "2020-02-01", "--to", "2020-01-01", *where, code=1).err
    )
    assert "annuity load" in cli("survey", code=1).err
    cli("survey", "--from", "yesterday", code=2)
