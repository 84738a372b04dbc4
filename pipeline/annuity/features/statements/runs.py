"""The lineage of statements. They are reported when stale, and never made again unasked."""

import hashlib
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from annuity.common.errors import explained
from annuity.common.messages import warn
from annuity.common.transfers import exists
from annuity.features.illustration.model.basis import STATUTORY
from annuity.features.statements.report.names import INDEX
from annuity.results.kinds import Calculation, Result, StoredRequest, declare, key_of
from annuity.results.lineage import (
    caveats_of,
    changed_inputs,
    entries,
    entry_of,
    is_current,
    why_stale,
)
from annuity.results.loaded import row_hash
from annuity.results.roll_call import everyone
from annuity.results.snapshot import Snapshot, lookup
from annuity.results.store import forget, write_results
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.store import Warehouse

_KIND, _ALL_PLANS = "statements", "all plans"
# The newer fields are joined to older ones, so that an earlier release's digest holds.
_MAILING = (
    "first_name, last_name, address_1, nullif(concat_ws(chr(10), address_2, address_3), ''), city, "
    "state, postal_code, country, language, nullif(concat_ws(chr(10), delivery, email), '')"
)
# What can differ between two runs without showing on a page.
_UNPRINTED = {"load_id", "run_id", "product_version", "caveats"}


def own_folder(store: Warehouse, period_end: date) -> Path:
    """Where the nightly run and the DAG put a period's statements."""
    return store.location / "statements" / str(period_end)


def record_statements(
    printed_from: Snapshot,
    period_end: date,
    bases: Sequence[str],
    plan_id: str | None,
    place: str,
    *,
    on_set_wording: bool,
    is_whole: bool,
) -> None:
    """`bases` are the one of the required figures, then any beside it."""
    store = printed_from.store
    for basis in bases:
        figures(printed_from, period_end, basis, plan_id)
        printed_from.add_caveat(
            *caveats_of(printed_from, "illustrations", {"period_end": period_end, "basis": basis})
        )
    addressees(printed_from, period_end, plan_id)
    if on_set_wording:
        set_wording(printed_from)
    is_own = Path(place) == own_folder(store, period_end)
    request = _request(period_end, bases[0], is_own, plan_id)
    # The nightly run must try again where some of its statements failed.
    if (is_own and not is_whole) or is_current(printed_from, _KIND, request):
        return
    # A run of every plan takes the place of earlier runs of one.
    covered = [
        key
        for key, entry in entries(printed_from, _KIND).items()
        if key_of(_KIND, {**entry.request, "plans": _ALL_PLANS}) == key_of(_KIND, request)
    ]
    try:
        with store.transaction() as transaction:
            forget(transaction, _KIND, covered or [""])
            write_results(transaction, Result(_KIND, request, printed_from))
    except OSError as error:
        warn(
            "The statements were written, but could not be recorded, so `annuity status` "
            f"will not list them. {explained(error)}"
        )


def periods_due(snapshot: Snapshot, day: date) -> list[date]:
    """Each ended period whose own folder lacks statements of its present figures."""
    due = []
    for run in snapshot.rows(
        "SELECT period_end, run_id FROM illustration_runs "
        "WHERE basis = 'dol' AND replaced_at IS NULL AND period_end <= $day ORDER BY ALL",
        {"day": day},
    ):
        period_end = run["period_end"]
        folder = own_folder(snapshot.store, period_end)
        if entry := entry_of(snapshot, _KIND, _request(period_end, STATUTORY, True, None)):
            # A new wording alone does not print old periods again.
            changed = {use.lookup for use in changed_inputs(snapshot, entry)}
            shown = {"statement_figures", "statement_addressees"}
            is_due = (
                entry.is_of_another_method or bool(changed & shown) or not exists(folder / INDEX)
            )
        else:
            # Release 0.1.0 left this mark, and no lineage.
            is_due = not exists(folder / f".{run['run_id']}")
        due += [period_end] * is_due
    return due


def _request(period_end: date, basis: str, is_own: bool, plan_id: str | None) -> StoredRequest:
    return {
        "period_end": period_end,
        "basis": basis,
        "place": "in the warehouse" if is_own else "written out",
        "plans": _ALL_PLANS if plan_id is None else f"plan {plan_id}",
    }


@lookup("statement_figures", "the {1} illustrations of {0}")
def figures(snapshot: Snapshot, period_end: date, basis: str, plan_id: str | None) -> object:
    key = {"period_end": period_end, "basis": basis}
    if (entry := entry_of(snapshot, "illustrations", key)) and why_stale(snapshot, entry):
        return None
    printed = [c for c in stored_tables()["illustrations"].columns if c.name not in _UNPRINTED]
    return snapshot.rows(
        f"SELECT count(*) AS people, sum({row_hash(printed)}) AS hashes FROM illustrations "
        "WHERE period_end = $period_end AND basis = $basis AND plan_id = coalesce($plan, plan_id)",
        key | {"plan": plan_id},
    )


@lookup("statement_addressees", "the addresses and the people held for {0}")
def addressees(snapshot: Snapshot, period_end: date, plan_id: str | None) -> object:
    theirs = "period_end = $period_end AND coalesce(plan_id = $plan, true)"
    return snapshot.rows(
        f"""SELECT sum(hash(hash(plan_id, participant_id, {_MAILING}))) AS hashes
        FROM participants WHERE {theirs} AND coalesce({_MAILING}) IS NOT NULL
        UNION ALL SELECT sum(hash(hash(plan_id, participant_id, state)))
        FROM {everyone(period_end, illustrated=False)} WHERE {theirs} AND state <> 'ready'
        ORDER BY ALL""",
        {"period_end": period_end, "plan": plan_id},
    )


@lookup("statement_wording", "the wording that the setting statement_wording names")
def set_wording(snapshot: Snapshot) -> list[str]:
    path = snapshot.settings.statement_wording
    files = [] if path is None else sorted(path.glob("*.toml")) if path.is_dir() else [path]
    return [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()]


STATEMENTS = declare(
    Calculation(
        name=_KIND,
        method_version=1,
        title="the {basis} statements of {period_end} ({plans}, {place})",
        remedy="They were left as they are. `annuity statements --period-end {period_end} --output "
        "FOLDER` makes them again. Name the folder, and any plan, that you named before.",
        key=("period_end", "basis", "place", "plans"),
    )
)
