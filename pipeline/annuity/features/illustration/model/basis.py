"""A basis: monthly income per $1,000 at each age, and where it came from."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import Contracts, Curve, Mortality, present_value
from annuity.actuarial.statutory import AGE_FLOOR as AGE_FLOOR
from annuity.common.caveats import Caveat, caveat_codes
from annuity.common.sql import literal
from annuity.features.illustration.model.conventions import joined
from annuity.features.illustration.request import EARLIEST_AGE as EARLIEST_AGE
from annuity.features.illustration.request import STATUTORY as STATUTORY

EXTRAPOLATED = "extrapolated"
SPREAD_COLUMNS = ("single_spread_bp", "joint_spread_bp")


@dataclass(frozen=True, kw_only=True)
class Basis:
    """It is stored whole with each run, so that a run never depends on anything else."""

    name: str
    period_end: date
    rate_pct: float | None
    rate_date: date | None
    mortality_table: str
    mortality_status: str
    # These run by age, from AGE_FLOOR.
    single_per_1000: list[float]
    joint_per_1000: list[float]
    # For projections: the ages just under AGE_FLOOR, as far down as the basis goes.
    early_single_per_1000: list[float] = field(default_factory=list)
    early_joint_per_1000: list[float] = field(default_factory=list)
    # By age from AGE_FLOOR, under the names of SPREAD_COLUMNS. They may stop before the rates do.
    spreads_by_age: dict[str, list[float]] = field(default_factory=dict)
    # By age from AGE_FLOOR, on market prices: quoted, interpolated, estimated or extrapolated.
    evidence: list[str] = field(default_factory=list)
    # Plans with rates of their own. With no rates above, only these plans are illustrated.
    plans: dict[str, "Basis"] = field(default_factory=dict)
    # Given only if `rate_pct` and these rates are all that the incomes rest on.
    qx: list[float] = field(default_factory=list)
    synthetic: bool = False
    # The conventions that its figures follow. The rates above already do.
    convention: tuple[str, ...] = ()
    # The keyword arguments that find this basis again.
    request: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    caveats: tuple[Caveat, ...] = ()

    @property
    def last_age(self) -> int:
        return AGE_FLOOR + len(self.single_per_1000) - 1

    @property
    def spread_source(self) -> str | None:
        """On the market model: quotes, published or reference."""
        source: str | None = self.details.get("spread_source", "quotes")
        return source if "load_pct" in self.details else None

    def for_plan(self, plan_id: str) -> "Basis":
        return self.plans.get(plan_id, self)

    def covering(self, participants: str) -> str:
        """A subquery for the rows of the relation `participants` that this basis has rates for."""
        if self.single_per_1000:
            return participants
        return f"(FROM {participants} WHERE plan_id IN ({', '.join(map(literal, self.plans))}))"

    def with_caveats(self, caveats: Iterable[Caveat]) -> "Basis":
        """With these beside its own, for every plan."""
        every = tuple(dict.fromkeys([*self.caveats, *caveats]))
        plans = {plan: basis.with_caveats(every) for plan, basis in self.plans.items()}
        return replace(self, caveats=every, plans=plans)

    def with_spreads(
        self, ten_year_pct: float, single_bp: list[float], joint_bp: list[float]
    ) -> "Basis":
        """With its spreads over the 10-year Treasury. `details` gains those at AGE_FLOOR."""
        spreads = dict(zip(SPREAD_COLUMNS, (single_bp, joint_bp), strict=True))
        at_floor = {name: values[0] for name, values in spreads.items()}
        details = self.details | at_floor | {"ten_year_pct": ten_year_pct}
        return replace(self, spreads_by_age=spreads, details=details)

    def spread_columns(self, ages: np.ndarray) -> dict[str, pa.Array]:
        """The equivalent spreads at `ages`; null where there is none."""
        known = {name: self.spreads_by_age.get(name, []) for name in SPREAD_COLUMNS}
        return {
            name: pa.array([*spreads, None], pa.float64()).take(
                np.minimum(ages - AGE_FLOOR, len(spreads))
            )
            for name, spreads in known.items()
        }

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=str, sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> "Basis":
        return cls._from_values(json.loads(text))

    @classmethod
    def _from_values(cls, values: dict[str, Any]) -> "Basis":
        for name in ("period_end", "rate_date"):
            values[name] = values[name] and date.fromisoformat(values[name])
        values["plans"] = {
            plan: cls._from_values(its) for plan, its in values.get("plans", {}).items()
        }
        values["caveats"] = tuple(Caveat(**each) for each in values.get("caveats", ()))
        values["convention"] = tuple(values.get("convention", ()))
        return cls(**values)

    def provenance(self) -> dict[str, pa.Scalar]:
        """The columns that go with every figure."""
        return {
            "period_end": pa.scalar(self.period_end),
            "basis": pa.scalar(self.name),
            "rate_pct": pa.scalar(self.rate_pct, pa.float64()),
            "rate_date": pa.scalar(self.rate_date, pa.date32()),
            "mortality_table": pa.scalar(self.mortality_table),
            "mortality_status": pa.scalar(self.mortality_status),
            "convention": pa.scalar(joined(self.convention), pa.string()),
            "caveats": caveat_codes(self.caveats),
        }

    def rates_table(self) -> pa.Table:
        """With `plan_id` if any plan has rates of its own; it is empty on those for the others."""
        if not self.plans:
            return self._own_rates()
        tables = {plan: basis._own_rates() for plan, basis in [(None, self), *self.plans.items()]}
        return pa.concat_tables(
            table.append_column("plan_id", pa.array([plan] * table.num_rows, pa.string()))
            for plan, table in tables.items()
        )

    def _own_rates(self) -> pa.Table:
        ages = np.arange(AGE_FLOOR, self.last_age + 1)
        about = self.provenance() | {"synthetic": pa.scalar(self.synthetic)}
        about["caveats"] = about.pop("caveats")  # Last, as in every other table.
        columns = {name: pa.repeat(value, len(ages)) for name, value in about.items()}
        single, joint = (
            pa.array(rates, pa.float64()).cast(pa.decimal128(18, 6))
            for rates in (self.single_per_1000, self.joint_per_1000)
        )
        rates = {"age": ages, "single_life_per_1000": single, "joint_survivor_per_1000": joint}
        spreads = {} if self.name == STATUTORY else self.spread_columns(ages)
        if self.spread_source:
            columns = {"spread_source": pa.repeat(self.spread_source, len(ages))} | columns
        if self.evidence:
            columns = {"evidence": pa.array(self.evidence, pa.string())} | columns
            doubted = caveat_codes([*self.caveats, Caveat(EXTRAPOLATED, "")])
            is_doubted = pc.equal(columns["evidence"], EXTRAPOLATED)
            columns["caveats"] = pc.if_else(is_doubted, doubted, columns["caveats"])
        return pa.table({"basis": columns.pop("basis")} | rates | spreads | columns)


def by_age(first_age: int, single: list[float], joint: list[float]) -> dict[str, Any]:
    """A basis's four lists of rates, from two that start at `first_age`."""
    early = AGE_FLOOR - first_age
    return {
        "single_per_1000": single[early:],
        "joint_per_1000": joint[early:],
        "early_single_per_1000": single[:early],
        "early_joint_per_1000": joint[:early],
    }


def income_per_1000(
    mortality: Mortality, curve: Curve, first_age: int = AGE_FLOOR
) -> tuple[list[float], list[float]]:
    """Single, and joint with a spouse of the same age on 100%: monthly, the first at once."""
    ages = np.arange(first_age, mortality.last_age + 1)
    single, joint = (
        # Twelve places are far below a cent, and the same on every machine.
        np.round(1000 / present_value(contracts, mortality, curve), 12).tolist()
        for contracts in (
            Contracts(age=ages),
            Contracts(annuity_type="joint_life", age=ages, joint_age=ages),
        )
    )
    return single, joint
