"""The list of what a restore rolled back, which stands until each entry is done again."""

import json
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.common.sql import literal
from annuity.common.ssn import is_ssn, mask_file_names, shown_id
from annuity.features.statements.issues import DECLARED_SSNS
from annuity.loading.rolled_back import LOST_ERASURES, outstanding
from annuity.results.storing import Location, now, open_warehouse
from annuity.warehouse.store import Warehouse

_TABLE = "rolled_back"
_SAME_DEED = ("action", "kind", "file_hash", "correction", "period_end", "record_key")
_NEW_ENTRIES = """
WITH later AS (
    SELECT later.*, kept.outcome AS kept_as,
        CASE WHEN later.outcome = 'undone' THEN if(kept_as IS NULL, 'undone_load', 'undo')
            WHEN later.outcome = 'loaded' THEN 'load' ELSE later.outcome END AS action
    FROM {later_loads} AS later LEFT JOIN loads AS kept USING (load_id)
    WHERE later.outcome <> 'refused'
        AND (kept_as IS NULL OR (later.outcome = 'undone' AND kept_as <> 'undone'))
),
found AS (
    SELECT if(action = 'undo', 'undo-', '') || load_id AS entry, action, load_id, kind,
        source_file, file_hash, options, correction, period_end, plan_id, participant_id,
        record_key, coalesce(undone_at, loaded_at) AS happened_at,
        CAST({restored_at} AS TIMESTAMPTZ) AS restored_at, NULL::TIMESTAMPTZ AS dismissed_at
    FROM later LEFT JOIN (
        SELECT load_id, plan_id, participant_id, record_key FROM {later_withdrawals}
        WHERE record_key IS NOT NULL
    ) USING (load_id)
)
FROM {later_entries} UNION ALL BY NAME FROM found ANTI JOIN {later_entries} USING (entry)"""


def note_rolled_back(store: Warehouse, states: Sequence[Mapping[str, str]]) -> None:
    """List what later states of the warehouse had done, and `store` has not.

    A state has a subquery for each of its tables. Where two disagree, the first is right.
    """
    entries: dict[str, dict[str, Any]] = {}
    for state in reversed(states):
        query = _NEW_ENTRIES.format(
            later_loads=state["loads"],
            later_withdrawals=state["withdrawals"],
            later_entries=state[_TABLE],
            restored_at=literal(now()),
        )
        entries |= {row["entry"]: row for row in store.query(query).to_pylist()}
    # What was rolled back, done again and now rolled back once more is listed once.
    latest: dict[tuple[Any, ...], dict[str, Any]] = {}
    for entry in sorted(entries.values(), key=lambda entry: entry["restored_at"], reverse=True):
        first = latest.setdefault(tuple(entry[name] for name in _SAME_DEED), entry)
        if first["restored_at"] > entry["restored_at"] and entry["action"] != "undo":
            entry["dismissed_at"] = entry["dismissed_at"] or now()
    if entries:
        with store.transaction() as transaction:
            transaction.remove(_TABLE, f"entry IN ({', '.join(map(literal, entries))})")
            transaction.append_dicts(_TABLE, list(entries.values()))


def note_lost_erasures(store: Warehouse) -> None:
    entry = {"entry": LOST_ERASURES, "action": LOST_ERASURES}
    with store.transaction() as transaction:
        transaction.remove(_TABLE, f"entry = '{LOST_ERASURES}'")
        transaction.append_dicts(_TABLE, [entry | {"happened_at": now(), "restored_at": now()}])


def described(store: Warehouse, entry: Mapping[str, Any]) -> tuple[str, str]:
    """What happened, in words that name nobody; and how to do it again."""
    action, kind = entry["action"], entry["kind"]
    dismiss = f"`annuity dismiss {entry['entry']}`"
    if action == LOST_ERASURES:
        return (
            "The record of erasures was lost, so erased people may be back.",
            f"Repeat each erasure from your own records, and then run {dismiss}.",
        )
    period = f" --period-end {entry['period_end']}" if entry["period_end"] else ""
    if action == "undo":
        what, again = f"the undoing of load {entry['load_id']}", f"undo {entry['load_id']}"
    elif action == "load":
        flags = "".join(f" --{flag}" for flag in (entry["correction"] or "").split("+") if flag)
        name = mask_file_names(entry["source_file"])
        what, again = f"a load of {kind}", f"load {kind} FILE{period}{flags.replace('_', '-')}"
        dismiss = f"{dismiss}. FILE was {name}; an inbox keeps its files in archive/{kind}/"
    elif person := entry["participant_id"]:
        what, again = "a withdrawal", f"withdraw{period} --plan {shlex.quote(entry['plan_id'])}"
        query = f"FROM {DECLARED_SSNS} WHERE participant_id = $person"
        if is_ssn(person, declared=bool(store.query(query, {"person": person}))):
            shown = shown_id(person, declared=True)
            dismiss = f"{dismiss}. The view rolled_back has the whole of the identifier {shown}"
            person = "ID"
        again += f" --participant {shlex.quote(person)}"
    else:
        contract = shlex.quote(str(json.loads(entry["record_key"] or '["ID"]')[-1]))
        what, again = f"a withdrawal of {kind}", f"withdraw {kind} --contract {contract}"
    return (
        f"A restore rolled back {what}, of {entry['happened_at']:%Y-%m-%d %H:%M} UTC.",
        f"Do it again with `annuity {again}`, or run {dismiss}.",
    )


def dismiss(entry: str, *, warehouse: Location = None) -> int:
    """Take something that a restore rolled back off the list, without doing it again.

    Args:
        entry: Its identifier, as `status` gives it. "all" dismisses every load, undo and
            withdrawal, but not the warning that erasures were lost.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        How many entries were dismissed.

    Example:
        >>> import annuity
        >>> done = annuity.load("gifts", annuity.template("gifts"), warehouse="trial")
        >>> made = annuity.backup("spare", warehouse="trial")
        >>> annuity.undo(done.load_id, warehouse="trial")
        >>> restored = annuity.restore("spare", replace=True, warehouse="trial")
        >>> annuity.dismiss("all", warehouse="trial")
        1
    """
    store = open_warehouse(warehouse)
    store.require()
    entries = {row["entry"] for row in outstanding(store)}
    if not (chosen := entries - {LOST_ERASURES} if entry == "all" else entries & {entry}):
        raise AnnuityError(
            f"There is nothing to dismiss as '{entry}'.",
            "`annuity status --check` lists what a restore rolled back.",
        )
    with store.transaction() as transaction:
        listed = ", ".join(map(literal, chosen))
        transaction.update(_TABLE, f"entry IN ({listed})", dismissed_at=now())
    notice(f"Dismissed {len(chosen):,}, which leaves {len(entries - chosen):,} on the list.")
    return len(chosen)
