"""Accounts for the lines of a whole file, and refuses one that disagrees with itself."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.sql import identifier, select
from annuity.intake.account import Oddity
from annuity.intake.lines import headings as said
from annuity.intake.lines import totals
from annuity.intake.lines.sifting import UNITS_PER_DOLLAR
from annuity.intake.lines.sorts import TAG, Mark, stated_count
from annuity.intake.plan import Plan
from annuity.intake.rules.checking import Checked
from annuity.warehouse.parquet import scan

_LINES_NAMED = 5


@dataclass(frozen=True)
class OtherLines:
    """All but the records and the rejected rows."""

    counts: dict[str, int]
    dollars_skipped: Decimal
    totals_line: int | None
    not_totals: frozenset[int]
    headings: list[tuple[int, str]]
    notices: list[str]
    oddities: list[Oddity]


def other_lines(plan: Plan, pieces: Sequence[Checked]) -> OtherLines:
    table, definition = plan.table, plan.columns.definition
    _refuse_records_above_header(plan)
    marks, whole = totals.in_file_order((piece.marks, piece.tally) for piece in pieces)
    for mark in (mark for mark in marks if mark.sort == "continued"):
        raise totals.continued_refusal(plan, mark.line)
    for mark in (mark for mark in marks if mark.sort == "ditto"):
        raise said.ditto(plan, mark)
    words: list[tuple[int, Sequence[str]]] = [(line, [text]) for line, text in table.titles]
    words += [(m.line, m.cells) for m in marks if m.sort in ("page_heading", "units")]
    said.refuse_groups_in_headings(plan, words)
    said.refuse_other_units(
        plan, words + [(table.header_line + 1, c) for c in table.header_cells[1:]]
    )
    by_sort: dict[str, list[int]] = {}
    for mark in marks:
        by_sort.setdefault(_final_sort(mark, whole), []).append(mark.line)
    counts = Counter({"header": table.header_rows, "title": len(table.titles)})
    counts.update({sort: len(lines) for sort, lines in by_sort.items()})
    counts["skipped"] += whole["rows+"] - whole["rows"]
    blank_above = max(0, table.header_line - 1 - len(table.titles)) if table.delimiter else 0
    if table.other_lines is not None:
        # Its header lines are among its rows, or else among those that were counted for it.
        counts["header"] -= table.header_rows + len(by_sort.get("header", ()))
        counts.update(table.other_lines)
        blank_above = 0
    counts["blank"] += blank_above + sum(piece.rows_blank for piece in pieces)

    good = scan(definition, [piece.good_file for piece in pieces if piece.good_file])

    unknown = [mark for mark in marks if mark.sort == "unknown_header"]
    if unknown and any(piece.good_file for piece in pieces):
        first, last = select(f"SELECT min(line), max(line) FROM ({good})").to_pylist()[0].values()
        for mark in (mark for mark in unknown if first < mark.line < last):
            raise said.unknown_header(plan, mark)

    @cache
    def group_sums(money: str) -> list[int]:
        """With no `money`, counts; and then also how many records the rows make."""
        record = f"DISTINCT row({', '.join(map(identifier, definition.key)) or 'line'})"
        measure = f"sum({identifier(money)})" if money else f"count({record})"
        groups = [f"({name})" for name in definition.identifiers[:-1]] + ["()"] * (not money)
        rows = good
        if plan.gathering and money:
            # The amount stands on each of a record's rows, and a total may count it once.
            once = f"max({identifier(money)}) AS {identifier(money)}"
            rows, groups = f"SELECT {once} FROM ({good}) GROUP BY {definition.key[0]}", ["()"]
        if not groups:
            return []
        sums = select(
            f"SELECT {measure} FROM ({rows}) GROUP BY GROUPING SETS ({', '.join(groups)})"
        )
        unit = UNITS_PER_DOLLAR if money else 1
        return [int(each * unit) for each in sums[0].drop_null().to_pylist()]

    # A trailer may count every line, or the records with the file's own header and trailer.
    every_line = whole["rows"] + counts.total() - counts["blank"]
    framed = whole["rows+"] + counts["trailer"] + counts["title"]
    other_counts = {every_line, *([framed] if counts["title"] else [])}
    has_marks = any(key.startswith("marked:") for piece in pieces for key in piece.evidence)
    verdicts = totals.Ledger(plan, whole, other_counts, group_sums, has_marks).check(marks)

    notices = [
        f"Not read as records, being {what}: {_named(lines)}."
        for what, lines in (
            ("totals or counts that agree with the rows", verdicts.checked),
            ("totals that could not be checked", verdicts.unchecked),
            ("headings or footers", by_sort.get("page_heading", []) + by_sort.get("footer", [])),
        )
        if lines
    ]
    if counts["skipped"]:
        notices.append(f"Rows skipped, as the read options ask: {counts['skipped']:,}.")
    oddities = said.unfinished(words)
    if verdicts.rounded:
        off = "is off by no more than the rounding of its rows can explain"
        oddities.append((f"The total on {_named(verdicts.rounded)} {off}.", None))
    # Between HDR and TRL it is usual to count them.
    if verdicts.counting_lines and not (counts["title"] and counts["trailer"]):
        sentence = "An input's own count is right only if its header and last line are counted."
        warning = f"{sentence} See {_named(verdicts.counting_lines)}, and check that it is whole."
        oddities.append((warning, None))
    for line, title in table.titles:
        stated = stated_count(title)
        if stated not in (None, whole["rows"], whole["rows+"]) and stated not in group_sums(""):
            sentence = f"An input's title counts {stated:,} rows, but it has {whole['rows+']:,}."
            warning = f"{sentence} See line {line}, and check that the file is whole."
            oddities.append((warning, Caveat("title_count_differs", sentence)))
    money = definition.money_field
    headings = [(m.line, " ".join(m.cells)) for m in marks if m.sort == "page_heading"][:20]
    return OtherLines(
        counts={sort: count for sort, count in counts.items() if count},
        dollars_skipped=Decimal(whole.get(money + "+", 0) - whole.get(money, 0)).scaleb(-4),
        totals_line=by_sort.get("total", [None])[-1],
        not_totals=frozenset(verdicts.not_totals | {mark.line for mark in unknown}),
        headings=table.titles + headings,
        notices=notices,
        oddities=oddities,
    )


def _refuse_records_above_header(plan: Plan) -> None:
    needed = [f for f in plan.columns.given if not f.optional]
    if plan.columns.definition.layout or not (plan.identifier and plan.landmarks):
        return
    for (line, _), cells in zip(plan.table.titles, plan.table.title_cells, strict=False):
        under = ["".join(cells[plan.columns.positions[f.name] :][:1]).strip() for f in needed]
        figures = [c for f, c in zip(needed, under, strict=True) if f.type in ("date", "money")]
        is_record = all(under) and all(re.fullmatch(r"\W*\d[\d\W]*", c) for c in figures)
        if is_record and len(figures) > 1 and not re.match(TAG, cells[0]):
            raise AnnuityError(
                f"{plan.source_name}, line {line}: this looks like a record, but the header is "
                f"below it, on line {plan.table.header_line}.",
                "Move the header to the top.",
            )


def _final_sort(mark: Mark, whole: dict[str, int]) -> str:
    is_at_foot = mark.before["rows+"] == whole["rows+"]
    if mark.sort == "units":
        return "header"
    if mark.sort == "page_heading":
        return "footer" if is_at_foot else mark.sort if mark.before["rows+"] else "title"
    return "subtotal" if mark.sort == "total" and not is_at_foot else mark.sort


def _named(lines: Sequence[int]) -> str:
    shown = ", ".join(map(str, lines[:_LINES_NAMED]))
    more = f" and {len(lines) - _LINES_NAMED:,} more" if len(lines) > _LINES_NAMED else ""
    return f"line{'s' * (len(lines) > 1)} {shown}{more}"
