"""Rows that leave out who they belong to, because the row above has said it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.intake.lines import sorts
from annuity.intake.lines.conditions import rows_with, set_aside_outright, text_at
from annuity.intake.plan import Plan
from annuity.intake.raw import FIXED_WIDTH
from annuity.intake.values.forms import is_among
from annuity.intake.values.parsing import as_mask

# By position, the cells that the next rows may leave out.
Above = dict[int, str | None]


@dataclass(frozen=True)
class Filled:
    rows: pa.Table
    last: Above
    # Its first rows go on from the piece before.
    needs_above: bool = False


def filled_down(raw: pa.Table, plan: Plan, above: Above) -> Filled:
    """Carries out `fill_down`; and with `combine_rows`, gives a continued row its record's key."""
    columns = plan.columns
    if not (plan.identifier and len(raw) and (plan.combine_rows or plan.options.fill_down)):
        return Filled(raw, above)
    own = [columns.positions[name] for name in (plan.identifier, *plan.landmarks)]
    identifiers = text_at(raw, own[0])
    last, needs_above = dict(above), False

    def fill(places: Iterable[int], rows: np.ndarray, parents: np.ndarray) -> None:
        nonlocal raw, needs_above
        parent = np.maximum.accumulate(np.where(parents, np.arange(1, len(raw) + 1), 0))
        needs_above |= bool((rows & (parent == 0)).any())
        for at in places:
            cells = text_at(raw, at)
            theirs = pa.concat_arrays([pa.array([above.get(at)], pa.string()), cells]).take(parent)
            raw = raw.set_column(at, str(at), pc.if_else(rows, pc.coalesce(cells, theirs), cells))
            last[at] = theirs[-1].as_py()

    # A page's heading may stand between a record's rows, so not every row can be a parent.
    is_whole = not identifiers.null_count and not plan.options.fill_down
    tried = raw.slice(max(0, len(raw) - 50)) if is_whole else raw
    starts = np.zeros(len(raw), bool)
    starts[len(raw) - len(tried) :] = (
        _matching(tried, own[:1], r"^\S+$") | _matching(tried, own[1:], r"^\W*\d|^\w+\.? \d\d?,")
    ) & ~is_among(text_at(tried, own[0]), [plan.table.header[own[0]]])
    if plan.options.fill_down:
        records = starts & ~_matching(raw, own[:1], sorts.TOTAL_WORD)
        for at in (columns.named[header] for header in plan.options.fill_down):
            fill([at], records, records & np.asarray(text_at(raw, at).is_valid()))
    if plan.combine_rows:
        key = {at for name in columns.definition.key for at in columns.places.get(name, ())}
        aside = (columns.named[h] for each in plan.options.set_aside.values() for h in each)
        shared = {*key, *columns.keep, *columns.skip}
        shared |= {at for at in aside if columns.definition.set_aside and at not in own[1:]}
        fill(shared, np.zeros(len(raw), bool) if is_whole else _continued(raw, plan, own), starts)
    return Filled(raw, last, needs_above)


def _matching(raw: pa.Table, positions: Iterable[int], pattern: str) -> np.ndarray:
    found = (as_mask(pc.match_substring_regex(text_at(raw, at), pattern)) for at in positions)
    return reduce(np.logical_or, found, np.zeros(len(raw), bool))


def _continued(raw: pa.Table, plan: Plan, own: list[int]) -> np.ndarray:
    """Rows with an amount and a label for it, but no identifier of their own."""
    columns, everywhere = plan.columns, range(raw.num_columns - 2)
    money = {at for f in columns.given if f.type == "money" for at in columns.places[f.name]}
    rows: np.ndarray = ~_matching(raw, own, ".") & np.asarray(raw["unsplit"].is_null())
    rows &= _matching(raw, money, r"\d|-") & ~_matching(raw, money, r"\pL\pL\pL\pL")
    is_total = np.zeros(len(raw), bool)
    for at in set(everywhere) - money:
        is_total |= _matching(raw, [at], sorts.TOTAL_WORD) & ~_matching(raw, [at], sorts.FUND_NAME)
    # Of two totals running, only the first can be the record's own.
    is_own_total = rows_with(raw, plan, plan.options.totals) & ~np.r_[False, is_total[:-1]]
    rows &= (is_own_total | ~is_total) & ~_matching(raw, everywhere, sorts.TAG)
    rows &= ~set_aside_outright(raw, plan)
    if plan.table.format == FIXED_WIDTH:
        return rows
    fields = {at for f in columns.given if f.type != "boolean" for at in columns.places[f.name]}
    others = set(everywhere) - fields
    is_labelled = _matching(raw, others, r"\pL") | _matching(raw, others & plan.labels, ".")
    continued: np.ndarray = rows & is_labelled & ~_matching(raw, others, sorts.STATISTIC_WORD)
    return continued
