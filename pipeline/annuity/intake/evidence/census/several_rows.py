"""Decides whether a person's several rows are added, and which of their amounts only repeat."""

from collections import Counter

import numpy as np

from annuity.intake.evidence.census.extract import Extract, quoted
from annuity.intake.evidence.census.labels import (
    is_loan_label,
    is_row_number,
    leave_out,
    money_columns,
)
from annuity.intake.evidence.census.roles import amount_role
from annuity.intake.evidence.census.stacking import SHEET
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has
from annuity.intake.questions import choice_name


def combine(extract: Extract) -> None:
    """Decides whether a person's rows are to be added, and which amounts are only repeated."""
    draft, money = extract.draft, money_columns(extract)
    columns = draft.sample.columns
    people = [[r for r in rows if any(c.cells[r] for c in money)] for rows in extract.people]
    people = [rows for rows in people if len(rows) > 1]
    is_asked_for = draft.source.options.combine_rows
    telling = [
        c
        for c in (*extract.labels, *extract.of("account_number", "loan_status", "loan_detail"))
        if not is_row_number(c) and c.header != SHEET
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
            text = (
                "Some rows stand twice, with the same source and amount: see line "
                f"{draft.sample.lines[copies[0][-1]]}."
            )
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
            text = (
                "A person has two rows for one source or fund: see line "
                f"{draft.sample.lines[alike[0][-1]]}. If one corrects the other, delete the other."
            )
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
        text = (
            "A person has several rows, and no source or fund tells them apart: see line "
            f"{draft.sample.lines[differ[0][-1]]}."
        )
        choices = {
            "add": "Add each person's rows.",
            "reject": "Reject such people until one row is sent for each.",
        }
        by_name = {choice_name(name): name for sheet in sheets for name in sheet.distinct}
        choices |= {key: f"Read only the sheet '{name}'." for key, name in by_name.items()}
        if (choice := extract.ask("rows", text, choices)) == "add":
            return True
        if choice in by_name:
            leave_out(extract, "keep", sheets[0], [by_name[choice]])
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
            text = (
                f"'{column.header}' is repeated on the rows of some people, and differs on those "
                "of others."
            )
            choices = {
                "add": "Add it over each person's rows.",
                "once": "Count it once, and reject people whose rows differ.",
            }
            if extract.ask("repeated_loan", text, choices) == "once":
                extract.once.add(column)
