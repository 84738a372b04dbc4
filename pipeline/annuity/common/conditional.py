"""Small objects that several processes may change: each write names the revision it replaces."""

from contextlib import closing
from dataclasses import dataclass
from email.utils import formatdate, parsedate_to_datetime
from functools import lru_cache
from typing import Any

from annuity.common import objects
from annuity.common.errors import SetupError

# Another write came first, or at the same moment; or the object has gone.
_OUTRUN = {"PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey"}


@dataclass(frozen=True)
class Revision:
    """An object that is absent has no `etag`."""

    etag: str = ""
    content: bytes = b""
    age_seconds: float = 0  # By the store's own clock, since the workers' clocks may differ.


def read(url: str, *, known_etag: str = "") -> Revision:
    """The content of a revision that is already known is not sent again."""
    condition = {"IfNoneMatch": known_etag} if known_etag else {}
    try:
        with objects.absent_if_unlisted(url), objects.faults_explained(url):
            if (reply := _unless({"304"}, "get_object", url, **condition)) is None:
                return Revision(known_etag)
            with closing(reply["Body"]) as body:
                content = body.read()
    except FileNotFoundError:
        return Revision()
    now = parsedate_to_datetime(
        reply["ResponseMetadata"]["HTTPHeaders"].get("date", formatdate(usegmt=True))
    )
    return Revision(reply["ETag"], content, (now - reply["LastModified"]).total_seconds())


def write(url: str, content: bytes, *, over_etag: str) -> str | None:
    """Returns the new etag, or None if the object is not at that revision.

    The client sends a request again if its reply is lost. So after None, or a `PassingError`, the
    write may still have landed, and only reading the object can tell.
    """
    condition = {"IfMatch": over_etag} if over_etag else {"IfNoneMatch": "*"}
    with objects.faults_explained(url):
        reply = _unless(_OUTRUN, "put_object", url, Body=content, **condition)
    return str(reply["ETag"]) if reply else None


def _unless(expected_codes: set[str], request: str, url: str, **arguments: Any) -> Any:
    from botocore.exceptions import ClientError

    bucket, key = objects.bucket_and_key(url)
    try:
        return getattr(objects.client(), request)(Bucket=bucket, Key=key, **arguments)
    except ClientError as error:
        if (code := error.response.get("Error", {}).get("Code")) in expected_codes:
            return None
        if code in ("NotImplemented", "501"):
            raise _unconditional(url) from None
        raise


def require_conditions(probe_url: str) -> None:
    """Some stores accept a write whose condition is false. They would lose changes in silence."""
    _probe(objects.client(), probe_url)


@lru_cache(maxsize=8)
def _probe(client: object, url: str) -> None:
    creates_twice = write(url, b"", over_etag="") and write(url, b"", over_etag="")
    if creates_twice or write(url, b"", over_etag=f'"{"0" * 32}"'):
        objects.delete(url)
        raise _unconditional(url)


def _unconditional(url: str) -> SetupError:
    return SetupError(
        f"The store of the bucket {objects.bucket_and_key(url)[0]} does not honour conditional "
        "writes (If-Match and If-None-Match), so two writers could lose each other's changes.",
        "Keep the warehouse on a disk, or on a store that honours them, such as Amazon S3. "
        "Inputs, outputs and backups can stay on this store.",
    )
