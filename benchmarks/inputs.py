"""Large synthetic files, and the bare DuckDB copy that whole commands are measured against."""

import os
import sys
from collections.abc import Callable
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import Curve
from annuity.operations.demo.synthetic_market import synthetic_carrier_quotes
from annuity.operations.demo.synthetic_quotes import PUBLISHED_REQUESTS, synthetic_quotes
from annuity.reports.table_files import write_table
from benchmarks.harness import Timing, time_command

PERIOD_END = date(2026, 6, 30)


def repeated(table: pa.Table, id_column: str, rows: int, path: Path) -> Path:
    """`rows` rows of `table` over and over, each with an identifier of its own."""
    at = table.schema.get_field_index(id_column)

    def parts():
        for number, done in enumerate(range(0, rows, table.num_rows)):
            part = table.slice(0, rows - done)
            ids = pc.binary_join_element_wise(f"{number:02}", part[id_column], "-")
            yield part.set_column(at, id_column, ids)

    write_table(parts(), path)
    return path


def quotes_file(rows: int, path: Path) -> Path:
    return repeated(synthetic_quotes(min(rows, PUBLISHED_REQUESTS), seed=1), "quote_id", rows, path)


def carrier_quotes(day: date) -> pa.Table:
    return synthetic_carrier_quotes(day, Curve.flat(5 + day.day / 100), seed=1)


def ready_in_inbox(file: Path, folder: Path) -> None:
    """Move the file there, and make it old enough for the nightly run to take."""
    folder.mkdir(parents=True, exist_ok=True)
    os.utime(file.rename(folder / file.name), (1e9, 1e9))


def bare_copy(file: Path, suffix: str) -> Timing:
    target = file.with_name(f"copy{suffix}")
    program = f"import duckdb; duckdb.execute(\"COPY (FROM '{file}') TO '{target}'\")"
    timing = time_command(sys.executable, "-c", program)
    target.unlink()
    return timing


def side_by_side(*sides: Callable[[], Timing], rounds: int) -> list[Timing]:
    """Each side's fastest run. The sides take turns, so that they share the machine's moods."""
    runs = [[side() for side in sides] for _ in range(rounds)]
    return [
        Timing(min(run.seconds for run in own), max(run.peak_mb for run in own))
        for own in zip(*runs, strict=True)
    ]
