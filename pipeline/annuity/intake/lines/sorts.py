"""Tells what a line is that does not read as a record. In doubt it is a rejected record."""

import re
from dataclasses import dataclass, field, replace
from decimal import Decimal

from annuity.intake.containers.heading import read_heading
from annuity.intake.layout.labels import STATISTIC, are_units
from annuity.intake.plan import Plan
from annuity.intake.raw import FIXED_WIDTH
from annuity.warehouse.definitions import squash

# These three are read by Arrow too, to pick the rows that are worth a closer look.
TOTAL_WORD = r"(?i)\b(sub\W?|grand\W?)?totals?\b|^\W*(sum|summe|gesamt|all \w+)\W*$"
BARE_TOTAL = r"(?i)^\W*((sub|grand|report|plan|file|account)\W*)?(totals?|sum|summe|gesamt)[\W\d]*$"
# Beside the word "total", these make the name of a fund.
FUND_NAME = (
    r"(?i)\btotal\s+(u\.?s\.?\s+)?"
    r"(bond|bd|stock|stk|market|mkt|return|ret|rtn|int\S*l|world|index|idx|equity|emerging)\b"
    r"($|[^ ]| +[^ v]| +v[^a])"  # But "Total Market Value" is a total.
)
STATISTIC_WORD = r"(?i)^\W*(average|avg|mean|median|min(imum)?|max(imum)?)\W*$|\bpage\W*\d"
TAG = r"(?i)^\W*(hdr|header|sparkh|sparktr|trl|trlr|trailer|eof|ftr|footer)([^a-z]|$)"

_NOUN = (
    r"(?:records?|rows?|participants?|employees|members|accounts|contracts|lines|count|lives"
    r"|people|persons|annuitants|gifts|quotes|policies|items|entries)"
)
_VERB = (
    r"(?:exported|selected|affected|listed|read|written|printed|processed|returned|extracted"
    r"|retrieved|fetched|found|reported)"
)
_WHOLE = r"(\d{1,3}(?:,\d{3})+|\d+)(?![\d/]|[.,]\d)"
_COUNT = re.compile(
    rf"\b{_NOUN}(?: (?:{_VERB}|in file))?\W+{_WHOLE}"
    rf"|(?<![\w.,/-]){_WHOLE} {_NOUN}\b",
    re.IGNORECASE,
)
_COUNT_WORDS = re.compile(
    rf"\b({_NOUN}|s|grand|totals?|number|no|of|in|end|file|report|detail|{_VERB})\b|[\W\d]",
    re.IGNORECASE,
)
_DATE_OR_TIME = re.compile(
    r"\b(\d{1,4}([-/.])\d\d?\2\d{1,4}|(19|20)\d\d(0\d|1[012])[0-3]\d(-?\d{6})?|\d\d?:\d\d(:\d\d)?)\b"
)
_NUMBER = re.compile(r"(?<![\w.,])\d(?:[\d.,]*\d)?[{}A-R]?(?!\w)")
_FIGURE = re.compile(r"\W*\d[\d\W]*[{}A-R]?")
_CENTS = re.compile(r"\d[.,]\d\d\b(?![./-]\d)")
_PAGE = re.compile(r"\bpage\W*(no\W*)?\d{1,4}( ?(of|/) ?\d+\b|\W*$)", re.IGNORECASE)
_HEADING = re.compile(
    r"\b(report|run|as of|generated|printed|prepared|created|confidential|continued|end of)\b|:",
    re.IGNORECASE,
)
# A count of these cannot take in the header and the trailer.
_RECORDS_ONLY = re.compile(
    r"participant|employees|members|accounts|contracts|detail|selected|affected", re.IGNORECASE
)


@dataclass(frozen=True)
class OddRow:
    """A loose row is one whose cells are not known to stand under their headers."""

    line: int
    cells: list[str]
    is_loose: bool
    has_landmark: bool
    amounts: dict[str, Decimal]
    cells_above: list[str]
    is_left_out: bool
    is_last: bool
    # Its first cell is like HDR or TRL, and no record's is.
    is_tagged: bool


@dataclass
class Mark:
    """A line that is no record, and what it states. `numbers` may each be a count or a sum."""

    line: int
    sort: str
    cells: list[str] = field(default_factory=list)
    amounts: dict[str, Decimal] = field(default_factory=dict)
    count: int | None = None
    numbers: list[str] = field(default_factory=list)
    is_labelled: bool = True
    # Says no more than "total", so it cannot be the total of some other thing.
    is_bare: bool = False
    is_one_records: bool = False
    # Filled in once the piece's records are known: their running sums, up to this line.
    before: dict[str, int] = field(default_factory=dict)

    @property
    def may_count_lines(self) -> bool:
        return not any(map(_RECORDS_ONLY.search, self.cells))


def mark_of(row: OddRow, plan: Plan) -> Mark | None:
    filled = [cell for cell in row.cells if cell]
    if not filled:
        return Mark(row.line, "blank")
    if not re.search(r"[^\W_]", "".join(filled)):
        return Mark(row.line, "page_heading", row.cells)
    if plan.table.format == "json" and row.is_loose and re.search('["{}]', "".join(filled)):
        return None  # A broken record has colons, as a heading does.
    if sort := _header_sort(row := _with_upper_row(row, plan), plan):
        return Mark(row.line, sort, row.cells)
    if not row.has_landmark and are_units(filled) and (len(filled) > 1 or not row.cells[0]):
        return Mark(row.line, "units", row.cells)
    if row.is_loose and plan.table.delimiter == ",":
        row = replace(row, cells=_with_amounts_rejoined(row.cells))
    if _is_trailer(row, filled[0], plan):
        numbers = _numbers(" ".join(filled).lstrip("*# ").removeprefix(_short_tag(filled[0])))
        return Mark(row.line, "trailer", row.cells, numbers=numbers, is_bare=True)
    if row.is_tagged:
        return Mark(row.line, "title")
    if total := _total(row, plan) or _amounts_alone(row, plan):
        return total
    if _is_words(row, filled, plan):
        return Mark(row.line, "page_heading", row.cells)
    return Mark(row.line, "unknown_header", row.cells) if _may_be_header(row, plan) else None


def is_total_label(cell: str) -> bool:
    return bool(re.search(TOTAL_WORD, cell)) and not re.search(FUND_NAME, cell)


def _with_amounts_rejoined(cells: list[str]) -> list[str]:
    """The commas of an unquoted `Total: $1,234.50` are no delimiters."""
    split = r"[a-zA-Z][^\0]*[$:] ?\d{1,3}(\0\d{3})+(?=\.\d\d|\W*$)"
    return re.sub(split, lambda m: m[0].replace("\0", ","), "\0".join(cells)).split("\0")


def _may_be_header(row: OddRow, plan: Plan) -> bool:
    """Different words, and no figure, wherever a record must have something."""
    if row.is_loose or row.is_left_out or row.line in plan.not_totals or not plan.landmarks:
        return False
    places = [plan.columns.positions[f.name] for f in plan.columns.given if not f.optional]
    words = {row.cells[at] for at in places} - set(row.cells_above)
    return (
        not (row.has_landmark or plan.columns.definition.layout)
        and len(words) == len(places) > 2
        and all(re.fullmatch(r"\D*[^\W\d]\D*", word) for word in words)
    )


def stated_count(text: str) -> int | None:
    """The count in `Record count: 5` or `(5 rows)`, if the text says nothing else."""
    text = text.replace("_", " ")
    found = _COUNT.search(text)
    if not found or _COUNT_WORDS.sub("", text):
        return None
    return int((found[1] or found[2]).replace(",", "")[:18])


def _with_upper_row(row: OddRow, plan: Plan) -> OddRow:
    """The lower row of a later header does not say by itself which column is which."""
    rows, first = [row.cells_above, row.cells], plan.table.header_cells
    if (
        row.has_landmark
        or row.amounts
        or not first
        or [*map(_shape, rows)] == [*map(_shape, first)]
    ):
        return row
    scores = [*map(plan.score, rows)]
    names = read_heading(rows, scores.index(max(scores)), plan.score).names
    is_lower = len(first) > 1 and _words(row.cells) == _words(first[1])
    is_lower &= _words(row.cells_above) == _words(first[0])
    return replace(row, cells=names) if is_lower or plan.score(names) > max(1, *scores) else row


def _words(cells: list[str]) -> list[str]:
    return sorted(filter(None, map(squash, cells)))


def _header_sort(row: OddRow, plan: Plan) -> str:
    if not plan.table.header_rows or row.has_landmark:
        return ""
    header, shape = plan.table.header, _shape(row.cells)
    if any(shape == _shape(cells) for cells in (header, *plan.table.header_cells)):
        return "header"
    if plan.table.header_rows > 1 and _words(row.cells) == _words(plan.table.header_cells[0]):
        return "header"
    if plan.score(row.cells) < 2 or row.amounts:
        return ""
    if not plan.columns.definition.layout:
        return "other_header"
    known = [at for at, cell in enumerate(row.cells) if plan.score.knows(cell)]
    return (
        "header" if all(shape[at : at + 1] == _shape(header)[at : at + 1] for at in known) else ""
    )


def _shape(cells: list[str]) -> list[str]:
    return "\0".join(map(squash, cells)).rstrip("\0").split("\0")


def _short_tag(first: str) -> str:
    found = re.match(r"[A-Za-z]+|9{1,3}$", first.lstrip("*# "))
    return found[0] if found else ""


def _is_trailer(row: OddRow, first: str, plan: Plan) -> bool:
    if row.is_tagged:
        return not first.lstrip("*# ").upper().startswith(("H", "SPARKH"))
    tag = _short_tag(first).upper()
    is_narrow = row.is_loose and len(row.cells) < len(plan.table.header)
    return (
        row.is_last
        and not row.has_landmark
        and not "".join(row.cells_above[:1]).upper().startswith(tag)
        and (tag == "T" or (tag.startswith("9") and row.is_left_out))
        and (row.is_left_out or is_narrow or plan.table.format == FIXED_WIDTH)
    )


def _numbers(text: str) -> list[str]:
    return _NUMBER.findall(_DATE_OR_TIME.sub(" ", text))


def _identifier_cell(row: OddRow, plan: Plan) -> str:
    if row.is_loose or not plan.identifier:
        return ""
    return row.cells[plan.columns.positions[plan.identifier]]


def _total(row: OddRow, plan: Plan) -> Mark | None:
    filled = [at for at, cell in enumerate(row.cells) if cell]
    words = " ".join(row.cells[at] for at in filled)
    count = stated_count(words)
    labels = [at for at in filled if is_total_label(row.cells[at])]
    is_prose = len(words.split()) > 9 and len(filled) < 3 and not row.amounts
    if is_prose or (not labels and count is None):
        return None
    label = row.cells[(labels or filled)[0]]
    is_bare = count is not None or bool(re.match(BARE_TOTAL, label))
    mark = Mark(row.line, "total", row.cells, is_bare=is_bare)
    identifier = _identifier_cell(row, plan)
    if row.is_loose:
        dates = [cell for cell in row.cells if _DATE_OR_TIME.fullmatch(cell)]
        if labels and labels[0] != filled[0] and (labels[0] != filled[1] or dates):
            return None
    elif identifier and count is None and not re.search(TOTAL_WORD, identifier):
        # Under its own identifier, a line can only be the sum of that record's parts.
        texts = {plan.columns.positions[f.name] for f in plan.columns.given if f.type == "text"}
        in_own_column = labels[0] not in {*texts, *plan.columns.keep}
        is_filler = re.fullmatch(r"[9-]{3,}|[0-]+|[*Zz]+", identifier)
        if (labels[0] == filled[0] or is_filler) and is_bare and not row.has_landmark:
            mark.is_one_records = False
        elif in_own_column and (plan.combine_rows if row.has_landmark else is_bare):
            mark.is_one_records = True
        else:
            return None
    elif labels and labels[0] != filled[0] and (row.has_landmark or not plan.landmarks):
        if not plan.identifier or (row.has_landmark and not is_bare):
            return None
    elif row.has_landmark and not is_bare:
        return None
    if count is not None and not (row.amounts and len(_numbers(words)) > 1):
        mark.numbers = [str(count)]
        return mark
    if count is not None and count not in row.amounts.values():
        mark.count = count
    mark.amounts = row.amounts
    if not row.amounts and plan.amounts:
        is_wide = plan.table.delimiter == "," and len(row.cells) > len(plan.table.header)
        places = [at for at in filled if at not in labels]
        others = {
            at
            for f in plan.columns.given
            if f.type == "money"
            for at in plan.columns.places[f.name]
        }
        others -= {plan.columns.positions[name] for name in plan.amounts}
        used = [at for at in places if row.is_loose or at not in {*plan.columns.unused, *others}]
        figures = " ".join(row.cells[at] for at in used if _FIGURE.fullmatch(row.cells[at]))
        if is_wide:
            figures = re.sub(r"(?<=\d) (?=\d{3}\b)", ",", figures)
        in_label = re.search(r"[:$=].*|\S*\d[.,]\d\d\W*$", label)
        mark.numbers = _numbers(f"{in_label[0] if in_label else ''} {figures}")
    return mark


def _amounts_alone(row: OddRow, plan: Plan) -> Mark | None:
    """Money with no record to belong to: a total with no label, or more of the record above."""
    columns = plan.columns
    if row.is_loose or row.is_left_out or row.has_landmark or _identifier_cell(row, plan):
        return None
    needs_words = plan.identifier or plan.landmarks
    if not (row.amounts and needs_words) or row.line in plan.not_totals:
        return None
    if any(STATISTIC.fullmatch(cell) for cell in row.cells):
        return Mark(row.line, "page_heading", row.cells)
    others = [
        columns.positions[f.name]
        for f in columns.given
        if f.type in ("text", "date", "code") and f.name not in columns.definition.key
    ]
    if any(row.cells[at] not in ("", *row.cells_above[at : at + 1]) for at in others):
        return None
    if any(re.search(r"[^\W\d]", row.cells[at]) for at in columns.unused):
        is_heading = _PAGE.search(" ".join(row.cells))
        return Mark(row.line, "continued") if plan.identifier and not is_heading else None
    return Mark(row.line, "total", row.cells, amounts=row.amounts, is_labelled=False)


def _is_words(row: OddRow, filled: list[str], plan: Plan) -> bool:
    text, first = " ".join(filled), filled[0]
    pattern = re.sub(r"[\W\d_]", "", text)
    if pattern and any(pattern == re.sub(r"[\W\d_]", "", t) for _, t in plan.table.titles):
        return True
    has_cents = bool(_CENTS.search(_DATE_OR_TIME.sub(" ", text)))
    if not has_cents and any(map(_PAGE.search, filled)):
        return True
    identifier = _identifier_cell(row, plan)
    is_word = len(filled) == 1 and re.fullmatch(
        r"\W*(confidential|continued|end|notes?)\W*", text.lower()
    )
    if len(filled) == 1 and STATISTIC.fullmatch(text):
        return True
    if is_word or (_PAGE.search(text) and (" " in identifier or not identifier) and not has_cents):
        return True
    if identifier and " " not in identifier and not _DATE_OR_TIME.fullmatch(identifier):
        return False
    # A whole record may stand in one cell.
    has_every_comma = len(re.findall(",(?! )", text)) >= max(3, len(plan.table.header) - 1)
    if row.amounts or has_every_comma or len(re.findall(r"[;|\t]", text)) > 1:
        return False
    figures = [n for n in _numbers(text) if len(n) > 2 and not re.fullmatch(r"(19|20)\d\d", n)]
    if _HEADING.search(first) and re.search(r"[^\W\d]{2}", first) and re.search("[ :]", first):
        return len(first.split()) > 3 or not (has_cents and len(filled) > 1)
    if row.has_landmark or any(map(_FIGURE.fullmatch, filled)) or re.search(r"\d{6}", text):
        return False
    if figures and (has_cents or _DATE_OR_TIME.search(text)) and len(text.split()) < 8:
        return False
    if plan.table.format == FIXED_WIDTH:
        return True
    if len(filled) > 1:
        return len(first.split()) > 2
    is_first = (
        row.is_loose or row.cells[0] == first or row.cells.index(first) in plan.columns.unused
    )
    return is_first and len(first.split()) > 1
