"""Quick readings of single cells, as evidence. The stored values come from intake/values/."""

import re
from datetime import date, timedelta
from functools import lru_cache

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]*"
DATE_IN_TEXT = re.compile(
    r"(?<![\d.])(?:\d{4}[-/_.]\d\d?[-/_.]\d\d?|\d\d?[-/_.]\d\d?[-/_.](?:\d{4}|\d\d)"
    rf"|\d\d?[- ]?{_MONTH}[- ,]*(?:\d{{4}}|\d\d)|{_MONTH}\.? \d\d?,? +\d{{4}}"
    r"|(?:19|20)\d\d[01]\d[0-3]\d|[01]\d[0-3]\d20\d\d)(?!\d|\.\d)",
    re.IGNORECASE,
)
SSN = re.compile(r"[\dXx*#]{3}-[\dXx*#]{2}-\d{4}")
_NOTHING = frozenset(("null", "none", "n/a", "na", "nan", "\\n", "(blank)"))
_AMOUNT = re.compile(
    r"(?P<opens>\()?(?P<sign>[-+\u2212])?"
    r"(?:(?P<point>\d{1,3}(?:,\d{3})+(?:\.\d*)?|\d+\.?\d*(?:[eE][-+]?\d\d?)?|\.\d+)"
    r"|(?P<comma>\d{1,3}(?:\.\d{3})+(?:,\d+)?|\d+,\d+))(?P<minus>-|CR)?\)?"
)
_CENTS = re.compile(r"\d[.,]\d\d(\d\d)?(?![\d/.-]\d|\d|\s*%)|\$ ?\d|\d\.\d\)?$")
_PUNCHED = re.compile(r"\d{4,}[{}A-R]")
_EXCEL_EPOCH = date(1899, 12, 30)


def tidy(cell: str | None) -> str:
    """Without padding, a spreadsheet's guard, or a word for nothing."""
    text = (cell or "").strip().strip("\ufeff\u200b\x1a")
    if text.startswith('="'):
        text = text[2:-1]
    return "" if len(text) < 8 and text.lower() in _NOTHING else text


@lru_cache(2**15)
def amount(cell: str) -> float | None:
    """A number in any usual form. A dash is zero."""
    if cell.replace(".", "", 1).isdecimal():
        return float(cell)
    text = re.sub(r"(?i)us\$|usd|[\s$']", "", cell)
    if text and not text.strip("-\u2013\u2014"):
        return 0.0
    if _PUNCHED.fullmatch(text):
        place = "{ABCDEFGHI}JKLMNOPQR".index(text[-1])
        return float(f"{'-' * (place > 9)}{text[:-1]}{place % 10}")
    if not (found := _AMOUNT.fullmatch(text)):
        return None
    digits = (found["point"] or "").replace(",", "")
    size = float(digits or found["comma"].replace(".", "").replace(",", "."))
    is_negative = found["opens"] or found["minus"] or found["sign"] not in (None, "+")
    return -size if is_negative else size


def looks_like_money(cell: str) -> bool:
    """Whether it has cents or a dollar sign. 1042.0 is how some programs write a whole number."""
    return bool(_CENTS.search(cell.removesuffix(".0"))) and amount(cell) is not None


@lru_cache(2**15)
def day(cell: str, *, day_first: bool = False) -> date | None:
    """A date in the given order of day and month. A two-digit year is taken as not long ahead."""
    text = re.sub(r"[ T]\d\d?:\d\d.*", "", cell).lower()
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(text) == 8 and text.isdecimal():
        is_year_first = text[:2] in ("18", "19", "20") and int(text[4:6]) <= 12
        parts = (
            [text[:4], text[4:6], text[6:]] if is_year_first else [text[:2], text[2:4], text[4:]]
        )
    if (
        len(parts) != 3
        or len(text) > 20
        or re.search(r"\$|\d,\d|\d\.\d+,", text.replace(", ", " "))
    ):
        return None
    if len(parts[0]) == 4 and parts[0].isdecimal():
        year, month, number = parts
    elif parts[1].isalpha() or (day_first and not parts[0].isalpha()):
        number, month, year = parts
    else:
        month, number, year = parts
    try:
        full_year = int(year)
        if len(year) == 2:
            full_year += 2000 if full_year <= date.today().year % 100 + 1 else 1900
        found = date(
            full_year,
            int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1,
            int(number),
        )
    except (ValueError, OverflowError):
        return None
    return found if len(year) in (2, 4) and len(number) < 3 else None


def any_day(cell: str) -> date | None:
    return day(cell) or day(cell, day_first=True)


def serial_day(cell: str) -> date | None:
    """A spreadsheet's count of days."""
    is_count = re.fullmatch(r"\d{4,5}(\.0+)?", cell)
    return _EXCEL_EPOCH + timedelta(float(cell)) if is_count else None


def days_in(text: str) -> list[date]:
    """The dates that a title or a header names."""
    return [found for each in DATE_IN_TEXT.findall(text) if (found := any_day(each))]
