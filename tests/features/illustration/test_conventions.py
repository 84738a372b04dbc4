from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from annuity.common.errors import SetupError
from annuity.features.illustration.job import explain_illustration, illustrate, rates
from annuity.features.illustration.model.conventions import CONVENTIONS
from annuity.features.illustration.replay import replay
from annuity.results.lineage import standing
from annuity.results.snapshot import open_snapshot
from tests.features.reconciliation.other_system import PERIOD_END, System, people, records
from tests.paths import FIGURES
from tests.samples import CENSUS_HEADER, TREASURY, ask, census_text, read_csv, write

JUNE = ("--period-end", "2026-06-30")
INCOMES = ["single_life_monthly", "joint_survivor_monthly"]


def test_eleven_24ths_gives_the_factors_that_asc_published(cli, outside):
    cli("load", "mortality", outside / "irs" / "417e_2018_2024.csv")
    census = write(
        "c.csv", "plan_id,participant_id,birth_date,balance,loan\nA,1,1964-10-07,125000,10000\n"
    )
    working = explain_illustration(
        "1", census, period_end="2021-12-31", rate_pct=1.43, convention="eleven_24ths"
    )
    step = {row["step"]: row["value"] for row in working.steps.to_pylist()}
    ties = [row for row in read_csv(FIGURES / "published_ties.csv") if "ASC" in row["source"]]
    for form, tie in zip(("single_life", "joint_survivor"), ties, strict=True):
        assert step[f"{form}_monthly"] == tie["published"]
        assert f"(factor {float(step[f'{form}_factor']):.3f})" in tie["basis"]


@pytest.mark.parametrize("names", [*([name] for name in CONVENTIONS), CONVENTIONS])
def test_each_convention_agrees_with_the_slow_illustrator(names):
    theirs = records(people(np.random.default_rng(1), 60), System(set(names)))
    ours = illustrate(
        theirs.drop_columns(INCOMES), period_end=PERIOD_END, rate_pct=4.47, convention=names
    )
    assert ours.select(INCOMES).to_pylist() == theirs.select(INCOMES).to_pylist()
    assert set(ours["convention"].to_pylist()) == {"+".join(names)}


def test_age_nearest_turns_six_calendar_months_after_the_birthday():
    born = ["1955-12-30", "1955-12-31", "1956-01-01", "1905-07-01"]
    census = write("c.csv", CENSUS_HEADER + "".join(f"A,{day},{day},1000\n" for day in born))
    ours = illustrate(census, period_end=PERIOD_END, rate_pct=4, convention="age_nearest")
    assert ours["age"].to_pylist() == [71, 71, 70, 120]


def test_the_working_adds_up_under_every_convention():
    census = write("c.csv", CENSUS_HEADER + "A,1,1955-10-01,100000\n")
    working = explain_illustration(
        "1", census, period_end=PERIOD_END, rate_pct=4, convention=CONVENTIONS
    )
    step = {row["step"]: row["value"] for row in working.steps.to_pylist()}
    assert (step["convention"], step["effective_rate_pct"]) == ("+".join(CONVENTIONS), "4.04")
    for form in ("single_life", "joint_survivor"):
        factor = 12 * (sum(working.payments[f"{form}_value"].to_pylist()) - 11 / 24)
        assert float(step[f"{form}_factor"]) == pytest.approx(factor, abs=1e-8)
        assert Decimal(step[f"{form}_monthly"]) == round(100_000 / factor)


def test_an_unknown_name_is_refused_and_in_the_setting_it_is_a_bad_set_up(cli, monkeypatch):
    refused = cli("rates", *JUNE, "--rate-pct", 4, "--convention", "woolhouse", code=1)
    assert "'woolhouse'" in refused.err
    assert "eleven_24ths" in refused.err
    monkeypatch.setenv("ANNUITY_CONVENTION", "none,age_nearest")
    with pytest.raises(SetupError, match="The setting convention"):
        rates(period_end=PERIOD_END, rate_pct=4)


def test_a_stored_run_keeps_its_convention_and_goes_stale_with_the_setting(cli, monkeypatch):
    def stale():
        with open_snapshot() as snapshot:
            return [cause for _, cause in standing(snapshot, ["illustrations"]) if cause]

    cli("load", "treasury", write("t.csv", TREASURY))
    cli("load", "participants", write("c.csv", census_text(125_000)), *JUNE)
    plain = illustrate(period_end=PERIOD_END)
    monkeypatch.setenv("ANNUITY_CONVENTION", "whole_dollars,eleven_24ths")
    assert stale() == ["the setting convention changed"]

    theirs = illustrate(period_end=PERIOD_END)
    assert ask("SELECT convention, single_life_monthly FROM illustrations") == [
        ("eleven_24ths+whole_dollars", 833)
    ]
    monkeypatch.setenv("ANNUITY_CONVENTION", "semiannual_rate")
    assert replay(period_end=date(2026, 6, 30)) == theirs

    assert illustrate(period_end=PERIOD_END, convention="none") == plain
    monkeypatch.delenv("ANNUITY_CONVENTION")
    assert stale() == []


def test_a_contract_takes_the_age_and_the_rounding_but_has_no_formula_to_change(cli):
    header = "effective_date,insurer,age,single_life_per_1000,joint_survivor_per_1000\n"
    rows = "2026-01-01,Synthetic Life,67,6.125,5.2\n2026-01-01,Synthetic Life,68,6.345,5.4\n"
    cli("load", "contract-rates", write("r.csv", header + rows))
    census = write("c.csv", CENSUS_HEADER + "A,1,1958-10-01,100000\n")
    flags = ("--basis", "contract", "--convention", ",".join(CONVENTIONS), "--output", "o.csv")
    assert (
        "takes no eleven_24ths or semiannual_rate" in cli("illustrate", census, *JUNE, *flags).err
    )
    [row] = read_csv("o.csv")
    assert (row["single_life_monthly"], row["convention"]) == (
        "635.00",
        "age_nearest+whole_dollars",
    )
