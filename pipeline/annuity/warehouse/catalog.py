"""annuity.duckdb: views over the current Parquet files. It is disposable, and replaced whole."""

import hashlib
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from annuity.common.bundled import bundled
from annuity.common.scratch import scratch_folder
from annuity.common.sql import Connection, connect, identifier, literal
from annuity.common.version import VERSION
from annuity.warehouse.checked_reads import ReadCheck
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.folder import (
    Folder,
    keep_private,
    make_durable,
    read_json,
    write_json,
)
from annuity.warehouse.ledger import Ledger, state_of
from annuity.warehouse.parquet import scan

Files = Mapping[str, Sequence[Path]]
# Brings the published tables up to date, given the files of each table that changed.
Publisher = Callable[[Connection, Files], None]
# The definitions of release 0.1.0, whose published tables a private catalog may start from.
_FIRST_DEFINITIONS = "cba60c68bae56ea5f736731fb8dd63ea22358ce0cab58f2387c1bd531546c659"


@cache
def _definitions_hash() -> str:
    files = sorted(bundled("schemas").rglob("*.toml"))
    return hashlib.sha256(b"".join([VERSION.encode(), *map(Path.read_bytes, files)])).hexdigest()


def seal_of(folder: Folder, catalog: Path, state: str) -> dict[str, str]:
    """All that must be unchanged for a catalog to be trusted."""
    return {
        "sha256": hashlib.sha256(catalog.read_bytes()).hexdigest(),
        "warehouse": str(folder.root),
        "definitions": _definitions_hash(),
        "tables": state,
    }


def published_hash(folder: Folder) -> str:
    content = folder.catalog.read_bytes() if folder.catalog.exists() else b""
    return hashlib.sha256(content).hexdigest()


def is_absent_or_moved(folder: Folder) -> bool:
    built_at = read_json(folder.seal).get("warehouse")
    return not folder.catalog.exists() or built_at != str(folder.root)


def copy_if_sound(folder: Folder, copy: Path, state: str, **expected: str) -> bool:
    """Copy the catalog, unless it is absent, edited, moved, or of another release or state.

    We only ever open copies: an analyst's connection may hold a lock on the original.
    """
    try:
        shutil.copyfile(folder.catalog, copy)
    except FileNotFoundError:
        return False
    if seal_of(folder, copy, state) | expected == {"tables": ""} | read_json(folder.seal):
        return True
    copy.unlink()
    return False


def describe(
    connection: Connection, kind: str, name: str, text: str, columns: Mapping[str, str]
) -> None:
    """Put comments on a TABLE or VIEW and on its columns."""
    statements = [f"COMMENT ON {kind} {identifier(name)} IS {literal(text)}"]
    statements += [
        f"COMMENT ON COLUMN {identifier(name)}.{identifier(column)} IS {literal(comment)}"
        for column, comment in columns.items()
    ]
    connection.execute(";\n".join(statements))


class NextCatalog:
    """The catalog being built, out of readers' sight."""

    def __init__(
        self, folder: Folder, scratch: Path, publisher: Publisher, ledger: Ledger | None
    ) -> None:
        self._folder, self._publisher = folder, publisher
        self.path = scratch / "next.duckdb"
        self.starts_from_previous = copy_if_sound(folder, self.path, state_of(folder, ledger))
        self.has_views = self.starts_from_previous
        if ledger and not ledger.tables and not self.has_views:
            columns = sum(len(table.columns) for table in stored_tables().values())
            self.path.write_bytes(_empty_catalog(publisher, columns))
            self.has_views = True
        self.reads = ReadCheck(folder, ledger)
        self.connection = connect()
        # The old storage version lets DuckDB 1.x clients open it.
        self.connection.execute(
            f"SET temp_directory = {literal(scratch / 'spill')};"
            f"ATTACH {literal(self.path)} AS annuity "
            "(STORAGE_VERSION 'v1.0.0', RECOVERY_MODE 'no_wal_writes'); USE annuity"
        )
        self.connection = self.reads.guarding(self.connection)

    def attach_earlier(self) -> None:
        """Offer the publisher a sound catalog of release 0.1.0, as the database `earlier`."""
        copy = self.path.with_name("earlier.duckdb")
        any_state = read_json(self._folder.seal).get("tables", "")
        if copy_if_sound(self._folder, copy, any_state, definitions=_FIRST_DEFINITIONS):
            self.connection.execute(f"ATTACH {literal(copy)} AS earlier (READ_ONLY)")

    def refresh(self, changed: Files) -> None:
        self.connection.execute("BEGIN")
        for name, files in changed.items():
            table = stored_tables()[name]
            self.connection.execute(
                f"CREATE OR REPLACE VIEW {identifier(name)} AS {scan(table, files)}"
            )
            describe(self.connection, "VIEW", name, table.description, table.comments)
        self._publisher(self.connection, changed)
        self.connection.execute("COMMIT")

    def finish(self, state: str) -> dict[str, str]:
        """Close the file, and return its seal."""
        self.connection.execute("CHECKPOINT annuity; USE memory; DETACH annuity")
        keep_private(self.path)
        make_durable(self.path)
        return sealed_beside(self._folder, self.path, state)


@cache
def _empty_catalog(publisher: Publisher, column_count: int) -> bytes:
    """Every new warehouse starts from the same one, which is most of the work of a first load."""
    with scratch_folder() as scratch:
        catalog = NextCatalog(Folder(scratch), scratch, publisher, None)
        with catalog.connection:
            catalog.refresh(dict.fromkeys(sorted(stored_tables()), ()))
            catalog.finish("")
        return catalog.path.read_bytes()


def sealed_beside(folder: Folder, catalog: Path, state: str) -> dict[str, str]:
    write_json(catalog.with_suffix(".json"), seal := seal_of(folder, catalog, state))
    return seal


def publish(folder: Folder, catalog: Path) -> None:
    """Swap in a catalog and the seal beside it. This needs no disk space."""
    # A log left by an analyst's writable connection belongs to the old file.
    folder.catalog.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    catalog.replace(folder.catalog)
    catalog.with_suffix(".json").replace(folder.seal)
    with suppress(OSError):  # The change stands, so it must not be reported as refused.
        make_durable(folder.root)
