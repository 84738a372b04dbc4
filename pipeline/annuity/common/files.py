"""Files: writing one so that nobody sees half of it, naming one, and reading TOML."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from annuity.common.disk import replacing_on_disk
from annuity.common.scratch import scratch_folder


@contextmanager
def replacing(path: Path, *, private: bool = False) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place if the block succeeds.

    A `private` file can be read only by its owner and group.
    """
    from annuity.common import objects

    if objects.is_url(path):
        with scratch_folder() as folder:
            yield (scratch := Path(folder, path.name))
            objects.upload(scratch, objects.join(path))
    else:
        with replacing_on_disk(path, private=private) as scratch:
            yield scratch


def printable(path: str | os.PathLike[str]) -> str:
    """A name that is not valid UTF-8 must still fit in a message and in `loads`."""
    return re.sub(r"^s3:/(?!/)", "s3://", os.fsencode(path).decode(errors="replace"))


def read_toml(path: Path) -> dict[str, Any]:
    from annuity.common.transfers import read_bytes

    saved = read_bytes(path)
    # Notepad and PowerShell save UTF-16, and mark it.
    is_utf_16 = saved.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return tomllib.loads(saved.decode("utf-16" if is_utf_16 else "utf-8-sig"))
