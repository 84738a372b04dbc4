"""What one statement says: every word and figure, ready for the PDF and the HTML template alike.

Nothing is computed here. Each amount is a stored one, written out.
"""

from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Any

from annuity.common.ssn import shown_id
from annuity.features.statements.report.languages import written_date
from annuity.features.statements.report.mailing import address_lines, full_name
from annuity.features.statements.report.wording import EXPLANATIONS, Wording
from annuity.reports.formats import dollars, exact_percent
from annuity.reports.typesetting import one_line

Row = Mapping[str, Any]
Content = dict[str, Any]
Words = Mapping[str, str]

_LONGEST_WORD, _LONGEST_AMOUNT = 18, len("$999,999.99")
_TEMPLATE_LABELS = (
    *("title", "logo", "page", "figures", "explanations"),
    *("deferred", "deferred_note", "additional"),
)
_percent = lru_cache(maxsize=256)(exact_percent)


def statement_content(
    row: Row, wording: Wording, period_start: date, *, features_note: bool = False
) -> Content:
    """The statement for one stored illustration, with the participant's mailing fields.

    `row` may also hold `market_*` and `projected_*` columns, which become additional
    illustrations, and on the contract basis holds the terms under `contract`.
    """
    language = row["language"]
    wording = wording.in_language(language)
    words = wording.labels
    facts = _facts(row, words, period_start)
    period = words["from_to"].format(facts["period_start"], facts["period_end"])
    participant_id = one_line(shown_id(row["participant_id"], declared=row["is_ssn"]))
    name, window = full_name(row), _window(row, words)
    addressee = [(words["prepared_for"], name)] if name and not window else []
    addressee.append((words["participant_id"], participant_id))
    figures = _figures(row, words, facts)
    additional = _additional(row, wording, words, facts, features_note)
    return {
        "language": language,
        "labels": {name: words[name] for name in _TEMPLATE_LABELS},
        "plan": one_line(row["plan_name"] or words["plan"].format(row["plan_id"])),
        "addressee": addressee,
        "is_crowded": any(len(w) > _LONGEST_WORD for _, text in addressee for w in text.split()),
        "period": (words["period"], period),
        "window": window,
        "marks": _marks(row, words),
        "banner": words["synthetic"] if row["synthetic"] else "",
        "figures": figures,
        "is_large": len(figures[0][1]) > _LONGEST_AMOUNT + 2
        or len(figures[1][1]) > _LONGEST_AMOUNT,
        "balance_notes": _balance_notes(row, words),
        "explanations": _explanations(wording, row["convention"], *facts.items()),
        "deferred": _deferred_annuity(row, words) if _has_deferred_annuity(row) else [],
        "additional_note": wording.additional["introduction"].format_map(facts)
        if additional
        else "",
        "additional": additional,
        "contact": wording.contact,
        "reference": f"{words['participant_id']} {participant_id}, {period}",
    }


def with_own_text(content: Content, swap: Callable[[str], str]) -> Content:
    """`content` with `swap` applied to each text that statement.typ sets with `own`."""

    def terms(pairs: list[tuple[str, str]]) -> list[tuple[str, str]]:
        return [(label, swap(text)) for label, text in pairs]

    return content | {
        "plan": swap(content["plan"]),
        "addressee": terms(content["addressee"]),
        "window": list(map(swap, content["window"])),
        "figures": [(label, swap(amount), note) for label, amount, note in content["figures"]],
        "balance_notes": list(map(swap, content["balance_notes"])),
        "deferred": terms(content["deferred"]),
        "additional": [p | {"amounts": terms(p["amounts"])} for p in content["additional"]],
        "reference": swap(content["reference"]),
    }


def _marks(row: Row, words: Words) -> list[tuple[str, str]]:
    """Whether this is a copy of an issued statement, and whether it corrects one."""
    marks = (("copy", "copy_of", row.get("copy_of")), ("corrected", "replaces", row["corrects"]))
    return [
        (words[mark], words[sentence].format(written_date(day, row["language"])))
        for mark, sentence, day in marks
        if day
    ]


def _window(row: Row, words: Words) -> list[str]:
    """Someone due paper keeps the window with no address in it, so that no money shows there."""
    lines = [] if row["misfit"] else address_lines(row)
    if not lines and not row["asks_paper"]:
        return []
    name = full_name(row)
    return [name, *lines] if name else lines or [words["title"]]


def _has_deferred_annuity(row: Row) -> bool:
    return bool(row["deferred_annuity_value"] or row["deferred_income"])


def _income(row: Row, name: str) -> str:
    amount: Decimal | None = row[name]
    is_rounded = "whole_dollars" in (row["convention"] or "") and amount and not amount % 1
    return dollars(amount, 0 if is_rounded else 2)


def _figures(row: Row, words: Words, facts: Words) -> list[tuple[str, str, str]]:
    survivor = facts.get("survivor_percent", "100%")
    in_full = survivor == facts.get("participant_percent", "100%") == "100%"
    balance = dollars(row["illustrated_balance"])
    return [
        (words["balance"], balance, words["on_day"].format(facts["period_end"])),
        (words["single_life"], _income(row, "single_life_monthly"), words["for_life"]),
        (
            words["joint_survivor"].format(survivor),
            _income(row, "joint_survivor_monthly"),
            words["then_spouse" if in_full else "while_both"],
        ),
    ]


def _facts(row: Row, words: Words, period_start: date) -> dict[str, str]:
    language = row["language"]
    facts = {
        "period_start": written_date(period_start, language),
        "period_end": written_date(row["period_end"], language),
        "age": str(row["age"]),
    }
    if row["basis"] != "contract":
        rate = _percent(row["rate_pct"], 2)
        return facts | {"rate": rate, "rate_date": written_date(row["rate_date"], language)}
    terms = row["contract"]
    facts["insurer"] = one_line(terms["insurer"])
    facts["survivor_percent"] = _percent(terms["survivor_pct"])
    facts["participant_percent"] = _percent(terms["participant_pct"])
    if terms["cola_pct"]:
        facts["increase"] = words["increase"].format(_percent(terms["cola_pct"]))
    return facts


def _age_on(day: date, row: Row) -> int:
    born: date = row["birth_date"]
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))


@lru_cache(maxsize=256)
def _explanations(
    wording: Wording, convention: str | None, *stated: tuple[str, str]
) -> tuple[tuple[str, str], ...]:
    words, texts, facts = wording.labels, dict(wording.explanations), dict(stated)
    if "increase" in facts:
        texts["inflation"] = wording.increases()
    survivor = facts.get("survivor_percent", "100%")
    explained = [
        (words[name].format(survivor), texts[name].format_map(facts)) for name in EXPLANATIONS
    ]
    if convention:
        explained.append((words["method"], " ".join(words[c] for c in convention.split("+"))))
    return tuple(explained)


def _balance_notes(row: Row, words: Words) -> list[str]:
    notes = []
    if loan := row["loan_balance"]:
        sentence = words["loan_left_out" if row["loan_in_default"] else "loan_counted"]
        notes.append(sentence.format(dollars(loan)))
    if _has_deferred_annuity(row):
        notes.append(words["deferred_left_out"])
    return notes


def _deferred_annuity(row: Row, words: Words) -> list[tuple[str, str]]:
    """The roll call holds anyone who lacks a term of paragraph (e)(2)(ii)."""
    start, value = row["deferred_start_date"], row["deferred_annuity_value"]
    terms = {
        "deferred_start": written_date(start, row["language"]),
        "deferred_age": str(_age_on(start, row)),
        "deferred_income": dollars(row["deferred_income"]),
        "deferred_frequency": words[row["deferred_frequency"]],
        "deferred_features": one_line(row["deferred_features"]),
        "deferred_adjustment": one_line(row["deferred_adjustment"]),
    } | ({"deferred_value": dollars(value)} if value else {})
    return [(words[name], text) for name, text in terms.items()]


def _additional(
    row: Row, wording: Wording, words: Words, facts: dict[str, str], features_note: bool
) -> list[Content]:
    def part(heading: str, name: str, amounts: list[tuple[str, str]], **more: str) -> Content:
        text = wording.additional[name].format_map(facts | more)
        return {"heading": heading, "text": text, "amounts": amounts}

    def incomes(prefix: str, survivor: str = "100%") -> list[tuple[str, str]]:
        single, joint = (
            words["a_month"].format(_income(row, f"{prefix}_{form}_monthly"))
            for form in ("single_life", "joint_survivor")
        )
        return [(words["single_life"], single), (words["joint_survivor"].format(survivor), joint)]

    parts = []
    if features_note:
        parts.append(part(words["features"], "features", []))
    if row.get("market_basis"):
        name = row["market_basis"].replace("-", "_")
        day = written_date(row["market_date"], row["language"])
        parts.append(part(words["market"], name, incomes("market"), market_date=day))
    # Someone who has reached the age has nothing to look ahead to.
    if (row.get("projected_age") or 0) > _age_on(row["period_end"], row):
        assumed = {
            "retirement_age": str(row["projected_age"]),
            "contribution": dollars(row["annual_contribution"] or 0),
            "return": _percent(row["projected_return_pct"]),
            "inflation": _percent(row["projected_inflation_pct"]),
        }
        amounts = [(words["projected_balance"], dollars(row["projected_balance"]))]
        amounts += incomes("projected", facts.get("survivor_percent", "100%"))
        heading = words["projection"].format(row["projected_age"])
        parts.append(part(heading, "projection", amounts, **assumed))
    return parts
