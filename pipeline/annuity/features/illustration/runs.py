"""Stored illustrations: one current run for each period and basis, and the runs it replaced."""

import json
import math
import uuid
from dataclasses import replace
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

from annuity.common.bases import BASES
from annuity.common.errors import AnnuityError, SetupError
from annuity.common.messages import counted, notice
from annuity.common.sql import Connection
from annuity.common.version import VERSION
from annuity.features.illustration.bases import find_basis, finder_of
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.model.incomes import FIGURES, extrapolation_caveats, incomes
from annuity.features.illustration.request import RatesRequest
from annuity.loading import gating
from annuity.results.inputs import rejected_caveat
from annuity.results.kinds import Calculation, Result, StoredRequest, declare
from annuity.results.lineage import is_current
from annuity.results.loaded import add_census_caveats, loads_of
from annuity.results.roll_call import everyone, held_back
from annuity.results.snapshot import LackingError, Snapshot, digest_of, remembered
from annuity.results.store import store_results
from annuity.results.storing import matching, now, rows_hash
from annuity.warehouse.definitions import stored_tables

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction

_KIND = "illustrations"
_CURRENT_RUN = """FROM illustration_runs
    WHERE replaced_at IS NULL AND period_end = $period_end AND basis = $basis"""


def census(snapshot: Snapshot, period_end: date) -> str:
    """A subquery for the period's participants, less those whose latest row was rejected.

    It refuses if none are loaded.
    """
    catalog, rows = (
        snapshot.catalog,
        f"(FROM participants WHERE {matching({'period_end': period_end})})",
    )
    add_census_caveats(snapshot, period_end)
    if not catalog.execute(f"SELECT 1 FROM {rows} LIMIT 1").fetchall():
        periods = catalog.execute(
            "SELECT DISTINCT CAST(period_end AS VARCHAR) FROM loads "
            "WHERE kind = 'participants' AND outcome = 'loaded' AND period_end <> ? "
            "ORDER BY ALL DESC LIMIT 4",
            [period_end],
        ).fetchall()
        known = f" (the latest periods are {', '.join(p for (p,) in periods)})" if periods else ""
        raise LackingError(
            f"No participants are loaded for {period_end}{known}.",
            f"Run `annuity load participants FILE --period-end {period_end}`.",
        )
    left_out, held = _rejected_people(snapshot, period_end)
    if left_out:
        snapshot.add_caveat(rejected_caveat(left_out, "participants"))
    if not held:
        return rows
    return f"(FROM {rows} ANTI JOIN {held_back(period_end)} USING (plan_id, participant_id))"


@remembered
def _rejected_people(snapshot: Snapshot, period_end: date) -> tuple[int, int]:
    """How many a rejected row leaves out, and how many of those have an older row.

    It follows from the period's loads, so it is no lookup, and costs a night nothing.
    """
    flawed = """FROM loads WHERE kind = 'participants' AND period_end = $period_end
        AND (outcome = 'loaded' AND rows_rejected > 0 OR load_id IN (SELECT load_id FROM holds))"""
    if not snapshot.rows(flawed, {"period_end": period_end}):
        return 0, 0
    [(left_out, held)] = snapshot.catalog.execute(
        f"SELECT count(*), count(*) FILTER (state = 'held') "
        f"FROM {everyone(period_end, illustrated=False)} WHERE cause = 'rejected_row'"
    ).fetchall()
    return left_out, held


def store_run(snapshot: Snapshot, basis: Basis) -> str:
    """Make the stored illustrations those of `basis`, found on `snapshot`. Returns the run's id."""
    result = _result(snapshot, basis)
    if is_current(snapshot, _KIND, result.request):
        return str(snapshot.rows(_CURRENT_RUN, _key(basis))[0]["run_id"])
    store_results(result)
    return str(snapshot.store.query(_CURRENT_RUN, _key(basis))["run_id"][0])


def _key(basis: Basis) -> dict[str, Any]:
    return {"period_end": basis.period_end, "basis": basis.name}


def _result(snapshot: Snapshot, basis: Basis) -> Result:
    participants = census(snapshot, basis.period_end)
    snapshot.add_caveat(*extrapolation_caveats(snapshot.catalog, participants, basis))
    write = partial(_write, snapshot, basis.with_caveats(snapshot.caveats))
    return Result(_KIND, _key(basis) | basis.request, snapshot, write=write)


def _write(snapshot: Snapshot, basis: Basis, transaction: "Transaction") -> None:
    # The census is read under the lock, so that nobody who was just erased comes back.
    locked = snapshot.through(transaction.preview())
    loads = loads_of(locked, "participants", basis.period_end)
    snapshot.used |= locked.used
    participants = basis.covering(census(locked, basis.period_end))
    # A run that comes out the same keeps its id, which statements have quoted.
    if not any(
        _has_basis(run, basis) and _has_figures(locked.catalog, participants, basis)
        for run in locked.rows(_CURRENT_RUN, _key(basis))
    ):
        _compute(transaction, basis, participants, census_hash=digest_of(loads))


def _has_basis(run: dict[str, Any], basis: Basis) -> bool:
    old, new = (json.loads(b.to_json()) for b in (Basis.from_json(run["assumptions"]), basis))
    if "caveats" not in json.loads(run["assumptions"]):
        old["caveats"] = new["caveats"]  # It is older than caveats; `caveats` will hold them.
    old["request"] = new["request"]  # Other words may ask for the same figures.
    return _alike(old, new)


def _has_figures(catalog: Connection, participants: str, basis: Basis) -> bool:
    """Whether the stored illustrations are, row for row, those that would be computed now."""
    stored = f"(FROM illustrations WHERE {matching(_key(basis))})"
    # A corrected census shows in its loads, at a small part of the cost.
    by_load = "SELECT load_id, count(*) FROM {} GROUP BY ALL ORDER BY ALL"
    then, now_loaded = (
        catalog.execute(by_load.format(r)).fetchall() for r in (stored, participants)
    )
    columns = ["plan_id", "participant_id", *FIGURES]
    return then == now_loaded and (
        rows_hash(incomes(catalog, stored, basis, columns, are_stored=True))
        == rows_hash(incomes(catalog, participants, basis, columns))
    )


def stored_run(catalog: Connection, run_id: str) -> str:
    """A subquery for the rows of a run, even if another has just taken its place."""
    its_own = matching({"run_id": run_id})
    replaced = f"FROM illustration_runs WHERE {its_own} AND replaced_at IS NOT NULL"
    table = "replaced_illustrations" if catalog.execute(replaced).fetchall() else "illustrations"
    return f"(FROM {table} WHERE {its_own})"


def _alike(old: object, new: object) -> bool:
    """Equal but for the last bits, in which processors and compilers differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_alike(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_alike, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-11, abs_tol=1e-11)
    return old == new


def _retire(transaction: "Transaction", key: StoredRequest) -> None:
    its_own = matching({name: key[name] for name in ("period_end", "basis")})
    transaction.remove("illustrations", its_own, move_to="replaced_illustrations")
    transaction.update("illustration_runs", f"{its_own} AND replaced_at IS NULL", replaced_at=now())


def _compute(transaction: "Transaction", basis: Basis, participants: str, census_hash: str) -> None:
    catalog, run_id = transaction.preview(), uuid.uuid4().hex[:12]
    _retire(transaction, _key(basis))
    stamped = (
        f"(SELECT *, '{run_id}' AS run_id, '{VERSION}' AS product_version FROM {participants})"
    )
    columns = stored_tables()["illustrations"].schema.names
    count = transaction.append("illustrations", incomes(catalog, stamped, basis, columns))
    run = {
        "run_id": run_id,
        "period_end": basis.period_end,
        "basis": basis.name,
        "computed_at": now(),
        "participants": count,
        "census_hash": census_hash,
        "assumptions": basis.to_json(),
        "product_version": VERSION,
    }
    transaction.append_dicts("illustration_runs", [run])
    profile = (
        transaction.preview()
        .sql(
            f"""SELECT count(*) AS illustrations,
            (SELECT count(*) FROM {participants}) AS participants,
            count(*) FILTER ((single_life_monthly >= 0 AND joint_survivor_monthly >= 0) IS NOT TRUE)
                AS missing_or_negative,
            count(*) FILTER (joint_survivor_monthly > single_life_monthly) AS joint_over_single
        FROM illustrations
        WHERE {matching(_key(basis))}"""
        )
        .to_arrow_table()
    )
    gating.record_results(transaction, gating.check_results("illustrations", profile.to_pylist()))
    notice(
        f"Stored {counted(count, 'illustration')} for {basis.period_end} ({basis.name}, run "
        f"{run_id})."
    )


def _recompute(snapshot: Snapshot, request: StoredRequest) -> Result:
    return _result(snapshot, find_basis(snapshot, RatesRequest.from_stored(request)))


def nightly_bases(snapshot: Snapshot) -> tuple[str, ...]:
    bases = snapshot.settings.illustration_bases
    if unknown := [name for name in bases if name not in BASES]:
        raise SetupError(
            f"The setting illustration_bases names '{unknown[0]}'.",
            f"Choose from: {', '.join(BASES)}.",
        )
    return bases


def _ended_periods(snapshot: Snapshot, day: date) -> list[StoredRequest]:
    periods = snapshot.rows(
        """SELECT period_end,
            sum(rows_stored - rows_erased - rows_replaced - coalesce(rows_withdrawn, 0)) AS people
        FROM loads
        WHERE kind = 'participants' AND outcome IN ('loaded', 'withdrawal') AND period_end <= $day
        GROUP BY period_end ORDER BY period_end""",
        {"day": day},
    )
    # After an undo or an erasure `loads` can count too few, so an empty period is looked at.
    anyone = "FROM participants WHERE period_end = $end LIMIT 1"
    ends = [
        period["period_end"]
        for period in periods
        if period["people"] > 0 or snapshot.rows(anyone, {"end": period["period_end"]})
    ]
    return [{"period_end": end, "basis": name} for end in ends for name in nightly_bases(snapshot)]


def _request_of(snapshot: Snapshot, key: StoredRequest) -> StoredRequest:
    [run] = snapshot.rows(_CURRENT_RUN, dict(key))
    return {**key, **Basis.from_json(run["assumptions"]).request}


for _name in BASES:
    finder_of(_name)  # A stored run may name the lookups of any basis.

RUNS = declare(
    Calculation(
        name=_KIND,
        method_version=1,
        title="the {basis} illustrations of {period_end}",
        remedy="Run `annuity illustrate --period-end {period_end} --basis {basis}`, or "
        "`annuity nightly`.",
        key=("period_end", "basis"),
        tables={"illustrations": ("period_end", "basis")},
        step="illustrations",
        compute=_recompute,
        wanted=_ended_periods,
        is_required=True,
        request_of=_request_of,
        withdrawn_on=AnnuityError,
        withdraw=lambda result: replace(result, write=partial(_retire, key=result.request)),
    )
)
