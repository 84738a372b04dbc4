"""A text file as plain rows of cells, for a reader that finds its own tables in them."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.containers.aligned import aligned_rows, phrases
from annuity.intake.containers.text import Utf8File
from annuity.intake.raw import Arranger, Grid, RawTable, Rows

ALIGNED = "aligned text"
_LABEL = re.compile(r"[A-Za-z#]: +\S")
_DELIMITERS = ",;\t|~^"


def arrange_text(name: str, file: Utf8File, arranger: Arranger) -> RawTable | None:
    """Delimited or aligned, whichever gives the stronger header."""
    top = [line[:20_000] for line in file.head().splitlines()[: limits.HEADER_SEARCH_ROWS]]

    def strength(delimiter: str) -> int:
        lines = (line for line in top if delimiter in line)
        split = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines
        )
        return max(map(arranger.header_strength, split), default=0)

    delimiter = max(_DELIMITERS, key=strength)
    like = RawTable([], [], encoding=file.original_encoding, ends_mid_line=file.ends_mid_line())
    spaced = max((arranger.header_strength(phrases(line)) for line in top), default=0)
    if strength(delimiter) >= max(1, min(spaced, 2)):
        grid = Grid("", partial(_delimited_rows, name, file, delimiter))
        return arranger.arrange([grid], replace(like, format="delimited", delimiter=delimiter))
    if any(
        arranger.header_strength(cells) for line in top for cells in (phrases(line), line.split())
    ):
        grid = Grid("", lambda: aligned_rows(_lines(name, file), arranger.header_strength))
        if table := arranger.arrange([grid], replace(like, format=ALIGNED)):
            return table
    if any(len(_LABEL.findall(line)) > 1 for line in top):
        # A block for each record, headed by labelled values, may have no header at all.
        grid = Grid("", lambda: enumerate(map(phrases, _lines(name, file)), start=1))
        return arranger.arrange([grid], replace(like, format=ALIGNED))
    return None


def _lines(name: str, file: Utf8File) -> Iterator[str]:
    with file.path.open(encoding="utf-8-sig", newline="") as text:
        for number in itertools.count(1):
            if not (line := text.readline(limits.LINE_BYTES + 1)):
                return
            if len(line) > limits.LINE_BYTES:
                raise limits.long_line(name, number)
            yield line


def _delimited_rows(name: str, file: Utf8File, delimiter: str) -> Rows:
    reader, line = csv.reader(_lines(name, file), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            runs_on = reader.line_num > line
            if runs_on and any("\n" in cell and cell.count(delimiter) > 2 for cell in cells):
                raise csv.Error
            limits.check_columns(name, len(cells))
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise open_quote(name, line) from None


def open_quote(name: str, line: int) -> AnnuityError:
    return AnnuityError(
        f"{name}, line {line}: a quote opens here and does not close properly, so the rows after "
        "it cannot be told apart.",
        'Close the quote, and write a quote inside a cell as "". If it is a ditto mark, write the '
        "value out.",
    )
