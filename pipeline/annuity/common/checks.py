"""Checks on the arguments of jobs, with refusals that name the flag."""

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from annuity.common.errors import AnnuityError
from annuity.common.messages import warn

if TYPE_CHECKING:
    from annuity.common.caveats import Caveat

# Below its limit, a percent is likelier a fraction (0.0447 for 4.47) than meant. Each limit lies
# under the real values of its sort, and over the fractions of them.
_INTEREST_LIMIT_PCT = 0.2
_LIMITS_PCT = {
    0.005: "shift-slope",
    0.05: "spread borrowing-spread illiquidity-premium cost improvement-margin volatility "
    "rate-shock",
    0.1: "cpi current-cpi inflation expense-inflation max-reject",
    0.5: "reserve target-capital surplus corridor material flat mortality-margin expense-margin "
    "risk-adjustment",
    1.001: "equity equity-shock offset shortfall residuum least-present-value male survivor",
}
_LIMIT_PCT = {name: limit for limit, names in _LIMITS_PCT.items() for name in names.split()}


def number_between(
    value: float, flag: str, low: float, high: float, *, warns: bool = True
) -> float:
    """`value` as a float, if it lies from `low` to `high`. NaN never does.

    A percent that looks like a fraction gets a warning, unless the caller makes it a caveat.
    """
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not low <= number <= high:
        raise AnnuityError(f"{flag} is {value}.", f"Give a number from {low:,g} to {high:,g}.")
    for slip in fraction_slips({flag: number}) if warns else ():
        warn(slip.sentence)
    return number


def fraction_slips(given: Mapping[str, float | None]) -> "list[Caveat]":
    """A caveat for each flag or setting that ends in `pct` and seems to hold a fraction."""
    slips = []
    for name, value in given.items():
        sort, _, unit = name.lstrip("-").replace("_", "-").rpartition("-")
        if unit == "pct" and value and abs(value) < _LIMIT_PCT.get(sort, _INTEREST_LIMIT_PCT):
            # It brings Arrow, which the actuarial core does without.
            from annuity.common.caveats import Caveat

            sentence = (
                f"{name} is {value:g}, which looks like a fraction but is taken as {value:g}%. "
                f"If you mean {100 * value:g}%, give {100 * value:g}."
            )
            slips.append(Caveat("fraction_for_percent", sentence))
    return slips


def flag_slips(**given_pct: float | None) -> "list[Caveat]":
    """`fraction_slips`, for arguments that are named as their flags are."""
    return fraction_slips({f"--{name.replace('_', '-')}": n for name, n in given_pct.items()})


def choice(value: str, flag: str, allowed: Collection[str]) -> str:
    """`value`, if it is one of `allowed`."""
    if value not in allowed:
        raise AnnuityError(f"{flag} is '{value}'.", f"Choose from: {', '.join(allowed)}.")
    return value


def whole_between(value: int, flag: str, low: int, high: int) -> int:
    number = number_between(value, flag, low, high)
    if not number.is_integer():
        raise AnnuityError(f"{flag} is {value}.", "Give a whole number.")
    return int(number)
