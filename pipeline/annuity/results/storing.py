"""Opens the warehouse, and stores results in it."""

import os
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import TypeAlias

import pyarrow as pa

from annuity.common.features import feature_modules
from annuity.common.settings import settings
from annuity.common.sql import Connection, cursor, identifier, literal
from annuity.common.transfers import output_path
from annuity.warehouse.catalog import Files
from annuity.warehouse.store import Warehouse

Location: TypeAlias = str | os.PathLike[str] | None


def open_warehouse(warehouse: Location = None) -> Warehouse:
    """The warehouse named, else the one in the settings. It need not exist yet."""
    root = settings().warehouse if warehouse is None else output_path(warehouse, "The warehouse")
    return Warehouse(root, _publish)


def _publish(connection: Connection, changed: Files) -> None:
    from annuity.results import layouts, roll_call  # A reader starts sooner without them.

    roll_call.publish(connection)
    layouts.publish(connection)
    for module in feature_modules("catalog.py"):
        module.publish(connection, changed)


def matching(values: Mapping[str, object]) -> str:
    """An SQL condition that holds where each column has its value."""
    tests = [f"{identifier(name)} = {literal(value)}" for name, value in values.items()]
    return " AND ".join(tests) or "true"


def rows_hash(parts: Iterable[pa.Table]) -> int:
    """It is the same for the same rows, in whatever order and parts they come."""
    query = "SELECT coalesce(sum(hash(hash(*COLUMNS(*)))), 0) FROM part"
    with cursor() as connection:
        return sum(connection.register("part", p).execute(query).fetchall()[0][0] for p in parts)


def now() -> datetime:
    return datetime.now(UTC)
