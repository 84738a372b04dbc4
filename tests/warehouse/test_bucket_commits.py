"""Writers that race, die, stall or lose a reply, with only the bucket in common."""

import os
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path

import pytest

import annuity
from annuity.common import conditional, leases, objects
from annuity.common.errors import PassingError, SetupError
from annuity.common.locks import holding
from annuity.results.storing import open_warehouse
from annuity.warehouse.bucket.back_end import Bucket
from tests.object_store import delta_table, error, on_machine
from tests.samples import quotes_text, write

# Each writer tries again after a passing fault, as Airflow does.
WRITER = """
import sys, annuity
from annuity.common.errors import PassingError
for file in sys.argv[1:]:
    while True:
        try:
            annuity.load("quotes", file)
            break
        except PassingError:
            print("again")
"""


@pytest.fixture
def url(bucket, monkeypatch):
    monkeypatch.setenv("ANNUITY_WAREHOUSE", f"{bucket}/w")
    return f"{bucket}/w"


def ten_quotes(number):
    return write(f"{number}.csv", quotes_text([{}] * 10, first_id=10 * number))


def counts():
    """Quotes, distinct quotes, loads and the survey's count, as a third machine sees them."""
    query = """SELECT count(*), count(DISTINCT quote_id), (SELECT count(*) FROM loads),
        (SELECT sum(total)::INT FROM survey WHERE table_name = 'state') FROM quotes"""
    with on_machine("reader"):
        return tuple(annuity.sql(query).to_pylist()[0].values())


def assert_holds(url, files):
    assert counts() == (10 * files, 10 * files, files, 10 * files)
    assert [delta_table(url, name).count() for name in ("quotes", "loads")] == [10 * files, files]
    with on_machine("reader"):
        assert annuity.verify().damage == []


def is_commit(request):
    return request.method == "PUT" and request.path.endswith("/ledger.json")


@pytest.mark.parametrize("leases_work", [True, False])
def test_four_writers_at_once_lose_and_double_nothing(url, store, leases_work):
    def grant_every_lease(request, serve):
        from werkzeug import Response

        if request.method == "PUT" and request.path.endswith(".lock"):
            return Response(headers={"ETag": '"granted"'})
        return None

    store.meddle = None if leases_work else grant_every_lease
    repeated = ten_quotes(8)
    writers = [
        subprocess.Popen(
            [sys.executable, "-c", WRITER, ten_quotes(n), repeated, ten_quotes(4 + n)],
            # Two of them share a machine.
            env=os.environ | {"ANNUITY_CACHE_FOLDER": f"machine-{min(n, 2)}"},
            stdout=subprocess.PIPE,
            text=True,
        )
        for n in range(4)
    ]
    tries = "".join(writer.communicate()[0] for writer in writers)
    assert [writer.returncode for writer in writers] == [0] * 4
    assert not (leases_work and tries)
    assert_holds(url, 9)


def test_kill_9_at_each_step_of_a_commit(url, kill):
    annuity.load("quotes", ten_quotes(0))
    steps = [
        ("common.objects:upload", 1, False),
        ("warehouse.bucket.back_end:Bucket._replace_head", 1, False),
        (
            "warehouse.bucket.cache:write_bytes",
            1,
            True,
        ),  # The bucket has it, and the cache has not.
        ("common.objects:put", 1, True),
        ("common.objects:put", 3, True),
        ("warehouse.bucket.back_end:Bucket._replace_head", 2, True),
        ("warehouse.transaction:publish", 1, True),
    ]
    for number, (function, call, has_landed) in enumerate(steps, start=1):
        annuity.sql("FROM loads")
        kill(function, "load", "quotes", file := ten_quotes(number), call=call)
        assert counts()[0] == 10 * (number + has_landed), function
        assert annuity.sql("FROM quotes").num_rows == 10 * (number + has_landed), function
        with on_machine("another"):
            assert annuity.load("quotes", file).rows_stored == 10 * (not has_landed)
        assert delta_table(url, "quotes").count() == 10 * (number + 1), function
    assert sum(annuity.upkeep(retention_days=0)["files_deleted"].to_pylist())
    assert_holds(url, len(steps) + 1)
    stored = [each for each in objects.list_objects(f"{url}/delta/quotes") if "/" not in each.name]
    assert len(stored) == len(delta_table(url, "quotes").file_uris())


def test_a_lost_reply_hides_no_commit_and_no_lease(url, store):
    def lose_each_first_reply(request, serve):
        if request.method == "PUT" and request.path.endswith(("ledger.json", ".lock")):
            condition = request.path, request.headers.get("If-Match")
            if condition not in seen:
                seen.add(condition)
                serve()
                return error(500, "InternalError")
        return None

    seen, store.meddle = set(), lose_each_first_reply
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("botocore.endpoint.time.sleep", lambda _: None)
        assert annuity.load("quotes", ten_quotes(0)).rows_stored == 10
    assert len(seen) > 3
    assert_holds(url, 1)


def on_another_machine(work):
    """While this thread is stalled, and its lease has expired."""

    def run():
        objects.delete(os.environ["ANNUITY_WAREHOUSE"] + "/write.lock")
        with on_machine("another"):
            done.append(work())

    done = []
    (thread := threading.Thread(target=run)).start()
    thread.join()
    assert done


def test_a_commit_is_found_under_a_later_one_when_its_reply_was_lost(url, monkeypatch):
    def write_and_stall(key, content, **condition):
        if not key.endswith("ledger.json"):
            return real_write(key, content, **condition)
        monkeypatch.setattr(conditional, "write", real_write)
        real_write(key, content, **condition)
        on_another_machine(lambda: annuity.load("quotes", ten_quotes(2)))
        raise PassingError("No reply.")

    annuity.load("quotes", ten_quotes(0))
    real_write = conditional.write
    monkeypatch.setattr(conditional, "write", write_and_stall)
    assert annuity.load("quotes", ten_quotes(1)).rows_stored == 10
    assert annuity.sql("FROM quotes").num_rows == 30
    assert_holds(url, 3)


def test_a_stalled_writer_cannot_commit_files_that_upkeep_has_swept_away(url, monkeypatch):
    def stall(bucket, head):
        monkeypatch.setattr(Bucket, "_replace_head", replace_head)
        on_another_machine(annuity.upkeep)
        replace_head(bucket, head)

    annuity.load("quotes", ten_quotes(0))
    before, replace_head = objects.list_objects(f"{url}/delta"), Bucket._replace_head
    monkeypatch.setattr(Bucket, "_replace_head", stall)
    with pytest.raises(PassingError, match="Another writer"):
        annuity.load("quotes", ten_quotes(1))
    assert objects.list_objects(f"{url}/delta") == before
    annuity.load("quotes", ten_quotes(1))
    assert_holds(url, 2)


def test_an_outage_before_or_after_the_commit(url, store, monkeypatch, caplog):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    annuity.load("quotes", ten_quotes(0))
    store.meddle = lambda request, _: is_commit(request) and error(503, "SlowDown")
    with pytest.raises(PassingError, match="whole or not at all"):
        annuity.load("quotes", ten_quotes(1))
    assert annuity.sql("FROM quotes").num_rows == counts()[0] == 10

    store.meddle = lambda request, _: (
        request.method == "PUT" and "_delta_log" in request.path and error(503, "SlowDown")
    )
    assert annuity.load("quotes", ten_quotes(1)).rows_stored == 10
    assert "The change is stored, but the Delta logs lag" in caplog.text
    store.meddle = None
    assert (counts()[0], delta_table(url, "quotes").count()) == (20, 10)
    with on_machine("another"):
        assert open_warehouse().damage() == []
    assert annuity.verify().damage == []
    assert_holds(url, 2)


@pytest.mark.parametrize("header", ["HTTP_IF_MATCH", "HTTP_IF_NONE_MATCH", None])
def test_a_store_without_conditional_writes_is_refused(url, store, header, cli):
    def ignore_or_refuse(request, serve):
        if header:
            request.environ.pop(header, None)
        elif request.method == "PUT":
            return error(501, "NotImplemented")
        return None

    store.meddle = ignore_or_refuse
    assert "conditional writes" in cli("load", "quotes", ten_quotes(0), code=1).err
    assert objects.list_objects(url) == []


def test_a_missing_bucket_and_a_denied_key_are_faults_of_the_set_up(url, store):
    with pytest.raises(SetupError, match="no bucket absent"):
        annuity.load("quotes", ten_quotes(0), warehouse="s3://absent/w")
    with pytest.raises(SetupError, match=f"no warehouse at {url}"):
        annuity.sql("FROM quotes")
    annuity.load("quotes", ten_quotes(0))

    store.meddle = lambda request, _: request.method != "GET" and error(403, "AccessDenied")
    with pytest.raises(SetupError, match=f"{url}.* was refused"):
        annuity.load("quotes", ten_quotes(1))
    assert counts() == (10, 10, 1, 10)

    store.meddle = lambda *_: error(403, "InvalidAccessKeyId")
    with pytest.raises(SetupError, match="InvalidAccessKeyId"):
        annuity.sql("FROM quotes")
    assert not Path("s3:").exists()


def test_a_load_and_a_warm_query_make_no_more_requests_as_the_warehouse_grows(url, store):
    def requests_of(work):
        store.requests.clear()
        work()
        return Counter(each.split()[0] for each in store.requests)

    seen = []
    for number in range(6):
        load = requests_of(lambda: annuity.load("quotes", ten_quotes(number)))  # noqa: B023
        seen.append((load, requests_of(lambda: annuity.sql("FROM quotes"))))
    assert seen[1] == seen[-1]
    assert seen[-1][1] == {"GET": 1}


def test_a_lease_lasts_while_it_is_renewed_and_then_expires(bucket, monkeypatch):
    monkeypatch.setattr(leases, "EXPIRY_SECONDS", 1.5)
    monkeypatch.setattr(leases, "_RENEWAL_SECONDS", 0.2)
    monkeypatch.setenv("ANNUITY_LOCK_WAIT_MINUTES", str(2.5 / 60))
    lock = Path(bucket, "a.lock")
    with holding(lock, "it"), pytest.raises(PassingError, match="held s3://"), holding(lock, "it"):
        pass
    assert not objects.exists(f"{bucket}/a.lock")

    monkeypatch.setenv("ANNUITY_LOCK_WAIT_MINUTES", "1")
    objects.put(b'{"machine": "one that has gone", "pid": 1}', f"{bucket}/a.lock")
    began = time.monotonic()
    with holding(lock, "it"):
        assert time.monotonic() - began > 0.5
