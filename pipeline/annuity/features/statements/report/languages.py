"""The languages of a statement: how a census spells them, their fixed words and their dates."""

import re
import unicodedata
from datetime import date
from functools import cache, lru_cache

from annuity.common.bundled import bundled
from annuity.common.files import read_toml
from annuity.reports.formats import long_date

ENGLISH, SPANISH = LANGUAGES = ("en", "es")
_SPELLINGS = {
    ENGLISH: ("", "e", "en", "eng", "engl", "enu", "english", "ingles", "na", "none"),
    SPANISH: ("s", "es", "sp", "spa", "span", "esp", "spanish", "espanol", "castellano"),
}


def language_of(written: str | None) -> str | None:
    """`es` for `Spanish`, `Español` or `es-MX`. Empty means English; None, that it is not known."""
    without_region = re.sub(r"[-_]([A-Za-z]{2}|419)$|\s*\(.*\)$", "", (written or "").strip())
    letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", without_region.lower())))
    return next((code for code, words in _SPELLINGS.items() if letters in words), None)


@cache
def labels() -> dict[str, dict[str, str]]:
    """By language, then by name."""
    return read_toml(bundled("dashboards", "statement", "labels.toml"))


@lru_cache(maxsize=1024)
def written_date(day: date, language: str) -> str:
    if language == ENGLISH:
        return long_date(day)
    from babel.dates import format_date

    return format_date(day, "long", language)
