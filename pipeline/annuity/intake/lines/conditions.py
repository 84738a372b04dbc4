"""The rows that read options single out by their cells."""

import numpy as np
import pyarrow as pa

from annuity.intake.mapping import Condition
from annuity.intake.plan import Plan
from annuity.intake.values.forms import is_among, says_something
from annuity.intake.values.parsing import EMPTY_WORDS, as_text, trimmed


def text_at(raw: pa.Table, position: int) -> pa.Array:
    return trimmed(as_text(raw.column(position)))


def rows_with(raw: pa.Table, plan: Plan, condition: Condition) -> np.ndarray:
    """Those that have any of the values. `*` is any cell that is not empty, zero or no."""
    found = np.zeros(len(raw), bool)
    for header, values in condition.items():
        cells = as_text(raw.column(plan.columns.named[header])).fill_null("").dictionary_encode()
        matches = is_among(cells.dictionary, [*values, *(EMPTY_WORDS if "" in values else ())])
        if "*" in values:
            matches = matches | says_something(trimmed(cells.dictionary))
        found |= matches[cells.indices.to_numpy()]
    found &= np.asarray(raw["unsplit"].is_null())
    return found


def record_totals(raw: pa.Table, plan: Plan) -> np.ndarray:
    """The rows that `totals` names, and that say whose totals they are."""
    found = rows_with(raw, plan, plan.options.totals)
    if plan.identifier and found.any():
        found &= np.asarray(text_at(raw, plan.columns.positions[plan.identifier]).is_valid())
    return found


def set_aside_outright(raw: pa.Table, plan: Plan) -> np.ndarray:
    """The rows that `set_aside` names for a reason that holds whatever their amounts."""
    found = np.zeros(len(raw), bool)
    for reason in plan.columns.definition.set_aside:
        if not reason.when:
            found |= rows_with(raw, plan, plan.options.set_aside.get(reason.name, {}))
    return found
