"""Where an inbox lies: a folder, or a prefix in object storage. Names are relative to it."""

import itertools
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from annuity.common import objects
from annuity.common.errors import SetupError
from annuity.common.files import printable, replacing
from annuity.common.locations import local_path
from annuity.common.locks import holding
from annuity.common.scratch import scratch_folder
from annuity.common.settings import settings
from annuity.warehouse.definitions import record_kinds
from annuity.warehouse.folder import make_durable, private_folder
from annuity.warehouse.store import Warehouse

ARCHIVE, REFUSED = "archive", "refused"
Place = str | os.PathLike[str] | None


@dataclass(frozen=True)
class Item:
    """Times are Unix times. `arrived` is later than `changed` if a copy kept the file's time."""

    name: str
    size_bytes: int
    changed: float
    arrived: float
    is_file: bool = True


@dataclass(frozen=True)
class FolderInbox:
    root: Path
    # A file may be seen before it is whole.
    settle_seconds = 60

    def __str__(self) -> str:
        return str(self.root)

    def at(self, name: str) -> str:
        return str(self.root / name)

    def is_there(self) -> bool:
        return self.root.is_dir()

    def has(self, name: str) -> bool:
        return os.path.lexists(self.root / name)

    def folders(self) -> list[str]:
        return sorted(path.name for path in self.root.iterdir() if path.is_dir())

    def items(self, folder: str = "", *, but: tuple[str, ...] = ()) -> list[Item]:
        """All below a folder. Only at the top are links followed, or hidden folders left."""
        found, top = [], self.root / folder
        self.require(folder, os.R_OK | os.X_OK)  # Or its files would be passed over unseen.
        for path in sorted(top.iterdir()) if top.is_dir() else ():
            name = path.relative_to(self.root).as_posix()
            if name in but or (path.name[0] == "." and path.is_dir() and not folder):
                continue
            if not path.is_dir() or (folder and path.is_symlink()):
                found += self.item(name)
            elif os.access(path, os.R_OK | os.X_OK) or folder or name in record_kinds():
                found += self.items(name)
        return found

    def item(self, name: str) -> list[Item]:
        """One, or none if it has gone."""
        path = self.root / name
        with suppress(FileNotFoundError):
            seen = path.stat() if path.exists() else path.lstat()
            is_file = stat.S_ISREG(seen.st_mode)
            return [Item(name, seen.st_size, seen.st_mtime, seen.st_ctime, is_file)]
        return []

    def require(self, name: str, mode: int) -> None:
        path = self.root / name
        if not os.access(path, mode) and path.exists():
            raise SetupError(f"{printable(path)}: permission denied.", "Check its permissions.")

    def lock(self, store: Warehouse) -> AbstractContextManager[object]:
        return holding(self.root / ".lock", "this inbox")

    def fetched(self, name: str) -> AbstractContextManager[Path]:
        return nullcontext(self.root / name)

    def put(self, file: Path, name: str, *, like: str) -> None:
        """The new file takes the permissions and the time of the one named `like`."""
        with replacing(self._prepared(name)) as scratch:
            shutil.copyfile(file, scratch)
            with suppress(PermissionError):
                shutil.copystat(self.root / like, scratch)
            make_durable(scratch)

    def move(self, name: str, new_name: str) -> None:
        (self.root / name).rename(self._prepared(new_name))

    def delete(self, name: str) -> None:
        (self.root / name).unlink(missing_ok=True)
        if name.partition("/")[0] in (ARCHIVE, REFUSED):
            with suppress(OSError):
                for folder in PurePosixPath(name).parents[:-2]:
                    (self.root / folder).rmdir()

    def _prepared(self, name: str) -> Path:
        private_folder(self.root / name.partition("/")[0])
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        return self.root / name


@dataclass(frozen=True)
class BucketInbox:
    url: str
    # An object is whole once it is listed.
    settle_seconds = 0

    def __str__(self) -> str:
        return self.url

    def at(self, name: str) -> str:
        return objects.join(self.url, name) if name else self.url

    def is_there(self) -> bool:
        """A prefix needs no making. A bucket that is missing fails the first listing."""
        return True

    def has(self, name: str) -> bool:
        return objects.exists(self.at(name))

    def folders(self) -> list[str]:
        return []

    def items(self, folder: str = "", *, but: tuple[str, ...] = ()) -> list[Item]:
        found = []
        for each in objects.list_objects(self.at(folder)):
            name, changed = (
                f"{folder}/{each.name}" if folder else each.name,
                each.modified.timestamp(),
            )
            if name.partition("/")[0] not in but:
                found.append(Item(name, each.size_bytes, changed, changed))
        return found

    def item(self, name: str) -> list[Item]:
        if (found := objects.stat(self.at(name))) is None:
            return []
        changed = found.modified.timestamp()
        return [Item(name, found.size_bytes, changed, changed)]

    def require(self, name: str, mode: int) -> None:
        """Only a request can show what the bucket's policy allows."""

    def lock(self, store: Warehouse) -> AbstractContextManager[object]:
        if not (store.folder.url or store.exists()):
            return nullcontext()
        return holding(store.location / "inbox.lock", "this inbox")

    @contextmanager
    def fetched(self, name: str) -> Iterator[Path]:
        with scratch_folder() as scratch:
            objects.download(self.at(name), path := scratch / "object")
            yield path

    def put(self, file: Path, name: str, *, like: str) -> None:
        objects.upload(file, self.at(name))

    def move(self, name: str, new_name: str) -> None:
        objects.move(self.at(name), self.at(new_name))

    def delete(self, name: str) -> None:
        objects.delete(self.at(name))


Inbox = FolderInbox | BucketInbox


def open_inbox(place: "Place | Inbox" = None) -> Inbox:
    """The inbox named, else the one in the settings."""
    if isinstance(place, Inbox):
        return place
    named = settings().inbox if place is None else place
    if objects.is_url(named):
        return BucketInbox(objects.join(named))
    return FolderInbox(local_path(named, "The inbox").resolve())


def free_name(inbox: Inbox, name: str) -> str:
    folder, _, last = name.rpartition("/")
    names = itertools.chain([name], (f"{folder}/{n}-{last}" for n in itertools.count(2)))
    return next(each for each in names if not inbox.has(each))


def put_text(inbox: Inbox, name: str, text: str, *, like: str) -> None:
    with scratch_folder() as scratch:
        (file := scratch / "text").write_text(text, encoding="utf-8")
        inbox.put(file, name, like=like)
