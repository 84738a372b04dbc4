"""What a file does not give is left out of a table's shares, and counted."""

from pathlib import Path

import openpyxl

from annuity import ReadOptions, load, survey_quotes, write_comment, write_survey_workbook
from tests.samples import JOINT, ask, quotes_text, write

WITH_COLA = quotes_text([{"cola_pct": 3}, {}, {}, {}])
WITHOUT = quotes_text([{}] * 5 + [JOINT], first_id=100)


def first_row(table, **options):
    row = survey_quotes(table=table, **options).to_pylist()[0]
    return row["total"], row["percent"], row["not_supplied"]


def load_both():
    load("quotes", write("a.csv", WITH_COLA))
    load("quotes", write("b.csv", WITHOUT))


def test_an_empty_cell_means_none_and_a_missing_column_does_not():
    load_both()
    assert first_row("cola") == first_row("cola", show="subtotals") == (3, 75, 6)
    assert first_row("cola", by="year") == first_row("cola", from_date="2019-03-02") == (3, 75, 6)
    assert first_row("joint_continuation") == (0, 0, 1)
    assert first_row("rating") == first_row("qlac") == first_row("cost_basis") == (0, 0, 10)
    assert ask("SELECT DISTINCT not_supplied FROM survey WHERE table_name = 'cola'") == [(6,)]


def test_set_says_that_a_missing_column_means_none(cli):
    cli("load", "quotes", write("b.csv", WITHOUT), "--set", "index_type=none", "--set", "qlac=no")
    assert first_row("cola") == (6, 100, 0)
    assert first_row("qlac") == (0, 0, 0)
    for value in ("0", "none", ""):
        options = ReadOptions(mapping={"cola_pct": {"value": value}})
        assert first_row("cola", source="b.csv", options=options) == (6, 100, 0)


def test_an_average_is_of_those_that_give_it():
    text = "Date,Option,Age\n2026-03-02,Life only,60\n2026-03-02,Life only,\n2026-03-02,Life,71\n"
    ages = survey_quotes(write("q.csv", text), show="averages").to_pylist()[0]
    assert float(ages["total"]) == 65.5
    assert first_row("primary_age", source="q.csv")[2] == 1


def test_the_exhibit_and_the_workbook_say_how_many():
    load("quotes", write("b.csv", WITHOUT))
    text = write_comment(output="none.md").read_text()
    assert "do not say whether payments rise for any request (6 not supplied)" in text
    load("quotes", write("a.csv", WITH_COLA))
    text = write_comment(output="some.md").read_text()
    assert "Of 4 quotes that give an answer (6 not supplied), 75% were" in text
    sheet = openpyxl.load_workbook(write_survey_workbook(output="s.xlsx"))["cola"]
    assert list(sheet.values)[-1][:5] == ("Not supplied, and left out", 6, 5, 1, 0)


def test_a_few_that_are_not_supplied_are_hidden_like_any_small_count():
    load("quotes", write("a.csv", quotes_text([{}] * 20 + [{"state": ""}] * 2)))
    Path("annuity.toml").write_text("min_count = 5\n")
    rows = survey_quotes(table="state").to_pylist()
    assert {(row["total"], row["not_supplied"]) for row in rows} == {(None, None)}


def test_rejects_that_fall_on_one_value_mark_the_survey_until_they_are_mended():
    bad = {"cola_pct": 3, "index_type": "none"}
    load("quotes", write("a.csv", quotes_text([bad] * 4 + [{}] * 96)))
    assert "rejects_fall_on_cola_pct" in survey_quotes()["caveats"][0].as_py()
    load("quotes", write("mended.csv", quotes_text([{"cola_pct": 3}] * 4)))
    assert survey_quotes()["caveats"][0].as_py() is None


def test_rejects_that_fall_anywhere_do_not():
    changes = [
        {"cola_pct": 3 * (n % 3 == 0), "premium": "x" if n % 25 == 0 else 5} for n in range(200)
    ]
    load("quotes", write("a.csv", quotes_text(changes)))
    assert survey_quotes()["caveats"][0].as_py() == "rows_rejected"
