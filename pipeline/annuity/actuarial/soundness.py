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
        is_whole = is_closed and lived[-1] >= _CLOSING_RATE
    return tuple(gaps if is_whole else [*gaps, Gap(end, is_end=True)])


def require_mortality(qx: Floats, first_age: int, name: str) -> None:
    """Lapses, scales and factors are filed as mortality now and then, even by the SOA."""
    adult = qx[max(_ADULT_AGE - first_age, 0) : max(_OLD_AGE - first_age, 0)]
    if len(adult) < _FEWEST_AGES or np.ptp(adult[:-1]) == 0:
        return
    if adult[-5:].mean() < adult[:10].mean() / 2:
        fault = "fall with age, as lapses, remarriages or improvements do"
    elif first_age <= _MISPRINTS_FROM_AGE and adult[:10].min() > _NO_ADULT_RATE:
        fault = "are far above any for middle age, as factors are"
    else:
        return
    raise AnnuityError(
        f"'{name}' is no table of mortality: its rates {fault}.",
        "Give a table of yearly rates of death.",
    )
