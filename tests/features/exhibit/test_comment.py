import re
from pathlib import Path

import pytest

from annuity.features.exhibit.job import write_comment
from annuity.features.illustration.job import rates
from annuity.features.market.job import market_compare
from annuity.loading.load import load
from tests.features.market.helpers import load_quotes, load_treasury, quote
from tests.reports.helpers import PERIOD_END, copy_of, pdf_pages, table_of


def markdown(warehouse=None, **asked):
    path = write_comment(output="exhibit.md", warehouse=warehouse, **asked)
    return path.read_text(encoding="utf-8").replace("\\", "")


def headlines(text):
    return re.findall(r"(?m)^- \*\*(.+?)\*\*", text)


def test_the_full_size_demo_gives_the_published_headlines(full_size, cli):
    run = cli("comment", "--output", "exhibit.pdf", "--warehouse", full_size)
    pages = pdf_pages("exhibit.pdf")
    assert re.findall(r"(\d+%) of", pages[0])[:5] == ["94%", "97%", "16%", "52%", "63%"]
    assert all("Synthetic data" in page for page in pages)
    text = " ".join(pages)
    assert "100% 246,091 94.0%" in text
    assert "California 93,406 60,984 22,592 9,830 10.22%" in text
    assert text.count("Not shown") == 3
    assert "annuity load treasury" in run.err
    assert str(full_size) not in text


def test_other_quotes_give_other_figures(with_quotes):
    text = markdown(with_quotes)
    assert headlines(text) == ["75%", "80%", "56%", "20%", "50%"]
    for row in [
        "| 50% | 1 | 25.0% |",
        "| COLA of 3% | 1 | 10.0% |",
        "| Follows the CPI | 1 | 10.0% |",
        "| Period certain | 20.0% | 0.0% | 11.1% |",
        "| Channel: demo | 1 | 1 | 0 | 0 |",
    ]:
        assert row in text
    assert len(re.findall(r"(?m)^\*\*A\d+\. ", text)) == 17 + 2
    assert "synthetic" not in text.lower()
    assert Path(re.search(r"\]\((.+)\)", text)[1]).read_text().startswith("<svg")


def test_a_range_without_joint_quotes_says_so(with_quotes):
    text = markdown(with_quotes, from_date="2026-01-01", to_date="2026-01-31")
    assert headlines(text) == ["n/a", "33%", "67%", "0%", "n/a"]
    assert "January 1, 2026 to January 31, 2026" in text
    assert "holds no joint-life quote" in text


def test_a_feature_costs_what_the_five_best_quotes_say_and_the_model_fills_in(with_quotes):
    def panel(guarantee_type, incomes, **fields):
        same = {"quote_date": "2026-06-01", "annuity_type": "single_life", "primary_age": 65}
        same |= {"primary_sex": "U", "deferral_months": 0, "premium": 200_000}
        return [
            same
            | {"carrier": f"C{n}", "guarantee_type": guarantee_type, "monthly_income": 2 * income}
            | fields
            for n, income in enumerate(incomes)
        ]

    copy_of(with_quotes)
    quotes = [
        *panel("life_only", [500, 620, 610, 600, 590, 580, 570]),
        *panel("cash_refund", [566, 556, 546, 536, 526, 400]),
        *panel("period_certain", [575, 565], guarantee_years=20),
        # None of these may count: a man's price beside unisex ones, another age, an earlier day.
        *panel("life_only", [900], primary_sex="M"),
        *panel("cash_refund", [700], primary_sex="M"),
        *panel("cash_refund", [900], primary_age=66),
        *panel("cash_refund", [900], quote_date="2026-03-02"),
        *panel("life_only", [950], quote_date="2026-03-02"),
    ]
    load("carrier-quotes", table_of(quotes))
    text = markdown()
    assert "| Single life | Cash refund | Five best quotes | $600.00 | $546.00 | 9.00% |" in text
    assert (
        "| Single life | 20 years certain | Quotes (only 2) | $600.00 | $570.00 | 5.00% |" in text
    )
    assert "| Joint life | Cash refund | Model |" in text
    assert "| Single life | 10 years certain | Model | $600.00 |" in text
    assert "Each annuity is shown with one life-only income" in text
    assert "by 9.0% for a single life and by" in text
    assert "for a joint life (by a model" in text


def test_without_carriers_the_reference_prices_every_feature(with_quotes):
    text = markdown(with_quotes, period_end=PERIOD_END)
    costs = re.findall(r"\| (\w+) life \| (.+?) \| Reference \| .+ \| ([\d.]+)% \|", text)
    cost = {(life, feature): float(pct) for life, feature, pct in costs}
    assert len(cost) == 4
    assert cost["Single", "Cash refund"] > cost["Single", "10 years certain"] > 0
    assert cost["Single", "Cash refund"] > cost["Joint", "Cash refund"] > 0
    assert "priced on the Treasury yields of 2026-06-01 plus the reference spread" in text
    # $833.05 and $711.18 from $125,000.
    assert "| Statutory | $666.44 |  | $568.94 |" in text


def test_the_market_sections_agree_with_the_commands(with_market):
    text = markdown(with_market)
    assert "Synthetic data" in text
    assert "For a period ending June 30, 2026" in text
    for basis, label in [
        ("treasury-spread", "Treasury plus spread"),
        ("pay-index", "Payout index"),
    ]:
        per_1000 = rates(period_end=PERIOD_END, basis=basis, warehouse=with_market)[
            "single_life_per_1000"
        ]
        assert f"| {label} | ${100 * per_1000[0].as_py():,.2f} | +" in text
    ranked = market_compare(date="2026-06-01", held_out=True, warehouse=with_market)
    listed = re.findall(r"(?m)^\| \d \| .+ \| (?:None|Other ages) \| ([\d.]+)% \|", text)
    assert listed == [f"{error:.2f}" for error in ranked["rms_error_pct"].to_pylist()]
    assert len(listed) == 8
    assert "How the gap has moved" in text


def test_one_quote_gives_no_ranking_and_no_measure_of_error():
    load_treasury()
    load_quotes([quote("A", 700)])
    text = markdown()
    assert "That is too little to conclude from." in text
    assert "too few to measure its error" in text
    assert "Not shown: a ranking needs" in text
    assert not re.search(r"methods\.|error is|would match the market at", text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--output", "exhibit.docx"], "End the name in .pdf"),
        (["--output", "exhibit.pdf", "--to", "2020-01-01"], "annuity load quotes"),
    ],
)
def test_refusals(with_quotes, cli, arguments, message):
    assert message in cli("comment", *arguments, "--warehouse", with_quotes, code=1).err
    assert not list(Path().iterdir())


def test_without_yields_the_advice_names_no_impossible_year(cli):
    cli("template", "quotes", "--output", "quotes.csv")
    cli("load", "quotes", "quotes.csv")
    said = cli("comment", "--output", "exhibit.md").err
    assert "fetch treasury --year YEAR" in said
    assert "9999-" not in said
    assert "year 9999" not in said
