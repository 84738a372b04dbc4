"""Quote requests as desks write them. Expected values come with the files, or are counted here."""

import csv
import io
import random
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

import openpyxl
import pytest

from annuity import AnnuityError, ReadOptions, load, rejects, survey_quotes
from annuity.intake import limits
from annuity.results.inputs import read_records
from tests.paths import ROOT
from tests.samples import ask, one, read_csv, write

CASES = ROOT / "tests" / "cases" / "quotes"


def rows(text, *names, **options):
    found = read_records(
        "quotes", write("q.csv", text), options=ReadOptions(**options), strict=True
    )
    return [tuple(row.values()) for row in found.table.select(names).to_pylist()]


def table(name, source=None):
    return {row["bucket"]: row for row in survey_quotes(source, table=name).to_pylist()}


@pytest.mark.parametrize("case", read_csv(CASES / "expected.csv"), ids=lambda case: case["file"])
def test_an_export_loads_with_no_option(case):
    assert load("quotes", CASES / case["file"]).rows_rejected == 0
    [found] = ask(
        """SELECT count(*), count_if(annuity_type = 'single_life'),
            count_if(annuity_type = 'joint_life'), count_if(annuity_type = 'certain_only'),
            count_if(guarantee_type = 'cash_refund'), count(*) FILTER (cola_pct > 0), sum(premium)
        FROM counted_quotes"""
    )
    assert list(found) == [Decimal(value) for value in list(case.values())[1:]]


def test_riders_and_shares_under_other_headers_reach_the_headlines():
    written = read_csv(CASES / "agency.csv")
    level = sum(not row["Inflation Rider"] for row in written)
    joint = Counter(row["J&S %"] for row in written if row["Annuity Type"] == "Joint Life")
    assert table("cola", CASES / "agency.csv")["No adjustment"]["percent"] == level / 2
    shares = table("joint_continuation", CASES / "agency.csv")
    assert round(shares["100%"]["percent"]) == 63
    assert shares["50% (death not named)"]["total"] == joint["50.0"]


def test_guarantees_of_120_and_240_are_months():
    load("quotes", CASES / "months.csv")
    assert ask("SELECT DISTINCT guarantee_years FROM quotes ORDER BY 1") == [(10,), (20,), (None,)]


def test_products_give_the_qlacs_and_tests_are_not_counted():
    written = read_csv(CASES / "platform.csv")
    real = [row for row in written if row["Status"] != "Test"]
    load("quotes", CASES / "platform.csv")
    assert one("SELECT count(*) FROM counted_quotes") == len(real) == 180
    assert one("SELECT count(*) FROM quotes WHERE qlac") == sum(
        r["Product"] == "QLAC" for r in real
    )


BARE = "Date,Option\n2026-03-02,Life only\n2026-03-02,Life only\n2026-03-03,J&S 50%\n"


def test_only_the_date_and_the_form_are_required():
    assert rows(BARE, "annuity_type") == [("single_life",), ("single_life",), ("joint_life",)]
    with pytest.raises(AnnuityError, match="no column for annuity_type"):
        rows("Date,Premium,State\n2026-03-02,100000,OH\n")


def test_a_row_with_no_identifier_is_counted_once_however_often_its_file_grows():
    load("quotes", write("monday.csv", BARE))
    assert load("quotes", write("tuesday.csv", BARE + "2026-03-02,Life only\n")).rows_replaced == 3
    assert ask("SELECT count(*), count(DISTINCT quote_id) FROM quotes") == [(4, 4)]


def test_equal_rows_in_different_pieces_are_different_requests(monkeypatch):
    monkeypatch.setattr(limits, "PIECE_BYTES", 2_000)
    load("quotes", write("long.csv", BARE + "2026-03-02,Life only\n" * 900))
    assert one("SELECT count(DISTINCT quote_id) FROM quotes") == 903


def test_carriers_that_answer_one_request_are_counted_and_its_premium_is_not_added():
    text = """Run Date,Client,Age,Form,Deposit,Insurer,Monthly Income
2026-03-02,A,65,Life only,100000,North,600
2026-03-02,A,65,Life only,100000,South,610
2026-03-02,A,65,Life only,100000,West,Declined
2026-03-02,B,70,Life only,150000,North,1000
2026-03-02,B,70,Life only,152000,South,1000
"""
    assert rows(text, "carriers_quoted", "amount_given", "premium", "income") == [
        (2, "premium", 100_000, None),
        (2, "income", None, 1000),
    ]


def test_read_options_map_a_senders_codes():
    text = "Date,Annuity Type,Money\n2026-03-02,01,A\n2026-03-03,07,B\n2026-03-04,07,C\n"
    mapping = {
        "annuity_type": {"codes": {"01": "single_life", "07": "J&S 75% w/ cash refund"}},
        "fund_type": {"column": "Money", "codes": {"a": "IRA", "B": "non_qualified", "*": ""}},
    }
    assert rows(text, "annuity_type", "continuation_pct", "fund_type", mapping=mapping) == [
        ("single_life", None, "ira"),
        ("joint_life", 75, "non_qualified"),
        ("joint_life", 75, None),
    ]
    with pytest.raises(AnnuityError, match=r"mapping\.annuity_type\.codes"):
        rows(text)


def test_a_word_that_is_not_known_is_not_supplied_and_says_so():
    text = "Date,Option,Tax Status\n2026-03-02,Life only,IRA\n2026-03-03,Life only,Gold\n"
    [row, *_] = table("fund_type", write("q.csv", text)).values()
    assert (row["not_supplied"], row["caveats"]) == (1, "unknown_fund_type")


def test_a_period_certain_that_may_or_may_not_be_for_life_is_asked_about():
    text = (
        "Date,Option\n2026-03-02,Cash Refund\n2026-03-03,10 Year Period Certain\n2026-03-03,Life\n"
    )
    with pytest.raises(AnnuityError) as refusal:
        rows(text)
    assert [question.key for question in refusal.value.questions] == ["period_certain"]
    for choice, kind in (("with-life", "single_life"), ("certain-only", "certain_only")):
        assert rows(text, "annuity_type", answers={"period_certain": choice})[1] == (kind,)


def test_cells_that_contradict_each_other_are_rejected():
    text = "Date,Option,Years Certain\n2026-03-02,Life w/ 10 yr certain,20\n2026-03-02,Life,0\n"
    with pytest.raises(AnnuityError, match=r"line 2, \w+: terms_disagree"):
        rows(text)


def test_a_corrected_reject_keeps_what_its_phrases_said_and_what_was_not_supplied():
    text = "Date,Option,Premium\n2026-03-02,Life only,5\n2026-03-03,J&S 50% w/ cash refund,oops\n"
    load("quotes", write("q.csv", text), max_reject_pct=50)
    [row] = rejects().to_pylist()
    assert row["premium"] == "oops"
    write("mended.csv", ",".join(row) + "\n")
    with open("mended.csv", "a", newline="") as file:  # noqa: PTH123
        csv.writer(file).writerow((row | {"premium": "7"}).values())
    load("quotes", "mended.csv")
    query = "SELECT continuation_pct, guarantee_type, qlac, cola_bucket FROM counted_quotes"
    assert ask(f"{query} WHERE premium = 7") == [(50, "cash_refund", None, None)]


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save("book.xlsx")
    return "book.xlsx"


def test_a_printed_log_is_cut_at_its_gaps_and_tied_to_its_total():
    text = """QUOTE ACTIVITY

QUOTE   DATE      AGE  OPTION             PREMIUM
------  --------  ---  -------------  -----------
Q-5679  01/15/26   75  LIFE 10 YR C&C  285,000.00
Q-5682  01/17/26   61  J&S 100%        495,000.00
TOTAL                                  {}
"""
    found = rows(text.format("780,000.00"), "primary_age", "annuity_type", "premium")
    assert found == [(75, "single_life", 285_000), (61, "joint_life", 495_000)]
    with pytest.raises(AnnuityError, match="line 7"):
        rows(text.format("880,000.00"))


def test_sheets_under_one_header_are_one_log_and_may_name_the_product():
    header = "Ref,Date,Option\n"
    book = workbook(
        SPIA=header + "A1,2026-03-02,Life only", QLAC=header + "A2,2026-03-03,Life only"
    )
    assert read_records("quotes", book).table["qlac"].to_pylist() == [False, True]
    book = workbook(March=header + "A1,2026-03-02,Life only", April=header + "A1,2026-03-02,J&S")
    with pytest.raises(AnnuityError, match="several sheets"):
        read_records("quotes", book)


def test_a_request_that_is_written_only_on_its_first_carriers_row():
    text = """Request,Date,Age,Option,Premium,Insurer,Monthly Payment
A1,2026-03-02,65,Life only,100000,North,600
,,,,,South,610
A2,2026-03-03,70,J&S 75%,150000,North,900
"""
    assert rows(text, "premium", "carriers_quoted") == [(100_000, 2), (150_000, 1)]


def log(header, *cells):
    lines = (f"2026-03-1{n + 3},Life only,{cell}\n" for n, cell in enumerate(cells))
    return f"Date,Option,{header}\n" + "".join(lines)


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        (log("Wodge", 50000, 75000, 120500), "premium", [50000, 75000, 120500]),
        (log("Premium ($000)", 50, 75.5), "premium", [50000, 75500]),
        (log("Index Rate", 0.03, 0), "cola_pct", [3, 0]),
        (log("Inflation Rider", "Yes - 2% compound", "No"), "cola_pct", [2, None]),
        (log("Notes", "called; wants 3% COLA", "no answer"), "cola_pct", [3, None]),
        (log("COLA Type,COLA Rate", "Fixed,3", "None,"), "index_type", ["cola", "none"]),
        (log("How old are you?", 66, 70), "primary_age", [66, 70]),
        (
            log("Certain Years,Certain Months", "7,6", "10,120", ",60").replace(
                "Life only", "Life"
            ),
            "guarantee_years",
            [7.5, 10, 5],
        ),
        (log("Who", "M 65", "F 70"), "primary_age", [65, 70]),
        (log("Client", "Testa", "TEST CLIENT", "Demo"), "annuity_type", ["single_life"] * 2),
        (log("Is Test", "N", "Y"), "annuity_type", ["single_life"]),
    ],
)
def test_values_tell_what_a_header_does_not(text, name, values):
    assert [value for (value,) in rows(text, name)] == values


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (log("Amt", 210, 400, 60), "small_amounts"),
        (log("Premium or Income", 385000, 1000), "small_amounts"),
        (log("Premium A,Premium B", "100000,150000"), "premium"),
        (log("Flag", "L", "T"), "tests-in-flag"),
        (log("Sex", 1, 2), "sex"),
        ("Date,Age,Option,Premium\n" + "2026-03-13,65,Life only,100000\n" * 3, "alike_rows"),
    ],
)
def test_what_nobody_could_know_is_asked(text, key):
    with pytest.raises(AnnuityError) as refusal:
        rows(text)
    assert [question.key for question in refusal.value.questions] == [key]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (log("Inflation", "Plan Z", "Plan Y"), "term_not_read"),
        ("Date,Option\n2026-03-13,Life with refund\n", "refund_taken_as_cash"),
        ("Date,Age,Spouse Age\n2026-03-13,65,63\n", "form_from_second_life"),
        (
            log("Notes,Certain Period", "a,10").replace("Life only", "Life")
            + "2026-03-20,Life,a,120\n",
            "mixed_guarantee_units",
        ),
    ],
)
def test_what_was_assumed_is_a_caveat(text, code):
    assert [caveat.code for caveat in read_records("quotes", write("q.csv", text)).caveats] == [
        code
    ]


def test_a_test_or_a_rider_far_down_a_long_file_is_seen():
    lines = [f"A{n},2026-03-13,Life only,Open\n" for n in range(2000)]
    lines += ["B1,2026-03-13,Life only,Test\n", "B2,2026-03-13,Life only w/ 3% COLA,Open\n"]
    level = table("cola", write("q.csv", "Ref,Date,Option,Status\n" + "".join(lines)))[
        "No adjustment"
    ]
    assert (level["total"], level["not_supplied"]) == (2000, 0)
    assert level["percent"] == 100 * 2000 / 2001


HEADERS = {
    "date": ["Dt Rcvd", "RequestTimestamp", "When", "QUOTEDT"],
    "born": ["Client D.O.B.", "ANNT_BRTH_DT", "Natal"],
    "age": ["Prospect Age", "ISSUE_AGE", "AgeNearest"],
    "form": ["What they want", "PAYOUT_OPT_DESC", "Variant"],
    "tax": ["Q/NQ", "Wrapper", "TaxQualCd"],
    "cola": ["Infl. Adj.", "Escalator", "Yearly bump"],
    "premium": ["Deposit $", "SinglePrem", "Lump Sum Amt"],
}
PHRASES = {
    ("single_life", "life_only"): ["Life Only", "Straight life", "SLO"],
    ("single_life", "period_certain"): ["Life + 10", "10 C&L", "Life, 120 mos guaranteed"],
    ("single_life", "cash_refund"): ["Life/Cash Ref", "Single life CR", "Life with money back"],
    ("joint_life", "life_only"): ["J&S 50%", "Joint & 1/2 Survivor", "JS50"],
    ("certain_only", "period_certain"): [
        "10 Yr Certain Only",
        "Fixed period 10",
        "10 yr term only",
    ],
}


@pytest.mark.parametrize("seed", range(12))
def test_any_words_and_layout_give_the_requests_that_were_drawn(seed):
    draw = random.Random(seed)
    style, carriers = draw.randrange(3), draw.choice([[""], ["North", "South", "West"]])
    columns = ["date", "form", draw.choice(["born", "age"]), "premium"]
    columns += [name for name in ("tax", "cola") if draw.random() < 0.7]
    draw.shuffle(columns)
    has_id, text, wanted = draw.random() < 0.5, io.StringIO(), []
    writer = csv.writer(text)
    decoys = ["Agent Name", "Household Net Worth", "Follow-up Date", "Insurer"]
    writer.writerow(["Ticket #"] * has_id + [draw.choice(HEADERS[c]) for c in columns] + decoys)
    for number in range(30):
        form, premium = draw.choice(list(PHRASES)), 1000 * draw.randrange(20, 900)
        is_ira, cola = draw.random() < 0.5, draw.choice([0, 0, 2, 3])
        day = date(2026, 1, 13) + timedelta(draw.randrange(150))
        cells = {
            "date": day,
            "form": PHRASES[form][style],
            "born": date(draw.randrange(1945, 1970), 3, 25),
            "age": draw.randrange(55, 80),
            "premium": f"${premium:,}",
            "tax": ["Non-Qual", "Trad IRA"][is_ira],
            "cola": f"{cola}% compound" if cola else "Level",
        }
        for carrier in carriers:
            own = [cells[name] for name in columns]
            others = ["Synthetic", 3 * premium, day + timedelta(7), carrier]
            writer.writerow([f"T{number + 100}"] * has_id + own + others)
        tax = ("ira" if is_ira else "non_qualified") if "tax" in columns else None
        wanted.append((day, *form, premium, tax, cola or None if "cola" in columns else None))
    names = ("quote_date", "annuity_type", "guarantee_type", "premium", "fund_type", "cola_pct")
    assert rows(text.getvalue(), *names) == wanted
