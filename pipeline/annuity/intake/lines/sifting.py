"""Sets aside the lines of a piece that are no records. Only rows that look odd are examined."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.intake.containers.delimited import split_row
from annuity.intake.lines import sorts
from annuity.intake.lines.conditions import record_totals, set_aside_outright, text_at
from annuity.intake.lines.currencies import in_other_currencies
from annuity.intake.lines.sorts import Mark, OddRow
from annuity.intake.plan import Plan
from annuity.intake.raw import FIXED_WIDTH
from annuity.intake.values.forms import is_among
from annuity.intake.values.parsing import Parsed, as_mask, as_text, holds

# Running sums of money are whole numbers of this part of a dollar.
UNITS_PER_DOLLAR = 10_000
_NO_PART = f"{sorts.TOTAL_WORD}|{sorts.TAG[4:]}"
_ROWS_IN_HAND = 20_000
_DITTO_MARKS = ['"', "''", "〃", "“", "”", "ditto", "Ditto", "DITTO", "-do-", "same as above"]
# Each of them has one of these.
_DITTO_LETTERS = "\"'〃“”oO"
_LAST_PLACEHOLDER_DATE = date(1901, 1, 1)


@dataclass
class Sifted:
    """`tally` counts `rows` and sums each money field; `+` adds the rows left out by the user,
    and `?` counts the amounts that could not be read."""

    is_record: np.ndarray
    marks: list[Mark] = field(default_factory=list)
    tally: dict[str, int] = field(default_factory=dict)


def without_blank_rows(raw: pa.Table) -> pa.Table:
    empty = raw["unsplit"].is_null()
    for position in range(raw.num_columns - 2):
        empty = pc.and_(empty, text_at(raw, position).is_null())
        if not pc.any(empty).as_py():
            return raw
    return raw.filter(pc.invert(empty))


def with_leading_cells(raw: pa.Table, plan: Plan) -> pa.Table:
    """Of a row that could not be split, the cells that no stray delimiter can have moved.

    They say whose row it is, and whether the user wants it.
    """
    columns, delimiter = plan.columns, plan.table.delimiter
    if raw["unsplit"].null_count == len(raw) or not delimiter or columns.definition.layout:
        return raw
    key = {at for name in columns.definition.key for at in columns.places.get(name, ())}
    dates = {columns.positions[f.name] for f in columns.given if f.type == "date"}
    steady = {*key, *dates, *columns.keep, *columns.skip}
    count = next(at for at in range(raw.num_columns) if at not in steady)
    unsplit = raw["unsplit"].combine_chunks()
    # The last cell may have been cut short.
    rows = [split_row(text, delimiter) for text in unsplit.drop_null().to_pylist()]
    rows = [cells[:-1] or cells for cells in rows]
    for at in range(count):
        cells = pa.array([row[at] if at < len(row) else None for row in rows], pa.string())
        mended = pc.replace_with_mask(as_text(raw.column(at)), unsplit.is_valid(), cells)
        raw = raw.set_column(at, str(at), mended)
    return raw


def sift(
    raw: pa.Table, parsed: dict[str, Parsed], is_broken: np.ndarray, plan: Plan, is_last: bool
) -> Sifted:
    skipped, unkept = _filtered(raw, plan)
    left_out = skipped | unkept | in_other_currencies(raw, plan)
    marked = np.zeros(len(raw), bool)
    marks: dict[int, Mark] = {}
    own_totals, aside = record_totals(raw, plan), set_aside_outright(raw, plan)
    for at, row in _odd_rows(raw, parsed, is_broken, left_out, own_totals, plan, is_last):
        mark = sorts.mark_of(row, plan)
        if aside[at] and not (mark and mark.sort == "total" and mark.is_labelled):
            continue
        if mark is None or (left_out[at] and mark.sort in ("page_heading", "continued")):
            continue
        # A total that the user skips by name is not checked.
        marks[at], marked[at] = Mark(mark.line, "skipped") if skipped[at] else mark, True
    for name in plan.columns.definition.identifiers:
        if name in plan.columns.places:
            cells = as_text(raw.column(plan.columns.positions[name]))
            if not holds(cells, *_DITTO_LETTERS):
                continue
            is_ditto = as_mask(pc.is_in(cells, pa.array(_DITTO_MARKS))) & ~left_out & ~marked
            for at in np.flatnonzero(is_ditto)[:1].tolist():
                marks[at] = Mark(raw["line"][at].as_py(), "ditto", [name])
    sifted = Sifted(~marked & ~left_out, list(marks.values()))

    series: dict[str, pa.Array] = {}
    for suffix, rows in (("", sifted.is_record), ("+", ~marked)):
        if suffix and not left_out.any():
            break
        series["rows" + suffix] = pa.array(rows)
        for name in plan.amounts:
            values = parsed[name].values
            added = rows & ~own_totals
            series[name + suffix] = values if added.all() else pc.if_else(added, values, None)
            unknown = np.asarray(raw["unsplit"].is_valid())
            if (unreadable := parsed[name].unreadable) is not None:
                unknown = unknown | as_mask(unreadable)
            series[f"{name}?{suffix}"] = pa.array(unknown & rows)
    for name, values in series.items():
        unit = 1 if pa.types.is_boolean(values.type) else UNITS_PER_DOLLAR
        names = [name] if left_out.any() else [name, name + "+"]
        sifted.tally |= dict.fromkeys(names, int(pc.sum(values, min_count=0).as_py() * unit))
        if not marks:
            continue
        running = np.cumsum(_whole_units(values).astype(object))
        earlier = Counter(running) + Counter([0]) if name in plan.amounts else Counter()
        for at, mark in marks.items():
            mark.before |= dict.fromkeys(names, int(running[at]))
            # The rows of one record may follow others that have no subtotal.
            stated = mark.amounts.get(name) if mark.is_one_records else None
            if stated is not None and running[at] - int(stated * UNITS_PER_DOLLAR) in earlier:
                del mark.amounts[name]
    return sifted


def _whole_units(values: pa.Array) -> np.ndarray:
    if pa.types.is_boolean(values.type):
        return np.asarray(values).astype(np.int64)
    return np.asarray(values.view(pa.decimal128(18, 0)).cast(pa.int64()).fill_null(0))


def _filtered(raw: pa.Table, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """The rows that `skip` names, and those that `keep` does not."""
    skipped, unkept = np.zeros(len(raw), bool), np.zeros(len(raw), bool)
    for into, wanted in ((skipped, plan.columns.skip), (unkept, plan.columns.keep)):
        for at, words in wanted.items():
            cells = text_at(raw, at)
            is_known = np.asarray(pc.or_(cells.is_valid(), raw["unsplit"].is_null()))
            into |= is_known & (is_among(cells, words) == (into is skipped))
    return skipped, unkept


def _odd_rows(
    raw: pa.Table,
    parsed: dict[str, Parsed],
    is_broken: np.ndarray,
    left_out: np.ndarray,
    own_totals: np.ndarray,
    plan: Plan,
    is_last: bool,
) -> Iterator[tuple[int, OddRow]]:
    is_fixed, columns = plan.table.format == FIXED_WIDTH, plan.columns
    leading = raw.num_columns - 3 if is_fixed else 0
    odd = is_broken.copy()
    has_landmark = np.zeros(len(raw), bool)
    if odd.any():
        for name in plan.landmarks:
            has_landmark |= np.asarray(parsed[name].values.is_valid())
        has_landmark &= np.asarray(raw["unsplit"].is_null())
        if plan.identifier:
            lacks = np.asarray(parsed[plan.identifier].values.is_null())
            odd &= ~has_landmark | lacks
        else:
            odd &= ~has_landmark
    # Where a total would break no rule, its label must be looked for.
    labelled = np.zeros(len(raw), bool)
    if plan.combine_rows or (plan.identifier and not plan.landmarks):
        places = [*columns.unused] if plan.combine_rows else []
        places += [columns.positions[plan.identifier]] if plan.identifier else []
        pattern = sorts.BARE_TOTAL + r"|^\pL+ totals?$|^total (for|all|of) "
        for at in places:
            if holds(cells := text_at(raw, at), "otal", "OTAL", "um", "UM", "esamt", "ESAMT"):
                labelled |= as_mask(pc.match_substring_regex(cells, pattern))
    is_dated = np.zeros(len(raw), bool)
    for name in plan.landmarks:
        is_dated |= np.asarray(parsed[name].values.is_valid())
    if plan.combine_rows and plan.identifier and plan.landmarks and not is_dated.all():
        # A part of a record needs no date, so the lack of one breaks no rule.
        undated = np.flatnonzero(~is_dated)
        rows = raw.take(undated)
        found = as_mask(pc.match_substring(text_at(rows, columns.positions[plan.identifier]), " "))
        for at in range(raw.num_columns - 2):
            found = found | as_mask(pc.match_substring_regex(text_at(rows, at), _NO_PART))
        labelled[undated[found]] = True
    # A header, total or trailer may hold the file's date, or a filler, where a record has its own.
    if len(undated := _with_no_real_birth_date(parsed, plan)):
        suspects = raw.take(undated)
        found = as_mask(pc.match_substring_regex(text_at(suspects, leading), sorts.TAG))
        if plan.identifier:
            identifiers = text_at(suspects, columns.positions[plan.identifier])
            found = found | as_mask(pc.match_substring_regex(identifiers, sorts.BARE_TOTAL))
        labelled[undated[found]] = True
    if not (odd | labelled).any():
        return
    has_landmark |= labelled & is_dated & ~is_broken

    first_cells = pc.coalesce(text_at(raw, leading), raw["unsplit"].combine_chunks())
    starts = first_cells.filter(~is_broken & ~labelled & ~left_out)
    words = pc.extract_regex(starts, r"^\W*(?P<tag>[A-Za-z]+)").drop_null().field("tag")
    records_tags = set(pc.ascii_upper(words.unique()).to_pylist())
    indexes = np.flatnonzero((odd | labelled) & ~own_totals)
    for start in range(0, len(indexes), _ROWS_IN_HAND):
        some = indexes[start : start + _ROWS_IN_HAND]
        rows, above = _cells(raw.take(some), plan), _cells(raw.take(np.maximum(some - 1, 0)), plan)
        lines = raw["line"].take(some).to_pylist()
        amounts = {name: parsed[name].values.take(some).to_pylist() for name in plan.amounts}
        for n, at in enumerate(some.tolist()):
            cells, is_loose = rows[n]
            tag = re.match(sorts.TAG, next(filter(None, cells), ""))
            row = OddRow(
                line=lines[n],
                cells=cells,
                is_loose=is_loose,
                has_landmark=bool(has_landmark[at]),
                amounts={k: v[n] for k, v in amounts.items() if v[n] is not None and not is_loose},
                cells_above=above[n][0] if at else [],
                is_left_out=bool(left_out[at]),
                is_last=is_last and at == len(raw) - 1,
                is_tagged=bool(tag and cells[0] and tag[1].upper() not in records_tags),
            )
            yield at, row


def _with_no_real_birth_date(parsed: dict[str, Parsed], plan: Plan) -> np.ndarray:
    since = plan.conventions.today - timedelta(days=366)
    births = [f.name for f in plan.columns.given if f.past and not f.optional]
    odd = [
        as_mask(pc.or_(pc.greater(days, since), pc.less_equal(days, _LAST_PLACEHOLDER_DATE)))
        for days in (parsed[name].values for name in births)
    ]
    return np.flatnonzero(reduce(np.logical_and, odd) if odd else [])


def _cells(rows: pa.Table, plan: Plan) -> list[tuple[list[str], bool]]:
    """Each row's trimmed cells, and whether they are loose."""
    width = rows.num_columns - 2
    if plan.table.format == FIXED_WIDTH:
        lines = text_at(rows, width - 1).fill_null("").to_pylist()
        return [(re.split(r"\s{2,}", line), True) for line in lines]
    columns = [text_at(rows, at).fill_null("").to_pylist() for at in range(width)]
    delimiter = plan.table.delimiter
    return [
        (cells, False)
        if text is None
        else ([c.strip() for c in (split_row(text, delimiter) if delimiter else [text])], True)
        for text, *cells in zip(rows["unsplit"].to_pylist(), *columns, strict=True)
    ]
