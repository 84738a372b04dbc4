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
from annuity.intake.values.parsing import as_text, parse, text_bytes, trimmed
from annuity.warehouse.definitions import Field, Suspect

# A field, one of its suspects, and the position of a column.
Case = tuple[str, int, int]
_MOST_WORDS = 8
_CODE = r"[^\d]{1,30}|\w{1,3}|\d\d?(\.\d\d?)? ?%?"
# A suspect that names no header is tried on every column, so only on the top of each piece.
_SAMPLE_ROWS = 1000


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
            if suspect.needs and suspect.needs not in columns.places:
                continue
            is_settled = each.name in columns.sources and not suspect.even_mapped
            own = () if is_settled else columns.places.get(each.name, ())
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
        if suspect.hints and not any(_is_hinted(raw.column(at), suspect) for at in places):
            continue
        tests = f"{suspect.when} {suspect.cleared_by}"
        rows = good.select([name for name in good.column_names if name in tests or name == "line"])
        cells = raw
        if not suspect.header:
            rows, cells = rows[:_SAMPLE_ROWS], raw[:_SAMPLE_ROWS]
        for at in places:
            for name, values in _readings(cells.column(at), tests, plan, connection).items():
                rows = rows.append_column(f"{name} {at}", values)
        used = " ".join(plan.table.header[at] for at in plan.columns.places.get(each.name, ()))
        amounts = " + ".join(f'coalesce("amount {at}", 0)' for at in places)
        connection.register("examined", rows)
        for at in places:
            if not suspect.header and rows[f"amount {at}"].null_count == len(rows):
                continue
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
            quoted = "{values}" in suspect.settle
            [(line, is_cleared, words)] = connection.execute(
                f"""SELECT min(line) FILTER (fires), bool_or(clears),
                    {"list(DISTINCT written) FILTER (fires)" if quoted else "NULL"}
                FROM (
                    SELECT line, written, ({suspect.when}) AS fires,
                        ({suspect.cleared_by}) AS clears
                    FROM (SELECT *, {known} FROM examined)
                )"""
            ).fetchall()
            findings[each.name, number, at] = Finding(line, bool(is_cleared), set(words or ()))
        connection.unregister("examined")
    return findings


def _is_hinted(cells: pa.ChunkedArray, suspect: Suspect) -> bool:
    content = text_bytes(as_text(cells)).lower()
    return any(hint.encode() in content for hint in suspect.hints)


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


def doubts(
    plan: Plan, pieces: Iterable[dict[Case, Finding]]
) -> tuple[list[Doubt], tuple[str, ...]]:
    """Those that stop the file, and those that only warn.

    A column is doubted once, by the first suspect that it answers to.
    """
    findings, found, doubted = list(pieces), [], set[int]()
    warnings = []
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
            if suspect.warns:
                warnings.append(f"T{_cause(plan, suspect, group, line)[1:]} {suspect.condition}.")
            else:
                found.append(_doubt(plan, each, suspect, group, line, words))
    return found, tuple(warnings)


def _cause(plan: Plan, suspect: Suspect, places: list[int], line: int) -> str:
    named = " and ".join(repr(plan.table.header[at].strip()[:60]) for at in places)
    subject = "the column" if suspect.taken else "the unused column"
    return f"{subject}{'s' * (len(places) > 1)} {named} {suspect.why} (see line {line})."


def _doubt(
    plan: Plan, each: Field, suspect: Suspect, places: list[int], line: int, words: set[str]
) -> Doubt:
    headers = [plan.table.header[at].strip() for at in places]
    used = [plan.table.header[at].strip() for at in plan.columns.places.get(each.name, ())]
    # Only what looks like a code is quoted: anything else may be personal.
    codes = sorted(word for word in words if re.fullmatch(_CODE, word or ""))
    fills = {
        "column": toml_value(headers[0]),
        "columns": toml_value([*used, *headers]),
        "others": toml_value(headers),
        "needed": toml_value(
            plan.table.header[at].strip() for at in plan.columns.places.get(suspect.needs, ())
        ),
        "values": toml_value(codes[:_MOST_WORDS] or ["VALUE"]),
    }
    settle: dict[str, Any] = tomllib.loads(
        re.sub(r"\{(\w+)\}", lambda found: fills[found[1]], suspect.settle)
    )
    otherwise = {} if suspect.even_mapped else {"If it is not wanted": {"ignore": headers}}
    return Doubt(_cause(plan, suspect, places, line), {suspect.condition: settle, **otherwise})
