"""Income Value for owners, advisers and tax reporting; and a premium returned in deferral."""

import csv
from pathlib import Path

import pypdfium2
import pytest

import annuity
from annuity import AnnuityError
from annuity.assumptions.income_value_standard import standard_mortality
from tests.actuarial.reference import survival
from tests.samples import write

TERMS = "single_life,M,1955-12-31,life_only,2020-01-01,2020-02-01,monthly,100000"
BOOK = f"""contract_id,annuity_type,primary_sex,primary_birth_date,guarantee_type,purchase_date,\
income_start_date,payment_frequency,premium,income,Owner,Address,City,State,Zip,Advisor,Tax Status
C1,{TERMS},500,Synthetic One,1 Example St,Exampleton,OH,44101,=Lee,IRA
C2,{TERMS},250,Synthetic One,1 Example St,Exampleton,OH,44101,=Lee,Non-qualified
C3,{TERMS},100,Synthetic One,9 Other Rd,Exampleton,OH,44101,Park,Roth IRA
../C4,{TERMS},100,,,,,,,
"""
YEAR_END = {"as_of": "2025-12-31", "rate_pct": 5}


def text_of(path):
    return " ".join(pypdfium2.PdfDocument(path)[0].get_textpage().get_text_range().split())


def test_a_premium_is_returned_at_the_end_of_the_month_of_death():
    qlac = annuity.template("contracts").to_pylist()[0] | {
        **dict.fromkeys(("joint_birth_date", "joint_sex", "guarantee_years", "continuation_pct")),
        "annuity_type": "single_life",
        "guarantee_type": "life_only",
        "reduces_on": None,
        "primary_birth_date": "1955-06-30",
        "primary_sex": "M",
        "purchase_date": "2025-06-30",
        "income_start_date": "2040-06-30",
        "premium": 210_000,
        "income": 7_000,
        "deferral_death_benefit": "return_of_premium",
        "index_type": None,
        "cola_pct": None,
    }
    file = write("q.csv", ",".join(qlac) + "\n" + ",".join(str(v or "") for v in qlac.values()))
    working = annuity.explain_value("C0001", file, as_of="2025-06-30", rate_pct=5)
    table = standard_mortality(2025)["M"]
    alive = survival(lambda age: float(table.qx(age)), 70, limit=115)
    slow = sum(7_000 * alive(m / 12) * 1.05 ** (-m / 12) for m in range(180, 600))
    slow += sum(
        210_000 * (alive((m - 1) / 12) - alive(m / 12)) * 1.05 ** (-m / 12) for m in range(1, 181)
    )
    value = float(working.measures["income_value"][0].as_py())
    assert (value, round(value)) == (pytest.approx(slow, abs=0.01), 232_729)
    assert sum(working.payments["present_value"].to_pylist()) == pytest.approx(value, abs=0.01)
    dates = [str(day) for day in working.payments["payment_date"].to_pylist()]
    assert (dates[0], dates[179]) == ("2025-07-30", "2040-06-30")


def test_totals_by_any_field_of_a_file_or_of_the_stored_values():
    values = annuity.value_contracts(write("c.csv", BOOK), **YEAR_END).to_pylist()
    assert [(v["adviser"], v["fund_type"]) for v in values[::2]] == [
        ("=Lee", "ira"),
        ("Park", "roth_ira"),
    ]
    totals = annuity.value_contracts("c.csv", by="adviser", **YEAR_END).to_pylist()
    assert [(t["adviser"], t["contracts"]) for t in totals] == [("=Lee", 2), ("Park", 1), (None, 1)]
    assert totals[0]["income_value"] == values[0]["income_value"] + values[1]["income_value"]
    with pytest.raises(AnnuityError, match="no field 'branch'"):
        annuity.value_contracts("c.csv", by="branch", **YEAR_END)

    annuity.load("contracts", "c.csv")
    annuity.load("treasury", write("t.csv", "Date,1 Yr,5 Yr,10 Yr,30 Yr\n12/31/2025,4,4,4,4\n"))
    stored = annuity.value_contracts(as_of="2025-12-31", treasury_only=True, by="state, adviser")
    assert stored["state"].to_pylist() == ["OH", "OH", None]
    kept = annuity.sql("SELECT sum(income_value) FROM income_values WHERE adviser = '=Lee'")
    assert kept[0][0].as_py() == stored["income_value"][0].as_py()


def test_each_owner_gets_one_page():
    values = annuity.value_contracts(write("c.csv", BOOK), statements="out", firm="#F*", **YEAR_END)
    with Path("out/owners_2025-12-31.csv").open() as listing:
        files = {row["contract_id"]: row["file"] for row in csv.DictReader(listing)}
    assert files["C1"] == files["C2"] != files["C3"]  # A namesake at another address is another.
    assert {path.name for path in Path("out").glob("*.pdf")} == set(files.values())
    assert len(pypdfium2.PdfDocument(f"out/{files['C1']}")) == 1
    page, (one, two) = text_of(f"out/{files['C1']}"), values["income_value"].to_pylist()[:2]
    for words in (f"${one + two:,}", f"${two:,}", "#F*", "1 Example St", "5.00% a year", "What-if"):
        assert words in page
    assert "not a cash value" in page
    assert "First payment: $250.00 monthly, on February 1, 2020." in page
    assert "not a tax, legal or actuarial opinion" in page


def test_the_tax_file_has_the_year_end_value_of_each_ira(caplog):
    values = annuity.value_contracts(write("c.csv", BOOK), tax_file="ira.csv", **YEAR_END)
    with Path("ira.csv").open() as file:
        rows = [
            (r["tax_year"], r["contract_id"], r["fair_market_value"]) for r in csv.DictReader(file)
        ]
    assert rows == [("2025", f"C{n + 1}", str(values["income_value"][n].as_py())) for n in (0, 2)]
    assert "leaves out 1 contract" in caplog.text
    none = write("none.csv", BOOK.replace(",IRA", ",NQ").replace("Roth IRA", "NQ"))
    annuity.value_contracts(none, tax_file="ira.csv", **YEAR_END)
    assert len(Path("ira.csv").read_text().splitlines()) == 1
    with pytest.raises(AnnuityError, match="December 31"):
        annuity.value_contracts("c.csv", tax_file="ira.csv", as_of="2025-06-30", rate_pct=5)
