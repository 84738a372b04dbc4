"""Loads one input into the warehouse: read, gate, store, republish."""

import json
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from annuity.common.checks import number_between
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError, PassingError, SetupError, explained
from annuity.common.messages import counted, notice, warn
from annuity.common.settings import settings
from annuity.common.sql import Connection
from annuity.common.version import VERSION
from annuity.intake.batch import Batch
from annuity.intake.containers.sources import Input, content_hash
from annuity.intake.gate import suites
from annuity.intake.options import ReadOptions
from annuity.intake.raw import Source
from annuity.jobs.shared import gating
from annuity.jobs.shared.inputs import open_input
from annuity.jobs.shared.lineage import warn_of_stale
from annuity.jobs.shared.setup import check_setup
from annuity.jobs.shared.snapshot import open_snapshot
from annuity.jobs.shared.storing import Location, now, open_warehouse
from annuity.jobs.survey import note_survey
from annuity.warehouse.definitions import Definition, record_kind
from annuity.warehouse.records import upsert
from annuity.warehouse.store import Warehouse

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction


# Conditions on `loads`. Published rates and tables are real even in the demo.
_OWN_RECORDS = "outcome = 'loaded' AND kind NOT IN ('treasury', 'mortality')"
REAL_RECORDS = f"{_OWN_RECORDS} AND rows_synthetic < rows_stored"


@dataclass(frozen=True, kw_only=True)
class LoadResult:
    """What one load did. A repeat gives the earlier load's identifier, and counts of zero."""

    load_id: str
    kind: str
    source_file: str
    outcome: Literal["loaded", "already_loaded"]
    rows_read: int = 0
    rows_stored: int = 0
    rows_rejected: int = 0
    rows_replaced: int = 0


def load(
    kind: str,
    source: Input,
    *,
    period_end: DateLike | None = None,
    options: ReadOptions | None = None,
    max_reject_pct: float | None = None,
    scheduler: str | None = None,
    warehouse: Location = None,
) -> LoadResult:
    """Check a file, frame or table of one kind, store its good rows, and keep its rejected ones.

    A row whose key is already stored replaces that row. The same content with the same options
    changes nothing. A refusal raises `AnnuityError` and leaves the warehouse as it was.
    """
    definition, store = record_kind(kind, stored=True), open_warehouse(warehouse)
    check_setup(store, scheduler)
    supplied = supplied_fields(definition, period_end)
    result = load_into(store, definition, source, supplied, options, max_reject_pct, scheduler)
    if result.outcome == "loaded":
        # The load stands, even if the disk has just filled.
        with suppress(OSError), open_snapshot(store) as snapshot:
            warn_of_stale(snapshot, definition.name)
    return result


def load_into(
    store: Warehouse,
    definition: Definition,
    source: Input,
    supplied: dict[str, date],
    options: ReadOptions | None,
    max_reject_pct: float | None = None,
    scheduler: str | None = None,
    inbox: Path | None = None,
) -> LoadResult:
    if max_reject_pct is None:
        max_reject_pct = settings().max_reject_pct
    max_reject_pct = number_between(max_reject_pct, "--max-reject-pct", 0, 100)
    store.exists()
    suites.warm_up()
    with open_input(source, options, store.root) as opened:
        stamp = _stamp(opened.source)
        entry = _ledger_entry(definition, opened.source, supplied)
        entry["inbox"] = inbox and str(inbox)
        recent_loads = []
        if store.exists():
            with store.connect() as catalog:
                if repeat := _repeat(catalog, entry):
                    return repeat
                recent_loads = _recent_loads(catalog, definition)
        batch = opened.read(definition, supplied, load_id=entry["load_id"], scheduler=scheduler)
        if _stamp(opened.source) != stamp:
            raise PassingError(
                f"{batch.name} changed while it was read.", "Load it when it is whole."
            )
        checks = gating.check_batch(batch, recent_loads, max_reject_pct)
        return _store(store, batch, entry, checks)


def supplied_fields(definition: Definition, period_end: DateLike | None) -> dict[str, date]:
    if period_end is None:
        return {}
    if "period_end" not in definition.schema.names:
        raise AnnuityError(f"{definition.name} have no period.", "Leave out --period-end.")
    return {"period_end": as_date(period_end, "period end")}


def _ledger_entry(
    definition: Definition, source: Source, supplied: dict[str, date]
) -> dict[str, Any]:
    """The columns of `loads` that are known before the file is read."""
    options = source.options.identity() | supplied
    return {
        "load_id": uuid.uuid4().hex[:12],
        "kind": definition.name,
        "source_file": source.name,
        "file_hash": content_hash(source),
        "options": json.dumps(options, sort_keys=True, default=str),
        "period_end": supplied.get("period_end"),
        "product_version": VERSION,
    }


def write_ledger(transaction: "Transaction", entry: dict[str, Any]) -> None:
    [(last,)] = transaction.connection.execute(
        f"SELECT coalesce(max(load_number), 0) FROM {transaction.scan('loads')}"
    ).fetchall()
    transaction.append_dicts("loads", [entry | {"load_number": last + 1, "loaded_at": now()}])


def _stamp(source: Source) -> tuple[int, int] | None:
    if not isinstance(source.content, Path):
        return None
    status = source.content.stat()
    return status.st_size, status.st_mtime_ns


def _repeat(catalog: Connection, entry: dict[str, Any]) -> LoadResult | None:
    earlier = catalog.execute(
        "SELECT load_id FROM loads "
        "WHERE outcome = 'loaded' AND kind = ? AND file_hash = ? AND options = ?",
        [entry["kind"], entry["file_hash"], entry["options"]],
    ).fetchall()
    if not earlier:
        return None
    load_id, name = earlier[0][0], entry["source_file"]
    notice(f"{name} was already loaded, as load {load_id}. Nothing changed.")
    return LoadResult(
        load_id=load_id, kind=entry["kind"], source_file=name, outcome="already_loaded"
    )


def _recent_loads(catalog: Connection, definition: Definition) -> list[dict[str, Any]]:
    recent = catalog.sql(
        "SELECT rows_read, rows_stored, mix FROM loads WHERE kind = ? AND outcome = 'loaded' "
        f"ORDER BY load_number DESC LIMIT {gating.RECENT_LOADS}",
        params=[definition.name],
    )
    return list(recent.to_arrow_table().to_pylist())


def _store(
    store: Warehouse, batch: Batch, entry: dict[str, Any], checks: list[suites.GateResult]
) -> LoadResult:
    kind = batch.definition
    counts = {
        "rows_read": batch.rows_read,
        "rows_stored": batch.rows_good,
        "rows_rejected": batch.rows_rejected,
    }
    with store.transaction() as transaction:
        # Another process may have loaded the same file while this one was reading it.
        if repeat := _repeat(transaction.preview(), entry):
            return repeat
        if "period_end" in kind.schema.names:
            query = f"SELECT period_end FROM ({batch.good_sql}) LIMIT 1"
            [(entry["period_end"],)] = transaction.connection.execute(query).fetchall()
        counts["rows_replaced"] = upsert(transaction, kind, batch.good_files)
        transaction.adopt("rejected_rows", batch.rejects_files)
        details = {
            "outcome": "loaded",
            "rows_erased": 0,
            "rows_synthetic": batch.rows_synthetic,
            "read_as": json.dumps(batch.read_as),
            "mix": json.dumps(batch.mix, sort_keys=True),
        }
        write_ledger(transaction, entry | counts | details)
        is_mixed = _mixes_real_with_synthetic(transaction.preview(), entry["load_id"])
        note_survey(store, transaction, kind)
        checks = checks + gating.check_published(transaction, kind)
        gating.record_results(transaction, checks, entry["load_id"])
    result = LoadResult(
        load_id=entry["load_id"], kind=kind.name, source_file=batch.name, outcome="loaded", **counts
    )
    _report(result, batch)
    if is_mixed:
        warn(
            f"The warehouse {store.root} now holds both real and synthetic records. Keep them "
            "apart."
        )
    return result


def _mixes_real_with_synthetic(catalog: Connection, load_id: str) -> bool:
    query = f"""SELECT bool_or(load_id = ?) AND bool_or(rows_synthetic > 0)
            AND bool_or({REAL_RECORDS})
        FROM loads WHERE {_OWN_RECORDS}"""
    return bool(catalog.execute(query, [load_id]).fetchall()[0][0])


def _report(result: LoadResult, batch: Batch) -> None:
    corrections = f", {result.rows_replaced:,} of them corrections" if result.rows_replaced else ""
    notice(
        f"{batch.name}: stored {counted(result.rows_stored, 'row')}{corrections}, and rejected "
        f"{result.rows_rejected:,} (load {result.load_id})."
    )
    if result.rows_rejected:
        warn(
            f"{batch.name}: rejected rows:{batch.rejects_explained()}\n"
            f"`annuity rejects {result.load_id} --output rejects.csv` exports them for correction."
        )


def load_each(kind: str, files: Sequence[Path], **arguments: Any) -> list[str]:
    """Load every file that can be loaded. Returns the reason for each one that was refused."""
    record_kind(kind, stored=True)
    reasons = []
    for file in files:
        try:
            load(kind, file, **arguments)
        except SetupError:
            raise
        except (AnnuityError, OSError) as refusal:
            reasons.append(explained(refusal, about=str(file)))
    return reasons
