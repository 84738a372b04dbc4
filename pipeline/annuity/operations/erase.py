"""Erases a participant from the warehouse, its history, and the inbox's old files, for good."""

import os
import re
import secrets
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.files import printable
from annuity.common.messages import notice, warn
from annuity.common.objects import is_url
from annuity.common.scratch import sweep_scratch
from annuity.common.ssn import mask_ssns, shown_id
from annuity.common.transfers import delete, exists, read_bytes
from annuity.intake.erasure.people import People, Person, exact
from annuity.intake.erasure.rows import Search
from annuity.intake.options import ReadOptions
from annuity.loading import erased
from annuity.loading.inbox_places import open_inbox
from annuity.operations.erase_inbox import Cleared, clear_inbox
from annuity.operations.erase_tables import (
    Removed,
    any_mention,
    identify,
    remove_people,
    tables_reached,
)
from annuity.operations.erase_versions import (
    clear_inbox_versions,
    clear_versions,
    clear_warehouse_versions,
)
from annuity.operations.salvage import tell_backups
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.definitions import record_kind
from annuity.warehouse.folder import ERASING, read_json, write_json
from annuity.warehouse.identity import identity_of
from annuity.warehouse.store import Warehouse

_ERASED = pa.schema({"place": pa.string(), "rows": pa.int64(), "done": pa.string()})


@dataclass(frozen=True, kw_only=True)
class Erasure:
    """`erased` has `place`, `rows` and `done`. `left` names what must be dealt with by hand."""

    erased: pa.Table
    left: list[str]


def erase_participant(
    plan_id: str,
    participant_id: str,
    *,
    inbox: str | os.PathLike[str] | None = None,
    warehouse: Location = None,
) -> Erasure:
    """Erase a participant for good: every period, result, rejected row and superseded file.

    Their lines go from archived and refused inbox files, and their statements are deleted. Later
    files and restored backups do not bring them back. If it is cut short, run it again.

    Args:
        plan_id: The participant's plan.
        participant_id: The participant's identifier, with any leading zeros.
        inbox: The inbox's folder. Default: $ANNUITY_INBOX, else ./inbox.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The table `erased` (`place, rows, done`), and in `left` what must be dealt with by hand.

    Example:
        >>> import annuity
        >>> census = annuity.template("participants")
        >>> done = annuity.load("participants", census, period_end="2026-06-30", warehouse="trial")
        >>> erasure = annuity.erase_participant("PLAN-001", "00123", warehouse="trial")
        >>> annuity.sql("FROM participants", warehouse="trial").num_rows, erasure.left
        (0, [])
    """
    store = _opened(plan_id, participant_id, warehouse)
    was_erased = erased.is_erased(store, plan_id, participant_id)
    was_whole = not erased.may_have_returned(store)
    with store.transaction() as transaction:
        rows, others = identify(transaction, plan_id, participant_id)
        # A throwaway key, so that a mistyped identifier leaves nothing behind.
        people = People([Person.of(secrets.token_bytes(32), plan_id, participant_id, rows, others)])
        if was_erased:
            people = erased.erased_people(store)
        removed = remove_people(transaction, people, [(plan_id, participant_id)])
        if is_recorded := any(removed.rows.values()):
            erased.record_erasure(store, plan_id, participant_id, rows, others)
        if is_recorded or was_erased:
            _remember(store, removed)
    if is_recorded or was_erased:
        tell_backups(store.folder)
    places = list(_clear_warehouse(store, removed))
    places += _clear_inboxes(store, inbox, people, removed.mention, participant_id.strip())
    if not places and (was_whole or not was_erased):
        if was_erased:
            _finish(store, is_applied=False)
        raise AnnuityError(
            f"Nothing is held on participant '{shown_id(participant_id)}' of plan '{plan_id}'.",
            "They are erased already."
            if was_erased
            else "Check both identifiers, with any leading zeros.",
        )
    if not is_recorded:
        with store.locked():
            erased.record_erasure(store, plan_id, participant_id, rows, others)
        tell_backups(store.folder)
    if was_whole or was_erased:
        places += _finish(store)
    notice(
        "Later files will not bring them back. Erasure cannot reach exports, or files that were "
        "loaded from outside the inbox. It reaches older backups when this warehouse next backs "
        "up to their place."
        + " It reaches another machine's cache when that machine next opens the warehouse."
        * bool(store.folder.url)
    )
    return _result(places)


def erase_again(
    *,
    record_from: str | os.PathLike[str] | None = None,
    archives: bool = False,
    inbox: str | os.PathLike[str] | None = None,
    warehouse: Location = None,
) -> Erasure:
    """Repeat every erasure that stands, as after tables were put back from a backup.

    Args:
        record_from: Another warehouse's folder, whose erasures are added first.
        archives: Search the inbox's old files too.
        inbox: The inbox's folder. Default: $ANNUITY_INBOX, else ./inbox.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The table `erased` (`place, rows, done`), and in `left` what must be dealt with by hand.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.erase_again().erased.num_rows  # Nobody has been erased.
        0
    """
    store = open_warehouse(warehouse)
    store.require()
    if record_from is not None:
        other = open_warehouse(record_from).root
        if not erased.read_record(other):
            raise AnnuityError(
                f"{record_from} has no record of erasures.",
                f"Name the folder that holds {erased.RECORD} and secrets/.",
            )
        with store.locked():
            erased.carry_erasures(other, store.root)
    if not (people := erased.erased_people(store)):
        return _result([])
    with store.transaction() as transaction:
        archives |= (store.root / ERASING).exists()
        removed = remove_people(transaction, people)
        _remember(store, removed)
    tell_backups(store.folder)
    places = list(_clear_warehouse(store, removed))
    if archives:
        places += _clear_inboxes(store, inbox, people, removed.mention)
    return _result(places + _finish(store))


def erase_in_copy(store: Warehouse) -> list[str]:
    """Repeat every erasure in a copy of a backup, and nowhere outside it. Returns what is left."""
    if not (people := erased.erased_people(store)):
        return []
    with store.transaction() as transaction:
        removed = remove_people(transaction, people)
    left = _result(list(_clear_warehouse(store, removed, is_copy=True))).left
    erased.note_applied(store)
    return left


def _remember(store: Warehouse, removed: Removed) -> None:
    """Once their rows have gone, nothing else could tell a second try whose files to look for."""
    file = store.root / ERASING
    earlier = read_json(file)
    removed.keys |= {(plan, person) for plan, person in earlier.get("keys", ())}
    removed.statement_folders.update(earlier.get("folders", ()))
    removed.mention = any_mention(removed.mention, earlier.get("mention", ""))
    found = {"keys": sorted(removed.keys), "folders": sorted(removed.statement_folders)}
    write_json(file, found | {"mention": removed.mention})


def _finish(store: Warehouse, *, is_applied: bool = True) -> list[Cleared]:
    if is_applied:
        erased.note_applied(store)
    with store.changing_notes():
        for file in (store.root / ERASING, *store.folder.half_written()):
            file.unlink(missing_ok=True)
    return list(clear_warehouse_versions(store))  # Old versions of the ledger held that file.


def lift_erasure(plan_id: str, participant_id: str, *, warehouse: Location = None) -> None:
    """Let later files bring a participant again. Nothing that was erased comes back by itself.

    Args:
        plan_id: The participant's plan.
        participant_id: The participant's identifier, with any leading zeros.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        None.

    Example:
        >>> import annuity
        >>> census, where = annuity.template("participants"), {"warehouse": "trial"}
        >>> done = annuity.load("participants", census, period_end="2026-06-30", **where)
        >>> erasure = annuity.erase_participant("PLAN-001", "00123", **where)
        >>> annuity.lift_erasure("PLAN-001", "00123", **where)
        >>> annuity.load("participants", census, period_end="2026-09-30", **where).rows_stored
        1
    """
    store, shown = _opened(plan_id, participant_id, warehouse), shown_id(participant_id)
    if (store.root / ERASING).exists():
        erase_again(warehouse=store.location)  # Or a later erasure would take their new statements.
    with store.locked():
        if not erased.record_lifting(store, plan_id, participant_id):
            raise AnnuityError(
                f"Participant '{shown}' of plan '{plan_id}' is not erased.",
                "Check both identifiers, with any leading zeros.",
            )
    tell_backups(store.folder)
    notice("Later files may bring them again. To load a file a second time, give --again.")


def _opened(plan_id: str, participant_id: str, warehouse: Location) -> Warehouse:
    if not (exact(plan_id) and exact(participant_id)):
        raise AnnuityError("The plan or the participant is empty.", "Give both identifiers.")
    store = open_warehouse(warehouse)
    store.require()
    return store


def _result(places: list[Cleared]) -> Erasure:
    done = [
        {"place": mask_ssns(each.place), "rows": each.rows, "done": each.done}
        for each in places
        if not each.left
    ]
    left = list(dict.fromkeys(mask_ssns(each.left) for each in places if each.left))
    return Erasure(erased=pa.Table.from_pylist(done, _ERASED), left=left)


def _clear_warehouse(
    store: Warehouse, removed: Removed, *, is_copy: bool = False
) -> Iterator[Cleared]:
    store.vacuum(tables_reached(), 0)
    with store.locked():
        store.folder.sweep_staging(older_than=time.time())
    sweep_scratch()
    for name, rows in removed.rows.items():
        table, _, by_name = name.partition(",")
        if rows:
            yield Cleared(table, rows, "their name blanked" if by_name else "deleted")
    yield from _clear_statements(store, removed, is_copy)
    page = store.location / "dashboard" / "index.html"
    if removed.mention and exists(page) and re.search(removed.mention, read_bytes(page).decode()):
        delete(page)
        yield Cleared(printable(page), 1, "deleted, until the next night draws it")
    yield from clear_warehouse_versions(store)


def _clear_statements(store: Warehouse, removed: Removed, is_copy: bool) -> Iterator[Cleared]:
    from annuity.features.statements import custody, folders
    from annuity.features.statements.erasure import erase_from_folder, erased_in

    people, identity = erased.erased_people(store), identity_of(store.folder)
    places = set(folders.own_places(store) if is_copy else folders.known_places(store))
    issued_to = set() if is_copy else removed.statement_folders
    for place in sorted(places | issued_to):
        if identity.live and place not in places:
            yield from _left_to_the_live_one(store, f"the statements in {place}")
            continue
        if not (is_url(place) or Path(place).is_dir()):
            left = f"Their statement was issued to {place}, which has gone. Clear any copy."
            yield from [Cleared(place, left=left)] * (place in issued_to)
            continue
        count, may_remain = 0, f"Their statements may still be in {place}."
        try:
            with folders.working_copy(store, place) as folder:
                record = folders.FolderRecord(store, place, folder)
                if owner := record.other_owner(identity):
                    raise SetupError(f"It now belongs to the warehouse {owner}.")
                custody.refuse_if_in_use(record)
                if not is_copy:
                    custody.catch_up(record)
                try:
                    count = erase_from_folder(record, removed.keys | erased_in(record, people))
                except SetupError as in_part:  # What was done must still be sent back.
                    yield Cleared(place, left=f"{may_remain} {in_part}")
            yield from clear_versions(place, folders.is_ours)
        except (SetupError, PassingError, OSError) as fault:
            yield Cleared(place, left=f"{may_remain} {fault}")
        if count:
            yield Cleared(place, count, "deleted")


def _left_to_the_live_one(store: Warehouse, what: str) -> Iterator[Cleared]:
    live = identity_of(store.folder).live
    sentence = f"This warehouse is a spare, so it has left {what} alone."
    if live and live.stands_apart_from(store.location):
        warn(sentence)
    else:
        remedy = "If the live one is lost, `annuity take-over` finishes this erasure."
        yield Cleared(what, left=f"{sentence} {remedy}")


def _clear_inboxes(
    store: Warehouse,
    named: str | os.PathLike[str] | None,
    people: People,
    mention: str,
    spelled: str = "",
) -> Iterator[Cleared]:
    plans = frozenset(erased.known_plans(store))
    search = Search(
        people, record_kind("participants"), ReadOptions(), plans, spelled, mention=mention
    )
    used = store.query(
        "SELECT inbox, min(epoch(loaded_at)) AS since FROM loads WHERE inbox IS NOT NULL GROUP BY 1"
    ).to_pylist()
    identity = identity_of(store.folder)
    lives = {open_inbox(row["inbox"]) for row in used if row["since"] < identity.spare_since}
    for inbox in sorted({open_inbox(row["inbox"]) for row in used} | {open_inbox(named)}, key=str):
        is_asked = named is not None and inbox == open_inbox(named)
        if identity.live and not is_asked and inbox in lives:
            yield from _left_to_the_live_one(store, f"the inbox {inbox}")
            continue
        try:
            if inbox.is_there():
                with inbox.lock(store):
                    yield from clear_inbox(store, inbox, search, mention)
                yield from clear_inbox_versions(str(inbox))
            elif is_asked:
                raise SetupError("There is no such folder.", "Check --inbox.")
        except (SetupError, PassingError, OSError) as fault:
            left = f"The inbox {inbox} was not cleared. {fault} Then run this again."
            yield Cleared(str(inbox), left=left)
