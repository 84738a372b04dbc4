"""Words that mark a row as one of units or of statistics, and not a record."""

import re

_UNIT = re.compile(
    r"[(\[]?(in )?((us ?)?\$ ?('?000'?s?|[km])?|'?000'?s|%|usd|(us )?dollars|cents|thousands"
    r"|millions|percent|pct|years?|months?|text|string|date|number|numeric|integer|currency|amount"
    r"|-+|y/n|m/f|(yy|mm|dd|cc)[ymdc/.-]{4,9}|(var)?char(\(\d+\))?|decimal(\([\d, ]+\))?)[)\]]?",
    re.IGNORECASE,
)
STATISTIC = re.compile(r"(average|avg|mean|median|min(imum)?|max(imum)?)\W*", re.IGNORECASE)


def are_units(filled: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, filled))
