"""Finds whether a quote request has a row for each carrier that answered it."""

import itertools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from annuity.common.errors import Choice, Question
from annuity.intake.evidence.annuities import ignore, release
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has

# The fields that say what was asked for. A request's rows agree in them.
_TERMS = (
    *("quote_date", "annuity_type", "guarantee_type", "guarantee_years", "lives", "state"),
    *("primary_birth_date", "primary_age", "primary_sex", "joint_birth_date", "joint_age"),
)
_AMOUNTS = ("premium", "amount", "income", "monthly_income", "annual_income")


@dataclass(frozen=True)
class _Requests:
    """The sample's rows, put together where they may be of one request."""

    count: int
    pairs: list[tuple[int, int]]

    @classmethod
    def by(cls, keys: Iterable[Hashable]) -> "_Requests":
        rows: dict[Hashable, list[int]] = {}
        for at, key in enumerate(keys):
            if key:
                rows.setdefault(key, []).append(at)
        return cls(len(rows), [pair for its in rows.values() for pair in itertools.pairwise(its)])

    def differ(self, column: Column) -> float:
        """The share of neighbouring rows of one request that differ in a column."""
        return sum(column.cells[a] != column.cells[b] for a, b in self.pairs) / len(self.pairs)


def _columns(draft: Draft, names: Iterable[str]) -> list[Column]:
    return [column for name in names if (column := draft.column_of(name))]


def read_carriers(draft: Draft) -> None:
    if draft.source.options.row_for_each:
        return
    key, terms = draft.column_of("quote_id"), _columns(draft, _TERMS)
    requests = _Requests.by(key.cells if key else ())
    if is_keyed := bool(requests.pairs):
        _unnamed_carrier(draft, requests)
    else:
        rows = zip(*(column.cells for column in terms), strict=True)
        requests = _Requests.by(row if any(row) else None for row in rows)
    carrier = draft.column_of("carrier")
    has_rows = carrier and requests.pairs and requests.differ(carrier) > 0.8
    if not carrier and requests.pairs:
        has_rows = _are_unnamed_answers(draft, requests, is_keyed=is_keyed)
    if not (has_rows and (is_keyed or _is_more_than_chance(draft, requests))):
        for name in ("carrier", "declined"):
            if not draft.is_users(name):
                draft.drop(name, "Each request has one row.")
        return
    draft.add(row_for_each="carrier")
    draft.findings.append("A request has a row for each carrier, and is counted once.")
    statuses = [c for c in draft.free_columns if "status" in c.concepts and requests.differ(c)]
    if statuses and not draft.is_settled("declined"):
        draft.use("declined", statuses[0], "It differs from carrier to carrier.")
    if (rated := draft.column_of("rating_agency")) and requests.differ(rated):
        draft.drop("rating_agency", "It is the carrier's own rating.")
    if not is_keyed and not draft.is_users("quote_id"):
        _identify_requests(draft, requests)


def _unnamed_carrier(draft: Draft, requests: _Requests) -> None:
    agree = not any(map(requests.differ, _columns(draft, _TERMS)))
    if draft.is_settled("carrier") or not agree or 4 * len(requests.pairs) < requests.count:
        return
    for column in draft.free_columns:
        are_names = not column.is_numeric and 2 * len(column.distinct) <= len(column.filled)
        if are_names and not column.is_dates and requests.differ(column) == 1:
            draft.use("carrier", column, "It tells apart the rows of one request.")
            return


def _are_unnamed_answers(draft: Draft, requests: _Requests, *, is_keyed: bool) -> bool:
    """Rows that ask for the same, with no carrier's name to tell them apart."""
    incomes = _columns(draft, _AMOUNTS[2:])
    if is_keyed:
        agree = not any(map(requests.differ, _columns(draft, _TERMS)))
        is_usual = 2 * len(requests.pairs) >= requests.count and not draft.is_settled(
            "amount_given"
        )
        return agree and is_usual and any(requests.differ(column) > 0.8 for column in incomes)
    has_amount = bool(_columns(draft, _AMOUNTS))
    if draft.is_settled("quote_id") or not has_amount or not _is_more_than_chance(draft, requests):
        return False
    first, second = (draft.sample.lines[at] for at in requests.pairs[0])
    question = Question(
        "alike_rows",
        f"Many rows ask for the same annuity on the same day, as lines {first} and {second} do, "
        "and nothing names a request or a carrier. What are they?",
        {
            "carriers": Choice("They are several carriers' answers to one request."),
            "requests": Choice("Each is a request of its own."),
        },
    )
    return draft.source.ask(question) == "carriers"


def _is_more_than_chance(draft: Draft, requests: _Requests) -> bool:
    """With no identifier, many rows must share a person, a day, a form and an amount."""
    differences = [requests.differ(column) for column in _columns(draft, _AMOUNTS)]
    return (
        bool(_columns(draft, ("primary_birth_date", "primary_age")))
        and 3 * len(requests.pairs) >= requests.count
        and (sum(differences) < 0.5 + max(0, len(differences) - 1))
    )


def _identify_requests(draft: Draft, requests: _Requests) -> None:
    """By an identifier that their rows share, or else by all the cells that they share."""
    if key := draft.column_of("quote_id"):
        release(draft, "quote_id")
        ignore(draft, key, "It identifies one carrier's answer, and not the request.")
    for column in draft.free_columns:
        is_named = has(column.concepts, "id number") and has(column.concepts, "quote request")
        if is_named and requests.differ(column) < 0.2:
            draft.use("quote_id", column, "The rows of one request share it.")
            return
    for column in draft.free_columns:
        is_persons = has(column.concepts, "client annuitant agent")
        if has(column.concepts, "carrier rating rank") or (
            requests.differ(column) and not is_persons
        ):
            ignore(draft, column, "It differs from carrier to carrier.")
