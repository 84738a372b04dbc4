"""The tables and buckets of schemas/survey.toml, and the SQL that puts a request in them."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import pyarrow as pa

from annuity.common.bundled import bundled
from annuity.common.files import read_toml
from annuity.common.sql import literal
from annuity.warehouse.definitions import codes, record_kind

_FEW_BUCKETS = 8


@dataclass(frozen=True)
class Bucket:
    position: int
    group: str
    label: str
    test: str
    only_if_any: bool = False


@dataclass(frozen=True)
class Part:
    when: str
    buckets: tuple[Bucket, ...]
    # SQL for the place of a request's code in a code list, if that is what the buckets are.
    lookup: str = ""

    def choose(self, result: Callable[[Bucket], object]) -> str:
        # Trying fifty states in turn is slower than looking one up.
        if self.lookup and len(self.buckets) > _FEW_BUCKETS:
            return f"([{', '.join(str(result(b)) for b in self.buckets)}])[{self.lookup}]"
        return f"CASE {' '.join(f'WHEN {b.test} THEN {result(b)}' for b in self.buckets)} END"


@dataclass(frozen=True)
class SurveyTable:
    name: str
    title: str
    covers: str
    not_supplied: str
    parts: tuple[Part, ...]

    @property
    def buckets(self) -> list[Bucket]:
        return [bucket for part in self.parts for bucket in part.buckets]

    def shown(self, used: Collection[int]) -> list[Bucket]:
        """The buckets to print, given the positions that hold any request."""
        extras_are_used = any(b.only_if_any and b.position in used for b in self.buckets)
        return [bucket for bucket in self.buckets if extras_are_used or not bucket.only_if_any]

    def choose(self, result: Callable[[Bucket], object], if_not_supplied: object = "NULL") -> str:
        """SQL for `result` of a request's bucket; null if the table does not cover it."""
        cases = [_only_if(part.when, part.choose(result)) for part in self.parts]
        bucket = f"coalesce({', '.join(cases)})" if cases[1:] else cases[0]
        return _only_if(
            self.covers, f"CASE WHEN {self.not_supplied} THEN {if_not_supplied} ELSE {bucket} END"
        )


def _only_if(condition: str, value: str) -> str:
    return value if condition == "true" else f"CASE WHEN {condition} THEN {value} END"


@cache
def _declared() -> dict[str, Any]:
    return read_toml(bundled("schemas", "survey.toml"))


@cache
def survey_tables() -> dict[str, SurveyTable]:
    return {
        name: SurveyTable(
            name,
            entry["title"],
            entry.get("covers", "true"),
            entry.get("not_supplied", "false"),
            tuple(_parts(entry)),
        )
        for name, entry in _declared()["tables"].items()
    }


def _parts(table: dict[str, Any]) -> Iterator[Part]:
    taken = 0
    for part in table["parts"]:
        listed, lookup = part.get("buckets"), ""
        if not listed:
            labels = codes(part["codes"]).labels
            listed = [(label, f"= {literal(code)}") for code, label in labels.items()]
            lookup = f"list_position([{', '.join(map(literal, labels))}], {part['measure']})"
        buckets = tuple(
            Bucket(
                position,
                part.get("group", ""),
                label,
                f"{part['measure']} {test}",
                part.get("only_if_any", False),
            )
            for position, (label, test) in enumerate(listed, start=taken + 1)
        )
        taken += len(buckets)
        yield Part(part.get("when", "true"), buckets, lookup)


def bucket_list(*, extra: bool = False) -> pa.Table:
    """The published survey's buckets in their order, or else those that show only if used."""
    return pa.Table.from_pylist(
        [
            {
                "table_number": number,
                "table_name": table.name,
                "position": bucket.position,
                "group_name": bucket.group,
                "bucket": bucket.label,
            }
            for number, table in enumerate(survey_tables().values(), start=1)
            for bucket in table.buckets
            if bucket.only_if_any == extra
        ]
    )


def measures() -> dict[str, dict[str, str]]:
    """Each derived column's `sql` and `description`."""
    return dict(_declared()["measures"])


def exclusions() -> dict[str, str]:
    """Each reason for leaving a request out, and its SQL condition."""
    return dict(_declared()["excluded"])


def with_measures(quotes: str) -> str:
    """A measure that has the name of a field, as the ages have, takes that field's place."""
    fields = record_kind("quotes").schema.names
    derived = ", ".join(f"{entry['sql']} AS {name}" for name, entry in measures().items())
    replaced = ", ".join(name for name in measures() if name in fields)
    return f"SELECT * EXCLUDE ({replaced}), {derived} FROM {quotes}"


def is_counted() -> str:
    """SQL for whether a request is in the survey. One whose channel is not supplied is."""
    return f"({' OR '.join(exclusions().values())}) IS NOT TRUE"


def measured(quotes: str) -> str:
    """A query for the counted requests of the relation `quotes`, with their measures."""
    return f"{with_measures(quotes)} WHERE {is_counted()}"
