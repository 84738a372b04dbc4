"""The yield curve, its sample table, and the comparison of methods."""

from datetime import date

import numpy as np
import pyarrow as pa
import pytest

from annuity.actuarial import Contracts, Curve, engine
from annuity.assumptions.curves import latest_curve
from annuity.assumptions.income_value_standard import standard_mortality, treasury_curve
from annuity.common.errors import AnnuityError
from annuity.features.market.day import MarketDay
from annuity.features.market.job import (
    market_compare,
    market_curve,
    market_sample,
    update_market,
)
from annuity.features.market.model.fitting import PricedCells
from annuity.loading.load import load
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse
from tests.actuarial.test_published import PAPER, paper_cells
from tests.actuarial.test_published import TREASURY as PAPER_TREASURY
from tests.features.market.helpers import (
    DAY,
    EFFECTIVE,
    SPREADS,
    TREASURY,
    column,
    grid_premiums,
    index_quotes,
    load_quotes,
    load_treasury,
    quote,
    slow_value,
)

TOLERANCE_PCT = np.array([0.40, 0.40, 0.05, 0.05])


def curve_up_to(day):
    with open_snapshot() as snapshot:
        found = latest_curve(snapshot, day)
    snapshot.announce()
    return found


def fitted(premiums):
    sex, age, years = zip(*premiums, strict=True)
    cells = Contracts(
        sex=sex, age=age, deferral_years=years, income=1000, premium=list(premiums.values())
    )
    return (
        PricedCells(cells, standard_mortality(2026)).fit_spreads(treasury_curve(TREASURY)).rates_pct
    )


def test_known_spreads_come_back_despite_two_outlying_carriers(cli):
    premiums, rows = grid_premiums(SPREADS), []
    # Two carriers far too generous, ten about the true price, one mean one, and one rated too low.
    margins = [0.80, 0.88, *np.linspace(0.991, 1.009, 10), 1.2, 0.9]
    for (sex, age, years), premium in premiums.items():
        cell = {"primary_sex": sex, "primary_age": age, "deferral_months": 12 * years}
        for carrier, margin in enumerate(margins):
            rating = "A-" if carrier == 13 else "A+"
            rows.append(quote(carrier, 1e8 / premium / margin, carrier_rating=rating, **cell))
    load_treasury()
    load_quotes(rows)

    run = cli("market", "curve", "--date", DAY)
    assert "synthetic" in run.err
    assert "fewer than twelve" not in run.err
    curve = open_warehouse().query("FROM market_curves ORDER BY term_years")
    assert column(curve, "treasury_pct") == pytest.approx(EFFECTIVE)
    assert column(curve, "spread_pct") == pytest.approx(SPREADS, abs=0.02)
    assert column(curve, "rate_pct") == pytest.approx(EFFECTIVE + column(curve, "spread_pct"))
    sample = market_sample(date=DAY)
    assert column(sample, "market_premium") == pytest.approx(list(premiums.values()), abs=0.03)
    assert column(sample, "income_value") == pytest.approx(list(premiums.values()), rel=1e-4)

    scores = {row["method"]: row for row in market_compare(date=DAY, corporate_pct=5).to_pylist()}
    ranked = sorted(scores, key=lambda method: scores[method]["penalty"])
    assert (ranked[0], len(ranked)) == ("variable_spreads", 6)
    bare = grid_premiums(0)
    penalty = sum(100 * abs(bare[cell] / premium - 1) for cell, premium in premiums.items())
    assert scores["treasury"]["penalty"] == pytest.approx(penalty, rel=1e-5)
    assert scores["corporate_rate"]["assumption"] == "Flat 5.00%"
    assert scores["statutory"]["assumption"] == "417(e) 2026 at 4.47%"


@pytest.mark.parametrize("spreads", [(2.0, 1.2, 0.6, -0.3), (-0.5, 1.5, 0.2, 1.4)])
def test_steep_or_humped_spreads_come_back_too(spreads):
    assert (np.abs(fitted(grid_premiums(np.array(spreads))) - spreads) < TOLERANCE_PCT / 4).all()


def test_noisy_quotes_give_a_steady_curve():
    premiums, random = grid_premiums(SPREADS), np.random.default_rng(1)
    for _ in range(5):
        noisy = {cell: price * random.normal(1, 0.001) for cell, price in premiums.items()}
        assert (np.abs(fitted(noisy) - SPREADS) < TOLERANCE_PCT).all()


def test_one_cell_gives_one_flat_spread():
    premium = slow_value({"sex": "M", "age": 65, "income": 1000}, EFFECTIVE + 0.8)
    assert fitted({("M", 65, 0): premium}) == pytest.approx([0.8] * 4, abs=1e-4)


@pytest.mark.parametrize("years", [(0, 10), (0,), (10,)])
def test_variable_spreads_beat_the_papers_fixed_spread_with_a_sane_curve(years):
    cells = PricedCells(
        paper_cells(np.isin(PAPER["guarantee_years"], years)), standard_mortality(2011)
    )
    variable, fixed = cells.fit_spreads(PAPER_TREASURY), cells.fit_spreads(PAPER_TREASURY, [0])
    penalties = [
        cells.score(PAPER_TREASURY.plus(spread))["penalty"]
        for spread in (variable, fixed, 0.5, 0.512)
    ]
    assert penalties[0] < min(penalties[1:])
    assert ((variable.rates_pct > 0) & (variable.rates_pct < 1.5)).all()
    assert (np.diff(PAPER_TREASURY.plus(variable).rates_pct) > 0).all()


def test_ratings_and_thin_cells(cli):
    counted = ["A++", "a+", "A", "AA-", "AAA", "Aa3", "A2", "A (Excellent)", "NR", None]
    too_low = ["A-", "A3", "B++", "BBB+", "Baa1", "A− (Excellent)"]  # noqa: RUF001
    rows = [quote(f"low {n}", 900, carrier_rating=rating) for n, rating in enumerate(too_low)]
    rows += [quote(n, 800 if n < 2 else 750, carrier_rating=r) for n, r in enumerate(counted)]
    rows += [quote(n, 625, primary_sex="U", primary_age=62.5) for n in range(2)]
    rows += [quote(0, 700, guarantee_type="cash_refund")]
    load_treasury("2026-05-29")
    assert load_quotes(rows).rows_rejected == 0
    run = cli("market", "sample", "--date", DAY)
    assert "fewer than twelve carriers count in 2 of 2 cells" in run.err
    assert "that of 2026-05-29 is used" in run.err
    quoted = open_warehouse().query("FROM market_samples WHERE carriers > 0 ORDER BY sex")
    assert column(quoted, "carriers") == [10, 2]
    assert column(quoted, "market_premium") == [133333.33, 160000]


def test_missing_or_stale_inputs_are_refused_and_nothing_is_stored(cli):
    assert "no warehouse" in cli("market", "curve", "--date", DAY, code=1).err
    load_quotes(index_quotes())
    assert "annuity load treasury" in cli("market", "curve", "--date", DAY, code=1).err
    load_treasury("2026-05-01")
    assert "stale" in cli("market", "compare", "--date", DAY, code=1).err
    assert f"the latest are of {DAY}" in cli("market", "curve", "--date", "2026-06-02", code=1).err
    assert open_warehouse().query("FROM market_curves").num_rows == 0


def test_quotes_that_no_rate_explains_are_refused():
    with pytest.raises(AnnuityError, match="monthly_income is monthly"):
        fitted({("M", 65, 0): 13_000})


def test_a_published_curve_takes_the_place_of_quotes():
    terms = {"term_years": [1, 7, 30], "rate_pct": [4, 5, 6], "treasury_pct": [3, 4, 4]}
    load(
        "published-curve", pa.table({"date": [DAY] * 3, "compounding": ["semiannual"] * 3} | terms)
    )
    assert curve_up_to(date(2026, 7, 1)).curve.rate_pct(4) == pytest.approx(4.55125)
    curve = market_curve(date=DAY)
    assert column(curve, "rate_pct") == pytest.approx([4.04, 5.0625, 6.09])
    assert column(curve, "spread_pct") == pytest.approx([1.0175, 1.0225, 2.05])
    assert set(curve["source"].to_pylist()) == {"published"}
    assert market_sample(date=DAY).num_rows == 192


def test_history_follows_new_corrected_and_undone_quotes(cli, caplog):
    def days(table, day_column):
        query = f"SELECT DISTINCT CAST({day_column} AS VARCHAR) FROM {table} ORDER BY 1"
        return open_warehouse().query(query)[0].to_pylist()

    assert update_market(date=DAY) == []
    load_treasury()
    load_quotes(index_quotes())
    later = load_quotes(index_quotes(quote_date="2026-06-02")[:12])
    assert update_market(date="2026-06-30") == [date(2026, 6, 1), date(2026, 6, 2)]
    assert days("market_curves", "curve_date") == [DAY, "2026-06-02"]
    assert days("market_indexes", "index_date") == [DAY]
    assert "Left out the payout yields of 2026-06-02" in caplog.text
    assert update_market(date="2026-06-30") == []

    before = curve_up_to(date(2026, 6, 1)).curve
    load_quotes(
        [row | {"monthly_income": round(1.05 * row["monthly_income"], 2)} for row in index_quotes()]
    )
    caplog.clear()
    curve_up_to(date(2026, 6, 1))
    assert "are stale (out of date): the loaded carrier-quotes changed" in caplog.text
    assert update_market(date="2026-06-30") == [date(2026, 6, 1)]
    after: Curve = curve_up_to(date(2026, 6, 1)).curve
    assert after.rate_pct(10) > before.rate_pct(10) + 0.3
    cli("undo", later.load_id)
    assert days("market_curves", "curve_date") == days("market_comparisons", "quote_date") == [DAY]


def test_a_curve_does_not_depend_on_how_many_contracts_the_process_has_valued(monkeypatch):
    load_treasury()
    load_quotes([quote(0, 100 + 8 * age, primary_age=age) for age in range(55, 71)])
    found = []
    for allowance in (10_000, 0):
        monkeypatch.setattr(engine, "_uncompiled_allowance", allowance)
        with open_snapshot(None) as snapshot:
            found.append(MarketDay(snapshot, date.fromisoformat(DAY)).curve())
    assert found[0] == found[1]
