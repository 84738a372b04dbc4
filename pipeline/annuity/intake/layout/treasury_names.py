"""What a header or a cell says of a Treasury yield: in its publishers' names, or a user's own."""

import re
from collections.abc import Sequence

_NUMBER = r"(?P<count>\d{1,3}(?:[._,]\d)?)"
_UNIT = r"(?P<unit>m|mos?|mths?|months?|y|yrs?|years?)"
_PUBLISHED_NAMES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?:BC_?)?{_NUMBER}[-_ ]*{_UNIT}\.?(?: ?\(?%\)?)?",
        rf"DGS{_NUMBER}(?P<unit>MO|)",
        rf"(?:H15/H15/)?RIFLGFC(?P<unit>[MY]){_NUMBER}_N\.B",
    )
]
_OWN_NAMES = [
    re.compile(form)
    for form in (rf"(?P<count>\d+(?: 5)?) {_UNIT}", rf"{_UNIT} (?P<count>\d+(?: 5)?)")
]
PUBLISHED_MONTHS = (1, 1.5, 2, 3, 4, 6, 12, 24, 36, 60, 84, 120, 240, 360)
REAL = re.compile(r"TC_\d+YEAR|[DWF]?FII\d+|RIFLGF\w+_XII_N\.\w+", re.IGNORECASE)
AVERAGES = re.compile(r"W?GS\d+(M|MO|YR)?|RIFLGFC[MY]\d+_N\.(M|A|W\w*)", re.IGNORECASE)


def _words(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


# A name may hold these words alone. Any other, such as "swap" or "chg", may mean another series.
_TREASURY = _words("ust tsy treas treasury treasuries cmt")
_YIELD = _words("yield yields yld rate rates pct percent value")
_OF_A_YIELD = _TREASURY | _YIELD | _words("us u s usd par nominal constant maturity daily close")
_DAY = _words("date dt day asof of")
_OF_A_DAY = (
    _DAY
    | _OF_A_YIELD
    | _words("as curve trade trading business bus quote obs effective eff record market mkt")
    | _words("price pricing valuation val cob report data")
) - {"maturity"}
_TENOR = _words("tenor term maturity series")
_MONTHS, _YEARS = _words("months month mos mo mths m"), _words("years year yrs yr y")
_OTHER_SERIES = _words(
    "tips real inflation breakeven swap swaps sofr libor ois corp corporate muni municipal "
    "mortgage spread spreads change changes chg zero spot forward fwd gilt gilts bund bunds jgb "
    "eur gbp cad jpy"
)


def _split(name: str) -> list[str]:
    """`ParYield10Y` as par, yield, 10, y."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def published_tenor(name: str) -> float | None:
    """In months, for a name such as `10 Yr` or `DGS10`."""
    return _months(_PUBLISHED_NAMES, name.strip())


def own_tenor(name: str) -> float | None:
    """In months, for a name such as `yld_10y` or `y10`, if Treasury publishes that tenor."""
    words = _split(name)
    rest = " ".join(word for word in words if word not in _OF_A_YIELD)
    # UST10 is in years, as DGS10 is. A bare UST3 could as well be the bill.
    if rest in ("5", "7", "10", "20", "30") and _TREASURY.intersection(words):
        rest += " y"
    months = _months(_OWN_NAMES, rest)
    return months if months in PUBLISHED_MONTHS else None


def _months(patterns: Sequence[re.Pattern[str]], text: str) -> float | None:
    for pattern in patterns:
        if found := pattern.fullmatch(text):
            count = float(re.sub("[_, ]", ".", found["count"]))
            return count if found["unit"].lower().startswith("m") else 12 * count
    return None


def tenors_in(header: Sequence[str]) -> dict[int, float]:
    """By position. Beside the publishers' names, any other column is the user's own working."""
    for tenor_of in (published_tenor, own_tenor):
        if found := {at: months for at, name in enumerate(header) if (months := tenor_of(name))}:
            return found
    return {}


def field_by_words(name: str) -> str | None:
    words = set(_split(name))
    if words & _DAY and words <= _OF_A_DAY:
        return "date"
    if words & _YIELD and words <= _OF_A_YIELD:
        return "rate_pct"
    is_tenor = words & _TENOR and words <= _TENOR | _MONTHS | _YEARS | _words("id code label in to")
    return "tenor_months" if is_tenor or words in ({"months"}, {"years"}) else None


def months_per_unit(name: str) -> int | None:
    words = _split(name)
    return 1 if _MONTHS.intersection(words) else 12 if _YEARS.intersection(words) else None


def other_series_in(text: str) -> str | None:
    """The first word that speaks of something other than nominal Treasury yields."""
    return next((word for word in _split(text) if word in _OTHER_SERIES), None)


def says_treasury(name: str) -> bool:
    return bool(_TREASURY.intersection(_split(name)))
