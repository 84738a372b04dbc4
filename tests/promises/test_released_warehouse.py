"""A warehouse written by a release opens whole, and goes on working."""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from pypdf import PdfReader

import annuity
from annuity.jobs import scheduled
from annuity.operations.nightly import STEPS
from tests.promises.main_job import check_the_main_job, fill_the_inbox
from tests.promises.releases import RELEASES, recorded_surface, rows_of, unpack
from tests.promises.surface import breaks, section, views

pytestmark = pytest.mark.parametrize("release", RELEASES)

JUNE = "2026-06-30"


def ask(query):
    return [tuple(row.values()) for row in annuity.sql(query).to_pylist()]


def lost_rows(tables, names):
    """How many of each table's recorded rows are not there now."""
    lost = {}
    for name in names:
        now = Counter(map(str, rows_of(name, tables[name]["columns"], "warehouse")))
        lost[name] = (Counter(map(str, tables[name]["rows"])) - now).total()
    return {name: count for name, count in lost.items() if count}


def test_every_row_and_column_is_found_and_every_run_replays(release, cli):
    tables = unpack(release, Path())
    assert breaks(section(recorded_surface(release), "view"), views("warehouse")) == []
    for name in sorted(tables):
        assert rows_of(name, tables[name]["columns"], "warehouse") == tables[name]["rows"], name

    runs = ask("SELECT run_id, period_end, basis, participants FROM illustration_runs")
    assert {run[2] for run in runs} >= {"dol", "treasury-spread", "pay-index", "contract"}
    for run_id, period_end, basis, people in runs:
        assert annuity.replay(period_end=period_end, basis=basis, run_id=run_id).num_rows == people
    assert annuity.loaded_mortality("made-up").qx([50])[0] == 0.002
    [(with_reject,), *_] = ask("SELECT load_id FROM loads WHERE rows_rejected > 0")
    assert "ZZ" in cli("rejects", with_reject).out
    assert "census-corrected.csv" in cli("status").out


def test_a_migration_leaves_current_results_current_and_no_module_path(release, cli):
    def states():
        """In a process of its own, which has yet to import any lookup."""
        program = (
            "import annuity, json; "
            "print(json.dumps(annuity.status()['results'].to_pylist(), default=str))"
        )
        return json.loads(subprocess.check_output([sys.executable, "-c", program], text=True))

    unpack(release, Path())
    lineage = "SELECT result, result_key, request, digest, epoch_us(computed_at) FROM lineage"
    before, states_before = sorted(ask(lineage)), states()
    stale = {row["result"]: row["cause"] for row in states_before if row["state"] == "stale"}
    # Three methods have been corrected since.
    assert "method" in stale.pop("income_values")
    assert "method" in stale.pop("experience_studies")
    assert not before or "method" in stale.pop("reconciliations")
    assert stale == {}
    assert any(row["state"] == "unchecked" for row in states_before) == (not before)
    cli("upkeep")
    assert (sorted(ask(lineage)), states()) == (before, states_before)
    for result, inputs in ask("SELECT result, inputs FROM lineage"):
        names = [result, *(use["lookup"] for use in json.loads(inputs))]
        assert all(re.fullmatch("[a-z_]+", name) for name in names), names


def test_it_takes_loads_an_undo_a_night_and_statements(release, cli):
    tables = unpack(release, Path())
    sent = {path: path.read_bytes() for path in Path("warehouse/statements").rglob("*.pdf")}
    incomes = f"""SELECT participant_id, balance, single_life_monthly FROM {{}}
        WHERE period_end = '{JUNE}' AND basis = 'dol' ORDER BY participant_id"""
    uncorrected, corrected = (
        ask(incomes.format(f"{prefix}illustrations")) for prefix in ("replaced_", "")
    )
    assert uncorrected != corrected

    [(quotes,)] = ask("SELECT count(*) FROM quotes")
    cli("template", "quotes", "--output", "more.csv")
    added = annuity.template("quotes").num_rows
    Path("inbox/quotes").mkdir(parents=True)
    os.utime(Path("more.csv").rename("inbox/quotes/more.csv"), (1e9, 1e9))
    assert annuity.load("gifts", annuity.template("gifts")).rows_replaced == 0
    assert lost_rows(tables, tables.keys() - {"lineage"}) == {}

    # Undoing the release's correction brings back the figures that the release had before it.
    [(correction,)] = ask("SELECT load_id FROM loads WHERE source_file = 'census-corrected.csv'")
    cli("undo", correction)
    cli("nightly", "--date", "2026-07-02")
    assert ask(incomes.format("illustrations")) == uncorrected
    assert ask("SELECT count(*) FROM quotes") == [(quotes + added,)]
    assert ask("SELECT sum(total) FROM survey WHERE table_name = 'cola'") == [(quotes + added,)]
    untouched = ("quotes", "replaced_quotes", "contracts", "gifts", "carrier_quotes", "mortality")
    assert lost_rows(tables, [*untouched, "rejected_rows", "replaced_illustrations"]) == {}

    # The steps that the release's DAG file asks for by name; `nightly` drew the dashboard.
    for step in ("survey", "market", "illustrations"):
        scheduled.run_step(step, date(2026, 7, 2))

    run = annuity.write_statements(period_end=JUNE, output="statements")
    assert (run.made, run.failed) == (len(uncorrected), 0)
    text = "".join(
        page.extract_text()
        for file in Path("statements").rglob("*.pdf")
        for page in PdfReader(file).pages
    )
    for _, _, income in uncorrected:
        assert f"${Decimal(income):,}" in text
    assert sent
    assert {path: path.read_bytes() for path in sent} == sent


def test_its_results_are_checked_by_the_first_night_and_then_follow_corrections(
    release, cli, monkeypatch
):
    tables = unpack(release, Path())
    monkeypatch.delitem(STEPS, "dashboard")
    listed = annuity.status()["results"].to_pylist()
    assert all("method" in row["cause"] for row in listed if row["state"] == "stale")
    Path("inbox").mkdir()
    cli("nightly", "--date", "2026-07-02")
    assert annuity.status()["results"].num_rows == 0
    # The market bases are made again on the market's mortality. Their old runs are kept.
    runs = tables["illustration_runs"]
    runs = [dict(zip(runs["columns"], row, strict=True)) for row in runs["rows"]]
    remade = ("treasury-spread", "pay-index")
    for name in ("illustrations", "illustration_runs"):
        at = tables[name]["columns"].index("basis")
        tables[name]["rows"] = [row for row in tables[name]["rows"] if row[at] not in remade]
    assert lost_rows(tables, ["illustrations", "illustration_runs"]) == {}
    for run in (run for run in runs if run["basis"] in remade):
        assert annuity.replay(**{name: run[name] for name in ("period_end", "basis", "run_id")})
    at = tables["gift_valuations"]["columns"].index("liability")
    then = sorted(row[at] for row in tables["gift_valuations"]["rows"] if row[at] is not None)
    now = rows_of("gift_valuations", ["liability"], "warehouse")
    assert sorted(row[0] for row in now if row[0] is not None) == then
    # A premium returned in deferral is now paid at death, and so is worth a little more.
    returned = ask("""SELECT contract_id FROM contracts JOIN income_values USING (contract_id)
        WHERE deferral_death_benefit = 'return_of_premium' AND status = 'deferred'""")
    values = dict(rows_of("income_values", ["contract_id", "income_value"], "warehouse"))
    for row in tables["income_values"]["rows"]:
        old = dict(zip(tables["income_values"]["columns"], row, strict=True))
        then, now = old["income_value"], values[old["contract_id"]]
        if (old["contract_id"],) in returned:
            assert 1 < float(now) / float(then) < 1.01
        else:
            assert now == then
    assert scheduled.periods_to_print(date(2026, 4, 1), None) == []

    contract = annuity.sql("SELECT * REPLACE (income + 1 AS income) FROM contracts LIMIT 1")
    annuity.load("contracts", contract)
    assert annuity.status()["results"].select(["result", "state"]).to_pylist() == [
        {"result": "income_values", "state": "stale"}
    ]


def test_the_main_job_runs_on_it(release, cli, outside, monkeypatch):
    unpack(release, Path())
    fill_the_inbox(outside, monkeypatch)
    cli("nightly", "--date", "2026-07-02", "--statements")
    check_the_main_job()
