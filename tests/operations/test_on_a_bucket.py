"""Erasure, backups, run markers and the service, for a warehouse in object storage."""

import io
import json
import os
import shutil
from base64 import b64decode
from datetime import date
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import annuity
from annuity.common import objects
from annuity.common.errors import SetupError
from annuity.jobs import scheduled
from annuity.operations.watch import killed, running
from annuity.results.storing import open_warehouse
from annuity.service.people import Illustrator
from tests.object_store import error, on_machine
from tests.promises.releases import catalog_columns, rows_of, unpack
from tests.samples import TREASURY, write

CENSUS = """plan_id,participant_id,name,birth_date,balance
A,ZQ77123,Quillon Zephyrine,1980-05-17,125000
A,BB20456,Other Person,1970-01-02,50000
"""
JUNE = {"period_end": "2026-06-30", "file_format": "html"}


@pytest.fixture
def url(bucket, monkeypatch):
    monkeypatch.setenv("ANNUITY_WAREHOUSE", f"{bucket}/w")
    return f"{bucket}/w"


def keep_versions(bucket):
    enabled = {"Status": "Enabled"}
    objects.client().put_bucket_versioning(Bucket=bucket[5:], VersioningConfiguration=enabled)


def text_of(name, content):
    if content.startswith(b"PAR1"):
        return name + str(pq.read_table(io.BytesIO(content)).to_pylist())
    if name.endswith(("/ledger.json", "/head")):
        content = b"".join(map(b64decode, json.loads(content)["content"]["notes"].values()))
    return name + content.decode(errors="replace")


def holding_them(bucket, *caches):
    """Every version of every object, and every cached file, that names the person."""
    client, name = objects.client(), bucket[5:]
    listed = client.list_object_versions(Bucket=name)
    texts = {each["Key"]: each["Key"] for each in listed.get("DeleteMarkers", ())}
    for each in listed["Versions"]:
        body = client.get_object(Bucket=name, Key=each["Key"], VersionId=each["VersionId"])["Body"]
        texts[f"{each['Key']} {each['VersionId']}"] = text_of(each["Key"], body.read())
    for path in (path for cache in caches for path in Path(cache).rglob("*") if path.is_file()):
        texts[str(path)] = text_of(str(path), path.read_bytes())
    return [name for name, text in texts.items() if "ZQ77123" in text or "Zephyrine" in text]


def test_erasure_reaches_old_versions_and_each_workers_cache(bucket, url, monkeypatch):
    keep_versions(bucket)
    monkeypatch.setenv("ANNUITY_INBOX", f"{bucket}/inbox")
    for content in (b"theirs, old", b"theirs"):
        objects.put(content, f"{bucket}/out/minutes.pdf")
    with on_machine("worker"):
        annuity.load("treasury", write("t.csv", TREASURY))
        for census in (CENSUS, CENSUS.replace("125000", "126000")):
            objects.put(census.encode(), f"{bucket}/inbox/participants/2026-06-30/c.csv")
            [batch] = scheduled.list_batches(None, 1)
            scheduled.load_inbox_files(None, batch, date(2026, 7, 1))
        annuity.write_statements(output=f"{url}/statements/2026-06-30", **JUNE)
        annuity.write_statements(output=f"{bucket}/out", issue=True, **JUNE)
        annuity.backup(f"{bucket}/safe")
    places = {name.split("/")[0] for name in holding_them(bucket, "worker")}
    assert places == {"w", "inbox", "out", "safe", "worker"}

    with on_machine("officer"):
        assert annuity.erase_participant("A", "ZQ77123").left == []
        annuity.backup(f"{bucket}/safe")
    assert holding_them(bucket, "officer") == []
    with on_machine("worker"):
        assert annuity.sql("SELECT participant_id FROM participants")[0].to_pylist() == ["BB20456"]
        assert holding_them(bucket, "worker") == []
        loaded = annuity.load("participants", write("c.csv", CENSUS), period_end="2026-09-30")
        assert (loaded.rows_stored, annuity.verify().damage) == (1, [])
    others = objects.client().list_object_versions(Bucket=bucket[5:], Prefix="out/minutes")
    assert len(others["Versions"]) == 2


@pytest.mark.parametrize("is_versioned", [True, False])
def test_old_versions_that_cannot_be_listed_are_left_to_do(bucket, url, store, is_versioned):
    if is_versioned:
        keep_versions(bucket)
    annuity.load("participants", write("c.csv", CENSUS), period_end="2026-06-30")
    store.meddle = lambda request, _: "versions" in request.args and error(403, "AccessDenied")
    left = annuity.erase_participant("A", "ZQ77123").left
    assert ["s3:ListBucketVersions" in sentence for sentence in left] == [True] * is_versioned
    store.meddle = None
    assert annuity.erase_again().left == []
    assert holding_them(bucket, "cache") == []


def test_a_policy_for_one_prefix_is_enough_and_erasure_finds_drafts_under_it(url, store):
    """It denies what S3 would under docs/guides/deployment.md's policy, absent keys included."""

    def enforce(request, serve):
        key = request.path.strip("/").partition("/")[2] or request.args.get("prefix", "")
        if key.startswith("w/") and (reply := serve()).status_code != 404:
            return reply
        return error(403, "AccessDenied")

    store.meddle = enforce
    annuity.load("treasury", write("t.csv", TREASURY))
    annuity.load("participants", write("c.csv", CENSUS), period_end="2026-06-30")
    annuity.write_statements(output=f"{url}/drafts", **JUNE)
    assert annuity.erase_participant("A", "ZQ77123").left == []
    pages = [each.name for each in objects.list_objects(f"{url}/drafts/A")]
    assert (pages, annuity.verify().damage) == (["BB20456_2026-06-30.html"], [])


def test_backup_and_restore_move_a_released_warehouse_there_and_back(bucket, url):
    def tables(place):
        views = catalog_columns(place)
        chosen = ("loads", "quotes", "participants", "illustrations", "survey", "issued_statements")
        return {view: rows_of(view, views[view], place) for view in chosen}

    unpack("f0667b1", Path())  # The oldest format passes through every later one.
    before = tables("warehouse")
    annuity.backup("safe", warehouse="warehouse")
    annuity.restore("safe")
    with on_machine("another"):
        assert tables(url) == before
        shutil.rmtree("warehouse")
        annuity.take_over()
        with pytest.raises(SetupError, match="inside the warehouse"):
            annuity.backup(f"{url}/safe")
        annuity.backup("safe")
    annuity.restore("safe", warehouse="back")
    assert (tables("back"), annuity.verify(warehouse="back").damage) == (before, [])
    with pytest.raises(SetupError, match=f"still at {url}"):
        annuity.take_over(warehouse="back")
    objects.move(f"{url}/ledger.json", f"{url}/ledger.json.old")
    annuity.take_over(warehouse="back")


def test_statements_in_the_warehouse_travel_with_it(url):
    annuity.load("treasury", write("t.csv", TREASURY))
    annuity.load("participants", write("c.csv", CENSUS), period_end="2026-06-30")
    annuity.write_statements(output=f"{url}/statements/2026-06-30", issue=True, **JUNE)
    page = "statements/2026-06-30/A/ZQ77123_2026-06-30.html"
    annuity.backup("safe")
    objects.delete(f"{url}/{page}")
    assert f"{url}/{page} is missing" in annuity.verify().damage[0]
    with on_machine("another"):
        annuity.restore("safe", replace=True)
    assert annuity.verify().damage == []
    annuity.restore("safe", warehouse="back")
    assert "$833.05" in Path("back", page).read_text()


def test_a_killed_run_is_seen_from_another_machine_and_reported_once(url, kill, monkeypatch):
    monkeypatch.setenv("ANNUITY_ALERT_COMMAND", "tee -a alerts.txt")
    annuity.load("treasury", write("t.csv", TREASURY))
    Path("inbox").mkdir()
    kill("operations.nightly:files_to_take", "nightly")
    with on_machine("another"), running(store := open_warehouse(), "alive"):
        assert list(killed(store).values()) == ["annuity nightly"]
        scheduled.report("annuity_nightly", date(2026, 7, 1), [])
        assert killed(store) == {}
    assert "annuity nightly was killed" in Path("alerts.txt").read_text()
    assert objects.list_objects(f"{url}/running") == []


def test_a_mistyped_inbox_gives_no_quiet_night(bucket, url, caplog):
    caplog.set_level("INFO", "annuity")
    assert scheduled.list_batches(f"{bucket}/inbox", 1) == []
    objects.put(TREASURY.encode(), f"{bucket}/inbox/treasury/t.csv")
    [batch] = scheduled.list_batches(f"{bucket}/inbox", 1)
    scheduled.load_inbox_files(f"{bucket}/inbox", batch, date(2026, 7, 1))
    assert f"Made a new warehouse at {url}." in caplog.text
    objects.delete(f"{bucket}/inbox/archive/treasury/2026-07-01/t.csv")
    assert scheduled.list_batches(f"{bucket}/inbox", 1) == []
    with pytest.raises(SetupError, match=f"have come from {bucket}/inbox"):
        annuity.nightly(inbox=f"{bucket}/inbx")


def test_a_long_lived_service_sees_another_machines_load(url):
    annuity.load("treasury", write("t.csv", TREASURY))
    illustrator = Illustrator(Path(url))

    def rate_pct():
        return illustrator._on({"period_end": date(2026, 6, 30)}, None).basis.rate_pct

    assert float(rate_pct()) == 4.47
    with on_machine("another"):
        annuity.load("treasury", write("t.csv", TREASURY.replace("4.47", "4.48")))
    assert float(rate_pct()) == 4.48


def test_an_airflow_connections_keys_do_not_mix_with_the_workers(bucket, monkeypatch):
    monkeypatch.setenv("AWS_SESSION_TOKEN", "the worker's")
    login = {"conn_type": "aws", "login": "id", "password": "hunter2", "extra": {}}
    scheduled.use_aws_connection(login)
    assert (os.environ["AWS_ACCESS_KEY_ID"], os.environ.get("AWS_SESSION_TOKEN")) == ("id", None)
    with pytest.raises(SetupError, match="role_arn"):
        scheduled.use_aws_connection(login | {"extra": {"role_arn": "a"}})
