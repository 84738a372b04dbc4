"""Opens the warehouse, and stores results in it."""

import os
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import TYPE_CHECKING, TypeAlias

import pyarrow as pa

from annuity.common.locations import local_path
from annuity.common.settings import settings
from annuity.common.sql import identifier, literal
from annuity.jobs.shared.survey_catalog import publish
from annuity.warehouse.store import Warehouse

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction

Location: TypeAlias = str | os.PathLike[str] | None


def open_warehouse(warehouse: Location = None) -> Warehouse:
    """The warehouse named, else the one in the settings. It need not exist yet."""
    root = settings().warehouse if warehouse is None else local_path(warehouse, "The warehouse")
    return Warehouse(root, publish)


def store_results(
    warehouse: Warehouse,
    table: str,
    rows: pa.Table | Iterable[pa.Table],
    *,
    replacing: Mapping[str, object],
) -> int:
    """Put `rows` in the place of those whose columns have the values in `replacing`."""
    with warehouse.transaction() as transaction:
        return replace_rows(transaction, table, rows, replacing=replacing)


def replace_rows(
    transaction: "Transaction",
    table: str,
    rows: pa.Table | Iterable[pa.Table],
    *,
    replacing: Mapping[str, object],
) -> int:
    """`store_results` as one step of a transaction that changes several tables."""
    transaction.remove(table, matching(replacing))
    return transaction.append(table, rows)


def matching(values: Mapping[str, object]) -> str:
    """An SQL condition that holds where each column has its value."""
    tests = [f"{identifier(name)} = {literal(value)}" for name, value in values.items()]
    return " AND ".join(tests) or "true"


def now() -> datetime:
    return datetime.now(UTC)
