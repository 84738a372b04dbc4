"""Whether a column of whole numbers identifies quote requests, or only numbers a file's rows.

A row number that is taken for an identifier lets the next file replace this one's requests. An
identifier that is read in one load and not in another counts a request twice.
"""

import re

from annuity.common.errors import Choice, Question
from annuity.intake.evidence.annuities import is_ours, record_rows, release
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has, split_words
from annuity.intake.memory import layout_of

ROW_NUMBER = "row number"
_KEY, _QUESTION = "quote_id", "id_column"
_SAYS_ROW = re.compile(r"(row|line) ?(no|num|nbr|number)?|rn|unnamed 0")
_MAY_SAY_ROW = re.compile(r"(s|sl|sr|item)? ?(no|num|nbr|nr|number)|n|item|seq|index|idx|column 1")
_WHOLE_NUMBER = re.compile(r"(0|[1-9]\d{0,17})(\.0*)?")


def read_row_numbers(draft: Draft) -> None:
    column = draft.column_of(_KEY)
    is_found = _KEY in draft.entries.get("mapping", {}) and not is_ours(draft, _KEY)
    is_bare = column and is_found and not has(column.concepts, "quote request")
    if column and is_bare and not _identifies(draft, column):
        release(draft, _KEY)
        _set_aside(draft, column)
    if draft.is_settled(_KEY):
        return
    # Otherwise it would be among the cells that an identifier is made from.
    for column in draft.free_columns:
        if _says(_SAYS_ROW, column) and _lowest(draft, column) is not None:
            _set_aside(draft, column)
        elif _says(_MAY_SAY_ROW, column):
            before = _role_before(draft, column)
            if before == ROW_NUMBER or (not before and _lowest(draft, column) in (0, 1)):
                _set_aside(draft, column)


def _identifies(draft: Draft, column: Column) -> bool:
    lowest, before = _lowest(draft, column), _role_before(draft, column)
    is_answered = _QUESTION in draft.source.options.answers
    if lowest is None and before != ROW_NUMBER:
        return True
    if _says(_SAYS_ROW, column):
        return False
    is_database_key = bool(draft.source.query) and "id" in column.concepts
    seems_to = is_database_key or lowest not in (0, 1)
    if not is_answered and not before:
        if not seems_to:
            draft.findings.append(
                f"'{column.header}' starts from {lowest}, so it is taken to number the rows. If a "
                f"request always keeps its number, give --answer {_QUESTION}=identifier."
            )
        return seems_to
    if not is_answered and before == _KEY and seems_to:
        return True
    if not is_answered and before != _KEY and not (seems_to or "id" in column.concepts):
        return False
    return _asked(draft, column, before)


def _asked(draft: Draft, column: Column, before: str | None) -> bool:
    """To go on making identifiers loses nothing, so only that may be assumed."""
    were_made = before not in (None, _KEY)
    undo = " First undo the earlier loads that hold any of these requests." * were_made
    question = Question(
        _QUESTION,
        f"Does '{column.header}' identify a request in every load, or only number the rows?",
        {
            "identifier": Choice(f"A row replaces the stored request that has its number.{undo}"),
            "row-number": Choice(
                "It only numbers the rows, so a request that is corrected counts as a new one."
            ),
        },
        assumed="row-number" if were_made else None,
    )
    identifies = draft.source.ask(question) == "identifier"
    if before and identifies == were_made:
        load_id = draft.source.memory.readings[layout_of(draft.table.header)].load_id
        draft.add_caveat(
            "identifiers_changed",
            f"Load {load_id} read '{column.header}' the other way, so a request that is in both "
            "loads is counted twice. If any is, undo both and load them with the same answer.",
        )
    return identifies


def _says(pattern: re.Pattern[str], column: Column) -> bool:
    return bool(pattern.fullmatch(" ".join(split_words(column.header))))


def _lowest(draft: Draft, column: Column) -> int | None:
    """None unless it holds whole numbers. Skipped rows have numbers too, and totals have none."""
    records = [cell for at in record_rows(draft) if (cell := column.cells[at])]
    if not records or not all(map(_WHOLE_NUMBER.fullmatch, records)):
        return None
    return min(int(found[1]) for cell in column.filled if (found := _WHOLE_NUMBER.fullmatch(cell)))


def _role_before(draft: Draft, column: Column) -> str | None:
    earlier = draft.source.memory.readings.get(layout_of(draft.table.header))
    return earlier.role_of(column.header) if earlier else None


def _set_aside(draft: Draft, column: Column) -> None:
    draft.explain(column, ROW_NUMBER, "It only numbers the rows.")
    draft.add(ignore=[*draft.entries.get("ignore", ()), column.header])
