"""Finds the whole account among the amounts, and whether the loans are inside it."""

import re
from typing import Any

from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.amounts import Account, Amounts
from annuity.intake.evidence.census.extract import Extract, close, quoted
from annuity.intake.evidence.census.loans import (
    Loans,
    ask_about_blank_amounts,
    ask_about_missing_amounts,
    map_loans,
)
from annuity.intake.evidence.census.roles import pattern_for, words
from annuity.intake.evidence.census.wholes import find_account
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has


def find_balance(extract: Extract, loans: Loans) -> None:
    draft = extract.draft
    amounts = Amounts(extract, loans)
    if not (account := find_account(extract, amounts)):
        return
    _check_user_mapping(extract, account, amounts)
    if draft.is_users("balance"):
        account = _users_account(extract, account, amounts)
    _take_unnamed_loans(extract, account, loans)
    amounts = Amounts(extract, loans)
    if any(column in extract.once for column in account.columns):
        _settle_repeated_balance(extract, account, loans)
    is_inside = _are_loans_inside(extract, account, amounts)
    if not (loans.columns or loans.rows or is_inside) and not draft.is_settled("loan_balance"):
        loans.columns = [*filter(None, [ask_about_missing_amounts(extract)])]
    elif loans.columns and not is_inside:
        ask_about_blank_amounts(extract, loans)
    _check_vested(extract, account, amounts)
    form: dict[str, Any] = dict(account.form)
    columns = [*account.columns, *_outside_amounts(extract, account, amounts)]
    if is_inside and not loans.rows and (loans.columns or account.defaulted_inside):
        form["less"] = [column.header for column in (*loans.columns, *account.defaulted_inside)]
        draft.findings.append(
            f"The loans are inside {quoted(account.columns)}. They are stored apart from the "
            "balance, so that each is counted once."
        )
    if loans.rows and not draft.is_users("loan_balance"):
        form["unless"] = loans.rows
    if form or draft.fields.get("balance") != columns:
        roles = {
            c: draft.roles[c] for c in columns if draft.fields.get("deferred_annuity_value") == [c]
        }
        draft.use("balance", columns, account.why, **form)
        draft.roles |= roles
    map_loans(extract, loans, account.columns)
    _map_annuity_rows(extract, account)
    used = [c for columns in draft.fields.values() for c in columns] + loans.defaulted_within
    if once := [column.header for column in dict.fromkeys(used) if column in extract.once]:
        draft.add(once=once)
        draft.findings.append(
            f"{' and '.join(map(repr, once))} is repeated on a person's rows, and counts once."
        )
    draft.watch.notes += "|" + pattern_for("loan")[4:]
    _name_what_is_unexplained(extract, account, amounts)


def _check_user_mapping(extract: Extract, found: Account, amounts: Amounts) -> None:
    """A mapping stands, but not in silence if the words or the arithmetic contradict it."""
    draft = extract.draft
    theirs = draft.fields.get("balance", [])
    given = draft.source.options.field_sources().get("balance")
    if (
        not (given and draft.is_users("balance") and theirs)
        or given.less
        or given.where
        or given.unless
        or given.times
    ):
        return
    own, whole = amounts.total(theirs), amounts.total(found.columns)
    if (
        close(own, whole).all()
        or close(own + amounts.owed, whole).all()
        or close(own, whole + amounts.owed).all()
    ):
        return
    roles = {extract.roles[column].name for column in theirs if column in extract.roles}
    is_other_thing = roles & {"loan", "opening", "flow", "no_balance", "vested", "loan_defaulted"}
    if found.is_proved or is_other_thing or (roles == {"part"} and (own <= whole + 0.01).all()):
        draft.add_caveat(
            "mapping_contradicted",
            f"The read options take the balance from {quoted(theirs)}, but the file shows the "
            "whole "
            f"account to be {quoted(found.columns, ' + ')}. Check the mapping, or leave it out.",
        )


def _users_account(extract: Extract, found: Account, amounts: Amounts) -> Account:
    theirs = extract.draft.fields.get("balance", [])
    own = Account(theirs, "Your read options say so.")
    if theirs and amounts.owed.any():
        with_loans = amounts.total(found.columns) + (0 if found.has_loans else amounts.owed)
        if found.has_loans is not None and close(amounts.total(theirs), with_loans).all():
            own.has_loans, own.defaulted_inside = True, found.defaulted_inside
        elif (
            found.has_loans is not None
            and close(amounts.total(theirs) + amounts.owed, with_loans).all()
        ):
            own.has_loans = False
    own.parts = found.parts if theirs == found.columns else []
    return own


def _take_unnamed_loans(extract: Extract, account: Account, loans: Loans) -> None:
    for column in extract.may_be_loans:
        if column not in (*account.columns, *account.parts, *extract.draft.roles):
            text = (
                f"Few people have an amount under '{column.header}', and nothing shows what it is."
            )
            choices = {"other": "It is not wanted.", "loan": "It is the outstanding loan."}
            if extract.ask(f"column_{column.at + 1}", text, choices) == "loan":
                loans.columns.append(column)
            else:
                extract.draft.explain(column, "not used", "You said that it is not wanted.")


def _settle_repeated_balance(extract: Extract, account: Account, loans: Loans) -> None:
    """The same balance on each of a person's rows is their whole account, or equal parts of it."""
    repeated = [column for column in account.columns if column in extract.once]
    has_sources = any(
        len({c.cells[r] for r in rows}) > 1 for c in extract.of("source") for rows in extract.people
    )
    is_total = all(extract.says(column, "total account") for column in repeated)
    if extract.draft.source.options.combine_rows and not extract.draft.source.options.once:
        extract.once -= set(repeated)
    elif has_sources and not is_total:
        text = f"{quoted(repeated)} is the same on each of a person's rows."
        choices = {
            "add": "They are equal parts, to be added.",
            "once": "It is the whole account, repeated.",
        }
        if extract.ask("repeated_balance", text, choices) == "add":
            extract.once -= set(repeated)
    if extract.once.intersection(account.columns):
        loans.rows = {}


def _are_loans_inside(extract: Extract, account: Account, amounts: Amounts) -> bool:
    """Arithmetic decides first, then explicit words. A bare "total" is asked about."""
    draft, loans, owed = extract.draft, amounts.loans, amounts.owed
    given = draft.source.options.field_sources().get("balance")
    if loans.rows or (given and given.less):
        return bool(loans.rows)
    says = {extract.said(column).includes("loan") for column in account.columns}
    says |= {
        extract.said(column).includes("balance", "total", "account", "value")
        for column in loans.columns
    }
    for column in extract.of("loan_count", "loan_status"):
        if has(column.concepts, "incl excl"):
            flags = {
                cell[:1].lower() in "yt1"
                for cell, has_one in zip(column.cells, amounts.on_rows, strict=True)
                if cell and has_one
            }
            says |= {flag == ("incl" in column.concepts) for flag in flags}
    says = (says - {None}) or {*titles.loans_are_inside(extract.notes)}
    if not (owed.any() or amounts.apart.any()):
        return says == {True}
    balance, proved = amounts.total(account.columns), account.has_loans
    vested = amounts.vested
    if proved is None and (
        (owed > balance + 0.01).any()
        or (vested is not None and ((vested > balance + 0.05) & (owed > 0)).any())
    ):
        proved = False
        draft.findings.append(
            "A loan or a vested amount is more than its balance, so the loans are outside it."
        )
    if (proved and draft.is_users("balance")) or (says == {True} and draft.is_users("balance")):
        sentence = (
            f"{quoted(account.columns)}, which the read options name as the balance, includes the "
            "loans. They were taken off it, so as not to count twice."
        )
        draft.add_caveat("mapping_contradicted", sentence)
    if proved is not None and says <= {proved}:
        return proved
    if proved is None and len(says) == 1 and not (says == {True} and amounts.apart.any()):
        draft.findings.append(
            f"The file says that the loans are {'in' if True in says else 'out'}side the balance."
        )
        return True in says
    is_total = (
        any(
            extract.says(c, "total gross all") and not extract.says(c, "fund")
            for c in account.columns
        )
        and len(account.columns) == 1
    )
    # Where the others are fully vested, a vested amount that is short by the loan is a hint.
    is_vested_short = (
        vested is not None and len(owed) > 1 and close(vested + owed, balance).mean() > 0.5
    )
    is_vested_short = (
        vested is not None and is_vested_short and close(vested + owed, balance)[owed > 0].any()
    )
    if (proved is None and not says and not (is_total or is_vested_short)) or not owed.any():
        if owed.any():
            draft.findings.append(
                f"Nothing shows {quoted(account.columns)} to include the loans, so they are added."
            )
        return False
    cause = (
        "The file says both that it does and that it does not."
        if says
        else "Nothing in the file shows it."
    )
    text = (
        f"Does {quoted(account.columns)} already include the loans in {quoted(loans.columns)}? "
        f"{cause}"
    )
    choices = {
        "outside": "It does not, so the loans are added to it.",
        "inside": "It does, so they are not added again.",
    }
    usual = (
        "outside"
        if not (says or proved) and draft.fields.get("loan_balance") == loans.columns
        else None
    )
    if draft.is_users("balance") and draft.is_users("loan_balance") and usual:
        return False
    return extract.ask("loans", text, choices, usual=usual) == "inside"


def _check_vested(extract: Extract, account: Account, amounts: Amounts) -> None:
    if extract.draft.is_users("balance"):
        return
    most = (
        amounts.total(account.columns)
        + amounts.owed
        + amounts.apart
        + amounts.in_rows(account.columns)
    )
    column = amounts.vested_column
    if (
        column
        and column not in (*account.columns, *extract.once)
        and (amounts.of(column) > most + 1).any()
    ):
        line = extract.line_of(int((amounts.of(column) > most + 1).argmax()))
        text = (
            f"On line {line}, '{column.header}' is more than {quoted(account.columns)}, which "
            "should be the whole account."
        )
        extract.ask(
            "vested_over_balance", text, {"balance": "The balance is right."}, is_remembered=False
        )
    said = " ".join(note for note in extract.notes if len(note) < 200)
    is_vested = re.search(
        r"(?i)sum of vested|vested (\w+ )?(balances?|amounts?|values?|portions?)\b|vested only",
        said,
    )
    is_both = re.search(
        r"(?i)(non|un|not).?vested|vested or not|(and|&) vested|total and|100% vested|fully vested",
        said,
    )
    if is_vested and not (is_both or extract.of("vested")):
        text = (
            "A title or a note says that the amounts are vested balances, but the illustration "
            "needs the whole account."
        )
        extract.ask("vested", text, {"whole": "They are the whole accounts."}, usual="whole")


def _outside_amounts(extract: Extract, account: Account, amounts: Amounts) -> list[Column]:
    """A brokerage account or a deferred annuity that the balance lacks. Maps the annuity too."""
    draft, outside = extract.draft, []
    balance = amounts.total(account.columns)
    annuities = [] if draft.is_users("deferred_annuity_value") else extract.of("annuity")
    annuities = sorted(annuities, key=lambda c: not extract.says(c, "value balance"))[:1]
    others = [c for c in extract.of("part") if extract.says(c, "brokerage annuity")]
    for column in (*annuities, *others):
        concept = (
            "deferred_annuity"
            if column in annuities
            else "brokerage"
            if extract.says(column, "brokerage")
            else "annuity"
        )
        is_named = draft.fields.get("deferred_annuity_value") == [column]
        if column in annuities and not is_named:
            draft.use(
                "deferred_annuity_value", column, "Its header says that it is a deferred annuity."
            )
        if (
            column in (*account.columns, *account.parts)
            or not amounts.of(column).any()
            or draft.is_users("balance")
        ):
            continue
        says = {extract.said(c).includes(concept, "annuity") for c in account.columns} | {
            extract.said(column).includes("balance", "total")
        }
        is_total = all(
            extract.says(c, "total") and not extract.says(c, "fund") for c in account.columns
        )
        is_our_own = (
            extract.is_usual
            and column.concepts == {"deferred_annuity", "value"}
            and "deferred" in column.header.lower()
        )
        if False in says or (account.is_proved and account.parts and column in annuities):
            outside.append(column)
        elif concept == "annuity":
            text = (
                f"Is '{column.header}' a purchased deferred annuity, which is left out of the "
                "illustration?"
            )
            choices = {
                "deferred": "It is, and the balance includes it.",
                "fund": "It is an investment like any other.",
            }
            if extract.ask("annuity", text, choices) == "deferred":
                draft.use(
                    "deferred_annuity_value", column, "You said that it is a deferred annuity."
                )
        elif (True not in says and not is_total and not (is_named and is_our_own)) or (
            (amounts.of(column) > balance + 0.01).any() and not is_named
        ):
            text = f"Does {quoted(account.columns)} already include '{column.header}'?"
            choices = {"inside": "It does.", "outside": "It does not, so the two are added."}
            if (
                extract.ask(
                    concept,
                    text,
                    choices,
                    usual="inside" if concept == "brokerage" or is_named else None,
                )
                == "outside"
            ):
                outside.append(column)
    return outside


def _map_annuity_rows(extract: Extract, account: Account) -> None:
    draft = extract.draft
    rows = {
        column.header: found
        for column in extract.of("source", "unknown")
        if (
            found := [
                cell for cell in column.distinct if "deferred_annuity" in words().concepts(cell)
            ]
        )
    }
    if rows and not draft.is_settled("deferred_annuity_value"):
        roles = {column: draft.roles[column] for column in account.columns}
        draft.use("deferred_annuity_value", account.columns, "", where=rows)
        draft.roles |= roles
        draft.findings.append("Rows that name a deferred annuity give its value.")
    flags = [c for c in extract.of("annuity_flag") if any(cell[0] in "YyTt" for cell in c.distinct)]
    draft.watch.values |= {column.at for column in extract.of("annuity_flag")}
    if flags and not draft.is_settled("deferred_annuity_value"):
        text = (
            f"'{flags[0].header}' shows deferred annuities, but no column gives their value, which "
            "must be left out of the illustration. If the balance includes it, export it too."
        )
        extract.ask("annuity_value", text, {"outside": "The balances do not include them."})


def _name_what_is_unexplained(extract: Extract, account: Account, amounts: Amounts) -> None:
    draft = extract.draft
    for column in account.parts:
        if column not in draft.roles:
            draft.explain(column, "a part of the balance", "The parts add up to the balance.")
    for column in extract.of("part"):
        if column not in draft.roles:
            why = "It is taken to be inside the balance, although no sum shows it."
            draft.explain(column, "a part of the balance", why)
    for column in extract.of("some_balance"):
        is_larger = (amounts.of(column) > amounts.total(account.columns) + amounts.owed + 1).any()
        if is_larger and not (
            column in draft.roles or draft.is_users("balance") or account.is_proved
        ):
            sentence = (
                f"The column '{column.header}' was not used, although it speaks of a balance and "
                "is sometimes the larger."
            )
            draft.add_caveat("doubtful_column", sentence)
    sources = [
        c
        for c in extract.of("source")
        if extract.says(c, "source") and len(c.distinct) == 1 and len(c.filled) > 2
    ]
    for column in sources:
        if has(words().concepts(column.distinct[0]), "own firm") and draft.sample.is_whole:
            sentence = (
                f"'{column.header}' names one money source on every row, so the balances may be "
                "only a part of each account."
            )
            draft.add_caveat("doubtful_column", sentence)
    odd = r"\d[.,]\d\d[eE]\+\d\d|9{7,}([.,]99)?"
    for column in account.columns:
        draft.watch.patterns.setdefault(column.at, r"[eE]\+|^9999999")
        if any(re.fullmatch(odd, cell) for cell in column.distinct):
            sentence = (
                f"'{column.header}' holds a filler of nines, or an amount that a spreadsheet "
                "rounded to three digits. Check it against the source."
            )
            draft.add_caveat("doubtful_column", sentence)
