"""A backup's layout, in a folder or in object storage.

`backup.json` lists each file with a digest, and is written last. A copy's name ends in its digest,
so the next backup never writes over a sound file that the last one needs.
"""

import re
import shutil
import uuid
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path, PurePosixPath

from annuity.common import objects
from annuity.common.errors import PassingError, SetupError
from annuity.common.files import replacing
from annuity.common.locations import local_path
from annuity.warehouse.checksums import checksum_of, sealed, unsealed
from annuity.warehouse.folder import keep_private, make_durable, private_folder
from annuity.warehouse.ledger import DamageError

MANIFEST = "backup.json"
_COPY = re.compile(r"files/(.+\.[0-9a-f]{16}|(.+/)?\.[0-9a-f]{32}(\.\w+)?)")
_THREADS = 4


@dataclass(frozen=True)
class Manifest:
    made_at: str
    first_load: str | None  # It tells one warehouse from another.
    digests: dict[str, str]  # By path within the warehouse.


class BackupPlace:
    def __init__(self, location: str | Path, scratch: Path) -> None:
        self._scratch = scratch
        self.is_remote = objects.is_url(location)
        self.name = objects.join(location) if self.is_remote else str(location)
        self._root = Path() if self.is_remote else local_path(location, "The backup").resolve()

    def manifest(self) -> Manifest | None:
        """None if there is no backup here, or none that was finished."""
        copy = self._scratch / uuid.uuid4().hex
        try:
            self._get(MANIFEST, copy)
        except (FileNotFoundError, NotADirectoryError):
            return None
        if (content := unsealed(copy.read_bytes())) is None:
            raise self._damaged(MANIFEST, "does not match its checksum")
        if any(p.is_absolute() or ".." in p.parts for p in map(PurePosixPath, content["digests"])):
            raise self._damaged(MANIFEST, "names a file outside the warehouse")
        return Manifest(content["made_at"], content["first_load"], content["digests"])

    def fetch(self, manifest: Manifest, target: Path) -> int:
        """Copy every file into a new folder, and check it there. Returns the bytes copied."""

        def one(name: str) -> int:
            stored, path = _copy_name(name, manifest.digests[name]), target / name
            try:
                self._get(stored, path)
            except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
                raise self._damaged(stored, "is missing") from None
            keep_private(path)
            make_durable(path)
            if (found := checksum_of(path)).digest != manifest.digests[name]:
                raise self._damaged(stored, "does not match its checksum")
            return found.size_bytes

        _make_folders(target, manifest.digests)
        with ThreadPoolExecutor(_THREADS) as pool:
            return sum(pool.map(one, manifest.digests))

    def store(
        self, manifest: Manifest, sources: Mapping[str, Path], last: Manifest | None
    ) -> list[int]:
        """Copy what is not here yet, and drop what is not needed. Returns each copy's size."""
        present, untouched = self._listing()
        untouched &= {_copy_name(*item) for item in last.digests.items()} if last else set()

        def one(name: str) -> int | None:
            digest = manifest.digests[name]
            stored = _copy_name(name, digest)
            if stored in untouched or (stored in present and self._digest(stored) == digest):
                return None
            try:
                return self._put_checked(sources[name], stored, digest)
            except (FileNotFoundError, PassingError):
                if not sources[name].exists() or checksum_of(sources[name]).digest != digest:
                    raise DamageError(f"{sources[name]} changed while it was copied.") from None
                raise

        wanted = {_copy_name(*item) for item in manifest.digests.items()}
        folders = [] if self.is_remote else _make_folders(self._root, wanted)
        with ThreadPoolExecutor(_THREADS) as pool:
            copied = [size for size in pool.map(one, manifest.digests) if size is not None]
        for folder in folders:
            make_durable(folder)
        listed = self._scratch / MANIFEST
        listed.write_bytes(sealed(asdict(manifest)))
        self._put_checked(listed, MANIFEST, checksum_of(listed).digest)
        if not self.is_remote:
            make_durable(self._root)
        for stored in filter(_COPY.fullmatch, present - wanted):
            self._delete(stored)
        return copied

    def _listing(self) -> tuple[set[str], set[str]]:
        """Every file; and the objects that need no reading, being older than the last manifest."""
        if not self.is_remote:
            paths = (path for path in (self._root / "files").rglob("*") if path.is_file())
            return {path.relative_to(self._root).as_posix() for path in paths}, set()
        times = {each.name: each.modified for each in objects.list_objects(self.name)}
        last = times.get(MANIFEST)
        return set(times), {name for name, time in times.items() if last and time < last}

    def _put_checked(self, source: Path, stored: str, digest: str) -> int:
        if self.is_remote:
            objects.upload(source, objects.join(self.name, stored))
        else:
            with replacing(self._root / stored) as scratch:
                shutil.copyfile(source, scratch)
                keep_private(scratch)
                make_durable(scratch)
        if self._digest(stored) != digest:
            raise PassingError(
                f"{self.name}/{stored} does not read back as it was written.",
                "Run this again. If it happens again, back up to another place.",
            )
        return source.stat().st_size

    def _digest(self, stored: str) -> str:
        if not self.is_remote:
            return checksum_of(self._root / stored).digest
        copy = self._scratch / uuid.uuid4().hex
        try:
            self._get(stored, copy)
            return checksum_of(copy).digest
        finally:
            copy.unlink(missing_ok=True)

    def _get(self, stored: str, path: Path) -> None:
        if self.is_remote:
            objects.download(objects.join(self.name, stored), path)
        else:
            shutil.copyfile(self._root / stored, path)

    def _delete(self, stored: str) -> None:
        if self.is_remote:
            objects.delete(objects.join(self.name, stored))
            return
        (self._root / stored).unlink(missing_ok=True)
        with suppress(OSError):  # Only if it is now empty.
            (self._root / stored).parent.rmdir()

    def _damaged(self, stored: str, problem: str) -> SetupError:
        return DamagedBackupError(
            f"The backup is damaged: {self.name}/{stored} {problem}.",
            "Nothing was replaced. Restore another backup.",
        )


class DamagedBackupError(SetupError):
    """A backup is not as it was written."""


def _copy_name(name: str, digest: str) -> str:
    return f"files/{name}.{digest}"


def _make_folders(root: Path, names: Collection[str]) -> list[Path]:
    """One at a time, so that each is private."""
    parents = {parent for name in names for parent in PurePosixPath(name).parents}
    return [private_folder(root / parent) for parent in sorted(parents)]
