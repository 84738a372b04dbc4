"""The market model: the mortality, spreads and load at which one day's quotes are priced.

Each candidate is judged by how well it predicts ages that it was not fitted to. The simplest
holds unless another is clearly better.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from annuity.actuarial import Contracts, Curve, Mortality
from annuity.actuarial.arrays import Floats
from annuity.actuarial.inverse import loaded_premiums
from annuity.assumptions.income_value_standard import TERMS_YEARS
from annuity.assumptions.market_mortality import CANDIDATES, USUAL, Longevity, market_mortality
from annuity.common.errors import AnnuityError
from annuity.features.market.model.flows import contracts_of, expected_payments, term_weights
from annuity.features.market.model.quoted import Cell, Price


class Shape(NamedTuple):
    """What is fitted: a spread at each term, and perhaps a load and a multiple of the table."""

    terms_years: tuple[float, ...] = (0.0,)
    loaded: bool = False
    scaled: bool = False

    @property
    def parameters(self) -> int:
        return len(self.terms_years) + self.loaded + self.scaled


_LEVEL, _NO_SPREAD = Shape(), Curve.flat(0)
_SHAPES = sorted(
    map(Shape._make, product([(0.0,), (1.0, 30.0), TERMS_YEARS], [False, True], [False, True])),
    key=lambda shape: shape.parameters,
)
# "Clearly better": half the held-out error; and less yet where few cells are to spare, so that
# luck would do it about once in a hundred days.
_CLEARLY, _LUCK, _MARGIN_PCT = 0.5, 0.01, 0.4
# Below this, a closer fit changes no income that matters.
_CLOSE_ENOUGH_PCT = 0.02
# A step of 1% between neighbouring spreads, or a load of 1%, costs as much as this miss in one
# cell. It settles what the quotes leave open.
_STEP_COST_PCT, _LOAD_COST_PCT = 0.05, 0.005
# What a real market may have.
_LOADS_PCT, _MULTIPLES, _WIDEST_RANGE_PCT = (-1.0, 12.0), (0.5, 1.6), 3.0
_WIDEST_SPREAD_PCT = 25.0
# The multiple is fitted in steps of this factor.
_LIGHTER = 0.9
_AGES_TO_HOLD_OUT = 4


@dataclass(frozen=True)
class MarketModel:
    """A premium is the contract's value on `base` plus `spreads`, raised by `load_pct`."""

    longevity: Longevity
    base: Curve
    spreads: Curve = _NO_SPREAD
    load_pct: float = 0.0

    @property
    def mortality(self) -> dict[str, Mortality]:
        return market_mortality(self.longevity)

    @property
    def curve(self) -> Curve:
        return self.base.plus(self.spreads)

    @property
    def loading(self) -> float:
        return 1 + self.load_pct / 100

    def premiums(self, cells: Sequence[Cell]) -> Floats:
        return self.unit_premiums(contracts_of(cells))

    def unit_premiums(self, contracts: Contracts) -> Floats:
        """For a first payment of $1. NaN where no premium is large enough to be refunded."""
        return loaded_premiums(contracts, self.mortality, self.curve, self.loading)


@dataclass(frozen=True)
class Fit:
    """The errors are the model's income over the market's, by cell. One cell has no held-out."""

    model: MarketModel
    errors_pct: Floats
    held_out_pct: Floats
    shape: Shape
    # The part of each spread that today's quotes added to the shape that they leaned on.
    shift_pct: float = 0.0

    @property
    def rms_pct(self) -> float:
        return rms(self.errors_pct)

    @property
    def held_out_rms_pct(self) -> float:
        return rms(self.held_out_pct)


def rms(values: Sequence[float] | Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def fit_market(prices: Mapping[Cell, Price], base: Curve, year: int) -> Fit:
    """Choose the mortality and the shape, and fit them."""
    usual = Longevity(USUAL, year)
    markets = {name: _Market(prices, Longevity(name, year), base) for name in CANDIDATES}
    best = markets[USUAL].fit()
    for parameters, shapes in groupby(_SHAPES, key=lambda shape: shape.parameters):
        spare = len(prices) - parameters
        if spare < 2 or best.held_out_rms_pct < _CLOSE_ENOUGH_PCT:
            break
        share = min(_CLEARLY, _LUCK ** (1 / spare))
        fits = [
            markets[name].fit(shape)
            for shape in shapes
            for name in ([USUAL] if shape.scaled else CANDIDATES)
        ]
        # Real prices scatter by about the margin, so a smaller gain must be threefold.
        limit_pct = best.held_out_rms_pct
        limit_pct = min(share * limit_pct, max(limit_pct - _MARGIN_PCT, limit_pct / 3))
        clear = [f for f in fits if _is_sane(f.model) and f.held_out_rms_pct < limit_pct]
        # Other mortality must also be clearly better than the usual with as many parameters.
        best = min(
            clear,
            key=lambda fit: fit.held_out_rms_pct * (share if fit.model.longevity == usual else 1),
            default=best,
        )
    if best.shape.scaled:
        # The multiple was read off a straight line. Draw that again, close to the answer.
        closer = _Market(prices, best.model.longevity, base).fit(best.shape)
        best = closer if _is_sane(closer.model) else best
    return _checked(best)


def shift_market(prices: Mapping[Cell, Price], other: MarketModel, base: Curve, year: int) -> Fit:
    """Keep another day's mortality, load and shape, and fit the level alone."""
    longevity = other.longevity._replace(year=year)
    fit = _checked(_Market(prices, longevity, base.plus(other.spreads), other.loading).fit())
    shift_pct = float(fit.model.spreads.rates_pct[0])
    model = MarketModel(longevity, base, other.spreads.plus(shift_pct), other.load_pct)
    return replace(fit, model=model, shift_pct=shift_pct)


def _is_sane(model: MarketModel) -> bool:
    return bool(
        _LOADS_PCT[0] <= model.load_pct <= _LOADS_PCT[1]
        and _MULTIPLES[0] <= model.longevity.multiple <= _MULTIPLES[1]
        and np.ptp(model.spreads.rates_pct) <= _WIDEST_RANGE_PCT
    )


def _checked(fit: Fit) -> Fit:
    if not np.abs(fit.model.spreads.rates_pct).max() < _WIDEST_SPREAD_PCT:
        raise AnnuityError(
            f"No spread within {_WIDEST_SPREAD_PCT:g}% gives the quoted premiums.",
            "Check that monthly_income is monthly, and that deferral_months is in months.",
        )
    return fit


class _Market:
    """The day's cells on one mortality. Their payments do not depend on rates, so they are kept."""

    def __init__(
        self, prices: Mapping[Cell, Price], longevity: Longevity, base: Curve, loading: float = 1.0
    ) -> None:
        self._cells, self._premiums = list(prices), np.array([p.premium for p in prices.values()])
        self._longevity, self._base, self._loading, self._level_pct = longevity, base, loading, 0.0
        self._shares = self._shares_on(longevity)
        # A whole age is held out at once: its other sex would give the answer away.
        ages, groups = np.unique([cell.primary_age for cell in prices], return_inverse=True)
        groups = groups if len(ages) >= _AGES_TO_HOLD_OUT else np.arange(len(prices))
        self._groups, self._members = groups, np.eye(groups.max() + 1)[:, groups]

    def _shares_on(self, longevity: Longevity) -> Floats:
        payments = expected_payments(self._cells, self._premiums, longevity)
        return np.asarray(payments * (self._loading / self._premiums)[:, None])

    @cached_property
    def _lighter_shares(self) -> Floats:
        multiple = self._longevity.multiple * _LIGHTER
        return self._shares_on(self._longevity._replace(multiple=multiple))

    def fit(self, shape: Shape = _LEVEL) -> Fit:
        """Gauss-Newton on the logarithms of the premiums, which are nearly linear in the rates."""
        terms, years = len(shape.terms_years), np.arange(self._shares.shape[1]) / 12
        reach, base_pct = term_weights(years, shape.terms_years), self._base.rate_pct(years)
        steps = _STEP_COST_PCT * np.diff(np.eye(terms, shape.parameters), axis=0)
        least = [1e-10] * terms + [_LOAD_COST_PCT**2] * shape.loaded + [1e-10] * shape.scaled
        penalty = steps.T @ steps + np.diag(least)
        found = np.array([self._level_pct] * terms + [0.0] * (shape.parameters - terms))
        for _ in range(25):
            growth = 1 + (base_pct + reach @ found[:terms]) / 100
            discounts = growth**-years
            values = np.maximum(self._shares @ discounts, 1e-300)
            slopes = self._shares @ (reach * (-years * discounts / growth)[:, None])
            others = [np.ones(len(values))] * shape.loaded
            if shape.scaled:
                others.append(100 * np.log(self._lighter_shares @ discounts / values))
            slopes = np.column_stack([slopes / values[:, None], *others])
            errors = 100 * np.log(values) + slopes[:, terms:] @ found[terms:]
            normal = slopes.T @ slopes + penalty
            step = np.linalg.solve(normal, slopes.T @ errors + penalty @ found)
            if np.abs(step).max() < 1e-7 or np.abs(found[terms:]).sum() >= _WIDEST_SPREAD_PCT:
                break
            found = np.clip(found - step, -_WIDEST_SPREAD_PCT, _WIDEST_SPREAD_PCT)
        if shape == _LEVEL:
            self._level_pct = found[0]
        multiple = self._longevity.multiple * _LIGHTER ** (found[-1] * shape.scaled)
        model = MarketModel(
            self._longevity._replace(multiple=round(float(multiple), 3)),
            self._base,
            Curve(shape.terms_years, found[:terms]),
            float(100 * np.expm1(found[terms] / 100)) if shape.loaded else 0.0,
        )
        held_out = self._held_out(errors, slopes, normal)
        return Fit(model, _of_income(errors), _of_income(held_out), shape)

    def _held_out(self, errors: Floats, slopes: Floats, normal: Floats) -> Floats:
        """Each cell's error after one more step of the fit, taken without the cell's group."""
        if len(errors) < 2:
            return np.full(len(errors), np.nan)
        members = self._members
        theirs = (members[:, None, :] * slopes.T) @ slopes
        moves = np.linalg.solve(normal - theirs, (members @ (slopes * errors[:, None]))[..., None])
        return np.asarray(errors + (slopes * moves[self._groups, :, 0]).sum(axis=1))


def _of_income(log_premium_errors_pct: Floats) -> Floats:
    return np.asarray(100 * np.expm1(-np.clip(log_premium_errors_pct, -500, 500) / 100))
