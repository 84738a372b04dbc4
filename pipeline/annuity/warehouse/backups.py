"""A backup's layout, in a folder or in object storage.

`backup.json` lists each file of the newest generation with a digest, and is written last. The lists
of older generations are in `generations/`. A copy's name ends in its digest, so generations share
the files that have not changed, and a backup never writes over a sound file that another needs.
"""

import re
import shutil
import uuid
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

from annuity.common import objects
from annuity.common.errors import PassingError, SetupError
from annuity.common.files import replacing
from annuity.common.locations import local_path
from annuity.common.messages import warn
from annuity.warehouse.checksums import checksum_of, sealed, unsealed
from annuity.warehouse.folder import keep_private, make_durable, private_folder
from annuity.warehouse.identity import Identity
from annuity.warehouse.ledger import DamageError

MANIFEST, _GENERATIONS, _ERASURES = "backup.json", "generations", "erasures.json"
_COPY = re.compile(r"files/(.+\.[0-9a-f]{16}|(.+/)?\.[0-9a-f]{32}(\.\w+)?)")
_THREADS = 4


@dataclass(frozen=True)
class Manifest:
    made_at: str
    first_load: str | None  # It tells one warehouse from another.
    digests: dict[str, str]  # By path within the warehouse.
    generation: str = ""
    # The warehouse, and the place that it backed up to.
    identity: dict[str, Any] = field(default_factory=dict)
    place: str = ""
    # The erasures that its files are clear of.
    erasures: list[str] = field(default_factory=list)
    # By these an older warehouse is known.
    last_load: str | None = None
    last_issue: int = 0
    # How many it held when it was made. An earlier release did not say.
    loads: int | None = None
    issued: int | None = None

    def only(self, *beginnings: str) -> "Manifest":
        return replace(
            self, digests={n: d for n, d in self.digests.items() if n.startswith(beginnings)}
        )


def generation_name(made_at: str, taken: Collection[str] = ()) -> str:
    """Such as 2026-07-01T021500Z."""
    name = made_at[:19].replace(":", "") + "Z"
    later = (f"{name}-{number:02}" for number in range(2, 100))
    return next(n for n in (name, *later) if not any(t >= n for t in taken if t.startswith(name)))


def is_of_a_generation(stored: str) -> bool:
    """A copy, or a list of copies, whose names may hold people's identifiers."""
    return stored == MANIFEST or stored.startswith(("files/", f"{_GENERATIONS}/"))


class BackupPlace:
    def __init__(self, location: str | Path, scratch: Path) -> None:
        self._scratch = scratch
        self.is_remote = objects.is_url(location)
        self.name = objects.join(location) if self.is_remote else str(location)
        self._root = Path() if self.is_remote else local_path(location, "The backup").resolve()
        self.location = self.name if self.is_remote else str(self._root)

    def manifest(self, stored: str = MANIFEST) -> Manifest | None:
        """That of the newest generation. None if there is none here that was finished."""
        if (content := self._read(stored)) is None:
            return None
        if any(p.is_absolute() or ".." in p.parts for p in map(PurePosixPath, content["digests"])):
            raise self._damaged(stored, "names a file outside the warehouse")
        content.setdefault("generation", generation_name(content["made_at"]))
        return Manifest(**content)

    def generations(self) -> list[Manifest]:
        """The newest first. One whose list is damaged is left out, with a warning."""
        found = {}
        for stored in [MANIFEST, *sorted(self._older(), reverse=True)]:
            try:
                if (manifest := self.manifest(stored)) and manifest.generation not in found:
                    found[manifest.generation] = manifest
            except DamagedBackupError as error:
                warn(f"{error.cause} That generation cannot be restored.")
        return list(found.values())

    def _older(self) -> list[str]:
        if self.is_remote:
            names = [o.name for o in objects.list_objects(objects.join(self.name, _GENERATIONS))]
        else:
            names = [path.name for path in self._root.glob(f"{_GENERATIONS}/*")]
        return [f"{_GENERATIONS}/{name}" for name in names if re.fullmatch(r"\d[\w-]+\.json", name)]

    def chosen(self, generation: str | None) -> Manifest:
        if generation is None and (newest := self.manifest()):
            return newest
        held = {manifest.generation: manifest for manifest in self.generations()}
        if generation in held:
            return held[generation]
        if not held:
            raise SetupError(
                f"There is no finished backup at {self.name}: it has no {MANIFEST}.",
                "Name the place that `annuity backup` was given. Nothing was replaced.",
            )
        raise SetupError(
            f"{self.name} has no {f'generation {generation}' if generation else MANIFEST}.",
            f"Give --generation one of: {', '.join(held)}. Nothing was replaced.",
        )

    def belongs_to(self, identity: Identity, newest: Manifest) -> bool:
        """An earlier release did not say which warehouse made a backup."""
        owners = newest.identity.get("names")
        return not owners or any(identity.owns(o, newest.place, self.location) for o in owners[:1])

    def erasures(self) -> dict[str, Any]:
        """They are kept beside the generations, and apply to all of them."""
        return self._read(_ERASURES) or {}

    def note_erasures(self, content: dict[str, Any]) -> None:
        if any(content.values()):
            self._write(_ERASURES, content)

    def _read(self, stored: str) -> dict[str, Any] | None:
        copy = self._scratch / uuid.uuid4().hex
        try:
            self._get(stored, copy)
        except (FileNotFoundError, NotADirectoryError):
            return None
        if (content := unsealed(copy.read_bytes())) is None:
            raise self._damaged(stored, "does not match its checksum")
        return content

    def _write(self, stored: str, content: dict[str, Any]) -> None:
        with suppress(DamagedBackupError):
            if self._read(stored) == content:
                return
        (copy := self._scratch / uuid.uuid4().hex).write_bytes(sealed(content))
        folders = [] if self.is_remote else _make_folders(self._root, [stored])
        self._put_checked(copy, stored, checksum_of(copy).digest)
        for folder in folders:
            make_durable(folder)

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
        self, manifest: Manifest, sources: Mapping[str, Path], held: Sequence[Manifest]
    ) -> list[int]:
        """Copy each of the sources that is not here yet. Returns each copy's size."""
        present, untouched = self._listing()
        untouched &= _copies(held)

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

        folders = [] if self.is_remote else _make_folders(self._root, _copies([manifest]))
        with ThreadPoolExecutor(_THREADS) as pool:
            copied = [size for size in pool.map(one, sources) if size is not None]
        for folder in folders:
            make_durable(folder)
        return copied

    def publish(self, generations: Sequence[Manifest]) -> None:
        """Make these, the newest first, all that the place holds. Their files must be here."""
        older = {f"{_GENERATIONS}/{each.generation}.json": each for each in generations[1:]}
        for stored, manifest in (*older.items(), (MANIFEST, generations[0])):
            self._write(stored, asdict(manifest))
        unneeded = filter(_COPY.fullmatch, self._listing()[0] - _copies(generations))
        for stored in (*(set(self._older()) - older.keys()), *unneeded):
            self._delete(stored)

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
            "Nothing was replaced. Restore another generation: `--list` names them.",
        )


class DamagedBackupError(SetupError):
    """A backup is not as it was written."""


def _copy_name(name: str, digest: str) -> str:
    return f"files/{name}.{digest}"


def _copies(manifests: Sequence[Manifest]) -> set[str]:
    return {_copy_name(*item) for each in manifests for item in each.digests.items()}


def _make_folders(root: Path, names: Collection[str]) -> list[Path]:
    """One at a time, so that each is private."""
    parents = {parent for name in names for parent in PurePosixPath(name).parents}
    return [private_folder(root / parent) for parent in sorted(parents)]
