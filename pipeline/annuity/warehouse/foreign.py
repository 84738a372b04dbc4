"""Takes back a table in which another engine moved rows between files, and changed none."""

import json
import uuid
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.messages import notice, warn
from annuity.warehouse.checksums import Checksum, fault
from annuity.warehouse.definitions import Definition, stored_tables
from annuity.warehouse.delta import Table
from annuity.warehouse.folder import Folder, keep_private, make_durable, write_json
from annuity.warehouse.ledger import DamageError, Ledger, TableRecord, log_entries
from annuity.warehouse.logs import data_checksum, recover
from annuity.warehouse.parquet import ROWS_PER_GROUP, conformed, open_writer, stored_name


def take_back(folder: Folder, ledger: Ledger, name: str) -> None:
    """After its OPTIMIZE or VACUUM. The table's log must be ahead of the ledger."""
    path, record = folder.table(name), ledger.table(name)
    try:
        if not _changed_no_data(path, record):
            raise DamageError("its later commits may have changed rows")
        files = _sound_files(path, record, stored_tables()[name])
    except (DamageError, OSError, pa.ArrowException) as error:
        why = error.cause.rstrip(".") if isinstance(error, DamageError) else "a file is unreadable"
        warn(f"The table {name} was written to from outside, and is not mended: {why}.")
        return
    write_json(folder.journal, {"id": "logs", "before": {name: []}})
    # The other engine may also have written a checkpoint, and deleted old entries.
    record = replace(record.with_files(files), log={})
    ledger.with_tables({name: record}).save(folder)
    recover(folder)
    notice(f"Took back {name} after another engine's maintenance. Switch that job off.")


def _changed_no_data(path: Path, record: TableRecord) -> bool:
    entries = [name for name in log_entries(path) if name.endswith(".json")]
    for version in range(record.version + 1, int(entries[-1][:20]) + 1):
        try:
            lines = (path / "_delta_log" / f"{version:020}.json").read_bytes().splitlines()
            actions = [item for line in lines if line.strip() for item in json.loads(line).items()]
        except (FileNotFoundError, ValueError):
            return False
        for kind, action in actions:
            moves_rows = kind in ("add", "remove") and action.get("dataChange") is False
            if not (kind == "commitInfo" or (moves_rows and not action.get("deletionVector"))):
                return False
    return True


def _sound_files(path: Path, record: TableRecord, table: Definition) -> dict[str, Checksum]:
    """Our own files, if they are all still there. Otherwise, copies of the other engine's."""
    unsound = {name for name, expected in record.files.items() if fault(path / name, expected)}
    if not unsound:
        return dict(record.files)
    listed = Table(path).files()
    if damaged := [file for file in listed if file.name in unsound]:
        raise DamageError(f"{damaged[0].name} is damaged too")
    files = {name: each for name, each in record.files.items() if path / name in listed}
    theirs = [file for file in listed if file.name not in files]
    rows = sum(each.rows for each in files.values())
    rows += sum(pq.read_metadata(file).num_rows for file in theirs)
    if rows != record.rows:
        raise DamageError(f"it has {rows:,} rows, and should have {record.rows:,}")
    change = uuid.uuid4().hex[:16]
    for number, file in enumerate(theirs):
        _rewrite(file, copy := path / stored_name(change, number, table.schema), table)
        files[copy.name] = data_checksum(copy)
    return files


def _rewrite(file: Path, copy: Path, table: Definition) -> None:
    """We read a column that an old file lacks as its default. Another engine read it as null."""
    defaults = [field for field in table.columns if field.since > 1 and field.default is not None]
    with open_writer(copy, table.schema, table) as writer:
        for batch in pq.ParquetFile(file).iter_batches(ROWS_PER_GROUP):
            rows = conformed(batch, table)
            for field in defaults:
                place = rows.schema.get_field_index(field.name)
                filled = rows[place].fill_null(pa.scalar(str(field.default)).cast(field.arrow_type))
                rows = rows.set_column(place, rows.field(place), filled)
            writer.write(rows)
    keep_private(copy)
    make_durable(copy)
