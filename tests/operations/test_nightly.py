import errno
from decimal import Decimal
from pathlib import Path

from annuity.loading import inbox_batches
from annuity.operations.nightly import nightly
from tests.samples import TREASURY, ask, census_text, one, quotes_text, write


def files(folder):
    found = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return sorted(str(path.relative_to(folder)) for path in found)


def test_a_night_with_every_sort_of_file(cli):
    write("inbox/quotes/z-first.csv", quotes_text([{}] * 2), minutes_old=9)
    write("inbox/quotes/bad.csv", quotes_text([{"state": "ZZ"}]), minutes_old=8)
    write("inbox/quotes/a-correction.csv", quotes_text([{"state": "TX"}]), minutes_old=7)
    write("inbox/quotes/arriving.csv", "quote_id,quo")
    write("inbox/quotes/upload.csv.part", "quote_id,quo", minutes_old=9)
    write("inbox/qoutes/astray.csv", "", minutes_old=9)
    write("inbox/treasury/rates.csv", TREASURY, minutes_old=9)
    write("inbox/participants/plan-20260630.csv", census_text(125_000), minutes_old=9)
    write("inbox/participants/exported-2026-07-03.csv", census_text(5), minutes_old=9)

    run = cli("nightly", "--date", "2026-07-04", code=3)
    for named in ("bad.csv", "exported-2026-07-03.csv", "arriving.csv", "qoutes"):
        assert named in run.err
    assert files("inbox") == [
        "archive/participants/2026-07-04/plan-20260630.csv",
        "archive/quotes/2026-07-04/a-correction.csv",
        "archive/quotes/2026-07-04/z-first.csv",
        "archive/treasury/2026-07-04/rates.csv",
        "qoutes/astray.csv",
        "quotes/arriving.csv",
        "quotes/upload.csv.part",
        "refused/participants/2026-07-04/exported-2026-07-03.csv",
        "refused/participants/2026-07-04/exported-2026-07-03.csv.reason.txt",
        "refused/quotes/2026-07-04/bad.csv",
        "refused/quotes/2026-07-04/bad.csv.reason.txt",
    ]
    assert "line 2, state" in Path("inbox/refused/quotes/2026-07-04/bad.csv.reason.txt").read_text()
    assert ask("SELECT state FROM quotes ORDER BY quote_id") == [("TX",), ("OH",)]
    assert one("SELECT single_life_monthly FROM illustrations") == Decimal("833.05")
    assert Path("warehouse/dashboard/index.html").exists()

    status = cli("status", "--period-end", "2026-09-30").out
    for shown in ("bad.csv", "refused", "At least one row passes", "2026-09-01", "lacking"):
        assert shown in status


def test_late_records_update_the_period_they_belong_to():
    write("inbox/participants/2026-06-30/c.csv", census_text(1000), minutes_old=9)
    assert "2026-06-01" in nightly(run_date="2026-07-01").problems[0]

    write("inbox/treasury/t.csv", TREASURY, minutes_old=9)
    assert nightly(run_date="2026-07-02").problems == []
    write("inbox/participants/read-options.toml", '[mapping]\nbalance = "EOP"')
    late = "period_end,plan_id,participant_id,dob,eop\n2026-06-30,A,001,1980-05-17,125000\n"
    write("inbox/participants/c.csv", late, minutes_old=9)
    assert nightly(run_date="2026-11-02").problems == []
    assert ask("SELECT single_life_monthly FROM illustrations") == [(Decimal("833.05"),)]


def test_a_passing_fault_leaves_the_file_and_those_that_may_correct_it(monkeypatch):
    write("inbox/quotes/1.csv", quotes_text([{}]), minutes_old=9)
    write("inbox/quotes/2.csv", quotes_text([{"state": "TX"}]), minutes_old=8)
    read_arrival = inbox_batches.read_arrival

    def fail_once(*_, **__):
        monkeypatch.setattr(inbox_batches, "read_arrival", read_arrival)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(inbox_batches, "read_arrival", fail_once)
    assert len(nightly().problems) == 2
    assert files("inbox") == ["quotes/1.csv", "quotes/2.csv"]
    assert nightly().files_done == 2
    assert one("SELECT state FROM quotes") == "TX"


def test_a_file_sent_twice_is_archived_twice_and_loaded_once():
    for _ in range(2):
        write("inbox/treasury/t.csv", TREASURY, minutes_old=9)
        nightly(run_date="2026-07-01")
    assert files("inbox/archive/treasury/2026-07-01") == ["2-t.csv", "t.csv"]
    assert one("SELECT count(*) FROM loads") == 1


def test_no_inbox_is_a_refusal_and_an_empty_one_is_not(cli):
    assert "--inbox" in cli("nightly", code=1).err
    Path("inbox").mkdir()
    cli("nightly")
