"""A charity's reserve report, and the roll-forward of its liability."""

from decimal import Decimal
from pathlib import Path

import pytest

import annuity
from annuity import AnnuityError
from annuity.actuarial import Mortality
from tests.actuarial.reference import survival
from tests.samples import write

HEADER = (
    "contract_id,issue_date,primary_birth_date,primary_sex,primary_death_date,annual_payment,"
    "payment_frequency,account_balance\n"
)
OLD = (
    "A,1990-12-31,1935-12-31,M,,1000,annual,5000\nB,2010-12-31,1945-12-31,F,{},2000,annual,20000\n"
)
NEW = "C,2025-12-31,1950-12-31,F,,3000,annual,40000\n"
PAYMENTS = {"as_of": "2025-12-31", "measure": "payments"}


def register(name="gifts.csv"):
    return write(name, HEADER + OLD.format("2025-06-01") + NEW)


def by_hand(payment, table_id, age, rate_pct, multiple=1):
    table = Mortality.soa(table_id)
    alive = survival(lambda x: 1 if x >= 115 else min(1, multiple * float(table.qx(x))), age)
    return sum(payment * alive(t) / (1 + rate_pct / 100) ** t for t in range(1, 60))


def steps(valued):
    found = {row["step"]: row["amount"] for row in valued.roll_forward.to_pylist()}
    assert sum(list(found.values())[:-1]) == found["closing_liability"]
    assert found["closing_liability"] == valued.summary["liability"][0].as_py()
    return {name: float(amount) for name, amount in found.items()}


def test_each_reserve_is_listed_with_its_age_table_and_rate():
    rows = annuity.value_gifts(register(), california=True, **PAYMENTS).reserves.to_pylist()
    listed = [(r["contract_id"], r["age"], r["mortality_table"], r["rate_pct"]) for r in rows]
    assert listed == [("A", 90, "1937 Standard Annuity", 2.5), ("C", 75, "Annuity 2000", 4.5)]
    assert float(rows[1]["reserve"]) == pytest.approx(by_hand(3000, 886, 75, 4.5), abs=0.01)


def test_new_york_holds_115_percent_and_the_report_can_be_filed():
    valued = annuity.value_gifts(
        register(), new_york=True, rate_pct=4, assets=50_000, report="r.md", **PAYMENTS
    )
    [summary], text = valued.summary.to_pylist(), Path("r.md").read_text().replace("\\", "")
    assert abs(summary["liability"] - summary["annuity_value"] * Decimal("1.15")) <= 0.02
    for part in ("New York: 115%", "California:", "Subtotal", "| 75 F |", "Signature", "not a tax"):
        assert part in text
    assert f"${summary['liability']:,}" in text.partition("Reserves by basis")[2]
    assert not any(word in text for word in ("Canad", "apital needed", "target"))


def test_the_roll_forward_against_a_hand_calculation():
    valued = annuity.value_gifts(
        register(), rate_pct=5, since="2024-12-31", opening_rate_pct=4, **PAYMENTS
    )
    a_then, b_then = by_hand(1000, 885, 89, 4), by_hand(2000, 884, 79, 4)
    a_now, c_now = by_hand(1000, 885, 90, 4), by_hand(3000, 884, 75, 4)
    closing = by_hand(1000, 885, 90, 5) + by_hand(3000, 884, 75, 5)
    interest = a_then * (1.04 ** (365 / 365.25) - 1)
    assert steps(valued) == pytest.approx(
        {
            "opening_liability": a_then + b_then,
            "new_gifts": c_now,
            "interest": interest,
            "payments": -1000,
            "deaths_and_exits": -b_then,
            "survival_and_other": a_now - a_then - interest + 1000,
            "change_of_assumptions": closing - a_now - c_now,
            "closing_liability": closing,
        },
        abs=0.03,
    )
    assert valued.roll_forward["caveats"][0].as_py() is None
    living = write("living.csv", HEADER + NEW)
    valued = annuity.value_gifts(living, rate_pct=5, since="2024-12-31", **PAYMENTS)
    assert valued.roll_forward["caveats"][0].as_py() == "opening_recomputed"


def test_the_whole_liability_rolls_forward_from_a_file_or_from_the_stored_valuation():
    last_year = write("last.csv", HEADER + OLD.format(""))
    asked = {"as_of": "2025-12-31", "rate_pct": 5, "since": "2024-12-31"}
    with pytest.raises(AnnuityError, match="--opening FILE"):
        annuity.value_gifts(register(), **asked)
    from_file = steps(
        annuity.value_gifts(register(), opening=last_year, opening_rate_pct=4, **asked)
    )
    annuity.load("gifts", last_year)
    opening = annuity.value_gifts(as_of="2024-12-31", rate_pct=4, store=True).summary
    annuity.load("gifts", register())
    assert steps(annuity.value_gifts(report="r.md", **asked)) == from_file
    assert from_file["opening_liability"] == float(opening["liability"][0].as_py())
    assert "Change in the liability" in Path("r.md").read_text()


def test_a_mortality_multiple_scales_the_rates_and_is_recorded():
    annuity.load("gifts", register())
    valued = annuity.value_gifts(rate_pct=4, mortality_multiple=0.8, store=True, **PAYMENTS)
    reserve = float(valued.reserves["reserve"][1].as_py())
    assert reserve == pytest.approx(by_hand(3000, 884, 75, 4, 0.8), abs=0.02)
    assert "times 0.8" in annuity.sql("SELECT mortality_table FROM gift_funds")[0][0].as_py()
    with pytest.raises(AnnuityError, match=r"from 0\.1 to 10"):
        annuity.value_gifts(rate_pct=4, mortality_multiple=80, **PAYMENTS)
