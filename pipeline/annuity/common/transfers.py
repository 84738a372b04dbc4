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


def read_bytes(location: Place) -> bytes:
    if not objects.is_url(location):
        return Path(location).read_bytes()
    with scratch_folder() as scratch:
        return fetched(location, scratch).read_bytes()


@contextmanager
def mirrored(location: Place, *, last: str = "") -> Iterator[Path]:
    """A folder, or a local copy of a prefix whose changes are sent back if the block succeeds.

    The file named `last` is sent after the others, so that it never lists what is not there yet.
    """
    if not objects.is_url(location):
        yield local_path(location, "output")
        return
    with scratch_folder() as folder:
        for each in objects.list_objects(objects.join(location)):
            if not (copy := (folder / each.name).resolve()).is_relative_to(folder.resolve()):
                raise SetupError(f"{each.url} is named as if outside its prefix.", "Remove it.")
            objects.download(each.url, copy)
        before = _digests(folder)
        yield folder
        after = _digests(folder)
        for name in sorted(after, key=lambda name: name == last):
            if after[name] != before.get(name):
                objects.upload(folder / name, objects.join(location, name))
        for name in before.keys() - after.keys():
            objects.delete(objects.join(location, name))


def _digests(folder: Path) -> dict[str, bytes]:
    return {
        file.relative_to(folder).as_posix(): hashlib.sha256(file.read_bytes()).digest()
        for file in folder.rglob("*")
        if file.is_file()
    }
