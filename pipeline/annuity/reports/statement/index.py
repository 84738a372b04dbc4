"""The index of a run of statements, and what the run says of itself."""

import shutil
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from annuity.common.messages import counted, notice, progress, warn
from annuity.reports.statement.content import Row, lacking_terms
from annuity.reports.statement.files import Done, Outcome
from annuity.reports.statement.layout import Layout
from annuity.reports.table_files import write_table
from annuity.reports.typesetting import FONT_REMEDY, one_line
from annuity.warehouse.folder import keep_private

_MOST_NAMED = 20
_CENTS = pa.decimal128(18, 2)
_INDEX = pa.schema(
    {
        "plan_id": pa.string(),
        "participant_id": pa.string(),
        "name": pa.string(),
        "status": pa.string(),
        "file": pa.string(),
        "first_page": pa.int64(),
        "problem": pa.string(),
        "period_start": pa.date32(),
        "period_end": pa.date32(),
        "basis": pa.string(),
        "illustrated_balance": _CENTS,
        "single_life_monthly": _CENTS,
        "joint_survivor_monthly": _CENTS,
        "run_id": pa.string(),
        "synthetic": pa.bool_(),
        "caveats": pa.string(),
    }
)


@dataclass(frozen=True, kw_only=True)
class StatementRun:
    """How many statements were `made`, `kept` from an earlier run, or `failed` for want of a font.

    `incomplete` counts those written without all the terms of a deferred annuity. The CSV file
    `index` has a row for each participant. `caveats` are the doubts about the figures, in words.
    """

    made: int
    kept: int
    failed: int
    incomplete: int
    index: Path
    caveats: tuple[str, ...] = ()


def write_index(done: Done, layout: Layout, total: int) -> StatementRun:
    """Draw the statements out of `done`, listing each as it comes."""
    tally: Counter[str] = Counter()

    def entry(row: Row, outcome: Outcome) -> Row:
        tally[outcome.status] += 1
        problem = ""
        if outcome.status == "failed":
            problem = "No font at hand can show its text."
            if tally["failed"] <= _MOST_NAMED:
                who = f"participant {row['participant_id']} of plan {row['plan_id']}"
                warn(f"No statement for {one_line(who)}: no font at hand can show its text.")
        elif lacking := lacking_terms(row):
            problem = f"The deferred annuity lacks {', '.join(lacking)}."
            tally["incomplete"] += 1
        return {
            **row,
            "status": outcome.status,
            "file": outcome.path and outcome.path.relative_to(layout.folder).as_posix(),
            "first_page": outcome.first_page,
            "problem": problem,
            "period_start": layout.period_start,
        }

    def parts() -> Iterator[pa.Table]:
        with progress("Statements", total) as advance:
            for piece, outcomes in done:
                # Only a finished run has an index.
                index.unlink(missing_ok=True)
                yield pa.Table.from_pylist(list(map(entry, piece.rows, outcomes)), _INDEX)
                advance(len(outcomes))

    index = layout.folder / "index.csv"
    draft = layout.scratch / index.name
    write_table(parts(), draft)
    keep_private(draft)
    draft.replace(index)
    shutil.rmtree(layout.scratch)
    kept = f", and kept {tally['kept']:,} from an earlier run" if tally["kept"] else ""
    notice(f"Made {counted(tally['made'], 'statement')}{kept}. The index is {index}.")
    if tally["incomplete"]:
        warn(
            f"{counted(tally['incomplete'], 'statement')} cannot give every term of a purchased "
            "deferred annuity, as 29 CFR 2520.105-3(e)(2) requires. The index names the census "
            "columns that are empty: fill them, load the census, and run this again."
        )
    if tally["failed"]:
        warn(f"The index marks {counted(tally['failed'], 'statement')} as failed. {FONT_REMEDY}")
    counts = {name: tally[name] for name in ("made", "kept", "failed", "incomplete")}
    return StatementRun(**counts, index=index, caveats=())
