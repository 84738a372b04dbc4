"""Keeps the accounts that a census lists but that are due no illustration, for the roll call."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

from annuity.common.sql import literal
from annuity.intake.batch import Batch
from annuity.loading.erased import is_personal
from annuity.warehouse.records import key_list, retire, same_key

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction


def store_skipped(
    transaction: "Transaction", batch: Batch, period_end: date | None, load_ids: Sequence[str]
) -> Counter[str]:
    """Someone who is now skipped loses any earlier row of the period. Returns how many, by load.

    `batch` holds the rows of all these loads, whose good rows are already stored, and stay.
    """
    kind = batch.definition
    if not (batch.skipped_files and is_personal(kind)):
        return Counter()
    skipped = f"""(SELECT load_id, CAST({literal(period_end)} AS DATE) AS period_end,
            editable_row ->> 'plan_id' AS plan_id,
            editable_row ->> 'participant_id' AS participant_id,
            min(line) AS line, arg_min(rule, line) AS cause, arg_min(remedy, line) AS reason,
            sum((editable_row ->> 'balance')::DECIMAL(18, 4))::DECIMAL(18, 4) AS balance
        FROM ({batch.skipped_sql}) GROUP BY 1, 2, 3, 4)"""
    stored, own = transaction.scan(kind.table), ", ".join(map(literal, load_ids))
    # A person may have a skipped row beside the one that is kept.
    kept = f"(FROM {stored} WHERE load_id IN ({own}))"
    sent = f"(FROM {skipped} AS stored WHERE NOT {same_key(kind.key, kept)})"
    transaction.append(
        "skipped_participants", transaction.connection.sql(f"FROM {sent}").to_arrow_table()
    )
    earlier = f"(FROM {stored} WHERE load_id NOT IN ({own}))"
    ended = f"(FROM {sent} AS stored WHERE {same_key(kind.key, earlier)})"
    withdrawals = transaction.connection.sql(
        f"""SELECT load_id, {literal(kind.name)} AS kind, period_end, plan_id, participant_id,
            {key_list(kind.key)} AS record_key, reason FROM {ended}"""
    ).to_arrow_table()
    if len(withdrawals):
        transaction.append_dicts("withdrawals", withdrawals.to_pylist())
        retire(transaction, kind, ended)
    return Counter(withdrawals["load_id"].to_pylist())
