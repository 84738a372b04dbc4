"""Lives drawn from a table must come out at that table, whatever they are weighted by."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import annuity
from annuity import AnnuityError
from annuity.actuarial import Mortality

PERIOD = {"start": "2010-01-01", "end": "2025-12-31"}
COUNT = 30_000


@pytest.fixture(scope="module")
def books():
    """Strangers with $24,000 a year each, who die by Annuity 2000 Basic at their exact ages."""
    random = np.random.default_rng(11)
    issued = np.datetime64("2010-01-01") + random.integers(0, 3_000, COUNT)
    age, is_male = random.uniform(60, 88, COUNT), random.random(COUNT) < 0.5
    age_at_death, ages = np.empty(COUNT), np.arange(50, 117)
    for male, table_id in ((True, 885), (False, 884)):
        living = np.cumprod([1, *(1 - Mortality.soa(table_id).qx(ages[:-1]))])
        left = np.interp(age[is_male == male], ages, living) * random.random(
            (is_male == male).sum()
        )
        age_at_death[is_male == male] = np.interp(-left, -living, ages)
    born = issued - (age * 365.25).astype(int)
    died = issued + np.ceil((age_at_death - age) * 365.25).astype(int)
    shared = {
        "contract_id": [f"C{n}" for n in range(COUNT)],
        "primary_birth_date": born,
        "primary_sex": np.where(is_male, "M", "F"),
        "primary_death_date": pa.array(died, mask=died > np.datetime64(PERIOD["end"])),
        "payment_frequency": ["monthly"] * COUNT,
    }
    contract = {"annuity_type": "single_life", "guarantee_type": "life_only"}
    contract |= {"premium": 300_000, "income": 2_000}
    contracts = {name: [value] * COUNT for name, value in contract.items()}
    return {
        "gifts": pa.table(shared | {"issue_date": issued, "annual_payment": [24_000] * COUNT}),
        "contracts": pa.table(
            shared | contracts | {"purchase_date": issued, "income_start_date": issued}
        ),
    }


def total(book, **choices):
    return annuity.study_experience(book, **PERIOD, **choices).ratios.to_pylist()[0]


@pytest.mark.parametrize("kind", ["gifts", "contracts"])
def test_they_give_the_table_under_each_weight(books, kind):
    rows = [
        total(books[kind], kind=kind, weight=weight, age_basis="nearest")
        for weight in ("contracts", "lives", "income")
    ]
    assert abs(rows[0]["ratio"] - 1) < rows[0]["standard_error"]
    assert [row["ratio"] for row in rows] == pytest.approx([rows[0]["ratio"]] * 3)
    assert rows[0]["caveats"] is None


def test_age_last_birthday_is_a_caveat_and_the_report_concludes_nothing_from_it(books):
    row = total(books["contracts"].slice(0, 12_000), kind="contracts", report="r.md")
    assert (row["ratio_low"] > 1, row["caveats"]) == (True, "age_last_birthday")
    text = Path("r.md").read_text()
    assert "reads the table at age last birthday" in text
    assert "no more than chance" in text
    assert "valued too" not in text
    assert "is not capped" in text


def test_contracts_are_capped_only_when_asked_and_then_by_person(books, cli):
    book = books["contracts"].slice(0, 300)
    twice = pa.concat_tables(
        [book, book.set_column(0, "contract_id", [[f"D{n}" for n in range(300)]])]
    )
    twice = twice.append_column("person_id", [[f"P{n}" for n in range(300)] * 2])
    deaths = total(book, kind="contracts")["actual"]
    assert total(twice, kind="contracts", weight="lives")["actual"] == deaths
    assert total(twice, kind="contracts", weight="income")["actual"] == 48_000 * deaths
    twice.to_pandas().to_csv("c.csv", index=False)
    study = ["experience", "c.csv", "--from", PERIOD["start"], "--to", PERIOD["end"]]
    assert f" {48_000 * deaths} " in cli(*study, "--weight", "income").out
    assert f" {30_000 * deaths} " in cli(*study, "--weight", "income", "--income-cap", 30_000).out


def test_a_valuation_takes_a_stored_studys_ratio_and_follows_it(books):
    gifts = books["gifts"].slice(0, 600)
    annuity.load("gifts", gifts)
    ratio = round(total(None, mortality="annuity-2000")["credible_ratio"], 4)
    study = annuity.sql("SELECT study_id FROM experience_studies")[0][0].as_py()
    asked = {"as_of": "2025-12-31", "rate_pct": 4}
    on_study = annuity.value_gifts(study=study, measure="payments", store=True, **asked).summary
    by_hand = {"mortality": "annuity-2000", "mortality_multiple": ratio} | asked
    same = annuity.value_gifts(gifts, measure="payments", **by_hand).summary
    assert on_study["liability"] == same["liability"]
    assert "age_last_birthday" in on_study["caveats"][0].as_py()
    assert study in annuity.sql("SELECT mortality_table FROM gift_funds")[0][0].as_py()

    contracts = annuity.template("contracts")
    asked["as_of"] = by_hand["as_of"] = "2026-06-30"
    [value] = annuity.value_contracts(contracts, study=study, **asked).to_pylist()
    assert value["income_value"] == annuity.value_contracts(contracts, **by_hand)[3][0].as_py()
    assert study in value["mortality_table"]
    assert "no_improvement" in value["caveats"]
    with pytest.raises(AnnuityError, match="--study sets the table"):
        annuity.value_contracts(contracts, study=study, mortality="iam-2012", **asked)
    with pytest.raises(AnnuityError, match="applied at age last birthday"):
        total(None, age_basis="nearest", save_basis="b.toml")
    with pytest.raises(AnnuityError, match="No study 'x'"):
        annuity.value_contracts(contracts, study="x", **asked)
