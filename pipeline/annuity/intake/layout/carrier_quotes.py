"""Carriers' quotes: one to a row, or a printed grid with a price in each cell.

A grid has ages down the side and lives across, or carriers down the side and ages across.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from annuity.common.errors import AnnuityError
from annuity.intake.containers.sources import open_table, unpacked
from annuity.intake.layout import carrier_words as words
from annuity.intake.layout.carrier_words import Fields
from annuity.intake.layout.headers import header_score, known_fields
from annuity.intake.raw import HeldPiece, RawTable, Source, rows_of_cells
from annuity.intake.values.parsing import as_text
from annuity.warehouse.definitions import Definition

# A line's number, and its cells; or its text, if it could not be split.
_Row = tuple[int, list[str] | str]

_NO_PRICE = re.compile(r"[-\u2013\u2014$ ]*|n/?a|n/?q|no quote", re.IGNORECASE)
_AMOUNT = re.compile(r"[\"$ ]*\d[\d., ]*[\"*$ ]*")
_SUMMARY = re.compile(
    r"(market )?(average|avg\.?|mean|median|best|high|low|total)(est)?( (of|quote|rate|income).*)?",
    re.IGNORECASE,
)
_USUAL = {"guarantee_type": "life_only", "guarantee_years": "0", "deferral_months": "1"}
_EXAMPLES = {"quote_date": "YYYY-MM-DD", "premium": "100000", "primary_sex": "M"}


def open_layout(source: Source, definition: Definition) -> RawTable:
    source = unpacked(source)
    known = header_score(source, definition)

    def score(cells: Sequence[str]) -> int:
        # Incomes for a small premium can look like ages, but they have cents.
        prices = _price_columns(cells)
        ages = [float(each["primary_age"]) for each in prices.values() if "primary_age" in each]
        is_header = len(set(map(str, prices.values()))) > 1 and all(age % 1 == 0 for age in ages)
        return 2 * known(cells) + 4 * is_header

    def has_incomes(table: RawTable) -> bool:
        given = (*known_fields(source, definition, table.header), *source.options.field_sources())
        return "monthly_income" in given

    # A file of one quote to a row is read like that of any other kind.
    if has_incomes(ordinary := open_table(source, known)):
        return ordinary
    if not _price_columns((table := open_table(source, score)).header):
        return ordinary
    return _Grid(source, definition, table, _titles(source, table)).as_rows()


def _price_columns(header: Sequence[str]) -> dict[int, Fields]:
    said = {at: words.label_fields(name) for at, name in enumerate(header) if at and len(name) < 80}
    return {at: fields for at, fields in said.items() if fields}


def _titles(source: Source, table: RawTable) -> list[str]:
    """The lines above the header, which a reader shows only to whoever scores them."""
    seen: list[list[str]] = []

    def score(cells: Sequence[str]) -> int:
        seen.append(list(cells))
        return 9 * (seen[-1] == table.header)

    if table.header_line > 1:
        open_table(replace(source, options=replace(source.options, sheet=table.sheet)), score)
    above = seen[: seen.index(table.header)] if table.header in seen else []
    return [",".join(cells) for cells in above]


class _Grid:
    def __init__(
        self, source: Source, definition: Definition, table: RawTable, titles: list[str]
    ) -> None:
        self._name, self._table, self._set = source.name, table, source.options.values_set()
        self._prices = _price_columns(table.header)
        fields = known_fields(source, definition, table.header)
        self._ages_across = any("primary_age" in each for each in self._prices.values())
        # The side is the column of ages, or else the first.
        self._side = fields.index("primary_age") if "primary_age" in fields else 0
        self._side_field = fields[self._side] or ("carrier" if self._ages_across else "primary_age")
        self._others = [at for at in range(len(fields)) if at not in (*self._prices, self._side)]
        self._given = {*fields, *source.options.field_sources(), self._side_field}
        self._rows, self._notes = self._sorted_rows()
        self._text = "\n".join([*titles, *self._notes.values()])

    def as_rows(self) -> RawTable:
        if len({str(sorted(each.items())) for each in self._prices.values()}) < len(self._prices):
            raise self._refusal(
                "two columns of prices have the same header",
                "Say in each how it differs, as in 'Male, 10 years certain', or load them apart.",
            )
        whole = self._of_whole_grid()
        quotes = [quote for row in self._rows for quote in self._quotes(row, whole)]
        self._require(quotes)
        names = list(dict.fromkeys(name for _, fields, _ in quotes for name in fields))
        header = [*names, *(self._table.header[at] for at in self._others)]
        rows = rows_of_cells(
            len(header),
            (
                (line, rest if isinstance(rest, str) else [*map(fields.get, names), *rest])
                for line, fields, rest in quotes
            ),
        )
        taken = ", ".join(f"{name} {value}" for name, value in whole.items() if name in _USUAL)
        notices = [f"Read as a grid of prices{f', with {taken}' * bool(taken)}."]
        if self._notes:
            lines = ", ".join(map(str, self._notes))
            notices.append(
                f"Passed over {'lines' if len(self._notes) > 1 else 'line'} {lines}, with no quote."
            )
        return replace(
            self._table,
            header=header,
            pieces=[HeldPiece(rows)],
            notices=[*self._table.notices, *notices],
        )

    def _lines(self) -> Iterator[_Row]:
        for piece in self._table.pieces:
            rows = piece.read()
            columns = [
                as_text(rows.column(at)).to_pylist() for at in range(len(self._table.header))
            ]
            for line, text, *cells in zip(
                rows["line"].to_pylist(), rows["unsplit"].to_pylist(), *columns, strict=True
            ):
                if text or any(cells := [(cell or "").strip() for cell in cells]):
                    yield line, text or cells

    def _sorted_rows(self) -> tuple[list[_Row], dict[int, str]]:
        """The rows of prices, and the text of the other lines."""
        rows: list[_Row] = []
        notes: dict[int, str] = {}
        for line, row in self._lines():
            if isinstance(row, str):
                amounts = map(_AMOUNT.fullmatch, row.split(self._table.delimiter or ","))
                is_note = sum(map(bool, amounts)) < 2
            elif [row[at] for at in self._prices] == [self._header(at) for at in self._prices]:
                raise self._second_grid(line)
            else:
                filled = [row[at] for at in self._prices if not _NO_PRICE.fullmatch(row[at])]
                amounts_seen = sum(bool(_AMOUNT.fullmatch(cell)) for cell in filled)
                is_prose = not filled or amounts_seen < min(2, len(filled))
                side = row[self._side]
                is_note = bool(_SUMMARY.fullmatch(side)) or (is_prose and not side.isdigit())
            if is_note:
                notes[line] = row if isinstance(row, str) else ",".join(row)
                continue
            between = " ".join(text for at, text in notes.items() if rows and at > rows[-1][0])
            if words.lives_in(between) or words.guarantees_in(between):
                raise self._second_grid(line)
            rows.append((line, row))
        return rows, notes

    def _header(self, position: int) -> str:
        return self._table.header[position].strip()

    def _of_whole_grid(self) -> Fields:
        """What the titles and notes say, or is usual, unless a column or --set says it."""
        whole, guarantees = dict(_USUAL), words.guarantees_in(self._text)
        if "guarantee_type" in self._given:
            del whole["guarantee_years"]
        elif "guarantee_years" in self._given:
            whole["guarantee_type"] = "period_certain"
        elif len(guarantees) == 1:
            whole |= guarantees[0]
        elif guarantees and not all("guarantee_type" in each for each in self._prices.values()):
            raise self._refusal(
                "the grid's titles name more than one guarantee",
                "Say which it has: --set guarantee_type=life_only, or --set guarantee_years=10.",
            )
        if "deferral_months" not in self._given and re.search(r"\bdeferr", self._text, re.I):
            raise self._refusal(
                "the grid's titles speak of a deferral",
                "Give the months to the first payment, such as --set deferral_months=120.",
            )
        if "joint" in self._set.get("annuity_type", "").casefold():
            whole["lives"] = "J"
        elif "primary_sex" not in self._given and len(lives := words.lives_in(self._text)) == 1:
            whole["lives"] = lives[0]
        return {name: value for name, value in whole.items() if name not in self._given}

    def _quotes(self, row: _Row, whole: Fields) -> Iterator[tuple[int, Fields, list[str] | str]]:
        line, cells = row
        if isinstance(cells, str):
            yield line, {}, cells
            return
        label = cells[self._side]
        side = words.label_fields(label) or {self._side_field: label}
        for at, across in self._prices.items():
            if not _NO_PRICE.fullmatch(cells[at]):
                fields = self._with_lives(whole | side | across)
                yield line, fields | {"monthly_income": cells[at]}, [cells[n] for n in self._others]

    def _with_lives(self, fields: Fields) -> Fields:
        """A joint price is for a man and a woman of one age."""
        if (lives := fields.pop("lives", "")) == "J":
            usual = {"annuity_type": "joint_life", "primary_sex": "M", "joint_sex": "F"}
            usual["joint_age"] = fields.get("primary_age", "")
        else:
            usual = {"annuity_type": "single_life"}
            fields |= {"primary_sex": lives} if lives else {}
        return {name: value for name, value in usual.items() if name not in self._given} | fields

    def _require(self, quotes: Sequence[tuple[int, Fields, object]]) -> None:
        said = self._given.union(*(fields for _, fields, _ in quotes))
        premiums = words.premiums_in(self._text)
        titled = str(*premiums) if len(premiums) == 1 else ""
        if quotes and (lacking := [name for name in _EXAMPLES if name not in said]):
            examples = _EXAMPLES | ({"premium": titled} if titled else {})
            raise self._refusal(
                f"this grid of prices has no column for {' or '.join(lacking)}",
                f"Add {' '.join(f'--set {name}={examples[name]}' for name in lacking)}",
            )
        premium = re.sub(r"[$, ]|\.0*$", "", self._set.get("premium", ""))
        if titled and premium.isdigit() and premium != titled:
            raise self._refusal(
                f"the grid speaks of ${int(titled):,}, but the premium given is ${int(premium):,}",
                f"Use --set premium={titled}, or take that amount out of the file's titles.",
            )

    def _second_grid(self, line: int) -> AnnuityError:
        return AnnuityError(
            f"{self._name}, line {line}: a second grid starts here.",
            "Save each grid as a file or a sheet of its own.",
        )

    def _refusal(self, cause: str, remedy: str) -> AnnuityError:
        return AnnuityError(f"{self._name}, line {self._table.header_line}: {cause}.", remedy)
