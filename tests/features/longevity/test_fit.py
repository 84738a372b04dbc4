from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.optimize import minimize
from scipy.stats import binom

from annuity.common.errors import AnnuityError
from annuity.features.longevity.job import fit_longevity
from annuity.intake.options import ReadOptions
from tests.features.longevity.helpers import (
    AGES,
    FITTED,
    MEAN_AGE,
    cells,
    floats,
    kappas_of,
    population,
    walk,
    write_hmd,
)

KAPPAS = walk()


def fit_rows(rows, **options):
    table = pa.Table.from_pylist(rows)
    return fit_longevity(table, table, **FITTED | options)


def hmd_files(rows, **options):
    return write_hmd("d.txt", rows, "deaths", **options), write_hmd("e.txt", rows, "exposure")


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_hmd_files_are_read_as_downloaded(newline, caplog):
    rows = [*cells(KAPPAS), {"year": 2019, "age": "110+", "deaths": 1, "exposure": 2}]
    rows[3]["deaths"] = rows[40]["exposure"] = None
    found = fit_longevity(*hmd_files(rows, newline=newline), **FITTED)
    assert kappas_of(found) == pytest.approx(KAPPAS, abs=1e-9)
    assert "2 cells (the first is age 63 in 1990) with missing" in caplog.text
    with pytest.raises(AnnuityError, match=r"Age 110\+ .* is an open group"):
        fit_longevity("d.txt", "e.txt", **FITTED | {"ages": "60-110"})
    with pytest.raises(AnnuityError, match="no deaths for the sex 'female'"):
        fit_longevity("d.txt", "e.txt", **FITTED | {"sex": "female"})


@pytest.mark.parametrize(
    "series",
    [
        "Exposure to risk (period 1x1)",
        "Death rates (period 1x1)",
        "Deaths (period 5x1)",
        "Deaths (Lexis triangle)",
    ],
)
def test_another_hmd_series_is_not_taken_for_deaths(series):
    with pytest.raises(AnnuityError, match="line 1: the title says"):
        fit_longevity(*hmd_files(cells(KAPPAS), title=f"Utopia, {series}"), **FITTED)


def test_a_short_hmd_row_is_refused_with_its_line():
    files = hmd_files(cells(KAPPAS))
    Path("d.txt").write_text(Path("d.txt").read_text().replace(" . ", "   ", 1))
    with pytest.raises(AnnuityError, match="line 4, whole row: unreadable_row"):
        fit_longevity(*files, **FITTED)


def test_sexes_may_run_down_a_csv_and_add_up_to_the_total():
    rows = cells(KAPPAS - [0.5, 0], sex="F") + cells(KAPPAS, sex="Male")
    pd.DataFrame(rows).sample(frac=1, random_state=0).to_csv("both.csv", index=False)
    men, women, total = (
        kappas_of(fit_longevity("both.csv", "both.csv", **FITTED | {"sex": sex}))
        for sex in ("M", "female", "total")
    )
    assert (men, women) == (pytest.approx(KAPPAS), pytest.approx(KAPPAS - [0.5, 0]))
    assert ((women[:, 0] < total[:, 0]) & (total[:, 0] < men[:, 0])).all()


def test_a_last_row_for_the_sex_total_is_no_totals_row():
    rows = [{"sex": "Total"} | row for row in cells(KAPPAS)]
    assert fit_rows(rows, sex="total").residuals.num_rows == len(rows)


def test_one_mapping_serves_both_files():
    frame = pd.DataFrame(cells(KAPPAS)).rename(columns={"deaths": "D", "exposure": "E"})
    options = ReadOptions(mapping={"deaths": "D", "exposure": "E"})
    assert kappas_of(fit_longevity(frame, frame, **FITTED, options=options)) == pytest.approx(
        KAPPAS
    )
    with pytest.raises(AnnuityError, match="names 'dead'"):
        fit_longevity(frame, frame, **FITTED, options=ReadOptions(mapping={"dead": "D"}))


def test_zero_deaths_count_in_the_likelihood():
    random, rows = np.random.default_rng(1), cells(KAPPAS)
    for row in rows:
        died = random.binomial(25, row["deaths"] / 1e5)
        row.update(deaths=float(died), exposure=25 - died / 2)
    died = np.array([row["deaths"] for row in rows[: len(AGES)]])
    assert (died == 0).sum() > 5

    def minus_log_likelihood(kappa):
        rates = 1 / (1 + np.exp(-kappa[0] - kappa[1] * (np.array(AGES) - MEAN_AGE)))
        return -binom.logpmf(died, 25, rates).sum()

    best = minimize(minus_log_likelihood, [-3, 0.1], method="Nelder-Mead", tol=1e-10)
    found = fit_rows(rows)
    assert kappas_of(found)[0] == pytest.approx(best.x, abs=1e-6)
    residuals = floats(found.residuals, "residual")[: len(AGES)]
    assert residuals @ residuals == pytest.approx(
        2 * (best.fun + binom.logpmf(died, 25, died / 25).sum())
    )
    assert (residuals[died == 0] < 0).all()


def test_the_drift_may_come_from_some_of_the_years():
    found = fit_longevity(*population(KAPPAS), **FITTED, drift_years="2000-2010")
    summary = {row["measure"]: row["value"] for row in found.summary.to_pylist()}
    assert found.kappas.num_rows == 30
    assert [summary["drift1"], summary["drift2"]] == pytest.approx((KAPPAS[20] - KAPPAS[10]) / 10)
    assert summary["cov11"] == pytest.approx(np.diff(KAPPAS[10:21, 0]).var(ddof=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": "1989-2019"}, "holds the years 1990-2019, which do not cover 1989-2019"),
        ({"ages": "60-95"}, "holds the ages 60-89"),
        ({"ages": "89-60"}, "--ages is"),
        ({"ages": "sixty"}, "--ages is"),
        ({"ages": "60-61"}, "fewer than 3"),
        ({"years": "2018-2019"}, "too few to show a drift"),
        ({"drift_years": "1980-2000"}, "not all among the fitted"),
        ({"sex": "unisex"}, "--sex is"),
    ],
)
def test_settings_that_the_file_cannot_meet_are_refused(options, message):
    with pytest.raises(AnnuityError, match=message):
        fit_longevity(*population(KAPPAS), **FITTED | options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda row: [] if row["year"] == 2000 else [row], "year 2000 has deaths and exposure at"),
        (lambda row: [row | {"deaths": row["deaths"] * (row["year"] != 2000)}], "2000 has too few"),
        (lambda row: [row | {"deaths": row["exposure"], "exposure": row["deaths"]}], "swapped"),
        (lambda row: [row, row | {"deaths": 1.0}], "duplicate_key"),
        (lambda row: [row | {"deaths": -1.0}], "out_of_range"),
    ],
)
def test_data_that_cannot_be_fitted_is_refused(change, message):
    with pytest.raises(AnnuityError, match=message):
        fit_rows([changed for row in cells(KAPPAS) for changed in change(row)])
