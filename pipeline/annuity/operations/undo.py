"""Takes back a wrong load or withdrawal."""

from datetime import date

from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.loading import gating
from annuity.results.lineage import warn_of_stale
from annuity.results.refreshing import follow_records, refresh
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import Location, matching, now, open_warehouse
from annuity.warehouse.definitions import Definition, record_kind
from annuity.warehouse.records import take_back
from annuity.warehouse.store import Warehouse

_HEIR = """SELECT arg_min(later.load_id, later.load_number) FROM loads AS undone JOIN loads AS later
    ON later.kind = undone.kind AND later.period_end IS NOT DISTINCT FROM undone.period_end
    WHERE undone.load_id = ? AND undone.rows_stored > 0 AND later.load_number > undone.load_number
        AND later.outcome = 'loaded' AND contains(later.correction, 'keep_absent')"""


def undo(load_id: str, *, warehouse: Location = None) -> None:
    """Take out a load's rows and rejects, and bring back the rows that it corrected or withdrew.

    Market rates and illustrations that rested on it are computed again at once, and valuations
    by the nightly run. Its file can be reloaded.

    Args:
        load_id: The identifier that `load` or `withdraw` returned, or that `status` lists.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        None.

    Example:
        >>> import annuity
        >>> done = annuity.load("gifts", annuity.template("gifts"), warehouse="trial")
        >>> annuity.undo(done.load_id, warehouse="trial")
        >>> annuity.sql("FROM gifts", warehouse="trial").num_rows
        0
    """
    store, its_own = open_warehouse(warehouse), matching({"load_id": load_id})
    store.require()
    undone = store.query(f"SELECT kind FROM loads WHERE {its_own} AND outcome = 'undone'")
    if undone and bring_results_along(store, record_kind(undone[0][0].as_py())):
        notice(
            f"Load {load_id} was undone already. The stored results have now been brought up "
            "to date."
        )
        return
    with store.transaction() as transaction:
        query = "SELECT kind, outcome, coalesce(rows_stored - rows_erased, 0) FROM loads"
        found = transaction.preview().execute(f"{query} WHERE {its_own}").fetchall()
        freed = transaction.remove("holds", its_own)
        # A refused census holds people, and leaves a caveat on the period's figures.
        is_refused_census = bool(found) and found[0][:2] == ("participants", "refused")
        if not (is_refused_census or (found and found[0][1] in ("loaded", "withdrawal"))):
            raise AnnuityError(
                f"The load {load_id} was {found[0][1]}."
                if found
                else f"There is no load {load_id}.",
                "`annuity status` lists the recent loads, and the view `loads` all of them.",
            )
        kind = record_kind(found[0][0])
        restored = take_back(transaction, kind, load_id)
        [(heir,)] = transaction.connection.execute(_HEIR, [load_id]).fetchall()
        transaction.update("loads", its_own, outcome="undone", undone_at=now())
        follow_records(store, transaction, kind.name)
        gating.record_results(transaction, gating.check_published(transaction, kind), load_id)
    done = f"took out {counted(found[0][2], 'row')}, and restored {restored:,}"
    if is_refused_census:
        done = f"lifted {counted(freed, 'hold')}, and the caveat of its refusal"
    notice(f"Undid load {load_id}: {done}.")
    if heir:
        warn(
            f"Load {heir} came later with --keep-absent, and may hold values kept from this one. "
            "Undo it too, and load its file once more."
        )
    bring_results_along(store, kind)


def bring_results_along(store: Warehouse, kind: Definition) -> bool:
    """Whether any was behind. If so after a change that was made earlier, that one was killed."""
    # Only what is stale: nothing new is due by that day.
    done = [refresh(store, step, date.min).done for step in ("market", "illustrations")]
    with open_snapshot(store) as snapshot:
        warn_of_stale(snapshot, kind.name)
    return any(done)
