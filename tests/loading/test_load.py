import json
import os
import shutil
import stat
from pathlib import Path

import duckdb
import pytest
from deltalake import DeltaTable

from annuity.common.errors import AnnuityError
from annuity.features.survey import catalog as publishing
from annuity.intake.gate import suites as gate
from annuity.loading.load import load
from annuity.operations.query import sql
from annuity.operations.undo import undo
from annuity.operations.upkeep import upkeep
from tests.samples import ask, census_text, fingerprint, one, quotes_text, read_csv, write

STATES = """SELECT bucket, sum(total) FROM survey
    WHERE table_name = 'state' AND total > 0 GROUP BY 1 ORDER BY 1"""


def load_quotes(changes, first_id=0, **options):
    return load("quotes", write("q.csv", quotes_text(changes, first_id)), **options)


def test_the_same_file_twice_changes_nothing(cli):
    load_quotes([{}] * 3)
    before = fingerprint()
    assert "already loaded" in cli("load", "quotes", shutil.copy("q.csv", "renamed.csv")).err
    assert fingerprint() == before


def test_the_same_census_for_another_period_is_another_load():
    for period_end in ("2026-03-31", "2026-06-30"):
        load("participants", write("c.csv", census_text(5, 6)), period_end=period_end)
    assert one("SELECT count(*) FROM participants") == 4


def test_a_correction_replaces_the_row_and_moves_it_to_its_own_period():
    load_quotes([{}] * 3)
    moved = {"state": "TX", "quote_date": "2018-12-31"}
    assert load_quotes([moved], first_id=1).rows_replaced == 1
    assert ask("SELECT quote_id, state FROM quotes ORDER BY 1") == [
        ("Q00000", "OH"),
        ("Q00001", "TX"),
        ("Q00002", "OH"),
    ]
    assert ask(
        "SELECT year, sum(total) FROM survey WHERE table_name = 'state' GROUP BY 1 ORDER BY 1"
    ) == [(2018, 1), (2019, 2)]


def test_undo_in_any_order_leaves_what_the_other_loads_say():
    first, second, third = (
        load_quotes([{"state": s}] * n) for s, n in (("OH", 3), ("TX", 2), ("UT", 1))
    )
    undo(second.load_id)
    assert ask(STATES) == [("Ohio", 2), ("Utah", 1)]
    undo(third.load_id)
    assert ask(STATES) == [("Ohio", 3)]
    with pytest.raises(AnnuityError, match="was undone"):
        undo(third.load_id)
    undo(first.load_id)
    assert ask(STATES) == ask("FROM replaced_quotes") == []
    assert load_quotes([{"state": "UT"}]).outcome == "loaded"


def test_a_rejected_row_is_kept_whole_and_can_be_corrected_and_loaded(cli):
    bad = {"state": "=Narnia", "note": "kept", "primary_birth_date": "25/01/1954"}
    result = load_quotes([{}] * 20 + [bad])
    [(*where, original)] = ask(
        "SELECT source_file, line, field, rule, value, original_row FROM rejected_rows"
    )
    assert where == ["q.csv", 22, "state", "unknown_code", "=Narnia"]
    assert json.loads(original).items() >= bad.items()
    assert ask("SELECT rows_read, rows_stored, rows_rejected, outcome FROM loads") == [
        (21, 20, 1, "loaded")
    ]

    cli("rejects", result.load_id, "--output", "fix.csv")
    assert read_csv("fix.csv")[0]["state"] == "'=Narnia"
    write("fix.csv", Path("fix.csv").read_text().replace("'=Narnia", "Utah"))
    assert "Ignored" not in cli("load", "quotes", "fix.csv").err
    assert str(one("SELECT primary_birth_date FROM quotes WHERE state = 'UT'")) == "1954-01-25"


def test_past_five_percent_the_file_is_refused_whole(cli):
    assert load_quotes([{}] * 19 + [{"state": "ZZ"}]).rows_rejected == 1
    before = fingerprint()
    file = write("worse.csv", quotes_text([{}] * 18 + [{"state": "ZZ"}]))
    assert "line 20, state: unknown_code" in cli("load", "quotes", file, code=1).err
    assert fingerprint() == before
    cli("load", "quotes", file, "--max-reject-pct", "6")


def test_some_files_done_and_others_refused_is_exit_3(cli):
    good = write("good.csv", quotes_text([{}]))
    assert "absent.csv does not exist" in cli("load", "quotes", "absent.csv", good, code=3).err
    assert one("SELECT count(*) FROM quotes") == 1


def test_odd_volume_and_drift_warn_and_still_load(caplog):
    for batch in range(3):
        load_quotes([{}] * 100, first_id=100 * batch)
    assert "Expected" not in caplog.text
    load_quotes([{"fund_type": "ira"}] * 600, first_id=300)
    assert ask("SELECT severity, observed FROM gate_results WHERE NOT success ORDER BY 2") == [
        ("warning", "100.0"),
        ("warning", "6.0"),
    ]
    assert one("SELECT count(*) FROM quotes") == 900


def test_tables_that_do_not_tie_out_are_not_published(monkeypatch):
    load_quotes([{}])
    before, tally = fingerprint(), publishing.tally
    monkeypatch.setattr(publishing, "tally", lambda *given: tally(*given).slice(1))
    with pytest.raises(AnnuityError, match="ties to its source"):
        load_quotes([{}], first_id=1)
    assert fingerprint() == before


def test_a_crashed_expectation_is_not_taken_for_a_verdict():
    with pytest.raises(AnnuityError, match="could not run"):
        gate.run_suite("published", [{"published": 1}])


def test_an_open_connection_neither_blocks_nor_breaks():
    load_quotes([{}] * 2)
    with duckdb.connect("warehouse/annuity.duckdb") as analyst:
        for batch in range(9):
            load_quotes([{"state": "TX"}] * 2, first_id=batch)
        assert sum(upkeep()["files_merged"].to_pylist()) > 0
        assert analyst.execute(
            "SELECT state, count(*) FROM counted_quotes GROUP BY 1"
        ).fetchall() == [("OH", 2)]
    assert ask(STATES) == [("Texas", 10)]


def test_upkeep_deletes_only_what_is_past_retention_and_changes_no_row():
    for batch in range(9):
        load_quotes([{}] * 2, first_id=batch)
    rows = ask("FROM quotes ORDER BY ALL")
    assert sum(upkeep()["files_deleted"].to_pylist()) == 0
    assert sum(upkeep(retention_days=0)["files_deleted"].to_pylist()) > 0
    assert len(list(Path("warehouse/delta/quotes").glob("*.parquet"))) == 1
    assert ask("FROM quotes ORDER BY ALL") == rows
    assert ask(STATES) == [("Ohio", 10)]


def test_another_delta_reader_sees_the_same_rows():
    load_quotes([{}] * 3)
    load_quotes([{"state": "TX", "premium": "12.34"}])
    theirs = DeltaTable("warehouse/delta/quotes").to_pyarrow_table(engine="datafusion")
    assert (
        sorted(theirs.to_pylist(), key=lambda row: row["quote_id"])
        == sql("FROM quotes ORDER BY quote_id").to_pylist()
    )


@pytest.mark.parametrize("name", ["moved", "it's [odd] 100% *é"])
def test_the_catalog_opens_from_any_folder_and_after_a_move(name, tmp_path, monkeypatch):
    load_quotes([{}])
    moved = Path("warehouse").rename(tmp_path / name)
    load_quotes([{}], first_id=1, warehouse=moved)
    monkeypatch.chdir("/")
    assert one("SELECT count(*) FROM counted_quotes", moved) == 2


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_text("damaged")])
def test_the_catalog_is_disposable(harm):
    load_quotes([{}])
    harm(Path("warehouse/annuity.duckdb"))
    assert sql(STATES).to_pylist()[0]["bucket"] == "Ohio"
    assert ask(STATES) == [("Ohio", 1)]


def test_a_path_that_duckdb_cannot_write_under_is_refused(cli):
    assert "without a '?'" in cli("status", "--warehouse", "what?", code=1).err


def test_every_view_and_column_has_a_comment():
    load_quotes([{}])
    for listing in ("duckdb_views()", "duckdb_tables()", "duckdb_columns()"):
        assert (
            ask(f"FROM {listing} WHERE database_name = 'mine' AND coalesce(comment, '') = ''") == []
        )


def test_only_the_owner_and_group_may_read_it():
    previous = os.umask(0)
    try:
        load_quotes([{}])
    finally:
        os.umask(previous)
    paths = [Path("warehouse"), *Path("warehouse").rglob("*")]
    assert [path for path in paths if path.stat().st_mode & stat.S_IRWXO] == []


def test_a_newer_format_is_refused(cli):
    load_quotes([{}])
    assert json.loads(Path("warehouse/warehouse.json").read_text()) == {"format_version": 3}
    write("warehouse/warehouse.json", '{"format_version": 4}')
    before = fingerprint()
    for command in (
        ("load", "quotes", "q.csv"),
        ("survey",),
        ("status",),
        ("sql", "SELECT 1"),
        ("upkeep",),
    ):
        assert "Upgrade" in cli(*command, code=1).err
    assert fingerprint() == before


def test_sql_reads_and_cannot_write(cli):
    load_quotes([{}])
    before, file = fingerprint(), one("FROM survey_files")
    overwrite = f"COPY (SELECT 1) TO '{file}' (USE_TMP_FILE false)"
    nested = f"WITH x AS ({overwrite}) SELECT 1"
    for query in (
        "DROP VIEW quotes",
        "DELETE FROM survey_sums",
        "SELECT 1; DROP VIEW quotes",
        "ATTACH 'warehouse/delta/other.duckdb'",
        "SET enable_external_access = true",
        "FROM read_text('q.csv')",
        overwrite,
        nested,
        f"EXPLAIN ANALYZE {overwrite}",
        f'FROM "query"/**/($${nested}$$)',
        "SELECT nothing FROM quotes",
        "",
    ):
        assert cli("sql", query, code=1).err.startswith("Error:")
    assert "OH" in cli("sql", "PIVOT (SELECT state, 'copy' AS word FROM quotes) ON state;").out
    assert fingerprint() == before
