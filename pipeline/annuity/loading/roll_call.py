"""The roll call of a period, for whoever must sign for it."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from typing import Literal

import pyarrow as pa

from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.common.sql import literal
from annuity.results.loaded import add_census_caveats
from annuity.results.roll_call import STATES, by_plan, changes, everyone, period_before
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.results.storing import Location
from annuity.warehouse.parquet import ROWS_PER_GROUP

Show = Literal["people", "plans", "changes"]


def roll_call(
    *,
    period_end: DateLike,
    show: Show = "people",
    plan_id: str | None = None,
    warehouse: Location = None,
) -> pa.Table:
    """Everyone sent for a period, once: whether they are illustrated, and if not, why.

    Args:
        period_end: The last day of the statement period.
        show: "people"; "plans" for counts and dollars by plan; or "changes" for who came or went
            since the period before.
        plan_id: Only this plan.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        A table. Among people, those who get no statement come first.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> people = annuity.roll_call(period_end="2026-09-30").to_pandas()
        >>> people["state"].value_counts().to_dict()
        {'illustrated': 600, 'withdrawn': 1}
    """
    return pa.concat_tables(stream_roll_call(period_end, show, warehouse, plan_id))


def chosen_plan(snapshot: Snapshot, period_end: date, plan_id: str | None) -> str:
    """The plan that is named, if it was sent for the period; failing a name, the only one."""
    query = f"SELECT DISTINCT plan_id FROM {everyone(period_end, illustrated=False)} ORDER BY 1"
    plans: list[str] = [row["plan_id"] for row in snapshot.rows(query) if row["plan_id"]]
    if plan_id in plans or (plan_id is None and len(plans) == 1):
        return plan_id or plans[0]
    if not plans:
        raise AnnuityError(
            f"No participants are loaded for {period_end}.",
            f"Run `annuity load participants FILE --period-end {period_end}`.",
        )
    raise AnnuityError(
        f"No participant of the plan '{plan_id}' is loaded for {period_end}."
        if plan_id
        else "A sponsor's report is for one plan.",
        f"Name one with --plan. The plans include: {', '.join(plans[:10])}.",
    )


def stream_roll_call(
    period_end: DateLike, show: Show, warehouse: Location, plan_id: str | None = None
) -> Iterator[pa.Table]:
    day = as_date(period_end, "period end")
    with open_snapshot(warehouse) as snapshot:
        before = period_before(snapshot.catalog, day)
        where = "" if plan_id is None else f"WHERE plan_id = {literal(plan_id)}"
        queries = {
            "people": f"""SELECT * REPLACE (CAST(balance AS DECIMAL(18, 2)) AS balance)
                FROM {everyone(day)} {where}
                ORDER BY cause IS NULL, plan_id, participant_id, line""",
            "plans": f"FROM {by_plan(day, before)} {where} ORDER BY plan_id",
            "changes": f"""FROM {changes(day, before)} {where}
                ORDER BY plan_id, change, participant_id""",
        }
        if show not in queries:
            raise AnnuityError(
                f"There is no table '{show}'.", f"Choose from: {', '.join(queries)}."
            )
        if not add_census_caveats(snapshot, day):
            raise AnnuityError(
                f"No participants are loaded for {day}.",
                f"Run `annuity load participants FILE --period-end {day}`.",
            )
        if plan_id is not None:
            chosen_plan(snapshot, day, plan_id)
        snapshot.announce()
        counts: Counter[str] = Counter()
        reader = snapshot.catalog.sql(queries[show]).to_arrow_reader(ROWS_PER_GROUP)
        yield reader.schema.empty_table()
        for part in reader:
            if show == "people":
                counts.update(
                    {c["values"]: c["counts"] for c in part["state"].value_counts().tolist()}
                )
            yield pa.Table.from_batches([part])
    if show == "people":
        shown = [state for state in STATES if counts[state] or state != "skipped"]
        parts = " + ".join(f"{counts[state]:,} {state}" for state in shown)
        notice(f"Roll call of {day}: {counts.total():,} sent = {parts}.")
    else:
        notice(
            f"Who came and went is since {before}." if before else "No earlier period is loaded."
        )
