"""Reads a cell such as "J&S 50% w/ 10 yr certain", by the phrases of schemas/phrases.toml."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from annuity.common.bundled import bundled
from annuity.common.files import read_toml

# The value of a fact that the sender does not know.
UNKNOWN = "?"
_LONGEST_CELL = 200
_NUMBER = r"(\d+(?:\.\d+)?)"
MOST_YEARS_CERTAIN = 50
_RESPELLINGS = [
    (r"(?<=[a-z])(?=[A-Z][a-z])", " "),
    (r"(?i)(?:66[ -]*)?(?:(?<![\d/])2/3(?![\d/])(?:rds?)?|⅔|two[ -]thirds?) ?%?", " 66.67% "),
    (
        r"(?i)(?:(?<![\d/] )(?<![\d/])1/2(?![\d/])|one[ -]half|(?<=& )half|(?<=and )half) ?%?",
        " 50% ",
    ),
    (r"(?i)(?:(?<![\d/])3/4(?![\d/])|three[ -](?:quarter|fourth)s?) ?%?", " 75% "),
    (r"(?<=\d) ?(?: 1/2|½)", ".5"),
    (r"(?<=\d),(?=\d{3}\b)", ""),
    (r"(?i)(?<=[\dk]) ?[-\u2013] ?(?=\$?\d+(?![\d.]*[ -]*(?:%|c)))", " to "),
    (r"(?i)twenty[ -]five", "25"),
    (r"(?i)\bw/o\b", " without "),
    (r"(?i)\bw/", " with "),
    (r"(?i)1st", " first "),
    (r"(?i)2nd", " second "),
    (r"[&+]", " and "),
]


@dataclass(frozen=True)
class Meaning:
    """What a cell says, by field or fact, and the words in it that are not understood."""

    facts: Mapping[str, str]
    rest: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Phrase:
    pattern: re.Pattern[str]
    says: Mapping[str, str]
    becomes: str | None


@cache
def declared() -> dict[str, Any]:
    return read_toml(bundled("schemas", "phrases.toml"))


@cache
def _spellings() -> dict[str, str]:
    return {word: name for name, words in declared()["words"].items() for word in words.split()}


@cache
def _phrases(topic: str) -> list[_Phrase]:
    return [
        _Phrase(
            re.compile(rf"(?<!\S)(?:{entry['match'].replace('#', _NUMBER)})(?!\S)"),
            {topic if name == "*" else name: v for name, v in entry.get("says", {}).items()},
            None if entry.get("keeps") else entry.get("becomes", ""),
        )
        for entry in declared()["phrases"]
        if {topic, "*"} & set(entry.get("in", declared()["terms"]))
    ]


def is_loose(topic: str) -> bool:
    """Whether a column of this field may hold any words at all."""
    return topic in declared()["loose"]


@lru_cache(2**14)
def meaning(cell: str, topic: str) -> Meaning:
    """`topic` is the field of the cell's column, which says what a bare "10" or "Yes" is."""
    if not is_loose(topic):
        return _meaning(cell, topic)
    # In running text, such as "asked about a COLA", only a part that is nothing but terms counts.
    is_prose = topic == "remarks"
    parts = [
        _meaning(part, topic)
        for part in (re.split(r"[;,|]|\.(?!\d)", cell) if is_prose else [cell])
    ]
    wanted = declared()["loose"][topic].split()
    found = (part.facts.items() for part in parts if not (is_prose and part.rest))
    return Meaning({name: value for facts in found for name, value in facts if name in wanted})


def _meaning(cell: str, topic: str) -> Meaning:
    if len(cell) > _LONGEST_CELL or re.match(r"[-(]\$?\d", cell):
        return Meaning({}, (cell,))
    text, facts = " ".join(_words(cell)), dict[str, str]()
    for phrase in _phrases(topic):
        for found in phrase.pattern.finditer(text):
            for name, template in phrase.says.items():
                value = _value(template, [group for group in found.groups() if group])
                if facts.setdefault(name, value) != value and value != UNKNOWN:
                    return Meaning({}, (cell,))
        if phrase.becomes is not None:
            text = " ".join(phrase.pattern.sub(phrase.becomes, text).split())
    allowed = declared()["narrow"].get(topic)
    if allowed and not facts.keys() <= set(allowed.split()):
        return Meaning({}, (cell,))
    # In the column of the annuity's form, a period certain that names no life depends on none.
    is_bare = not facts.keys() & {"for_life", "lives", "refund"}
    if topic == "annuity_type" and "certain" in facts and is_bare:
        facts["certain_only"] = "true"
    filler = declared()["filler"].split() if facts else ()
    return Meaning(facts, tuple(word for word in text.split() if word not in filler))


def _words(cell: str) -> list[str]:
    for pattern, respelled in _RESPELLINGS:
        cell = re.sub(pattern, respelled, cell)
    words = re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+|[%/?]", cell.casefold())
    return [_spellings().get(word, word) for word in words]


def _value(template: str, numbers: list[str]) -> str:
    if not template.startswith("$"):
        return template
    place, *sum_ = template.split()
    number = float(numbers[int(place[1:]) - 1])
    match sum_:
        case ["*", factor]:
            number *= float(factor)
        case ["/", divisor]:
            number /= float(divisor)
        case ["period"] if number > MOST_YEARS_CERTAIN:
            number /= 12
    return f"{number:.4f}".rstrip("0").rstrip(".")
