"""Corrections, withdrawals and undo: how stored rows give way, and come back.

A record's row is in force if it is the latest stored for its key, and no later withdrawal covers
it. Every other row waits in the kind's replaced table.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from annuity.common.sql import identifier, literal
from annuity.warehouse.definitions import Definition

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction


def retire(transaction: "Transaction", kind: Definition, source: str) -> int:
    """Move the rows that have a key of `source` to the replaced table. Returns how many."""
    _hold_keys(transaction, kind, source)
    return transaction.remove(
        kind.table, _has_held_key(transaction, kind), move_to=kind.replaced_table
    )


def take_back(transaction: "Transaction", kind: Definition, load_id: str) -> int:
    """Leave the records as if a ledger entry had never been made. Returns the rows restored."""
    its_own, key = f"load_id = {literal(load_id)}", ", ".join(map(identifier, kind.key))
    touched = f"FROM {transaction.scan(kind.table)} WHERE {its_own}"
    withdrawals = f"(FROM {transaction.scan('withdrawals')} WHERE {its_own})"
    if transaction.connection.execute(f"FROM {withdrawals} LIMIT 1").fetchall():
        touched += f""" UNION ALL (
            FROM (
                FROM {transaction.scan(kind.replaced_table)}
                WHERE {key_list(kind.key)} IN (SELECT record_key FROM {withdrawals})
                    OR {key_list(kind_scope(kind))} IN (SELECT scope FROM {withdrawals})
            ) AS stored WHERE NOT {same_key(kind.key, transaction.scan(kind.table))}
        )"""
    _hold_keys(transaction, kind, f"({touched})")
    left_out = ("withdrawals", "rejected_rows", "skipped_participants")
    for table in (kind.table, kind.replaced_table, *left_out):
        transaction.remove(table, its_own)

    catalog = transaction.preview()
    catalog.execute(
        f"""CREATE OR REPLACE TEMP TABLE latest AS
        FROM (
            SELECT {key}, arg_max(load_id, load_number) AS load_id, max(load_number) AS load_number,
                {key_list(kind.key)} AS record_key, {key_list(kind_scope(kind))} AS scope
            FROM {kind.replaced_table} AS stored
            JOIN (SELECT load_id, load_number FROM loads) USING (load_id)
            WHERE {_has_held_key(transaction, kind)}
            GROUP BY {key}
        ) AS sent
        WHERE {not_withdrawn(kind)}"""
    )
    is_latest = same_key([*kind.key, "load_id"], "latest")
    return transaction.remove(kind.replaced_table, is_latest, move_to=kind.table)


def kind_scope(kind: Definition) -> tuple[str, ...]:
    """The key fields within which a file is whole: a census's period and plan; none for gifts."""
    return kind.key[:-1][:2]


def key_list(fields: Sequence[str]) -> str:
    """SQL for some fields as a JSON list, written as `rejected_rows` writes a key."""
    parts = ", ".join(f"CAST({identifier(name)} AS VARCHAR)" for name in fields)
    return f"CAST(to_json([{parts}]) AS VARCHAR)"


def not_withdrawn(kind: Definition) -> str:
    """A condition on `sent`, which has `record_key`, `scope` and `load_number`."""
    later = (
        "FROM withdrawals AS w JOIN loads AS l USING (load_id) "
        f"WHERE w.kind = {literal(kind.name)} AND l.load_number > sent.load_number"
    )
    # A whole file does not lack someone whose row in it was rejected.
    return f"""NOT EXISTS ({later} AND w.record_key = sent.record_key)
        AND NOT EXISTS ({later} AND w.scope = sent.scope AND NOT EXISTS (
            FROM rejected_rows AS r WHERE r.load_id = w.load_id AND r.record_key = sent.record_key
        ))"""


def same_key(columns: Sequence[str], other: str) -> str:
    """A condition on `stored`: that a table or subquery has a row alike in these columns."""
    same = (f"other.{c} IS NOT DISTINCT FROM stored.{c}" for c in map(identifier, columns))
    return f"EXISTS (SELECT 1 FROM {other} AS other WHERE {' AND '.join(same) or 'true'})"


def _hold_keys(transaction: "Transaction", kind: Definition, source: str) -> None:
    key = ", ".join(map(identifier, kind.key))
    transaction.connection.execute(
        f"CREATE OR REPLACE TEMP TABLE held AS SELECT {key} FROM {source}"
    )


def _has_held_key(transaction: "Transaction", kind: Definition) -> str:
    first = next(field for field in kind.fields if field.name == kind.key[0])
    column = identifier(first.name)
    [(lowest, highest, any_empty)] = transaction.connection.execute(
        f"SELECT min({column})::VARCHAR, max({column})::VARCHAR, bool_or({column} IS NULL) "
        "FROM held"
    ).fetchall()
    condition = same_key(kind.key, "held")
    if lowest is None or any_empty:
        return condition
    # The range lets Parquet statistics rule out old files without reading them.
    bounds = (f"CAST({literal(bound)} AS {first.sql_type})" for bound in (lowest, highest))
    return f"stored.{column} BETWEEN {' AND '.join(bounds)} AND {condition}"
