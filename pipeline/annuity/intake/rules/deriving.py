"""Completes a piece's rows: from the phrases in their cells, then by schemas/derived/."""

import re
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.columns import nulls
from annuity.common.sql import Connection, identifier, select
from annuity.intake.derivations import Fill, derivations
from annuity.intake.mapping import FieldSource
from annuity.intake.plan import Plan
from annuity.intake.rules.made_up_keys import digests, made_up_key
from annuity.intake.values import phrases
from annuity.intake.values.forms import translated
from annuity.intake.values.parsing import EMPTY_WORDS, Parsed, as_mask, as_text, trimmed
from annuity.warehouse.definitions import Field, Rule

# Other words may stand beside these fields' phrases, as a product's name does.
_FORMS = ("annuity_type", "guarantee_type", "lives")
_ASKS_ABOUT_COLUMN = re.compile(r"\b(given|implied)\((\w+)\)")


@cache
def _facts() -> dict[str, Field]:
    return {name: Field(name, kind, "") for name, kind in phrases.declared()["facts"].items()}


@dataclass
class Derived:
    """The rows' fields. `others` are columns that only the `rules` here and the kind's need."""

    parsed: dict[str, Parsed]
    others: dict[str, pa.Array] = field(default_factory=dict)
    rules: list[Rule] = field(default_factory=list)
    # Those that got any value here.
    fields: set[str] = field(default_factory=set)


def derive(raw: pa.Table, parsed: dict[str, Parsed], plan: Plan, connection: Connection) -> Derived:
    definition, result = plan.columns.definition, Derived(dict(parsed))
    if not definition.derived:
        return result
    fields = _facts() | {each.name: each for each in definition.fields}
    result.others = {
        n: nulls(len(raw), f.arrow_type) for n, f in _facts().items() if n not in parsed
    }
    said = [
        (topic.name, facts)
        for topic in plan.columns.given
        if topic.phrases
        for facts in _read_phrases(raw, topic, result, plan)
    ]
    for topic, facts in sorted(said, key=lambda each: phrases.is_loose(each[0])):
        for name in facts.keys() & fields.keys():
            given = (plan.columns.places, plan.columns.sources, plan.supplied)
            is_default = fields[name].default is not None and all(name not in g for g in given)
            _take(facts[name], fields[name], topic, result, is_default)
    declared = derivations(definition.derived)
    fills = [fill for fill in declared.fills if _is_needed(fill, result, plan)]
    if fills:
        _fill(fills, fields, result, plan, connection)
    result.rules += declared.rules
    for doubt in (each for each in declared.doubts if each.field in plan.columns.places):
        rows = pa.table({name: each.values for name, each in result.parsed.items()})
        if (holds := as_mask(select(f"SELECT {doubt.when} FROM rows", rows=rows)[0])).any():
            proofs = result.parsed[doubt.field].proofs
            proofs[f"doubt:{doubt.name}"] = (int(holds.argmax()), int(holds.sum()), 1)
    if key := made_up_key(plan):
        result.parsed[key] = Parsed(digests(raw, plan, connection))
    result.fields = {
        n for n, was in parsed.items() if result.parsed[n].values.null_count < was.values.null_count
    }
    return result


def is_understood(meant: phrases.Meaning, topic: str, *, may_be_unknown: bool) -> bool:
    """`may_be_unknown` says that the kind can store a term as not supplied."""
    if not may_be_unknown and phrases.UNKNOWN in meant.facts.values():
        return False
    is_named_form = (
        may_be_unknown
        and topic in _FORMS
        and bool(meant.facts.keys() & {"lives", "for_life", "refund", "certain"})
        and not any(char.isdecimal() for word in meant.rest for char in word)
    )
    return not meant.rest or is_named_form


def _read_phrases(
    raw: pa.Table, topic: Field, result: Derived, plan: Plan
) -> list[dict[str, pa.Array]]:
    """For each of the field's columns, what the cells that are no plain value say, as text."""
    own, columns = result.parsed[topic.name], plan.columns
    is_words = topic.type == "text"
    if not is_words and own.unreadable is None:
        return []
    codes, found = columns.sources.get(topic.name, FieldSource()).codes, []
    can_store_unknown = "not_supplied" in columns.definition.schema.names
    otherwise = codes.get("*", "" if topic.incidental else None)
    unreadable = np.zeros(len(raw), bool)
    for at in columns.places[topic.name]:
        cells = translated(trimmed(as_text(raw.column(at))), codes)
        if not is_words:
            cells = pc.if_else(own.unreadable, cells, None)
        encoded = cells.dictionary_encode()
        # In a column that has the field's own name, a word for "unknown" is a slip to correct.
        is_ours = plan.table.header[at].strip() == topic.name and otherwise is None
        lenient = can_store_unknown and not is_ours
        meanings = [
            _facts_of(cell, topic.name, otherwise, may_be_unknown=lenient)
            for cell in encoded.dictionary.to_pylist()
        ]
        is_bad = pa.array([facts is None for facts in meanings], pa.bool_())
        unreadable |= as_mask(is_bad.take(encoded.indices))
        found.append(
            {
                name: pa.array([(facts or {}).get(name) for facts in meanings]).take(
                    encoded.indices
                )
                for name in {name for facts in meanings for name in facts or ()}
            }
        )
    result.parsed[topic.name] = replace(
        own,
        values=nulls(len(raw), pa.string()) if is_words else own.values,
        unreadable=pa.array(unreadable) if unreadable.any() else None,
    )
    return found


def _facts_of(
    cell: str, topic: str, otherwise: str | None, *, may_be_unknown: bool
) -> dict[str, str] | None:
    if cell.upper() in EMPTY_WORDS and cell.upper() != "NONE":
        return {}
    meant = phrases.meaning(cell, topic)
    if not is_understood(meant, topic, may_be_unknown=may_be_unknown):
        return None if otherwise is None else {topic: phrases.UNKNOWN}
    facts = dict(meant.facts)
    if meant.rest and not facts.keys() & {"refund", "certain", "guarantee_years"}:
        facts["guarantee_type"] = phrases.UNKNOWN  # The strange words may be a guarantee.
    return facts


def _take(said: pa.Array, target: Field, topic: str, result: Derived, is_default: bool) -> None:
    """Gives a field what one column says of it, and notes the rows that already said otherwise."""
    name = target.name
    if (is_unknown := as_mask(pc.equal(said, phrases.UNKNOWN))).any():
        before = result.others.get(f"unknown: {name}")
        result.others[f"unknown: {name}"] = pa.array(
            is_unknown | (before is not None and as_mask(before))
        )
        said = pc.if_else(is_unknown, None, said)
    values = _typed(said, target)
    own = result.parsed[name].values if name in result.parsed else result.others[name]
    own = own.cast(target.arrow_type)
    if is_default:  # No cell said it, so a phrase may say otherwise.
        own = pc.coalesce(values, own)
    differs = pc.not_equal(own, values)
    if differs.true_count and not phrases.is_loose(topic):
        flag = f"differs: {topic}, {name}"
        result.others[flag] = differs
        remedy = f"This cell and another say different things of {name}: correct one."
        result.rules.append(Rule("terms_disagree", topic, identifier(flag), remedy))
    if name in result.parsed:
        result.parsed[name] = replace(result.parsed[name], values=pc.coalesce(own, values))
    else:
        result.others[name] = pc.coalesce(own, values)


def _typed(said: pa.Array, target: Field) -> pa.Array:
    if target.type in ("integer", "money"):
        # A number too large for its type is left out, and the row's own checks then see that.
        size = pc.abs(said.cast(pa.float64()))
        said = pc.if_else(pc.less(size, 1e9 if target.type == "integer" else 1e14), said, None)
    return said.cast(target.arrow_type)


def _is_needed(fill: Fill, result: Derived, plan: Plan) -> bool:
    """A file in our own layout needs none, and so loses no time to them."""
    if fill.only_if_lacking:
        given = {*plan.columns.places, *plan.columns.sources}
        asked = {name for _, name in _ASKS_ABOUT_COLUMN.findall(fill.sql)}
        return not asked <= given or any(name.startswith("unknown: ") for name in result.others)

    def holds(source: str) -> bool:
        name = source.removesuffix("?")
        values = result.parsed[name].values if name in result.parsed else result.others[name]
        return bool(values.null_count > 0 if name != source else values.null_count < len(values))

    return any(map(holds, fill.sources))


def _fill(
    fills: list[Fill], fields: dict[str, Field], result: Derived, plan: Plan, connection: Connection
) -> None:
    sources = plan.columns.sources
    implied = {name for source in sources.values() for name in source.also}
    given = {*plan.columns.places, *plan.supplied, *sources, *implied}

    def answered(asked: re.Match[str]) -> str:
        if asked[2] not in (given if asked[1] == "given" else implied):
            return "false"
        flag = f"unknown: {asked[2]}"
        return f"(NOT {identifier(flag)})" if flag in result.others else "true"

    columns = result.others | {name: each.values for name, each in result.parsed.items()}
    query, used = "rows", set[str]()
    for fill in fills:
        sql, name = _ASKS_ABOUT_COLUMN.sub(answered, fill.sql), fill.field
        used |= {name, *re.findall(r"\w+", sql), *re.findall(r'"(.+?)"', sql)}
        value = f"TRY_CAST({sql} AS {fields[name].sql_type})"
        query = f"(SELECT * REPLACE ({value} AS {name}) FROM {query})"
    names = list(dict.fromkeys(fill.field for fill in fills))
    connection.register("rows", pa.table({n: v for n, v in columns.items() if n in used}))
    filled = connection.sql(f"SELECT {', '.join(names)} FROM {query}").to_arrow_table()
    connection.unregister("rows")
    for name in names:
        result.parsed[name] = replace(result.parsed[name], values=filled[name].combine_chunks())
