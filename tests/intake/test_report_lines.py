"""Synthetic reports whose other lines bear on the records: the right dollars, or a refusal."""

import textwrap
import tomllib
from datetime import date
from pathlib import Path

import openpyxl
import pytest
import xlwt

from annuity.common.errors import AnnuityError
from annuity.intake.options import ReadOptions
from annuity.loading.checking import check
from annuity.results.inputs import read_records
from tests.samples import write

HEADER = "Plan ID,Participant ID,Name,Birth Date,Balance"
A = ["P1,101,One,1960-03-25,1000.00", "P1,102,Two,1961-03-25,2000.00"]
B = ["P2,103,Three,1962-03-25,4000.00", "P2,104,Four,1963-03-25,8000.00"]
RIGHT = {"101": 1000, "102": 2000, "103": 4000, "104": 8000}
END = date(2026, 6, 30)


def report(*lines):
    return write("report.csv", "\n".join(lines) + "\n")


def balances(file, **options):
    given = ReadOptions(**options)
    rows = read_records("participants", file, options=given, supplied={"period_end": END}).table
    return {row["participant_id"]: row["balance"] for row in rows.to_pylist()}


def offered(error):
    if questions := error.value.questions:
        return {"answers": {each.key: next(iter(each.choices)) for each in questions}}
    return tomllib.loads(textwrap.dedent(error.value.remedy.partition("\n")[2]))


@pytest.mark.parametrize(
    "lines",
    [
        [",,,,-", *A, *B],
        [",,,YYYY-MM-DD,USD", *A, *B],
        ["(text),(text),(text),(date),($)", *A, *B],
        ["P1 Total,,,,3000.00", *A, "P2 Total,,,,12000.00", *B],
        [*A, "P1,999999999,PLAN TOTAL,,3000.00", *B, "Total,,,,15000.00"],
        [*A, "P1,TOTAL,,2026-06-30,3000.00", *B, "P2,TOTAL,,1900-01-01,12000.00"],
        [*A, *B, "Total participants: 4   Total balance: $15,000.00"],
        [*A, "Plan,Participant,,Birth,", "ID,ID,Name,Date,Balance", *B],
        ["Page 1 of 2", *A, "Page 2 of 2", *B],
        [*A, *B, "TRL,6,15000.00"],
        [*A, *B, "Trusted by savers in thousands of plans since the report began"],
    ],
)
def test_other_lines_are_neither_records_nor_rejects(lines, caplog):
    assert balances(report(HEADER, *lines)) == RIGHT
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        # Two rows are lost, which is as many as the header and the last line.
        ([HEADER, *A, "4 rows selected."], "line 4: the count"),
        ([HEADER, *A, "*** 9 RECORDS PROCESSED ***"], "line 4: the count"),
        ([HEADER, *A, "RECORD_COUNT=9"], "line 4: the count"),
        ([HEADER, *A, "Total lives: 9"], "line 4: the count"),
        ([HEADER, *A, "T,000000004,000001500000"], "line 4: the count"),
        ([HEADER, "P1 Total,,,,3000.00", *A, "P2 Total,,,,12000.00", B[0]], "line 5: the count"),
        ([HEADER, *A, "ALL,TOTAL,,2026-06-30,15000.00"], "line 4: the count"),
        (["Balances (in thousands of dollars)", HEADER, *A], "line 1: .* not in dollars"),
        ([HEADER, ",,,,$000", *A], "line 2: .* not in dollars"),
        ([HEADER, *A, "All amounts are in cents"], "implied_decimals = 2"),
        ([HEADER, A[0], '""""' + A[1][2:]], "line 3: plan_id is a ditto mark"),
    ],
)
def test_a_line_that_contradicts_the_records_refuses_the_file(lines, said):
    with pytest.raises(AnnuityError, match=said):
        balances(report(*lines))


def test_a_count_that_holds_only_of_all_lines_warns(caplog):
    balances(report(HEADER, *A, "Record count: 4"))
    assert "only if its header and last line are counted" in caplog.text


@pytest.mark.parametrize("footer", ["Page 1 of 2", "ORA-01555: snapshot too old"])
def test_a_report_that_stopped_early_warns(footer, caplog):
    balances(report(HEADER, *A, footer))
    assert "not whole. See line 4" in caplog.text


def test_a_total_in_whole_dollars_only_warns(caplog):
    assert balances(report(HEADER, A[0].replace(".00", ".75"), "Total,,,,1001")) == {"101": 1000.75}
    assert "rounding" in caplog.text


def test_a_total_may_cover_a_row_that_is_no_persons():
    file = report(HEADER, *A, "Forfeitures,,,,500.00", "Total,,,,3500.00")
    found = check("participants", file, period_end=END)
    assert (found.rows_good, found.rows_rejected) == (2, 1)


def test_a_later_header_of_two_rows_is_followed_by_its_upper_row():
    first = [",,,,Account,Loan", HEADER + ",Balance", *(line + ",50.00" for line in A)]
    moved = [",50.00,".join(line.rsplit(",", 1)) for line in B]
    assert balances(report(*first, ",,,,Loan,Account", first[1], *moved)) == RIGHT


def test_joined_reports_of_two_dates_warn(caplog):
    balances(report("As of 06/30/2026", HEADER, *A, "As of 03/31/2026", HEADER, *B))
    assert "line 5 dates the file 2026-03-31" in caplog.text


def test_a_later_header_in_other_words_is_followed():
    assert balances(report(HEADER, *A, "Contract,Who,Called,Born,Amt", *B)) == RIGHT


def test_a_later_header_in_unknown_words_stops_until_it_is_skipped():
    file = report(HEADER, *A, "Group,Who,Called,When,Much", *B)
    with pytest.raises(AnnuityError, match="line 4: this looks like another header") as error:
        balances(file)
    assert balances(file, **offered(error)) == RIGHT


def test_words_after_the_last_record_are_only_a_rejected_row():
    found = check("participants", report(HEADER, *A, "Some,more,odd,words,here"), period_end=END)
    assert (found.rows_good, found.rows_rejected) == (2, 1)


def test_one_plan_is_not_given_to_the_sections_of_two():
    one, other = ([line[3:] for line in lines] for lines in (A, B))
    mapping = {"plan_id": {"value": "P1"}}
    same = report(HEADER[8:], "Plan: P1", *one, "Plan: P1 (continued)", *other)
    assert balances(same, mapping=mapping) == RIGHT
    with pytest.raises(AnnuityError, match="line 5: this heading names another plan_id"):
        balances(report(HEADER[8:], "Plan: P1", *one, "Plan: P2", *other), mapping=mapping)


def test_ebcdic_is_named():
    file = Path("report.dat")
    file.write_bytes("\n".join([HEADER, *A, *B]).encode("cp037"))
    with pytest.raises(AnnuityError, match="EBCDIC") as error:
        balances(file)
    assert balances(file, **offered(error)) == RIGHT


FIXED = {
    "plan_id": {"positions": [1, 2]},
    "participant_id": {"positions": [3, 5]},
    "birth_date": {"positions": [6, 13], "format": "YYYYMMDD"},
    "balance": {"positions": [14, 20], "implied_decimals": 2},
}


def test_positions_that_stop_short_of_an_overpunch_are_refused():
    with pytest.raises(AnnuityError, match=r"positions = \[14, 21\]"):
        balances(report("P1101196003250010000{", "P1102196103250020000A"), mapping=FIXED)


def test_a_column_that_is_taken_off_is_shown_so():
    options = ReadOptions(mapping={"balance": {"column": "Balance", "less": "Fee"}})
    file = report(HEADER + ",Fee", A[0] + ",5.00")
    found = check("participants", file, period_end=END, options=options)
    assert found.headers["balance"] == "Balance - Fee"


def test_fixed_records_with_no_line_ends_are_not_read_as_one():
    first, second = "P1101196003250100000", "P1102196103250200000"
    assert balances(write("one.txt", first.ljust(80)), mapping=FIXED) == {"101": 1000}
    with pytest.raises(AnnuityError, match="records of 40 characters"):
        balances(write("two.txt", first.ljust(40) + second.ljust(40)), mapping=FIXED)


def workbook(*sheets, merged=()):
    book = openpyxl.Workbook()
    for lines in sheets:
        sheet = book.create_sheet()
        for line in lines:
            sheet.append([cell or None for cell in line.split(",")])
        for cells in merged:
            sheet.merge_cells(cells)
    book.save("report.xlsx")
    return Path("report.xlsx")


def test_a_sheet_that_goes_on_with_no_header_is_not_passed_over():
    file = workbook([HEADER, *A], B)
    with pytest.raises(AnnuityError, match="has no header") as error:
        balances(file)
    assert list(balances(file, **offered(error))) == ["101", "102"]


def test_a_header_merged_down_and_across():
    rows = [",1.00,".join(line.rsplit(",", 1)) for line in A + B]
    merged = ["A1:A2", "B1:B2", "C1:C2", "D1:D2", "E1:F1"]
    assert balances(workbook([HEADER, ",,,,Vested,Total", *rows], merged=merged)) == RIGHT


def test_an_uncalculated_formula_in_xls_is_no_empty_cell():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Census")
    for row, line in enumerate([HEADER + ",Loan Balance", *A]):
        for column, cell in enumerate(line.split(",")):
            sheet.write(row, column, cell)
    sheet.write(1, 5, xlwt.Formula("50+50"))
    book.save("report.xls")
    found = check("participants", "report.xls", period_end=END)
    assert found.rejects["rejected_field"].to_pylist() == ["loan_balance"]


@pytest.mark.parametrize(
    "lines",
    [
        ["Date,30 Yr,1 Yr", "2026-06-02,4.91,3.91"],
        ["Daily Treasury Rates", "DGS1,observation_date,DGS30", "3.91,2026-06-02,4.91"],
        ["Date,6 Mo,1 Yr,30 Yr", "2026-06-02,,3.91,4.91"],
        ["Date,30 Yr", "2026-06-02,4.91", "Date,1 Yr", "2026-06-02,3.91"],
        [",-,-", "2026-06-02,3.91,4.91"],
        [",Percent,Percent", "2026-06-02,3.91,4.91", "Average,3.905,4.905"],
    ],
)
def test_treasury_rates_keep_their_tenors_under_any_later_header(lines):
    file = report("Date,1 Yr,30 Yr", "2026-06-01,3.90,4.90", *lines)
    rows = read_records("treasury", file).table.to_pylist()
    rates = {(r["date"].day, r["tenor_months"]): float(r["rate_pct"]) for r in rows}
    assert rates == {(1, 12): 3.9, (1, 360): 4.9, (2, 12): 3.91, (2, 360): 4.91}
    assert check("treasury", file).rows_rejected == 0


def test_real_yields_joined_to_nominal_ones_are_refused():
    with pytest.raises(AnnuityError, match=r"line 3.*TIPS"):
        check("treasury", report("DATE,DGS10", "2026-06-01,4.4", "DATE,DFII10", "2026-06-02,2.1"))


def test_deaths_follow_a_later_header():
    file = report("Year,Age,Female,Male", "2000,60,1,2", "Year,Age,Male,Female", "2000,61,4,3")
    rows = read_records("deaths", file).table.to_pylist()
    assert [(row["female"], row["male"]) for row in rows] == [(1, 2), (3, 4)]
