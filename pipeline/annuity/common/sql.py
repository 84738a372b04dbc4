"""DuckDB plumbing: connections, quoting, and the calendar rules written once in SQL."""

import os
import threading
from functools import cache
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

Connection = duckdb.DuckDBPyConnection

# A query must never reach for the network.
OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


def literal(value: object) -> str:
    """`value` as an SQL string, for the places where a parameter cannot go."""
    return "'" + str(value).replace("'", "''") + "'"


def identifier(name: str) -> str:
    """`name` as a quoted SQL column or table name."""
    return '"' + name.replace('"', '""') + '"'


def sql_beside(module_file: str, name: str) -> str:
    """The text of the `.sql` file that lies beside a module: `sql_beside(__file__, "x.sql")`."""
    return Path(module_file).with_name(name).read_text(encoding="utf-8")


CALENDAR_MACROS = sql_beside(__file__, "calendar.sql")
_opening = threading.Lock()


def connect(**tables: pa.Table) -> Connection:
    """An in-memory database with the macros of `calendar.sql`, and `tables` under their names."""
    connection = _new_database()
    for name, table in tables.items():
        connection.register(name, table)
    return connection


def _new_database() -> Connection:
    connection = duckdb.connect(config=OFFLINE)
    connection.execute("SET enable_progress_bar = false; SET GLOBAL TimeZone = 'UTC'")
    connection.execute(CALENDAR_MACROS)
    return connection


def cursor() -> Connection:
    """A connection to the process's one database, for work that leaves nothing in it."""
    with _opening:
        connection = _shared_database(os.getpid()).cursor()
    connection.execute("SET enable_progress_bar = false")
    return connection


def select(query: str, parameters: dict[str, Any] | None = None, /, **tables: pa.Table) -> pa.Table:
    """Run one query over Arrow tables: `select("FROM t WHERE x > $n", {"n": 1}, t=table)`."""
    with cursor() as connection:
        for name, table in tables.items():
            connection.register(name, table)
        return connection.sql(query, params=parameters).to_arrow_table()


@cache
def _shared_database(process_id: int) -> Connection:
    """Opening one costs more than most queries. A forked process needs its own."""
    return _new_database()
