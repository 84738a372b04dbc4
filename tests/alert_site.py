import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


@pytest.fixture
def alert_site(monkeypatch):
    """A webhook on loopback. It keeps each text in `alerts`, after refusing `outages` times."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.outages -= 1
            if server.outages < 0:
                server.alerts.append(body["text"])
            self.send_response(200 if server.outages < 0 else 503)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.alerts, server.outages = [], 0
        monkeypatch.setenv("ANNUITY_ALERT_WEBHOOK", f"http://127.0.0.1:{server.server_port}/t0ken")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
