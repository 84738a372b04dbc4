"""What the titles and headers of a printed grid of annuity prices say about its quotes."""

import re

Fields = dict[str, str]

_LIVES = {
    "J": r"joint|couples?|j ?& ?s",
    "M": r"males?|m[ae]n|^m$",
    "F": r"females?|wom[ae]n|^f$",
    "U": r"unisex",
}
_YEARS = r"(\d{1,2}|five|ten|fifteen|twenty)[- ]*(?:years?|yrs?\.?)"
_SURE = r"(?:period[- ]+)?(?:certain|guaranteed?)(?:[- ]+period)?"
_GUARANTEES = {
    "period_certain": rf"{_YEARS}[- ]+{_SURE}|{_SURE}(?:[ :]+(?:of|for))?[ :]+{_YEARS}",
    "cash_refund": r"cash[- ]refund",
    "installment_refund": r"install?ment[- ]refund",
    "life_only": r"life[- ]only|straight[- ]life|no guarantee",
}
_NUMBERS = {"five": "5", "ten": "10", "fifteen": "15", "twenty": "20"}
_FILLER = (
    r"single|li[fv]es?|with|and|survivor|monthly|income|payout|payment|aged?|at|years?|old|usd"
)
_AGE = r"(?<![\d.])(\d\d(?:\.\d+)?|1[01]\d)(?![\d.]| ?%)"


def _found(pattern: str, text: str) -> list[re.Match[str]]:
    return list(re.finditer(rf"\b(?:{pattern})(?!\w)", text))


def lives_in(text: str) -> list[str]:
    """M, F or U; or J alone, where the text speaks of two lives."""
    found = [code for code, words in _LIVES.items() if _found(words, text.casefold())]
    return ["J"] if "J" in found else found


def guarantees_in(text: str) -> list[Fields]:
    found = []
    for code, words in _GUARANTEES.items():
        for match in _found(words, text.casefold()):
            years = next(filter(None, match.groups()), "0")
            found.append({"guarantee_type": code, "guarantee_years": _NUMBERS.get(years, years)})
    return [each for at, each in enumerate(found) if each not in found[:at]]


def label_fields(label: str) -> Fields:
    """The `lives`, age and guarantee that a header gives. Nothing if it says anything else too."""
    text = " ".join(label.casefold().replace("_", " ").split())
    lives, guarantees = lives_in(text), guarantees_in(text)
    for words in (*_GUARANTEES.values(), *_LIVES.values(), _FILLER, r"100 ?%"):
        text = re.sub(rf"\b(?:{words})(?!\w)", " ", text)
    ages = re.findall(_AGE, text)
    if re.search(r"[\w%]", re.sub(_AGE, "", text)) or lives[1:] or guarantees[1:] or ages[1:]:
        return {}
    fields = dict(guarantees[0]) if guarantees else {}
    return fields | {name: its[0] for name, its in (("lives", lives), ("primary_age", ages)) if its}


def premiums_in(text: str) -> set[int]:
    amounts = re.findall(r"\$ ?(\d{1,3}(?:,\d{3})+|\d{4,})(?![\d,]*\d)", text)
    whole = {int(amount.replace(",", "")) for amount in amounts}
    return {amount for amount in whole if amount % 1000 == 0}
