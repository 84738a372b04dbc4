"""The credit spread: its files, its age, and its download."""

from datetime import date

import numpy as np
import openpyxl
import pyarrow as pa
import pytest

import annuity
from annuity.assumptions.credit_spread import credit_spread
from annuity.common.errors import AnnuityError
from annuity.jobs.scheduled import fetch_rates
from annuity.results.snapshot import open_snapshot
from tests.samples import TREASURY, write

TITLE = "The Treasury High Quality Market (HQM) Corporate Bond Yield Curve"
SPOT = "Monthly Average Spot Rates, Percent"
# Made-up rates, in the layouts of the Treasury's two workbooks.
ACROSS = [
    [],
    [None, None, 2025, None, 2026],
    ["Maturity", None, "Nov", "Dec", "Jan", "Feb"],
    [],
    *(
        [years / 2, None, 4 + years / 20, 4.1 + years / 20, 4.2 + years / 20]
        for years in range(1, 41)
    ),
]
DOWN = [
    [],
    ["Date", None, "Maturity"],
    [None, None, "2 Years", "5 Years", "10 Years", "30 Years"],
    [],
    *(
        [month, None, 4, 4.5, rate, 6]
        for month, rate in [("Nov 2025", 5), ("Dec 2025", 5.1), ("Jan 2026", 5.2)]
    ),
]


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("hqm.xlsx")
    return "hqm.xlsx"


def found(day):
    with open_snapshot() as snapshot:
        spread = credit_spread(snapshot, date.fromisoformat(day))
        return str(spread.month), spread.spread_pct, [each.code for each in snapshot.caveats]


def test_it_is_last_months_and_ages_into_a_caveat_and_a_refusal():
    assert found("2026-06-30") == ("2026-05-01", 0.8, [])
    assert found("2026-11-30") == ("2026-08-01", 0.9, [])
    assert found("2026-12-01") == found("2027-08-31") == ("2026-08-01", 0.9, ["old_credit_spread"])
    for day in ("2027-09-01", "2008-01-31"):
        with pytest.raises(AnnuityError, match="annuity fetch credit-spread"):
            found(day)


@pytest.mark.parametrize(
    "file",
    [
        lambda: workbook([TITLE], [SPOT], *ACROSS),
        lambda: workbook([TITLE], [SPOT], *DOWN),
        lambda: write("a.csv", "month,hqm10_pct\n01/11/2025,5\nDec 2025,5.1\n202601,5.2\n"),
        lambda: write(
            "a.csv",
            "observation_date,HQMCB10YR,GS10,HQMCB10YRP\n2025-10-01,,4,\n2025-11-01,5,4,4.9\n"
            "2025-12-01,5.1,.,5\n2026-01-01,5.2,4,5.1\n2026-02-01,.,4,.\n",
        ),
    ],
)
def test_each_layout_gives_the_ten_year_rate_of_each_month(file):
    annuity.load("credit-spread", file())
    rows = annuity.sql("SELECT strftime(month, '%Y-%m'), hqm10_pct FROM credit_spreads ORDER BY 1")
    assert rows.column(0).to_pylist() == ["2025-11", "2025-12", "2026-01"]
    assert rows.column(1).to_pylist() == pytest.approx([5, 5.1, 5.2])


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (lambda: workbook([TITLE], ["End of Month Spot Rates"], *ACROSS), "end-of-month"),
        (
            lambda: workbook(["The Treasury Nominal Coupon-Issue Curve"], [SPOT], *DOWN),
            "none of its",
        ),
        (lambda: write("a.csv", "DATE,HQMCB10YRP\n2026-01-01,5.2\n"), "par yields"),
        *(
            (lambda name=name: write("a.csv", f"DATE,{name}\n2026-01-01,5.2\n"), "none of its")
            for name in ("HQMCB20YR", "HQMCB10Y6M", "HQMCB10YR_PC1", "BAA10Y", "GS10", "VALUE")
        ),
        (
            lambda: write(
                "a.csv", "DATE,HQMCB10YR\n" + "".join(f"{y}-01-01,5\n" for y in range(2020, 2025))
            ),
            "yearly averages",
        ),
    ],
)
def test_another_series_is_refused(file, cause):
    with pytest.raises(AnnuityError, match=cause):
        annuity.load("credit-spread", file())


def test_real_downloads(outside, caplog):
    assert annuity.load("credit-spread", outside / "market/fred_HQMCB10YR.csv").rows_stored == 479
    assert not caplog.text
    with pytest.raises(AnnuityError, match="par yields"):
        annuity.load("credit-spread", outside / "market/hqm_qh_pars.xls")
    months = [f"2024-{month:02}" for month in range(1, 9)]
    annuity.load("credit-spread", pa.table({"month": months, "hqm10_pct": [6.0] * 8}))
    assert "may be another series" in caplog.text


def test_a_new_month_takes_the_mean_of_a_whole_months_yields(caplog):
    def load_yields(days, rate_pct):
        rows = [{"date": day, "tenor_months": 120, "rate_pct": rate_pct} for day in days]
        annuity.load("treasury", pa.Table.from_pylist(rows))

    days = np.busday_offset("2026-09-01", range(22)).tolist()
    load_yields(days[:11], 4.7)
    annuity.load("credit-spread", write("a.csv", "DATE,HQMCB10YR\n2026-09-01,5.9\n"))
    assert "also needs the month's mean" in caplog.text
    assert found("2026-10-01")[0] == "2026-08-01"
    load_yields(days[11:], 4.9)
    assert found("2026-10-01") == ("2026-09-01", 1.1, [])


def test_the_daily_fetch_asks_until_last_month_has_come(treasury_site, caplog):
    treasury_site.replies = [(200, TREASURY)]
    fetch_rates(date(2026, 9, 15))
    assert treasury_site.fred_calls == 0
    treasury_site.fred_reply = 404, ""
    fetch_rates(date(2026, 10, 14))
    assert "try the credit spread again" in caplog.text
    treasury_site.fred_reply = 200, "observation_date,HQMCB10YR,GS10\n2026-09-01,5.9,4.8\n"
    for day in (15, 16):
        fetch_rates(date(2026, 10, day))
    assert treasury_site.fred_calls == 2
    assert found("2026-10-16") == ("2026-09-01", 1.1, [])
