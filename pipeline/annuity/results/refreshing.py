"""Computes again the results that are stale, and only those."""

import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.messages import counted, notice, progress, warn
from annuity.results.kinds import RESULT_KINDS
from annuity.results.lineage import Entry, Request, changed_inputs, entries, key_of
from annuity.results.snapshot import LackingError, Snapshot, open_snapshot
from annuity.results.store import Result, store_results, write_results
from annuity.warehouse.store import Warehouse

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction


@dataclass(frozen=True, kw_only=True)
class Maker:
    """How one kind of result is made unasked."""

    compute: Callable[[Snapshot, Request], Result]
    # The results that should exist by a day, though nobody has asked for them.
    wanted: Callable[[Snapshot, date], Iterable[Request]] = lambda _, __: ()
    # Whether a wanted result that cannot be made is a problem of the night, or only a warning.
    insists: bool = False
    # The whole request of a result that has only its key, as it was stored without lineage.
    request_of: Callable[[Snapshot, Request], Request] = lambda _, key: key
    # The refusals upon which stale rows are taken out. After any other they stay, marked stale.
    withdrawn_on: type[AnnuityError] = LackingError
    withdraw: Callable[[Result], Result] = lambda result: result
    # Small results share one transaction.
    in_one_transaction: bool = False


@dataclass
class Refreshed:
    """The requests whose stored rows changed, and what had to be made but could not."""

    done: list[Request] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def refresh(store: Warehouse, step: str, day: date) -> Refreshed:
    """Bring up to date each kind of result that a nightly step keeps."""
    outcome = Refreshed()
    for kind, declared in RESULT_KINDS.items():
        if declared.step == step and store.exists():
            with open_snapshot(store) as snapshot:
                _refresh(snapshot, kind, _maker_of(kind), day, outcome)
    return outcome


def follow_records(store: Warehouse, transaction: "Transaction", record_kind: str) -> None:
    """Renew the lineage of the results that change in the same transaction as these records."""
    for kind, declared in RESULT_KINDS.items():
        if declared.follows == record_kind:
            with open_snapshot(store) as snapshot:
                result = _maker_of(kind).compute(snapshot.through(transaction.preview()), {})
                write_results(transaction, result)


def _maker_of(kind: str) -> Maker:
    maker: Maker = pkgutil.resolve_name(f"annuity.features.{RESULT_KINDS[kind].maker}")
    return maker


def _refresh(snapshot: Snapshot, kind: str, maker: Maker, day: date, outcome: Refreshed) -> None:
    stored = entries(snapshot, kind)
    due = {
        key: entry
        for key, entry in stored.items()
        if entry.inputs is None or changed_inputs(snapshot, entry)
    }
    wanted = {key_of(kind, request): request for request in maker.wanted(snapshot, day)}
    for key, request in wanted.items():
        if key not in stored or (maker.insists and stored[key].refusal):
            due.setdefault(key, stored.get(key) or Entry(kind, request, [], "not made yet"))

    waiting, warnings = [], []
    with progress(f"Updating {kind}", len(due)) as advance:
        for key, entry in due.items():
            own, request = snapshot.afresh(), entry.request
            try:
                if entry.inputs is None:
                    request = maker.request_of(snapshot, request)
                waiting.append(maker.compute(own, request))
                if not maker.in_one_transaction:
                    store_results(waiting.pop())
                outcome.done.append(request)
                warnings += [caveat.sentence for caveat in own.unsaid]
            except (PassingError, SetupError):
                raise
            except AnnuityError as refusal:
                is_problem = maker.insists and key in wanted
                if is_problem:
                    outcome.problems.append(f"Could not make {entry.title}. {refusal}")
                if entry.refusal is None and not isinstance(refusal, maker.withdrawn_on):
                    warnings.append(f"Kept {entry.title} as they were. {refusal}")
                elif not (is_problem and entry.refusal):
                    own.caveats.clear()
                    waiting.append(maker.withdraw(Result(kind, request, own, refusal=str(refusal))))
                    outcome.done += [] if entry.refusal else [request]
                    warnings.append(f"Left out {entry.title}. {refusal}")
            advance(1)
    store_results(*waiting)
    _report(kind, list(dict.fromkeys(warnings)))


def _report(kind: str, warnings: list[str], most: int = 5) -> None:
    for text in warnings[-most:]:
        warn(text)
    if earlier := warnings[:-most]:
        notice(
            f"The views `caveats` and `lineage` have {counted(len(earlier), 'more remark')} "
            f"on {kind}."
        )
