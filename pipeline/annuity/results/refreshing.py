"""Computes again the results that are stale, and only those."""

from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.features import feature_modules
from annuity.common.messages import counted, notice, progress, warn
from annuity.results.kinds import (
    Calculation,
    Result,
    StoredRequest,
    all_calculations,
    calculation_named,
    key_of,
)
from annuity.results.lineage import Entry, entries, must_be_recomputed
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.results.store import store_results, write_results
from annuity.warehouse.store import Warehouse

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction


@dataclass
class Refreshed:
    """The requests whose stored rows changed, and what had to be made but could not."""

    done: list[StoredRequest] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    # The kinds of result of which none is stale any more.
    current: list[str] = field(default_factory=list)


def refresh(store: Warehouse, step: str, day: date) -> Refreshed:
    """Bring up to date each kind of result that a nightly step keeps."""
    outcome = Refreshed()
    for calculation in all_calculations():
        if calculation.step == step and store.exists():
            with open_snapshot(store) as snapshot:
                _refresh(snapshot, calculation, day, outcome)
    return outcome


def follow_records(store: Warehouse, transaction: "Transaction", record_kind: str) -> None:
    """Renew the lineage of the results that change in the same transaction as these records."""
    for feature in feature_modules("__init__.py"):
        name = getattr(feature, "UPDATED_BY_LOADS_OF", {}).get(record_kind)
        if name and (compute := calculation_named(name).compute):
            with open_snapshot(store) as snapshot:
                write_results(transaction, compute(snapshot.through(transaction.preview()), {}))


def _refresh(snapshot: Snapshot, calculation: Calculation, day: date, outcome: Refreshed) -> None:
    assert calculation.compute, "A calculation with a nightly step says how it is computed."
    kind = calculation.name
    stored = entries(snapshot, kind)
    due = {key: entry for key, entry in stored.items() if must_be_recomputed(snapshot, entry)}
    wanted = {key_of(kind, request): request for request in calculation.wanted(snapshot, day)}
    for key, request in wanted.items():
        if key not in stored or (calculation.is_required and stored[key].refusal):
            due.setdefault(key, stored.get(key) or Entry(kind, request, [], "not made yet"))

    waiting, warnings, is_current = [], [], True
    with progress(f"Updating {kind}", len(due)) as advance:
        for key, entry in due.items():
            own, request = snapshot.for_another_result(), entry.request
            try:
                if entry.inputs is None:
                    request = calculation.request_of(snapshot, request)
                waiting.append(calculation.compute(own, request))
                if not calculation.in_one_transaction:
                    store_results(waiting.pop())
                outcome.done.append(request)
                warnings += [caveat.sentence for caveat in own.unsaid]
            except (PassingError, SetupError):
                raise
            except AnnuityError as refusal:
                is_problem = calculation.is_required and key in wanted
                if is_problem:
                    outcome.problems.append(f"Could not compute {entry.title}. {refusal}")
                if entry.refusal is None and not isinstance(refusal, calculation.withdrawn_on):
                    is_current = False
                    warnings.append(f"Kept {entry.title} as they were. {refusal}")
                elif not (is_problem and entry.refusal):
                    own.caveats.clear()
                    waiting.append(
                        calculation.withdraw(Result(kind, request, own, refusal=str(refusal)))
                    )
                    outcome.done += [] if entry.refusal else [request]
                    warnings.append(f"Left out {entry.title}. {refusal}")
            advance(1)
    store_results(*waiting)
    outcome.current += [kind] * is_current
    _report(kind, list(dict.fromkeys(warnings)))


def _report(kind: str, warnings: list[str], most: int = 5) -> None:
    for text in warnings[-most:]:
        warn(text)
    if earlier := warnings[:-most]:
        notice(
            f"The views `caveats` and `lineage` have {counted(len(earlier), 'more remark')} "
            f"on {kind}."
        )
