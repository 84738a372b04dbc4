import threading
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from botocore.exceptions import ClientError, ConnectionClosedError

import annuity
from annuity.common import objects
from annuity.common.errors import PassingError, SetupError
from annuity.loading.inbox import waiting_files
from annuity.loading.inbox_batches import take_files
from annuity.results.storing import open_warehouse
from tests.object_store import bucket, point_at, s3_endpoint  # noqa: F401
from tests.samples import TREASURY

FILE = Path("sent.csv.gz")
CALLS = {
    "list": objects.list_objects,
    "exists": objects.exists,
    "download": lambda url: objects.download(url, Path("got")),
    "upload": lambda url: objects.upload(FILE, url),
    "move": lambda url: objects.move(url, url + "2"),
    "delete": objects.delete,
}


@pytest.fixture(autouse=True)
def sent(isolated):
    FILE.write_bytes(b"not really gzip")


def test_what_is_a_url():
    assert all(map(objects.is_url, ["s3://b/k", "S3://b", Path("s3://b/k")]))
    assert not any(map(objects.is_url, ["s3", "s3/b", "https://b/k", None, b"s3://b"]))
    assert objects.join(Path("s3://b/k/"), "a", "b.csv") == "s3://b/k/a/b.csv"
    with pytest.raises(SetupError) as refusal:
        objects.join("s3://user:hunter2@b/k")
    assert "hunter2" not in str(refusal.value)


def test_bytes_go_up_move_and_come_down_unchanged(bucket):  # noqa: F811
    first, second = f"{bucket}/in/a b+é%20#?.csv.gz", f"{bucket}/in/old/a.csv.gz"
    assert objects.list_objects(f"{bucket}/in") == []
    objects.upload(FILE, first)
    objects.upload(FILE, f"{bucket}/inner.csv")
    [found] = objects.list_objects(f"{bucket}/in/")
    assert (found.url, found.name, found.size_bytes) == (first, "a b+é%20#?.csv.gz", 15)
    assert abs(datetime.now(UTC) - found.modified) < timedelta(minutes=5)
    objects.move(first, second)
    assert [each.name for each in objects.list_objects(bucket)] == ["in/old/a.csv.gz", "inner.csv"]
    objects.download(second, Path("got"))
    assert Path("got").read_bytes() == FILE.read_bytes()
    objects.delete(second)
    objects.delete(second)
    with pytest.raises(FileNotFoundError):
        objects.download(second, Path("absent"))
    assert not Path("absent").exists()


def test_a_listing_goes_past_its_first_page(bucket):  # noqa: F811
    from moto.core import DEFAULT_ACCOUNT_ID
    from moto.s3.models import s3_backends

    names = [f"{number:04}" for number in range(1003)]
    for name in names:
        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].put_object(bucket[5:], f"many/{name}", b"x")
    assert [each.name for each in objects.list_objects(f"{bucket}/many")] == names


@pytest.mark.parametrize("call", CALLS)
def test_a_missing_bucket_is_a_fault_of_the_set_up(bucket, call):  # noqa: F811
    with pytest.raises(SetupError, match="no bucket absent"):
        CALLS[call]("s3://absent/key")


@pytest.fixture
def faulty(monkeypatch):
    """A server that answers every request with `status`, or hangs up if that is None."""

    class Handler(BaseHTTPRequestHandler):
        status, requests = None, 0

        def answer(self):
            Handler.requests += 1
            if self.status:
                self.send_response(self.status)
                self.send_header("Content-Length", "0")
                self.end_headers()

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer  # noqa: N815

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        point_at(monkeypatch, f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        yield Handler
        server.shutdown()


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("status", "fault"), [(403, SetupError), (503, PassingError), (None, PassingError)]
)
def test_a_refusal_lasts_and_an_outage_passes(faulty, call, status, fault):
    faulty.status = status
    with pytest.raises(fault, match="s3://some/key"):
        CALLS[call]("s3://some/key")
    assert [path.name for path in Path().iterdir()] == [FILE.name]


def test_a_dropped_connection_is_tried_again(faulty, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "2")
    with pytest.raises(PassingError):
        objects.exists("s3://some/key")
    assert faulty.requests >= 2


@pytest.fixture
def requests(bucket):  # noqa: F811
    """`requests(hook)` calls `hook(operation, parameters)` before each request to the store."""
    events, added = objects.client().meta.events, []

    def watch(hook):
        added.append(lambda params, model, **_: hook(model.name, params))
        events.register("provide-client-params.s3", added[-1])

    yield watch
    for each in added:
        events.unregister("provide-client-params.s3", each)


def test_an_object_too_large_for_one_copy_is_moved_in_parts(bucket, requests, monkeypatch):  # noqa: F811
    monkeypatch.setattr(objects, "_COPIED_PART_BYTES", 5 << 20)
    FILE.write_bytes(content := bytes(range(256)) * 24_000)
    objects.upload(FILE, f"{bucket}/a")
    made = []
    requests(lambda operation, _: made.append(operation))
    objects.move(f"{bucket}/a", f"{bucket}/b")
    assert (made.count("UploadPartCopy"), made.count("CopyObject")) == (2, 0)
    objects.download(f"{bucket}/b", Path("got"))
    assert Path("got").read_bytes() == content
    assert not objects.exists(f"{bucket}/a")


def test_an_interrupted_upload_leaves_the_earlier_object(bucket, requests, monkeypatch):  # noqa: F811
    monkeypatch.setattr(objects, "_SENT_PART_BYTES", 5 << 20)
    objects.upload(FILE, url := f"{bucket}/backup.json")

    def drop_the_second_part(operation, parameters):
        if parameters.get("PartNumber") == 2:
            raise ConnectionClosedError(endpoint_url=url)

    requests(drop_the_second_part)
    Path("larger").write_bytes(bytes(6 << 20))
    with pytest.raises(PassingError):
        objects.upload(Path("larger"), url)
    objects.download(url, Path("got"))
    assert Path("got").read_bytes() == FILE.read_bytes()
    assert "Uploads" not in objects.client().list_multipart_uploads(Bucket=bucket[5:])


def test_the_inbox_and_backups_need_only_a_policy_for_their_prefix(bucket, requests):  # noqa: F811
    """It denies what S3 would under docs/guides/deployment.md's policy, absent keys included."""
    from moto.core import DEFAULT_ACCOUNT_ID
    from moto.s3.models import s3_backends

    store = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
    for key in ("treasury//a.csv", "/treasury/astray.csv"):
        store.put_object(bucket[5:], f"ours/inbox/{key}", TREASURY.encode())

    def enforce(operation, parameters):
        key = parameters.get("Key", parameters.get("Prefix", ""))
        is_read = operation in ("GetObject", "HeadObject")
        if not key.startswith("ours/") or (is_read and not store.get_object(bucket[5:], key)):
            denied = {
                "Error": {"Code": "AccessDenied"},
                "ResponseMetadata": {"HTTPStatusCode": 403},
            }
            raise ClientError(denied, operation)

    requests(enforce)
    inbox = f"{bucket}/ours/inbox"
    [file] = waiting_files(inbox)
    assert take_files(open_warehouse(), inbox, [file], date(2026, 7, 1)).rows_stored == [2]
    assert [each.name for each in objects.list_objects(inbox)] == [
        "/treasury/astray.csv",
        "archive/treasury/2026-07-01/a.csv",
    ]
    annuity.backup(f"{bucket}/ours/backups")
    with pytest.raises(FileNotFoundError):
        objects.download(f"{bucket}/ours/absent", Path("got"))
    with pytest.raises(SetupError, match="refused"):
        objects.list_objects(f"{bucket}/theirs")
