"""What another system does, in words."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date

from annuity.features.illustration.model.conventions import CONVENTIONS
from annuity.features.reconciliation.model.systems import BIT, Formula, System, names_of
from annuity.features.reconciliation.model.verdicts import UNEXPLAINED, Judged

_DOES = {
    "eleven_24ths": "applies the 11/24 rule",
    "semiannual_rate": "compounds the yield twice a year",
    "age_nearest": "takes the age at the nearest birthday",
    "whole_dollars": "rounds to whole dollars",
    "other_rate": "uses {rate} in place of {our_rate:g}%",
    "other_table_year": "uses the mortality table of {system.table_year} in place of {year}",
    "loan_left_out": "leaves out loans",
    "defaulted_loan_counted": "counts loans in default",
    "age_not_raised": "does not raise ages under 67",
    "age_capped": "takes ages over 67 as 67",
    "other_survivor_share": "gives the survivor {system.survivor_pct:.4g}% in place of 100%",
}
_DOES_IN_GENERAL = {
    "other_rate": "uses another interest rate",
    "other_table_year": "uses another year's mortality table",
    "other_survivor_share": "gives the survivor less than 100%",
}

# The days on which the 10-year Treasury yielded a rate, the likeliest first.
DaysOf = Callable[[float], Sequence[date]]


def people(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


def cause_in_words(names: Sequence[str]) -> str:
    """Such as `Leaves out loans and rounds to whole dollars`, with no rate, year or share."""
    told = _listed([_DOES_IN_GENERAL.get(name) or _DOES[name] for name in names])
    return told[:1].upper() + told[1:]


def two_sentences(name: str, judged: Judged, formula: Formula, days_of: DaysOf) -> list[str]:
    """Its conventions, then its errors. Only what changed some figure is told."""
    habits: Counter[str] = Counter()
    errors: Counter[str] = Counter()
    for place, finding in enumerate(judged.findings):
        causes = judged.causes[judged.accounts == place]
        for cause in names_of(finding.causes):
            told = _does(cause, finding.system, formula, days_of)
            (habits if cause in CONVENTIONS else errors)[told] += int(
                (causes & BIT[cause] > 0).sum()
            )
    # A convention of only some rows says how many.
    everywhere = {_DOES[cause] for cause in names_of(judged.findings[0].causes)}
    ways = [told if told in everywhere else f"{told} for {people(n)}" for told, n in habits.items()]
    if any(finding.system.is_rough for finding in judged.findings):
        ways.append("rounds on the way, which moves some figures by a cent or so")
    unexplained = int((judged.verdicts == UNEXPLAINED).sum())
    is_unknown = unexplained > len(judged.verdicts) / 2
    usual = "mostly follows no method known to us" if is_unknown else "follows our conventions"
    wrongs = [f"{told} ({people(count)})" for told, count in errors.most_common()]
    found = f"Against the rule, it {_listed(wrongs)}" if wrongs else "No known error was found"
    left = f"; nothing explains the figures of {people(unexplained)}" if unexplained else ""
    return [f"{name} {_listed(ways) or usual}.", f"{found}{left}."]


def _does(cause: str, system: System, formula: Formula, days_of: DaysOf) -> str:
    rate = ""
    if cause == "other_rate" and system.rate_pct is not None:
        rate = f"a rate of {system.rate_pct:g}%"
        if days := days_of(system.rate_pct):
            others = " among other days" if len(days) > 1 else ""
            rate += f", the 10-year Treasury yield of {days[0]}{others},"
    return _DOES[cause].format(
        system=system, rate=rate, our_rate=formula.rate_pct, year=formula.year
    )


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(parts) if len(parts) < 3 else f"{', '.join(parts[:-1])}, and {parts[-1]}"
