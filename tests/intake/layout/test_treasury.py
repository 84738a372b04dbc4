import csv
from datetime import date

import pytest

from annuity.common.errors import AnnuityError
from annuity.intake.options import ReadOptions
from annuity.results.inputs import read_records
from tests.samples import write


def rates(path, **options):
    table = read_records("treasury", path, options=ReadOptions(**options), strict=True).table
    return {(r["date"], r["tenor_months"]): r["rate_pct"] for r in table.to_pylist()}


def test_every_daily_download_is_read_and_the_publishers_agree(outside):
    files = [f for f in (outside / "treasury").glob("*.*") if f.suffix != ".tsv"]
    seen, overlaps = {}, 0
    for file in (f for f in files if f.name != "frb_h15_monthly.csv"):
        found = rates(file)
        shared = found.keys() & seen.keys()
        assert not {key for key in shared if found[key] != seen[key]}, file.name
        overlaps += len(shared)
        seen |= found
    assert overlaps > 30_000
    with (outside / "treasury" / "fred_DGS10_old_header.csv").open() as fred:
        quoted = {day: float(rate) for day, rate in list(csv.reader(fred))[1:] if rate != "."}
    assert {day: seen[date.fromisoformat(day), 120] for day in quoted} == quoted


def test_monthly_averages_are_refused(outside):
    with pytest.raises(AnnuityError, match="averages"):
        rates(outside / "treasury" / "frb_h15_monthly.csv")


def test_added_and_reordered_tenors_never_shift_the_others():
    file = write("t.csv", 'Date,"10 Yr",1.5 Month,4 Mo,2 Mo,1 Yr\n06/01/2026,4.47,3.7,,3.6,3.83\n')
    day = date(2026, 6, 1)
    assert rates(file) == {(day, 120): 4.47, (day, 1.5): 3.7, (day, 2): 3.6, (day, 12): 3.83}


def test_a_holiday_is_no_rate_and_no_reject():
    file = write("t.csv", "DATE,DGS10\n2025-09-01,.\n2025-09-02,4.28\n2025-11-27,ND\n2025-12-25,\n")
    assert rates(file) == {(date(2025, 9, 2), 120): 4.28}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Date,5 YR,7 YR,10 YR,20 YR,30 YR\n06/01/2026,1.6,1.8,2.0,2.4,2.6\n", "TIPS"),
        ("DATE,DFII10\n2026-06-01,2.01\n", "TIPS"),
        (
            "<feed><properties><NEW_DATE>2026-06-01</NEW_DATE>"
            "<TC_10YEAR>2</TC_10YEAR></properties></feed>",
            "TIPS",
        ),
        ("Date,10 Yr\n2026-06-01,0.0447\n", "rate_as_fraction"),
        ("Date,10 Yr\n2026-06-01,0.04\n", "fractions"),
        ("DATE,GS10\n2026-06-01,4.40\n", "averages"),
        ("DATE,DGS10\n2026-01-01,4.2\n2026-02-01,4.1\n2026-03-01,4.3\n", "monthly averages"),
    ],
)
def test_other_series_do_not_pass_as_nominal_percents(content, cause):
    with pytest.raises(AnnuityError, match=cause):
        rates(write("t", content))


DAY = date(2026, 6, 1)


@pytest.mark.parametrize(
    "header",
    [
        "curve_date,yld_3m,yld_10y",
        "as_of,m3,y10",
        "TradeDate,Yield3Mo,Yield10Y",
        "dt,ust_3mo,ust10",
        "business_date,rate_3month,rate_10yr",
        "Date,3-Month CMT (%),10-Year Treasury Yield",
    ],
)
def test_a_column_for_each_tenor_under_a_users_own_names(header):
    others = "tips_10y,swap_10y,yld_10y_chg,spread_2y_10y,corp_yield_10y,T10YIE,yld_5y5y"
    file = write("t.csv", f"{header},{others}\n2026-06-01,3.7,4.47{',1.5' * 7}\n")
    assert rates(file) == {(DAY, 3): 3.7, (DAY, 120): 4.47}


@pytest.mark.parametrize(
    ("header", "short", "long"),
    [
        ("date,tenor,rate", "1M", "10Y"),
        ("curve_date,maturity_years,yield_pct", "0.083", "10"),
        ("as_of_date,term,par_yield", "1", "120"),
        ("date,tenor,yld", "0.08", "10"),
        ("date,series_id,value", "DGS1MO", "DGS10"),
    ],
)
def test_a_row_for_each_tenor_under_a_users_own_names(header, short, long):
    text = f"{header}\n2026-06-01,{short},3.7\n2026-06-01,{long},4.47\n2026-06-19,{long},\n"
    assert rates(write("t.csv", text)) == {(DAY, 1): 3.7, (DAY, 120): 4.47}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("t.csv", "date,real_yld_10y\n2026-06-01,2.0\n", "TIPS"),
        ("t.csv", "date,y5,y7,y10,y30\n2026-06-01,1.6,1.8,2.0,2.6\n", "TIPS"),
        ("t.csv", "date,swap_10y\n2026-06-01,4.1\n", "no column of constant-maturity"),
        ("swap_rates.csv", "date,rate_10y\n2026-06-01,4.1\n", "its name says 'swap'"),
        ("t.csv", "date,curve,y10\n2026-06-01,AA corporate,5.1\n", "'curve' says 'corporate'"),
        ("t.csv", "date,type,tenor,rate\n2026-06-01,TIPS,10Y,2.0\n", "'type' says 'tips'"),
        ("t.csv", "date,series,value\n2026-06-01,DFII10,2.0\n", "tenor_months: unreadable"),
        ("t.csv", "date,tenor,rate\n2026-06-01,3,4.1\n", "tenor_unit=years"),
    ],
)
def test_ordinary_names_do_not_let_other_series_in(name, content, cause):
    with pytest.raises(AnnuityError, match=cause):
        rates(write(name, content))


@pytest.mark.parametrize("tenor", [{"value": "120"}, "bucket"])
def test_a_mapping_is_followed(tenor):
    file = write("t.csv", "stamp,bucket,px,2 Yr\n2026-06-01,10Y,4.47,3.9\n")
    mapping = {"date": "stamp", "rate_pct": "px", "tenor_months": tenor}
    assert rates(file, mapping=mapping) == {(DAY, 120): 4.47}
