"""Synthetic, model-written extracts as recordkeepers export them, each with its right dollars."""

import csv
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

import annuity
from annuity.common.errors import AnnuityError
from annuity.intake.options import ReadOptions
from annuity.results.inputs import open_records
from tests.intake.evidence.reading import PERIOD, figures, questions, records

EXTRACTS = Path(__file__).with_name("extracts")
with (EXTRACTS / "expected.csv").open() as listed:
    EXPECTED = list(csv.DictReader(listed))
ANSWERS = {"h07": {"amounts": "cents"}, "h09": {"payees": "separate"}, "o28": {"loans": "outside"}}
FIXED_WIDTH = {
    "plan_id": {"positions": [2, 7]},
    "participant_id": {"positions": [8, 16]},
    "birth_date": {"positions": [42, 49], "format": "YYYYMMDD"},
    "balance": {"positions": [50, 60], "implied_decimals": 2},
    "loan_balance": {"positions": [61, 69], "implied_decimals": 2},
}
NUMBERED = {"plan_id": 4, "participant_id": 5, "birth_date": 8, "balance": 11, "loan_balance": 12}
WITHOUT_HEADERS = {
    "h01": {"mapping": FIXED_WIDTH, "keep": {"1": ["D"]}},
    "h02": {"mapping": NUMBERED, "keep": {"1": ["D"]}, "header": False},
}
# These have a second identifier, or name their plan only in a title.
OTHER_KEYS = ("o03", "o04", "o06", "o11", "o12", "o13", "o28")
BARE_TOTALS = ("h10", "o15", "o27")


def case(prefix):
    [file] = EXTRACTS.glob(f"{prefix}_*")
    return file


@pytest.mark.parametrize("name", sorted({row["file"] for row in EXPECTED}))
def test_each_extract_gives_the_right_people_and_dollars(name, caplog):
    file, short = EXTRACTS / name, name[:3]
    if short in ANSWERS:
        assert [*questions(file)] == [*ANSWERS[short]]
    found = figures(file, answers=ANSWERS.get(short, {}), **WITHOUT_HEADERS.get(short, {}))
    right = {
        (row["plan_id"], row["participant_id"]): Decimal(row["illustrated_balance"])
        for row in EXPECTED
        if row["file"] == name
    }
    assert list(found.values()) == list(right.values())
    assert found == right or short in OTHER_KEYS
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert len(warnings) == (short in (*BARE_TOTALS, "h11")), warnings


@pytest.mark.parametrize("prefix", BARE_TOTALS)
def test_a_bare_total_under_the_usual_headers_keeps_its_reading_with_a_caveat(prefix):
    [caveat] = records(case(prefix)).caveats
    assert "--answer loans=inside" in caveat.sentence
    assert not records(case(prefix), answers={"loans": "outside"}).caveats


def test_a_file_with_no_header_gets_a_draft_from_its_values():
    with pytest.raises(AnnuityError, match="has no header") as refusal:
        records(case("h02"))
    for name, number in NUMBERED.items():
        assert f'{name} = "{number}"' in str(refusal.value)


def test_a_first_record_is_not_taken_for_a_header_or_quoted():
    Path("file.csv").write_text("P1,900-00-0001,3/25/1958,10.00\nP1,900-00-0002,3/25/1959,20.00\n")
    with pytest.raises(AnnuityError, match="has no header") as refusal:
        records("file.csv")
    assert "1958" not in str(refusal.value)


def test_a_question_shows_what_each_answer_does_to_the_dollars():
    choices = questions(case("o28"))["loans"].choices
    assert "6 records with $603,943.62" in choices["outside"].effect
    assert "6 records with $590,693.12" in choices["inside"].effect


def test_a_row_for_a_loan_in_default_is_not_added():
    assert list(figures(case("x1")).values()) == [50_000, 20_000]


@pytest.mark.parametrize(
    ("prefix", "header"),
    [("o28", "Current Loan Balance"), ("o29", "Vanguard 500 Index"), ("o19", "Total Balance")],
)
def test_a_mapping_that_the_file_contradicts_gets_a_warning_and_a_caveat(prefix, header, caplog):
    found = records(case(prefix), mapping={"balance": header})
    assert "mapping_contradicted" in [caveat.code for caveat in found.caveats]
    assert header in caplog.text


def test_positions_for_four_fields_do_not_drop_a_loan_in_silence(caplog):
    spans = {"plan_id": 1, "participant_id": 16, "birth_date": 61, "balance": 106}
    mapping = {name: {"positions": [at, at + 13]} for name, at in spans.items()}
    assert records(case("o16"), mapping=mapping).caveats
    assert "LoanBalance" in caplog.text


@pytest.mark.parametrize(
    ("prefix", "skipped", "dollars"), [("o17", 2, "0.00"), ("o18", 1, "18,422.10")]
)
def test_accounts_that_are_due_no_statement_are_skipped_and_counted(prefix, skipped, dollars):
    found = annuity.check("participants", case(prefix), period_end=PERIOD)
    assert (found.rows_good, found.rows_rejected) == (6, 0)
    assert f"6 records and {skipped} skipped line" in found.account
    assert found.account.endswith(f"+ {dollars} skipped")


def test_names_and_mailing_details_are_found():
    assert records(case("o10")).table["name"][0].as_py() == "Alvarez, Maria"
    first, second, *_ = records(case("o22")).table.to_pylist()
    assert (first["delivery"], second["delivery"]) == ("electronic", "paper")
    assert (first["address_1"], first["email"]) == ("10 Elm St", "p1001@example.com")


def test_the_reading_is_ordinary_read_options():
    for prefix in ("o14", "o24", "o29", "x1", "h03"):
        with open_records("participants", case(prefix), supplied={"period_end": PERIOD}) as batch:
            assert figures(case(prefix), **batch.reading.options) == figures(case(prefix))


def test_an_untouched_extract_gives_stored_illustrations_and_statements(cli):
    cli("load", "participants", case("o18"), "--period-end", PERIOD)
    Path("rate.csv").write_text("Date,10 Yr\n2026-06-01,4.47\n")
    cli("load", "treasury", "rate.csv")
    cli("illustrate", "--period-end", PERIOD)
    cli("statements", "--period-end", PERIOD, "--output", "statements")
    assert len(list(Path("statements").rglob("*.pdf"))) == 6
    assert "forfeiture" in cli("roll-call", "--period-end", PERIOD).out


def test_the_identifiers_that_the_warehouse_has_decide_between_two(tmp_path):
    fresh = annuity.check("participants", case("o06"), period_end=PERIOD)
    by_ssn = ReadOptions(mapping={"participant_id": "SSN"})
    place = {"warehouse": tmp_path / "warehouse"}
    annuity.load("participants", case("o06"), period_end=date(2026, 3, 31), options=by_ssn, **place)
    known = annuity.check("participants", case("o06"), period_end=PERIOD, **place)
    assert (known.headers["participant_id"], fresh.headers["participant_id"]) == ("SSN", "EmpID")


@pytest.mark.parametrize(
    ("text", "seems"),
    [
        ("SSN,Name,DOB,Pay Date,Gross Pay\n900-00-0001,A,1/13/60,6/5/26,2000.00", "pay or contrib"),
        ("Emp ID,Name,DOB,Hire Date\n1,A,1/13/60,1/13/01", "a list of people"),
        ("SSN,Loan ID,Outstanding Principal\n900-00-0001,1,500.00", "a list of loans"),
        ("Fund Name,Ticker,Price,Assets\nIndex,IDX,10.00,9000.00", "something other than people"),
        ("age,count,pension\n70,5,1000.00", "pensioners"),
    ],
)
def test_a_file_that_is_no_census_is_refused_in_one_sentence(text, seems):
    Path("file.csv").write_text(text + "\n")
    with pytest.raises(AnnuityError, match=f"seems to be .*{seems}") as refusal:
        records("file.csv")
    assert ". " not in str(refusal.value)
