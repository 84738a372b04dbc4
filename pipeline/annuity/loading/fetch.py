"""Downloads public files, such as the US Treasury's daily par yield curve rates."""

import re
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path

import httpx

from annuity.common.checks import number_between
from annuity.common.errors import AnnuityError, PassingError
from annuity.common.messages import notice
from annuity.common.scratch import scratch_folder
from annuity.common.settings import settings
from annuity.common.version import VERSION
from annuity.loading.load import LoadResult, load
from annuity.results.storing import Location

_PAUSES_SECONDS = (1.0, 4.0)
_TIMEOUT_SECONDS = 30.0
# A year of rates is about 20 KB.
_MOST_BYTES = 5 * 2**20


def fetch_treasury(year: int | None = None, *, warehouse: Location = None) -> LoadResult:
    """Download one year of the Treasury's yields, and load it. It tries three times.

    Args:
        year: The year to download. Default: this year.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        What the load did, as `load` returns it.

    Example:
        >>> import annuity
        >>> annuity.fetch_treasury(2026).outcome
        'loaded'
    """
    year = date.today().year if year is None else year
    number_between(year, "--year", 1990, 2200)
    url = settings().treasury_url

    def check(content: bytes) -> None:
        _check_csv(content)
        if "{year}" in url and (sent := _years_in(content)) and year not in sent:
            raise PassingError(f"the reply held the rates of {max(sent)}")

    content = download(
        url.replace("{year}", str(year)),
        what=f"The Treasury rates of {year}",
        setting="treasury_url",
        by_hand="annuity load treasury FILE",
        check=check,
    )
    return _load("treasury", f"treasury-{year}.csv", content, warehouse)


def _years_in(content: bytes) -> set[int]:
    """Of the dates that begin its lines, written as 2026-06-30, 06/30/2026 or 06/30/26."""
    dates = re.findall(rb'(?m)^"?(?:(\d{4})-\d\d-\d\d|\d\d?/\d\d?/(\d{4}|\d\d))\b', content)
    years = {int(b"".join(parts)) for parts in dates}
    return {year if year > 99 else year + (1900 if year >= 90 else 2000) for year in years}


def fetch_credit_spread(*, warehouse: Location = None) -> LoadResult:
    """Download the monthly 10-year HQM corporate and Treasury rates from FRED, and load them.

    Args:
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        What the load did, as `load` returns it.

    Example:
        >>> import annuity
        >>> annuity.fetch_credit_spread().outcome
        'loaded'
    """
    content = download(
        settings().credit_spread_url,
        what="The credit spread",
        setting="credit_spread_url",
        by_hand="annuity load credit-spread FILE",
    )
    return _load("credit-spread", "credit-spread.csv", content, warehouse)


def _load(kind: str, name: str, content: bytes, warehouse: Location) -> LoadResult:
    with scratch_folder() as scratch:
        file = Path(scratch, name)
        file.write_bytes(content)
        return load(kind, file, warehouse=warehouse)


class RefusedDownloadError(AnnuityError):
    """The server will not send that file. `reply` is the start of what it said."""

    reply = ""


def _check_csv(content: bytes) -> None:
    text = content.lstrip(b"\xef\xbb\xbf").strip()
    if text.startswith(b"<"):
        raise PassingError("the reply was a web page, not a CSV file")
    if len(text.splitlines()) < 2:
        raise PassingError("the reply was empty")


def download(
    url: str, *, what: str, setting: str, by_hand: str, check: Callable[[bytes], None] = _check_csv
) -> bytes:
    """A small file, in up to three tries. `check` raises a `PassingError` for a wrong reply.

    A refusal names `what` it is, the `setting` that holds its address, and the command that takes
    a copy saved `by_hand`.
    """
    remedy = f"Try later, or save the file in a browser and run `{by_hand}`."
    failure = f"{what} could not be downloaded"
    problem = ""
    for pause in (*_PAUSES_SECONDS, None):
        try:
            code, content = _get(url)
            if httpx.codes.is_success(code):
                check(content)
                return content
            problem = f"the server answered {code}"
            if code < 500 and code not in (408, 429):
                refusal = RefusedDownloadError(
                    f"{failure}: {problem}.", f"Check {setting}. {remedy}"
                )
                refusal.reply = content[:1000].decode(errors="replace")
                raise refusal
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise AnnuityError(f"{failure}: {setting} is no web address.", "Correct it.") from None
        except (httpx.HTTPError, PassingError) as error:
            problem = str(error).rstrip(".") or type(error).__name__
        if pause is not None:
            notice(f"{failure}: {problem}. Trying again in {pause:g} s.")
            time.sleep(pause)
    raise PassingError(f"{failure}: {problem}.", remedy)


def _get(url: str) -> tuple[int, bytes]:
    # The library's time-out is for one read; a reply that trickles needs an end too.
    deadline, content = time.monotonic() + 2 * _TIMEOUT_SECONDS, b""
    headers = {"User-Agent": f"annuity-pipeline/{VERSION}"}
    with httpx.stream(
        "GET", url, headers=headers, timeout=_TIMEOUT_SECONDS, follow_redirects=True
    ) as reply:
        for block in reply.iter_bytes():
            content += block
            if len(content) > _MOST_BYTES or time.monotonic() > deadline:
                raise PassingError("the reply was too long or too slow")
    return reply.status_code, content
