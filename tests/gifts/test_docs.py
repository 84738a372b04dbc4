"""Runs the demo's part, and the worked examples of the three pages."""

import re
from pathlib import Path

import pytest

from annuity.jobs.demo.context import Demo
from annuity.jobs.demo.gifts import run
from annuity.jobs.publishing.dashboard import experience, gifts
from annuity.jobs.shared.snapshot import open_snapshot
from tests.doc_pages import run_page
from tests.reports.helpers import pdf_text


@pytest.mark.parametrize("page", ["gift-valuation.md", "gift-pricing.md"])
def test_a_page(cli, page):
    run_page(page, cli)


def test_the_demo_its_dashboard_sections_and_the_experience_page(cli):
    demo = Demo(Path("warehouse"), Path("demo/inputs"), Path("demo/reports"))
    mortality, liability = run(demo)
    for headline, pattern, module, name in (
        (mortality, r"\d+%", experience, "mortality_experience.pdf"),
        (liability, r"\$[\d,]+", gifts, "gift_valuation.pdf"),
    ):
        figure = re.search(pattern, headline)[0]
        report = pdf_text(demo.reports / name)
        assert figure in report
        assert "Synthetic data" in report
        with open_snapshot(demo.warehouse) as snapshot:
            section = module.section(snapshot)
        assert (section.blocks[0].figures[0][0], section.synthetic) == (figure, True)
    run_page("experience.md", cli)
    study = pdf_text("study.pdf")
    for table in ("By organization type", "By annuitant", "Men by age", "Exposure by sex and age"):
        assert table in study
