"""Values that others have published."""

import csv
import math

import numpy as np
import pytest

from annuity.actuarial import Contracts, Curve, Improvement, Mortality, present_value
from annuity.assumptions.income_value_standard import standard_mortality, treasury_curve
from annuity.features.market.model.fitting import PricedCells
from tests.paths import FIGURES

pytestmark = pytest.mark.usefixtures("both_kernels")


def figures(name):
    with (FIGURES / name).open() as file:
        rows = list(csv.DictReader(file))
    return {k: np.array([r[k] for r in rows], dtype=str if k == "sex" else float) for k in rows[0]}


PAPER = figures("income_value_appendix_b.csv")
TREASURY = treasury_curve([0.20, 1.80, 3.22, 4.40])


def paper_cells(rows=slice(None)):
    return Contracts(
        sex=PAPER["sex"][rows],
        age=PAPER["age"][rows],
        guarantee_type="period_certain",
        guarantee_years=PAPER["guarantee_years"][rows],
        income=1000,
        premium=PAPER["market_average"][rows],
    )


def projected(table, scale, share):
    scale = Improvement.soa(scale).scaled(share)
    return Mortality.soa(table).projected(scale, base_year=2000, to_year=2011).ending_at(115)


def case(number, guarantee_years):
    standard, low = standard_mortality(2011), TREASURY.plus(-2).floored(0)
    return {
        1: (standard, TREASURY.plus(0.512 if guarantee_years else 0.50)),
        2: (standard, TREASURY),
        3: (standard, Curve.flat(4.95)),
        4: (standard, Curve.flat(5.88)),
        5: ({"M": projected(885, 909, 1), "F": projected(884, 908, 0.5)}, low),
        6: (standard | {"F": projected(886, 908, 1)}, low),
        7: (standard["M"].blend(standard["F"], 0.6), low),
    }[number]


@pytest.mark.parametrize("guarantee_years", [0, 10])
@pytest.mark.parametrize("number", range(1, 8))
def test_income_value_paper_appendix_b(number, guarantee_years):
    rows = PAPER["guarantee_years"] == guarantee_years
    values = present_value(paper_cells(rows), *case(number, guarantee_years))
    assert len(values) == 6
    assert values == pytest.approx(PAPER[f"case_{number}"][rows], abs=0.03, rel=0)


def test_income_value_paper_penalties():
    cells = paper_cells(PAPER["guarantee_years"] == 10)
    cases = [case(number, 10) for number in range(1, 8)]
    penalties = [round(PricedCells(cells, m).score(curve)["penalty"], 1) for m, curve in cases]
    assert penalties == [3.1, 26.4, 58.8, 97.7, 132.8, 156.5, 153.3]


def makeham():
    a, b, c = 0.00022, 2.7e-6, 1.124
    return Mortality([-math.expm1(-a - b * c**x * (c - 1) / math.log(c)) for x in range(131)])


def test_single_lives_equal_actuarialmath():
    peer = figures("makeham_single_actuarialmath.csv")
    for frequency, income in (("annual", 1), ("monthly", 1 / 12)):
        lives = Contracts(age=peer["age"], payment_frequency=frequency, income=income)
        values = present_value(lives, makeham(), Curve.flat(5))
        assert values == pytest.approx(peer[f"{frequency}_due"], abs=1e-9, rel=0)


def test_joint_lives_equal_lifeactuary():
    peer = figures("makeham_joint_lifeactuary.csv")
    for column, continuation_pct in (("joint_life_due", 0), ("last_survivor_due", 100)):
        couples = Contracts(
            annuity_type="joint_life",
            age=peer["age_1"],
            joint_age=peer["age_2"],
            payment_frequency=np.where(peer["payments_per_year"] == 1, "annual", "monthly"),
            income=1 / peer["payments_per_year"],
            reduces_on="first_death",
            continuation_pct=continuation_pct,
        )
        values = present_value(couples, makeham(), Curve.flat(5))
        assert values == pytest.approx(peer[column], abs=1e-9, rel=0)
