"""What `status --check` notices, and the one summary of a bad night."""

import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest

from annuity.jobs import scheduled
from annuity.loading.history import record_load
from annuity.loading.load import load
from annuity.operations import alerts, nightly, status
from annuity.operations.findings import findings
from annuity.operations.watch import Night, last_night, note_night, running
from annuity.results.storing import open_warehouse
from tests.alert_site import alert_site  # noqa: F401
from tests.samples import TREASURY, census_text, write

TODAY = date.today()


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loaded")
    load("treasury", write(folder / "t.csv", TREASURY), warehouse=folder / "w")
    census = write(folder / "c.csv", census_text(5, 6))
    load("participants", census, period_end="2026-06-30", warehouse=folder / "w")
    return folder / "w"


@pytest.fixture(autouse=True)
def healthy(isolated, loaded, monkeypatch):
    shutil.copytree(loaded, "warehouse")
    Path("inbox").mkdir()
    monkeypatch.delitem(nightly.STEPS, "dashboard")  # Slow, and tested elsewhere.
    monkeypatch.setattr(alerts, "_WEBHOOK_PAUSES_SECONDS", (0, 0, 0))


def concerns():
    return status.check()["concern"].to_pylist()


def test_a_bad_night_sends_one_summary_that_names_nobody(cli, alert_site, monkeypatch):  # noqa: F811
    monkeypatch.setenv("ANNUITY_ALERT_COMMAND", "tee -a mail.txt")
    monkeypatch.setenv("ANNUITY_MAX_REJECT_PCT", "50")
    cli("nightly")
    cli("status", "--check")
    assert "stale" not in cli("status").out
    assert alert_site.alerts == []

    june = "inbox/participants/2026-06-30"
    write(f"{june}/Doe.csv", census_text("bad", 7), minutes_old=9)
    write("inbox/treasury/Doe-bad.csv", "nothing\n", minutes_old=9)
    write("inbox/Doe/astray.csv", "x", minutes_old=9)
    write("inbox/quotes/Doe.csv.part", "x", minutes_old=90)
    cli("nightly", code=3)
    [summary] = alert_site.alerts
    assert Path("mail.txt").read_text() == summary
    for said in ("1 file of treasury", "is held", "Half-written", "wrong place"):
        assert said in summary
    for personal in ("Doe", "001", "1980", ".csv"):
        assert personal not in summary
    assert "Doe-bad.csv" in cli("status", "--check", code=1).out

    for mended in ("refused", "Doe", "quotes"):
        shutil.rmtree(f"inbox/{mended}")
    assert concerns() == ["held"]
    load("participants", write("c.csv", census_text(8)), period_end="2026-06-30")
    assert concerns() == ["stale"]
    cli("nightly")
    assert (concerns(), len(alert_site.alerts)) == ([], 1)


def test_rejected_rows_stand_until_they_are_mended(cli):
    flawed = load(
        "treasury",
        write("t.csv", "Date,10 Yr\n2026-06-02,4.4\n2026-06-03,4000\n"),
        max_reject_pct=50,
    )
    assert concerns() == ["rejected"]
    assert f"`annuity rejects {flawed.load_id} " in cli("status", "--check", code=1).out
    load("treasury", write("t.csv", "Date,10 Yr\n2026-06-03,4.4\n"))
    assert concerns() == []


def test_a_bad_set_up_and_damage_still_send_their_alert(cli, alert_site):  # noqa: F811
    write("annuity.toml", "not toml")
    cli("nightly", code=1)
    Path("annuity.toml").unlink()
    next(Path("warehouse/delta/participants").glob("*.parquet")).unlink()
    assert "damaged" in cli("status", "--check", code=1).out
    cli("nightly", code=1)
    bad_set_up, damage = alert_site.alerts
    assert "set-up failed" in bad_set_up
    assert "damaged file" in damage


def test_delivery_is_retried_and_its_failure_is_a_problem(cli, alert_site, monkeypatch):  # noqa: F811
    alert_site.outages = 2
    scheduled.report("annuity_market", TODAY, ["fetch_treasury"])
    assert "fetch_treasury failed" in alert_site.alerts.pop()
    alert_site.outages = 3
    monkeypatch.setenv("ANNUITY_ALERT_COMMAND", "tee mail.txt")
    write("inbox/astray.csv", "x")
    said = cli("nightly", code=1).err
    assert "alert_webhook (HTTP 503)" in said
    assert "t0ken" not in said
    assert "wrong place" in Path("mail.txt").read_text()


def test_a_step_that_failed_in_the_night_is_not_reported_twice(alert_site):  # noqa: F811
    for dag in ("annuity_nightly", "annuity_period_end"):
        scheduled.report(dag, TODAY, ["illustrations"])
    assert (len(alert_site.alerts), concerns()) == (1, ["failed"])


def test_a_killed_run_is_noticed_and_a_live_one_is_not(alert_site):  # noqa: F811
    dying = """import os, pathlib, types
from annuity.operations.watch import running
store = types.SimpleNamespace(location=pathlib.Path("warehouse"), exists=lambda: True)
with running(store, "annuity nightly"):
    os.kill(os.getpid(), 9)"""
    with running(open_warehouse(), "alive"):
        assert subprocess.run([sys.executable, "-c", dying]).returncode == -signal.SIGKILL
        assert concerns() == ["killed"]
    scheduled.report("annuity_nightly", TODAY, [])
    assert "annuity nightly was killed" in alert_site.alerts[0]
    assert concerns() == []


def test_a_night_that_never_ran(monkeypatch):
    assert concerns() == []
    monkeypatch.setenv("ANNUITY_LATE_AFTER_HOURS", "26")
    assert concerns() == ["late"]
    monkeypatch.delenv("ANNUITY_LATE_AFTER_HOURS")
    file = write("inbox/quotes/q.csv", "x", minutes_old=27 * 60)
    assert concerns() == ["late"]
    # It came with an old time, but after the last night.
    note_night(open_warehouse(), Night(finished=time.time() - 25 * 3600))
    assert concerns() == []
    file.unlink()
    note_night(open_warehouse(), Night(finished=time.time() - 27 * 3600))
    assert concerns() == ["late"]


def test_a_file_that_never_settles_is_late():
    store, file = open_warehouse(), write("inbox/quotes/growing.csv", "x")
    scheduled.report("annuity_nightly", TODAY, [])
    night = last_night(store)
    note_night(store, replace(night, unsettled=dict.fromkeys(night.unsettled, 0)))
    os.utime(file)
    assert concerns() == ["late"]


def test_a_feed_is_late_by_its_setting_or_by_its_own_rhythm(monkeypatch):
    def late(days_on):
        return [f.what for f in findings(open_warehouse(), Night(), TODAY + timedelta(days_on))]

    assert late(900) == []
    with open_warehouse().transaction() as transaction:
        for week in range(5):
            entry = {"load_id": f"w{week}", "kind": "gifts", "outcome": "loaded", "inbox": "inbox"}
            record_load(transaction, entry)
            came = datetime.now(UTC) - timedelta(weeks=week)
            transaction.update("loads", f"load_id = 'w{week}'", loaded_at=came)
    assert late(13) == []
    assert "gifts" in late(16)[0]
    monkeypatch.setenv("ANNUITY_FEED_DAYS", "gifts=0,treasury=4,quotes=1")
    assert ["quotes" in what for what in late(3)] == [True]
    assert len(late(16)) == 2


def test_a_file_that_loads_cut_short_is_told_of_until_it_comes_whole(cli, alert_site):  # noqa: F811
    name, whole = "inbox/participants/2026-06-30/c.csv", census_text(*["1234.56"] * 30)
    write(name, whole[:-6], minutes_old=9)
    cli("nightly")
    assert "1 file of participants that may have been cut short" in alert_site.alerts.pop()
    assert "c.csv" in cli("status", "--check", code=1).out
    store = open_warehouse()
    assert findings(store, last_night(store), TODAY + timedelta(days=9)) == []
    load("participants", write("c.csv", whole), period_end="2026-06-30")
    assert "unread" not in concerns()


@pytest.mark.parametrize("setting", ["retention_days = -1", 'convention = "mine"'])
def test_a_wrong_setting_takes_no_file_and_is_not_called_damage(cli, alert_site, setting):  # noqa: F811
    write("annuity.toml", setting)
    waiting = write("inbox/participants/2026-06-30/c.csv", census_text(7), minutes_old=9)
    cli("nightly", code=1)
    [summary] = alert_site.alerts
    assert "set-up failed" in summary
    assert "damaged" not in summary
    assert waiting.exists()


def test_people_held_by_a_refused_census_are_told_of(cli):
    write("inbox/participants/2026-06-30/c.csv", census_text("bad"), minutes_old=9)
    cli("nightly", code=1)
    assert {"refused", "held"} <= set(concerns())
