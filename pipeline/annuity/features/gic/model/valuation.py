"""Schedules of contracts and holdings; book value, liquidation value and the deposit penalty."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from annuity.actuarial import Curve
from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError
from annuity.features.gic.model.accounts import Conduct, Step, run_accounts
from annuity.features.gic.model.contracts import Contract, Plan
from annuity.features.gic.model.flows import instant
from annuity.features.gic.model.holdings import Holding, run_holding
from annuity.features.gic.model.rate_paths import RatePaths, level_path

# Stands in where conduct ignores the market.
_ANY_PATH = level_path(0)
_CONTRACT_FLOWS = ("deposit", "withdrawal", "repayment")
_HOLDING_COLUMNS = (
    *("interest", "scheduled_principal", "prepaid", "called", "recovered"),
    *("amount", "default_loss", "outstanding"),
)


def contract_schedule(plans: Sequence[Plan], market: RatePaths | None) -> pa.Table:
    """A row for each date with a flow. Without a `market`, nobody responds to rates."""
    rows = []
    for plan in plans:
        conduct = Conduct(follows_rates=market is not None)
        steps = list(run_accounts(plan, market or _ANY_PATH, conduct))
        for position, contract in _ours(plan):
            credited = 0.0
            for step in steps:
                credited += step.interest_credited[position, 0]
                flows = {name: getattr(step, name)[position, 0] for name in _CONTRACT_FLOWS}
                if any(flows.values()):
                    rows.append(
                        {
                            "contract_id": contract.contract_id,
                            "time_years": step.time,
                            "interest_credited": credited,
                            **flows,
                            "amount": step.net_payment[position, 0],
                            "book_value": step.book_value[position, 0],
                        }
                    )
                    credited = 0.0
    if not rows:
        raise AnnuityError(
            "At this market rate no deposit is made, so there is no cash flow.",
            "Lower the rate or the contracts' deposit_sensitivity.",
        )
    return pa.Table.from_pylist(rows)


def holding_schedule(holdings: Sequence[Holding], market: RatePaths | None) -> pa.Table:
    """A row for each payment. Without a `market`, no borrower gains by refinancing."""
    market = market or level_path(math.inf)
    return pa.Table.from_pylist(
        [
            {"asset_id": holding.asset_id, "time_years": receipt.time}
            | {name: getattr(receipt, name)[0] for name in _HOLDING_COLUMNS}
            for holding in holdings
            for receipt in run_holding(holding, market)
        ]
    )


def liquidation_values(plans: Sequence[Plan], curve: Curve, at_years: float) -> pa.Table:
    """Just after `at_years`: the balance, and the market value of its scheduled repayments."""
    now = instant(at_years)
    conduct = Conduct(follows_rates=False, deposits_until=now, withdrawals_until=now)
    rows = []
    for plan in plans:
        steps = list(run_accounts(plan, _ANY_PATH, conduct, also_at=[now]))
        book = next(step for step in steps if step.time == now).book_value[:, 0]
        later = [(step.time, step.repayment[:, 0]) for step in steps if step.time > now]
        fair = _value_at(now, later, curve) + np.zeros(len(plan))
        rows += [
            {
                "contract_id": contract.contract_id,
                "book_value": book[position],
                "liquidation_value": fair[position],
            }
            for position, contract in _ours(plan)
        ]
    return pa.Table.from_pylist(rows)


def deposit_penalties(
    plans: Sequence[Plan],
    curve: Curve,
    *,
    at_years: float,
    signed_rate_pct: float | None,
    shortfall_pct: float,
    flat_pct: float,
) -> pa.Table:
    """For deposits due from `at_years` on: the insurer's loss since signing, or a flat share."""
    now, shortfall = instant(at_years), shortfall_pct / 100
    conduct = Conduct(follows_rates=False, deposits_from=now, withdrawals_until=0)
    rows: list[dict[str, Any]] = []
    for contract in (contract for plan in plans for _, contract in _ours(plan)):
        steps = [s for s in run_accounts([contract], _ANY_PATH, conduct) if s.time >= now]
        signed = contract.guaranteed_rate_pct if signed_rate_pct is None else signed_rate_pct
        missed = shortfall * sum(step.deposit.item() for step in steps)
        loss = shortfall * _loss_since_signing(steps, now, signed, curve)
        rows.append(
            {
                "contract_id": contract.contract_id,
                "missed_deposits": missed,
                "market_loss": loss,
                "penalty": max(loss, missed * flat_pct / 100),
            }
        )
    return pa.Table.from_pylist(rows)


def _loss_since_signing(
    steps: Sequence[Step], now: float, signed_rate_pct: float, curve: Curve
) -> float:
    """The fall in value of investments that were bought at signing to meet the repayments."""
    hedge = [(step.time, (step.repayment - step.deposit)[0]) for step in steps]
    at_signing = _value_at(now, hedge, Curve.flat(signed_rate_pct))
    return float(np.sum(at_signing - _value_at(now, hedge, curve)))


def _value_at(now: float, dated: Iterable[tuple[float, Floats]], curve: Curve) -> Floats:
    pairs = list(dated)
    factors = curve.discount([time - now for time, _ in pairs])
    return np.asarray(factors @ np.array([amounts for _, amounts in pairs]))


def _ours(plan: Plan) -> Iterator[tuple[int, Contract]]:
    return ((position, c) for position, c in enumerate(plan) if not c.other_carrier)
