"""The record of erasures, which keeps erased people out of later files and restored backups.

It is one file beside the tables, so that it outlives tables that are put back from a backup.
"""

import hashlib
import json
import shutil
import uuid
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from annuity.common.errors import SetupError
from annuity.common.files import replacing
from annuity.common.messages import counted, notice
from annuity.intake.account import Dollars
from annuity.intake.batch import Batch
from annuity.intake.erasure.people import People, Person
from annuity.intake.erasure.rows import lines_of
from annuity.results.storing import now
from annuity.warehouse.definitions import Definition, stored_tables
from annuity.warehouse.folder import Folder, private_folder, read_json, write_json
from annuity.warehouse.keys import key_path, read_key
from annuity.warehouse.parquet import write_rows
from annuity.warehouse.store import Warehouse

RECORD = "erasures.json"
_APPLIED = "erasures-applied.json"
_KEYS = "erasure-*.key"
Entry = dict[str, Any]


def is_personal(table: Definition) -> bool:
    return {"plan_id", "participant_id"} <= set(table.schema.names)


def read_record(root: Path) -> list[Entry]:
    """Every erasure, lifted or not. A lost record would let people back in, so it is refused."""
    file = root / RECORD
    if not file.exists() and not any(Folder(root).secrets.glob(_KEYS)):
        return []
    content = read_json(file)
    entries: list[Entry] = content.get("erasures", [])
    if content.get("sha256") != _checksum(entries):
        raise _damaged(file)
    return entries


def _checksum(entries: list[Entry]) -> str:
    return hashlib.sha256(json.dumps(entries, sort_keys=True).encode()).hexdigest()


def _write_record(root: Path, entries: list[Entry]) -> None:
    write_json(root / RECORD, {"erasures": entries, "sha256": _checksum(entries)})


def _damaged(file: Path) -> SetupError:
    return SetupError(
        f"{file} is missing or damaged, so erased people would not be recognised.",
        "Copy it from the latest backup, and repeat any erasure made since.",
    )


def _person(root: Path, entry: Entry) -> Person:
    file = key_path(Folder(root), entry["key"])
    if not file.exists() or (key := read_key(file)) is None:
        raise _damaged(file)
    return Person(key, entry["index"], frozenset(entry["marks"]))


def erased_people(store: Warehouse) -> People:
    return People(_person(store.root, e) for e in read_record(store.root) if not e["lifted"])


def is_erased(store: Warehouse, plan_id: str, participant_id: str) -> bool:
    return bool(_standing(store.root, read_record(store.root), plan_id, participant_id))


def _standing(root: Path, entries: list[Entry], plan_id: str, participant_id: str) -> list[Entry]:
    return [
        entry
        for entry in entries
        if not entry["lifted"] and _person(root, entry).is_named(plan_id, participant_id)
    ]


def record_erasure(
    store: Warehouse,
    plan_id: str,
    participant_id: str,
    rows: Iterable[dict[str, Any]],
    others: Iterable[tuple[str, str]],
) -> None:
    """The caller holds the write lock."""
    entries = read_record(store.root)
    if not entries:
        _write_record(store.root, entries)  # A key with no record would look like a lost record.
    # Each key has a name of its own, so that two warehouses' records can always be merged.
    name = entries[0]["key"] if entries else f"erasure-{uuid.uuid4().hex[:8]}"
    person = Person.of(store.secret(name), plan_id, participant_id, rows, others)
    standing = _standing(store.root, entries, plan_id, participant_id)
    if not any(person.marks <= set(entry["marks"]) for entry in standing):
        hashes = {"key": name, "index": person.index, "marks": sorted(person.marks)}
        stamp = {"id": uuid.uuid4().hex, "erased": now().isoformat(), "lifted": None}
        _write_record(store.root, [*entries, stamp | hashes])


def record_lifting(store: Warehouse, plan_id: str, participant_id: str) -> bool:
    """Whether there was an erasure to lift. The caller holds the write lock."""
    entries = read_record(store.root)
    if standing := _standing(store.root, entries, plan_id, participant_id):
        for entry in standing:
            entry["lifted"] = now().isoformat()
        _write_record(store.root, entries)
    return bool(standing)


def carry_erasures(source: Path, target: Path) -> None:
    """Add the record in one warehouse's folder, and its keys, to another's. It needs no tables."""
    if not (carried := read_record(source)):
        return
    merged = {entry["id"]: entry for entry in read_record(target)}
    _write_record(private_folder(target), list(merged.values()))
    for entry in carried:
        _person(source, entry)
        key = key_path(Folder(target), entry["key"])
        private_folder(key.parent)
        with replacing(key) as scratch:
            shutil.copy(key_path(Folder(source), entry["key"]), scratch)
        if entry["lifted"] or entry["id"] not in merged:
            merged[entry["id"]] = entry
    _write_record(target, list(merged.values()))


def _applied(store: Warehouse) -> dict[str, Any]:
    total = store.query("SELECT coalesce(sum(rows_erased), 0)::BIGINT FROM loads")[0][0].as_py()
    standing = [entry for entry in read_record(store.root) if not entry["lifted"]]
    return {"rows_erased": total, "erasures": sorted(entry["id"] for entry in standing)}


def note_applied(store: Warehouse) -> None:
    write_json(store.root / _APPLIED, _applied(store))


def may_have_returned(store: Warehouse) -> bool:
    """Whether an erasure was cut short, or the tables were put back to a time before one."""
    if not erased_people(store):
        return False
    noted, found = read_json(store.root / _APPLIED), _applied(store)
    is_known = set(found["erasures"]) <= set(noted.get("erasures", ()))
    return not is_known or found["rows_erased"] < noted["rows_erased"]


def known_plans(store: Warehouse) -> set[str]:
    if not store.exists():
        return set()
    return set(store.query("SELECT DISTINCT plan_id FROM participants")["plan_id"].to_pylist())


def drop_erased(store: Warehouse, batch: Batch) -> tuple[Batch, int]:
    """The batch as if the file had never held an erased person, and how many rows were dropped."""
    if not is_personal(batch.definition) or not (people := erased_people(store)):
        return batch, 0
    if not (lines := lines_of(people, batch, known_plans(store) if batch.rejects_files else ())):
        return batch, 0
    good_files, good = _without(batch.good_files, lines, batch.definition)
    rejects_files, rejected = _without(batch.rejects_files, lines, stored_tables()["rejected_rows"])
    skipped_files, skipped = _without(batch.skipped_files, lines, stored_tables()["rejected_rows"])
    dropped = len(good) + len(rejected)
    mix = Counter(f"{name}={row[name]}" for row in good for name in batch.definition.mix)
    notice(f"{batch.name}: dropped {counted(dropped + len(skipped), 'row')} of erased people.")
    return replace(
        batch,
        good_files=good_files,
        rejects_files=rejects_files,
        skipped_files=skipped_files,
        rows_read=batch.rows_read - dropped,
        rows_good=batch.rows_good - len(good),
        rows_synthetic=batch.rows_synthetic - sum(bool(row["synthetic"]) for row in good),
        mix=dict(Counter(batch.mix) - mix),
        dollars=batch.dollars and _less(batch.dollars, good, rejected, skipped),
    ), dropped + len(skipped)


def _less(
    dollars: Dollars, good: list[Entry], rejected: list[Entry], skipped: list[Entry]
) -> Dollars:
    """Their money leaves the account altogether: as a sum of its own it would be their balance."""
    stored = sum(row[dollars.field] or 0 for row in good)
    return replace(
        dollars,
        stored=dollars.stored - stored,
        rejected=dollars.rejected - _sum_of(rejected, dollars.field),
        skipped=dollars.skipped - _sum_of(skipped, dollars.field),
    )


def _sum_of(left_out: list[Entry], name: str) -> Decimal:
    total = Decimal(0)
    for row in left_out:
        with suppress(ArithmeticError, TypeError):
            amount = Decimal(json.loads(row["editable_row"]).get(name))
            total += amount if amount.is_finite() else 0
    return total


def _without(
    files: Sequence[Path], lines: set[int], table: Definition
) -> tuple[list[Path], list[dict[str, Any]]]:
    """The files that remain, and the rows taken out of them."""
    kept, dropped = [], []
    for file in files:
        theirs = pc.is_in(pq.read_table(file, columns=["line"])["line"], pa.array(list(lines)))
        if pc.any(theirs).as_py():
            rows = pq.read_table(file)
            dropped += rows.filter(theirs).to_pylist()
            if pc.all(theirs).as_py():
                continue
            file = file.with_name(f"kept-{file.name}")
            write_rows(file, rows.filter(pc.invert(theirs)), table, kept=True)
        kept.append(file)
    return kept, dropped
