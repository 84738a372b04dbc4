"""The demo's other recordkeeper: two conventions, one error, and a few slips of the keyboard."""

from datetime import date

import pyarrow as pa

from annuity.common.sql import select
from annuity.features.illustration.job import illustrate
from annuity.features.illustration.model.working import INPUTS
from annuity.features.reconciliation.job import reconcile
from annuity.loading.load import load
from annuity.operations.demo.context import Demo
from annuity.reports.table_files import write_table
from annuity.results.storing import Location, open_warehouse

_RECORDS = f"""
SELECT plan_id, participant_id, {", ".join(INPUTS)},
    single_life_monthly + if(n % 200 = 77, 90, 0) AS single_life_monthly, joint_survivor_monthly,
    'Synthetic Recordkeeper' AS provider, true AS synthetic
FROM (SELECT *, row_number() OVER (ORDER BY plan_id, participant_id) AS n FROM census)
JOIN printed USING (plan_id, participant_id)
WHERE n % 250 <> 0 ORDER BY n"""


def run(demo: Demo) -> list[str]:
    census = open_warehouse(demo.warehouse).query(
        f"SELECT plan_id, participant_id, {', '.join(INPUTS)}, synthetic FROM participants "
        "WHERE period_end = $period_end",
        {"period_end": demo.period_end},
    )
    file = demo.inputs / "synthetic_illustration_records.csv"
    write_table(synthetic_records(census, demo.period_end, demo.warehouse), file)
    load("illustration-records", file, period_end=demo.period_end, warehouse=demo.warehouse)
    reports = [demo.reports / f"reconciliation.{suffix}" for suffix in ("html", "xlsx")]
    found = reconcile(period_end=demo.period_end, report=reports, warehouse=demo.warehouse)
    return [" ".join(found.sentences)]


def synthetic_records(census: pa.Table, period_end: date, warehouse: Location) -> pa.Table:
    """What a system would print that left loans out, and lost a few people."""
    printed = illustrate(
        census.drop_columns(["loan_balance", "loan_in_default"]),
        period_end=period_end,
        convention="eleven_24ths,age_nearest",
        warehouse=warehouse,
    )
    kept = ["plan_id", "participant_id", "single_life_monthly", "joint_survivor_monthly"]
    return select(_RECORDS, census=census, printed=printed.select(kept))
