"""The ledger of files: each table's version, data files and log entries, with their checksums.

It lies in the folder of `loads`, so it travels with the tables however they are copied. Putting a
new one in its place is the step at which a change has happened.
"""

import hashlib
import re
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path

from annuity.common.errors import SetupError
from annuity.warehouse.checksums import Checksum, checksum_of, fault, sealed, unsealed
from annuity.warehouse.folder import Folder, read_json, write_bytes

Checksums = Mapping[str, Checksum]
is_log_entry = re.compile(r"\d{20}\.(json|checkpoint.*\.parquet)|_last_checkpoint").fullmatch
REMEDY = (
    "`annuity verify` lists all the damage. Put the file back, or run "
    "`annuity restore SOURCE --replace`; docs/guides/recovery.md has the steps."
)


class DamageError(SetupError):
    """The warehouse's files are not as the ledger has them."""

    def __init__(self, cause: str, remedy: str = REMEDY) -> None:
        super().__init__(cause, remedy)


def refuse(damage: Iterable[str]) -> None:
    for sentence in damage:
        raise DamageError(f"The warehouse is damaged: {sentence}")


@dataclass(frozen=True)
class TableRecord:
    files: Checksums = field(default_factory=dict)  # Oldest first.
    superseded: Checksums = field(default_factory=dict)  # Until retention deletes them.
    log: Checksums = field(default_factory=dict)

    @cached_property
    def version(self) -> int:
        return max((int(name[:20]) for name in self.log if name.endswith(".json")), default=-1)

    @property
    def rows(self) -> int:
        return sum(file.rows for file in self.files.values())

    @property
    def ahead_problem(self) -> str:
        """What is wrong with a log entry that is later than this record."""
        return (
            f"is later than the ledger, which has version {self.version} of the table. If another "
            "engine's OPTIMIZE or VACUUM wrote it, run `annuity verify --repair`"
        )

    def is_behind(self, log_entry: str) -> bool:
        return log_entry.endswith(".json") and int(log_entry[:20]) > self.version

    def with_files(self, files: Checksums) -> "TableRecord":
        now_ns = time.time_ns()
        left = {n: f._replace(changed_ns=now_ns) for n, f in self.files.items() if n not in files}
        return replace(self, files=files, superseded={**self.superseded, **left})

    def with_log_of(self, table: Path) -> "TableRecord":
        """After our own change to the log. Earlier entries keep their first checksums."""
        latest = f"{self.version:020}"
        log = {
            name: self.log[name]
            if name in self.log and (name < latest or name == f"{latest}.json")
            else checksum_of(table / "_delta_log" / name)
            for name in log_entries(table)
        }
        return replace(self, log=log)

    def log_damage(self, table: Path, *, whole: bool = False) -> list[str]:
        """Unless `whole`, only in the entries that Delta reads: those from the last checkpoint."""
        first = "" if whole else max((n[:20] for n in self.log if ".checkpoint" in n), default="")
        log = table / "_delta_log"
        damage = [
            f"{log / name}, in the log of a Delta table, {problem}."
            for name, expected in self.log.items()
            if name >= first and (problem := fault(log / name, expected))
        ]
        return damage + [
            f"{log / name} {self.ahead_problem}."
            for name in log_entries(table)
            if self.is_behind(name)
        ]


def log_entries(table: Path) -> list[str]:
    log = table / "_delta_log"
    names = (entry.name for entry in log.iterdir()) if log.is_dir() else ()
    return sorted(filter(is_log_entry, names))


@dataclass(frozen=True)
class Ledger:
    tables: Mapping[str, TableRecord] = field(default_factory=dict)
    secrets: tuple[str, ...] = ()

    def table(self, name: str) -> TableRecord:
        return self.tables.get(name, TableRecord())

    def with_tables(self, changed: Mapping[str, TableRecord]) -> "Ledger":
        return replace(self, tables={**self.tables, **changed})

    def with_secrets_of(self, folder: Folder) -> "Ledger":
        """A key that is once known is missed if it goes, and never quietly made again."""
        present = (path.name for path in folder.secrets.glob("*.key"))
        return replace(self, secrets=tuple(sorted({*self.secrets, *present})))

    @cached_property
    def state(self) -> str:
        """Changes whenever any table's list of files does."""
        files = sorted(f"{name}/{file}" for name, t in self.tables.items() for file in t.files)
        return hashlib.sha256("\n".join(files).encode()).hexdigest()

    def as_bytes(self) -> bytes:
        return self._sealed

    @cached_property
    def _sealed(self) -> bytes:
        tables = {
            name: {"version": t.version, "files": t.files, "superseded": t.superseded, "log": t.log}
            for name, t in self.tables.items()
        }
        return sealed({"secrets": self.secrets, "tables": tables})

    def save(self, folder: Folder) -> None:
        write_bytes(folder.ledger, self.as_bytes())


def read_ledger(folder: Folder) -> Ledger | None:
    """None for a warehouse of format 1, which has no checksums until it is migrated."""
    marker = read_json(folder.marker)
    if marker.get("format_version") == 1:
        return None
    try:
        ledger = parsed_ledger(folder.ledger.read_bytes())
    except FileNotFoundError:
        if marker.get("migrating_from") == 1:
            return None
        raise DamageError(f"The warehouse is damaged: {folder.ledger} is missing.") from None
    if ledger is None:
        raise DamageError(f"The warehouse is damaged: {folder.ledger} does not match its checksum.")
    return ledger


@lru_cache(maxsize=2)
def parsed_ledger(saved: bytes) -> Ledger | None:
    if (content := unsealed(saved)) is None:
        return None
    tables = {
        name: TableRecord(
            *(
                {file: Checksum(*values) for file, values in table[part].items()}
                for part in ("files", "superseded", "log")
            )
        )
        for name, table in content["tables"].items()
    }
    return Ledger(tables, tuple(content["secrets"]))


def state_of(folder: Folder, ledger: Ledger | None) -> str:
    """What a catalog was built from. With no ledger, the logs' entries stand in for it."""
    if ledger:
        return ledger.state
    entries = sorted(folder.root.glob("delta/*/_delta_log/*.json"))
    listed = [(str(entry), entry.stat().st_mtime_ns) for entry in entries]
    return hashlib.sha256(repr(listed).encode()).hexdigest()
