"""One Delta table: its current files, and atomic commits that add and remove files."""

import json
import os
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable, Schema
from deltalake.exceptions import DeltaError
from deltalake.transaction import AddAction, RemoveAction

from annuity.warehouse.definitions import Definition
from annuity.warehouse.folder import keep_private, make_durable, private_folder
from annuity.warehouse.ledger import DamageError

# The log must never hold a person's values, so no writer may collect column statistics.
_PROPERTIES = {"delta.dataSkippingNumIndexedCols": "0"}


class Table:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._log = path / "_delta_log"
        with self._explained():
            self._delta = DeltaTable(path) if any(self._log.glob("*.json")) else None

    def files(self) -> list[Path]:
        if self._delta is None:
            return []
        with self._explained():
            return sorted(self.path / Path(unquote(uri)).name for uri in self._delta.file_uris())

    def commit(
        self, definition: Definition, files: Collection[Path], *, data_change: bool = True
    ) -> None:
        """Make `files` the whole content of the table, in one commit."""
        before, now_ms = set(self.files()), int(time.time() * 1000)
        actions: list[AddAction | RemoveAction] = [
            RemoveAction(file.name, data_change, now_ms) for file in before - set(files)
        ]
        for file in sorted(set(files) - before):
            counts = json.dumps({"numRecords": pq.read_metadata(file).num_rows})
            actions.append(
                AddAction(file.name, file.stat().st_size, {}, now_ms, data_change, counts)
            )
        if not actions:
            return
        for file in before - set(files):
            # Retention counts from now, even once a checkpoint has forgotten the removal.
            with suppress(OSError):
                os.utime(file)
        with self._explained():
            if self._delta is None:
                private_folder(self._log)
                self._delta = DeltaTable.create(
                    self.path,
                    definition.schema,
                    name=definition.table,
                    description=definition.description,
                    configuration=_PROPERTIES,
                )
            self._delta.create_write_transaction(actions, "append", definition.schema)
        self._settle(self._delta)

    def add_missing_columns(self, definition: Definition) -> None:
        """Widen the Delta schema to the definition's. Old files read as null in a new column."""
        if self._delta is None:
            return
        present = {field.name for field in self._delta.schema().fields}
        if missing := [field for field in definition.schema if field.name not in present]:
            with self._explained():
                self._delta.alter.add_columns(Schema.from_arrow(pa.schema(missing)).fields)
            self._settle(self._delta)

    def _settle(self, delta: DeltaTable) -> None:
        with self._explained():
            delta.update_incremental()
        make_durable(self._log / f"{delta.version():020}.json")
        make_durable(self._log)
        for entry in self._log.iterdir():
            keep_private(entry)

    def expired(self, retention_hours: int) -> list[Path]:
        """The files that left the table longer ago than this, or never joined it."""
        if self._delta is None:
            return []
        with self._explained():
            names = self._delta.vacuum(retention_hours, enforce_retention_duration=False, full=True)
        return [path for name in names if (path := self.path / unquote(name)).exists()]

    def delete_expired(self, retention_hours: int) -> int:
        """It trusts the log, so only `logs.vacuum` may call it."""
        if self._delta is None:
            return 0
        with self._explained():
            deleted = self._delta.vacuum(
                retention_hours, dry_run=False, enforce_retention_duration=False, full=True
            )
        if deleted:
            self.shorten_log()
        for entry in self._log.iterdir():
            keep_private(entry)
        return len(deleted)

    def shorten_log(self) -> None:
        """Write a checkpoint, and delete the entries before it that are over 30 days old."""
        if self._delta is not None:
            with self._explained():
                self._delta.create_checkpoint()
                self._delta.cleanup_metadata()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except DeltaError as error:
            if "os error" in str(error):
                raise OSError(str(error).splitlines()[0]) from None
            raise DamageError(
                f"The Delta table {self.path} cannot be used: {str(error).splitlines()[0]}.",
            ) from None
