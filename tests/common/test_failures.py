"""Only bad data moves a file to refused/. A bad set-up stops, and blames no file."""

import os
import shutil
import sys
from datetime import date
from pathlib import Path

import duckdb
import pytest

import annuity
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.settings import alert_command
from annuity.intake import reading
from annuity.intake.gate import suites
from annuity.loading.inbox import waiting_files
from annuity.loading.inbox_batches import take_files
from annuity.results.storing import open_warehouse
from annuity.warehouse.transaction import Transaction
from tests.samples import quotes_text, write

FILE = Path("inbox/quotes/q.csv")


@pytest.fixture(autouse=True)
def waiting(isolated):
    write(FILE, quotes_text([{}], first_id=5), minutes_old=9)


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loaded")
    annuity.load("quotes", write(folder / "q.csv", quotes_text([{}])), warehouse=folder / "w")
    return folder / "w"


def take():
    for file in waiting_files(Path("inbox")):
        take_files(open_warehouse(), "inbox", [file], date(2026, 7, 1)).raise_problems()


def assert_left(match, sort=SetupError):
    with pytest.raises(sort, match=match) as raised:
        take()
    assert FILE.exists()
    assert not Path("inbox/refused").exists()
    return str(raised.value)


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_reject_pct", "400"),
        ("max_reject_pct", "nan"),
        ("retention_days", "1e9"),
        ("market_stale_days", "1.5"),
        ("index_guarantee_years", "101"),
        ("current_cpi_pct", "-21"),
        ("treasury_url", "rates.csv"),
        ("alert_command", "mail 'ops"),
        ("alert_command", "./absent --loud"),
        ("statement_wording", "absent.toml"),
        ("font_folder", "absent"),
        ("warehouse", "nosuch://bucket/w"),
        ("inbox", "nosuch://bucket/in"),
    ],
)
def test_a_bad_setting_stops_the_night_before_anything_is_touched(cli, monkeypatch, name, value):
    monkeypatch.setenv(f"ANNUITY_{name.upper()}", value)
    assert name in cli("nightly", code=1).err.lower()
    assert sorted(Path().rglob("*")) == [Path("inbox"), FILE.parent, FILE]


def test_the_alert_command_is_found_beside_a_bad_setting():
    write("annuity.toml", 'max_reject_pct = 400\nalert_command = "tee alerts"')
    assert alert_command() == "tee alerts"


def test_a_url_makes_no_folder(cli):
    url = "nosuch://bucket/w"
    for command in (
        ("load", "quotes", FILE, "--warehouse", url),
        ("nightly", f"--inbox={url}"),
        ("template", "quotes", "--output", f"{url}.csv"),
        ("demo", "--output", url),
    ):
        assert "is a URL" in cli(*command, code=1).err
    for given in (url, Path(url)):
        with pytest.raises(SetupError, match="is a URL"):
            annuity.load("quotes", FILE, warehouse=given)
    with pytest.raises(SetupError, match="is a URL"):
        annuity.nightly(inbox=url)
    write("annuity.toml", f'warehouse = "{url}"')
    assert_left("is a URL")
    assert sorted(Path().iterdir()) == [Path("annuity.toml"), Path("inbox")]


@pytest.mark.parametrize(
    ("path", "text", "cause"),
    [
        ("warehouse", "", "is a file"),
        ("warehouse/warehouse.json", "{", "damaged"),
        ("warehouse/warehouse.json", '{"format_version": 99}', "newer"),
        ("warehouse/delta/quotes/_delta_log/0.json", "", "missing"),
        ("inbox/read-options.toml", "[", "cannot be used"),
        ("inbox/read-options.toml", 'mapping = "absent.toml"', "cannot be used"),
        ("inbox/read-options.toml", "[mapping]\npremium = 3", "in quotes"),
        ("inbox/read-options.toml", '[mapping]\npremum = "P"', "not a field of quotes"),
    ],
)
def test_a_broken_file_of_the_set_up_blames_no_data(path, text, cause):
    write(path, text)
    assert_left(cause)


@pytest.mark.parametrize("denied", [FILE, FILE.parent])
def test_no_permission_blames_no_data(monkeypatch, denied):
    # Permissions do not bind root, who may run this.
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path).resolve() != denied.resolve())
    assert_left("permission denied")


def test_a_missing_extra_blames_no_data(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setenv("ANNUITY_SCHEDULER", "127.0.0.1:1")
    assert_left("'dask' extra")


def test_a_gate_that_cannot_run_blames_no_data(monkeypatch):
    monkeypatch.setattr(suites, "bundled", lambda *_: write("suite.json", "{"))
    assert_left("could not run")
    monkeypatch.setattr(suites, "_workers", {})
    monkeypatch.setenv("PYTHONPATH", str(write("x/great_expectations.py", "1 / 0").parent))
    assert_left("could not start")


def test_a_damaged_log_blames_no_data(loaded):
    shutil.copytree(loaded, "warehouse")
    write(max(Path("warehouse/delta/quotes/_delta_log").glob("*.json")), "{]")
    assert_left("Delta table")


def test_a_warehouse_that_does_not_tie_out_blames_no_data(loaded):
    shutil.copytree(loaded, "warehouse")
    with open_warehouse().transaction() as transaction:
        transaction.remove("quotes", "true")
    assert_left("quality gate")


def test_an_unforeseen_fault_is_the_files_only_in_reading_it(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Transaction, "adopt", failing(KeyError("a cell")))
        assert "a cell" not in assert_left("KeyError")
    monkeypatch.setattr(reading, "match_columns", failing(duckdb.OutOfMemoryException()))
    assert_left("memory", PassingError)
    monkeypatch.setattr(reading, "match_columns", failing(KeyError("a cell")))
    with pytest.raises(AnnuityError, match="Reading failed with KeyError"):
        take()
    assert Path("inbox/refused/quotes/2026-07-01/q.csv").exists()
