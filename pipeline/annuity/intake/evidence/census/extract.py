"""What is known so far of one balance extract, as the steps that read it share it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from annuity.common.errors import Choice, Question
from annuity.intake.containers.grids import ALIGNED
from annuity.intake.evidence import cells
from annuity.intake.evidence.census.roles import (
    UNKNOWN_MONEY,
    UNKNOWN_ROLE,
    Role,
    Said,
    role_of,
    said,
)
from annuity.intake.evidence.census.sections import AS_OF
from annuity.intake.evidence.draft import NOT_USED, Draft
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import UNKNOWN, has, known
from annuity.intake.mapping import Condition

# The fields that the census steps settle. The others are matched as for any kind.
OWN_FIELDS = (
    *("period_end", "plan_id", "participant_id", "birth_date", "balance"),
    *("loan_balance", "loan_in_default", "deferred_annuity_value"),
)
NAME_FIELDS = ("name", "first_name", "last_name")
MONEY_ROLES = (
    *("balance", "part", "some_balance", "unknown_money", "vested", "nonvested", "opening"),
    *("flow", "loan", "loan_defaulted", "annuity", "units"),
)


@dataclass
class Extract:
    draft: Draft
    roles: dict[Column, Role]
    # Titles, headings and footnotes.
    notes: list[str]
    period_end: date | None
    # Its required fields are found by name or by the user's mapping. Earlier releases read such a
    # file without asking, so a doubt about it takes their reading, with a caveat.
    is_usual: bool
    # For each row of the sample, the number of its person; -1 if it is nobody's, or is left out.
    owner: np.ndarray
    # The rows that only add up their person's other rows.
    is_total: np.ndarray
    # The amounts that are repeated on each of a person's rows.
    once: set[Column] = field(default_factory=set)
    # Unexplained amounts whose values are like those of loans.
    may_be_loans: list[Column] = field(default_factory=list)
    _amounts: dict[Column, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of_draft(cls, draft: Draft) -> "Extract":
        sample, own = draft.sample, {c for n in OWN_FIELDS for c in draft.fields.get(n, ())}
        notes = ["  ".join(filter(None, map(str.strip, row))) for row in draft.table.title_cells]
        notes = notes or [text for _, text in draft.table.titles]
        notes += [t.strip(",;|\t ") for t in sample.unsplit.values() if not cells.SSN.search(t)]
        for row in range(len(sample.lines)):
            filled = [column for column in sample.columns if column.cells[row]]
            is_header = sum(c.cells[row] == c.header for c in filled) > 1
            is_header |= len(filled) > 2 and not any(c.cells[row].strip("-=:") for c in filled)
            is_prose = 0 < len(filled) < 3 and len(filled[0].cells[row].split()) > 3
            if is_prose and not any(cells.looks_like_money(c.cells[row]) for c in filled):
                notes.append("  ".join(column.cells[row] for column in filled))
            elif not is_header:
                continue
            for column in filled:
                column.clear(row)
        roles = {
            column: role_of(column, draft.table.header[column.at])
            for column in sample.columns
            if column in own or column not in draft.roles
        }
        roles |= {
            c: Role("name")
            for name in NAME_FIELDS
            for c in draft.fields.get(name, ())
            if c not in own
        }
        roles |= {c: Role("sponsor", 1) for c in draft.fields.get("plan_name", ()) if c not in own}
        _find_funds_among_funds(roles)
        is_usual = all(
            map(draft.is_settled, ("plan_id", "participant_id", "birth_date", "balance"))
        )
        is_usual &= draft.table.is_one_table and draft.table.format != ALIGNED
        is_usual &= not any(h.endswith("(heading)") and h != AS_OF for h in draft.table.header)
        given = draft.source.options.values_set().get("period_end", "")
        period_end = draft.supplied.get("period_end") or cells.any_day(given)
        rows = len(sample.lines)
        return cls(
            draft, roles, notes, period_end, is_usual, np.full(rows, -1), np.zeros(rows, bool)
        )

    def of(self, *roles: str) -> list[Column]:
        return [column for column, role in self.roles.items() if role.name in roles]

    def said(self, column: Column) -> Said:
        return said(self.draft.table.header[column.at])

    def says(self, column: Column, any_of: str) -> bool:
        return has(self.said(column).head, any_of)

    def recast(self, column: Column, role: str, shown: str, why: str) -> None:
        """Give a column another role than its words proposed."""
        self.roles[column] = Role(role, 0, shown)
        for name in OWN_FIELDS:
            if self.draft.fields.get(name) == [column] and not self.draft.is_users(name):
                self.draft.drop(name, why)
        if not any(column in used for used in self.draft.fields.values()):
            self.draft.explain(column, shown, why)

    @cached_property
    def labels(self) -> list[Column]:
        """The columns whose cells may say what a row is."""
        return self.of("source", "status", "loan_label", UNKNOWN_ROLE)

    def amounts(self, column: Column) -> np.ndarray:
        """For each row; 0 where there is none."""
        if column not in self._amounts:
            self._amounts[column] = np.array([cells.amount(cell) or 0.0 for cell in column.cells])
        return self._amounts[column]

    def rows_with(self, condition: Condition) -> np.ndarray:
        found = np.zeros(len(self.owner), bool)
        for column in (c for c in self.draft.sample.columns if c.header in condition):
            values = set(condition[column.header])
            found |= np.array([cell in values for cell in column.cells], bool)
        return found

    @property
    def people(self) -> list[list[int]]:
        """The rows of each person, apart from their own totals."""
        found: dict[int, list[int]] = {}
        for row in np.flatnonzero((self.owner >= 0) & ~self.is_total).tolist():
            found.setdefault(int(self.owner[row]), []).append(row)
        return list(found.values())

    def line_of(self, person: int) -> int:
        return self.draft.sample.lines[int((self.owner == person).argmax())]

    def by_person(self, column: Column, rows: np.ndarray | None = None) -> np.ndarray:
        """Each person's amount over these rows, as the reader will combine it."""
        amounts = np.where(self.owner >= 0, self.amounts(column), 0)
        amounts = amounts if rows is None else amounts * rows
        size, owner = self.owner.max(initial=-1) + 1, np.maximum(self.owner, 0)
        if column in self.once:
            once = np.zeros(max(size, 1))
            once[owner[amounts != 0]] = amounts[amounts != 0]
            return once[:size]
        parts = np.bincount(owner, amounts * ~self.is_total, size)[:size]
        return np.where(parts != 0, parts, np.bincount(owner, amounts * self.is_total, size)[:size])

    def ask(
        self,
        key: str,
        text: str,
        choices: Mapping[str, str],
        *,
        usual: str | None = None,
        is_remembered: bool = True,
    ) -> str:
        """`usual` is how earlier releases read a file with the usual headers."""
        offered = {name: Choice(meaning) for name, meaning in choices.items()}
        assumed = usual if self.is_usual else None
        return self.draft.source.ask(
            Question(key, text, offered, assumed, is_remembered=is_remembered)
        )

    def set_aside(self, reason: str, condition: Condition) -> None:
        held = self.draft.options.set_aside.get(reason, {})
        merged = {
            h: sorted({*held.get(h, ()), *condition.get(h, ())}) for h in {**held, **condition}
        }
        self.draft.add(set_aside={reason: merged})

    def explain_the_rest(self) -> None:
        for column, role in self.roles.items():
            if column not in self.draft.roles and role.shown != NOT_USED:
                concepts = " + ".join(sorted(known(self.said(column).head)))
                why = f"Its header says {concepts}." if concepts else "Only its values say so."
                self.draft.explain(column, role.shown, why)


def _find_funds_among_funds(roles: dict[Column, Role]) -> None:
    """A fund may be named with any words, such as "price". Its neighbours show what it is."""
    funds = {c.at for c, role in roles.items() if role.name == "part" and "holding" in c.concepts}
    for column, role in roles.items():
        is_strange = "holding" in column.concepts or any(
            c.startswith(UNKNOWN) for c in column.concepts
        )
        is_beside = funds & {column.at - 1, column.at + 1}
        is_misled = role.name in (
            "price",
            "flow",
            "no_balance",
            "detail",
            "percent",
            "date",
            "units",
        )
        if (
            is_misled
            and is_beside
            and is_strange
            and column.is_money
            and not has(column.concepts, "ytd pay")
        ):
            roles[column] = Role(UNKNOWN_MONEY, 0, "an amount that was not explained")


def quoted(columns: Iterable[Column], joiner: str = " and ") -> str:
    headers = [f"'{column.header[:60]}'" for column in columns]
    return joiner.join([*headers[:8], *([f"{len(headers) - 8} more"] if headers[8:] else [])])


def close(first: np.ndarray, second: np.ndarray, terms: int = 2) -> np.ndarray:
    agree: np.ndarray = np.abs(first - second) <= 0.011 + 0.005 * terms
    return agree
