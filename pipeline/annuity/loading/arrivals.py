"""The first half of a load: one input is read and gated. Nothing is stored yet."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from annuity.common.checks import number_between
from annuity.common.errors import PassingError
from annuity.common.messages import notice, warn
from annuity.common.settings import settings
from annuity.common.sql import Connection, select
from annuity.intake.batch import Batch
from annuity.intake.gate.suites import GateResult
from annuity.intake.memory import Memory
from annuity.intake.raw import Source
from annuity.loading import corrections, gating, history
from annuity.loading.corrections import Correction
from annuity.loading.erased import drop_erased, read_record
from annuity.loading.reused_numbers import has_found_key, refuse_reused_numbers
from annuity.results import layouts
from annuity.results.inputs import OpenInput
from annuity.warehouse.definitions import Definition
from annuity.warehouse.store import Warehouse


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


@dataclass(frozen=True)
class Arrival:
    """An input as it will be stored, and what was read of the warehouse to make it so."""

    batch: Batch
    # Its row of `loads`, so far.
    entry: dict[str, Any]
    how: Correction
    scratch: Path
    checks: list[GateResult] = field(default_factory=list)
    suppressed: int = 0
    erasures: list[dict[str, Any]] = field(default_factory=list)
    # Stored records whose rows in the batch are rejected.
    failed: int = 0
    # The loads whose values --keep-absent has kept.
    rests_on: list[str] = field(default_factory=list)

    @property
    def load_id(self) -> str:
        return str(self.entry["load_id"])

    @property
    def period_end(self) -> date | None:
        period_end: date | None = self.entry["period_end"]
        return period_end


class Stored:
    """What the warehouse holds of one kind. Each fact is looked up once, for many files."""

    def __init__(self, store: Warehouse, kind: Definition) -> None:
        self.store, self.kind, self._open = store, kind, ExitStack()

    @cached_property
    def catalog(self) -> Connection | None:
        return self._open.enter_context(self.store.connect()) if self.store.exists() else None

    @cached_property
    def recent_loads(self) -> list[dict[str, Any]]:
        return gating.recent_loads(self.catalog, self.kind) if self.catalog else []

    @cached_property
    def memory(self) -> Memory:
        return layouts.memory_of(self.store, self.catalog, self.kind) if self.catalog else Memory()

    @cached_property
    def file_hashes(self) -> set[str]:
        return history.file_hashes(self.catalog, self.kind) if self.catalog else set()

    @cached_property
    def undone(self) -> list[dict[str, Any]]:
        return history.undone_loads(self.catalog, self.kind) if self.catalog else []

    def note(self, arrival: Arrival) -> None:
        """The next file is compared with this one too, although it is not stored yet."""
        self.memory = layouts.with_reading(self.memory, arrival.batch, arrival.load_id)
        if load := gating.as_recent_load(arrival.batch, arrival.period_end):
            self.recent_loads = [load, *self.recent_loads][: gating.RECENT_LOADS]

    def close(self) -> None:
        """Let go of the catalog. The next fact that is not yet known opens it again."""
        vars(self).pop("catalog", None)
        self._open.close()


def read_arrival(
    stored: Stored,
    opened: OpenInput,
    supplied: dict[str, date],
    how: Correction,
    scheduler: str | None,
    inbox: str | None = None,
    said: set[str] | None = None,
) -> Arrival | LoadResult:
    """Read an input, unless it was loaded before. `gated` must follow."""
    kind, source = stored.kind, opened.source
    stamp = _stamp(source)
    entry = history.entry_for(kind, source, supplied)
    entry |= {"inbox": inbox, "correction": "+".join(how.flags) or None}
    if repeat := _earlier(stored, entry, how):
        return repeat
    gating.warm_up_for(kind, size_bytes=stamp[0] if stamp else 0)
    batch = opened.read(
        kind,
        supplied,
        load_id=entry["load_id"],
        scheduler=scheduler,
        memory=stored.memory,
        said=said,
    )
    if _stamp(source) != stamp:
        raise PassingError(f"{batch.name} changed while it was read.", "Load it when it is whole.")
    entry = history.with_answers(entry, batch)
    if not entry["period_end"] and (period_end := _period_of(batch)):
        entry["period_end"] = period_end
        if repeat := _earlier(stored, entry, how):
            return repeat
    return Arrival(batch, entry, how, source.scratch)


def _earlier(stored: Stored, entry: dict[str, Any], how: Correction) -> LoadResult | None:
    is_known = entry["file_hash"] in stored.file_hashes
    catalog = stored.catalog if is_known else None
    if catalog and (repeat := repeat_of(catalog, stored.kind, entry, how)):
        return repeat
    if not how.again:
        history.refuse_if_undone(stored.undone, entry)
    return None


def gated(stored: Stored, arrival: Arrival, max_reject_pct: float | None = None) -> Arrival:
    """The arrival without erased people, and with the verdicts of the gate, which may refuse it."""
    kind, period_end, erasures = stored.kind, arrival.period_end, read_record(stored.store.root)
    batch, suppressed = drop_erased(stored.store, arrival.batch)
    failed, rests_on, checks = 0, [], []
    if not arrival.how.replace and has_found_key(batch) and stored.catalog:
        refuse_reused_numbers(stored.catalog, batch, period_end)
    if kind.is_roster and batch.rows_lost and stored.catalog:
        failed = corrections.failed_corrections(stored.catalog, batch, period_end)
    if arrival.how.keep_absent and stored.catalog:
        rests_on = history.standing(stored.catalog, kind, period_end)
        batch = corrections.with_stored_values(
            stored.catalog, batch, arrival.entry["file_hash"], period_end, arrival.scratch
        )
    if batch.rows_read:  # A file may hold none but erased people.
        checks = gating.check_batch(
            batch,
            stored.recent_loads,
            reject_limit_pct(max_reject_pct),
            failed,
            period_end,
            is_watched=not arrival.entry["inbox"],
        )
        checks += gating.check_own_suite(batch)
    return replace(
        arrival,
        batch=batch,
        checks=checks,
        suppressed=suppressed,
        erasures=erasures,
        failed=failed,
        rests_on=rests_on,
    )


def reject_limit_pct(given: float | None) -> float:
    chosen = settings().max_reject_pct if given is None else given
    return number_between(chosen, "--max-reject-pct", 0, 100)


def repeat_of(
    catalog: Connection, kind: Definition, entry: dict[str, Any], how: Correction
) -> LoadResult | None:
    """The earlier load, if this content was loaded before in the same way."""
    earlier = [] if how.again else history.loads_of_content(catalog, entry)
    alike = [
        e for e in earlier if history.is_read_alike(e, entry) and {*how.flags} <= {*e["flags"]}
    ]
    if not alike:
        return None
    name, load_id = entry["source_file"], alike[0]["load_id"]
    notice(f"{name} was already loaded, as load {load_id}. Nothing changed.")
    if since := corrections.overtaken(catalog, kind, load_id, how):
        warn(f"{name}: {since}. To put it in force once more, load it with --again.")
    return LoadResult(load_id=load_id, kind=kind.name, source_file=name, outcome="already_loaded")


def undoing_warnings(catalog: Connection, arrival: Arrival) -> list[str]:
    """The same file, read another way, is a new load. It may bring back what was corrected."""
    kind, how = arrival.batch.definition, arrival.how
    for load in [] if how.again else history.loads_of_content(catalog, arrival.entry):
        if load["period_end"] == arrival.period_end:
            since = corrections.overtaken(catalog, kind, load["load_id"], Correction())
            said = (
                f"it was loaded before with other options, as load {load['load_id']}, and {since}. "
                f"Its rows are now in force again. `annuity undo {arrival.load_id}` reverses that."
            )
            return [said] * bool(since)
    return []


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
