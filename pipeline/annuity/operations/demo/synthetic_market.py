"""A synthetic panel of carriers, and a synthetic book of contracts."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import Contracts, Curve, income_for_premium
from annuity.actuarial.dates import add_months
from annuity.assumptions.income_value_standard import standard_mortality
from annuity.common.money import to_cents
from annuity.features.market.model.cells import standard_grid

_RATINGS = [
    "A++",
    "A+",
    "A",
    "AA-",
    "Aa3",
    "A+",
    None,
    "A1",
    "A",
    "AA",
    "A+",
    "A",
    "A++",
    "A-",
    "B++",
]
_PREMIUM = 100_000


def synthetic_carrier_quotes(day: date, curve: Curve, seed: int) -> pa.Table:
    """Fifteen carriers' prices, scattered about the values on `curve`."""
    forms = _quoted_forms()
    fair = income_for_premium(
        Contracts(
            annuity_type=forms["annuity_type"],
            age=forms["primary_age"],
            sex=forms["primary_sex"],
            joint_age=forms["joint_age"],
            joint_sex=forms["joint_sex"],
            guarantee_type=forms["guarantee_type"],
            guarantee_years=forms["guarantee_years"],
            deferral_years=np.asarray(forms["deferral_months"]) / 12,
            premium=_PREMIUM,
        ),
        standard_mortality(day.year),
        curve,
    )
    # A carrier keeps its place in the market from day to day; the weaker ones pay more.
    generosity = np.random.default_rng(seed).normal(0, 0.012, len(_RATINGS))
    generosity[-2:] += 0.03
    random = np.random.default_rng([seed, day.toordinal()])
    parts = []
    for number, rating in enumerate(_RATINGS):
        incomes = fair * (1 + generosity[number] + random.normal(0, 0.004, len(fair)))
        who = {"quote_date": day, "carrier": f"Synthetic Life {number + 1:02}"}
        columns = {name: pa.repeat(value, len(fair)) for name, value in who.items()}
        columns["carrier_rating"] = pa.repeat(pa.scalar(rating, pa.string()), len(fair))
        columns |= {name: forms[name] for name in forms.column_names}
        columns |= {"premium": pa.repeat(_PREMIUM, len(fair)), "monthly_income": to_cents(incomes)}
        parts.append(pa.table(columns | {"synthetic": pa.repeat(True, len(fair))}))
    return pa.concat_tables(parts)


def _quoted_forms() -> pa.Table:
    """The curve's grid, some older lives, the index's couple, and the usual guarantees at 65."""
    life_only = ("life_only", 0)
    singles = [(*cell.values(), *life_only) for cell in standard_grid().to_pylist()]
    singles += [(sex, age, 0, *life_only) for sex in "FM" for age in (75, 80, 85)]
    couples = [(70, 65, *life_only), *((age, age, *life_only) for age in (65, 67, 70, 75, 80))]
    for guarantee in (("period_certain", 10), ("cash_refund", 0)):
        singles += [(sex, 65, 0, *guarantee) for sex in "FM"]
        couples.append((65, 65, *guarantee))
    rows = [("single_life", age, sex, None, None, *rest) for sex, age, *rest in singles]
    rows += [("joint_life", his, "M", hers, "F", 0, *rest) for his, hers, *rest in couples]
    names = ["annuity_type", "primary_age", "primary_sex", "joint_age", "joint_sex"]
    names += ["deferral_months", "guarantee_type", "guarantee_years"]
    return pa.table([list(column) for column in zip(*rows, strict=True)], names=names)


def synthetic_contracts(count: int, as_of: date, seed: int) -> pa.Table:
    """Contracts of every form but CPI, bought in the twelve years before `as_of`."""
    random, today = np.random.default_rng(seed), np.datetime64(as_of, "D")

    def pick(shares: dict[object, float]) -> pa.Array:
        return pa.array(list(shares)).take(
            random.choice(len(shares), count, p=list(shares.values()))
        )

    def days(low_years: float, high_years: float) -> np.ndarray:
        return (365.25 * random.uniform(low_years, high_years, count)).astype("timedelta64[D]")

    def where(applies: np.ndarray, values: object) -> pa.Array:
        return pa.array(np.asarray(values), mask=~applies)

    kind = pick({"single_life": 0.6, "joint_life": 0.33, "certain_only": 0.07})
    joint, certain = (np.asarray(kind) == name for name in ("joint_life", "certain_only"))
    guarantees = {"life_only": 0.17, "period_certain": 0.23, "cash_refund": 0.52}
    guarantee = np.where(certain, "period_certain", pick(guarantees | {"installment_refund": 0.08}))
    bought, age_at_purchase = today - days(0, 12), days(55, 80)
    deferral_months = np.where(random.random(count) < 0.2, random.integers(13, 121, count), 1)
    reduced = joint & (random.random(count) < 0.15)
    frequency = random.choice(4, count, p=[0.9, 0.03, 0.01, 0.06])
    years_certain = random.choice([5, 10, 15, 20], count)
    premium = 1000 * np.round(random.lognormal(5, 0.6, count))
    age_at_start = age_at_purchase.astype(int) / 365.25 + deferral_months / 12
    payout = (0.056 + 0.002 * (age_at_start - 60)) * np.where(joint, 0.87, 1)
    payout = np.where(certain, 0.022 + 1 / years_certain, payout) * 1.04 ** (deferral_months / 12)
    primary_death, joint_death = bought + days(0, 60), bought + days(0, 80)
    rows = pa.table(
        {
            "contract_id": np.char.add(
                "SYN", np.char.zfill(np.arange(1, count + 1).astype(str), 7)
            ),
            "annuity_type": kind,
            "primary_birth_date": bought - age_at_purchase,
            "primary_sex": pick({"M": 0.55, "F": 0.45}),
            "primary_death_date": where(primary_death < today, primary_death),
            "joint_birth_date": where(joint, bought - age_at_purchase + days(-4, 7)),
            "joint_sex": where(joint, pick({"M": 0.3, "F": 0.7})),
            "joint_death_date": where(joint & (joint_death < today), joint_death),
            "continuation_pct": where(
                joint, np.where(reduced, random.choice([50, 75], count), 100)
            ),
            "reduces_on": where(
                reduced, pick({"first_death": 0.5, "primary_death": 0.4, "secondary_death": 0.1})
            ),
            "guarantee_type": guarantee,
            "guarantee_years": where(guarantee == "period_certain", years_certain),
            "temporary_years": where(~certain & (random.random(count) < 0.02), np.full(count, 25)),
            "purchase_date": bought,
            "income_start_date": add_months(bought, deferral_months),
            "premium": to_cents(premium),
            "income": to_cents(premium * payout / np.take([12, 4, 2, 1], frequency)),
            "payment_frequency": pa.array(["monthly", "quarterly", "semiannual", "annual"]).take(
                frequency
            ),
            "cola_pct": pick({None: 0.95, 2: 0.03, 3: 0.02}),
            "air_pct": pick({None: 0.98, 3.5: 0.02}),
            "deferral_death_benefit": where(
                deferral_months > 12,
                pick({"guarantee": 0.4, "return_of_premium": 0.4, "none": 0.2}),
            ),
            "synthetic": np.full(count, True),
        }
    )
    in_force = pc.if_else(rows["air_pct"].is_valid(), rows["income"], None)
    return rows.append_column("current_income", in_force)
