"""File locks whose wait has a limit."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from annuity.common.errors import PassingError
from annuity.common.messages import notice
from annuity.common.settings import settings

_QUIET_SECONDS = 5


@contextmanager
def holding(path: Path, what: str) -> Iterator[None]:
    """Be the only process in the block. `what` is the thing that the lock guards."""
    from filelock import FileLock, Timeout

    lock = FileLock(path, mode=0o660)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        minutes = settings().lock_wait_minutes
        try:
            try:
                lock.acquire(timeout=min(_QUIET_SECONDS, 60 * minutes))
            except Timeout:
                notice(f"Waiting for another change to {what} to finish.")
                lock.acquire(timeout=max(0, 60 * minutes - _QUIET_SECONDS))
        except Timeout:
            raise PassingError(
                f"Another process has held {path} for over {minutes:g} minutes.",
                "Let it finish, or stop it if it hangs, then run this again. The setting "
                "lock_wait_minutes changes this limit.",
            ) from None
    try:
        yield
    finally:
        lock.release()
