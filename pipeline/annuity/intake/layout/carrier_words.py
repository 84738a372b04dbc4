"""What the titles and headers of a printed grid of annuity prices say about its quotes."""

import re

Fields = dict[str, str]

_LIVES = {
    "J": r"joint|couples?|j ?& ?s",
    "M": r"males?|m[ae]n|^m$",
    "F": r"females?|wom[ae]n|^f$",
    "U": r"unisex",
}
_NUMBER = r"(\d{1,2}|five|ten|fifteen|twenty)"
_YEARS = rf"{_NUMBER}[- ]*(?:years?|yrs?\.?)"
_PERIOD = rf"(?:{_YEARS}|(\d{{2,3}})[- ]*(?:months?|mos?\.?)(?:ly payments)?)"
_SURE = r"(?:(?:period|term)[- ]+)?(?:certain|guaranteed?)(?:[- ]+period)?"
# As in "Life & 10" and "10 C&L". The number is no age.
_SHORT = (
    r"life ?(?:&|\+|and|with|w/) ?(5|10|15|20|25|30)(?![\d.]| ?%|[- ]*mo)"
    rf"(?:[- ]*(?:years?|yrs?\.?))?(?:[- ]+{_SURE})?(?![- ]*(?:years?|yrs?)?[- ]*defer)"
    r"|(\d{1,2})[- ]*(?:(?:years?|yrs?\.?) )?(?:c ?& ?[lc]|cc)"
)
_GUARANTEES = {
    "period_certain": rf"{_SHORT}|{_PERIOD}[- ]+{_SURE}|{_SURE}(?:[ :]+(?:of|for))?[ :]+{_PERIOD}",
    "cash_refund": r"cash[- ]refund",
    "installment_refund": r"install?ment[- ]refund",
    "life_only": r"life[- ]only|straight[- ]life|no guarantee",
}
_NUMBERS = {"five": "5", "ten": "10", "fifteen": "15", "twenty": "20"}
_FILLER = (
    r"single|li[fv]es?|with|and|survivor|monthly|income|payout|payment|aged?|at|years?|old|usd"
)
_AGE = r"(?<![\d.])(\d\d(?:\.\d+)?|1[01]\d)(?![\d.]| ?%)"

_MARK = r"[*†‡§¹²³⁴]+|\(\d\)|\[\d\]"


def without_marks(cell: str) -> str:
    """A cell less its footnote mark, and a price less its "a month"."""
    cell = re.sub(rf"(?<=\S) ?(?:{_MARK})$", "", cell.strip())
    return re.sub(r"(?<=\d) ?(?:/ ?|per |a )mo(?:nth|\.)?$", "", cell, flags=re.IGNORECASE)


def starts_with_mark(note: str) -> bool:
    return bool(re.match(_MARK, note.strip(" ,")))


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
            if re.search(r"\d[- ]*mo", match[0]):
                years = f"{int(years) / 12:g}"
            found.append({"guarantee_type": code, "guarantee_years": _NUMBERS.get(years, years)})
    return [each for at, each in enumerate(found) if each not in found[:at]]


def label_fields(label: str) -> Fields:
    """The `lives`, age and guarantee that a header gives. Nothing if it says anything else too."""
    text = " ".join(without_marks(label).casefold().replace("_", " ").split())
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
