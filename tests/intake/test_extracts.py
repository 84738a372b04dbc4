"""Untidy synthetic extracts: each gives the right dollars, or stops and says what settles it."""

import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest
import xlwt

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.options import ReadOptions
from annuity.loading.checking import check, template
from annuity.reports.table_files import csv_text
from annuity.results.inputs import open_records, read_records
from annuity.warehouse.definitions import record_kinds
from tests.samples import CENSUS_HEADER, census_text, write

CASES = Path(__file__).with_name("cases")
PERIOD = {"period_end": date(2026, 6, 30)}
FIXED = """[mapping]
plan_id = { positions = [1, 6] }
participant_id = { positions = [7, 15] }
birth_date = { positions = [26, 33], format = "YYYYMMDD" }
balance = { positions = [34, 44], implied_decimals = 2 }"""
NO_HEADER = """header = false
keep."1" = ["EMP"]
mapping = { plan_id = 2, participant_id = 3, name = ["4", "5"], birth_date = 6, balance = 7 }"""
CENTS = "mapping.balance = { implied_decimals = 2 }"
COMBINE = "combine_rows = true"


def read(file, options=""):
    given = ReadOptions.from_file(write("options.toml", options))
    return read_records("participants", file, options=given, supplied=PERIOD).table.to_pylist()


def dollars(file, options=""):
    """Each person's balance with any loan that counts, as text."""
    return " ".join(
        f"{(r['balance'] + (0 if r['loan_in_default'] else r['loan_balance'] or 0)).normalize():f}"
        for r in read(file, options)
    )


def loan(column):
    return f'mapping.loan_balance = "{column}"'


def default(column, word):
    return f'mapping.loan_in_default = {{ column = "{column}", true_when = ["{word}"] }}'


# The file; what its refusal says, if it needs options; options that an earlier release needed, or
# that settle it; and the right dollars.
SETTLED = [
    ("loans-count.csv", "", loan("Total Loan Balance"), "115000"),
    ("loan-number.csv", "", loan("Loan Bal"), "130000"),
    ("loan-amount.csv", "", loan("Loan Principal Remaining"), "102000"),
    ("loan-default-ind.csv", "", default("Loan Default Indicator", "y"), "100000"),
    ("loan-status.csv", "", default("Loan Status", "Defaulted"), "100000"),
    ("total-incl-loan.csv", "", 'mapping.balance = "Invested Balance"', "120000"),
    ("two-loans.csv", "", 'mapping.loan_balance = ["Loan 1 Balance", "Loan 2 Balance"]', "115000"),
    ("two-row-header.csv", "loans=inside", 'mapping.balance = "Total Amount"', "105000"),
    ("asof.csv", "dates the balances 2026-03-31", 'ignore = ["As Of Date"]', "100000"),
    ("by-source-equal.csv", "repeated_balance=add", COMBINE, "40000 40000"),
    ("by-source.csv", "", COMBINE, "125000 40000"),
    ("by-source-continuation.csv", "", COMBINE, "10000 125000"),
    ("total-mismatch.csv", "line 4: the count or total", 'skip.plan_id = ["Total"]', "100 200"),
    ("thousands-dot-comma-csv.csv", "--decimal", 'decimal = "comma"', "125000 98500 750"),
    ("stray-comma-tab.tsv", "--decimal", 'decimal = "point"', "125000 98500 240000"),
    ("implied.csv", "amounts=cents", CENTS, "125000 40000.15"),
    ("overpunch.csv", "amounts=cents", CENTS, "125000 40000.15 40000.14 40000.16"),
    ("one-typo-flips.csv", "line 52", 'date_order = "mdy"', " ".join("1" * 50)),
    ("one-plan.csv", "--set plan_id=", 'mapping.plan_id = { value = "P1" }', "125000 40000"),
    ("ssn.csv", "", 'mapping.participant_id = "SSN"', "125000"),
    (
        "mmddyyyy.csv",
        "",
        'mapping.birth_date.format = "MMDDYYYY"',
        "100000 100000 100000",
    ),
    ("fixed-width.txt", "positions", FIXED, "125000 40000.15"),
    ("no-header.txt", "header = false", NO_HEADER, "125000 40000"),
    ("forfeit.csv", "deceased=leave-out", 'keep.status = ["Active"]', "125000"),
    ("decimal-comma-option.xlsx", "", 'decimal = "comma"', "125000 812.375"),
    ("second-header.csv", "", "", "1 2 3 4 5"),
    ("errors.xlsx", "", "", "4"),
    ("acct-dash.csv", "", "", "125000 45000"),
    ("footer.csv", "", "", "100 200"),
    ("trailer.csv", "", "", "100 200"),
    ("subtotal.csv", "", "", "100 200 100"),
    ("merged.xlsx", "", "", "100 200"),
    ("mailing.csv", "", "", "125000"),
]


@pytest.mark.parametrize(("name", "refusal", "options", "right"), SETTLED, ids=lambda v: v[:12])
def test_a_case_stops_until_it_is_settled_and_is_then_right(name, refusal, options, right):
    if refusal:
        with pytest.raises(AnnuityError) as error:
            read(CASES / name)
        assert refusal in str(error.value)
    elif "decimal" not in options:
        assert dollars(CASES / name) == right
    assert dollars(CASES / name, options) == right


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("ditto.csv", "line 3: a quote"),
        ("quote-two.csv", "line 2: a quote"),
        ("formula-xlsxwriter.xlsx", "never calculated"),
        ("id-two-spellings.csv", "participant_id on lines 2 and 4"),
        ("deferred-no-value.csv", "deferred_annuity_without_value"),
    ],
)
def test_a_case_that_no_option_settles(name, cause):
    with pytest.raises(AnnuityError, match=cause):
        read(CASES / name)


@pytest.mark.parametrize(
    ("name", "warning", "caveats"),
    [
        ("asof-title.csv", "2026-03-31", ["title_date_differs"]),
        ("truncated.csv", "Line 3, the last, looks cut short", ["cut_short"]),
        ("dotted-ambiguous.csv", "read day first", ["assumed_date_order"]),
        ("placeholder-accepted.csv", "is a placeholder", ["implausible_age"]),
        ("dob-2digit.csv", "line 3", ["century_assumed"]),
    ],
)
def test_a_case_that_warns(name, warning, caveats, caplog):
    records = read_records("participants", CASES / name, supplied=PERIOD)
    assert warning in caplog.text
    assert [caveat.code for caveat in records.caveats] == caveats


def test_identifiers_and_dates_of_the_cases():
    assert read(CASES / "apostrophe-id.csv")[0]["participant_id"] == "000731"
    assert read(CASES / "mmddyyyy.csv", 'date_order = "mdy"')[2]["birth_date"] == date(1950, 12, 1)
    assert read(CASES / "ssn.csv", 'mapping.participant_id = "SSN"')[0]["id_is_ssn"]
    assert read(CASES / "no-header.txt", NO_HEADER)[0]["name"] == "Synthetic One"


def test_harmless_columns_stop_nothing_and_warn_of_nothing(caplog):
    extra = {
        "Loan Balance": "20000", "Loan Amount": "30000", "Loan Status": "Active", "Loan #": "7001",
        "Vested Balance": "80000", "Beginning Balance": "150000", "Hire Date": "2001-05-01",
        "Status": "Terminated", "Division": "East", "Email": "a@example.com", "Address": "1 St",
        "Street": "1 St", "State": "Bayern", "As Of": "6/30/2026", "Salary": "250000",
        "Roth Balance": "1000", "Source": "Payroll", "Default Investment": "Y",
    }  # fmt: skip
    text = (
        f"{CENSUS_HEADER[:-1]},{','.join(extra)}\nA,1,1958-03-25,100000,{','.join(extra.values())}"
    )
    assert dollars(write("c.csv", text)) == "120000"
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_every_line_and_dollar_is_accounted_for():
    rows = [
        *("Census", "", "plan_id,participant_id,birth_date,balance,status"),
        *("A,1,1958-03-25,100,in", "A,2,,20,in", "A,3,1958-03-25,3,out", "A Total,,,123,"),
        *("Page 2 of 2", "balance,birth_date,status,participant_id,plan_id", "4,1958-03-25,in,1,B"),
        *("Record count: 4", "For the plan sponsor only."),
    ]
    file, options = write("c", "\n".join(rows) + "\n"), ReadOptions(skip={"status": ["out"]})
    with open_records("participants", file, options=options, supplied=PERIOD) as batch:
        assert sum(batch.lines.values()) == len(rows)
        assert [batch.lines[sort] for sort in ("header", "record", "rejected")] == [2, 2, 1]
        money = batch.dollars
        assert (money.read, money.stored, money.rejected, money.skipped) == (127, 104, 20, 3)


@pytest.mark.parametrize(
    "last",
    ["TRL,3,300.00", "TRL,2,301.00", "Record count: 3", "Total,,,200", ",,,301", "Total,,,0"],
)
def test_a_file_that_disagrees_with_itself_is_refused(last):
    with pytest.raises(AnnuityError, match="line 4"):
        read(write("c", census_text("100.00", "200.00") + last + "\n"))


def test_a_record_is_combined_whole_or_not_at_all(monkeypatch):
    monkeypatch.setattr(limits, "PIECE_BYTES", 30)
    rows = ["A,1,1958-03-25,1,Roth", ",,,2,Match", ",,,4,Rollover", "A,1,1958-03-25,7,Total"]
    rows += ["A,2,1958-03-25,8,Roth", "A,2,1958-03-25,bad,Match"]
    rows += ["A,3,1958-03-25,16,Roth", "A,3,1959-03-25,32,Match"]
    file = write("c", CENSUS_HEADER[:-1] + ",Source\n" + "\n".join(rows) + "\n")
    assert dollars(file, COMBINE) == "7"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("combine_row = true", "'combine_row'.*'combine_rows'"),
        ("mapping.balance = { colum = 'x' }", "'colum'.*'column'"),
        ("mapping.balanse = 'balance'", "'balanse'.*nearest is 'balance'"),
        ("ignore = ['balanc']", "ignore names the column 'balanc'.*nearest is 'balance'"),
        (FIXED.replace("[7, 15]", "[6, 15]"), "plan_id.*participant_id.*overlap"),
        ("mapping.loan_balance.value = 'lots'", "set for loan_balance cannot be read"),
    ],
)
def test_bad_options_name_the_key_and_the_nearest(options, cause):
    with pytest.raises(AnnuityError, match=cause):
        read(write("c", census_text(1)), options)


def test_an_unsplit_row_keeps_whose_it_is():
    [row] = check("participants", write("c", census_text("1,234.50", 5))).rejects.to_pylist()
    assert (row["plan_id"], row["participant_id"]) == ("A", "001")


def test_zip_and_xls_and_hidden_rows(caplog):
    rows = [CENSUS_HEADER.strip().split(","), ["A", 1, 21269, 812.375], ["A", 2, 21269, 5]]
    old, new = xlwt.Workbook(), openpyxl.Workbook()
    sheet = old.add_sheet("Census")
    for at, row in enumerate(rows):
        new.active.append(row)
        for column, value in enumerate(row):
            sheet.write(at, column, value)
    sheet.row(2).hidden = new.active.row_dimensions[3].hidden = True
    old.save("c.xls")
    new.save("c.xlsx")
    with zipfile.ZipFile("c.zip", "w") as archive:
        archive.write("c.xls")
    for file in ("c.xls", "c.xlsx", "c.zip"):
        caplog.clear()
        found = [(row["birth_date"], row["balance"]) for row in read(file)]
        assert found == [(date(1958, 3, 25), Decimal("812.375")), (date(1958, 3, 25), 5)]
        assert "1 hidden row" in caplog.text


def test_the_sources_show_whether_the_loan_is_in_the_total():
    header = "Plan,Employee ID,DOB,Pre-tax,Roth,Loan Balance,Total Balance\n"
    assert dollars(write("c", header + "P1,1,3/25/1958,60,40,20,120\n")) == "120"
    assert dollars(write("c", header + "P1,1,3/25/1958,60,40,20,100\n")) == "120"


def test_a_footnote_that_quotes_an_amount_is_a_footer():
    note = "Note: a total balance of over $1,000.00 includes the interest accrued to date.\n"
    assert check("participants", write("c", census_text(1) + note)).rows_rejected == 0


@pytest.mark.parametrize("kind", [name for name, kind in record_kinds().items() if kind.stored])
def test_every_stored_kind_reads_between_a_title_and_a_footer(kind):
    plain = csv_text(template(kind))
    found = check(kind, write("c", f"Synthetic report\n\n{plain}\nFor the sponsor only.\n"))
    assert (found.rows_good, found.rows_rejected) == (plain.count("\n") - 1, 0)


def test_a_record_above_the_header_is_not_taken_for_a_title():
    with pytest.raises(AnnuityError, match="line 1: this looks like a record"):
        read(write("c", "A,9,1958-03-25,5\n" + census_text(1)))
