"""The inbox: files wait in KIND/, and leave for archive/ or refused/."""

import calendar
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from annuity.common.errors import SetupError
from annuity.common.files import printable
from annuity.common.messages import notice, warn
from annuity.common.scratch import scratch_folder
from annuity.intake.erasure.files import Edit, without_people
from annuity.intake.erasure.people import People
from annuity.intake.erasure.rows import Search
from annuity.intake.options import ReadOptions
from annuity.loading.erased import erased_people, is_personal, known_plans
from annuity.loading.inbox_contents import (
    READ_OPTIONS,
    contents,
    read_options,
    stored_kinds,
)
from annuity.loading.inbox_places import (
    ARCHIVE,
    REFUSED,
    Inbox,
    Place,
    free_name,
    open_inbox,
)
from annuity.loading.setup import check_setup
from annuity.results.inputs import fields_in_header
from annuity.warehouse.definitions import Definition, record_kind
from annuity.warehouse.store import Warehouse

_DATE_IN_NAME = re.compile(r"(?<!\d)(\d{4})[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
_MOST_NAMED = 20


@dataclass(frozen=True)
class Waiting:
    """A file that is ready. `after` is the one before it, which it may correct."""

    path: str
    kind: str
    after: str | None


def waiting_files(place: Place | Inbox) -> list[Waiting]:
    """The files that are ready, each kind's oldest first, if the set-up can take them all.

    Whatever is passed over is named.
    """
    check_setup()
    inbox = open_inbox(place)
    if not inbox.is_there():
        raise SetupError(
            f"There is no inbox at {inbox}.",
            f"Create {inbox.at('quotes')} and put files in it, or name another with --inbox.",
        )
    found, kinds = contents(inbox), stored_kinds()
    used = {ARCHIVE, REFUSED, *kinds, *(item.name.partition("/")[0] for item in found.astray)}
    unknown = [name for name in inbox.folders() if name not in used and name[0] != "."]
    for names, say, why in (
        (
            [*unknown, *(item.name for item in found.astray)],
            warn,
            (
                "is not read. The nightly run reads only ordinary files in these folders: "
                f"{'/, '.join(kinds)}/."
            ),
        ),
        (
            [item.name for item in found.unfinished],
            warn,
            "is not read, as its name is that of an unfinished upload. If it is whole, rename it.",
        ),
        (
            [item.name for item in found.unsettled],
            notice,
            (
                "changed in the last minute, and is left for later, in case it is still being "
                "written."
            ),
        ),
    ):
        for name in names[:_MOST_NAMED]:
            say(f"{printable(inbox.at(name))} {why}")
        if names[_MOST_NAMED:]:
            say(f"The same holds for {len(names) - _MOST_NAMED:,} more.")
    files: list[Waiting] = []
    for item in found.ready:
        kind = item.name.partition("/")[0]
        usable_options(item.name, inbox, record_kind(kind))
        after = files[-1].path if files and files[-1].kind == kind else None
        files.append(Waiting(inbox.at(item.name), kind, after))
    return files


def usable_options(name: str, inbox: Inbox, kind: Definition) -> ReadOptions | None:
    """How to read a file, once it is known that it can be opened and moved."""
    inbox.require(name, os.R_OK)
    for folder in (name.rpartition("/")[0], "", ARCHIVE, REFUSED):
        inbox.require(folder, os.W_OK | os.X_OK)
    options = read_options(name, inbox)
    # A kind with its own layout takes from a mapping only what it needs.
    mapped = options.field_sources() if options and not kind.layout else {}
    if unknown := set(mapped) - {field.name for field in kind.fields}:
        raise SetupError(
            f"The {READ_OPTIONS} for {printable(inbox.at(name))} maps '{min(unknown)}', which "
            f"is not a field of {kind.name}.",
            f"Choose from: {', '.join(field.name for field in kind.fields)}.",
        )
    return options and options.with_spare_answers()


def period_of_file(
    name: str, inbox: Inbox, kind: Definition, options: ReadOptions | None
) -> dict[str, date]:
    if "period_end" not in kind.schema.names:
        return {}
    path, (*folders, last) = inbox.at(name), name.split("/")
    for folder in reversed(folders):
        with suppress(ValueError):
            return {"period_end": date.fromisoformat(folder)}
    if options and "period_end" in options.field_sources():
        return {}
    if "period_end" in fields_in_header(path, kind, options):
        return {}
    # Another day in a name is more likely the day of the export than the period's end.
    month_ends = {
        date(year, month, day)
        for year, month, day in (map(int, found) for found in _DATE_IN_NAME.findall(last))
        if year > 1900 and 1 <= month <= 12 and day == calendar.monthrange(year, month)[1]
    }
    # Failing that, the reader looks for the date of the balances.
    return {"period_end": month_ends.pop()} if len(month_ends) == 1 else {}


def file_away(
    store: Warehouse,
    inbox: Inbox,
    name: str,
    folder: str,
    options: ReadOptions | None,
    may_hold: Callable[[People, Path], bool] = lambda people, path: True,
) -> str:
    """Move a file, and return its new name. No erased person's lines go with it."""
    kind, _, below = name.partition("/")
    is_astray = not is_personal(record_kind(kind))
    with scratch_folder() as scratch:
        edit = Edit()
        if (folder.startswith(REFUSED) or not is_astray) and (people := erased_people(store)):
            with inbox.fetched(name) as path:
                if may_hold(people, path):
                    search = Search(
                        people,
                        record_kind("participants" if is_astray else kind),
                        ReadOptions() if is_astray or not options else options,
                        frozenset(known_plans(store)),
                        is_astray=is_astray,
                    )
                    edit = without_people(path, scratch, search)
        target = free_name(inbox, re.sub("//+", "/", f"{folder}/{below}{edit.suffix}"))
        if edit.copy:
            inbox.put(edit.copy, target, like=name)
            inbox.delete(name)
            notice(f"{printable(inbox.at(target))} held erased people: {edit.done}.")
        else:
            inbox.move(name, target)
    if edit.doubt and not is_astray:
        warn(f"{printable(inbox.at(target))} could not be cleared of erased people. Delete it.")
    return target
