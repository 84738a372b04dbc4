"""Records that once skewed a study with no warning."""

from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pytest

from annuity import study_experience

CASES = Path(__file__).parents[2] / "cases" / "gifts"


def women(source, end="2025-12-31"):
    study = study_experience(source, start="2015-01-01", end=end, weight="lives", by="sex")
    [row] = [row for row in study.ratios.to_pylist() if row["sex"] == "F"]
    return row["actual"], row["exposure"]


def test_a_widow_counts_once_by_lives():
    assert women(CASES / "couple.csv") == pytest.approx((1, 8))
    assert women(CASES / "couple.csv", end="2020-12-31") == pytest.approx((0, 6))


def test_a_stranger_born_on_the_same_day_is_not_the_widow():
    husband, wife = pyarrow.csv.read_csv(CASES / "couple.csv").to_pylist()
    stranger = wife | {"primary_death_date": wife["primary_death_date"].replace(year=2021)}
    assert women(pa.Table.from_pylist([husband, stranger])) == pytest.approx((2, 12))


def test_a_death_just_after_an_exit_is_counted_in_a_warning(cli):
    run = cli(
        "experience", CASES / "exit-before-death.csv", "--from", "2019-01-01", "--to", "2021-12-31"
    )
    assert "Warning: The study leaves out 1 death within six months" in run.err
    assert "doubtful_records" in run.out


def test_lives_beyond_the_table_are_a_caveat():
    for end, doubted in (("2015-12-31", False), ("2022-12-31", True)):
        study = study_experience(
            CASES / "couple.csv", start="2015-01-01", end=end, mortality="3532"
        )
        assert ("table_ends_early" in (study.ratios["caveats"][0].as_py() or "")) == doubted
