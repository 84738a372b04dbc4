"""The reference spread against every real price at hand, and the manual's table of the errors."""

import csv
from datetime import date
from functools import cache
from statistics import fmean

import numpy as np
import pyarrow as pa
import pytest

import annuity
from annuity.actuarial import Curve
from annuity.assumptions.credit_spread import REFERENCE_SHARE
from annuity.common.bundled import bundled
from annuity.features.market.model.model import MarketModel, rms
from annuity.features.market.model.quoted import Cell
from annuity.features.market.source import reference_market
from annuity.results.snapshot import open_snapshot
from tests.features.market.helpers import CASES, column, slow_market_value
from tests.paths import FIGURES, ROOT

CORE = "Life only, from age 55"
LIVES = {"Male": ("M", None), "Female": ("F", None), "Joint": ("M", "F")}


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def real_prices():
    for row in rows_of(FIGURES / "us_quotes_other_years.csv"):
        numbers = {
            name: float(row[name]) if row[name] else None
            for name in ("primary_age", "joint_age", "deferral_months")
        }
        texts = {
            name: row[name] or None
            for name in ("annuity_type", "primary_sex", "joint_sex", "guarantee_type")
        }
        cell = Cell(**numbers, **texts, guarantee_years=float(row["guarantee_years"] or 0))
        yield row["quote_date"], cell, float(row["monthly_income"])
    for row in rows_of(CASES / "us_quotes_2025-06-03.csv"):
        for name, (sex, other) in LIVES.items():
            age, kind = float(row["Age"]), "joint_life" if other else "single_life"
            cell = Cell(kind, age, sex, other and age, other, deferral_months=1)
            yield "2025-06-03", cell, float(row[name])


REAL = list(real_prices())
DAYS = sorted({day for day, *_ in REAL})


def form_of(cell):
    if cell.deferral_months > 1:
        return "Life only, deferred ten years"
    if cell.is_plain:
        return CORE if cell.primary_age >= 55 else "Life only, under 55"
    if cell.annuity_type == "certain_only":
        return "Certain only"
    return "Cash refund" if cell.guarantee_type == "cash_refund" else "Life with years certain"


@pytest.fixture(scope="module")
def warehouse(outside, tmp_path_factory):
    """The real Treasury yields of those days, and of the comment letter's."""
    with (outside / "treasury" / "frb_h15_daily.csv").open() as file:
        yields = {row[0]: [row[at] for at in (4, 7, 9, 11)] for row in csv.reader(file)}
    for row in rows_of(outside / "treasury" / "treasury_2021-2025_resaved.csv"):
        yields[str(np.datetime64(iso(row["Date"])))] = [row[f"{n} Yr"] for n in (1, 5, 10, 30)]
    rows = [
        {"date": day, "tenor_months": 12 * years, "rate_pct": rate}
        for day in [*DAYS, "2020-09-01", "2020-09-22"]
        for years, rate in zip((1, 5, 10, 30), yields[day], strict=True)
    ]
    folder = tmp_path_factory.mktemp("real") / "w"
    annuity.load("treasury", pa.Table.from_pylist(rows), warehouse=folder)
    return folder


def iso(text):
    if "/" not in text:
        return text
    month, day, year = map(int, text.split("/"))
    return str(date(year % 2000 + 2000, month, day))


@pytest.fixture(scope="module")
def priced(warehouse):
    """Through the public function, as a file of quotes."""
    found = []
    for day in DAYS:
        rows = [
            cell._asdict() | {"premium": 100_000, "monthly_income": income}
            for its_day, cell, income in REAL
            if its_day == day
        ]
        table = annuity.price(pa.Table.from_pylist(rows), date=day, warehouse=warehouse)
        found += table.to_pylist()
    return found


def test_immediate_life_annuities_from_55_are_within_four_percent(priced):
    errors = [
        abs(row["error_pct"])
        for (_, cell, _), row in zip(REAL, priced, strict=True)
        if form_of(cell) == CORE
    ]
    assert len(errors) == 30
    assert max(errors) < 3.15


def test_every_real_price_lies_in_its_range(priced):
    assert len(priced) == 48
    for row in priced:
        assert row["income_low"] <= row["quoted_income"] <= row["income_high"], row


def table_of_errors(warehouse):
    with open_snapshot(warehouse) as snapshot:
        models = {day: reference_market(snapshot, date.fromisoformat(day)).model for day in DAYS}

    @cache
    def errors(day, share):
        model, quoted = models[day], [(cell, income) for d, cell, income in REAL if d == day]
        spread = Curve.flat(model.spreads.rates_pct[0] * share / REFERENCE_SHARE)
        premiums = MarketModel(model.longevity, model.base, spread).premiums([c for c, _ in quoted])
        by_form = {}
        for (cell, income), premium in zip(quoted, premiums, strict=True):
            by_form.setdefault(form_of(cell), []).append(100 * (100_000 / premium / income - 1))
        return by_form

    def best_share(days):
        shares = np.arange(55, 80) / 100
        return min(shares, key=lambda s: rms([e for d in days for e in errors(d, s).get(CORE, [])]))

    assert best_share(DAYS) == pytest.approx(REFERENCE_SHARE, abs=0.011)
    for day in DAYS:
        held_out = errors(day, best_share([other for other in DAYS if other != day]))
        for form, its in sorted(errors(day, REFERENCE_SHARE).items(), key=lambda e: e[0] != CORE):
            worst = " | ".join(f"{max(each, key=abs):+.1f}%" for each in (its, held_out[form]))
            yield f"| {day} | {form} | {len(its)} | {rms(its):.1f}% | {worst} |"


def test_the_manual_shows_the_error_at_every_date_by_form(warehouse):
    table = "\n".join(table_of_errors(warehouse))
    assert f"--- |\n{table}\n" in (ROOT / "docs/methods/market-prices.md").read_text(), table


def test_the_reference_is_its_definition_worked_by_hand(warehouse):
    # 2019-12-18's yields, and November's credit spread.
    rates_pct = 100 * ((1 + np.array([1.54, 1.74, 1.92, 2.35]) / 200) ** 2 - 1)
    [month] = (r for r in rows_of(CREDIT) if r["month"] == "2019-11")
    rates_pct += 0.65 * (float(month["hqm10_pct"]) - float(month["treasury10_pct"]))
    woman = {"sex": "F", "age": 65, "deferral_years": 1 / 12}
    found = annuity.price(date="2019-12-18", age=65, sex="F", warehouse=warehouse)
    expected = 100_000 / slow_market_value(woman, rates_pct, year=2019)
    assert column(found, "monthly_income") == [pytest.approx(expected, abs=0.006)]


def test_the_letters_refund_costs_come_from_public_data_alone(warehouse):
    path = annuity.write_comment(output="e.md", period_end="2020-09-30", warehouse=warehouse)
    text = path.read_text().replace("\\", "")
    # The letter's real quotes give 9% and 3%.
    assert "by 10.4% for a single life (estimated from public rates) and by 2.3% for" in text
    assert "insurers' prices (" not in text
    assert "too few to say how the gap moves" in text


CREDIT = bundled("schemas", "reference", "credit_spread_monthly.csv")


def test_the_bundled_credit_spread_is_what_other_copies_say(outside):
    ours = {row["month"]: row for row in rows_of(CREDIT)}
    theirs = {r["Date"][:7]: r["HQMCB10YR"] for r in rows_of(outside / "market/fred_HQMCB10YR.csv")}
    shared = ours.keys() & theirs.keys()
    assert len(shared) == 191
    assert all(float(ours[month]["hqm10_pct"]) == float(theirs[month]) for month in shared)
    daily = {}
    with (outside / "treasury" / "frb_h15_daily.csv").open() as file:
        for row in csv.reader(file):
            if row[0][:7] in shared and row[9] not in ("", "ND"):
                daily.setdefault(row[0][:7], []).append(float(row[9]))
    for month in shared:
        assert float(ours[month]["treasury10_pct"]) == pytest.approx(fmean(daily[month]), abs=0.01)
