"""How far a real price may lie from the model's: measured errors, widened where none were measured.

The range is for the market's average price. Single carriers differ from that by more.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from annuity.actuarial import Contracts
from annuity.actuarial.arrays import Floats
from annuity.features.market.model.flows import contracts_of
from annuity.features.market.model.quoted import Cell

# The reference spread's worst miss of a real, immediate life annuity from age 55, rounded up.
REFERENCE_ERROR_PCT = 4.0
# With its share fitted on the other dates, it missed by 5.6% in 2009's wide credit spread.
_CALM_CREDIT_PCT, _PER_POINT_OF_CREDIT = 2.0, 0.6
# The fitted model's worst miss on four real grids, rounded up.
_LEAST_PCT = 1.5
_PER_MONTH_OLD, _ON_ANNUITY_2000_PCT = 0.25, 2.0
# Points added for each unit by which a contract goes beyond the evidence. Those for youth, a COLA
# and a deferral are sized to hold the real misses. The others are judgement.
_PER_UNIT = {
    "younger": 0.3,
    "older": 0.4,
    "guarantee": 1.0,
    "cola": 1.0,
    "reduction": 0.5,
    "deferral": 1.1,
    "sooner": 1.1,
}
_IN_WORDS = {
    "younger": "an age below those of the evidence",
    "older": "an age above those of the evidence",
    "guarantee": "the guarantee",
    "cola": "the COLA",
    "reduction": "the survivor's reduced share",
    "deferral": "the deferral",
    "sooner": "an earlier start than any that is quoted",
}
_FORMS = ("guarantee", "cola", "reduction", "deferral")


@dataclass(frozen=True)
class Evidence:
    """The error on plain contracts, and how far the prices behind it reach."""

    error_pct: float
    youngest: float
    oldest: float
    # By the names of `_FORMS`: the most of it in any price, and the worst error on those prices.
    reach: dict[str, float] = field(default_factory=dict)
    errors_pct: dict[str, float] = field(default_factory=dict)
    least_deferral_years: float = 0.0

    def parts_pct(self, contracts: Contracts) -> dict[str, Floats]:
        """The measured error, then what is added for each reason. They add up to the range."""
        forms = _forms(contracts)
        measured = np.full(len(contracts), self.error_pct)
        for name, error_pct in self.errors_pct.items():
            measured = np.where(forms[name] > 0, np.maximum(measured, error_pct), measured)
        youngest, oldest = _ages(contracts)
        beyond = {name: forms[name] - self.reach.get(name, 0) for name in _FORMS}
        beyond |= {"younger": self.youngest - youngest, "older": oldest - self.oldest}
        beyond["sooner"] = self.least_deferral_years - forms["deferral"]
        added = {_IN_WORDS[name]: _PER_UNIT[name] * np.fmax(its, 0) for name, its in beyond.items()}
        return {"the error on real prices": measured} | added


def _ages(contracts: Contracts) -> tuple[Floats, Floats]:
    """The younger life's and the older one's; NaN where no life matters."""
    book = contracts._book
    age = np.where(book.has("annuity_type", "certain_only"), np.nan, book.columns["age"])
    return np.fmin(age, book.columns["joint_age"]), np.fmax(age, book.columns["joint_age"])


def _forms(contracts: Contracts) -> dict[str, Floats]:
    book = contracts._book
    return {
        "guarantee": 1.0 - book.has("guarantee_type", "life_only"),
        "cola": book.columns["cola_pct"],
        "reduction": 1.0 * (book.columns["continuation_pct"] < 100),
        # A first payment after one month is an immediate annuity's.
        "deferral": np.maximum(book.columns["deferral_years"] - 1 / 12, 0).round(9),
    }


def of_reference(credit_spread_pct: float, months_late: int) -> Evidence:
    stress_pct = _PER_POINT_OF_CREDIT * max(credit_spread_pct - _CALM_CREDIT_PCT, 0)
    return Evidence(REFERENCE_ERROR_PCT + stress_pct + _PER_MONTH_OLD * months_late, 55, 80)


def of_published_curve(is_on_annuity_2000: bool) -> Evidence:
    """Nothing says how well it fits, so it is trusted no more than the reference."""
    return Evidence(REFERENCE_ERROR_PCT + _ON_ANNUITY_2000_PCT * is_on_annuity_2000, 55, 70)


def of_quotes(cells: Sequence[Cell], held_out_pct: Floats, is_well_quoted: bool) -> Evidence:
    """A few quotes can agree by luck, so they earn no narrower range than the reference."""
    contracts, misses = contracts_of(cells), np.nan_to_num(np.abs(held_out_pct))
    forms, (youngest, oldest) = _forms(contracts), _ages(contracts)
    is_plain = sum(forms.values()) == 0
    least_pct = _LEAST_PCT if is_well_quoted else REFERENCE_ERROR_PCT
    error_pct = max(least_pct, misses[is_plain].max() if np.any(is_plain) else misses.max())
    if np.isnan(youngest).all():
        return Evidence(float(max(error_pct, REFERENCE_ERROR_PCT)), 55, 80)
    return Evidence(
        float(error_pct),
        float(np.nanmin(youngest)),
        float(np.nanmax(oldest)),
        {name: float(its.max()) for name, its in forms.items()},
        {name: float(misses[its > 0].max(initial=0)) for name, its in forms.items()},
        float(forms["deferral"].min()),
    )
