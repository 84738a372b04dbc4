"""Stores results, each with its lineage and its caveats, in one transaction."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from annuity.common.sql import identifier, literal
from annuity.common.version import VERSION
from annuity.results.kinds import Result, calculation_named
from annuity.results.lineage import as_stored
from annuity.results.storing import matching, now
from annuity.warehouse.definitions import stored_tables

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction


def store_results(*results: Result) -> int:
    """Returns how many rows were added."""
    if not results:
        return 0
    with results[0].snapshot.store.transaction() as transaction:
        return write_results(transaction, *results)


def write_results(transaction: "Transaction", *results: Result) -> int:
    """`store_results`, as one step of a transaction."""
    added = 0
    for kind in dict.fromkeys(result.kind for result in results):
        of_kind = [result for result in results if result.kind == kind]
        added += _replace_rows(transaction, kind, [each for each in of_kind if not each.write])
        for result in of_kind:
            if result.write:
                result.write(transaction)
        forget(transaction, kind, [result.key for result in of_kind])
    transaction.append_dicts("lineage", [_lineage_row(result) for result in results])
    transaction.append_dicts(
        "caveats",
        [_named(each) | asdict(caveat) for each in results for caveat in each.snapshot.caveats],
    )
    return added


def forget(transaction: "Transaction", kind: str, keys: Sequence[str]) -> None:
    theirs = f"result = {literal(kind)} AND result_key IN ({', '.join(map(literal, keys))})"
    for table in ("lineage", "caveats"):
        transaction.remove(table, theirs)


def _replace_rows(transaction: "Transaction", kind: str, results: Sequence[Result]) -> int:
    declared, added = calculation_named(kind), 0
    keys = [[result.request[name] for name in declared.key] for result in results]
    for table, columns in declared.tables.items() if results else ():
        if len(columns) == 1:
            theirs = f"{identifier(columns[0])} IN ({', '.join(literal(key[0]) for key in keys)})"
        else:
            theirs = " OR ".join(matching(dict(zip(columns, key, strict=True))) for key in keys)
        definition = stored_tables()[table]
        history = definition.replaced_table if definition.keep_replaced else None
        transaction.remove(table, theirs, move_to=history)
        given = [result.rows[table] for result in results if table in result.rows]
        whole = [rows for rows in given if isinstance(rows, pa.Table)]
        for rows in [pa.concat_tables(whole)] if whole and len(whole) == len(given) else given:
            added += transaction.append(table, rows)
    return added


def _named(result: Result) -> dict[str, Any]:
    try:
        day = date.fromisoformat(result.key.partition(" ")[0]) if "-" in result.key else None
    except ValueError:
        day = None
    return {"result": result.kind, "result_key": result.key, "result_date": day}


def _lineage_row(result: Result) -> dict[str, Any]:
    return _named(result) | {
        "request": as_stored(result.request),
        "inputs": json.dumps([asdict(use) for use in result.snapshot.used.values()]),
        "digest": result.digest,
        "method_version": result.method_version,
        "refusal": result.refusal,
        "computed_at": now(),
        "product_version": VERSION,
    }
