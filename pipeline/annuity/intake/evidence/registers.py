"""Makes one table of a log or register that is printed, has group headers or several sheets."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from annuity.intake import limits
from annuity.intake.containers.grids import ALIGNED
from annuity.intake.containers.heading import bare, read_heading
from annuity.intake.evidence import cells
from annuity.intake.evidence.matching import score_by_words
from annuity.intake.evidence.sample import MOST_ROWS
from annuity.intake.evidence.words import Concepts, has, known, vocabulary
from annuity.intake.raw import (
    FieldScore,
    Grid,
    Piece,
    RawTable,
    Source,
    rows_of_cells,
    rows_per_piece,
    spool,
)
from annuity.intake.values.phrases import meaning
from annuity.warehouse.definitions import Definition, squash

Row = tuple[int, list[str]]
# What tells a record's rows apart: a life, or a carrier.
_OWN_TO_A_ROW = ("primary_birth_date", "primary_age", "carrier")
_OF_A_PERSON = "birth death sex age ssn annuitant order"
_SHEETS_APART = "test prior ?old ?copy ?archive ?backup"
_ENDS = ("exit_date", "primary_death_date", "joint_death_date", "status")


@dataclass(frozen=True)
class _Table:
    """One sheet. `top` are its first rows, of which those from `first` to `last` are its header."""

    grid: Grid
    top: list[Row]
    first: int
    last: int
    header: list[str]
    fields: list[str | None]
    is_grouped: bool

    def place(self, *names: str) -> int | None:
        return next((self.fields.index(name) for name in names if name in self.fields), None)

    def rows(self, *, top_only: bool = False) -> Iterator[Row]:
        """Those under the header, with a cell for each column."""
        width = len(self.header)
        for line, row in itertools.islice(
            self.top if top_only else self.grid.rows(), self.last + 1, None
        ):
            yield line, [*row, *[""] * (width - len(row))]

    def keys(self, at: int) -> list[str]:
        return [key for _, row in self.rows() if (key := _text(row[at]))]


def _text(cell: str) -> str:
    return bare(cell).strip()


def _has_figure(row: Iterable[str]) -> bool:
    return any(cells.any_day(cell) or cells.looks_like_money(cell) for cell in map(_text, row))


@dataclass(frozen=True)
class RegisterArranger:
    """The `Arranger` of quotes, gifts and contracts. A plain table is left to its container."""

    source: Source
    definition: Definition
    near: date
    has_late_headings: bool = False

    @cached_property
    def _score(self) -> FieldScore:
        return score_by_words(self.source, self.definition)

    def _concepts(self, text: str) -> Concepts:
        return vocabulary(*self.definition.vocabulary).concepts(text)

    def header_strength(self, cells: Sequence[str]) -> int:
        filled = [text for cell in cells if (text := _text(cell))]
        if len(filled) < 2 or _has_figure(filled) or self._score(filled) < 2:
            return 0
        named = sum(bool(known(self._concepts(cell))) for cell in filled)
        return named if 2 * named > len(filled) else 0

    def arrange(self, grids: Sequence[Grid], like: RawTable) -> RawTable | None:
        tables = [table for grid in grids if (table := self._table(grid, like))]
        if len(tables) == 1:
            [table] = tables
            if like.format == ALIGNED or table.is_grouped or self._left_blank(table):
                return self._one_under_another(tables, like)
        elif tables and self._are_parts(tables):
            return self._one_under_another(tables, like)
        elif len(tables) == 2:
            first, second = tables
            return self._joined(first, second, like) or self._joined(second, first, like)
        return None

    def _table(self, grid: Grid, like: RawTable) -> _Table | None:
        top = list(itertools.islice(grid.rows(), MOST_ROWS))
        rows = [[*map(_text, row)] for _, row in top[: limits.HEADER_SEARCH_ROWS]]
        strengths = [self.header_strength(row) for row in rows]
        if not any(strengths):
            return None
        found = strengths.index(max(strengths))
        plain = read_heading(rows, found, self._score)
        first, last, header, is_grouped = plain.first, plain.last, plain.names, False
        for upper in (found - 1, found) if like.format != ALIGNED else ():
            pair = rows[max(upper, 0) : upper + 2]
            if len(pair) == 2 and sum(map(bool, pair[0])) > 1 and not any(map(_has_figure, pair)):
                grouped = _under_groups(*pair)
                if self._score(grouped) > self._score(header):
                    first, last, header, is_grouped = upper, upper + 1, grouped, True
        fields = [self._score.field_of(name) for name in header]
        return _Table(grid, top, first, last, header, fields, is_grouped)

    def _continues(self, table: _Table, row: list[str]) -> bool:
        """Whether a row has a life or a carrier of its own, but no date."""
        dated = table.place(self.definition.dated_by)
        own = (
            table.place("carrier")
            if self.definition.happens_once
            else table.place(*_OWN_TO_A_ROW[:2])
        )
        if dated is None or own is None or _text(row[dated]) or not _text(row[own]):
            return False
        is_life = bool(cells.any_day(_text(row[own])) or _text(row[own]).isdecimal())
        return (is_life or self.definition.happens_once) and not re.search(
            r"(?i)total|average", " ".join(row)
        )

    def _left_blank(self, table: _Table) -> list[int]:
        """The columns that only a record's first row fills."""
        rows = [row for _, row in table.rows(top_only=True)]
        later = [
            row
            for above, row in itertools.pairwise(rows)
            if self._continues(table, row)
            and _is_same_record(table.place(*self.definition.key), above, row)
        ]
        blank = [
            at
            for at in range(len(table.header))
            if later and not any(_text(row[at]) for row in later)
        ]
        # A row that lacks nothing but its date is a slip, and no continuation.
        if len([at for at in blank if any(_text(row[at]) for row in rows)]) < 3:
            return []
        is_shared = self.definition.happens_once
        return [
            at
            for at in blank
            if is_shared or not has(self._concepts(table.header[at]), _OF_A_PERSON)
        ]

    def _filled_rows(self, table: _Table, counts: Counter[str]) -> Iterator[Row]:
        blank, above, key = self._left_blank(table), None, table.place(*self.definition.key)
        furniture = {
            _shape(row): "header" if table.first <= at else "page_heading"
            for at, (_, row) in enumerate(table.top[: table.last + 1])
        }
        for line, row in table.rows():
            if not any(char.isalnum() for cell in row for char in cell):
                counts["blank"] += 1
            elif _shape(row) in furniture:
                counts[furniture[_shape(row)]] += 1
            elif (
                blank and above and self._continues(table, row) and _is_same_record(key, above, row)
            ):
                yield (
                    line,
                    [
                        above[at] if at in blank and not _text(cell) else cell
                        for at, cell in enumerate(row)
                    ],
                )
            else:
                above = row if _has_figure(row) else above
                yield line, row

    def _are_parts(self, tables: list[_Table]) -> bool:
        """Sheets under one header, such as one for each quarter, that share no record."""
        headers = {tuple(filter(None, map(squash, table.header))) for table in tables}
        if len(headers) > 1 or any(has(self._concepts(t.grid.name), _SHEETS_APART) for t in tables):
            return False
        if any(map(self._ended_on_no_date, tables)):
            return False
        at = tables[0].place(*self.definition.key)
        records = [
            {
                _text(row[at]) if at is not None else tuple(row)
                for _, row in table.rows()
                if any(map(cells.any_day, map(_text, row)))
            }
            for table in tables
        ]
        return len(set[object]().union(*records)) == sum(map(len, records))

    def _ended_on_no_date(self, table: _Table) -> bool:
        """Only its name says that a sheet's contracts have ended."""
        if (
            not meaning(table.grid.name, "status").facts.get("ended")
            or self.definition.happens_once
        ):
            return False
        places = [at for at, name in enumerate(table.fields) if name in _ENDS]
        rows = (row for _, row in table.rows() if any(map(cells.any_day, map(_text, row))))
        return not all(any(_text(row[at]) for at in places) for row in rows)

    def _one_under_another(self, tables: list[_Table], like: RawTable) -> RawTable:
        counts, header = Counter[str](), tables[0].header
        parts = [self._filled_rows(table, counts) for table in tables]
        # Sheets named SPIA and QLAC, or Single and Joint, say what their rows may not.
        names = [table.grid.name for table in tables]
        if names[1:] and all(meaning(name, "annuity_type").facts for name in names):
            parts = [
                _labelled(rows, len(header), name) for rows, name in zip(parts, names, strict=True)
            ]
            header = [*header, "Sheet"]
        return self._as_table(tables, header, parts, counts, like)

    def _joined(self, records: _Table, parts: _Table, like: RawTable) -> RawTable | None:
        """One sheet has a row for each record, and the other a row for each life or carrier."""
        key, their_key = (table.place(*self.definition.key) for table in (records, parts))
        is_dated = records.place(self.definition.dated_by) is not None
        adds = any(
            parts.place(name) is not None and records.place(name) is None for name in _OWN_TO_A_ROW
        )
        if key is None or their_key is None or not is_dated or not adds:
            return None
        keys = records.keys(key)
        if len(set(keys)) < len(keys) or set(keys).isdisjoint(parts.keys(their_key)):
            return None
        own = {*map(squash, records.header)}
        added = [
            at
            for at, name in enumerate(parts.header)
            if at != their_key
            and (squash(name) not in own or has(self._concepts(name), _OF_A_PERSON))
        ]
        counts, width = Counter[str](), len(records.header)
        by_key = {_text(row[key]): row[:width] for _, row in records.rows()}
        with_parts = set(parts.keys(their_key))

        def alone() -> Iterator[Row]:
            for line, row in self._filled_rows(records, counts):
                if _text(row[key]) in with_parts:
                    counts["combined"] += 1
                elif any(map(cells.any_day, map(_text, row))):
                    yield line, row[:width]
                else:
                    counts["total"] += 1

        def together() -> Iterator[Row]:
            for line, row in self._filled_rows(parts, counts):
                lone = [row[their_key] if at == key else "" for at in range(width)]
                yield (
                    line,
                    [*by_key.get(_text(row[their_key]) or "\0", lone), *(row[at] for at in added)],
                )

        header = [*records.header, *(parts.header[at] for at in added)]
        return self._as_table([records, parts], header, [alone(), together()], counts, like)

    def _as_table(
        self,
        tables: list[_Table],
        header: list[str],
        parts: list[Iterator[Row]],
        counts: Counter[str],
        like: RawTable,
    ) -> RawTable:
        limits.check_columns(self.source.name, len(header))
        pieces: list[Piece] = []
        titles, notices, offset, width = [], [*like.notices], 0, len(header)
        for table, rows in zip(tables, parts, strict=True):
            if offset:
                notices.append(
                    f"Row 1 of the sheet '{table.grid.name}' counts as line {offset + 1}."
                )
            above = [
                (offset + n, "  ".join(filter(None, map(_text, row))))
                for n, row in table.top[: table.first]
            ]
            titles += [title for title in above if title[1]]
            counts.update(
                header=table.last - table.first + 1, blank=sum(not text for _, text in above)
            )
            # The header stands among the rows too, since a total adds up the rows since the last.
            rows, line = itertools.chain([(table.top[table.last][0], header)], rows), 0
            while some := list(itertools.islice(rows, rows_per_piece(width) // 10)):
                line = some[-1][0]
                split = (
                    (
                        offset + n,
                        (like.delimiter or " ").join(row)
                        if "".join(row[width:]).strip() and like.delimiter
                        else [cell or None for cell in row],
                    )
                    for n, row in some
                )
                pieces.append(
                    spool(
                        rows_of_cells(width, split),
                        self.source.scratch / f"register-{len(pieces)}.arrow",
                    )
                )
            step = 10 ** len(str(max(line, table.top[-1][0])))
            offset = (offset // step + 1) * step + (step if offset % step else 0)
        names = [table.grid.name for table in tables]
        if len(tables) > 1:
            notices.insert(0, f"Read the sheets {', '.join(map(repr, names))}. --sheet names one.")
        return replace(
            like,
            header=header,
            pieces=pieces,
            header_line=tables[0].top[tables[0].first][0],
            sheet=" + ".join(names) or None,
            titles=titles,
            notices=notices,
            other_lines=dict(+counts),
        )


def _is_same_record(key: int | None, above: list[str], row: list[str]) -> bool:
    return key is None or _text(row[key]) in ("", _text(above[key]))


def _shape(row: list[str]) -> str:
    """A row's text without its page number."""
    return re.sub(r"(?i)page\W*\d+.*", "", "".join(map(_text, row)))


def _under_groups(upper: list[str], lower: list[str]) -> list[str]:
    """Each word of the upper row speaks for the columns up to the next."""
    names, group = [], ""
    for above, name in itertools.zip_longest(upper, lower, fillvalue=""):
        group = above or group
        names.append(f"{group} {name}".strip() if name else above)
    return names


def _labelled(rows: Iterator[Row], width: int, label: str) -> Iterator[Row]:
    return ((line, [*row[:width], label if _has_figure(row) else ""]) for line, row in rows)
