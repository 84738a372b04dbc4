"""The century of a birth date with a two-digit year, which the row's other dates settle."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.intake.mapping import date_parts
from annuity.intake.plan import Plan
from annuity.intake.values.parsing import Parsed, as_mask, as_text, trimmed

# A person was alive on the first of these that the record has.
_ALIVE_ON = ("issue_date", "purchase_date", "quote_date", "period_end", "income_start_date")
_SHORT_YEAR = r"^\w{1,9}[-/., ]+\w{1,9}[-/., ]+\d\d($|[ T])|^\d\d?[A-Za-z]{3}\d\d$"
_DAYS_PER_YEAR = 365.25


def in_their_centuries(parsed: dict[str, Parsed], raw: pa.Table, plan: Plan) -> dict[str, Parsed]:
    """A donor born on 3/14/25 who gave in 1999 was born in 1925."""
    alive_on = [parsed[name].values for name in _ALIVE_ON if name in parsed]
    for field in plan.columns.given:
        if not (alive_on and field.name.endswith("birth_date")):
            continue
        born = parsed[field.name]
        age_days = pc.subtract(
            pc.coalesce(*alive_on).cast(pa.int32()), born.values.cast(pa.int32())
        )
        # At an age of 3 or 103, the usual ages of the record kind decide.
        youngest, oldest = field.usual_ages or (0, 0)
        too_young_days = int(max(0, min(youngest, oldest + 1 - 100)) * _DAYS_PER_YEAR)
        is_late = pc.less(age_days, too_young_days)
        if not is_late.true_count:
            continue
        rows = as_mask(is_late) & _has_short_year(raw, plan, field.name)
        days = born.values.filter(rows).to_pylist()
        # 1900 had no 29 February.
        earlier = [None if f"{d:%y%m%d}" == "000229" else d.replace(d.year - 100) for d in days]
        values = pc.replace_with_mask(born.values, pa.array(rows), pa.array(earlier, pa.date32()))
        proofs = dict(born.proofs)
        if (guessed := rows & as_mask(pc.greater_equal(age_days, 0))).any():
            proofs[f"century:{field.name}"] = (int(guessed.argmax()), int(guessed.sum()), 1)
        parsed = parsed | {field.name: replace(born, values=values, proofs=proofs)}
    return parsed


def _has_short_year(raw: pa.Table, plan: Plan, name: str) -> np.ndarray:
    cells = trimmed(as_text(raw.column(plan.columns.positions[name])))
    source = plan.columns.sources.get(name)
    is_iso = as_mask(pc.match_substring_regex(cells, r"^\d{4}\D"))
    if source and source.format:
        return np.asarray(~is_iso & ("YY" in date_parts(source.format)))
    return np.asarray(~is_iso & as_mask(pc.match_substring_regex(cells, _SHORT_YEAR)))
