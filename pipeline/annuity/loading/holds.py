"""Whom a refused census file meant to correct.

At a command the sender sees the refusal. At night nobody does, and statements may follow at once,
so these people are held.
"""

from datetime import date
from typing import TYPE_CHECKING

import pyarrow as pa

from annuity.common.messages import counted
from annuity.common.sql import Connection, identifier
from annuity.intake.batch import Batch
from annuity.loading.corrections import in_period, is_same_record

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction

_PERSON = ("plan_id", "participant_id")


def hold(transaction: "Transaction", batch: Batch, period_end: date, load_id: str) -> str:
    """Hold those whom a refused file meant to correct. Returns what to tell the sender.

    A good row that repeats the stored one holds nobody.
    """
    catalog = transaction.preview()
    if not (people := _named(catalog, batch, period_end)):
        return ""
    count = transaction.append("holds", people.append_column("load_id", [[load_id] * len(people)]))
    return (
        f" The file was meant to correct {counted(count, 'participant')}, now held until "
        f"you load a good row. If the file was a mistake, `annuity undo {load_id}` ends "
        "the hold."
    )


def _named(catalog: Connection, batch: Batch, period_end: date) -> pa.Table:
    given = ", ".join(map(identifier, sorted({*_PERSON, *batch.fields_given})))
    return catalog.sql(
        rf"""WITH old AS (FROM participants WHERE {in_period(period_end)}),
        bad AS (
            SELECT line, nullif(trim(editable_row ->> 'plan_id'), '') AS plan_id,
                trim(editable_row ->> 'participant_id') AS participant_id,
                if(rule = 'unreadable_row',
                    regexp_extract_all(original_row, '[^\s,;|"'']+'), NULL) AS words,
                (editable_row ->> 'plan_id') = original_row AS lacks_cells,
                TRY_CAST(editable_row ->> 'birth_date' AS DATE) AS birth_date,
                if(field = 'balance' AND rule LIKE 'unreadable%',
                    NULL, TRY_CAST(editable_row ->> 'balance' AS DECIMAL(18, 4))) AS balance,
                concat('(', nullif(field, '') || ': ', rule, '). ', remedy) AS fault
            FROM ({batch.rejects_sql}) WHERE rule <> 'repeated_row'
        ),
        new AS (
            SELECT line, plan_id, participant_id, birth_date, balance, NULL::VARCHAR AS fault
            FROM ({batch.good_sql}) SEMI JOIN (
                SELECT {given} FROM ({batch.good_sql}) EXCEPT SELECT {given} FROM old
            ) USING (plan_id, participant_id)
            UNION ALL BY NAME SELECT * EXCLUDE (words, lacks_cells) FROM bad WHERE words IS NULL
        ),
        named AS (
            SELECT old.plan_id, old.participant_id, new.line, new.balance, fault
            FROM new JOIN old ON {is_same_record(_PERSON, "birth_date")}
            UNION ALL SELECT old.plan_id, old.participant_id, new.line, new.balance, fault
            FROM new JOIN old USING (participant_id) WHERE new.plan_id IS NULL
            -- A line that could not be split holds the person whom it names first.
            UNION ALL SELECT old.plan_id, old.participant_id, new.line, NULL, fault
            FROM (
                SELECT *, unnest(words) AS word, generate_subscripts(words, 1) AS place FROM bad
            ) AS new JOIN old ON old.participant_id = word
            WHERE coalesce(if(lacks_cells, NULL, new.plan_id) = old.plan_id,
                list_position(words, old.plan_id) <> place)
            QUALIFY rank() OVER (PARTITION BY new.line ORDER BY place) = 1
        )
        SELECT CAST(? AS DATE) AS period_end, * FROM named
        QUALIFY row_number() OVER (PARTITION BY plan_id, participant_id ORDER BY line) = 1""",
        params=[period_end],
    ).to_arrow_table()
