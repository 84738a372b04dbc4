"""Gift registers and contract extracts as their systems export them."""

from datetime import date
from decimal import Decimal

import pytest

from annuity import AnnuityError, ReadOptions, load, value_gifts
from annuity.results.inputs import read_records
from tests.intake.evidence.test_quote_requests import workbook
from tests.paths import ROOT
from tests.samples import ask, read_csv, write

CASES = ROOT / "tests" / "cases" / "registers"


def rows(kind, text, *names, **options):
    found = read_records(kind, write("in.csv", text), options=ReadOptions(**options), strict=True)
    return [tuple(row.values()) for row in found.table.select(names).to_pylist()]


def asked(kind, text):
    with pytest.raises(AnnuityError) as refusal:
        rows(kind, text)
    return [question.key for question in refusal.value.questions]


@pytest.mark.parametrize("case", read_csv(CASES / "expected.csv"), ids=lambda case: case["file"])
def test_a_register_loads_with_no_option(case):
    assert load("gifts", CASES / case["file"]).rows_rejected == 0
    [found] = ask("SELECT count(*), count(joint_birth_date), sum(annual_payment) FROM gifts")
    assert list(found) == [Decimal(value) for value in list(case.values())[1:]]


@pytest.mark.parametrize(
    "second", ["DOB.1,Sex.1", "DOB,Sex", "DOB2,Sex2", "Co-Annt DOB,Co-Annt M/F"]
)
def test_a_second_life_is_valued_whatever_its_header(second):
    text = f"""contract_id,issue_date,DOB,Sex,{second},annual_payment,payment_frequency,balance
G1,2018-06-30,1942-05-17,M,1948-01-20,F,3200,quarterly,41250
"""
    valued = value_gifts(write("g.csv", text), as_of="2025-12-31", rate_pct=4)
    assert Decimal("32405.24") in valued.contracts.to_pylist()[0].values()


def test_a_birth_date_of_nobody_known_is_asked_about():
    text = "Gift ID,Funded On,DOB,Sex,Hubby DOB\nG1,2018-06-30,1942-05-17,F,1940-01-20\n"
    assert asked("gifts", text) == ["joint_birth_date-in-hubby-dob"]


BY_ANNUITANT = """Agreement,Gift Date,Role,Born,Sex,Died,Annual Annuity
G1,2015-05-16,Successor,1945-05-25,M,2020-01-15,1275
G1,2015-05-16,Primary,1942-03-17,F,,1275
G2,2016-10-20,Primary,1942-08-27,F,,2900
"""


def test_a_row_for_each_annuitant_is_one_gift_in_any_order():
    names = ("primary_sex", "joint_birth_date", "joint_death_date", "annual_payment")
    assert rows("gifts", BY_ANNUITANT, *names) == [
        ("F", date(1945, 5, 25), date(2020, 1, 15), 1275),
        ("F", None, None, 2900),
    ]


@pytest.mark.parametrize("total", [1275 + 2900, 2 * 1275 + 2900])
def test_a_total_may_count_each_gift_once_or_on_each_of_its_rows(total):
    assert len(rows("gifts", f"{BY_ANNUITANT}Total,,,,,,{total}\n", "contract_id")) == 2
    with pytest.raises(AnnuityError, match="line 5"):
        rows("gifts", f"{BY_ANNUITANT}Total,,,,,,{total + 500}\n")


@pytest.mark.parametrize(
    ("more", "rule"),
    [
        ("G1,2015-05-16,Successor,1970-05-25,M,,1275", "annuitants_unclear"),
        ("G3,2015-05-16,Successor,1970-05-25,M,,1275", "annuitants_unclear"),
        ("G2,2016-10-20,Successor,1940-08-27,M,,2000", "rows_disagree"),
    ],
)
def test_annuitants_that_make_no_one_gift_are_rejected(more, rule):
    with pytest.raises(AnnuityError, match=rule):
        rows("gifts", f"{BY_ANNUITANT}{more}\n")


GIFT = "Gift ID,Gift Date,DOB,Sex,Frequency,{}\nG1,2018-06-30,1942-05-17,F,Quarterly,{}\n"


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Gift Amount,Rate,Payment", "50000,6.4%,800"),
        ("Gift Amount,Rate,Payment", "50000,0.064,3200"),
        ("Gift Amount,Payment Amount", "50000,800"),
        ("Gift Amount,Annuity", "50000,3200"),
        ("Gift Amount,Payout Rate", "50000,6.4"),
        ("Gift Amount,Payout Rate", "50000,0.064"),
        ("Amount per Payment", "800"),
    ],
)
def test_the_annual_payment_follows_from_what_the_register_gives(headers, cells):
    assert rows("gifts", GIFT.format(headers, cells), "annual_payment") == [(3200,)]


def test_a_payment_that_may_be_a_years_or_a_quarters_is_asked_about():
    text = GIFT.format("Payment", "800")
    assert asked("gifts", text) == ["payment"]
    assert rows("gifts", text, "annual_payment", answers={"payment": "each"}) == [(3200,)]


def test_trusts_and_gifts_that_ended_on_no_date_are_not_valued():
    text = GIFT.format("Gift Type,Status", "CGA,Active") + (
        "G2,2018-06-30,1942-05-17,F,Quarterly,CRUT,Active\n"
        "G3,2018-06-30,1942-05-17,F,Quarterly,CGA,Terminated\n"
    )
    found = read_records("gifts", write("g.csv", text))
    assert found.table["contract_id"].to_pylist() == ["G1"]
    assert [caveat.code for caveat in found.caveats] == ["ended_rows_skipped"]


def test_an_end_date_that_only_some_gifts_have_ends_them():
    text = GIFT.format("End Date", "2021-05-20") + "G2,2018-06-30,1942-05-17,F,Quarterly,{}\n"
    assert rows("gifts", text.format(""), "exit_date") == [(date(2021, 5, 20),), (None,)]
    assert rows("gifts", text.format("2021-05-20"), "exit_date") == [(None,), (None,)]


def test_a_deferred_gift_needs_the_date_of_a_payment():
    with pytest.raises(AnnuityError, match="deferred_without_date"):
        rows("gifts", GIFT.format("Gift Type", "Deferred Gift Annuity"))


def test_group_headers_say_whose_each_column_is():
    text = """All annuities are paid quarterly
Gift,,,First Annuitant,,Second Annuitant,
Number,Date,Amount,Born,Sex,Born,Sex
G1,2018-06-30,50000,1942-05-17,F,1940-01-20,M
"""
    names = ("donation", "primary_sex", "joint_sex", "payment_frequency")
    assert rows("gifts", text, *names) == [(50000, "F", "M", "quarterly")]


def test_a_second_life_under_the_first_in_a_printed_register_keeps_its_own_death():
    text = """GIFT NO  GIFT DATE   ANNUAL PAYMENT  ROLE     BIRTH DATE  SEX  DIED
-------  ----------  --------------  -------  ----------  ---  ----------
77102    02/14/2006        1,030.01  PRIMARY  03/19/1943  F    05/20/2020
                                     JOINT    10/16/1945  M
77104    05/28/2008        1,704.19  PRIMARY  01/21/1937  F
"""
    assert rows("gifts", text, "joint_sex", "primary_death_date", "joint_death_date") == [
        ("M", date(2020, 5, 20), None),
        (None, None, None),
    ]


def test_gifts_and_their_annuitants_on_two_sheets_are_joined():
    book = workbook(
        Gifts="CGA ID,Gift Date,Annual Payment\nG1,2007-02-22,5600\nG2,2008-08-25,1650",
        Lives="CGA ID,Role,Birth Date,Gender\nG1,Primary,1938-02-23,M\nG1,Joint,1941-05-19,F",
    )
    found = read_records("gifts", book)
    assert found.table.select(["annual_payment", "joint_sex"]).to_pylist() == [
        {"annual_payment": 5600, "joint_sex": "F"}
    ]
    assert found.rows_rejected == 1


def test_a_sheet_of_gifts_that_ended_on_no_date_is_not_added_to_the_rest():
    header = "Gift ID,Gift Date,DOB,Sex\n"
    book = workbook(
        Active=header + "G1,2018-06-30,1942-05-17,F", Matured=header + "G2,2018-06-30,1932-05-17,F"
    )
    with pytest.raises(AnnuityError, match="several sheets"):
        read_records("gifts", book)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (
            GIFT.format("Gift Amount,Payout Rate,Annual Payment", "50000,6.4,4000"),
            "payment_differs_from_rate",
        ),
        (
            GIFT.format("Joint DOB,Joint Sex,Date of Death", "1940-01-20,M,2020-01-15"),
            "whose_death",
        ),
        (GIFT.format("Heir DOB", "1970-01-20"), "assumed_joint_birth_date-in-heir-dob"),
        (GIFT.format("Ben 3 Birth Date", "1970-01-20"), "third_life_ignored"),
        ("Gift ID,Gift Date,Age at Gift,Sex\nG1,2018-06-30,76,F\n", "age_for_birth_date"),
    ],
)
def test_what_was_assumed_is_a_caveat(text, code):
    assert [caveat.code for caveat in read_records("gifts", write("g.csv", text)).caveats] == [code]


def test_a_senders_numbers_for_frequencies_are_not_taken_for_ours():
    text = GIFT.format("Notes", "").replace("Quarterly", "1") + (
        "G2,2018-06-30,1942-05-17,F,3,\nG3,2018-06-30,1942-05-17,F,0,\n"
    )
    with pytest.raises(AnnuityError, match="3 rows of 3"):
        rows("gifts", text)


CONTRACT = """\
POL_NO,ISS_DT,FIRST_PMT_DT,ANNT_DOB,ANNT_SEX,JT_DOB,JT_SEX,PREM_AMT,MODE,{},OPTION,COLA
P1,2015-03-20,2015-04-20,1950-01-15,M,1952-02-16,F,100000,Q,1500,{},{}
"""


def test_an_extract_of_contracts_is_read_from_its_phrases():
    text = CONTRACT.format("ANNUAL_BENEFIT", "J&S 100% w/ 120 months certain", "2% compound")
    names = ("annuity_type", "guarantee_years", "cola_pct", "income", "payment_frequency")
    assert rows("contracts", text, *names) == [("joint_life", 10, 2, 375, "quarterly")]


def test_a_tax_status_that_is_not_known_costs_no_contract():
    text = CONTRACT.format("PMT_AMT", "Joint life only", "Gold").replace("COLA", "Tax Status")
    assert rows("contracts", text, "fund_type") == [(None,)]


def test_the_death_that_reduces_a_contract_is_the_primarys_with_a_caveat():
    text = CONTRACT.format("MODAL_PMT", "J&S 50% life only", "")
    found = read_records("contracts", write("c.csv", text))
    assert found.table["reduces_on"].to_pylist() == ["primary_death"]
    assert "--answer reduces_on=" in found.caveats[0].sentence
    answers = {"reduces_on": "first-death"}
    assert rows("contracts", text, "reduces_on", answers=answers) == [("first_death",)]


@pytest.mark.parametrize(
    ("income", "form", "cola", "rule"),
    [
        ("PMT_AMT", "Joint life only", "3% simple", "simple_increase"),
        ("PMT_AMT", "Joint life only", "Yes", "unreadable_percent"),
        ("PMT_AMT", "Joint life only with commutation", "", "annuity_type"),
        ("CURRENT_PMT", "Joint life only", "3%", "first_payment_missing"),
    ],
)
def test_a_contract_is_never_valued_on_terms_that_it_does_not_have(income, form, cola, rule):
    with pytest.raises(AnnuityError, match=rule):
        rows("contracts", CONTRACT.format(income, form, cola))
