"""This machine's copy of a warehouse in a bucket, laid out as a warehouse on a disk is.

Every process on the machine may share it. It holds only what the last head seen lists, so rows
that were erased leave it at the next command.
"""

import hashlib
import os
import shutil
import time
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from annuity.common import objects
from annuity.common.errors import SetupError
from annuity.common.locks import holding
from annuity.common.settings import settings
from annuity.warehouse.bucket.head import Head, parsed_head, read_head
from annuity.warehouse.checksums import Checksum, fault, recent_fault
from annuity.warehouse.folder import (
    STAGING_GRACE_SECONDS,
    Folder,
    keep_private,
    private_folder,
    read_json,
    write_bytes,
    write_json,
)

# A larger file is checked when it arrives, if it is touched, and as its blocks are read.
_ALWAYS_CHECKED_BYTES = 1 << 20
_REMEDY = "Name a folder that can be written to in the setting cache_folder."


def _root_for(url: str) -> Path:
    caches = settings().cache_folder
    if caches is None:
        try:
            caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "annuity")
        except RuntimeError:
            raise SetupError("This user has no home folder to hold a cache.", _REMEDY) from None
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL", "")
    digest = hashlib.sha256(f"{endpoint} {url}".encode()).hexdigest()[:12]
    return caches.resolve() / f"{objects.bucket_and_key(url)[0]}-{digest}"


class Cache:
    def __init__(self, url: str) -> None:
        self.url, self.folder = url, Folder(_root_for(url), url)
        self._root = self.folder.root
        self._saved_head = self._root / "head"
        # It exists while a writer may have changed files here that it has not committed.
        self.uncommitted = self._root / "uncommitted"

    @property
    def etag(self) -> str:
        return str(read_json(self.folder.cache_marker).get("etag", ""))

    def head(self) -> Head:
        """The last one seen."""
        with self.locked():
            return self._head()

    def _head(self) -> Head:
        etag = self.etag
        return parsed_head(self.url, etag, self._saved_head.read_bytes()) if etag else Head()

    def locked(self) -> AbstractContextManager[None]:
        """It is held only for a moment, to pass from one head to the next."""
        return holding(self.made() / "head.lock", "this machine's cache")

    def made(self) -> Path:
        if not self.folder.cache_marker.exists():
            try:
                private_folder(self._root)
                with holding(self._root / "head.lock", "this machine's cache"):
                    if not self.folder.cache_marker.exists():
                        write_json(self.folder.cache_marker, {"warehouse": self.url})
            except OSError as error:
                raise SetupError(
                    f"The cache of {self.url} cannot be made at {self._root}: {error.strerror}.",
                    _REMEDY,
                ) from None
        return self._root

    def refresh(self, *, is_writer: bool = False) -> Head:
        """Take the bucket's present head, and undo whatever a killed writer left here."""
        while True:
            known_etag = self.etag
            head = read_head(self.url, known_etag)
            with self.locked():
                if self.etag != known_etag:
                    continue  # Another process here may have seen a later one.
                try:
                    unchanged = None if head else self._head()
                except (FileNotFoundError, SetupError):
                    write_json(self.folder.cache_marker, {"warehouse": self.url})
                    continue
                is_left = self.uncommitted.exists() and (is_writer or not self._has_writer())
                current = head or unchanged or Head()
                if head or is_left or not self._holds_notes_of(current):
                    self.hold(current)
                if is_left:
                    self.uncommitted.unlink()
                return current

    def _has_writer(self) -> bool:
        from filelock import FileLock, Timeout

        try:
            with FileLock(self._root / "write.lock", timeout=0, mode=0o660):
                return False
        except Timeout:
            return True

    def _holds_notes_of(self, head: Head) -> bool:
        """Or a key that was tidied out of the cache would be left out of the next commit."""
        if self.uncommitted.exists():
            return True
        is_ledger_kept = not head.etag or _content(self.folder.ledger) == head.ledger.as_bytes()
        return is_ledger_kept and self.notes() == head.notes

    def notes(self) -> dict[str, bytes]:
        """The small files that travel in the head."""
        folder = self.folder
        own = (folder.seal, folder.journal, folder.verified, folder.cache_marker)
        paths = (*self._root.glob("[!.]*.json"), *folder.secrets.glob("*.key"))
        return {self.name_of(path): path.read_bytes() for path in paths if path not in own}

    def name_of(self, path: Path) -> str:
        return path.relative_to(self._root).as_posix()

    def hold(self, head: Head) -> None:
        """Become a copy of `head`, less the files that are yet to be fetched. Call it `locked`."""
        folder, ledger = self.folder, self.name_of(self.folder.ledger)
        wanted = {**head.unsent, ledger: head.ledger.as_bytes(), **head.notes} if head.etag else {}
        # The marker goes last, since it tells readers that the rest is there.
        for name in sorted(wanted, key=lambda name: name == folder.marker.name):
            if _content(path := self._root / name) != wanted[name]:
                write_bytes(private_folder(path.parent) / path.name, wanted[name])
        for name in self.notes().keys() - wanted.keys():
            (self._root / name).unlink()
        for place, _, files in os.walk(self._root / "delta", topdown=False):
            below = self.name_of(Path(place))
            for file in files:
                if f"{below}/{file}" not in head.listed and f"{below}/{file}" not in wanted:
                    Path(place, file).unlink(missing_ok=True)
            if not head.etag:
                Path(place).rmdir()
        for leftover in (folder.journal, *folder.half_written()):
            leftover.unlink(missing_ok=True)
        shutil.rmtree(folder.ready, ignore_errors=True)
        folder.sweep_staging(older_than=time.time() - STAGING_GRACE_SECONDS)
        write_bytes(self._saved_head, head.as_bytes())
        write_json(folder.cache_marker, {"warehouse": self.url, "etag": head.etag})

    def fetch(self, wanted: dict[str, Checksum]) -> bool:
        """Download the files that are absent or unsound here. Returns whether there were any.

        A file that is damaged in the bucket arrives as it is, to be found as it is on a disk.
        """
        if not (lacking := [name for name in wanted if not self._is_ready(name, wanted[name])]):
            return False
        objects.for_each(lambda name: self.download(name, wanted[name]), lacking)
        return True

    def _is_ready(self, name: str, expected: Checksum) -> bool:
        path = self._root / name
        try:
            seen = path.stat()
            if seen.st_size != expected.size_bytes or seen.st_mtime_ns != expected.changed_ns:
                return _stamped(path, expected)
            return seen.st_size > _ALWAYS_CHECKED_BYTES or not recent_fault(path, expected)
        except FileNotFoundError:
            return False

    def download(self, name: str, expected: Checksum | None = None) -> None:
        path = self._root / name
        with self.folder.staging() as scratch, suppress(FileNotFoundError):
            objects.download(objects.join(self.url, name), copy := scratch / "object")
            keep_private(copy)
            if expected:
                _stamped(copy, expected)
            copy.replace(private_folder(path.parent) / path.name)

    def upload(self, name: str) -> None:
        objects.upload(self._root / name, objects.join(self.url, name))

    def drop_decayed(self, head: Head) -> bool:
        """Delete the files that were sound when they arrived, and are not now."""
        decayed = [
            self._root / name
            for name, expected in head.needed.items()
            if (path := self._root / name).exists()
            and path.stat().st_mtime_ns == expected.changed_ns
            and fault(path, expected)
        ]
        for path in decayed:
            path.unlink(missing_ok=True)
        return bool(decayed)


def _stamped(path: Path, expected: Checksum) -> bool:
    """A sound file gets the time at which it was written, by which it is known to be untouched."""
    if is_sound := not fault(path, expected):
        with suppress(PermissionError):
            os.utime(path, ns=(expected.changed_ns, expected.changed_ns))
    return is_sound


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None
