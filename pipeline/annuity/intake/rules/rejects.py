"""Builds the rows of `rejected_rows`."""

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.sql import Connection, identifier, literal
from annuity.intake.plan import Plan
from annuity.intake.raw import MERGED_MARK, NUMBER_MARK
from annuity.intake.rules.row_rules import key_text
from annuity.intake.values.parsing import as_text
from annuity.warehouse.definitions import Rule


def describe_rejects(
    plan: Plan,
    raw: pa.Table,
    typed: pa.Table,
    broken: pa.Array,
    rules: list[Rule],
    connection: Connection,
) -> pa.Table:
    """`broken` holds, for each row, the index of its rule."""
    definition, positions = plan.columns.definition, plan.columns.positions
    cell = [identifier(f"cell: {position}") for position in range(len(plan.table.header))]
    rows = typed.append_column("rule: index", broken).append_column("rule: unsplit", raw["unsplit"])
    for position in range(len(plan.table.header)):
        rows = rows.append_column(f"cell: {position}", _as_written(raw.column(position)))

    def cell_of(name: str) -> str:
        cells = [cell[position] for position in plan.columns.places[name]]
        return cells[0] if len(cells) == 1 else f"nullif(concat_ws(' | ', {', '.join(cells)}), '')"

    def by_rule(expressions: list[str]) -> str:
        branches = " ".join(
            f"WHEN {index} THEN {expressions[index]}" for index in broken.unique().to_pylist()
        )
        return f'CAST(CASE "rule: index" {branches} END AS VARCHAR)'

    original = _json_object(dict(zip(_distinct(plan.table.header), cell, strict=True)))
    # Standard forms, since the few rows of an export no longer prove the file's conventions.
    editable = {}
    stored = [field for field in definition.fields if not field.is_helper]
    derived = {
        f.name
        for f in stored
        if f.name not in positions and f.default is None and typed[f.name].null_count < len(typed)
    } - {*plan.supplied}
    # A file that has nothing else derived says as much by its columns alone.
    derived = set() if derived == {"not_supplied"} else derived
    for field in stored:
        standard = f"CAST({identifier(field.name)} AS VARCHAR)"
        if field.name in positions:
            written = cell_of(field.name)
            # A default must not hide a cell that could not be read.
            source = plan.columns.sources.get(field.name)
            as_written = field.default is not None and not (source and source.true_when)
            editable[field.name] = written if as_written else f"coalesce({standard}, {written})"
            if len(plan.columns.places[field.name]) > 1 and field.type == "money":
                # Nor must the sum of the other columns.
                own = [str(n) for n, rule in enumerate(rules) if rule.field == field.name]
                is_at_fault = f'"rule: index" IN ({", ".join(own) or -1})'
                editable[field.name] = f"if({is_at_fault}, {written}, {standard})"
        elif field.name in {*plan.supplied, *derived}:
            editable[field.name] = standard
    # A cell that is read, and never stored, goes back as it was written only if it is at fault.
    for helper in (f.name for f in plan.columns.given if f.is_helper):
        if own := [str(n) for n in broken.unique().to_pylist() if rules[n].field == helper]:
            editable[helper] = (
                f"""if("rule: index" IN ({", ".join(own)}), {cell_of(helper)}, NULL)"""
            )
    # The text goes whole into one cell, so that it cannot load again until it is put right.
    known = {*plan.supplied, *definition.identifiers}
    unsplit = {name: editable[name] if name in known else "NULL" for name in editable}
    holder = min(positions, key=lambda name: (name in known, positions[name]), default="")
    unsplit[holder] = '"rule: unsplit"'

    at_fault = [cell_of(r.field) if r.field in positions else "NULL" for r in rules]
    connection.register("rejected", rows)
    described = connection.sql(
        f"""SELECT load_id, {literal(definition.name)} AS kind,
            {literal(plan.source_name)} AS source_file, line,
            {by_rule([literal(rule.field) for rule in rules])} AS field,
            {by_rule([literal(rule.name) for rule in rules])} AS rule,
            {by_rule(at_fault)} AS value,
            {by_rule([literal(rule.remedy) for rule in rules])} AS remedy,
            {key_text(definition)} AS record_key,
            coalesce("rule: unsplit", {original}) AS original_row,
            if("rule: unsplit" IS NULL, {_json_object(editable)}, {_json_object(unsplit)})
                AS editable_row
        FROM rejected"""
    ).to_arrow_table()
    connection.unregister("rejected")
    return described


def _as_written(cells: pa.ChunkedArray) -> pa.Array:
    return pc.ascii_rtrim(as_text(cells), NUMBER_MARK + MERGED_MARK)


def _json_object(expressions: dict[str, str]) -> str:
    pairs = ", ".join(f"{literal(name)}, {expression}" for name, expression in expressions.items())
    return f"CAST(json_object({pairs}) AS VARCHAR)"


def _distinct(header: list[str]) -> list[str]:
    return [
        name
        if name and name not in header[:position]
        else f"{name} (column {position + 1})".strip()
        for position, name in enumerate(header)
    ]
