"""Finds the person and the plan of each row, or says what the file is if it is no census."""

import re
from collections import Counter

from annuity.common.errors import AnnuityError, Choice, Question
from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.dates import find_birth_date, find_date_order, find_period
from annuity.intake.evidence.census.extract import Extract, quoted
from annuity.intake.evidence.census.roles import PERSON_ROLES, PLAN_ROLES, UNKNOWN_ROLE, words
from annuity.intake.evidence.matching import by_words, seems_to_be
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import known
from annuity.intake.pasted import needs_options

_BALANCES = ("balance", "part", "some_balance", "unknown_money", "vested", "units", "opening")


def find_identity(extract: Extract) -> bool:
    """False if a required column is nowhere, which the reader then says."""
    draft = extract.draft
    find_birth_date(extract)
    _find_person(extract)
    has_money = draft.is_settled("balance") or extract.of(*_BALANCES)
    if not (has_money and draft.is_settled("birth_date") and draft.column_of("participant_id")):
        _refuse_if_no_census(extract)
        return False
    _find_plan(extract)
    find_period(extract)
    find_date_order(extract)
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
    elif draft.column_of("participant_id") and extract.of("balance", "part"):
        raise needs_options(
            f"{draft.source.name}: there is no column for birth_date, and an illustration needs "
            "each person's age.",
            "Ask the sender to add the birth dates, in a column or in a second sheet.",
            {"If the file has them under another header": {"mapping": {"birth_date": "HEADER"}}},
        )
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
    stored = {c: _is_stored(extract, c) for c in candidates} if candidates[1:] else {}

    def merit(column: Column) -> tuple[float, ...]:
        role = extract.roles[column]
        is_masked = (
            column.share(lambda cell: re.search(r"[Xx*#]{3}", cell)) > 0.5 or "4" in column.concepts
        )
        order = PERSON_ROLES.index(role.name) if role.name in PERSON_ROLES else len(PERSON_ROLES)
        return (
            stored.get(column, False),
            column is named and extract.is_usual,
            len(column.filled) >= fullest * 0.98,
            not is_masked,
            column.share(lambda cell: " " in cell and any(map(str.isalpha, cell))) < 0.5,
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
        why = "The warehouse knows these people by it." if stored.get(person) else why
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


def _is_stored(extract: Extract, column: Column) -> bool:
    """Whether the warehouse already knows this file's people, in its plans, by this column."""
    draft = extract.draft
    plans = [name for plan in extract.of(*PLAN_ROLES) for name in plan.distinct]
    plans += [titles.best_plan(extract.notes)[1], draft.table.sheet or ""]
    plans += [
        draft.source.options.values_set().get("plan_id", ""),
        *draft.source.options.answers.values(),
    ]
    return draft.source.memory.count_stored(plans, column.distinct) * 2 > len(column.distinct)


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
            text = (
                f"Rows with one '{ssn.header}' and one birth date have different values of "
                f"'{person.header}'."
            )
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
