"""Erases one participant from the warehouse, its history, and the inbox's old files."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.files import printable
from annuity.common.settings import settings
from annuity.common.sql import literal
from annuity.intake.redaction import mentions, rows_without, word_pattern
from annuity.jobs.loading.inbox import ARCHIVE, READ_OPTIONS, REASON_SUFFIX, REFUSED, read_options
from annuity.jobs.shared.inputs import open_input
from annuity.jobs.shared.storing import Location, matching, open_warehouse
from annuity.reports.table_files import write_table
from annuity.warehouse.definitions import record_kind, stored_tables
from annuity.warehouse.delta import Table
from annuity.warehouse.store import Warehouse
from annuity.warehouse.transaction import Transaction

_CENSUS = "participants"


@dataclass(frozen=True, kw_only=True)
class Erasure:
    """`erased` has `place` and `rows`. `left` names the files that must be dealt with by hand."""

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

    Archived and refused inbox files are written again without them, and their statements in the
    warehouse are deleted. If it is cut short, run it again.
    """
    if not (plan_id.strip() and participant_id.strip()):
        raise AnnuityError("The plan or the participant is empty.", "Give both identifiers.")
    store = open_warehouse(warehouse)
    store.require()
    personal = [name for name, t in stored_tables().items() if "participant_id" in t.schema.names]
    with store.transaction() as transaction:
        erased = _erase_rows(transaction, personal, plan_id, participant_id)
    with store.locked():
        for name in [*personal, "rejected_rows"]:
            Table(store.folder.table(name)).vacuum(0)
        store.folder.sweep_staging(older_than=time.time())

    left: list[str] = []
    for folder in _inboxes(store, inbox):
        erased |= _erase_from_inbox(folder, plan_id, participant_id, left)
    for folder in sorted(store.root.glob("statements/*/")):
        from annuity.reports.statement.erasure import erase_statements

        erased[str(folder)] = erase_statements(folder, plan_id, participant_id)
    found = {place: rows for place, rows in erased.items() if rows}
    if not found and not left:
        raise AnnuityError(
            f"Nothing is held on participant '{participant_id}' of plan '{plan_id}'.",
            "Check both identifiers, with any leading zeros.",
        )
    table = pa.table({"place": list(found), "rows": list(found.values())})
    return Erasure(erased=table, left=left)


def _erase_rows(
    transaction: Transaction, tables: list[str], plan_id: str, participant_id: str
) -> dict[str, int]:
    theirs = matching({"plan_id": plan_id, "participant_id": participant_id})
    for load_id, erased_rows in (
        transaction.preview()
        .execute(
            f"""SELECT load_id, any_value(rows_erased) + count(*)
        FROM (FROM participants UNION ALL FROM replaced_participants) JOIN loads USING (load_id)
        WHERE {theirs} GROUP BY load_id"""
        )
        .fetchall()
    ):
        transaction.update("loads", matching({"load_id": load_id}), rows_erased=erased_rows)
    erased = {name: transaction.remove(name, theirs) for name in tables}

    # A row too broken to have a key is theirs if it holds their identifier at all.
    key = "CAST(CAST(record_key AS JSON) AS VARCHAR[])"
    cells = (
        "if(rule = 'unreadable_row', original_row, array_to_string(original_row ->> '$.*', ' '))"
    )
    erased["rejected_rows"] = transaction.remove(
        "rejected_rows",
        f"""kind = '{_CENSUS}' AND CASE WHEN record_key IS NULL
            THEN regexp_matches({cells}, {literal(word_pattern(participant_id))})
            ELSE {key}[2:3] = [{literal(plan_id)}, {literal(participant_id)}] END""",
    )
    return erased


def _inboxes(store: Warehouse, named: str | os.PathLike[str] | None) -> list[Path]:
    used = store.query("SELECT DISTINCT inbox FROM loads WHERE inbox IS NOT NULL")["inbox"]
    return sorted({Path(p).resolve() for p in [*used.to_pylist(), named or settings().inbox]})


def _erase_from_inbox(
    inbox: Path, plan_id: str, participant_id: str, left: list[str]
) -> dict[str, int]:
    erased, waiting = {}, inbox / _CENSUS
    folders = (waiting, inbox / ARCHIVE / _CENSUS, inbox / REFUSED / _CENSUS)
    for path in sorted(path for folder in folders for path in folder.rglob("*")):
        if not path.is_file() or path.name.endswith((REASON_SUFFIX, READ_OPTIONS)):
            continue
        is_waiting, name = path.is_relative_to(waiting), printable(path)
        # The folder it once waited in holds its read options; the archive adds a day's folder.
        origin = path if is_waiting else waiting.joinpath(*path.relative_to(inbox).parts[3:])
        try:
            with open_input(path, read_options(origin, inbox)) as opened:
                rows, others = rows_without(
                    opened.source, record_kind(_CENSUS), plan_id, participant_id
                )
                if rows and is_waiting:
                    left.append(f"{name} holds the participant, and is still waiting to be loaded.")
                elif rows:
                    copy = path if path.suffix == ".csv" else Path(f"{path}.csv")
                    write_table(others, copy)
                    if copy != path:
                        path.unlink()
                    erased[name] = rows
        except AnnuityError:
            if mentions(path, participant_id):
                left.append(f"{name} may hold the participant, but cannot be read. Delete it.")
    return erased
