"""The index of a folder of statements, and what a run says of itself."""

import hashlib
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from annuity.common.errors import PassingError
from annuity.common.messages import warn
from annuity.common.ssn import shown_id
from annuity.features.statements.report.content import Row
from annuity.features.statements.report.layout import Layout
from annuity.features.statements.report.names import EARLIER_INDEX, INDEX, stem_of
from annuity.reports.table_files import write_table
from annuity.reports.typesetting import one_line
from annuity.warehouse.folder import keep_private, private_folder

MOST_NAMED = 20
_AMOUNTS = ("illustrated_balance", "single_life_monthly", "joint_survivor_monthly")


@dataclass(frozen=True, kw_only=True)
class StatementRun:
    """How many statements were `made`, `kept` from an earlier run, or `failed` for want of a font.

    `held` counts the people who get none until their record is mended, and `incomplete` those of
    them who lack a deferred annuity's terms. `issued` were recorded as sent by this run. The CSV
    file `index` has a row for everyone sent for the period. `caveats` are the doubts about the
    figures, in words. `merge_file`, `manifest` and `emails` are the paths of those files, if the
    run wrote them.
    """

    made: int
    kept: int
    failed: int
    incomplete: int
    index: Path
    caveats: tuple[str, ...] = ()
    held: int = 0
    issued: int = 0
    merge_file: Path | None = None
    manifest: Path | None = None
    emails: Path | None = None


def who(row: Row) -> str:
    """A person, as a log may name them."""
    shown = shown_id(row["participant_id"], declared=row["is_ssn"])
    return one_line(f"participant {shown} of plan {row['plan_id']}")


@contextmanager
def working_in(layout: Layout) -> Iterator[Path]:
    """Be the folder's only writer. Yields where the last finished run's index now is, if any."""
    from filelock import FileLock, Timeout

    private_folder(layout.folder)
    lock = FileLock(private_folder(layout.scratch) / ".lock", mode=0o660)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise PassingError(
            f"Another run is writing statements to {layout.folder}.", "Wait for it to finish."
        ) from None
    try:
        # Only a finished run has an index.
        with suppress(FileNotFoundError):
            (layout.folder / INDEX).replace(layout.scratch / EARLIER_INDEX)
        yield layout.scratch / EARLIER_INDEX
    finally:
        lock.release()
    shutil.rmtree(layout.scratch)


def checksum(path: Path) -> str | None:
    """None if the file is not there."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        return None


def write_index(entries: Iterable[pa.RecordBatch], layout: Layout) -> Path:
    """Columns whose names start with `_` say how to check a file that this run did not make."""
    folder, earlier = layout.folder, layout.scratch / EARLIER_INDEX
    checksum_of, tally = lru_cache(maxsize=64)(checksum), Counter[str]()

    def checked(row: dict[str, Any]) -> Row:
        no_file = {"file": None, "first_page": None}
        if row["status"] == "issued" and checksum_of(folder / row["file"]) != row["_sha256"]:
            if row["_folder"] != layout.place:
                return row | no_file | {"problem": f"It was issued from {row['_folder']}."}
            tally["lost"] += 1
            return row | no_file | {"problem": "The issued file is missing or altered."}
        if row["_is_carried"]:
            path = folder / row["file"]
            # A run that was killed may have replaced it since it was listed.
            if not (stem_of(row["file"]) and path.exists()) or (
                not layout.url and path.stat().st_mtime_ns > earlier.stat().st_mtime_ns
            ):
                return row | no_file | dict.fromkeys(_AMOUNTS) | {"status": "not_made"}
        return row

    def parts() -> Iterator[pa.Table]:
        for batch in entries:
            table = pa.table(batch)
            if batch["_is_carried"].true_count or batch["_sha256"].null_count < len(batch):
                table = pa.Table.from_pylist(list(map(checked, batch.to_pylist())), batch.schema)
            yield table.select([name for name in table.schema.names if name[0] != "_"])

    draft = layout.scratch / INDEX
    write_table(parts(), draft)
    keep_private(draft)
    if tally["lost"]:
        warn(f"The issued files of {tally['lost']:,} people are missing or altered: see the index.")
    draft.replace(folder / INDEX)
    return layout.shown(INDEX)
