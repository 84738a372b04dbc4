"""Runs a user's query so that it can read the warehouse and change nothing."""

import itertools
import re
from collections.abc import Iterator

import duckdb
import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.sql import Connection, literal
from annuity.warehouse.parquet import ROWS_PER_GROUP
from annuity.warehouse.store import Warehouse

_FIRST_WORDS = [
    "select",
    "from",
    "with",
    "values",
    "table",
    "describe",
    "desc",
    "show",
    "summarize",
    "explain",
    "pivot",
    "unpivot",
    "(",
]
_HARMLESS_FUNCTIONS = re.compile(
    r"(duckdb|pragma|read|parquet)_\w+|range|generate_series|unnest|repeat|json_each|json_tree"
)
# DuckDB accepts these inside a WITH clause and still calls the statement a SELECT.
_WRITES = {"copy", "insert", "update", "delete", "merge", "create", "export", "attach", "call"}


def run_read_only(warehouse: Warehouse, query: str) -> Iterator[pa.Table]:
    """The result in parts, of which there is always at least one."""
    with warehouse.connect() as connection:
        try:
            _refuse_writes(connection, query)
            connection.execute(
                f"SET allowed_directories = [{literal(warehouse.root / 'delta')}];"
                "SET enable_external_access = false; SET lock_configuration = true"
            )
            reader = connection.sql(query).to_arrow_reader(ROWS_PER_GROUP)
            yield reader.schema.empty_table()
            for batch in reader:
                yield pa.Table.from_batches([batch])
        except duckdb.PermissionException:
            raise AnnuityError(
                "The query names a file outside the warehouse's tables.",
                "To join other files, use DuckDB itself on the file that `annuity catalog` names.",
            ) from None
        # A fault met while streaming reaches us through Arrow, as an OSError.
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            raise AnnuityError(
                f"The query failed. {error}\n", 'annuity sql "SHOW TABLES" lists what there is.'
            ) from None


def _refuse_writes(connection: Connection, query: str) -> None:
    text = query.encode(errors="replace")
    starts = [start for start, _ in duckdb.tokenize(text.decode())]
    token = re.compile(rb'"[^"]*"|\w+|.', re.DOTALL)
    found = (token.match(text, start) for start in starts)
    words = [word[0].decode(errors="replace").lower() for word in found if word]
    listed = "SELECT DISTINCT function_name FROM duckdb_functions() WHERE function_type = 'table'"
    risky = {
        name
        for (name,) in connection.execute(listed).fetchall()
        if not _HARMLESS_FUNCTIONS.fullmatch(name)
    }
    calls = {word.strip('"') for word, after in itertools.pairwise(words) if after == "("}
    if (
        len(connection.extract_statements(text.decode())) != 1
        or words[0] not in _FIRST_WORDS
        or _WRITES.intersection(words)
        or calls & risky
    ):
        raise AnnuityError(
            "`annuity sql` runs one query, and only one that reads.",
            'Use --output to save a result, and put quotes round a name such as "copy".',
        )
