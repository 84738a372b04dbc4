"""Stored valuations of the loaded gifts, and how one is made again."""

import json
import re
from dataclasses import fields
from datetime import date

import numpy as np
import pyarrow as pa

from annuity.assumptions.mortality import mortality_labelled
from annuity.common.caveats import Caveat
from annuity.common.dates import as_date
from annuity.common.version import VERSION
from annuity.features.gifts.model.valuation import ON_BALANCES
from annuity.features.gifts.valued import Terms, Valued, value_records, with_constants
from annuity.results.kinds import Calculation, Result, StoredRequest, declare
from annuity.results.lineage import entry_of, stored_caveats
from annuity.results.loaded import loaded_records
from annuity.results.snapshot import Snapshot, lookup
from annuity.results.storing import now
from annuity.warehouse.definitions import stored_tables

_SINCE_VALUED = """SELECT count(*) AS valued,
        count(gifts.contract_id) AS held,
        count(*) FILTER (NOT contains(load_ids, gifts.load_id)) AS sent_again,
        count(*) FILTER (was IS NOT NULL AND balance_date > $day) AS dated_later,
        count(*) FILTER (balance_date = $day) AS dated_then,
        count(*) FILTER (is_changed) AS changed,
        count(*) FILTER (is_changed AND was - account_balance BETWEEN 0 AND annual_payment)
            AS paid_down,
        EXISTS (
            FROM loads, gift_funds WHERE valuation_date = $day AND outcome = 'undone'
                AND contains(gift_funds.load_ids, loads.load_id)
        ) AS is_undone
    FROM (
        SELECT contract_id, account_balance AS was, load_ids
        FROM gift_valuations JOIN gift_funds USING (valuation_date)
        WHERE valuation_date = $day AND status = 'in_force'
    ) LEFT JOIN gifts USING (contract_id), LATERAL (
        SELECT gifts.contract_id IS NOT NULL AND balance_date IS NULL AND was IS NOT NULL
            AND was IS DISTINCT FROM round(account_balance, 2) AS is_changed
    )"""
# Time moves every balance but the few that are nil; a correction moves some.
_NEARLY_ALL = 0.75


@lookup("gifts_are_later", "the day of the loaded gifts", reads="gifts")
def are_a_later_extract(snapshot: Snapshot, day: date) -> bool:
    """Whether the loaded gifts are a later extract than that valued on `day`, not corrections."""
    [since] = snapshot.rows(_SINCE_VALUED, {"day": day})
    changed = since["changed"]
    have_gone = since["held"] < since["valued"] and not (since["dated_then"] or since["is_undone"])
    is_general = changed >= max(since["held"] / 2, _NEARLY_ALL * since["sent_again"])
    # In a book of one or two, only the size of the change tells a year's payments from a slip.
    return bool(
        since["dated_later"] or have_gone or (is_general and (changed > 1 or since["paid_down"]))
    )


def as_result(snapshot: Snapshot, valued: Valued) -> Result:
    tables, assumptions, day = valued.tables, valued.valuation.assumptions, valued.terms.asked.as_of
    numbers = {
        f.name: getattr(assumptions, f.name) for f in fields(assumptions) if f.name.endswith("_pct")
    }
    recorded = numbers | {
        "annual_expense": assumptions.annual_expense,
        "curve_terms_years": assumptions.curve.terms_years.tolist(),
        "curve_rates_pct": np.round(assumptions.curve.rates_pct, 10).tolist(),
    }
    rows = {
        "gift_valuations": with_constants(tables.contracts, valuation_date=day),
        "gift_cash_flows": with_constants(tables.cash_flows, valuation_date=day),
        "gift_funds": with_constants(
            tables.summary,
            discount_basis=valued.terms.discount_label,
            mortality_table=valued.terms.mortality_label,
            measure=valued.terms.asked.measure,
            assumptions=json.dumps(recorded | valued.terms.fund.stored(), default=float),
            load_ids=valued.load_ids,
            computed_at=now(),
            product_version=VERSION,
        ),
    }
    for name, table in rows.items():
        for column in stored_tables()[name].schema:
            if column.name in ON_BALANCES and column.name not in table.column_names:
                rows[name] = rows[name].append_column(column, pa.nulls(len(table), column.type))
    return Result("gift_valuations", valued.terms.request, snapshot, rows)


def _recompute(snapshot: Snapshot, request: StoredRequest) -> Result:
    day = as_date(request["as_of"])
    gifts = loaded_records(snapshot, "gifts")
    if are_a_later_extract(history := snapshot.for_another_result(), day):
        return _as_history(history, request)
    return as_result(snapshot, value_records(snapshot, Terms.of(snapshot, request), gifts))


def _as_history(snapshot: Snapshot, request: StoredRequest) -> Result:
    """The rows stay as they are. They now rest only on the records being later, as an undo ends."""
    day = request["as_of"]
    snapshot.add_caveat(*stored_caveats(snapshot, "gift_valuations").get(str(day), ()), said=True)
    sentence = (
        f"The gifts' values of {day} stand as history, and follow no more corrections: the loaded "
        f"gifts seem to be those of a later day. If they are not, value them again as of {day}."
    )
    snapshot.add_caveat(Caveat("kept_as_history", sentence))
    if (entry := entry_of(snapshot, "gift_valuations", request)) and entry.is_of_another_method:
        sentence = (
            f"The gifts' values of {day} come from version {entry.method_version} of the method of "
            "calculation, which has since changed. To correct them, value that day's gifts again."
        )
        snapshot.add_caveat(Caveat("earlier_method", sentence))
    return Result("gift_valuations", request, snapshot, write=lambda _: None)


def _request_of(snapshot: Snapshot, key: StoredRequest) -> StoredRequest:
    [row] = snapshot.rows("FROM gift_funds WHERE valuation_date = $as_of", dict(key))
    numbers, label = json.loads(row["assumptions"]), row["discount_basis"]
    points = [numbers.pop(name) for name in ("curve_terms_years", "curve_rates_pct")]
    premium = re.search(r"illiquidity premium of ([\d.]+)%", label)
    on_market = label.startswith("the stored market curve")
    return {
        **key,
        # Any other curve was stored whole, with its premium.
        "discount": {} if on_market else {"own_curve": [*points, label, row["synthetic"]]},
        "illiquidity_premium_pct": float(premium[1]) if premium and on_market else 0,
        "mortality": mortality_labelled(snapshot, row["mortality_table"]).request,
        **numbers,
    }


VALUATIONS = declare(
    Calculation(
        name="gift_valuations",
        method_version=1,
        title="the gifts' values of {as_of}",
        remedy="Run `annuity nightly`: it tells a correction from a later extract.",
        key=("as_of",),
        tables=dict.fromkeys(
            ("gift_funds", "gift_valuations", "gift_cash_flows"), ("valuation_date",)
        ),
        step="valuations",
        compute=_recompute,
        request_of=_request_of,
    )
)
