"""Runs a team's own suite on every row of a batch. It lives in the gate's child process.

What it reports reaches logs, so it gives counts and lines, never a record's values.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

# These judge each row against the others, so pieces would hide a failure. So do the checks of a
# type: one empty cell anywhere makes floats of a whole column of integers.
_ACROSS_ROWS = re.compile(r"unique$|increasing|decreasing|z_scores|outlier|of_type|type_list")
_ABOUT_COLUMNS = re.compile(r"expect_table_column|expect_column_to_exist")
_IMPERSONAL = re.compile(r"count|proportion")


class SuiteError(Exception):
    """The suite is at fault, not the data."""


@dataclass
class _Check:
    expectation: Any
    columns: list[str]
    in_pieces: bool
    success: bool = True
    judged: int = 0
    unexpected: int = 0
    first_line: int | None = None
    seen: object = None
    # Why it fails without being run, as it would in the library: a column is absent.
    fault: str = ""

    @property
    def name(self) -> str:
        kind = self.expectation.expectation_type
        named = f"{kind} ({', '.join(self.columns)})" if self.columns else kind
        return str(self.expectation.description or named)

    def add(self, outcome: Any) -> None:
        details = outcome.exception_info or {}
        for info in [details, *(value for value in details.values() if hasattr(value, "get"))]:
            if info.get("raised_exception"):
                raise SuiteError(f"'{self.name}' cannot run: {info.get('exception_message')}")
        found = outcome.result
        self.success &= bool(outcome.success)
        self.judged += (found.get("element_count") or 0) - (found.get("missing_count") or 0)
        self.unexpected += found.get("unexpected_count") or 0
        if self.first_line is None and found.get("partial_unexpected_index_list"):
            self.first_line = min(found["partial_unexpected_index_list"])
        if _IMPERSONAL.search(self.expectation.expectation_type):
            self.seen = found.get("observed_value")

    def result(self) -> dict[str, Any]:
        success = self.success and not self.fault
        if self.in_pieces and self.unexpected:
            # `mostly` is a share of the whole file, not of each piece.
            success = (self.judged - self.unexpected) / self.judged >= self.expectation.mostly
        if self.unexpected:
            where = f", first on line {self.first_line}" if self.first_line else ""
            observed = f"{self.unexpected:,} of {self.judged:,} rows fail{where}"
        else:
            observed = str(self.seen) if self.seen is not None else "so" if success else "otherwise"
        severity = self.expectation.severity
        return {
            "expectation": self.name,
            "severity": str(getattr(severity, "value", severity)),
            "success": bool(success),
            "observed": self.fault or observed,
        }


def validate_rows(batches: Any, request: dict[str, Any]) -> list[dict[str, Any]]:
    fields, files = request["fields"], request["files"]
    declared = _checks(Path(request["suite"]), fields)
    checks = [check for check in declared if not check.fault]

    def run(chosen: list[_Check], rows: pa.Table) -> None:
        batch = batches.get_batch(batch_parameters={"dataframe": _frame(rows)})
        for check in chosen:
            check.add(batch.validate(check.expectation, result_format="SUMMARY"))

    if piecewise := [check for check in checks if check.in_pieces]:
        columns = [name for name in fields if any(name in check.columns for check in piecewise)]
        for piece in _pieces(files, [*columns, "line"], request["piece_rows"]):
            run(piecewise, piece)
    for check in checks:
        if _ABOUT_COLUMNS.match(check.expectation.expectation_type):
            run([check], pq.read_schema(files[0]).empty_table().select([*fields, "line"]))
        elif not check.in_pieces:
            whole = (pq.ParquetFile(file).read([*check.columns, "line"]) for file in files)
            run([check], pa.concat_tables(whole))
    return [check.result() for check in declared]


def _checks(file: Path, fields: list[str]) -> list[_Check]:
    from great_expectations.expectations import expectation as bases
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    try:
        declared = json.loads(file.read_text(encoding="utf-8-sig"))["expectations"]
        # One by one, since a whole suite drops without a word any that it does not know.
        expectations = [ExpectationConfiguration(**each).to_domain_obj() for each in declared]
    except Exception as error:
        raise SuiteError(f"it is no suite ({type(error).__name__}: {error})") from None
    by_row = (
        bases.ColumnMapExpectation,
        bases.ColumnPairMapExpectation,
        bases.MulticolumnMapExpectation,
    )
    checks = []
    for expectation in expectations:
        kind = expectation.expectation_type
        named = [getattr(expectation, key, None) for key in ("column", "column_A", "column_B")]
        if isinstance(expectation, bases.MulticolumnMapExpectation):
            named += expectation.column_list
        fault = "; ".join(
            f"no column '{name}' (the nearest field is {get_close_matches(name, fields, 1, 0)[0]})"
            for name in named
            if name and name not in fields
        )
        condition = getattr(expectation, "row_condition", None) or ""
        named += re.findall(r"\w+", str(condition))
        # A condition may compare a row with the whole column, as `balance > balance.mean()` does.
        in_pieces = isinstance(expectation, by_row) and not (condition or _ACROSS_ROWS.search(kind))
        columns = [name for name in fields if name in named]
        checks.append(_Check(expectation, columns, in_pieces, fault=fault))
    return checks


def _pieces(files: list[str], columns: list[str], rows: int) -> Iterator[pa.Table]:
    waiting: list[pa.RecordBatch] = []
    for file in files:
        for part in pq.ParquetFile(file).iter_batches(rows, columns=columns):
            waiting.append(part)
            if sum(map(len, waiting)) >= rows:
                yield pa.Table.from_batches(waiting)
                waiting = []
    if waiting:
        yield pa.Table.from_batches(waiting)


def _frame(rows: pa.Table) -> Any:
    """Money as floats, dates as dates and text as objects, which Great Expectations knows."""
    texts = [field.name for field in rows.schema if pa.types.is_string(field.type)]
    for position, field in enumerate(rows.schema):
        if pa.types.is_decimal(field.type):
            # Through text, since Arrow's own cast can miss the nearest float.
            amounts = rows[position].cast(pa.string()).cast(pa.float64())
            rows = rows.set_column(position, field.name, amounts)
    frame = rows.to_pandas().astype(dict.fromkeys(texts, object))
    return frame.set_index("line").rename_axis(None)
