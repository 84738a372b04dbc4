"""Finds the rows of one file that share a key."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.errors import Choice, Question
from annuity.common.parallel import map_pieces
from annuity.common.sql import identifier, select
from annuity.intake.identifiers import may_be_respelled, neutral_identifier
from annuity.intake.lines.conditions import text_at
from annuity.intake.mapping import FieldSource
from annuity.intake.plan import Plan
from annuity.intake.questions import unanswered
from annuity.intake.rules.checking import Checked, LateVerdicts, Task
from annuity.intake.rules.row_rules import duplicate_rules, key_hash, key_text
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.parquet import scan

# A power of two up to 256, since hashes are put in order by their first byte alone.
_RANGES = 16


def find_duplicates(tasks: Sequence[Task], pieces: Sequence[Checked]) -> LateVerdicts | None:
    """The good rows that must be rejected after all."""
    definition = tasks[0].plan.columns.definition
    if not definition.key:
        return None
    runs = [run for piece in pieces for run in (piece.good_hashes, piece.rejected_hashes)]
    ranges = map_pieces(partial(_repeated_hashes, runs), range(_RANGES), scheduler="")
    suspects = np.concatenate(list(ranges))
    if not suspects.size:
        return None

    # Equal hashes are only a hint: the keys themselves decide.
    good = [p.good_file for p in pieces if p.good_file and np.isin(p.good_hashes, suspects).any()]
    if not good:
        return None
    rejected = [piece.rejects_file for piece in pieces if piece.rejects_file]
    content = ", ".join(
        identifier(field.name) for field in definition.fields if not field.incidental
    )
    is_suspect = f"{key_hash(definition)} IN (FROM suspects)"
    hashes = pa.table({"key_hash": suspects})
    rows = select(
        f"SELECT line, {key_text(definition)} AS record_key FROM ({scan(definition, good)}) "
        f"WHERE {is_suspect}",
        suspects=hashes,
    )
    others = _unused_cells(
        tasks, [bool(np.isin(p.good_hashes, suspects).any()) for p in pieces], rows
    )
    found = select(
        f"""WITH suspect AS (
            SELECT line, {key_hash(definition)} AS key_hash, {key_text(definition)} AS record_key,
                row({content}, "other: cells") AS content
            FROM ({scan(definition, good)}) LEFT JOIN others USING (line)
            WHERE {is_suspect}
        ),
        keys AS (
            SELECT record_key, min(line) AS first_line,
                count(DISTINCT content) = 1 AND record_key NOT IN (
                    SELECT record_key FROM ({scan(stored_tables()["rejected_rows"], rejected)})
                    WHERE record_key IS NOT NULL
                ) AS is_repeat
            FROM suspect
            GROUP BY record_key
        )
        SELECT line, key_hash, CAST(is_repeat AS SMALLINT) AS rule
        FROM suspect JOIN keys USING (record_key)
        WHERE line > first_line OR NOT is_repeat""",
        suspects=hashes,
        others=others,
    )
    return LateVerdicts(found, duplicate_rules(definition)) if found.num_rows else None


def _unused_cells(tasks: Sequence[Task], is_involved: Sequence[bool], rows: pa.Table) -> pa.Table:
    """Where money may be split over rows, two equal amounts are no repeat if a label differs."""
    if not (places := sorted(tasks[0].plan.labels)):
        return pa.table(
            {"line": pa.array([], pa.int64()), "other: cells": pa.array([], pa.string())}
        )
    parts = []
    for task in itertools.compress(tasks, is_involved):
        raw = task.piece.read()
        raw = raw.filter(pc.is_in(raw["line"], rows["line"].combine_chunks()))
        cells = {str(at): text_at(raw, at).fill_null("") for at in places}
        parts.append(pa.table({"line": raw["line"], **cells}))
    table = pa.concat_tables(parts)
    joined = pc.binary_join_element_wise(*table.columns[1:], "\0")
    return pa.table({"line": table["line"], "other: cells": joined})


def check_spellings(plan: Plan, pieces: Sequence[Checked]) -> list[str]:
    """Refuses one identifier that is spelled two ways; warns where it may well be two people."""
    definition = plan.columns.definition
    varied = [
        name
        for name in definition.identifiers
        if may_be_respelled([piece.spellings[name] for piece in pieces if piece.spellings])
        and not plan.columns.sources.get(name, FieldSource()).exact
    ]
    if not varied:
        return []
    key = [
        f"lower({neutral_identifier(n)})" if n in varied else identifier(n) for n in definition.key
    ]
    born = [f.name for f in definition.fields if f.past and not f.optional][:1] or ["1"]
    names = [name for name in ("name", "first_name", "last_name") if name in plan.columns.places]
    named = f"lower(concat({', '.join(names)}))" if names else born[0]
    # Some systems do tell identifiers apart by case, so that only warns, given one birth date.
    differs = [
        f"(min(lower({name})) <> max(lower({name})) "
        f"OR count(DISTINCT {name}) > count(DISTINCT {born[0]}))"
        for name in varied
    ]
    which = " ".join(f"WHEN {test} THEN '{n}'" for test, n in zip(differs, varied, strict=True))
    found = select(
        f"""SELECT CASE {which} END AS field, min(line) AS first, max(line) AS last,
            least(count(DISTINCT {born[0]}), count(DISTINCT {named}))
                < count(DISTINCT row({", ".join(f"lower({n})" for n in varied)})) AS is_one
        FROM ({scan(definition, [piece.good_file for piece in pieces if piece.good_file])})
        WHERE hash({", ".join(key)}) IN (
            SELECT hash({", ".join(key)}) AS neutral
            FROM ({scan(definition, [piece.good_file for piece in pieces if piece.good_file])})
            GROUP BY neutral HAVING count(*) > 1
        )
        GROUP BY {", ".join(key)} HAVING {" OR ".join(differs)}
        ORDER BY is_one DESC, first LIMIT 1"""
    ).to_pylist()
    if not found:
        return []
    name, first, last, is_one = found[0].values()
    cause = f"{name} on lines {first} and {last} differs only in zeros, dashes, spaces or case"
    if not is_one:
        return [f"The {cause}. They were read as two: check that they are."]
    text = (
        f"The {cause}, so one record would become two. If they are one, spell it one way: a "
        "spreadsheet keeps zeros only in a column formatted as text."
    )
    options = {"mapping": {name: plan.place_of(name) | {"exact": True}}}
    choices = {"different": Choice("They are different records.", options=options)}
    raise unanswered(plan.source_name, [Question(f"{name}_spellings", text, choices)])


def _repeated_hashes(runs: list[np.ndarray], part: int) -> np.ndarray:
    """Those in one range of first bytes. Each run is in that order, so it is a slice of each."""
    step = 2**64 // _RANGES
    lowest, highest = np.uint64(part * step), np.uint64((part + 1) * step - 1)
    slices = [run[run.searchsorted(lowest) : run.searchsorted(highest, "right")] for run in runs]
    hashes = np.sort(np.concatenate(slices))
    return np.unique(hashes[1:][hashes[1:] == hashes[:-1]])
