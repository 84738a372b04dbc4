"""Writes a local file whole or not at all."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing_on_disk(path: Path, *, private: bool = False) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        if private:
            scratch.touch(mode=0o660)
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
