"""A change to several Delta tables that readers see whole or not at all.

New files are written first, unreferenced. The journal then names the tables that will change,
they commit, the back end puts the new ledger in place, and the catalog is swapped in. Whoever next
takes the lock and finds a journal makes those tables what the ledger says they are.
"""

import itertools
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.sql import Connection
from annuity.warehouse.back_ends import BackEnd
from annuity.warehouse.catalog import NextCatalog, Publisher, publish
from annuity.warehouse.checksums import Checksum, fault
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.delta import Table
from annuity.warehouse.folder import (
    keep_private,
    make_durable,
    private_folder,
    write_json,
)
from annuity.warehouse.ledger import Ledger, read_ledger, refuse, state_of
from annuity.warehouse.logs import data_checksum
from annuity.warehouse.parquet import ROWS_PER_GROUP, conformed, open_writer, scan, stored_name

ROWS_PER_FILE = 8 * ROWS_PER_GROUP


class Transaction:
    """Made by `Warehouse.transaction()`, which holds the write lock."""

    def __init__(self, back_end: BackEnd, scratch: Path, publisher: Publisher) -> None:
        self._back_end = back_end
        self._folder = folder = back_end.folder
        self._id = uuid.uuid4().hex[:16]
        self._numbers = itertools.count()
        self._ledger = read_ledger(folder)
        self._before: dict[str, list[Path]] = {}
        self._added: dict[Path, Checksum] = {}
        self._files: dict[str, list[Path]] = {}
        self._only_compacted: set[str] = set()
        write_json(folder.journal, {"id": self._id})
        self._catalog = NextCatalog(folder, scratch, publisher, self._ledger)
        self._unpublished = set() if self._catalog.has_views else set(stored_tables())

    def files(self, table: str) -> list[Path]:
        """The table's files, with this transaction's changes so far. A damaged table is refused.

        Read them through `connection`, or call `check` first.
        """
        if table not in self._files:
            path = self._folder.table(table)
            if self._ledger:
                record = self._ledger.table(table)
                refuse([*self._catalog.reads.damage.get(table, ()), *record.log_damage(path)])
                self._before[table] = sorted(path / name for name in record.files)
            else:
                self._before[table] = Table(path).files()
            self._files[table] = list(self._before[table])
        return self._files[table]

    def scan(
        self, table: str, files: Sequence[Path] | None = None, *, filename: bool = False
    ) -> str:
        """A subquery for the table's rows, or for those in some of its files."""
        chosen = self.files(table) if files is None else files
        return f"({scan(stored_tables()[table], chosen, filename=filename)})"

    def row_count(self, table: str) -> int:
        return sum(map(self.rows_in, self.files(table)))

    def rows_in(self, file: Path) -> int:
        return self._checksum(file).rows

    def check(self, files: Iterable[Path]) -> None:
        """Refuse unless every byte of these stored files is as it was written."""
        refuse(f"{f} {problem}." for f in files if (problem := fault(f, self._checksum(f))))

    def _checksum(self, file: Path) -> Checksum:
        recorded = self._ledger.table(file.parent.name).files if self._ledger else {}
        return self._added.get(file) or recorded.get(file.name) or data_checksum(file)

    @property
    def connection(self) -> Connection:
        """For queries over `scan`. Its views lag behind until `preview` is called."""
        return self._catalog.connection

    def preview(self) -> Connection:
        """The catalog as readers would see it if the transaction committed now."""
        if self._unpublished:
            self._catalog.refresh({name: self.files(name) for name in sorted(self._unpublished)})
            self._unpublished.clear()
        return self.connection

    def adopt(self, table: str, staged: Iterable[Path]) -> list[Path]:
        """Move finished Parquet files from the staging folder into a table."""
        return [
            self._add(table, file.replace(self._new_path(table, pq.read_schema(file))))
            for file in staged
        ]

    def append(self, table: str, rows: pa.Table | Iterable[pa.Table | pa.RecordBatch]) -> int:
        """Add rows, matched by column name; a `since` column may be absent. Returns how many."""
        definition, total = stored_tables()[table], 0
        schema = definition.schema
        parts = (part for part in ([rows] if isinstance(rows, pa.Table) else rows) if part.num_rows)
        for first in parts:
            path, in_file = self._new_path(table, schema), 0
            with open_writer(path, schema, definition) as writer:
                for part in itertools.chain([first], parts):
                    writer.write(conformed(part, definition), ROWS_PER_GROUP)
                    in_file += part.num_rows
                    if in_file >= ROWS_PER_FILE:
                        break
            self._add(table, path)
            total += in_file
        return total

    def append_dicts(self, table: str, rows: list[dict[str, Any]]) -> int:
        definition = stored_tables()[table]
        defaults = {field.name: field.default for field in definition.columns if field.since > 1}
        filled = [defaults | row for row in rows]
        return self.append(table, pa.Table.from_pylist(filled, definition.schema))

    def append_query(self, table: str, query: str) -> int:
        return self.append(table, self.connection.sql(query).to_arrow_reader(ROWS_PER_GROUP))

    def remove(self, table: str, condition: str, *, move_to: str | None = None) -> int:
        """Take out the rows where an SQL condition holds. Only their files are rewritten."""
        matches = self.connection.execute(
            f"SELECT filename, count(*) FROM {self.scan(table, filename=True)} AS stored "
            f"WHERE {condition} GROUP BY filename"
        ).fetchall()
        if not matches:
            return 0
        touched = sorted(Path(name) for name, _ in matches)
        rows = f"FROM {self.scan(table, touched)} AS stored"
        if move_to:
            self.append_query(move_to, f"{rows} WHERE {condition}")
        self.append_query(table, f"{rows} WHERE ({condition}) IS NOT TRUE")
        self._drop(table, touched)
        return sum(count for _, count in matches)

    def update(self, table: str, condition: str, **values: object) -> int:
        """Set columns in the rows of a small table where an SQL condition holds."""
        query = f"FROM {self.scan(table)} WHERE {condition}"
        rows = self.connection.sql(query).to_arrow_table().to_pylist()
        self.remove(table, condition)
        return self.append_dicts(table, [row | values for row in rows])

    def merge_files(self, table: str, files: Sequence[Path]) -> None:
        """Rewrite small files as few large ones. No row changes."""
        self.check(files)
        batches = (batch for file in files for batch in pq.ParquetFile(file).iter_batches())
        definition = stored_tables()[table]
        self.append(table, _regrouped(conformed(batch, definition) for batch in batches))
        self._drop(table, files)
        self._only_compacted.add(table)

    def commit(self) -> None:
        changed = [n for n, files in self._files.items() if set(files) != set(self._before[n])]
        if changed or not self._catalog.starts_from_previous:
            self.preview()
            ledger = self._ledger and self._with_new_files(self._ledger, changed)
            seal = self._catalog.finish(state_of(self._folder, ledger))
            if self._ledger:
                self._back_end.require_unchanged(self._ledger, changed)
            before = {name: [file.name for file in self._before[name]] for name in changed}
            write_json(self._folder.journal, {"id": self._id, "before": before, "seal": seal})
            for name in sorted(changed, key=lambda name: (name == "loads", name)):
                table, definition = Table(self._folder.table(name)), stored_tables()[name]
                # A column may join a format until that format is released.
                table.add_missing_columns(definition)
                table.commit(
                    definition, self._files[name], data_change=name not in self._only_compacted
                )
                if ledger:
                    ledger = ledger.with_tables({name: ledger.table(name).with_log_of(table.path)})
            if changed and self._ledger and ledger:
                self._back_end.commit(self._ledger, ledger)
            publish(self._folder, self._catalog.path)
        self._folder.journal.unlink(missing_ok=True)

    def _with_new_files(self, ledger: Ledger, changed: Sequence[str]) -> Ledger:
        tables = {}
        for name in changed:
            record, now = ledger.table(name), {file.name for file in self._files[name]}
            kept = {file: checksum for file, checksum in record.files.items() if file in now}
            added = {f.name: self._added[f] for f in self._files[name] if f in self._added}
            tables[name] = record.with_files(kept | added)
        return ledger.with_tables(tables).with_secrets_of(self._folder)

    def close(self) -> None:
        self.connection.close()

    def _new_path(self, table: str, schema: pa.Schema) -> Path:
        name = stored_name(self._id, next(self._numbers), schema)
        return private_folder(self._folder.table(table)) / name

    def _add(self, table: str, path: Path) -> Path:
        keep_private(path)
        make_durable(path)
        self._added[path] = data_checksum(path)
        self.files(table).append(path)
        self._touch(table)
        return path

    def _drop(self, table: str, files: Sequence[Path]) -> None:
        dropped = set(files)
        self._files[table] = [file for file in self.files(table) if file not in dropped]
        self._touch(table)

    def _touch(self, table: str) -> None:
        self._unpublished.add(table)
        self._only_compacted.discard(table)


def _regrouped(parts: Iterable[pa.Table]) -> Iterable[pa.Table]:
    waiting: list[pa.Table] = []
    for part in parts:
        waiting.append(part)
        if sum(map(len, waiting)) >= ROWS_PER_GROUP:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)
