"""Loads one input into the warehouse: read, gate, store, republish."""

import re
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from datetime import date
from pathlib import Path
from typing import Any

from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError, SetupError, explained
from annuity.intake.containers.databases import with_query
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.loading.arrivals import Arrival, Stored, gated, read_arrival, reject_limit_pct
from annuity.loading.arrivals import LoadResult as LoadResult
from annuity.loading.committing import store_arrivals
from annuity.loading.corrections import Correction
from annuity.loading.setup import check_setup
from annuity.results.inputs import open_input
from annuity.results.lineage import warn_of_stale
from annuity.results.refreshing import refresh
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.definitions import Definition, record_kind

_TOOK_AWAY = "SELECT 1 FROM loads WHERE load_id = $id AND rows_withdrawn + rows_rejected > 0"


def load(
    kind: str,
    source: Input,
    *,
    query: str | None = None,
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
        kind: The kind of record, such as "participants" or "quotes".
            See docs/reference/data-dictionary.md.
        source: The file, frame or table to load.
        query: The SQL to run, if `source` is the URL of a database: see docs/guides/databases.md.
        period_end: The last day of the statement period, for a census that does not say.
        options: A `ReadOptions`, to settle what an input's layout leaves open.
        max_reject_pct: The greatest share of rows that may be rejected. Default: the setting of
            that name, 5.
        replace: The input is whole: withdraw the stored records that it lacks. For a census, only
            within its plans and period.
        keep_absent: Keep the stored values of columns that the input lacks.
        again: Load it although the same content was loaded before with the same options.
        scheduler: A Dask scheduler's address, to spread the work. Default: the setting `scheduler`.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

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
    how.require_fit_for(definition)
    limit_pct = reject_limit_pct(max_reject_pct)
    with (
        open_input(with_query(source, query) or source, options, store.location) as opened,
        closing(Stored(store, definition)) as stored,
    ):
        result = read_arrival(stored, opened, supplied, how, scheduler)
        if isinstance(result, Arrival):
            stored.close()  # The tables may have changed while a large file was read.
            [result] = store_arrivals(store, [gated(stored, result, limit_pct)])
    if result.outcome == "loaded":
        # The load stands, even if the disk has just filled.
        with suppress(OSError):
            if definition.holds_failed_corrections and (result.rows_held or result.rows_withdrawn):
                refresh(store, "illustrations", date.min)  # Their old figures must not linger.
            with open_snapshot(store) as snapshot:
                warn_of_stale(snapshot, definition.name)
    elif definition.holds_failed_corrections and store.query(_TOOK_AWAY, {"id": result.load_id}):
        refresh(store, "illustrations", date.min)  # That load may have been killed before this.
    return result


def supplied_fields(definition: Definition, period_end: DateLike | None) -> dict[str, date]:
    if period_end is None:
        return {}
    if "period_end" not in definition.schema.names:
        raise AnnuityError(
            f"Records of the kind {definition.name} have no period.", "Leave out --period-end."
        )
    return {"period_end": as_date(period_end, "period end")}


def load_each(kind: str, files: Sequence[Path | str], **arguments: Any) -> list[str]:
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
            has_password = arguments.get("query") is not None or re.search(":/.*@", str(file))
            reasons.append(explained(refusal, about="" if has_password else str(file)))
    return reasons
