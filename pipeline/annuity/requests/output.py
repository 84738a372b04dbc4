"""A command's table: printed, or written whole to `--output`."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from annuity.common.files import printable
from annuity.common.messages import counted, notice
from annuity.requests.screen import format_row, format_table, terminal_width

if TYPE_CHECKING:
    import pyarrow as pa

_MOST_ROWS = 60


def emit(
    result: "pa.Table | Iterable[pa.Table]",
    output: Path | None,
    *,
    most_rows: int = _MOST_ROWS,
    private: bool = False,
) -> None:
    """Print or write a table, or a stream of tables that share one schema."""
    import pyarrow as pa

    from annuity.reports.table_files import write_table

    if output is not None:
        rows = write_table(result, output, private=private)
        notice(f"Wrote {counted(rows, 'row')} to {printable(output)}.")
        return
    shown, total = [], 0
    for part in [result] if isinstance(result, pa.Table) else result:
        shown.append(part.slice(0, max(0, most_rows - total)))
        total += part.num_rows
    print(format_table(without_empty_caveats(pa.concat_tables(shown)), terminal_width()))
    if total > most_rows:
        notice(f"These are the first {most_rows} of {total:,} rows. --output FILE writes them all.")


def emit_row(row: "pa.Table", output: Path | None) -> None:
    """One wide row is printed down the page, and written as it is."""
    if output is not None:
        emit(row, output)
        return
    print(format_row(without_empty_caveats(row), terminal_width()))


def without_empty_caveats(table: "pa.Table") -> "pa.Table":
    """A screen shows the column only when it has something to say."""
    is_empty = "caveats" in table.column_names[1:] and table["caveats"].null_count == len(table)
    return table.drop_columns("caveats") if is_empty else table


def exit_for(refusals: Sequence[str], *, done: int) -> None:
    """Name each refusal, then exit 3 if other work was done and 1 if none was."""
    for reason in refusals:
        print(f"Error: {reason}", file=sys.stderr)
    if refusals:
        sys.exit(3 if done else 1)
