"""The result of a query in PostgreSQL or SQLite, streamed into a scratch Parquet file.

From there on it is read like any file. The database is only ever read. No message holds its
password, or a value of a row.
"""

import hashlib
import itertools
import re
import sqlite3
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import quote, unquote

import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.sql import select
from annuity.intake.options import ReadOptions
from annuity.intake.raw import Source, rows_per_piece
from annuity.warehouse.parquet import file_list

_POSTGRESQL = re.compile(r"postgres(?:ql)?(?:\+\w+)?://(.*)", re.IGNORECASE | re.DOTALL)
_SQLITE = re.compile(r"sqlite:///(.+)", re.IGNORECASE | re.DOTALL)
# A server that does not answer, or a line that has gone dead, must not hold the night for ever.
_TIME_LIMITS = {"connect_timeout": 20, "keepalives_idle": 60, "keepalives_interval": 10}
_BATCH_BYTES, _SQLITE_BATCH_ROWS = 4 << 20, 20_000
# The driver gives any other type in a form that could be misread: `money`, for one, as cents.
_PLAIN_TYPES = {b"int2", b"int4", b"int8", b"bool", b"text", b"varchar"}
_DECIMAL_TYPES = {b"numeric", b"money", b"float4", b"float8"}
_CASTS = {b"money": "::numeric", b"timestamptz": "::timestamp"}
_WRONG_SET_UP = re.compile(
    r"authentication|password|does not exist|pg_hba|permission denied|not permitted|certificate"
    r"|invalid (URI|\w+ value|integer|port|percent|connection option)|does not support SSL|in URI"
)
_PASSING_ERROR = re.compile(r"canceling statement|deadlock|could not serialize|out of memory")


@dataclass(frozen=True)
class DatabaseQuery:
    url: str = field(repr=False)
    sql: str = field(repr=False)

    @property
    def name(self) -> str:
        """The query is given by a digest, since its text may name a person."""
        digest = hashlib.sha256(" ".join(self.sql.split()).encode()).hexdigest()[:8]
        if found := _POSTGRESQL.match(self.url):
            return f"postgresql://{_split(found[1])[1].partition('?')[0]} (query {digest})"
        return f"{self.url} (query {digest})"


def with_query(source: object, query: str | None) -> DatabaseQuery | None:
    """The query to run, if the source is a database. The URL is never quoted."""
    is_database = isinstance(source, str) and (_POSTGRESQL.match(source) or _SQLITE.match(source))
    if query is None:
        if is_database:
            raise SetupError("A database needs a query.", 'Add --query "SELECT ... FROM ...".')
        return None
    if not is_database:
        raise SetupError(
            "--query needs the URL of a PostgreSQL or SQLite database in place of a file.",
            "Write postgresql://USER@HOST/DATABASE, or sqlite:///PATH.",
        )
    if not query.strip():
        raise SetupError("The query is empty.", "Give a SELECT query.")
    return DatabaseQuery(str(source), re.sub(r";\s*(--[^\n']*\s*)*$", "", query.strip()))


def queried(query: DatabaseQuery, options: ReadOptions, scratch: Path) -> Source:
    """A source with the query's whole result. Its digest does not depend on the order of rows."""
    path, rows = scratch / "result.parquet", _Rows(query)
    batches = rows.of_postgresql() if _POSTGRESQL.match(query.url) else rows.of_sqlite()
    with closing(batches):
        count = _write(batches, path)
    if not count:
        raise AnnuityError(f"{query.name} returned no rows.", "Check the query.")
    if rows.has_decimals and options.decimal is None:
        options = replace(options, decimal="point")  # A database's 1.250 is never 1,250.
    total = select(
        f"SELECT sum(hash(hash(*COLUMNS(*))))::VARCHAR "
        f"FROM read_parquet({file_list([path])}, hive_partitioning = false)"
    )
    content = repr([pq.read_schema(path).names, count, total[0][0].as_py()])
    digest = hashlib.sha256(content.encode()).hexdigest()
    return Source(path, query.name, options, scratch, digest=digest, query=query.sql)


def _write(batches: Iterable[pa.RecordBatch], path: Path) -> int:
    batches = (batch for batch in batches if batch.num_rows)
    if (first := next(batches, None)) is None:
        return 0
    count, waiting, most = 0, [first], rows_per_piece(first.num_columns)
    options = {"use_dictionary": False, "write_statistics": False, "compression": "lz4"}
    with pq.ParquetWriter(path, first.schema, store_schema=False, **options) as writer:
        for batch in itertools.chain(batches, [None]):
            if batch is None or sum(map(len, waiting)) + len(batch) > most:
                writer.write_table(table := pa.Table.from_batches(waiting), most)
                count, waiting = count + len(table), []
            waiting.append(batch)
    return count


def _split(address: str) -> tuple[str, str]:
    """The user with any password, and the rest. A password need not have been percent-encoded."""
    parameters = re.search(r"[?&](\w*password|user)=|$", address)
    user, _, _ = address[: parameters.start() if parameters else None].rpartition("@")
    return user, address[len(user) :].removeprefix("@")


class _Rows:
    """A query's rows in batches. `has_decimals` is known once they are read."""

    def __init__(self, query: DatabaseQuery) -> None:
        self._query, self.has_decimals = query, False

    def of_postgresql(self) -> Generator[pa.RecordBatch, None, None]:
        try:
            from adbc_driver_postgresql import dbapi
        except ImportError:
            raise SetupError(
                "The driver for PostgreSQL is not installed.", "Install the 'database' extra."
            ) from None
        try:
            with dbapi.connect(self._uri()) as connection, connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION READ ONLY")
                cursor.execute("SET DateStyle = ISO")
                columns = cursor.adbc_execute_schema(self._query.sql)
                hint = {"adbc.postgresql.batch_size_hint_bytes": str(_BATCH_BYTES)}
                cursor.adbc_statement.set_options(**hint)
                cursor.execute(self._in_plain_types(columns))
                for batch in cursor.fetch_record_batch():
                    yield pa.RecordBatch.from_arrays(batch.columns, columns.names)
        except (dbapi.Error, OSError, pa.ArrowException) as error:
            raise self._sorted(str(error), getattr(error, "sqlstate", None) or "") from None

    def _uri(self) -> str:
        user, rest = _split(_POSTGRESQL.sub(r"\1", self._query.url))
        login = ":".join(quote(unquote(part), safe="") for part in user.split(":", 1))
        place, _, given = rest.partition("?")
        # Of two values for one parameter, the later counts.
        parameters = [*(f"{name}={value}" for name, value in _TIME_LIMITS.items()), given]
        return (
            f"postgresql://{login}{'@' * bool(login)}{place}?{'&'.join(filter(None, parameters))}"
        )

    def _in_plain_types(self, columns: pa.Schema) -> str:
        if not columns.names:
            raise SetupError(f"{self._query.name} returns no columns.", "Give a SELECT query.")
        types = [(column.metadata or {}).get(b"POSTGRESQL:type", b"") for column in columns]
        self.has_decimals = not _DECIMAL_TYPES.isdisjoint(types)
        chosen = (
            f"c{at}" if name in _PLAIN_TYPES else f"c{at}{_CASTS.get(name, '')}::text"
            for at, name in enumerate(types)
        )
        names = ", ".join(f"c{at}" for at in range(len(types)))
        return f"SELECT {', '.join(chosen)} FROM (\n{self._query.sql}\n) AS result({names})"

    def _sorted(self, text: str, state: str) -> AnnuityError:
        said = re.split(r"ERROR:|FATAL:|Failed to connect:|\]:", text.partition("\n")[0])[-1]
        is_connecting = "Failed to connect" in text
        if not (state.startswith("42") or re.match(r'\s*(database|role) "', said)):
            # It quotes a row's value, or a part of the URL.
            said = re.sub(r'".*"', '"..."', said) if not is_connecting or "URI" in said else said
        said, name = self._without_passwords(said.strip().rstrip(".")), self._query.name
        if is_connecting and _WRONG_SET_UP.search(said):
            return SetupError(
                f"{name} refused the connection: {said}.", "Check the URL, the user and PGPASSWORD."
            )
        if "ERROR:" in text and not is_connecting and not _PASSING_ERROR.search(said):
            sort = SetupError if state[:2] in ("42", "25", "0A", "3F") else AnnuityError
            return sort(f"{name} failed: {said}.", "Correct the query. Nothing was stored.")
        return PassingError(
            f"{name} could not be read: {said}.", "Nothing was stored. Run this again."
        )

    def _without_passwords(self, text: str) -> str:
        user, rest = _split(_POSTGRESQL.sub(r"\1", self._query.url))
        for secret in filter(None, [user.partition(":")[2], *re.findall("password=([^&]*)", rest)]):
            text = text.replace(secret, "...").replace(unquote(secret), "...")
        return text

    def of_sqlite(self) -> Generator[pa.RecordBatch, None, None]:
        """Any cell of SQLite may have any type, so all are given as text."""
        file, name = Path(_SQLITE.sub(r"\1", self._query.url)), self._query.name
        if not file.is_file():
            raise SetupError(
                f"There is no SQLite database at {file}.",
                "Write sqlite:///relative/path, or sqlite:////absolute/path with four slashes.",
            )
        try:
            with closing(sqlite3.connect(f"{file.resolve().as_uri()}?mode=ro", uri=True)) as db:
                db.text_factory = lambda data: data.decode()  # Its own error quotes the cell.
                db.execute("PRAGMA query_only = true")
                cursor = db.execute(self._query.sql)
                while rows := cursor.fetchmany(_SQLITE_BATCH_ROWS):
                    columns = [self._as_text(cells) for cells in zip(*rows, strict=True)]
                    yield pa.RecordBatch.from_arrays(columns, [c[0] for c in cursor.description])
        except UnicodeError:
            raise AnnuityError(f"{name} has text that is not UTF-8.", "Leave it out.") from None
        except sqlite3.Error as error:
            is_passing = re.search("locked|busy|disk", str(error)) and "malformed" not in str(error)
            raise (PassingError if is_passing else SetupError)(
                f"{name} failed: {error}.",
                "Run this again." if is_passing else "Check the query and the database.",
            ) from None

    def _as_text(self, cells: tuple[object, ...]) -> pa.Array:
        self.has_decimals |= float in map(type, cells)
        return pa.array([_text(cell) for cell in cells], pa.string())


def _text(cell: object) -> str | None:
    if isinstance(cell, float):
        return f"{cell:.15g}"  # As SQLite itself prints it, without the noise of binary fractions.
    return cell.hex() if isinstance(cell, bytes) else None if cell is None else str(cell)
