"""The purchase rates of a plan's own contract."""

from datetime import date
from itertools import groupby
from typing import Any

from annuity.features.illustration.bases._priced import with_statutory_spreads
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.model.contract import contract_basis
from annuity.results.snapshot import LackingError, Snapshot, lookup

_IN_EFFECT = """SELECT * EXCLUDE (load_id, line) FROM contract_rates WHERE effective_date <= $day
    QUALIFY effective_date = max(effective_date) OVER (PARTITION BY plan_id)
    ORDER BY plan_id, age"""


def find(snapshot: Snapshot, period_end: date) -> Basis:
    rows = contract_rates(snapshot, period_end)
    by_plan = {plan: list(its) for plan, its in groupby(rows, lambda row: row["plan_id"])}
    return with_statutory_spreads(snapshot, contract_basis(period_end, by_plan))


@lookup("contract_rates", "the contract rates in effect on {0}", reads="contract-rates")
def contract_rates(snapshot: Snapshot, day: date) -> list[dict[str, Any]]:
    if not (rows := snapshot.rows(_IN_EFFECT, {"day": day})):
        raise LackingError(
            f"No contract's purchase rates are in effect on {day}.",
            "Run `annuity load contract-rates FILE`; `annuity template contract-rates` shows one.",
        )
    return rows
