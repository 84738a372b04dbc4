"""Replay, undo and erasure."""

import gzip
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError
from annuity.jobs import scheduled
from annuity.jobs.illustration.illustrate import illustrate
from annuity.jobs.illustration.replay import replay
from annuity.jobs.loading.load import load
from annuity.jobs.operations.nightly import nightly
from annuity.jobs.operations.undo import undo
from annuity.jobs.operations.upkeep import upkeep
from annuity.jobs.shared.storing import open_warehouse
from tests.samples import TREASURY, ask, census_text, one, write

JUNE = {"period_end": "2026-06-30"}
INCOME = "SELECT single_life_monthly FROM illustrations"


@pytest.fixture
def issued():
    load("treasury", write("t.csv", TREASURY))
    load("participants", write("c.csv", census_text(125_000)), **JUNE)
    return illustrate(**JUNE)


def test_a_past_run_is_reproduced_after_corrections_and_retention(issued, cli):
    run_id = one("SELECT run_id FROM illustrations")
    assert (
        "out of date" in cli("load", "treasury", write("t2.csv", "Date,10 Yr\n2026-06-01,5\n")).err
    )
    load("participants", write("c2.csv", census_text(7, 8)), **JUNE)
    assert "out of date" in cli("status").out
    corrected = illustrate(**JUNE)
    upkeep(retention_days=0)
    assert replay(**JUNE, run_id=run_id) == issued
    assert replay(**JUNE).sort_by("participant_id") == corrected.sort_by("participant_id")
    assert run_id in cli("replay", "--period-end", "2026-06-30", "--run", "nothing", code=1).err


def test_replay_notices_a_figure_that_was_altered(issued):
    with open_warehouse().transaction() as transaction:
        transaction.update("illustrations", "true", single_life_monthly=Decimal("833.06"))
    with pytest.raises(AnnuityError, match="does not reproduce"):
        replay(**JUNE)


def test_undo_takes_its_illustrations_with_it(issued, cli):
    wrong = load("participants", write("c2.csv", census_text(5)), **JUNE)
    illustrate(**JUNE)
    cli("undo", wrong.load_id)
    assert ask(INCOME) == [(Decimal("833.05"),)]
    undo(one("SELECT load_id FROM loads WHERE kind = 'treasury'"))
    assert ask(INCOME) == []


def traces(text):
    found = []
    for path in (p for top in ("warehouse", "inbox") for p in Path(top).rglob("*") if p.is_file()):
        content = path.read_bytes()
        if path.suffix == ".parquet":
            content = str(pq.read_table(path).to_pylist()).encode()
        if path.suffix == ".gz":
            content = gzip.decompress(content)
        if text.encode() in content or text in path.name:
            found.append(str(path))
    return found


def test_erasure_leaves_no_trace_and_spares_everyone_else(cli):
    header = "plan_id,participant_id,name,birth_date,balance\n"
    others = "".join(f"A,{n},Stays Synthetic,1970-01-01,5\n" for n in range(60))
    theirs, namesake = (
        "A,X-777,Erased Synthetic,1961-02-03,",
        "B,X-777,Stays Synthetic,1970-01-01,5\n",
    )
    sent = {
        "1.csv": f"{header}{theirs}98765\n{namesake}",
        "2.csv.gz": gzip.compress(f"{header}{theirs}98766\n".encode()),
        "3.csv": f"{header}{theirs}bad\n{theirs}98,767\n{others}",
        "refused.csv": f"{header}{theirs}bad\nA,99,Stays Synthetic,1970-01-01,5\n",
    }
    write("inbox/treasury/t.csv", TREASURY, minutes_old=9)
    for name, content in sent.items():
        write(f"inbox/participants/2026-06-30/{name}", content, minutes_old=9)
        nightly()
    scheduled.print_statements(date(2026, 6, 30))
    assert len(traces("Erased")) > 8

    cli("erase", "--plan", "A", "--participant", "X-777")
    assert traces("Erased") == traces("1961-02-03") == []
    assert ask("SELECT plan_id, count(*) FROM illustrations GROUP BY 1 ORDER BY 1") == [
        ("A", 60),
        ("B", 1),
    ]
    assert len(list(Path("warehouse/statements").rglob("*.pdf"))) == 61
    assert "A,99,Stays" in next(Path("inbox/refused").rglob("refused.csv")).read_text()
    assert replay(**JUNE).num_rows == 61
    undo(one("SELECT load_id FROM loads WHERE source_file LIKE '%2.csv.gz'"))
    assert traces("Erased") == []
    assert "Nothing is held" in cli("erase", "--plan", "A", "--participant", "X-777", code=1).err


def test_erasure_names_the_files_it_could_not_clear(issued, cli):
    write("inbox/participants/next.csv", census_text(5))
    write("inbox/refused/participants/2026-07-01/old.xls", b"\xd0\xcf\x11\xe0")
    left = cli("erase", "--plan", "A", "--participant", "001", code=3).err
    assert "next.csv" in left
    assert "old.xls" in left


def test_noise_in_the_last_bits_does_not_make_a_new_run(issued):
    first = one("SELECT run_id FROM illustrations")
    for change, is_same_run in ((1e-13, True), (1e-7, False)):
        load("treasury", write("t.csv", f"Date,10 Yr\n2026-06-01,{4.47 + change:.14f}\n"))
        illustrate(**JUNE)
        assert (one("SELECT run_id FROM illustrations") == first) == is_same_run


def test_a_corrected_contract_says_that_stored_values_are_old(cli):
    load("treasury", bundled("schemas", "reference", "treasury_quarter_rates.csv"))
    cli("template", "contracts", "--output", "book.csv")
    assert "Value them again" not in cli("load", "contracts", "book.csv").err
    cli("value", "--as-of", "2026-06-02", "--treasury-only")
    same = write("again.csv", Path("book.csv").read_text() + "\n")
    assert "Value them again" not in cli("load", "contracts", same).err
    corrected = write("corrected.csv", same.read_text().replace(",monthly,", ",annual,"))
    assert "Value them again" in cli("load", "contracts", corrected).err
