"""Mends text that was written as UTF-8, read as a Western code page, and saved again."""

import re

import pyarrow as pa

from annuity.intake.values.parsing import holds, text_bytes

# Windows passes on the five bytes that its code page lacks, as Latin-1 does.
_BYTES = {chr(byte): byte for byte in range(256)} | {
    bytes([byte]).decode("cp1252", "ignore"): byte for byte in range(128, 160)
}
_FOLLOWING = "".join(char for char, byte in _BYTES.items() if 0x80 <= byte < 0xC0)
# Only Latin letters and punctuation: other pairs, such as É and a quotation mark, may be meant.
_GARBLED = re.compile(f"[ÂÃÄÅ][{_FOLLOWING}]|(?:â[€\x80]|á[º»])[{_FOLLOWING}]")
_MOST_ROUNDS = 3


def ungarbled(text: pa.Array) -> pa.Array:
    """`InÃ©s` as `Inés`. It returns the same array if there is nothing to mend."""
    if text_bytes(text).isascii() or not holds(text, "Â", "Ã", "Ä", "Å", "â", "áº", "á»"):
        return text
    encoded = text.dictionary_encode()
    spellings = encoded.dictionary.to_pylist()
    mended = [_mended(each) for each in spellings]
    return text if mended == spellings else pa.array(mended, pa.string()).take(encoded.indices)


def _mended(text: str) -> str:
    for _ in range(_MOST_ROUNDS):
        if not _GARBLED.search(text):
            break
        try:
            text = bytes(_BYTES[char] for char in text).decode()
        except (KeyError, UnicodeDecodeError):
            break
    return text
