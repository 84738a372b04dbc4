"""Lifetime income illustrations, and the rates behind them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

import pyarrow as pa

from annuity.common.bases import MARKET_BASES
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import Connection, cursor, literal
from annuity.features.illustration import runs
from annuity.features.illustration.bases import find_basis
from annuity.features.illustration.model import projection
from annuity.features.illustration.model.basis import AGE_FLOOR, SPREAD_COLUMNS, Basis
from annuity.features.illustration.model.incomes import COLUMNS, extrapolation_caveats, incomes
from annuity.features.illustration.model.statutory import STATUTORY
from annuity.features.illustration.model.working import INPUTS, Working, working
from annuity.features.illustration.replay import replayed_rows
from annuity.features.illustration.request import (
    ExplanationRequest,
    IllustrationRequest,
    OfCensus,
    OnBasis,
    ProjectionRequest,
    RatesRequest,
)
from annuity.requests.functions import public
from annuity.results.inputs import open_records
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.warehouse.parquet import plain
from annuity.warehouse.store import Warehouse

_PROJECTION_LABEL = "Projection in today's dollars; not the required illustration, nor a promise"


@public
def illustrate(request: IllustrationRequest) -> pa.Table:
    """Monthly lifetime income for each participant. The loaded census's results are stored.

    Returns:
        A table with a row for each participant: the single life and joint incomes, and their basis.

    Example:
        >>> import annuity
        >>> census = annuity.template("participants")
        >>> income = annuity.illustrate(census, period_end="2026-06-30", rate_pct=4.47)
        >>> income.select(["participant_id", "single_life_monthly"]).to_pylist()
        [{'participant_id': '00123', 'single_life_monthly': Decimal('754.24')}]
    """
    return plain(pa.concat_tables(stream_illustrations(request)))


@public
def rates(request: RatesRequest) -> pa.Table:
    """Monthly income per $1,000 at each age from 67. Anyone younger takes the rate at 67.

    Returns:
        A table with a row for each age.

    Example:
        >>> import annuity
        >>> table = annuity.rates(period_end="2026-06-30", rate_pct=4.47)
        >>> table.select(["age", "single_life_per_1000"]).to_pylist()[0]
        {'age': 67, 'single_life_per_1000': Decimal('6.664376')}
    """
    with open_snapshot(request.warehouse) as snapshot:
        return announced_basis(snapshot, request).rates_table()


@public
def project_income(request: ProjectionRequest) -> pa.Table:
    """Income at a chosen age, with future contributions, returns and inflation, in today's dollars.

    It is an additional illustration, and is never stored.

    Returns:
        A table with a row for each participant: the projected balance and monthly incomes.

    Example:
        >>> import annuity
        >>> income = annuity.project_income(
        ...     annuity.template("participants"), period_end="2026-06-30", rate_pct=4.47,
        ...     retirement_age=70, return_pct=5, inflation_pct=2.5,
        ... )
        >>> income["projected_single_life_monthly"].to_pylist()
        [Decimal('913.78')]
    """
    return plain(pa.concat_tables(stream_projections(request)))


@public
def explain_illustration(request: ExplanationRequest) -> Working:
    """One participant's illustration, step by step and payment by payment. Nothing is stored.

    Returns:
        The tables `steps` (`step, value, how`) and `payments`.

    Example:
        >>> import annuity
        >>> working = annuity.explain_illustration(
        ...     "00123", annuity.template("participants"), period_end="2026-06-30", rate_pct=4.47
        ... )
        >>> working.steps.to_pandas()[["step", "value"]].tail(3)
                              step          value
        15     single_life_monthly         754.24
        16   joint_survivor_factor  171.814109543
        17  joint_survivor_monthly         640.23
    """
    wanted = f"participant_id = {literal(request.participant_id)}"
    wanted += "" if request.plan_id is None else f" AND plan_id = {literal(request.plan_id)}"
    if request.run_id is not None:
        found, rows = replayed_rows(request, wanted)
    else:
        present = IllustrationRequest(**request.part(IllustrationRequest))
        with open_snapshot(request.warehouse) as snapshot:
            found = announced_basis(snapshot, present)
            with _participants(snapshot, found.period_end, present) as (connection, everyone):
                chosen = f"(FROM {everyone} WHERE {wanted})"
                parts = incomes(connection, chosen, found, COLUMNS + INPUTS)
                rows = pa.concat_tables(parts).to_pylist()
    if not rows:
        raise AnnuityError(
            f"There is no participant '{request.participant_id}' for {found.period_end}"
            + (f" in run {request.run_id}." if request.run_id else "."),
            "Give the participant_id exactly, with any leading zeros.",
        )
    if len(rows) > 1:
        plans = ", ".join(row["plan_id"] for row in rows[:10])
        raise AnnuityError(
            f"That participant_id is in several plans: {plans}.", "Name one with --plan."
        )
    return working(rows[0], found.for_plan(rows[0]["plan_id"]))


def ensure_illustrations(store: Warehouse, period_end: date) -> str:
    """Store the period's illustrations if they are lacking or stale. Returns the run's id."""
    with open_snapshot(store) as snapshot:
        return runs.store_run(snapshot, find_basis(snapshot, OnBasis(period_end=period_end)))


def announced_basis(snapshot: Snapshot, request: OnBasis) -> Basis:
    basis = find_basis(snapshot, request)
    when = f"of {basis.rate_date}" if basis.rate_date else "as given, so this is a what-if"
    rate = "" if basis.rate_pct is None else f"{basis.rate_pct:g}% {when}; "
    notice(f"Basis {basis.name}: {rate}{basis.mortality_table} ({basis.mortality_status}).")
    if basis.convention:
        notice(f"Convention: {', '.join(basis.convention)}.")
    if basis.name in MARKET_BASES:
        made_up = " Its prices are synthetic." if basis.synthetic else ""
        if basis.spread_source == "quotes":
            notice(f"Its spread is fitted to the carrier quotes of {basis.rate_date}.")
        notice(f"This is an additional illustration, not the one that the rule requires.{made_up}")
    if basis.spreads_by_age:
        single_bp, joint_bp = (basis.details[name] for name in SPREAD_COLUMNS)
        notice(
            f"At {AGE_FLOOR}, the statutory formula gives these incomes at the 10-year Treasury's "
            f"{basis.details['ten_year_pct']:g}% {single_bp:+.0f} bp (single), "
            f"{joint_bp:+.0f} bp (joint)."
        )
    snapshot.announce()
    return basis


def stream_illustrations(request: IllustrationRequest) -> Iterator[pa.Table]:
    """In parts, so that memory stays flat. Those of the loaded census are stored, bar a what-if."""
    with open_snapshot(request.warehouse) as snapshot:
        basis = announced_basis(snapshot, request)
        run_id = (
            runs.store_run(snapshot, basis)
            if request.source is None and request.rate_pct is None
            else None
        )
        with _participants(snapshot, basis.period_end, request) as (connection, participants):
            _report_uncovered(connection, participants, basis)
            snapshot.add_caveat(*extrapolation_caveats(connection, participants, basis))
            snapshot.announce()
            basis = basis.with_caveats(snapshot.caveats)
            columns = COLUMNS if basis.name == STATUTORY else COLUMNS + SPREAD_COLUMNS
            if run_id is None:
                yield from incomes(connection, participants, basis, columns)
                return
        with snapshot.store.connect() as catalog:
            stored = runs.stored_run(catalog, run_id)
            yield from incomes(catalog, stored, basis, columns, are_stored=True)


def stream_projections(request: ProjectionRequest) -> Iterator[pa.Table]:
    with open_snapshot(request.warehouse) as snapshot:
        basis = announced_basis(snapshot, request)
        notice(f"{_PROJECTION_LABEL}. It is not stored.")
        wanted = list(dict.fromkeys(COLUMNS + projection.INPUTS))
        with _participants(snapshot, basis.period_end, request) as (connection, participants):
            _report_uncovered(connection, participants, basis)
            snapshot.announce()
            basis = basis.with_caveats(snapshot.caveats)
            for part in incomes(connection, participants, basis, wanted):
                yield projected_rows(part, basis, request)


def projected_rows(illustrated: pa.Table, basis: Basis, request: ProjectionRequest) -> pa.Table:
    assumed = projection.Projection(
        request.retirement_age, request.return_pct, request.inflation_pct
    )
    hidden = ["birth_date", "age", "single_life_monthly", "joint_survivor_monthly"]
    rows = projection.project(illustrated, basis, assumed).drop_columns(hidden)
    return rows.append_column("label", pa.repeat(_PROJECTION_LABEL, rows.num_rows))


def _report_uncovered(connection: Connection, participants: str, basis: Basis) -> None:
    if (covered := basis.covering(participants)) == participants:
        return
    counts = f"SELECT (SELECT count(*) FROM {participants}), (SELECT count(*) FROM {covered})"
    [(everyone, illustrated)] = connection.execute(counts).fetchall()
    if not illustrated:
        raise AnnuityError(
            "No participant's plan has contract rates.",
            "Check plan_id in the rates and the census.",
        )
    if illustrated < everyone:
        warn(
            f"Left out {counted(everyone - illustrated, 'participant')} of plans with no "
            "contract rates."
        )


@contextmanager
def _participants(
    snapshot: Snapshot, period_end: date, request: OfCensus
) -> Iterator[tuple[Connection, str]]:
    if request.source is None:
        yield snapshot.catalog, runs.census(snapshot, period_end)
        return
    supplied = {"period_end": period_end}
    with (
        open_records(
            "participants",
            request.source,
            options=request.options,
            supplied=supplied,
            snapshot=snapshot,
        ) as batch,
        cursor() as connection,
    ):
        yield connection, f"({batch.good_sql})"
