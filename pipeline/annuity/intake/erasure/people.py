"""Recognises erased people in rows, from keyed hashes alone.

`00123` and `123` may be two people, or one whose zeros a spreadsheet dropped. So another spelling
is theirs only with their birth date, or with none, and never if it was seen to be someone else's.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from annuity.common.sql import literal

_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a\"'="
_DATE_OR_AMOUNT = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\b.*|\$.*|-?\d+\.\d\d")
_DAY = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})\b")
_DELIMITER = re.compile(r"[,;\t|]")
# A shorter identifier could be part of any number.
_RUN_ON_LENGTHS = range(5, 25)
_WORD = re.compile(r"[\w./-]+")


def exact(identifier: str) -> str:
    """Without padding, a spreadsheet's guards, or a Social Security number's dashes."""
    return re.sub(r"^(\d{3})[- ](\d\d)[- ](\d{4})$", r"\1\2\3", identifier.strip(_PADDING))


def loose(identifier: str) -> str:
    """Also without case, punctuation, leading zeros or the `.0` of a number."""
    bare = re.sub(r"\.0+$", "", exact(identifier)).casefold()
    return "".join(filter(str.isalnum, bare)).lstrip("0") or exact(identifier)[-1:]


def is_distinctive(identifier: str) -> bool:
    """Whether it is too unusual to turn up by chance, as an amount, a count or a word."""
    bare = "".join(filter(str.isalnum, identifier))
    if bare.isdigit():
        return len(bare) >= 9 or (len(bare) >= 5 and bare.startswith("0"))
    return len(bare) >= 4 and any(map(str.isdigit, bare))


def _coarse(identifier: str) -> str:
    # It finds candidates, and DuckDB must compute the same: hence ASCII only.
    bare = re.sub(r"\.0+[^A-Za-z0-9]*$", "", identifier)
    return re.sub(r"[^A-Za-z0-9]", "", bare).lower().lstrip("0")


def coarse_sql(column: str) -> str:
    bare = rf"regexp_replace({column}, '\.0+[^A-Za-z0-9]*$', '')"
    return f"ltrim(lower(regexp_replace({bare}, '[^A-Za-z0-9]', '', 'g')), '0')"


def name_words(row: Mapping[str, Any]) -> str:
    """In one case and order, however the name was written."""
    name = row.get("name") or f"{row.get('first_name') or ''} {row.get('last_name') or ''}"
    return " ".join(sorted(re.findall(r"\w+", name.casefold())))


def _days(cell: str) -> set[str]:
    """Each ISO date that a cell may mean."""
    if not (found := _DAY.match(exact(cell))):
        return set()
    first, second, third = (part.zfill(2) for part in found.groups())
    return {f"{first}-{second}-{third}", f"{third}-{first}-{second}", f"{third}-{second}-{first}"}


def _traits(row: Mapping[str, Any]) -> list[str]:
    """What tells whose a row is when its identifier is lost: a birth date with a name or a sum."""
    words = name_words(row)
    balance = str(row.get("balance") or "")
    balance = balance.rstrip("0").rstrip(".") if "." in balance else balance
    return [f"{row['birth_date']} {text}" for text in (words, balance) if text]


def _hashed(key: bytes, *parts: str) -> str:
    return hashlib.sha256((key.hex() + "\x1f".join(parts)).encode(errors="replace")).hexdigest()


@dataclass(frozen=True)
class Person:
    """Each mark is the keyed hash of one fact about them."""

    key: bytes
    index: str
    marks: frozenset[str]

    @classmethod
    def of(
        cls,
        key: bytes,
        plan_id: str,
        participant_id: str,
        rows: Iterable[Mapping[str, Any]] = (),
        others: Iterable[tuple[str, str]] = (),
    ) -> "Person":
        """`rows` are theirs. `others` are the keys of people who could be taken for them."""
        like = loose(participant_id)
        facts: list[tuple[str, ...]] = [
            ("is", exact(plan_id), exact(participant_id)),
            ("id", exact(participant_id)),
            ("like", like),
            ("plan", like, loose(plan_id)),
            *(("not", exact(plan), exact(person)) for plan, person in others),
        ]
        for row in rows:
            facts += [("born", like, str(row["birth_date"])), ("day", str(row["birth_date"]))]
            facts += [(trait, plan) for trait in _traits(row) for plan in (loose(plan_id), "")]
        marks = frozenset(_hashed(key, *fact) for fact in facts)
        return cls(key, _hashed(key, _coarse(participant_id)), marks)

    def has(self, *fact: str) -> bool:
        return _hashed(self.key, *fact) in self.marks

    def is_named(self, plan_id: str, participant_id: str) -> bool:
        return self.has("is", exact(plan_id), exact(participant_id))

    def owns(self, plan_id: str | None, participant_id: str, born: str | None) -> bool:
        like = loose(participant_id)
        same_birth = born is not None and self.has("born", like, born)
        if plan_id is None:
            return (
                same_birth
                or self.has("id", exact(participant_id))
                or (born is None and is_distinctive(participant_id) and self.has("like", like))
            )
        return self.is_named(plan_id, participant_id) or (
            (same_birth or born is None)
            and self.has("plan", like, loose(plan_id))
            and not self.has("not", exact(plan_id), exact(participant_id))
        )


class People:
    def __init__(self, people: Iterable[Person]) -> None:
        self._by_key: dict[bytes, dict[str, list[Person]]] = defaultdict(dict)
        self._marks: set[str] = set()
        for person in people:
            self._marks |= person.marks
            self._by_key[person.key].setdefault(person.index, []).append(person)

    def __bool__(self) -> bool:
        return bool(self._by_key)

    def candidates_sql(self, column: str) -> str:
        """An SQL condition that holds for each of their identifiers, and few others."""
        tests = (
            f"sha256({literal(key.hex())} || {coarse_sql(column)}) "
            f"IN (SELECT unnest([{', '.join(map(literal, indexes))}]))"
            for key, indexes in self._by_key.items()
        )
        return f"({' OR '.join(tests) or 'false'})"

    def _candidates(self, identifier: str) -> list[Person]:
        coarse = _coarse(identifier)
        return [p for key, by in self._by_key.items() for p in by.get(_hashed(key, coarse), ())]

    def own(self, plan_id: str | None, participant_id: str, born: str | None) -> bool:
        """For a row whose cells are where they should be. `born` is an ISO date."""
        return any(p.owns(plan_id, participant_id, born) for p in self._candidates(participant_id))

    def may_be_in(self, text: str) -> bool:
        """Whether any cell or word of a text is like one of their identifiers or birth dates."""
        cells = {*re.split(r"[,;\t|\r\n]", text), *_WORD.findall(text), *text.split()}
        return any(
            self._candidates(cell) or any(self._anyone_has("day", day) for day in _days(cell))
            for cell in cells
            if exact(cell)
        )

    def own_birth(self, participant_id: str, born: str) -> bool:
        """For a row whose plan is one that nobody has heard of."""
        like = loose(participant_id)
        return any(p.has("born", like, born) for p in self._candidates(participant_id))

    def may_be_born_on(self, born: str) -> bool:
        return self._anyone_has("day", born)

    def own_nameless(self, row: Mapping[str, Any]) -> bool:
        """For a row with a birth date and no identifier. A name counts before a balance."""
        plan = loose(row.get("plan_id") or "")
        return any(self._anyone_has(trait, plan) for trait in _traits(row)[:1])

    def own_mistyped(self, row: Mapping[str, Any]) -> bool:
        """For an unstored row with their plan, full name and birth date, but another identifier."""
        plan, person = (exact(row.get(name) or "") for name in ("plan_id", "participant_id"))
        return (
            " " in name_words(row)
            and self.own_nameless(row)
            and not self._anyone_has("not", plan, person)
        )

    def _own_tail(self, cells: Sequence[str], plans: Collection[str]) -> bool:
        """For what follows a stray line break: no key, but a birth date with a name or a sum."""
        at = next((at for at, cell in enumerate(cells) if any(map(str.isdigit, cell))), None)
        if at is None or any(exact(cell) in plans for cell in cells):
            return False
        return any(
            self._anyone_has(trait, "")
            for day in _days(cells[at])
            if self._anyone_has("day", day)
            for cell in [*cells, *map(" ".join, pairwise(cells))]
            for trait in _traits({"birth_date": day, "name": cell, "balance": _amount(cell)})
        )

    def _anyone_has(self, *fact: str) -> bool:
        return any(_hashed(key, *fact) in self._marks for key in self._by_key)

    def own_run_on(self, text: str) -> bool:
        """In fixed width nothing shows where an identifier ends, so a birth date must vouch."""
        days = {
            f"{year}-{month}-{day}"
            for digits in re.findall(r"(?=(\d{8}))", re.sub(r"[-/.]", "", text))
            for year, month, day in (
                (digits[:4], digits[4:6], digits[6:]),
                (digits[4:], digits[:2], digits[2:4]),
            )
            if "1900" < year < "2100" and "01" <= month <= "12"
        }
        theirs = [day for day in days if self._anyone_has("day", day)]
        spans = ((at, size) for at in range(len(text) * bool(theirs)) for size in _RUN_ON_LENGTHS)
        return any(
            self._anyone_has("id", exact(word)) and self.own_birth(word, day)
            for word in {text[at : at + size].strip() for at, size in spans}
            for day in theirs
            if len(word) in _RUN_ON_LENGTHS
        )

    def own_line(self, text: str, plans: Collection[str], by_place: bool = True) -> bool:
        """For a line that could not be split. `plans` are those known to exist."""
        cells, words = _DELIMITER.split(text), _WORD.findall(text)
        if len(cells) == 1 and self.own_run_on(text):
            return True
        if len(cells) < 3 or text.lstrip().startswith(("{", "[", "<")):
            return self.own_cells(words, plans, by_place)
        return self.own_cells(cells, plans, by_place) or self.own_cells(
            [*cells, *words], plans, False
        )

    def own_cells(
        self, cells: Sequence[str], plans: Collection[str], by_place: bool = True
    ) -> bool:
        """For cells that may have shifted.

        A distinctive identifier counts anywhere. One such as `12` may be part of an amount, and
        counts only if it is the nearest thing like an identifier to the plan, or to the start.
        """
        for at, cell in enumerate(cells):
            for person in self._candidates(cell) if exact(cell) else ():
                plan_at = _plan_place(person, cells, at, plans)
                placed = by_place and _is_nearest(cells, at, plan_at)
                plan = None if plan_at is None else cells[plan_at]
                counts = (placed or is_distinctive(cell)) and plan_at != at
                if counts and person.owns(plan, cell, None):
                    return True
        return self._own_tail(cells, plans)


def _amount(cell: str) -> str:
    return re.sub(r"[$, ]", "", exact(cell))


def _plan_place(
    person: Person, cells: Sequence[str], at: int, plans: Collection[str]
) -> int | None:
    like = loose(cells[at])
    theirs = [
        n for n, cell in enumerate(cells) if n != at and person.has("plan", like, loose(cell))
    ]
    return next(iter(theirs or [n for n, cell in enumerate(cells) if exact(cell) in plans]), None)


def _is_nearest(cells: Sequence[str], at: int, plan_at: int | None) -> bool:
    origin = -1 if plan_at is None else plan_at
    return not any(
        0 < abs(n - origin) < abs(at - origin)
        and any(map(str.isdigit, cell))
        and not _DATE_OR_AMOUNT.fullmatch(exact(cell))
        for n, cell in enumerate(cells)
    )
