import json
import re
from datetime import date
from pathlib import Path

import pytest

from annuity.loading.load import load
from annuity.operations.dashboard import write_dashboard
from annuity.results.storing import open_warehouse
from tests.reports.helpers import AWKWARD_NAMES, copy_of, flat, quote, table_of


@pytest.fixture(scope="module")
def site(with_market, tmp_path_factory):
    return write_dashboard(output=tmp_path_factory.mktemp("site"), warehouse=with_market)


@pytest.fixture
def visit(browser):
    """Opens a page west of Greenwich, and checks later that it was quiet and asked for nothing."""
    said, asked, pages = [], [], []

    def open_page(path, width=1280):
        page = browser.new_page(
            viewport={"width": width, "height": 800}, timezone_id="America/Denver"
        )
        page.on("console", lambda message: said.append(message.text))
        page.on("pageerror", lambda error: said.append(str(error)))
        page.on("request", lambda request: asked.append(request.url))
        pages.append(page)
        page.goto(path.resolve().as_uri())
        return settled(page)

    yield open_page
    assert said == []
    assert asked == [page.url for page in pages]
    for page in pages:
        page.close()


def settled(page):
    page.evaluate("new Promise((go) => requestAnimationFrame(() => requestAnimationFrame(go)))")
    page.locator("[aria-busy=true]").first.wait_for(state="detached")
    return page


def row(page, table, label):
    cells = page.locator(f"#survey-table-{table} tbody tr").evaluate_all(
        "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    )
    return next(line[1:] for line in cells if line[0] == label)


def test_every_chart_draws_and_fits_a_phone(site, visit):
    page = visit(site, width=375)
    page.click("#survey-toggle")
    charts = settled(page).locator(".chart")
    # 17 tables and the map, 2 trends, 5 of rates and 2 of incomes.
    assert charts.count() == 28
    for marks, spill in charts.evaluate_all(
        """charts => charts.map((chart) => [
            chart.querySelectorAll(".role-mark path").length, chart.scrollWidth - chart.clientWidth
        ])"""
    ):
        assert marks > 0
        assert spill <= 1
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert page.locator("#survey-map .role-mark path[fill]").count() == 51
    # Months must not slip back with the reader's time zone.
    assert page.locator("#section-30 .role-axis-label text").first.text_content() == "Dec 2025"


def test_filters_change_the_numbers_and_the_charts(site, visit):
    page = visit(site)
    assert "75% of joint quotes continue at 100%" in flat(page.inner_text("#section-10"))
    assert page.inner_text("#survey-count") == "10"
    assert page.inner_text("#survey-premium") == "$130,000"
    assert row(page, "guarantee", "Cash refund") == ["3", "30.00%", "47.84%"]
    assert row(page, "joint_continuation", "Subtotal") == ["1", "25.00%", "3.24%"]
    before = page.inner_html("#survey-map")

    page.select_option("#survey-period", label="2026 Q1")
    assert page.inner_text("#survey-count") == "5"
    assert row(page, "state", "Texas") == ["1", "20.00%", "7.01%"]
    page.select_option("#survey-type", label="Joint life")
    # The published share is that of joint quotes too: 164,133 of 261,898.
    assert row(page, "guarantee", "Cash refund") == ["1", "100.00%", "62.67%"]
    assert settled(page).inner_html("#survey-map") != before

    page.select_option("#survey-period", label="January 2026")
    page.click("#survey-toggle")
    assert settled(page).inner_text("#survey-premium") == "n/a"
    assert row(page, "guarantee", "Cash refund") == ["0", "n/a", "62.67%"]


def test_only_what_is_synthetic_is_marked(site):
    marked = re.findall(r'<h2>([\w ]+) <span class="tag">', site.read_text(encoding="utf-8"))
    assert marked == ["Rates", "Lifetime income", "Data quality"]


def test_it_shows_the_gate_and_no_persons_record(site):
    page = site.read_text(encoding="utf-8")
    assert "Rows read equal rows stored plus rows rejected" in page
    for private in [
        "Pat Doe",
        AWKWARD_NAMES[0],
        "987,654",
        "987654.32",
        "1951-06-30",
        "1959-11-23",
    ]:
        assert private not in page


def test_sections_without_data_say_what_to_load(visit, cli):
    with open_warehouse().transaction():
        pass
    assert cli("dashboard", "--output", "site").out.strip() == str(Path("site/index.html"))
    page = visit(Path("site/index.html"))
    assert (
        page.locator("section").count()
        == page.locator("section .empty code:first-child").count()
        >= 6
    )
    assert "annuity load quotes FILE" in page.inner_text("#section-20")


def test_without_a_warehouse_it_is_refused(cli):
    assert "There is no warehouse" in cli("dashboard", "--output", "site", code=1).err


def test_its_size_does_not_grow_with_the_quotes(full_size, with_quotes):
    few, many = (
        write_dashboard(output=name, warehouse=warehouse).stat().st_size
        for name, warehouse in (("few", with_quotes), ("many", full_size))
    )
    assert many < 1.1 * few


def test_a_long_history_is_offered_by_year(rates_only):
    copy_of(rates_only)
    days = [date(2016 + n // 12, n % 12 + 1, 9) for n in range(120)]
    load("quotes", table_of([quote(n, str(day)) for n, day in enumerate(days)]))
    page = write_dashboard(output="site").read_text(encoding="utf-8")
    periods = json.loads(re.search(r'id="survey-data">(.*?)</script>', page)[1])["periods"]
    totals = [sum(row[0] for row in period["counts"]["state"][1:]) for period in periods]
    assert totals == [120] + [12] * 10 + [3] * 8 + [1] * 24
