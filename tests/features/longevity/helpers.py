"""A population that follows the model exactly, and slow valuations to compare with."""

import math
from pathlib import Path

import numpy as np
import pyarrow as pa

YEARS, AGES = range(1990, 2020), range(60, 90)
MEAN_AGE = 74.5
FITTED = {"sex": "male", "ages": "60-89", "years": "1990-2019"}
DRIFT = np.array([-0.02, 0.0003])


def walk(noise=1.0, seed=5):
    steps = np.random.default_rng(seed).standard_normal((len(YEARS), 2))
    return np.array([-3, 0.1]) + np.cumsum(DRIFT + noise * steps * [0.02, 0.001], axis=0)


def qx(kappa, age):
    return 1 / (1 + math.exp(-kappa[0] - kappa[1] * (age - MEAN_AGE)))


def cells(kappas, **more):
    """Of 100,000 lives at the start of each year, exactly the expected number die."""
    return [
        {"year": year, "age": age, "deaths": died, "exposure": 1e5 - died / 2, **more}
        for year, kappa in zip(YEARS, kappas, strict=True)
        for age in AGES
        for died in [1e5 * qx(kappa, age)]
    ]


def population(kappas):
    """The `deaths` and `exposures` arguments."""
    return (pa.Table.from_pylist(cells(kappas)),) * 2


def annuity_due(kappa, age, rate=0.03, drift=(0, 0)):
    alive, value = 1.0, 0.0
    for ahead in range(111 - age):
        value += alive / (1 + rate) ** ahead
        alive *= 1 - qx(kappa + ahead * np.array(drift), age + ahead)
    return value


def write_hmd(name, rows, measure, *, title=None, newline="\r\n"):
    """Men have the rows' figures, and women have none."""
    series = {"deaths": "Deaths", "exposure": "Exposure to risk"}[measure]
    lines = [
        f"{title or f'Utopia, {series} (period 1x1)'}, \tLast modified: 03 Feb 2025",
        "",
        "  Year          Age             Female            Male           Total",
        *(
            f"  {row['year']}   {row['age']:>9}   {'.':>15} {figure:>20} {figure:>20}"
            for row in rows
            for figure in ["." if row[measure] is None else f"{row[measure]:.8f}"]
        ),
    ]
    Path(name).write_bytes((newline.join(lines) + newline).encode())
    return name


def kappas_of(found):
    return np.column_stack([found.kappas["kappa1"], found.kappas["kappa2"]])


def floats(table, column):
    return np.array(table[column].to_pylist(), dtype=float)
