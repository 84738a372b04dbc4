"""Stored illustrations: one current run for each period and basis, and the runs it replaced."""

import hashlib
import json
import math
import uuid
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import Connection
from annuity.common.version import VERSION
from annuity.illustration.basis import Basis
from annuity.illustration.incomes import incomes
from annuity.intake.gate.suites import warm_up
from annuity.jobs.illustration.bases import find_basis
from annuity.jobs.shared import gating
from annuity.jobs.shared.storing import matching, now
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.store import Warehouse

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction

_CURRENT_RUNS = "FROM illustration_runs WHERE replaced_at IS NULL"


@dataclass(frozen=True)
class StaleRun:
    """A current run whose census or basis has changed. `problem` says why it cannot be redone."""

    old: Basis
    new: Basis | None
    problem: str = ""

    def __str__(self) -> str:
        return f"The stored {self.old.name} illustrations of {self.old.period_end} are out of date."


def census(catalog: Connection, period_end: date) -> str:
    """A subquery for the period's participants. It refuses if there are none."""
    rows = f"(FROM participants WHERE {matching({'period_end': period_end})})"
    if not catalog.execute(f"SELECT 1 FROM {rows} LIMIT 1").fetchall():
        periods = catalog.execute(
            "SELECT DISTINCT CAST(period_end AS VARCHAR) FROM loads "
            "WHERE outcome = 'loaded' AND period_end IS NOT NULL ORDER BY ALL DESC LIMIT 4"
        ).fetchall()
        known = f" (the latest periods are {', '.join(p for (p,) in periods)})" if periods else ""
        raise AnnuityError(
            f"No participants are loaded for {period_end}{known}.",
            f"Run `annuity load participants FILE --period-end {period_end}`.",
        )
    return rows


def store_run(store: Warehouse, basis: Basis) -> str:
    """Make the stored illustrations those of `basis` and today's census. Returns the run's id."""
    with store.connect() as catalog:
        census(catalog, basis.period_end)
        if run_id := _run_if_current(catalog, basis):
            return run_id
    warm_up()
    with store.transaction() as transaction:
        return _run_if_current(transaction.preview(), basis) or _compute(transaction, basis)


def stale_runs(store: Warehouse) -> list[StaleRun]:
    stale = []
    with store.connect() as catalog:
        for (assumptions,) in catalog.execute(
            f"SELECT assumptions {_CURRENT_RUNS} ORDER BY period_end, basis"
        ).fetchall():
            old = Basis.from_json(assumptions)
            try:
                new = find_basis(store, old.period_end, old.name, **old.request)
                if not _run_if_current(catalog, new):
                    census(catalog, old.period_end)
                    stale.append(StaleRun(old, new))
            except AnnuityError as refusal:
                stale.append(StaleRun(old, None, str(refusal)))
    return stale


def refresh_runs(store: Warehouse) -> list[date]:
    """Compute stale runs again, and retire any that lost their inputs. Returns their periods."""
    stale = stale_runs(store)
    for run in stale:
        if run.new:
            store_run(store, run.new)
            continue
        with store.transaction() as transaction:
            _retire(transaction, run.old)
        warn(f"{run} They moved to `replaced_illustrations`. {run.problem}")
    return sorted({run.old.period_end for run in stale})


def _census_hash(catalog: Connection, period_end: date) -> str:
    loads = catalog.execute(
        "SELECT load_id FROM loads WHERE kind = 'participants' AND outcome = 'loaded' "
        "AND period_end = ? ORDER BY load_number",
        [period_end],
    ).fetchall()
    return hashlib.sha256(" ".join(load_id for (load_id,) in loads).encode()).hexdigest()


def _run_if_current(catalog: Connection, basis: Basis) -> str | None:
    for run_id, assumptions in catalog.execute(
        f"SELECT run_id, assumptions {_CURRENT_RUNS} AND basis = ? AND census_hash = ?",
        [basis.name, _census_hash(catalog, basis.period_end)],
    ).fetchall():
        if _alike(json.loads(assumptions), json.loads(basis.to_json())):
            return str(run_id)
    return None


def _alike(old: object, new: object) -> bool:
    """Equal but for the last bits, in which processors and compilers differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_alike(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_alike, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-11, abs_tol=1e-11)
    return old == new


def _retire(transaction: "Transaction", basis: Basis) -> None:
    its_own = matching({"period_end": basis.period_end, "basis": basis.name})
    transaction.remove("illustrations", its_own, move_to="replaced_illustrations")
    transaction.update("illustration_runs", f"{its_own} AND replaced_at IS NULL", replaced_at=now())


def _compute(transaction: "Transaction", basis: Basis) -> str:
    catalog, run_id = transaction.preview(), uuid.uuid4().hex[:12]
    participants = basis.covering(census(catalog, basis.period_end))
    _retire(transaction, basis)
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
        "census_hash": _census_hash(catalog, basis.period_end),
        "assumptions": basis.to_json(),
        "product_version": VERSION,
    }
    transaction.append_dicts("illustration_runs", [run])
    profile: pa.Table = (
        transaction.preview()
        .sql(
            f"""SELECT count(*) AS illustrations,
            (SELECT count(*) FROM {participants}) AS participants,
            count(*) FILTER ((single_life_monthly >= 0 AND joint_survivor_monthly >= 0) IS NOT TRUE)
                AS missing_or_negative,
            count(*) FILTER (joint_survivor_monthly > single_life_monthly) AS joint_over_single
        FROM illustrations
        WHERE {matching({"period_end": basis.period_end, "basis": basis.name})}"""
        )
        .to_arrow_table()
    )
    gating.record_results(transaction, gating.check_results("illustrations", profile.to_pylist()))
    notice(
        f"Stored {counted(count, 'illustration')} for {basis.period_end} ({basis.name}, run "
        f"{run_id})."
    )
    return run_id
