"""Computes a stored run of illustrations again, from nothing but what the run kept."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import Connection, literal
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.model.incomes import COLUMNS, FIGURES, incomes
from annuity.features.illustration.model.statutory import reprice
from annuity.features.illustration.model.working import INPUTS
from annuity.features.illustration.request import ISSUED, ExplanationRequest, ReplayRequest
from annuity.requests.functions import public
from annuity.results.storing import open_warehouse
from annuity.warehouse.parquet import plain


@public
def replay(request: ReplayRequest) -> pa.Table:
    """A period's illustrations, computed again from the inputs of a stored run.

    It raises `AnnuityError` unless every figure equals the stored one.

    Returns:
        The run's table, as `illustrate` returns it.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.replay(period_end="2026-09-30").num_rows
        600
    """
    return plain(pa.concat_tables(stream_replay(request)))


def stream_replay(request: ReplayRequest) -> Iterator[pa.Table]:
    with open_warehouse(request.warehouse).connect() as catalog:
        run_id = request.run_id
        if run_id == ISSUED:
            run_id = _first_issued(catalog, request.period_end, "true")
        run_id, basis = _chosen_run(catalog, request.period_end, request.basis, run_id)
        rows = 0
        for part in _replayed(catalog, run_id, basis, "true"):
            rows += part.num_rows
            yield part.select(COLUMNS)
        notice(f"Reproduced {counted(rows, 'illustration')} of run {run_id}, each to the cent.")


def replayed_rows(request: ExplanationRequest, whose: str) -> tuple[Basis, list[dict[str, Any]]]:
    """The basis of the request's run, and its rows, with their inputs, where `whose` holds."""
    changes = (request.source, request.rate_pct, request.spread_bp, request.prices_of)
    if any(change is not None for change in (*changes, request.convention)):
        raise AnnuityError(
            "A stored run has its own census and assumptions.",
            "With --run, give only the participant, the plan and the period.",
        )
    with open_warehouse(request.warehouse).connect() as catalog:
        run_id = request.run_id
        if run_id == ISSUED:
            run_id = _first_issued(catalog, request.period_end, whose)
        run_id, basis = _chosen_run(catalog, request.period_end, request.basis, run_id)
        notice(f"This is the working of run {run_id}, for {basis.period_end}, as it was computed.")
        return basis, pa.concat_tables(_replayed(catalog, run_id, basis, whose)).to_pylist()


def _replayed(catalog: Connection, run_id: str, basis: Basis, whose: str) -> Iterator[pa.Table]:
    if basis.qx and basis.rate_pct is not None:
        single, joint = reprice(basis.qx, basis.rate_pct, basis.convention)
        basis = replace(basis, single_per_1000=single, joint_per_1000=joint)
    kept = [f"stored_{column}" for column in FIGURES]
    inputs = f"""(SELECT plan_id, participant_id, synthetic, {", ".join(INPUTS)},
            {", ".join(f"{column} AS stored_{column}" for column in FIGURES)}
        FROM (FROM illustrations UNION ALL FROM replaced_illustrations)
        WHERE run_id = {literal(run_id)} AND {whose})"""
    for caveat in basis.caveats:
        warn(caveat.sentence)
    for part in incomes(catalog, inputs, basis, [*COLUMNS, *INPUTS, *kept]):
        if not part.select(FIGURES).equals(part.select(kept).rename_columns(FIGURES)):
            raise AnnuityError(
                f"Run {run_id} does not reproduce: a stored figure differs from its inputs'.",
                "Compare its product_version with this release, and check the warehouse's files.",
            )
        yield part.drop_columns(kept)


def _first_issued(catalog: Connection, period_end: date | None, whose: str) -> str:
    runs = catalog.execute(
        f"""SELECT run_id, count(*) FROM issued_statements
        WHERE period_end = ? AND version = 1 AND {whose} GROUP BY ALL ORDER BY min(issued_at)""",
        [period_end],
    ).fetchall()
    if not runs:
        raise AnnuityError(
            f"No such statement has been issued for {period_end}.",
            "Check --period-end. The view issued_statements lists all that were issued.",
        )
    if runs[1:]:
        others = ", ".join(f"{run} ({counted(count, 'statement')})" for run, count in runs[1:])
        warn(f"Some first statements came from later runs, which --run can name: {others}.")
    return str(runs[0][0])


def _chosen_run(
    catalog: Connection, period_end: date | None, name: str, run_id: str | None
) -> tuple[str, Basis]:
    """A run that is named may be of any basis."""
    runs = catalog.execute(
        """SELECT run_id, strftime(computed_at, '%Y-%m-%d %H:%M'), assumptions
        FROM illustration_runs
        WHERE period_end = coalesce(?, period_end) AND (basis = ? OR run_id = ?)
        ORDER BY computed_at""",
        [period_end, name, run_id],
    ).fetchall()
    listed = "The stored runs: " + ", ".join(f"{run} ({when} UTC)" for run, when, _ in runs[-20:])
    chosen = [run for run in runs if run_id in (None, run[0])]
    if not chosen:
        which = f"{run_id or f'of basis {name}'}{f' for {period_end}' if period_end else ''}"
        raise AnnuityError(
            f"There is no stored run {which}.",
            f"{listed}." if runs else "`annuity illustrate --period-end D` stores one.",
        )
    if len(chosen) > 1:
        notice(
            f"{listed}. This is the latest. --run names another, and --run {ISSUED} takes the one "
            "from which statements were first issued."
        )
    return chosen[-1][0], Basis.from_json(chosen[-1][2])
