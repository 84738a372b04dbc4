"""Checks the files that a connection reads, at a cost that does not grow with the history.

A small table is checked whole, before the first query. Of a large one, DuckDB reports which bytes
it reads, and just those blocks are checked before any answer is handed on. Each connection first
proves that those reports work. If they do not, it checks the large tables whole as well.
"""

import re
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, cast

import duckdb
import pyarrow as pa

from annuity.common.sql import Connection, literal
from annuity.warehouse.checksums import fault, recent_fault
from annuity.warehouse.folder import Folder
from annuity.warehouse.ledger import Ledger, TableRecord, refuse

# Checking this much takes a few milliseconds, which is less than logging the reads would.
SMALL_TABLE_BYTES = 16 << 20
_READS_AFTER = """SELECT read.path, read.pos, read.bytes FROM (
        SELECT parse_duckdb_log_message('FileSystem', message) AS read
        FROM (FROM duckdb_logs() LIMIT $count OFFSET $seen) WHERE type = 'FileSystem'
    ) WHERE read.op = 'READ'"""


def _is_small(record: TableRecord) -> bool:
    return sum(file.size_bytes for file in record.files.values()) <= SMALL_TABLE_BYTES


class ReadCheck:
    """The checks of one connection, and of its cursors, against one state of the ledger."""

    def __init__(self, folder: Folder, ledger: Ledger | None) -> None:
        self._folder, self._tables = folder, ledger.tables if ledger else {}
        self._has_begun, self._log_entries_seen = False, 0
        self._log: Connection | None = None
        self._checked: dict[Path, set[int]] = {}
        self._lock = threading.Lock()
        self._found: list[str] = []
        self.damage = {name: self._damage_in(name) for name in self._tables}
        self._watched = [n for n, t in self._tables.items() if self.damage[n] or not _is_small(t)]

    def _damage_in(self, table: str) -> list[str]:
        record, place = self._tables[table], self._folder.table(table)
        is_small, damage = _is_small(record), []
        for name, expected in record.files.items():
            path = place / name
            if problem := recent_fault(path, expected) if is_small else fault(path, expected, ()):
                damage.append(f"{path} {problem}.")
        return damage

    def guarding(self, connection: Connection) -> Connection:
        """The connection to use from here on."""
        if not self._watched:
            return connection
        self._connection = connection
        self._names = self._with_views_over(self._watched)
        return cast(Connection, _Guarded(connection, self))

    def _with_views_over(self, tables: list[str]) -> set[str]:
        query = "SELECT view_name, sql FROM duckdb_views() WHERE database_name = 'annuity'"
        views = self._connection.execute(query).fetchall()
        names, more = set[str](), set(tables)
        while more:
            names |= more
            mention = re.compile(rf"\b({'|'.join(more)})\b")
            more = {view for view, sql in views if mention.search(sql)} - names
        return names

    def before(self, text: str) -> None:
        """Begin to watch at the first mention of a watched table, or of a view over one."""
        words = set(re.findall(r"\w+", text := text.lower()))
        named = words & self._names
        for table in named & set(self.damage):
            if self.damage[table] and re.search(rf"(?<![\w']){table}\b", text):  # Not a literal.
                refuse(self.damage[table])
        # Once the settings are locked, it would be too late to start.
        with self._lock:
            if not self._has_begun and (named or "lock_configuration" in text):
                self._has_begun = True
                if not self._start_log():
                    self._log = None
                    self._found += self._damage_in_every_byte()

    def _start_log(self) -> bool:
        """Returns whether a read that we make on purpose is then reported."""
        self._log, known = self._connection.cursor(), self._folder.marker
        try:
            self._log.execute("CALL enable_logging('FileSystem', storage = 'memory')")
            self._log.execute(f"SELECT content FROM read_blob({literal(known)})").fetchall()
            return any(path == known for path, _, _ in self._new_reads())
        except duckdb.Error:
            return False

    def _new_reads(self) -> list[tuple[Path, int | None, int | None]]:
        """The path, position and length of each read since the last call."""
        if self._log is None:
            return []
        [(entries,)] = self._log.execute("SELECT count(*) FROM duckdb_logs()").fetchall()
        seen, self._log_entries_seen = self._log_entries_seen, entries
        if entries == seen:
            return []
        reads = self._log.execute(_READS_AFTER, {"count": entries - seen, "seen": seen}).fetchall()
        return [(Path(path), start, length) for path, start, length in reads]

    def _damage_in_every_byte(self) -> Iterator[str]:
        for table in self._watched:
            for name, expected in self._tables[table].files.items():
                if problem := recent_fault(path := self._folder.table(table) / name, expected):
                    yield f"{path} {problem}."

    def after(self) -> None:
        """Check whatever has been read since the last time. Damage, once found, stays found."""
        with self._lock:
            for path, start, length in self._new_reads():
                record = self._tables.get(path.parent.name)
                if record and (expected := record.files.get(path.name)):
                    read = expected.blocks_at(start or 0, length or expected.size_bytes)
                    checked = self._checked.setdefault(path, set())
                    if (new := set(read) - checked) and (problem := fault(path, expected, new)):
                        self._found.append(f"{path} {problem}.")
                    checked |= new
        refuse(self._found)

    def around(self, call: Callable[[], Any]) -> Any:
        try:
            result = call()
        except Exception:
            # Damage explains a failure better than DuckDB can.
            self.after()
            if self._has_begun:
                refuse(sentence for damage in self.damage.values() for sentence in damage)
            raise
        self.after()
        if isinstance(result, duckdb.DuckDBPyConnection | duckdb.DuckDBPyRelation):
            return _Guarded(result, self)
        if isinstance(result, pa.RecordBatchReader):
            return pa.RecordBatchReader.from_batches(result.schema, self._batches(result))
        return result

    def _batches(self, reader: pa.RecordBatchReader) -> Iterator[pa.RecordBatch]:
        while (batch := self.around(lambda: next(reader, None))) is not None:
            yield batch


class _Guarded:
    """A connection or a relation whose every call is checked. Neither can be subclassed."""

    def __init__(self, inner: Any, check: ReadCheck) -> None:
        self._inner, self._check = inner, check

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._inner, name)
        if not callable(member) or name == "close":
            return member

        def checked(*arguments: Any, **named: Any) -> Any:
            given = [each._inner if isinstance(each, _Guarded) else each for each in arguments]
            self._check.before(" ".join(a for a in [*given, *named.values()] if isinstance(a, str)))
            return self._check.around(lambda: member(*given, **named))

        return checked

    def __enter__(self) -> "_Guarded":
        return self

    def __exit__(self, *fault: object) -> None:
        self._inner.close()
