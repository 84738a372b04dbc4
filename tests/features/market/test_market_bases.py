"""Both market bases, on real prices, on markets that the slow reference prices, and on slips."""

import csv
import re
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from annuity.common.errors import AnnuityError
from annuity.features.exhibit.job import write_comment
from annuity.features.illustration.job import rates
from annuity.features.income_value.job import value_contracts
from annuity.features.market.fit import market_fit
from annuity.features.market.job import market_curve
from annuity.loading.load import load
from tests.features.market.helpers import (
    BASIC,
    CASES,
    EFFECTIVE,
    PERIOD,
    SPREADS,
    TREASURY,
    column,
    load_treasury,
    quote,
    slow_market_value,
)

BASES = ("treasury-spread", "pay-index")
with (CASES / "us_quotes_2025-06-03.csv").open() as file:
    GRID = {int(row.pop("Age")): row for row in csv.DictReader(file)}
LIVES = {"Male": ("M", None), "Female": ("F", None), "Joint": ("M", "F")}
REAL_YIELDS = [4.12, 4.04, 4.46, 4.98]


def cell(day, age, lives, income, **fields):
    sex, joint_sex = LIVES[lives]
    form = {"primary_age": age, "primary_sex": sex, "joint_sex": joint_sex, "deferral_months": 1}
    form |= {"joint_age": joint_sex and age, "quote_date": day, "synthetic": False}
    return quote("", float(income), **form | fields) | {"carrier": None}


def real_grid(day, ages=GRID, **fields):
    return [cell(day, age, k, income, **fields) for age in ages for k, income in GRID[age].items()]


def known_market(day, market, ages=(60, 65, 70, 75, 80), **fields):
    rows = []
    for age in ages:
        for lives, (sex, joint_sex) in LIVES.items():
            contract = {"sex": sex, "age": age, "joint_sex": joint_sex, "joint_age": age}
            contract |= {"annuity_type": "joint_life" if joint_sex else "single_life"}
            contract |= fields | {"deferral_years": fields.get("deferral_months", 1) / 12}
            premium = 160
            for _ in range(12 if "refund" in fields.get("guarantee_type", "") else 1):
                premium = premium_in(market, contract | {"premium": premium})
            rows.append(cell(day, age, lives, 100_000 / premium, **fields))
    return rows


def premium_in(market, contract):
    tables, multiple, loading = market
    return loading * slow_market_value(contract, EFFECTIVE + SPREADS, tables, multiple)


def slipped(rows, place, factor):
    rows[place]["monthly_income"] = round(rows[place]["monthly_income"] * factor, 2)
    return rows


# Each day is a market of its own: the mortality, its multiple, and one plus the load.
LOADED, LIGHT, PLAIN = (PERIOD, 1, 1.03), (BASIC, 0.8, 1.02), (BASIC, 1, 1)
CERTAIN = {"guarantee_type": "period_certain", "guarantee_years": 10}
KNOWN = {
    "two ages": ("2026-01-02", LOADED),
    "certain": ("2026-06-01", LOADED),
    "certain, light": ("2026-06-02", LIGHT),
    "a tenth": ("2026-06-03", LOADED),
    "refunds and deferrals": ("2026-06-04", PLAIN),
}
REAL, YOUNGER, SLIPPED, SCATTERED, DEAR, YEARLY = (f"2025-06-{n:02}" for n in (3, 4, 5, 6, 9, 10))


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    folder, day = tmp_path_factory.mktemp("bases") / "w", {k: v[0] for k, v in KNOWN.items()}
    yields = dict.fromkeys(day.values(), TREASURY) | {"2025-06-02": [4.12, 4.01, 4.46, 4.99]}
    yields |= {REAL: REAL_YIELDS}
    names = ["1 Yr", "5 Yr", "10 Yr", "30 Yr"]
    table = [{"Date": d} | dict(zip(names, its, strict=True)) for d, its in yields.items()]
    load("treasury", pa.Table.from_pylist(table), warehouse=folder)
    scattered = real_grid(SCATTERED)
    for place, factor in enumerate(np.resize([1.04, 0.96, 0.97, 1.03], 15)):
        slipped(scattered, place, factor)
    rows = [
        *real_grid(REAL),
        *real_grid(YOUNGER, ages=(60, 65, 70, 75)),
        *slipped(real_grid(SLIPPED), 6, 782 / 732),
        *scattered,
        *real_grid(DEAR, premium=60_000),
        *real_grid(YEARLY, premium=8_333),
        *known_market(day["two ages"], LOADED, ages=(65, 80)),
        *known_market(day["certain"], LOADED, **CERTAIN),
        *known_market(day["certain, light"], LIGHT, **CERTAIN),
        *slipped(known_market(day["a tenth"], LOADED), 6, 0.1),
        *known_market(day["refunds and deferrals"], PLAIN, (65, 80), guarantee_type="cash_refund"),
        *known_market(day["refunds and deferrals"], PLAIN, (60, 70), deferral_months=60),
    ]
    load("carrier-quotes", pa.Table.from_pylist(rows), warehouse=folder)
    return folder


def rates_of(warehouse, basis, day):
    end = f"{day[:7]}-{'31' if day[5:7] == '01' else '30'}"
    table = rates(period_end=end, basis=basis, prices_of=day, warehouse=warehouse)
    return {row["age"]: row for row in table.to_pylist()}


def incomes(row):
    return [float(row[name]) for name in ("single_life_per_1000", "joint_survivor_per_1000")]


def test_the_real_grid_is_fitted_closely_with_one_spread_and_no_warning(warehouse, cli):
    run = cli("market", "fit", "--date", REAL, "--warehouse", warehouse, "--output", "fit.csv")
    assert "15 cells fitted with 1 parameter, on 2012 IAM Basic" in run.err
    assert "Warning" not in run.err
    fit = pd.read_csv("fit.csv")
    printed = [float(income) for row in GRID.values() for income in row.values()]
    assert fit["market_income"].tolist() == printed
    assert (fit["error_pct"] - 100 * (fit["model_income"] / printed - 1)).abs().max() < 0.002
    assert np.sqrt(np.mean(fit["error_pct"] ** 2)) < 0.6


@pytest.mark.parametrize("basis", BASES)
def test_fitted_to_75_the_real_grid_is_predicted_at_80(warehouse, basis):
    found = rates_of(warehouse, basis, YOUNGER)
    for age in (70, 75, 80):
        man, woman, joint = (float(income) / 100 for income in GRID[age].values())
        printed = np.array([(man + woman) / 2, joint])
        assert incomes(found[age]) == pytest.approx(printed, rel=0.015)
        # A first payment at once costs one payment more.
        assert incomes(found[age]) == pytest.approx(1000 / (1000 / printed + 1), rel=0.012)
    evidence = [found[age]["evidence"] for age in (67, 75, 76)]
    assert evidence == ["interpolated", "quoted", "extrapolated"]
    assert "extrapolated" in found[67]["caveats"]
    assert rates_of(warehouse, basis, REAL)[67]["caveats"] is None


def test_pay_index_is_the_quote_less_the_cost_of_paying_at_once(warehouse):
    quoted = np.array([(732 + 697) / 200, 6.20])
    at_70 = incomes(rates_of(warehouse, "pay-index", REAL)[70])
    assert at_70 == pytest.approx(1000 / (1000 / quoted + 1), abs=2e-6)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("case", KNOWN)
def test_a_known_market_comes_back(warehouse, case, basis):
    day, market = KNOWN[case]
    found = rates_of(warehouse, basis, day)
    for age in range(67, 86 if case == "two ages" else 81):
        single = {"sex": "U", "age": age}
        joint = single | {"annuity_type": "joint_life", "joint_sex": "U", "joint_age": age}
        expected = [1000 / premium_in(market, contract) for contract in (single, joint)]
        assert incomes(found[age]) == pytest.approx(expected, rel=0.007)
    assert ("quote_left_out" in (found[67]["caveats"] or "")) == (case == "a tenth")


def test_refunds_and_deferrals_are_priced_as_quoted(warehouse):
    fit = market_fit(date=KNOWN["refunds and deferrals"][0], warehouse=warehouse)
    assert column(fit, "model_income") == pytest.approx(column(fit, "market_income"), rel=0.001)


def test_a_slipped_digit_in_a_grid_is_named_and_moves_nothing(warehouse, caplog):
    for basis in BASES:
        clean, dirty = (rates_of(warehouse, basis, day) for day in (REAL, SLIPPED))
        assert incomes(dirty[70]) == pytest.approx(incomes(clean[70]), rel=0.003)
    assert "$782.00 a month for a man of 70" in caplog.text
    fit = market_fit(date=SLIPPED, warehouse=warehouse).to_pylist()
    assert [row["market_income"] for row in fit if not row["fitted"]] == [782]


def test_doubtful_days_are_never_fitted_in_silence(warehouse, caplog):
    with pytest.raises(AnnuityError, match="monthly_income is monthly"):
        rates_of(warehouse, "pay-index", YEARLY)
    history = market_fit(date=YEARLY, from_date=REAL, warehouse=warehouse).to_pylist()
    assert {str(row["quote_date"]): row["caveats"] for row in history} == {
        REAL: None,
        YOUNGER: None,
        SLIPPED: "quote_left_out",
        SCATTERED: "poor_fit",
        DEAR: "odd_spread+poor_fit",
    }
    assert f"Left out {YEARLY}" in caplog.text


def test_the_exhibit_leads_with_the_quotes_the_fit_and_the_matching_spread(warehouse):
    path = write_comment(output="exhibit.md", period_end=REAL, warehouse=warehouse)
    text = path.read_text().replace("\\", "")
    assert "The prices of June 3, 2025 are real." in text
    assert "ynthetic" not in text
    assert "| Single, 80 | $1,012 |" in text
    fit = market_fit(date=REAL, warehouse=warehouse)
    for name, words in [("error_pct", "error is"), ("held_out_error_pct", "shown, is")]:
        assert f"{words} {np.sqrt(np.mean(np.square(column(fit, name)))):.2f}%" in text
    spread_bp = float(re.search(r"a spread of (-?\d+) basis points", text)[1])
    asked = {"period_end": "2025-06-30", "basis": BASES[0], "warehouse": warehouse}
    by_formula = incomes(rates(spread_bp=spread_bp, **asked).to_pylist()[0])[0]
    assert by_formula == pytest.approx(
        incomes(rates_of(warehouse, BASES[0], REAL)[67])[0], rel=5e-4
    )


def test_the_exhibit_shows_the_quotes_when_none_is_life_only(tmp_path):
    load_treasury(REAL, REAL_YIELDS)
    load("carrier-quotes", pa.Table.from_pylist(real_grid(REAL, (65, 70), **CERTAIN)))
    text = write_comment(output=tmp_path / "exhibit.md").read_text().replace("\\", "")
    assert "(lines), from $100,000: 10 years certain" in text
    assert "| Quoted |" not in text


def test_the_held_out_error_is_that_of_a_fit_without_the_age(warehouse):
    whole = market_fit(date=REAL, warehouse=warehouse).to_pylist()
    spread_pct = market_fit(date=YOUNGER, warehouse=warehouse)["spread_pct"][0].as_py()
    rates_pct = 100 * ((1 + np.array(REAL_YIELDS) / 200) ** 2 - 1) + spread_pct
    man = {"sex": "M", "age": 80, "deferral_years": 1 / 12}
    predicted = 100_000 / slow_market_value(man, rates_pct, year=2025)
    assert whole[12]["held_out_error_pct"] == pytest.approx(100 * (predicted / 1055 - 1), abs=0.005)


def test_another_days_prices_must_be_asked_for_and_old_ones_are_a_caveat(warehouse):
    asked = {"basis": "treasury-spread", "warehouse": warehouse}
    with pytest.raises(AnnuityError, match=f"--prices-of {REAL}"):
        rates(period_end="2025-06-30", **asked | {"basis": "pay-index"})
    [row, *_] = rates(period_end="2026-06-30", prices_of=REAL, **asked).to_pylist()
    assert (row["rate_date"], row["caveats"]) == (date(2025, 6, 3), "old_prices")


@pytest.fixture(scope="module")
def cases(outside, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases") / "w"
    load("treasury", outside / "treasury" / "treasury_2026_resaved.csv", warehouse=folder)
    for name in ("one-typo", "pay-index-falls"):
        load("carrier-quotes", CASES / f"{name}.csv", warehouse=folder)
    return folder


def values_on(day, warehouse):
    market_curve(date=day, warehouse=warehouse)
    return value_contracts(CASES / "two-contracts.csv", as_of=day, warehouse=warehouse)


def test_one_typo_among_carriers_leaves_the_clean_days_spreads(cases, caplog):
    clean = column(market_curve(date="2026-01-09", warehouse=cases), "spread_pct")
    assert not caplog.text
    # As release 0.1.0 fitted them.
    assert clean == pytest.approx([0.758886, 0.844057, 1.104525, 0.999145], abs=1e-6)
    for day, income in [("2026-01-14", "330.74"), ("2026-01-15", "66.26")]:
        dirty = market_curve(date=day, warehouse=cases)
        assert column(dirty, "spread_pct") == pytest.approx(clean, abs=0.02)
        caplog.clear()
        assert "quote_left_out" in values_on(day, cases)["caveats"][0].as_py()
        assert f"${income} a month from Co" in caplog.text
        assert "quote_left_out" in rates_of(cases, "treasury-spread", day)[67]["caveats"]


def test_pay_index_rises_smoothly(cases):
    table = rates(period_end="2026-05-31", basis="pay-index", warehouse=cases)
    for name in ("single_life_per_1000", "joint_survivor_per_1000"):
        rises = np.diff(np.log(column(table, name)))
        assert (rises > 0).all()
        assert np.abs(np.diff(rises[:20])).max() < 0.01


def test_doubts_reach_the_statement_run_and_the_exhibit(cases, cli):
    shutil.copytree(cases, "warehouse")
    people = {"plan_id": ["A"], "participant_id": ["1"], "birth_date": [date(1940, 1, 1)]}
    load("participants", pa.table(people | {"balance": [100_000]}), period_end="2026-05-31")
    flags = ["--period-end", "2026-05-31", "--output", "out", "--market-basis", "pay-index"]
    said = cli("statements", *flags).err, write_comment(output="exhibit.md").read_text()
    for doubt in ("only 6 cells", "only 3 carriers", "quoted only at 65 to 70"):
        assert all(doubt in text for text in said)


def test_few_cells_say_that_they_have_nothing_to_lean_on(outside, caplog):
    load("treasury", outside / "treasury" / "treasury_2026_resaved.csv")
    load("carrier-quotes", CASES / "few-cells.csv")
    for day in ("2026-01-27", "2026-01-28"):
        assert "few_cells" in values_on(day, None)["caveats"][1].as_py()
    assert "no well-quoted day" in caplog.text


def test_few_cells_lean_on_a_well_quoted_day_and_follow_its_corrections(cases, caplog):
    def only(day, sex, ages):
        with (CASES / "one-typo.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if row["quote_date"] == "2026-01-09"]
        rows = [row for row in rows if row["primary_sex"] == sex and row["primary_age"] in ages]
        return [row | {"quote_date": day} for row in rows]

    shutil.copytree(cases, "warehouse")
    # A Saturday and a Sunday, so that the yields are those of the 9th.
    thin = only("2026-01-10", "M", ("65", "70", "75")) + only("2026-01-11", "F", ("80",))
    load("carrier-quotes", pa.Table.from_pylist(thin))
    full = column(market_curve(date="2026-01-09"), "rate_pct")
    for day in ("2026-01-10", "2026-01-11"):
        assert column(market_curve(date=day), "rate_pct") == pytest.approx(full, abs=0.02)
    assert "Their shape is that of 2026-01-09" in caplog.text
    caplog.clear()
    corrected = [row | {"monthly_income": "575"} for row in only("2026-01-09", "M", ("55",))]
    load("carrier-quotes", pa.Table.from_pylist(corrected))
    assert "The curve's rates of 2026-01-11 are stale" in caplog.text
