import json
import re
from datetime import date
from pathlib import Path

import pytest

from annuity import market_history
from annuity.loading.load import load
from annuity.operations.dashboard import write_dashboard
from annuity.results.storing import open_warehouse
from tests.reports.browsing import downloaded, row, rows_in, settled
from tests.reports.helpers import AWKWARD_NAMES, copy_of, flat, quote, table_of


@pytest.fixture(scope="module")
def site(with_market, tmp_path_factory):
    return write_dashboard(output=tmp_path_factory.mktemp("site"), warehouse=with_market)


def test_every_chart_draws_and_fits_a_phone(site, visit):
    page = visit(site, width=375)
    page.click("#survey-toggle")
    charts = settled(page).locator(".chart:visible")
    # 17 tables and the map, 2 trends, 5 of rates, 2 of incomes and the history.
    assert charts.count() + page.locator("#section-20 .empty:visible").count() == 29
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
    assert row(page, "joint_continuation", "Subtotal: Reduces on the first death") == [
        "1",
        "25.00%",
        "3.24%",
    ]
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


def test_the_bases_over_time_are_those_of_market_history(site, visit, with_market):
    page = visit(site)
    marks = downloaded(page, "#section-52 figure:not(.table)")
    history = market_history(from_date="2024-10-01", to_date="2026-09-30", warehouse=with_market)
    assert {
        mark["Date"]: float(mark["Dollars a month"])
        for mark in marks
        if mark["Source"] == "The rule"
    } == {
        str(each["rate_date"]): round(100 * each["statutory_per_1000"], 2)
        for each in history.to_pylist()
    }
    assert ("2026-06-01", "Synthetic prices") in {(m["Date"], m["Source"]) for m in marks}
    assert "Market, estimated on the reference spread" in {mark["Source"] for mark in marks}
    lines = rows_in(page, "#section-50 figure:has-text('rests on')")
    assert lines["Statutory"] == ["June 1, 2026", "Real: the 10-year Treasury yield"]
    assert lines["Treasury plus spread"] == ["June 1, 2026", "Synthetic: insurers' quotes"]
    assert str(with_market) not in site.read_text(encoding="utf-8")


def test_every_chart_has_a_table_and_every_figure_a_download(site, visit):
    page = visit(site)
    assert page.locator("figure:not(:has(> button.download))").count() == 0
    assert page.locator("figure:has(.spec):not(:has(.numbers))").count() == 0
    for opener in page.locator(".numbers summary").all():
        opener.evaluate("(summary) => summary.click()")
    for table in settled(page).locator(".numbers").all():
        assert table.locator("th").count() >= 2
        assert table.locator("tbody tr").count() >= 2
    [first, *_, everyone] = downloaded(page, "#section-55")
    assert (first["Plan"], first["Period"]) == ("../..", "June 30, 2026")
    assert everyone["Balances sent ($)"] == "3032654"


def test_only_what_is_synthetic_is_marked(site):
    marked = re.findall(r'<h2>([\w ]+) <span class="tag">', site.read_text(encoding="utf-8"))
    assert marked == ["Rates", "Lifetime income", "The bases over time", "Data quality"]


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
    assert "Nothing needs attention." in page.inner_text("#section-85")
    assert (
        page.locator("section").count() - 1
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
