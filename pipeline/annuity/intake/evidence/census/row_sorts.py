"""Finds the rows of a person that must not be added: other dates, measures, payees and totals."""

import numpy as np

from annuity.intake.evidence import cells
from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.dates import ask_about_date, day_of
from annuity.intake.evidence.census.extract import Extract, close
from annuity.intake.evidence.census.labels import is_loan_label, leave_out, money_columns
from annuity.intake.evidence.census.roles import amount_role, said, words
from annuity.intake.evidence.census.sections import AS_OF
from annuity.intake.evidence.words import has
from annuity.intake.lines.sorts import is_total_label
from annuity.intake.questions import choice_name

_PAYEE_SUFFIX = "-AP"


def keep_the_periods_rows(extract: Extract) -> None:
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
            leave_out(extract, "skip", column, [cell for cell in stale if days[cell] != latest])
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
    leave_out(extract, "skip", column, stale)
    draft.findings.append(f"Rows whose '{column.header}' is not {end} are left out.")


def keep_ending_rows(extract: Extract) -> None:
    """A person's rows may be measures, such as beginning and ending, that must not be added."""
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
            text = (
                f"The rows of '{column.header}' are different measures. Which is the ending "
                "balance?"
            )
            endings = [
                by_name[
                    extract.ask(
                        "ending_rows", text, {n: f"It is '{c}'." for n, c in by_name.items()}
                    )
                ]
            ]
        loans = [cell for cell, sort in sorts.items() if sort in ("loan", "loan_defaulted")]
        leave_out(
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


def part_two_people(extract: Extract) -> None:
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
        extract.owner[[row for rows in shared for row in rows]] = -1
        return
    choices = {
        "separate": (
            f"Illustrate each payee or beneficiary apart, with {_PAYEE_SUFFIX} after the "
            "identifier."
        ),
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


def find_own_totals(extract: Extract) -> None:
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
            if is_total_label(c) or said(c).head - {"source", "fund", "account"} == {"all"}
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
            # Labels such as "Total for Doe" are no values to list in read options.
            is_personal = len(values) > 3
            has_own = np.array([*map(bool, person.cells)])[marked].all() and not is_personal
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
                text = (
                    f"The rows of totals under '{column.header}' are not the sum of each person's "
                    "other rows."
                )
                choices = {"parts": "Add up the other rows.", "total": "Use the rows of totals."}
                others = [
                    cell
                    for cell in column.distinct
                    if cell not in values and not is_loan_label(cell)
                ]
                if extract.ask("parts_differ", text, choices, is_remembered=False) == "parts":
                    leave_out(extract, "skip", column, values)
                else:
                    leave_out(extract, "skip", column, others)
                    draft.add(totals={column.header: values}, combine_rows=True)
