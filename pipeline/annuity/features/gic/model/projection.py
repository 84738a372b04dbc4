"""Cash-flow testing: how much of the asset portfolio matures the liabilities on each path."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError
from annuity.features.gic.model.book import Book
from annuity.features.gic.model.rate_paths import RatePaths

_MOST_STEPS = 100


@dataclass(frozen=True)
class CashAccount:
    """The cash account of a book. Arrays are [time, path].

    Cash earns the path's rate, and an overdraft costs that rate plus a spread.
    """

    times: Floats
    receipts: Floats
    payments: Floats
    lending_growth: Floats
    borrowing_growth: Floats

    @classmethod
    def of(cls, book: Book, paths: RatePaths, borrowing_spread_pct: float) -> "CashAccount":
        assets, liabilities = book.asset_flows(paths), book.liability_flows(paths)
        # Every path ends on the same year end, even where all its assets are called early.
        year_ends = np.arange(np.ceil(book.last_years) + 1)
        times = np.unique(np.concatenate([assets.times, liabilities.times, year_ends]))

        def growth_by_step(rates: RatePaths) -> Floats:
            growth = rates.growth(np.r_[0.0, times])
            return growth[1:] / growth[:-1]

        return cls(
            times,
            assets.on(times),
            liabilities.on(times),
            growth_by_step(paths),
            growth_by_step(paths.plus(borrowing_spread_pct / 100)),
        )

    def run(self, multiple: Floats | float) -> tuple[Floats, Floats]:
        """The cash on each date with `multiple` times the assets, and the last cash's slope."""
        history = np.empty_like(self.receipts)
        cash, slope = np.zeros((2, self.receipts.shape[1]))
        for step, receipts in enumerate(self.receipts):
            growth = np.where(cash < 0, self.borrowing_growth[step], self.lending_growth[step])
            history[step] = cash = cash * growth + multiple * receipts - self.payments[step]
            slope = slope * growth + receipts
        return history, slope

    def least_multiple(self) -> Floats:
        """The multiple of the assets that leaves neither cash nor debt at the end."""
        # The last cash is concave and piecewise linear in the multiple, so Newton's method
        # climbs to its root from zero in a few steps and cannot overshoot.
        multiple = np.zeros(self.receipts.shape[1])
        for _ in range(_MOST_STEPS):
            history, slope = self.run(multiple)
            if not (slope > 0).all():
                break
            rise = np.maximum(-history[-1] / slope, 0)
            multiple += rise
            if (rise <= 1e-12 * multiple).all():
                return multiple
        raise AnnuityError(
            "On some path, no amount of these assets pays the liabilities.",
            "Give assets that pay something on every path.",
        )


@dataclass(frozen=True)
class Outcomes:
    """One figure a path. The last two are for the assets as held."""

    multiple: Floats
    final_surplus: Floats
    most_borrowed: Floats


def outcomes(book: Book, paths: RatePaths, borrowing_spread_pct: float) -> Outcomes:
    parts = []
    for some in paths.pieces():
        account = CashAccount.of(book, some, borrowing_spread_pct)
        cash, _ = account.run(1.0)
        parts.append([account.least_multiple(), cash[-1], np.maximum(-cash.min(axis=0), 0)])
    return Outcomes(*np.hstack(parts))


def yearly_account(book: Book, paths: RatePaths, borrowing_spread_pct: float) -> pa.Table:
    """Each path's cash account for the assets as held, by the year that ends at `year`."""
    account = CashAccount.of(book, paths, borrowing_spread_pct)
    ends = np.flatnonzero(account.times % 1 == 0)
    starts = np.r_[0, ends[:-1] + 1]
    cash = account.run(1.0)[0][ends]
    receipts = np.add.reduceat(account.receipts, starts)
    payments = np.add.reduceat(account.payments, starts)
    columns = {
        "rate_pct": 100 * np.array([paths.rate_before(year) for year in range(len(ends))]),
        "receipts": receipts,
        "payments": payments,
        "interest": np.diff(cash, axis=0, prepend=0) - receipts + payments,
        "cash": cash,
    }
    return pa.table(
        {
            "scenario": np.repeat(paths.names, len(ends)),
            "year": np.tile(np.arange(len(ends)), len(paths)),
            **{name: values.T.ravel() for name, values in columns.items()},
        }
    )
