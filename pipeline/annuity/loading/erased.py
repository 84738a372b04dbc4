"""The record of erasures, which keeps erased people out of later files and restored backups.

It is one file beside the tables, so that it outlives tables that are put back from a backup.
"""

import fnmatch
import hashlib
import json
import uuid
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from annuity.common.errors import SetupError
from annuity.common.messages import counted, notice
from annuity.intake.account import Dollars
from annuity.intake.batch import Batch
from annuity.intake.erasure.people import People, Person
from annuity.intake.erasure.rows import lines_of
from annuity.results.storing import now
from annuity.warehouse.definitions import Definition, stored_tables
from annuity.warehouse.folder import (
    ERASING,
    Folder,
    private_folder,
    read_json,
    write_bytes,
    write_json,
)
from annuity.warehouse.keys import key_path, read_key
from annuity.warehouse.ledger import Ledger, read_ledger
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
        "`annuity verify --repair` fetches it from the backups.",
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


@dataclass
class KnownErasures:
    """Erasures and their keys, gathered from whatever can still be read."""

    entries: dict[str, Entry] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)  # Each key's file, in hexadecimal.

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> "KnownErasures":
        return cls(**saved)

    def as_saved(self) -> dict[str, Any]:
        return asdict(self)

    def add(self, other: "KnownErasures") -> None:
        self.keys |= other.keys
        self.entries |= {
            name: entry
            for name, entry in other.entries.items()
            if entry["lifted"] or name not in self.entries
        }

    def add_warehouse(self, root: Path) -> None:
        """It needs no tables."""
        files = filter(read_key, Folder(root).secrets.glob(_KEYS))
        found = KnownErasures(keys={file.stem: file.read_bytes().hex() for file in files})
        with suppress(SetupError):
            found.entries = {entry["id"]: entry for entry in read_record(root)}
        self.add(found)

    def standing(self) -> set[str]:
        """Those that can be applied, since their key is known too."""
        return {n for n, e in self.entries.items() if not e["lifted"] and e["key"] in self.keys}

    def covers(self, root: Path) -> bool:
        """Whether these include all that a warehouse had erased, as far as its remains can show."""
        if any(not e["lifted"] and e["key"] not in self.keys for e in self.entries.values()):
            return False
        folder, noted = Folder(root), read_json(root / _APPLIED)
        with suppress(SetupError):
            if (root / RECORD).exists() and read_record(root) is not None:
                return True
        if "erasures" in noted:
            return set(noted["erasures"]) <= self.entries.keys()
        keys = [file.name for file in folder.secrets.glob(_KEYS)]
        with suppress(SetupError):
            keys += (read_ledger(folder) or Ledger()).secrets
        return not ((root / RECORD).exists() or fnmatch.filter(keys, _KEYS))

    def write(self, root: Path) -> None:
        """Make them a warehouse's record. One whose key is lost can recognise nobody, and goes."""
        folder = Folder(root)
        if not (self.keys or (root / RECORD).exists() or any(folder.secrets.glob(_KEYS))):
            return
        for name, content in self.keys.items():
            private_folder(folder.secrets)
            write_bytes(key_path(folder, name), bytes.fromhex(content))
        for file in folder.secrets.glob(_KEYS):
            if file.stem not in self.keys:
                file.unlink()
        _write_record(root, [e for e in self.entries.values() if e["key"] in self.keys])


def lost_erasures_error() -> SetupError:
    return SetupError(
        f"Not every erasure can be known, since {RECORD} or its key in secrets/ is lost and no "
        "backup has the latest. Erased people would come back. Nothing was changed.",
        "Put those files back if you can. Otherwise add --accept-lost-erasures, and then repeat "
        "each erasure from your own records.",
    )


def carry_erasures(source: Path, target: Path) -> None:
    """Add the record in one warehouse's folder, and its keys, to another's."""
    known = KnownErasures()
    for root in (target, source):
        for entry in read_record(root):
            _person(root, entry)
        known.add_warehouse(root)
    known.write(target)


def _applied(store: Warehouse) -> dict[str, Any]:
    total = store.query("SELECT coalesce(sum(rows_erased), 0)::BIGINT FROM loads")[0][0].as_py()
    standing = [entry for entry in read_record(store.root) if not entry["lifted"]]
    return {"rows_erased": total, "erasures": sorted(entry["id"] for entry in standing)}


def note_applied(store: Warehouse) -> None:
    applied = _applied(store)
    with store.changing_notes():
        write_json(store.root / _APPLIED, applied)


def may_have_returned(store: Warehouse) -> bool:
    """Whether an erasure was cut short, or the tables were put back to a time before one."""
    if not erased_people(store):
        return False
    if (store.root / ERASING).exists():
        return True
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
