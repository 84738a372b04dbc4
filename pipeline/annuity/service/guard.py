"""What every request must pass before a route sees it: its host, its token and its size."""

import hmac
from collections.abc import Collection
from dataclasses import dataclass

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from annuity.common.messages import logger

MOST_BYTES = 64 * 1024
_OPEN_PATHS = ("/", "/portal", "/health")
_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"content-security-policy", b"default-src 'self'; frame-ancestors 'none'"),
    (b"x-content-type-options", b"nosniff"),
]


def refusal(status: int, field: str | None, cause: str, remedy: str) -> JSONResponse:
    challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return JSONResponse({"field": field, "cause": cause, "remedy": remedy}, status, challenge)


@dataclass(frozen=True)
class Guard:
    app: ASGIApp
    hosts: Collection[str]
    token: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        if refused := self._refusal(scope):
            return await refused(scope, receive, send)
        # A client need not state the length, so the body is counted as it comes.
        body, has_more = b"", True
        while has_more and len(body) <= MOST_BYTES:
            message = await receive()
            body, has_more = body + message.get("body", b""), message.get("more_body", False)
        if len(body) > MOST_BYTES:
            cause = f"The request is over {MOST_BYTES:,} bytes."
            return await refusal(413, "body", cause, "Send one person.")(scope, receive, send)
        waiting: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return waiting.pop() if waiting else await receive()

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        try:
            await self.app(scope, replay, send_with_headers)
        except Exception as fault:
            # Its text and its traceback could hold a birth date or a balance.
            logger.error(f"A request failed with {type(fault).__name__}.")
            remedy = "Run the matching command to see why."
            await refusal(500, None, "The service failed.", remedy)(scope, receive, send)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        headers = dict(scope["headers"])
        host = headers.get(b"host", b"").decode("latin-1").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if name not in self.hosts:
            remedy = "Use the service's own address, or start it with --allowed-host NAME."
            return refusal(400, "Host", "The service does not answer to this host name.", remedy)
        is_open = scope["path"] in _OPEN_PATHS or scope["path"].startswith("/static/")
        given, wanted = headers.get(b"authorization", b""), f"Bearer {self.token}".encode()
        if self.token and not is_open and not hmac.compare_digest(given, wanted):
            remedy = "Send the header Authorization: Bearer TOKEN."
            return refusal(401, "Authorization", "The token is missing or wrong.", remedy)
        return None
