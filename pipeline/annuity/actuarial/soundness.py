"""What a list of rates by age is: mortality to the end of life, a part of it, or something else."""

from typing import NamedTuple

import numpy as np

from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError

# A last rate this high leaves few to be cut off. At the very oldest ages, half of it will do.
_CLOSING_RATE = 0.3
_OLD_CLOSING_AGE, _OLD_OPEN_AGE = 95, 111
_MISPRINTS_FROM_AGE, _MISPRINT_FALL = 50, 0.4
_ADULT_AGE, _OLD_AGE, _FEWEST_AGES = 30, 100, 20
_NO_ADULT_RATE = 0.2
# No people has died out before this age. A list of a few ages is a worked example, and passes.
_EARLIEST_END_AGE, _EXAMPLE_AGES = 80, 10
# The lightest tables have three times this rate in their nineties.
VERY_OLD_AGE, NO_VERY_OLD_RATE = 90, 0.03


class Gap(NamedTuple):
    """The age from which a table has no real rates, or at which it has a misprint."""

    age: int
    is_end: bool


def gaps_in(qx: Floats, first_age: int) -> tuple[Gap, ...]:
    is_closed = bool((qx == 1).any())
    lived = qx[: (qx == 1).argmax()] if is_closed else qx
    if not lived.size:
        return ()
    end = first_age + len(lived)
    ages = np.arange(first_age + 1, end)
    falls = (ages >= _MISPRINTS_FROM_AGE) & (lived[1:] < _MISPRINT_FALL * lived[:-1])
    gaps = [Gap(int(age), is_end=False) for age in ages[falls][:1]]
    if end >= (_OLD_CLOSING_AGE if is_closed else _OLD_OPEN_AGE):
        is_whole = lived[-1] >= _CLOSING_RATE / 2
    else:
        is_whole = is_closed and lived[-1] >= _CLOSING_RATE and not _ends_young(lived, first_age)
    return tuple(gaps if is_whole else [*gaps, Gap(end, is_end=True)])


def _ends_young(lived: Floats, first_age: int) -> bool:
    return len(lived) >= _EXAMPLE_AGES and first_age + len(lived) < _EARLIEST_END_AGE


def require_mortality(qx: Floats, first_age: int, name: str) -> None:
    """Lapses, scales and factors are filed as mortality now and then, even by the SOA."""
    adult = qx[max(_ADULT_AGE - first_age, 0) : max(_OLD_AGE - first_age, 0)]
    lived, very_old = qx[qx < 1], adult[max(VERY_OLD_AGE - max(first_age, _ADULT_AGE), 0) : -1]
    if len(adult) < _EXAMPLE_AGES or np.ptp(adult[:-1]) == 0:
        return
    is_long = len(adult) >= _FEWEST_AGES
    if is_long and adult[-5:].mean() < adult[:10].mean() / 2:
        fault = "fall with age, as lapses, remarriages or improvements do"
    elif is_long and first_age <= _MISPRINTS_FROM_AGE and adult[:10].min() > _NO_ADULT_RATE:
        fault = "are far above any for middle age, as factors are"
    elif _ends_young(lived, first_age) and lived[-_EXAMPLE_AGES:].max() > _NO_ADULT_RATE:
        fault = "take almost everyone before old age, as retirements do"
    elif very_old.size and very_old.max() < NO_VERY_OLD_RATE:
        fault = "are far below any for old age, as improvements are, or rates divided by 100"
    else:
        return
    raise AnnuityError(
        f"'{name}' is no table of mortality: its rates {fault}.",
        "Give a table of yearly rates of death.",
    )
