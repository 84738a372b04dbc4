"""The payout yield index."""

import pyarrow as pa
import pytest

from annuity.common.errors import AnnuityError
from annuity.features.market.job import market_index
from annuity.loading.load import load
from tests.features.market.helpers import DAY, column, index_quotes, load_quotes, panel_of


def test_the_published_components_give_the_published_index(monkeypatch):
    rows = index_quotes()
    # Either life may be named first, and none of these other quotes may count.
    for row in rows[24:30]:
        row |= {"primary_sex": "F", "primary_age": 65, "joint_sex": "M", "joint_age": 70}
    rows += panel_of(900, deferral_months=24) + panel_of(900, deferral_months=1)
    rows += panel_of(500, guarantee_type="cash_refund") + panel_of(900, primary_age=71)
    certain = index_quotes(guarantee_type="period_certain", guarantee_years=10)
    load_quotes(rows + [row | {"premium": 110_000} for row in certain])

    index = market_index(date=DAY)
    assert index["component"].to_pylist() == ["male_70", "female_65", "joint_70_65", "index"]
    assert [round(value, 2) for value in column(index, "yield_pct")] == [7.35, 6.10, 5.65, 6.37]
    assert column(index, "yield_pct")[0] == pytest.approx(7.35, abs=1e-6)

    monkeypatch.setenv("ANNUITY_INDEX_GUARANTEE_YEARS", "10")
    assert column(market_index(date=DAY), "yield_pct")[0] == pytest.approx(7.35 / 1.1, abs=1e-6)
    monkeypatch.delenv("ANNUITY_INDEX_GUARANTEE_YEARS")
    monkeypatch.setenv("ANNUITY_INDEX_PANEL", "0, 9, 10, 11")
    assert column(market_index(date=DAY), "yield_pct")[0] == pytest.approx(7.35 - 0.48, abs=1e-6)
    monkeypatch.setenv("ANNUITY_INDEX_PANEL", "0, 9")
    with pytest.raises(AnnuityError, match="Fewer than 3 carriers quote the index's male_70"):
        market_index(date=DAY)


def test_a_published_index_takes_the_place_of_quotes(cli):
    components = {"component": ["Male 70", "Female 65", "Joint"], "yield_pct": [7.35, 6.10, 5.65]}
    load("published-index", pa.table({"date": [DAY] * 3} | components))
    assert "6.366667  published" in cli("market", "index", "--date", DAY).out
