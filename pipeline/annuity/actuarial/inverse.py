"""The inverse problems: the premium, the income or the rate at which a contract is fair."""

from collections.abc import Callable

import numpy as np

from annuity.actuarial.arrays import Array, Floats
from annuity.actuarial.contracts import Book, ContractError, Contracts, require
from annuity.actuarial.coverage import warn_of_gaps
from annuity.actuarial.curves import HIGHEST_RATE_PCT, LOWEST_RATE_PCT, Curve
from annuity.actuarial.engine import run_kernel
from annuity.actuarial.lives import Tables

_TOLERANCE = 1e-13
_MOST_STEPS = 200
_LONGEST_REFUND_PAYMENTS = 1080


def premium_for_income(contracts: Contracts, mortality: Tables, curve: Curve) -> Floats:
    """The premium that equals the contract's value, any refund being of that same premium."""
    book = contracts._book
    warn_of_gaps(book, mortality)
    premiums = _premium_per_unit(book, mortality, curve) * book.columns["income"]
    return book.shaped(premiums)


def income_for_premium(contracts: Contracts, mortality: Tables, curve: Curve) -> Floats:
    """The first payment that `premium` buys. The contracts' `income` is not read."""
    book = contracts._book
    warn_of_gaps(book, mortality)
    require(~np.isnan(book.columns["premium"]), "has no premium", "Give premium.")
    prices = _premium_per_unit(book, mortality, curve)
    require(prices > 0, "can never pay an income", "Check its ages and periods.")
    return book.shaped(book.columns["premium"] / prices)


def loaded_premiums(
    contracts: Contracts, mortality: Tables, curve: Curve, loading: float
) -> Floats:
    """For an income of 1, the premium that is `loading` times the value, to nine digits.

    A refund returns that whole premium. Where rates are too low to pay for this, it is NaN.
    """
    unit = contracts._book.changed(income=np.array(1.0), premium=np.array(0.0))
    prices = loading * run_kernel(unit, mortality, curve)[0]
    refunds = np.flatnonzero(unit.holds_premium() & (prices > 0))
    unit, bare = unit.take(refunds), prices[refunds]

    def surplus(multiple: Floats, rows: Array) -> Floats:
        refunded = np.minimum(multiple * bare[rows], _LONGEST_REFUND_PAYMENTS)
        some = unit if len(rows) == unit.size else unit.take(rows)
        values, _ = run_kernel(some.changed(premium=refunded), mortality, curve)
        return np.asarray(loading * values / bare[rows] - multiple)

    if refunds.size:
        # The surplus falls at a slope of 0 to 1, so a step of its own size is a good second guess.
        found = bare * _falling_root(surplus, np.ones(len(bare)), None, 1.0, 1e6, tolerance=1e-9)
        prices[refunds] = np.where(found < _LONGEST_REFUND_PAYMENTS, found, np.nan)
    return prices


def implied_rate_pct(contracts: Contracts, mortality: Tables) -> Floats:
    """The flat annual effective rate at which each contract is worth its `premium`."""
    book = contracts._book
    warn_of_gaps(book, mortality)
    require(book.columns["premium"] > 0, "has no premium", "Give a premium above zero.")
    premiums = np.broadcast_to(book.columns["premium"], book.size)

    def surplus(force: Floats, rows: Array) -> Floats:
        at_rate = book.take(rows).changed(air_pct=100 * np.expm1(force))
        values, _ = run_kernel(at_rate, mortality, Curve.flat(0))
        # On logarithmic scales the value is nearly a straight line in the rate.
        return np.asarray(np.log(np.maximum(values / premiums[rows], 1e-300)))

    low, high = np.log1p([LOWEST_RATE_PCT / 100, HIGHEST_RATE_PCT / 100])
    forces = _falling_root(surplus, np.full(book.size, 0.04), 0.01, low, high)
    require(
        ~np.isnan(forces),
        f"is worth its premium at no rate from {LOWEST_RATE_PCT:g}% to {HIGHEST_RATE_PCT:g}%",
        "Check its premium and income.",
    )
    return book.shaped(100 * np.expm1(forces))


def flat_rates_pct(shares: Floats) -> Floats:
    """The flat rate at which each row is worth 1, or NaN. Its columns are months, from 0.

    For payments that are already known, it spares `implied_rate_pct`'s passes of the kernel.
    """
    years = np.arange(shares.shape[1]) / 12

    def surplus(force: Floats, rows: Array) -> Floats:
        values = np.einsum("ij,ij->i", shares[rows], np.exp(np.outer(-force, years)))
        return np.asarray(np.log(np.maximum(values, 1e-300)))

    low, high = np.log1p([LOWEST_RATE_PCT / 100, HIGHEST_RATE_PCT / 100])
    forces = _falling_root(surplus, np.full(len(shares), 0.04), 0.01, low, high)
    return np.asarray(100 * np.expm1(forces))


def _premium_per_unit(book: Book, mortality: Tables, curve: Curve) -> Floats:
    """The fair premium for an income of 1. Doubling both doubles the value, so this serves all."""
    unit = book.changed(income=np.array(1.0), premium=np.array(0.0))
    prices, _ = run_kernel(unit, mortality, curve)
    refunds = np.flatnonzero(book.holds_premium() & (prices > 0))
    if not refunds.size:
        return prices
    unit, bare = unit.take(refunds), prices[refunds]

    def surplus(multiple: Floats, rows: Array) -> Floats:
        premiums = multiple * bare[rows]
        try:
            values, _ = run_kernel(unit.take(rows).changed(premium=premiums), mortality, curve)
        except ContractError as error:
            raise _no_fair_premium(refunds[rows[error.position]]) from None
        # Without interest, every large premium is worth exactly itself. Rule that false root out.
        return (values - premiums * (1 - 3 * _TOLERANCE)) / bare[rows]

    multiples = _falling_root(surplus, np.ones(len(refunds)), 0.01, 1.0, 1e6)
    if np.isnan(multiples).any():
        raise _no_fair_premium(refunds[np.isnan(multiples).argmax()])
    prices[refunds] *= multiples
    return prices


def _no_fair_premium(position: int) -> ContractError:
    return ContractError(
        "has no fair premium: its refund is worth more than any premium",
        "A refund needs interest above zero.",
        int(position),
    )


def _falling_root(
    gap: Callable[[Floats, Array], Floats],
    guess: Floats,
    step: float | None,
    low: float,
    high: float,
    tolerance: float = _TOLERANCE,
) -> Floats:
    """Where each row's falling function is zero, or NaN if that is not from `low` to `high`.

    Secant steps, with bisection when one leaves the bracket. SciPy's solvers need the bracket
    first, and take longer to import than this takes to run.
    """
    roots = np.full(len(guess), np.nan)
    rows = np.arange(len(guess))
    lows, highs = np.full(len(guess), low), np.full(len(guess), high)
    before = gap_before = None
    for _ in range(_MOST_STEPS):
        gaps = gap(guess, rows)
        found = np.abs(gaps) <= tolerance * np.maximum(1, np.abs(guess))
        roots[rows[found]] = guess[found]
        lows, highs = np.where(gaps > 0, guess, lows), np.where(gaps > 0, highs, guess)
        if before is None or gap_before is None:
            after = guess + (gaps if step is None else step * np.sign(gaps))
        else:
            with np.errstate(all="ignore"):
                after = guess - gaps * (guess - before) / (gaps - gap_before)
        after = np.where((after > lows) & (after < highs), after, (lows + highs) / 2)
        pinned = ~found & ((after <= lows) | (after >= highs))
        crossed = pinned & (lows > low) & (highs < high)
        roots[rows[crossed]] = guess[crossed]
        going = ~found & ~pinned
        if not going.any():
            break
        rows, lows, highs = rows[going], lows[going], highs[going]
        before, gap_before, guess = guess[going], gaps[going], after[going]
    return roots
