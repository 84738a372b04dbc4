"""The stored illustrations that go on statements, with any additional figures beside them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial
from itertools import groupby
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.errors import AnnuityError, PassingError
from annuity.common.sql import literal
from annuity.features.illustration.job import announced_basis
from annuity.features.illustration.model.basis import AGE_FLOOR
from annuity.features.illustration.model.projection import Projection, project
from annuity.features.illustration.request import OnBasis
from annuity.features.illustration.runs import census, store_run
from annuity.features.statements.choosing import plan_of
from annuity.features.statements.report.content import Row
from annuity.features.statements.report.layout import Layout
from annuity.features.statements.report.mailing import ADDRESS_FIELDS
from annuity.features.statements.report.merge import merge_rows
from annuity.features.statements.request import StatementsRequest
from annuity.features.statements.roster import MERGE_ROWS, Roster
from annuity.results.roll_call import everyone
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.warehouse.definitions import stored_tables

BY_PLAN = "plan_id, participant_id"
_NOBODY = dict.fromkeys((*ADDRESS_FIELDS, "is_ssn", "asks_paper", "misfit", "corrects"))


class StatementRows:
    """Making one checks the request and changes nothing."""

    def __init__(self, snapshot: Snapshot, request: StatementsRequest) -> None:
        period_end, plan_id = request.period_end, request.plan_id
        # For each plan, whether anyone in it can have a statement.
        plans = {
            row["plan_id"]: row["has_figures"]
            for row in snapshot.rows(
                "SELECT plan_id, bool_or(state = 'ready') AS has_figures "
                f"FROM {everyone(period_end, illustrated=False)} "
                "WHERE plan_id IS NOT NULL GROUP BY 1"
            )
        }
        self._has_figures = any(plans.values())
        if self._has_figures or not plans:
            census(snapshot, period_end)
        if plan_id is not None:
            if plan_id not in plans:
                raise AnnuityError(
                    f"No participant of the plan '{plan_id}' is loaded for {period_end}.",
                    f"The plans include: {', '.join(sorted(plans)[:10])}.",
                )
            plans = {plan_id: plans[plan_id]}
        if request.participant_id is not None:
            called = everyone(period_end, illustrated=False)
            plan_id = plan_of(snapshot, request, called, "is not in the census")
            plans = {plan_id: plans[plan_id]}
        self.plans = [plan for plan, has_figures in plans.items() if has_figures]
        self._projection, self._runs = _projection(request), {"run": "", "market_run": ""}
        # Each run has a lineage of its own.
        self._snapshot, self._market_snapshot = snapshot, snapshot.for_another_result()
        self._market = None
        asked = partial(OnBasis, period_end=period_end, convention=request.convention)
        self._basis = announced_basis(snapshot, asked(basis=request.basis))
        if request.market_basis is not None:
            self._market = announced_basis(self._market_snapshot, asked(basis=request.market_basis))
        for plan in self.plans:
            if not self._basis.for_plan(plan).single_per_1000:
                raise AnnuityError(
                    f"The plan '{plan}' has no contract rates for {period_end}.",
                    "Load them with `annuity load contract-rates FILE`, or use --plan for another.",
                )

    def sample(self, plan_id: str) -> Row:
        """A row of nobody's, on which to try a plan's wording and the projection."""
        basis = self._basis.for_plan(plan_id)
        row = {name: value.as_py() for name, value in basis.provenance().items()} | {
            "plan_id": plan_id,
            "participant_id": "0",
            "birth_date": basis.period_end,
            "age": AGE_FLOOR,
            "illustrated_balance": 0,
        }
        table = pa.Table.from_pylist([row], stored_tables()["illustrations"].schema)
        return _NOBODY | dict(next(self._rows(table)))

    def _rows(self, table: pa.Table) -> Iterator[Row]:
        for row in self._projected(table).to_pylist():
            row["contract"] = self._basis.for_plan(row["plan_id"]).details
            yield row

    def store(self) -> None:
        """Bring the stored figures up to date."""
        if self._has_figures:
            self._runs["run"] = store_run(self._snapshot, self._basis)
        if self._has_figures and self._market:
            self._runs["market_run"] = store_run(self._market_snapshot, self._market)

    @contextmanager
    def stored(self) -> Iterator[Snapshot]:
        """A snapshot in which the figures are still those of `store`."""
        with open_snapshot(self._snapshot.store) as snapshot:
            current = snapshot.rows(
                "SELECT run_id FROM illustration_runs WHERE replaced_at IS NULL"
            )
            if set(self._runs.values()) - {"", *(row["run_id"] for row in current)}:
                raise changed_meanwhile()
            yield snapshot

    def due(self, roster: Roster, whom: str, order: str = BY_PLAN) -> Iterator[Row]:
        """The row of each person who is due a statement, and of whom an SQL condition holds."""
        for batch in roster.batches(f"FROM ({self._due_query(roster, whom)}) ORDER BY {order}"):
            yield from self._rows(pa.table(batch))

    def merged(self, roster: Roster, layout: Layout) -> Iterator[pa.Table]:
        """The rows of the merge file."""
        terms = self.contract_terms()
        query = f"FROM ({self._due_query(roster, 'true')}) ORDER BY {BY_PLAN}"
        for batch in roster.batches(query, MERGE_ROWS):
            table, start = self._projected(pa.table(batch)), 0
            plans = pc.run_end_encode(batch["plan_id"])
            ends = zip(plans.values.to_pylist(), plans.run_ends.to_pylist(), strict=True)
            for (wording, contract), members in groupby(
                ends, lambda plan: (layout.wordings[plan[0]], terms[plan[0]])
            ):
                end = max(end for _, end in members)
                rows, start = table.slice(start, end - start), end
                yield merge_rows(rows, wording, contract, features_note=layout.features_note)

    @property
    def has_synthetic_prices(self) -> bool:
        return bool(self._market and self._market.synthetic)

    def _projected(self, table: pa.Table) -> pa.Table:
        return project(table, self._basis, self._projection) if self._projection else table

    def _due_query(self, roster: Roster, whom: str) -> str:
        runs = {name: literal(run_id) for name, run_id in self._runs.items()}
        return roster.sql("due", whom=whom, **runs)

    def records(self, roster: Roster, today: date) -> Iterator[pa.Table]:
        """All that each statement to be issued was made from."""
        return map(self._projected, roster.records(today, self._due_query(roster, "NOT is_unsent")))

    def contract_terms(self) -> dict[str, dict[str, Any]]:
        return {plan_id: self._basis.for_plan(plan_id).details for plan_id in self.plans}


def _projection(request: StatementsRequest) -> Projection | None:
    age, return_pct, inflation_pct = (
        request.retirement_age,
        request.return_pct,
        request.inflation_pct,
    )
    if age is None or return_pct is None or inflation_pct is None:
        return None
    return Projection(age, return_pct, inflation_pct)


def changed_meanwhile() -> PassingError:
    return PassingError("Another run has just replaced these figures.", "Try again.")
