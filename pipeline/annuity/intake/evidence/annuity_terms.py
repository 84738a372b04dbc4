"""An annuity's other terms: riders and notes, the unit of a guarantee, and what silence means."""

import re

from annuity.common.errors import Choice, Question
from annuity.intake.evidence import cells
from annuity.intake.evidence.annuities import (
    FORM_FIELDS,
    amend,
    field_of,
    is_ours,
    numbers,
    release,
)
from annuity.intake.evidence.annuity_forms import GUARANTEE, PRODUCT, says
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.matching import is_readable
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has
from annuity.intake.values.parsing import code_of
from annuity.intake.values.phrases import MOST_YEARS_CERTAIN, meaning

_PARTS_OF_GUARANTEE = ("guarantee_years", "guarantee_months", "refund", "installment_refund")
_TERMS = {*GUARANTEE, "index_type", "fund_type", "qlac", "continuation_pct"}
_NAMES_CASH = re.compile(r"(?i)ca?sh|lump|cr|^c$")
_TERM_FIELDS = {
    "cola": ("cola_pct", "index_type"),
    "temporary": ("temporary_years",),
    "continuation": ("continuation_pct",),
    "refund": ("refund", "installment_refund", "guarantee_type"),
}


def read(draft: Draft) -> None:
    _start_and_product(draft)
    _remarks(draft)
    _guarantee_unit(draft)
    _fixed_increase(draft)
    for name in (*FORM_FIELDS, "lives", *_PARTS_OF_GUARANTEE, "fund_type", "product", "remarks"):
        if name in draft.fields and (also := _spoken_for(draft, name)):
            amend(draft, name, also=also)
    # A phrase far down the file may be the first to speak of some term.
    worded = (*FORM_FIELDS, "product", "guarantee_years", "continuation_pct")
    if not draft.is_settled("amount_given"):
        draft.watch.values |= {c.at for name in worded for c in draft.fields.get(name, ())}
    _form_from_second_life(draft)
    _reducing_death(draft)
    _unread_terms(draft)
    _unnamed_refund(draft)


def _share(column: Column, topic: str, facts: set[str]) -> float:
    return column.share(lambda cell: meaning(cell, topic).facts.keys() & facts)


def _free_words(draft: Draft) -> list[Column]:
    return [
        column
        for column in draft.free_columns
        if not column.is_numeric
        and (
            "product" in column.concepts or not has(column.concepts, "name agent carrier status id")
        )
    ]


def _start_and_product(draft: Draft) -> None:
    named = draft.column_of("product")
    if (
        named
        and not draft.is_users("product")
        and not says(named, {*PRODUCT, "fund_type"}, "product")
    ):
        release(draft, "product")
    for column in _free_words(draft):
        has_start = draft.is_settled("income_start_date") or draft.is_settled("deferral_months")
        if not has_start and _is_start(draft, column):
            draft.use("income_start_date", column, "Its cells say when income starts.")
        elif (
            not (draft.is_settled("product") or column.is_dates)
            and _share(column, "product", PRODUCT) >= 0.5
        ):
            draft.use("product", column, "Its cells name products.")


def _is_start(draft: Draft, column: Column) -> bool:
    """ "Immediate" beside dates or numbers of years."""
    field = field_of(draft, "income_start_date")
    return bool(
        field
        and column.share(lambda cell: re.match(r"(?i)imm", cell))
        and column.share(lambda cell: re.search(r"\d", cell))
        and column.share(lambda cell: is_readable(cell, field)) >= 0.9
    )


def _remarks(draft: Draft) -> None:
    """Terms may stand in notes, in a list of riders, or in a column whose header says nothing."""
    found = [
        column
        for column in _free_words(draft)
        if says(column, _TERMS, "remarks")
        and (
            has(column.concepts, "note rider option description")
            or _share(column, "remarks", _TERMS) >= 0.6
        )
    ]
    if found and not draft.is_users("remarks"):
        draft.use("remarks", [*draft.fields.get("remarks", []), *found], "Its cells hold terms.")


def _guarantee_unit(draft: Draft) -> None:
    """Nobody guarantees 120 years."""
    column = draft.column_of("guarantee_years")
    if column is None or draft.is_users("guarantee_years") or draft.is_settled("guarantee_months"):
        return
    lengths = {length for length in numbers(column) if length > 0}
    long = {n for n in lengths if n > MOST_YEARS_CERTAIN and n % 12 == 0}
    says_years = "year" in column.concepts
    if not lengths or (says_years and not long):
        return
    if all(length % 12 == 0 for length in lengths):
        question = Question(
            "guarantee_unit",
            f"Are the periods in '{column.header}' months or years?",
            {"months": Choice("They are months."), "years": Choice("They are years.")},
            assumed=None if long else "years",
        )
        if (long and not says_years) or draft.source.ask(question) == "months":
            release(draft, "guarantee_years")
            draft.use("guarantee_months", column, "Its periods are whole years, in months.")
    elif long and not says_years:
        months = {cell: f"{cell} months" for cell in column.distinct if cells.amount(cell) in long}
        amend(draft, "guarantee_years", codes=months)
        draft.add_caveat(
            "mixed_guarantee_units",
            f"In '{column.header}', periods over {MOST_YEARS_CERTAIN} are read as months, and the "
            "others as years.",
        )


def _fixed_increase(draft: Draft) -> None:
    """ "Fixed" is a level payment, but beside a rate it is a fixed increase."""
    kind, rate = draft.column_of("index_type"), draft.column_of("cola_pct")
    if kind is None or rate is None or is_ours(draft, "index_type"):
        return
    rates = [r for k, r in zip(kind.cells, rate.cells, strict=True) if k.lower() == "fixed"]
    if rates and all(cells.amount(cell.rstrip("% ") or "0") for cell in rates):
        amend(draft, "index_type", codes={"Fixed": "cola"})


def _spoken_for(draft: Draft, name: str) -> list[str]:
    """Where some cells of a column name a term, those that do not name it are without it."""
    field = field_of(draft, name)
    phrased = [
        set(meaning(cell, name).facts)
        for column in draft.fields[name]
        for cell in column.distinct
        if not (field and name != "guarantee_type" and code_of(cell, field))
    ]
    said = set[str]().union(*phrased)
    has_lives = (
        _second_life(draft)
        or any(map(draft.is_settled, ("lives", "continuation_pct", "life_number")))
        or said & {"for_life", "lives"}
    )
    is_form = name in ("guarantee_type", "lives", *_PARTS_OF_GUARANTEE)
    if name == "guarantee_type":
        gives_guarantee = _leaves_none_unsaid(draft, phrased)
    else:
        is_named = name in _PARTS_OF_GUARANTEE or said & (GUARANTEE - {"certain"})
        gives_guarantee = bool(is_named) and not draft.is_settled("guarantee_type")
    spoken_for = {
        "annuity_type": is_form and has_lives and not draft.is_settled("annuity_type"),
        "lives": name in FORM_FIELDS and "lives" in said,
        "guarantee_type": gives_guarantee,
        "index_type": "index_type" in said and not draft.is_settled("cola_pct"),
        "temporary_years": "temporary_years" in said,
        "qlac": "qlac" in said or (name == "product" and said & PRODUCT),
    }
    return [other for other, is_so in spoken_for.items() if is_so and field_of(draft, other)]


def _leaves_none_unsaid(draft: Draft, phrased: list[set[str]]) -> bool:
    """Whether the column of guarantees has empty cells, or bare "J&S 50%", for life only."""
    column = draft.fields["guarantee_type"][0]
    is_bare = any(said & {"lives", "for_life"} and not said & GUARANTEE for said in phrased)
    says_none = any(
        meaning(c, "guarantee_type").facts.get("guarantee_years") == "0" for c in column.distinct
    )
    return is_bare or (
        "" in column.cells and not says_none and not is_ours(draft, "guarantee_type")
    )


def _unread_terms(draft: Draft) -> None:
    """A column that speaks of a term, in words that we cannot read, must not vanish in silence."""
    for concept, names in _TERM_FIELDS.items():
        for column in draft.free_columns if not any(map(draft.is_settled, names)) else ():
            is_other = column.is_dates or has(column.concepts, "assumed date eligible balance")
            if concept in column.concepts and not is_other and column.share(_says_something):
                draft.add_caveat(
                    "term_not_read",
                    f"The column '{column.header}' may give {names[0]}, but it could not be "
                    f"read. If it does, name it in mapping.{names[0]}, with its codes.",
                )


def _unnamed_refund(draft: Draft) -> None:
    for name in (*FORM_FIELDS, "refund"):
        for column in draft.fields.get(name, ()):
            refunds = [
                c for c in column.distinct if meaning(c, name).facts.get("refund") == "cash_refund"
            ]
            if "cash" not in column.concepts and not all(map(_NAMES_CASH.search, refunds)):
                draft.add_caveat(
                    "refund_taken_as_cash",
                    f"Some refunds in '{column.header}' do not say whether they are in cash or in "
                    f"installments. They are taken as cash. mapping.{name}.codes can correct that.",
                )


def _says_something(cell: str) -> bool:
    return cell.lower() not in ("n", "no", "false") and cells.amount(cell.rstrip("% ")) != 0


def _second_life(draft: Draft) -> Column | None:
    return draft.column_of("joint_birth_date") or draft.column_of("joint_age")


def _form_from_second_life(draft: Draft) -> None:
    """A form that only asks for a spouse's age says no more than how many lives there are."""
    second = _second_life(draft)
    names_form = any(map(draft.is_settled, (*FORM_FIELDS, "lives", *_PARTS_OF_GUARANTEE)))
    if names_form or second is None or draft.is_settled("amount_given"):
        return
    draft.add(mapping={"for_life": {"value": True}})
    draft.add_caveat(
        "form_from_second_life",
        f"No column gives the annuity's form, so a row is joint life if '{second.header}' is "
        "filled, and single life if not. --set annuity_type=... can say otherwise.",
    )


def _reducing_death(draft: Draft) -> None:
    """A request can leave it open, but a contract's value depends on it."""
    if not field_of(draft, "reducing_death") or draft.is_settled("reduces_on"):
        return
    if is_ours(draft, "continuation_pct") and not draft.is_users("continuation_pct"):
        return  # In our own layout the row is rejected, for correction.
    shares = numbers(column) if (column := draft.column_of("continuation_pct")) else []
    if max(shares, default=0) <= 1:
        shares = [100 * share for share in shares]
    said = [
        meaning(cell, name).facts
        for name in (*FORM_FIELDS, "lives", "continuation_pct", "remarks")
        for column in draft.fields.get(name, ())
        for cell in column.distinct
    ]
    shares += [cells.amount(facts.get("continuation_pct", "")) or 0 for facts in said]
    if any(0 < share < 100 for share in shares) and not any("reduces_on" in each for each in said):
        question = Question(
            "reduces_on",
            "Some joint annuities pay a survivor less than 100%. Which death reduces the payment?",
            {
                "primary-death": Choice("Only that of the primary annuitant does."),
                "first-death": Choice("That of either annuitant does."),
            },
            assumed="primary-death",
        )
        draft.add(mapping={"reducing_death": {"value": draft.source.ask(question)}})
