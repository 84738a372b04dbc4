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
from annuity.common.messages import notice
from annuity.common.objects import is_url
from annuity.common.ssn import mask_ssns, shown_id
from annuity.intake.erasure.people import People, Person, exact
from annuity.intake.erasure.rows import Search
from annuity.intake.options import ReadOptions
from annuity.loading import erased
from annuity.loading.inbox_places import open_inbox
from annuity.operations.erase_inbox import Cleared, clear_inbox
from annuity.operations.erase_tables import Removed, identify, remove_people, tables_reached
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.definitions import record_kind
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
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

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
    places = list(_clear_warehouse(store, removed))
    places += _clear_inboxes(store, inbox, people, removed.mention, participant_id.strip())
    if not places and (was_whole or not was_erased):
        raise AnnuityError(
            f"Nothing is held on participant '{shown_id(participant_id)}' of plan '{plan_id}'.",
            "They are erased already."
            if was_erased
            else "Check both identifiers, with any leading zeros.",
        )
    if not is_recorded:
        with store.locked():
            erased.record_erasure(store, plan_id, participant_id, rows, others)
    if was_whole or was_erased:
        erased.note_applied(store)
    notice(
        "Later files will not bring them back. Erasure cannot reach older backups, exports, "
        "files that were loaded from outside the inbox, or a bucket's old versions."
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
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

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
        if not erased.read_record(Path(record_from)):
            raise AnnuityError(
                f"{record_from} has no record of erasures.",
                f"Name the folder that holds {erased.RECORD} and secrets/.",
            )
        with store.locked():
            erased.carry_erasures(Path(record_from), store.root)
    if not (people := erased.erased_people(store)):
        return _result([])
    with store.transaction() as transaction:
        removed = remove_people(transaction, people)
    places = list(_clear_warehouse(store, removed))
    if archives:
        places += _clear_inboxes(store, inbox, people, removed.mention)
    erased.note_applied(store)
    return _result(places)


def lift_erasure(plan_id: str, participant_id: str, *, warehouse: Location = None) -> None:
    """Let later files bring a participant again. Nothing that was erased comes back by itself.

    Args:
        plan_id: The participant's plan.
        participant_id: The participant's identifier, with any leading zeros.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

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
    with store.locked():
        if not erased.record_lifting(store, plan_id, participant_id):
            raise AnnuityError(
                f"Participant '{shown}' of plan '{plan_id}' is not erased.",
                "Check both identifiers, with any leading zeros.",
            )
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
    left = [mask_ssns(each.left) for each in places if each.left]
    return Erasure(erased=pa.Table.from_pylist(done, _ERASED), left=left)


def _clear_warehouse(store: Warehouse, removed: Removed) -> Iterator[Cleared]:
    store.vacuum(tables_reached(), 0)
    with store.locked():
        store.folder.sweep_staging(older_than=time.time())
    for name, rows in removed.rows.items():
        table, _, by_name = name.partition(",")
        if rows:
            yield Cleared(table, rows, "their name blanked" if by_name else "deleted")
    from annuity.features.statements.erasure import erase_from_folder, folders_of_plans

    own = {str(folder) for folder in store.root.glob("statements/*/")}
    for folder in sorted(own | removed.statement_folders | folders_of_plans(store, removed.keys)):
        if not (is_url(folder) or Path(folder).is_dir()):
            left = f"Their statement was issued to {folder}, which has gone. Clear any copy."
            yield Cleared(folder, left=left)
            continue
        count = 0
        try:
            count = erase_from_folder(store, folder, removed.keys)
        except (SetupError, PassingError, OSError) as fault:
            yield Cleared(folder, left=f"Clear their statements from {folder} by hand. {fault}")
        if count:
            yield Cleared(folder, count, "deleted")
    page = store.root / "dashboard" / "index.html"
    if removed.mention and page.exists() and re.search(removed.mention, page.read_text("utf-8")):
        page.unlink()
        yield Cleared(str(page), 1, "deleted, until the next night draws it")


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
    used = store.query("SELECT DISTINCT inbox FROM loads WHERE inbox IS NOT NULL")["inbox"]
    for inbox in sorted({open_inbox(place) for place in [*used.to_pylist(), named]}, key=str):
        try:
            if inbox.is_there():
                with inbox.lock(store):
                    yield from clear_inbox(store, inbox, search, mention)
            elif named is not None and inbox == open_inbox(named):
                raise SetupError("There is no such folder.", "Check --inbox.")
        except (SetupError, PassingError, OSError) as fault:
            left = f"The inbox {inbox} was not cleared. {fault} Then run this again."
            yield Cleared(str(inbox), left=left)
