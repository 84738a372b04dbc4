"""Recognises and masks Social Security numbers, which no statement, file name or log may show."""

import re

# The whole of an identifier, in a syntax that Python, DuckDB and Arrow share. Nine bare digits
# count: masking an employee number costs little, and showing an SSN cannot be undone.
SSN_SHAPE = r"[0-9]{3}[-. ]?[0-9]{2}[-. ]?[0-9]{4}"
_WHOLE = re.compile(SSN_SHAPE)
_WITHIN = re.compile(rf"(?<![0-9]){SSN_SHAPE}(?![0-9])")
# Part of a longer identifier, such as a beneficiary's.
WITHIN_SHAPE = r"(^|[^0-9])[0-9]{3}-[0-9]{2}-[0-9]{4}($|[^0-9])"
_PUNCTUATED_WITHIN = re.compile(WITHIN_SHAPE)
_HEADER = re.compile(
    r"ssn|social ?sec|soc ?sec|\bss ?(no|num|number|#)|^(social|ss|i?tin|tax ?id)$"
)


def is_ssn_header(header: str) -> bool:
    """Whether a column's header says that it holds Social Security numbers."""
    return bool(_HEADER.search(re.sub(r"[^a-z#]+", " ", header.casefold()).strip()))


def is_ssn(identifier: str, *, declared: bool | None = False) -> bool:
    """By its shape, or `declared` so by the participant's `id_is_ssn`."""
    return bool(
        declared or _WHOLE.fullmatch(identifier.strip()) or _PUNCTUATED_WITHIN.search(identifier)
    )


def shown_id(identifier: str, *, declared: bool | None = False) -> str:
    """The identifier as it may be shown: whole, or at most the last four digits of an SSN."""
    if not is_ssn(identifier, declared=declared):
        return identifier
    within = _WITHIN.search(identifier)
    digits = re.sub("[^0-9]", "", within[0] if within else identifier)
    return "***-**-" + (digits[-4:] if len(digits) > 4 else "****")


def mask_ssns(text: str) -> str:
    """Free text, such as a message, with everything that is shaped like an SSN masked."""
    return _WITHIN.sub(lambda found: shown_id(found[0]), text)
