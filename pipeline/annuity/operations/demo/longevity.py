"""The demo's longevity study: a made-up country, and a pension plan within it."""

import numpy as np
import pyarrow as pa

from annuity.features.longevity.job import fit_longevity, longevity_risk
from annuity.features.longevity.model.cbd import death_rates
from annuity.operations.demo.context import Demo
from annuity.reports.formats import dollars, percent
from annuity.reports.table_files import write_table

_YEARS, _AGES = np.arange(1986, 2026), np.arange(60, 90)
_FIRST_KAPPAS = {"female": (-3.3, 0.112), "male": (-2.7, 0.095)}
_DRIFT, _YEARLY_SHOCK = (-0.017, 0.0003), (0.02, 0.0008)


def synthetic_population(seed: int) -> pa.Table:
    """Deaths and exposures of both sexes, drawn from the model itself."""
    random = np.random.default_rng(seed)
    moved = np.cumsum(random.normal(_DRIFT, _YEARLY_SHOCK, (len(_YEARS), 2)), axis=0)
    lives = np.round(200_000 * np.exp(-(((_AGES - 60) / 22) ** 2))).astype(int)
    parts = []
    for sex, first in _FIRST_KAPPAS.items():
        deaths = random.binomial(lives, death_rates(first + moved, _AGES, float(_AGES.mean())))
        columns = {
            "year": np.repeat(_YEARS, len(_AGES)),
            "age": np.tile(_AGES, len(_YEARS)),
            "sex": [sex] * deaths.size,
            "deaths": deaths.ravel(),
            "exposure": (lives - deaths / 2).ravel(),
            "synthetic": [True] * deaths.size,
        }
        parts.append(pa.table(columns))
    return pa.concat_tables(parts)


def synthetic_pensioners() -> pa.Table:
    ages = np.arange(60, 100)
    return pa.table(
        {
            "age": ages,
            "count": np.ceil(150 * np.exp(-(((ages - 60) / 20) ** 2))).astype(int),
            "annual_pension": 24_000 - 250 * (ages - 60),
            "synthetic": [True] * len(ages),
        }
    )


def run(demo: Demo) -> list[str]:
    population, plan = (demo.inputs / f"synthetic_{n}.csv" for n in ("population", "pensioners"))
    write_table(synthetic_population(demo.seed), population)
    write_table(synthetic_pensioners(), plan)
    ages, years = (f"{span[0]}-{span[-1]}" for span in (_AGES, _YEARS))
    report = demo.reports / "longevity-fit.pdf"
    fit_longevity(population, population, sex="male", ages=ages, years=years, report=report)
    last = longevity_risk(
        population,
        population,
        sex="male",
        ages=ages,
        years=years,
        pensioners=plan,
        rate_pct=4,
        seed=demo.seed,
        report=demo.reports / "longevity-risk.pdf",
    ).indicators.to_pylist()[-1]
    return [
        f"Longevity value at risk (95%) of a {dollars(last['base_value'], 0)} pension plan by "
        f"{last['year']}: {dollars(last['var'], 0)}, or {percent(last['var_pct'])}."
    ]
