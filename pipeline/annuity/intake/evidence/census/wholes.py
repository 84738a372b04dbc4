"""Chooses the columns that make up the whole account, by their words and by what adds up."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.extract import Extract, close, quoted
from annuity.intake.evidence.census.identity import ask_about_date, no_census
from annuity.intake.evidence.census.loans import Loans
from annuity.intake.evidence.census.sums import Sum, best_sum
from annuity.intake.evidence.matching import by_words
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import known
from annuity.intake.questions import choice_name

_NAMED_PART = "own firm holding employee employer brokerage annuity"
_ADDS_UP = "The arithmetic shows that it is the whole account."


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
            if not extract.says(c, _NAMED_PART)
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
    if (
        day
        and extract.says(column, "holding fund retirement")
        and not extract.says(column, "balance value")
    ):
        return True  # The year of a target-date fund.
    return not (end and day) or titles.is_period_end(day, end)


def find_account(extract: Extract, amounts: Amounts) -> Account | None:
    draft = extract.draft
    named = [] if draft.is_users("balance") else draft.fields.get("balance", [])
    candidates = list(dict.fromkeys([*named, *extract.of("balance")]))
    parts = extract.of("part", "some_balance", "unknown_money", "annuity")
    stale = [column for column in (*candidates, *parts) if not is_current(extract, column)]
    if (
        stale
        and not {*candidates, *extract.of("part")} - {*stale}
        and not draft.is_users("balance")
    ):
        days = {
            column: titles.day_named(column.header, extract.period_end or draft.today)
            or draft.today
            for column in stale
        }
        ask_about_date(extract, f"The headers date the balances {max(days.values())}")
        stale = [column for column in stale if days[column] != max(days.values())]
    for column in stale:
        extract.recast(column, "opening", "an earlier balance", "Its header has another date.")
    wholes = [c for c in candidates if c not in stale]
    draft.watch.zeros |= {c.at for c in (*wholes, *parts) if not extract.amounts(c).any()}
    wholes = [c for c in wholes if amounts.of(c).any() or (c.filled and not c.is_numeric)] or (
        [] if any(amounts.of(c).any() for c in parts) else wholes[:1]
    )
    parts = [c for c in parts if c not in stale and c not in wholes]
    if draft.is_users("balance"):
        # Only what needs no question may speak against the user's own mapping.
        proved = _by_arithmetic(extract, amounts, wholes, parts, may_ask=False)
        return proved or Account(wholes[:1] or draft.fields.get("balance", []), "")
    account = _by_arithmetic(extract, amounts, wholes, parts, may_ask=True)
    if not account and len(wholes) == 1 and _is_one_source(extract, wholes[0], parts):
        wholes, parts = [], sorted([*wholes, *parts], key=lambda column: column.at)
    if not account and wholes:
        account = _against_parts(extract, amounts, _best_whole(extract, amounts, wholes), parts)
    account = account or _without_a_total(extract, amounts, parts)
    if account and len(account.columns) == 1:
        _check_roll_forward(extract, account)
        _check_units(extract, account)
    return account


def _is_one_source(extract: Extract, whole: Column, parts: list[Column]) -> bool:
    """ "401(k) Balance" beside "Match Balance" is the deferrals, and not the whole."""
    is_narrow = extract.says(whole, "salary_plan participant") and not extract.says(
        whole, "total account"
    )
    return (
        is_narrow
        and any(extract.says(c, "firm employer") for c in parts)
        and not any(extract.says(c, "employee") for c in parts)
    )


def _by_arithmetic(
    extract: Extract, amounts: Amounts, wholes: list[Column], parts: list[Column], *, may_ask: bool
) -> Account | None:
    """A total that other columns add up to, with the loans or without them."""
    live = [column for column in parts if amounts.of(column).any()]
    more = (
        []
        if extract.of("opening")
        else [c for c in extract.of("flow") if not extract.says(c, "ytd") and amounts.of(c).any()]
    )
    more += extract.of("vested", "nonvested") if extract.of("nonvested") and not live else []
    largest = sorted(live, key=lambda column: -amounts.of(column).sum())[:2]
    found: list[tuple[float, float, Column, list[Column], Sum]] = []
    for target in wholes or largest:
        total = amounts.of(target)
        others = [c for c in (*wholes, *live, *more) if c is not target]
        # A copy of the total proves nothing, unless one is repeated and the other is added up.
        others = [
            c
            for c in others
            if (c in extract.once) != (target in extract.once)
            or not close(amounts.of(c), total).all()
        ]
        others.sort(key=lambda column: column.at)
        owed = (
            amounts.owed
            if amounts.owed.any() or target not in extract.once
            else amounts.in_rows(
                others[:1] if len(others) == 1 else [c for c in others if c in wholes][:1]
            )
        )
        extras = [owed - amounts.defaulted, amounts.defaulted, amounts.apart]
        best = best_sum(total, [*map(amounts.of, others), *extras], free=3)
        used = [column for column, weight in zip(others, best.weights, strict=False) if weight]
        is_telling = len(used) > 1 or any(best.weights[-3:]) or (best.share == 1 and bool(used))
        if (
            used
            and is_telling
            and best.share >= 0.5
            and np.count_nonzero(total) * best.share >= min(2, np.count_nonzero(total))
        ):
            found.append((best.share, float(total.sum()), target, used, best))
    if not found:
        return None
    share, _, target, used, best = max(found, key=lambda each: each[:2])
    with_good, with_defaulted, with_apart = map(bool, best.weights[-3:])
    sentence = (
        f"'{target.header}' = {quoted(used, ' + ')}{' + the loans' * (with_good or with_defaulted)}"
    )
    if (
        not wholes
        and any(extract.says(c, _NAMED_PART) and c not in (target, *used) for c in live)
        and extract.says(target, _NAMED_PART)
    ):
        # It is the subtotal of some sources, such as the employer's.
        extract.recast(target, "subtotal", "a subtotal", f"{sentence}.")
        parts.remove(target)
        return _by_arithmetic(extract, amounts, wholes, parts, may_ask=may_ask)
    if share < 1:
        if not may_ask:
            return None
        text = f"{sentence} for most people, but not for all."
        choices = {"total": f"'{target.header}' is right.", "parts": "The parts are right."}
        if (
            extract.ask(
                "parts_differ",
                text,
                choices,
                usual=None if with_good else "total",
                is_remembered=False,
            )
            == "parts"
        ):
            return Account(used, "You chose the parts.", has_loans=False)
    else:
        extract.draft.findings.append(f"{sentence}, for everyone.")
        _watch_sum(extract, target, used, amounts.loans, best)
        larger = [
            c
            for c in wholes
            if c not in (target, *used)
            and (amounts.of(c) > amounts.of(target) + amounts.owed + 1).any()
        ]
        if larger and may_ask and (chosen := _ask_which(extract, [target, *larger])) is not target:
            return Account([chosen], "You chose it.")
    is_mixed = (
        amounts.defaulted.any()
        and (amounts.owed > amounts.defaulted).any()
        and with_good != with_defaulted
    )
    is_partly = is_mixed or (with_apart and not with_good and amounts.owed.any())
    has_loans = with_good or with_defaulted or with_apart
    if (
        is_partly
        or (target in extract.once and not extract.once.issuperset(used))
        or (has_loans and len(used) == 1 and extract.roles[used[0]].name != "vested")
    ):
        return Account(used, _ADDS_UP, has_loans=False, is_proved=True, parts=[target])
    inside = amounts.loans.defaulted_apart if with_apart else []
    # Sources add up to the same total whether or not each has its loans in it; funds do not hold them.
    is_open = not has_loans and (
        extract.said(target).includes("loan") or True in titles.loans_are_inside(extract.notes)
    )
    return Account([target], _ADDS_UP, None if is_open else has_loans, share == 1, used, inside)


def _watch_sum(
    extract: Extract, target: Column, used: list[Column], loans: Loans, best: Sum
) -> None:
    """Beyond the sample, each row is held to a sum that is true of the sample's rows one by one."""
    terms = {target: -1} | dict.fromkeys([*used, *(loans.columns if best.weights[-3] else ())], 1)
    gap = sum(sign * extract.amounts(column) for column, sign in terms.items())
    if close(np.asarray(gap)[extract.owner >= 0], np.zeros(1), len(terms)).all():
        extract.draft.watch.sums.append({column.at: sign for column, sign in terms.items()})


def _best_whole(extract: Extract, amounts: Amounts, wholes: list[Column]) -> Account:
    def strength(column: Column) -> tuple[bool, ...]:
        end = extract.period_end or extract.draft.today
        return (
            extract.said(column).includes("loan") is (not amounts.owed.any()),
            extract.says(column, "end current") or titles.day_named(column.header, end) is not None,
            extract.says(column, "total"),
            column in extract.draft.fields.get("balance", ()),
            extract.says(column, "balance value"),
            column not in extract.once,
        )

    best = max(wholes, key=strength)
    rivals = [column for column in wholes if not close(amounts.of(column), amounts.of(best)).all()]
    rolled = [column for column in wholes if _roll_forward(extract, column).share == 1]
    if rivals and len(rolled) == 1:
        return Account(rolled, _ADDS_UP)
    for column in rivals[:]:
        is_smaller = (amounts.of(column) <= amounts.of(best) + 0.01).all()
        is_without_loans = (
            extract.said(best).includes("loan")
            and extract.said(column).includes("loan") is not True
        )
        is_minor = not extract.says(column, "balance value total end") or (
            extract.says(column, "cash") and not extract.says(best, "cash")
        )
        if (is_smaller and (is_minor or is_without_loans)) or not (
            extract.says(column, "balance value total end usd") or column.is_money
        ):
            rivals.remove(column)
    named = extract.draft.column_of("balance")
    if not rivals:
        return Account([best], by_words(best.concepts))
    is_largest = named is not None and all(
        (amounts.of(c) <= amounts.of(named) + amounts.owed + 1).all() for c in wholes
    )
    return Account(
        [_ask_which(extract, [best, *rivals], named if is_largest else None)], "You chose it."
    )


def _ask_which(extract: Extract, columns: list[Column], usual: Column | None = None) -> Column:
    by_name = {choice_name(column.header): column for column in columns}
    text = f"Which column is the whole account at the period's end: {quoted(columns, ' or ')}?"
    choices = {name: f"It is '{column.header}'." for name, column in by_name.items()}
    return by_name[
        extract.ask(
            "balance",
            text,
            choices,
            usual=choice_name(usual.header) if usual in columns and usual else None,
        )
    ]


def _against_parts(
    extract: Extract, amounts: Amounts, account: Account, parts: list[Column]
) -> Account:
    """Sources that are more than the total, or that look complete and still miss it."""
    [whole] = account.columns
    sources = [
        c
        for c in parts
        if extract.says(c, "own firm holding employee employer")
        and extract.roles[c].name == "part"
        and amounts.of(c).any()
    ]
    held = [
        column
        for column in sources
        if extract.says(column, "balance value")
        or (column.is_money and not extract.of("opening", "no_balance"))
    ]
    if not sources or whole in extract.once:
        return account
    total, added = amounts.of(whole), amounts.total(sources)
    is_over = any((amounts.of(column) > total + amounts.owed + 1).any() for column in held)
    is_near = len(sources) > 1 and 0.9 < added.sum() / max(total.sum(), 1) < 1.1
    if not (is_over or is_near):
        return account
    text = f"{quoted(sources)} {'do' if sources[1:] else 'does'} not add up to '{whole.header}'."
    choices = {
        "total": f"'{whole.header}' is the whole account.",
        "parts": "The parts are the whole account.",
    }
    if is_over and not is_near:
        choices = {
            "add": f"'{whole.header}' is one more part, and all are added.",
            "total": choices["total"],
        }
    choice = extract.ask("parts_differ", text, choices, usual=None if is_over else "total")
    if choice == "total":
        return account
    return Account([whole, *sources] if choice == "add" else sources, "You chose to add them.")


def _without_a_total(extract: Extract, amounts: Amounts, parts: list[Column]) -> Account | None:
    heading = " ".join([*extract.notes[:10], extract.draft.table.sheet or ""])
    is_of_balances = bool(re.search(r"(?i)balance|valuation|value|saldo", heading))
    if not extract.of("opening") and (
        is_of_balances or any(extract.says(c, "balance value") for c in parts)
    ):
        # "Employee Contributions" may be the name of a source.
        sources = [
            c
            for c in extract.of("flow")
            if extract.says(c, "contribution")
            and extract.says(c, _NAMED_PART)
            and not extract.says(c, "ytd period quarter")
        ]
        parts = (
            sorted([*parts, *sources], key=lambda c: c.at)
            if not any(extract.says(c, "balance value") for c in parts)
            else parts
        )
    live = [column for column in parts if amounts.of(column).any()]
    if rolled := [
        c for c in live if not extract.says(c, _NAMED_PART) and _roll_forward(extract, c).share == 1
    ]:
        return Account(rolled[-1:], _ADDS_UP)
    vested, nonvested = (
        _whole_or_parts(extract, extract.of(role)) for role in ("vested", "nonvested")
    )
    vested = [column for column in vested if amounts.of(column).max(initial=0) > 100]
    if not live:
        return _from_other_measures(extract, vested, nonvested)
    named = [c for c in parts if extract.roles[c].name not in ("unknown_money", "some_balance")]
    if len(vested) == 1:
        own = amounts.of(vested[0])
        covering = [
            c
            for c in live
            if (own <= amounts.of(c) + amounts.owed + 0.01).all()
            and close(own, amounts.of(c))[own > 0].any()
        ]
        if len(covering) == 1 and not (named and covering[0] in named and len(named) > 1):
            return Account(covering, "The vested balance is at most this, and sometimes all of it.")
    worded = [c for c in live if extract.says(c, "balance value total")]
    if (
        len(live) == 1
        and (worded or is_of_balances)
        and not extract.says(live[0], "own firm employer holding")
    ):
        return Account(
            live,
            by_words(live[0].concepts) if known(live[0].concepts) else "It is the only amount.",
        )
    if (
        len(worded) == 1
        and not extract.says(worded[0], _NAMED_PART)
        and not set(named) - set(worded)
    ):
        return Account(worded, by_words(worded[0].concepts))
    if len(worded) > 1 and all(column in named for column in worded):
        parts = (
            [
                column
                for column in parts
                if column in named
                and (
                    column in worded
                    or not amounts.of(column).any()
                    or extract.says(column, "holding brokerage")
                )
            ]
            if len(worded) * 2 > len(live)
            else parts
        )
    if extract.of("loan_status"):
        parts = [column for column in parts if column not in extract.may_be_loans] or parts
    is_run = parts[-1].at - parts[0].at < len(parts) + 2
    is_named = all(c in named for c in parts if c in live) or (
        is_run and len(named) * 2 >= len(parts) and not extract.of("opening")
    )
    has_pay = any(extract.says(c, "pay") for c in extract.of("no_balance")) or extract.of("flow")
    if len(parts) > 1 and is_named and (worded or is_of_balances or not has_pay):
        extract.draft.findings.append(f"There is no total, so {quoted(parts, ' + ')} are added.")
        return Account(
            parts,
            "It is a source or a fund, and there is no total.",
            has_loans=False
            if not any(extract.said(c).includes("loan") for c in parts)
            and True not in titles.loans_are_inside(extract.notes)
            else None,
        )
    if (
        has_pay
        and not (worded or is_of_balances)
        and any(
            re.search(r"(?i)pay(roll)? ?(date|period)|check date", c.header)
            for c in extract.draft.sample.columns
        )
    ):
        raise no_census(extract, "a file of pay or contributions")
    by_name = {choice_name(column.header): [column] for column in live[:8]} | (
        {"sum": parts} if len(live) > 1 else {}
    )
    choices = {name: f"It is {quoted(columns, ' + ')}." for name, columns in by_name.items()}
    text = "No header says which amount is the whole account at the period's end."
    return Account(by_name[extract.ask("balance", text, choices)], "You chose it.")


def _whole_or_parts(extract: Extract, columns: list[Column]) -> list[Column]:
    columns = [column for column in columns if is_current(extract, column)]
    return [column for column in columns if not extract.says(column, _NAMED_PART)][-1:] or columns


def _from_other_measures(
    extract: Extract, vested: list[Column], nonvested: list[Column]
) -> Account | None:
    units, prices = extract.of("units"), extract.of("price")
    if vested and nonvested:
        return Account([*vested, *nonvested], "The vested and the non-vested parts make the whole.")
    if len(units) == len(prices) == 1:
        extract.draft.explain(
            prices[0], "the price of a unit", "The balance is the units times this."
        )
        return Account(
            units,
            "There is no value, so the units are multiplied by their price.",
            has_loans=False,
            form={"times": prices[0].header},
        )
    if not vested:
        return None
    percents = [c for c in extract.of("percent") if extract.says(c, "vested")]
    if not (
        percents
        and all(
            cell.rstrip("%0. ") == "1" and len(cell) != 2 for c in percents for cell in c.distinct
        )
        and extract.draft.sample.is_whole
    ):
        text = f"The file has only {quoted(vested)}, but the illustration needs the whole account, vested or not. Unless everyone is fully vested, export the whole balance."
        extract.ask(
            "vested", text, {"whole": "Everyone is fully vested, so it is the whole account."}
        )
    return Account(vested, "Everyone is fully vested.")


def _roll_forward(extract: Extract, ending: Column) -> Sum:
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
        if terms not in extract.draft.watch.sums:
            extract.draft.watch.sums.append(terms)
        extract.draft.findings.append(
            f"'{opening.header}' and the activity give '{ending.header}' on every row."
        )
    return best


def _check_roll_forward(extract: Extract, account: Account) -> None:
    [ending] = account.columns
    if 0.6 <= _roll_forward(extract, ending).share < 1:
        text = f"The beginning balance and the activity give '{ending.header}' on most rows, but not on all."
        extract.ask(
            "roll_forward",
            text,
            {"ending": f"'{ending.header}' is right."},
            usual="ending",
            is_remembered=False,
        )


def _check_units(extract: Extract, account: Account) -> None:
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
