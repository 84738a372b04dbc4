"""Corrections that come through the inbox."""

import shutil
from datetime import date

import pytest

from annuity import AnnuityError, illustrate, load, undo, verify
from annuity.loading.inbox import waiting_files
from annuity.loading.inbox_batches import take_files
from annuity.results.refreshing import refresh
from annuity.results.storing import open_warehouse
from tests.samples import CENSUS_HEADER, TREASURY, ask, one, write

END, NIGHT = "2026-06-30", date(2026, 7, 1)
ROWS = [f"P1,0{n},1960-03-25,{n}000\n" for n in range(1, 8)]
NOT_READY = """SELECT participant_id, state, balance FROM roll_call
    WHERE state NOT IN ('ready', 'illustrated') ORDER BY ALL"""


@pytest.fixture(scope="module")
def first_census(tmp_path_factory):
    folder = tmp_path_factory.mktemp("holds")
    census = write(
        folder / "census.csv",
        CENSUS_HEADER.replace("\n", ",name\n") + "".join(ROWS).replace("\n", ",Synthetic\n"),
    )
    load("participants", census, period_end=END, warehouse=folder / "warehouse")
    load("treasury", write(folder / "rates.csv", TREASURY), warehouse=folder / "warehouse")
    return folder / "warehouse"


@pytest.fixture
def drop(first_census):
    shutil.copytree(first_census, "warehouse")

    def take(rows, name="fix.csv"):
        write(f"inbox/participants/{END}/{name}", CENSUS_HEADER + rows, minutes_old=5)
        take_files(open_warehouse(), "inbox", waiting_files("inbox"), NIGHT).raise_problems()

    return take


def illustrated():
    assert refresh(open_warehouse(), "illustrations", NIGHT).problems == []
    return [id_ for (id_,) in ask("SELECT participant_id FROM illustrations ORDER BY ALL")]


def test_a_file_refused_at_night_holds_whom_it_meant_to_correct_until_a_good_row(drop):
    assert len(illustrated()) == 7
    bad = "P1,01,1960-03-25,lots\nP1,02,1960-03-25,2500\nP1,03,1960-03-25,3,100,7\n"
    bad += ",04,1960-03-25,4100\nP1,5,1960-03-25,5100\nP1,99,1960-03-25,x\n"
    with pytest.raises(AnnuityError, match="meant to correct 5 participants, now held"):
        drop(bad + ROWS[5])
    balances = {"01": None, "02": 2500, "03": None, "04": 4100, "05": 5100}
    assert ask(NOT_READY) == [(id_, "held", balance) for id_, balance in balances.items()]
    assert "Line 2 was rejected (balance" in one("SELECT reason FROM roll_call WHERE line = 2")
    assert illustrated() == ["06", "07"]
    assert "file_refused" in one("SELECT min(caveats) FROM illustrations")

    drop("P1,01,1960-03-25,1100\n", "keep-absent/good.csv")
    assert one("SELECT count(name) FROM participants") == 7
    assert illustrated() == ["01", "06", "07"]
    assert "file_refused" not in one("SELECT min(caveats) FROM illustrations")

    undo(one("SELECT load_id FROM loads WHERE outcome = 'refused'"))
    assert one("SELECT count(*) FROM illustrations") == 7
    assert verify().damage == []


def test_a_second_spelling_at_night_holds_and_a_whole_file_withdraws(drop):
    with pytest.raises(AnnuityError, match="spelled another way"):
        drop("P1,7,1960-03-25,7100\n")
    assert illustrate(period_end=END, rate_pct=4).num_rows == 6
    drop("".join(ROWS[:6]), "replace/all.csv")
    assert ask(NOT_READY) == [("07", "withdrawn", 7000)]
