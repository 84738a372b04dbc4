import html
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.paths import OUTSIDE

RULE = OUTSIDE.parent / "sources" / "29-cfr-2520.105-3.txt"


def rule_as_xml():
    lines = RULE.read_text(encoding="utf-8").splitlines() if RULE.is_file() else []
    paragraphs = "".join(f"<P>{html.escape(line)}</P>\n" for line in lines if line.strip())
    return f'<?xml version="1.0"?>\n<DIV8 N="2520.105-3" TYPE="SECTION">\n{paragraphs}</DIV8>'


@pytest.fixture
def treasury_site(monkeypatch):
    """Stands in for the Treasury's site. It sends `replies` in turn, and repeats the last.

    It stands in for the eCFR too, with `rule_replies`, or else the regulation itself; and for
    FRED, with `fred_reply`.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path == "/fred.csv":
                server.fred_calls += 1
                self.reply(*server.fred_reply)
                return
            server.paths.append(self.path)
            is_rule = self.path.startswith("/ecfr/")
            replies = (server.rule_replies or [(200, rule_as_xml())]) if is_rule else server.replies
            self.reply(*replies[min(len(server.paths), len(replies)) - 1])

        def reply(self, status, body):
            if status is None:
                closing.wait()
                return
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    closing = threading.Event()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.paths, server.rule_replies, server.fred_calls = [], [], 0
        server.fred_reply = 200, "observation_date,HQMCB10YR,GS10\n2026-08-01,5.58,4.68\n"
        monkeypatch.setenv(
            "ANNUITY_CREDIT_SPREAD_URL", f"http://127.0.0.1:{server.server_port}/fred.csv"
        )
        monkeypatch.setenv(
            "ANNUITY_RULE_URL", f"http://127.0.0.1:{server.server_port}/ecfr/{{date}}"
        )
        monkeypatch.setenv(
            "ANNUITY_TREASURY_URL", f"http://127.0.0.1:{server.server_port}/{{year}}.csv"
        )
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        closing.set()
        server.shutdown()
