"""A team's own Great Expectations suite, on every row."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from annuity import AnnuityError, load
from annuity.common.bundled import bundled
from annuity.common.errors import SetupError
from annuity.intake.gate import suites
from tests.samples import CENSUS_HEADER, ask, census_text, quotes_text, write

END = "2026-06-30"


@pytest.fixture
def suite(monkeypatch):
    monkeypatch.setenv("ANNUITY_EXPECTATIONS_FOLDER", "suites")
    return lambda *expectations: write(
        "suites/participants.json", json.dumps({"name": "ours", "expectations": expectations})
    )


def expect(kind, severity="warning", **kwargs):
    return {"type": f"expect_{kind}", "description": kind, "severity": severity, "kwargs": kwargs}


def test_the_examples_find_one_bad_balance_among_300_000(monkeypatch, caplog):
    monkeypatch.setenv("ANNUITY_EXPECTATIONS_FOLDER", str(bundled("expectations", "examples")))
    balances = np.full(300_000, 1000)
    balances[287_654] = 98_765_432
    census = pa.table(
        {
            "plan_id": pa.repeat("A", len(balances)),
            "participant_id": pa.array(np.arange(len(balances))).cast(pa.string()),
            "birth_date": pa.repeat("1970-03-25", len(balances)),
            "balance": balances,
        }
    )
    with pytest.raises(AnnuityError, match=r"above \$50 million.*1 of 300,000.*line 28765") as stop:
        load("participants", census, period_end=END)
    assert "98765432" not in str(stop.value).replace(",", "")
    assert not Path("warehouse/warehouse.json").exists()

    load("participants", write("c.csv", CENSUS_HEADER + "A,1,1914-12-31,5\n"), period_end=END)
    assert "Nobody was born before 1915" in caplog.text
    load("quotes", write("q.csv", quotes_text([{}, {"premium": "12"}])))
    assert ask(
        "SELECT suite, count(*), count(*) FILTER (NOT success) FROM gate_results "
        "WHERE suite IN ('participants', 'quotes') GROUP BY ALL ORDER BY ALL"
    ) == [("participants", 5, 1), ("quotes", 4, 1)]


def test_pieces_give_the_verdicts_of_the_whole_file(suite, monkeypatch):
    monkeypatch.setattr(suites, "ROWS_PER_PIECE", 4)
    between = {"column": "balance", "max_value": 7.07}
    checks = [
        (expect("column_values_to_be_between", **between, mostly=0.75), True),
        (expect("column_values_to_be_between", **between, mostly=0.8), False),
        (expect("column_values_to_be_unique", column="balance"), False),
        (expect("column_sum_to_be_between", column="balance", min_value=41, max_value=42), True),
        (expect("table_row_count_to_be_between", min_value=9), False),
        (expect("column_to_exist", column="loan_balance"), True),
        (expect("column_values_to_not_be_null", column="name"), False),
        (
            expect(
                "column_values_to_be_between",
                **between,
                row_condition='participant_id < "005"',
                condition_parser="pandas",
            ),
            True,
        ),
    ]
    suite(*(check | {"description": f"No. {n}"} for n, (check, _) in enumerate(checks)))
    load("participants", write("c.csv", census_text(1, 2, 3, 7.07, 1, 6, 10, 11)), period_end=END)
    found = ask(
        "SELECT success FROM gate_results WHERE suite = 'participants' ORDER BY expectation"
    )
    assert [success for (success,) in found] == [holds for _, holds in checks]


def test_conditions_types_and_absent_columns_get_the_librarys_own_verdicts(suite, monkeypatch):
    import great_expectations as gx
    import pandas as pd

    monkeypatch.setattr(suites, "ROWS_PER_PIECE", 2)
    above_mean = {"row_condition": "balance > balance.mean()", "condition_parser": "pandas"}
    checks = [
        expect("column_values_to_be_between", column="balance", min_value=50, **above_mean),
        expect("column_values_to_be_of_type", column="annual_contribution", type_="float64"),
        expect("column_values_to_be_of_type", column="annual_contribution", type_="int64"),
        expect("column_to_exist", column="ballance"),
        expect("column_values_to_not_be_null", column="ballance"),
    ]
    frame = pd.DataFrame({"balance": [1, 2, 100, 101], "annual_contribution": [5, 6, 7, None]})
    batch = gx.get_context(mode="ephemeral").data_sources.pandas_default.read_dataframe(frame)
    own = [
        batch.validate(getattr(gx.expectations, camel(c["type"]))(**c["kwargs"])).success
        for c in checks
    ]
    assert own == [True, True, False, False, False]

    suite(*(check | {"description": f"No. {n}"} for n, check in enumerate(checks)))
    people = frame.assign(plan_id="A", participant_id=list("1234"), birth_date="1970-03-25")
    load("participants", people, period_end=END)
    query = "SELECT success, observed FROM gate_results WHERE suite = 'participants'"
    found = ask(f"{query} ORDER BY expectation")
    assert [success for success, _ in found] == own
    assert "nearest field is balance" in found[-1][1]


def camel(name):
    return name.title().replace("_", "")


@pytest.mark.parametrize(
    ("expectation", "cause"),
    [
        (expect("nothing_of_the_sort"), "no suite.*expect_nothing_of_the_sort"),
        (expect("column_values_to_be_between", column="birth_date", min_value=3), "cannot run"),
    ],
)
def test_a_broken_suite_blames_no_file(suite, expectation, cause):
    suite(expectation)
    with pytest.raises(SetupError, match=cause):
        load("participants", write("c.csv", census_text(5)), period_end=END)
