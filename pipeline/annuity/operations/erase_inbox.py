"""Takes erased people out of an inbox's archived and refused files."""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from annuity.common.files import printable
from annuity.intake.erasure.files import Edit, without_people
from annuity.intake.erasure.rows import Search
from annuity.intake.options import ReadOptions
from annuity.loading.inbox_contents import READ_OPTIONS, REASON_SUFFIX, read_options
from annuity.loading.inbox_places import ARCHIVE, REFUSED, Inbox, free_name, put_text
from annuity.operations.erase_tables import MENTION_GONE, personal_kinds


@dataclass(frozen=True)
class Cleared:
    """One place. `left` is a sentence, if the person may still be there."""

    place: str
    rows: int = 0
    done: str = ""
    left: str = ""


def clear_inbox(inbox: Inbox, search: Search, mention: str) -> Iterator[Cleared]:
    """A file that waits is the sender's still, so it is only named."""
    kinds = {kind.name: kind for kind in personal_kinds()}
    filed = [item for kind in kinds for item in inbox.items(f"{ARCHIVE}/{kind}")]
    for item in [*filed, *inbox.items(REFUSED), *inbox.items(but=(ARCHIVE, REFUSED))]:
        parts = item.name.split("/")
        is_waiting = parts[0] not in (ARCHIVE, REFUSED)
        if not item.is_file or not item.size_bytes or parts[-1] == READ_OPTIONS:
            continue
        # The folder that it once waited in holds its read options; filing adds a day's folder.
        origin = parts if is_waiting else [parts[1], *parts[3:]]
        own = replace(search, is_astray=True)
        if origin[0] in kinds:
            options = read_options("/".join(origin), inbox) or ReadOptions()
            own = replace(search, kind=kinds[origin[0]], options=options)
        if is_waiting:
            yield from _named_if_held(inbox, item.name, own)
        else:
            yield from _clear(inbox, item.name, own, mention)


def _named_if_held(inbox: Inbox, name: str, search: Search) -> Iterator[Cleared]:
    with tempfile.TemporaryDirectory(prefix="annuity-") as scratch, inbox.fetched(name) as path:
        edit, place = without_people(path, Path(scratch), search), printable(inbox.at(name))
    if edit.rows:
        remedy = "Their lines go when the nightly run takes it."
        yield Cleared(place, left=f"{place} holds the participant, and is not loaded yet. {remedy}")
    elif edit.doubt and not search.is_astray:
        yield Cleared(place, left=f"{place} {edit.doubt}. Delete it, or edit it by hand.")


def _clear(inbox: Inbox, name: str, search: Search, mention: str) -> Iterator[Cleared]:
    def reworded(text: str) -> str:
        return re.sub(mention, MENTION_GONE, text) if mention else text

    with tempfile.TemporaryDirectory(prefix="annuity-") as scratch, inbox.fetched(name) as path:
        if name.endswith(REASON_SUFFIX):
            edit, reason = Edit(), path.read_text(encoding="utf-8", errors="replace")
            if reworded(reason) != reason:
                put_text(inbox, name, reworded(reason), like=name)
        elif (edit := without_people(path, Path(scratch), search)).copy:
            inbox.put(edit.copy or path, name, like=name)
    new_name = reworded(name) + edit.suffix
    if new_name != name:
        inbox.move(name, new_name := free_name(inbox, new_name))
        inbox.delete(name)  # With any folder that it leaves empty.
    place = printable(inbox.at(new_name))
    if edit.rows or new_name != name:
        yield Cleared(place, edit.rows, edit.done or "renamed")
    if edit.doubt and not search.is_astray:
        yield Cleared(place, left=f"{place} {edit.doubt}. Delete it, or edit it by hand.")
