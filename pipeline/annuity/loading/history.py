"""The history of loads: what goes into it, and what it says of a file that comes in."""

import json
import uuid
from dataclasses import asdict
from datetime import date
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.sql import Connection
from annuity.common.version import VERSION
from annuity.intake.batch import Batch
from annuity.intake.containers.sources import content_hash
from annuity.intake.raw import Source
from annuity.results import layouts
from annuity.results.storing import now
from annuity.warehouse.definitions import Definition

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction

_MOST_DOLLARS = 10**14


def new_entry(kind: Definition) -> dict[str, Any]:
    return {"load_id": uuid.uuid4().hex[:12], "kind": kind.name, "product_version": VERSION}


def entry_for(kind: Definition, source: Source, supplied: dict[str, date]) -> dict[str, Any]:
    """The columns of `loads` that are known before the file is read."""
    return new_entry(kind) | {
        "source_file": source.name,
        "file_hash": content_hash(source),
        "options": json.dumps(source.options.identity() | supplied, sort_keys=True, default=str),
        "period_end": supplied.get("period_end"),
    }


def with_answers(entry: dict[str, Any], batch: Batch) -> dict[str, Any]:
    """An answer that was typed at a terminal is among the options, like one that was a flag."""
    options = json.loads(entry["options"])
    if given := {a.question.key: a.choice for a in batch.answers if not a.remembered_from}:
        options["answers"] = given | options.get("answers", {})
    return entry | layouts.ledger_columns(batch) | {"options": json.dumps(options, sort_keys=True)}


def account_of(batch: Batch, more_caveats: list[Caveat]) -> dict[str, Any]:
    """The columns that say what became of the file's lines and dollars."""
    caveats = [asdict(caveat) for caveat in [*batch.caveats, *more_caveats]]
    columns = {
        "rows_synthetic": batch.rows_synthetic,
        "read_as": json.dumps(batch.read_as),
        "reading": json.dumps(asdict(batch.reading), default=str, ensure_ascii=False),
        "mix": json.dumps(batch.mix, sort_keys=True),
        "lines": json.dumps(batch.lines),
        "caveats": json.dumps(caveats) if caveats else None,
    }
    if batch.dollars is None:
        return columns
    sums = {
        name: getattr(batch.dollars, name) for name in ("read", "stored", "rejected", "skipped")
    }
    fitting = {f"dollars_{name}": sum_ for name, sum_ in sums.items() if abs(sum_) < _MOST_DOLLARS}
    return columns | fitting | {"dollars_field": batch.dollars.field}


def record_load(transaction: "Transaction", *entries: dict[str, Any]) -> None:
    [(last,)] = transaction.connection.execute(
        f"SELECT coalesce(max(load_number), 0) FROM {transaction.scan('loads')}"
    ).fetchall()
    numbered = enumerate(entries, start=last + 1)
    transaction.append_dicts(
        "loads", [entry | {"load_number": n, "loaded_at": now()} for n, entry in numbered]
    )


def file_hashes(catalog: Connection, kind: Definition) -> set[str]:
    """Of every file of a kind that has come before. Any other is no repeat."""
    found = catalog.execute("SELECT DISTINCT file_hash FROM loads WHERE kind = ?", [kind.name])
    return {file_hash for (file_hash,) in found.fetchall()}


def loads_of_content(catalog: Connection, entry: dict[str, Any]) -> list[dict[str, Any]]:
    """The standing loads of the same bytes, however they were read. The latest is first."""
    found = catalog.sql(
        """SELECT load_id, options, period_end, string_split(coalesce(correction, ''), '+') AS flags
        FROM loads WHERE outcome = 'loaded' AND kind = ? AND file_hash = ?
        ORDER BY load_number DESC""",
        params=[entry["kind"], entry["file_hash"]],
    )
    return list(found.to_arrow_table().to_pylist())


def is_read_alike(load: dict[str, Any], entry: dict[str, Any], *, but: str = "") -> bool:
    """Whether an earlier load had this one's options, leaving aside the one named by `but`.

    It does not matter whether a period was given or found in the file. A file that comes again with
    no answers is the same as when it came with them.
    """
    then, now = json.loads(load["options"] or "{}"), json.loads(entry["options"])
    ignored = {but, *["answers"] * ("answers" not in now)}
    if entry["period_end"] and entry["period_end"] == load["period_end"]:
        ignored.add("period_end")
    return all(then.get(name) == now.get(name) for name in {*then, *now} - ignored)


def undone_loads(catalog: Connection, kind: Definition) -> list[dict[str, Any]]:
    """Those that a restore rolled back too. One whose file was loaded again since is left out."""
    columns = "load_id, kind, file_hash, options, period_end"
    found = catalog.sql(
        f"""FROM (
            SELECT {columns}, false AS is_rolled_back FROM loads WHERE outcome = 'undone'
            UNION ALL SELECT {columns}, true FROM rolled_back WHERE action = 'undone_load'
        ) ANTI JOIN (FROM loads WHERE outcome = 'loaded') USING (kind, file_hash, options)
        WHERE kind = ? AND file_hash IS NOT NULL""",
        params=[kind.name],
    )
    return list(found.to_arrow_table().to_pylist())


def refuse_if_undone(undone: list[dict[str, Any]], entry: dict[str, Any]) -> None:
    """An archive that is loaded again, by hand or through the inbox, must not bring one back."""
    path = PurePath(entry["source_file"])
    is_archived = not entry["inbox"] and "archive" in path.parts[:-1]

    for load in undone:
        is_same = load["file_hash"] == entry["file_hash"]
        if is_archived:
            is_refused = is_same and entry["period_end"] in (None, load["period_end"])
        else:
            is_refused = is_same and is_read_alike(load, entry, but="answers")
            is_refused &= bool(entry["inbox"] or load["is_rolled_back"])
        if is_refused:
            raise AnnuityError(
                f"{entry['source_file']} was loaded before, as load {load['load_id']}, and that "
                "load was undone.",
                "If it is wanted after all, give it to `annuity load` with --again.",
            )


def standing(catalog: Connection, kind: Definition, period_end: date | None) -> list[str]:
    """The loads and withdrawals that a kind's records of one period rest on, in order."""
    found = catalog.execute(
        """SELECT load_id FROM loads WHERE outcome IN ('loaded', 'withdrawal') AND kind = ?
            AND period_end IS NOT DISTINCT FROM CAST(? AS DATE) ORDER BY load_number""",
        [kind.name, period_end],
    )
    return [load_id for (load_id,) in found.fetchall()]
