"""Applies a basis to participants."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.caveats import Caveat
from annuity.common.columns import repeated
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted
from annuity.common.sql import Connection, literal, sql_beside
from annuity.features.illustration.model.basis import AGE_FLOOR, EXTRAPOLATED, SPREAD_COLUMNS, Basis
from annuity.features.illustration.model.conventions import AGE_NEAREST_SQL

COLUMNS = (
    "plan_id",
    "participant_id",
    "period_end",
    "basis",
    "age",
    "illustrated_balance",
    "single_life_monthly",
    "joint_survivor_monthly",
    "rate_pct",
    "rate_date",
    "mortality_table",
    "mortality_status",
    "convention",
    "synthetic",
    "caveats",
)
FIGURES = ("age", "illustrated_balance", "single_life_monthly", "joint_survivor_monthly")
_INCOMES = sql_beside(__file__, "incomes.sql")
_AGE_LAST_SQL = "age_last_birthday(birth_date, {day})"
_BATCH_ROWS = 122_880


def incomes(
    connection: Connection,
    participants: str,
    basis: Basis,
    columns: Sequence[str] = COLUMNS,
    *,
    are_stored: bool = False,
) -> Iterator[pa.Table]:
    """The illustrations of the relation `participants`, in parts; there is at least one.

    `columns` may also name any column of `participants`, and those of `SPREAD_COLUMNS`. If the
    relation's `FIGURES` `are_stored`, they are read and not computed.
    """
    for plan, its_own in basis.plans.items():
        rows = f"(FROM {participants} WHERE plan_id = {literal(plan)})"
        yield from _on_one_table(connection, rows, its_own, columns, are_stored)
    if basis.plans:
        others = f"plan_id NOT IN ({', '.join(map(literal, basis.plans))})"
        participants = f"(FROM {participants} WHERE {others})"
    if basis.single_per_1000:
        yield from _on_one_table(connection, participants, basis, columns, are_stored)


def extrapolation_caveats(connection: Connection, participants: str, basis: Basis) -> list[Caveat]:
    """A caveat if any of the relation `participants` is of an age beyond the market's quotes."""
    if EXTRAPOLATED not in basis.evidence:
        return []
    is_beyond = np.array(basis.evidence) == EXTRAPOLATED
    count = sum(
        int(is_beyond[np.asarray(part["age"]) - AGE_FLOOR].sum())
        for part in incomes(connection, participants, basis, ["age"])
    )
    whom = counted(count, "participant")
    sentence = f"Market incomes are extrapolated for {whom}: nobody quoted such ages."
    return [Caveat(EXTRAPOLATED, sentence, count)] if count else []


def _on_one_table(
    connection: Connection,
    participants: str,
    basis: Basis,
    columns: Sequence[str],
    are_stored: bool,
) -> Iterator[pa.Table]:
    constants = basis.provenance()
    if basis.synthetic:
        participants = f"(SELECT * REPLACE (true AS synthetic) FROM {participants})"
    computed = ", ".join(name for name in columns if name not in (*constants, *SPREAD_COLUMNS))
    query, parameters = (
        (f"FROM {participants}", None) if are_stored else _formula(participants, basis)
    )
    rows = connection.sql(f"SELECT {computed} FROM ({query})", params=parameters)
    reader = rows.to_arrow_reader(_BATCH_ROWS)

    def finished(part: pa.Table | pa.RecordBatch) -> pa.Table:
        if part.num_rows and (oldest := pc.max(part["age"]).as_py()) > basis.last_age:
            raise AnnuityError(
                f"A participant is {oldest}, but the basis {basis.name} ends at age "
                f"{basis.last_age}.",
                "Check the birth dates, or load rates that go on to that age.",
            )
        added = {name: repeated(value, part.num_rows) for name, value in constants.items()}
        if SPREAD_COLUMNS[0] in columns:
            added |= basis.spread_columns(np.asarray(part["age"]))
        return pa.table({name: added[name] if name in added else part[name] for name in columns})

    yield finished(reader.schema.empty_table())
    yield from map(finished, reader)


def _formula(participants: str, basis: Basis) -> tuple[str, dict[str, object]]:
    age = AGE_NEAREST_SQL if "age_nearest" in basis.convention else _AGE_LAST_SQL
    query = _INCOMES.format(
        participants=participants,
        age=age.format(day="CAST($period_end AS DATE)"),
        rounded="round" if "whole_dollars" in basis.convention else "",
    )
    return query, {
        "single": basis.single_per_1000,
        "joint": basis.joint_per_1000,
        "period_end": basis.period_end,
        "age_floor": AGE_FLOOR,
    }
