"""A damaged cache mends itself, and damage in the bucket is named there."""

import shutil
from contextlib import nullcontext
from pathlib import Path

import duckdb
import pytest

import annuity
from annuity.common import objects
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.results.storing import open_warehouse
from annuity.warehouse.bucket import cache
from tests.object_store import on_machine
from tests.samples import ask, quotes_text, write
from tests.warehouse.damage import HARMS, flip_a_bit


@pytest.fixture
def url(bucket, monkeypatch):
    monkeypatch.setenv("ANNUITY_WAREHOUSE", f"{bucket}/w")
    annuity.load("quotes", write("q.csv", quotes_text([{}] * 10)))
    return f"{bucket}/w"


def rows():
    return annuity.sql("FROM quotes").num_rows


def test_nothing_that_happens_to_the_cache_changes_an_answer(url):
    key, folder = open_warehouse().secret("statements"), open_warehouse().folder
    [data] = folder.table("quotes").glob("*.parquet")
    small = (folder.ledger, folder.marker, folder.secrets / "statements.key", folder.root / "head")
    for harm in HARMS:
        for file in (data, folder.catalog, folder.cache_marker, *small):
            harm(file)
            assert rows() == 10, (harm, file)
        assert open_warehouse().secret("statements") == key
    assert not folder.root.stat().st_mode & 0o007


def test_a_large_file_that_decays_in_the_cache_is_fetched_again(url, monkeypatch):
    monkeypatch.setattr(cache, "_ALWAYS_CHECKED_BYTES", 0)
    assert rows() == 10
    flip_a_bit(next(open_warehouse().folder.table("quotes").glob("*.parquet")))
    with pytest.raises(PassingError, match="cache"):
        rows()
    assert rows() == 10


@pytest.mark.parametrize("name", ["", "secrets", "delta"])
def test_what_is_deleted_from_a_cache_in_use_stays_in_the_bucket(url, name):
    key = (store := open_warehouse()).secret("statements")
    outcome = nullcontext() if name == "delta" else pytest.raises(PassingError, match="in use")
    with outcome, store.locked():
        shutil.rmtree(store.root / name)
    assert (rows(), open_warehouse().secret("statements")) == (10, key)
    assert annuity.verify().damage == []


def test_a_cache_is_never_taken_for_the_warehouse(url):
    with pytest.raises(SetupError, match=f"only this machine's cache of {url}"):
        annuity.load("quotes", "q.csv", warehouse=annuity.catalog().parent)


@pytest.mark.parametrize("harm", HARMS)
def test_damage_in_the_bucket_is_named_and_a_sound_cache_mends_it(url, harm):
    [data] = [o.url for o in objects.list_objects(f"{url}/delta/quotes") if "/" not in o.name]
    objects.download(data, copy := Path("copy"))
    harm(copy)
    objects.upload(copy, data) if copy.exists() else objects.delete(data)

    [sentence] = annuity.verify().damage  # This machine's own copy is sound.
    assert sentence.startswith(data)
    with on_machine("another"), pytest.raises(SetupError, match=f"damaged: {data}"):
        rows()
    if harm is not flip_a_bit:
        assert open_warehouse().damage() == [sentence]
        with pytest.raises(SetupError, match="damaged"):
            annuity.upkeep(retention_days=0)
    assert annuity.verify(repair=True).damage == []
    with on_machine("another"):
        assert rows() == 10


def test_a_lost_log_entry_is_made_again_without_any_cache(url):
    objects.delete(f"{url}/delta/quotes/_delta_log/{1:020}.json")
    with on_machine("another"):
        with pytest.raises(SetupError, match=f"{url}/delta/quotes/_delta_log"):
            annuity.load("quotes", write("more.csv", quotes_text([{}], first_id=10)))
        assert annuity.verify(repair=True).damage == []
    annuity.load("quotes", "more.csv")
    assert (rows(), annuity.verify().damage) == (11, [])


@pytest.mark.parametrize(("content", "machine"), [(None, "cache/annuity"), (b"{}", "another")])
def test_a_lost_ledger_is_no_empty_warehouse_and_a_restore_replaces_it(url, content, machine):
    annuity.backup("safe")
    head = f"{url}/ledger.json"
    objects.put(content, head) if content else objects.delete(head)
    with on_machine(machine):
        with pytest.raises(SetupError, match=f"damaged: {head}"):
            annuity.load("quotes", "q.csv")
        with pytest.raises(SetupError, match="already a warehouse"):
            annuity.restore("safe")
        annuity.restore("safe", replace=True)
    assert (rows(), annuity.verify().damage) == (10, [])


def test_an_analyst_gets_the_same_views_in_a_local_file(url, cli):
    annuity.load("quotes", "q.csv", warehouse="warehouse")
    views = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
    with on_machine("analyst"):
        kept = Path(cli("catalog").out.strip())
        assert kept.is_relative_to(Path("analyst").resolve())
        assert sorted(ask(views, kept.parent), key=str) == sorted(ask(views), key=str)
    annuity.load("quotes", write("more.csv", quotes_text([{}], first_id=10)))
    with on_machine("analyst"):
        cli("catalog", "--output", "mine.duckdb")
        with pytest.raises(AnnuityError, match=r"\.duckdb"):
            annuity.catalog(output="q.csv")
    with duckdb.connect("mine.duckdb") as mine:
        assert mine.execute("SELECT count(*) FROM counted_quotes").fetchall() == [(11,)]
    assert annuity.catalog(warehouse="warehouse") == Path("warehouse/annuity.duckdb").resolve()
