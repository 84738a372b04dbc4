"""The view `layouts`: the answers that later files of the same layout and plans will use.

It is derived from the ledger, so undoing a load also forgets its answers.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from annuity.common.sql import Connection
from annuity.intake.memory import EarlierReading, Memory, Remembered
from annuity.warehouse.catalog import describe
from annuity.warehouse.definitions import Definition
from annuity.warehouse.store import Warehouse

if TYPE_CHECKING:
    from annuity.intake.batch import Batch

DESCRIPTION = "The remembered answers. A later file of the same layout and plans uses them."
COLUMNS = {
    "kind": "The kind of record.",
    "layout": "A digest of the file's headers, without their order or any date in them.",
    "plan_id": "The plan that the answer is for. Empty for a kind of record that has no plans.",
    "key": "The question, as in `--answer KEY=CHOICE`.",
    "choice": "The answer.",
    "meaning": "What the answer says of the file.",
    "load_id": "The load that was given the answer: see `loads`.",
    "source_file": "That load's file.",
    "loaded_at": "When it was loaded.",
}
_QUERY = """
SELECT kind, layout, plan_id, answer.key AS key, answer.choice AS choice, answer.meaning AS meaning,
    load_id, source_file, loaded_at
FROM (
    SELECT *, unnest(from_json(plans, '["VARCHAR"]')) AS plan_id
    FROM (
        SELECT *, unnest(from_json(answers,
            '[{"key": "VARCHAR", "choice": "VARCHAR", "meaning": "VARCHAR", "is_kept": "BOOLEAN"}]'
        )) AS answer
        FROM loads WHERE outcome = 'loaded' AND answers IS NOT NULL
    )
    WHERE answer.is_kept
)
QUALIFY load_number = max(load_number) OVER (PARTITION BY kind, layout, plan_id, answer.key)"""


def publish(connection: Connection) -> None:
    """The view reads `loads` by name, so it outlasts every change to that table's files."""
    found = connection.execute(
        "FROM duckdb_views() WHERE view_name = 'layouts' AND database_name = 'annuity'"
    )
    if not found.fetchall():
        connection.execute(f"CREATE VIEW layouts AS {_QUERY}")
        describe(connection, "VIEW", "layouts", DESCRIPTION, COLUMNS)


def ledger_columns(batch: "Batch") -> dict[str, Any]:
    """The columns of `loads` that say which answers a load used, and which it leaves behind."""
    if not batch.answers:
        is_census = batch.definition.holds_failed_corrections
        return {"layout": batch.layout, "plans": json.dumps(batch.plans) if is_census else None}
    answers = [
        {
            "key": each.question.key,
            "choice": each.choice,
            "meaning": each.meaning,
            "remembered_from": each.remembered_from,
            "is_kept": each.question.is_remembered and not each.remembered_from,
        }
        for each in batch.answers
    ]
    plans = json.dumps(batch.plans or [None])
    return {
        "layout": batch.layout,
        "answers": json.dumps(answers, ensure_ascii=False),
        "plans": plans,
    }


def memory_of(store: Warehouse, catalog: Connection, kind: Definition) -> Memory:
    found = catalog.execute(
        "SELECT layout, plan_id, key, choice, load_id FROM layouts WHERE kind = ? "
        "ORDER BY loaded_at DESC",
        [kind.name],
    )
    answers = [Remembered(*row) for row in found.fetchall()]
    return Memory(answers, partial(_count_stored, store, kind), _readings(catalog, kind))


def _readings(catalog: Connection, kind: Definition) -> dict[str, EarlierReading]:
    if not any(each.made_up for each in kind.fields):
        return {}
    found = catalog.execute(
        """SELECT layout, arg_max(load_id, load_number), arg_max(reading, load_number) FROM loads
        WHERE kind = ? AND outcome = 'loaded' AND reading IS NOT NULL GROUP BY layout""",
        [kind.name],
    )
    return {
        layout: EarlierReading(load, {c["header"]: c["role"] for c in json.loads(text)["columns"]})
        for layout, load, text in found.fetchall()
    }


def with_reading(memory: Memory, batch: "Batch", load_id: str) -> Memory:
    """The memory as it will be once this batch is stored."""
    roles = {column.header: column.role for column in batch.reading.columns}
    latest = {batch.layout: EarlierReading(load_id, roles)}
    return replace(memory, readings={**memory.readings, **latest})


def _count_stored(
    store: Warehouse, kind: Definition, plans: Sequence[str], identifiers: Sequence[str]
) -> int:
    if not kind.stored:
        return 0
    plan, person = kind.identifiers
    query = (
        f"SELECT count(DISTINCT {person}) FROM {kind.table} "
        f"WHERE {plan} IN (SELECT unnest(?)) AND {person} IN (SELECT unnest(?))"
    )
    with store.connect() as catalog:
        return int(catalog.execute(query, [list(plans), list(identifiers)]).fetchall()[0][0])
