"""Discount curves."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from annuity.actuarial.arrays import Floats, as_floats
from annuity.common.checks import choice
from annuity.common.errors import AnnuityError

LOWEST_RATE_PCT = -50.0
HIGHEST_RATE_PCT = 1000.0
_COUPON_YEARS = 0.5


class Curve:
    """Annual effective spot rates, linear between the terms given and flat outside them.

    Rates with another `compounding` are converted first, and interpolated afterwards.
    """

    def __init__(
        self,
        terms_years: ArrayLike,
        rates_pct: ArrayLike,
        *,
        compounding: Literal["annual", "semiannual", "continuous"] = "annual",
    ) -> None:
        terms, rates = as_floats(terms_years, "terms_years"), as_floats(rates_pct, "rates_pct")
        if terms.ndim != 1 or terms.shape != rates.shape or not terms.size:
            raise AnnuityError("A curve needs one rate for each term.", "Give two equal lists.")
        if not (np.isfinite(terms).all() and terms[0] >= 0 and (np.diff(terms) > 0).all()):
            raise AnnuityError(
                "A curve's terms must rise, from zero or more.", "Sort them, and give each once."
            )
        if not ((rates >= LOWEST_RATE_PCT) & (rates <= HIGHEST_RATE_PCT)).all():
            raise AnnuityError(
                "A rate of interest is missing or out of range.",
                f"Give percents from {LOWEST_RATE_PCT:g} to {HIGHEST_RATE_PCT:g}: 4.5 is 4.5%.",
            )
        choice(compounding, "compounding", ("annual", "semiannual", "continuous"))
        if compounding == "semiannual":
            rates = 100 * ((1 + rates / 200) ** 2 - 1)
        elif compounding == "continuous":
            rates = 100 * np.expm1(rates / 100)
        self.terms_years: Floats = terms
        self.rates_pct: Floats = rates

    @classmethod
    def flat(cls, rate_pct: float) -> "Curve":
        """One annual effective rate at every term."""
        return cls([0.0], [rate_pct])

    @classmethod
    def from_par_yields(cls, terms_years: ArrayLike, yields_pct: ArrayLike) -> "Curve":
        """The spot rates at which a bond of each term, paying its yield half-yearly, is at par.

        Forward rates are level between terms. A term under half a year earns simple interest.
        """
        terms = cls(terms_years, yields_pct).terms_years
        if terms[0] == 0:
            raise AnnuityError("A par yield has a term of zero.", "Leave it out.")
        times, logs = [0.0], [0.0]
        for term, par in zip(terms, as_floats(yields_pct, "yields_pct") / 100, strict=True):
            logs.append(_log_discount_at_par(times, logs, term, par))
            times.append(term)
        # Spot rates bend between the terms, so they are kept at every quarter too.
        kept = np.union1d(terms, np.arange(0.25, terms[-1], 0.25))
        return cls(kept, -100 * np.interp(kept, times, logs) / kept, compounding="continuous")

    def rate_pct(self, years: ArrayLike) -> Floats:
        """The spot rate at each term."""
        return np.interp(as_floats(years, "years"), self.terms_years, self.rates_pct)

    def discount(self, years: ArrayLike) -> Floats:
        """Today's value of 1 due after `years`."""
        return (1 + self.rate_pct(years) / 100) ** -as_floats(years, "years")

    def plus(self, spread_pct: "float | Curve") -> "Curve":
        """This curve with one spread added, or a curve of spreads."""
        spread = spread_pct if isinstance(spread_pct, Curve) else Curve.flat(spread_pct)
        terms = np.union1d(self.terms_years, spread.terms_years)
        return Curve(terms, self.rate_pct(terms) + spread.rate_pct(terms))

    def floored(self, floor_pct: float = 0.0) -> "Curve":
        """This curve, raised to the floor at every term where it lies below."""
        gaps = self.rates_pct - floor_pct
        before = np.flatnonzero(gaps[:-1] * gaps[1:] < 0)
        share = gaps[before] / (gaps[before] - gaps[before + 1])
        crossings = self.terms_years[before] + share * np.diff(self.terms_years)[before]
        terms = np.union1d(self.terms_years, crossings)
        return Curve(terms, np.maximum(self.rate_pct(terms), floor_pct))

    def __repr__(self) -> str:
        return f"Curve({self.terms_years.tolist()}, {self.rates_pct.tolist()})"


def _log_discount_at_par(times: list[float], logs: list[float], term: float, par: float) -> float:
    """Newton's method on the price, which is convex in the one unknown."""
    paid_at = np.arange(term, 1e-9, -_COUPON_YEARS)
    flows = par * np.minimum(paid_at, _COUPON_YEARS)
    flows[0] += 1
    weights = np.interp(paid_at, [times[-1], term], [0, 1])
    log = -par * term
    for _ in range(50):
        values = flows * np.exp(np.interp(paid_at, [*times, term], [*logs, log]))
        if abs(gap := values.sum() - 1) < 1e-13:
            return log
        if (slope := values @ weights) < 1e-12:
            break
        log -= gap / slope
    raise AnnuityError(
        f"No spot rate puts the {term:g}-year bond at par.", "Check its yield and its neighbours'."
    )
