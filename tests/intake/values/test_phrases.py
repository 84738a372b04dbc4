"""Each phrase's meaning was written down by hand."""

import pytest

from annuity.intake.values.phrases import meaning

LIFE, JOINT, SINGLE = {"for_life": "true"}, {"lives": "2"}, {"lives": "1"}
NONE, CASH = {"guarantee_years": "0"}, {"refund": "cash_refund"}
ONLY = {"certain_only": "true"}


def certain(years):
    return {"certain": "true", "guarantee_years": str(years)}


def share(pct):
    return JOINT | {"continuation_pct": str(pct)}


def cola(pct):
    return {"index_type": "cola", "cola_pct": str(pct)}


FORMS = {
    "J&S 66 2/3% w/ 10 yr certain": share(66.67) | certain(10),
    "Joint & 2/3 Survivor": share(66.67),
    "Joint and One-Half Survivor": share(50),
    "J&S 66-2/3%": share(66.67),
    "50% J&S": share(50),
    "JS75": share(75),
    "J&S 100-10": share(100) | certain(10),
    "JS100CR": share(100) | CASH,
    "Joint Life Only (100%)": share(100) | LIFE | NONE,
    "Joint & last survivor": share(100),
    "J&S 50% reducing on first death": share(50) | {"reduces_on": "first_death"},
    "Joint life, non-reducing": share(100) | LIFE,
    "Life Only": LIFE | NONE,
    "Straight life annuity": LIFE | NONE,
    "Life - No Refund": LIFE | {"says_guarantee": "true"},
    "Single Life w/ Installment Refund": SINGLE | LIFE | {"refund": "installment_refund"},
    "LIFE_CASH_REFUND": LIFE | CASH,
    "LifeWithCashRefund": LIFE | CASH,
    "Life & 10": LIFE | certain(10),
    "10 C&C": LIFE | certain(10),
    "10CL": LIFE | certain(10),
    "Ten Year Certain and Life": LIFE | certain(10),
    "Life with 120 months certain": LIFE | certain(10),
    "Life, 240 payments guaranteed": LIFE | certain(20),
    "Guaranteed lifetime income, 20 years guaranteed": LIFE | certain(20),
    "Life with period certain": LIFE | {"certain": "true"},
    "Life w/ 10 PC, 3% COLA": LIFE | certain(10) | cola(3),
    "Life only 2.5% annual increase": LIFE | NONE | cola(2.5),
    "10 Yr Period Certain": ONLY | certain(10),
    "Certain only - 15 yrs": ONLY | certain(15),
    "10-year period certain (no life)": ONLY | certain(10),
    "Fixed period 180 months": ONLY | certain(15),
}
OTHERS = [
    ("3% compound", "cola_pct", cola(3)),
    ("2% simple", "cola_pct", cola(2) | {"simple_increase": "true"}),
    ("CPI-U", "cola_pct", {"index_type": "cpi"}),
    ("Level", "cola_pct", {"index_type": "none"}),
    ("Yes", "cola_pct", cola("?")),
    ("Non-Qual", "fund_type", {"fund_type": "non_qualified"}),
    ("401(k) Rollover", "fund_type", {"fund_type": "other_qualified"}),
    ("Rollover IRA", "fund_type", {"fund_type": "ira"}),
    ("Q", "fund_type", {"fund_type": "qualified"}),
    ("Immediate", "income_start_date", {"deferral_months": "0"}),
    ("In 5 years", "income_start_date", {"deferral_months": "60"}),
    ("At age 70", "income_start_date", {"income_start_age": "70"}),
    ("10 yrs", "guarantee_years", {"guarantee_years": "10"}),
    ("120 mos", "guarantee_years", {"guarantee_years": "10"}),
    ("$250K", "premium", {"premium": "250000"}),
    ("$100,000 - $250,000", "premium", {"premium": "?"}),
    ("M65", "primary_age", {"primary_age": "65", "primary_sex": "M"}),
    ("67/64", "primary_age", {"primary_age": "67", "joint_age": "64"}),
    ("Semi-Annual", "payment_frequency", {"payment_frequency": "semiannual"}),
    ("called twice; wants 3% COLA", "remarks", cola(3)),
    ("asked what a 3% COLA would cost", "remarks", {}),
]


@pytest.mark.parametrize(
    ("cell", "topic", "facts"), [*((c, "annuity_type", f) for c, f in FORMS.items()), *OTHERS]
)
def test_a_phrase_is_understood_whole(cell, topic, facts):
    meant = meaning(cell, topic)
    assert (meant.facts, meant.rest) == (facts, ())


@pytest.mark.parametrize(
    ("cell", "topic"),
    [
        ("Life w/ 10 yr certain or 20 yr certain", "annuity_type"),
        ("Single or joint", "annuity_type"),
        ("Option 7", "annuity_type"),
        ("2,5%", "cola_pct"),
        ("-100k", "premium"),
        ("12.34.56", "premium"),
        ("2019-02-30", "income_start_date"),
        ("weekly", "payment_frequency"),
    ],
)
def test_a_cell_that_is_unclear_is_not_understood(cell, topic):
    assert meaning(cell, topic).rest
