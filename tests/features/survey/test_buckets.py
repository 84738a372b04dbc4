"""Both sides of every edge. Positions are those of the published survey, worked out by hand."""

import csv
from datetime import date, timedelta

import pytest
from dateutil.relativedelta import relativedelta

from annuity.common.bundled import bundled
from annuity.loading.load import load
from tests.samples import JOINT, ask, quotes_text, write

DAY = timedelta(days=1)
MONTH_ENDS = [
    date(2019, 1, 31),
    date(2020, 1, 31),
    date(2020, 2, 29),
    date(2019, 2, 28),
    date(2019, 8, 15),
]


def upper_edges(edges, step, first=1):
    """For buckets (a, b]: the edge itself, and the first value past it."""
    for position, edge in enumerate(edges, start=first):
        yield edge, position
        yield edge + step, position + 1


def ages(column, extra):
    for age, position in upper_edges(range(45, 90, 5), 1):
        # The first and the last day of that age, on 4 March 2019.
        for born in (date(2019 - age, 3, 4), date(2018 - age, 3, 5)):
            yield extra | {column: born}, position
    for purchased, position in (("2018-02-28", 5), ("2018-03-01", 6)):
        yield (
            extra | {column: "1952-02-29", "quote_date": purchased, "purchase_date": purchased},
            position,
        )


def continuation():
    yield JOINT, 1
    yield JOINT | {"continuation_pct": 100, "reduces_on": "first_death"}, 1
    shares = {0: 0, 49.99: 0, 50: 1, 50.01: 2, 65.99: 2, 66: 3, 66.67: 3, 67: 3, 67.01: 4}
    shares |= {74.99: 4, 75: 5, 75.01: 6, 99.99: 6}
    for death, first in (("first_death", 2), ("primary_death", 9), ("secondary_death", 16)):
        for share, offset in shares.items():
            yield JOINT | {"continuation_pct": share, "reduces_on": death}, first + offset


def guarantee():
    for years, position in upper_edges([*range(21), 25, 30, 35, 40, 45, 50], 0.01):
        yield {"guarantee_type": "period_certain", "guarantee_years": years}, position
    yield {}, 1
    yield {"guarantee_type": "cash_refund"}, 29
    yield {"guarantee_type": "installment_refund", "guarantee_years": 12}, 30


def cost_basis():
    # A quarter of 1,000.04 is exact in cents, and not in binary.
    amounts = {"0": 1, "0.01": 2, "250.01": 2, "250.02": 3, "500.02": 3, "500.03": 4, "750.03": 4}
    amounts |= {"750.04": 5, "1000.03": 5, "1000.04": 6, "": 6, "1000.05": 7}
    for basis, position in amounts.items():
        yield {"premium": "1000.04", "cost_basis": basis}, position
    yield {"amount_given": "income", "income": 100, "cost_basis": 5}, 8
    yield {"fund_type": "ira", "cost_basis": 5}, None


def amount():
    for thousands, position in upper_edges([25, 50, 75, 100, 200, 300, 400, 500, 750, 1000], 1e-5):
        yield {"premium": f"{thousands * 1000:.2f}"}, position
    income = {"amount_given": "income", "payment_frequency": "quarterly"}
    for thousands, position in upper_edges([5, 10, 15, 20, 30, 40, 50, 75, 100, 200], 4e-5, 12):
        yield income | {"income": f"{thousands * 250:.2f}"}, position
    for frequency, payment in (("monthly", 1250), ("semiannual", 7500), ("annual", 15000)):
        for paid, position in ((payment, 14), (payment + 0.01, 15)):
            yield income | {"payment_frequency": frequency, "income": paid}, position


def purchase_timing():
    for start in MONTH_ENDS:
        ends = [start + n * DAY for n in range(16)]
        ends += [start + relativedelta(months=n) for n in (1, 2, 3, 6, 12)]
        for day, position in upper_edges(ends, DAY):
            yield {"quote_date": start, "purchase_date": day, "income_start_date": day}, position


def income_start():
    for start in MONTH_ENDS:
        after = {n: start + relativedelta(months=n) for n in range(241)}
        ends = [start, start + 7 * DAY, start + 14 * DAY, after[1] - DAY]
        ends += [*(after[n] for n in (1, 2, 3, 4, 6, 8)), after[12] - DAY]
        ends += [after[12 * years] for years in (*range(1, 11), 15, 20)]
        for day, position in upper_edges(ends, DAY):
            yield {"quote_date": start, "purchase_date": start, "income_start_date": day}, position


def cola():
    yield from [({}, 1), ({"cola_pct": 0}, 1), ({"index_type": "cpi"}, 2), ({"cola_pct": 2}, 10)]
    for step in range(1, 11):
        for offset in (-1, 0, 1):
            yield {"index_type": "cola", "cola_pct": step / 2 + offset / 100}, 2 + 2 * step + offset


def listed(column, values, extra=None):
    return [((extra or {}) | {column: value}, n) for n, value in enumerate(values, start=1)]


def states():
    with bundled("schemas", "reference", "survey_2019.csv").open() as file:
        return [row["bucket"] for row in csv.DictReader(file) if row["table_name"] == "state"]


CASES = {
    "primary_age": list(ages("primary_birth_date", {})),
    "primary_sex": listed("primary_sex", "FM"),
    "joint_age": [*ages("joint_birth_date", JOINT), ({}, None)],
    "joint_sex": [*listed("joint_sex", "FM", JOINT), ({}, None)],
    "joint_continuation": [*continuation(), ({"continuation_pct": 100}, None)],
    "guarantee": list(guarantee()),
    "temporary_period": [({"temporary_years": y}, p) for y, p in upper_edges(range(0, 30, 5), 0.5)],
    "fund_type": listed(
        "fund_type", ["non_qualified", "ira", "403b", "other_qualified", "roth_ira"]
    ),
    "qlac": [*listed("fund_type", ["ira", "403b", "other_qualified"], {"qlac": "y"}), ({}, None)],
    "cost_basis": list(cost_basis()),
    "survey_amount": list(amount()),
    "payment_frequency": listed(
        "payment_frequency", ["monthly", "quarterly", "semiannual", "annual"]
    ),
    "purchase_timing": list(purchase_timing()),
    "income_start": list(income_start()),
    "cola": list(cola()),
    "rating": listed("rating_agency", ["", "am_best", "fitch", "moodys", "sp"]),
    "state": listed("state", states()),
}


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edges")
    changes = [c | {"distributor_id": name} for name, cases in CASES.items() for c, _ in cases]
    file = write(folder / "quotes.csv", quotes_text(changes))
    assert load("quotes", file, warehouse=folder / "warehouse").rows_rejected == 0
    return folder / "warehouse"


@pytest.mark.parametrize("table", CASES)
def test_each_side_of_each_edge(warehouse, table):
    query = f"""SELECT {table}_position FROM counted_quotes
        WHERE distributor_id = '{table}' ORDER BY line"""
    found = [position for (position,) in ask(query, warehouse)]
    assert [(case, at) for (case, _), at in zip(CASES[table], found, strict=True)] == CASES[table]


@pytest.mark.parametrize("table", CASES)
def test_the_analysts_columns_give_the_published_tables(warehouse, table):
    crossed = f"""SELECT {table}_position, {table}_bucket, count(*) FROM counted_quotes
        WHERE {table}_bucket IS NOT NULL GROUP BY ALL ORDER BY ALL"""
    published = f"""SELECT position, bucket, sum(total) FROM survey
        WHERE table_name = '{table}' GROUP BY ALL ORDER BY ALL"""
    assert ask(crossed, warehouse) == ask(published, warehouse)
