"""Small synthetic censuses, one for each layout and each doubt. The dollars are worked by hand."""

import openpyxl
import pytest

from annuity.common.errors import AnnuityError
from annuity.intake.evidence import sample
from annuity.intake.evidence.words import vocabulary
from annuity.intake.options import ReadOptions
from annuity.results.inputs import read_records
from tests.intake.evidence.reading import figures, questions, records
from tests.samples import write

WHO = "Plan No,SSN,Born,"
A, B, C = (f"7,900-00-000{n},0{n}/25/196{n}," for n in (1, 2, 3))


def census(*lines):
    return write("census.txt", "\n".join(lines) + "\n")


def dollars(file, **options):
    return [float(figure) for figure in figures(file, **options).values()]


@pytest.mark.parametrize(
    ("header", "concepts"),
    [
        ("EOY_VST_BAL", "end vested balance"),
        ("OtstndngLnPrin", "outstanding loan principal"),
        ("CURLNBAL", "current loan balance"),
        ("Fecha de Nacimiento", "date birth"),
        ("Bank Loan Fund", "holding fund"),
        ("Sloan", "?sloan"),
    ],
)
def test_a_header_becomes_concepts(header, concepts):
    assert vocabulary("census").concepts(header) == set(concepts.split())


LAYOUTS = {
    "a loan is a fund's row": (
        [
            WHO + "Fund,Value",
            A + "Total Bond Market,100.00",
            A + "Loan Fund,20.00",
            B + "Bank Loan Fund,50.00",
            "Total,,,,170.00",
        ],
        [120, 50],
    ),
    "a row for each loan": (
        [
            WHO + "Account Value,Loan No,Loan Bal,Loan Status",
            A + "900.00,1,20.00,Open",
            A + "900.00,2,20.00,Open",
            B + "500.00,1,30.00,Deemed",
            B + "500.00,2,7.00,Late",
        ],
        [940, 507],
    ),
    "each loan has its status": (
        [
            WHO + "Value,Loan 1,Loan 1 Status,Loan 2,Loan 2 Status",
            A + "900.00,20.00,Default,5.00,Current",
        ],
        [905],
    ),
    "a defaulted amount is a part": (
        [
            WHO + "Value,Total Loans,Defaulted Amount",
            A + "900.00,50.00,20.00",
            B + "500.00,9.00,9.00",
        ],
        [930, 500],
    ),
    "a legend gives the codes": (
        [
            WHO + "Value,Loan Bal,Loan Stat",
            A + "900.00,50.00,4",
            B + "500.00,9.00,7",
            "Loan codes: 4 = Current; 7 = Deemed distribution",
        ],
        [950, 500],
    ),
    "a footnote places the loans": (
        [WHO + "Total,Loan Bal", A + "900.00,50.00", "Note: the total includes outstanding loans."],
        [900],
    ),
    "a header's clause places them": (
        [WHO + "Total Value (loans not included),Loan Bal", A + "900.00,50.00"],
        [950],
    ),
    "a total is repeated on each row": (
        [
            WHO + "Source,Source Bal,Loan Bal,Total Account",
            A + "Roth,60.00,5.00,105.00",
            A + "Match,40.00,5.00,105.00",
            B + "Roth,7.00,0,7.00",
        ],
        [105, 7],
    ),
    "the loan is only on the row of totals": (
        [
            WHO + "Source,Value,Loan Bal",
            A + "Roth,60.00,",
            A + "Match,40.00,",
            A + "All Sources,100.00,5.00",
            B + "Roth,7.00,",
            B + "All Sources,7.00,0",
        ],
        [105, 7],
    ),
    "a total has no label": (
        [
            WHO + "Source,Value",
            A + ",100.00",
            A + "Roth,60.00",
            A + "Match,40.00",
            B + ",7.00",
            B + "Roth,7.00",
        ],
        [100, 7],
    ),
    "rows are measures": (
        [
            WHO + "Item,Amount",
            A + "Beginning Balance,90.00",
            A + "Earnings,10.00",
            A + "Ending Balance,100.00",
            A + "Vested Balance,80.00",
        ],
        [100],
    ),
    "vested and not": ([WHO + "Vested Amt,Non-Vested Amt", A + "600.00,400.00"], [1000]),
    "units and prices": ([WHO + "Fund,Shares,NAV", A + "X,10.5,2.00", A + "Y,3,1.115"], [24.35]),
    "a fund's name misleads": (
        [WHO + "Stable Value,Acme Price Income 2025,Bond Index", A + "1.00,2.00,4.00"],
        [7],
    ),
    "a deferred annuity is a row": (
        [WHO + "Holding,Value", A + "Index,100.00", A + "Deferred Annuity,30.00"],
        [100],
    ),
    "paid out in the period": (
        [WHO + "Beg Bal,Withdrawals,End Bal", A + "50.00,50.00,0.00", B + "70.00,0.00,70.00"],
        [70],
    ),
    "an active participant may have nothing": (
        [WHO + "Status,Value", A + "Active,0.00", B + "32,0.00", C + "32,5.00"],
        [0, 5],
    ),
    "a suspense account has no identifier": (
        [
            WHO + "Name,Source,Value",
            A + "Synthetic A,Roth,5.00",
            A + "Synthetic A,Match,6.00",
            "7,,,Suspense,Match,100.00",
            "Total,,,,,111.00",
        ],
        [11],
    ),
    "sources stand under the name": (
        [
            "Plan: 7",
            "SSN,Name,Born,Value",
            "900-00-0001,Synthetic A,01/25/1961,",
            ",Roth,,5.00",
            ",Match,,6.00",
            ",Loan,,2.00",
        ],
        [13],
    ),
    "sources are headings": (
        [
            "Plan: 7",
            "SSN,Born,Value",
            "Deferrals",
            "900-00-0001,01/25/1961,5.00",
            "Total,,5.00",
            "Match",
            "900-00-0001,01/25/1961,6.00",
            "Total,,6.00",
        ],
        [11],
    ),
    "people are headings": (
        [
            "Plan: 7",
            "SSN: 900-00-0001   DOB: 01/25/1961",
            "Source      Balance",
            "Roth           5.00",
            "Match          6.00",
            "Loan balance: $2.00",
            "SSN: 900-00-0002   DOB: 02/25/1962",
            "Source      Balance",
            "Roth           8.00",
        ],
        [13, 8],
    ),
    "loans are a second table": (
        [
            WHO + "Value",
            A + "100.00",
            B + "50.00",
            "",
            "Outstanding Loans",
            "SSN,Original Amount,Balance,Status",
            "900-00-0002,30.00,20.00,Current",
        ],
        [100, 70],
    ),
    "people are columns": (
        [
            "Plan: 7",
            "Emp ID,A1,A2",
            "Born,01/25/1961,02/25/1962",
            "Value,5.00,6.00",
            "Loan Bal,--,1.00",
        ],
        [5, 7],
    ),
    "the number follows the name": (
        ["Plan No,Employee,Born,Value", '7,"Synthetic, A (101)",01/25/1961,5.00'],
        [5],
    ),
    "the birth date has three columns": (
        ["Plan No,Emp ID,Birth Month,Birth Day,Birth Year,Value", "7,1,3,4,1960,5.00"],
        [5],
    ),
    "blocks have no header": (
        [
            "Synthetic Tool 401(k) Plan",
            "Name: Synthetic A   ID: 101   DOB: 01/25/1961",
            "  Roth   5.00",
            "  Match  6.00",
            "  Total  11.00",
        ],
        [11],
    ),
    "funds are tickers": ([WHO + "VFIAX,VBTLX", A + "1.00,2.00"], [3]),
    "only the investments are given": (
        [WHO + "Cash & Investments,Loan Bal", A + "9.00,2.00"],
        [11],
    ),
    "Spanish": (
        [
            "Plan;Núm. de Empleado;Fecha de Nacimiento;Saldo Inicial;Saldo Final;Préstamo",
            "7;1;25/01/1961;9,00;1.000,50;20,00",
        ],
        [1020.5],
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_needs_no_options(name, caplog):
    lines, right = LAYOUTS[name]
    assert dollars(census(*lines)) == right
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


DOUBTS = {
    "balance": (
        [WHO + "Trust Balance,Recordkeeper Balance", A + "100.00,101.00"],
        {"trust-balance": [100], "recordkeeper-balance": [101]},
    ),
    "amounts": ([WHO + "Value", A + "0012345"], {"cents": [123.45], "dollars": [12345]}),
    "vested": ([WHO + "Vested Balance", A + "500.00"], {"whole": [500]}),
    "loans": ([WHO + "Total,Loan Bal", A + "100.00,5.00"], {"outside": [105], "inside": [100]}),
    "date_order": ([WHO + "Value", "7,900-00-0001,03/04/1960,5.00"], {"mdy": [5], "dmy": [5]}),
    "valuation_dates": (
        [WHO + "Priced As Of,Value", A + "06/30/2026,5.00", B + "03/31/2026,6.00"],
        {"all": [5, 6], "period-end": [5]},
    ),
    "valuation_date": (["Balances as of 03/31/2026", WHO + "Value", A + "5.00"], {"use": [5]}),
    "shared_identifier": (
        [WHO + "Value", A + "5.00", "7,900-00-0001,09/25/1980,6.00", B + "7.00"],
        {"reject": [7]},
    ),
    "parts_differ": (
        [
            WHO + "Roth,Match,Total",
            A + "1.00,2.00,3.00",
            B + "4.00,5.00,9.00",
            C + "6.00,7.00,20.00",
        ],
        {"total": [3, 9, 20], "parts": [3, 9, 13]},
    ),
    "loan_code_x": (
        [WHO + "Value,Loan Bal,Loan Stat", A + "100.00,5.00,X"],
        {"counts": [105], "default": [100]},
    ),
    "open_loans": (
        [WHO + "Value,Original Loan", A + "100.00,50.00"],
        {"leave-out": [100], "original": [150]},
    ),
    "rows": ([WHO + "Value", A + "5.00", A + "6.00", B + "7.00"], {"add": [11, 7], "reject": [7]}),
    "repeated_rows": (
        [WHO + "Source,Value", A + "Roth,5.00", A + "Match,6.00", A + "Roth,5.00"],
        {"once": [11], "add": [16]},
    ),
    "deferred_annuity": (
        [WHO + "Value,Deferred Income Annuity Value", A + "100.00,20.00"],
        {"inside": [80], "outside": [100]},
    ),
    "roll_forward": (
        [
            WHO + "Opening,Earnings,Closing",
            A + "1.00,2.00,3.00",
            B + "4.00,5.00,9.00",
            C + "6.00,7.00,20.00",
        ],
        {"ending": [3, 9, 20]},
    ),
    "annuity_value": ([WHO + "Value,Has QLAC", A + "100.00,Y"], {"outside": [100]}),
}


@pytest.mark.parametrize("key", DOUBTS)
def test_a_doubt_is_one_question_and_each_answer_gives_its_own_dollars(key):
    lines, by_choice = DOUBTS[key]
    file = census(*lines)
    asked = questions(file)
    assert [*asked] == [key]
    assert [*asked[key].choices] == [*by_choice]
    for choice, right in by_choice.items():
        assert dollars(file, answers={key: choice}) == right


def test_an_open_loan_with_an_empty_amount_is_asked_about():
    file = census(WHO + "Value,Loan Stat,Loan Bal", A + "9.00,Active,2.00", B + "8.00,Active,")
    assert "Line 3" in questions(file)["open_loans"].text


@pytest.mark.parametrize("cell", ["", "#N/A", "lots"])
def test_a_balance_that_cannot_be_read_is_rejected_and_not_taken_for_nothing(cell):
    found = records(census(WHO + "Value", A + "5.00", B + cell, C + "0.00"))
    assert (len(found.table), found.rows_rejected) == (1, 1)


def test_a_balance_beside_paid_out_gets_a_caveat():
    [caveat] = records(census(WHO + "Status,Value", A + "Paid out,5.00")).caveats
    assert "line 2" in caveat.sentence


def test_a_deferred_annuity_beside_a_plain_balance_is_taken_as_inside_with_a_caveat():
    file = census("Plan,Participant,DOB,Balance,QLAC Value", "P,1,1960-03-25,100.00,25.00")
    assert dollars(file) == [75]
    assert "deferred_annuity=outside" in records(file).caveats[0].sentence


def test_records_inside_one_json_object_are_refused_with_the_reason():
    file = census('{"planId": "P", "people": [{"id": "1"}, {"id": "2"}]}')
    with pytest.raises(AnnuityError, match="only JSON Lines"):
        records(file)


def test_a_second_annuitants_sex_and_age_in_one_cell_are_read():
    file = census(
        "Quote,Date Run,Annuitant,Joint Annuitant,Benefit Type",
        "Q1,2026-01-15,M 66,F 64,Joint & full survivor",
    )
    [row] = read_records("quotes", file).table.to_pylist()
    assert (row["joint_sex"], row["joint_age"]) == ("F", 64)


def test_the_answer_on_numbered_sexes_gives_a_quote_its_sex():
    file = census(
        "Quote Date,Age,Sex,Option", "2026-01-15,62,1,Life Only", "2026-01-15,64,2,Life Only"
    )
    found = read_records("quotes", file, options=ReadOptions(answers={"sex": "2-is-male"}))
    assert found.table["primary_sex"].to_pylist() == ["F", "M"]


def test_a_plan_with_no_name_is_asked_for():
    file = census("SSN,Born,Value", "900-00-0001,01/25/1961,5.00")
    assert [*questions(file)] == ["plan"]
    assert [*figures(file, answers={"plan": "P9"})] == [("P9", "900-00-0001")]


def test_all_of_a_files_questions_come_at_once():
    file = census("SSN,Born,Total,Loan Bal,Loan Stat", "900-00-0001,01/25/1961,100.00,5.00,X")
    assert {*questions(file)} == {"plan", "loans", "loan_code_x"}


@pytest.mark.parametrize(
    ("header", "right"),
    [("Active Loan Balance", 120_000), ("Loan Bal (Net)", 120_000), ("Beneficiary As Of", 100_000)],
)
def test_an_extra_column_beside_the_usual_headers(header, right):
    cell = "2020-01-15" if "As Of" in header else "20000"
    file = census(
        f"plan_id,participant_id,birth_date,balance,{header}", f"P,1,1960-03-25,100000,{cell}"
    )
    assert dollars(file) == [right]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title.replace("_", " "))
        for row in rows:
            sheet.append(row.split(","))
    book.save("book.xlsx")
    return "book.xlsx"


def test_each_sheet_is_a_plan_a_date_or_a_source():
    first, second = (["SSN,Born,Value", f"900-00-0001,01/25/1961,{n}.00"] for n in (5, 6))
    assert figures(workbook(Acme=first, Baker=second)) == {
        ("Acme", "900-00-0001"): 5,
        ("Baker", "900-00-0001"): 6,
    }
    first, second = (["Plan: 7", *rows] for rows in (first, second))
    assert dollars(workbook(Q1_2026=first, Q2_2026=second)) == [6]
    assert dollars(workbook(Roth=first, Match=second)) == [11]


def test_a_summary_sheet_is_not_added_to_its_details():
    summary = [WHO + "Balance", A + "11.00", B + "7.00"]
    details = [
        "SSN,Source,Balance",
        *(f"900-00-000{row}" for row in ("1,Roth,5.00", "1,Match,6.00", "2,Roth,7.00")),
    ]
    assert dollars(workbook(Summary=summary, Details=details)) == [11, 7]


def test_another_kind_is_read_from_a_printed_report_by_its_words():
    file = census(
        "PLAN NBR  SSN          BRTH DT      END BAL  MONTHLY SLA  MONTHLY QJSA",
        "7         900-00-0001  01/25/1961  9,000.00        54.10         48.20",
    )
    [row] = records(file, "illustration-records").table.to_pylist()
    assert (row["balance"], float(row["joint_survivor_monthly"])) == (9000, 48.2)


class TestBeyondTheSample:
    @pytest.fixture(autouse=True)
    def small_sample(self, monkeypatch):
        monkeypatch.setattr(sample, "MOST_ROWS", 60)

    def long(self, header, usual, *last):
        rows = (f"7,{n:05},01/25/{1940 + n % 60},{usual}" for n in range(1, 100))
        return census("Plan No,Emp No,Born," + header, *rows, *last)

    def test_the_first_loan_shows_that_loans_are_inside(self):
        file = self.long(
            "Roth,Match,Loan,Total", "1.00,2.00,0,3.00", "7,00100,01/25/1960,10.00,20.00,5.00,35.00"
        )
        assert dollars(file)[-1] == 35

    def test_a_sum_that_fails_is_asked_about(self):
        file = self.long("Roth,Match,Total", "1.00,2.00,3.00", "7,00100,01/25/1960,1.00,2.00,9.00")
        assert [*questions(file)] == ["parts_differ"]

    def test_a_new_label_is_understood(self):
        more = ("7,00001,01/25/1941,Match,2.00", "7,00002,01/25/1942,Loan - Deemed,9.00")
        assert dollars(self.long("Source,Value", "Roth,1.00", *more))[:3] == [3, 1, 1]

    def test_a_forfeiture_account_is_skipped(self):
        file = self.long("Name,Value", "Synthetic,1.00", "7,99999,01/25/1950,Forfeitures,500.00")
        assert sum(dollars(file)) == 99

    def test_a_footnote_is_read(self):
        file = self.long("Value,Loan Bal", "100.00,5.00", "Note: values include outstanding loans.")
        assert dollars(file)[0] == 100

    def test_a_later_table_of_loans_is_joined(self):
        loans = ("Plan No,Emp No,Loan No,Principal Balance", "7,00098,1,5.00")
        assert dollars(self.long("Value", "100.00", "", *loans))[-3:] == [100, 105, 100]


def test_a_default_that_is_not_the_loans_leaves_the_loan_in():
    file = census(
        "Plan No,Emp No,Born,Value,Loan Bal,Glide Path",
        "7,00001,01/25/1960,100.00,5.00,Default",
        "7,00002,01/25/1961,200.00,,Default",
        "7,00003,01/25/1962,300.00,7.00,Custom",
    )
    assert dollars(file) == [105, 200, 307]
