"""What lies in an inbox: the files that are ready, and why each other one is passed over."""

import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import PurePosixPath

from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.files import printable
from annuity.common.messages import counted, notice
from annuity.common.settings import settings
from annuity.intake.options import ReadOptions
from annuity.loading.inbox_places import ARCHIVE, REFUSED, Inbox, Item
from annuity.warehouse.definitions import record_kinds

READ_OPTIONS, REASON_SUFFIX = "read-options.toml", ".reason.txt"
_UNFINISHED = re.compile(r"[.~].*|.*\.(tmp|part|partial|filepart|crdownload)", re.IGNORECASE)
# What systems and people leave in any folder. None of it is records.
_CLUTTER = re.compile(
    r"\.(lock|ds_store|(git)?keep|gitignore|_.*)|thumbs\.db|desktop\.ini|_success|.*_\$folder\$",
    re.IGNORECASE,
)


@dataclass
class Contents:
    ready: list[Item] = field(default_factory=list)
    unsettled: list[Item] = field(default_factory=list)
    unfinished: list[Item] = field(default_factory=list)
    astray: list[Item] = field(default_factory=list)


def stored_kinds() -> list[str]:
    return [name for name, kind in record_kinds().items() if kind.stored]


def contents(inbox: Inbox) -> Contents:
    """Ready files come by kind, and the oldest first."""
    found, kinds = Contents(), stored_kinds()
    for item in inbox.items(but=(ARCHIVE, REFUSED)):
        *folders, last = parts = item.name.split("/")
        is_set_up = last == READ_OPTIONS or (not folders and last.endswith(".toml"))
        if is_set_up or _CLUTTER.fullmatch(last):
            continue
        if not folders or folders[0] not in kinds or not item.is_file:
            found.astray.append(item)
        elif any(map(_UNFINISHED.fullmatch, parts)):
            found.unfinished.append(item)
        # A time far ahead is a sender's wrong clock, and waiting would never end.
        elif abs(time.time() - item.changed) < inbox.settle_seconds:
            found.unsettled.append(item)
        else:
            found.ready.append(item)
    found.ready.sort(key=lambda item: (item.name.partition("/")[0], item.changed, item.name))
    return found


def read_options(name: str, inbox: Inbox) -> ReadOptions | None:
    """The nearest read-options.toml in the file's folder or above it."""
    files = (str(folder / READ_OPTIONS) for folder in PurePosixPath(name).parents)
    if (file := next(filter(inbox.has, files), None)) is None:
        return None
    with inbox.fetched(file) as path:
        try:
            options = ReadOptions.from_file(path)
            if options.header and int in map(type, options.mapping_entries().values()):
                raise AnnuityError("A header must be in quotes.", "Or set header = false.")
            return options
        except PassingError:
            raise
        except AnnuityError as error:
            cause = error.cause.removeprefix(f"{printable(path)}: ")
            raise SetupError(
                f"{printable(inbox.at(file))} cannot be used: {cause}", error.remedy
            ) from None


def filed(inbox: Inbox, where: str) -> Iterator[tuple[Item, date]]:
    """What lies in `where/KIND/DATE/`, and that date."""
    for item in inbox.items(where):
        with suppress(ValueError, IndexError):
            yield item, date.fromisoformat(item.name.split("/")[:-1][2])


def prune_archive(inbox: Inbox, day: date) -> int:
    """Delete what was archived more than `archive_days` before the day. Returns how many files."""
    if (days := settings().archive_days) is None or not inbox.is_there():
        return 0
    day = min(day, date.today())
    old = [item for item, filed_on in filed(inbox, ARCHIVE) if (day - filed_on).days > days]
    for item in old:
        inbox.delete(item.name)
    if old:
        notice(f"Deleted {counted(len(old), 'file')} archived over {days:g} days ago.")
    return len(old)
