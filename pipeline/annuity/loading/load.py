"""Loads one input into the warehouse: read, gate, store, republish."""

import hashlib
import pkgutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from annuity.common.bundled import bundled
from annuity.common.checks import number_between
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError, PassingError, SetupError, explained
from annuity.common.messages import counted, notice, warn
from annuity.common.settings import settings
from annuity.common.sql import Connection, literal, select
from annuity.intake.account import account_text
from annuity.intake.batch import Batch
from annuity.intake.containers.sources import Input
from annuity.intake.gate import suites
from annuity.intake.options import ReadOptions
from annuity.intake.raw import Source
from annuity.loading import corrections, gating, history, holds
from annuity.loading.corrections import Correction
from annuity.loading.erased import drop_erased, is_personal, read_record
from annuity.loading.history import record_load as record_load
from annuity.loading.setup import check_setup
from annuity.results import layouts
from annuity.results.inputs import open_input
from annuity.results.lineage import warn_of_stale
from annuity.results.refreshing import follow_records, refresh
from annuity.results.roll_call import held_back
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.definitions import Definition, record_kind
from annuity.warehouse.records import upsert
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
    rows_withdrawn: int = 0
    # Rows of erased people, which were dropped.
    rows_suppressed: int = 0
    # Stored participants whose correction was among the rejected rows.
    rows_held: int = 0
    # What became of each line and dollar. It is not logged, as a small file's sum is a balance.
    account: str = field(default="", repr=False)


def load(
    kind: str,
    source: Input,
    *,
    period_end: DateLike | None = None,
    options: ReadOptions | None = None,
    max_reject_pct: float | None = None,
    replace: bool = False,
    keep_absent: bool = False,
    again: bool = False,
    scheduler: str | None = None,
    warehouse: Location = None,
) -> LoadResult:
    """Check an input of one kind, store its good rows, and keep its rejected ones.

    A row whose key is already stored replaces that row. A refusal raises `AnnuityError` and
    changes nothing.

    Args:
        kind: The kind of record, such as "participants" or "quotes". See docs/data-dictionary.md.
        source: The file, frame or table to load.
        period_end: The last day of the statement period, for a census that does not say.
        options: A `ReadOptions`, to settle what an input's layout leaves open.
        max_reject_pct: The greatest share of rows that may be rejected. Default: the setting of
            that name, 5.
        replace: The input is whole: withdraw the stored records that it lacks. For a census, only
            within its plans and period.
        keep_absent: Keep the stored values of columns that the input lacks.
        again: Load it although the same content was loaded before with the same options.
        scheduler: A Dask scheduler's address, to spread the work. Default: the setting `scheduler`.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The `load_id`; the `outcome`, "loaded" or "already_loaded"; counts such as `rows_stored` and
        `rows_rejected`; and an `account` of every line and dollar.

    Example:
        >>> import annuity
        >>> census = annuity.template("participants")
        >>> done = annuity.load("participants", census, period_end="2026-06-30", warehouse="trial")
        >>> done.outcome, done.rows_stored, done.rows_rejected
        ('loaded', 1, 0)
    """
    definition, store = record_kind(kind, stored=True), open_warehouse(warehouse)
    check_setup(store, scheduler)
    supplied = supplied_fields(definition, period_end)
    how = Correction(replace=replace, keep_absent=keep_absent, again=again)
    result = load_into(
        store, definition, source, supplied, options, max_reject_pct, scheduler, correction=how
    )
    if result.outcome == "loaded":
        # The load stands, even if the disk has just filled.
        with suppress(OSError):
            if definition.holds_failed_corrections and (result.rows_held or result.rows_withdrawn):
                refresh(store, "illustrations", date.min)  # Their old figures must not linger.
            with open_snapshot(store) as snapshot:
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
    inbox: Path | str | None = None,
    correction: Correction | None = None,
) -> LoadResult:
    how = correction or Correction()
    if max_reject_pct is None:
        max_reject_pct = settings().max_reject_pct
    max_reject_pct = number_between(max_reject_pct, "--max-reject-pct", 0, 100)
    if how.replace and definition.happens_once:
        raise AnnuityError(
            f"No one file holds all the {definition.name}, so --replace would withdraw the "
            "history.",
            "To take out a wrong file, `annuity undo` its load.",
        )
    store.exists()
    with open_input(source, options, store.root) as opened:
        stamp = _stamp(opened.source)
        entry = history.entry_for(definition, opened.source, supplied)
        entry |= {"inbox": inbox and str(inbox), "correction": "+".join(how.flags) or None}
        recent_loads, memory = [], None
        if store.exists():
            with store.connect() as catalog:
                if repeat := _repeat(catalog, definition, entry, how):
                    return repeat
                recent_loads = gating.recent_loads(catalog, definition)
                memory = layouts.memory_of(catalog, definition.name)
        gating.warm_up_for(definition, size_bytes=stamp[0] if stamp else 0)
        batch = opened.read(
            definition, supplied, load_id=entry["load_id"], scheduler=scheduler, memory=memory
        )
        entry = history.with_answers(entry, batch)
        if _stamp(opened.source) != stamp:
            raise PassingError(
                f"{batch.name} changed while it was read.", "Load it when it is whole."
            )
        period_end = entry["period_end"] = entry["period_end"] or _period_of(batch)
        try:
            arrival = _arrival(store, batch, entry, how, opened.source.scratch)
            checks = []
            if arrival.batch.rows_read:  # A file may hold none but erased people.
                checks = gating.check_batch(
                    arrival.batch,
                    recent_loads,
                    max_reject_pct,
                    arrival.failed,
                    period_end,
                    is_watched=not inbox,
                )
                checks += gating.check_own_suite(arrival.batch)
            return _store(store, arrival, entry, checks, how)
        except AnnuityError as refusal:
            vars(refusal)["period_end"] = period_end  # For the nightly run's record of it.
            is_at_fault = not isinstance(refusal, SetupError | PassingError)
            if inbox and is_at_fault and definition.holds_failed_corrections and period_end:
                vars(refusal)["holds"] = holds.meant_to_correct(store, batch, period_end)
            raise


def supplied_fields(definition: Definition, period_end: DateLike | None) -> dict[str, date]:
    if period_end is None:
        return {}
    if "period_end" not in definition.schema.names:
        raise AnnuityError(f"{definition.name} have no period.", "Leave out --period-end.")
    return {"period_end": as_date(period_end, "period end")}


def _stamp(source: Source) -> tuple[int, int] | None:
    if not isinstance(source.content, Path):
        return None
    status = source.content.stat()
    return status.st_size, status.st_mtime_ns


def _period_of(batch: Batch) -> date | None:
    if "period_end" not in batch.definition.schema.names:
        return None
    query = f"""SELECT coalesce(
        (SELECT period_end FROM ({batch.good_sql}) LIMIT 1),
        (SELECT mode(TRY_CAST(editable_row ->> 'period_end' AS DATE)) FROM ({batch.rejects_sql}))
    )"""
    period_end: date | None = select(query)[0][0].as_py()
    return period_end


def _repeat(
    catalog: Connection, kind: Definition, entry: dict[str, Any], how: Correction
) -> LoadResult | None:
    if how.again or not (load_id := history.same_load(catalog, entry, how.flags)):
        return None
    name = entry["source_file"]
    notice(f"{name} was already loaded, as load {load_id}. Nothing changed.")
    if since := corrections.overtaken(catalog, kind, load_id, how):
        warn(f"{name}: {since}. To put it in force once more, load it with --again.")
    return LoadResult(load_id=load_id, kind=kind.name, source_file=name, outcome="already_loaded")


@dataclass(frozen=True)
class _Arrival:
    """A batch as it will be stored, and what was read of the warehouse to make it so."""

    batch: Batch
    suppressed: int
    erasures: list[dict[str, Any]]
    # Stored records whose rows in the batch are rejected.
    failed: int
    loads: list[str]


def _arrival(
    store: Warehouse, batch: Batch, entry: dict[str, Any], how: Correction, scratch: Path
) -> _Arrival:
    kind, period_end, erasures = batch.definition, entry["period_end"], read_record(store.root)
    batch, suppressed = drop_erased(store, batch)
    may_fail, failed, loads = kind.is_roster and batch.rows_lost, 0, []
    if store.exists() and (may_fail or how.keep_absent):
        with store.connect() as catalog:
            loads = history.standing(catalog, kind, period_end)
            if may_fail:
                failed = corrections.failed_corrections(catalog, batch, period_end)
            if how.keep_absent:
                batch = corrections.with_stored_values(
                    catalog, batch, entry["file_hash"], period_end, scratch
                )
    return _Arrival(batch, suppressed, erasures, failed, loads)


def _store(
    store: Warehouse,
    arrival: _Arrival,
    entry: dict[str, Any],
    checks: list[suites.GateResult],
    how: Correction,
) -> LoadResult:
    batch = arrival.batch
    kind, load_id, period_end = batch.definition, entry["load_id"], entry["period_end"]
    counts = {
        "rows_read": batch.rows_read,
        "rows_stored": batch.rows_good,
        "rows_rejected": batch.rows_rejected,
        "rows_withdrawn": 0,
        "rows_suppressed": arrival.suppressed,
    }
    with store.transaction() as transaction:
        catalog = transaction.preview()
        # Another process may have loaded the same file while this one was reading it.
        if repeat := _repeat(catalog, kind, entry, how):
            return repeat
        earlier = history.standing(catalog, kind, period_end)
        was_erasure = is_personal(kind) and read_record(store.root) != arrival.erasures
        if was_erasure or (how.keep_absent and earlier != arrival.loads):
            raise PassingError(
                f"The stored {kind.name} changed while {batch.name} was read.", "Load it again."
            )
        warnings = corrections.compare(catalog, batch, period_end, how, has_earlier=bool(earlier))
        if how.replace:
            counts["rows_withdrawn"] = corrections.withdraw_lacking(
                transaction, batch, load_id, period_end
            )
        counts["rows_replaced"], replaced = _upsert(transaction, batch)
        emptied = (
            {} if how.keep_absent else corrections.emptied_columns(transaction, batch, replaced)
        )
        warnings += [corrections.emptied_warning(emptied)] if emptied else []
        transaction.adopt("rejected_rows", batch.rejects_files)
        account = history.account_of(batch, corrections.emptied_caveats(kind, emptied))
        record_load(transaction, entry | counts | account | {"outcome": "loaded", "rows_erased": 0})
        is_mixed = _mixes_real_with_synthetic(transaction.preview(), load_id)
        if kind.holds_failed_corrections and batch.rows_lost and earlier:
            held = f"SELECT count(*) FROM {held_back(period_end)} WHERE load_id = ?"
            [(counts["rows_held"],)] = catalog.execute(held, [load_id]).fetchall()
        follow_records(store, transaction, kind.name)
        checks = checks + gating.check_published(transaction, kind)
        gating.record_results(transaction, checks, load_id)
    result = LoadResult(
        load_id=load_id,
        kind=kind.name,
        source_file=batch.name,
        outcome="loaded",
        account=account_text(batch.lines, batch.dollars),
        **counts,
    )
    _report(result, batch, warnings, arrival.failed)
    if is_mixed:
        warn(
            f"The warehouse {store.root} now holds both real and synthetic records. Keep them "
            "apart."
        )
    if kind.after_load:
        with suppress(OSError), open_snapshot(store) as snapshot:
            pkgutil.resolve_name(f"annuity.{kind.after_load}")(snapshot, load_id)
    return result


def _upsert(transaction: "Transaction", batch: Batch) -> tuple[int, list[Path]]:
    """How many rows the batch corrected, and the files that they now lie in."""
    history = batch.definition.replaced_table
    before = set(transaction.files(history))
    count = upsert(transaction, batch.definition, batch.good_files)
    return count, [file for file in transaction.files(history) if file not in before]


def _mixes_real_with_synthetic(catalog: Connection, load_id: str) -> bool:
    query = f"""SELECT bool_or(load_id = ?) AND bool_or(rows_synthetic > 0)
            AND bool_or({REAL_RECORDS})
        FROM loads WHERE {_OWN_RECORDS}"""
    return bool(catalog.execute(query, [load_id]).fetchall()[0][0])


def _report(result: LoadResult, batch: Batch, warnings: list[str], failed: int) -> None:
    corrected = f", {result.rows_replaced:,} of them corrections" if result.rows_replaced else ""
    notice(
        f"{batch.name}: stored {counted(result.rows_stored, 'row')}{corrected}, and rejected "
        f"{result.rows_rejected:,} (load {result.load_id})."
    )
    if result.rows_withdrawn:
        notice(
            f"Withdrew {counted(result.rows_withdrawn, 'stored record')} that it lacks. "
            f"`annuity undo {result.load_id}` brings them back."
        )
    if result.rows_rejected:
        warn(
            f"{batch.name}: rejected rows:{batch.rejects_explained()}\n"
            f"`annuity rejects {result.load_id} --output rejects.csv` exports them for correction."
        )
    if result.rows_held:
        warn(
            f"{batch.name}: held {counted(result.rows_held, 'participant')} whose correction was "
            "rejected. They get no figure until a good row comes: `annuity roll-call` names them."
        )
    elif failed:
        warn(f"{batch.name}: {counted(failed, 'correction')} failed, so the earlier rows stand.")
    for text in warnings:
        warn(f"{batch.name}: {text}")


def load_each(kind: str, files: Sequence[Path], **arguments: Any) -> list[str]:
    """Load each file that can be, and print its account. Returns the reason for each refusal."""
    record_kind(kind, stored=True)
    if arguments.get("replace") and len(files) > 1:
        raise AnnuityError(
            "With --replace, each file would withdraw the records that only the others have.",
            "Give one file. If there are several parts, load the rest after it, without --replace.",
        )
    if len(files) > 1 and arguments.get("options"):
        arguments["options"] = arguments["options"].with_spare_answers()
    reasons = []
    for file in files:
        try:
            if account := load(kind, file, **arguments).account:
                print(account, file=sys.stderr)
        except SetupError:
            raise
        except (AnnuityError, OSError) as refusal:
            reasons.append(explained(refusal, about=str(file)))
    return reasons
