"""A moto S3 server on loopback. `bucket` is the URL of a new, empty bucket on it."""

import logging
import os
import threading
import uuid
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from annuity.common import objects


class Store:
    """It counts its requests, and `meddle(request, serve)` may answer one in its place."""

    def __init__(self):
        from moto.moto_server.werkzeug_app import create_backend_app

        self._app, self._lock = create_backend_app("s3"), threading.Lock()
        self.endpoint, self.requests, self.meddle = "", [], None

    def __call__(self, environ, start_response):
        from werkzeug import Request, Response

        def serve():
            # S3 tests a write's condition and writes in one step. moto takes two.
            with self._lock:
                return Response.from_app(self._app, environ, buffered=True)

        request = Request(environ)
        self.requests.append(f"{request.method} {request.path}")
        reply = (self.meddle and self.meddle(request, serve)) or serve()
        return reply(environ, start_response)


def error(status, code):
    from werkzeug import Response

    return Response(f"<Error><Code>{code}</Code><Message>{code}</Message></Error>", status)


@contextmanager
def running_store():
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        server = make_server("127.0.0.1", 0, store := Store(), threaded=True)
    store.endpoint = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield store
    finally:
        server.shutdown()


@pytest.fixture(scope="session")
def _store():
    with running_store() as store:
        yield store


@pytest.fixture
def store(_store):
    _store.requests.clear()
    yield _store
    _store.meddle = None


@pytest.fixture(scope="session")
def s3_endpoint(_store):
    return _store.endpoint


@contextmanager
def on_machine(name):
    """A machine has a cache of its own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ANNUITY_CACHE_FOLDER", str(Path(name).resolve()))
        yield Path(name)


def delta_table(warehouse, name):
    """As another engine opens it: on a disk, or at the address that `point_at` has set."""
    from deltalake import DeltaTable

    if not objects.is_url(warehouse):
        return DeltaTable(f"{warehouse}/delta/{name}")
    assert os.environ["AWS_ENDPOINT_URL"].startswith("http://127.0.0.1:")
    given = ("AWS_ENDPOINT_URL", "AWS_REGION", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")
    options = {name: os.environ[name] for name in given} | {"AWS_ALLOW_HTTP": "true"}
    return DeltaTable(objects.join(warehouse, "delta", name), storage_options=options)


def point_at(monkeypatch, endpoint):
    """With all of these set, no client asks a metadata address or reads the user's own files."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_ENDPOINT_URL": endpoint,
        "NO_PROXY": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def bucket(s3_endpoint, monkeypatch):
    point_at(monkeypatch, s3_endpoint)
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").resolve()))
    name = f"test-{uuid.uuid4().hex[:12]}"
    httpx.put(f"{s3_endpoint}/{name}", trust_env=False).raise_for_status()
    return f"s3://{name}"
