"""`combine_rows`: the rows of one key are one record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.errors import AnnuityError
from annuity.common.sql import identifier, literal, select
from annuity.intake.derivations import Gathering
from annuity.intake.plan import Plan
from annuity.intake.rules import row_rules, setting_aside
from annuity.intake.rules.checking import Checked, LateVerdicts, keep_good_rows, keep_set_aside
from annuity.intake.rules.selecting import IS_TOTAL, ROW_HASH, WRITTEN, once_name
from annuity.warehouse.definitions import Field, Rule, stored_tables
from annuity.warehouse.parquet import file_list, scan

_IS_TOTAL = identifier(IS_TOTAL)


@dataclass(frozen=True)
class Combined:
    records: Checked
    verdicts: LateVerdicts | None


def combine(plan: Plan, pieces: Sequence[Checked]) -> Combined:
    """The whole record is held to the rules, and if it breaks one, all its rows are rejected."""
    definition, result = plan.columns.definition, Checked()
    rejects_files = [piece.rejects_file for piece in pieces if piece.rejects_file]
    rejected = scan(stored_tables()["rejected_rows"], rejects_files)
    if line := select(f"SELECT min(line) FROM ({rejected}) WHERE record_key IS NULL")[0][0].as_py():
        raise AnnuityError(
            f"{plan.source_name}, line {line}: there is no telling which record this row is part "
            "of, so the sum of any record's rows might be short.",
            f"Give it its {' and '.join(definition.identifiers or definition.key)}, or delete it.",
        )
    if not (files := [piece.good_file for piece in pieces if piece.good_file]):
        return Combined(result, None)
    parts = f"SELECT * FROM read_parquet({file_list(files)}, hive_partitioning = false)"
    aside = setting_aside.rules(plan, of_parts=False)
    checks, measures = _checks(plan)
    is_rejected = f"{row_rules.key_text(definition)} IN (SELECT record_key FROM ({rejected}))"
    remedy = "Another row of this record is rejected: correct it, and send all its rows again."
    rules = [
        *(
            [Rule("part_rejected", definition.key[-1], is_rejected, remedy)]
            if rejects_files
            else []
        ),
        *aside,
        *checks,
        *row_rules.row_rules(definition, [], [], {}),
    ]
    flags = [identifier(setting_aside.flag_name(rule.name)) for rule in aside]
    measures += [f"bool_or({flag}) AS {flag}" for flag in flags]
    measures += [f"{_whole(f, plan)} AS {identifier(f.name)}" for f in definition.fields]
    kept = [identifier(f.name) for f in definition.fields if f.name not in plan.absent_fields]
    distinct = f"QUALIFY line = min(line) OVER (PARTITION BY {identifier(ROW_HASH)})"
    records = select(
        f"""SELECT {", ".join(kept)}, {literal(plan.load_id)} AS load_id, line,
            {row_rules.first_broken(rules)} AS "rule: index"
        FROM (
            SELECT {", ".join(measures)}, min(line) AS line
            FROM ({parts} {distinct if plan.options.drop_repeats else ""}) AS parts
            GROUP BY {", ".join(f"parts.{identifier(name)}" for name in definition.key)}
        )
        ORDER BY line"""
    )
    for name in plan.absent_fields:
        kind = definition.schema.field(name).type
        records = records.append_column(name, pa.nulls(len(records), kind))
    broken = records["rule: index"]
    records = records.select(definition.schema.names).cast(definition.schema)
    is_aside = pc.is_in(broken, pa.array([rules.index(rule) for rule in aside], broken.type))
    keep_good_rows(result, records.filter(pc.less(broken, 0)), plan, "combined")
    keep_set_aside(result, records.filter(is_aside), broken.filter(is_aside), rules, plan, "whole")
    is_bad = pc.and_not(pc.greater_equal(broken, 0), is_aside)
    if not pc.any(is_bad).as_py():
        return Combined(result, None)
    key_hash = row_rules.key_hash(definition)
    lines = select(
        f"""SELECT line, key_hash, rule FROM (SELECT line, {key_hash} AS key_hash FROM ({parts}))
        JOIN (SELECT {key_hash} AS key_hash, rule FROM bad) USING (key_hash)""",
        bad=records.select(definition.key).append_column("rule", broken).filter(is_bad),
    )
    return Combined(result, LateVerdicts(lines, rules))


def _is_added(field: Field, plan: Plan) -> bool:
    is_given = field.name in plan.columns.places
    is_money = field.type == "money" and not plan.gathering
    return is_money and is_given and field.name not in plan.columns.definition.key


def _checks(plan: Plan) -> tuple[list[Rule], list[str]]:
    """The rules that a record's rows must meet together, and the aggregates that they look at."""
    definition, rules, measures = plan.columns.definition, [], []
    gathering = plan.gathering or Gathering({}, (), ())
    free = {*definition.key, *gathering.fields, *gathering.varies}
    for field in definition.fields if plan.gathering else plan.columns.given:
        if _is_added(field, plan) and field.name in plan.fields_read_once:
            value = f"nullif({identifier(once_name(field.name))}, 0)"
            remedy = "This amount is repeated on each of a record's rows, but these rows differ."
        elif _is_added(field, plan) or field.name in free or field.incidental:
            continue
        else:
            value = f"parts.{identifier(field.name)}"
            remedy = "The rows of one record must agree in everything but money: correct one."
        flag = identifier(f"differs: {field.name}")
        measures.append(f"min({value}) <> max({value}) AS {flag}")
        rules.append(Rule("rows_disagree", field.name, flag, remedy))
    for rule in gathering.rules:
        flag = identifier(f"rule: {rule.name}")
        measures.append(f"{rule.when} AS {flag}")
        rules.append(replace(rule, when=flag))
    if plan.options.totals and (main := definition.money_field) in plan.columns.places:
        written = identifier(WRITTEN)
        measures.append(f'sum({written}) FILTER ({_IS_TOTAL}) AS "stated: total"')
        measures.append(f'sum({written}) FILTER (NOT {_IS_TOTAL}) AS "added: total"')
        others = [f.name for f in plan.columns.given if _is_added(f, plan) and f.name != main]
        sums = ['"added: total"', main, *(f'"added: total" + coalesce({n}, 0)' for n in others)]
        differs = " AND ".join(f'abs("stated: total" - ({each})) > 0.1' for each in sums)
        remedy = "The record's own total is not the sum of its other rows: correct one."
        rules.append(Rule("total_differs", main, differs, remedy))
    return rules, measures


def _whole(field: Field, plan: Plan) -> str:
    """SQL for a record's value, over its rows."""
    column = f"parts.{identifier(field.name)}"
    if plan.gathering and field.name in plan.gathering.fields:
        return plan.gathering.fields[field.name]
    if field.name in plan.columns.definition.key:
        return column
    if field.name in plan.absent_fields:
        return f"CAST(NULL AS {field.sql_type})"
    if _is_added(field, plan):
        value = f"sum({column})"
        if plan.options.totals:
            # An amount that stands only on the row of totals is taken from there.
            value = f"{value} FILTER (NOT {_IS_TOTAL})"
            value = f"coalesce(nullif({value}, 0), max({column}) FILTER ({_IS_TOTAL}), {value})"
        if field.name in plan.fields_read_once:
            value += f" + coalesce(max(nullif({identifier(once_name(field.name))}, 0)), 0)"
        value = f"TRY_CAST({value} AS {field.sql_type})"
    else:
        value = f"arg_min({column}, parts.line)" if field.incidental else f"min({column})"
    if field.default is None:
        return value
    return f"coalesce({value}, CAST({literal(field.default)} AS {field.sql_type}))"
