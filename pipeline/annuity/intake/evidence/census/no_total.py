"""Finds the whole account in a file that has no column for it."""

import re

from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.amounts import (
    ADDS_UP,
    NAMED_PART,
    Account,
    Amounts,
    is_current,
    roll_forward,
)
from annuity.intake.evidence.census.extract import Extract, close, quoted
from annuity.intake.evidence.census.identity import no_census
from annuity.intake.evidence.matching import by_words
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import known
from annuity.intake.questions import choice_name


def without_a_total(extract: Extract, amounts: Amounts, parts: list[Column]) -> Account | None:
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
            and extract.says(c, NAMED_PART)
            and not extract.says(c, "ytd period quarter")
        ]
        parts = (
            sorted([*parts, *sources], key=lambda c: c.at)
            if not any(extract.says(c, "balance value") for c in parts)
            else parts
        )
    live = [column for column in parts if amounts.of(column).any()]
    if rolled := [
        c for c in live if not extract.says(c, NAMED_PART) and roll_forward(extract, c).share == 1
    ]:
        return Account(rolled[-1:], ADDS_UP)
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
        and (worded or is_of_balances or extract.says(live[0], "fund"))
        and not extract.says(live[0], "own firm employer holding")
    ):
        return Account(
            live,
            by_words(live[0].concepts) if known(live[0].concepts) else "It is the only amount.",
        )
    if (
        len(worded) == 1
        and not extract.says(worded[0], NAMED_PART)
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
    is_by_fund = re.search(r"(?i)\bby (fund|source|investment|money type)", heading)
    is_named |= is_run and all(is_by_fund or re.fullmatch("[A-Z]{4}X", c.header) for c in parts)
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
    return [column for column in columns if not extract.says(column, NAMED_PART)][-1:] or columns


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
        text = (
            f"The file has only {quoted(vested)}, but the illustration needs the whole account, "
            "vested or not. Unless everyone is fully vested, export the whole balance."
        )
        extract.ask(
            "vested", text, {"whole": "Everyone is fully vested, so it is the whole account."}
        )
    return Account(vested, "Everyone is fully vested.")
