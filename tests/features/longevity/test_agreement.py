"""Deaths and exposures that are not of the same people."""

import pandas as pd
import pytest

from annuity import fit_longevity
from annuity.common.errors import AnnuityError

WINDOW = {"sex": "male", "ages": "60-89", "years": "1975-2005"}


def untitled(outside, name, column, years_moved=0):
    """One sex of a file, with nothing left to say whose it is."""
    rows = pd.read_csv(outside / "population" / name, sep=r"\s+", skiprows=2, na_values=".")
    rows = rows[rows.Age.astype(str).str.isdigit() & rows.Year.between(1965, 2012)]
    measure = "deaths" if "Deaths" in name else "exposure"
    return pd.DataFrame({"year": rows.Year + years_moved, "age": rows.Age, measure: rows[column]})


def test_titles_that_name_two_populations_are_refused(outside):
    files = ("HMD_UK_Deaths_1x1.txt", "JMD_Japan_Exposures_1x1.txt")
    with pytest.raises(AnnuityError, match="United Kingdom and the exposures of Japan"):
        fit_longevity(*(outside / "population" / name for name in files), **WINDOW)


@pytest.mark.parametrize(
    ("exposures", "cause"),
    [
        (("JMD_Japan_Exposures_1x1.txt", "Male"), "populations or sexes"),
        (("HMD_UK_Exposures_1x1.txt", "Female"), "populations or sexes"),
        (("HMD_UK_Exposures_1x1.txt", "Total"), "populations or sexes"),
        (("HMD_UK_Exposures_1x1.txt", "Male", 1), "different years"),
        (("HMD_UK_Exposures_1x1.txt", "Male", -3), "different years"),
    ],
)
def test_figures_that_disagree_are_refused(outside, exposures, cause):
    deaths = untitled(outside, "HMD_UK_Deaths_1x1.txt", "Male")
    with pytest.raises(AnnuityError, match=cause):
        fit_longevity(deaths, untitled(outside, *exposures), **WINDOW)


def test_an_open_population_is_fitted_with_a_caveat(outside):
    deaths = outside / "population" / "ew_male_1961_2011.csv"
    of_the_uk = untitled(outside, "HMD_UK_Exposures_1x1.txt", "Male")
    for exposures, caveats in ((deaths, None), (of_the_uk, "files_disagree")):
        fit = fit_longevity(deaths, exposures, **WINDOW, open_population=True)
        assert fit.kappas["caveats"][0].as_py() == caveats
