"""Inputs that once gave a wrong Income Value with no warning."""

import csv
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pytest

import annuity
from annuity.common.errors import AnnuityError

TESTS = Path(__file__).parents[2]
CASES = TESTS / "cases" / "valuation"
AT_FIVE = {"as_of": "2026-06-30", "rate_pct": 5}


def by_id(source, **choices):
    rows = annuity.value_contracts(source, **AT_FIVE | choices).to_pylist()
    return {row["contract_id"]: row for row in rows}


def indexed(contract_id, **changes):
    rows = pyarrow.csv.read_csv(CASES / "indexed-contracts.csv").to_pylist()
    [row] = [row | changes for row in rows if row["contract_id"] == contract_id]
    return pa.Table.from_pylist([row])


def test_an_employee_table_carries_a_caveat_until_it_is_joined(caplog):
    rows = by_id(CASES / "employee-table.csv", mortality="3532")
    assert [row["caveats"] for row in rows.values()] == ["table_ends_early"] * 2
    [said] = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert "2 contracts" in said
    for table in ("3534", "3532+3534", "3532 + 3534@60,3531+3533@60"):
        rows = by_id(CASES / "employee-table.csv", mortality=table).values()
        found = [(round(row["income_value"]), row["caveats"]) for row in rows]
        assert found == [(141_831, None), (11_482, None)]


def test_the_working_warns_once_or_says_what_it_lacks(caplog):
    working = annuity.explain_value(
        "M65", CASES / "employee-table.csv", **AT_FIVE, mortality="3532"
    )
    assert working.measures["caveats"].to_pylist() == ["table_ends_early"]
    assert caplog.text.count("ends early") == 1
    with pytest.raises(AnnuityError, match="current_income"):
        annuity.explain_value("CPI_no_current", indexed("CPI_no_current"), **AT_FIVE, cpi_pct=2)


def test_the_past_does_not_depend_on_future_inflation():
    low, high = (by_id(CASES / "indexed-contracts.csv", cpi_pct=pct) for pct in (1, 8))
    for rows in (low, high):
        assert all(row["payments_to_date"] is None for row in rows.values())
        assert rows["CPI_no_current"]["income_value"] is None
        assert rows["CPI_no_current"]["caveats"] == "history_unknown+payment_unknown"
        for name in ("VAR_cash", "VAR_inst", "VAR_fell"):
            assert rows[name]["death_benefit"] is None
            assert rows[name]["caveats"] == "history_unknown+refund_estimated"
    assert high["CPI_current"]["income_value"] > low["CPI_current"]["income_value"]


@pytest.mark.parametrize("cpi_pct", [1, 8])
@pytest.mark.parametrize(
    ("changes", "paid"),
    [
        ({"income_start_date": "2025-07-15", "current_income": None}, 12 * 500),
        ({"income_start_date": "2025-01-15", "current_income": 520}, 12 * 500 + 6 * 520),
        ({"paid_to_date": 90_000, "paid_as_of": "2026-06-20"}, 90_000),
    ],
)
def test_a_past_that_the_record_tells_sets_the_refund(changes, paid, cpi_pct):
    contract = indexed("CPI_current", guarantee_type="cash_refund", **changes)
    [row] = by_id(contract, cpi_pct=cpi_pct).values()
    assert (row["payments_to_date"], row["death_benefit"]) == (paid, 100_000 - paid)
    assert row["caveats"] is None


def test_a_variable_refund_is_valued_on_what_is_left_of_it():
    told = indexed("VAR_cash", paid_to_date=70_000, paid_as_of="2026-06-30")
    fresh = indexed(
        "VAR_cash", income_start_date="2026-07-15", income=900, premium=30_000, current_income=None
    )
    [one], [other] = by_id(told).values(), by_id(fresh).values()
    assert one["income_value"] == other["income_value"]
    [later] = by_id(told, as_of="2026-07-31").values()
    assert later["payments_to_date"] is None


def test_a_fraction_for_the_rate_is_a_caveat_on_every_value():
    for rate_pct, caveats in ((0.0447, "fraction_for_percent"), (0.5, None)):
        assert by_id(CASES / "employee-table.csv", rate_pct=rate_pct)["M65"]["caveats"] == caveats


def test_the_bootstrapped_curve_agrees_with_quantlib(outside, cli):
    for name in (
        "treasury_2021-2025_resaved.csv",
        "treasury_2026_resaved.csv",
        "treasury_2025_resaved.csv",
    ):
        annuity.load("treasury", outside / "treasury" / name)
    with (TESTS / "figures" / "par_bootstrap_quantlib.csv").open() as file:
        published = list(csv.DictReader(file))
    for now, deferred in zip(published[::2], published[1::2], strict=True):
        year, rest = int(now["date"][:4]), now["date"][4:]
        contracts = pyarrow.csv.read_csv(CASES / "employee-table.csv").to_pylist()
        for row, wait in zip(contracts, (0, 20), strict=True):
            row["primary_birth_date"], row["purchase_date"] = f"{year - 65}{rest}", now["date"]
            row["income_start_date"] = f"{year + wait}{rest}"
        ours, standard = (
            annuity.value_contracts(
                pa.Table.from_pylist(contracts), as_of=now["date"], **{how: True}
            )["income_value"]
            .cast(pa.float64())
            .to_numpy()
            for how in ("bootstrapped", "treasury_only")
        )
        theirs = [float(row["quantlib"]) for row in (now, deferred)]
        assert ours == pytest.approx(theirs, rel=0.00005)
        # The sizes that the manual gives for the standard's own method.
        excess_pct = (100 * (standard / ours - 1)).round(1)
        assert ((excess_pct >= [0.5, 1.2]) & (excess_pct <= [2.4, 7.5])).all()

    annuity.load("contracts", CASES / "employee-table.csv")
    cli("value", "--as-of", "2026-06-30", "--bootstrapped")
    assert "treasury_bootstrapped" in cli("sql", "SELECT result_key FROM lineage").out
    gifts = TESTS / "cases" / "gifts" / "deferred.csv"
    for command in (
        ("gifts", "value", gifts, "--as-of", "2025-12-31"),
        ("gic", "value", CASES / "gic-contracts.csv", "--curve-date", "2025-12-31"),
    ):
        assert "bootstrapped Treasury curve" in cli(*command, "--bootstrapped").err


def test_capital_that_a_gic_needs_is_not_called_a_surplus(cli):
    files = ("--assets", CASES / "gic-assets.csv", "--liabilities", CASES / "gic-contracts.csv")
    cli("gic", "project", *files, "--rate-pct", 5, "--report", "gic.md")
    report = Path("gic.md").read_text()
    assert "126,366** further capital needed" in report
    assert "surplus" not in report.lower()
