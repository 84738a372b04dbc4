"""Finds the rows of one file that share a key."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from annuity.common.parallel import map_pieces
from annuity.common.sql import identifier, select
from annuity.intake.rules.checking import Checked
from annuity.intake.rules.row_rules import key_hash, key_text
from annuity.warehouse.definitions import Definition, stored_tables
from annuity.warehouse.parquet import scan

_RANGES = 16


def find_duplicates(definition: Definition, pieces: Sequence[Checked]) -> pa.Table | None:
    """`line`, `key_hash` and `is_repeat` of each good row that must be rejected after all."""
    if not definition.key:
        return None
    runs = [run for piece in pieces for run in (piece.good_hashes, piece.rejected_hashes)]
    ranges = map_pieces(partial(_repeated_hashes, runs), range(_RANGES), scheduler="")
    suspects = np.concatenate(list(ranges))
    if not suspects.size:
        return None

    # Equal hashes are only a hint: the keys themselves decide.
    good = [p.good_file for p in pieces if p.good_file and np.isin(p.good_hashes, suspects).any()]
    rejected = [piece.rejects_file for piece in pieces if piece.rejects_file]
    content = ", ".join(identifier(field.name) for field in definition.fields)
    found = select(
        f"""WITH suspect AS (
            SELECT line, {key_hash(definition)} AS key_hash, {key_text(definition)} AS record_key,
                row({content}) AS content
            FROM ({scan(definition, good)})
            WHERE {key_hash(definition)} IN (FROM suspects)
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
        SELECT line, key_hash, is_repeat
        FROM suspect JOIN keys USING (record_key)
        WHERE line > first_line OR NOT is_repeat""",
        suspects=pa.table({"key_hash": suspects}),
    )
    return found if found.num_rows else None


def _repeated_hashes(runs: list[np.ndarray], part: int) -> np.ndarray:
    """Those in one range of all hashes. Each run is sorted, so the range is a slice of it."""
    step = 2**64 // _RANGES
    lowest, highest = np.uint64(part * step), np.uint64((part + 1) * step - 1)
    slices = [run[run.searchsorted(lowest) : run.searchsorted(highest, "right")] for run in runs]
    # A stable sort merges sorted runs, where any other would start afresh.
    hashes = np.sort(np.concatenate(slices), kind="stable")
    return np.unique(hashes[1:][hashes[1:] == hashes[:-1]])
