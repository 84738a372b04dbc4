"""Chooses the columns that make up the whole account, by their words and by what adds up."""

import numpy as np

from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.amounts import (
    ADDS_UP,
    NAMED_PART,
    Account,
    Amounts,
    check_roll_forward,
    check_units,
    is_current,
    roll_forward,
)
from annuity.intake.evidence.census.dates import ask_about_date
from annuity.intake.evidence.census.extract import Extract, close, quoted
from annuity.intake.evidence.census.loans import Loans
from annuity.intake.evidence.census.no_total import without_a_total
from annuity.intake.evidence.census.sums import Sum, best_sum
from annuity.intake.evidence.matching import by_words
from annuity.intake.evidence.sample import Column
from annuity.intake.questions import choice_name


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
        # "Recordkeeper Balance" beside "Trust Balance" is no part of it, but another measure of it.
        size = max(amounts.of(column).sum() for column in wholes)
        wholes += [
            c for c in extract.of("some_balance") if 0.8 * size < amounts.of(c).sum() < 1.25 * size
        ]
        account = _against_parts(extract, amounts, _best_whole(extract, amounts, wholes), parts)
    account = account or without_a_total(extract, amounts, parts)
    if account and len(account.columns) == 1:
        check_roll_forward(extract, account)
        check_units(extract, account)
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
        is_telling = len(used) > 1 or any(best.weights[-3:]) or best.share == 1
        is_telling |= target in extract.once and not extract.once.issuperset(used)
        people = int(np.count_nonzero(total))
        if used and is_telling and best.share >= 0.5 and people * best.share >= min(2, people):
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
        and any(extract.says(c, NAMED_PART) and c not in (target, *used) for c in live)
        and extract.says(target, NAMED_PART)
    ):
        # It is the subtotal of some sources, such as the employer's.
        extract.recast(target, "subtotal", "a subtotal", f"{sentence}.")
        parts.remove(target)
        return _by_arithmetic(extract, amounts, wholes, parts, may_ask=may_ask)
    with_loans = amounts.of(target) + amounts.owed - amounts.defaulted
    if share < 1 and close(with_loans, amounts.total(used), len(used) + 1).all():
        extract.draft.findings.append(
            f"'{target.header}' + the loans = {quoted(used, ' + ')}, for everyone."
        )
        return Account([target], ADDS_UP, has_loans=False, is_proved=True, parts=used)
    if share < 1:
        if not may_ask:
            return None
        text = (
            f"{sentence} for most people, but not for all: see line "
            f"{extract.line_of(best.first_miss)}."
        )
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
        return Account(used, ADDS_UP, has_loans=False, is_proved=True, parts=[target])
    inside = amounts.loans.defaulted_apart if with_apart else []
    # Sources add up to their total also where each has its loans in it, so words may still say so.
    is_open = not has_loans and (
        extract.said(target).includes("loan") or True in titles.loans_are_inside(extract.notes)
    )
    return Account([target], ADDS_UP, None if is_open else has_loans, share == 1, used, inside)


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
    rolled = [column for column in wholes if roll_forward(extract, column).share == 1]
    if rivals and len(rolled) == 1:
        return Account(rolled, ADDS_UP)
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
