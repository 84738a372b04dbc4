"""What the titles, headings and footnotes of an extract say: its plan, its date and its loans."""

import calendar
import re
from collections.abc import Iterable
from datetime import date, timedelta

from annuity.intake.evidence import cells
from annuity.intake.evidence.census.roles import words
from annuity.intake.evidence.words import split_words

_PLAN_WORD = r"\b(?:plan|contract|case|contrato)"
_NOT_A_CODE = r"40[13]\s?\(?[kba]|457\b|20\d\d\b|q[1-4]\b|\d(?:st|nd|rd|th)\b"
_CODE = rf"(?!{_NOT_A_CODE})[A-Z]*[-_]?[A-Z]*\d[\w-]*(?![\w/(])"
_NUMBER = r"(?:(?:id|no|number|num|nbr|code)\b\.?|#)"
# Two spaces stand between the cells of a line.
_BREAK = r"  | [-\u2013\u2014|] "
_SORT = r"40[13]\s?\(?[kba]\)?|457\(?b?\)?|savings|retirement|profit.sharing|pension|thrift|esop"
_PLAN_NAME = (
    rf"(?:(?!{_BREAK}|: |\bfor ).)*?\w\W* (?:{_SORT}|money purchase)"
    r"(?:(?:(?!  ).){0,40}?\b(?:plan|trust|program)\b(?: (?:and|&) trust)?"
    r"|(?<=[kba)])(?<![a-z]{2}))"
)
_SPONSOR = r"(?:client|employer|company|(?:plan )?sponsor)(?: name| id)?"
_FIRM = r"(?:\S+ ){1,6}(?:inc|llc|llp|corp|corporation|company|co|ltd|pc|p\.c)\b\.?"
# The surest first: a code, a name behind a label, a title that is a plan's name, and a sponsor.
_PLAN_PATTERNS = (
    (3, rf"(?i){_PLAN_WORD}[ _]?{_NUMBER}? *[:#=]? *\(?({_CODE})"),
    (3, rf"(?i){_PLAN_WORD}[ _]?{_NUMBER}[ :#=]+([\w-]+)"),
    (3, rf"(?i:{_PLAN_WORD}) *: *([A-Z][A-Z_-]+)(?= *$|  | [-\u2013(])"),
    (3, rf"(?i){_PLAN_WORD}\b.*[(\[]#?({_CODE})[)\]]"),
    (2, rf"(?i)(?:^|  ){_PLAN_WORD}(?: name)?(?: *[:=] *|  +)(\S.*?)(?:  |$)"),
    (1, rf"(?i)(?:^|{_BREAK}|: |\bfor (?:the )?)({_PLAN_NAME})"),
    (1, rf"(?i)(?:^|  )((?:\S+ ){{1,8}}plan|plan de(?: \S+){{1,8}})(?:$|{_BREAK})"),
    (0.5, rf"(?i)(?:^|  ){_SPONSOR} *(?:: *|  +)(\S.*?)(?:  |$)"),
    (0.4, rf"(?i)^({_FIRM})(?:$|{_BREAK})"),
)
_NO_PLAN = re.compile(
    r"(?i)^\W*(notes?\b|(sub|grand )?total)|\((all|multiple items)\)|\ball plans\b"
)
_DATED = re.compile(
    r"(?i)(?:as[ _]?(?:of|at)|valuation|valued|end(?:ing|ed)?|period|through|thru"
    r"|balances? (?:at|on|date)|\bal)\b(.*)"
)
_OTHER_DATE = re.compile(r"(?i)\b(run|print|generat|creat|produc|prepar|export)")
_EARLIER = re.compile(r"(?i)prior|previous|beginning|opening|plan year")
_MONTHS = [name.lower() for name in calendar.month_name[1:]]


def plan_named(line: str) -> tuple[float, str]:
    """How surely a line names a plan, and as what. 0 if it does not."""
    line = re.sub(r"(?i)  (?=(inc|llc|llp|ltd|p\.?[ac])\b)", ", ", line)  # A comma split the name.
    if len(line) < 200 and not _NO_PLAN.search(line):
        for sureness, pattern in _PLAN_PATTERNS:
            found = re.search(pattern, line)
            if found and (sureness > 1 or len(found[1].split()) < 12):
                return sureness, found[1].strip()
    return 0, ""


def best_plan(lines: Iterable[str]) -> tuple[float, str]:
    return max(map(plan_named, lines), key=lambda named: named[0], default=(0, ""))


def valuation_days(line: str) -> list[date]:
    """The dates that a line gives for the balances. Of a period, that is its last day."""
    found = _DATED.search(line)
    if not found or _EARLIER.search(line):
        return []
    return sorted(cells.days_in(_OTHER_DATE.split(found[1])[0]))[-1:]


def is_period_end(day: date, period_end: date) -> bool:
    """The last business day stands for a period that ends on a weekend."""
    return period_end - timedelta(max(0, period_end.isoweekday() - 5)) <= day <= period_end


def day_named(text: str, near: date) -> date | None:
    """The day that a header or a sheet's name means by a date, a month, a quarter or a year."""
    if days := cells.days_in(text):
        return max(days)
    spaced = " ".join(split_words(text))
    years = [
        int(y)
        for y in re.findall(r"\b(20\d\d)(?:[01]\d)?\b", spaced)
        if abs(int(y) - near.year) < 3
    ]
    month = None
    if quarter := re.search(r"\bq(?:tr|uarter)? ([1-4])\b|\b([1-4]) q\b", spaced):
        month = 3 * int(quarter[1] or quarter[2])
    elif named := [n for n, m in enumerate(_MONTHS, 1) if {m, m[:3]} & set(spaced.split())]:
        month = named[-1]
    elif numbered := re.search(
        r"(?<!\d)20\d\d[-/]?(0[1-9]|1[012])(?!\d)|(?<![\d/])(\d\d?)/[23]\d(?![\d/])", text
    ):
        month = int(numbered[1] or numbered[2])
    if not month or month > 12:
        return (near if years[0] == near.year else date(years[0], 12, 31)) if years else None
    year = years[0] if years else near.year - (month > near.month)
    return date(year, month, calendar.monthrange(year, month)[1])


def loans_are_inside(notes: Iterable[str]) -> set[bool]:
    """What each sentence that speaks of it says: whether the balances include the loans."""
    found = set()
    for sentence in (part for note in notes for part in re.split(r"[.;] ", note)):
        said = words().sequence(sentence.replace("n't", " not"), False)
        subject = next((c for c in said if c not in ("note", "all") and not c.isdecimal()), "")
        if "loan" not in said or subject == "vested":
            continue
        at = said.index("loan")
        verbs = [n for n, concept in enumerate(said) if concept in ("incl", "excl")]
        if not verbs:
            continue
        verb = max((n for n in verbs if n < at), default=verbs[0])
        # "Loans include interest" and "Defaulted loans are excluded" say nothing of it.
        is_of_loans = verb > at and {"interest", "default"} & set(said)
        is_of_defaults = verb < at and "default" in said[verb : at + 1] and said.count("loan") == 1
        is_of_file = subject in ("report", "badge") and not {"balance", "total", "value"} & set(
            said[:verb]
        )
        if not (is_of_loans or is_of_defaults or is_of_file):
            found.add(said[verb] == "incl" and "non" not in said[max(0, verb - 3) : verb])
    return found


def legend(notes: Iterable[str]) -> dict[str, str]:
    """The meanings that notes such as `D = Defaulted` give to codes."""
    entry = r"\b(\w{1,4}) *(?:=|-|:|  ) *([A-Za-z][A-Za-z ]+?)(?= *[,;.()/|]| +\w{1,4} *=|  |$)"
    return {code.upper(): meaning for note in notes for code, meaning in re.findall(entry, note)}
