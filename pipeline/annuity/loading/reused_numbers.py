"""Refuses an input whose row numbers, taken for identifiers, would replace other records."""

from datetime import date

from annuity.common.errors import AnnuityError
from annuity.common.messages import counted
from annuity.common.sql import Connection
from annuity.intake.batch import Batch
from annuity.intake.mapping import toml_value
from annuity.loading.corrections import in_period

# A correction seldom changes two of these, and another person's record nearly always does.
_TELLING = ("birth_date", "primary_birth_date", "primary_age", "primary_sex", "name", "income")


def has_found_key(batch: Batch) -> bool:
    """Whether the reader chose the identifier's column, and not its usual name or the user."""
    key = batch.definition.identifiers[-1:]
    return bool(key) and key[0] in batch.reading.options.get("mapping", {}).keys() & batch.headers


def refuse_reused_numbers(catalog: Connection, batch: Batch, period_end: date | None) -> None:
    kind = batch.definition
    key = kind.identifiers[-1]
    telling = {*_TELLING, kind.dated_by, kind.money_field} & {*kind.schema.names}
    changes = " + ".join(f"coalesce(new.{n} <> old.{n}, false)::INTEGER" for n in sorted(telling))
    [(shared, others, line, has_first)] = catalog.execute(
        f"""SELECT count(*), count(*) FILTER (is_other), min(line) FILTER (is_other),
            bool_or(is_other AND number = '1')
        FROM (
            SELECT new.line, new.{key} AS number, {changes} >= 2 AS is_other
            FROM ({batch.good_sql}) AS new
            JOIN (FROM {kind.table} WHERE {in_period(period_end)}) AS old
                USING ({", ".join(kind.key)})
            WHERE regexp_full_match(new.{key}, '0|[1-9][0-9]{{0,6}}')
        )"""
    ).fetchall()
    if 2 * others <= shared or not (others > 1 or has_first):
        return
    header = batch.headers[key]
    if kind.happens_once:
        apart = f"ignore = [{toml_value(header)}] has identifiers made from the cells"
        apart = f"If they are other requests, the read option {apart}."
    else:
        apart = "If they are other records, give each an identifier that no other input uses."
    raise AnnuityError(
        f"{batch.name}: by the numbers in '{header}', {counted(others, 'row')} would replace "
        f"stored {kind.name} that look like different ones, first on line {line}. The column may "
        "only number the rows, or another system may use the same numbers. Nothing changed.",
        f"{apart} If they are corrections, say so with the read option "
        f"mapping.{key} = {toml_value(header)}.",
    )
