"""Sorts the rows into people, and sets aside the accounts that are due no statement."""

import re

import numpy as np

from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.extract import Extract
from annuity.intake.evidence.census.labels import (
    is_row_number,
    money_columns,
)
from annuity.intake.evidence.census.roles import pattern_for, words
from annuity.intake.evidence.census.row_sorts import (
    find_own_totals,
    keep_ending_rows,
    keep_the_periods_rows,
    part_two_people,
)
from annuity.intake.evidence.census.several_rows import combine
from annuity.intake.evidence.words import has
from annuity.intake.layout.headers import columns_named
from annuity.intake.lines.sorts import STATISTIC_WORD, TAG, is_total_label

_NOTABLE = ("loan", "default", "forfeit", "plan_account", "payee", "total", "deferred_annuity")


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
    keep_the_periods_rows(extract)
    keep_ending_rows(extract)
    part_two_people(extract)
    find_own_totals(extract)
    draft.labels = {
        c.at for c in (*extract.labels, *extract.of("loan_status")) if not is_row_number(c)
    }
    if (
        any(len(rows) > 1 for rows in extract.people)
        or extract.is_total.any()
        or draft.options.combine_rows
    ):
        combine(extract)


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
        is_new = (last_plan, who) not in numbers
        if who and not is_total_label(who) and not (is_total and is_new):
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
    ended |= {c.header: ["*"] for c in extract.of("exit", "death", "opening")}
    ended |= {c.header: ["*"] for c in extract.of("flow") if not extract.says(c, "contribution")}
    is_blank = (extract.owner >= 0) & ~extract.rows_with({c.header: c.distinct for c in money})
    if left := statuses("gone") if is_blank.any() or not draft.sample.is_whole else {}:
        extract.set_aside("no_account", left)
    if not extract.is_usual:
        # Whoever has nothing is taken to have left, unless a status says otherwise.
        active = statuses("active limit current", "A ACT E")
        told = [column for column in extract.of("status") if column.header in active][:1]
        for column in told:
            others = [cell for cell in column.distinct if cell not in active[column.header]]
            ended[column.header] = [*ended.get(column.header, ()), *others]
        ended |= {} if told else {draft.fields["participant_id"][0].header: ["*"]}
    if born and not draft.options.combine_rows:
        ended[born.header] = [""]
    if ended and (not draft.sample.is_whole or (~has_money & (extract.owner >= 0)).any()):
        extract.set_aside("paid_out", ended)
    if not draft.table.is_one_table:
        extract.set_aside("no_account", {draft.fields["participant_id"][0].header: ["*"]})
    if (paid := extract.rows_with(statuses("gone")) & has_money).any():
        draft.add_caveat(
            "doubtful_column",
            "Someone whose status says that they were paid out, or are not in the plan, still has "
            f"a balance and was illustrated. See line {draft.sample.lines[int(paid.argmax())]}.",
        )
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
            text = (
                f"{' and '.join(map(repr, condition))} marks people who still have a balance "
                f"{what}."
            )
            choices = {
                "leave-out": "They are due no illustration.",
                "illustrate": "Illustrate them like the others.",
            }
            if extract.ask(reason, text, choices) == "leave-out":
                extract.set_aside(reason, condition)
