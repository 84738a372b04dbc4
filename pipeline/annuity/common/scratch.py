"""Temporary folders. They may hold personal data, so a killed run's are removed by the next run."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

_PREFIX = "annuity-scratch-"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private, empty folder. It is locked while in use, and the lock ends with the process."""
    _sweep_once(os.getpid())
    while True:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
        try:
            descriptor = os.open(folder, os.O_RDONLY)
        except FileNotFoundError:
            continue
        try:
            with suppress(OSError):  # Some network disks cannot lock, and nothing is swept there.
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            # Another process may have swept it away before it was locked.
            if folder.is_dir():
                yield folder
                return
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            os.close(descriptor)


def sweep_scratch() -> None:
    """Remove the folders that no living process holds."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(folder)
            finally:
                os.close(descriptor)


@cache
def _sweep_once(process_id: int) -> None:
    sweep_scratch()
