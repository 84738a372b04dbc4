"""Synthetic accounts that are due no illustration, and erasure from files read by evidence."""

from pathlib import Path

import pytest

import annuity
from annuity.intake.options import ReadOptions
from tests.samples import TREASURY, ask, read_csv, write

END = "2026-06-30"
HEADER = "Plan,SSN,Name,Birth Dt,Status,Current Balance\n"
ANN = "P1,900-11-0001,Ann Lee,03/25/1958,Active,125000.00\n"
BO = "P1,900-11-0002,Bo Quill,07/14/1971,Active,61250.00\n"
BO_PAID = "P1,900-11-0002,Bo Quill,07/14/1971,Paid Out,0.00\n"
FORFEITURES = "P1,999-99-9999,Forfeiture Account,,Plan Account,4200.00\n"


def load(*rows):
    return annuity.load("participants", write("c.csv", HEADER + "".join(rows)), period_end=END)


def states():
    return dict(ask("SELECT right(participant_id, 4), state FROM roll_call"))


def test_skipped_accounts_stand_in_the_roll_call_and_get_no_statement(cli):
    done = load(ANN, BO_PAID, FORFEITURES)
    assert ask(
        "SELECT cause, balance, reason <> '' FROM roll_call WHERE state = 'skipped' ORDER BY 1"
    ) == [
        ("paid_out", 0, True),
        ("plan_account", 4200, True),
    ]
    assert "3 sent" in cli("roll-call", "--period-end", END).err
    annuity.load("treasury", write("t.csv", TREASURY))
    annuity.illustrate(period_end=END)
    cli("statements", "--period-end", END, "--output", "out", "--format", "html")
    assert [row["status"] for row in read_csv("out/index.csv")] == ["made", "skipped", "skipped"]
    annuity.undo(done.load_id)
    assert ask("FROM skipped_participants") == []


def test_someone_paid_out_in_a_correction_loses_their_row_until_it_is_undone():
    load(ANN, BO)
    correction = load(ANN, BO_PAID)
    assert states() == {"0001": "ready", "0002": "skipped"}
    assert ask("SELECT sum(balance) FROM participants") == [(125000,)]
    annuity.undo(correction.load_id)
    assert states() == {"0001": "ready", "0002": "ready"}
    load(ANN, BO_PAID)
    load(BO)
    assert states() == {"0001": "ready", "0002": "ready"}


def test_a_skipped_person_is_erased_and_stays_erased():
    load(ANN, BO_PAID)
    annuity.erase_participant("P1", "900-11-0002")
    assert states() == {"0001": "ready"}
    load(ANN, BO_PAID, FORFEITURES)
    assert states() == {"0001": "ready", "9999": "skipped"}


BANDED = """Plan ID,Emp No,Name,DOB,Source,Ending Balance
P1,11,Ann Lee,03/25/1958,Deferral,"1,000.10"
,,,,Match,500.05
,,,,Participant Total,"1,500.15"
P1,12,Bo Quill,07/14/1971,Deferral,"7,777.70"
,,,,Match,333.30
,,,,Participant Total,"8,111.00"
P1,13,Cy Fenn,11/19/1949,Deferral,200.00
,,,,Match,100.00
,,,,Participant Total,300.00
"""
NO_PLAN = """Emp No,Birth Dt,Current Balance
11,03/25/1958,1500.15
12,07/14/1971,8111.00
13,11/19/1949,300.00
"""


@pytest.mark.parametrize(
    ("text", "answers", "theirs"),
    [(BANDED, {}, [5, 6, 7]), (NO_PLAN, {"plan": "P1"}, [3])],
    ids=["banded", "no plan"],
)
def test_every_line_of_theirs_leaves_an_archived_file(text, answers, theirs):
    archived = write(f"inbox/archive/participants/2026-07-01/{END}/c.csv", text)
    annuity.load("participants", archived, period_end=END, options=ReadOptions(answers=answers))
    annuity.erase_participant("P1", "12", inbox="inbox")
    kept = [line for n, line in enumerate(text.splitlines(), start=1) if n not in theirs]
    assert archived.read_text().splitlines() == kept


def test_drafted_options_read_the_file_as_the_evidence_did(cli):
    file = write("c.csv", NO_PLAN)
    cli("check", "participants", file, "--write-options", "draft.toml", code=1)
    draft = Path("draft.toml").read_text()
    assert ReadOptions.from_file("draft.toml") == ReadOptions()
    write("answered.toml", draft.replace('# plan = "NAME"', 'plan = "P1"'))
    flags = ("--read-options", "answered.toml", "--write-options", "whole.toml")
    cli("check", "participants", file, *flags)
    options = ReadOptions.from_file("whole.toml")
    assert options.headers_by_field()["balance"] == "Current Balance"
    found = annuity.check("participants", file, options=options)
    assert (found.rows_good, str(found.totals["balance"])) == (3, "9911.15")
    assert set(found.first_records["plan_id"].to_pylist()) == {"P1"}
