"""Tells the usual Western code pages apart, by which of them makes words of the accented bytes."""

# ruff: noqa: RUF001 (the typographic marks are meant)
import itertools
import re
from collections.abc import Iterable

from annuity.common.errors import Choice, Question
from annuity.intake.raw import Source

_CODE_PAGES = {"cp1252": "Windows", "mac-roman": "an older Mac", "cp850": "DOS"}
_WORD = re.compile(rb"[A-Za-z]{0,2}(?:[\x80-\xff][A-Za-z]{0,2})+")
_MOST_WORDS = 2000
_SMALL, _CAPITAL = "a-zß-öø-ÿœšž", "A-ZÀ-ÖØ-ÞŒŠŽ"
_LETTER = _SMALL + _CAPITAL
_UNLIKELY = re.compile(
    # A character that names and addresses do not hold.
    rf"[^{_LETTER}’‘“”–—\xa0´°ºª€£§®©™½·•…]|[ðþÐÞÿ]"
    # A symbol in a word, or a dash or a quotation mark that breaks one.
    rf"|[{_LETTER}][°€£§©½•…‘“”][{_LETTER}]|[{_LETTER}][–—\xa0][{_SMALL}]{{1,2}}$|[{_SMALL}][£§—]$"
    # An accented letter of the wrong case.
    rf"|[{_SMALL}][À-ÖØ-ÞŒŠŽ]|[à-öø-ÿœšž][{_CAPITAL}]|[{_CAPITAL}][À-ÖØ-ÞŒŠŽ][{_SMALL}]"
)


def likeliest_code_page(source: Source, blocks: Iterable[bytes]) -> str:
    """Windows, unless another code page reads the file better."""
    found = (word[0] for block in blocks if not block.isascii() for word in _WORD.finditer(block))
    words = set(itertools.islice(found, _MOST_WORDS))
    faults = {
        name: sum(bool(_UNLIKELY.search(word.decode(name, "replace"))) for word in words)
        for name in _CODE_PAGES
    }
    best = [name for name in faults if faults[name] == min(faults.values())]
    if "cp1252" in best or 2 * faults[best[0]] >= faults["cp1252"]:
        return "cp1252"
    if len(best) == 1:
        return best[0]
    choices = {name: Choice(f"It was saved on {_CODE_PAGES[name]}.") for name in [*best, "cp1252"]}
    text = "The text is not UTF-8, and its accented letters can be read in more than one way."
    return source.ask(Question("encoding", text, choices))
