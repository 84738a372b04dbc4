"""Stored valuations of the loaded gifts, and how one is made again."""

import json
import re
from dataclasses import asdict, fields

import numpy as np

from annuity.common.version import VERSION
from annuity.gifts.fund import Fund
from annuity.jobs.assumptions.mortality import mortality_labelled
from annuity.jobs.gifts.valued import Terms, Valued, value_records, with_constants
from annuity.jobs.shared.lineage import Request
from annuity.jobs.shared.loaded import loaded_records
from annuity.jobs.shared.refreshing import Maker
from annuity.jobs.shared.results import Result
from annuity.jobs.shared.snapshot import Snapshot
from annuity.jobs.shared.storing import now


def as_result(snapshot: Snapshot, valued: Valued) -> Result:
    tables, basis, day = valued.tables, valued.valuation.basis, valued.terms.as_of
    numbers = {f.name: getattr(basis, f.name) for f in fields(basis) if f.name.endswith("_pct")}
    assumptions = numbers | {
        "annual_expense": basis.annual_expense,
        "curve_terms_years": basis.curve.terms_years.tolist(),
        "curve_rates_pct": np.round(basis.curve.rates_pct, 10).tolist(),
    }
    rows = {
        "gift_valuations": with_constants(tables.contracts, valuation_date=day),
        "gift_cash_flows": with_constants(tables.cash_flows, valuation_date=day),
        "gift_funds": with_constants(
            tables.summary,
            discount_basis=valued.terms.discount_label,
            mortality_table=valued.terms.mortality.label,
            assumptions=json.dumps(assumptions | asdict(valued.terms.fund), default=float),
            load_ids=valued.load_ids,
            computed_at=now(),
            product_version=VERSION,
        ),
    }
    return Result("gift_valuations", valued.terms.request, snapshot, rows)


def _again(snapshot: Snapshot, request: Request) -> Result:
    terms = Terms.of(snapshot, request)
    return as_result(snapshot, value_records(snapshot, terms, loaded_records(snapshot, "gifts")))


def _request_of(snapshot: Snapshot, key: Request) -> Request:
    [row] = snapshot.rows("FROM gift_funds WHERE valuation_date = $as_of", dict(key))
    numbers, label = json.loads(row["assumptions"]), row["discount_basis"]
    points = [numbers.pop(name) for name in ("curve_terms_years", "curve_rates_pct")]
    fund = {field.name: numbers.pop(field.name) for field in fields(Fund)}
    premium = re.search(r"illiquidity premium of ([\d.]+)%", label)
    on_market = label.startswith("the stored market curve")
    return {
        **key,
        # Any other curve was stored whole, with its premium.
        "discount": {} if on_market else {"own_curve": [*points, label, row["synthetic"]]},
        "illiquidity_premium_pct": float(premium[1]) if premium and on_market else 0,
        "mortality": mortality_labelled(snapshot, row["mortality_table"]).request,
        "basis": numbers,
        "fund": fund,
    }


VALUATIONS = Maker(compute=_again, request_of=_request_of)
