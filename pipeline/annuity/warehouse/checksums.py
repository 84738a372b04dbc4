"""A file's checksum: one CRC-32 for each block, so that part of a file can be checked alone.

It catches accidents, not forgery. Blocks count from the end, where Parquet keeps its footer.
"""

import hashlib
import json
import os
import time
import zlib
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

BLOCK_BYTES = 1 << 16
_DIGITS = 8
# A file can change again within one tick of the file system's clock, and keep its change time.
_CLOCK_TICK_NS = 50_000_000
_REMEMBERED_SECONDS = 600


class Checksum(NamedTuple):
    size_bytes: int
    blocks: str
    # The inode's change time, which no program can set back; or when the file was superseded.
    changed_ns: int = 0
    rows: int = 0

    @property
    def digest(self) -> str:
        return hashlib.sha256(f"{self.size_bytes} {self.blocks}".encode()).hexdigest()[:16]

    def blocks_at(self, start: int, length: int) -> range:
        after = max(0, self.size_bytes - start - length)
        return range(after // BLOCK_BYTES, (self.size_bytes - start - 1) // BLOCK_BYTES + 1)


def checksum_of(path: Path) -> Checksum:
    with path.open("rb", buffering=0) as file:
        status = os.fstat(file.fileno())
        numbers = range(-(-status.st_size // BLOCK_BYTES))
        # In the file's own order, which a disk reads fastest.
        sums = [_block(file.fileno(), status.st_size, number) for number in reversed(numbers)]
    return Checksum(status.st_size, "".join(reversed(sums)), status.st_ctime_ns)


def _block(descriptor: int, size_bytes: int, number: int) -> str:
    end = size_bytes - number * BLOCK_BYTES
    start = max(0, end - BLOCK_BYTES)
    return f"{zlib.crc32(os.pread(descriptor, end - start, start)):08x}"


def size_fault(size_bytes: int, expected: Checksum) -> str | None:
    if size_bytes == expected.size_bytes:
        return None
    return f"has {size_bytes:,} bytes, and should have {expected.size_bytes:,}"


def fault(path: Path, expected: Checksum, blocks: Iterable[int] | None = None) -> str | None:
    """What is wrong with the file's size, or with these blocks of it (by default, all)."""
    if blocks is None:
        blocks = range(len(expected.blocks) // _DIGITS)
    try:
        if problem := size_fault(size_bytes := path.stat().st_size, expected):
            return problem
        if numbers := sorted(blocks, reverse=True):
            with path.open("rb", buffering=0) as file:
                for number in numbers:
                    recorded = expected.blocks[number * _DIGITS : (number + 1) * _DIGITS]
                    if _block(file.fileno(), size_bytes, number) != recorded:
                        return "does not match its checksum"
    except (FileNotFoundError, NotADirectoryError):
        return "is missing"
    except PermissionError:
        raise
    except OSError as error:
        return f"cannot be read ({error.strerror})"
    return None


def recent_fault(path: Path, expected: Checksum) -> str | None:
    """`fault`, but a file that this process has just read, and nobody has touched, is trusted."""
    try:
        status = path.stat()
    except OSError:
        return fault(path, expected)
    if time.time_ns() - status.st_ctime_ns < _CLOCK_TICK_NS:
        return fault(path, expected)
    period = time.monotonic() // _REMEMBERED_SECONDS
    return _remembered(path, expected, (status.st_ino, status.st_size, status.st_ctime_ns, period))


@lru_cache(maxsize=8192)
def _remembered(path: Path, expected: Checksum, state: tuple[float, ...]) -> str | None:
    return fault(path, expected)


_OPENING = b'{"sha256": "%s", "content":\n'


def sealed(content: dict[str, Any]) -> bytes:
    """JSON that holds its own checksum."""
    return _with_checksum(json.dumps(content, separators=(",", ":")).encode() + b"}\n")


def _with_checksum(rest: bytes) -> bytes:
    return _OPENING % hashlib.sha256(rest).hexdigest().encode() + rest


def unsealed(saved: bytes) -> dict[str, Any] | None:
    """What `sealed` was given, or None if any byte has changed."""
    if saved != _with_checksum(saved.partition(b"\n")[2]):
        return None
    return dict(json.loads(saved)["content"])
