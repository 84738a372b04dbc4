"""Writes a small synthetic warehouse with the code being released, and packs it with its rows."""

import json
import os
import shutil
import tarfile
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

import annuity
from annuity.actuarial import Curve
from annuity.jobs import scheduled
from annuity.operations.demo.synthetic_census import synthetic_census
from annuity.operations.demo.synthetic_gifts import synthetic_gifts
from annuity.operations.demo.synthetic_market import synthetic_carrier_quotes, synthetic_contracts
from annuity.operations.demo.synthetic_quotes import synthetic_quotes
from annuity.warehouse.checksums import checksum_of
from annuity.warehouse.folder import Folder
from annuity.warehouse.ledger import TableRecord, read_ledger
from tests.promises.releases import catalog_columns, rows_of

MARCH, JUNE = date(2026, 3, 31), date(2026, 6, 30)
BASES = ("dol", "treasury-spread", "pay-index", "contract")
# The catalog names its files by absolute path, and is built again when it is absent.
LEFT_OUT = ("annuity.duckdb", "catalog.json", "write.lock", "dashboard", "staging")


def saved(name, table):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    pyarrow.csv.write_csv(table, path)
    os.utime(path, (1e9, 1e9))  # The inbox leaves a file that is still fresh.
    return path


def changed(table, row, **values):
    rows = table.to_pylist()
    rows[row] |= values
    return pa.Table.from_pylist(rows, table.schema)


def synthetic(rows):
    return pa.Table.from_pylist([row | {"synthetic": True} for row in rows])


def load_records():
    """Every kind, each with a later correction of one row."""
    yields = {12: 3.8, 60: 4.2, 120: 4.47, 360: 5.0}
    days = (date(2026, 3, 2), date(2026, 6, 1))
    curve = [
        row | {"date": "2026-03-02"} for row in annuity.template("published-curve").to_pylist()
    ]
    index = [
        row | {"date": "2026-03-02"} for row in annuity.template("published-index").to_pylist()
    ]
    rate = annuity.template("contract-rates").to_pylist()[0]
    records = {
        "treasury": synthetic(
            {"date": day, "tenor_months": months, "rate_pct": pct}
            for day in days
            for months, pct in yields.items()
        ),
        "mortality": synthetic(
            {"table_name": "made-up", "age": age, "qx": min(1.0, round(1.1 ** (age - 115), 6))}
            for age in range(50, 116)
        ),
        "quotes": changed(synthetic_quotes(60, seed=1), 7, state="ZZ"),
        "carrier-quotes": synthetic_carrier_quotes(days[1], Curve.flat(5.2), seed=1),
        "published-curve": synthetic(curve),
        "published-index": synthetic(index),
        "contract-rates": synthetic(
            rate
            | {"age": age, "single_life_per_1000": age / 10, "joint_survivor_per_1000": age / 12}
            for age in range(67, 91)
        ),
        "contracts": synthetic_contracts(20, days[1], seed=1),
        "gifts": synthetic_gifts(150, JUNE, seed=1),
    }
    corrections = {
        "treasury": {"rate_pct": 3.85},
        "mortality": {"qx": 0.002},
        "quotes": {"carriers_quoted": 2},
        "carrier-quotes": {"carrier_rating": "A"},
        "published-curve": {"rate_pct": 4.65},
        "published-index": {"yield_pct": 8.5},
        "contract-rates": {"single_life_per_1000": 6.68},
        "contracts": {"premium": 123_000},
        "gifts": {"organization": "Synthetic Charity 9"},
    }
    for kind, table in records.items():
        annuity.load(kind, saved(f"{kind}.csv", table))
        annuity.load(kind, saved(f"{kind}-corrected.csv", changed(table, 0, **corrections[kind])))
    mistake = saved("mistake.csv", synthetic_quotes(5, seed=2, id_prefix="UNDONE"))
    annuity.undo(annuity.load("quotes", mistake).load_id)


def compute_results():
    census = synthetic_census(6, JUNE, seed=1)
    saved(f"inbox/participants/{MARCH}/census.csv", census.slice(0, 4))
    saved(f"inbox/participants/{JUNE}/census.csv", census)
    saved("inbox/quotes/refused.csv", pa.table({"not": [1], "quotes": [2]}))
    night = annuity.nightly(run_date="2026-07-01")
    assert len(night.problems) == 1, night.problems
    withdraw_one_and_hold_one(census.slice(2, 2).to_pylist())
    theirs = annuity.template("illustration-records")
    for name, table in {"theirs": theirs, "theirs-corrected": changed(theirs, 0, name="B")}.items():
        annuity.load("illustration-records", saved(f"{name}.csv", table), period_end=JUNE)
    corrected = saved("census-corrected.csv", changed(census, 0, balance=250_000))
    annuity.load("participants", corrected, period_end=JUNE)
    for basis in BASES:
        annuity.illustrate(period_end=JUNE, basis=basis)
    annuity.reconcile(period_end=JUNE)
    annuity.value_contracts(as_of="2026-06-01")
    for rate_pct in (5, 4):
        annuity.value_gifts(as_of=JUNE, rate_pct=rate_pct, store=True)
    annuity.study_experience(start="2016-01-01", end="2025-12-31", kind="gifts")
    scheduled.print_statements(MARCH)
    annuity.write_statements(period_end=MARCH, output="issued", issue=True)


def withdraw_one_and_hold_one(people):
    leaver, held = people
    annuity.withdraw(
        period_end=MARCH, **{key: leaver[key] for key in ("plan_id", "participant_id")}
    )
    saved(
        f"inbox/participants/{MARCH}/refused.csv", pa.Table.from_pylist([held | {"balance": "x"}])
    )
    night = annuity.nightly(run_date="2026-07-01")
    assert len(night.problems) == 1, night.problems


def make_paths_relative(warehouse, prefix):
    """Take the working folder out of the ledger, the rejects and the Delta logs."""
    sizes = {}
    for file in warehouse.glob("delta/*/*.parquet"):
        table = pq.read_table(file)
        before = table.to_pylist()
        after = [
            {k: v.replace(prefix, "") if isinstance(v, str) else v for k, v in row.items()}
            for row in before
        ]
        if prefix in str(before):
            pq.write_table(pa.Table.from_pylist(after, table.schema), file)
            sizes[file.name] = file.stat().st_size
    for log in warehouse.glob("delta/*/_delta_log/*"):
        assert log.suffix == ".json", f"{log} is a checkpoint, whose file sizes would be wrong."
        text = log.read_text().replace(f"file://{prefix}", "").replace(prefix, "")
        actions = [json.loads(line) for line in text.splitlines()]
        for added in (action["add"] for action in actions if "add" in action):
            added["size"] = sizes.get(added["path"], added["size"])
        log.write_text("\n".join(json.dumps(action, separators=(",", ":")) for action in actions))
    night = warehouse / "night.json"
    night.write_text(night.read_text().replace(prefix, ""))
    record_checksums_again(Folder(warehouse))


def record_checksums_again(folder):
    """Without this, the files that lost their paths would count as damaged."""

    def as_now(place, files):
        return {
            name: checksum_of(place / name)._replace(rows=recorded.rows)
            for name, recorded in files.items()
        }

    ledger = read_ledger(folder)
    tables = {
        name: TableRecord(
            files=as_now(folder.table(name), table.files),
            superseded=as_now(folder.table(name), table.superseded),
            log=as_now(folder.table(name) / "_delta_log", table.log),
        )
        for name, table in ledger.tables.items()
    }
    ledger.with_tables(tables).save(folder)


def anonymous(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


def record_warehouse(archive):
    """Run in an empty folder. It leaves the warehouse there, as `warehouse`."""
    load_records()
    compute_results()
    here, packed = f"{Path.cwd()}/", Path("packed")
    shutil.copytree("warehouse", packed / "warehouse", ignore=shutil.ignore_patterns(*LEFT_OUT))
    make_paths_relative(packed / "warehouse", here)

    # The rows are those that the release itself finds in what is packed.
    copy = shutil.copytree(packed / "warehouse", Path("reopened"))
    tables = {
        name: {"columns": list(columns), "rows": rows_of(name, columns, copy)}
        for name, columns in catalog_columns(copy).items()
        if name != "survey_files"  # The paths of the files counted so far.
    }
    empty = [name for name, table in tables.items() if not table["rows"]]
    assert not empty, f"Add {empty} to the sample warehouse."
    (packed / "rows.json").write_text(json.dumps(tables))
    for file in packed.rglob("*"):
        assert file.is_dir() or here.encode() not in file.read_bytes(), file
    with tarfile.open(archive, "w:xz") as tar:
        for name in ("warehouse", "rows.json"):
            tar.add(packed / name, name, filter=anonymous)
