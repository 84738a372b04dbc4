import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

from annuity.common.errors import AnnuityError
from annuity.features.longevity.job import longevity_risk
from annuity.features.longevity.model.indicators import indicators
from annuity.features.longevity.model.random_walk import RandomWalk, simulate
from annuity.features.longevity.model.surface import surface
from tests.features.longevity.helpers import DRIFT, FITTED, annuity_due, floats, population, walk

KAPPAS = walk()
MEMBERS = [(65, 10, 12_000), (65, 2.5, 30_000), (80, 7, 9_000), (110, 1, 500)]
PLAN = pa.table(list(zip(*MEMBERS, strict=True)), names=["age", "count", "annual_pension"])
WALK = RandomWalk(np.array([-3, 0.1]), DRIFT, np.array([[4e-4, 1e-5], [1e-5, 1e-6]]), (2000, 2010))


def risk(kappas=KAPPAS, **options):
    usual = {"pensioners": PLAN, "rate_pct": 3, "paths": 2000}
    return longevity_risk(*population(kappas), **FITTED | usual | options)


def slow_value(kappa, drift=(0, 0)):
    return sum(n * pension * annuity_due(kappa, age, drift=drift) for age, n, pension in MEMBERS)


@pytest.mark.parametrize(("valuation", "drift"), [("period", (0, 0)), ("cohort", DRIFT)])
def test_a_steady_trend_gives_one_certain_deficit(valuation, drift):
    steady = walk(noise=0)
    found = risk(steady, valuation=valuation).indicators
    base = slow_value(steady[-1], drift)
    deficits = [slow_value(steady[-1] + ahead * DRIFT, drift) - base for ahead in range(1, 6)]
    assert floats(found, "base_value") == pytest.approx(base, abs=0.01)
    for name in ("var", "tvar", "median", "mean_deficit"):
        assert floats(found, name) == pytest.approx(deficits, abs=0.01)
        assert floats(found, f"{name}_pct") == pytest.approx(100 * np.array(deficits) / base)
    assert floats(found, "deficit_probability").tolist() == [1] * 5
    assert found["material"].to_pylist() == [deficit > 0.03 * base for deficit in deficits]


@pytest.mark.parametrize("valuation", ["period", "cohort"])
def test_unchanging_mortality_carries_no_risk(valuation):
    found = risk(np.tile([-3, 0.1], (30, 1)), valuation=valuation).indicators
    for name in ("var", "tvar", "deficit_probability", "mean_deficit"):
        assert not floats(found, name).any()


@pytest.mark.parametrize("valuation", ["period", "cohort"])
def test_the_indicators_agree_with_valuing_each_path_slowly(valuation):
    changes = np.diff(KAPPAS, axis=0)
    fitted = RandomWalk(KAPPAS[-1], changes.mean(axis=0), np.cov(changes.T), (1990, 2019))
    *_, last = simulate(fitted, horizon=3, paths=200, seed=7, parameter_uncertainty=True)
    by_cohort = valuation == "cohort"
    base = slow_value(KAPPAS[-1], by_cohort * (KAPPAS[-1] - KAPPAS[0]) / 29)
    deficits = np.sort([slow_value(k, by_cohort * (k - KAPPAS[0]) / 32) - base for k in last])
    found = risk(valuation=valuation, horizon=3, paths=200, seed=7, corridor_pct=2)
    expected = {
        "var": deficits[189],
        "tvar": deficits[190:].mean(),
        "median": deficits[99],
        "deficit_probability": (deficits > 0).mean(),
        "mean_deficit": deficits[deficits > 0].mean(),
        "corridor_probability": (deficits > 0.02 * base).mean(),
    }
    assert {name: floats(found.indicators, name)[-1] for name in expected} == pytest.approx(
        expected, rel=1e-5
    )
    assert floats(found.fan, "p95_pct")[[0, -1]] == pytest.approx(
        [0, 100 * deficits[189] / base], rel=1e-5
    )


def test_indicators_of_a_normal_deficit_and_their_errors():
    random = np.random.default_rng(3)
    runs = [
        indicators(np.sort(random.normal(1, 2, 5000)), confidence=0.95, corridor=3)
        for _ in range(300)
    ]
    normal = stats.norm(1, 2)
    exact = {
        "var": normal.ppf(0.95),
        "tvar": normal.expect(lb=normal.ppf(0.95), conditional=True),
        "median": 1,
        "deficit_probability": normal.sf(0),
        "mean_deficit": normal.expect(lb=0, conditional=True),
        "corridor_probability": normal.sf(3),
    }
    for name, expected in exact.items():
        values, errors = np.array([(r[name].value, r[name].standard_error) for r in runs]).T
        assert values.mean() == pytest.approx(expected, rel=0.005), name
        assert errors.mean() == pytest.approx(values.std(), rel=0.12), name


def test_without_parameter_uncertainty_the_walk_is_normal():
    *_, last = simulate(WALK, horizon=4, paths=100_000, seed=0, parameter_uncertainty=False)
    assert last.mean(axis=0) - WALK.start == pytest.approx(4 * DRIFT, rel=0.02)
    assert np.cov(last.T) == pytest.approx(4 * WALK.covariance, rel=0.03)


@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (1, -20)])
def test_with_parameter_uncertainty_the_walk_is_students_t(direction):
    """Under the Jeffreys prior, n changes in two dimensions predict a t on n - 2 degrees."""
    *_, last = simulate(WALK, horizon=4, paths=100_000, seed=0, parameter_uncertainty=True)
    moved = (last - WALK.start - 4 * DRIFT) @ direction
    scale = np.sqrt((4 + 16 / 10) * 9 / 8 * (direction @ WALK.covariance @ direction))
    assert stats.kstest(moved / scale, stats.t(8).cdf).pvalue > 0.01


def test_the_seed_decides_and_a_longer_horizon_extends_the_same_paths():
    first, longer, other = risk(horizon=2), risk(horizon=3), risk(horizon=2, seed=1)
    assert longer.indicators.slice(0, 2) == first.indicators
    assert other.indicators != first.indicators


def test_each_window_is_the_result_that_its_own_drift_would_give():
    windows = risk().windows.to_pylist()
    assert [(w["first_year"], w["is_used"]) for w in windows] == [
        (1990, True),
        (2000, False),
        (2010, False),
    ]
    alone = risk(drift_years="2010-2019", compare_years=["1995-2005"])
    assert alone.indicators.to_pylist()[-1].items() <= windows[-1].items()
    assert alone.windows["last_year"].to_pylist() == [2005, 2019]


def test_a_surface_that_misses_its_checks_is_never_used():
    with pytest.raises(AnnuityError, match="ranges too widely"):
        surface(lambda kappas: 1 + np.abs(kappas[:, 0] - 0.1), np.array([[-1, -1], [1, 1]]))


def test_members_beyond_the_table_get_one_payment_and_young_ones_a_warning(caplog):
    oldest = risk(pensioners=pa.table({"age": [110, 113], "count": [1, 2]})).indicators
    assert (floats(oldest, "base_value")[0], floats(oldest, "var")[0]) == (3, 0)
    risk(pensioners=pa.table({"age": [45], "count": [1]}))
    assert "younger than the first fitted age, 60" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pensioners": pa.table({"age": [65], "count": [0]})}, "No member has a pension"),
        ({"pensioners": pa.table({"age": [65, 70], "count": [1, -1]})}, "count: out_of_range"),
        ({"drift_years": "2016-2019"}, "too few to measure parameter uncertainty"),
        ({"horizon": 0}, "--horizon is 0"),
        ({"horizon": 2.5}, "--horizon is 2.5"),
        ({"rate_pct": float("nan")}, "--rate-pct is nan"),
        ({"paths": 200, "confidence_pct": 99.9}, "too few"),
        ({"as_of": "2026-01-01"}, "--as-of"),
        ({"pensioners": None}, "--pensioners"),
        ({"report": "risk.docx"}, "Cannot write"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(AnnuityError, match=message):
        risk(**options)
