"""Carriers' quotes: one to a row, or a printed grid with a price in each cell.

A grid has ages down the side and lives across, or carriers down the side and ages across.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from annuity.common.errors import AnnuityError
from annuity.intake.containers.heading import bare
from annuity.intake.containers.sources import open_table, unpacked
from annuity.intake.layout import carrier_words as words
from annuity.intake.layout.carrier_notes import Notes
from annuity.intake.layout.carrier_words import Fields
from annuity.intake.layout.headers import header_score, known_fields
from annuity.intake.raw import HeldPiece, RawTable, Source, rows_of_cells
from annuity.intake.values.parsing import as_text
from annuity.warehouse.definitions import Definition, squash

# A line's number, and its cells; or its text, if it could not be split.
_Row = tuple[int, list[str] | str]

_NO_PRICE = re.compile(r"[-\u2013\u2014$ ]*|n/?a|n/?q|no quote", re.IGNORECASE)
_AMOUNT = re.compile(r"[\"$ ]*\d[\d., ]*[\"*$ ]*")
_SUMMARY = re.compile(
    r"(market )?(average|avg\.?|mean|median|best|high|low|total)(est)?( (of|quote|rate|income).*)?",
    re.IGNORECASE,
)
_AGENCY = re.compile(r"\b(a\.? ?m\.? best|s ?& ?p|moody|fitch|ratings?\b)", re.IGNORECASE)
_RATING = re.compile(r"([ABC]{1,3}|[ABC]aa?)[-+123]{0,2}|NR|")
_USUAL = {"guarantee_type": "life_only", "guarantee_years": "0", "deferral_months": "1"}
_EXAMPLES = {"quote_date": "YYYY-MM-DD", "premium": "100000", "primary_sex": "M"}


def open_layout(source: Source, definition: Definition) -> RawTable:
    source = unpacked(source)
    known = header_score(source, definition)

    def has_incomes(cells: Sequence[str]) -> bool:
        given = (*known_fields(source, definition, cells), *source.options.field_sources())
        return "monthly_income" in given

    def score(cells: Sequence[str]) -> int:
        # Incomes for a small premium can look like ages, but they have cents.
        prices = _price_columns(cells)
        ages = [float(each["primary_age"]) for each in prices.values() if "primary_age" in each]
        is_header = len(set(map(str, prices.values()))) > 1 and all(age % 1 == 0 for age in ages)
        return 2 * known(cells) + 4 * (is_header and not has_incomes(cells))

    # A file of one quote to a row is read like that of any other kind. But a title, too, may
    # say "Monthly income".
    ordinary = open_table(source, known)
    if has_incomes(ordinary.header) and known(ordinary.header) > 1:
        return ordinary
    table = open_table(source, score)
    if has_incomes(table.header) or not _price_columns(table.header):
        return ordinary
    return _Grid(source, definition, table).as_rows()


def _price_columns(header: Sequence[str]) -> dict[int, Fields]:
    said = {at: words.label_fields(name) for at, name in enumerate(header) if at and len(name) < 80}
    return {at: fields for at, fields in said.items() if fields}


def _lines(table: RawTable) -> Iterator[_Row]:
    for piece in table.pieces:
        rows = piece.read()
        columns = [as_text(rows.column(at)).to_pylist() for at in range(len(table.header))]
        for line, text, *cells in zip(
            rows["line"].to_pylist(), rows["unsplit"].to_pylist(), *columns, strict=True
        ):
            if text or any(cells := [(cell or "").strip() for cell in cells]):
                yield line, text or cells


def _stacked(upper: Sequence[str], lower: Sequence[str], start: int) -> list[str]:
    """Two rows of header as one. From `start`, a name above serves until the next."""
    upper = [*(cell.strip() for cell in upper), *[""] * len(lower)][: len(lower)]
    spans: list[str] = []
    for cell in upper[start:]:
        spans.append(cell or "".join(spans[-1:]))
    return [
        *(below.strip() or above for above, below in zip(upper[:start], lower, strict=False)),
        *(f"{above} {below}".strip() for above, below in zip(spans, lower[start:], strict=True)),
    ]


class _Grid:
    def __init__(self, source: Source, definition: Definition, table: RawTable) -> None:
        self._name, self._table, self._set = source.name, table, source.options.values_set()
        # An unquoted title is split at its commas, that of $100,000 too.
        lines, titles = list(_lines(table)), [",".join(map(bare, c)) for c in table.title_cells]
        self._header = self._whole_header(lines, titles)
        ignored = {*map(squash, source.options.ignore)}
        self._prices = {
            at: fields
            for at, fields in _price_columns(self._header).items()
            if squash(self._header[at]) not in ignored
        }
        split = [cells for _, cells in lines if not isinstance(cells, str)]
        fields = known_fields(source, definition, self._header)
        ages_across = any("primary_age" in each for each in self._prices.values())
        # The side is the column of ages or of carriers, or else the first that holds anything.
        sides = [fields.index(name) for name in ("primary_age", "carrier") if name in fields]
        sides += [at for at in range(len(fields)) if any(cells[at] for cells in split)]
        self._side = next((at for at in sides if at not in self._prices), 0)
        self._side_field = fields[self._side] or ("carrier" if ages_across else "primary_age")
        self._others = [at for at in range(len(fields)) if at not in (*self._prices, self._side)]
        self._rows, self._passed = self._sorted_rows(lines)
        self._given = {*fields, *source.options.field_sources(), self._side_field}
        if self._side_field in ("primary_sex", "annuity_type", "guarantee_type") and all(
            isinstance(cells, str) or words.label_fields(cells[self._side])
            for _, cells in self._rows
        ):
            self._given -= {self._side_field} - self._set.keys()
        if "carrier_rating" not in self._given:
            self._name_ratings(
                [at for at in self._others if squash(self._header[at]) not in ignored]
            )
        has_marks = any(
            cell != words.without_marks(cell)
            for cells in split
            if sum(map(bool, cells)) > 1
            for cell in cells
        )
        self._notes = Notes(titles, [*self._passed.values()], has_marks)

    def _whole_header(self, lines: list[_Row], titles: list[str]) -> list[str]:
        """The header, joined with a second row of it. That row is taken from its list."""
        header = [cell.strip() for cell in self._table.header]
        start = min(_price_columns(header))
        if lines and not isinstance(below := lines[0][1], str):
            names = [cell for cell in below[start:] if not _NO_PRICE.fullmatch(cell)]
            are_ages = not below[0] and all(map(words.label_fields, names))
            if names[1:] and (are_ages or not any(map(_AMOUNT.fullmatch, names))):
                joined = _stacked(header, below, start)
                if _price_columns(joined) and not below[0].isdigit():
                    if {*below[:start]} & {*names}:
                        raise self._unclear_spans()
                    del lines[0]
                    return joined
        above = [bare(cell) for cells in self._table.title_cells[-1:] for cell in cells]
        names = [cell for cell in above[start:] if cell]
        repeats = header.count(header[start]) > 1
        if names[1:] and any(map(words.label_fields, names)) and (repeats or not above[0]):
            if not above[start]:
                raise self._unclear_spans()
            del titles[-1]
            return _stacked(above, header, start)
        return header

    def _unclear_spans(self) -> AnnuityError:
        return self._refusal(
            "the header's upper row does not show which columns each of its names is for",
            "Put each name over the first of its columns.",
        )

    def _name_ratings(self, places: Sequence[int]) -> None:
        """The first column that is headed by an agency and holds ratings is `carrier_rating`."""
        split = [cells for _, cells in self._rows if not isinstance(cells, str)]
        for at in places:
            if _AGENCY.search(self._header[at]) and all(_RATING.fullmatch(c[at]) for c in split):
                self._header[at] = "carrier_rating"
                return

    def as_rows(self) -> RawTable:
        if len({str(sorted(each.items())) for each in self._prices.values()}) < len(self._prices):
            raise self._refusal(
                "two columns of prices have the same header",
                "Say in each how it differs, as in 'Male, 10 years certain', or load them apart.",
            )
        whole = self._of_whole_grid()
        quotes = [quote for row in self._rows for quote in self._quotes(row, whole)]
        self._require(quotes)
        self._require_level_incomes(quotes)
        names = list(dict.fromkeys(name for _, fields, _ in quotes for name in fields))
        header = [*names, *(self._header[at] for at in self._others)]
        rows = rows_of_cells(
            len(header),
            (
                (line, rest if isinstance(rest, str) else [*map(fields.get, names), *rest])
                for line, fields, rest in quotes
            ),
        )
        taken = ", ".join(f"{name} {value}" for name, value in whole.items() if name in _USUAL)
        notices = [f"Read as a grid of prices{f', with {taken}' * bool(taken)}."]
        if self._passed:
            lines = f"line{'s' * (len(self._passed) > 1)} {', '.join(map(str, self._passed))}"
            notices.append(f"Passed over {lines}, with no quote.")
        return replace(
            self._table,
            header=header,
            pieces=[HeldPiece(rows)],
            notices=[*self._table.notices, *notices],
            warnings=[*self._table.warnings, *self._doubts()],
        )

    def _sorted_rows(self, lines: Sequence[_Row]) -> tuple[list[_Row], dict[int, str]]:
        """The rows of prices, and the text of the other lines."""
        rows: list[_Row] = []
        notes: dict[int, str] = {}
        for line, row in lines:
            if isinstance(row, str):
                amounts = map(_AMOUNT.fullmatch, row.split(self._table.delimiter or ","))
                is_note = sum(map(bool, amounts)) < 2
            elif all(row[at] == self._table.header[at].strip() for at in self._prices):
                raise self._second_grid(line)
            else:
                cells = [words.without_marks(row[at]) for at in self._prices]
                filled = [cell for cell in cells if not _NO_PRICE.fullmatch(cell)]
                amounts_seen = sum(bool(_AMOUNT.fullmatch(cell)) for cell in filled)
                is_prose = not filled or amounts_seen < min(2, len(filled))
                side = words.without_marks(row[self._side])
                is_note = bool(_SUMMARY.fullmatch(side)) or (is_prose and not side.isdigit())
            if is_note:
                notes[line] = row if isinstance(row, str) else ",".join(filter(None, row))
                continue
            between = " ".join(text for at, text in notes.items() if rows and at > rows[-1][0])
            if words.lives_in(between) or words.guarantees_in(between):
                raise self._second_grid(line)
            rows.append((line, row))
        return rows, notes

    def _of_whole_grid(self) -> Fields:
        """What the titles and notes say, or is usual, unless a column or --set says it."""
        whole, guarantees = dict(_USUAL), self._notes.guarantees()
        is_open = not all("guarantee_type" in each for each in self._prices.values())
        if "guarantee_type" in self._given:
            del whole["guarantee_years"]
        elif "guarantee_years" in self._given:
            whole["guarantee_type"] = "period_certain"
        elif len(guarantees) == 1:
            whole |= guarantees[0]
        elif is_open and (guarantees or self._notes.unclear_guarantee()):
            raise self._refusal(
                "the grid's titles name more than one guarantee"
                if guarantees
                else f"'{self._notes.unclear_guarantee()[:80]}' may give the grid a guarantee",
                "Say which it has: --set guarantee_type=life_only, or --set guarantee_years=10.",
            )
        if "deferral_months" not in self._given and re.search(r"\bdeferr", self._notes.text):
            raise self._refusal(
                "the grid's titles speak of a deferral",
                "Give the months to the first payment, such as --set deferral_months=120.",
            )
        if "joint" in self._set.get("annuity_type", "").casefold():
            whole["lives"] = "J"
        elif "primary_sex" not in self._given and len(lives := self._notes.lives()) == 1:
            whole["lives"] = lives[0]
        return {name: value for name, value in whole.items() if name not in self._given}

    def _quotes(self, row: _Row, whole: Fields) -> Iterator[tuple[int, Fields, list[str] | str]]:
        line, cells = row
        if isinstance(cells, str):
            yield line, {}, cells
            return
        label = words.without_marks(cells[self._side])
        side = words.label_fields(label) or {self._side_field: label}
        for at, across in self._prices.items():
            if not _NO_PRICE.fullmatch(income := words.without_marks(cells[at])):
                fields = self._with_lives(whole | side | across)
                yield line, fields | {"monthly_income": income}, [cells[n] for n in self._others]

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
        premiums = words.premiums_in(self._notes.text)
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

    def _require_level_incomes(self, quotes: Sequence[tuple[int, Fields, object]]) -> None:
        if sentence := self._notes.other_product(self._notes.stated, "cola_pct" in self._given):
            raise self._refusal(
                f"the grid says '{sentence[:80]}', but a price is read as a level monthly income",
                "Give a fixed yearly rise with --set cola_pct=N, or 0 for none. Incomes that "
                "are not monthly cannot be loaded; if these are, take those words out.",
            )
        has_joint = any("joint_age" in fields for _, fields, _ in quotes)
        if (
            has_joint
            and "continuation_pct" not in self._given
            and (sentence := self._notes.part_share())
        ):
            raise self._refusal(
                f"the grid says '{sentence[:80]}', but its joint prices would continue at 100%",
                'Leave the joint prices out, as with the read option ignore = ["Joint"]. Then load '
                "them alone, with --set continuation_pct=N --set reduces_on=primary_death.",
            )

    def _doubts(self) -> Iterator[str]:
        if sentence := self._notes.other_product(self._notes.asides, "cola_pct" in self._given):
            yield f"A note says '{sentence[:80]}', but every price was read as level and monthly."
        lives, guarantees = self._notes.lives(), self._notes.guarantees()
        titled = dict(guarantees[0]) if len(guarantees) == 1 else {}
        titled |= {"primary_sex": lives[0]} if lives in (["M"], ["F"]) else {}
        for name, value in titled.items():
            given = self._set.get(name, value)
            if name == "guarantee_years":
                differs = given.partition(".")[0] != value.partition(".")[0]
            else:
                said = words.lives_in(given) + [
                    each["guarantee_type"] for each in words.guarantees_in(given.replace("_", " "))
                ]
                differs = bool(said) and value not in said
            if differs:
                yield f"The titles give {name} as {value}, but --set {name}={given} was used."

    def _second_grid(self, line: int) -> AnnuityError:
        return AnnuityError(
            f"{self._name}, line {line}: a second grid starts here.",
            "Save each grid as a file or a sheet of its own.",
        )

    def _refusal(self, cause: str, remedy: str) -> AnnuityError:
        return AnnuityError(f"{self._name}, line {self._table.header_line}: {cause}.", remedy)
