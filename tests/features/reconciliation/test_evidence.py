from dataclasses import replace
from datetime import date

import pytest

from annuity.common.sql import connect
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.model.incomes import extrapolation_caveats

BASIS = Basis(
    name="pay-index",
    period_end=date(2026, 6, 30),
    rate_pct=5.0,
    rate_date=None,
    mortality_table="Synthetic",
    mortality_status="synthetic",
    single_per_1000=[6.0, 6.2, 6.4],
    joint_per_1000=[5.0, 5.2, 5.4],
    evidence=["quoted", "interpolated", "extrapolated"],
)


def test_only_the_rates_of_extrapolated_ages_carry_the_caveat():
    table = BASIS.rates_table()
    assert table["evidence"].to_pylist() == BASIS.evidence
    assert table["caveats"].to_pylist() == [None, None, "extrapolated"]
    assert "evidence" not in replace(BASIS, evidence=[]).rates_table().column_names


@pytest.mark.parametrize(("years", "counts"), [([1990, 1958], []), ([1990, 1957, 1957], [2])])
def test_a_run_is_doubted_only_if_someone_is_of_an_extrapolated_age(years, counts):
    census = f"""(SELECT make_date(unnest({years}), 1, 1) AS birth_date, 1000 AS balance,
        0 AS deferred_annuity_value, 0 AS loan_balance, false AS loan_in_default)"""
    with connect() as connection:
        assert [c.count for c in extrapolation_caveats(connection, census, BASIS)] == counts
