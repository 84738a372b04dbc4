"""Carrier quotes, and annuities to be priced: no term that changes the price is passed over."""

import re

from annuity.common.errors import AnnuityError
from annuity.intake.evidence import annuity_forms, cells
from annuity.intake.evidence.annuities import amend
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.matching import by_words, match_fields, wants_of
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has
from annuity.intake.mapping import toml_value

_NOTHING = re.compile(r"(?i)none|no|n|n/?a|false|level|fixed|flat|single( life)?|-+")
# As in "3% compound" and "J&S 50%". A simple or an indexed rise is not ours to price.
_ONE_PERCENT = re.compile(r"(?i)(?!.*(?:simple|cpi|cap))\D*(\d+(?:\.\d+)?) ?%\D*")
_NOT_MONTHLY = re.compile(r"(?i)annual|year|quarter|semi")
# For each field: what "none" means, and the most that a fraction would be.
_PERCENTS = {"cola_pct": ("0", 0.099), "continuation_pct": ("100", 1.0)}
_GIVEN_AS = {
    "deferral_months": ("deferral_years", "income_start_age"),
    "guarantee_type": ("guarantee_years", "guarantee_months", "refund"),
    "guarantee_years": ("guarantee_months",),
}
# The concepts that speak of each field, and those that then make it something else.
_TERMS = {
    "cola_pct": ("cola", "assumed"),
    "continuation_pct": ("continuation survivor", "age sex birth name"),
    "guarantee_type": ("refund", ""),
    "guarantee_years": ("guarantee", "income payment amount"),
    "deferral_months": ("deferral begin", ""),
    "joint_age": ("second spouse", "name"),
    "monthly_income": ("income payment", "frequency"),
    "premium": ("premium", "tax"),
}


def read(draft: Draft) -> None:
    match_fields(draft)
    annuity_forms.read(draft)
    _usual_terms(draft)
    for name in _PERCENTS:
        _percents_in_words(draft, name)
    for column in draft.free_columns:
        others = [cell for cell in column.distinct if _NOT_MONTHLY.match(cell)]
        if others and "frequency" in column.concepts:
            _refuse_unless_skipped(draft, column, others)
        for name, (concepts, unless) in _TERMS.items():
            is_of_it = has(column.concepts, concepts) and not has(column.concepts, unless)
            if is_of_it and not _is_given(draft, name) and column.share(_says_something):
                draft.add_caveat(
                    "term_not_read",
                    f"The column '{column.header}' may give {name}, which changes the price, but "
                    f"it could not be read. If it does, write it as `annuity template "
                    f"{draft.definition.name}` shows.",
                )


def _is_given(draft: Draft, name: str) -> bool:
    return any(map(draft.is_settled, (name, *_GIVEN_AS.get(name, ()))))


def _usual_terms(draft: Draft) -> None:
    """A sheet that does not speak of a term is read as a printed grid is."""
    taken = []
    if not draft.is_settled("annuity_type"):
        draft.add(mapping={"for_life": {"value": True}})
    if not _is_given(draft, "guarantee_type") and not draft.is_settled("annuity_type"):
        taken.append("life only")
    if not _is_given(draft, "deferral_months"):
        draft.add(mapping={"deferral_months": {"value": 1}})
        taken.append("first paid after a month")
    if taken:
        draft.findings.append(
            f"No column says otherwise, so each annuity is {' and '.join(taken)}."
        )


def _percents_in_words(draft: Draft, name: str) -> None:
    """A cell that cannot be read, such as CPI, is left as it is, so its row is rejected."""
    [field] = (each for each in draft.definition.fields if each.name == name)
    if not draft.is_settled(name):
        wants = wants_of(field, draft.definition)
        for column in draft.free_columns:
            if wants.rank(column.concepts) is not None and not column.is_dates:
                draft.use(name, column, by_words(column.concepts))
                break
    if not (given := draft.column_of(name)) or draft.is_users(name):
        return
    nothing, most = _PERCENTS[name]
    codes = {cell: nothing for cell in given.distinct if _NOTHING.fullmatch(cell)}
    codes |= {
        cell: f"{found[1]}%"
        for cell in given.distinct
        if (found := _ONE_PERCENT.fullmatch(cell)) and cells.amount(cell.rstrip("% ")) is None
    }
    if codes:
        amend(draft, name, codes=codes)
    elif 0 < max((cells.amount(cell) or 0 for cell in given.distinct), default=0) <= most:
        amend(draft, name, fractions=True)
        draft.findings.append(f"'{given.header}' holds fractions, so 0.02 is read as 2%.")


def _refuse_unless_skipped(draft: Draft, column: Column, others: list[str]) -> None:
    if column.header not in draft.source.options.skip:
        raise AnnuityError(
            f"{draft.source.name}: the column '{column.header}' marks incomes that are not paid "
            "monthly, but every income here is a monthly one.",
            "To leave those rows out, add the read option "
            f"skip.{toml_value(column.header)} = {toml_value(others)}",
        )


def _says_something(cell: str) -> bool:
    return not _NOTHING.fullmatch(cell) and cells.amount(cell.rstrip("% ")) != 0
