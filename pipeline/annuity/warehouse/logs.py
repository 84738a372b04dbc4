"""Keeps the Delta logs and the ledger in step: after a kill, in retention, and at first."""

import re
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.scratch import scratch_folder
from annuity.common.sql import connect, literal
from annuity.warehouse.catalog import Files, published_hash
from annuity.warehouse.checksums import Checksum, checksum_of, fault
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.delta import Table
from annuity.warehouse.folder import Folder, read_json, write_json
from annuity.warehouse.ledger import Ledger, TableRecord, read_ledger, refuse

# Before superseded files go, at least this much of what took their place is checked.
_NEWEST_BYTES = 32 << 20


def recover(folder: Folder) -> None:
    """Finish or undo a change that was cut short. It is safe to cut this short too."""
    journal = read_json(folder.journal)
    if "id" not in journal:
        return
    kept: Collection[str] = ()
    if ledger := read_ledger(folder):
        _follow(folder, ledger, journal.get("before", {}))
        kept = {
            name for table in ledger.tables.values() for name in (*table.files, *table.superseded)
        }
    elif published_hash(folder) == journal.get("seal", {}).get("sha256"):
        write_json(folder.seal, journal["seal"])
        folder.journal.unlink()
        return
    else:
        for name, file_names in journal.get("before", {}).items():
            table = Table(folder.table(name))
            table.commit(stored_tables()[name], [table.path / file for file in file_names])
    for orphan in folder.root.glob(f"delta/*/{journal['id']}-*.parquet"):
        if orphan.name not in kept:
            orphan.unlink()
    folder.journal.unlink()


def _follow(folder: Folder, ledger: Ledger, names: Collection[str]) -> None:
    """Make these tables' logs list the ledger's files, and record the logs as they then are."""
    changed = {}
    for name in names:
        path, record = folder.table(name), ledger.table(name)
        Table(path).commit(stored_tables()[name], [path / file for file in record.files])
        kept = {file: each for file, each in record.superseded.items() if (path / file).exists()}
        changed[name] = replace(record, superseded=kept).with_log_of(path)
    if (updated := ledger.with_tables(changed).with_secrets_of(folder)) != ledger:
        updated.save(folder)


@contextmanager
def changing_logs(folder: Folder, names: Collection[str]) -> Iterator[None]:
    """For work under the lock that adds to these tables' logs, and leaves their rows alone."""
    if ledger := read_ledger(folder):
        for name in names:
            refuse(ledger.table(name).log_damage(folder.table(name)))
        write_json(folder.journal, {"id": "logs", "before": {name: [] for name in names}})
    yield
    recover(folder)


def vacuum(folder: Folder, names: Sequence[str], retention_hours: int) -> list[int]:
    """Delete the files superseded longer ago than this, or none if any table is damaged."""
    ledger, due = read_ledger(folder) or Ledger(), {}
    for name in names:
        path, record = folder.table(name), ledger.table(name)
        refuse(record.log_damage(path))
        table = Table(path)
        if {file.name for file in table.files()} != set(record.files):
            refuse([f"the log of {path} lists other files than the ledger does."])
        doomed = table.expired(retention_hours)
        doomed_bytes = sum(file.stat().st_size for file in doomed)
        refuse(_newest_damage(path, record, _NEWEST_BYTES + doomed_bytes if doomed else 0))
        if doomed:
            due[name] = table
    with changing_logs(folder, due):
        return [due[name].delete_expired(retention_hours) if name in due else 0 for name in names]


def _newest_damage(table: Path, record: TableRecord, budget_bytes: int) -> Iterator[str]:
    for name, expected in reversed(list(record.files.items())):
        if problem := fault(table / name, expected, None if budget_bytes > 0 else ()):
            yield f"{table / name} {problem}."
        budget_bytes -= expected.size_bytes


def data_checksum(path: Path) -> Checksum:
    return checksum_of(path)._replace(rows=pq.read_metadata(path).num_rows)


def listed_files(folder: Folder) -> dict[str, list[Path]]:
    return {name: Table(folder.table(name)).files() for name in stored_tables()}


def ledger_from_logs(folder: Folder) -> Ledger:
    """The tables as they are now, for a warehouse that has no ledger."""
    files = listed_files(folder)
    refuse(forgotten_files(folder, files))
    tables = {}
    for name, paths in files.items():
        checksums = {}
        for path in paths:
            try:
                checksums[path.name] = data_checksum(path)
            except (OSError, pa.ArrowException):
                refuse([f"{path} {'cannot be read' if path.exists() else 'is missing'}."])
        oldest_first = dict(sorted(checksums.items(), key=lambda item: item[1].changed_ns))
        if folder.table(name).exists():
            tables[name] = TableRecord(oldest_first).with_log_of(folder.table(name))
    return Ledger(tables).with_secrets_of(folder)


def forgotten_files(folder: Folder, files: Files | None = None) -> list[str]:
    """Without a ledger, only the last catalog can tell that a log has lost its latest entries."""
    if published_hash(folder) != read_json(folder.seal).get("sha256"):
        return []
    views = ""
    with scratch_folder() as scratch, suppress(FileNotFoundError):
        copy = shutil.copyfile(folder.catalog, scratch / "last.duckdb")
        with connect() as connection:
            connection.execute(f"ATTACH {literal(copy)} AS last (READ_ONLY)")
            query = "SELECT sql FROM duckdb_views() WHERE database_name = 'last'"
            views = " ".join(sql for (sql,) in connection.execute(query).fetchall())
    files = files or listed_files(folder)
    listed = {path for paths in files.values() for path in paths}
    found = re.findall(r"/delta/(\w+)/([\w-]+\.parquet)", views)
    published = {folder.table(table) / name for table, name in found}
    present = {path for path in published if path.exists()}
    # If published files are gone, older tables were copied back, and may list others.
    differing = (listed ^ published) if present and present == published else present - listed
    return [
        f"{log} has lost an entry, or is not what {folder.catalog} was built from. "
        "(If you put these tables here yourself, delete that catalog.)"
        for log in sorted({path.parent / "_delta_log" for path in differing})
    ]
