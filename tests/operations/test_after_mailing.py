"""Once statements have been mailed, no recovery tool loses one or brings an erased person back."""

import re
import shlex
import shutil
import tempfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import annuity
from annuity.common import objects
from annuity.common.errors import SetupError
from annuity.common.scratch import scratch_folder, sweep_scratch
from annuity.common.ssn import mask_file_names
from annuity.results.storing import open_warehouse
from tests.reports.helpers import (
    PERIOD_END,
    copy_of,
    index_of,
    pdf_pages,
    pdf_text,
    person,
    table_of,
)
from tests.samples import ask, census_text, fingerprint, one, write

JUNE, PERIOD = {"period_end": PERIOD_END}, ("--period-end", PERIOD_END)
OWN = f"warehouse/statements/{PERIOD_END}"
NAMES = {"X1001": "Ann Quixote", "X1002": "Bob Zyzzyva", "X1003": "Cy Wombat"}
ERASE = ("erase", "--plan", "A", "--participant", "X1001")
RESTORE = ("restore", "safe", "--replace")


def census(*ids, balance="125000", **how):
    people = [person(each, name=NAMES[each], balance=balance) for each in ids]
    return annuity.load("participants", table_of(people), **JUNE, **how).load_id


def issue(output="out", **more):
    return annuity.write_statements(**JUNE, output=output, issue=True, **more)


def pdfs(folder):
    return {path.name: path.read_bytes() for path in Path(folder).rglob("*.pdf")}


def people(table="participants", warehouse=None):
    query = f"SELECT participant_id FROM {table} ORDER BY 1"
    return annuity.sql(query, warehouse=warehouse)[0].to_pylist()


def traces(participant_id, *folders):
    """Each file that holds the person, in its name, its bytes, its pages or its rows."""
    found = []
    for path in (path for top in folders for path in Path(top).rglob("*") if path.is_file()):
        text = f"{path} {path.read_bytes()}"
        if text.startswith(f"{path} b'%PDF") and b"%%EOF" in path.read_bytes():
            text += pdf_text(path)
        elif ".parquet" in path.suffixes and path.read_bytes().endswith(b"PAR1"):
            text += str(pq.ParquetFile(path).read().to_pylist())
        found += [str(path)] * (participant_id in text or NAMES[participant_id] in text)
    return found


@pytest.fixture(scope="module")
def illustrated(rates_only, tmp_path_factory):
    folder = shutil.copytree(rates_only, tmp_path_factory.mktemp("mailed") / "warehouse")
    census(*NAMES, warehouse=folder)
    annuity.illustrate(**JUNE, warehouse=folder)
    return folder


@pytest.fixture(autouse=True)
def here(illustrated):
    copy_of(illustrated)


@pytest.mark.parametrize("output", ["out", OWN])
def test_a_restore_issues_nobody_twice_and_deletes_no_statement(output):
    annuity.write_statements(**JUNE, output=output, contact="A draft.")
    annuity.backup("safe")
    issue(output)
    mailed = pdfs(output)
    if output == "out":
        shutil.rmtree("warehouse")  # Only the folder now knows.
    annuity.restore("safe", replace=True)
    assert pdfs(output) == mailed
    census("X1002", balance="9000")
    assert issue(output).issued == 1
    assert pdfs(output).items() > mailed.items()
    assert "Corrected" in pdf_text(Path(output, index_of(output)["A", "X1002"]["file"]))
    assert people("issued_statements") == ["X1001", "X1002", "X1002", "X1003"]


def test_a_folder_teaches_a_warehouse_that_forgot_it_and_its_index_guards_an_old_one(illustrated):
    annuity.backup("safe")
    issue()
    mailed = pdfs("out")
    shutil.copytree("out", "old", ignore=shutil.ignore_patterns(".issued"))
    shutil.rmtree("warehouse")
    annuity.restore("safe")
    with pytest.raises(SetupError, match="3 files as issued"):
        issue("old")
    assert issue("other", plan_id="A", file_format="html").issued == 3
    assert issue(contact="Other words.").made == 0
    assert pdfs("out") == pdfs("old") == mailed
    query = "SELECT version, parse_filename(folder) FROM issued_statements GROUP BY ALL ORDER BY 1"
    assert ask(query) == [(1, "out"), (2, "other")]
    with pytest.raises(SetupError, match="another warehouse"):
        issue(warehouse=shutil.copytree(illustrated, "stranger"))


def test_erasure_finds_the_files_of_a_killed_run_and_finishes_when_killed(kill, cli):
    command = ("statements", *PERIOD, "--issue", "--output")
    kill("features.statements.job:record_issue", *command, "killed")
    kill("features.statements.job:write_index", *command, "out")
    assert "send them, if you have not" in cli(*command, "out").err
    census("X1001", balance="9000")
    issue("second")
    assert all(traces("X1001", folder) for folder in ("killed", "out", "second"))

    kill("features.statements.erasure:erase_statements", *ERASE, call=2)
    assert "erase --again" in cli("status", "--check", code=1).out
    cli(*ERASE)
    assert traces("X1001", "warehouse", "killed", "out", "second") == []
    assert len(pdfs("out")) == 2
    cli("verify")


def test_erasures_on_both_sides_of_a_restore_blank_a_print_file(kill, cli):
    issue(per_plan=True)
    first = annuity.backup("safe").generation
    annuity.backup("safe")
    kill("features.statements.folders:FolderRecord.drop_people", *ERASE)
    cli(*RESTORE)
    assert annuity.erase_participant("A", "X1002").left == []
    pages = pdf_pages(f"out/A_{PERIOD_END}.pdf")
    assert (pages[:2], "Cy Wombat" in pages[2]) == (["", ""], True)
    cli("verify")

    assert traces("X1001", "safe")
    cli("backup", "safe")
    assert traces("X1001", "safe", "out", "warehouse") + traces("X1002", "safe", "out") == []
    assert cli("restore", "safe", "--list").out.splitlines()[2].startswith(first)
    annuity.restore("safe", generation=first, warehouse="spare")
    assert people("issued_statements", "spare") == ["X1003"]


def test_what_a_restore_rolls_back_is_listed_until_it_is_done_again(cli):
    wrong = write("inbox/archive/participants/wrong.csv", census_text(5))
    wrong_id = annuity.load("participants", wrong, **JUNE).load_id
    first = annuity.backup("safe").generation
    annuity.undo(wrong_id)
    later = write("later.csv", census_text(7, first_id=7) + "A,008,1970-01-01,8\n")
    annuity.load("participants", later, **JUNE, keep_absent=True)
    annuity.withdraw(**JUNE, plan_id="A", participant_id="007")
    mistake = write("mistake.csv", census_text(9, first_id=9))
    annuity.undo(annuity.load("participants", mistake, **JUNE).load_id)
    before = people()
    newest = annuity.backup("safe").generation
    shutil.rmtree("warehouse")  # Only the newest generation now knows.
    cli("restore", "safe", "--generation", first)
    cli("backup", "safe", "--keep", "1")
    assert newest in cli("restore", "safe", "--list").out

    def advice():
        listed = cli("status", "--check", code=1).out
        return [shlex.split(c) for c in re.findall(r"again with `annuity (.*?)`", listed)]

    undo, load, withdraw = advice()
    assert "was undone" in cli("load", "participants", mistake, *PERIOD, code=1).err
    cli(*undo)
    assert "was undone" in cli("load", "participants", wrong, *PERIOD, code=1).err
    cli(*[later if word == "FILE" else word for word in load])
    assert advice() == [withdraw]
    cli(*withdraw)
    assert people() == before
    cli("status", "--check")

    cli(*RESTORE)
    assert len(advice()) == 3
    cli("dismiss", "all")
    assert advice() == []
    cli("load", "participants", mistake, *PERIOD, "--again")


def test_a_correction_that_was_rolled_back_is_not_corrected_back(cli):
    command = ("statements", *PERIOD, "--output", "out", "--issue", "--format", "html")
    cli(*command)
    annuity.backup("safe")
    census("X1002", balance="9000")
    cli(*command)
    cli(*RESTORE)
    assert "rolled back 1 change" in cli(*command, code=1).err
    assert "--issue" not in cli("status", "--check", code=1).out
    census("X1002", balance="9000")
    assert issue().issued == 0


def test_a_refused_plan_is_not_mended_by_another_plans_file(cli):
    def send(plan, balance):
        rows = census_text(balance).replace("A,", f"{plan},")
        write(f"inbox/participants/{PERIOD_END}/{plan}-{balance}.csv", rows, minutes_old=9)

    for plan, balance in (("B", 1), ("C", 1), ("D", "bad")):
        send(plan, balance)
    annuity.nightly()
    send("B", 2)
    annuity.nightly()
    assert "D-bad.csv" in cli("status", "--check", code=1).out


def test_damaged_statements_replace_no_good_copy_and_are_made_again(cli):
    issue(OWN)
    mailed = pdfs(OWN)
    annuity.backup("safe")
    emptied, deleted, _ = sorted(Path(OWN).rglob("*.pdf"))
    text = pdf_text(emptied)
    emptied.write_bytes(b"")
    deleted.unlink()
    assert "2 issued files" in cli("backup", "safe", "--keep", "1").err
    annuity.restore("safe", warehouse="spare")
    assert pdfs("spare") == mailed
    found = cli("verify", code=1).err
    assert all(each in found for each in (emptied.name, deleted.name, "--repair", "--reprint"))
    cli("verify", "--repair")
    assert (pdf_text(emptied), len(pdfs(OWN))) == (text, 3)
    deleted.unlink()
    cli(*RESTORE)
    cli("verify")


def test_an_older_copy_is_not_backed_up_over_a_newer_one():
    annuity.backup("safe")
    shutil.copytree("warehouse/delta", "older")
    census("X1001", balance="1")
    annuity.backup("safe")
    shutil.rmtree("warehouse/delta")
    shutil.move("older", "warehouse/delta")
    with pytest.raises(SetupError, match="older than its backup"):
        annuity.backup("safe")


def test_a_lost_record_of_erasures_is_fetched_or_else_admitted(cli):
    annuity.backup("safe")
    shutil.copytree("safe", "offsite")
    cli(*ERASE)
    shutil.rmtree("warehouse/secrets")
    cli("verify", code=1)
    cli("verify", "--repair")
    census(*NAMES, balance="5")
    assert people() == ["X1002", "X1003"]
    shutil.rmtree("warehouse")
    annuity.restore("safe")
    assert people() == ["X1002", "X1003"]

    shutil.rmtree("safe")
    for lost in ("erasures.json", "secrets"):
        Path("warehouse", lost).rename("aside")
        for command in (("restore", "offsite", "--replace"), ("verify", "--repair")):
            assert "--accept-lost-erasures" in cli(*command, code=1).err
        Path("aside").rename(Path("warehouse", lost))
    shutil.rmtree("warehouse/secrets")
    cli("verify", "--repair", "--accept-lost-erasures")
    census(*NAMES, balance="6")
    cli("restore", "offsite", "--replace")
    cli("dismiss", "all")
    assert "erased people may be back" in cli("status", "--check", code=1).out
    cli("dismiss", "erasures")
    cli("status", "--check")


def test_a_spare_leaves_the_live_one_alone_until_it_takes_over(cli):
    write(
        f"inbox/participants/{PERIOD_END}/c.csv",
        census_text(5) + "A,X1001,1986-01-15,7\n",
        minutes_old=9,
    )
    annuity.nightly()
    issue()
    annuity.backup("safe")
    outside = ("out", "inbox", "safe", "warehouse")
    before, spare = list(map(fingerprint, outside)), ("--warehouse", "spare")
    assert "is a spare" in cli("restore", "safe", *spare).err
    assert "left the statements" in cli(*ERASE, *spare).err
    assert traces("X1001", "spare") == []
    for refused in (("statements", *PERIOD, "--output", "out"), ("backup", "safe")):
        assert "another warehouse" in cli(*refused, *spare, code=1).err
    assert "still at" in cli("take-over", *spare, code=1).err
    assert list(map(fingerprint, outside)) == before

    shutil.rmtree("warehouse")
    assert "take-over" in cli(*ERASE, *spare, code=1).err
    cli("take-over", *spare)
    cli("backup", "safe", *spare)
    assert traces("X1001", "out", "inbox", "safe", "spare") == []


def test_a_killed_undo_withdrawal_or_replacement_is_finished_by_running_it_again(kill, cli):
    withdraw = ("withdraw", *PERIOD, "--plan", "A", "--participant", "X1001")
    kill("operations.undo:refresh", *withdraw)
    assert people("illustrations") == list(NAMES)
    cli(*withdraw)
    assert people("illustrations") == ["X1002", "X1003"]

    undo = ("undo", one("SELECT load_id FROM withdrawals"))
    kill("operations.undo:refresh", *undo)
    cli(*undo)
    assert people("illustrations") == list(NAMES)
    assert "was undone" in cli(*undo, code=1).err

    file = write("c.csv", "plan_id,participant_id,birth_date,balance\nA,X1003,1986-01-15,4\n")
    kill("loading.load:refresh", "load", "participants", file, *PERIOD, "--replace")
    cli("load", "participants", file, *PERIOD, "--replace")
    assert people("illustrations") == ["X1003"]


def test_a_killed_restore_loses_no_issue_and_leaves_nobody_behind(kill, cli, monkeypatch):
    annuity.backup("safe")
    issue()
    shutil.rmtree("out")
    annuity.erase_participant("A", "X1001")
    kill("operations.restore:erase_in_copy", *RESTORE)
    assert traces("X1001", "warehouse/staging")
    kill("operations.restore:_put_settings_back", *RESTORE)
    assert "cut short" in cli("status", code=1).err
    kill("operations.restore:remove", *RESTORE)
    cli(*RESTORE)
    assert traces("X1001", "warehouse") == []
    assert people("issued_statements") == ["X1002", "X1003"]

    kill("operations.backup:_split", "backup", "safe")
    assert list(Path("tmp").iterdir())
    monkeypatch.setattr(tempfile, "tempdir", str(Path("tmp").resolve()))
    with scratch_folder() as in_use:
        sweep_scratch()
        assert list(Path("tmp").resolve().iterdir()) == [in_use]


def test_a_folder_in_object_storage_keeps_its_record_too(bucket):
    annuity.write_statements(**JUNE, output=(place := f"{bucket}/out"), file_format="html")
    annuity.backup(f"{bucket}/safe")
    issue(place, file_format="html")
    shutil.rmtree("warehouse")
    annuity.restore(f"{bucket}/safe")
    assert people("issued_statements") == list(NAMES)
    objects.delete(f"{place}/A/X1002_{PERIOD_END}.html")
    assert "X1002" in annuity.verify().damage[0]
    assert annuity.verify(repair=True).damage == []
    assert open_warehouse().damage() == []


def test_lists_of_people_are_private_and_no_file_name_shows_an_ssn(cli):
    file = write("fix 900-00-4321.csv", census_text(5, "bad"))
    said = cli("load", "participants", file, *PERIOD, "--max-reject-pct", "50").err
    said += cli("load", "participants", write("900004321_v2.csv", "nothing"), *PERIOD, code=1).err
    said += cli("status").out
    assert ("***-**-4321" in said, re.search("900.?00.?4321", said)) == (True, None)
    ours = "load a123456789bc: 123456789.00 in 0123456789abcdef-00000-1234abcd.parquet"
    assert mask_file_names(ours) == ours

    load_id = one("SELECT max(load_id) FROM rejected_rows")
    cli("illustrate", *PERIOD, "--output", "people.xlsx")
    cli("rejects", load_id, "--output", "people.csv")
    cli("sql", "SELECT name AS who FROM participants", "--output", "people.json")
    assert [path.stat().st_mode & 0o007 for path in Path().glob("people.*")] == [0] * 3


@pytest.mark.parametrize("how", [{"file_format": "merge"}, {"combined": True}])
def test_a_file_of_many_people_is_made_again_and_stays_sound_through_an_erasure(how):
    home = {"address_1": "1 Elm St", "city": "Salem", "state": "MA", "postal_code": "01970"}
    mailed = [person(key, name=name, **home) for key, name in NAMES.items()]
    annuity.load("participants", table_of([*mailed, person("4", plan_id="B", **home)]), **JUNE)
    issue(**how)
    file = Path("out", one("SELECT max(file) FROM issued_statements"))
    read = pdf_text if file.suffix == ".pdf" else Path.read_text
    sent = read(file)
    file.unlink()
    assert (annuity.verify(repair=True).damage, read(file)) == ([], sent)
    annuity.erase_participant("B", "4")
    assert annuity.erase_participant("A", "X1001").left == []
    assert (traces("X1001", "out"), annuity.verify().damage) == ([], [])
    assert ("Cy Wombat" in read(file), "Pat Doe" in read(file)) == (True, False)
