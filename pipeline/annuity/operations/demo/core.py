"""The demo's main job: quotes, the survey, a census and its statutory illustrations."""

import shutil

import pyarrow as pa

from annuity.common.bundled import bundled
from annuity.common.messages import notice
from annuity.common.sql import select
from annuity.features.illustration.job import ensure_illustrations, rates
from annuity.features.survey.job import survey_quotes
from annuity.loading.load import load
from annuity.loading.roll_call import roll_call
from annuity.operations.demo.context import Demo
from annuity.operations.demo.synthetic_census import synthetic_census
from annuity.operations.demo.synthetic_quotes import PUBLISHED_REQUESTS, synthetic_quotes
from annuity.operations.withdraw import withdraw
from annuity.reports.table_files import write_table
from annuity.results.roll_call import STATES
from annuity.results.storing import open_warehouse

_REQUESTS = 100_000
_PARTICIPANTS = 600
# Requests that the survey leaves out, and a few with a slip in them, as a real extract has.
_EXTRAS = """
SELECT * EXCLUDE (n) REPLACE (
    ['carrier_research', 'demo', 'public_web', 'anonymous_web', 'advisor'][1 + n % 5] AS channel,
    if(n % 5 = 4, 0, carriers_quoted) AS carriers_quoted,
    if(n % 211 = 0, 'ZZ', state) AS state,
    if(n % 307 = 1, quote_date - 30, purchase_date) AS purchase_date
)
FROM (SELECT *, row_number() OVER () AS n FROM quotes)
"""


def run(demo: Demo) -> list[str]:
    requests = PUBLISHED_REQUESTS if demo.full_size else _REQUESTS
    extras = select(
        _EXTRAS, quotes=synthetic_quotes(requests // 30, demo.seed + 1, id_prefix="SYX")
    )
    quotes, census = (demo.inputs / f"synthetic_{name}.csv" for name in ("quotes", "census"))
    write_table([synthetic_quotes(requests, demo.seed), extras], quotes)
    write_table(synthetic_census(_PARTICIPANTS, demo.period_end, demo.seed), census)
    treasury = shutil.copy(
        bundled("schemas", "reference", "treasury_quarter_rates.csv"), demo.inputs
    )

    notice("A few of the quotes have deliberate slips, to show how rows are rejected.")
    load("quotes", quotes, warehouse=demo.warehouse)
    load("treasury", treasury, warehouse=demo.warehouse)
    loaded = load("participants", census, period_end=demo.period_end, warehouse=demo.warehouse)
    if loaded.outcome == "loaded":
        _send_one_in_error(demo)
    ensure_illustrations(open_warehouse(demo.warehouse), demo.period_end)
    at_67 = rates(period_end=demo.period_end, warehouse=demo.warehouse).to_pylist()[0]
    return [
        _survey_headline(survey_quotes(warehouse=demo.warehouse)),
        f"Statutory income from $100,000 at age 67, on {demo.period_end} at {at_67['rate_pct']}%: "
        f"${100 * at_67['single_life_per_1000']:,.2f} a month single, "
        f"${100 * at_67['joint_survivor_per_1000']:,.2f} joint.",
        _roll_call_headline(demo),
    ]


def _send_one_in_error(demo: Demo) -> None:
    late = synthetic_census(_PARTICIPANTS + 1, demo.period_end, demo.seed).slice(_PARTICIPANTS)
    load("participants", late, period_end=demo.period_end, warehouse=demo.warehouse)
    withdraw(
        period_end=demo.period_end,
        plan_id=late["plan_id"][0].as_py(),
        participant_id=late["participant_id"][0].as_py(),
        reason="Paid out before the period's end (synthetic)",
        warehouse=demo.warehouse,
    )


def _roll_call_headline(demo: Demo) -> str:
    plans = roll_call(period_end=demo.period_end, show="plans", warehouse=demo.warehouse)
    counts = {name: sum(plans[name].to_pylist()) for name in ("sent", *STATES)}
    parts = " + ".join(f"{counts[state]:,} {state}" for state in STATES if counts[state])
    return f"Roll call: {counts['sent']:,} people sent = {parts}."


def _survey_headline(buckets: pa.Table) -> str:
    rows = buckets.to_pylist()
    first = {row["table_name"]: row["percent"] for row in rows if row["position"] == 1}
    requests = sum(row["total"] for row in rows if row["table_name"] == "cola")
    return (
        f"Survey of {requests:,} requests: {first['joint_continuation']:.0f}% of joint quotes "
        f"continue at 100%, and {first['cola']:.0f}% of all have no yearly adjustment."
    )
