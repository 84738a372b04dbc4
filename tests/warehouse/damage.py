"""Ways to damage a file, and to stop a command as a kill would."""

import itertools
import os
import re
import shutil
import threading
from pathlib import Path

import pytest


def delete(path):
    path.unlink()


def cut_short(path):
    os.truncate(path, path.stat().st_size // 2)


def flip_a_bit(path, at=None):
    """The size and the modification time stay as they were."""
    status, content = path.stat(), bytearray(path.read_bytes())
    content[len(content) // 2 if at is None else at] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


HARMS = [delete, cut_short, flip_a_bit]


class Killed(BaseException):
    pass


def killed(work, folder, step):
    """Leave `folder` just as it was at the work's nth flush, undoing any tidying up after it.

    Returns False if the work ended before that.
    """
    steps, lock, frozen = itertools.count(1), threading.Lock(), Path(f"{folder}.frozen")

    def under_way(place, names):
        """Other threads may be writing these."""
        is_staging = Path(place).name == "staging"
        return [
            name
            for name in names
            if re.match(r"\.?[0-9a-f]{32}", name) and (is_staging or name[0] == ".")
        ]

    def flush(descriptor):
        with lock:
            if (number := next(steps)) == step:
                shutil.copytree(folder, frozen, ignore=under_way)
        if number >= step:
            raise Killed

    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "fsync", flush)
            work()
    except Killed:
        shutil.rmtree(folder)
        frozen.rename(folder)
        return True
    return False
