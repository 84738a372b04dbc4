"""When a census file that the nightly run refused has been made good by later loads.

A recordkeeper may send a file for each plan, so another plan's file mends nothing.
"""

import json
from dataclasses import dataclass
from datetime import date
from typing import Any

from annuity.results.snapshot import Snapshot, remembered

_LOADS = """SELECT load_id, load_number, outcome, period_end, plans, epoch(loaded_at) AS loaded_at,
        parse_filename(source_file) AS file
    FROM loads WHERE kind = 'participants' AND outcome IN ('loaded', 'refused')
    QUALIFY bool_or(outcome = 'refused') OVER (PARTITION BY period_end)
        OR bool_or(outcome = 'refused' AND period_end IS NULL) OVER ()
    ORDER BY load_number"""


@dataclass(frozen=True)
class RefusedCensus:
    """`mended_at` is the Unix time of the last load that made it good, if any has."""

    period_end: date | None
    mended_at: float | None


@remembered
def refused_censuses(snapshot: Snapshot) -> dict[str, RefusedCensus]:
    """By load.

    One is mended by a later file of its name, or once each of its plans has come again. If it
    could not be read, its plans are unknown, and a later file must have all of the period's plans.
    """
    loads = snapshot.rows(_LOADS)
    good = [load for load in loads if load["outcome"] == "loaded"]
    plans = {load["load_id"]: set(json.loads(load["plans"] or "[]")) for load in loads}
    of_period: dict[date, set[str]] = {}
    for load in good:
        of_period.setdefault(load["period_end"], set()).update(plans[load["load_id"]])

    def mended_at(bad: dict[str, Any]) -> float | None:
        own, come, times = plans[bad["load_id"]], set[str](), []
        for load in good:
            is_later = load["load_number"] > bad["load_number"]
            if is_later and bad["period_end"] in (None, load["period_end"]):
                sent = plans[load["load_id"]]
                come |= sent & own
                # Earlier releases did not record a load's plans.
                is_whole = load["plans"] is None or sent >= of_period[load["period_end"]]
                has_its_plans = come == own and sent & own if own else is_whole
                if has_its_plans or load["file"] == bad["file"]:
                    times.append(load["loaded_at"])
        return max(times, default=None)

    return {
        load["load_id"]: RefusedCensus(load["period_end"], mended_at(load))
        for load in loads
        if load["outcome"] == "refused"
    }
