"""Ways to damage a file, and to stop a command as a kill would."""

import itertools
import os
import re
import shutil
import threading
from pathlib import Path

import pytest

from annuity.common import objects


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


def killed_on_a_bucket(work, url, step):
    """The work's nth request is never sent, nor any later one. Its leases then expire."""
    steps, send = itertools.count(1), objects.faults_explained

    def until_killed(address):
        if next(steps) >= step:
            raise Killed
        return send(address)

    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(objects, "faults_explained", until_killed)
            work()
    except Killed:
        for each in objects.list_objects(url):
            if each.name.endswith(".lock"):
                objects.delete(each.url)
        return True
    return False
