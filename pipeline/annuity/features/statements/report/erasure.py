"""Takes one person out of a folder of statements."""

import csv
import json
import shutil
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.errors import SetupError
from annuity.common.files import replacing
from annuity.features.statements.report import names
from annuity.features.statements.report.names import COPIES, EARLIER_INDEX, INDEX, UNFINISHED
from annuity.warehouse.folder import keep_private

_Test = Callable[[Mapping[str, Any]], bool]


def erase_statements(
    folder: Path,
    plan_id: str,
    participant_id: str,
    *,
    secret: bytes | None = None,
    spare: Collection[str] = (),
) -> int:
    """Delete their files, their rows in every list and the print files that may hold them.

    Issued and corrected statements and copies go too. Files named for a Social Security number are
    found through the index, and in any period with `secret`, the warehouse's key "statements".
    The print files named in `spare` stay. Returns how many files and rows went.
    """
    hidden = {names.secret_name(plan_id, participant_id, secret)} if secret else set()
    # Text that could run as a formula was written after an apostrophe.
    plan_ids, ids = {plan_id, f"'{plan_id}"}, {participant_id, f"'{participant_id}", *hidden}

    def is_theirs(row: Mapping[str, Any]) -> bool:
        return row.get("participant_id") in ids and row.get("plan_id") in plan_ids

    lists = [folder / INDEX, *names.lists_in(folder, names.MANIFEST, names.EMAILS)]
    theirs, others = set[str](), set[str]()
    for path in (*lists, folder / UNFINISHED / EARLIER_INDEX):
        for row in _rows(path):
            if is_theirs(row):
                theirs |= {row.get("file") or "", row.get("issued_file") or ""}
            elif path in lists and "/" not in (row.get("file") or "/"):
                others.add(row["file"])
    shutil.rmtree(folder / UNFINISHED, ignore_errors=True)
    plans = names.every_name(plan_id)
    stems = {
        f"{plan}/{name}" for plan in plans for name in names.every_name(participant_id) | hidden
    }
    stems.update(filter(None, map(names.stem_of, theirs)))
    files = [
        file
        for stem in stems | plans
        for file in folder.glob(f"{stem}_????-??-??*")
        # Only a list can show that a print file does not hold them.
        if names.stem_of(file.relative_to(folder).as_posix()) == stem
        and (theirs or file.name not in others)
    ]
    files += [part for part in names.parts_in(folder) if part.name not in others - theirs]
    gone = {file for file in files if file.name not in spare}
    for file in gone:
        file.unlink()
    # The lists go last, so that an erasure that was cut short can still find the files.
    count, damaged = len(gone), []
    for path in (*lists, *names.lists_in(folder, names.MERGE)):
        try:
            count += _drop_rows(path, is_theirs)
        except (ValueError, csv.Error):
            damaged += [path.name] * bool(path.stat().st_size)
    if (folder / COPIES).is_dir():
        count += erase_statements(folder / COPIES, plan_id, participant_id, secret=secret)
    if damaged:
        raise SetupError(
            f"{', '.join(damaged)} in {folder} cannot be read, and may still hold them.",
            "Delete it, and run this again.",
        )
    return count


def _rows(path: Path) -> Iterator[dict[str, Any]]:
    if path.exists():
        with path.open(encoding="utf-8-sig", errors="surrogateescape", newline="") as file:
            yield from csv.DictReader(file)


def _drop_rows(path: Path, is_theirs: _Test) -> int:
    """A file that does not hold them is left exactly as it is."""
    find, copy = {
        ".parquet": (_parquet_rows, _copy_parquet),
        ".json": (_json_rows, _copy_json),
    }.get(path.suffix, (_rows, _copy_csv))
    if count := sum(map(is_theirs, find(path))):
        with replacing(path) as scratch:
            scratch.touch()
            keep_private(scratch)
            copy(path, scratch, is_theirs)
    return count


def _copy_csv(old: Path, new: Path, is_theirs: _Test) -> None:
    with new.open("w", encoding="utf-8", errors="surrogateescape", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, row in enumerate(_rows(old)):
            if not number:
                writer.writerow(row)
            if not is_theirs(row):
                writer.writerow(row.values())


def _json_rows(path: Path) -> Iterator[dict[str, Any]]:
    return map(json.loads, _json_records(path))


def _json_records(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8-sig", newline="\n") as file:
        if file.readline() == "[\n" and file.readline().startswith('{"'):
            # As we wrote it: a record to a line, which need not all be in memory.
            file.seek(0)
            yield from (line.rstrip(",\n") for line in file if line.startswith("{"))
        else:
            file.seek(0)
            yield from map(json.dumps, json.load(file))


def _copy_json(old: Path, new: Path, is_theirs: _Test) -> None:
    kept = (record for record in _json_records(old) if not is_theirs(json.loads(record)))
    with new.open("w", encoding="utf-8") as file:
        file.write("[")
        file.writelines(f"{',' * bool(number)}\n{record}" for number, record in enumerate(kept))
        file.write("\n]\n")


def _parquet_rows(path: Path) -> Iterator[dict[str, Any]]:
    with pq.ParquetFile(path) as file:
        for batch in file.iter_batches(columns=["plan_id", "participant_id"]):
            yield from batch.to_pylist()


def _copy_parquet(old: Path, new: Path, is_theirs: _Test) -> None:
    with (
        pq.ParquetFile(old) as file,
        pq.ParquetWriter(new, file.schema_arrow, compression="zstd") as writer,
    ):
        for batch in file.iter_batches(16_384):
            keys = batch.select(["plan_id", "participant_id"]).to_pylist()
            writer.write(batch.filter(pa.array([not is_theirs(key) for key in keys])))
