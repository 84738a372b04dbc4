"""Made-up gift annuities, whose donors die by Annuity 2000 Basic times a select pattern."""

from datetime import date

import numpy as np
import pyarrow as pa

from annuity.actuarial import Mortality
from annuity.actuarial.arrays import Array
from annuity.actuarial.dates import add_months, whole_months_between
from annuity.common.money import to_cents
from annuity.features.experience.model.select_pattern import PUBLISHED_FACTORS

_YEARS_OF_ISSUE = 30
_CREDITED = 0.04
_TYPES = ("Faith", "Faith", "College", "Health")
_FREQUENCIES = {"monthly": 1, "quarterly": 3, "semiannual": 6, "annual": 12}


def synthetic_gifts(donors: int, as_of: date, seed: int) -> pa.Table:
    """Thirty years of agreements, with the deaths and balances of `as_of`.

    A donor may make several gifts, within months of each other.
    """
    random, today = np.random.default_rng(seed), np.datetime64(as_of)
    first_gift = today - random.integers(200, 365 * _YEARS_OF_ISSUE, donors)
    age = np.clip(random.normal(77, 7, donors), 60, 95).astype(int)
    is_male = random.random(donors) < 0.4
    joint_age = age + random.integers(-4, 5, donors)
    born, joint_born = (
        add_months(first_gift, -12 * each) - random.integers(1, 180, donors)
        for each in (age, joint_age)
    )
    died = _deaths(first_gift, age, is_male, random)
    joint_died = _deaths(first_gift, joint_age, ~is_male, random)
    is_joint = random.random(donors) < 0.25

    donor = np.repeat(np.arange(donors), random.geometric(0.6, donors))
    first_death = np.where(is_joint, np.minimum(died, joint_died), died)[donor]
    later = random.integers(0, 180, len(donor)) * (np.diff(donor, prepend=-1) == 0)
    issued = np.minimum(first_gift[donor] + later, first_death)
    donation = 500 * np.ceil(random.lognormal(3.4, 0.9, len(donor)))
    payout_pct = np.interp(age, [60, 70, 80, 90], [5.2, 6.3, 8.1, 10.1]) - 0.8 * is_joint
    yearly = donation * payout_pct.round(1)[donor] / 100
    frequency = random.choice(len(_FREQUENCIES), len(donor), p=[0.3, 0.45, 0.1, 0.15])
    period = np.array(list(_FREQUENCIES.values()))[frequency]
    months = whole_months_between(issued, np.full(len(donor), today))
    ended = (np.where(is_joint, np.maximum(died, joint_died), died) <= today)[donor]
    charity = random.integers(0, len(_TYPES), donors)

    def of_donor(values: Array, where: Array | bool = True) -> pa.Array:
        return pa.array(values[donor], mask=~np.broadcast_to(where, donors)[donor])

    def numbered(prefix: str, numbers: Array) -> Array:
        return np.strings.add(prefix, (numbers + 1).astype(str))

    return pa.table(
        {
            "contract_id": numbered("SYN-G", np.arange(len(donor))),
            "issue_date": issued,
            "primary_birth_date": of_donor(born),
            "primary_sex": of_donor(np.where(is_male, "M", "F")),
            "primary_death_date": of_donor(died, died <= today),
            "joint_birth_date": of_donor(joint_born, is_joint),
            "joint_sex": of_donor(np.where(is_male, "F", "M"), is_joint),
            "joint_death_date": of_donor(joint_died, is_joint & (joint_died <= today)),
            "person_id": numbered("SYN-D", donor),
            "organization": of_donor(numbered("Synthetic Charity ", charity)),
            "organization_type": of_donor(np.array(_TYPES)[charity]),
            "donation": to_cents(donation),
            "annual_payment": to_cents(yearly),
            "payment_frequency": np.array(list(_FREQUENCIES))[frequency],
            "account_balance": to_cents(
                np.where(ended, np.nan, _balances(donation, yearly, period, months))
            ),
            "balance_date": pa.array(np.full(len(donor), today), mask=ended),
            "synthetic": np.ones(len(donor), bool),
        }
    )


def _deaths(start: Array, age: Array, is_male: Array, random: np.random.Generator) -> Array:
    women, men = Mortality.soa(884), Mortality.soa(885)
    years = np.full(len(age), _YEARS_OF_ISSUE + 1)
    # Backwards, so that the earliest year to draw a death is the one that stands.
    for year in reversed(range(_YEARS_OF_ISSUE + 1)):
        attained = np.minimum(age + year, men.last_age)
        rate = np.where(is_male, men.qx(attained), women.qx(attained))
        factor = PUBLISHED_FACTORS[min(year, len(PUBLISHED_FACTORS) - 1)]
        years[(random.random(len(age)) < rate * factor) | (rate == 1)] = year
    return np.asarray(add_months(start, 12 * years) + random.integers(0, 365, len(age)))


def _balances(donation: Array, yearly: Array, period: Array, months: Array) -> Array:
    growth = (1 + _CREDITED) ** (1 / 12)
    paid = (growth**months - growth ** (months % period)) / (growth**period - 1)
    return np.asarray(donation * growth**months - yearly * period / 12 * paid)
