"""The quick judge of plain comparisons, held to real Great Expectations."""

import json
from dataclasses import asdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from annuity import load
from annuity.common.bundled import bundled
from annuity.intake.gate import comparisons, suites
from annuity.loading import gating
from tests.samples import ask, quotes_text, write

counts = st.integers(0, 2) | st.sampled_from([10**9, 2**53 + 1])
edges = st.sampled_from([0.0, 0.199, 0.2, 1.0, 5.0, 5.001, 20.0, 20.1, 100 / 3])


def profiles(most, **columns):
    return st.lists(st.fixed_dictionaries(columns), min_size=1, max_size=most)


BATCH = dict.fromkeys(("rows_read", "rows_accounted_for", "rows_stored"), counts)
BATCH |= dict.fromkeys(("rejected_pct", "volume_ratio", "mix_drift_pct"), edges)
ILLUSTRATIONS = ("illustrations", "participants", "missing_or_negative", "joint_over_single")
PROFILES = {
    "batch": profiles(1, **BATCH),
    "illustrations": profiles(1, **dict.fromkeys(ILLUSTRATIONS, counts)),
    "published": profiles(12, published=counts, source=counts),
}


def test_every_bundled_suite_is_compared():
    assert {file.stem for file in bundled("expectations").glob("*.json")} == set(PROFILES)


@pytest.mark.parametrize("name", PROFILES)
@given(data=st.data(), limit=edges | st.integers(0, 5), fewest=st.integers(0, 1))
def test_both_give_the_same_verdicts_and_observations(name, data, limit, fewest):
    suite, rows = bundled("expectations", f"{name}.json"), data.draw(PROFILES[name])
    parameters = {"max_reject_pct": limit, "fewest_rows": fewest}
    theirs = suites._ask(name, {"suite": str(suite), "rows": rows, "parameters": parameters})
    ours = [each | {"suite": name} for each in comparisons.verdicts(suite, rows, parameters)]
    assert sorted(ours, key=lambda each: each["expectation"]) == sorted(
        map(asdict, theirs), key=lambda each: each["expectation"]
    )


@pytest.mark.parametrize(
    ("change", "values"),
    [
        ({"type": "expect_column_mean_to_be_between"}, [1]),
        ({"kwargs": {"column": "x", "max_value": 1, "strict_max": True}}, [1]),
        ({"kwargs": {"column": "x", "max_value": {"$PARAMETER": "unknown"}}}, [1]),
        ({"severity": "info"}, [1]),
        *(({}, values) for values in ([], [None], ["1"], [True], [float("nan")], [1, 1.5])),
    ],
)
def test_anything_else_is_left_to_the_library(change, values):
    def verdicts(change, values):
        plain = {"type": "expect_column_values_to_be_between", "description": "Small"}
        plain |= {"severity": "critical", "kwargs": {"column": "x", "max_value": 1}}
        suite = write("suite.json", json.dumps({"expectations": [plain | change]}))
        return comparisons.verdicts(suite, [{"x": value} for value in values], {})

    assert verdicts({}, [1])[0]["success"]
    assert verdicts(change, values) is None


def test_only_a_large_load_starts_the_library_and_both_store_the_same_results(monkeypatch):
    file = write("q.csv", quotes_text([{}, {}]))
    suites._stop()
    load("quotes", file, warehouse="small")
    assert not suites._is_started()
    monkeypatch.setattr(gating, "LARGE_FILE_BYTES", 1)
    load("quotes", file, warehouse="large")
    assert suites._is_started()
    query = "SELECT suite, expectation, severity, success, observed FROM gate_results ORDER BY ALL"
    assert len(ask(query, "small")) == 6
    assert ask(query, "small") == ask(query, "large")
