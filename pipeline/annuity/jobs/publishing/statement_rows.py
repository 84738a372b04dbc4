"""The stored illustrations that go on statements, with any additional figures beside them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

import pyarrow as pa

from annuity.common.bases import MARKET_BASES, REQUIRED_BASES
from annuity.common.checks import choice
from annuity.common.errors import AnnuityError
from annuity.illustration.basis import AGE_FLOOR
from annuity.illustration.projection import Projection, project
from annuity.jobs.illustration.illustrate import announced_basis
from annuity.jobs.illustration.runs import census, store_run
from annuity.jobs.shared.snapshot import Snapshot, open_snapshot
from annuity.reports.statement.content import Row
from annuity.warehouse.definitions import stored_tables

_BATCH_ROWS = 2048
_ROWS = """
WITH run AS (FROM illustrations WHERE period_end = $period_end AND run_id = $run),
twins AS (
    SELECT lower(plan_id) AS folded FROM run GROUP BY ALL HAVING count(DISTINCT plan_id) > 1
),
market AS (
    SELECT plan_id, participant_id, synthetic AS market_synthetic, basis AS market_basis,
        rate_date AS market_date, single_life_monthly AS market_single_life_monthly,
        joint_survivor_monthly AS market_joint_survivor_monthly
    FROM illustrations WHERE period_end = $period_end AND run_id = $market_run
)
SELECT * REPLACE (synthetic OR coalesce(market_synthetic, false) AS synthetic),
    lower(plan_id) IN (FROM twins) AS plan_has_twin,
    count(*) OVER (PARTITION BY plan_id, lower(participant_id)) > 1 AS participant_has_twin
FROM run LEFT JOIN market USING (plan_id, participant_id)
WHERE $plan IS NULL OR plan_id = $plan
ORDER BY plan_id, participant_id
"""


class StatementRows:
    """Making one checks the request and changes nothing; `stored` brings the figures up to date."""

    def __init__(
        self,
        snapshot: Snapshot,
        period_end: date,
        basis: str,
        plan_id: str | None,
        market_basis: str | None,
        projection: Projection | None,
    ) -> None:
        if basis in MARKET_BASES:
            raise AnnuityError(
                f"The rule does not let {basis} replace the required figures on a statement.",
                f"Use --market-basis {basis} to show it beside them.",
            )
        choice(basis, "--basis", REQUIRED_BASES)
        query = f"SELECT plan_id, count(*) FROM {census(snapshot, period_end)} GROUP BY 1"
        self.plan_sizes: dict[str, int] = dict(snapshot.catalog.execute(query).fetchall())
        if plan_id is not None:
            if plan_id not in self.plan_sizes:
                raise AnnuityError(
                    f"No participant of the plan '{plan_id}' is loaded for {period_end}.",
                    f"The plans include: {', '.join(sorted(self.plan_sizes)[:10])}.",
                )
            self.plan_sizes = {plan_id: self.plan_sizes[plan_id]}
        self._plan_id, self._projection = plan_id, projection
        # Each run has a lineage of its own.
        self._snapshot, self._market_snapshot = snapshot, snapshot.afresh()
        self._market = None
        self._basis = announced_basis(snapshot, period_end, basis)
        if market_basis is not None:
            choice(market_basis, "--market-basis", MARKET_BASES)
            self._market = announced_basis(self._market_snapshot, period_end, market_basis)
        for plan in self.plan_sizes:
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
        return next(
            self._rows(pa.Table.from_pylist([row], stored_tables()["illustrations"].schema))
        )

    def _rows(self, table: pa.Table) -> Iterator[Row]:
        if self._projection:
            table = project(table, self._basis, self._projection)
        for row in table.to_pylist():
            yield row | {"contract": self._basis.for_plan(row["plan_id"]).details}

    @contextmanager
    def stored(self) -> Iterator[tuple[Snapshot, Iterator[Row]]]:
        """Every participant's row, plan by plan, and the snapshot that they come from."""
        parameters = {
            "period_end": self._basis.period_end,
            "plan": self._plan_id,
            "run": store_run(self._snapshot, self._basis),
            "market_run": store_run(self._market_snapshot, self._market) if self._market else "",
        }
        with open_snapshot(self._snapshot.store) as snapshot:
            catalog = snapshot.catalog
            [(current,)] = catalog.execute(
                "SELECT count(*) FROM illustration_runs "
                "WHERE replaced_at IS NULL AND run_id IN (?, ?)",
                [parameters["run"], parameters["market_run"]],
            ).fetchall()
            if current != 1 + bool(self._market):
                raise AnnuityError("Another run has just replaced these figures.", "Try again.")
            # A larger census is sorted on disk.
            catalog.execute("SET memory_limit = '400MB'")
            batches = catalog.sql(_ROWS, params=parameters).to_arrow_reader(_BATCH_ROWS)
            yield snapshot, (row for batch in batches for row in self._rows(pa.table(batch)))
