import shutil
from datetime import date

import pytest
from playwright.sync_api import sync_playwright

from annuity.actuarial import Curve
from annuity.common.bundled import bundled
from annuity.features.market.job import update_market
from annuity.loading.load import load
from annuity.operations.demo.synthetic_market import synthetic_carrier_quotes
from annuity.operations.demo.synthetic_quotes import PUBLISHED_REQUESTS, synthetic_quotes
from tests.reports.helpers import AWKWARD_NAMES, PERIOD_END, QUOTES, person, table_of

DEFERRED = {
    "deferred_annuity_value": "25000",
    "deferred_start_date": "2071-01-01",
    "deferred_income": "410.50",
    "deferred_frequency": "quarterly",
    "deferred_features": "Half continues to a spouse.",
    "deferred_adjustment": "Payments rise 2% a year.",
}
CENSUS = [
    person("001", plan_name="Acme Savings Plan", annual_contribution="6000"),
    person("old", birth_date="1951-06-30", balance="987654.32"),
    person("loan", balance="120000", loan_balance="5000"),
    person("default", loan_balance="5000", loan_in_default="yes"),
    person("deferred", balance="150000", **DEFERRED),
    person("bare", balance="150000", deferred_annuity_value="25000"),
    *(person(f"n{n}", plan_id="B", name=name) for n, name in enumerate(AWKWARD_NAMES)),
    *(person(odd, plan_id="../..") for odd in ["../x", "/etc/x", "CON", "ab", "AB", "é" * 200]),
]


@pytest.fixture(scope="session")
def rates_only(tmp_path_factory):
    """A warehouse with the real Treasury yields of eight quarters, and nothing else."""
    folder = tmp_path_factory.mktemp("rates") / "warehouse"
    load(
        "treasury", bundled("schemas", "reference", "treasury_quarter_rates.csv"), warehouse=folder
    )
    return folder


@pytest.fixture(scope="session")
def with_census(rates_only, tmp_path_factory):
    folder = shutil.copytree(rates_only, tmp_path_factory.mktemp("census") / "warehouse")
    load("participants", table_of(CENSUS), period_end=PERIOD_END, warehouse=folder)
    return folder


@pytest.fixture(scope="session")
def with_quotes(with_census, tmp_path_factory):
    folder = shutil.copytree(with_census, tmp_path_factory.mktemp("quotes") / "warehouse")
    load("quotes", table_of(QUOTES), warehouse=folder)
    return folder


@pytest.fixture(scope="session")
def with_market(with_quotes, tmp_path_factory):
    """Only the carriers' quotes are synthetic."""
    folder = shutil.copytree(with_quotes, tmp_path_factory.mktemp("market") / "warehouse")
    panel = synthetic_carrier_quotes(date(2026, 6, 1), Curve.flat(5.5), 1)
    load("carrier-quotes", panel, warehouse=folder)
    update_market(date=PERIOD_END, warehouse=folder)
    return folder


@pytest.fixture(scope="session")
def full_size(tmp_path_factory):
    """The demo's quotes at the size of the published survey, and no rates."""
    folder = tmp_path_factory.mktemp("full") / "warehouse"
    load("quotes", synthetic_quotes(PUBLISHED_REQUESTS, 2019), warehouse=folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        names = (
            "chromium",
            "chromium-browser",
            "google-chrome",
            playwright.chromium.executable_path,
        )
        if not (program := next(filter(None, map(shutil.which, names)), None)):
            pytest.skip(
                "Chromium is absent: run `.venv/bin/playwright install --with-deps chromium`"
            )
        yield playwright.chromium.launch(executable_path=program)
