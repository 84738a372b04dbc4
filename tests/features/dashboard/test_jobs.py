"""What readers do with the page, on quotes that are unlike the published survey."""

from pathlib import Path

import pytest

from annuity import load, write_dashboard
from tests.reports.browsing import downloaded, row, rows_in, settled, summary
from tests.reports.helpers import flat, quote, table_of

REFUND = {"guarantee_type": "cash_refund"}


def certain(years):
    return {"guarantee_type": "period_certain", "guarantee_years": str(years)}


# January: 40 single. February: 30 joint. None in March or April. May: 29 single. One is mistyped.
# 31 have no adjustment, 60 a COLA and 9 the CPI. The commonest premium is hidden by min_count.
GROUPS = [
    (30, "2026-01-10", "single_life", {}),
    (10, "2026-01-10", "single_life", certain(10) | {"cola_pct": "2", "state": "TX"}),
    (30, "2026-02-10", "joint_life", REFUND | {"cola_pct": "3"}),
    (18, "2026-05-10", "single_life", certain(20) | {"cola_pct": "2", "state": "CA"}),
    (2, "2026-05-10", "single_life", certain(7) | {"cola_pct": "2", "state": "VT", "premium": "9"}),
    (9, "2026-05-10", "single_life", REFUND | {"index_type": "cpi"}),
    (1, "2062-05-10", "single_life", {}),
]


@pytest.fixture(scope="module")
def unlike(tmp_path_factory):
    """A warehouse with quotes alone. One more of February is rejected."""
    folder = tmp_path_factory.mktemp("unlike") / "warehouse"
    each = [group for count, *group in GROUPS for _ in range(count)]
    each.append(("2026-02-11", "single_life", {"premium": "lots"}))
    born = [{"joint_birth_date": f"1962-01-{n % 28 + 1:02}"} for n in range(len(each))]
    quotes = [
        quote(n, day, kind, primary_birth_date=f"1959-11-{n % 28 + 1:02}", **fields)
        | (born[n] if kind == "joint_life" else {})
        for n, (day, kind, fields) in enumerate(each)
    ]
    load("quotes", table_of(quotes), warehouse=folder)
    return folder


@pytest.fixture(scope="module")
def site(unlike):
    return write_dashboard(output=unlike.parent / "site", warehouse=unlike)


def bar_widths(page, table):
    return page.locator(f"#survey-table-{table} .mark-rect path[fill='#0072B2']").evaluate_all(
        "bars => bars.map((bar) => bar.getBBox().width).filter((width) => width > 1)"
    )


def test_bars_are_in_proportion_and_an_empty_table_says_so(site, visit):
    page = visit(site, query="?open=cola,cost_basis,qlac")
    widths = bar_widths(page, "cola")
    assert widths[0] > 100
    assert [31 * width / widths[0] for width in widths] == pytest.approx([31, 9, 30, 30])
    assert "no quotes with non-qualified money" in page.inner_text(
        "#survey-table-cost_basis .empty"
    )
    assert summary(page, "qlac") == "No quote gives an answer. Not supplied, and left out: 100."


def test_a_mistyped_year_warns_and_moves_no_month(site, visit, cli):
    page = visit(site)
    months = ["May", "April", "March", "February", "January"]
    assert page.locator("#survey-period option").all_text_contents() == [
        *["All quotes", "2062 (in the future)", "2026", "2026 Q2", "2026 Q1"],
        *(f"{month} 2026" for month in months),
    ]
    axis = page.locator("#section-30 .role-axis-label").first.locator("text").all_text_contents()
    assert axis == [f"{month[:3]} 2026" for month in reversed(months)]
    assert "not drawn: 1 quote." in page.inner_text("#section-30")
    Path("q.csv").write_text("Date,Option\n2026-03-02,Life only\n2062-03-02,Life only\n")
    assert "the quote date is in the future" in cli("load", "quotes", "q.csv").err


def test_a_link_a_reload_and_the_back_button_bring_the_same_view(site, visit):
    page = visit(site)
    page.select_option("#survey-period", label="2026 Q1")
    page.select_option("#survey-type", label="Single life")
    page.click("#survey-table-guarantee summary")
    link = settled(page).url
    assert "period=2026-Q1&type=single_life&open=primary_age,guarantee" in link
    page.go_back()
    assert page.inner_text("#survey-count") == "70"
    page.go_forward()
    page.reload()
    assert settled(page).inner_text("#survey-count") == "40"
    assert len(bar_widths(page, "guarantee")) == 2

    page = visit(site, query="?period=<b>1999</b>")
    assert 'the period "<b>1999</b>", which this page does not' in page.inner_text(
        "#survey-unknown"
    )
    assert page.inner_text("#survey-count") == "100"


def test_shares_name_their_denominator_and_caveats_follow_the_period(site, visit):
    page = visit(site)
    shares = rows_in(page, "#survey-shares")
    assert shares["Joint life"] == ["100 quotes", "30", "30.00%", "28.66%"]
    assert shares["Any COLA"][:3] == ["100 quotes", "60", "60.00%"]
    assert shares["Period certain, of any length"][1:3] == ["30", "30.00%"]
    assert row(page, "guarantee", "Subtotal: Period certain, of any length")[0] == "30"
    assert summary(page, "joint_sex") == "Most often: Female (100.00% of 30 joint-life quotes)."
    page.select_option("#survey-period", label="February 2026")
    assert "1 rejected row" in page.inner_text("#survey-caveats")
    page.select_option("#survey-period", label="May 2026")
    assert "rejected" not in page.inner_text("#survey-caveats")
    page.select_option("#survey-period", label="April 2026")
    assert summary(page, "state") == "There are no quotes in this period."
    assert page.locator("#section-20 .chart:visible").count() == 0


def test_a_download_has_its_period_and_filters(site, visit):
    page = visit(site, query="?period=2026-Q1&type=single_life&open=cola")
    [first, *_] = downloaded(page, "#survey-table-cola")
    assert (first["Bucket"], first["Quotes"], first["Share (%)"]) == ("No adjustment", "30", "75")
    assert (first["Period"], first["Annuity type"]) == ("2026 Q1", "Single life")
    assert "1 rejected row" in first["Caveats"]
    assert {r["Bucket"]: r["Quotes"] for r in downloaded(page, "#survey-map")}["Texas"] == "10"
    trend = downloaded(page, "#section-30")
    assert sum(int(month["Quotes counted"]) for month in trend) == 99
    assert trend[0]["Period"] == "January 2026 to May 2026"


def test_hidden_is_drawn_as_hidden_and_no_false_leader_is_named(unlike, visit, monkeypatch):
    monkeypatch.setenv("ANNUITY_MIN_COUNT", "5")
    path = write_dashboard(output="site", warehouse=unlike)
    page = visit(path, query="?open=guarantee")
    assert row(page, "state", "Vermont")[:2] == ["hidden", "hidden"]
    assert "Over 6, up to 7 years (hidden)" in page.text_content("#survey-table-guarantee .chart")
    assert page.locator("#survey-map .role-mark path[fill='#7A8691']").count() == 2
    assert summary(page, "survey_amount").startswith("No leader is named among 100 quotes")
    assert summary(page, "state") == "Most often: Ohio (70.00% of 100 quotes)."
    assert "On 1 row" not in path.read_text(encoding="utf-8")


def test_on_a_phone_nothing_is_cut_and_the_focus_is_never_covered(site, visit):
    page = visit(site, width=390, query="?open=survey_amount,guarantee,income_start,cola")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert "\N{HORIZONTAL ELLIPSIS}" not in "".join(page.locator("svg text").all_text_contents())
    assert page.locator(".chart:visible").evaluate_all(
        """charts => charts.every((chart) => [...chart.querySelectorAll("text")].every((text) => {
            const [inner, outer] = [text, chart].map((each) => each.getBoundingClientRect());
            return inner.left >= outer.left - 1 && inner.right <= outer.right + 1;
        }))"""
    )
    page.focus("#survey-table-state summary")
    for _ in range(24):
        page.keyboard.press("Shift+Tab")
        assert page.evaluate(
            """document.activeElement.getBoundingClientRect().top
                >= document.querySelector(".filters").getBoundingClientRect().bottom"""
        )


def test_a_census_alone_leaves_no_empty_frame_and_a_wide_table_says_it_scrolls(with_census, visit):
    page = visit(write_dashboard(output="site", warehouse=with_census), width=390)
    for section in page.locator("section").all():
        assert len(flat(section.inner_text())) > len(section.locator("h2").inner_text()) + 20
    assert page.locator("#section-55 .hint").is_visible()
    assert page.get_attribute("#section-55 .scroll", "tabindex") == "0"
    page.set_viewport_size({"width": 1280, "height": 800})
    assert not settled(page).locator("#section-55 .hint").is_visible()
