"""The columns that quote requests, contracts and gifts share: lives, codes and units."""

import re
from collections.abc import Callable

from annuity.common.errors import Choice, Question
from annuity.common.messages import counted
from annuity.intake.evidence import cells
from annuity.intake.evidence.draft import NOT_USED, Draft
from annuity.intake.evidence.matching import BY_NAME, match_fields
from annuity.intake.evidence.registers import RegisterArranger
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has, known
from annuity.intake.questions import choice_name
from annuity.intake.values.parsing import code_of
from annuity.intake.values.phrases import meaning
from annuity.warehouse.definitions import Field

# These are told apart by their values, in annuity_forms.py.
FORM_FIELDS = ("annuity_type", "guarantee_type")
_COPY_MARK = re.compile(r"[._ ]\(?[12]\)?$")
_IDENTIFIER = re.compile(r"\S*\s?\d\S*")
_NO_ANNUITANT = "agent owner donor organization"
# Codes that no header need name, with the share of a column's cells that must be one.
_TOLD_BY_VALUES = ("primary_sex", "joint_sex", "payment_frequency", "fund_type", "state")
_LEAST_SHARE = 0.8
_INCOMES = ("income", "monthly_income", "annual_income")
_AGES = ("primary_age", "joint_age")
_OF_A_LIFE = "birth sex death age"
# The fields whose words are telling enough to stand beside words that we do not know.
_TOLD_AMONG_STRANGE_WORDS = (
    *(
        "quote_date",
        "issue_date",
        "purchase_date",
        "premium",
        "donation",
        "annual_payment",
        "lives",
    ),
    *("guarantee_years", "continuation_pct", "fund_type", "qlac", "state", "status", "product"),
    *("primary_death_date", "joint_death_date", "installment_refund", "carrier", "index_type"),
)

arranger = RegisterArranger


def read(draft: Draft) -> None:
    _mark_second_life(draft)
    _mark_payments_a_year(draft)
    _correct_names(draft)
    match_fields(draft, leave=(*FORM_FIELDS, *_AGES))
    # An age is of use only where there is no birth date.
    known_ages = [age for age in _AGES if _is_filled(draft, age.replace("age", "birth_date"))]
    match_fields(draft, leave=(*FORM_FIELDS, *known_ages))
    _correct_identifier(draft)
    _past_strange_words(draft)
    _by_values(draft)
    _birth_dates(draft)
    _fractions(draft)
    _numbered_sexes(draft)
    _numbered_frequencies(draft)
    for name in _AGES:
        if (field := field_of(draft, name)) and field.is_helper and name in draft.fields:
            _ages_for_birth_dates(draft, name)


def field_of(draft: Draft, name: str) -> Field | None:
    return next((field for field in draft.definition.fields if field.name == name), None)


def amend(draft: Draft, name: str, **form: object) -> None:
    """Adds keys to the entry in `[mapping]` of a field that has its columns."""
    entry = draft.entries.get("mapping", {}).get(name, {})
    kept = {k: v for k, v in entry.items() if k != "column"} if isinstance(entry, dict) else {}
    columns = draft.fields[name]
    draft.use(name, columns, draft.roles[columns[0]].why, **kept | form)


def release(draft: Draft, name: str) -> None:
    """Takes a field's column from it, and leaves it free for another."""
    columns = draft.fields.get(name, [])
    draft.drop(name, "")
    for column in columns:
        del draft.roles[column]


def ignore(draft: Draft, column: Column, why: str) -> None:
    """Keeps a column from the field whose name it may have."""
    draft.explain(column, NOT_USED, why)
    draft.add(ignore=[*draft.entries.get("ignore", ()), column.header])


def is_ours(draft: Draft, name: str) -> bool:
    """Whether the field's column has our own name for it, or was chosen by the user."""
    return draft.is_users(name) or any(c.header == name for c in draft.fields.get(name, ()))


def numbers(column: Column) -> list[float]:
    return [n for cell in column.filled if (n := cells.amount(cell.rstrip("% "))) is not None]


def _is_filled(draft: Draft, name: str) -> bool:
    """Whether the field has a column, with a value wherever the age's column would have one."""
    column = draft.column_of(name)
    ages = [
        c
        for c in draft.free_columns
        if "age" in c.concepts
        and has(c.concepts, "second spouse survivor") == name.startswith("joint")
    ]
    return column is not None and all(len(age.filled) <= len(column.filled) for age in ages)


def _mark_second_life(draft: Draft) -> None:
    """`DOB` again, `DOB.1` beside `DOB`, or `B Born` beside `B Sex`, is the second life's."""
    headers = [text.strip().casefold() for text in draft.table.header]
    of_lives = [column for column in draft.sample.columns if has(column.concepts, _OF_A_LIFE)]
    seconds = [
        column
        for column in of_lives
        if _COPY_MARK.sub("", headers[column.at]) in headers[: column.at]
    ]
    others = f"{_NO_ANNUITANT} beneficiary second spouse survivor"
    births = [c for c in of_lives if "birth" in c.concepts and not has(c.concepts, others)]
    if len(births) == 2 and not seconds and len(births[1].filled) < len(births[0].filled):
        own = births[1].concepts - births[0].concepts - known(births[1].concepts)
        alike = [column for column in of_lives if own and own <= column.concepts]
        seconds = alike if len(alike) > 1 else []
    for column in seconds:
        column.concepts = known(column.concepts) - {"primary"} | {"second"}


def _mark_payments_a_year(draft: Draft) -> None:
    for column in draft.free_columns:
        is_yearly = has(column.concepts, "year annual") and not has(
            column.concepts, "guarantee deferral cola temporary pct rate begin"
        )
        if is_yearly and set() < set(numbers(column)) <= {1, 2, 4, 12}:
            column.concepts = frozenset(["frequency"])


def _past_strange_words(draft: Draft) -> None:
    """Headers that were ruled out only by a word that we do not know get a second try."""
    written = {column: column.concepts for column in draft.free_columns}
    for column in written:
        column.concepts = known(column.concepts)
    names = {field.name for field in draft.definition.fields}
    wanted = {*_TOLD_AMONG_STRANGE_WORDS}
    if not draft.definition.happens_once and not any(map(draft.is_settled, _INCOMES)):
        wanted |= {*_INCOMES}  # In a request, it might be what the client earns.
    if draft.is_settled("amount"):
        wanted.remove("premium")
    if not _is_own_layout(draft):
        match_fields(draft, leave=names - wanted)
    for column, concepts in written.items():
        column.concepts = concepts


def _is_own_layout(draft: Draft) -> bool:
    """Its other columns are the sender's own notes, and were always left alone."""
    return is_ours(draft, draft.definition.dated_by) and is_ours(draft, "primary_birth_date")


def _numbered_frequencies(draft: Draft) -> None:
    """Beside a 0 or a 3, a 1 is the sender's own code, and need not mean once a year."""
    column, given = draft.column_of("payment_frequency"), draft.source.options.field_sources()
    if column is None or ("payment_frequency" in given and given["payment_frequency"].codes):
        return
    strange = [number for number in numbers(column) if number not in (1, 2, 4, 12, 24, 26, 52)]
    if len(strange) > 1:
        numbered = [cell for cell in column.distinct if cells.amount(cell) is not None]
        amend(draft, "payment_frequency", codes=dict.fromkeys(numbered, "unknown code"))


def _correct_names(draft: Draft) -> None:
    """A usual header does not make a column a field's, if its values are of another sort."""
    for name, (column, *_) in list(draft.fields.items()):
        field = field_of(draft, name)
        if not field or is_ours(draft, name) or draft.roles[column].why != BY_NAME:
            continue
        is_number = field.type == "date" and column.is_numeric and max(numbers(column)) < 1000
        if is_number or (name == "index_type" and column.is_numeric):
            release(draft, name)
            instead = "cola_pct" if name == "index_type" else f"{name.split('_')[0]}_age"
            if name == "income_start_date":
                instead = "income_start_age" if min(numbers(column)) >= 40 else "deferral_years"
            if field_of(draft, instead) and not draft.is_settled(instead):
                draft.use(instead, column, "Its header is another field's, but its values are not.")


def _correct_identifier(draft: Draft) -> None:
    """ "Quote" or "Requested" may head an identifier, but also a date or the annuity's form."""
    [key] = draft.definition.key
    column = draft.column_of(key)
    if (
        column is None
        or key not in draft.entries.get("mapping", {})
        or has(column.concepts, "id number")
    ):
        return
    if column.is_dates or column.share(_IDENTIFIER.fullmatch) < 0.5:
        release(draft, key)
        match_fields(draft, leave=(*FORM_FIELDS, *_AGES, key))


def _numbered_sexes(draft: Draft) -> None:
    """Systems number the sexes both ways round."""
    names = [name for name in ("primary_sex", "joint_sex") if name in draft.fields]
    used = sorted({cell for name in names for cell in draft.fields[name][0].distinct})
    given = draft.source.options.field_sources()
    if used not in (["0", "1"], ["1", "2"]) or any(n in given and given[n].codes for n in names):
        return
    choices = {
        f"{code}-is-male": Choice(f"{code} is male, and the other is female.") for code in used
    }
    male = draft.source.ask(
        Question("sex", f"The sexes are coded {' and '.join(used)}. Which is male?", choices)
    )[0]
    for name in names:
        amend(draft, name, codes={code: "M" if code == male else "F" for code in used})


def _by_values(draft: Draft) -> None:
    if not any(map(draft.is_settled, ("primary_birth_date", "primary_age"))):
        # As in "M 65 / F 63".
        both = [
            c
            for c in draft.free_columns
            if c.share(lambda cell: len(meaning(cell, "primary_age").facts) > 1) >= _LEAST_SHARE
        ]
        if both and draft.definition.happens_once:
            seconds = [c for c in both[1:] if has(c.concepts, "second spouse survivor")]
            draft.use("primary_age", both[0], "Its cells give the annuitants' ages.")
            if seconds and not any(map(draft.is_settled, ("joint_birth_date", "joint_age"))):
                draft.use("joint_age", seconds[0], "Its cells give the second annuitants' ages.")
    for name in _TOLD_BY_VALUES:
        if (field := field_of(draft, name)) is None or draft.is_settled(name):
            continue
        fitting = [c for c in draft.free_columns if _holds_codes(c, field)]
        if name.endswith("_sex"):
            born = draft.column_of(name.replace("sex", "birth_date"))
            born = born or draft.column_of(name.replace("sex", "age"))
            fitting = [c for c in fitting if born and _filled_alike(c, born)]
        if fitting:
            draft.use(name, fitting[0], "Its values are this field's codes.")


def _holds_codes(column: Column, field: Field) -> bool:
    # A single letter, or a number, could be any field's code.
    is_telling = (
        field.codes == "sex" or column.share(lambda cell: sum(map(str.isalpha, cell)) > 1) > 0.5
    )
    return (
        is_telling
        and not column.is_numeric
        and not has(column.concepts, f"{_NO_ANNUITANT} beneficiary carrier rating name")
        and (len(column.distinct) > 1 or field.type != "code" or len("".join(column.distinct)) > 2)
        and column.share(
            lambda cell: code_of(cell, field) or field.name in meaning(cell, field.name).facts
        )
        >= _LEAST_SHARE
    )


def _filled_alike(one: Column, other: Column) -> bool:
    same = sum(bool(a) == bool(b) for a, b in zip(one.cells, other.cells, strict=True))
    return same >= 0.9 * len(one.cells)


def _birth_dates(draft: Draft) -> None:
    """Dates that nothing has claimed may be those of a life, or of its death."""

    def free(test: Callable[[Column], bool], unless: str) -> list[Column]:
        dates = (c for c in draft.free_columns if c.is_dates and not has(c.concepts, unless))
        return [column for column in dates if test(column)]

    def births() -> list[Column]:
        return free(
            lambda c: "birth" in c.concepts or c.gives_ages(draft.today, 45, 110), _NO_ANNUITANT
        )

    if not (draft.is_settled("primary_birth_date") or draft.is_settled("primary_age")):
        for column in births()[:1]:
            draft.use("primary_birth_date", column, "Its dates give the ages of annuitants.")
    if not (draft.is_settled("primary_birth_date") or draft.is_settled("primary_age")):
        # A request's age was matched by its header. A contract's may be at issue, or today's.
        for column in [c for c in draft.free_columns if c.concepts - {"annuitant"} == {"age"}][:1]:
            _is(draft, column, "primary_age", "the annuitant's age at issue")
    if not draft.is_settled("joint_birth_date"):
        # A file that needed no help to be read was always read without it, so it still is.
        assumed = None if draft.entries.get("mapping") else "no"
        for column in births():
            sex = draft.column_of("joint_sex")
            if sex and _filled_alike(column, sex):
                draft.use("joint_birth_date", column, "It is filled where the joint sex is.")
                break
            may_be = "birth" in column.concepts and not has(
                column.concepts, "beneficiary third client"
            )
            if may_be and _is(
                draft, column, "joint_birth_date", "the joint annuitant's date of birth", assumed
            ):
                _by_values(draft)
                break
    for column in free(lambda c: "death" in c.concepts, f"{_NO_ANNUITANT} beneficiary assumed"):
        for name, whose in (("primary", "primary annuitant"), ("joint", "joint annuitant")):
            field = f"{name}_death_date"
            is_open = field_of(draft, field) and not draft.is_settled(field)
            if is_open and _is(draft, column, field, f"the {whose}'s date of death"):
                break
    for column in free(lambda c: {"third", "birth"} <= c.concepts, _NO_ANNUITANT):
        draft.add_caveat(
            "third_life_ignored",
            f"The column '{column.header}' gives a third life. Only two lives are counted.",
        )


def _is(draft: Draft, column: Column, name: str, what: str, assumed: str | None = None) -> bool:
    """Asks whether a column is a field's, and if so gives it to that field."""
    question = Question(
        f"{name}-in-{choice_name(column.header)}",
        f"Is the column '{column.header}' {what}?",
        {"yes": Choice(f"It is {what}."), "no": Choice("It is something else, and is not used.")},
        assumed=assumed,
    )
    if is_yes := draft.source.ask(question) == "yes":
        draft.use(name, column, "You answered that it is.")
    return is_yes


def _fractions(draft: Draft) -> None:
    """A survivor's share of 0.5 is 50%, and a yearly rise of 0.03 is 3%."""
    for name, most in (("continuation_pct", 1), ("cola_pct", 0.1), ("payout_pct", 0.5)):
        if (column := draft.column_of(name)) is None or is_ours(draft, name):
            continue
        if 0 < max(numbers(column), default=0) <= most and not column.share(lambda c: "%" in c):
            amend(draft, name, fractions=True)
            draft.findings.append(f"'{column.header}' holds fractions, which are read as percents.")


def _ages_for_birth_dates(draft: Draft, name: str) -> None:
    born = name.replace("age", "birth_date")
    if draft.is_settled(born) and not draft.is_users(name):
        draft.drop(name, "The birth date is used instead.")
    elif not draft.is_settled(born):
        draft.add_caveat(
            "age_for_birth_date",
            "The file gives ages at issue and no birth dates, so each birthday is taken to be six "
            "months before the issue date.",
        )


def record_rows(draft: Draft) -> list[int]:
    """The rows of the sample that are dated and not skipped, and so no totals, notes or tests."""
    dated, skip = draft.column_of(draft.definition.dated_by), draft.entries.get("skip", {})
    marks = [(c, skip[c.header]) for c in draft.sample.columns if c.header in skip]
    return [
        at
        for at in range(len(draft.sample.lines))
        if dated is None or any(map(str.isdecimal, dated.cells[at]))
        if not any(column.cells[at] in values for column, values in marks)
    ]


def skip_rows(draft: Draft, column: Column, values: list[str], why: str) -> None:
    rows = sum(cell in values for cell in column.cells)
    draft.add(skip={column.header: values})
    if column not in draft.roles:
        draft.explain(column, "rows to skip", why)
    among = "" if draft.sample.is_whole else " at the top of the file"
    draft.findings.append(f"{why} '{column.header}' marks {counted(rows, 'row')}{among}.")
