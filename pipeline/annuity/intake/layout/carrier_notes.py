"""What is written round a printed grid of prices: its titles above, and its notes below."""

import re
from collections.abc import Iterator, Sequence

from annuity.intake.layout import carrier_words as words

# A note speaks for the whole grid only if it says so. Others offer a form, or qualify one price.
_OF_ALL = re.compile(
    r"\b(all|based on|assum\w+|reflects?|"
    r"(quote|rate|figure|price|income|payout|payment|amount)s?( shown| above)? (is|are))\b"
)
_HEDGE = re.compile(
    r"\b(request|available|also|others?|except|unless|would|adds?|adding|lower|less|higher|than)\b"
)
_DENIAL = re.compile(r"\b(no|not|non|never|without|level|fixed|exclud\w+)\b|n't")
_RISING = re.compile(
    r"\b(cola|cpi|cost.of.living|escalat\w+|indexed|inflation[- ](adjust|protect|link)\w+)\b"
    r"|\d ?% (\w+ ){0,2}increas|\b(increas|ris)\w+ (by |at )?[\d.]+ ?% (a|per|each|annual|yearly)"
)
_NOT_MONTHLY = re.compile(
    r"\b(annual|yearly|quarterly|weekly) (\w+ )?(income|payment|payout)s?\b"
    r"(?! (rate|survey|report))"
    r"|\b(paid|payable) (annually|yearly|quarterly)|\b(income|payment)s? (a|per) (year|quarter)"
)
_PART_SHARE = re.compile(
    r"(?<![\d.])(\d\d(\.\d+)? ?%|2/3|half|two.thirds) (\w+ ){0,2}(surviv|continu|joint|j ?& ?s)"
    r"|(joint|surviv\w+|continu\w+|j ?& ?s)\W+((and|at|with|life|benefit)\W+)*(\d\d(\.\d+)? ?%|2/3)"
)
_SOME_GUARANTEE = re.compile(
    r"\b(refund|return of premium|(period|term)[- ]certain|guaranteed? period)\b"
)


class Notes:
    """`stated` is what is said of every price, and `asides` is the rest."""

    def __init__(self, titles: Sequence[str], notes: Sequence[str], has_marks: bool) -> None:
        self.stated, self.asides = [*_sentences(titles)], list[str]()
        for note in notes:
            is_of_some = has_marks and words.starts_with_mark(note)
            for sentence in _sentences([note]):
                is_of_all = _OF_ALL.search(sentence) or words.label_fields(sentence)
                is_aside = is_of_some or not is_of_all or _HEDGE.search(sentence)
                (self.asides if is_aside else self.stated).append(sentence)
        self.text = "\n".join([*self.stated, *self.asides])

    def lives(self) -> list[str]:
        return words.lives_in("\n".join(self.stated))

    def guarantees(self) -> list[words.Fields]:
        return words.guarantees_in("\n".join(self.stated))

    def unclear_guarantee(self) -> str:
        """A sentence that may give the grid a guarantee, where none is stated."""
        for sentence in () if self.guarantees() else (*self.stated, *self.asides):
            named = {each["guarantee_type"] for each in words.guarantees_in(sentence)}
            if named - {"life_only"} or (not named and _affirms(_SOME_GUARANTEE, sentence)):
                return sentence
        return ""

    def other_product(self, sentences: Sequence[str], may_rise: bool) -> str:
        """A sentence that makes the incomes something else than level and monthly."""
        is_monthly = re.search(r"\bmonth(ly)?\b", self.text)
        for sentence in sentences:
            is_rising = not may_rise and _affirms(_RISING, sentence)
            if is_rising or (_NOT_MONTHLY.search(sentence) and not is_monthly):
                return sentence
        return ""

    def part_share(self) -> str:
        """A sentence that leaves the survivor less than the whole, if none promises the whole."""
        if re.search(r"\b100 ?%", self.text):
            return ""
        return next(filter(_PART_SHARE.search, (*self.stated, *self.asides)), "")


def _sentences(lines: Sequence[str]) -> Iterator[str]:
    for line in lines:
        yield from filter(None, re.split(r"(?<=[a-z]{4})\.\s+|;\s*", line.casefold().strip(" ,")))


def _affirms(pattern: re.Pattern[str], sentence: str) -> bool:
    found = pattern.search(sentence)
    if not found or re.match(r"\W*(none|no|0 ?%)(?!\w)", sentence[found.end() :]):
        return False
    clause = re.split(r",(?! (?:or|nor)\b)", sentence[: found.start()])[-1]
    return not (_DENIAL.search(clause) or re.search(r"(?<![\d.])0 ?%", clause))
