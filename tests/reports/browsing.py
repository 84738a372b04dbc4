"""Reads the dashboard in a browser, as its users do."""

import csv
from pathlib import Path

import pytest


@pytest.fixture
def visit(browser):
    """Opens a page west of Greenwich, and checks later that it was quiet and asked for nothing."""
    said, asked, pages = [], [], []

    def open_page(path, width=1280, query=""):
        page = browser.new_page(
            viewport={"width": width, "height": 800}, timezone_id="America/Denver"
        )
        page.on("console", lambda message: said.append(message.text))
        page.on("pageerror", lambda error: said.append(str(error)))
        page.on("request", lambda request: asked.append(request.url))
        pages.append(page)
        page.goto(path.resolve().as_uri() + query)
        return settled(page)

    yield open_page
    for page in pages:
        page.close()
    assert said == []
    assert all(url.startswith("file:") and "/index.html" in url for url in asked)


def settled(page):
    page.evaluate("new Promise((go) => requestAnimationFrame(() => requestAnimationFrame(go)))")
    page.locator("[aria-busy=true]").first.wait_for(state="detached")
    return page


def rows_in(page, place):
    """The cells of each row of a table, by its first."""
    cells = page.locator(f"{place} tbody tr").evaluate_all(
        "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    )
    return {first: others for first, *others in cells}


def row(page, table, label):
    return rows_in(page, f"#survey-table-{table}")[label]


def summary(page, table):
    return page.inner_text(f"#survey-table-{table} .most")


def downloaded(page, place):
    with page.expect_download() as saving:
        page.locator(f"{place} button.download").first.click()
    with Path(saving.value.path()).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
