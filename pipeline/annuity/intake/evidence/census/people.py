"""Sorts the rows into people, and finds what each person's several rows are to one another."""

import re
from collections import Counter

import numpy as np

from annuity.intake.evidence import cells
from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.extract import MONEY_ROLES, Extract, close, quoted
from annuity.intake.evidence.census.identity import ask_about_date, day_of
from annuity.intake.evidence.census.roles import amount_role, pattern_for, said, words
from annuity.intake.evidence.census.sections import AS_OF
from annuity.intake.evidence.census.stacking import SHEET
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has
from annuity.intake.layout.headers import columns_named
from annuity.intake.lines.sorts import STATISTIC_WORD, TAG, is_total_label
from annuity.intake.questions import choice_name

_NOTABLE = ("loan", "default", "forfeit", "plan_account", "payee", "total", "deferred_annuity")
_PAYEE_SUFFIX = "-AP"


def group_rows(extract: Extract) -> None:
    draft = extract.draft
    person = draft.fields["participant_id"][0]
    draft.watch.record_column, draft.watch.repeats = person.at, True
    draft.watch.values |= {
        c.at for c in extract.of("status", "as_of", "deleted") if len(c.distinct) < 100
    }
    draft.watch.patterns |= {
        c.at: pattern_for(*_NOTABLE) for c in extract.labels if not c.is_numeric
    }
    named = [
        column
        for column in (person, *extract.of("name"))
        if not column.is_numeric or column is person
    ]
    draft.watch.patterns |= {c.at: pattern_for("forfeit", "plan_account") for c in named}
    _number_people(extract, _set_aside_plan_accounts(extract) | _left_out_by_user(extract))
    _keep_the_periods_rows(extract)
    _keep_ending_rows(extract)
    _part_two_people(extract)
    _find_own_totals(extract)
    draft.labels = {
        c.at for c in (*extract.labels, *extract.of("loan_status")) if not _is_row_number(c)
    }
    if (
        any(len(rows) > 1 for rows in extract.people)
        or extract.is_total.any()
        or draft.options.combine_rows
    ):
        _combine(extract)


def _is_row_number(column: Column) -> bool:
    return (
        len(column.distinct) == len(column.cells) > 1
        and (column.is_numeric or column.is_dates)
        and not has(column.concepts, "source fund loan")
    )


def money_columns(extract: Extract) -> list[Column]:
    mapped = [c for name in ("balance", "loan_balance") for c in extract.draft.fields.get(name, ())]
    return list(dict.fromkeys([*extract.of(*MONEY_ROLES), *mapped]))


def _left_out_by_user(extract: Extract) -> np.ndarray:
    draft, left_out = extract.draft, np.zeros(len(extract.owner), bool)
    for is_kept, wanted in ((True, draft.source.options.keep), (False, draft.source.options.skip)):
        for header, values in wanted.items():
            found = [draft.sample.columns[at] for at in columns_named(draft.table.header, header)]
            listed = {value.strip().casefold() for value in values}
            for column in (found or draft.fields.get(header, []))[:1]:
                left_out |= [
                    bool(c or column is not draft.column_of("participant_id"))
                    and (c.casefold() in listed) != is_kept
                    for c in column.cells
                ]
    return left_out


def _set_aside_plan_accounts(extract: Extract) -> np.ndarray:
    """Forfeiture and suspense accounts: by their name, their identifier or their status."""
    draft = extract.draft
    person, born = draft.fields["participant_id"][0], draft.column_of("birth_date")
    dated = {cell for cell, day in zip(person.cells, (born or person).cells, strict=True) if day}
    condition: dict[str, list[str]] = {}
    for column in dict.fromkeys([person, *extract.of("name", "ssn"), *extract.labels]):
        for cell in column.distinct if not column.is_numeric or column is person else ():
            if not re.search(pattern_for("forfeit", "plan_account"), cell) or is_total_label(cell):
                continue
            concepts = words().concepts(cell, guess=column is person)
            if not has(concepts, "forfeit plan_account") or has(concepts, "termination limit"):
                continue
            # Among the sources, forfeitures may have been shared out to real people.
            theirs = [
                who for who, own in zip(person.cells, column.cells, strict=True) if own == cell
            ]
            is_shared_out = any(
                who in dated and person.cells.count(who) > theirs.count(who) for who in theirs
            )
            is_continued = (
                "" in theirs and "plan_account" not in concepts and "account" not in concepts
            )
            if extract.roles[column].name not in ("source", "unknown") or not (
                is_shared_out or is_continued
            ):
                condition.setdefault(column.header, []).append(cell)
    named = extract.rows_with(condition)
    fillers = [
        c for c in person.distinct if re.fullmatch(r"[9-]{5,}|[0-]{5,}", c) and c not in dated
    ]
    names = extract.of("name")
    for cell in fillers:
        rows = [row for row, who in enumerate(person.cells) if who == cell]
        is_total = any(is_total_label(c.cells[row]) for c in draft.sample.columns for row in rows)
        if not (named[rows].all() or is_total) and any(c.cells[row] for c in names for row in rows):
            condition.setdefault(person.header, []).append(cell)
    if condition:
        extract.set_aside("plan_account", condition)
    return extract.rows_with(condition)


def _number_people(extract: Extract, left_out: np.ndarray) -> None:
    """A row with an amount and a label, but no identifier, goes on from the row above."""
    draft, money = extract.draft, money_columns(extract)
    identifiers, born = draft.fields["participant_id"], draft.column_of("birth_date")
    plan = draft.column_of("plan_id")
    texts = [c for c in draft.sample.columns if c not in money and not c.is_numeric]
    labels = [*extract.labels, *extract.of("loan_status", "loan_detail")]
    numbers: dict[tuple[str, str], int] = {}
    last, last_plan = -1, ""
    for row in range(len(extract.owner)):
        who = " ".join(filter(None, (column.cells[row] for column in identifiers)))
        is_dated = bool(born and born.cells[row] and not is_total_label(born.cells[row]))
        is_total = not is_dated and any(is_total_label(c.cells[row]) for c in texts)
        first = draft.sample.columns[0].cells[row]
        if not is_dated and (
            re.match(TAG, first) or first in ("T", "H") or re.search(STATISTIC_WORD, who)
        ):
            continue
        if who and not is_total_label(who):
            last_plan = plan.cells[row] or last_plan if plan else ""
            last = -1 if left_out[row] else numbers.setdefault((last_plan, who), len(numbers))
            extract.owner[row] = last
        elif who or is_dated or left_out[row]:
            last = -1
        elif any(c.cells[row] for c in money) and any(c.cells[row] for c in labels):
            is_own = not is_total or any(is_total_label(c.cells[row]) for c in labels)
            extract.owner[row] = (
                last
                if is_own and not any(re.search(STATISTIC_WORD, c.cells[row]) for c in texts)
                else -1
            )
            last = -1 if is_total else last


def _leave_out(extract: Extract, option: str, column: Column, values: list[str]) -> None:
    """By `keep` or `skip`. A row that goes on from another is as that one is."""
    extract.draft.add(**{option: {column.header: values}})
    above = ""
    for row, cell in enumerate(column.cells):
        above = cell if cell or extract.draft.fields["participant_id"][0].cells[row] else above
        if (above in values) == (option == "skip"):
            extract.owner[row] = -1


def _keep_the_periods_rows(extract: Extract) -> None:
    draft, end = extract.draft, extract.period_end
    dated = sorted(
        (c for c in extract.of("as_of") if c.filled), key=lambda c: extract.roles[c].rank
    )
    if not (end and dated) or draft.column_of("period_end"):
        return
    column, money = dated[0], money_columns(extract)
    days = {cell: day_of(cell, extract, column) for cell in column.distinct}
    stale = [cell for cell, day in days.items() if day and not titles.is_period_end(day, end)]
    is_stale = extract.rows_with({column.header: stale}) & (extract.owner >= 0)
    if not (is_stale & np.any([extract.amounts(c) != 0 for c in money], axis=0)).any():
        draft.explain(column, "the date of the balances", "It is the period's end.")
        return
    is_current = extract.rows_with({column.header: [c for c in days if c not in stale]})
    if not is_current.any():
        cause = f"'{column.header}' dates the balances {max(filter(None, days.values()))}"
        ask_about_date(extract, cause, usual=None if column.is_dates else "use")
        if len(stale) > 1 and any(
            len({column.cells[row] for row in rows}) > 1 for rows in extract.people
        ):
            latest = max(filter(None, days.values()))
            _leave_out(extract, "skip", column, [cell for cell in stale if days[cell] != latest])
        return
    tags = list(zip(extract.owner, *(c.cells for c in extract.of("source")), strict=True))
    current = {tag for tag, is_now in zip(tags, is_current, strict=True) if is_now}
    lacking = {
        tag[0] for tag, is_old in zip(tags, is_stale, strict=True) if is_old and tag not in current
    }
    # Where nearly everyone has rows of both dates, the others had left by the period's end.
    is_history = len(lacking) * 2 < len(set(extract.owner[is_stale].tolist()))
    if not is_history:
        text = (
            f"'{column.header}' is not {end} on every row, so the balances are of different dates."
        )
        choices = {
            "all": "Use every row as it is.",
            "period-end": f"Leave out the rows that are not of {end}.",
        }
        usual = "all" if column.header == AS_OF else None
        if extract.ask("valuation_dates", text, choices, usual=usual, is_remembered=False) == "all":
            draft.add_caveat(
                "other_valuation_date",
                f"Some balances are not of {end}, but were read as if they were.",
            )
            return
    _leave_out(extract, "skip", column, stale)
    draft.findings.append(f"Rows whose '{column.header}' is not {end} are left out.")


def _keep_ending_rows(extract: Extract) -> None:
    """A person's rows may be measures, such as beginning, vested and ending, that must not be added."""
    if all(len(rows) == 1 for rows in extract.people):
        return
    for column in (c for c in extract.labels if 1 < len(c.distinct) < 30 and not c.is_numeric):
        sorts = {cell: amount_role(cell) for cell in column.distinct}
        found = set(sorts.values())
        endings = [cell for cell, sort in sorts.items() if sort == "balance"]
        if not (found & {"opening", "vested"} and "nonvested" not in found) and not (
            endings and "flow" in found and "part" not in found
        ):
            continue
        if not endings and "part" in found:
            continue
        if len(endings) != 1:
            by_name = {choice_name(cell): cell for cell in endings or sorts}
            text = f"The rows of '{column.header}' are different measures. Which is the ending balance?"
            endings = [
                by_name[
                    extract.ask(
                        "ending_rows", text, {n: f"It is '{c}'." for n, c in by_name.items()}
                    )
                ]
            ]
        loans = [cell for cell, sort in sorts.items() if sort in ("loan", "loan_defaulted")]
        _leave_out(
            extract,
            "skip",
            column,
            [
                cell
                for cell in sorts
                if cell not in (*endings, *loans)
                and not (is_total_label(cell) and sorts[cell] == "unknown")
            ],
        )
        extract.draft.watch.values.add(column.at)
        extract.draft.findings.append(
            f"The balance is on the rows whose '{column.header}' is '{endings[0]}'."
        )


def _part_two_people(extract: Extract) -> None:
    """An alternate payee or a beneficiary may be listed under the participant's identifier."""
    draft = extract.draft
    born = draft.column_of("birth_date")
    telling = [*filter(None, [born]), *(c for c in extract.of("ssn") if c.is_ssn or c.is_numeric)]
    shared = [
        rows
        for rows in extract.people
        if any(
            len(
                {cells.day(c.cells[r]) or cells.serial_day(c.cells[r]) or c.cells[r] for r in rows}
                - {""}
            )
            > 1
            for c in telling
        )
    ]
    if not shared:
        return
    payees = {
        column.header: found
        for column in extract.labels
        if (
            found := [
                c for c in column.distinct if has(words().concepts(c), "payee beneficiary spouse")
            ]
        )
    }
    is_payee, line = extract.rows_with(payees), draft.sample.lines[shared[0][-1]]
    text = f"Two people seem to share an identifier: see line {line}."
    if not any(is_payee[rows].any() for rows in shared):
        if not (
            extract.is_usual and (draft.source.options.combine_rows or not extract.of("source"))
        ):
            choices = {"reject": "Reject their rows until each has an identifier of their own."}
            extract.ask("shared_identifier", text, choices, is_remembered=False)
        if not extract.of("source"):
            extract.owner[[row for rows in shared for row in rows]] = -1
        return
    choices = {
        "separate": f"Illustrate each payee or beneficiary apart, with {_PAYEE_SUFFIX} after the identifier.",
        "leave-out": "Leave the payees and beneficiaries out.",
    }
    if extract.ask("payees", text, choices) == "separate":
        why = draft.roles[draft.fields["participant_id"][0]].why
        draft.use(
            "participant_id",
            draft.fields["participant_id"],
            why,
            suffix=_PAYEE_SUFFIX,
            where=payees,
        )
        extract.owner[is_payee & (extract.owner >= 0)] += extract.owner.max() + 1
    else:
        extract.set_aside("payee", payees)
        extract.owner[is_payee] = -1


def _find_own_totals(extract: Extract) -> None:
    """A row that adds up its person's other rows, whether or not its label says so."""
    draft, people = extract.draft, [rows for rows in extract.people if len(rows) > 1]
    person = draft.fields["participant_id"][0]
    balances = draft.fields.get("balance") or extract.of(
        "balance", "part", "some_balance", "unknown_money"
    )
    if not (people and balances):
        return
    amounts = max((extract.amounts(c) for c in balances), key=np.count_nonzero)
    loans = sum((extract.amounts(c) for c in extract.of("loan")), np.zeros(len(amounts)))
    is_loan = np.any(
        [[is_loan_label(cell) for cell in c.cells] for c in extract.labels] or [amounts * 0], axis=0
    )
    for column in extract.labels:
        worded = [
            c
            for c in column.distinct
            if is_total_label(c)
            or said(c).head <= {"all", "source", "fund", "account"} >= {"all"} <= said(c).head
        ]
        maybe = [
            c
            for c in column.distinct[:50]
            if not c.isdecimal() and amount_role(c) == "balance" and c not in worded
        ]
        for values in filter(
            None, (worded, maybe, [""] * (extract.roles[column].name == "source"))
        ):
            marked = (
                extract.rows_with({column.header: values})
                & (extract.owner >= 0)
                & ~extract.is_total
            )
            ties = []
            for rows in people:
                own, rest = (
                    [r for r in rows if marked[r] and amounts[r]],
                    [r for r in rows if not marked[r]],
                )
                if own and amounts[rest].any():
                    added, apart = amounts[rest].sum(), amounts[rest][is_loan[rest]].sum()
                    sums = np.array(
                        [added, added - apart, added + loans[rows].max(), added + loans[rest].sum()]
                    )
                    ties.append(bool(close(sums, amounts[own[0]], len(rows)).any()))
            if not ties or (values is not worded and sum(ties) * 2 <= len(ties)):
                if values is worded:
                    extract.owner[marked & ~np.array([*map(bool, person.cells)])] = -1
                continue
            has_own = np.array([*map(bool, person.cells)])[marked].all()
            if (
                values is worded
                and not has_own
                and not (loans[marked].any() and not loans[~marked & (extract.owner >= 0)].any())
            ):
                extract.owner[marked] = -1  # The check of totals sees to such lines.
            elif all(ties):
                recurring = [v for v in values if has_own or column.cells.count(v) > 1]
                extract.is_total |= marked
                draft.add(
                    totals={
                        column.header: [*draft.options.totals.get(column.header, ()), *recurring]
                    }
                )
                draft.findings.append(
                    f"A person's row of totals, under '{column.header}', equals their other rows."
                )
            else:
                text = f"The rows of totals under '{column.header}' are not the sum of each person's other rows."
                choices = {"parts": "Add up the other rows.", "total": "Use the rows of totals."}
                others = [
                    cell
                    for cell in column.distinct
                    if cell not in values and not is_loan_label(cell)
                ]
                if extract.ask("parts_differ", text, choices, is_remembered=False) == "parts":
                    _leave_out(extract, "skip", column, values)
                else:
                    _leave_out(extract, "skip", column, others)
                    draft.add(totals={column.header: values}, combine_rows=True)


def is_loan_label(cell: str) -> bool:
    if not re.search(pattern_for("loan", "default"), cell):
        return False
    head = said(cell).head
    return "loan" in head or ("default" in head and not has(head, "fund holding election own"))


def _combine(extract: Extract) -> None:
    """Decides whether a person's rows are to be added, and which amounts are only repeated."""
    draft, money = extract.draft, money_columns(extract)
    columns = draft.sample.columns
    people = [[r for r in rows if any(c.cells[r] for c in money)] for rows in extract.people]
    people = [rows for rows in people if len(rows) > 1]
    is_asked_for = draft.source.options.combine_rows
    telling = [
        c
        for c in (*extract.labels, *extract.of("account_number", "loan_status", "loan_detail"))
        if not _is_row_number(c) and c.header != SHEET
    ]
    telling = [c for c in telling if extract.roles[c].name != "status" or has(c.concepts, "type")]
    if extract.is_usual and not is_asked_for:
        telling = [
            c
            for c in telling
            if extract.roles[c].name != "unknown"
            or any(amount_role(v) == "part" for v in c.distinct[:20])
        ]

    def tags(rows: list[int], of: list[Column]) -> Counter[tuple[object, ...]]:
        """Rows with amounts in different columns come from different tables, and so differ."""
        return Counter(
            (
                *(c.cells[r] for c in of),
                *(bool(c.cells[r]) for c in money if not draft.table.is_one_table),
            )
            for r in rows
        )

    is_split = any(len(tags(rows, telling)) > 1 for rows in people)
    if people and not (is_split or is_asked_for or extract.is_total.any()):
        if not _are_added_all_the_same(extract, people):
            return
    elif not is_asked_for:
        copies = [
            rows
            for rows in people
            if max(
                tags(
                    [r for r in rows if any(extract.amounts(c)[r] for c in money)], columns
                ).values(),
                default=0,
            )
            > 1
        ]
        alike = [rows for rows in people if len(tags(rows, telling)) < len(tags(rows, columns))]
        if copies:
            text = f"Some rows stand twice, with the same source and amount: see line {draft.sample.lines[copies[0][-1]]}."
            if (
                extract.ask(
                    "repeated_rows", text, {"once": "Count each once.", "add": "Add them all."}
                )
                == "once"
            ):
                draft.add(drop_repeats=True)
                for rows in copies:
                    firsts = {tuple(c.cells[r] for c in columns): r for r in rows}.values()
                    extract.owner[[r for r in rows if r not in firsts]] = -1
        elif any(
            not any(is_loan_label(c.cells[r]) for c in telling for r in rows)
            and not any(extract.amounts(c)[rows].any() for c in extract.of("loan"))
            for rows in alike
        ):
            text = f"A person has two rows for one source or fund: see line {draft.sample.lines[alike[0][-1]]}. If one corrects the other, delete the other."
            extract.ask("rows", text, {"add": "Add each person's rows."})
    draft.add(combine_rows=True)
    extract.is_usual &= is_asked_for
    by = [c for c in telling if any(len({c.cells[r] for r in rows} - {""}) > 1 for rows in people)]
    draft.findings.append(
        "Each person's rows are combined." + f" They differ in {quoted(by)}." * bool(by)
    )
    _find_repeated_amounts(extract, money)


def _are_added_all_the_same(extract: Extract, people: list[list[int]]) -> bool:
    """Where nothing says that a person's rows are parts. If not, the check of keys sees to them."""
    draft, columns = extract.draft, [c for c in extract.draft.sample.columns if c.header != SHEET]
    sheets = [c for c in draft.sample.columns if c.header == SHEET]
    money = money_columns(extract)
    differ = [rows for rows in people if len({tuple(c.cells[r] for c in money) for r in rows}) > 1]
    is_continued = any(
        not draft.fields["participant_id"][0].cells[r] for rows in people for r in rows
    )
    if is_continued:
        return True
    if differ and not (extract.is_usual and not sheets) and columns:
        text = f"A person has several rows, and no source or fund tells them apart: see line {draft.sample.lines[differ[0][-1]]}."
        choices = {
            "add": "Add each person's rows.",
            "reject": "Reject such people until one row is sent for each.",
        }
        by_name = {choice_name(name): name for sheet in sheets for name in sheet.distinct}
        choices |= {key: f"Read only the sheet '{name}'." for key, name in by_name.items()}
        if (choice := extract.ask("rows", text, choices)) == "add":
            return True
        if choice in by_name:
            _leave_out(extract, "keep", sheets[0], [by_name[choice]])
            return False
    for rows in people:
        extract.owner[rows if rows in differ else rows[1:]] = -1
    return False


def _find_repeated_amounts(extract: Extract, money: list[Column]) -> None:
    draft, people = extract.draft, extract.people
    mapped = [
        c
        for f in draft.definition.fields
        if f.type == "money"
        for c in draft.fields.get(f.name, ())
    ]
    for column in dict.fromkeys([*money, *mapped]):
        amounts = extract.amounts(column)
        several = [own for rows in people if len(own := [r for r in rows if amounts[r]]) > 1]
        same = [rows for rows in several if np.ptp(amounts[rows]) == 0]
        is_loan = extract.roles.get(column) and extract.roles[column].name in (
            "loan",
            "loan_defaulted",
        )
        loans_differ = [
            rows
            for rows in several
            if any(len({c.cells[r] for r in rows}) == len(rows) for c in extract.of("loan_label"))
        ]
        if is_loan and several and len(loans_differ) == len(several):
            continue
        if same and len(same) == len(several):
            extract.once.add(column)
        elif is_loan and any(
            len(set(amounts[rows])) < len(rows) for rows in several if rows not in loans_differ
        ):
            text = f"'{column.header}' is repeated on the rows of some people, and differs on those of others."
            choices = {
                "add": "Add it over each person's rows.",
                "once": "Count it once, and reject people whose rows differ.",
            }
            if extract.ask("repeated_loan", text, choices) == "once":
                extract.once.add(column)


def set_aside_ended(extract: Extract) -> None:
    """People who have left with nothing get no statement. For the dead, it is the user's choice."""
    draft = extract.draft
    if "balance" not in draft.fields:
        return
    money = [*draft.fields["balance"], *draft.fields.get("loan_balance", ())]
    has_money = np.any([extract.by_person(column) != 0 for column in money], axis=0)
    has_money = np.r_[has_money, False][extract.owner]
    meanings = titles.legend(extract.notes)

    def statuses(concepts: str, codes: str = "") -> dict[str, list[str]]:
        found = {
            c.header: [
                v
                for v in c.distinct
                if v.upper() in codes.split()
                or has(words().concepts(meanings.get(v.upper(), v)), concepts)
            ]
            for c in extract.of("status")
            if not has(c.concepts, "spouse beneficiary")
        }
        return {header: values for header, values in found.items() if values}

    born = draft.column_of("birth_date")
    ended = statuses("gone termination death", "T P X I R D PO TP TERM")
    ended |= {c.header: ["*"] for c in extract.of("exit", "death")}
    if born and not draft.options.combine_rows:
        ended[born.header] = [""]
    if ended and (not draft.sample.is_whole or (~has_money & (extract.owner >= 0)).any()):
        extract.set_aside("paid_out", ended)
    if not draft.table.is_one_table:
        extract.set_aside("no_account", {draft.fields["participant_id"][0].header: ["*"]})
    yes = ("y", "yes", "true", "t", "1", "x")
    dead = statuses("death") | {c.header: ["*"] for c in extract.of("death")}
    deleted = statuses("deleted") | {
        c.header: [v for v in c.distinct if v.lower() in yes] for c in extract.of("deleted")
    }
    draft.watch.patterns |= {column.at: "[1-9YyTt]" for column in extract.of("death")}
    for reason, condition, what in (
        ("deceased", dead, "as dead"),
        ("deleted", deleted, "as deleted"),
    ):
        listed = {
            h: [v for v in c.distinct if v.lower() not in ("n", "no", "false") and v.strip("0/-. ")]
            if "*" in vs
            else vs
            for c in draft.sample.columns
            for h, vs in condition.items()
            if h == c.header
        }
        if (extract.rows_with(listed) & has_money).any():
            text = f"{' and '.join(map(repr, condition))} marks people who still have a balance {what}."
            choices = {
                "leave-out": "They are due no illustration.",
                "illustrate": "Illustrate them like the others.",
            }
            if extract.ask(reason, text, choices) == "leave-out":
                extract.set_aside(reason, condition)
