"""A catalog for one process, for reading a warehouse that must not or cannot be changed."""

from functools import lru_cache

import duckdb

from annuity.common.errors import PassingError
from annuity.common.scratch import scratch_folder
from annuity.warehouse.catalog import Files, NextCatalog, Publisher, published_hash
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.folder import Folder, read_json
from annuity.warehouse.ledger import Ledger, parsed_ledger, refuse
from annuity.warehouse.logs import forgotten_files, listed_files

_TRIES = 20


def private_catalog(folder: Folder, publisher: Publisher, ledger: Ledger | None) -> bytes:
    """The bytes of a catalog of what was last published. It takes no lock."""
    if ledger:
        return _built(folder, publisher, ledger.as_bytes())
    for _ in range(_TRIES):
        try:
            return _built_from_logs(folder, publisher, _state(folder))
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
def _built(folder: Folder, publisher: Publisher, saved_ledger: bytes) -> bytes:
    ledger = parsed_ledger(saved_ledger) or Ledger()
    files = {
        name: [folder.table(name) / file for file in sorted(ledger.table(name).files)]
        for name in stored_tables()
    }
    return _catalog_of(folder, publisher, files, ledger)


@lru_cache(maxsize=2)
def _built_from_logs(folder: Folder, publisher: Publisher, state: tuple[object, ...]) -> bytes:
    files = listed_files(folder)
    journal = read_json(folder.journal)
    if journal.get("seal", {}).get("sha256") != published_hash(folder):
        # A change that is under way, or was cut short, has not happened.
        for name, file_names in journal.get("before", {}).items():
            files[name] = [folder.table(name) / file for file in file_names]
    forgotten = forgotten_files(folder, files)
    if _state(folder) != state:
        raise _ChangedError
    refuse(forgotten)
    return _catalog_of(folder, publisher, files, None)


def _catalog_of(folder: Folder, publisher: Publisher, files: Files, ledger: Ledger | None) -> bytes:
    def built(*, from_earlier: bool) -> bytes:
        with scratch_folder() as scratch:
            catalog = NextCatalog(folder, scratch, publisher, ledger)
            with catalog.connection:
                if from_earlier:
                    catalog.attach_earlier()
                catalog.refresh(files)
                catalog.finish("")
            return catalog.path.read_bytes()

    try:
        return built(from_earlier=True)
    except duckdb.IOException:
        # Older tables were copied back, so the earlier catalog counts files that are gone.
        return built(from_earlier=False)
