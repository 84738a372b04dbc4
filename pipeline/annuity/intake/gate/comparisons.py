"""Judges a suite that only compares plain numbers, as Great Expectations would, without it.

The tests hold the two to the same verdicts. Whatever is not exactly such a suite is left to it.
"""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

Profile = Sequence[Mapping[str, Any]]
_KEYS = {"type", "description", "severity", "kwargs"}
_MOST_SHOWN = 5


class _NotPlainError(Exception):
    pass


def verdicts(
    suite: Path, profile: Profile, parameters: Mapping[str, float]
) -> list[dict[str, Any]] | None:
    """A result for each expectation, or None if any one needs Great Expectations."""
    try:
        expectations = json.loads(suite.read_text(encoding="utf-8"))["expectations"]
        return [_verdict(each, profile, parameters) for each in expectations]
    except (_NotPlainError, OSError, ValueError, KeyError):
        return None


def _verdict(
    expectation: Mapping[str, Any], profile: Profile, parameters: Mapping[str, float]
) -> dict[str, Any]:
    if expectation.keys() != _KEYS or expectation["severity"] not in ("critical", "warning"):
        raise _NotPlainError
    kind, given = expectation["type"], expectation["kwargs"]
    unexpected: list[Any]
    if kind == "expect_column_pair_values_to_be_equal" and given.keys() == {"column_A", "column_B"}:
        columns = [_column(profile, given[key]) for key in ("column_A", "column_B")]
        unexpected = [[a, b] for a, b in zip(*columns, strict=True) if a != b]
    elif kind == "expect_column_values_to_be_between" and (
        {"column"} < given.keys() <= {"column", "min_value", "max_value"}
    ):
        columns = [_column(profile, given["column"])]
        least = _bound(given["min_value"], parameters) if "min_value" in given else -math.inf
        most = _bound(given["max_value"], parameters) if "max_value" in given else math.inf
        if least > most:
            raise _NotPlainError
        unexpected = [value for value in columns[0] if not least <= value <= most]
    else:
        raise _NotPlainError
    seen = unexpected or [column[0] for column in columns]
    return {
        "expectation": expectation["description"],
        "severity": expectation["severity"],
        "success": not unexpected,
        "observed": ", ".join(map(str, seen[:_MOST_SHOWN])),
    }


def _column(profile: Profile, name: str) -> list[float]:
    values = [_number(row.get(name)) for row in profile]
    if len(set(map(type, values))) != 1:
        raise _NotPlainError
    return values


def _bound(given: object, parameters: Mapping[str, float]) -> float:
    if isinstance(given, dict) and given.keys() == {"$PARAMETER"}:
        return _number(parameters.get(given["$PARAMETER"]))
    return _number(given)


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise _NotPlainError
    number: float = value
    return number
