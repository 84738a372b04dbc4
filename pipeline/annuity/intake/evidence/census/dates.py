"""Finds a census's dates: the birth date and its form, and the day that the balances are of."""

import re
from datetime import date

from annuity.intake.evidence import cells
from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.extract import Extract, quoted
from annuity.intake.evidence.census.roles import UNKNOWN_ROLE, Role
from annuity.intake.evidence.matching import by_words, choose
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import known
from annuity.intake.questions import choice_name
from annuity.intake.values.conventions import ask_order

_PACKED_FORMS = {
    "MMDDYYYY": (0, 2, 4),
    "DDMMYYYY": (2, 0, 4),
    "MMDDYY": (0, 2, 4),
    "YYMMDD": (2, 4, 0),
    "CYYMMDD": (3, 5, 0),
}


def find_birth_date(extract: Extract) -> None:
    draft, near = extract.draft, extract.period_end or extract.draft.today
    if not draft.is_settled("birth_date"):
        named = [c for c in extract.of("birth") if c.filled] or extract.of("birth")
        plain = [
            c for c in named if c.concepts <= {"birth", "date", "participant", "employee"}
        ] or named
        strange = [c for c in extract.of("date") if known(c.concepts) == {"date"} != c.concepts]
        aged = [c for c in (*extract.of(UNKNOWN_ROLE), *strange) if c.gives_ages(near, 17, 100)]
        aged = [column for column in aged if _is_varied(column)]
        if plain:
            column = choose(draft, "birth_date", plain)
            draft.use("birth_date", column, by_words(column.concepts))
        elif aged:
            # Nobody is hired before they are born.
            earliest = min(aged, key=_median_year)
            later = [
                c for c in extract.of(UNKNOWN_ROLE, "date") if c.is_dates and c is not earliest
            ]
            gaps = [_median_year(column) - _median_year(earliest) for column in later]
            if min(gaps, default=99) < 14 or _median_year(earliest) > near.year - (
                30 if gaps else 42
            ):
                text = (
                    f"No header says which column is the birth date. Is it {quoted(aged, ' or ')}?"
                )
                by_name = {choice_name(c.header): c for c in [earliest, *aged]}
                earliest = by_name[
                    extract.ask(
                        "birth_date", text, {n: f"It is '{c.header}'." for n, c in by_name.items()}
                    )
                ]
            extract.roles[earliest] = Role("birth")
            draft.use("birth_date", earliest, "Its dates give the ages of working people.")
    born = draft.column_of("birth_date")
    given = draft.source.options.field_sources().get("birth_date")
    if born and born.filled and not (given and given.format):
        _find_birth_form(extract, born, near)


def _is_varied(column: Column) -> bool:
    return len(column.distinct) > min(2, len(column.filled) - 1)


def _median_year(column: Column) -> int:
    years = sorted(day.year for cell in column.filled if (day := cells.any_day(cell)))
    return years[len(years) // 2]


def _find_birth_form(extract: Extract, born: Column, near: date) -> None:
    """Dates that are written as bare digits."""
    draft = extract.draft
    if born.share(str.isdecimal) < 0.5 or draft.source.options.date_order:
        return
    if born.share(lambda cell: re.fullmatch(r"(18|19|20)\d\d(0\d|1[012])[0-3]\d", cell)) > 0.5:
        return
    if born.share(lambda cell: len(cell) < 6) > 0.9:
        if not draft.table.serial_epoch and born.share(cells.serial_day) > 0.5:
            draft.add(serial_dates=True)
            draft.findings.append("The birth dates are a spreadsheet's counts of days.")
        return

    def fits(cell: str, form: str) -> bool:
        month, day, _ = _PACKED_FORMS[form]
        digits = cell.zfill(len(form))
        is_whole = len(digits) == len(form) and digits.isdecimal()
        is_year = len(form) < 8 or digits[4:6] in ("19", "20")
        return (
            is_whole
            and is_year
            and 1 <= int(digits[month : month + 2]) <= 12
            and 1 <= int(digits[day : day + 2]) <= 31
        )

    forms = [form for form in _PACKED_FORMS if born.share(lambda c, form=form: fits(c, form)) > 0.9]  # type: ignore[misc]
    forms = [form for form in forms if form != "CYYMMDD" or "YYMMDD" not in forms]
    if forms:
        form = forms[0]
        if len(forms) > 1:
            choices = {each: f"They are written {each}." for each in forms}
            form = extract.ask(
                "birth_date_form", f"How are the dates in '{born.header}' written?", choices
            )
        draft.use("birth_date", born, f"Its digits are dates when read as {form}.", format=form)


def find_period(extract: Extract) -> None:
    """A title's date must be the period's end; and with no period given, the file says it."""
    draft = extract.draft
    for column in extract.of("some_date", UNKNOWN_ROLE):
        days = {day_of(cell, extract, column) for cell in column.distinct[:9]}
        is_month_end = all(
            day and day.day > 27 and day.year > (extract.period_end or draft.today).year - 2
            for day in days
        )
        is_past = not extract.period_end or (
            is_month_end and all(day and day <= extract.period_end for day in days)
        )
        if (
            0 < len(days) <= (2 if extract.roles[column].name == "some_date" else 1)
            and is_month_end
            and is_past
            and not extract.of("as_of")
        ):
            extract.roles[column] = Role("as_of", 9, "the date of the balances")
    dated = [c for c in extract.of("as_of") if c.filled]
    stated = {day for note in extract.notes for day in titles.valuation_days(note)}
    if extract.period_end is None and not draft.is_settled("period_end"):
        days = {day for c in dated[:1] for cell in c.distinct if (day := day_of(cell, extract, c))}
        headers = {day for c in extract.of("balance") for day in cells.days_in(c.header)}
        if found := days or headers or stated:
            extract.period_end = latest = max(filter(None, found))
            draft.add(mapping={"period_end": {"value": latest.isoformat()}})
            draft.findings.append(f"The file dates its balances {extract.period_end}.")
    if (end := extract.period_end) and stated and not dated and not extract.is_usual:
        is_dated = any(titles.day_named(c.header, end) == end for c in extract.of("balance"))
        if not is_dated and not any(titles.is_period_end(day, end) for day in stated):
            ask_about_date(extract, f"A title dates the balances {max(stated)}")


def day_of(cell: str, extract: Extract, column: Column) -> date | None:
    end = extract.period_end
    days = [day for day in (cells.day(cell), cells.day(cell, day_first=True)) if day]
    if not days and extract.roles[column].name != UNKNOWN_ROLE:
        is_serial = len(cell) == 5 and extract.roles[column].name == "as_of"
        days = [
            day
            for day in [
                cells.serial_day(cell)
                if is_serial
                else titles.day_named(cell, end or extract.draft.today)
            ]
            if day
        ]
    return end if end in days else next(iter(days), None)


def ask_about_date(extract: Extract, cause: str, usual: str | None = None) -> None:
    end = extract.period_end
    text = (
        f"{cause}, but the period ends on {end}. Check --period-end, and that this is the right "
        "file."
    )
    choices = {"use": f"Use these balances for {end} all the same."}
    extract.ask("valuation_date", text, choices, usual=usual, is_remembered=False)
    if not (usual and extract.is_usual):
        extract.draft.add_caveat(
            "other_valuation_date", f"{cause}, but they were read as of {end}."
        )


def find_date_order(extract: Extract) -> None:
    """Where no birth date shows whether the day or the month is first, the rest of the file may."""
    draft = extract.draft
    born = draft.column_of("birth_date")
    if not born or draft.source.options.date_order or not draft.sample.is_whole:
        return
    if born.share(str.isdecimal) > 0.5:
        return

    def orders(texts: list[str]) -> set[str]:
        slashed = (text for text in texts if re.match(r"\d\d?[-/.]\d\d?[-/.]\d", text))
        proofs = ((cells.day(text), cells.day(text, day_first=True)) for text in slashed)
        return {
            "mdy" if month_first else "dmy"
            for month_first, day_first in proofs
            if not (month_first and day_first) and (month_first or day_first)
        }

    if orders(born.distinct) or all(
        cells.day(c) == cells.day(c, day_first=True) for c in born.distinct
    ):
        return
    headings = " ".join([*draft.table.header, *extract.notes])
    others = [
        cell
        for c in extract.of("date", "exit", "as_of", "some_date", "loan_detail")
        for cell in c.distinct
    ]
    hints = {
        "dmy" if hint.lower() == "dd" else "mdy"
        for hint in re.findall(r"(?i)(dd|mm)\W?(?:dd|mm)\W?(?:yy|aa)", headings)
    }
    found = (
        hints
        or orders(others)
        or _orders_by_age(extract, born)
        or orders(cells.DATE_IN_TEXT.findall(headings))
    )
    if len(found) == 1:
        draft.add(date_order=(order := found.pop()))
        draft.findings.append(f"The rest of the file shows that its dates are {order}.")
    elif not extract.is_usual:
        text = (
            f"No date in '{born.header}', or anywhere else, shows whether the day or the month "
            "comes first."
        )
        draft.add(date_order=ask_order(draft.source, text))


def _orders_by_age(extract: Extract, born: Column) -> set[str]:
    end = extract.period_end
    if not (end and extract.of("age")):
        return set()
    pairs = [
        pair
        for pair in zip(born.cells, extract.amounts(extract.of("age")[0]), strict=True)
        if all(pair)
    ]

    def agrees(cell: str, age: float, order: str) -> bool:
        day = cells.day(cell, day_first=order == "dmy")
        return not day or end.year - day.year - (
            (end.month, end.day) < (day.month, day.day)
        ) == int(age)

    return {order for order in ("mdy", "dmy") if all(agrees(*pair, order) for pair in pairs)}
