"""Columns as other systems name them: each is understood, or is asked about."""

import pyarrow as pa
import pytest

from annuity.common.errors import AnnuityError
from annuity.intake.options import ReadOptions
from annuity.loading.checking import check, template
from annuity.results.inputs import read_records
from tests.intake.test_extracts import PERIOD, dollars, read
from tests.samples import CENSUS_HEADER, write

LOAN = {"Loan Balance": ["0", "50", "70"]}


def census(columns):
    """Three people, with balances of 100, 200 and 300 unless `columns` says otherwise."""
    usual = {
        "Plan": ["P"] * 3,
        "Participant": ["1", "2", "3"],
        "DOB": ["1950-01-13", "1960-02-14", "1970-03-15"],
        "Balance": ["100", "200", "300"],
    }
    table = {header: cells for header, cells in (usual | columns).items() if cells}
    rows = [table, *zip(*table.values(), strict=True)]
    return write("c.csv", "".join(",".join(row) + "\n" for row in rows))


def first_choices(refusal):
    """As read options, the likeliest answer to each question."""
    questions = refusal.value.questions
    assert questions
    return "\n".join(f'answers.{each.key} = "{next(iter(each.choices))}"' for each in questions)


@pytest.mark.parametrize(
    ("columns", "right"),
    [
        ({"Notes Receivable": ["0", "50", "70"]}, "100 250 370"),
        ({"CURLNBAL": ["0", "50", "70"]}, "100 250 370"),
        (LOAN | {"DEF_IND": ["N", "N", "Y"]}, "100 250 300"),
        (LOAN | {"Default Date": ["", "00/00/0000", "2025-03-31"]}, "100 250 300"),
        (LOAN | {"Deemed Amt": ["0.00", "0.00", "70.00"]}, "100 250 300"),
        (LOAN | {"Loan In Good Standing": ["", "Y", "N"]}, "100 250 300"),
        (LOAN | {"Loan Status": ["", "Delinquent", "Defaulted"]}, "100 250 300"),
        (LOAN | {"Core": ["100", "150", "230"]}, "100 200 300"),
        ({"Acct Value incl Loans": ["100", "250", "370"]}, "100 250 370"),
        ({"Balance": [], "Pre-Tax Bal": ["1", "2", "3"], "Roth Bal": ["4", "5", "6"]}, "5 7 9"),
        ({"Balance": [], "Balance (cents)": ["150", "200", "300"]}, "1.5 2 3"),
    ],
    ids=lambda value: [*value][-1] if isinstance(value, dict) else "",
)
def test_a_column_that_changes_the_dollars_is_read(columns, right):
    assert dollars(census(columns)) == right


@pytest.mark.parametrize(
    ("columns", "right"),
    [
        ({"Roth Bal": ["0", "500", "1"]}, "100 700 301"),
        ({"DOD": ["", "2025-01-15", ""]}, "100 300"),
        ({"Balance": [], "Vested Balance": ["101", "202", "303"]}, "101 202 303"),
        ({"Balance": [], "Roth Bal": ["1", "2", "3"]}, "1 2 3"),
        ({"Effective Date": ["3/31/2026"] * 3}, "100 200 300"),
        ({"Original Loan Amount": ["0", "50", "70"]}, "100 200 300"),
        (LOAN | {"Loan Status": ["", "A", "X7"]}, "100 250 370"),
        ({"DOB": ["1950-01-13"] * 3, "Participant": ["1", "2", "01"]}, "100 200 300"),
        ({"DOB": ["1950-01-13"] * 3, "Participant": ["1", "2", "1.0"]}, "100 200 300"),
    ],
    ids=lambda value: [*value][-1] if isinstance(value, dict) else "",
)
def test_a_doubtful_column_is_asked_about(columns, right):
    with pytest.raises(AnnuityError) as refusal:
        read(census(columns))
    assert dollars(census(columns), first_choices(refusal)) == right


def test_a_loan_is_taken_off_the_total_that_includes_it():
    total = {"Balance": [], "Value incl Loans": ["100", "250", "370"], "Defaulted": [*"NNY"]}
    file = census(LOAN | total)
    file.write_text(file.read_text() + "Total,,,120,720,\n")
    less = 'mapping.balance = { column = "Value incl Loans", less = "Loan Balance" }'
    for options in ("", 'mapping.balance = "Value incl Loans"', less):
        assert dollars(file, options) == "100 250 300"


@pytest.mark.parametrize("header", ["Balance ($000)", "Loan Balance", "Salary"])
def test_another_amount_is_not_taken_for_the_balance(header):
    with pytest.raises(AnnuityError, match="no column for balance"):
        read(census({"Balance": [], header: ["10", "20", "30"]}))


@pytest.mark.parametrize(
    ("columns", "options", "warning", "code"),
    [
        ({"# Loans": ["0", "1", "2"]}, "", "what is still owed", "assumed_open_loans"),
        ({"Source": ["Roth"] * 3}, "", "one money source", "doubtful_column"),
        ({"Period": ["2026Q1"] * 3}, "", "balances 2026-03-31", "assumed_valuation_date"),
        ({"Balance": ["100", "2.73E+04", "300"]}, "", "rounded", "doubtful_column"),
        (
            LOAN | {"Loan Status": ["", "Current", "Defaulted"]},
            'mapping.loan_in_default = { column = "Loan Status", true_when = ["Default"] }',
            "true_when does not list",
            "doubtful_column",
        ),
    ],
)
def test_a_lesser_doubt_goes_on_as_a_caveat(columns, options, warning, code, caplog):
    given = ReadOptions.from_file(write("options.toml", options))
    records = read_records("participants", census(columns), options=given, supplied=PERIOD)
    assert warning in caplog.text
    assert [caveat.code for caveat in records.caveats] == [code]


def test_columns_that_only_sound_alike_are_quiet(caplog):
    columns = {
        "Balance": ['="100"', "200", "300"],
        "Loan Balance": ["None", "50", "70"],
        "Participant": ["AB7", "2", "ab7"],
        "Balance Forward": ["900"] * 3,
        "Deemed IRA": [*"YYY"],
        "DEF_IND": [*"YNY"],
        "Default Fund": ["2040"] * 3,
        "Total Contributions": ["10"] * 3,
        "Effective Date": ["2026-03-31", "2001-01-01", "2026-03-31"],
        "Quarter": ["Q2 2026"] * 3,
        "Spouse Date of Death": ["2020-01-15"] * 3,
    }
    assert dollars(census(columns)) == "100 250 370"
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_two_spellings_with_other_names_and_birth_dates_are_two_people(caplog):
    file = census({"Participant": ["1", "2", "01"], "Name": ["Synthetic A", "B", "Synthetic C"]})
    assert dollars(file) == "100 200 300"
    assert "read as two" in caplog.text


@pytest.mark.parametrize("kind", ["quotes", "contracts"])
@pytest.mark.parametrize(
    ("header", "field"), [("Annual Increase", "cola_pct"), ("Temp Yrs", "temporary_years")]
)
def test_a_term_of_an_annuity_is_not_dropped(kind, header, field):
    row = template(kind).to_pylist()[0]
    row = {name: v for name, v in row.items() if name not in (field, "index_type", "cola_pct")}
    table = pa.Table.from_pylist([row | {header: "12"}])
    assert check(kind, table).headers[field] == header


def test_the_lines_of_several_doubts_may_be_pasted_one_under_the_other():
    file = census({"LN_BAL": ["0", "50", "70"], "As Of": ["3/31/2026"] * 3, "Dflt": [*"NNY"]})
    lines = [
        *("[mapping]", 'loan_balance = "LN_BAL"', "ignore = [", '"As Of",', "]"),
        *("[mapping]", 'loan_in_default = { column = "Dflt", true_when = ["Y"] }', "ignore = []"),
    ]
    assert dollars(file, "\n  ".join(lines)) == "100 250 300"
    for last, cause in (
        ('ignore = ["LN_BAL"]', "both mapped and ignored"),
        ('loan_balance = "Dflt"', "mapping.loan_balance is given twice"),
        ("name = [", "cannot be read"),
    ):
        with pytest.raises(AnnuityError, match=cause):
            read(file, "\n".join([*lines, last]))


def test_headers_that_are_all_abbreviated_are_read():
    assert (
        dollars(write("c.csv", "PLAN_CD,EE_ID,BRTH_DT,EOP_AMT\nP,1,03/25/1958,100.00\n")) == "100"
    )


def test_the_mailing_address_wins_whole():
    headers = ("Address", "Address 2", "City", "Mailing Address", "Mailing City")
    row = read(census({header: [header] * 3 for header in headers}))[0]
    assert (row["address_1"], row["address_2"], row["city"]) == (headers[3], None, headers[4])
    row = read(census({"Zip Code": ["43004"] * 3, "Zip4": ["1234"] * 3}))[0]
    assert row["postal_code"] == "43004"


@pytest.mark.parametrize("second", ["A,a-7,1971-05-05", "A,A7,1960-01-01"])
def test_what_may_well_be_two_people_still_loads_with_a_warning(caplog, second):
    file = write("two.csv", f"{CENSUS_HEADER}A,a7,1960-01-01,100\n{second},200\n")
    assert dollars(file) == "100 200"
    assert "read as two" in caplog.text


def test_a_key_that_only_rejected_rows_share_beside_an_unused_column():
    rows = "A,1,1960-01-01,100,x\nA,2,1960-01-01,bad,x\nA,2,1960-01-01,worse,y\n"
    found = check("participants", write("c.csv", CENSUS_HEADER.strip() + ",Region\n" + rows))
    assert (found.rows_good, found.rows_rejected) == (1, 2)
