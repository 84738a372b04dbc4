"""Who is due paper, and what shows in the envelope's window.

A standard #10 window is 4 1/2 by 1 1/8 inches, 7/8 from the left and 1/2 from the bottom. On a
letter folded in three it shows 2.04 to 3.17 inches from the top, or 2.5 to 3.63 if the sheet
rides up. Whichever way the sheet slides, it shows 0.88 to 4.38 inches from the left.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from annuity.common.ssn import mask_ssns
from annuity.reports.typesetting import measured, one_line
from annuity.warehouse.definitions import codes, squash

PAPER, ELECTRONIC = "paper", "electronic"
_STREET_FIELDS = ("address_1", "address_2", "address_3")
ADDRESS_FIELDS = (*_STREET_FIELDS, "city", "state", "postal_code", "country")
# The window has room for this many under the name.
_MOST_LINES = 4
WINDOW_PT, _TYPE_PT = 240, 10
# More of either would push the head of the page down into the window.
_MOST_IN_HEAD = {"plan_name": 160, "plan_id": 160, "participant_id": 60}
_SPELLINGS = {
    PAPER: "p paper mail usmail usps post postal postalmail print printed hardcopy both",
    ELECTRONIC: "e electronic electronically elec email edelivery estatement online web paperless "
    "portal digital",
}
_AT_HOME = ("", "us", "usa", "840", "unitedstates", "unitedstatesofamerica")
# What systems put where they have no address.
_STAND_IN = re.compile(
    r"(address)?(na|none|null|unk|unknown|tbd|missing|notonfile|undeliverable)(address)?"
    r"|(no|bad|invalid|lost)address(onfile)?|returned(mail)?|donotmail|x*|99999(9999)?"
)
_ENDS_WITH_ZIP = re.compile(r"\b[A-Za-z.]{2,},? +\d{5}(-?\d{4})?$")
_ZIP_CODE = r"([0-9]{3,5})(?:[- ]?([0-9]{4}))?(?:\.0)?"
_ZIP_PART = (
    "regexp_extract(trim(coalesce(postal_code, concat_ws(' ', address_1, address_2, address_3, "
    f"city, state))), '{_ZIP_CODE}$', %d)"
)
_COUNTRY = "regexp_replace(lower(coalesce(country, '')), '[^\\pL0-9]', '', 'g')"
# For SQL's ORDER BY: the United States by ZIP code, then other countries, then no address.
ZIP_ORDER = f"""coalesce(address_1, address_2, address_3) IS NULL,
    if({_COUNTRY} IN {_AT_HOME}, '', {_COUNTRY}),
    lpad(nullif({_ZIP_PART % 1}, ''), 5, '0'), {_ZIP_PART % 2}, postal_code,
    plan_id, participant_id"""
# In SQL: a quick test that most whole addresses pass. `address_lines` decides about the others.
IS_PLAIN_ADDRESS = """coalesce(regexp_matches(address_1, '^[0-9]+ ') AND length(city) > 3
    AND regexp_matches(postal_code, '^[0-8][0-9]{4}|^9[0-8][0-9]{3}'), false)"""
# In SQL: the row's `email` is one address, and no stand-in such as none@none.com.
HAS_EMAIL = r"""coalesce(
    regexp_full_match(trim(email), '[^@\s,;<>]+@([^@\s,;<>.]+\.)+[^@\s,;<>.]{2,}')
    AND NOT regexp_matches(lower(trim(email)),
        '^(none|null|unknown|n/a|no[-_.]?(e-?)?mail|(no|donot)[-_.]?reply)@|@(none|noemail)\.'),
    false)"""


def delivery_of(written: str | None) -> str | None:
    """None if it is empty or not known."""
    word = squash(written or "")
    return next((code for code, words in _SPELLINGS.items() if word in words.split()), None)


def full_name(row: Mapping[str, Any]) -> str:
    name = _tidy(row["name"])
    return mask_ssns(name) if row["is_ssn"] else name


def address_fields(row: Mapping[str, Any]) -> dict[str, str]:
    """Each part of the address as it is printed. A stand-in, and the United States, are empty."""
    fields = {name: _tidy(row[name]) for name in ADDRESS_FIELDS}
    for name in (*_STREET_FIELDS, "city", "postal_code"):
        if fields[name] and fields[name].isascii() and _STAND_IN.fullmatch(squash(fields[name])):
            fields[name] = ""
    fields["postal_code"] = postal_code_of(fields)
    return fields | {"country": ""} if _is_at_home(fields["country"]) else fields


def address_lines(row: Mapping[str, Any]) -> list[str]:
    """Empty unless there is enough to deliver to."""
    if not any(row[name] for name in _STREET_FIELDS):
        return []
    *street, city, state, code, country = address_fields(row).values()
    town = " ".join(filter(None, [f"{city}," if city and state else city, state, code]))
    is_whole = (city and (code or country)) or _ENDS_WITH_ZIP.search(
        " ".join([*street, town]).strip()
    )
    if not (any(street) and is_whole):
        return []
    lines = list(filter(None, [*street, town, country.upper()]))
    return [f"{lines[0]}, {lines[1]}", *lines[2:]] if len(lines) > _MOST_LINES else lines


def _tidy(text: str | None) -> str:
    return " ".join(one_line(text).split()) if text else ""


def _is_at_home(country: str) -> bool:
    return not country or (country.isascii() and squash(country) in _AT_HOME)


def postal_code_of(row: Mapping[str, Any]) -> str:
    """With the leading zeros that a spreadsheet drops. Four digits are whole in other countries."""
    code: str = row["postal_code"]
    country, state = row["country"] or "", row["state"] or ""
    if not (_is_at_home(country) and (found := re.fullmatch(_ZIP_CODE, code))):
        return code
    if len(found[1]) < 5 and not (squash(country) or squash(state) in codes("state").spellings):
        return code
    return found[1].zfill(5) + (f"-{found[2]}" if found[2] else "")


class Window:
    """Measures text in the statement's own fonts."""

    def __init__(self, font_folder: Path | None) -> None:
        self._font_folder = font_folder
        self._ems: dict[str, float] = {}

    def misfits(self, rows: Sequence[Mapping[str, Any]]) -> list[str]:
        """For each row, the census fields that do not fit; empty if all do."""
        blocks = [[full_name(row), *address_lines(row)] for row in rows]
        self._learn(line for block in blocks if block[1:] for line in block)
        return [self._misfit(*pair) for pair in zip(rows, blocks, strict=True)]

    def _learn(self, lines: Iterable[str]) -> None:
        if new := set("".join(lines)) - self._ems.keys():
            characters = sorted(new | set(map(chr, range(32, 127))))
            self._ems |= zip(characters, measured(characters, self._font_folder), strict=True)

    def _misfit(self, row: Mapping[str, Any], block: list[str]) -> str:
        if not block[1:]:
            return ""
        fields = [name for name, most in _MOST_IN_HEAD.items() if len(row[name] or "") > most]
        for line in block:
            if sum(map(self._ems.__getitem__, line)) * _TYPE_PT > WINDOW_PT - 1:
                names = ("name", *_STREET_FIELDS, "country")
                whole = (name for name in names if _tidy(row[name]).upper() == line.upper())
                is_joined = line == f"{_tidy(row['address_1'])}, {_tidy(row['address_2'])}"
                parts = "address_1 and address_2" if is_joined else "city, state and postal_code"
                fields.append(next(whole, parts))
        return ", ".join(fields)
