"""100,000 paths of longevity risk over five years, beside a plain NumPy valuation of them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from annuity.features.longevity.job import fit_longevity, longevity_risk
from annuity.features.longevity.model.random_walk import RandomWalk, simulate
from annuity.operations.demo.longevity import synthetic_pensioners, synthetic_population
from annuity.reports.table_files import write_table
from benchmarks.harness import ANNUITY, Finding, best_seconds, time_command

FITTED = {"sex": "male", "ages": "60-89", "years": "1986-2025"}
PATHS, HORIZON, RATE_PCT, MEAN_AGE = 100_000, 5, 3, 74.5
TARGET_SECONDS = 2


def plain_value(kappas: np.ndarray) -> np.ndarray:
    """The textbook way: each path's whole life table, then commutation functions."""
    ages, plan = np.arange(60, 111), synthetic_pensioners().to_pandas()
    rates = 1 / (1 + np.exp(-kappas[:, :1] - kappas[:, 1:] * (ages[:-1] - MEAN_AGE)))
    alive = np.hstack([np.ones((len(kappas), 1)), np.cumprod(1 - rates, axis=1)])
    discounted = alive * (1 + RATE_PCT / 100) ** -ages
    annuities = np.cumsum(discounted[:, ::-1], axis=1)[:, ::-1] / discounted
    return annuities[:, plan["age"] - 60] @ (plan["count"] * plan["annual_pension"]).to_numpy()


def plain_var(kappas: np.ndarray) -> list[float]:
    changes = np.diff(kappas, axis=0)
    walk = RandomWalk(kappas[-1], changes.mean(axis=0), np.cov(changes.T), (1986, 2025))
    years = simulate(walk, horizon=HORIZON, paths=PATHS, seed=0, parameter_uncertainty=True)
    base = plain_value(kappas[-1:])
    return [np.quantile(plain_value(year) - base, 0.95, method="inverted_cdf") for year in years]


def run(scratch: Path) -> Iterator[Finding]:
    population, plan, output = (scratch / f"{name}.csv" for name in ("people", "plan", "risk"))
    write_table(synthetic_population(seed=1), population)
    write_table(synthetic_pensioners(), plan)
    settings = FITTED | {
        "pensioners": plan,
        "rate_pct": RATE_PCT,
        "horizon": HORIZON,
        "paths": PATHS,
    }

    fitted = fit_longevity(population, population, **FITTED).kappas
    kappas = np.column_stack([fitted["kappa1"], fitted["kappa2"]])
    ours = longevity_risk(population, population, **settings).indicators["var"].to_pylist()
    np.testing.assert_allclose(np.array(ours, dtype=float), plain_var(kappas), atol=0.01, rtol=0)
    plain = best_seconds(lambda: plain_var(kappas))

    work = f"Longevity risk, {PATHS:,} paths over {HORIZON} years"
    target = f"under {TARGET_SECONDS} s"
    for valuation in ("period", "cohort"):
        seconds = best_seconds(
            lambda by=valuation: longevity_risk(population, population, **settings, valuation=by)
        )
        measured = f"{seconds:.2f} s"
        if valuation == "period":
            measured += f"; plain NumPy takes {plain / seconds:.1f} times that for the VaR alone"
        what = f"{work}, {valuation}: read, fit, simulate and compare four windows"
        yield Finding(what, measured, target, seconds < TARGET_SECONDS)

    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    files = [f"--deaths={population}", f"--exposures={population}", f"--output={output}"]
    timings = [time_command(ANNUITY, "longevity", "risk", *files, *flags) for _ in range(3)]
    best = min(timings, key=lambda timing: timing.seconds)
    measured = f"{best.seconds:.2f} s, {best.peak_mb:.0f} MB"
    yield Finding(f"{work}, whole command", measured, target, best.seconds < TARGET_SECONDS)
