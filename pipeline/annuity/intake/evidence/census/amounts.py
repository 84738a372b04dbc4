"""Each person's amounts, and the identities that hold on each row."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.extract import Extract
from annuity.intake.evidence.census.loans import Loans
from annuity.intake.evidence.census.sums import Sum, best_sum
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import known

NAMED_PART = "own firm holding employee employer brokerage annuity"


ADDS_UP = "The arithmetic shows that it is the whole account."


@dataclass
class Account:
    """`has_loans` is set where arithmetic shows whether the loans are inside `columns`."""

    columns: list[Column]
    why: str
    has_loans: bool | None = None
    is_proved: bool = False
    # Other columns that add up to these.
    parts: list[Column] = field(default_factory=list)
    defaulted_inside: list[Column] = field(default_factory=list)
    form: dict[str, Any] = field(default_factory=dict)


class Amounts:
    """Each person's amounts, without the rows that are loans."""

    def __init__(self, extract: Extract, loans: Loans) -> None:
        self.extract, self.loans = extract, loans
        self._is_loan = extract.rows_with(loans.rows)
        self.zero = np.zeros(extract.owner.max(initial=-1) + 1)
        self.owed = sum(map(extract.by_person, loans.columns), self.zero)
        self.apart = sum(map(extract.by_person, loans.defaulted_apart), self.zero)
        pairs = zip(loans.columns, loans.defaults, strict=False)
        self.defaulted = sum(
            (extract.by_person(c, extract.rows_with(d)) for c, d in pairs), self.zero
        )
        self.defaulted = np.maximum(
            self.defaulted, sum(map(extract.by_person, loans.defaulted_within), self.zero)
        )
        self.on_rows = np.any(
            [extract.amounts(c) != 0 for c in loans.columns] or [self._is_loan], axis=0
        )
        vested = [
            c
            for c in extract.of("vested")
            if not extract.says(c, NAMED_PART)
            and self.of(c).max(initial=0) > 100
            and is_current(extract, c)
        ]
        self.vested_column = vested[-1] if vested else None
        self.vested = self.of(vested[-1]) if vested else None

    def of(self, column: Column) -> np.ndarray:
        return self.extract.by_person(
            column, None if column in self.extract.once else ~self._is_loan
        )

    def total(self, columns: list[Column]) -> np.ndarray:
        return sum(map(self.of, columns), self.zero)

    def in_rows(self, columns: list[Column]) -> np.ndarray:
        split = (column for column in columns if column not in self.extract.once)
        return sum((self.extract.by_person(column, self._is_loan) for column in split), self.zero)


def is_current(extract: Extract, column: Column) -> bool:
    end = extract.period_end
    day = titles.day_named(column.header, end) if end else None
    is_fund = extract.says(column, "holding fund retirement") or known(column.concepts) != {
        c for c in column.concepts if not c.isdecimal()
    }
    if day and is_fund and not extract.says(column, "balance value total vested"):
        return True  # The year of a target-date fund.
    return not (end and day) or titles.is_period_end(day, end)


def roll_forward(extract: Extract, ending: Column) -> Sum:
    """How well a beginning balance and the activity give this column, row by row."""
    rows = (extract.owner >= 0) & ~extract.is_total
    flows = [
        c
        for c in extract.of("flow", "unknown_money", "loan_payment", "part")
        if c is not ending and extract.amounts(c)[rows].any()
    ]
    sums = [
        best_sum(
            (extract.amounts(ending) - extract.amounts(opening))[rows],
            [extract.amounts(c)[rows] for c in flows],
            signed=True,
        )
        for opening in extract.of("opening")[:3]
    ]
    best = max(sums, key=lambda each: each.share, default=Sum((), 0))
    if best.share == 1:
        opening = extract.of("opening")[sums.index(best)]
        terms = {ending.at: -1, opening.at: 1} | {
            c.at: w for c, w in zip(flows, best.weights, strict=True) if w
        }
        for column in (c for c in flows if c.at in terms and c not in extract.draft.roles):
            extract.draft.explain(
                column, "activity in the period", "It leads to the ending balance."
            )
        if terms not in extract.draft.watch.sums:
            extract.draft.watch.sums.append(terms)
        extract.draft.findings.append(
            f"'{opening.header}' and the activity give '{ending.header}' on every row."
        )
    return best


def check_roll_forward(extract: Extract, account: Account) -> None:
    [ending] = account.columns
    if 0.6 <= (found := roll_forward(extract, ending)).share < 1:
        row = np.flatnonzero((extract.owner >= 0) & ~extract.is_total)[found.first_miss]
        text = (
            f"The beginning balance and the activity give '{ending.header}' on most rows, but not "
            f"on line {extract.draft.sample.lines[row]}."
        )
        extract.ask(
            "roll_forward",
            text,
            {"ending": f"'{ending.header}' is right."},
            usual="ending",
            is_remembered=False,
        )


def check_units(extract: Extract, account: Account) -> None:
    units, prices, [value] = extract.of("units"), extract.of("price"), account.columns
    if account.form or not len(units) == len(prices) == 1:
        return
    product = (extract.amounts(units[0]) * extract.amounts(prices[0]))[extract.owner >= 0]
    stated = extract.amounts(value)[extract.owner >= 0]
    holds = (np.abs(product - stated) <= 0.5 + 0.002 * np.abs(product))[product != 0]
    sentence = f"'{units[0].header}' times '{prices[0].header}' is '{value.header}'"
    if len(holds) and holds.all():
        extract.draft.findings.append(f"{sentence} on every row.")
    elif len(holds) and holds.mean() >= 0.5:
        choices = {
            "value": f"'{value.header}' is right.",
            "units": "The units and prices are right.",
        }
        if (
            extract.ask(
                "units_differ",
                f"{sentence} on most rows, but not on all.",
                choices,
                usual="value",
                is_remembered=False,
            )
            == "units"
        ):
            account.columns, account.form = units, {"times": prices[0].header}
