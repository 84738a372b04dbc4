"""Another engine writes to the tables. delta-rs's own OPTIMIZE and VACUUM stand for them all."""

import shutil
from pathlib import Path

import pytest

import annuity
from annuity.common import objects
from annuity.common.errors import SetupError
from annuity.warehouse.definitions import stored_tables
from tests.object_store import delta_table
from tests.promises.releases import catalog_columns, rows_of, unpack
from tests.samples import census_text, write


@pytest.fixture(params=["disk", "bucket"])
def place(request, monkeypatch):
    place = f"{request.getfixturevalue('bucket')}/w" if request.param == "bucket" else "warehouse"
    monkeypatch.setenv("ANNUITY_WAREHOUSE", place)
    for number in (1, 2):
        load(number)
    return place


def load(number):
    file = write(f"{number}.csv", census_text(1000 * number, first_id=number))
    annuity.load("participants", file, period_end="2026-06-30")


def everything(view, place):
    return rows_of(view, catalog_columns(place)[view], place)


def maintain(place, name, *, vacuum):
    table = delta_table(place, name)
    assert table.optimize.compact()["numFilesRemoved"] > 1
    if vacuum:
        table.vacuum(0, dry_run=False, enforce_retention_duration=False)
        table.create_checkpoint()
        shutil.rmtree("cache", ignore_errors=True)


@pytest.mark.parametrize("vacuum", [False, True])
def test_commits_that_changed_no_data_are_mended(place, vacuum):
    before = everything("participants", place)
    maintain(place, "participants", vacuum=vacuum)
    with pytest.raises(SetupError, match="damaged"):
        load(3)
    assert "OPTIMIZE or VACUUM" in " ".join(annuity.verify().damage)
    assert annuity.verify(repair=True).damage == []
    assert everything("participants", place) == before

    # An erasure reaches the other engine's file too.
    load(3)
    annuity.erase_participant("A", "001")
    table = delta_table(place, "participants")
    assert sorted(table.to_pyarrow_table(engine="datafusion")["participant_id"].to_pylist()) == [
        "002",
        "003",
    ]
    stored = objects.list_objects(place) if objects.is_url(place) else []
    assert not [each for each in (*stored, *Path().rglob("*.parquet")) if "part-" in each.name]
    assert annuity.verify().damage == []


def test_a_commit_that_changed_rows_is_not_mended_and_repair_says_so(place, cli):
    delta_table(place, "participants").delete("participant_id = '001'")
    said = cli("verify", "--repair", code=1).err
    assert "participants was written to from outside, and is not mended" in said
    assert "First try" not in said
    assert delta_table(place, "participants").count() == 1


def test_the_columns_that_an_old_file_lacks_keep_their_defaults():
    unpack("f0667b1", Path())
    annuity.upkeep()
    with_defaults = [
        name
        for name, table in stored_tables().items()
        if any(field.since > 1 and field.default is not None for field in table.columns)
        and Path("warehouse/delta", name).exists()
        and len(delta_table("warehouse", name).file_uris()) > 1
    ]
    assert with_defaults
    before = [everything(name, "warehouse") for name in with_defaults]
    for name in with_defaults:
        maintain("warehouse", name, vacuum=True)
    assert annuity.verify(repair=True).damage == []
    assert [everything(name, "warehouse") for name in with_defaults] == before
