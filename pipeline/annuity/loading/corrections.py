"""What a file means for the records already stored: what it keeps, empties and withdraws.

A batch that is being stored may hold the rows of several loads, so what is found comes by load.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted
from annuity.common.sql import Connection, identifier, literal
from annuity.intake.batch import Batch
from annuity.intake.identifiers import neutral_identifier
from annuity.intake.rules.row_rules import first_broken
from annuity.loading.history import standing
from annuity.results.roll_call import held_back, period_before
from annuity.warehouse.definitions import Definition, Field
from annuity.warehouse.parquet import ROWS_PER_GROUP, open_writer
from annuity.warehouse.records import key_list, kind_scope, not_withdrawn, retire, same_key
from annuity.warehouse.transaction import Transaction

# A file with fewer of the stored records than this is taken for a correction, not an extract.
_WHOLE_SHARE = 0.5
_SPELLINGS = "leading zeros, dashes, spaces, capitals or a final .0"


@dataclass(frozen=True, kw_only=True)
class Correction:
    """The flags of `load` that say how a file stands to what is stored."""

    replace: bool = False
    keep_absent: bool = False
    again: bool = False

    @property
    def flags(self) -> list[str]:
        """Those that change what is stored, as the table `loads` keeps them."""
        return [name for name in ("replace", "keep_absent") if getattr(self, name)]

    def require_fit_for(self, kind: Definition) -> None:
        if self.replace and kind.happens_once:
            raise AnnuityError(
                f"No single file holds all the {kind.name}, so --replace would withdraw the "
                "history.",
                "To take out a wrong file, run `annuity undo` with its load's identifier.",
            )


def in_period(period_end: date | None) -> str:
    return "true" if period_end is None else f"period_end = DATE {literal(period_end)}"


def _key(kind: Definition) -> str:
    return ", ".join(map(identifier, kind.key))


def _stored(kind: Definition, period_end: date | None) -> str:
    return f"(FROM {kind.table} WHERE {in_period(period_end)})"


def _born(kind: Definition) -> str:
    """SQL for a record's birth date."""
    return next((f.name for f in kind.fields if f.name.endswith("birth_date")), "NULL::DATE")


def is_same_record(identifiers: Sequence[str], born: str) -> str:
    """A condition that the rows `new` and `old` are of one record, however it is spelled.

    Some systems tell `ab7` from `AB7`, so those are two records if their birth dates differ.
    """

    def alike(form: str) -> str:
        return " AND ".join(
            " = ".join(neutral_identifier(form.format(f"{row}.{name}")) for row in ("new", "old"))
            for name in identifiers
        )

    loosely = alike("upper(regexp_replace({}, '[.]0+$', ''))")
    return f"{loosely} AND (coalesce(new.{born} = old.{born}, true) OR {alike('{}')})"


def _rejected_keys(kind: Definition, rejected: str) -> str:
    """Rows of `rejected_rows` that have a key, with its fields and `born` as columns too."""
    types = {field.name: field.sql_type for field in kind.fields}
    parts = ", ".join(
        f"TRY_CAST(record_key ->> {place} AS {types[name]}) AS {identifier(name)}"
        for place, name in enumerate(kind.key)
    )
    return f"""(SELECT {parts}, load_id, line,
            TRY_CAST(editable_row ->> {literal(_born(kind))} AS DATE) AS born
        FROM ({rejected}) WHERE record_key IS NOT NULL)"""


def _sent(batch: Batch) -> str:
    kind = batch.definition
    columns = f"{_key(kind)}, load_id, line"
    return f"""(SELECT {columns}, {_born(kind)} AS born FROM ({batch.good_sql})
        UNION ALL SELECT {columns}, born FROM {_rejected_keys(kind, batch.rejects_sql)})"""


def known_keys(kind: Definition, period_end: date | None) -> str:
    """A subquery for the keys that were sent and not withdrawn, rejected ones too."""
    loads = f"""(SELECT load_id, load_number FROM loads WHERE kind = {literal(kind.name)}
        AND outcome = 'loaded' AND rows_rejected > 0 AND {in_period(period_end)})"""
    rejected = _rejected_keys(kind, f"FROM rejected_rows SEMI JOIN {loads} USING (load_id)")
    return f"""(SELECT {_key(kind)}, load_id, {_born(kind)} AS born FROM {_stored(kind, period_end)}
        UNION ALL SELECT {_key(kind)}, load_id, born FROM (
            SELECT *, {key_list(kind.key)} AS record_key, {key_list(kind_scope(kind))} AS scope
            FROM {rejected} JOIN {loads} USING (load_id)
        ) AS sent WHERE {not_withdrawn(kind)})"""


def failed_corrections(catalog: Connection, batch: Batch, period_end: date | None) -> int:
    """How many stored records the batch's rejected rows were meant to correct."""
    kind = batch.definition
    lost = _rejected_keys(kind, f"FROM ({batch.rejects_sql}) WHERE rule <> 'repeated_row'")
    query = (
        f"SELECT count(*) FROM {_stored(kind, period_end)} SEMI JOIN {lost} USING ({_key(kind)})"
    )
    return int(catalog.execute(query).fetchall()[0][0])


def _respelled(catalog: Connection, batch: Batch, known: str) -> list[tuple[Any, ...]]:
    """By load: the field, how many rows, their first line, and the load of the other spelling."""
    kind = batch.definition
    names = [name for name in kind.key if name.endswith("_id")]
    on, alike = ", ".join(names), is_same_record(names, "born")
    differing = " ".join(f"WHEN new.{n} <> old.{n} THEN '{n}'" for n in reversed(names))
    return catalog.execute(
        f"""SELECT new.load_id, arg_min(CASE {differing} END, new.line), count(DISTINCT new.line),
            min(new.line), arg_min(old.load_id, new.line)
        FROM (FROM {_sent(batch)} ANTI JOIN {known} USING ({on})) AS new
        JOIN (FROM {known} ANTI JOIN {_sent(batch)} USING ({on})) AS old ON {alike}
        GROUP BY new.load_id"""
    ).fetchall()


def _refuse_other_spellings(catalog: Connection, batch: Batch, period_end: date | None) -> None:
    if found := _respelled(catalog, batch, known_keys(batch.definition, period_end)):
        _, field, rows, line, load_id = found[0]
        raise AnnuityError(
            f"{batch.name}: in {counted(rows, 'row')}, first on line {line}, the {field} is one "
            f"that load {load_id} spelled another way: with other {_SPELLINGS}. "
            "One record would become two. Nothing changed.",
            f"Export the file again with {field} as text, spelled as before. If this file is the "
            f"right one, `annuity undo {load_id}` or withdraw the old spelling first.",
        )


def _spelled_otherwise_before(
    catalog: Connection, batch: Batch, earlier: date
) -> Iterator[tuple[str, str]]:
    """A warning, not a refusal: across periods no figure depends on it."""
    kind = batch.definition
    known = f"(SELECT *, {_born(kind)} AS born FROM {_stored(kind, earlier)})"
    for load_id, field, rows, line, _ in _respelled(catalog, batch, known):
        text = (
            f"in {counted(rows, 'row')}, first on line {line}, the {field} has other {_SPELLINGS} "
            f"than it had for {earlier}. Check that a spreadsheet has not changed it."
        )
        yield load_id, text


def _lacking(batch: Batch, period_end: date | None) -> str:
    """A subquery for the stored rows in the batch's scope that it lacks."""
    kind = batch.definition
    in_scope = same_key(kind_scope(kind), f"({batch.good_sql})")
    return f"""(FROM {_stored(kind, period_end)} AS stored
        WHERE {in_scope} AND NOT {same_key(kind.key, _sent(batch))})"""


def _stored_and_lacked(
    catalog: Connection, batch: Batch, period_end: date | None
) -> list[tuple[str, int, int]]:
    """By load: how many stored records are in its scope, and how many of those it lacks."""
    kind = batch.definition
    stored, scope = _stored(kind, period_end), f"{key_list(kind_scope(kind))} AS scope"
    in_scope = same_key(kind_scope(kind), f"({batch.good_sql})")
    fields = ", ".join(["load_id", *map(identifier, kind_scope(kind))])
    return catalog.execute(
        f"""SELECT load_id, sum(records), sum(records - coalesce(sent, 0))
        FROM (SELECT load_id, {scope} FROM (SELECT DISTINCT {fields} FROM ({batch.good_sql})))
        JOIN (
            SELECT {scope}, sum(records) AS records FROM (
                SELECT {fields}, count(*) AS records FROM {stored} AS stored WHERE {in_scope}
                GROUP BY ALL
            ) GROUP BY ALL
        ) USING (scope)
        LEFT JOIN (
            SELECT load_id, {scope}, sent FROM (
                SELECT {fields}, count(DISTINCT ({_key(kind)})) AS sent
                FROM {_sent(batch)} AS stored WHERE {same_key(kind.key, stored)} GROUP BY ALL
            )
        ) USING (load_id, scope)
        GROUP BY load_id"""
    ).fetchall()


def _looks_whole(
    catalog: Connection, batch: Batch, period_end: date | None
) -> Iterator[tuple[str, str]]:
    """A warning, if a file has most of the stored records but not all."""
    where = " of its plans and period" if period_end else ""
    for load_id, stored, lacked in _stored_and_lacked(catalog, batch, period_end):
        if lacked and stored - lacked >= _WHOLE_SHARE * stored:
            text = (
                f"it looks like a whole extract, but lacks {lacked:,} of the {stored:,} stored "
                f"{batch.definition.name}{where}, and they stay in force. If they have ended, "
                "load it with --replace."
            )
            yield load_id, text


def withdraw_lacking(
    transaction: Transaction, batch: Batch, period_end: date | None
) -> dict[str, int]:
    """Withdraw the stored records that whole files lack. Returns how many, by load."""
    kind, catalog = batch.definition, transaction.preview()
    withdrawn = {load: lacked for load, _, lacked in _stored_and_lacked(catalog, batch, period_end)}
    retire(transaction, kind, _lacking(batch, period_end))
    unreadable = catalog.execute(
        f"""SELECT load_id, min(line) FROM ({batch.rejects_sql})
        WHERE record_key IS NULL OR (field = ? AND rule = 'unreadable_text') GROUP BY load_id""",
        [kind.key[-1]],
    ).fetchall()
    for line in (line for load_id, line in unreadable if withdrawn.get(load_id)):
        raise AnnuityError(
            f"{batch.name}: line {line} has no readable {' + '.join(kind.key)}, so --replace "
            "cannot tell which records the file lacks. Nothing changed.",
            "Correct that line, or load the file without --replace.",
        )
    scope = kind_scope(kind)
    scopes = catalog.sql(
        f"""SELECT DISTINCT load_id, {key_list(scope)} AS scope,
            {"plan_id" if "plan_id" in scope else "NULL::VARCHAR"} AS plan_id
        FROM ({batch.good_sql})"""
    ).to_arrow_table()
    entry = {"kind": kind.name, "period_end": period_end}
    transaction.append_dicts("withdrawals", [entry | row for row in scopes.to_pylist()])
    return withdrawn


def _absent_fields(batch: Batch) -> list[Field]:
    kind = batch.definition
    present = {*batch.fields_given, *kind.key, "synthetic"}
    return [] if kind.layout else [field for field in kind.fields if field.name not in present]


def corrected_by_load(
    transaction: Transaction, loads: Mapping[str, Batch], rows: Batch, replaced: Sequence[Path]
) -> dict[str, tuple[int, dict[Field, int]]]:
    """How many of the `replaced` rows each load corrects, and what it empties.

    That is, for each column that its file lacks, how many of those rows had a value in it.
    """
    if not replaced:
        return {}
    kind, absent = rows.definition, {load: _absent_fields(each) for load, each in loads.items()}
    fields = [field for field in kind.fields if any(field in each for each in absent.values())]
    counts = "".join(
        f", count(old.{identifier(f.name)})"
        + ("" if f.default is None else f" FILTER (old.{f.name} <> {literal(f.default)})")
        for f in fields
    )
    old = f"{transaction.scan(kind.table, replaced)} AS old"
    query = f"SELECT {literal(next(iter(loads)))}, count(*){counts} FROM {old}"
    if len(loads) > 1:  # One large file is spared the join.
        query = f"""SELECT new.load_id, count(*){counts}
            FROM {old} JOIN ({rows.good_sql}) AS new ON {_same_keys(kind)} GROUP BY new.load_id"""
    return {
        load: (count, {f: n for f, n in zip(fields, had, strict=True) if n and f in absent[load]})
        for load, count, *had in transaction.connection.execute(query).fetchall()
    }


def _same_keys(kind: Definition) -> str:
    return " AND ".join(f"new.{n} IS NOT DISTINCT FROM old.{n}" for n in map(identifier, kind.key))


def emptied_warning(emptied: dict[Field, int]) -> str:
    named = ", ".join(f"{f.name} ({counted(rows, 'row')})" for f, rows in emptied.items())
    return (
        f"it lacks columns that the rows it corrects had, and has emptied them: {named}. To keep "
        "the stored values, load it with --keep-absent."
    )


def emptied_caveats(kind: Definition, emptied: dict[Field, int]) -> list[Caveat]:
    figures = {field.name: rows for field, rows in emptied.items() if field.type != "text"}
    if not (figures and kind.is_roster):
        return []
    sentence = f"A correction of {kind.name} with fewer columns emptied {', '.join(figures)}."
    return [Caveat("columns_emptied", sentence, max(figures.values()))]


def with_stored_values(
    catalog: Connection, batch: Batch, file_hash: str, period_end: date | None, scratch: Path
) -> Batch:
    """The batch, with the columns that its file lacks filled from the rows that it corrects."""
    kind, absent = batch.definition, [identifier(field.name) for field in _absent_fields(batch)]
    if not (absent and batch.rows_good):
        return batch
    stored = _stored(kind, period_end)
    # This very file, loaded without the flag, may have emptied them: look behind it.
    earlier = f"""SELECT {_key(kind)}, {", ".join(absent)}, true AS was_stored
        FROM (
            FROM {stored} UNION ALL
            FROM {kind.replaced_table} AS stored
            WHERE {in_period(period_end)} AND {same_key(kind.key, stored)}
        ) AS stored
        JOIN (
            SELECT load_id, load_number FROM loads WHERE file_hash <> {literal(file_hash)}
        ) USING (load_id)
        WHERE {same_key(kind.key, f"({batch.good_sql})")}
        QUALIFY row_number() OVER (PARTITION BY {_key(kind)} ORDER BY load_number DESC) = 1"""
    kept = ", ".join(f"if(was_stored, old.{name}, new.{name}) AS {name}" for name in absent)
    rows = catalog.sql(
        f"SELECT new.* REPLACE ({kept}) FROM ({batch.good_sql}) AS new "
        f"LEFT JOIN ({earlier}) AS old ON {_same_keys(kind)} ORDER BY new.line"
    )
    with open_writer(path := scratch / "kept.parquet", kind.schema, kind) as writer:
        for part in rows.to_arrow_reader(ROWS_PER_GROUP):
            writer.write(part.select(kind.schema.names).cast(kind.schema))
    merged = replace(batch, good_files=[path])
    broken = catalog.execute(
        f"SELECT line, {first_broken(list(kind.rules))} AS broken FROM ({merged.good_sql}) "
        "WHERE broken >= 0 ORDER BY line LIMIT 1"
    ).fetchall()
    for line, index in broken:
        rule = kind.rules[index]
        raise AnnuityError(
            f"{batch.name}: line {line}, {rule.field}: with the stored values that --keep-absent "
            f"keeps, the row breaks the rule {rule.name}. Nothing changed.",
            f"{rule.remedy} Send those columns too.",
        )
    return merged


def compare(
    catalog: Connection,
    batch: Batch,
    period_end: date | None,
    how: Correction,
    has_earlier: bool,
) -> list[tuple[str, str]]:
    """Each load's warnings from setting it beside what is stored. It refuses a second spelling."""
    if not batch.definition.is_roster:
        return []
    warnings: list[tuple[str, str]] = []
    if has_earlier:
        _refuse_other_spellings(catalog, batch, period_end)
        warnings += [] if how.replace else _looks_whole(catalog, batch, period_end)
    if period_end and (before := period_before(catalog, period_end, batch.definition.name)):
        warnings += _spelled_otherwise_before(catalog, batch, before)
    return warnings


def overtaken(catalog: Connection, kind: Definition, load_id: str, how: Correction) -> str:
    """Why the stored records are no longer as a load left them; nothing if they are."""
    [(replaced, period_end)] = catalog.execute(
        f"SELECT (SELECT count(*) FROM {kind.replaced_table} WHERE load_id = $id), period_end "
        "FROM loads WHERE load_id = $id",
        {"id": load_id},
    ).fetchall()
    if replaced:
        return f"since then, later loads have replaced or withdrawn {replaced:,} of its rows"
    if how.replace and standing(catalog, kind, period_end)[-1:] != [load_id]:
        return "other loads have followed it"
    if not kind.holds_failed_corrections:
        return ""
    query = f"""SELECT count(*) FROM (FROM participants WHERE load_id = ?)
        SEMI JOIN {held_back(period_end)} USING (plan_id, participant_id)"""
    [(held,)] = catalog.execute(query, [load_id]).fetchall()
    return f"failed corrections have since put {held:,} of its rows on hold" if held else ""
