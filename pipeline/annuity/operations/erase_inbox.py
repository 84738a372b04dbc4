"""Takes erased people out of an inbox's archived and refused files."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from annuity.common.files import printable
from annuity.common.scratch import scratch_folder
from annuity.intake.erasure.files import Edit, without_people
from annuity.intake.erasure.rows import Search
from annuity.intake.erasure.screening import may_hold
from annuity.intake.options import ReadOptions
from annuity.loading.inbox_contents import READ_OPTIONS, REASON_SUFFIX, read_options
from annuity.loading.inbox_places import ARCHIVE, REFUSED, Inbox, free_name, put_text
from annuity.operations.erase_tables import MENTION_GONE, personal_kinds
from annuity.warehouse.store import Warehouse


@dataclass(frozen=True)
class Cleared:
    """One place. `left` is a sentence, if the person may still be there."""

    place: str
    rows: int = 0
    done: str = ""
    left: str = ""


def clear_inbox(store: Warehouse, inbox: Inbox, search: Search, mention: str) -> Iterator[Cleared]:
    """A file that waits is the sender's still, so it is only named."""
    kinds = {kind.name: kind for kind in personal_kinds()}
    cleared_loads = _cleared_loads(store)
    filed = [item for kind in kinds for item in inbox.items(f"{ARCHIVE}/{kind}")]
    for item in [*filed, *inbox.items(REFUSED), *inbox.items(but=(ARCHIVE, REFUSED))]:
        parts = item.name.split("/")
        is_waiting = parts[0] not in (ARCHIVE, REFUSED)
        if not item.is_file or not item.size_bytes or parts[-1] == READ_OPTIONS:
            continue
        if parts[0] == ARCHIVE and not (mention and re.search(mention, item.name)):
            with inbox.fetched(item.name) as path, path.open("rb") as file:
                account = cleared_loads.get(hashlib.file_digest(file, "sha256").hexdigest())
                if account and not may_hold(search.people, path, *account, mention):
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


def _cleared_loads(store: Warehouse) -> dict[str, tuple[dict[str, int], str]]:
    """By hash, the lines and format of each file that gave no row of anyone who is erased.

    The tables are cleared first, so `rows_erased` already counts the person who is erased now.
    """
    found = store.query(
        """SELECT file_hash, any_value(lines) AS lines, any_value(read_as ->> 'format') AS format
        FROM loads WHERE outcome = 'loaded' GROUP BY file_hash
        HAVING count(DISTINCT lines) = 1 AND bool_and(
            coalesce(rows_erased + rows_rejected + rows_suppressed = 0 AND lines IS NOT NULL, false)
        )"""
    ).to_pylist()
    return {row["file_hash"]: (json.loads(row["lines"]), row["format"]) for row in found}


def _named_if_held(inbox: Inbox, name: str, search: Search) -> Iterator[Cleared]:
    with scratch_folder() as scratch, inbox.fetched(name) as path:
        edit, place = without_people(path, scratch, search), printable(inbox.at(name))
    if edit.rows:
        remedy = "Their lines go when the nightly run takes it."
        yield Cleared(place, left=f"{place} holds the participant, and is not loaded yet. {remedy}")
    elif edit.doubt and not search.is_astray:
        yield Cleared(place, left=f"{place} {edit.doubt}. Delete it, or edit it by hand.")


def _clear(inbox: Inbox, name: str, search: Search, mention: str) -> Iterator[Cleared]:
    def reworded(text: str) -> str:
        return re.sub(mention, MENTION_GONE, text) if mention else text

    with scratch_folder() as scratch, inbox.fetched(name) as path:
        if name.endswith(REASON_SUFFIX):
            edit, reason = Edit(), path.read_text(encoding="utf-8", errors="replace")
            if reworded(reason) != reason:
                put_text(inbox, name, reworded(reason), like=name)
        elif (edit := without_people(path, scratch, search)).copy:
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
