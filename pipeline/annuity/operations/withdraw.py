"""Takes one record out of force, and keeps its history."""

from datetime import date

from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.loading import gating
from annuity.loading.corrections import known_keys
from annuity.loading.history import new_entry, record_load
from annuity.operations.undo import bring_results_along
from annuity.results.storing import Location, matching, open_warehouse
from annuity.warehouse.definitions import Definition, record_kind, record_kinds
from annuity.warehouse.records import key_list, retire


def withdraw(
    kind: str = "participants",
    *,
    period_end: DateLike | None = None,
    plan_id: str | None = None,
    participant_id: str | None = None,
    contract_id: str | None = None,
    reason: str | None = None,
    warehouse: Location = None,
) -> str:
    """Take one participant out of one period, or one gift or contract out of force.

    Their rows are kept as history, and a later row brings them back.

    Args:
        kind: "participants", "gifts" or "contracts".
        period_end: For a participant: the last day of the period to take them out of.
        plan_id: The participant's plan.
        participant_id: The participant's identifier, with any leading zeros.
        contract_id: For a gift or a contract: its identifier.
        reason: Why. It is kept, and shown in the roll call.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The identifier that `undo` takes.

    Example:
        >>> import annuity
        >>> done = annuity.load("gifts", annuity.template("gifts"), warehouse="trial")
        >>> undo_id = annuity.withdraw("gifts", contract_id="G0001", warehouse="trial")
        >>> annuity.sql("FROM gifts", warehouse="trial").num_rows
        0
    """
    definition, store = record_kind(kind, stored=True), open_warehouse(warehouse)
    period: date | None = None if period_end is None else as_date(period_end, "period end")
    person = {"period_end": period, "plan_id": plan_id, "participant_id": participant_id}
    key = _key(definition, person | {"contract_id": contract_id})
    store.require()
    entry = new_entry(definition) | {"period_end": period}
    theirs = f"(FROM {known_keys(definition, period)} WHERE {matching(key)})"
    [earlier] = store.query(
        f"""SELECT arg_max(load_id, load_number) FROM withdrawals JOIN loads USING (load_id, kind)
        WHERE outcome = 'withdrawal' AND kind = $kind AND NOT EXISTS {theirs}
            AND (record_key ->> '$[*]') = $key""",
        {"kind": definition.name, "key": [str(key[name]) for name in definition.key]},
    )[0].to_pylist()
    if earlier and bring_results_along(store, definition):
        notice(
            f"It was withdrawn already, by {earlier}. The stored results have now been "
            "brought up to date."
        )
        return str(earlier)
    with store.transaction() as transaction:
        query = f"SELECT {key_list(definition.key)} FROM {theirs}"
        if not (found := transaction.preview().execute(query).fetchall()):
            raise AnnuityError(
                f"None of the {definition.name} has that {' + '.join(key)}, or it is withdrawn "
                "already.",
                "Give the identifiers exactly, with any leading zeros.",
            )
        taken = retire(transaction, definition, theirs)
        transaction.append_dicts(
            "withdrawals", [entry | person | {"record_key": found[0][0], "reason": reason or None}]
        )
        sorts = ("read", "stored", "rejected", "replaced", "erased", "synthetic")
        counts = {f"rows_{sort}": 0 for sort in sorts} | {"rows_withdrawn": taken}
        record_load(transaction, entry | counts | {"outcome": "withdrawal"})
        load_id = str(entry["load_id"])
        gating.record_results(transaction, gating.check_published(transaction, definition), load_id)
    notice(f"Withdrew 1 of the {definition.name}. `annuity undo {load_id}` takes this back.")
    bring_results_along(store, definition)
    return load_id


def _key(kind: Definition, given: dict[str, object]) -> dict[str, object]:
    if not kind.is_roster:
        rosters = [name for name, each in record_kinds().items() if each.stored and each.is_roster]
        raise AnnuityError(
            f"{kind.name} are not withdrawn one by one.",
            f"Choose from: {', '.join(rosters)}; or `annuity undo` the load.",
        )
    key = {name: value for name, value in given.items() if value is not None}
    if set(key) != set(kind.key):
        raise AnnuityError(
            f"One of the {kind.name} is named by {' + '.join(kind.key)}, and nothing else.",
            "Give --plan, --participant and --period-end; or a KIND and --contract.",
        )
    return key
