import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from annuity.features.survey.job import survey_quotes
from annuity.features.survey.workbook_job import write_survey_workbook
from tests.reports.helpers import QUOTES, table_of


def rows_of(sheet):
    return {row[0]: row[1:] for row in sheet.iter_rows(values_only=True)}


def test_the_first_sheet_is_the_survey_and_the_others_are_for_reading(with_quotes, cli):
    cli("survey", "--output", "survey.xlsx", "--warehouse", with_quotes)
    expected, found = (
        survey_quotes(warehouse=with_quotes).to_pandas().fillna({"caveats": ""}),
        pd.read_excel("survey.xlsx", keep_default_na=False),
    )
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)

    book = openpyxl.load_workbook("survey.xlsx")
    assert len(book.sheetnames) == 2 + 17
    guarantee = rows_of(book["guarantee"])
    assert guarantee["Cash refund"] == pytest.approx((3, 1, 2, 0, 0.3, 437_213 / 913_868))
    assert guarantee["Total"] == (10, 5, 4, 1, 1, 1)
    assert book["guarantee"]["F6"].number_format == "0.00%"
    summary = rows_of(book["Summary"])
    assert summary["Share of joint quotes that continue at 100%"][0] == 0.75
    assert summary["Premium, where given"][0] == 130_000
    assert summary["Left out. Channel: demo"][0] == 1
    assert not any("Synthetic" in str(label) for label in summary)


def test_one_table_of_a_synthetic_file_says_so_on_each_sheet():
    quotes = table_of(QUOTES).append_column("synthetic", pa.repeat(True, len(QUOTES)))
    path = write_survey_workbook(quotes, output="s.xlsx", table="cola", from_date="2026-01-02")
    data, *others = openpyxl.load_workbook(path)
    assert [sheet.title for sheet in others] == ["Summary", "cola"]
    assert {row[-2] for row in data.iter_rows(values_only=True)} == {"synthetic", True}
    for sheet in others:
        assert sheet["A2"].value == "January 2, 2026 to April 2026"
        assert sheet["A3"].value.startswith("Synthetic data")
    assert rows_of(others[1])["Total"][0] == 7


def test_an_empty_range_gives_zeros_and_no_shares(with_quotes):
    path = write_survey_workbook(output="s.xlsx", to_date="2001-01-01", warehouse=with_quotes)
    assert rows_of(openpyxl.load_workbook(path)["cola"])["Total"][:5] == (0, 0, 0, 0, None)
