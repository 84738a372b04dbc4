"""Contracts with no premium or purchase date. The reference is the same contracts with both."""

import pytest

import annuity
from annuity import AnnuityError
from annuity.results.inputs import read_records
from annuity.results.loaded import content
from annuity.results.snapshot import open_snapshot
from tests.features.income_value.test_owners import text_of
from tests.samples import write

HEADER = (
    "contract_number,annuitant_birth_date,annuitant_sex,payment_amount,payment_frequency,"
    "annuity_start_date,annuity_form"
)
ROWS = [
    "A1,1950-08-12,F,3423.27,QUARTERLY,2019-09-01,Life only",
    "A2,1948-02-03,M,800,MONTHLY,2022-03-01,Life with 10 years certain",
]
BOUGHT = ",100000,2018-01-01"
AT = {"as_of": "2026-06-30", "rate_pct": 5}


def book(*more, rows=ROWS):
    header = HEADER + ",premium,purchase_date" * bool(more)
    return write("c.csv", "\n".join([header, *map("".join, zip(rows, more or "  ", strict=False))]))


def test_only_the_premium_is_left_empty():
    whole = annuity.value_contracts(book(BOUGHT, BOUGHT), **AT).to_pylist()
    bare = annuity.value_contracts(book(), **AT, statements="owners").to_pylist()
    assert bare == [row | {"initial_premium": None} for row in whole]
    assert "Not known" in text_of("owners/owner-1_A1_2026-06-30.pdf")
    [total] = annuity.value_contracts(book(BOUGHT, ",,"), **AT, by="status").to_pylist()
    assert total["initial_premium"] is None
    assert total["income_value"] == sum(row["income_value"] for row in whole)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("Life only", "Life with cash refund", "A refund needs the premium"),
        ("Life only", "Installment refund", "A refund needs the premium"),
        ("2019-09-01", "2090-09-01", "Its payments have not begun"),
        ("1950-08-12", "2020-08-12", "born_after_purchase"),
    ],
)
def test_a_row_that_needs_them_is_rejected(old, new, reason):
    with pytest.raises(AnnuityError, match=reason):
        read_records("contracts", book(rows=[ROWS[0].replace(old, new), ROWS[1]]), strict=True)


def test_an_age_at_issue_needs_the_day_of_issue():
    header, row = HEADER.replace("annuitant_birth_date", "issue_age"), ROWS[0]
    with pytest.raises(AnnuityError, match="no column gives the day of issue"):
        read_records("contracts", write("c.csv", f"{header}\n{row.replace('1950-08-12', '69')}\n"))


def test_a_contract_counts_from_its_first_payment_and_the_doubt_is_told(caplog):
    assert "Dollars" not in annuity.load("contracts", book()).account
    early = annuity.value_contracts(as_of="2020-12-31", rate_pct=5)
    assert early["contract_id"].to_pylist() == ["A1"]
    assert "may have been in force by then" in caplog.text
    with open_snapshot(None) as snapshot:
        assert content(snapshot, "contracts", None, early["valuation_date"][0].as_py())[0] == 1


def test_a_study_observes_them_from_the_first_payment():
    def study(file):
        days = {"start": "2018-01-01", "end": "2025-12-31"}
        return annuity.study_experience(file, kind="contracts", **days).ratios.to_pylist()[0]

    bare, dated = study(book()), study(book(",1,2019-09-01", ",1,2022-03-01"))
    assert "purchase_unknown" in bare["caveats"]
    assert bare | {"caveats": ""} == dated | {"caveats": ""}
