"""Records that are sound but are due no figure, such as a plan's forfeiture account."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from annuity.common.sql import Connection, identifier, literal
from annuity.intake.lines.conditions import rows_with
from annuity.intake.plan import Plan
from annuity.intake.rules.row_rules import key_text
from annuity.intake.values.parsing import Parsed, as_mask
from annuity.warehouse.definitions import Rule


def flag_name(reason: str) -> str:
    return f"aside: {reason}"


def flags(raw: pa.Table, plan: Plan, parsed: Mapping[str, Parsed]) -> dict[str, pa.Array]:
    """For each reason in the read options, the rows whose cells it names."""
    # An amount that cannot be read is not an amount of nothing.
    is_readable = np.ones(len(raw), bool)
    for field in plan.columns.given:
        unreadable = parsed[field.name].unreadable if field.name in parsed else None
        if field.type == "money" and unreadable is not None:
            is_readable &= ~as_mask(unreadable)
    return {
        flag_name(each.name): pa.array(
            rows_with(raw, plan, cells) & (is_readable | (not each.when))
        )
        for each in plan.columns.definition.set_aside
        if (cells := plan.options.set_aside.get(each.name)) is not None
    }


def rules(plan: Plan, *, of_parts: bool) -> list[Rule]:
    """They are tried before all others. One that looks at amounts waits for the whole record."""
    return [
        Rule(
            each.name,
            "",
            f"{identifier(flag_name(each.name))} AND ({each.when or 'true'})",
            each.reason,
        )
        for each in plan.columns.definition.set_aside
        if each.name in plan.options.set_aside and not (of_parts and each.when)
    ]


def describe(
    plan: Plan, typed: pa.Table, reasons: pa.Array, tried: list[Rule], connection: Connection
) -> pa.Table:
    """In the columns of `rejected_rows`. `reasons` holds the index of each row's rule."""
    kind = plan.columns.definition
    kept = filter(None, (*kind.key, kind.money_field))
    cells = ", ".join(f"{literal(name)}, CAST({identifier(name)} AS VARCHAR)" for name in kept)
    names, sentences = (
        f"[{', '.join(literal(getattr(rule, part)) for rule in tried)}][reason + 1]"
        for part in ("name", "remedy")
    )
    connection.register("aside", typed.append_column("reason", reasons))
    described = connection.sql(
        f"""SELECT CAST(load_id AS VARCHAR) AS load_id, {literal(kind.name)} AS kind,
            {literal(plan.source_name)} AS source_file, line, '' AS field, {names} AS rule,
            CAST(NULL AS VARCHAR) AS value, {sentences} AS remedy, {key_text(kind)} AS record_key,
            CAST(json_object({cells}) AS VARCHAR) AS original_row, original_row AS editable_row
        FROM aside"""
    ).to_arrow_table()
    connection.unregister("aside")
    return described
