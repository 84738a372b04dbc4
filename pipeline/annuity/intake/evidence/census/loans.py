"""Finds what each person still owes, and which of it is in default."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from annuity.intake.evidence import cells
from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.extract import Extract, close, quoted
from annuity.intake.evidence.census.labels import is_loan_label
from annuity.intake.evidence.census.roles import Role, pattern_for, said, words
from annuity.intake.evidence.matching import by_words, choose
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import UNKNOWN, has
from annuity.intake.questions import choice_name

_YES = frozenset(("y", "yes", "true", "t", "1", "x", "si", "sí", "s"))
_NO = frozenset(("n", "no", "false", "f", "0", "0.0", "0.00", "-", "--"))
_CODES_THAT_COUNT = frozenset(("a", "c", "o", "act", "cur", "new"))
# The law's limit on one person's loans, with room for interest.
MOST_OWED = 60_000


@dataclass
class Loans:
    """Loans stand in `columns`, or in the balance's own columns on the `rows` of a label."""

    columns: list[Column] = field(default_factory=list)
    rows: dict[str, list[str]] = field(default_factory=dict)
    # For each of `columns`, or else for the rows, the cells that say that it is in default.
    defaults: list[dict[str, list[str]]] = field(default_factory=list)
    # Amounts in default that are a part of `columns`, and those that stand apart from them.
    defaulted_within: list[Column] = field(default_factory=list)
    defaulted_apart: list[Column] = field(default_factory=list)


def find_loans(extract: Extract) -> Loans:
    draft, loans = extract.draft, Loans()
    _veto_counts_and_numbers(extract)
    loans.rows = {
        column.header: found
        for column in extract.labels
        if extract.roles[column].name != "loan_label" and draft.options.combine_rows
        if (found := [cell for cell in column.distinct if is_loan_label(cell)])
    }
    amounts = [
        *extract.of("balance", "part", "some_balance", "unknown_money"),
        *draft.fields.get("balance", ()),
    ]
    on_loan_rows = extract.rows_with(loans.rows)
    if not any(extract.amounts(c)[on_loan_rows].any() for c in amounts if c not in extract.once):
        loans.rows = {}
    loans.columns = (
        draft.fields.get("loan_balance", [])
        if draft.is_users("loan_balance")
        else _owed_columns(extract)
    )
    for column in extract.of("loan", "loan_defaulted", "loan_original", "loan_count"):
        if not extract.amounts(column).any() and (column.is_numeric or not column.filled):
            draft.watch.zeros.add(column.at)
    if not draft.is_users("loan_in_default"):
        owed: list[Column | None] = [*loans.columns] or [None]
        loans.defaults = [_default_cells(extract, loans, column) for column in owed]
        _place_defaulted_amounts(extract, loans)
    elif loans.columns and (status := draft.column_of("loan_in_default")):
        _check_users_words(extract, status, loans.columns[0])
    return loans


def _check_users_words(extract: Extract, status: Column, owed: Column) -> None:
    listed = extract.draft.source.options.field_sources()["loan_in_default"].true_when
    extract.draft.watch.patterns[status.at] = pattern_for("default")
    words_for_yes = {word.strip().lower() for word in listed or ()}
    seen = {
        cell.lower()
        for cell, amount in zip(status.cells, extract.amounts(owed), strict=True)
        if amount
    }
    if listed and "*" not in listed and any(map(_says_default, seen - words_for_yes)):
        extract.draft.add_caveat(
            "doubtful_column",
            f"'{status.header}' speaks of a default in words that true_when does not list, so "
            "that loan was added. If it is in default, add them to true_when.",
        )


def _veto_counts_and_numbers(extract: Extract) -> None:
    for column in extract.of("loan"):
        amounts = extract.amounts(column)[extract.owner >= 0]
        owed = amounts[amounts != 0]
        if (
            column.is_money
            or not len(owed)
            or extract.says(column, "balance outstanding amount principal usd cents")
        ):
            continue
        if owed.max() <= 4:
            extract.recast(
                column, "loan_count", "whether there is a loan", "Its values are counts."
            )
        elif owed.min() > 100_000 or extract.says(column, "number"):
            extract.recast(column, "loan_label", "tells loans apart", "Its values are no amounts.")
    for column in extract.of("unknown"):
        # "Def" is as often a deferral, which people without a loan have too.
        if re.fullmatch(r"(?i)(def|df|dd)[\W_]*(ind|flag|flg|sw|cd|code)?", column.header):
            _recast_if_only_with_loans(extract, column)
    for column in extract.of("detail"):
        if column.concepts == {"own", "flag"}:
            _recast_if_only_with_loans(extract, column)


def _recast_if_only_with_loans(extract: Extract, column: Column) -> None:
    has_loan = np.any(
        [extract.amounts(c) != 0 for c in extract.of("loan")] or [extract.owner < -1], axis=0
    )
    says_yes = np.array([cell.lower() in _YES for cell in column.cells])
    if says_yes.any() and has_loan[says_yes].all():
        extract.roles[column] = Role("loan_status", 9, "loan status")


def _number_in(column: Column) -> list[str]:
    return re.findall(
        r"(?<!\d)\d(?!\d)|\b[A-D]$",
        re.sub(r"\(.*\d\)$", "", cells.DATE_IN_TEXT.sub("", column.header)),
    )


def _owed_columns(extract: Extract) -> list[Column]:
    """One column, or several to be added. A total, an older amount or a copy is not among them."""
    draft, end = extract.draft, extract.period_end
    found = [
        c for c in extract.of("loan") if not end or titles.day_named(c.header, end) in (None, end)
    ]
    owed = {column: extract.by_person(column) for column in found}
    if not any(amounts.any() for amounts in owed.values()):
        found = (
            found if all(map(_number_in, found)) else draft.fields.get("loan_balance") or found[:1]
        )
        return found or _unnamed_loan(extract)
    best = min(extract.roles[column].rank for column in found if owed[column].any())
    found = [
        c
        for c in found
        if extract.roles[c].rank <= best or (_number_in(c) and not extract.says(c, "amount"))
    ]
    if len(found) > 1:
        for whole in sorted(found, key=lambda c: not extract.says(c, "total")):
            parts = [column for column in found if column is not whole]
            if close(owed[whole], np.sum([owed[column] for column in parts], axis=0)).all():
                draft.findings.append(f"'{whole.header}' = {quoted(parts, ' + ')} for everyone.")
                has_statuses = len(extract.of("loan_status")) >= len(parts) and all(
                    map(_is_own_loan, parts)
                )
                is_detailed = (
                    len(parts) == 1
                    and extract.of("loan_status")
                    and np.count_nonzero(extract.amounts(parts[0]))
                    >= np.count_nonzero(extract.amounts(whole))
                    and parts[0].at > whole.at
                )
                return parts if has_statuses or is_detailed else [whole]
        others = [column for column in found if not _is_own_loan(column)]
        if len(others) <= 1 and not any(extract.says(column, "total") for column in others):
            return found
        plain = [column for column in found if extract.says(column, "outstanding current end")]
        found = plain if len(plain) == 1 else [choose(draft, "loan_balance", found)]
    is_round = all(amount % 50 == 0 for amount in owed[found[0]])
    if (
        len(found) == 1
        and extract.says(found[0], "amount")
        and best > 3
        and (is_round or extract.of("loan_detail", "loan_payment"))
    ):
        text = (
            f"Is '{found[0].header}' what is still owed, or what was first borrowed? If it is what "
            "was borrowed, export the outstanding balance too."
        )
        choices = {"outstanding": "It is what is still owed.", "leave-out": "Leave the loans out."}
        was_read_so = extract.is_usual and draft.fields.get("loan_balance") == found
        if not was_read_so and extract.ask("loan_amount", text, choices) == "leave-out":
            return []
    return found


def _is_own_loan(column: Column) -> bool:
    return bool(_number_in(column)) or has(
        column.concepts, "purpose first own firm holding employee employer"
    )


def _unnamed_loan(extract: Extract) -> list[Column]:
    """Money under strange words, which few people have and nobody has much of, may be a loan."""
    if extract.is_usual or not extract.of("balance", "part", "some_balance", "unknown_money")[1:]:
        return []
    for column in extract.of("unknown_money", "some_balance"):
        amounts = extract.by_person(column)
        is_strange = any(concept.startswith(UNKNOWN) for concept in column.concepts)
        if (
            is_strange
            and amounts.min(initial=0) >= 0
            and 0 < amounts.max(initial=0) <= MOST_OWED
            and (amounts == 0).any()
        ):
            has_amount = (extract.amounts(column) != 0).tolist()
            if any([*map(bool, c.cells)] == has_amount for c in extract.of("loan_status")):
                extract.roles[column] = Role("loan", 9)
                return [column]  # Just the rows with a loan's status have it.
            extract.may_be_loans.append(column)
    return []


def _default_cells(extract: Extract, loans: Loans, owed: Column | None) -> dict[str, list[str]]:
    """The cells that put this loan in default. A code that is not known is asked about."""
    draft, statuses = extract.draft, extract.of("loan_status")
    has_loan = (
        extract.rows_with(loans.rows) if owed is None or loans.rows else extract.amounts(owed) != 0
    )
    has_loan &= extract.owner >= 0
    if owed and len(loans.columns) > 1:
        numbered = [c for c in statuses if _number_in(c) == _number_in(owed) and _number_in(c)]
        in_order = (
            statuses[loans.columns.index(owed) :][:1] if len(statuses) == len(loans.columns) else []
        )
        statuses = numbered or in_order or [c for c in statuses if not _number_in(c)]
    # Of a code and its description, the description is the one that can be read.
    worded = [
        c
        for c in statuses
        if c.share(lambda cell: len(cell) > 4) > 0.5 and not has(c.concepts, "default")
    ]
    statuses = [c for c in statuses if c in worded or has(c.concepts, "default") or not worded]
    found = {}
    for column in statuses:
        draft.watch.values.add(column.at)
        seen = dict.fromkeys(
            cell for cell, has_one in zip(column.cells, has_loan, strict=True) if cell and has_one
        )
        found[column.header] = [cell for cell in seen if _is_default(extract, column, cell)]
    for column in (
        *extract.labels,
        *(c for c in extract.of("detail", "loan_count") if has(c.concepts, "note loan")),
    ):
        if column in draft.fields["participant_id"]:
            continue
        draft.watch.patterns.setdefault(column.at, pattern_for("default"))
        of_cells = np.array(column.cells)
        # A bare "Default" that people without a loan have too is about something else.
        elsewhere = set(of_cells[~has_loan & (extract.owner >= 0)].tolist())
        is_about_loans = has(column.concepts, "loan")
        found[column.header] = [
            cell
            for cell in dict.fromkeys(of_cells[has_loan].tolist())
            if is_loan_label(cell) and _says_default(cell)
            if is_about_loans or "loan" in said(cell).head or cell not in elsewhere
        ]
    return {header: values for header, values in found.items() if values}


def _says_default(text: str) -> bool:
    sequence = words().sequence(text)
    is_denied = (
        "default" in said(text).excluded
        or has(frozenset(sequence), "non number")
        or "cure" in text.lower()
    )
    return "default" in sequence and not is_denied


def _is_default(extract: Extract, column: Column, cell: str) -> bool:
    meaning = titles.legend(extract.notes).get(cell.upper(), cell)
    is_flag = has(column.concepts, "default") or extract.roles[column].rank == 9
    is_good_flag = not is_flag and has(column.concepts, "active current")
    if _says_default(meaning):
        return True
    if meaning.lower() in _YES | _NO and (is_flag or is_good_flag or has(column.concepts, "late")):
        return (is_flag and meaning.lower() in _YES) or (is_good_flag and meaning.lower() in _NO)
    if day := cells.any_day(meaning):
        return is_flag and day <= (extract.period_end or extract.draft.today)
    if is_flag and (not meaning.strip("0/-. ") or (cells.amount(meaning) or 0) > 9):
        return bool(meaning.strip("0/-. "))
    counts = "active late current outstanding payment gone end non default new payoff"
    is_usual_code = meaning.lower() in _CODES_THAT_COUNT | _NO
    # Beside a code that is not known, a single letter may mean anything.
    if has(words().concepts(meaning), counts) or is_usual_code or has(column.concepts, "late"):
        return False
    text = f"'{column.header}' gives a loan the code '{cell[:20]}', which is not a known one."
    choices = {
        "counts": "Such a loan is not in default, and is added.",
        "default": "Such a loan is in default, and is left out.",
    }
    return extract.ask(f"loan_code_{choice_name(cell[:20])}", text, choices) == "default"


def _place_defaulted_amounts(extract: Extract, loans: Loans) -> None:
    owed = sum(
        (extract.by_person(column) for column in loans.columns),
        0 * extract.by_person(extract.draft.sample.columns[0]),
    )
    for column in extract.of("loan_defaulted"):
        amounts = extract.by_person(column)
        if extract.draft.fields.get("loan_in_default") == [column]:
            extract.draft.drop("loan_in_default", "It holds amounts.")
        if not amounts.any():
            continue
        says = [extract.said(each) for each in loans.columns]
        is_apart = (amounts > owed + 0.01).any() or any(
            "active" in s.head or s.includes("default") is False for s in says
        )
        is_within = (
            close(amounts, owed)[amounts > 0].any()
            or extract.said(column).included
            or any("total" in s.head or s.includes("default") for s in says)
        )
        if not (is_apart or is_within):
            text = f"Is '{column.header}' a part of {quoted(loans.columns)}, or apart from it?"
            choices = {
                "part": "It is a part, and is taken off.",
                "apart": "It is apart, and is not added.",
            }
            is_apart = extract.ask("defaulted_loans", text, choices) == "apart"
        (loans.defaulted_apart if is_apart else loans.defaulted_within).append(column)
        extract.draft.explain(column, "loans in default", "They are not added.")


def map_loans(extract: Extract, loans: Loans, balances: list[Column]) -> None:
    """Says in read options where the loans are. Those in default are flagged, or else left out."""
    draft, form = extract.draft, dict[str, Any]()
    columns, defaults = loans.columns, loans.defaults
    if loans.rows and not draft.is_users("loan_balance"):
        roles = {column: draft.roles[column] for column in balances}
        unless = {
            h: sorted({v for d in defaults for v in d.get(h, ())})
            for each in defaults
            for h in each
        }
        draft.use(
            "loan_balance", balances, "", where=loans.rows, **({"unless": unless} if unless else {})
        )
        draft.roles |= roles
        draft.drop("loan_in_default", "Loans in default are left out.")
        draft.findings.append(
            f"Rows whose {' or '.join(map(repr, loans.rows))} names a loan are loans."
        )
        return
    if not columns:
        return
    is_whole = len(columns) == 1 and (not draft.options.combine_rows or columns[0] in extract.once)
    if is_whole and len(defaults[0] if defaults else ()) == 1:
        [(header, values)] = defaults[0].items()
        status = next(column for column in draft.sample.columns if column.header == header)
        is_plain = status is draft.column_of("loan_in_default") and all(
            c.lower() in _YES | _NO for c in status.distinct
        )
        if not is_plain:
            draft.use(
                "loan_in_default", status, "It says which loans are in default.", true_when=values
            )
    elif any(defaults):
        form["unless"] = defaults if len(columns) > 1 else defaults[0]
        draft.drop("loan_in_default", "Loans in default are left out of loan_balance.")
        draft.findings.append("Loans in default are left out of loan_balance.")
    elif not draft.is_users("loan_in_default"):
        flags = {
            cell.lower() for c in draft.fields.get("loan_in_default", ()) for cell in c.distinct
        }
        if flags - _YES - _NO:
            draft.drop("loan_in_default", "It puts no loan in default.")
    if loans.defaulted_within and not any(defaults):
        form["less"] = [column.header for column in loans.defaulted_within]
    if form or draft.fields.get("loan_balance") != columns:
        draft.use("loan_balance", columns, by_words(columns[0].concepts), **form)


def ask_about_missing_amounts(extract: Extract) -> Column | None:
    """The file shows that there are loans, but not what is owed. Gives a column to use, if any."""
    live = extract.owner >= 0
    shown = [
        column
        for column in extract.of("loan_original", "loan_count", "loan_payment", "loan_status")
        if any(
            cell.lower() in _YES
            or cells.amount(cell)
            or has(words().concepts(cell), "active current")
            for cell in np.array(column.cells)[live]
        )
        and not has(column.concepts, "default incl excl")
    ]
    if not shown:
        return None
    original = [column for column in shown if extract.roles[column].name == "loan_original"]
    text = (
        f"{quoted(shown[:1])} shows loans, but no column gives what is still owed. If you can, "
        "export that too."
    )
    choices = {"leave-out": "Illustrate the balances as they are."}
    if original:
        choices["original"] = f"Add '{original[0].header}', although some has been repaid."
    choice = extract.ask("open_loans", text, choices, usual=None if original else "leave-out")
    if not extract.is_usual or original:
        how = (
            "The amount first borrowed was used." if choice == "original" else "They were left out."
        )
        extract.draft.add_caveat(
            "loans_without_amounts", f"An input shows loans, but not what is still owed. {how}"
        )
    return original[0] if choice == "original" else None


def ask_about_blank_amounts(extract: Extract, loans: Loans) -> None:
    """A loan is said to be open, but the cell for what is owed is empty."""
    has_cell = extract.rows_with({column.header: column.distinct for column in loans.columns})
    is_open = extract.rows_with(
        {
            column.header: [
                c for c in column.distinct if has(words().concepts(c), "active current late")
            ]
            for column in extract.of("loan_status")
        }
    )
    is_lacking = is_open & (extract.owner >= 0) & ~np.isin(extract.owner, extract.owner[has_cell])
    if is_lacking.any():
        text = (
            f"Line {extract.draft.sample.lines[int(is_lacking.argmax())]} has an open loan, but "
            f"nothing under {quoted(loans.columns)}. If you can, export what is still owed."
        )
        choices = {"leave-out": "Illustrate such people without their loans."}
        extract.ask("open_loans", text, choices, usual="leave-out", is_remembered=False)
