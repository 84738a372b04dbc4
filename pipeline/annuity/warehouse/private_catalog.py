"""A catalog for one process, for reading a warehouse that must not or cannot be changed."""

import tempfile
from functools import lru_cache
from pathlib import Path

from annuity.common.errors import PassingError
from annuity.warehouse.catalog import NextCatalog, Publisher, published_hash
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.delta import Table
from annuity.warehouse.folder import Folder, read_json

_TRIES = 20


def private_catalog(folder: Folder, publisher: Publisher) -> bytes:
    """The bytes of a catalog of what was last published. It takes no lock."""
    for _ in range(_TRIES):
        try:
            return _built(folder, publisher, _state(folder))
        except _ChangedError:
            continue
    raise PassingError(f"The warehouse {folder.root} keeps changing.", "Run this again.")


class _ChangedError(Exception):
    """A writer moved on while the tables' files were being listed."""


def _state(folder: Folder) -> tuple[object, ...]:
    logs = sorted(folder.root.glob("delta/*/_delta_log"))
    commits = [(log, log.stat().st_mtime_ns, max(log.glob("*.json"), default=None)) for log in logs]
    return published_hash(folder), str(read_json(folder.journal).get("before")), *commits


@lru_cache(maxsize=2)
def _built(folder: Folder, publisher: Publisher, state: tuple[object, ...]) -> bytes:
    files = {name: Table(folder.table(name)).files() for name in stored_tables()}
    journal = read_json(folder.journal)
    if journal.get("seal", {}).get("sha256") != published_hash(folder):
        # A change that is under way, or was cut short, has not happened.
        for name, file_names in journal.get("before", {}).items():
            files[name] = [folder.table(name) / file for file in file_names]
    if _state(folder) != state:
        raise _ChangedError
    with tempfile.TemporaryDirectory(prefix="annuity-") as scratch:
        catalog = NextCatalog(folder, Path(scratch), publisher)
        with catalog.connection:
            catalog.attach_earlier()
            catalog.refresh(files)
            catalog.finish()
        return catalog.path.read_bytes()
