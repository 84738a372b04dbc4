"""What a page takes the reader to have, and what it says in prose of the files that it writes."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import annuity
from annuity.features.statements.report.wording import read_wording
from annuity.loading.committing import REAL_RECORDS
from tests.doc_pages import PAGES, blocks
from tests.paths import OUTSIDE, ROOT
from tests.reports.helpers import index_of, pdf_text
from tests.samples import ask, census_text, one, write


def _a_census(cli):
    cli("template", "participants", "--output", "census.xlsx")


def _a_warehouse(cli):
    annuity.load("participants", write("c.csv", census_text(1, 2)), period_end="2026-06-30")


def _the_rule_and_a_logo(cli):
    rule = OUTSIDE.parent / "sources" / "29-cfr-2520.105-3.txt"
    if not rule.is_file():
        pytest.skip("../shared/sources is absent")
    shutil.copy(rule, rule.name)
    write("logo.svg", "<svg/>")


def _readme():
    stated = re.findall(r"\*\*\$([\d.]+)\*\*", PAGES["README.md"].read_text())
    assert ",".join(stated) == "645.21,532.87"
    assert ",645.21,532.87," in Path("example-income.csv").read_text()


def _tutorial():
    assert one("SELECT count(*) FROM issued_statements", "tutorial-warehouse") == 3
    assert "857.09" in pdf_text("mail/all-plans_2026-06-30_part-001.pdf")
    exhibit = pdf_text("exhibit.pdf")
    assert re.search(r"80%\s*of quote[\w ]+ no COLA", exhibit)
    assert re.search(r"40%\s*of single and joint[\w ]+ life only", exhibit)
    [offline] = re.findall(r"`annuity load treasury (\S+)`", PAGES["tutorial.md"].read_text())
    annuity.load("treasury", ROOT / offline, warehouse="offline")
    found = annuity.illustrate("correction.csv", period_end="2026-06-30", warehouse="offline")
    assert str(found["single_life_monthly"][0]) == "123.29"


def _experience():
    study = pdf_text("study.pdf")
    for table in ("By organization type", "By annuitant", "Men by age", "Exposure by sex and age"):
        assert table in study


def _gic():
    report = pdf_text("gic.pdf")
    assert "Redington" in report
    assert "Synthetic" not in report


def _income_value():
    [stated] = re.findall(r"Income Value of (\d+\.\d\d)", PAGES["income-value.md"].read_text())
    valued = annuity.value_contracts("contracts.csv", as_of="2026-06-30", rate_pct=5)
    assert str(valued["income_value"][0]) == stated
    payments = np.genfromtxt("payments.csv", delimiter=",", names=True)
    assert f"{payments['present_value'].sum():.2f}" == stated


def _longevity():
    assert "Residuals by year and age" in pdf_text("fit.pdf")


def _only_one_day_is_real():
    for table, day in (("market_curves", "curve_date"), ("market_indexes", "index_date")):
        real = ask(f"SELECT DISTINCT {day}::TEXT FROM {table} WHERE NOT synthetic")
        assert set(real) <= {("2025-06-03",)}
    for table in ("income_values", "illustrations"):
        assert one(f"SELECT count(*) FROM {table} WHERE NOT synthetic") == 0, table
    assert one(f"SELECT count(*) FROM loads WHERE {REAL_RECORDS}") == 0


def _exhibit():
    exhibit = Path("exhibit.md").read_text().replace("\\", "")
    assert "The prices of June 3, 2025 are real" in exhibit
    assert "CANNEX figures as annuity.org printed them" in exhibit


def _statements():
    folders = re.findall(r"--output (\S+)", "".join(b.text for b in blocks("statements.md")))
    assert len(folders) >= 5
    for folder in folders:
        assert any(row["file"] for row in index_of(folder).values()), folder
    [wording] = [block.text for block in blocks("statements.md") if block.language == "toml"]
    assert read_wording(write("wording.toml", wording)).spanish.contact.startswith("¿")


def _your_extract():
    for name in ("records", "fixed"):
        options = annuity.ReadOptions.from_file(f"{name}.toml")
        found = annuity.illustrate(
            f"{name}.txt", period_end="2026-06-30", rate_pct=4.47, options=options
        ).select(["plan_id", "participant_id", "age", "illustrated_balance"])
        assert [list(row.values()) for row in found.to_pylist()] == [
            ["P1", "900000001", 68, 125_000]
        ]


BEFORE = {
    "README.md": _a_census,
    "recovery.md": _a_warehouse,
    "statements.md": _the_rule_and_a_logo,
}
AFTER = {
    "README.md": _readme,
    "comment-exhibit.md": _exhibit,
    "experience.md": _experience,
    "gic.md": _gic,
    "illustration-bases.md": _only_one_day_is_real,
    "income-value.md": _income_value,
    "longevity.md": _longevity,
    "market-benchmarks.md": _only_one_day_is_real,
    "statements.md": _statements,
    "tutorial.md": _tutorial,
    "your-extract.md": _your_extract,
}
