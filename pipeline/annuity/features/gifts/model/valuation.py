"""The liability of each agreement: annuity, gift, expenses and risk adjustment."""

from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa

from annuity.actuarial.arrays import Array, Floats
from annuity.actuarial.dates import add_months
from annuity.common.money import to_cents, with_cents
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.book import Book
from annuity.features.gifts.model.groups import groups_of
from annuity.features.gifts.model.projection import FLOWS, NEVER, Projection, project
from annuity.features.gifts.model.survival import survival_of

LONGER_LIVES, SHORTER_LIVES = -1, 1
# The columns that mean nothing without balances.
ON_BALANCES = (
    "account_balance", "gift_value", "gift_offset", "longevity_loss", "exhaustion_date",
    "exhaustion_probability", "gifts", "longevity_losses", "balances",
)  # fmt: skip


@dataclass(frozen=True)
class Valuation:
    """`parts` add up to the liability, for each agreement in force; the offset is negative."""

    book: Book
    assumptions: Assumptions
    best_estimate: Projection
    parts: dict[str, Floats]
    # Which way the margins on mortality were applied.
    margin_direction: int

    @property
    def liability(self) -> float:
        """The total of the amounts as they are reported, in cents."""
        return sum(total_of(part) for part in self.parts.values())


def total_of(amounts: Floats) -> float:
    return float(to_cents(amounts).sum(min_count=0).as_py())


def value(book: Book, assumptions: Assumptions, *, with_gifts: bool = True) -> Valuation:
    """`with_gifts=False` is for an engagement that leaves out the balances payable at death."""
    groups = [(*group, survival_of(*group[1:])) for group in groups_of(book, assumptions)]

    def projected(direction: int = 0) -> Projection:
        parts = [
            (places, project(its, on, lives.with_margins(on, direction) if direction else lives))
            for places, its, on, lives in groups
        ]
        return _together(parts, len(book)) if assumptions.rates_by_gift else parts[0][1]

    best = projected()

    def parts_of(projection: Projection) -> dict[str, Floats]:
        gift = projection.gift * with_gifts
        # Gifts are kept back only to make good the losses on those who outlive their balances.
        kept = min(
            assumptions.offset_pct / 100, projection.longevity_loss.sum() / max(gift.sum(), 1e-9)
        )
        return {
            "annuity_value": projection.annuity,
            "gift_value": gift,
            "gift_offset": -kept * gift,
            "expense_value": projection.expense,
        }

    def margin_for(projection: Projection) -> Floats:
        loaded = projection.expense * assumptions.expense_margin_pct / 100
        return np.asarray(loaded + sum(parts_of(projection).values()) - sum(parts.values()))

    parts = parts_of(best)
    margins = {
        LONGER_LIVES: margin_for(best) + best.annuity * assumptions.risk_adjustment_pct / 100
    }
    if assumptions.has_life_margins:
        # A spread is earned for as long as people live, so early deaths can be the worse outcome.
        directions = [LONGER_LIVES, SHORTER_LIVES] if assumptions.spread_pct else [LONGER_LIVES]
        margins = {direction: margin_for(projected(direction)) for direction in directions}
    direction = max(margins, key=lambda each: round(margins[each].sum(), 2))
    return Valuation(
        book, assumptions, best, parts | {"risk_adjustment": margins[direction]}, direction
    )


def _together(parts: list[tuple[Array | slice, Projection]], size: int) -> Projection:
    columns = {field.name: np.empty(size) for field in fields(Projection) if field.name != "flows"}
    flows = np.zeros((max(len(part.flows) for _, part in parts), len(FLOWS)))
    for places, part in parts:
        flows[: len(part.flows)] += part.flows
        for name, column in columns.items():
            column[places] = getattr(part, name)
    return Projection(**columns, flows=flows)


def _as_measured(table: pa.Table, assumptions: Assumptions) -> pa.Table:
    unused = [name for name in table.column_names if name in ON_BALANCES]
    return table if assumptions.with_balances else table.drop_columns(unused)


def contract_table(valuation: Valuation) -> pa.Table:
    """A row for every record. One that is not in force has its status, and no liability."""
    book, best = valuation.book, valuation.best_estimate

    def for_every_record(values: Array, otherwise: object = 0) -> Array:
        spread_out = np.full(len(book.records), otherwise, values.dtype)
        spread_out[book.rows] = values
        return spread_out

    parts = {name: to_cents(for_every_record(part)) for name, part in valuation.parts.items()}
    liability = sum(part.cast(pa.float64()).to_numpy() for part in parts.values())
    step = best.exhaustion_step.astype(np.int64)
    runs_out = add_months(book.anchor, book.months_since_anchor + 1 + step)
    runs_out[step < 0] = book.as_of
    runs_out[step == NEVER] = None
    table = pa.table(
        {
            "contract_id": book.records["contract_id"],
            "status": book.status,
            "account_balance": to_cents(for_every_record(book.balance)),
            **parts,
            "liability": to_cents(np.asarray(liability)),
            "longevity_loss": to_cents(for_every_record(best.longevity_loss)),
            "exhaustion_date": pa.array(for_every_record(runs_out, None)),
            "exhaustion_probability": for_every_record(best.exhaustion_probability),
        }
    )
    return _as_measured(table, valuation.assumptions)


def cash_flow_table(valuation: Valuation) -> pa.Table:
    """Expected amounts in each year from the valuation date, without margins or discounting."""
    flows = valuation.best_estimate.flows
    years = -(-np.count_nonzero(flows[:, FLOWS.index("in_force")]) // 12) + 1
    by_month = np.vstack([flows, np.zeros((24, len(FLOWS)))])[: 12 * years]
    by_year = by_month.reshape(years, 12, len(FLOWS))
    standing = ("in_force", "balances")
    columns = {
        name: by_year[:, -1, place] if name in standing else by_year[..., place].sum(axis=1)
        for place, name in enumerate(FLOWS)
    }
    table = pa.table({"year": np.arange(1, years + 1, dtype=np.int32), **columns})
    paid = np.flatnonzero(np.abs(by_year[..., :4]).sum(axis=(1, 2)) >= 0.005)
    money = [name for name in FLOWS if name != "in_force"]
    table = with_cents(table.slice(0, paid.max(initial=-1) + 1), *money)
    return _as_measured(table, valuation.assumptions)
