"""Many small files in one night. The reference is the same files, loaded one at a time."""

import random
import shutil
import sys
from datetime import date
from pathlib import Path

import openpyxl
import pytest

import annuity
from annuity.common.errors import PassingError
from annuity.intake.erasure import files as erasure_files
from annuity.jobs import scheduled
from annuity.loading import inbox_batches
from annuity.loading.inbox import waiting_files
from annuity.loading.inbox_batches import in_batches, take_files
from annuity.operations import findings, nightly
from annuity.operations.watch import last_night
from annuity.results.loaded import refused_since
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse
from annuity.warehouse.transaction import Transaction
from tests.samples import CENSUS_HEADER, TREASURY, ask, one, write

END, NIGHT = "2026-06-30", date(2026, 7, 1)


def census(plan, people, balance=100):
    return CENSUS_HEADER + "".join(f"{plan},{n},1970-03-25,{balance}\n" for n in people)


def send(files, inbox="inbox"):
    for number, (name, text) in enumerate(files.items()):
        write(f"{inbox}/participants/{END}/{name}", text, minutes_old=900 - number)


def take(inbox="inbox", warehouse="warehouse"):
    return take_files(open_warehouse(warehouse), inbox, waiting_files(inbox), NIGHT)


def tables(warehouse):
    """All that the loads left, with each load under its number."""
    numbered = "JOIN (SELECT load_id, load_number FROM loads) USING (load_id) ORDER BY ALL"
    names = ("participants", "replaced_participants", "rejected_rows", "withdrawals", "holds")
    columns = "COLUMNS(lambda name: name NOT IN ('load_id', 'source_file'))"
    found = {n: ask(f"SELECT {columns} FROM {n} {numbered}", warehouse) for n in names}
    counts = "load_number, parse_filename(source_file), outcome, COLUMNS('^rows_|^dollars_')"
    found["loads"] = ask(f"SELECT {counts}, caveats FROM loads ORDER BY 1", warehouse)
    checks = f"SELECT load_number, suite, expectation, success FROM gate_results {numbered}"
    return found | {"checks": ask(checks, warehouse)}


@pytest.fixture
def commits(monkeypatch):
    made, commit = [], Transaction.commit
    monkeypatch.setattr(Transaction, "commit", lambda self: made.append(commit(self)))
    return made


def test_files_of_many_plans_are_one_commit_and_each_can_be_undone(commits):
    send({f"{plan}.csv": census(plan, [1, 2]) for plan in "ABCDEF"})
    assert take().rows_stored == [2] * 6
    assert len(commits) == 1
    annuity.undo(one("SELECT load_id FROM loads WHERE source_file LIKE '%C.csv'"))
    assert ask("SELECT string_agg(DISTINCT plan_id, '' ORDER BY plan_id) FROM participants") == [
        ("ABDEF",)
    ]


def test_a_batch_leaves_what_one_file_at_a_time_would(monkeypatch, caplog):
    monkeypatch.setenv("ANNUITY_MAX_REJECT_PCT", "40")
    first = "plan_id,participant_id,birth_date,balance,loan_balance\n" + "".join(
        f"{plan},{n},1970-03-25,50,5\n" for plan in "ABCDEFG" for n in (1, 2, 3, 4)
    )
    annuity.load("participants", write("first.csv", first), period_end=END, warehouse="together")
    shutil.copytree("together", "apart")
    files = {
        "new.csv": census("N", [1, 2]),
        "most.csv": census("A", [1, 2, 3]),
        "respelled.csv": census("B", ["001"]),
        "one-bad-row.csv": census("C", [1, 2]) + "C,3,1970-03-25,much\n",
        "again.csv": census("N", [1, 2]),
        "correction.csv": census("N", [2], 7),
        "respells-a-neighbour.csv": census("N", ["01"]),
        "not-a-census.csv": "a,b\n1,2\n",
        "all-bad.csv": census("D", [1], "much"),
        "replace/E.csv": census("E", [1]),
        "replace/F.csv": census("F", [1, 2, 9]),
        "replace/F-later.csv": census("F", [3]),
        "keep-absent/G.csv": census("G", [1], 8),
    }
    for side in ("together", "apart"):
        send(files, f"inbox-{side}")
    caplog.clear()
    taken, said = take("inbox-together", "together"), caplog.text
    for file in waiting_files("inbox-apart"):
        take_files(open_warehouse("apart"), "inbox-apart", [file], NIGHT)

    assert tables("together") == tables("apart")
    refused = {file.name for file in Path("inbox-together/refused").rglob("*.csv")}
    assert refused == {
        "respelled.csv",
        "respells-a-neighbour.csv",
        "not-a-census.csv",
        "all-bad.csv",
    }
    assert len(taken.problems) == 4
    assert "most.csv: it looks like a whole extract, but lacks 1 of the 4" in said
    assert "one-bad-row.csv: held 1 participant" in said
    assert "most.csv: it lacks columns" in said
    assert "new.csv: it lacks columns" not in said
    counts = "SELECT rows_replaced, rows_withdrawn FROM loads WHERE correction = 'replace'"
    assert ask(f"{counts} ORDER BY load_number", "together") == [(1, 3), (2, 2), (0, 3)]


def test_a_person_who_is_skipped_by_a_later_file_of_the_batch_is_withdrawn(commits):
    def with_status(plan, status):
        rows = f"{plan},1,1970-03-25,100,Active\n{plan},2,1961-02-13,0,{status}\n"
        return f"{CENSUS_HEADER.strip()},status\n{rows}"

    send({"A.csv": census("A", [2]), **{f"{p}2.csv": with_status(p, "Paid out") for p in "ABC"}})
    assert take().problems == []
    assert len(commits) == 2
    assert ask("SELECT DISTINCT participant_id FROM participants") == [("1",)]
    assert ask("SELECT plan_id, participant_id FROM withdrawals") == [("A", "2")]
    assert one("SELECT count(DISTINCT load_id) FROM skipped_participants") == 3


def test_a_refused_plan_is_not_forgotten_when_another_plan_loads(monkeypatch, caplog):
    def night(files):
        send({name: text.replace("birth_date", "Born on") for name, text in files.items()})
        annuity.nightly(run_date=NIGHT)
        store = open_warehouse()
        with open_snapshot(store) as snapshot:
            still_open = findings.unmended_refusals(snapshot, last_night(store))
            return [row["file"] for row in still_open], refused_since(snapshot, date(2026, 6, 30))

    monkeypatch.setattr(nightly, "STEPS", {})
    caplog.set_level("INFO", "annuity")
    files = {"A.csv": census("A", [1], "#REF!"), "B.csv": "a,b\n1,2\n"}
    files |= {f"{plan}.csv": census(plan, [1]) for plan in "CD"}
    assert night(files) == (["A.csv", "B.csv"], 2)
    assert caplog.text.count("'Born on'") == 1
    assert night({"C-fix.csv": census("C", [1], 7)}) == (["A.csv", "B.csv"], 2)
    assert night({"A-fix.csv": census("A", [1])}) == (["B.csv"], 1)
    assert night({"B.csv": census("B", [1]), "E.csv": "c,d\n1,2\n"}) == (["E.csv"], 1)
    annuity.undo(one("SELECT load_id FROM loads WHERE source_file LIKE '%E.csv'"))
    assert night({}) == ([], 0)


def test_the_last_file_to_name_a_person_wins():
    chance, files, expected = random.Random(25), {}, {}
    for number in range(12):
        plan, people = chance.choice("ABC"), chance.sample(range(1, 12), 2)
        files[f"{chance.random()}.csv"] = census(plan, people, number + 1)
        expected |= {(plan, str(person)): number + 1 for person in people}
    send(files)
    assert take().problems == []
    stored = ask("SELECT plan_id, participant_id, balance FROM participants")
    assert {(plan, person): balance for plan, person, balance in stored} == expected


def test_a_file_that_changes_before_the_commit_waits_with_those_after_it(monkeypatch):
    send({f"{plan}.csv": census(plan, [1]) for plan in "ABC"})
    claims_of = inbox_batches.claims_of

    def grow_the_second(arrival):
        if arrival.batch.name.endswith("C.csv"):
            write(f"inbox/participants/{END}/B.csv", census("B", [1, 2]), minutes_old=899)
        return claims_of(arrival)

    monkeypatch.setattr(inbox_batches, "claims_of", grow_the_second)
    with pytest.raises(PassingError, match=r"B\.csv changed while it was read"):
        take().raise_problems()
    assert ask("SELECT plan_id FROM participants") == [("A",)]
    assert [Path(file.path).name for file in waiting_files("inbox")] == ["B.csv", "C.csv"]


def test_files_that_were_stored_and_not_yet_archived_are_not_stored_twice(monkeypatch):
    send({f"{plan}.csv": census(plan, [1]) for plan in "AB"})
    with monkeypatch.context() as patch:
        patch.setattr(inbox_batches, "file_away", lambda *_: sys.exit(9))
        with pytest.raises(SystemExit):
            take()
    assert take().rows_stored == [0, 0]
    assert (one("SELECT count(*) FROM loads"), waiting_files("inbox")) == (2, [])


def test_a_task_takes_a_batch_of_one_kind_and_waits_for_the_batch_before(monkeypatch):
    monkeypatch.setattr(inbox_batches, "FILES_PER_BATCH", 2)
    send({f"{plan}.csv": census(plan, [1]) for plan in "ABC"})
    write("inbox/treasury/t.csv", TREASURY, minutes_old=9)
    assert [len(batch) for batch in in_batches(waiting_files("inbox"))] == [2, 1, 1]
    first, second = scheduled.list_batches(None, 2)
    with pytest.raises(PassingError, match="not loaded yet"):
        scheduled.load_inbox_files(None, second, NIGHT)
    assert [scheduled.load_inbox_files(None, batch, NIGHT) for batch in (first, second)] == [2, 1]


def test_an_erasure_searches_only_the_archived_files_that_may_hold_the_person(monkeypatch):
    book = openpyxl.Workbook()
    for row in census("W", ["W-1001"]).splitlines():
        book.active.append(row.split(","))
    send(
        {
            "theirs.csv": census("A", ["E-7002"]) + "A,E-7001,1961-02-13,5\n",
            "same-number.csv": census("B", ["E-7001"]),
            "titled.csv": "Balances of plan C\n" + census("C", ["E-5001"]),
            "in-its-title.csv": "Moved out: E-7001\n" + census("D", ["E-5001"]),
            "book.xlsx": "",
        }
    )
    book.save(workbook := Path(f"inbox/participants/{END}/book.xlsx"))
    shutil.copystat(workbook.with_name("titled.csv"), workbook)
    assert take().problems == []
    searched, edit = [], erasure_files._edit
    monkeypatch.setattr(
        erasure_files, "_edit", lambda path, *more: searched.append(path.name) or edit(path, *more)
    )
    annuity.erase_participant("A", "E-7001")
    assert "theirs.csv" in searched
    assert "in-its-title.csv" in searched
    assert not {"same-number.csv", "titled.csv", "book.xlsx"} & set(searched)
    assert "E-7001" not in next(Path("inbox/archive").rglob("theirs.csv")).read_text()


def test_the_night_tests_no_result_for_staleness_twice(monkeypatch):
    monkeypatch.delitem(nightly.STEPS, "dashboard")
    send({"A.csv": census("A", [1])})
    write("inbox/treasury/t.csv", TREASURY, minutes_old=9)
    tested, standing = [], findings.standing
    monkeypatch.setattr(
        findings, "standing", lambda s, kinds: tested.extend(kinds) or standing(s, kinds)
    )
    assert annuity.nightly(run_date=NIGHT).problems == []
    assert "statements" in tested
    assert "illustrations" not in tested
