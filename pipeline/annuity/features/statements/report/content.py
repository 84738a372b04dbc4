"""What one statement says: every word and figure, ready for the PDF and the HTML template alike.

Nothing is computed here. Each amount is a stored one, written out.
"""

from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from annuity.common.ssn import shown_id
from annuity.features.statements.report.languages import written_date
from annuity.features.statements.report.mailing import address_lines, full_name
from annuity.features.statements.report.paragraphs import Row as Row
from annuity.features.statements.report.paragraphs import (
    additional_texts,
    deferred_terms,
    explanation_texts,
    loan_texts,
    market_doubts,
    notice_texts,
)
from annuity.features.statements.report.wording import EXPLANATIONS, Wording
from annuity.reports.formats import dollars
from annuity.reports.typesetting import one_line

Content = dict[str, Any]
Words = Mapping[str, str]

_LONGEST_WORD, _LONGEST_AMOUNT = 18, len("$999,999.99")
_TEMPLATE_LABELS = (
    *("title", "logo", "page", "figures", "explanations"),
    *("deferred", "deferred_note", "additional"),
)


def statement_content(
    row: Row, wording: Wording, period_start: date, *, features_note: bool = False
) -> Content:
    """The statement for one stored illustration, with the participant's mailing fields.

    `row` may also hold `market_*` and `projected_*` columns, which become additional
    illustrations, and on the contract basis holds the terms under `contract`.
    """
    row, language = {**row, "period_start": period_start}, row["language"]
    wording = wording.in_language(language)
    explained, notices = explanation_texts(row, wording), notice_texts(row, wording)
    words = wording.labels
    joint_name = str(explained["joint_survivor_name"])
    first_day, last_day = (written_date(day, language) for day in (period_start, row["period_end"]))
    period = words["from_to"].format(first_day, last_day)
    participant_id = one_line(shown_id(row["participant_id"], declared=row["is_ssn"]))
    name, window = full_name(row), _window(row, words)
    addressee = [(words["prepared_for"], name)] if name and not window else []
    addressee.append((words["participant_id"], participant_id))
    figures, deferred = _figures(row, words, last_day, joint_name), deferred_terms(row, wording)
    additional = additional_texts(row, wording, features_note)
    notes = [*loan_texts(row, wording).values(), deferred and words["deferred_left_out"]]
    return {
        "language": language,
        "labels": {name: words[name] for name in _TEMPLATE_LABELS},
        "plan": one_line(row["plan_name"] or _plan_label(row["plan_id"], words["plan"])),
        "addressee": addressee,
        "is_crowded": any(len(w) > _LONGEST_WORD for _, text in addressee for w in text.split()),
        "period": (words["period"], period),
        "window": window,
        "marks": [(words[mark], notices[mark]) for mark in ("copy", "corrected") if notices[mark]],
        "banner": notices["synthetic"] or "",
        "figures": figures,
        "is_large": len(figures[0][1]) > _LONGEST_AMOUNT + 2
        or len(figures[1][1]) > _LONGEST_AMOUNT,
        "balance_notes": list(filter(None, notes)),
        "explanations": tuple(
            (joint_name if name == "joint_survivor" else words[name], explained[name])
            for name in (*EXPLANATIONS, "method")
            if explained[name]
        ),
        "deferred": deferred,
        "additional_note": additional["introduction"] or "",
        "additional": _additional(row, words, additional, joint_name),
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


def _window(row: Row, words: Words) -> list[str]:
    """Someone due paper keeps the window with no address in it, so that no money shows there."""
    lines = [] if row["misfit"] else address_lines(row)
    if not lines and not row["asks_paper"]:
        return []
    name = full_name(row)
    return [name, *lines] if name else lines or [words["title"]]


def _income(row: Row, name: str) -> str:
    amount: Decimal | None = row[name]
    is_rounded = "whole_dollars" in (row["convention"] or "") and amount and not amount % 1
    return dollars(amount, 0 if is_rounded else 2)


def _figures(row: Row, words: Words, last_day: str, joint_name: str) -> list[tuple[str, str, str]]:
    terms = row["contract"] if row["basis"] == "contract" else {}
    in_full = terms.get("survivor_pct", 100) == terms.get("participant_pct", 100) == 100
    joint_note = words["then_spouse" if in_full else "while_both"]
    return [
        (words["balance"], dollars(row["illustrated_balance"]), words["on_day"].format(last_day)),
        (words["single_life"], _income(row, "single_life_monthly"), words["for_life"]),
        (joint_name, _income(row, "joint_survivor_monthly"), joint_note),
    ]


def _additional(
    row: Row, words: Words, texts: Mapping[str, str | None], joint_name: str
) -> list[Content]:
    def incomes(prefix: str, joint_name: str) -> list[tuple[str, str]]:
        forms = {"single_life": words["single_life"], "joint_survivor": joint_name}
        return [
            (name, words["a_month"].format(_income(row, f"{prefix}_{form}_monthly")))
            for form, name in forms.items()
        ]

    parts: list[tuple[str, str, list[tuple[str, str]]]] = []
    if text := texts["features"]:
        parts.append((words["features"], text, []))
    if text := texts["treasury_spread"] or texts["pay_index"]:
        in_full = words["joint_survivor"].format("100%")
        heading = words["market_estimated" if market_doubts(row, words) else "market"]
        parts.append((heading, text, incomes("market", in_full)))
    if text := texts["projection"]:
        balance = (words["projected_balance"], dollars(row["projected_balance"]))
        heading = words["projection"].format(row["projected_age"])
        parts.append((heading, text, [balance, *incomes("projected", joint_name)]))
    return [dict(zip(("heading", "text", "amounts"), part, strict=True)) for part in parts]


def _plan_label(plan_id: str, label: str) -> str:
    """An identifier that is itself a plan's name needs no "Plan" before it."""
    return plan_id if "plan" in plan_id.lower().split() else label.format(plan_id)
