"""StMoMo's fits, and Table 1 of Fujisawa and Li, on the real population files."""

import numpy as np
import pandas as pd
import pytest

from annuity.features.longevity.job import fit_longevity, longevity_risk
from tests.features.longevity.helpers import floats, kappas_of
from tests.paths import FIGURES

CASES = pd.read_csv(FIGURES / "cbd_stmomo_summary.csv").to_dict("records")


def files(outside, name):
    folder = outside / "population"
    if name == "ew":
        return (folder / "ew_male_1961_2011.csv",) * 2
    prefix = {"japan": "JMD_Japan", "uk": "HMD_UK"}[name]
    return folder / f"{prefix}_Deaths_1x1.txt", folder / f"{prefix}_Exposures_1x1.txt"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["case"])
def test_the_fit_is_stmomos(outside, case):
    name, sex = case["case"].split("_")[:2]
    found = fit_longevity(
        *files(outside, name),
        sex=sex,
        ages=(case["age_min"], case["age_max"]),
        years=(case["year_min"], case["year_max"]),
        clip_cohorts=case["clip"],
    )
    expected = pd.read_csv(FIGURES / "cbd_stmomo_kappa.csv").query("case == @case['case']")
    assert found.kappas["year"].to_pylist() == expected["year"].tolist()
    assert kappas_of(found) == pytest.approx(expected[["kappa1", "kappa2"]].to_numpy(), rel=1e-6)
    summary = {row["measure"]: row["value"] for row in found.summary.to_pylist()}
    for measure in ("drift1", "drift2", "cov11", "cov12", "cov22", "deviance"):
        assert summary[measure] == pytest.approx(case[measure], rel=1e-6), measure
    assert (summary["cells"], summary["parameters"]) == (case["nobs"], case["npar"])


def test_the_papers_liability_and_value_at_risk(outside):
    deaths, exposures = files(outside, "japan")
    men = pd.read_csv(exposures, sep=r"\s+", skiprows=2).query("Year == 2005")["Male"].iloc[60:]
    plan = pd.DataFrame(
        {"age": range(60, 111), "count": 3000 * men.to_numpy(float) / men.astype(float).sum()}
    )
    found = longevity_risk(
        deaths, exposures, sex="male", ages="60-99", years="1947-2005", pensioners=plan, rate_pct=3
    ).indicators
    assert found["year"].to_pylist() == [2006, 2007, 2008, 2009, 2010]
    assert floats(found, "base_value") == pytest.approx(34_677, rel=0.0002)
    assert floats(found, "var_pct") == pytest.approx([4.1, 5.8, 7.7, 9.6, 11.4], abs=0.35)


def test_the_thin_top_ages_of_a_real_file_fit(outside):
    found = fit_longevity(*files(outside, "uk"), sex="male", ages="80-109", years="1950-2022")
    assert np.isfinite(floats(found.residuals, "residual")).all()
    assert ((kappas_of(found)[:, 1] > 0.07) & (kappas_of(found)[:, 1] < 0.14)).all()
