"""JSON Lines, one object a row; and a JSON list with one object a line, as `--output` writes."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.containers.text import Utf8File
from annuity.intake.raw import Piece, RawTable, Source, rows_of_cells, rows_per_piece, spool

_MOST_ROWS_IN_HAND = 50_000


def open_json(source: Source, file: Utf8File) -> RawTable:
    names: dict[str, None] = {}
    for number, record in _records(source, file):
        if number == 1 and isinstance(record, dict) and _holds_records(record, file):
            raise AnnuityError(
                f"{source.name} has its records in a list inside one JSON object, but only JSON "
                "Lines is read.",
                "Write one object a line, each with all of its fields, or export it as CSV.",
            )
        # An object of nothing but objects is a table by columns.
        if isinstance(record, dict) and not all(isinstance(v, dict) for v in record.values()):
            names.update(dict.fromkeys(record))
            limits.check_columns(source.name, len(names))
    if not names:
        raise AnnuityError(
            f"{source.name} has no line that is a JSON object of one record.",
            'Write one object a line: in pandas, to_json(orient="records", lines=True, '
            'date_format="iso").',
        )

    rows = (
        (line, record if isinstance(record, str) else [_text(record.get(name)) for name in names])
        for line, record in _records(source, file)
    )
    pieces: list[Piece] = []
    while batch := list(
        itertools.islice(rows, min(_MOST_ROWS_IN_HAND, rows_per_piece(len(names))))
    ):
        pieces.append(
            spool(rows_of_cells(len(names), batch), source.scratch / f"rows-{len(pieces)}.arrow")
        )
    return RawTable(
        list(names),
        pieces,
        format="json",
        encoding=file.original_encoding,
        notices=file.notices(source),
    )


def _holds_records(record: dict[str, Any], file: Utf8File) -> bool:
    lists = (value for value in record.values() if isinstance(value, list) and len(value) > 1)
    return "\n" not in file.head().strip() and any(isinstance(each[0], dict) for each in lists)


def _records(source: Source, file: Utf8File) -> Iterator[tuple[int, dict[str, Any] | str]]:
    # Numbers stay text, so that no digit is lost on the way to a decimal.
    decoder = json.JSONDecoder(parse_float=_without_point_zero, parse_int=str, parse_constant=str)
    with file.path.open(encoding="utf-8-sig") as lines:
        for number, line in enumerate(iter(lambda: lines.readline(limits.LINE_BYTES + 1), ""), 1):
            if len(line) > limits.LINE_BYTES:
                raise limits.long_line(source.name, number)
            if not (text := line.strip(" \t\r\n[],")):
                continue
            try:
                record = decoder.decode(text)
                if "\\u" in text:  # Half a surrogate pair is valid JSON, but not text.
                    json.dumps(record, ensure_ascii=False).encode()
            except (ValueError, RecursionError):
                record = None
            yield number, record if isinstance(record, dict) else line.rstrip("\r\n")


def _without_point_zero(number: str) -> str:
    """As pandas writes it, the identifier 123 is 123.0."""
    return number.removesuffix(".0")


def _text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)
