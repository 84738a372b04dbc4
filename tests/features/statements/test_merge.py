"""The merge file, for a recordkeeper's own statement."""

import json
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from annuity.common.errors import AnnuityError
from annuity.features.illustration.job import illustrate
from annuity.features.statements.report.erasure import erase_statements
from annuity.features.statements.report.paragraphs import paragraphs
from annuity.features.statements.report.wording import EXPLANATIONS, read_wording
from annuity.loading.load import load
from annuity.operations.erase import erase_participant
from annuity.operations.query import sql
from annuity.operations.verify import verify
from tests.features.statements.mail_run import PEOPLE, SSN, at, rows_of, run, send
from tests.reports.helpers import PERIOD_END, copy_of, index_of, person, table_of, text_for

EXTRAS = {"features_note": True, "retirement_age": 65, "return_pct": 5, "inflation_pct": 2}


def assert_says_what_the_pdf_says(rows, folder):
    for row in rows:
        printed = text_for(folder, row["plan_id"], row["participant_id"]).replace("- ", "-")
        assert all(row[f"text_{name}"] for name in EXPLANATIONS)
        for name, value in row.items():
            if name == "text_deferred":
                for sentence in value.replace(": ", ". ").split(". "):
                    assert sentence.rstrip(".") in printed
            elif name.startswith("text_"):
                assert value in printed, name
            elif value and name.endswith(("_monthly", "illustrated_balance", "projected_balance")):
                assert f"${Decimal(value):,}" in printed, name


def test_every_paragraph_and_figure_is_that_of_the_pdf(with_addresses):
    Path("words").mkdir()
    Path("words/default.toml").write_text('default_explanations = true\ncontact = "Ask Jo."')
    Path("words/B.toml").write_text(
        'default_explanations = true\n[statutory]\ninterest = "B used {rate} of {rate_date}."'
    )
    asked = {"warehouse": with_addresses, "wording": "words", **EXTRAS}
    run("pages", **asked)
    made = run(file_format="merge", **asked)
    assert (made.made, made.merge_file) == (len(PEOPLE), Path("out/merge.csv"))
    rows = {row["participant_id"]: row for row in rows_of(made.merge_file)}
    assert_says_what_the_pdf_says(rows.values(), "pages")
    assert rows["b1"]["text_interest"] == "B used 4.47% of June 1, 2026."
    assert rows["a1"]["text_loan_note"] == "This balance includes your plan loan of $5,000.00."
    assert "$6,000.00 a year" in rows["a1"]["text_projection"]
    assert rows["a2"]["text_loan_note"].startswith("Este saldo no incluye su préstamo")
    assert (rows["a2"]["name"], rows["a2"]["postal_code"]) == ("'=1+1", "01970")
    assert (rows["b1"]["postal_code"], rows["a1"]["text_deferred"]) == ("2000", "")
    old = rows[SSN]
    assert "you are 75" in old["text_commencement"]
    assert "Every three months" in old["text_deferred"]
    assert (old["shown_id"], old["projected_balance"]) == ("***-**-4321", "")
    assert (old["period_start"], old["period_end"]) == ("2026-04-01", PERIOD_END)


def test_each_plan_has_its_own_contracts_words(with_addresses):
    copy_of(with_addresses)
    terms = {"effective_date": "2026-01-01", "single_life_per_1000": 6.4}
    terms |= {"joint_survivor_per_1000": 6}
    plans = [
        {"plan_id": "A", "insurer": "Acme Life", "survivor_pct": 75},
        {"plan_id": "B", "insurer": "Best Life", "survivor_pct": 100, "cola_pct": 2},
    ]
    rates = [terms | plan | {"age": age} for plan in plans for age in range(67, 76)]
    load("contract-rates", table_of(rates))
    rows = rows_of(run(file_format="merge", basis="contract").merge_file)
    said = {row["plan_id"]: row for row in rows if row["language"] == "en"}
    assert "Acme Life" in said["A"]["text_interest"]
    assert said["A"]["text_joint_survivor_name"] == "Qualified joint and 75% survivor annuity"
    assert "Best Life" in said["B"]["text_interest"]
    assert "2% each year" in said["B"]["text_inflation"]


def test_it_is_issued_and_corrected_like_pdfs(with_addresses, caplog):
    copy_of(with_addresses)
    assert run(file_format="merge", issue=True, contact="Ask Jo.").issued == len(PEOPLE)
    assert "no whole mailing address: 1" in caplog.text
    assert "no whole mailing address" in index_of("out")["A", "lost"]["problem"]
    sent = Path("out/merge.csv").read_bytes()
    assert run(file_format="merge", issue=True).merge_file is None
    send(at("60601", "a1", balance="70000"))
    run("copy", reprint=True, participant_id="a1", file_format="html")
    assert "so a correction is due" in caplog.text
    assert "unlike those issued" not in caplog.text
    assert run("fresh", file_format="merge").merge_file == Path("fresh/merge.csv")
    assert "have no contact line, unlike those issued before for plan A" in caplog.text
    assert run("fresh", file_format="merge").merge_file == Path("fresh/merge.csv")
    [row] = rows_of(run(file_format="merge", issue=True).merge_file)
    assert (row["version"], row["corrects"]) == ("2", str(date.today()))
    assert "replaces the one issued on" in row["text_corrected"]
    assert Path("out/merge.csv").read_bytes() == sent
    index = index_of("out")
    assert (index["A", "a1"]["file"], index["A", "a2"]["file"]) == ("merge_2.csv", "merge.csv")
    assert sql("SELECT count(*) AS n FROM issued_statements")["n"][0].as_py() == len(PEOPLE) + 1

    copies = rows_of(run("copies", reprint=True, version=1, file_format="merge").merge_file)
    assert "has since replaced 1 statement" in caplog.text
    assert all(copy.pop("text_copy") for copy in copies)
    assert [copy | {"text_copy": ""} for copy in copies] == rows_of("out/merge.csv")
    Path("out/merge.csv").unlink()
    verify(repair=True)
    assert Path("out/merge.csv").read_bytes() == sent
    erase_participant(plan_id="A", participant_id="a1")
    assert not any("Ann Ames" in path.read_text() for path in Path().glob("*/*.csv"))
    assert rows_of("out/merge_2.csv") == []
    assert len(rows_of("out/merge.csv")) == len(PEOPLE) - 1


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        ("csv", rows_of),
        ("json", lambda path: json.loads(path.read_text("utf-8"))),
        ("parquet", lambda path: pq.read_table(path).to_pylist()),
    ],
)
def test_each_format_has_everyone_and_loses_an_erased_person(with_addresses, suffix, read):
    path = run(file_format="merge", merge_format=suffix, warehouse=with_addresses).merge_file
    rows = read(path)
    assert (path.name, len(rows)) == (f"merge.{suffix}", len(PEOPLE))
    assert all("4.47%" in row["text_interest"] for row in rows)
    assert erase_statements(Path("out"), "A", SSN) == 2
    assert read(path) == [row for row in rows if row["participant_id"] != SSN]
    if suffix != "csv":
        path.write_bytes(path.read_bytes()[:-99])
        with pytest.raises(AnnuityError, match="cannot be read"):
            erase_statements(Path("out"), "A", "a1")


def test_the_paragraphs_of_someone_who_is_not_stored(rates_only):
    census = table_of([person("1")])
    [row] = illustrate(census, period_end=PERIOD_END, warehouse=rates_only).to_pylist()
    texts = paragraphs(row, read_wording(None), date(2026, 4, 1))
    assert texts["text_interest"].startswith("We used 4.47%.")


def test_a_market_figure_that_rests_on_no_quotes_says_so(with_addresses):
    copy_of(with_addresses)
    asked = {"market_basis": "treasury-spread", "plan_id": "A"}
    run("pages", **asked)
    rows = rows_of(run(file_format="merge", issue=True, **asked).merge_file)
    assert_says_what_the_pdf_says(rows, "pages")
    said = {row["language"]: row["text_treasury_spread"] for row in rows}
    assert "not from insurers' quotes" in said["en"]
    assert "no de cotizaciones de aseguradoras" in said["es"]
    run("copy", reprint=True, participant_id="a1")
    assert "At estimated market prices" in text_for("copy", "A", "a1")


def test_a_draft_outlasts_a_run_in_another_form_until_its_figures_are_wrong(with_addresses):
    copy_of(with_addresses)
    run(file_format="merge")
    run(file_format="merge", merge_format="json")
    assert Path("out/merge.csv").exists()
    send(at("60601", "a1", balance="70000"))
    run(file_format="merge")
    assert [path.name for path in Path("out").glob("merge*")] == ["merge.csv"]
