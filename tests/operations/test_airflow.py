"""A real scheduler, API server and DAG processor, started as the docs start them."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date
from pathlib import Path

import psutil
import pytest

from annuity.loading.load import load
from tests.alert_site import alert_site  # noqa: F401
from tests.promises.main_job import check_the_main_job, fill_the_inbox
from tests.promises.releases import RELEASES, unpack
from tests.samples import ANNUITY, TREASURY, ask, one, write

DAGS = [
    "annuity_database",
    "annuity_income_value",
    "annuity_market",
    "annuity_nightly",
    "annuity_period_end",
    "annuity_upkeep",
]
NOTIFIER = """
from pathlib import Path
from airflow.sdk import BaseNotifier

class ToFile(BaseNotifier):
    template_fields = ("text",)
    text = "{{ summary }}"

    def notify(self, context):
        Path(__file__).with_name("notified.txt").write_text(self.text)

to_file = ToFile()
"""


class Airflow:
    def __init__(self, process):
        self.process = process

    def rows(self, query):
        try:
            with closing(sqlite3.connect("file:airflow-home/airflow.db?mode=ro", uri=True)) as db:
                return db.execute(query).fetchall()
        except sqlite3.OperationalError:
            return []

    def wait_for(self, query):
        deadline = time.monotonic() + 400
        while not (found := self.rows(query)):
            running = self.process.poll() is None and time.monotonic() < deadline
            assert running, (
                query,
                self.rows("SELECT task_id, state FROM task_instance"),
                Path("airflow-home/services.log").read_text()[-3000:],
            )
            time.sleep(0.5)
        return found

    def kill_when_running(self, task):
        deadline = time.monotonic() + 400
        while not (marks := list(Path("warehouse/running").glob(f"{task}.*.lock"))):
            assert self.process.poll() is None
            assert time.monotonic() < deadline, self.rows(
                "SELECT task_id, state FROM task_instance"
            )
            time.sleep(0.05)
        worker = psutil.Process(int(marks[0].name.split(".")[-3]))
        assert self.process.pid in [parent.pid for parent in worker.parents()]
        worker.send_signal(signal.SIGKILL)

    def finished(self, dag_id, run_type):
        return self.wait_for(
            "SELECT state, logical_date FROM dag_run WHERE state IN ('success', 'failed') "
            f"AND dag_id = '{dag_id}' AND run_type = '{run_type}'"
        )[0]

    def command(self, *arguments):
        environment = os.environ | {"AIRFLOW_HOME": str(Path("airflow-home").resolve())}
        command = [sys.executable, "-m", "airflow", *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, (done.stdout + done.stderr)[-3000:]


@pytest.fixture
def airflow(monkeypatch, treasury_site, alert_site, outside, postgres):  # noqa: F811
    monkeypatch.setenv("AIRFLOW_CONN_ANNUITY_SOURCE", postgres)
    # The reply is of one year, whichever year the test runs in.
    monkeypatch.setenv("ANNUITY_TREASURY_URL", f"http://127.0.0.1:{treasury_site.server_port}/")
    treasury_site.replies = [(200, TREASURY)]
    unpack(RELEASES[0], Path())
    fill_the_inbox(outside, monkeypatch)
    Path("late").mkdir()
    Path("inbox/participants").rename("late/participants")
    write("inbox/quotes/bad.csv", "not,quotes\n1,2\n", minutes_old=9)
    load("published-curve", write("curve.csv", "date,term_years,rate_pct\n2026-01-02,10,5\n"))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    monkeypatch.setenv("ANNUITY_ALERT_COMMAND", f"tee -a {Path('alerts.txt').resolve()}")
    monkeypatch.setenv("PYTHONPATH", str(write("ours/notifiers.py", NOTIFIER).parent.resolve()))
    monkeypatch.setenv("ANNUITY_ALERT_NOTIFIER", "notifiers:to_file")
    monkeypatch.setenv("ANNUITY_RETRY_SECONDS", "1")
    monkeypatch.setenv("AIRFLOW__SCHEDULER__CREATE_CRON_DATA_INTERVALS", "true")
    with subprocess.Popen([ANNUITY, "airflow", "--port", str(port)]) as process:
        try:
            yield Airflow(process)
        finally:
            process.terminate()


def test_a_scheduler_runs_every_dag_on_a_released_warehouse(airflow, treasury_site, alert_site):  # noqa: F811
    killer = ThreadPoolExecutor().submit(airflow.kill_when_running, "annuity_nightly.dashboard")
    # Each timed DAG starts with its latest missed slot.
    assert airflow.finished("annuity_market", "scheduled")[0] == "success"
    assert treasury_site.paths
    assert one("SELECT max(curve_date) FROM market_curves") == date(2026, 6, 1)
    late = json.dumps({"inbox": str(Path("late").resolve())})
    airflow.command("dags", "trigger", "annuity_nightly", "--conf", late)
    query = "SELECT DATE '2026-01-02' AS date, 20 AS term_years, 5.250 AS rate_pct"
    rows = json.dumps({"kind": "published-curve", "query": query})
    airflow.command("dags", "trigger", "annuity_database", "--conf", rows)
    dates = ("--from-date", "2026-07-01", "--to-date", "2026-07-02")
    airflow.command("backfill", "create", "--dag-id", "annuity_income_value", *dates)
    assert [dag for (dag,) in airflow.rows("SELECT dag_id FROM dag ORDER BY 1")] == DAGS
    # Whatever Airflow's setting, a run's date is the day on which it is due.
    assert not airflow.rows(
        "SELECT 1 FROM dag_run WHERE run_type = 'scheduled' AND logical_date <> run_after"
    )
    killer.result()

    # A task takes each kind. The bad file fails its task at the first try, holds back no other
    # file, and still fails the run.
    assert airflow.finished("annuity_nightly", "scheduled")[0] == "failed"
    assert airflow.rows(
        "SELECT state, try_number FROM task_instance "
        "WHERE task_id = 'load_file' AND run_id LIKE 'scheduled%' ORDER BY map_index"
    ) == [("failed", 1), ("success", 1)]
    # One summary tells of it and of the killed task, by every way, and names no file.
    summary = alert_site.alerts[0]
    for said in ("load_file failed", "1 file of quotes", "annuity_nightly.dashboard was killed"):
        assert said in summary
    assert "bad.csv" not in summary
    assert Path("alerts.txt").read_text().startswith(summary)
    assert Path("ours/notified.txt").read_text().startswith("annuity_nightly of ")

    assert airflow.finished("annuity_nightly", "manual") == ("success", None)
    assert airflow.wait_for(
        "SELECT run_type, logical_date FROM task_instance JOIN dag_run USING (dag_id, run_id) "
        "WHERE task_id = 'statements' AND task_instance.state = 'success'"
    )[0] == ("asset_triggered", None)
    airflow.wait_for(
        "SELECT 1 FROM dag_run WHERE dag_id = 'annuity_period_end' AND state = 'success' "
        "AND start_date > (SELECT max(start_date) FROM task_instance WHERE task_id = 'dashboard')"
    )
    check_the_main_job()
    assert sum("load_file failed" in alert for alert in alert_site.alerts) == 1
    assert "in statements" not in "".join(alert_site.alerts)

    assert airflow.finished("annuity_upkeep", "scheduled")[0] == "success"
    assert airflow.finished("annuity_income_value", "backfill")[0] == "success"
    assert (date(2026, 6, 30),) in ask("SELECT valuation_date FROM income_values")

    assert airflow.finished("annuity_database", "manual")[0] == "success"
    assert one("SELECT rows_stored FROM loads WHERE source_file LIKE 'postgresql://%'") == 1
    logs = Path("airflow-home").rglob("*.log")
    assert not [log for log in logs if "hunter2" in log.read_text(errors="replace")]
    assert airflow.rows("SELECT key FROM variable") == [("annuity_warehouse",)]
    metrics = Path("warehouse/metrics.prom").read_text()
    assert 'annuity_night_step_duration_seconds{step="illustrations"}' in metrics

    services = psutil.Process(airflow.process.pid).children(recursive=True)
    sockets = [s for s in psutil.net_connections() if s.pid in {p.pid for p in services}]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    airflow.process.terminate()
    assert airflow.process.wait(60) == 0
    assert [
        p for p in psutil.wait_procs(services, 10)[1] if p.status() != psutil.STATUS_ZOMBIE
    ] == []
