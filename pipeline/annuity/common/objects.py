"""Object storage: `s3://bucket/key`, reached with the usual AWS_* variables.

The client retries by itself. A missing object is a `FileNotFoundError`, a missing bucket or a
refused credential a `SetupError`, and anything else a `PassingError`. No request is about the
bucket as a whole, so a policy for one prefix is enough.
"""

import errno
import itertools
import os
import re
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from annuity.common.disk import replacing_on_disk
from annuity.common.errors import PassingError, SetupError

# One slash is enough, since `Path` has often already made one of the two.
_URL = re.compile(r"s3:/+(.*)", re.IGNORECASE | re.DOTALL)
_BUCKET = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]*")
_ATTEMPTS = 4
# A larger object is sent, or copied, in parts. One request can copy at most 5 GB.
_SENT_PART_BYTES, _COPIED_PART_BYTES = 16 << 20, 256 << 20
_PASSING_CODES = {"RequestTimeout", "IncompleteBody", "BadDigest", "408", "409", "429"}
_THREADS = 8
Item = TypeVar("Item")
Result = TypeVar("Result")


class RefusedError(SetupError):
    """The store is there, and will not do what was asked."""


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


def bucket_and_key(url: str) -> tuple[str, str]:
    bucket, _, key = _path(url).partition("/")
    return bucket, key


def list_objects(url: str, *, at_most: int | None = None) -> list[StoredObject]:
    """Every object below a prefix, at any depth, by name. A prefix with none is no fault."""
    bucket, key = bucket_and_key(url)
    prefix = f"{key}/" if key else ""
    with faults_explained(url):
        pages = client().get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix)
        found = (each for page in pages for each in page.get("Contents", ()))
        # A key that ends in a slash only stands for a folder.
        files = (_stored(bucket, each, prefix) for each in found if not each["Key"].endswith("/"))
        return sorted(itertools.islice(files, at_most), key=lambda each: each.name)


def list_folders(url: str) -> list[str]:
    """The URLs of the prefixes just below a prefix."""
    bucket, key = bucket_and_key(url)
    with faults_explained(url):
        listing = client().get_paginator("list_objects_v2")
        pages = listing.paginate(Bucket=bucket, Prefix=f"{key}/", Delimiter="/")
        found = [each["Prefix"] for page in pages for each in page.get("CommonPrefixes", ())]
    return [join(f"s3://{bucket}/{prefix}") for prefix in found]


def stat(url: str) -> StoredObject | None:
    """It lists, since a policy for one prefix denies a HEAD request for a key that is absent."""
    bucket, key = bucket_and_key(url)
    with faults_explained(url):
        found = client().list_objects_v2(Bucket=bucket, Prefix=key, MaxKeys=1).get("Contents", ())
    folder = key[: key.rfind("/") + 1]
    return next((_stored(bucket, each, folder) for each in found if each["Key"] == key), None)


def _stored(bucket: str, listed: dict[str, Any], prefix: str) -> StoredObject:
    key, modified = listed["Key"], listed["LastModified"]
    return StoredObject(f"s3://{bucket}/{key}", key.removeprefix(prefix), listed["Size"], modified)


def exists(url: str) -> bool:
    return stat(url) is not None


def download(url: str, path: Path) -> None:
    """`path` appears whole or not at all."""
    bucket, key = bucket_and_key(url)
    with absent_if_unlisted(url), faults_explained(url), replacing_on_disk(path) as scratch:
        body = client().get_object(Bucket=bucket, Key=key)["Body"]
        with closing(body), scratch.open("wb") as target:
            shutil.copyfileobj(body, target, _SENT_PART_BYTES)


def upload(path: Path, url: str) -> None:
    """The object appears whole or not at all. Until then, any earlier one of that name stays."""
    with path.open("rb") as source, faults_explained(url):
        client().upload_fileobj(source, *bucket_and_key(url), Config=_in_parts(_SENT_PART_BYTES))


def put(content: bytes, url: str) -> None:
    bucket, key = bucket_and_key(url)
    with faults_explained(url):
        client().put_object(Bucket=bucket, Key=key, Body=content)


def for_each(request: Callable[[Item], Result], items: Collection[Item]) -> list[Result]:
    """Make several requests at once, since each spends most of its time waiting."""
    from concurrent.futures import ThreadPoolExecutor

    if len(items) < 2:
        return list(map(request, items))
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(request, items))


def move(url: str, new_url: str) -> None:
    """Copy, then delete: a fault in between leaves both objects, never neither."""
    source = dict(zip(("Bucket", "Key"), bucket_and_key(url), strict=True))
    if not exists(url):
        raise _no_object(url)
    with faults_explained(url):
        client().copy(source, *bucket_and_key(new_url), Config=_in_parts(_COPIED_PART_BYTES))
    delete(url)


def delete(url: str) -> None:
    """An object that is already gone is no fault."""
    bucket, key = bucket_and_key(url)
    with faults_explained(url):
        client().delete_object(Bucket=bucket, Key=key)


def _in_parts(part_bytes: int) -> Any:
    from boto3.s3.transfer import TransferConfig

    return TransferConfig(part_bytes, max_concurrency=4, multipart_chunksize=part_bytes)


def _path(url: str | os.PathLike[str]) -> str:
    matched = _URL.match(os.fspath(url))
    path = matched[1].rstrip("/") if matched else ""
    if not _BUCKET.fullmatch(path.partition("/")[0]):
        # It may hold a password, so it is not quoted.
        raise SetupError(
            "An s3:// address has no bucket's name.",
            "Write s3://BUCKET/KEY, and put credentials in the AWS_* variables.",
        )
    return path


def client() -> Any:
    """boto3's client for the AWS_* variables as they are now. Use it in `faults_explained`."""
    chosen = sorted(item for item in os.environ.items() if item[0].startswith("AWS_"))
    return _client_for(os.getpid(), tuple(chosen))


@lru_cache(maxsize=1)
def _client_for(process_id: int, variables: tuple[tuple[str, str], ...]) -> Any:
    import boto3
    from botocore import UNSIGNED
    from botocore.config import Config

    aws = dict(variables)
    session = boto3.Session(region_name=aws.get("AWS_REGION") or None)
    config = Config(
        retries={"mode": "standard", "total_max_attempts": _attempts(aws)},
        connect_timeout=10,
        read_timeout=60,
        max_pool_connections=4 * _THREADS,
        signature_version=None if session.get_credentials() else UNSIGNED,  # A public bucket.
        # Not every store that speaks S3 takes the newer checksums.
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
    )
    try:
        return session.client("s3", config=config)
    except ValueError:
        raise SetupError(
            "AWS_ENDPOINT_URL or AWS_REGION cannot be used.", "Start an endpoint with https://."
        ) from None


def _attempts(aws: dict[str, str]) -> int:
    given = aws.get("AWS_MAX_ATTEMPTS", "")
    return max(1, int(given)) if given.isdecimal() else _ATTEMPTS


def _no_object(url: str) -> FileNotFoundError:
    return FileNotFoundError(errno.ENOENT, "No such object", join(url))


@contextmanager
def absent_if_unlisted(url: str) -> Iterator[None]:
    """Under a policy for one prefix, S3 denies a request for a key that is merely absent."""
    try:
        yield
    except RefusedError:
        if not exists(url):
            raise _no_object(url) from None
        raise


@contextmanager
def faults_explained(url: str) -> Iterator[None]:
    """Turns the client's errors into the three sorts of failure."""
    from botocore import exceptions
    from urllib3.exceptions import HTTPError

    try:
        yield
    except exceptions.ClientError as error:
        code = error.response.get("Error", {}).get("Code", "")
        status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 500)
        if code == "NoSuchBucket":
            raise SetupError(
                f"There is no bucket {bucket_and_key(url)[0]}.",
                "Check its name, AWS_REGION and AWS_ENDPOINT_URL.",
            ) from None
        if code in ("NoSuchKey", "404"):
            raise _no_object(url) from None
        is_passing = not 300 <= status < 500 or {code, str(status)} & _PASSING_CODES
        raise (_outage if is_passing else _refusal)(url, error) from None
    except (
        exceptions.ConnectionError,
        exceptions.HTTPClientError,
        exceptions.IncompleteReadError,
        HTTPError,
    ) as error:
        raise _outage(url, error) from None
    except exceptions.BotoCoreError as error:
        raise _refusal(url, error) from None


def _refusal(url: str, error: Exception) -> SetupError:
    return RefusedError(
        f"{join(url)} was refused: {' '.join(str(error).split()).rstrip('.')}.",
        "Check the address, the AWS_* credentials and region, and the bucket's policy.",
    )


def _outage(url: str, error: Exception) -> PassingError:
    return PassingError(
        f"{join(url)} could not be reached: {' '.join(str(error).split()).rstrip('.')}.",
        "Run this again. If it lasts, check the network and AWS_ENDPOINT_URL.",
    )
