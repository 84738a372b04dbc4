"""`combine_rows`: the rows of one key are one record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted
from annuity.common.sql import identifier, literal, select
from annuity.intake.derivations import Gathering, without_helpers
from annuity.intake.rules import row_rules
from annuity.intake.rules.checking import Checked, LateVerdicts, keep_good_rows
from annuity.intake.rules.oddities import Oddity
from annuity.intake.rules.plan import Plan
from annuity.warehouse.definitions import Field, Rule, stored_tables
from annuity.warehouse.parquet import conformed, scan


@dataclass(frozen=True)
class Combined:
    records: Checked
    verdicts: LateVerdicts | None
    oddities: list[Oddity]


def combine(plan: Plan, pieces: Sequence[Checked]) -> Combined:
    """The whole record is held to the rules, and if it breaks one, all its rows are rejected."""
    definition = plan.columns.definition
    parts = scan(definition, [piece.good_file for piece in pieces if piece.good_file])
    rejected = scan(
        stored_tables()["rejected_rows"], [p.rejects_file for p in pieces if p.rejects_file]
    )
    if line := select(f"SELECT min(line) FROM ({rejected}) WHERE record_key IS NULL")[0][0].as_py():
        raise AnnuityError(
            f"{plan.source_name}, line {line}: there is no telling which record this row is part "
            "of, so with combine_rows any sum might be short.",
            f"Give it its {' and '.join(definition.identifiers or definition.key)}, or delete it.",
        )
    gathering = plan.gathering or Gathering({}, (), ())
    added = [
        f.name
        for f in plan.columns.given
        if f.type == "money" and f.name not in definition.key and not plan.gathering
    ]
    agreed = [
        f.name
        for f in (definition.fields if plan.gathering else plan.columns.given)
        if f.name not in (*added, *definition.key, *gathering.fields, *gathering.varies)
        and not f.incidental
    ]
    rules = [
        Rule(
            "part_rejected",
            definition.key[-1],
            f"{row_rules.key_text(definition)} IN (SELECT record_key FROM ({rejected}))",
            "Another row of this record is rejected: correct it, and send all its rows again.",
        ),
        *(
            Rule(
                "rows_disagree",
                name,
                identifier(f"differs: {name}"),
                "The rows of one record must agree in everything but money: correct one.",
            )
            for name in agreed
        ),
        *(replace(rule, when=identifier(f"rule: {rule.name}")) for rule in gathering.rules),
        *row_rules.row_rules(definition, [], [], {}),
    ]
    columns = [
        (gathering.fields.get(f.name) or _whole(f, added, definition.key))
        + f" AS {identifier(f.name)}"
        for f in definition.fields
    ]
    columns += [f"{rule.when} AS {identifier(f'rule: {rule.name}')}" for rule in gathering.rules]
    columns += [
        f"min({identifier(name)}) <> max({identifier(name)}) AS {identifier('differs: ' + name)}"
        for name in agreed
    ]
    # A loan that is printed on each of a person's rows would be added as often.
    others = [name for name in added if name != definition.money_field]
    columns += [
        f"count(*) > 1 AND count({name}) = count(*) AND min({name}) = max({name}) "
        f"AND min({name}) <> 0 AS {identifier('repeats: ' + name)}"
        for name in others
    ]
    key = ", ".join(f"parts.{identifier(name)}" for name in definition.key)
    records = select(
        f"""SELECT *, {row_rules.first_broken(rules)} AS "rule: index",
            {row_rules.key_hash(definition)} AS "key: hash"
        FROM (
            SELECT {", ".join(columns)}, min(load_id) AS load_id, min(line) AS line,
                list(line) AS "part: lines"
            FROM ({parts}) AS parts GROUP BY {key}
        )
        ORDER BY line"""
    )
    is_good = pc.less(records["rule: index"], 0)
    good, result = records.filter(is_good), Checked()
    keep_good_rows(result, conformed(good, without_helpers(definition)), plan, "combined")
    lines = select(
        """SELECT unnest("part: lines") AS line, "key: hash" AS key_hash, "rule: index" AS rule
        FROM bad""",
        bad=records.filter(pc.invert(is_good)),
    )
    oddities = [odd for name in others for odd in _repeats(good, name)]
    return Combined(result, LateVerdicts(lines, rules) if len(lines) else None, oddities)


def _whole(field: Field, added: Sequence[str], key: Sequence[str]) -> str:
    column = f"parts.{identifier(field.name)}"
    if field.name in key:
        return column
    value = (
        f"TRY_CAST(sum({column}) AS {field.sql_type})" if field.name in added else f"min({column})"
    )
    if field.incidental:
        value = f"arg_min({column}, parts.line)"
    if field.default is None:
        return value
    return f"coalesce({value}, CAST({literal(field.default)} AS {field.sql_type}))"


def _repeats(good: pa.Table, name: str) -> list[Oddity]:
    lines = good["line"].filter(good[f"repeats: {name}"])
    if not len(lines):
        return []
    sentence = (
        f"In {counted(len(lines), 'record')}, every row has the same {name}, and they were added."
    )
    advice = f"The first is line {lines[0]}. If it is one amount repeated, leave it on one row."
    return [(f"{sentence} {advice}", Caveat("repeated_amount_added", sentence, len(lines)))]
