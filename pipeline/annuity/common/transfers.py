"""Inputs and outputs that may be on `s3://`. Jobs work on a local copy."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from annuity.common import objects
from annuity.common.errors import SetupError
from annuity.common.locations import local_path
from annuity.common.scratch import scratch_folder

Place = str | os.PathLike[str]


def output_path(location: Place, what: str = "output") -> Path:
    """A path that `files.replacing` can write. Any URL but `s3://` is refused."""
    return Path(objects.join(location)) if objects.is_url(location) else local_path(location, what)


def fetched(location: Place, scratch: Path) -> Path:
    """The file itself, or a copy of the object in `scratch`, under its own name."""
    if not objects.is_url(location):
        return local_path(location, "An input")
    copy = scratch / "fetched" / Path(location).name
    objects.download(objects.join(location), copy)
    return copy


def exists(location: Place) -> bool:
    if objects.is_url(location):
        return objects.exists(objects.join(location))
    return Path(location).exists()


def delete(location: Place) -> None:
    """A file that is already gone is no fault."""
    if objects.is_url(location):
        objects.delete(objects.join(location))
    else:
        Path(location).unlink(missing_ok=True)


def read_bytes(location: Place) -> bytes:
    if not objects.is_url(location):
        return Path(location).read_bytes()
    with scratch_folder() as scratch:
        return fetched(location, scratch).read_bytes()


@contextmanager
def copied(location: Place) -> Iterator[Path]:
    """A folder, or a local copy of a prefix."""
    if not objects.is_url(location):
        yield local_path(location, "output")
        return
    with scratch_folder() as folder:
        listed = objects.list_objects(objects.join(location))
        for each in listed:
            if not (folder / each.name).resolve().is_relative_to(folder.resolve()):
                raise SetupError(f"{each.url} is named as if outside its prefix.", "Remove it.")
        objects.for_each(lambda each: objects.download(each.url, folder / each.name), listed)
        yield folder


@contextmanager
def mirrored(location: Place, *, last: str = "") -> Iterator[Path]:
    """`copied`, but the copy's changes are sent back if the block succeeds.

    The file named `last` is sent after the others, so that it never lists what is not there yet.
    """
    with copied(location) as folder:
        if not objects.is_url(location):
            yield folder
            return

        def send(name: str) -> None:
            objects.upload(folder / name, objects.join(location, name))

        before = _digests(folder)
        yield folder
        after = _digests(folder)
        changed = {name for name in after if after[name] != before.get(name)}
        # The folder's own record goes first, as it tells the files' next checksums.
        first = {name for name in changed if name.startswith(".") or "/." in name}
        for names in (first, changed - first - {last}, changed & {last}):
            objects.for_each(send, names)
        gone = [objects.join(location, name) for name in before.keys() - after.keys()]
        objects.for_each(objects.delete, gone)


def _digests(folder: Path) -> dict[str, bytes]:
    return {
        file.relative_to(folder).as_posix(): hashlib.sha256(file.read_bytes()).digest()
        for file in folder.rglob("*")
        if file.is_file()
    }
