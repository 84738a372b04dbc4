"""The sentences of one statement, filled in, in the person's language and the plan's wording.

The page and the merge file both take their text from here. A row is an illustration, with whatever
it has of the census and of the additional figures; it need not be a stored one.
"""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Any

from annuity.features.statements.report.languages import ENGLISH, written_date
from annuity.features.statements.report.wording import EXPLANATIONS, Wording
from annuity.reports.formats import dollars, exact_percent
from annuity.reports.typesetting import one_line

Row = Mapping[str, Any]
# By the entry's name. None where the statement does not say it.
Texts = dict[str, str | None]

DEFERRED_TERMS = (
    *("deferred_annuity_value", "deferred_start_date", "deferred_income"),
    *("deferred_frequency", "deferred_features", "deferred_adjustment"),
)
_ADDITIONAL = ("introduction", "features", "treasury_spread", "pay_index", "projection")
_percent = lru_cache(maxsize=256)(exact_percent)


def paragraphs(
    row: Row, wording: Wording, period_start: date, *, features_note: bool = False
) -> Texts:
    """The `text_` entries of one person's row in a merge file."""
    row = {**row, "period_start": period_start, "language": row.get("language") or ENGLISH}
    wording = wording.in_language(row["language"])
    texts = explanation_texts(row, wording) | notice_texts(row, wording) | loan_texts(row, wording)
    texts |= deferred_texts(row, wording) | additional_texts(row, wording, features_note)
    return {f"text_{name}": text for name, text in texts.items()}


def facts_of(row: Row, wording: Wording) -> dict[str, str]:
    """What fills the wording's placeholders. On the contract basis `row` has `contract`."""
    language = row["language"]
    facts = {
        "period_start": written_date(row["period_start"], language),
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
        facts["increase"] = wording.labels["increase"].format(_percent(terms["cola_pct"]))
    return facts


def explanation_texts(row: Row, wording: Wording) -> Texts:
    """The eleven required explanations, the method, and the names of the two annuities."""
    return _explanations(wording, row.get("convention"), *facts_of(row, wording).items())


@lru_cache(maxsize=256)
def _explanations(wording: Wording, convention: str | None, *stated: tuple[str, str]) -> Texts:
    words, texts, facts = wording.labels, dict(wording.explanations), dict(stated)
    if "increase" in facts:
        texts["inflation"] = wording.increases()
    survivor = facts.get("survivor_percent", "100%")
    return {name: texts[name].format_map(facts) for name in EXPLANATIONS} | {
        "method": " ".join(words[each] for each in convention.split("+")) if convention else None,
        "single_life_name": words["single_life"],
        "joint_survivor_name": words["joint_survivor"].format(survivor),
    }


def notice_texts(row: Row, wording: Wording) -> Texts:
    def dated(sentence: str, day: date | None) -> str | None:
        return wording.labels[sentence].format(written_date(day, row["language"])) if day else None

    return {
        "contact": wording.contact or None,
        "copy": dated("copy_of", row.get("copy_of")),
        "corrected": dated("replaces", row.get("corrects")),
        "synthetic": wording.labels["synthetic"] if row.get("synthetic") else None,
    }


def loan_texts(row: Row, wording: Wording) -> Texts:
    sentence = wording.labels["loan_left_out" if row.get("loan_in_default") else "loan_counted"]
    loan = row.get("loan_balance")
    return {"loan_note": sentence.format(dollars(loan)) if loan else None}


def deferred_texts(row: Row, wording: Wording) -> Texts:
    if not (terms := deferred_terms(row, wording)):
        return {"deferred_note": None, "deferred": None}
    listed = (f"{name}: {text.removesuffix('.')}." for name, text in terms)
    return {
        "deferred_note": wording.labels["deferred_left_out"],
        "deferred": " ".join([wording.labels["deferred_note"], *listed]),
    }


def deferred_terms(row: Row, wording: Wording) -> list[tuple[str, str]]:
    """Empty without a deferred annuity. The roll call holds anyone who lacks one of its terms."""
    if not (row.get("deferred_annuity_value") or row.get("deferred_income")):
        return []
    words, start, value = wording.labels, row["deferred_start_date"], row["deferred_annuity_value"]
    terms = {
        "deferred_start": written_date(start, row["language"]),
        "deferred_age": str(_age_on(start, row)),
        "deferred_income": dollars(row["deferred_income"]),
        "deferred_frequency": words[row["deferred_frequency"]],
        "deferred_features": one_line(row["deferred_features"]),
        "deferred_adjustment": one_line(row["deferred_adjustment"]),
    } | ({"deferred_value": dollars(value)} if value else {})
    return [(words[name], text) for name, text in terms.items()]


def additional_texts(row: Row, wording: Wording, features_note: bool) -> Texts:
    more: dict[str, dict[str, str]] = {"features": {}} if features_note else {}
    if market := (row.get("market_basis") or "").replace("-", "_"):
        more[market] = {"market_date": written_date(row["market_date"], row["language"])}
    # Someone who has reached the age has nothing to look ahead to.
    if row.get("projected_age") and row["projected_age"] > _age_on(row["period_end"], row):
        more["projection"] = {
            "retirement_age": str(row["projected_age"]),
            "contribution": dollars(row["annual_contribution"] or 0),
            "return": _percent(row["projected_return_pct"]),
            "inflation": _percent(row["projected_inflation_pct"]),
        }
    texts: Texts = dict.fromkeys(_ADDITIONAL)
    if more:
        facts = facts_of(row, wording)
        more["introduction"] = {}
        for name, own in more.items():
            texts[name] = wording.additional[name].format_map(facts | own)
    # These follow any wording, so that a plan's own cannot leave the doubt out.
    if market and (doubts := market_doubts(row, wording.labels)):
        texts[market] = " ".join([str(texts[market]), *doubts])
    return texts


def market_doubts(row: Row, words: Mapping[str, str]) -> list[str]:
    """Sentences for a market figure that does not rest on insurers' own quotes."""
    names = {f"caveat_{code}" for code in (row.get("market_caveats") or "").split("+")}
    return [sentence for name, sentence in words.items() if name in names]


def _age_on(day: date, row: Row) -> int:
    born: date = row["birth_date"]
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))
