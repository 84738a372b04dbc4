"""How well assets immunize liabilities: Redington's conditions, and Fong and Vasicek's bound."""

from dataclasses import dataclass

import numpy as np

from annuity.actuarial import Curve
from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError
from annuity.features.gic.model.book import Book
from annuity.features.gic.model.flows import Flows
from annuity.features.gic.model.rate_paths import forward_path
from annuity.features.gic.request import USUAL_SHIFT_SLOPE_PCT, USUAL_TOLERANCE_YEARS

# Amounts are given to the cent and rates to a few places, so equality needs some room.
_VALUE_TOLERANCE = 1e-6
_SPREAD_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Profile:
    """A stream's present value, and how that value is spread over time."""

    value: float
    times: Floats
    weights: Floats
    rates: Floats

    @classmethod
    def of(cls, flows: Flows, curve: Curve, side: str) -> "Profile":
        present = flows.amounts[:, 0] * curve.discount(flows.times)
        if (value := float(present.sum())) <= 1e-9 * np.abs(present).sum():
            raise AnnuityError(
                f"The {side} have no positive present value, so they have no duration.",
                "Write payments as positive amounts, and leave out deposits not yet received.",
            )
        return cls(value, flows.times, present / value, curve.rate_pct(flows.times) / 100)

    @property
    def duration(self) -> float:
        return float(self.weights @ self.times)

    @property
    def modified_duration(self) -> float:
        return float(self.weights @ (self.times / (1 + self.rates)))

    @property
    def convexity(self) -> float:
        return float(self.weights @ (self.times * (self.times + 1) / (1 + self.rates) ** 2))

    def spread_about(self, years: float) -> float:
        return float(self.weights @ (self.times - years) ** 2)


def measures(
    book: Book,
    curve: Curve,
    *,
    shift_slope_pct: float = USUAL_SHIFT_SLOPE_PCT,
    tolerance_years: float = USUAL_TOLERANCE_YEARS,
) -> dict[str, float]:
    """Each measure by name. Flows that respond to rates follow the curve's forward rates."""
    receipts, payments = book.receipts_and_payments(forward_path(curve, book.last_years))
    asset = Profile.of(receipts, curve, "assets")
    liability = Profile.of(payments, curve, "liabilities")
    m_squared = asset.spread_about(liability.duration)
    liability_spread = liability.spread_about(liability.duration)

    covered = asset.value >= liability.value * (1 - _VALUE_TOLERANCE)
    matched = abs(asset.duration - liability.duration) <= tolerance_years + 1e-12
    wider = asset.spread_about(asset.duration) >= liability_spread - _SPREAD_TOLERANCE
    is_bullet = bool(np.count_nonzero(liability.weights) == 1)
    return {
        "asset_value": asset.value,
        "liability_value": liability.value,
        "surplus": asset.value - liability.value,
        "asset_duration": asset.duration,
        "liability_duration": liability.duration,
        "duration_gap": round(asset.duration - liability.duration, 12) + 0.0,
        "asset_modified_duration": asset.modified_duration,
        "liability_modified_duration": liability.modified_duration,
        "asset_convexity": asset.convexity,
        "liability_convexity": liability.convexity,
        "redington_value": covered,
        "redington_duration": matched,
        "redington_convexity": wider,
        "redington_immunized": covered and matched and wider,
        "m_squared": m_squared,
        "liability_m_squared": liability_spread,
        "shift_slope_pct": shift_slope_pct,
        "fong_vasicek_bound_pct": m_squared * shift_slope_pct / 2,
        "fong_vasicek_applies": matched and is_bullet and bool((asset.weights >= 0).all()),
    }
