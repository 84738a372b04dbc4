from datetime import date
from pathlib import Path

import pytest

from annuity.common.errors import AnnuityError, PassingError
from annuity.jobs import scheduled
from annuity.loading import fetch
from tests.samples import TREASURY, one


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(fetch, "_PAUSES_SECONDS", (0, 0))
    monkeypatch.setattr(fetch, "_TIMEOUT_SECONDS", 1)


def test_it_retries_a_passing_fault_and_loads_the_year(cli, treasury_site):
    treasury_site.replies = [(503, ""), (200, "<!DOCTYPE html><p>Busy"), (200, TREASURY)]
    cli("fetch", "treasury", "--year", "2026")
    assert treasury_site.paths == ["/2026.csv"] * 3
    assert one("SELECT rate_pct FROM treasury_rates WHERE date = '2026-06-01'") == 4.47


@pytest.mark.parametrize(
    ("reply", "cause", "tries"),
    [
        ((200, "<html>Error</html>"), "web page", 3),
        ((200, ""), "empty", 3),
        ((200, "Date,10 Yr\n"), "empty", 3),
        ((200, "1\n" * 2**22), "too long", 3),
        ((500, TREASURY), "500", 3),
        ((None, ""), "timed out", 3),
        ((404, TREASURY), "404", 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_reply_is_an_error_after_bounded_tries(treasury_site, reply, cause, tries):
    treasury_site.replies = [reply]
    with pytest.raises(AnnuityError, match=cause) as refusal:
        fetch.fetch_treasury(2026)
    assert len(treasury_site.paths) == tries
    assert isinstance(refusal.value, PassingError) == (tries > 1)
    assert not Path("warehouse").exists()


@pytest.mark.parametrize(
    ("day", "years"), [(1, [2026]), (3, [2026]), (4, [2026, 2027]), (20, [2027])]
)
def test_the_daily_fetch_spans_the_new_year(treasury_site, day, years):
    treasury_site.replies = [(200, f"Date,10 Yr\n01/04/{year},4.05\n") for year in years]
    scheduled.fetch_rates(date(2027, 1, day))
    assert treasury_site.paths == [f"/{year}.csv" for year in years]


@pytest.mark.parametrize("day", ["2025-06-02", "06/02/2025", '"6/2/25"'])
def test_a_reply_for_another_year_is_not_loaded(treasury_site, monkeypatch, day):
    monkeypatch.setattr(fetch, "_PAUSES_SECONDS", ())
    treasury_site.replies = [(200, f"Date,10 Yr\n{day},4.05\n")]
    with pytest.raises(PassingError, match="held the rates of 2025"):
        fetch.fetch_treasury(2026)
    assert not Path("warehouse").exists()
