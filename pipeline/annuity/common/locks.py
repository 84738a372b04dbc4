"""Locks whose wait has a limit: a locked file on a disk, or a lease in object storage."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from annuity.common import objects
from annuity.common.errors import PassingError
from annuity.common.messages import notice
from annuity.common.settings import settings

_QUIET_SECONDS = 5


@contextmanager
def holding(path: Path, what: str) -> Iterator[None]:
    """Be the only process in the block. `what` is the thing that the lock guards."""
    if objects.is_url(path):
        from annuity.common.leases import Lease

        lease = Lease(objects.join(path))
        _wait_until(lease.take, path, what, longest_pause_seconds=2)
        with lease.kept():
            yield
        return
    from filelock import FileLock, Timeout

    lock = FileLock(path, mode=0o660)

    def take() -> bool:
        with suppress(Timeout):
            lock.acquire(blocking=False)
        return lock.is_locked

    _wait_until(take, path, what, longest_pause_seconds=0.1)
    try:
        yield
    finally:
        lock.release()


def _wait_until(
    take: Callable[[], bool], path: Path, what: str, *, longest_pause_seconds: float
) -> None:
    began, has_said = time.monotonic(), False
    while not take():
        waited_seconds, minutes = time.monotonic() - began, settings().lock_wait_minutes
        if waited_seconds >= 60 * minutes:
            raise PassingError(
                f"Another process has held {path} for over {minutes:g} minutes.",
                "Let it finish, or stop it if it hangs, then run this again. The setting "
                "lock_wait_minutes changes this limit.",
            )
        if waited_seconds > _QUIET_SECONDS and not has_said:
            notice(f"Waiting for another change to {what} to finish.")
            has_said = True
        time.sleep(random.uniform(0.5, 1) * min(longest_pause_seconds, 0.05 + waited_seconds / 4))
