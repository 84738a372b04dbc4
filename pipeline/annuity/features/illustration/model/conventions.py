"""Other providers' ways with what the rule leaves open: compounding, age and rounding."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from annuity.common.errors import AnnuityError

CONVENTIONS = ("eleven_24ths", "semiannual_rate", "age_nearest", "whole_dollars")
# These change the formula, so they mean nothing on a basis that is made of prices.
OF_THE_FORMULA = ("eleven_24ths", "semiannual_rate")
_NONE = "none"
# Six months past a birthday count as the next, short of the age at which the tables end.
AGE_NEAREST_SQL = (
    "least(CAST(floor((calendar_months(birth_date, {day}) + 6) / 12) AS INTEGER), 120)"
)

# Names in a list, or joined by commas or `+`. "none" is our own way, whatever the setting says.
Convention = str | Sequence[str]


def convention_names(
    given: Convention, origin: str = "--convention", error: type[AnnuityError] = AnnuityError
) -> tuple[str, ...]:
    """Checked, and in the order of `CONVENTIONS`."""
    text = given if isinstance(given, str) else ",".join(map(str, given))
    names = set(text.lower().replace("-", "_").replace("+", " ").replace(",", " ").split())
    if names != {_NONE} and (unknown := sorted(names - set(CONVENTIONS))):
        raise error(
            f"{origin} names '{unknown[0]}'.",
            f"Choose any of {', '.join(CONVENTIONS)}; or {_NONE} alone.",
        )
    return tuple(name for name in CONVENTIONS if name in names)


def joined(names: Iterable[str]) -> str | None:
    """The value of a `convention` or `cause` column."""
    return "+".join(names) or None


def effective_pct(rate_pct: float, convention: Sequence[str]) -> float:
    if "semiannual_rate" in convention:
        return 100 * ((1 + rate_pct / 200) ** 2 - 1)
    return rate_pct


def monthly_factors(
    qx: Sequence[float], rates_pct: Any, *, eleven_24ths: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The value of $1 a month, the first at once: while one lives, and while both of that age do.

    Each has a row for each age of `qx`, and a column for each annual effective rate. One pass
    down the ages serves every rate, which a search for another system's rate needs.
    """
    discount = 1 / (1 + np.atleast_1d(rates_pct) / 100)
    parts = np.arange(12)[:, None] / 12
    level, linear, square = ((parts**n * discount**parts).sum(axis=0) for n in range(3))
    closed = list(qx) if qx[-1] == 1 else [*qx, 1]
    one, both = np.zeros((2, len(closed) + 1, len(discount)))
    for at in reversed(range(len(closed))):
        q = closed[at]
        one[at] = 12 if eleven_24ths else level - q * linear
        both[at] = 12 if eleven_24ths else level - 2 * q * linear + q * q * square
        one[at] += discount * (1 - q) * one[at + 1]
        both[at] += discount * (1 - q) ** 2 * both[at + 1]
    less = 12 * 11 / 24 if eleven_24ths else 0
    return one[: len(qx)] - less, both[: len(qx)] - less
