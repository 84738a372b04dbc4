"""A warehouse: lock-free reading through the catalog, and one writer at a time."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa

from annuity.common.errors import SetupError
from annuity.common.messages import notice
from annuity.common.scratch import scratch_folder
from annuity.common.sql import Connection, connect, literal
from annuity.warehouse.back_ends import back_end_at
from annuity.warehouse.catalog import (
    Publisher,
    copy_if_sound,
    is_absent_or_moved,
    publish,
    sealed_beside,
)
from annuity.warehouse.checked_reads import ReadCheck
from annuity.warehouse.folder import FORMAT_VERSION, STAGING_GRACE_SECONDS, Folder, write_bytes
from annuity.warehouse.keys import key_path, make_key, read_key
from annuity.warehouse.ledger import DamageError, Ledger, read_ledger, refuse, state_of

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction


class Warehouse:
    """Made by `jobs.storing.open_warehouse`. Nothing is created until the first transaction."""

    def __init__(self, location: Path, publisher: Publisher) -> None:
        self.back_end, self._publisher = back_end_at(location), publisher
        # A folder, or an s3:// address. Messages name it, and other jobs open it.
        self.location = self.back_end.folder.location
        if "?" in str(root := self.back_end.folder.root):
            raise SetupError(
                f"DuckDB cannot write a catalog under {root}.", "Choose a path without a '?'."
            )

    @cached_property
    def folder(self) -> Folder:
        """Where the tables and the small files beside them are, on this machine."""
        with suppress(DamageError):  # `exists` reports it.
            self.back_end.refresh()
        return self.back_end.folder

    @property
    def root(self) -> Path:
        return self.folder.root

    def exists(self) -> bool:
        self.back_end.refresh()
        self.folder = self.back_end.folder
        return self.folder.exists()

    def is_writable(self) -> bool:
        return self.back_end.is_writable()

    def stamp(self) -> object:
        """It changes with every commit, and costs little. None if there is no ledger."""
        self.back_end.refresh()
        with suppress(OSError):
            seen = self.back_end.folder.ledger.stat()
            return seen.st_ino, seen.st_mtime_ns
        return None

    def require(self) -> None:
        if not self.exists():
            raise SetupError(
                f"There is no warehouse at {self.location}.",
                "`annuity load` creates one; --warehouse DIR names another.",
            )

    def secret(self, name: str) -> bytes:
        """32 random bytes, made at the first call and the same ever after."""
        path = key_path(self.folder, name)
        if not path.exists():
            with self.changing_notes():
                ledger = read_ledger(self.folder) if self.exists() else None
                if ledger and path.name in ledger.secrets and not path.exists():
                    refuse([f"{path} is missing."])
                make_key(path)
        if (key := read_key(path)) is None:
            raise DamageError(f"{path} is damaged.")
        return key

    def damage(self) -> list[str]:
        """A sentence for each damaged file that can be found cheaply. Empty if there is none."""
        return self.undisturbed(lambda: self.back_end.damage(whole=False))

    def undisturbed(self, find_damage: Callable[[], list[str]]) -> list[str]:
        """A change under way can look like damage, so what is found is confirmed under the lock."""

        def found() -> list[str]:
            try:
                return find_damage() if self.exists() else []
            except DamageError as error:
                return [error.cause.removeprefix("The warehouse is damaged: ")]

        if (damage := found()) and self.is_writable():
            with suppress(DamageError), self._lock():
                return found()
        return damage

    def vacuum(self, tables: Sequence[str], retention_hours: int) -> list[int]:
        """Delete each table's files that were superseded longer ago than this, and count them."""
        with self.locked():
            return self.back_end.vacuum(tables, retention_hours)

    @contextmanager
    def connect(self, *, just_verified: bool = False) -> Iterator[Connection]:
        """A read-only connection to the catalog. Later changes do not alter what it sees.

        What it reads is checked, unless the caller has `just_verified` every byte.
        """
        self.require()
        with self.back_end.reading(), scratch_folder() as scratch, connect() as connection:
            copy = scratch / "annuity.duckdb"
            ledger = self.back_end.fetch()
            if not copy_if_sound(self.folder, copy, state_of(self.folder, ledger)):
                ledger = self._rebuild_catalog(copy, ledger)
            connection.execute(
                f"SET temp_directory = {literal(scratch / 'spill')};"
                f"ATTACH {literal(copy)} AS annuity (READ_ONLY); USE annuity;"
                "SET search_path = 'annuity.main,memory.main'"
            )
            with _disk_faults_explained():
                check = ReadCheck(self.folder, None if just_verified else ledger)
                yield check.guarding(connection)

    def _rebuild_catalog(self, copy: Path, ledger: Ledger | None) -> Ledger | None:
        """Reading never migrates, and leaves an old warehouse's own catalog if that is usable."""
        from annuity.warehouse.logs import forgotten_files
        from annuity.warehouse.private_catalog import private_catalog

        folder = self.folder
        is_current = folder.whole_format() == FORMAT_VERSION
        if not folder.url and self.is_writable() and (is_current or is_absent_or_moved(folder)):
            with self._lock():
                if not read_ledger(folder):
                    refuse(forgotten_files(folder))
                with self._transaction():
                    pass
                ledger = read_ledger(folder)
                copy_if_sound(folder, copy, state_of(folder, ledger))
            return ledger
        with _disk_faults_explained():
            copy.write_bytes(private_catalog(folder, self._publisher, ledger))
        if folder.url:  # A cache's catalog is this machine's own affair.
            with folder.staging() as scratch:
                write_bytes(kept := scratch / copy.name, copy.read_bytes())
                sealed_beside(folder, kept, state_of(folder, ledger))
                publish(folder, kept)
        return ledger

    def has_current_catalog(self) -> bool:
        with scratch_folder() as scratch:
            state = state_of(self.folder, read_ledger(self.folder))
            return copy_if_sound(self.folder, scratch / "copy", state)

    def query(self, sql: str, parameters: dict[str, Any] | None = None) -> pa.Table:
        """One query over the catalog: `query("FROM loads WHERE kind = $kind", {"kind": k})`."""
        with self.connect() as connection:
            return connection.sql(sql, params=parameters).to_arrow_table()

    @contextmanager
    def transaction(self) -> Iterator["Transaction"]:
        """Commits when the block ends. If it raises, nothing has changed."""
        with self.locked(), self._transaction() as transaction:
            yield transaction

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait to be the only writer, clear up after any that died, and migrate if need be."""
        from annuity.warehouse.migrations import Migration, migrate

        with self._lock():
            migrate(Migration(self.folder, self._transaction))
            yield

    @contextmanager
    def _lock(self) -> Iterator[None]:
        from annuity.warehouse.logs import recover

        self.exists()
        with self.back_end.writing():
            if not self.exists():
                self.folder.prepare()
                Ledger().save(self.folder)
                self.folder.mark(FORMAT_VERSION)
                self.back_end.save()
                notice(f"Made a new warehouse at {self.location}.")
            recover(self.folder)
            self.folder.sweep_staging(older_than=time.time() - STAGING_GRACE_SECONDS)
            yield

    def bare_lock(self) -> AbstractContextManager[None]:
        """The lock alone, for those who mend a warehouse that cannot be opened."""
        return self.back_end.writing(mending=True)

    def changing_notes(self) -> AbstractContextManager[None]:
        """For a change to the keys or other small files beside the tables, in or out of a lock."""
        return self.back_end.writing(tables=False)

    @contextmanager
    def _transaction(self) -> Iterator["Transaction"]:
        from annuity.warehouse.transaction import Transaction

        with self.folder.staging() as scratch, _disk_faults_explained():
            try:
                transaction = Transaction(self.back_end, scratch, self._publisher)
                try:
                    yield transaction
                    transaction.commit()
                finally:
                    transaction.close()
            except BaseException:
                # On a full disk even this may fail; the journal then waits for the next writer.
                with suppress(OSError):
                    self.back_end.roll_back()
                raise


@contextmanager
def _disk_faults_explained() -> Iterator[None]:
    try:
        yield
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise OSError(str(error).splitlines()[0]) from None
