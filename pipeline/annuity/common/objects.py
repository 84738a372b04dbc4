"""Object storage: `s3://bucket/key`, reached with the usual AWS_* variables.

The client pages its listings and retries by itself. A missing object is a `FileNotFoundError`, a
missing bucket or a refused credential a `SetupError`, and anything else a `PassingError`.
"""

import errno
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from annuity.common.disk import replacing_on_disk
from annuity.common.errors import PassingError, SetupError

# One slash is enough, since `Path` has often already made one of the two.
_URL = re.compile(r"s3:/+(.*)", re.IGNORECASE | re.DOTALL)
_BUCKET = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]*")
_ATTEMPTS = 4
_CHUNK_BYTES = 8 << 20
_REFUSED = re.compile(
    r"ACCESS_DENIED|INVALID_ACCESS_KEY|SIGNATURE|AUTHENTICATION|CLIENT_TOKEN|UNRECOGNIZED_CLIENT"
    r"|ExpiredToken|InvalidToken|AuthorizationHeaderMalformed|PermanentRedirect"
    r"|HTTP status (301|400|401|403)|configured region"
)


@dataclass(frozen=True)
class StoredObject:
    url: str
    name: str  # Below the prefix that was listed, with slashes.
    size_bytes: int
    modified: datetime


def is_url(location: object) -> bool:
    return isinstance(location, str | os.PathLike) and bool(_URL.match(os.fspath(location)))


def join(url: str | os.PathLike[str], *names: str) -> str:
    """The URL of `names` below `url`. With no names, `url` in its usual spelling."""
    return "s3://" + "/".join([_path(url), *names])


def list_objects(url: str) -> list[StoredObject]:
    """Every object below a prefix, at any depth, by name. A prefix with none is no fault."""
    from pyarrow import fs

    prefix = _path(url)
    with _explained(url):
        found = _client().get_file_info(
            fs.FileSelector(prefix, recursive=True, allow_not_found=True)
        )
        if not found:
            _require_bucket(url)
    return [
        StoredObject(f"s3://{each.path}", each.path[len(prefix) + 1 :], each.size, each.mtime)
        for each in sorted(found, key=lambda each: each.path)
        if each.is_file
    ]


def stat(url: str) -> StoredObject | None:
    with _explained(url):
        if (found := _client().get_file_info(_path(url))).is_file:
            return StoredObject(url, found.base_name, found.size, found.mtime)
        _require_bucket(url)
    return None


def exists(url: str) -> bool:
    return stat(url) is not None


def download(url: str, path: Path) -> None:
    """`path` appears whole or not at all."""
    with replacing_on_disk(path) as scratch, scratch.open("wb") as target:
        for chunk in _chunks(url):
            target.write(chunk)


def _chunks(url: str) -> Iterator[bytes]:
    with _explained(url), _client().open_input_stream(_path(url), compression=None) as source:
        while chunk := source.read(_CHUNK_BYTES):
            yield chunk


def upload(path: Path, url: str) -> None:
    """The object appears whole or not at all, in place of any of that name."""
    with path.open("rb") as source, _explained(url):
        size_bytes = os.fstat(source.fileno()).st_size
        target = _client().open_output_stream(_path(url), compression=None)
        try:
            shutil.copyfileobj(source, target, _CHUNK_BYTES)
        finally:
            # Arrow cannot abandon an upload, so one that was cut short is taken away again.
            is_whole = target.tell() == size_bytes
            target.close()
            if not is_whole:
                _client().delete_file(_path(url))
        if not is_whole:
            raise PassingError(f"{path} changed while it was sent.", "Run this again.")


def move(url: str, new_url: str) -> None:
    """Copy, then delete: a fault in between leaves both objects, never neither."""
    with _explained(url):
        _client().move(_path(url), _path(new_url))


def delete(url: str) -> None:
    """An object that is already gone is no fault."""
    if exists(url):
        with _explained(url):
            _client().delete_file(_path(url))


def _path(url: str | os.PathLike[str]) -> str:
    matched = _URL.match(os.fspath(url))
    path = matched[1].rstrip("/") if matched else ""
    if not _BUCKET.fullmatch(path.partition("/")[0]) or "//" in path:
        # It may hold a password, so it is not quoted.
        raise SetupError(
            "An s3:// address has no bucket's name, or has an empty part.",
            "Write s3://BUCKET/KEY, and put credentials in the AWS_* variables.",
        )
    return path


def _client() -> Any:
    chosen = sorted(item for item in os.environ.items() if item[0].startswith("AWS_"))
    return _client_for(os.getpid(), tuple(chosen))


@lru_cache(maxsize=1)
def _client_for(process_id: int, variables: tuple[tuple[str, str], ...]) -> Any:
    from pyarrow import fs

    aws = dict(variables)
    return fs.S3FileSystem(
        region=aws.get("AWS_REGION") or aws.get("AWS_DEFAULT_REGION") or None,
        endpoint_override=aws.get("AWS_ENDPOINT_URL_S3") or aws.get("AWS_ENDPOINT_URL") or None,
        retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=_attempts(aws)),
        connect_timeout=10,
        request_timeout=60,
        allow_delayed_open=True,
    )


def _attempts(aws: dict[str, str]) -> int:
    given = aws.get("AWS_MAX_ATTEMPTS", "")
    return max(1, int(given)) if given.isdecimal() else _ATTEMPTS


def _require_bucket(url: str) -> None:
    from pyarrow import fs

    if _client().get_file_info(_path(url).partition("/")[0]).type == fs.FileType.NotFound:
        raise _no_bucket(url)


def _no_bucket(url: str) -> SetupError:
    return SetupError(
        f"There is no bucket {_path(url).partition('/')[0]}.",
        "Check its name, AWS_REGION and AWS_ENDPOINT_URL.",
    )


@contextmanager
def _explained(url: str, *, is_second_fault: bool = False) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        text = " ".join(str(error).split()).rstrip(".")
        if "NO_SUCH_BUCKET" in text:
            raise _no_bucket(url) from None
        is_absent = isinstance(error, FileNotFoundError) or re.search("NO_SUCH_KEY|NOT_FOUND", text)
        if is_absent and not is_second_fault:
            with _explained(url, is_second_fault=True):
                _require_bucket(url)
            raise FileNotFoundError(errno.ENOENT, "No such object", join(url)) from None
        if isinstance(error, ValueError) or _REFUSED.search(text):
            raise SetupError(
                f"{join(url)} was refused: {text}.",
                "Check the address, the AWS_* credentials and region, and the bucket's policy.",
            ) from None
        raise PassingError(
            f"{join(url)} could not be reached: {text}.",
            "Run this again. If it lasts, check the network and AWS_ENDPOINT_URL.",
        ) from None
