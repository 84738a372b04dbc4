"""Each sort of file, damaged in each way: a command gives the right answer, or refuses."""

import re
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable

import annuity
from annuity.common.errors import SetupError
from annuity.operations.backup import backup
from annuity.operations.verify import verify
from annuity.results.storing import open_warehouse
from annuity.warehouse import checked_reads, checksums
from annuity.warehouse.ledger import read_ledger
from tests.promises.releases import unpack
from tests.samples import TREASURY, ask, census_text, fingerprint, quotes_text, write
from tests.warehouse.damage import HARMS, cut_short, delete, flip_a_bit

JUNE = {"period_end": "2026-06-30"}
BALANCES = "SELECT list(balance::INT ORDER BY participant_id) FROM participants"
SORTS = {
    "data": "delta/participants/*.parquet",
    "log_entry": "delta/participants/_delta_log/*.json",
    "checkpoint": "delta/participants/_delta_log/*.checkpoint.parquet",
    "loads": "delta/loads/*.parquet",
    "ledger": "delta/loads/_ledger.json",
    "catalog": "annuity.duckdb",
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A corrected census with a checkpoint and a superseded file; and an earlier copy of it."""
    folder = tmp_path_factory.mktemp("damage")
    where = {"warehouse": folder / "warehouse"}

    def census(*balances):
        annuity.load(
            "participants", write(folder / "c.csv", census_text(*balances)), **JUNE, **where
        )

    annuity.load("treasury", write(folder / "t.csv", TREASURY), **where)
    census(1, 2)
    shutil.copytree(folder / "warehouse", folder / "earlier")
    census(3, 4)
    annuity.upkeep(retention_days=0, **where)
    open_warehouse(folder / "warehouse").secret("names")
    annuity.load("quotes", write(folder / "q.csv", quotes_text([{}] * 3)), **where)
    census(125_000, 250_000)
    annuity.illustrate(**JUNE, **where)
    shutil.copytree(folder / "warehouse", folder / "sound")
    return folder


@pytest.fixture
def store(built, monkeypatch):
    """Always at one path, so that its catalog is the one that was built there."""
    shutil.rmtree(built / "warehouse")
    monkeypatch.setenv(
        "ANNUITY_WAREHOUSE", str(shutil.copytree(built / "sound", built / "warehouse"))
    )
    return open_warehouse()


def live_files(store):
    tables = read_ledger(store.folder).tables
    return {store.folder.table(name) / file for name in tables for file in tables[name].files}


def victim(store, sort):
    found = sorted(store.root.glob(SORTS[sort]))
    return next((file for file in found if file in live_files(store)), found[-1])


def balances():
    return annuity.sql(BALANCES)[0][0].as_py()


def incomes(table):
    return sorted(float(income) for income in table["single_life_monthly"].to_pylist())


def corrected():
    annuity.load("participants", write("c.csv", census_text(5, 6)), **JUNE)
    return balances()


COMMANDS = [
    (balances, [125_000, 250_000]),
    (lambda: incomes(annuity.replay(**JUNE))[0], 833.05),
    (lambda: sum(annuity.survey_quotes(table="primary_sex")["total"].to_pylist()), 3),
    (lambda: annuity.status()["loads"].num_rows, 5),
    (lambda: bool(annuity.upkeep(retention_days=0)), True),
    (balances, [125_000, 250_000]),
]


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("sort", SORTS)
def test_every_command_is_right_or_refuses_and_no_good_file_goes(store, sort, harm):
    file, live = victim(store, sort), live_files(store)
    sound, before = file.read_bytes(), set(store.root.glob("delta/participants/*.parquet"))
    harm(file)
    if sort != "catalog":
        assert any(str(file) in sentence for sentence in store.damage())
        assert any(str(file) in sentence for sentence in verify().damage)
        with pytest.raises(SetupError, match=re.escape(str(file))):
            backup("backup")
        with pytest.raises(SetupError, match=re.escape(str(file))):
            corrected()
    refusals = []
    for command, right in COMMANDS:
        try:
            assert command() == right
        except SetupError as refusal:
            refusals.append(str(refusal))
    assert all(str(file) in text and "annuity restore" in text for text in refusals)
    if sort == "catalog":
        assert not refusals
        assert ask(BALANCES, store.root) == [([125_000, 250_000],)]
    else:
        assert all(path.exists() for path in (live | before) - {file})
        file.write_bytes(sound)
    assert (verify().damage, balances()) == ([], [125_000, 250_000])


@pytest.mark.parametrize("sort", ["log_entry", "checkpoint", "ledger"])
def test_repair_mends_a_log_or_the_ledger_and_loses_no_row(store, cli, sort):
    delete(file := victim(store, sort))
    assert str(file) in cli("verify", code=1).err
    assert "is sound" in cli("verify", "--repair").out
    annuity.upkeep(retention_days=0)
    assert balances() == [125_000, 250_000]
    assert DeltaTable(store.folder.table("participants")).count() == 2


def test_repair_does_not_bless_a_damaged_data_file(store):
    flip_a_bit(file := victim(store, "data"))
    assert verify(repair=True).damage == [f"{file} does not match its checksum."]


def test_verify_finds_a_lost_key_a_damaged_superseded_file_and_a_wrong_total(store):
    with store.transaction() as transaction:
        transaction.update("participants", "participant_id = '001'", balance=Decimal("124999.98"))
    assert ["does not add up" in sentence for sentence in verify().damage] == [True]
    with store.transaction() as transaction:
        transaction.remove("quotes", "quote_id = 'Q00001'")
    assert verify().damage == ["Rows of quotes: 2 are stored, and the ledger has 3."]
    (store.folder.secrets / "names.key").unlink()
    with pytest.raises(SetupError, match=r"names\.key is missing"):
        store.secret("names")
    flip_a_bit(min(set(store.root.glob(SORTS["data"])) - live_files(store)))
    key, superseded = verify().damage
    assert "names.key" in key
    assert "superseded" in superseded


def test_the_catalog_follows_tables_that_were_copied_back_by_hand(built, store):
    shutil.rmtree(store.root / "delta")
    shutil.copytree(built / "earlier/delta", store.root / "delta")
    assert balances() == [1, 2]
    assert ask("SELECT count(*) FROM survey_sums", store.root) == [(0,)]
    assert verify().damage == []


def test_one_table_from_another_time_is_refused(built, store):
    shutil.rmtree(store.folder.table("participants"))
    shutil.copytree(built / "earlier/delta/participants", store.folder.table("participants"))
    for command in (balances, annuity.upkeep):
        with pytest.raises(SetupError, match=r"participants.* is missing"):
            command()


def test_an_old_warehouse_with_a_lost_log_entry_is_not_migrated():
    unpack("f0667b1", Path())
    annuity.sql("FROM loads")  # Its catalog is built here, as the old release would have left it.
    delete(max(Path("warehouse/delta/quotes/_delta_log").glob("*.json")))
    before = fingerprint()
    for command in (lambda: annuity.upkeep(retention_days=0), lambda: annuity.sql("FROM quotes")):
        with pytest.raises(SetupError, match="has lost an entry"):
            command()
    assert fingerprint() == before


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(checked_reads, "SMALL_TABLE_BYTES", 0)


def test_jobs_work_alike_on_large_tables_and_notice_damage(store, all_large):
    for command, right in COMMANDS:
        assert command() == right
    assert corrected() == [5, 6]
    flip_a_bit(file := victim(store, "data"), at=10)
    for command in (balances, lambda: annuity.illustrate(**JUNE)):
        with pytest.raises(SetupError, match=file.name):
            command()


@pytest.mark.parametrize("broken", [("'READ'", "'PREAD'"), ("read.pos", "read.offset")])
def test_damage_is_noticed_even_if_duckdb_stops_reporting_its_reads(
    store, all_large, monkeypatch, broken
):
    monkeypatch.setattr(checked_reads, "_READS_AFTER", checked_reads._READS_AFTER.replace(*broken))
    assert balances() == [125_000, 250_000]
    flip_a_bit(file := victim(store, "data"), at=10)
    with pytest.raises(SetupError, match=file.name):
        balances()


def test_of_a_large_table_only_what_a_query_reads_is_checked(store, all_large, monkeypatch):
    with store.transaction() as transaction:
        transaction.append_query(
            "participants",
            """SELECT one.* REPLACE (DATE '2020-12-31' AS period_end,
                md5(n::TEXT) AS participant_id)
            FROM (FROM participants LIMIT 1) AS one, range(20000) AS numbers(n)""",
        )
        history = transaction.files("participants")[-1]
    at = pq.read_schema(history).get_field_index("participant_id")
    flip_a_bit(history, pq.read_metadata(history).row_group(0).column(at).data_page_offset + 5000)
    assert history.stat().st_size > 4 * checksums.BLOCK_BYTES

    read, block = [], checksums._block
    monkeypatch.setattr(checksums, "_block", lambda *a: read.append(a[1:]) or block(*a))
    assert store.query(f"{BALANCES} WHERE period_end = '2026-06-30'")[0][0].as_py() == [
        125_000,
        250_000,
    ]
    assert [n for size, n in read if size == history.stat().st_size] == [0]  # Just its footer.
    for query in (store.query, annuity.sql):
        with pytest.raises(SetupError, match=history.name):
            query("SELECT participant_id FROM participants")
    with store.connect() as catalog, pytest.raises(SetupError, match=history.name):
        list(catalog.cursor().sql("FROM annuity.participants").to_arrow_reader(1000))
    cut_short(history)
    with pytest.raises(SetupError, match="should have"):
        balances()


@pytest.mark.parametrize(
    ("table", "view"), [("participants", "roll_call"), ("quotes", "counted_quotes")]
)
def test_a_large_table_is_checked_through_a_view_too(store, all_large, table, view):
    flip_a_bit(file := min(f for f in live_files(store) if f.parent.name == table))
    with pytest.raises(SetupError, match=file.name):
        store.query(f"FROM {view}")


def test_a_flip_of_any_bit_is_seen_by_whoever_checks_its_byte(tmp_path):
    size_bytes = 2 * checksums.BLOCK_BYTES + 7
    file = write(tmp_path / "f", np.random.default_rng(1).bytes(size_bytes))
    expected = checksums.checksum_of(file)
    for at in (0, 6, 7, checksums.BLOCK_BYTES + 6, checksums.BLOCK_BYTES + 7, size_bytes - 1):
        flip_a_bit(file, at)
        assert checksums.fault(file, expected, expected.blocks_at(at, 1))
        assert checksums.fault(file, expected)
        flip_a_bit(file, at)
        assert not checksums.fault(file, expected)
    saved = checksums.sealed({"a": 1})
    flipped = (saved[:n] + bytes([saved[n] ^ 1]) + saved[n + 1 :] for n in range(len(saved)))
    assert checksums.unsealed(saved) == {"a": 1}
    assert not any(map(checksums.unsealed, flipped))
