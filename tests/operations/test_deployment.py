"""No quiet success where the warehouse cannot be seen, limits on waiting, and the metrics."""

import threading
from contextlib import nullcontext
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from filelock import FileLock
from prometheus_client.parser import text_string_to_metric_families

import annuity
from annuity.common.errors import PassingError, SetupError
from annuity.jobs import scheduled
from annuity.operations import nightly
from annuity.results.storing import open_warehouse
from annuity.warehouse import back_ends, logs
from annuity.warehouse.transaction import Transaction
from tests.samples import TREASURY, ask, quotes_text, write

DAY = date(2026, 7, 1)


def samples(text):
    return {
        (each.name.removeprefix("annuity_night_"), *each.labels.values()): each.value
        for family in text_string_to_metric_families(text)
        for each in family.samples
    }


@pytest.mark.parametrize("step", nightly.STEPS)
def test_a_step_fails_if_the_warehouse_that_was_made_is_not_there(step):
    assert scheduled.run_task("a.task", "run_step", step, DAY) == []
    with pytest.raises(SetupError, match="an earlier task found one at /data/warehouse"):
        scheduled.run_task("a.task", "run_step", step, DAY, made_at="/data/warehouse")
    write("inbox/archive/quotes/2026-06-30/q.csv", "")
    with pytest.raises(SetupError, match="holds files that were loaded"):
        scheduled.run_step(step, DAY)


def test_a_night_that_cannot_see_the_warehouse_begins_no_second_one(monkeypatch):
    monkeypatch.setenv("ANNUITY_METRICS_FILE", "night.prom")
    write("inbox/archive/quotes/2026-06-30/q.csv", "")
    waiting = write("inbox/treasury/t.csv", TREASURY, minutes_old=9)
    with pytest.raises(SetupError, match="no warehouse"):
        annuity.nightly()
    assert waiting.exists()
    assert not Path("warehouse").exists()
    assert samples(Path("night.prom").read_text())["success",] == 0


@pytest.mark.parametrize("lock", ["warehouse/write.lock", "inbox/.lock"])
def test_the_wait_for_a_lock_has_a_limit(lock, monkeypatch):
    monkeypatch.setenv("ANNUITY_LOCK_WAIT_MINUTES", "0.001")
    waiting = write("inbox/treasury/t.csv", TREASURY, minutes_old=9)
    [batch] = scheduled.list_batches(None, 1)
    with FileLock(lock), pytest.raises(PassingError, match="lock_wait_minutes"):
        scheduled.load_inbox_files(None, batch, DAY)
    assert waiting.exists()


def test_where_locks_exclude_nobody_an_acknowledged_load_is_not_lost(monkeypatch):
    def load(number):
        annuity.load("quotes", write(f"{number}.csv", quotes_text([{}], first_id=number)))

    def after_another_hosts_load(transaction):
        monkeypatch.setattr(Transaction, "commit", commit)
        load(2)
        commit(transaction)

    load(1)
    commit = Transaction.commit
    monkeypatch.setattr(back_ends, "holding", lambda *_: nullcontext())
    # The other host does not see this one's journal yet, as a network disk may cache its absence.
    monkeypatch.setattr(logs, "recover", lambda _: None)
    monkeypatch.setattr(Transaction, "commit", after_another_hosts_load)
    with pytest.raises(PassingError, match="locks do not work"):
        load(3)
    assert ask("SELECT source_file FROM loads ORDER BY 1") == [("1.csv",), ("2.csv",)]
    assert open_warehouse().damage() == []


def test_a_night_writes_and_pushes_its_own_counts(monkeypatch):
    class Gateway(BaseHTTPRequestHandler):
        def do_PUT(self):
            pushed.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(200)
            self.end_headers()

    monkeypatch.setattr(nightly, "STEPS", {"survey": nightly.report_survey})
    monkeypatch.setenv("ANNUITY_MAX_REJECT_PCT", "50")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    write("inbox/quotes/good.csv", quotes_text([{}, {}, {"premium": "much"}]), minutes_old=9)
    write("inbox/quotes/bad.csv", "not,quotes\n1,2\n", minutes_old=8)
    pushed = []
    with HTTPServer(("127.0.0.1", 0), Gateway) as server:
        monkeypatch.setenv("ANNUITY_METRICS_URL", f"http://127.0.0.1:{server.server_port}/job/a")
        threading.Thread(target=server.handle_request, daemon=True).start()
        annuity.nightly(run_date=DAY)
    assert pushed == [Path("warehouse/metrics.prom").read_text()]
    found = samples(pushed[0])
    assert {key[1:]: value for key, value in found.items() if key[0] in ("files", "rows")} == {
        ("quotes", "loaded"): 1,
        ("quotes", "refused"): 1,
        ("quotes", "stored"): 2,
        ("quotes", "rejected"): 1,
    }
    assert found["success",] == 0
    assert 0 < found["step_duration_seconds", "load_file"] < found["duration_seconds",]

    # A gateway that is down fails no night, and the next night counts from zero.
    assert annuity.nightly(run_date=DAY).problems == []
    found = samples(Path("warehouse/metrics.prom").read_text())
    assert (found["success",], ("rows", "quotes", "stored") in found) == (1, False)
