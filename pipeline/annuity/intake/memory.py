"""The answers that earlier loads were given, and which files they still hold for."""

import hashlib
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

# What changes in a header from one period to the next: a date, a year, a quarter or a month.
_PERIOD = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|(?<!\d)(20\d\d(\d{4})?|\d{4}20\d\d)(?!\d)"
    r"|(?<![a-z])(q[1-4]|[1-4]q)(\W?\d\d(?!\d))?"
    r"|(\d\d?\W?)?(?<![a-z])(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)(?![a-z])(\W{0,2}\d\d?(?!\d))*"
    r"|(?<!\d)\d\d?/\d\d(?!\d)"
)


def undated(text: str) -> str:
    """A header or a sheet's name in small letters, without the period that it is for."""
    return _PERIOD.sub(" ", text.casefold())


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", undated(name))


def layout_of(header: Sequence[str]) -> str:
    """A name that files with these columns share, in whatever order and for whatever period."""
    names = sorted(map(_plain, header))
    return hashlib.sha256("\n".join(names).strip().encode(errors="replace")).hexdigest()[:12]


@dataclass(frozen=True)
class Remembered:
    """A row of the view `layouts`. `plan_id` is None for a kind of record that has no plans."""

    layout: str
    plan_id: str | None
    key: str
    choice: str
    load_id: str


@dataclass(frozen=True)
class EarlierReading:
    """The role that a load gave to each of its headers."""

    load_id: str
    roles: Mapping[str, str]

    def role_of(self, header: str) -> str | None:
        alike = (role for its, role in self.roles.items() if _plain(its) == _plain(header))
        return self.roles.get(header) or next(alike, None)


@dataclass(frozen=True)
class Memory:
    """The answers that are remembered for one kind of record, the latest first."""

    answers: Sequence[Remembered] = ()
    # Given some plans and some identifiers, how many of them are stored in those plans.
    count_stored: Callable[[Sequence[str], Sequence[str]], int] = lambda plans, identifiers: 0
    # By layout, its latest load. Only for a kind whose identifiers may be made up.
    readings: Mapping[str, EarlierReading] = field(default_factory=dict)

    def recall(self, layout: str, plans: Collection[str]) -> dict[str, Remembered]:
        """By key, the answers that were given for this layout and for every one of these plans."""
        wanted: set[str | None] = {*plans} or {None}
        by_key: dict[str, list[Remembered]] = {}
        for each in self.answers:
            if each.layout == layout and each.plan_id in wanted:
                by_key.setdefault(each.key, []).append(each)
        return {
            key: found[0]
            for key, found in by_key.items()
            if len(found) == len(wanted) and len({each.choice for each in found}) == 1
        }

    def sets_of_answers(self) -> list[dict[str, str]]:
        """Each different set of answers that some layout and plan has."""
        sets: dict[tuple[str, str | None], dict[str, str]] = {}
        for each in self.answers:
            sets.setdefault((each.layout, each.plan_id), {})[each.key] = each.choice
        return list({frozenset(each.items()): each for each in sets.values()}.values())
