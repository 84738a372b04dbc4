"""The dashboard's section for the operator."""

import html
import os
import re
from pathlib import Path

from annuity import illustrate, load, nightly, status, write_dashboard
from annuity.operations.nightly import STEPS
from tests.reports.helpers import copy_of, flat, person, table_of

PERIODS = ["2025-12-31", "2026-03-31", "2026-06-30"]
INBOX = {
    "quotes/Pat Doe.csv": "Lee Roe,1961-02-03\nSam Poe,1950-01-01\n",
    "qoutes/Pat Doe.csv": "a\n",
    "participants/2026-06-30/Pat Doe.csv": "plan_id,participant_id,birth_date,balance\nA,1,Poe,5\n",
}


def last_night(path):
    found = re.search(r'<section id="section-85".*?</section>', path.read_text("utf-8"), re.DOTALL)
    return flat(html.unescape(re.sub(r"<[^>]*>", "", found[0])))


def census(period_end, **fields):
    people = [person(str(n), birth_date=f"197{n}-01-15", **fields) for n in range(3)]
    load("participants", table_of(people), period_end=period_end)


def test_each_finding_has_its_cause_and_remedy_and_names_nobody(rates_only, monkeypatch):
    copy_of(rates_only)
    for period_end in PERIODS:
        census(period_end)
        illustrate(period_end=period_end)
        census(period_end, balance="130000")
    for name, text in INBOX.items():
        (file := Path("inbox", name)).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
        os.utime(file, (0, 0))
    monkeypatch.delitem(STEPS, "illustrations")  # So that they stay stale.
    nightly()

    nights_own = last_night(Path("warehouse/dashboard/index.html"))
    public = last_night(write_dashboard(output="site"))
    found = status()["check"].to_pylist()
    assert {each["concern"] for each in found} == {"unread", "refused", "stale", "held"}
    for text in (nights_own, public):
        assert all(each["what"] in text for each in found)
        assert text.count("What to do:") == len(found)
        assert all(f"annuity illustrate --period-end {day}" in text for day in PERIODS)
        assert "It lacks a column that is needed (see quote_date" in text
        assert 'failed the check "The percent of rows rejected is within the limit"' in text
        assert "The folder is not named for a kind of record" in text
        assert "1 participant: Their row was rejected (birth_date: unreadable_date)" in text
        assert not re.search("Doe|Roe|Poe|1961", text)
    private = last_night(write_dashboard(output="mine", private=True))
    assert "Do not publish it" in private
    assert "qoutes/Pat Doe.csv: The folder is not named" in private
    assert re.search(r"Pat Doe\.csv[^:]*: there is no column for quote_date", private)

    # A night that draws no page still puts its findings on the last one.
    Path("inbox/qoutes/Pat Doe.csv").unlink()
    monkeypatch.delitem(STEPS, "dashboard")
    nightly()
    assert "wrong place" not in last_night(Path("warehouse/dashboard/index.html"))
