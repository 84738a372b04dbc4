"""Notices and progress. They go to the `annuity` logger and stderr, never to stdout."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from annuity.common.errors import with_whole_urls
from annuity.common.ssn import mask_file_names

logger = logging.getLogger("annuity")

_SECONDS_BETWEEN_LOG_LINES = 10


def notice(text: str) -> None:
    """Tell the user something worth knowing. No names, birth dates or balances."""
    logger.info(mask_file_names(with_whole_urls(text)))


def warn(text: str) -> None:
    """Tell the user something they should act on. No names, birth dates or balances."""
    logger.warning(mask_file_names(with_whole_urls(text)))


def counted(number: int, noun: str) -> str:
    """`1 row`, `1,200 rows`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield `advance(steps)`: a bar on a terminal, an occasional line in a log."""
    if sys.stderr.isatty() and logger.isEnabledFor(logging.INFO):
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda steps: bar.advance(task, steps)
        return

    done, last_line = 0, time.monotonic()

    def advance(steps: int) -> None:
        nonlocal done, last_line
        done += steps
        if done < total and time.monotonic() - last_line > _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            notice(f"{label}: {done / total:.0%}")

    yield advance
