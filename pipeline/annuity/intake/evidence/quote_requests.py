"""What only a log of quote requests has: tests, carriers, and codes of its own."""

import re

from annuity.common.errors import Choice, Question
from annuity.intake.evidence.annuities import (
    amend,
    field_of,
    is_ours,
    numbers,
    record_rows,
    release,
    skip_rows,
)
from annuity.intake.evidence.carrier_rows import read_carriers
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.matching import is_readable
from annuity.intake.evidence.row_numbers import read_row_numbers
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has
from annuity.intake.questions import choice_name
from annuity.intake.values.parsing import code_of

_TEST_WORDS = r"test(?:ing|er)?|tst|dummy|sandbox|uat|qa|training|demo|sample"
_IS_TEST = re.compile(
    rf"(?i)(?:zz+\W*)?(?:(?:internal|system|it|qa|uat|this is a)\W+)?(?:{_TEST_WORDS})\d*"
    rf"(?:[\W_]+(?:{_TEST_WORDS}|\d+|quote|request|case|record|client|user|agent|advisor|account"
    r"|data|only|entry|run|lead|row|please|ignore|delete|disregard|do not \w+|not real))*\W*"
)
_IS_VOID = re.compile(r"(?i)void(?:ed)?|duplicate|dup|spam|entered in error|deleted")
_YES = ("y", "yes", "true", "t", "1", "x")
_OWN_CODES = (
    *("channel", "fund_type", "state", "rating_agency", "request_type", "primary_sex"),
    *("joint_sex", "payment_frequency"),
)
_MOST_REJECTED_SHARE = 0.05


def read(draft: Draft) -> None:
    _only_date(draft)
    read_row_numbers(draft)
    _tests(draft)
    read_carriers(draft)
    _deferral_unit(draft)
    for name in _OWN_CODES:
        _unknown_codes(draft, name)
    if not draft.is_settled("quote_id"):
        draft.findings.append(
            "No column identifies a request, so each is given an identifier made from its cells. "
            "A row that is sent again unchanged replaces itself."
        )


def _only_date(draft: Draft) -> None:
    """A log's one unexplained column of recent dates is the date of its requests."""
    recent = [
        column
        for column in draft.free_columns
        if column.gives_ages(draft.today, 0, 25)
        and not has(column.concepts, "birth death updated asof purchase issue begin")
    ]
    if len(recent) == 1 and not draft.is_settled("quote_date"):
        draft.use("quote_date", recent[0], "It is the only other column of recent dates.")


def _tests(draft: Draft) -> None:
    options = draft.source.options
    decided = {*options.ignore, *options.skip, *options.keep}
    for column in draft.sample.columns:
        if (
            column.header not in decided
            and not column.is_dates
            and (values := _marks(draft, column))
        ):
            skip_rows(draft, column, values, "Tests and voided requests are skipped.")


def _marks_tests(draft: Draft, column: Column) -> bool:
    """T beside L or P may be test beside live or production."""
    question = Question(
        f"tests-in-{choice_name(column.header)}",
        f"Does T in the column '{column.header}' mark a test request?",
        {"yes": Choice("Those rows are skipped."), "no": Choice("Those rows are counted.")},
    )
    return "environment" in column.concepts or draft.source.ask(question) == "yes"


def _marks(draft: Draft, column: Column) -> list[str]:
    """The values of a column that mark a row as no real request."""
    role = draft.roles[column].role if column in draft.roles else ""
    if "test" in column.concepts and not role and len(column.distinct) <= 3:
        marked = [c for c in column.distinct if c.lower() in _YES or _IS_TEST.fullmatch(c)]
        draft.watch.values.add(column.at)
        return marked
    if is_ours(draft, role) and draft.is_settled("amount_given"):
        return []  # Our own layout marks a test by its channel, and stores it.
    letters = {cell.upper() for cell in column.distinct}
    if not role and letters in ({"T", "L"}, {"T", "P"}) and _marks_tests(draft, column):
        return ["T"]
    field = field_of(draft, role)
    is_status = has(column.concepts, "status environment") and "tax" not in column.concepts
    # "Demo" or "Sample" may be somebody's name, but no status or source is.
    is_label = is_status or has(column.concepts, "type source channel")
    values = [
        cell
        for cell in column.distinct
        if (_IS_TEST.fullmatch(cell) and (is_label or re.search(r"(?i)test(?!er$)|dummy", cell)))
        or (is_status and _IS_VOID.fullmatch(cell))
        if not (field and code_of(cell, field))
    ]
    if is_status:
        draft.watch.values.add(column.at)
    elif not (column.is_numeric or field):
        draft.watch.patterns[column.at] = r"(?i)\b(test|dummy)"
    return values


def _deferral_unit(draft: Draft) -> None:
    column = draft.column_of("deferral_years")
    if column is None or draft.is_users("deferral_years") or "year" in column.concepts:
        return
    if max(numbers(column), default=0) > 45 and not draft.is_settled("deferral_months"):
        is_age = min(numbers(column)) > 45 and max(numbers(column)) <= 90
        release(draft, "deferral_years")
        name = "income_start_age" if is_age else "deferral_months"
        draft.use(name, column, "Its numbers are too large to be years of deferral.")


def _unknown_codes(draft: Draft, name: str) -> None:
    """A word that we do not know is no reason to lose a request that is otherwise whole."""
    column, field = draft.column_of(name), field_of(draft, name)
    if column is None or field is None or draft.is_users(name):
        return
    own = draft.options.field_sources().get(name)  # The user's codes, or those of an answer.
    records = record_rows(draft)
    written = dict.fromkeys(column.cells[at] for at in records)
    unknown = [cell for cell in written if cell and not is_readable(cell, field)]
    rows = sum(cell in unknown for cell in column.cells)
    # In our own layout it is a slip, and its row is rejected for correction.
    is_slip = (
        draft.is_settled("amount_given")
        and draft.is_settled("carriers_quoted")
        and (is_ours(draft, name) or rows <= _MOST_REJECTED_SHARE * len(column.cells))
    )
    if is_slip or (own and own.codes):
        return
    draft.watch.values.add(column.at)
    if not unknown:
        return
    amend(draft, name, codes={"*": ""})
    draft.add_caveat(
        f"unknown_{name}",
        f"Some words in '{column.header}' are not known, such as that on line "
        f"{draft.sample.lines[column.cells.index(unknown[0])]}, so for those requests {name} "
        f"is not supplied. The read option mapping.{name}.codes can say what they mean.",
    )
