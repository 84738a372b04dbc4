import csv
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from annuity.common.errors import AnnuityError
from annuity.features.experience.job import study_experience

approx = pytest.approx
YEAR = {"start": "2019-01-01", "end": "2019-12-31"}
FLAGS = ("--from", "2019-01-01", "--to", "2019-12-31")
# Annuity 2000 Basic at 70, and Scale G, from the SOA's tables 885, 884 and 909.
MAN_OF_70, WOMAN_OF_70, MEN_IMPROVE = 0.018920, 0.011165, 0.0135
HEADER = "contract_id,issue_date,primary_birth_date,primary_sex,primary_death_date\n"
CONTRACTS = """\
contract_id,annuity_type,primary_birth_date,primary_sex,primary_death_date,joint_birth_date,joint_sex,continuation_pct,reduces_on,guarantee_type,guarantee_years,temporary_years,purchase_date,income_start_date,premium,income,payment_frequency
single,single_life,1948-06-01,M,,,,,,life_only,,,2019-01-01,2019-02-01,9000,100,monthly
joint,joint_life,1948-06-01,M,2018-12-31,1948-06-01,F,50,first_death,life_only,,,2018-01-01,2018-02-01,9000,300,quarterly
certain,certain_only,1948-06-01,M,,,,,,period_certain,10,,2019-01-01,2019-02-01,9000,100,monthly
ended,single_life,1948-06-01,F,2019-05-05,,,,,life_only,,5,2010-01-01,2010-02-01,9000,100,monthly
"""


@pytest.fixture
def one_man():
    Path("gifts.csv").write_text(HEADER + "A,2019-01-01,1948-06-01,M,\n")
    return "gifts.csv"


def expected(source, **choices):
    return study_experience(source, **YEAR, **choices).ratios["expected"][0].as_py()


def test_the_expected_table_its_select_adjustment_and_improvement(one_man):
    assert expected(one_man) == approx(MAN_OF_70)
    assert expected(pd.read_csv(one_man), select=True) == approx(0.59 * MAN_OF_70)
    assert expected(one_man, improvement="g") == approx(MAN_OF_70 * (1 - MEN_IMPROVE) ** 19)
    assert expected(one_man, mortality="884") == approx(WOMAN_OF_70)


def test_a_users_own_tables_leave_out_those_they_do_not_cover():
    Path("gifts.csv").write_text(
        HEADER + "A,2019-01-01,1949-01-01,M,\nB,2019-01-01,1949-01-01,F,\n"
        "C,2018-07-01,1948-07-02,F,\n"
    )
    for name, rate in (("men", 0.03), ("women", 0.02)):
        Path(f"{name}.csv").write_text(f"age,qx\n70,{rate}\n71,1\n")
    study = study_experience("gifts.csv", **YEAR, by="sex", mortality="men.csv,women.csv")
    assert study.ratios["expected"].to_pylist() == approx([0.02, 0.03])
    [left_out] = study.left_out.to_pylist()
    assert (left_out["records"], left_out["reason"][:8]) == (1, "under 70")


def test_contracts_are_recognised_and_studied(cli):
    Path("contracts.csv").write_text(CONTRACTS)
    by = ("--by", "contract_id", "--weight", "income")
    run = cli("experience", "contracts.csv", *FLAGS, *by, "--output", "out.csv")
    with Path("out.csv").open() as file:
        rows = {row["contract_id"]: float(row["expected"]) for row in csv.DictReader(file)}
    assert rows == approx({"single": 1200 * MAN_OF_70, "joint": 600 * WOMAN_OF_70})
    assert "1 record: certain only" in run.err
    assert "1 record: ended before the study" in run.err
    assert not Path("warehouse").exists()


def test_a_report_can_be_made_of_one_life_with_no_death_and_no_income(cli, one_man):
    cli("experience", one_man, *FLAGS, "--report", "study.md")
    report = Path("study.md").read_text()
    assert "There are no tables by income" in report
    assert "Behan and Clontz's factors, 0.59 in year 1 to 1.29" in report
    assert "Synthetic" not in report


def test_a_saved_basis_gives_back_the_studys_deaths():
    deaths = ["", "", "", "2019-03-01", "", "", "2019-04-01", "2019-05-01"]
    Path("gifts.csv").write_text(
        HEADER
        + "".join(
            f"{n},{2018 if n < 4 else 2000}-01-01,1920-0{n + 1}-02,F,{death}\n"
            for n, death in enumerate(deaths)
        )
    )
    study_experience("gifts.csv", **YEAR, save_basis="basis.toml")
    assert expected("gifts.csv", mortality="basis.toml") == approx(3, abs=1e-5)
    with pytest.raises(AnnuityError, match="--select"):
        expected("gifts.csv", mortality="basis.toml", select=True)


def test_a_saved_basis_stands_for_the_years_exposed_not_the_years_asked_for():
    Path("gifts.csv").write_text(
        HEADER + "A,2016-01-01,1940-01-01,F,2016-06-01\nB,2002-01-01,1930-01-01,F,2016-06-01\n"
    )
    study_experience("gifts.csv", start="2016-01-01", end="2200-01-01", save_basis="basis.toml")
    assert tomllib.loads(Path("basis.toml").read_text())["base_year"] == 2016


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--by", "colour"], "no field 'colour'"),
        (["--by", "sex,sex"], "twice"),
        (["--age-bands", "70,80"], "Add age"),
        (["--by", "age", "--age-bands", "80,70"], "rising order"),
        (["--mortality", "gam83"], "no known table"),
        (["--mortality", "885", "--improvement", "g"], "--base-year"),
        (["--mortality", "gone.toml"], "gone.toml"),
        (["--save-basis", "basis.toml"], "too few deaths"),
        (["--report", "study.docx"], ".pdf"),
        (["--from", "2020-01-01"], "after its end"),
    ],
)
def test_refusals_give_the_cause(cli, one_man, flags, said):
    assert said in cli("experience", one_man, *FLAGS, *flags, code=1).err
    assert [path.name for path in Path().iterdir()] == [one_man]
