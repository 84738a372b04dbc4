"""The warehouse folder: where things lie, who may read them, and its format version."""

import json
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from annuity.common.errors import SetupError
from annuity.common.files import replacing
from annuity.common.objects import is_url
from annuity.common.transfers import read_bytes

FORMAT_VERSION = 3
# Whom an erasure under way has found, so that a killed one can be finished. It goes at the end.
ERASING = "erasing.json"
# A new scratch folder is not locked at once.
STAGING_GRACE_SECONDS = 60


@dataclass(frozen=True)
class Folder:
    root: Path
    # Of the warehouse in object storage, if `root` is only this machine's cache of it.
    url: str = ""

    @property
    def location(self) -> Path:
        """Where the warehouse is, as its users name it."""
        return Path(self.url) if self.url else self.root

    @property
    def cache_marker(self) -> Path:
        return self.root / "cache.json"

    @property
    def ready(self) -> Path:
        """A restored warehouse that is about to take this one's place."""
        return self.root / "staging" / "ready"

    @property
    def marker(self) -> Path:
        return self.root / "warehouse.json"

    @property
    def catalog(self) -> Path:
        return self.root / "annuity.duckdb"

    @property
    def seal(self) -> Path:
        """What the catalog was built from. If the two disagree, the catalog is built again."""
        return self.root / "catalog.json"

    @property
    def journal(self) -> Path:
        """Exists only while a change is under way, or after one was cut short."""
        return self.root / "journal.json"

    @property
    def ledger(self) -> Path:
        """Delta and its other readers pass over a name that starts with an underscore."""
        return self.table("loads") / "_ledger.json"

    @property
    def verified(self) -> Path:
        """When `verify` last read every byte, and which files it found damaged."""
        return self.root / "verified.json"

    @property
    def secrets(self) -> Path:
        return self.root / "secrets"

    def half_written(self) -> list[Path]:
        """What a killed process left of the JSON files beside the tables."""
        return list(self.root.glob(".????????????????*.json"))

    def table(self, name: str) -> Path:
        return self.root / "delta" / name

    def exists(self) -> bool:
        """Whether a warehouse is here. One that this release cannot read is refused."""
        if not self.marker.exists():
            if (nearest := self.nearest_existing()).is_file():
                raise SetupError(
                    f"{nearest} is a file, so {self.root} cannot be a warehouse.",
                    "Name a folder with --warehouse.",
                )
            # The marker is written before any table, so it is looked for again after them.
            if any(self.root.glob("delta/*/_delta_log")) and not self.marker.exists():
                raise SetupError(f"{self.marker} is missing.", "Restore it from a backup.")
            return False
        marker = read_json(self.marker)
        version = marker.get("format_version", 0)
        if any(type(n) is not int or n < 1 for n in (version, marker.get("migrating_from", 1))):
            raise SetupError(f"{self.marker} is damaged.", "Restore it from a backup.")
        if marker.get("restoring"):
            raise SetupError(
                f"A restore of {self.location} is under way, or was cut short.",
                "If it was cut short, run `annuity restore SOURCE --replace` again.",
            )
        refuse_newer(self.location, version)
        return True

    def whole_format(self) -> int:
        """The latest format whose migration has finished."""
        marker = read_json(self.marker)
        return int(marker.get("migrating_from", marker["format_version"]))

    def mark(self, version: int, **progress: int) -> None:
        write_json(self.marker, {"format_version": version, **progress})

    def nearest_existing(self) -> Path:
        return next(path for path in (self.root, *self.root.parents) if path.exists())

    def prepare(self) -> None:
        """Make ready for a new warehouse."""
        # A folder that already holds the user's own files keeps the user's own mode.
        ours = {"staging", "write.lock", "notes.lock", "secrets"}
        if {entry.name for entry in self.root.iterdir()} <= ours:
            keep_private(self.root)
        private_folder(self.root / "delta")
        private_folder(self.ledger.parent)

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A scratch folder on the warehouse's disk, which Dask workers can see too."""
        from filelock import FileLock

        new = [path for path in (self.root, *self.root.parents) if not path.exists()]
        scratch = self.root / "staging" / uuid.uuid4().hex
        try:
            while not scratch.exists():
                # Another process that finishes now may take the empty parents away.
                with suppress(FileNotFoundError):
                    for path in (self.root, scratch.parent, scratch):
                        private_folder(path)
            with FileLock(scratch / "in-use.lock", mode=0o660):
                yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            for path in (scratch.parent, *new):
                with suppress(OSError):
                    path.rmdir()

    def sweep_staging(self, *, older_than: float) -> None:
        """Delete the scratch folders of processes that died before the given Unix time."""
        from filelock import FileLock

        for scratch in self.root.glob("staging/*"):
            with suppress(OSError):  # A busy lock raises a kind of OSError.
                if scratch.stat().st_mtime < older_than:
                    with FileLock(scratch / "in-use.lock", timeout=0):
                        shutil.rmtree(scratch)


def refuse_newer(location: Path | str, version: int) -> None:
    if version > FORMAT_VERSION:
        raise SetupError(
            f"The warehouse {location} has format version {version}, newer than the "
            f"version {FORMAT_VERSION} that this release reads.",
            "Upgrade annuity-pipeline. Nothing was changed.",
        )


def private_folder(path: Path) -> Path:
    if not is_url(path):
        path.mkdir(mode=0o770, parents=True, exist_ok=True)
    return path


def keep_private(path: Path) -> None:
    """Take away whatever access the umask gave to anyone but the owner and the group."""
    mode = stat.S_IMODE(path.stat().st_mode)
    if mode & 0o007:
        path.chmod(mode & ~0o007)


def make_durable(path: Path) -> None:
    """Flush a file or folder to disk, so that a power cut cannot reorder our steps."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def read_json(path: Path) -> dict[str, Any]:
    """The file's object; empty if it is absent or damaged."""
    try:
        content = json.loads(read_bytes(path))
    except (FileNotFoundError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_bytes(path, json.dumps(content, indent=1).encode() + b"\n")


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
        keep_private(scratch)
        make_durable(scratch)
    if not is_url(path):
        make_durable(path.parent)
