"""Computes a stored run of illustrations again, from nothing but what the run kept."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import pyarrow as pa

from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import Connection, literal
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.model.incomes import COLUMNS, FIGURES, incomes
from annuity.features.illustration.model.statutory import STATUTORY, reprice
from annuity.features.illustration.model.working import INPUTS
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.parquet import plain


def replay(
    *,
    period_end: DateLike,
    basis: str = STATUTORY,
    run_id: str | None = None,
    warehouse: Location = None,
) -> pa.Table:
    """A period's illustrations, computed again from the inputs of a stored run.

    It raises `AnnuityError` unless every figure equals the stored one.

    Args:
        period_end: The last day of the statement period.
        basis: The basis of the run.
        run_id: The run, as the view `illustration_runs` lists it. Default: the period's latest.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The run's table, as `illustrate` returns it.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.replay(period_end="2026-09-30").num_rows
        600
    """
    day = as_date(period_end, "period end")
    return plain(pa.concat_tables(stream_replay(day, basis, run_id, warehouse)))


def stream_replay(
    period_end: date, name: str, run_id: str | None, warehouse: Location
) -> Iterator[pa.Table]:
    with open_warehouse(warehouse).connect() as catalog:
        run_id, basis = _chosen_run(catalog, period_end, name, run_id)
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


def _chosen_run(
    catalog: Connection, period_end: date, name: str, run_id: str | None
) -> tuple[str, Basis]:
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
