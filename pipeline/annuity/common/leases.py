"""An object that says a process is at work, for as long as that process keeps renewing it.

A stalled process can lose its lease and not know it. So a lease keeps processes from wasting each
other's work, but no commit relies on one.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from annuity.common import conditional, objects
from annuity.common.conditional import Revision
from annuity.common.errors import AnnuityError

EXPIRY_SECONDS = 30
_RENEWAL_SECONDS = 10


class Lease:
    def __init__(self, url: str) -> None:
        self._url, self._token, self._etag = url, uuid.uuid4().hex, ""
        self._renewed = 0.0

    def take(self) -> bool:
        """Take it or renew it, unless a living process holds it."""
        began = time.time()
        holder = {"token": self._token, "machine": _machine(), "pid": os.getpid(), "at": began}
        content = json.dumps(holder).encode()
        etag = conditional.write(self._url, content, over_etag=self._etag)
        if etag is None:
            found = conditional.read(self._url)
            if _holder(found).get("token") == self._token or is_abandoned(found):
                etag = conditional.write(self._url, content, over_etag=found.etag)
        self._etag, self._renewed = etag or "", began
        return etag is not None

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Renew a lease that was taken while the block runs, and then give it up."""
        is_done = threading.Event()

        def renew() -> None:
            while not is_done.wait(_RENEWAL_SECONDS):
                with suppress(AnnuityError):
                    self.take()

        (renewer := threading.Thread(target=renew, daemon=True)).start()
        try:
            yield
        finally:
            is_done.set()
            renewer.join()
            with suppress(AnnuityError):  # It then expires.
                if (self._etag and time.time() - self._renewed < EXPIRY_SECONDS) or self.take():
                    objects.delete(self._url)


def is_abandoned(found: Revision) -> bool:
    """A holder that died on this machine is known at once. Any other is known when it expires."""
    if not found.etag or found.age_seconds > EXPIRY_SECONDS:
        return True
    holder = _holder(found)
    try:
        if holder.get("machine") == _machine():
            os.kill(holder["pid"], 0)
    except ProcessLookupError:
        return True
    except PermissionError:
        pass
    return False


def _holder(found: Revision) -> dict[str, Any]:
    try:
        return dict(json.loads(found.content))
    except (ValueError, TypeError):
        return {}


@cache
def _machine() -> str:
    """Two containers may share a host's name, and yet not see each other's processes."""
    name = socket.gethostname()
    with suppress(OSError):
        name += f" {Path('/proc/sys/kernel/random/boot_id').read_text().strip()}"
        name += f" {Path('/proc/self/ns/pid').readlink()}"
    return name
