"""Computes a stored run of illustrations again, from nothing but what the run kept."""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import Connection, literal
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.model.incomes import COLUMNS, FIGURES, incomes
from annuity.features.illustration.model.statutory import reprice
from annuity.features.illustration.model.working import INPUTS
from annuity.features.illustration.request import ReplayRequest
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
        run_id, basis = _chosen_run(catalog, request)
        if basis.qx and basis.rate_pct is not None:
            single, joint = reprice(basis.qx, basis.rate_pct, basis.convention)
            basis = replace(basis, single_per_1000=single, joint_per_1000=joint)
        kept = [f"stored_{column}" for column in FIGURES]
        inputs = f"""(SELECT plan_id, participant_id, synthetic, {", ".join(INPUTS)},
                {", ".join(f"{column} AS stored_{column}" for column in FIGURES)}
            FROM (FROM illustrations UNION ALL FROM replaced_illustrations)
            WHERE run_id = {literal(run_id)})"""
        for caveat in basis.caveats:
            warn(caveat.sentence)
        rows = 0
        for part in incomes(catalog, inputs, basis, [*COLUMNS, *kept]):
            if not part.select(FIGURES).equals(part.select(kept).rename_columns(FIGURES)):
                raise AnnuityError(
                    f"Run {run_id} does not reproduce: a stored figure differs from its inputs'.",
                    "Compare its product_version with this release, and check the warehouse's "
                    "files.",
                )
            rows += part.num_rows
            yield part.select(COLUMNS)
        notice(f"Reproduced {counted(rows, 'illustration')} of run {run_id}, each to the cent.")


def _chosen_run(catalog: Connection, request: ReplayRequest) -> tuple[str, Basis]:
    period_end, name, run_id = request.period_end, request.basis, request.run_id
    runs = catalog.execute(
        "SELECT run_id, strftime(computed_at, '%Y-%m-%d %H:%M'), assumptions "
        "FROM illustration_runs WHERE period_end = ? AND basis = ? ORDER BY computed_at",
        [period_end, name],
    ).fetchall()
    listed = "The period's runs: " + ", ".join(f"{run} ({when} UTC)" for run, when, _ in runs)
    chosen = [run for run in runs if run_id in (None, run[0])]
    if not chosen:
        raise AnnuityError(
            f"There is no stored run {run_id or ''} of basis {name} for {period_end}.".replace(
                "  ", " "
            ),
            f"{listed}." if runs else "`annuity illustrate --period-end D` stores one.",
        )
    if len(chosen) > 1:
        notice(f"{listed}. This is the latest; --run names another.")
    return chosen[-1][0], Basis.from_json(chosen[-1][2])
