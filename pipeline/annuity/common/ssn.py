"""Recognises and masks Social Security numbers, which no statement, file name or log may show."""

import re

# The shapes are in a syntax that Python, DuckDB and Arrow share.
_GAP = "[-\u2010-\u2015\u2212./_ \u00a0]"
_DIGITS = f"[0-9]{{3}}{_GAP}{{0,3}}[0-9]{{2}}{_GAP}{{0,3}}[0-9]{{4}}"
# The whole of an identifier. Nine bare digits count: masking an employee number costs little, and
# showing an SSN cannot be undone. It may have a label, a spreadsheet's marks or a short suffix.
SSN_SHAPE = (
    f"(?:(?i:ssn?)|[^0-9A-Za-z])*{_DIGITS}(?:{_GAP}[0-9]{{1,2}}|{_GAP}?[A-Za-z][0-9]?|[^0-9]?)"
)
# Part of a longer identifier, such as a beneficiary's.
WITHIN_SHAPE = f"(^|[^0-9])[0-9]{{3}}{_GAP}[0-9]{{2}}{_GAP}[0-9]{{4}}($|[^0-9])"
_WHOLE, _PUNCTUATED_WITHIN = re.compile(SSN_SHAPE), re.compile(WITHIN_SHAPE)
_WITHIN = re.compile(f"(?<![0-9]){_DIGITS}(?![0-9])")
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
    digits = re.sub("[^0-9]", "", within[0] if within else identifier.removesuffix(".0"))
    return "***-**-" + (digits[-4:] if len(digits) > 4 else "****")


def mask_ssns(text: str) -> str:
    """Free text, such as a message, with everything that is shaped like an SSN masked."""
    return _WITHIN.sub(lambda found: shown_id(found[0]), text)


# A run of hexadecimal digits is one of our own identifiers, and is passed over.
_IN_FILE_NAME = re.compile(
    r"(?P<ours>\b(?=\d*[a-f])[0-9a-f]{12,}[\w-]*)|(?<![0-9])(?:[0-9]{3}-[0-9]{2}-[0-9]{4}(?![0-9])"
    rf"|{_DIGITS.replace('/', '')}(?![0-9])(?=[\w ()-]{{0,80}}(?:\.[A-Za-z]\w{{1,6}}\b|/)))"
)


def mask_file_names(text: str) -> str:
    """A message, with any SSN in a file's name masked. Amounts and loads' identifiers stay."""
    return _IN_FILE_NAME.sub(lambda found: found["ours"] or shown_id(found[0]), text)
