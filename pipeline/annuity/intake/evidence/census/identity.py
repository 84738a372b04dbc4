"""Finds whose each row is and of when: the birth date, the person, the plan and the period."""

import re
from collections import Counter
from datetime import date

from annuity.common.errors import AnnuityError, Choice, Question
from annuity.intake.evidence import cells
from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.extract import Extract, quoted
from annuity.intake.evidence.census.roles import PERSON_ROLES, UNKNOWN_ROLE, Role, words
from annuity.intake.evidence.matching import by_words, choose, seems_to_be
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import known
from annuity.intake.questions import choice_name

_BALANCES = ("balance", "part", "some_balance", "unknown_money", "vested", "units", "opening")
_PACKED_FORMS = {
    "MMDDYYYY": (0, 2, 4),
    "MMDDYY": (0, 2, 4),
    "YYMMDD": (2, 4, 0),
    "CYYMMDD": (3, 5, 0),
}
_YOUNGEST, _OLDEST = 14, 105


def find_identity(extract: Extract) -> bool:
    """False if a required column is nowhere, which the reader then says."""
    draft = extract.draft
    _find_birth_date(extract)
    _find_person(extract)
    has_money = draft.is_settled("balance") or extract.of(*_BALANCES)
    if not (has_money and draft.is_settled("birth_date") and draft.column_of("participant_id")):
        _refuse_if_no_census(extract)
        return False
    _find_plan(extract)
    _find_period(extract)
    _find_date_order(extract)
    return True


def _refuse_if_no_census(extract: Extract) -> None:
    draft = extract.draft
    has_people = draft.is_settled("participant_id") or draft.is_settled("birth_date")
    is_named = sum(bool(known(column.concepts)) for column in draft.sample.columns) > 1
    if draft.source.options.mapping or not is_named or not draft.sample.lines:
        return
    if other := seems_to_be(draft):
        seems = f"a file of {other}"
    elif not has_people:
        seems = "a table of something other than people"
    elif extract.of(*_BALANCES[:3], "vested") or (
        extract.of("unknown_money") and not extract.of("no_balance")
    ):
        return
    elif extract.of("loan", "loan_original"):
        seems = "a list of loans"
    elif extract.of("flow") or any(extract.says(c, "pay") for c in extract.of("no_balance")):
        seems = "a file of pay or contributions"
    else:
        seems = "a list of people"
    raise no_census(extract, seems)


def no_census(extract: Extract, seems: str) -> AnnuityError:
    draft = extract.draft
    lacking = [
        name for name in ("participant_id", "birth_date", "balance") if not draft.is_settled(name)
    ]
    if extract.of("balance") and lacking[1:]:
        lacking = [name for name in lacking if name != "balance"]
    return AnnuityError(
        f"{draft.source.name} seems to be {seems}, and not a census: there is no column for "
        f"{' or '.join(lacking)}."
    )


def _find_birth_date(extract: Extract) -> None:
    draft, near = extract.draft, extract.period_end or extract.draft.today
    if not draft.is_settled("birth_date"):
        named = [c for c in extract.of("birth") if c.filled] or extract.of("birth")
        plain = [c for c in named if known(c.concepts) == c.concepts] or named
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
        is_year = form != "MMDDYYYY" or digits[4:6] in ("19", "20")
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


def _find_person(extract: Extract) -> None:
    draft = extract.draft
    born, named = draft.column_of("birth_date"), draft.column_of("participant_id")
    if draft.is_users("participant_id"):
        return
    candidates = [c for c in extract.of(*PERSON_ROLES) if c.filled or not draft.sample.lines]
    if (
        named
        and named not in candidates
        and not (candidates and extract.roles[named].name == "name")
    ):
        candidates.append(named)
    if born and not candidates:
        candidates = [c for c in extract.of(UNKNOWN_ROLE) if _tells_people_apart(c, born)]
    if not candidates:
        _offer_names(extract)
        return
    fullest = max(len(column.filled) for column in candidates)
    stored = {
        column: draft.source.stored_share(column.distinct)
        for column in candidates[1:] and candidates
    }

    def merit(column: Column) -> tuple[float, ...]:
        role = extract.roles[column]
        is_masked = (
            column.share(lambda cell: re.search(r"[Xx*#]{3}", cell)) > 0.5 or "4" in column.concepts
        )
        order = PERSON_ROLES.index(role.name) if role.name in PERSON_ROLES else len(PERSON_ROLES)
        return (
            stored.get(column, 0) > 0.5,
            column is named and extract.is_usual,
            len(column.filled) >= fullest * 0.98,
            not is_masked,
            -_clashes(column, born, extract),
            -order,
            column is named,
            -role.rank,
        )

    person = max(candidates, key=merit)
    person = _ask_if_two_ids_are_one_person(extract, person, candidates)
    if person is not named:
        why = (
            by_words(person.concepts)
            if known(person.concepts)
            else "Each person has one value of their own."
        )
        why = "The warehouse knows these people by it." if stored.get(person, 0) > 0.5 else why
        draft.use("participant_id", person, why)
        if named and extract.roles[named].name == "name" and not draft.is_settled("name"):
            draft.use("name", named, "Its values are names.")
    is_ssn = extract.roles[person].name == "ssn"
    if (
        is_ssn
        and "id_is_ssn" in draft.definition.schema.names
        and not draft.is_settled("id_is_ssn")
    ):
        draft.add(mapping={"id_is_ssn": {"value": True}})


def _tells_people_apart(column: Column, born: Column) -> bool:
    pairs = {pair for pair in zip(column.cells, born.cells, strict=True) if all(pair)}
    is_code = column.share(lambda cell: re.fullmatch(r"[\w-]*\d[\w-]*", cell)) > 0.8
    is_own = len({who for who, _ in pairs}) == len(pairs) >= len({day for _, day in pairs}) > 1
    return is_code and is_own and not column.is_dates


def _clashes(column: Column, born: Column | None, extract: Extract) -> int:
    """How many of its values stand for two birth dates in one plan."""
    plans = [plan.cells for plan in extract.of("plan")]
    rows = {
        row
        for row in zip(column.cells, (born or column).cells, *plans, strict=True)
        if row[0] and row[1]
    }
    return len(rows) - len({(who, *plan) for who, _, *plan in rows})


def _ask_if_two_ids_are_one_person(
    extract: Extract, person: Column, candidates: list[Column]
) -> Column:
    born = extract.draft.column_of("birth_date")
    plans = [plan.cells for plan in extract.of("plan")]
    for ssn in (
        c for c in candidates if extract.roles[c].name == "ssn" and c is not person and born
    ):
        rows = zip(person.cells, ssn.cells, born.cells if born else (), *plans, strict=True)
        whole = {row for row in rows if all(row[:3]) and sum(map(str.isdecimal, row[1])) == 9}
        if any(count > 1 for count in Counter(row[1:] for row in whole).values()):
            text = f"Rows with one '{ssn.header}' and one birth date have different values of '{person.header}'."
            choices = {
                "one": f"They are one person, so '{ssn.header}' is the identifier.",
                "apart": "They are to be illustrated apart.",
            }
            return (
                ssn if extract.ask("same_person", text, choices, usual="apart") == "one" else person
            )
    return person


def _offer_names(extract: Extract) -> None:
    names = extract.of("name")
    if names and extract.draft.is_settled("birth_date") and extract.of("balance", "part"):
        text = (
            "No column holds an employee number or an SSN. If one does, name it with "
            "--mapping. Names would stand in file names and in logs."
        )
        extract.ask("identifier", text, {"name": f"Tell people apart by {quoted(names)}."})
        roles = {
            column: extract.draft.roles[column] for column in names if column in extract.draft.roles
        }
        extract.draft.use("participant_id", names, "You chose to tell people apart by name.")
        for column, role in roles.items():
            extract.draft.use(role.role, column, role.why)


def _find_plan(extract: Extract) -> None:
    draft = extract.draft
    if draft.is_settled("plan_id") and (
        extract.is_usual or draft.is_users("plan_id") or not extract.of("plan")[1:]
    ):
        return _fill_plan_down(extract)
    sureness, titled = titles.best_plan(extract.notes)
    order = ("plan", "other_plan_id", "sponsor")
    columns = [c for c in extract.of(*order) if c.filled or not draft.sample.lines]
    columns.sort(
        key=lambda c: (
            order.index(extract.roles[c].name),
            extract.roles[c].rank,
            len(c.concepts),
            not extract.says(c, "employer"),
        )
    )
    best = columns[0] if columns else None
    sheet = draft.table.sheet or ""
    if best and (
        extract.roles[best].name != "sponsor"
        or sureness < 1
        or (len(best.distinct) > 1 and extract.says(best, "plan contract client"))
    ):
        name = draft.roles.get(best)
        draft.use("plan_id", best, by_words(best.concepts))
        if name and name.role == "plan_name":
            draft.add(mapping={"plan_name": best.header})
        return _fill_plan_down(extract)
    if titled:
        plan, where = titled, "a title"
    elif sheet and " + " not in sheet and _is_a_name(sheet, extract):
        plan, where = sheet, "the sheet's name"
    else:
        text = "The file does not name its plan. --set plan_id=NAME says it too."
        choices = {"NAME": Choice("Put the plan's identifier in place of NAME.")}
        plan = draft.source.ask(
            Question("plan", text, choices, is_open_ended=True, is_remembered=False)
        )
        where = "your answer"
    draft.add(mapping={"plan_id": {"value": plan}})
    draft.findings.append(f"The plan is '{plan}', from {where}.")
    draft.watch.notes += "|plan|contract"
    names = [name for each, name in map(titles.plan_named, extract.notes) if 1 <= each <= 2]
    if names and not draft.is_settled("plan_name"):
        draft.add(mapping={"plan_name": {"value": names[0]}})
    return None


def _is_a_name(sheet: str, extract: Extract) -> bool:
    concepts = words().concepts(sheet)
    strange = {c for c in concepts - known(concepts) if not c.isdecimal() or len(c) > 2}
    strange -= {
        "?sheet",
        "?data",
        "?pivot",
        "?census",
        "?hoja",
        "?table",
        "?query",
        "?results",
        "?page",
        "?output",
    }
    is_dated = titles.day_named(sheet, extract.period_end or extract.draft.today)
    return bool(
        {c for c in strange if not (is_dated and c.isdecimal())} or titles.plan_named(sheet)[0]
    )


def _fill_plan_down(extract: Extract) -> None:
    """A pivot table names each plan only on its first row."""
    draft = extract.draft
    plan, born = draft.column_of("plan_id"), draft.column_of("birth_date")
    if not (plan and born):
        return
    plans = [name for name, day in zip(plan.cells, born.cells, strict=True) if day]
    named = [name for name in plans if name]
    is_once = len(set(named)) == len(named) or len(named) * 4 < len(plans)
    if plans and plans[0] and is_once and len(plans) - len(named) > 1:
        draft.add(fill_down=[plan.header])
        draft.findings.append(f"An empty cell of '{plan.header}' means the plan above it.")


def _find_period(extract: Extract) -> None:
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
            extract.period_end = max(found)
            draft.add(mapping={"period_end": {"value": extract.period_end.isoformat()}})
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
    text = f"{cause}, but the period ends on {end}. Check --period-end, and that this is the right file."
    choices = {"use": f"Use these balances for {end} all the same."}
    extract.ask("valuation_date", text, choices, usual=usual, is_remembered=False)
    if not (usual and extract.is_usual):
        extract.draft.add_caveat(
            "other_valuation_date", f"{cause}, but they were read as of {end}."
        )


def _find_date_order(extract: Extract) -> None:
    """Where no birth date shows whether the day or the month is first, the rest of the file may."""
    draft = extract.draft
    born = draft.column_of("birth_date")
    if not born or draft.source.options.date_order or not draft.sample.is_whole:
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
