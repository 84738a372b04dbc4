"""Builds the small profiles that Great Expectations checks, and acts on its verdicts."""

import json
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from annuity.common.errors import AnnuityError, SetupError
from annuity.common.features import feature_modules
from annuity.common.messages import counted, warn
from annuity.common.settings import settings
from annuity.common.sql import Connection
from annuity.intake.batch import Batch
from annuity.intake.gate.suites import GateResult, run_on_rows, run_suite, warm_up
from annuity.results.storing import now
from annuity.warehouse.definitions import Definition, record_kinds
from annuity.warehouse.store import Warehouse

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction

RECENT_LOADS = 10
_FEWEST_LOADS_FOR_VOLUME = 3
# In fewer rows than this, a shift of the mix is mostly chance.
_FEWEST_ROWS_FOR_DRIFT = 100
# Reading this much takes about as long as Great Expectations takes to start.
LARGE_FILE_BYTES = 250_000_000


class GateError(AnnuityError):
    """A refusal by the gate. `results` are kept when the nightly run records it."""

    results: Sequence[GateResult] = ()


def warm_up_for(kind: Definition, size_bytes: int) -> None:
    """Start Great Expectations if a team's suite will need it, or if nobody will wait for it."""
    if size_bytes >= LARGE_FILE_BYTES or kind.name in _own_suites():
        warm_up()


def recent_loads(catalog: Connection, kind: Definition) -> list[dict[str, Any]]:
    """What a new file is compared with. Corrections are no guide to the usual volume."""
    recent = catalog.sql(
        f"""SELECT rows_read, rows_stored, mix, period_end FROM loads
        WHERE kind = ? AND outcome = 'loaded' AND rows_stored > 0
            AND (2 * rows_replaced <= rows_stored OR period_end IS NULL)
        ORDER BY load_number DESC LIMIT {RECENT_LOADS}""",
        params=[kind.name],
    )
    return list(recent.to_arrow_table().to_pylist())


def as_recent_load(batch: Batch, period_end: date | None) -> dict[str, Any]:
    """A batch that is about to be stored, as `recent_loads` will give it. Empty if it will not."""
    sizes = {"rows_read": batch.rows_read, "rows_stored": batch.rows_good}
    return (
        sizes | {"mix": json.dumps(batch.mix), "period_end": period_end} if batch.rows_good else {}
    )


def check_batch(
    batch: Batch,
    recent_loads: list[dict[str, Any]],
    max_reject_pct: float,
    failed_corrections: int = 0,
    period_end: date | None = None,
    *,
    is_watched: bool = True,
) -> list[GateResult]:
    """`failed_corrections` counts the stored records whose rows in the batch are rejected.

    The nightly run is not watched, and holds such participants itself.
    """
    # Only a kind with a declared mix arrives in steady batches; a year of rates does not. Nor
    # does a period's second file, or a printed grid of quotes beside whole panels.
    is_steady = batch.definition.mix and not (
        (period_end and any(load["period_end"] == period_end for load in recent_loads))
        or batch.rows_read < batch.definition.steady_from_rows
    )
    volumes = [load["rows_read"] for load in recent_loads if is_steady]
    usual = statistics.median(volumes) if len(volumes) >= _FEWEST_LOADS_FOR_VOLUME else None
    profile = {
        "rows_read": batch.rows_read,
        "rows_accounted_for": batch.rows_good + batch.rows_rejected,
        "rows_stored": batch.rows_good,
        "rejected_pct": batch.rejected_pct,
        "volume_ratio": round(batch.rows_read / (usual or batch.rows_read), 3),
        "mix_drift_pct": round(_drift_pct(batch, recent_loads), 1),
    }
    # A census of nothing but failed corrections may still be loaded, to hold those people.
    holds = failed_corrections > 0 and batch.definition.holds_failed_corrections
    fewest_rows = 0 if holds else 1
    results = run_suite("batch", [profile], max_reject_pct=max_reject_pct, fewest_rows=fewest_rows)
    cause = f"{batch.name} was refused"
    if batch.rejected_pct > max_reject_pct or batch.rows_good < fewest_rows:
        limit = f"the limit is {max_reject_pct:g}%"
        cause += (
            f": {counted(batch.rows_rejected, 'row')} of {batch.rows_read:,} would be rejected, "
            f"and {limit if batch.rejected_pct > max_reject_pct else 'none is left to store'}."
            f"{batch.rejects_explained()}\n"
        )
        remedy = (
            f"Correct them (`annuity check {batch.definition.name} FILE --output rejects.csv` "
            f"lists them all){', or raise --max-reject-pct' if batch.rows_good else ''}."
        )
        if failed_corrections and (is_watched or not holds):
            remedy += (
                f" Nothing changed, so the earlier rows of {counted(failed_corrections, 'record')} "
                "that it meant to correct are still in force"
            )
            remedy += ": --max-reject-pct 100 holds them instead." if holds else "."
        return _enforce(results, batch.name, GateError(cause, remedy))
    return _enforce(results, batch.name)


def check_own_suite(batch: Batch) -> list[GateResult]:
    """Runs the team's KIND.json, if there is one, on every good row."""
    kind = batch.definition
    if not (batch.rows_good and (suite := _own_suite(kind))):
        return []
    results = run_on_rows(kind.name, suite, batch.good_files, [f.name for f in kind.fields])
    refusal = GateError(
        f"{batch.name} was refused by {suite}. {_described(r for r in results if r.blocks)}",
        "Nothing was stored. Correct the file, or lower that expectation's severity to warning.",
    )
    return _enforce(results, batch.name, refusal)


def _own_suites() -> dict[str, Path]:
    if (folder := settings().expectations_folder) is None:
        return {}
    if not folder.is_dir():
        raise SetupError(
            f"The setting expectations_folder names {folder}, which is not a folder.",
            "Create it, or take the setting out.",
        )
    return {file.stem.lower().replace("_", "-"): file for file in sorted(folder.glob("*.json"))}


def _own_suite(kind: Definition) -> Path | None:
    suites = _own_suites()
    strays = [name for name in suites if name not in record_kinds()]
    if kind.name not in suites and (near := get_close_matches(kind.name, strays, 1, 0.8)):
        warn(f"{suites[near[0]]} is not run. A suite of {kind.name} is named {kind.name}.json.")
    return suites.get(kind.name)


def _drift_pct(batch: Batch, recent_loads: list[dict[str, Any]]) -> float:
    earlier_rows = sum(load["rows_stored"] for load in recent_loads)
    if min(earlier_rows, batch.rows_good) < _FEWEST_ROWS_FOR_DRIFT:
        return 0.0
    earlier = sum((Counter(json.loads(load["mix"])) for load in recent_loads), Counter[str]())
    shifts = (
        abs(batch.mix.get(code, 0) / batch.rows_good - earlier[code] / earlier_rows)
        for code in {*batch.mix, *earlier}
    )
    return float(100 * max(shifts, default=0))


def check_published(transaction: "Transaction", kind: Definition) -> list[GateResult]:
    """Ties the catalog that is about to be published to the history of loads and to itself."""
    try:
        return check_results("published", published_totals(transaction, kind))
    except GateError as failure:
        # The file passed its own checks: it is the warehouse that does not add up.
        raise SetupError(failure.cause, failure.remedy) from None


def judge_published_tables(store: Warehouse) -> list[str]:
    """Ties every kind's published tables at once, and keeps the verdicts. Returns what failed."""
    kinds = [kind for kind in record_kinds().values() if kind.stored]
    with store.transaction() as transaction:
        totals = [tie for kind in kinds for tie in published_totals(transaction, kind)]
        results = run_suite("published", totals)
        record_results(transaction, results)
    failed = _described(result for result in results if result.blocks)
    remedy = "`annuity verify` names the tables that do not add up."
    return [f"The published tables failed the quality gate. {failed} {remedy}"] if failed else []


def published_totals(transaction: "Transaction", kind: Definition) -> list[dict[str, int]]:
    catalog = transaction.preview()
    current = transaction.row_count(kind.table)
    [(in_loads,)] = catalog.execute(
        "SELECT coalesce(sum(rows_stored - rows_erased), 0) FROM loads "
        "WHERE kind = ? AND outcome = 'loaded'",
        [kind.name],
    ).fetchall()
    ties = [(current + transaction.row_count(kind.replaced_table), in_loads)]
    for module in feature_modules("catalog.py"):
        ties += module.tied_totals(catalog, kind.table, current)
    return [{"published": int(ours), "source": int(source)} for ours, source in ties]


def check_results(suite: str, profile: list[dict[str, Any]]) -> list[GateResult]:
    return _enforce(run_suite(suite, profile), f"The {suite} check")


def _enforce(
    results: list[GateResult], subject: str, refusal: GateError | None = None
) -> list[GateResult]:
    failed = [result for result in results if not result.success]
    if blocking := [result for result in failed if result.blocks]:
        refusal = refusal or GateError(
            f"{subject} failed the quality gate. {_described(blocking)}",
            "Nothing was published. If the warehouse's files were changed by hand, restore them.",
        )
        refusal.results = results
        raise refusal
    if failed:
        warn(f"{subject}: {_described(failed)}")
    return results


def _described(results: Iterable[GateResult]) -> str:
    return " ".join(f"Expected: {r.expectation}. Seen: {r.observed}." for r in results)


def record_results(
    transaction: "Transaction", results: Sequence[GateResult], load_id: str | None = None
) -> None:
    record_verdicts(transaction, {load_id: results})


def record_verdicts(
    transaction: "Transaction", by_load: Mapping[Any, Sequence[GateResult]]
) -> None:
    checked_at = now()
    rows = [
        asdict(result) | {"load_id": load_id, "checked_at": checked_at}
        for load_id, results in by_load.items()
        for result in results
    ]
    transaction.append_dicts("gate_results", rows)
