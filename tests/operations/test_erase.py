"""After an erasure nothing of the person is left, and nothing brings them back."""

import gzip
import shutil
from datetime import date
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest
from pypdf import PdfReader

from annuity.features.illustration.replay import replay
from annuity.jobs import scheduled
from annuity.loading.load import load
from annuity.operations.erase import erase_participant
from annuity.operations.nightly import nightly
from annuity.operations.undo import undo
from annuity.warehouse.store import Warehouse
from tests.samples import CENSUS_HEADER, TREASURY, ask, census_text, one, write

JUNE = {"period_end": "2026-06-30"}
HEADER = "plan_id,participant_id,name,birth_date,balance\r\n"
THEIRS = "Alpha,X-777,Gone Person,1961-02-03,"
OTHERS = "".join(f"Alpha,{n},Stays Synthetic,1970-01-01,5\r\n" for n in range(4))
FACTS = ("X-777", "x777", "Gone", "1961-02-03", "1961, 2, 3", "98765", "98,765")


def decoded(path):
    if path.suffix == ".parquet":
        return str(pq.read_table(path).to_pylist())
    if path.suffix == ".gz":
        return gzip.decompress(path.read_bytes()).decode()
    if path.suffix == ".pdf":
        return "".join(page.extract_text() for page in PdfReader(path).pages)
    if path.suffix == ".duckdb":
        with duckdb.connect(path, read_only=True) as catalog:
            names = catalog.execute("SELECT table_name FROM duckdb_tables()").fetchall()
            return str([catalog.execute(f"FROM {name}").fetchall() for (name,) in names])
    return ""


def traces(facts=FACTS):
    """Each file whose name, bytes or decoded content holds one of the facts."""
    found = []
    for path in (p for top in ("warehouse", "inbox") for p in Path(top).rglob("*")):
        content = path.read_bytes() + decoded(path).encode() if path.is_file() else b""
        content += str(path).encode()
        # Five digits can turn up in any checksum or time.
        sought = [f for f in facts if not f.isdigit() or path.suffix in (".csv", ".gz", ".txt")]
        if any(f.encode(code) in content for f in sought for code in ("utf-8", "utf-16-le")):
            found.append(str(path))
    return found


def send(name, content):
    write(f"inbox/participants/2026-06-30/{name}", content, minutes_old=9)


def filed(name):
    [path] = Path("inbox").rglob(name)
    return path.read_bytes()


def test_erasure_leaves_no_trace_spares_everyone_else_and_lasts(cli, monkeypatch):
    monkeypatch.setenv("ANNUITY_MAX_REJECT_PCT", "45")
    write("inbox/treasury/t.csv", TREASURY, minutes_old=9)
    send("1.csv", f"{HEADER}{THEIRS}bad\r\n{OTHERS}{THEIRS}98,765\r\n".encode("utf-16"))
    send("2 Gone_Person_X-777.csv.gz", gzip.compress(f"{HEADER}{THEIRS}98765\r\n".encode()))
    send("3 Gone_X-777.csv", f"{HEADER}Alpha,x777,Gone Person,1961-02-03,98765\r\n")
    send("refused X-777.csv", f"{HEADER}{THEIRS}bad\r\nAlpha,9,Stays Synthetic,1970-01-01,5\r\n")
    write("inbox/quotes/astray.csv", f"{HEADER}{THEIRS}98765\r\n", minutes_old=9)
    nightly()
    scheduled.print_statements(date(2026, 6, 30))
    provided = (
        "plan_id,participant_id,birth_date,balance,single_life_monthly,joint_survivor_monthly"
    )
    row = "Alpha,X-777,1961-02-03,98765,1,1"
    load("illustration-records", write("r.csv", f"{provided}\n{row}\n"), **JUNE)
    shutil.copytree("warehouse", "backup")
    assert len(traces()) > 12

    assert "older backups" in cli("erase", "--plan", "Alpha", "--participant", "X-777").err
    assert traces() == []
    assert filed("1.csv") == f"{HEADER}{OTHERS}".encode("utf-16")
    assert (
        filed("refused erased.csv") == f"{HEADER}Alpha,9,Stays Synthetic,1970-01-01,5\r\n".encode()
    )
    assert replay(**JUNE).num_rows == one("SELECT count(*) FROM illustrations") == 4
    assert len(list(Path("warehouse/statements").rglob("*.pdf"))) == 4
    undo(one("SELECT load_id FROM loads WHERE source_file LIKE '%/2 erased.csv.gz'"))
    again = cli("erase", "--plan", "Alpha", "--participant", "X-777", code=1).err
    assert "erased already" in again

    # A second erasure, and then a later file that brings both people again.
    erase_participant("Alpha", "0")
    rest = OTHERS.partition("\n")[2]
    assert filed("1.csv") == f"{HEADER}{rest}".encode("utf-16")
    send("4.csv", f"{HEADER}{OTHERS}{THEIRS}98765\r\nalpha,x777,Gone, Person,1961-02-03,1\r\n")
    assert "dropped 3 rows" in cli("nightly").err
    assert filed("4.csv") == f"{HEADER}{rest}".encode()
    assert one("SELECT coalesce(max(dollars_read), 0) FROM loads WHERE kind <> 'quotes'") <= 15
    cli("verify")
    assert traces() == []

    # The tables alone are put back by hand, from before the erasures.
    shutil.move("warehouse", "lost")
    shutil.copytree("backup", "warehouse")
    cli("erase", "--again", "--record-from", "lost")
    assert traces() == []
    assert ask("SELECT participant_id FROM participants ORDER BY 1") == [("1",), ("2",), ("3",)]

    cli("erase", "--plan", "Alpha", "--participant", "X-777", "--lift")
    assert load("participants", write("5.csv", f"{HEADER}{THEIRS}7\r\n"), **JUNE).rows_stored == 1


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loaded")
    rows = census_text(1) + "B,001,1980-05-17,3\nA,123-45-6789,1980-05-17,4\n"
    load("participants", write(folder / "c.csv", rows), **JUNE, warehouse=folder / "w")
    namesake = write(folder / "d.csv", f"{CENSUS_HEADER}A,1,1970-01-01,2\n")
    load("participants", namesake, period_end="2026-03-31", warehouse=folder / "w")
    return folder / "w"


def test_namesakes_stay_and_what_is_left_is_named(loaded, cli):
    shutil.copytree(loaded, "warehouse")
    write("inbox/participants/next.csv", census_text(5))
    write("inbox/refused/participants/2026-07-01/old.xls", b"\xd0\xcf\x11\xe0")
    left = cli("erase", "--plan", "A", "--participant", "001", code=3).err
    assert "next.csv" in left
    assert "old.xls" in left
    assert ask("SELECT plan_id, balance FROM participants ORDER BY 2") == [
        ("A", 2),
        ("B", 3),
        ("A", 4),
    ]
    only_them = load("participants", write("c.csv", census_text(5)), **JUNE)
    assert (only_them.outcome, only_them.rows_stored) == ("loaded", 0)


def test_an_erasure_that_was_cut_short_is_noticed_and_can_be_finished(loaded, cli, monkeypatch):
    shutil.copytree(loaded, "warehouse")
    with monkeypatch.context() as patch:
        patch.setattr(Warehouse, "vacuum", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            erase_participant("A", "123-45-6789")
    assert traces(["123-45-6789"])
    cli("status", "--check", code=1)
    cli("erase", "--plan", "A", "--participant", "123-45-6789")
    assert traces(["123-45-6789"]) == []


def test_a_lost_record_or_an_old_table_is_noticed(loaded, cli):
    shutil.copytree(loaded, "warehouse")
    assert "***-**-4321" in cli("erase", "--plan", "A", "--participant", "987654321", code=1).err
    assert not Path("warehouse/erasures.json").exists()
    cli("erase", "--plan", "A", "--participant", "123456789")
    assert traces(["123-45-6789"]) == []
    cli("status", "--check")

    shutil.rmtree("warehouse/delta")
    shutil.copytree(loaded, "warehouse", dirs_exist_ok=True)
    assert "erase --again" in cli("status", "--check", code=1).out
    Path("inbox").mkdir()
    scheduled.list_inbox(None, 9)
    assert traces(["123-45-6789"]) == []

    Path("warehouse/erasures.json").unlink()
    assert "erasures.json" in cli("status", "--check", code=1).out
    file = write("c.csv", census_text(5))
    assert (
        "erasures.json"
        in cli("load", "participants", file, "--period-end", "2026-06-30", code=1).err
    )


def test_a_mistyped_identifier_goes_and_a_stored_namesake_stays_held():
    twin = THEIRS.replace("X-777", "Y-1")
    load("participants", write("a.csv", f"{HEADER}{THEIRS}1\r\n{twin}1\r\n"), **JUNE)
    rows = f"{OTHERS}{THEIRS.replace('777', '717')}bad\r\n{twin}bad\r\n"
    load("participants", write("b.csv", HEADER + rows), max_reject_pct=50, **JUNE)
    erase_participant("Alpha", "X-777")
    assert "Y-1" in one("SELECT string_agg(original_row) FROM rejected_rows")
    assert one("SELECT count(*) FROM rejected_rows") == 1
