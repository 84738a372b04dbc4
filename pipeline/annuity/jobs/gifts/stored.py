"""Stored valuations of the loaded gifts, and how one is made again."""

import json
import re
from dataclasses import asdict, fields

import numpy as np
import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.version import VERSION
from annuity.gifts.fund import Fund
from annuity.gifts.valuation import ON_BALANCES
from annuity.jobs.assumptions.mortality import mortality_labelled
from annuity.jobs.gifts.valued import Terms, Valued, value_records, with_constants
from annuity.jobs.shared.lineage import Request
from annuity.jobs.shared.loaded import loaded_records
from annuity.jobs.shared.refreshing import Maker
from annuity.jobs.shared.results import Result
from annuity.jobs.shared.snapshot import Snapshot
from annuity.jobs.shared.storing import now
from annuity.warehouse.definitions import stored_tables

# Next year's extract must not rewrite last year's valuation. Only a date can tell it from a
# correction; a wrong date is refused when the book is opened.
_MOVED_ON = """SELECT 1 FROM gift_valuations AS valued LEFT JOIN gifts USING (contract_id)
    WHERE valuation_date = $day AND status = 'in_force' AND CASE
        WHEN gifts.contract_id IS NULL THEN NOT EXISTS (FROM gifts WHERE balance_date = $day)
        ELSE balance_date IS NULL AND valued.account_balance <> round(gifts.account_balance, 2)
    END LIMIT 1"""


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
            mortality_table=valued.terms.mortality_label,
            measure=valued.terms.measure,
            assumptions=json.dumps(assumptions | asdict(valued.terms.fund), default=float),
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


def _again(snapshot: Snapshot, request: Request) -> Result:
    terms = Terms.of(snapshot, request)
    gifts = loaded_records(snapshot, "gifts")
    if snapshot.rows(_MOVED_ON, {"day": terms.as_of}):
        raise AnnuityError(
            "Balances have changed or gifts have gone, and with no balance_date the new records "
            "may be those of a later day.",
            f"If they are corrections, value them again as of {terms.as_of}.",
        )
    return as_result(snapshot, value_records(snapshot, terms, gifts))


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
