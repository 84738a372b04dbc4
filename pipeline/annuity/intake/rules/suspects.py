"""Finds the columns that could change a figure, by the words and values that schemas/ declares."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.sql import Connection, identifier, literal
from annuity.intake.doubts import Doubt
from annuity.intake.layout.headers import header_words
from annuity.intake.mapping import toml_value
from annuity.intake.rules.plan import Plan
from annuity.intake.values.parsing import as_text, parse, trimmed
from annuity.warehouse.definitions import Field, Suspect

# A field, one of its suspects, and the position of a column.
Case = tuple[str, int, int]
_MOST_WORDS = 8


@dataclass
class Finding:
    first_line: int | None = None
    is_cleared: bool = False
    words: set[str] = field(default_factory=set)


def _watched(plan: Plan) -> Iterator[tuple[Field, int, Suspect, list[int]]]:
    """Each suspect that some header answers to. For most files there is none."""
    columns = plan.columns
    for each in columns.definition.fields:
        for number, suspect in enumerate(each.suspects):
            own = () if each.name in columns.sources else columns.places.get(each.name, ())
            headers = {at: plan.table.header[at] for at in own} if suspect.taken else columns.unused
            places = [
                at
                for at, header in headers.items()
                if re.search(suspect.header, words := header_words(header))
                and not (suspect.unless and re.search(suspect.unless, words))
            ]
            if places:
                yield each, number, suspect, places


def examine(
    raw: pa.Table, good: pa.Table, plan: Plan, connection: Connection
) -> dict[Case, Finding]:
    """What the good rows of one piece show. `raw` has the same rows."""
    findings = {}
    for each, number, suspect, places in _watched(plan):
        tests = f"{suspect.when} {suspect.cleared_by}"
        rows = good.select([name for name in good.column_names if name in tests or name == "line"])
        for at in places:
            for name, values in _readings(raw.column(at), tests, plan, connection).items():
                rows = rows.append_column(f"{name} {at}", values)
        used = " ".join(plan.table.header[at] for at in plan.columns.places.get(each.name, ()))
        amounts = " + ".join(f'coalesce("amount {at}", 0)' for at in places)
        connection.register("examined", rows)
        for at in places:
            facts = {
                "header": literal(header_words(plan.table.header[at])),
                "used": literal(header_words(used)),
                "mapped": str(each.name in plan.columns.sources),
                "alike": str(len(places)),
                "amounts": amounts if "amount" in tests else "NULL",
            }
            facts |= {
                name: identifier(f"{name} {at}")
                for name in ("written", "cell", "amount", "cell_date")
                if f"{name} {at}" in rows.column_names
            }
            known = ", ".join(f"{sql} AS {name}" for name, sql in facts.items())
            [(line, is_cleared, words)] = connection.execute(
                f"""SELECT min(line) FILTER (fires), bool_or(clears),
                    list(DISTINCT written) FILTER (fires AND {"{values}" in suspect.settle})
                FROM (
                    SELECT line, written, ({suspect.when}) AS fires,
                        ({suspect.cleared_by}) AS clears
                    FROM (SELECT *, {known} FROM examined)
                )"""
            ).fetchall()
            findings[each.name, number, at] = Finding(line, bool(is_cleared), set(words or ()))
        connection.unregister("examined")
    return findings


def _readings(
    cells: pa.ChunkedArray, tests: str, plan: Plan, connection: Connection
) -> dict[str, pa.Array]:
    written = trimmed(as_text(cells))
    readings = {"written": written, "cell": pc.utf8_lower(written)}
    if "amount" in tests:
        money = Field("amount", "money", "")
        readings["amount"] = parse(cells, money, plan.conventions, connection).values
    if "cell_date" in tests:
        orders = [plan.conventions.date_order or "mdy", "dmy"]
        ways = (replace(plan.conventions, date_order=order) for order in orders)
        days = (parse(cells, Field("day", "date", ""), way, connection).values for way in ways)
        readings["cell_date"] = pc.coalesce(*days)
    return readings


def doubts(plan: Plan, pieces: Iterable[dict[Case, Finding]]) -> list[Doubt]:
    """A column is doubted once, by the first suspect that it answers to."""
    findings, found, doubted = list(pieces), [], set[int]()
    for each, number, suspect, places in _watched(plan):
        fired: dict[int, tuple[int, set[str]]] = {}
        for at in (at for at in places if at not in doubted):
            seen = [piece[case] for piece in findings if (case := (each.name, number, at)) in piece]
            lines = [finding.first_line for finding in seen if finding.first_line]
            if lines and not any(finding.is_cleared for finding in seen):
                fired[at] = min(lines), {word for finding in seen for word in finding.words}
        doubted.update(fired)
        groups = (
            [list(fired)]
            if re.search("{(columns|others)}", suspect.settle)
            else [[at] for at in fired]
        )
        for group in filter(None, groups):
            line, words = fired[group[0]]
            found.append(_doubt(plan, each, suspect, group, line, words))
    return found


def _doubt(
    plan: Plan, each: Field, suspect: Suspect, places: list[int], line: int, words: set[str]
) -> Doubt:
    headers = [plan.table.header[at].strip() for at in places]
    used = [plan.table.header[at].strip() for at in plan.columns.places.get(each.name, ())]
    # Only what looks like a code is quoted: anything else may be personal.
    codes = sorted(word for word in words if re.fullmatch(r"[^\d]{1,30}|\w{1,3}", word or ""))
    fills = {
        "column": toml_value(headers[0]),
        "columns": toml_value([*used, *headers]),
        "others": toml_value(headers),
        "values": toml_value(codes[:_MOST_WORDS] or ["VALUE"]),
    }
    settle: dict[str, Any] = tomllib.loads(
        re.sub(r"\{(column|columns|others|values)\}", lambda found: fills[found[1]], suspect.settle)
    )
    named = " and ".join(repr(header[:60]) for header in headers)
    subject = "the column" if suspect.taken else "the unused column"
    cause = f"{subject}{'s' * (len(headers) > 1)} {named} {suspect.why} (see line {line})."
    otherwise = {} if "ignore" in settle else {"If it is not wanted": {"ignore": headers}}
    return Doubt(cause, {suspect.condition: settle, **otherwise})
