"""The second half of a load: arrivals join the tables, one or many in a transaction.

Arrivals that are stored together are of one kind and period, have the same flags, and share no
record. So each check is one query for them all, and each still gets a load of its own.
"""

import hashlib
import json
import pkgutil
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.bundled import bundled
from annuity.common.errors import PassingError
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import Connection, literal
from annuity.intake.account import account_text
from annuity.intake.batch import Batch
from annuity.intake.erasure.people import loose
from annuity.loading import corrections, gating, history
from annuity.loading.arrivals import Arrival, LoadResult, repeat_of, undoing_warnings
from annuity.loading.erased import is_personal, read_record
from annuity.loading.skipped import store_skipped
from annuity.results.refreshing import follow_records
from annuity.results.roll_call import held_back
from annuity.results.snapshot import open_snapshot
from annuity.warehouse.definitions import Definition, stored_tables
from annuity.warehouse.parquet import conformed, write_rows
from annuity.warehouse.records import kind_scope, retire
from annuity.warehouse.store import Warehouse

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction

_PUBLISHED_GRIDS = [
    literal(hashlib.sha256(file.read_bytes()).hexdigest())
    for file in bundled("schemas", "reference").glob("us_quotes_*.csv")
]
# Conditions on `loads`. Published rates, tables and quotes are real even in the demo.
_OWN_RECORDS = (
    "outcome = 'loaded' AND kind NOT IN ('treasury', 'mortality') "
    f"AND NOT list_contains([{', '.join(_PUBLISHED_GRIDS)}], file_hash)"
)
REAL_RECORDS = f"{_OWN_RECORDS} AND rows_synthetic < rows_stored"


def claims_of(arrival: Arrival) -> set[tuple[str, ...]]:
    """What no arrival that is stored with this one may have: its content, and its records.

    Keys count however they are spelled, and those of rejected and skipped rows too. A whole file
    claims every record of its plans.
    """
    batch, kind = arrival.batch, arrival.batch.definition
    keys = [
        list(row.values())
        for file in batch.good_files
        for row in pq.ParquetFile(file).read(list(kind.key)).select(kind.key).to_pylist()
    ]
    for file in batch.rejects_files:
        keys += map(json.loads, pq.read_table(file)["record_key"].drop_null().to_pylist())
    for file in batch.skipped_files:
        for row in map(json.loads, pq.read_table(file)["editable_row"].to_pylist()):
            keys.append([(row | {"period_end": arrival.period_end}).get(name) for name in kind.key])
    width = len(kind_scope(kind) if arrival.how.replace else kind.key)
    spelled = {tuple(loose(str(part)) for part in key[:width]) for key in keys}
    return spelled | {(arrival.entry["file_hash"],)}


def store_arrivals(store: Warehouse, arrivals: Sequence[Arrival]) -> list[LoadResult]:
    """Store them all, or raise and store none. The results are in their order."""
    kind, results = arrivals[0].batch.definition, {}
    with store.transaction() as transaction:
        catalog = transaction.preview()
        # Another process may have loaded the same file while this one was reading it.
        known = history.file_hashes(catalog, kind)
        for each in (each for each in arrivals if each.entry["file_hash"] in known):
            if repeat := repeat_of(catalog, kind, each.entry, each.how):
                results[each.load_id] = repeat
        if not (new := [each for each in arrivals if each.load_id not in results]):
            return list(results.values())
        seen = [each for each in new if each.entry["file_hash"] in known]
        undoing = {each.load_id: undoing_warnings(catalog, each) for each in seen}
        counts, warnings = _write(store, transaction, new)
        is_mixed = _mixes_real_with_synthetic(transaction.preview(), list(counts))
    for each in new:
        results[each.load_id] = LoadResult(
            load_id=each.load_id,
            kind=kind.name,
            source_file=each.batch.name,
            outcome="loaded",
            account=account_text(each.batch.lines, each.batch.dollars),
            **counts[each.load_id],
        )
        _report(results[each.load_id], each, warnings[each.load_id] + undoing.get(each.load_id, []))
    if is_mixed:
        warn(
            f"The warehouse {store.location} now holds both real and synthetic records. Keep them "
            "apart: take this load back with `annuity undo`, and load it into another "
            "--warehouse."
        )
    if kind.after_load:
        with suppress(OSError), open_snapshot(store) as snapshot:
            for each in new:
                pkgutil.resolve_name(f"annuity.{kind.after_load}")(snapshot, each.load_id)
    return [results[each.load_id] for each in arrivals]


def _write(
    store: Warehouse, transaction: "Transaction", arrivals: list[Arrival]
) -> tuple[dict[str, dict[str, int]], dict[str, list[str]]]:
    """Returns the counts and the warnings of each load."""
    catalog, first = transaction.preview(), arrivals[0]
    kind, period_end, how = first.batch.definition, first.period_end, first.how
    earlier = history.standing(catalog, kind, period_end)
    erasures = read_record(store.root)
    for each in arrivals:
        was_erasure = is_personal(kind) and erasures != each.erasures
        if was_erasure or (how.keep_absent and earlier != each.rests_on):
            raise PassingError(
                f"The stored {kind.name} changed while {each.batch.name} was read.",
                "Load it again.",
            )
    rows, warnings = _together(arrivals), defaultdict[str, list[str]](list)
    for load_id, text in corrections.compare(catalog, rows, period_end, how, bool(earlier)):
        warnings[load_id].append(text)
    withdrawn = corrections.withdraw_lacking(transaction, rows, period_end) if how.replace else {}

    before = set(transaction.files(kind.replaced_table))
    if transaction.files(kind.table):
        retire(transaction, kind, f"({rows.good_sql})")
    replaced = [file for file in transaction.files(kind.replaced_table) if file not in before]
    batches = {each.load_id: each.batch for each in arrivals}
    corrected = corrections.corrected_by_load(transaction, batches, rows, replaced)
    transaction.adopt(kind.table, rows.good_files)
    transaction.adopt("rejected_rows", rows.rejects_files)
    skipped = store_skipped(transaction, rows, period_end, list(batches))

    counts, entries = {}, []
    for each in arrivals:
        if ended := skipped[each.load_id]:
            warnings[each.load_id].append(
                f"it skips {counted(ended, 'participant')} whom an earlier load stored for this "
                "period. Their earlier rows are withdrawn."
            )
        rows_replaced, emptied = corrected.get(each.load_id, (0, {}))
        emptied = {} if how.keep_absent else emptied
        warnings[each.load_id] += [corrections.emptied_warning(emptied)] if emptied else []
        counts[each.load_id] = {
            "rows_read": each.batch.rows_read,
            "rows_stored": each.batch.rows_good,
            "rows_rejected": each.batch.rows_rejected,
            "rows_replaced": rows_replaced,
            "rows_withdrawn": withdrawn.get(each.load_id, 0),
            "rows_suppressed": each.suppressed,
        }
        account = history.account_of(each.batch, corrections.emptied_caveats(kind, emptied))
        outcome = {"outcome": "loaded", "rows_erased": 0}
        entries.append(each.entry | counts[each.load_id] | account | outcome)
    history.record_load(transaction, *entries)

    has_lost = any(each.batch.rows_lost for each in arrivals)
    if period_end and kind.holds_failed_corrections and has_lost and earlier:
        query = f"SELECT load_id FROM {held_back(period_end)}"
        held = Counter(load_id for (load_id,) in transaction.preview().execute(query).fetchall())
        for load_id, own in counts.items():
            own["rows_held"] = held[load_id]
    follow_records(store, transaction, kind.name)
    published = gating.check_published(transaction, kind)
    gating.record_verdicts(
        transaction, {each.load_id: each.checks + published for each in arrivals}
    )
    return counts, warnings


def _together(arrivals: list[Arrival]) -> Batch:
    """A batch whose files hold the rows of them all. Each row names its own load.

    Their own files stay as they are, so that they can be stored apart if this is refused.
    """
    first, batches = arrivals[0], [each.batch for each in arrivals]
    if len(arrivals) == 1:
        return first.batch

    def joined(table: Definition, part: str) -> list[Path]:
        if not (files := [file for batch in batches for file in getattr(batch, part)]):
            return []
        rows = pa.concat_tables(conformed(pq.ParquetFile(file).read(), table) for file in files)
        path = first.scratch / f"together-{part}.parquet"
        write_rows(path, rows.combine_chunks(), table, kept=True)
        return [path]

    return replace(
        first.batch,
        good_files=joined(first.batch.definition, "good_files"),
        rejects_files=joined(stored_tables()["rejected_rows"], "rejects_files"),
        skipped_files=joined(stored_tables()["rejected_rows"], "skipped_files"),
    )


def _mixes_real_with_synthetic(catalog: Connection, load_ids: list[str]) -> bool:
    query = f"""SELECT bool_or(list_contains(?, load_id)) AND bool_or(rows_synthetic > 0)
            AND bool_or({REAL_RECORDS})
        FROM loads WHERE {_OWN_RECORDS}"""
    return bool(catalog.execute(query, [load_ids]).fetchall()[0][0])


def _report(result: LoadResult, arrival: Arrival, warnings: list[str]) -> None:
    batch, failed = arrival.batch, arrival.failed
    corrected = f", {result.rows_replaced:,} of them corrections" if result.rows_replaced else ""
    notice(
        f"{batch.name}: stored {counted(result.rows_stored, 'row')}{corrected}, and rejected "
        f"{result.rows_rejected:,} (load {result.load_id})."
    )
    if result.rows_withdrawn:
        notice(
            f"Withdrew {counted(result.rows_withdrawn, 'stored record')} that {batch.name} "
            f"lacks. `annuity undo {result.load_id}` brings them back."
        )
    if result.rows_rejected:
        warn(
            f"{batch.name}: these rows were rejected, and the others are "
            f"stored:{batch.rejects_explained()}\n`annuity rejects {result.load_id} --output "
            "rejects.csv` exports them for correction."
        )
    if result.rows_held:
        warn(
            f"{batch.name}: held {counted(result.rows_held, 'participant')} whose correction "
            "was rejected. They get no illustration until you load a good row for them. "
            "`annuity roll-call` names them."
        )
    elif failed:
        warn(
            f"{batch.name}: {counted(failed, 'correction')} failed, so the earlier rows "
            "stand. Correct the rejected rows, and load them again."
        )
    for text in warnings:
        warn(f"{batch.name}: {text}")
