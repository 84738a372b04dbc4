"""Opens another system's records: loaded ones, a file, or a file of figures without inputs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.common.sql import Connection, connect, literal
from annuity.features.illustration.model.working import INPUTS
from annuity.features.illustration.runs import census
from annuity.features.reconciliation.model.comparison import CENSUS_COLUMNS
from annuity.features.reconciliation.model.wording import people
from annuity.intake.batch import Batch
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.results.inputs import fields_in_header, open_records
from annuity.results.loaded import loads_of, rows_left_out
from annuity.results.roll_call import everyone
from annuity.results.snapshot import LackingError, Snapshot
from annuity.results.storing import matching
from annuity.warehouse.definitions import record_kind

RECORDS, _FIGURES = "illustration-records", "illustration-figures"
_FOR_THE_CENSUS = f"SELECT {', '.join(CENSUS_COLUMNS)} FROM"
_WITH_INPUTS = """(SELECT theirs.* REPLACE (
        theirs.id_is_ssn OR census.id_is_ssn AS id_is_ssn,
        theirs.synthetic OR census.synthetic AS synthetic
    ), {inputs}
FROM ({figures}) AS theirs LEFT JOIN census USING (plan_id, participant_id) ORDER BY line)"""


@dataclass(frozen=True)
class TheirRecords:
    """`everyone` is a relation of `connection`, and `usable` those of its rows that have inputs.

    `rejects` is the relation of their rejected rows.
    """

    connection: Connection
    everyone: str
    rejects: str
    inputs_from_census: bool = False

    @property
    def usable(self) -> str:
        if not self.inputs_from_census:
            return self.everyone
        return f"(FROM {self.everyone} WHERE birth_date IS NOT NULL)"

    def inputs(self) -> pa.Table:
        return self.connection.sql(f"{_FOR_THE_CENSUS} {self.everyone}").to_arrow_table()


def census_inputs(snapshot: Snapshot, period_end: date) -> pa.Table | None:
    """None if the period has no census."""
    with suppress(LackingError):
        if loads_of(snapshot, "participants", period_end) and census(snapshot, period_end):
            period = matching({"period_end": period_end})
            return snapshot.query(f"{_FOR_THE_CENSUS} participants WHERE {period}")
    return None


def rejected_people(snapshot: Snapshot, theirs: TheirRecords, period_end: date) -> pa.Table:
    """Who has a rejected row in the records or in the census. The loads say when this changes."""
    in_records = f"""SELECT trim(editable_row ->> 'plan_id') AS plan_id,
            trim(editable_row ->> 'participant_id') AS participant_id,
            'rejected_in_records' AS finding, nullif(min(field), '') AS field
        FROM {theirs.rejects} GROUP BY ALL"""
    in_census = f"""SELECT plan_id, participant_id, 'rejected_in_census' AS finding,
            CAST(NULL AS VARCHAR) AS field
        FROM {everyone(period_end, illustrated=False)} WHERE state = 'rejected'"""
    parts = [theirs.connection.sql(in_records).to_arrow_table()]
    if snapshot.rows("FROM loads WHERE kind = 'participants' AND rows_rejected > 0 LIMIT 1"):
        parts.append(snapshot.query(in_census))
    return pa.concat_tables(parts)


def loaded_records(snapshot: Snapshot, period_end: date) -> TheirRecords:
    rows = f"(FROM illustration_records WHERE {matching({'period_end': period_end})})"
    loads = ", ".join(map(literal, loads_of(snapshot, RECORDS, period_end)))
    rejects = f"(FROM rejected_rows WHERE load_id IN ({loads}))"
    if not snapshot.rows(f"SELECT 1 FROM {rows} LIMIT 1"):
        raise LackingError(
            f"No illustration records are loaded for {period_end}.",
            f"Give a FILE, or run `annuity load {RECORDS} FILE --period-end {period_end}`.",
        )
    rows_left_out(snapshot, RECORDS, period_end, period_end)
    # A fixed order, so that the same records are always sampled alike.
    return TheirRecords(
        snapshot.catalog, f"(FROM {rows} ORDER BY plan_id, participant_id)", rejects
    )


@contextmanager
def records_in(
    snapshot: Snapshot, period_end: date, source: Input, options: ReadOptions | None
) -> Iterator[TheirRecords]:
    with ExitStack() as stack:

        def read(kind: str) -> Batch:
            period = {"period_end": period_end}
            return stack.enter_context(
                open_records(kind, source, options=options, supplied=period, snapshot=snapshot)
            )

        try:
            batch = read(RECORDS)
        except AnnuityError:
            if not _has_figures_alone(source, options):
                raise
            batch = read(_FIGURES)
        if any(
            reason["rule"] == "differs_from_option" and reason["field"] == "period_end"
            for reason in batch.reject_reasons
        ):
            raise AnnuityError(
                f"{batch.name} holds other periods than {period_end}.",
                "Split it into one file a period.",
            )
        connection = stack.enter_context(connect())
        if batch.definition.name == RECORDS:
            yield TheirRecords(connection, f"({batch.good_sql})", f"({batch.rejects_sql})")
        else:
            yield _with_inputs(snapshot, period_end, connection, batch)


def _has_figures_alone(source: Input, options: ReadOptions | None) -> bool:
    """A file with some of its inputs more likely has the rest under headers that we do not know."""
    given = set(fields_in_header(source, record_kind(RECORDS), options))
    return given.isdisjoint(INPUTS) and {"single_life_monthly", "joint_survivor_monthly"} <= given


def _with_inputs(
    snapshot: Snapshot, period_end: date, connection: Connection, batch: Batch
) -> TheirRecords:
    lacking = f"{batch.name} has no column for birth_date or balance"
    otherwise = "add those columns; if it has them under other headers, give --mapping."
    if (ours := census_inputs(snapshot, period_end)) is None:
        raise AnnuityError(
            f"{lacking}, and no census is loaded for {period_end} to take them from.",
            f"Run `annuity load participants FILE --period-end {period_end}`, or {otherwise}",
        )
    connection.register("census", ours)
    inputs = ", ".join(f"census.{name}" for name in INPUTS)
    relation = _WITH_INPUTS.format(inputs=inputs, figures=batch.good_sql)
    [(known,)] = connection.execute(f"SELECT count(birth_date) FROM {relation}").fetchall()
    if not known:
        raise AnnuityError(
            f"{lacking}, and none of its people is in the census of {period_end}.",
            f"Write plan_id and participant_id as the census does, or {otherwise}",
        )
    notice(f"{lacking}, so the inputs are those of the loaded census.")
    if count := batch.rows_good - known:
        sentence = f"Left out, since the census has no inputs for them: {people(count)}."
        snapshot.add_caveat(Caveat("inputs_lacking", sentence, count))
    return TheirRecords(connection, relation, f"({batch.rejects_sql})", inputs_from_census=True)
