import re
import shlex
import shutil
from pathlib import Path

import pytest

import annuity
from annuity.common import objects
from annuity.common.errors import SetupError
from annuity.operations.backup import backup
from annuity.operations.restore import restore
from annuity.operations.verify import verify
from annuity.results.storing import open_warehouse
from annuity.warehouse.backups import BackupPlace
from tests.doc_pages import blocks
from tests.promises.releases import unpack
from tests.samples import ask, census_text, fingerprint, write
from tests.warehouse.damage import HARMS, delete, flip_a_bit, killed

BALANCES = "SELECT list(balance::INT ORDER BY participant_id) FROM participants"
STATEMENT = "warehouse/statements/2026-06-30/a.pdf"


def census(*balances, period_end="2026-06-30"):
    annuity.load("participants", write("c.csv", census_text(*balances)), period_end=period_end)


def balances(warehouse=None):
    return annuity.sql(BALANCES, warehouse=warehouse)[0][0].as_py()


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backup")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        census(1, 2)
        write("annuity.toml", "retention_days = 3\n")
        write(STATEMENT, "issued")
        open_warehouse().secret("names")
        backup("first")
        census(3, 4)
    return folder


@pytest.fixture
def here(built):
    """A warehouse, and the backup `first` from before its last load."""
    shutil.copytree(built, ".", dirs_exist_ok=True)


def test_the_recovery_pages_remedies_mend_real_damage(here, cli):
    nightly, weekly, repair, recover = (
        [shlex.split(line)[1:] for line, _ in block.commands()] for block in blocks("recovery.md")
    )

    def follow(block, code=0):
        return [cli(*command, code=code) for command in block][-1]

    follow(nightly)
    assert "is sound" in follow(weekly).out
    delete(max(Path("warehouse/delta/participants/_delta_log").glob("*.json")))
    follow(weekly, code=1)
    follow(repair)

    [copy] = Path("backups/nightly/files/delta/participants").glob("*.parquet.*")
    flip_a_bit(file := Path("warehouse/delta/participants", copy.stem))
    assert file.name in follow(weekly, code=1).err
    shutil.copy(copy, file)
    follow(weekly)

    delete(file)
    delete(Path("warehouse/warehouse.json"))
    assert "is sound" in follow(recover).out
    assert ask(BALANCES) == [([3, 4],)]


def test_everything_comes_back_on_a_new_machine(here, monkeypatch):
    key, first = open_warehouse().secret("names"), Path("first").resolve()
    monkeypatch.chdir(write("new/x", "").parent)
    restore(first)
    assert (balances(), open_warehouse().secret("names")) == ([1, 2], key)
    assert Path(STATEMENT).read_text() == "issued"
    assert Path("annuity.toml").read_text() == "retention_days = 3\n"
    assert not any(p.stat().st_mode & 0o007 for p in [first, *first.rglob("*"), Path("warehouse")])


def test_a_warehouse_and_its_settings_are_replaced_only_when_asked(here, cli):
    before, key = fingerprint(), open_warehouse().secret("later")
    assert "--replace" in cli("restore", "first", code=1).err
    assert before.items() <= fingerprint().items()
    write("annuity.toml", "retention_days = 9\n")
    assert "restored-settings.toml" in cli("restore", "first", "--replace").err
    assert (balances(), open_warehouse().secret("later")) == ([1, 2], key)
    assert "9" in Path("annuity.toml").read_text()


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_or_partial_backup_replaces_nothing(here, harm):
    before = fingerprint()
    for file in [path for path in Path("first").rglob("*") if path.is_file()]:
        sound = file.read_bytes()
        harm(file)
        with pytest.raises(SetupError, match=re.escape(file.name)):
            restore("first", replace=True)
        file.write_bytes(sound)
    assert fingerprint() == before


def test_a_second_backup_copies_what_is_new_or_damaged_and_drops_what_is_not_needed(here):
    mine, before = write("first/files/notes.txt", "mine"), fingerprint("first/files")
    made, after = backup("first", keep=1), fingerprint("first/files")
    assert made.files_copied == len(after.keys() - before.keys()) < made.files
    assert (len(after), mine.exists()) == (made.files + 1, True)
    assert backup("first", keep=1).files_copied == 0
    flip_a_bit(next(Path("first/files/delta/participants").glob("*.parquet.*")))
    assert backup("first", keep=1).files_copied == 1
    assert fingerprint("first/files") == after


def test_a_backup_is_of_one_moment_though_its_files_go_meanwhile(here, monkeypatch):
    store = BackupPlace.store

    def after_a_load(*arguments):
        monkeypatch.setattr(BackupPlace, "store", store)
        census(5, 6)
        annuity.upkeep(retention_days=0)
        return store(*arguments)

    monkeypatch.setattr(BackupPlace, "store", after_a_load)
    backup("second")
    restore("second", warehouse="other")
    assert (balances("other"), verify(warehouse="other").damage) == ([5, 6], [])


def test_a_killed_backup_leaves_the_last_one_and_a_killed_restore_is_run_again(here, kill):
    assert killed(lambda: backup("first"), "first", 3)
    restore("first", warehouse="other")
    assert balances("other") == [1, 2]
    kill("operations.restore:remove", "restore", "first", "--replace", call=2)
    with pytest.raises(SetupError, match="cut short"):
        balances()
    restore("first", replace=True)
    assert balances() == [1, 2]


def test_an_old_warehouse_is_backed_up_as_it_is_and_never_over_another(built):
    unpack("f0667b1", Path())
    count = annuity.sql("SELECT count(*) FROM quotes")
    backup("old")
    restore("old", warehouse="other")
    assert annuity.sql("SELECT count(*) FROM quotes", warehouse="other") == count
    assert {open_warehouse(name).folder.whole_format() for name in ("warehouse", "other")} == {1}
    with pytest.raises(SetupError, match="another warehouse"):
        backup(built / "first")
    with pytest.raises(SetupError, match="inside the warehouse"):
        backup("warehouse/copy")


def test_to_and_from_object_storage(here, bucket, cli):
    place = f"{bucket}/nightly"
    assert "no finished backup" in cli("restore", place, "--replace", code=1).err
    assert "no bucket absent" in cli("backup", "s3://absent/nightly", code=1).err
    cli("backup", place)
    assert backup(place).files_copied == 0
    cli("restore", place, "--warehouse", "other")
    assert balances("other") == [3, 4]
    first = objects.list_objects(f"{place}/files")[0]
    objects.upload(write("noise", "x" * first.size_bytes), first.url)
    assert first.name in cli("restore", place, "--replace", code=1).err
    assert backup(place).files_copied == 1
