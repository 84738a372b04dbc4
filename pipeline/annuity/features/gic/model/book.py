"""The two sides of a GIC account: fixed flows, and instruments whose flows follow the rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import pyarrow as pa

from annuity.features.gic.model.accounts import contract_flows, future_deposits
from annuity.features.gic.model.contracts import Plan
from annuity.features.gic.model.flows import Flows, fixed_flows
from annuity.features.gic.model.holdings import Holding, holding_flows
from annuity.features.gic.model.rate_paths import RatePaths


@dataclass(frozen=True)
class Book:
    fixed_assets: pa.Table | None = None
    holdings: Sequence[Holding] = ()
    fixed_liabilities: pa.Table | None = None
    plans: Sequence[Plan] = ()

    def asset_flows(self, paths: RatePaths) -> Flows:
        return Flows.total(
            len(paths), fixed_flows(self.fixed_assets), holding_flows(self.holdings, paths)
        )

    def liability_flows(self, paths: RatePaths) -> Flows:
        """Net of the deposits still to come."""
        return Flows.total(
            len(paths), fixed_flows(self.fixed_liabilities), contract_flows(self.plans, paths)
        )

    def receipts_and_payments(self, paths: RatePaths) -> tuple[Flows, Flows]:
        """The two sides, with the deposits still to come among the receipts.

        Netted against repayments, they can leave a value near zero and a duration of centuries.
        """
        deposits = list(future_deposits(self.plans, paths))
        return (
            Flows.total(len(paths), self.asset_flows(paths), deposits),
            Flows.total(len(paths), self.liability_flows(paths), deposits),
        )

    @property
    def last_years(self) -> float:
        """When the last flow can fall, on any path."""
        fixed = chain(fixed_flows(self.fixed_assets), fixed_flows(self.fixed_liabilities))
        return max(
            chain(
                (time for time, _ in fixed),
                (holding.maturity_years for holding in self.holdings),
                (contract.maturity_years for contract in chain(*self.plans)),
            )
        )
