"""Airflow runs the nightly DAG on workers that have only the bucket in common."""

import json
import os
import subprocess
import sys
from datetime import date
from pathlib import Path

import annuity
from annuity.actuarial import Curve
from annuity.common import objects
from annuity.common.bundled import bundled
from annuity.common.transfers import read_bytes
from annuity.operations.demo.synthetic_market import synthetic_carrier_quotes
from annuity.reports.table_files import write_table
from annuity.warehouse.definitions import stored_tables
from tests.object_store import error
from tests.promises.releases import catalog_columns, rows_of
from tests.samples import census_text, quotes_text, write

# A cluster policy. As on Kubernetes, each task starts on an empty machine, and has no keys.
POLICY = """
import os, pathlib, tempfile

def new_machine(context):
    machines = pathlib.Path(os.environ["MACHINES"])
    with machines.with_suffix(".txt").open("a") as log:
        print(context["ti"].task_id, file=log)
    machine = pathlib.Path(tempfile.mkdtemp(dir=machines))
    for variable in ("HOME", "TMPDIR"):
        (machine / variable).mkdir()
        os.environ[variable] = str(machine / variable)
    tempfile.tempdir = None
    os.chdir(machine)
    for variable in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        os.environ[variable] = "denied"

def task_policy(task):
    task.on_execute_callback = [new_machine]
"""
RUN = """
import sys
from airflow.utils.db import initdb
initdb()
from airflow.dag_processing.dagbag import DagBag
dags = DagBag(sys.argv[1]).dags
for name in ("annuity_nightly", "annuity_period_end"):
    assert dags[name].test(run_conf={"date": "2026-07-01"}).state == "success"
"""
# These say when and where a row was made, or are digests of loads' random identifiers.
PROVENANCE = ("load_id", "run_id", "source_file", "inbox", "census_hash", "inputs", "digest")
# Airflow chooses which kind is loaded first.
PROVENANCE += ("load_number",)
YIELDS = "Date,1 Yr,5 Yr,10 Yr,30 Yr\n2026-06-01,3.8,4.2,4.47,5.0\n"


def tables_in(place):
    views = catalog_columns(place)
    return {
        view: rows_of(
            view,
            [c for c, kind in views[view].items() if c not in PROVENANCE and "TIME" not in kind],
            place,
        )
        for view in (*stored_tables(), "survey", "roll_call")
    }


def test_the_nightly_dag_gives_the_tables_of_a_local_disk(bucket, store):
    url = f"{bucket}/warehouse"
    write("inbox/treasury/t.csv", YIELDS, minutes_old=9)
    write(
        "inbox/quotes/q.csv",
        quotes_text([{}, {"state": "TX"}] * 15 + [{"state": "ZZ"}]),
        minutes_old=9,
    )
    write("inbox/participants/2026-06-30/c.csv", census_text(125_000, 50_000), minutes_old=9)
    write("inbox/participants/2026-06-30/fix.csv", census_text(60_000, first_id=2), minutes_old=8)
    write_table(synthetic_carrier_quotes(date(2026, 6, 1), Curve.flat(5.2), 1), Path("c.csv"))
    write("inbox/carrier-quotes/c.csv", Path("c.csv").read_bytes(), minutes_old=9)
    for file in sorted(Path("inbox").rglob("*.*"), key=os.path.getmtime):
        objects.upload(file, f"{bucket}/{file}")
        # Both inboxes then give their files in the same order.
        arrived = objects.stat(f"{bucket}/{file}").modified.timestamp() - 600
        os.utime(file, (arrived, arrived))
    store.meddle = lambda request, _: (
        "Credential=denied" in request.headers["Authorization"] and error(403, "InvalidAccessKeyId")
    )
    Path("machines").mkdir()
    Path("airflow/config").mkdir(parents=True)
    Path("airflow/config/airflow_local_settings.py").write_text(POLICY)
    environment = {name: value for name, value in os.environ.items() if "XDG" not in name} | {
        "MACHINES": str(Path("machines").resolve()),
        "AIRFLOW_HOME": str(Path("airflow").resolve()),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__DAGS_FOLDER": str(bundled("dags")),
        "AIRFLOW_CONN_RECORDS": json.dumps(
            {"conn_type": "aws", "login": "a", "password": "hunter2"}
        ),
        "ANNUITY_AWS_CONNECTION": "records",
        "ANNUITY_WAREHOUSE": url,
        "ANNUITY_INBOX": f"{bucket}/inbox",
        "ANNUITY_RETRY_SECONDS": "0",
    }
    command = [sys.executable, "-P", "-c", RUN, bundled("dags")]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    Path("airflow.log").write_text(said := done.stdout + done.stderr)
    assert done.returncode == 0, [line for line in said.splitlines() if "Exception:" in line]
    assert "hunter2" not in said
    tasks = Path("machines.txt").read_text().split()
    assert {"load_file", "valuations", "dashboard", "statements"} <= set(tasks)
    # The last task has nothing to report, and so needs no table.
    assert len(list(Path("machines").glob("*/HOME/.cache/annuity/*"))) == len(tasks) - 1

    assert annuity.nightly(run_date="2026-07-01", statements=True).problems == []
    on_the_bucket, on_the_disk = tables_in(url), tables_in("warehouse")
    assert all(
        on_the_disk[view] for view in ("market_curves", "rejected_rows", "replaced_participants")
    )
    for view, rows in on_the_disk.items():
        assert on_the_bucket[view] == rows, view
    query = "SELECT single_life_monthly::TEXT FROM illustrations WHERE participant_id = '001'"
    # $125,000 at the real 4.47% of 1 June 2026.
    assert annuity.sql(query, warehouse=url)[0].to_pylist() == ["833.05"]
    for name in ("statements/2026-06-30/A/001_2026-06-30.pdf", "metrics.prom"):
        assert objects.exists(f"{url}/{name}")
        assert Path("warehouse", name).exists()
    assert b"The last nightly run ended" in read_bytes(f"{url}/dashboard/index.html")
    assert annuity.verify(warehouse=url).damage == []
