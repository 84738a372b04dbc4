from datetime import date

import numpy as np
import pytest

from annuity.features.experience.model.ratios import Deaths
from annuity.features.experience.model.select_pattern import fit_line, life_expectancy
from tests.features.experience.helpers import gifts, rows, simulated_gifts, study, with_column

PERIOD = ("2010-01-01", "2019-12-31")
TRUTH = np.array([0.54, 0.05])


def select(duration):
    return TRUTH[0] + TRUTH[1] * np.minimum(duration, 15)


@pytest.mark.parametrize("known_people", [True, False])
@pytest.mark.parametrize("weight", ["contracts", "lives", "income"])
def test_simulated_lives_give_their_select_pattern_back(weight, known_people):
    records = simulated_gifts(1, 20_000, select)
    if not known_people:
        records = with_column(records, "person_id", [None] * len(records))
    found = study(records, *PERIOD, ["duration"], weight=weight)
    assert np.all(abs(found.line.coefficients - TRUTH) < 2.5 * found.line.standard_errors)
    assert found.line.standard_errors[1] < TRUTH[1] / 8
    for row in found.tables[0].to_pylist():
        assert abs(row["ratio"] - select(row["duration"])) < 3 * row["standard_error"]


@pytest.mark.parametrize("weight", ["contracts", "lives", "income"])
def test_standard_errors_match_the_spread_of_repeated_studies(weight):
    studies = [
        study(simulated_gifts(seed, 1_200, select), *PERIOD, weight=weight) for seed in range(100)
    ]
    totals = [each.tables[0].to_pylist()[0] for each in studies]
    spread = np.std([total["ratio"] for total in totals], ddof=1)
    for name in {"standard_error", "simulated_standard_error"} & set(totals[0]):
        assert np.mean([total[name] for total in totals]) == pytest.approx(spread, rel=0.15)
    assert ("simulated_standard_error" in totals[0]) == (weight == "income")
    spreads = np.std([each.line.coefficients for each in studies], axis=0, ddof=1)
    errors = np.mean([each.line.standard_errors for each in studies], axis=0)
    assert errors == pytest.approx(spreads, rel=0.15)
    assert sum(len(each.flags) > 0 for each in studies) <= 3


def test_the_interval_and_credibility_of_ten_deaths():
    dead = {"issue_date": "2019-01-01", "primary_death_date": "2019-06-01"}
    records = gifts(*(dead | {"person_id": n} for n in range(10)))
    [total] = rows(records, "2019-01-01", "2019-12-31", weight="lives")
    # Garwood's 95% limits for a Poisson count of 10.
    limits = [total[name] * total["expected"] for name in ("ratio_low", "ratio_high")]
    assert limits == pytest.approx([4.795, 18.390], abs=5e-4)
    weight = (10 / 1082) ** 0.5
    assert total["credibility"] == pytest.approx(weight)
    assert total["credible_ratio"] == pytest.approx(weight * 10 / 0.79 + 1 - weight)


def test_no_deaths_still_give_an_upper_limit():
    [total] = rows(gifts({"issue_date": "2019-01-01"}), "2019-01-01", "2019-12-31")
    assert (total["ratio"], total["ratio_low"], total["credibility"]) == (0, 0, 0)
    assert total["ratio_high"] * total["expected"] == pytest.approx(-np.log(0.025))


def test_the_fit_is_weighted_least_squares_on_tables_1_and_2_of_behan_and_clontz():
    actual = np.array([157.2, 190.2, 170.9, 188.8, 211.7, 211.6, 205.0, 146.8, 102.5, 68.7, 67.9,
                       53.5, 49.5, 40.9, 377.1])  # fmt: skip
    expected = np.array([316.9, 299.0, 269.3, 280.2, 270.1, 240.4, 212.4, 150.7, 99.7, 66.5, 59.2,
                         48.4, 38.5, 31.0, 314.4])  # fmt: skip
    cells = np.arange(15)
    line = fit_line(expected, Deaths(cells, cells, actual))
    slope, intercept = np.polyfit(cells + 1, actual / expected, 1, w=expected**0.5)
    assert line.coefficients == pytest.approx([intercept, slope])
    # Their 0.54 + 0.05 is this line, scaled up to a stationary population's total.
    assert (round(intercept, 2), round(slope, 2)) == (0.51, 0.05)


def test_life_expectancy_by_hand():
    rates = np.array([0.2, 0.4, 1.0])
    assert life_expectancy(rates, np.array([1.0])) == pytest.approx(0.8 + 0.48 + 0.5)
    assert life_expectancy(rates, np.array([0.5, 2.0])) == pytest.approx(0.9 + 0.18 + 0.5)


@pytest.mark.parametrize(
    ("unreported", "flags"),
    [
        (lambda charity, year: False, []),
        (lambda charity, year: charity == "B", [("B", None)]),
        (lambda charity, year: year == 2010, [(None, 2010)]),
        (lambda charity, year: (charity, year) == ("C", 2015), [("C", 2015)]),
        (lambda charity, year: True, [(None, None)]),
    ],
    ids=["none", "an organization", "a year", "one year of one organization", "all"],
)
def test_unreported_deaths_are_flagged(unreported, flags):
    records = simulated_gifts(2, 8_000, select)
    deaths = [
        None if death and death >= date(2010, 1, 1) and unreported(charity, death.year) else death
        for charity, death in zip(
            *records.select(["organization", "primary_death_date"]).to_pydict().values(),
            strict=True,
        )
    ]
    found = study(with_column(records, "primary_death_date", deaths), *PERIOD).flags.to_pylist()
    assert [(flag["organization"], flag["calendar_year"]) for flag in found] == flags
