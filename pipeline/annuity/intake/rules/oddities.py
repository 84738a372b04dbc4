"""What is allowed in a file, but is more often a slip than not. It warns, and refuses nothing."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.caveats import Caveat
from annuity.common.messages import counted
from annuity.common.sql import cursor
from annuity.intake.account import Oddity
from annuity.intake.derivations import derivations
from annuity.intake.lines.conditions import text_at
from annuity.intake.plan import Plan
from annuity.intake.raw import FIXED_WIDTH
from annuity.intake.values.conventions import Evidence, Sighting
from annuity.intake.values.parsing import as_mask, parse
from annuity.warehouse.definitions import Field

_DAYS_PER_YEAR = 365.25
_ROWS_COMPARED = 200
_AS_OF = re.compile(r"\b(as (of|at)|end(ing|ed)?|through|thru|valuation|period|quarter)\b", re.I)
_DATE = re.compile(
    r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|[a-z]{3,9}\.? \d\d?,? \d{4}|\d\d? [a-z]{3,9},? \d{4}"
    r"|\b\d{8}\b",
    re.IGNORECASE,
)


def odd_values(good: pa.Table, plan: Plan) -> Evidence:
    """Among one piece's good rows."""
    seen = {}
    for each in plan.columns.given:
        values = good[each.name]
        if values.null_count == len(values):
            continue
        if each.usual_ages:
            proof, odd = "age", _unusual_ages(good, each, plan)
        elif each.fraction_below:
            size = pc.abs(values)
            proof, odd = (
                "fraction",
                pc.and_(pc.greater(size, 0), pc.less(size, each.fraction_below)),
            )
        else:
            continue
        if count := pc.sum(odd).as_py():
            line = good["line"][int(as_mask(odd).argmax())].as_py()
            seen[f"{proof}:{each.name}"] = Sighting(line, each.name, count)
    return seen


def _unusual_ages(good: pa.Table, born: Field, plan: Plan) -> pa.ChunkedArray:
    days = [good[name] for name in born.age_on if name in good.column_names][:1]
    on = pc.coalesce(*days, pa.scalar(plan.conventions.today))
    age_days = pc.subtract(on.cast(pa.int32()), good[born.name].cast(pa.int32()))
    youngest, oldest = born.usual_ages
    return pc.or_(
        pc.less(age_days, int(youngest * _DAYS_PER_YEAR)),
        pc.greater(age_days, int((oldest + 1) * _DAYS_PER_YEAR)),
    )


def of_values(plan: Plan, evidence: Evidence) -> list[Oddity]:
    found: list[Oddity] = []
    if seen := evidence.get("garbled"):
        mended = f"Mended the garbled accents in {counted(seen.cells, 'cell')}, from {seen} on."
        found.append((f"{mended} The text had been saved twice as UTF-8.", None))
    for doubt in derivations(plan.columns.definition.derived).doubts:
        if seen := evidence.get(f"doubt:{doubt.name}"):
            caveat = Caveat(
                doubt.name, f"On {counted(seen.cells, 'row')}, {doubt.remedy}", seen.cells
            )
            found.append((f"{caveat.sentence} The first is line {seen.line}.", caveat))
    for each in plan.columns.given:
        if seen := evidence.get(f"age:{each.name}"):
            sentence = (
                f"On {counted(seen.cells, 'row')}, {each.name} gives an implausible age: under "
                f"{each.usual_ages[0]} or over {each.usual_ages[1]}."
            )
            advice = "Look for a placeholder date, or a two-digit year in the wrong century."
            caveat = Caveat("implausible_age", sentence, seen.cells)
            found.append((f"{sentence} The first is line {seen.line}. {advice}", caveat))
        if seen := evidence.get(f"century:{each.name}"):
            sentence = (
                f"On {counted(seen.cells, 'row')}, {each.name} has a two-digit year that was read "
                "as an age of 100 or more, and not as a small child's."
            )
            advice = f"The first is line {seen.line}. A four-digit year settles it."
            found.append((f"{sentence} {advice}", Caveat("century_assumed", sentence, seen.cells)))
        if seen := evidence.get(f"fraction:{each.name}"):
            warning = (
                f"{each.name} is under {each.fraction_below:.3g} on {counted(seen.cells, 'row')} "
                f"(first: line {seen.line}), which looks like a fraction but is taken as a "
                "percent. For 4.47%, write 4.47."
            )
            sentence = f"On {counted(seen.cells, 'row')}, {each.name} looks like a fraction."
            found.append((warning, Caveat("fraction_for_percent", sentence, seen.cells)))
    return found


def looks_cut_short(raw: pa.Table, plan: Plan) -> bool:
    """Whether a last line that has no line end also lacks what ends the lines above it."""
    rows = raw.slice(max(0, len(raw) - _ROWS_COMPARED))
    if rows["unsplit"][-1].is_valid:
        return True
    last = max(at for places in plan.columns.places.values() for at in places)
    if plan.table.format != FIXED_WIDTH and any(plan.table.header[last + 1 :]):
        return False
    *above, cell = text_at(rows, last).fill_null("").to_pylist()
    endings = {re.sub(r"\d", "9", re.sub(r".*(?=[.,/-])", "", each)) for each in above}
    if len(endings) != 1 or not re.fullmatch(r"[.,/-]9+", ending := endings.pop()):
        # Nothing marks the end of a whole number, so it must be far shorter than all the others.
        lengths = np.array([len(each) for each in above if each.isdecimal()])
        return len(lengths) == len(above) > 4 and len(cell) < lengths.min() - 1
    return not re.sub(r"\d", "9", cell).endswith(ending)


def cut_short(line: int) -> Oddity:
    sentence = "The last line of an input looks cut short, so rows or digits may be missing."
    warning = (
        f"Line {line}, the last, looks cut short: unlike the others it has no line end, and its "
        "last cell does not end as theirs do. If the file was truncated, copy it again."
    )
    return warning, Caveat("cut_short", sentence)


def of_titles(plan: Plan, headings: Sequence[tuple[int, str]], period_end: date) -> list[Oddity]:
    """A title that dates the file, but not to the period's end."""
    dated = [
        (line, day) for line, text in headings if _AS_OF.search(text) for day in _DATE.findall(text)
    ]
    if not dated:
        return []
    with cursor() as connection:
        cells = pa.array([day for _, day in dated])
        days = parse(cells, Field("day", "date", ""), plan.conventions, connection).values
    stated = {day: line for (line, _), day in zip(dated, days.to_pylist(), strict=True) if day}
    if not stated or period_end in stated:
        return []
    day = max(stated)
    sentence = f"An input's title dates it {day}, but it was read as of {period_end}."
    warning = (
        f"The title on line {stated[day]} dates the file {day} ({day:%m/%d/%Y}), but the period "
        f"ends on {period_end}. Check --period-end, and that this is the right file."
    )
    return [(warning, Caveat("title_date_differs", sentence))]
