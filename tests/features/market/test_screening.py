"""Slips are found, and honest prices are left alone."""

import csv

import numpy as np
import pytest

from annuity.assumptions.income_value_standard import treasury_curve
from annuity.features.market.model.model import fit_market
from annuity.features.market.model.quoted import Cell, Quote, payout_prices, standard_prices
from annuity.features.market.model.screening import cells_at_odds, find_slips
from tests.features.market.helpers import CASES
from tests.features.market.test_market_bases import REAL_YIELDS, real_grid


def quotes(rows):
    return [
        Quote(n, cell, carrier, 100_000 / income, True)
        for n, (cell, carrier, income) in enumerate(rows)
    ]


US = [
    (
        Cell(*(row[name] for name in Cell._fields[:8]))._replace(guarantee_years=0),
        None,
        row["monthly_income"],
    )
    for row in real_grid("2025-06-03")
]
with (CASES / "canada_quotes_by_carrier.csv").open() as file:
    CANADA = [
        (Cell("single_life", float(age), "M", None, None, "period_certain", 10, 1), name, float(x))
        for row in csv.DictReader(file)
        for name in [row.pop("Financial Institution")]
        for age, x in row.items()
    ]


def with_slips(rows, factors):
    return quotes((*row[:2], row[2] * factors.get(n, 1)) for n, row in enumerate(rows))


@pytest.mark.parametrize(
    ("rows", "factors"), [(US, (0.01, 0.1, 0.5, 0.92, 1.08, 12)), (CANADA, (0.1, 0.75, 1.3, 10))]
)
def test_any_one_slip_in_real_prices_is_found_and_nothing_else(rows, factors):
    assert find_slips(quotes(rows), 2025) == []
    for place in range(len(rows)):
        for factor in factors:
            found = find_slips(with_slips(rows, {place: factor}), 2025)
            assert [quote.row for quote in found] == [place], factor


def test_two_slips_do_not_hide_each_other():
    found = find_slips(with_slips(US, {3: 0.5, 6: 0.6}), 2025)
    assert sorted(quote.row for quote in found) == [3, 6]


def test_scatter_is_no_slip_and_earns_no_parameter():
    random = np.random.default_rng(7)
    for _ in range(20):
        noisy = with_slips(US, dict(enumerate(random.normal(1, 0.005, len(US)))))
        assert find_slips(noisy, 2025) == []
        fit = fit_market(standard_prices(noisy), treasury_curve(REAL_YIELDS), 2025)
        assert (fit.model.longevity.candidate, fit.shape.parameters) == ("2012 IAM Basic", 1)


def test_a_carrier_counts_once_whatever_the_premiums_that_it_quotes():
    cell = US[0][0]
    twice = quotes([(cell, "A", 600), (cell, "a", 600), (cell, "B", 500)])
    assert payout_prices(twice)[cell][:2] == (pytest.approx(100_000 / 550), 2)
    assert cells_at_odds(twice) == []
    assert cells_at_odds(quotes([(cell, None, 600), (cell, None, 300)])) == [cell]
