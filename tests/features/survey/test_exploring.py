"""Filters, weights, intervals and the split of a change, against plain sums of the requests."""

import pyarrow as pa
import pytest
from scipy.stats import binomtest

import annuity
from annuity import AnnuityError
from tests.service.conftest import requests_of

ROWS = requests_of(800)
IN_2026 = {"from_date": "2026-01-01", "to_date": "2026-12-31"}


@pytest.fixture(scope="module")
def level(tmp_path_factory):
    """The rows of the bucket for no COLA."""
    warehouse = tmp_path_factory.mktemp("explored") / "warehouse"
    annuity.load("quotes", pa.Table.from_pylist(ROWS), warehouse=warehouse)

    def rows(**question):
        found = annuity.survey_quotes(table="cola", warehouse=warehouse, **question).to_pylist()
        return [row for row in found if row.get("bucket", "No adjustment") == "No adjustment"]

    return rows


def share(rows, weight=lambda row: 1):
    return sum(weight(r) for r in rows if r["index_type"] == "none") / sum(map(weight, rows))


def test_filters_and_weights_and_intervals(level):
    chosen = [r for r in ROWS if r["state"] == "TX" and 60 <= r["primary_age"] <= 69]
    where = ["state=Texas", "primary_age=60..64", "primary_age=65..69"]
    [row], [weighted] = level(where=where), level(where=where, weight="premium")
    assert row["percent"] == pytest.approx(100 * share(chosen))
    interval = binomtest(row["total"], len(chosen)).proportion_ci(method="wilson")
    assert (row["percent_low"], row["percent_high"]) == pytest.approx(
        [100 * end for end in interval]
    )
    assert weighted["percent"] == pytest.approx(100 * share(chosen, lambda r: r["premium"]))
    assert (
        weighted["percent_high"] - weighted["percent_low"]
        > row["percent_high"] - row["percent_low"]
    )
    assert level(where=where, show="subtotals")[-1]["total"] == len(chosen)


def test_a_filters_value_is_only_ever_a_value(level):
    name = "B' OR 1=1 --"
    [row] = level(where=f"distributor_id={name}")
    assert row["total"] == sum(r["distributor_id"] == name and not r["cola_pct"] for r in ROWS)
    for wrong in ("state=1 OR true", "premium=1 OR true", "premium; DROP=1", "cola=x", "state"):
        with pytest.raises(AnnuityError, match="--where"):
            level(where=wrong)


def test_a_change_is_split_into_mix_and_behaviour(level):
    then, now = ([r for r in ROWS if r["quote_date"][:4] == year] for year in ("2025", "2026"))
    mix = 0
    for state in ("OH", "TX"):
        before, after = ([r for r in rows if r["state"] == state] for rows in (then, now))
        mix += (
            (len(after) / len(now) - len(before) / len(then)) * (share(before) + share(after)) / 2
        )
    *states, overall = level(by="state", against=2025, **IN_2026)
    assert overall["difference_points"] == pytest.approx(100 * (share(now) - share(then)))
    assert overall["mix_points"] == pytest.approx(100 * mix)
    assert overall["mix_points"] + overall["behaviour_points"] == pytest.approx(
        overall["difference_points"]
    )
    assert level(against="2025-Q2", **IN_2026) == level(against="2025-04-01:2025-06-30", **IN_2026)
    assert [row["is_significant"] for row in (*states, overall)] == [False, False, True]


@pytest.mark.parametrize(
    "question", [{"where": "state=OH"}, {"weight": "premium"}, {"against": 2025}]
)
def test_min_count_refuses_what_could_give_a_count_away(level, question, monkeypatch):
    monkeypatch.setenv("ANNUITY_MIN_COUNT", "5")
    with pytest.raises(AnnuityError, match="min_count"):
        level(**question)
    assert level(against=2025, **IN_2026)
