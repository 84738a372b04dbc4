"""Resuming, print files, missing fonts and Dask."""

import hashlib
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from pypdf import PdfReader

from annuity.features.statements.job import write_statements
from annuity.features.statements.report.erasure import erase_statements
from annuity.loading.load import load
from annuity.results.storing import open_warehouse
from tests.reports.fixtures import DEFERRED
from tests.reports.helpers import (
    NO_FONT_NAME,
    PERIOD_END,
    copy_of,
    flat,
    index_of,
    person,
    table_of,
    text_for,
)

COMMAND = ("statements", "--period-end", PERIOD_END, "--output", "out")
PEOPLE = 240


@pytest.fixture(scope="module")
def large(rates_only, tmp_path_factory):
    """Every seventh statement has a second page."""
    folder = shutil.copytree(rates_only, tmp_path_factory.mktemp("large") / "warehouse")
    people = [
        person(f"{n:04}", balance=str(100_000 + n), **({} if n % 7 else DEFERRED))
        | {"plan_id": "A" if n < 90 else "B"}
        for n in range(PEOPLE)
    ]
    load("participants", table_of(people), period_end=PERIOD_END, warehouse=folder)
    return folder


@pytest.mark.parametrize(("flags", "sign"), [([], "A/*.pdf"), (["--per-plan"], "*.pdf")])
def test_a_killed_run_gives_each_person_one_statement_and_one_record(large, flags, sign):
    copy_of(large)
    command = [sys.executable, "-m", "annuity", *COMMAND, *flags, "--issue"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and len(list(Path("out").glob(sign))) < 2 - len(flags):
            time.sleep(0.002)
        process.kill()
    assert not Path("out/index.csv").exists()
    asked = {"period_end": PERIOD_END, "output": "out", "per_plan": bool(flags), "issue": True}
    run = write_statements(**asked)
    assert run.kept > 0 or flags
    assert run.made + run.kept == run.issued == PEOPLE
    # As after a kill between the record and the index.
    Path("out/index.csv").unlink()
    assert write_statements(**asked).issued == 0
    files = {
        path.relative_to("out").as_posix() for path in Path("out").rglob("*") if path.is_file()
    }
    files = {file for file in files if not file.startswith(".issued/")}
    assert files == {"index.csv", *(row["file"] for row in index_of("out").values())}
    records = open_warehouse().query("FROM issued_statements").to_pylist()
    assert sorted(row["participant_id"] for row in records) == [f"{n:04}" for n in range(PEOPLE)]
    for file, checksum in {(row["file"], row["sha256"]) for row in records}:
        assert hashlib.sha256(Path("out", file).read_bytes()).hexdigest() == checksum


def test_a_rerun_replaces_only_what_is_corrected_or_damaged(with_census):
    copy_of(with_census)
    asked = {"period_end": PERIOD_END, "output": "out", "plan_id": "A"}
    write_statements(**asked)
    load("participants", table_of([person("loan", balance="250000")]), period_end=PERIOD_END)
    damaged = Path("out", index_of("out")["A", "old"]["file"])
    damaged.write_bytes(damaged.read_bytes()[:-200])
    write_statements(**asked)
    remade = {key[1] for key, row in index_of("out").items() if row["status"] == "made"}
    assert remade == {"loan", "old"}
    assert "$250,000.00" in text_for("out", "A", "loan")
    assert write_statements(**asked, contact="Call us.").kept == 0


def test_files_left_by_an_earlier_run_are_pointed_out(with_census, cli):
    Path("out/B").mkdir(parents=True)
    Path(f"out/B/gone_{PERIOD_END}.pdf").touch()
    run = cli(*COMMAND, "--plan", "B", "--warehouse", with_census)
    assert "also holds 1 statement that an earlier run made" in run.err


def test_a_print_file_has_every_page_in_order_with_its_tags(large):
    write_statements(
        period_end=PERIOD_END, output="out", per_plan=True, plan_id="A", warehouse=large
    )
    path, rows = Path(f"out/A_{PERIOD_END}.pdf"), list(index_of("out").values())[:90]
    reader = PdfReader(path, strict=True)
    assert len(reader.pages) == 90 + 13
    for row in [*rows[::10], rows[-1]]:
        page = flat(reader.pages[int(row["first_page"]) - 1].extract_text())
        assert f"Participant ID {row['participant_id']} Statement period" in page
        assert f"Single life annuity ${row['single_life_monthly']} a month" in page

    root = reader.root_object["/StructTreeRoot"]
    numbers = root["/ParentTree"]["/Nums"]
    tags_by_page = dict(zip(numbers[::2], numbers[1::2], strict=True))
    for page in reader.pages:
        first_tag = tags_by_page[page["/StructParents"]].get_object()[0].get_object()
        assert first_tag.raw_get("/Pg").idnum == page.indirect_reference.idnum
        while first_tag["/S"] != "/Document":
            first_tag = first_tag["/P"]
        assert first_tag["/P"] == root


@pytest.fixture(scope="module")
def unprintable(rates_only, tmp_path_factory):
    folder = shutil.copytree(rates_only, tmp_path_factory.mktemp("fonts") / "warehouse")
    people = [person("1"), person("2", name=NO_FONT_NAME), person("3")]
    alone = person("4", plan_id="B", name=NO_FONT_NAME)
    load("participants", table_of([*people, alone]), period_end=PERIOD_END, warehouse=folder)
    return folder


@pytest.mark.parametrize(("flags", "files"), [([], 2), (["--per-plan"], 1)])
def test_a_name_without_a_font_is_reported_and_stops_no_other(unprintable, cli, flags, files):
    run = cli(*COMMAND, *flags, "--warehouse", unprintable, code=3)
    assert "participant 2 of plan A" in run.err
    assert "font_folder" in run.err
    assert NO_FONT_NAME[:3] not in run.err
    statuses = [row["status"] for row in index_of("out").values()]
    assert statuses == ["made", "failed", "made", "failed"]
    assert len(list(Path("out").rglob("*.pdf*"))) == files
    assert "Participant ID 3" in text_for("out", "A", "3")


def test_a_dask_cluster_makes_the_same_files(with_census, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("annuity.features.statements.report.files._PIECE_ROWS", 2)
    asked = {"period_end": PERIOD_END, "warehouse": with_census}
    write_statements(**asked, output="here")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, worker_dashboard_address="127.0.0.1:0", **options) as cluster:
        write_statements(**asked, output="there", scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 3
    assert index_of("there") == index_of("here")
    for row in filter(lambda row: row["file"], index_of("here").values()):
        assert Path("there", row["file"]).read_bytes() == Path("here", row["file"]).read_bytes()


@pytest.mark.parametrize("key", [("B", "n3"), ("../..", "../x"), ("../..", "ab")])
def test_erasure_takes_one_person_out_of_the_folder(with_census, key):
    asked = {"period_end": PERIOD_END, "output": "out", "warehouse": with_census}
    write_statements(**asked, per_plan=True)
    print_file = index_of("out")[key]["file"]
    write_statements(**asked, file_format="html")
    index, before = index_of("out"), set(Path("out").rglob("*"))
    assert erase_statements(Path("out"), *key) == 3
    gone = before - set(Path("out").rglob("*"))
    assert gone == {Path("out", print_file), Path("out", index.pop(key)["file"])}
    assert index_of("out") == index
    assert erase_statements(Path("out"), *key) == 0
