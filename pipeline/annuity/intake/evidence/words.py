"""Turns a header, a title or a label into concepts, through schemas/vocabulary/."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

from annuity.common.bundled import bundled
from annuity.common.files import read_toml
from annuity.intake.evidence.cells import DATE_IN_TEXT

# A word that the vocabulary lacks stays, behind this mark. A number stays as its digits.
Concepts = frozenset[str]
UNKNOWN = "?"
_SIGNS = {"#": "number", "%": "pct", "$": "usd", "&": "and", "+": "plus", "º": "o", "°": "o"}
_NO_VOWELS = str.maketrans("", "", "aeiou")
_LONGEST_TEXT, _LONGEST_GLUED_WORD, _LONGEST_PHRASE = 300, 30, 5


def split_words(text: str) -> list[str]:
    """`EOYVstBal#2` as eoy, vst, bal, number, 2."""
    text = re.sub(r"[#%$&+º°]", lambda sign: f" {_SIGNS[sign[0]]} ", text[:_LONGEST_TEXT])
    text = re.sub(r"['\u2019][sS]\b", "", text)
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"[^\W\d_]+|\d+", text.lower())


class Vocabulary:
    """The concepts of each known word and phrase."""

    def __init__(self, meanings: Mapping[tuple[str, ...], tuple[str, ...]]) -> None:
        self._meanings = meanings
        self._words = {word for phrase in meanings for word in phrase}
        # Phrases that are written as one word, such as ASOF and NONVESTED.
        self._joined = {"".join(phrase): phrase for phrase in meanings if len(phrase) > 1}
        self.sequence = lru_cache(2**14)(self._sequence)

    @cached_property
    def _shortened(self) -> dict[str, str]:
        single = [phrase[0] for phrase in self._meanings if len(phrase) == 1]
        return {short: word for word in single[::-1] for short in _shortenings(word)}

    def concepts(self, text: str, *, guess: bool = True) -> Concepts:
        """Without `guess`, as for a person's name, no word is unglued or taken as shortened."""
        return frozenset(self.sequence(text, guess))

    def words_for(self, concepts: Iterable[str]) -> list[tuple[str, ...]]:
        wanted = set(concepts)
        return [phrase for phrase, meant in self._meanings.items() if wanted.intersection(meant)]

    def _sequence(self, text: str, guess: bool = True) -> tuple[str, ...]:
        """The concepts in the order of their words. Dates and fillers are left out."""
        words = split_words(DATE_IN_TEXT.sub(" ", text[:_LONGEST_TEXT]))
        if guess:
            words = [known for word in words for known in self._as_known_words(word)]
        found: list[str] = []
        while words:
            sizes = range(min(_LONGEST_PHRASE, len(words)), 0, -1)
            size = next((n for n in sizes if tuple(words[:n]) in self._meanings), 1)
            unknown = words[0] if words[0].isdecimal() else UNKNOWN + words[0]
            found += self._meanings.get(tuple(words[:size]), (unknown,))
            words = words[size:]
        return tuple(concept for concept in found if concept != "filler")

    def _as_known_words(self, word: str) -> tuple[str, ...]:
        if word in self._words or word.isdecimal() or len(word) > _LONGEST_GLUED_WORD:
            return (word,)
        if word in self._joined:
            return self._joined[word]
        if word.endswith("s") and len(word) > 4 and (word[:-1],) in self._meanings:
            return (word[:-1],)
        parts = self._unglued(word)
        if word in self._shortened and len(parts) != 2:
            return (self._shortened[word],)
        # Most words can be cut into known pairs of letters, which proves nothing.
        is_likely = len(word) >= 2.5 * len(parts) or parts[1:] in (("id",), ("no",), ("dt",))
        return parts if parts and is_likely else (word,)

    def _unglued(self, word: str) -> tuple[str, ...]:
        """The fewest known words that spell this one; none if none do."""
        best: dict[int, tuple[str, ...]] = {0: ()}
        for end in range(2, len(word) + 1):
            ways = [
                (*best[start], *parts)
                for start in range(end - 1)
                if start in best and (parts := self._piece(word[start:end]))
            ]
            if ways:
                best[end] = min(ways, key=len)
        return best.get(len(word), ())

    def _piece(self, letters: str) -> tuple[str, ...]:
        meant = self._meanings.get((letters,))
        if meant and (meant != ("filler",) or letters == "of"):
            return (letters,)
        return self._joined.get(letters, ())


def _shortenings(word: str) -> Iterator[str]:
    """Without its vowels, as in OTSTNDNG, or cut off, as in OUTSTAND."""
    bare = word[0] + word[1:].translate(_NO_VOWELS)
    single = "".join(letter for letter, _ in itertools.groupby(bare))
    yield from (short for short in (bare, single) if len(short) > 3)
    yield from (word[:size] for size in range(6, len(word)))


@cache
def vocabulary(*names: str) -> Vocabulary:
    """common.toml, then the named files. A later file's meaning of a word replaces the earlier."""
    meanings: dict[tuple[str, ...], tuple[str, ...]] = {}
    for name in ("common", *names):
        own: dict[tuple[str, ...], tuple[str, ...]] = {}
        for concept, listed in vocabulary_file(name)["concepts"].items():
            for text in dict.fromkeys([concept, *map(str.strip, listed.split(","))]):
                is_bare = text.isascii() and text.islower() and text.replace(" ", "").isalpha()
                if phrase := tuple(text.split() if is_bare else split_words(text)):
                    own[phrase] = (*own.get(phrase, ()), concept)
        meanings |= own
    return Vocabulary(meanings)


@cache
def vocabulary_file(name: str) -> dict[str, dict[str, str]]:
    return read_toml(bundled("schemas", "vocabulary", f"{name}.toml"))


@dataclass(frozen=True)
class Wants:
    """The headers that propose a meaning.

    Each of `words` is a list of concepts that must all be there, where `id|number` is either; the
    best comes first. A concept in `never` rules a header out. So does, unless `allows` is "*", any
    word that is in neither the matching list nor `allows`.
    """

    words: tuple[tuple[Concepts, ...], ...]
    allows: Concepts
    never: Concepts

    @classmethod
    def of(cls, words: Iterable[str], allows: str = "", never: str = "") -> "Wants":
        lists = tuple(tuple(frozenset(c.split("|")) for c in each.split()) for each in words)
        return cls(lists, frozenset(allows.split()), frozenset(never.split()))

    def rank(self, concepts: Concepts) -> int | None:
        """The index of the first list that the header answers to."""
        if concepts & self.never:
            return None
        for rank, needed in enumerate(self.words):
            if all(concepts & either for either in needed) and (
                "*" in self.allows or not concepts.difference(self.allows, *needed)
            ):
                return rank
        return None


def known(concepts: Concepts) -> Concepts:
    """Without the numbers and the unknown words."""
    return frozenset(c for c in concepts if c[0] != UNKNOWN and not c.isdecimal())


def has(concepts: Concepts, any_of: str) -> bool:
    return not concepts.isdisjoint(any_of.split())
