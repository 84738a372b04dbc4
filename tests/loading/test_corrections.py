"""Files that follow other files. The inputs in cases/ are synthetic."""

import json
import shutil
from datetime import date
from pathlib import Path

import pytest

from annuity import erase_participant, illustrate, load, undo
from annuity.results.refreshing import refresh
from annuity.results.storing import open_warehouse
from tests.samples import CENSUS_HEADER, TREASURY, ask, fingerprint, one, read_csv, write

CASES = Path(__file__).with_name("cases")
END = "2026-06-30"
PERIOD = ("--period-end", END)


@pytest.fixture(scope="module")
def first_census(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrections") / "warehouse"
    load("participants", CASES / "corr-1.csv", period_end=END, warehouse=folder)
    return folder


@pytest.fixture
def send(first_census, cli):
    shutil.copytree(first_census, "warehouse")
    return lambda file, *flags, code=0: (
        cli("load", "participants", file, *PERIOD, *flags, code=code).err
    )


def balances():
    rows = illustrate(period_end=END, rate_pct=4.47).to_pylist()
    return {row["participant_id"]: row["illustrated_balance"] for row in rows}


def last_load():
    return one("SELECT arg_max(load_id, load_number) FROM loads")


def test_a_rejected_correction_takes_the_old_figure_out_of_every_illustration(cli):
    load("treasury", write("rates.csv", TREASURY))
    load("participants", CASES / "reject-1.csv", period_end=END)
    illustrate(period_end=END)
    assert one("SELECT balance FROM illustrations WHERE participant_id = '77'") == 900_000
    said = cli("load", "participants", CASES / "reject-2.csv", *PERIOD).err
    assert "held 1 participant" in said
    assert "40,820.00 read = 40,820.00 stored + 0.00 rejected" in said
    assert ask("FROM illustrations WHERE participant_id IN ('77', '88')") == []
    assert "42 sent = 40 illustrated + 0 ready + 1 rejected + 1 held" in (
        cli("roll-call", *PERIOD, "--output", "roll.csv").err
    )
    held, rejected = read_csv("roll.csv")[:2]
    assert (held["participant_id"], held["state"], held["balance"]) == ("77", "held", "")
    assert "Line 42 of reject-2.csv" in held["reason"]
    assert (rejected["participant_id"], rejected["state"]) == ("88", "rejected")
    assert one("SELECT count FROM caveats WHERE result = 'illustrations'") == 2
    [(lines, *dollars)] = ask(
        "SELECT lines, dollars_read, dollars_stored, dollars_rejected FROM loads "
        "WHERE load_number = 2"
    )
    assert sum(json.loads(lines).values()) == 43
    assert dollars == [990_820, 940_820, 50_000]


def test_fewer_columns_warn_or_keep_and_a_file_comes_back_with_again(send):
    said = send(CASES / "corr-2-fewer-columns.csv")
    assert "loan_balance (1 row), name (1 row), plan_name (1 row)" in said
    assert "--replace" not in said
    assert balances()["00101"] == 101_000
    assert illustrate(period_end=END, rate_pct=4)["caveats"][0].as_py() == "columns_emptied"

    assert "Warning" not in send(CASES / "corr-2-fewer-columns.csv", "--keep-absent")
    assert balances()["00101"] == 121_000
    assert illustrate(period_end=END, rate_pct=4)["caveats"].null_count == 3
    assert one("SELECT name FROM participants WHERE participant_id = '00101'") == "Synthetic 1"

    said = send(CASES / "corr-1.csv")
    assert "Nothing changed" in said
    assert "--again" in said
    send(CASES / "corr-1.csv", "--again")
    assert balances()["00101"] == 120_000
    assert "--again" not in send(CASES / "corr-1.csv")


def test_kept_values_must_agree_with_the_new_ones(send):
    header = CENSUS_HEADER.replace("\n", ",deferred_annuity_value\n")
    send(write("a.csv", header + "P1,00102,1970-03-25,50000,40000\n"))
    assert ask(
        "SELECT cause, reason LIKE '%deferred_income%' FROM roll_call WHERE state = 'held'"
    ) == [("lacking_terms", True)]
    lower = write("b.csv", CENSUS_HEADER + "P1,00102,1970-03-25,100\n")
    assert "line 2, deferred_annuity_value" in send(lower, "--keep-absent", code=1)


def test_an_identifier_spelled_anew_is_refused_within_a_period_and_doubted_across(send, cli):
    lost = CASES / "corr-3-zeros-lost.csv"
    for flags in ((), ("--replace",)):
        assert "line 2, the participant_id" in send(lost, *flags, code=1)
    dashed = write("plan.csv", CENSUS_HEADER + "P-1,00101,1958-03-25,5\n")
    assert "the plan_id" in send(dashed, code=1)
    assert one("SELECT count(*) FROM loads") == 1

    later = ("--period-end", "2026-09-30")
    assert "than it had for 2026-06-30" in cli("load", "participants", lost, *later).err
    cli("roll-call", *later, "--show", "changes", "--output", "changes.csv")
    assert [list(row.values()) for row in read_csv("changes.csv")] == [
        ["P1", "00103", "went", "70000.00"]
    ]
    cli("roll-call", *later, "--show", "plans", "--output", "plans.csv")
    [plan] = read_csv("plans.csv")
    assert [plan[n] for n in ("sent", "came", "went", "ready_balance")] == [
        "2",
        "0",
        "1",
        "151000.00",
    ]


def test_a_file_of_only_failed_corrections_says_what_stands_and_can_hold(send):
    bad = write("bad.csv", CENSUS_HEADER + "P1,00101,1958-03-25,lots\n")
    assert "still in force: --max-reject-pct 100" in send(bad, code=1)
    send(bad, "--max-reject-pct", 100)
    assert set(balances()) == {"00102", "00103"}
    assert "on hold" in send(CASES / "corr-1.csv")


def test_rows_without_a_key_hold_whom_they_name_or_are_listed_by_line(send):
    rows = "P1,00104,1970-03-25,1\nP1,00101,1958-03-25,12,000,7\n"
    rows += ",00102,1970-03-25,2\nP1,,1960-01-01,3\n"
    ragged = write("ragged.csv", CENSUS_HEADER + rows)
    assert "cannot tell" in send(ragged, "--max-reject-pct", 100, "--replace", code=1)
    send(ragged, "--max-reject-pct", 100)
    query = "SELECT participant_id, state, line FROM roll_call WHERE state <> 'ready' ORDER BY line"
    assert ask(query) == [("00101", "held", 3), ("00102", "held", 4), (None, "rejected", 5)]
    mended = "P1,00101,1958-03-25,12000\nP1,00102,1970-03-25,2\nP1,00105,1960-01-01,3\n"
    send(write("mended.csv", CENSUS_HEADER + mended + "P1,00105,1960-01-01,3\n"))
    assert ask(query) == []


def test_a_withdrawal_is_named_and_undone(send, cli):
    whom = ("withdraw", "--plan", "P1", *PERIOD, "--participant")
    cli(*whom, "00103", "--reason", "Paid out in May")
    assert set(balances()) == {"00101", "00102"}
    assert "Paid out in May" in one("SELECT reason FROM roll_call WHERE state = 'withdrawn'")
    before = fingerprint()
    assert "withdrawn already" in cli(*whom, "00103", code=1).err
    assert "--period-end" in cli("withdraw", "--participant", "00101", code=1).err
    assert fingerprint() == before
    cli("undo", last_load())
    assert len(balances()) == 3


def test_a_whole_extract_ends_the_gifts_that_it_lacks(cli):
    load("gifts", CASES / "extract-2024.csv")
    assert "--replace" in cli("load", "gifts", CASES / "extract-2025.csv").err
    assert load("gifts", CASES / "extract-2025.csv", replace=True).rows_withdrawn == 1
    whole = last_load()
    cli("gifts", "value", "--as-of", "2025-12-31", "--rate-pct", 4, "--output", "values.csv")
    assert [round(float(row["liability"])) for row in read_csv("values.csv")] == [46_682]
    undo(whole)
    cli("withdraw", "gifts", "--contract", "A")
    assert ask("SELECT contract_id FROM gifts") == [("B",)]


def test_replace_is_refused_where_it_would_withdraw_what_was_not_meant(cli):
    assert "undo" in cli("load", "quotes", "q.csv", "--replace", code=1).err
    assert "one file" in cli("load", "gifts", "a.csv", "b.csv", "--replace", code=1).err


def test_a_file_of_erased_people_loads_as_nothing_and_withdraws_nobody(send):
    erase_participant("P1", "00101")
    send(CASES / "corr-2-fewer-columns.csv", "--replace")
    assert ask("SELECT rows_stored, rows_suppressed FROM loads WHERE load_number = 2") == [(0, 1)]
    assert ask("SELECT state, count(*) FROM roll_call GROUP BY ALL") == [("ready", 2)]


def test_capitals_or_a_float_make_no_second_person_unless_the_birth_date_differs(send):
    for row, field in (("p1,00101", "plan_id"), ("P1,101.0", "participant_id")):
        file = write("a.csv", f"{CENSUS_HEADER}{row},1958-03-25,5\n")
        assert f"line 2, the {field}" in send(file, code=1)
    send(write("b.csv", CENSUS_HEADER + "p1,00101,1980-01-01,5\n"))


def test_a_file_with_no_good_row_is_not_told_to_raise_the_limit(send):
    said = send(write("a.csv", CENSUS_HEADER + "P1,9,x,5\n"), "--max-reject-pct", 100, code=1)
    assert "none is left to store" in said
    assert "raise" not in said


def test_a_period_from_which_all_are_withdrawn_is_no_problem_of_the_night(cli):
    load("participants", CASES / "corr-2-fewer-columns.csv", period_end=END)
    cli("withdraw", "--plan", "P1", "--participant", "00101", *PERIOD)
    assert refresh(open_warehouse(), "illustrations", date(2026, 7, 1)).problems == []
