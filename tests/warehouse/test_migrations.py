"""A warehouse that release f0667b1 wrote, read and written with columns that it never had."""

import json
import os
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest
from deltalake import DeltaTable

import annuity
from annuity.common.errors import AnnuityError
from annuity.features.survey import catalog as survey_catalog
from annuity.results.storing import open_warehouse
from annuity.warehouse import catalog, migrations, parquet
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.delta import Table
from annuity.warehouse.folder import FORMAT_VERSION, read_json, write_json
from tests.paths import ROOT
from tests.promises.releases import unpack
from tests.samples import ask, fingerprint, one, quotes_text, write
from tests.warehouse.added_columns import add_columns
from tests.warehouse.killed_migration import KILLED, POINTS

OLD, WHOLE = {"format_version": 1}, {"format_version": FORMAT_VERSION}
ADDED = "SELECT added_count, added_amount, count(*) FROM quotes GROUP BY ALL ORDER BY ALL"


@pytest.fixture
def store(monkeypatch):
    """The old warehouse, moved here."""
    unpack("f0667b1", Path())
    add_columns(monkeypatch.setitem)
    return open_warehouse()


@pytest.fixture
def in_place(store):
    """The same, with a catalog sealed here under the old release's definitions."""
    with store.connect():
        pass
    seal = read_json(store.folder.seal) | {"definitions": catalog._FIRST_DEFINITIONS}
    write_json(store.folder.seal, seal)
    return store


def marker(root="warehouse"):
    return json.loads(Path(root, "warehouse.json").read_text())


def rows(store, query):
    return [tuple(row.values()) for row in store.query(query).to_pylist()]


def data_files(root="warehouse"):
    found = fingerprint(root).items()
    return {Path(name).name: digest for name, digest in found if name.endswith(".parquet")}


def quote_count():
    return DeltaTable("warehouse/delta/quotes").count()


def test_reading_changes_no_byte_and_builds_one_catalog_from_the_old_sums(
    in_place, cli, monkeypatch
):
    before, sums = fingerprint(), ask("FROM survey_sums ORDER BY ALL")
    builds, refresh = [], catalog.NextCatalog.refresh
    monkeypatch.setattr(catalog.NextCatalog, "refresh", lambda *a: builds.append(refresh(*a)))
    monkeypatch.setattr(survey_catalog, "tally", None)
    assert rows(in_place, ADDED) == [(7, None, quote_count())]
    assert rows(in_place, "FROM survey_sums ORDER BY ALL") == sums != []
    cli("status")
    assert (len(builds), fingerprint()) == (1, before)


def test_a_moved_catalog_is_repaired_only_if_it_can_be_and_the_format_stays(store, monkeypatch):
    before, tables = fingerprint(), fingerprint("warehouse/delta")
    with monkeypatch.context() as read_only:  # Permissions do not bind root, who may run this.
        read_only.setattr(os, "access", lambda path, mode: not mode & os.W_OK)
        assert rows(store, ADDED) == [(7, None, quote_count())]
    assert fingerprint() == before
    assert rows(store, ADDED) == ask(ADDED) == [(7, None, quote_count())]
    assert (marker(), fingerprint("warehouse/delta")) == (OLD, tables)


def test_a_change_that_the_old_release_left_half_done_is_not_read_and_is_undone(in_place):
    count, table = quote_count(), Table(in_place.folder.table("quotes"))
    before = {"quotes": [file.name for file in table.files()]}
    write_json(in_place.folder.journal, {"id": "0" * 16, "before": before, "seal": {"sha256": ""}})
    table.commit(stored_tables()["quotes"], [])
    assert rows(in_place, ADDED) == [(7, None, count)]
    with in_place.transaction():
        pass
    assert (marker(), ask(ADDED)) == (WHOLE, [(7, None, count)])


def test_old_and_new_files_are_read_merged_and_updated_together(store):
    count, files = quote_count(), data_files()
    with pytest.raises(AnnuityError, match="refused"):
        annuity.load("quotes", write("bad.csv", quotes_text([{"state": "ZZ"}])))
    assert marker() == OLD

    new = {"added_count": 1, "added_amount": "2.50"}
    annuity.load("quotes", write("new.csv", quotes_text([new | {"quote_id": "NEW"}])))
    mixed = [(1, Decimal("2.5"), 1), (7, None, count)]
    assert (marker(), ask(ADDED)) == (WHOLE, mixed)
    assert files.items() <= data_files().items()
    outside = DeltaTable("warehouse/delta/quotes").to_pyarrow_dataset().to_table()
    assert (outside.num_rows, outside["added_count"].drop_null().to_pylist()) == (count + 1, [1])

    with store.transaction() as transaction:
        transaction.merge_files("quotes", list(transaction.files("quotes")))
        transaction.update("loads", "load_number = 1", added_count=3)
        lacking = store.query("SELECT * EXCLUDE (added_count, added_amount) FROM quotes LIMIT 1")
        transaction.append("quotes", lacking)
    assert ask(ADDED) == [mixed[0], (7, None, count + 1)]
    assert one("SELECT list(load_number) FROM loads WHERE added_count <> 7") == [1]


def test_an_old_row_is_corrected_restored_or_erased(store):
    count, old_id = quote_count(), rows(store, "SELECT min(quote_id) FROM quotes")[0][0]
    fix = write("fix.csv", quotes_text([{"quote_id": old_id, "added_count": 1}]))
    loaded = annuity.load("quotes", fix)
    assert ask(ADDED) == [(1, None, 1), (7, None, count - 1)]
    annuity.undo(loaded.load_id)
    assert ask(ADDED) == [(7, None, count)]

    people = "SELECT plan_id, participant_id, added_count FROM participants ORDER BY ALL"
    before = ask(people)
    annuity.erase_participant(*before[0][:2])
    assert ask(people) == [person for person in before if person != before[0]] != []


def test_planning_a_scan_opens_no_file(store):
    quotes = stored_tables()["quotes"]
    tag = parquet.columns_tag(quotes.schema.names)
    new = [Path(f"{'a' * 16}-{n:05}-{tag}.parquet") for n in range(3)]
    assert parquet.scan(quotes, new).count("read_parquet") == 1
    assert (
        parquet.scan(quotes, [*new, Path(f"{'b' * 16}-00000.parquet")]).count("read_parquet") == 2
    )


def test_a_migration_killed_at_each_point_ends_whole(store):
    count, files = quote_count(), data_files()
    roots = [shutil.copytree("warehouse", point) for point in POINTS]
    codes = subprocess.check_output(
        [sys.executable, "-m", "tests.warehouse.killed_migration", *roots],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )
    assert list(map(int, codes.split())) == [KILLED] * len(POINTS)
    for root in roots:
        # By these points, the steps to format 2 are done, and need not be done again.
        late = {"catalog_built", "catalog_published", *(s.__name__ for s in migrations.STEPS[3])}
        reached = 2 if root in late else 1
        assert marker(root) == WHOLE | {"migrating_from": reached}, root
        killed = open_warehouse(root)
        if root == "between_tables":
            assert rows(killed, ADDED) == [(7, None, count)]
        with killed.locked():
            pass
        assert (marker(root), ask(ADDED, root)) == (WHOLE, [(7, None, count)]), root
        assert files.items() <= data_files(root).items()
        assert not killed.folder.journal.exists()
        for log in Path(root).glob("delta/*/_delta_log"):
            names = sorted(field.name for field in DeltaTable(log.parent).schema().fields)
            assert names == sorted(stored_tables()[log.parent.name].schema.names), log
