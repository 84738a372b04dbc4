from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from annuity.features.gifts.job import interim_gift_liability, value_gifts
from annuity.loading.load import load
from annuity.results.storing import open_warehouse
from tests.features.gifts.helpers import BY_HAND
from tests.reports.helpers import pdf_text

VALUE = ("gifts", "value", "--as-of", "2025-12-31")
HAND_BASIS = ("--rate-pct", 10, "--mortality", "table.csv")
ONE = BY_HAND | {"contract_id": "007", "primary_sex": "F"}


def write_gifts(*rows):
    pd.DataFrame(rows).to_csv("gifts.csv", index=False)


@pytest.fixture(autouse=True)
def inputs(isolated):
    write_gifts(ONE)
    Path("table.csv").write_text("age,qx\n80,0.2\n81,0.5\n82,1\n")


def test_a_one_off_run_gives_the_promised_columns_and_stores_nothing(cli):
    cli(*VALUE, "gifts.csv", *HAND_BASIS, "--output", "out.csv")
    [row] = pd.read_csv("out.csv", dtype=str).to_dict("records")
    promised = {
        "contract_id": "007",
        "annuity_value": "634.71",
        "gift_value": "381.82",
        "expense_value": "0.00",
        "risk_adjustment": "0.00",
        "liability": "1016.53",
        "longevity_loss": "16.53",
    }
    assert promised.items() <= row.items()
    assert not Path("warehouse").exists()


def test_a_curve_and_its_illiquidity_premium():
    curve = pd.DataFrame({"term_years": [2, 1], "rate_pct": [19.5, 9.5]})
    found = value_gifts(
        "gifts.csv",
        as_of="2025-12-31",
        curve=curve,
        illiquidity_premium_pct=0.5,
        mortality="table.csv",
    )
    # 600 x (0.8 / 1.1 + 0.4 / 1.44)
    assert found.contracts["annuity_value"].to_pylist() == [Decimal("603.03")]


def test_a_saved_basis_runs_by_contract_year_from_the_age_last_birthday():
    Path("basis.toml").write_text(
        'mortality = "table.csv"\nimprovement = "none"\nbase_year = 2025\n'
        "select_factors = [9, 0.5, 1.5]\n"
    )
    write_gifts(ONE | {"issue_date": "2024-12-31", "primary_birth_date": "1945-03-15"})
    found = value_gifts("gifts.csv", as_of="2025-12-31", rate_pct=0, mortality="basis.toml")
    # Aged 80 in her second contract year, she meets 0.5 x 0.2, then 1.5 x 0.5.
    assert found.contracts["annuity_value"].to_pylist() == [600 * Decimal("1.125")]


@pytest.mark.parametrize(
    ("flags", "phrases"),
    [
        (
            ["--risk-adjustment-pct", 10],
            ["$1,080.00, with its margins", "10% of the annuity value"],
        ),
        ([], ["$1,016.53 is suitable for the charity's financial statements", "no margin"]),
        (["--opinion", "excluding-gifts"], ["excluded amount at $381.82", "liability of $634.71"]),
        (
            ["--opinion", "excluding-expenses", "--annual-expense", 120, "--rate-pct", 0],
            ["excluded amount at $199.00", "bring the liability to $1,279.00"],
        ),
        (
            ["--assets", 990, "--offset-pct", 50, "--spread-pct", 0.25],
            ["deficit", "lowers the liability by", "net return less 0.25%", "would just let"],
        ),
    ],
)
def test_the_report_and_its_opinions(cli, flags, phrases):
    charity = '#emph[St. *Ann*] & "Co" <b>'
    cli(*VALUE, "gifts.csv", *HAND_BASIS, *flags, "--report", "v.pdf", "--charity", charity)
    report = pdf_text("v.pdf")
    for phrase in [*phrases, charity, "Draft opinion, unsigned", "Gifts used as offsets"]:
        assert phrase in report
    assert "Synthetic" not in report


def test_the_report_admits_to_rejected_rows_and_survives_an_empty_book(cli):
    write_gifts(ONE | {"exit_date": "2024-01-01"}, ONE | {"contract_id": "8", "primary_sex": "?"})
    run = cli(*VALUE, "gifts.csv", *HAND_BASIS, "--assets", 5, "--report", "v.md")
    assert "1 ended agreement is not valued" in run.err
    assert "Caveat: Left out of these figures: 1 rejected row" in Path("v.md").read_text()


def test_loaded_gifts_are_stored_unless_the_rate_is_a_what_if(cli):
    load("gifts", "gifts.csv")
    load("mortality", pd.read_csv("table.csv").assign(table_name="Own"))

    def stored():
        query = "SELECT liability FROM gift_valuations JOIN gift_funds USING (liability)"
        return open_warehouse().query(query)["liability"].to_pylist()

    assert "Give --rate-pct or --curve" in cli(*VALUE, code=1).err
    assert "not stored" in cli(*VALUE, *HAND_BASIS).err
    assert stored() == []
    cli(*VALUE, *HAND_BASIS, "--store", "--risk-adjustment-pct", 10)
    assert stored() == [Decimal("1080.00")]
    load("published-curve", pd.DataFrame({"date": ["2025-12-31"], "term_years": 1, "rate_pct": 10}))
    assert "market curve of 2025-12-31" in cli(*VALUE, "--mortality", "loaded:Own").err
    assert stored() == [Decimal("1016.53")]

    write_gifts(ONE | {"account_balance": 500})
    [interim] = interim_gift_liability("gifts.csv", as_of="2026-12-31").to_pylist()
    assert interim["liability"] == Decimal("508.27")
    assert "new one is due" in cli("gifts", "interim", "--as-of", "2029-01-01").err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([*VALUE, "gifts.csv"], "Give --rate-pct or --curve"),
        ([*VALUE, "--rate-pct", 4], "no warehouse"),
        ([*VALUE, "gifts.csv", "--rate-pct", 4, "--curve", "table.csv"], "Give one of --rate-pct"),
        ([*VALUE, "gifts.csv", "--rate-pct", "nan"], "--rate-pct"),
        ([*VALUE, "gifts.csv", "--rate-pct", 4, "--equity-pct", 30], "--assets"),
        ([*VALUE, "gifts.csv", "--rate-pct", 4, "--opinion", "standard"], "--report"),
        ([*VALUE, "gifts.csv", "--rate-pct", 4, "--store"], "Only loaded"),
        (["gifts", "interim", "--as-of", "2026-12-31"], "--last-liability"),
        (["gifts", "interim", "--as-of", "2026-12-31", "--rough", 5], "two dates"),
        (["gifts", "rates", "--year", 2024, "--rate-pct", 4, "--ages", "90-55"], "No age"),
    ],
)
def test_refusals_give_the_remedy(cli, arguments, said):
    assert said in cli(*arguments, code=1).err
