"""A file is the same whether its period is given or found, by hand or through the inbox."""

from datetime import date
from pathlib import Path

import pytest

import annuity
from annuity.common.errors import SetupError
from annuity.jobs import scheduled
from tests.samples import ask, one, write

DATED = "plan_id,participant_id,birth_date,balance,As Of Date\nA,1,1980-05-17,{},06/30/2026\n"
JUNE = {"period_end": "2026-06-30"}


def take_the_inbox():
    [batch] = scheduled.list_batches(None, 1)
    return scheduled.load_inbox_files(None, batch, date(2026, 7, 1))


@pytest.mark.parametrize(("first", "second"), [({}, JUNE), (JUNE, {})])
def test_a_census_that_comes_again_does_not_undo_its_correction(first, second):
    annuity.load("participants", write("sent.csv", DATED.format(1000)), **first)
    annuity.load("participants", write("corrected.csv", DATED.format(2000)))
    assert annuity.load("participants", "sent.csv", **second).outcome == "already_loaded"
    for name in ("2026-06-30/c.csv", "c_2026-06-30.csv", "c_2026Q2.csv"):
        write(f"inbox/participants/{name}", DATED.format(1000), minutes_old=9)
    assert take_the_inbox() == 0
    assert one("SELECT balance FROM participants") == 2000


def test_the_same_file_with_other_options_says_that_it_undoes_a_correction(cli):
    cli("load", "participants", write("sent.csv", DATED.format(1000)))
    assert "in force again" not in cli("load", "participants", "sent.csv", "--set", "state=TX").err
    cli("load", "participants", write("corrected.csv", DATED.format(2000)))
    assert "in force again" in cli("load", "participants", "sent.csv", "--set", "state=OH").err


def test_the_inbox_takes_the_date_that_a_census_gives_its_balances():
    write("inbox/participants/census_2026Q2.csv", DATED.format(1000), minutes_old=9)
    take_the_inbox()
    assert ask("SELECT period_end, balance FROM participants") == [(date(2026, 6, 30), 1000)]
    undated = "plan_id,participant_id,birth_date,balance\nA,1,1980-05-17,5\n"
    write("inbox/participants/undated.csv", undated, minutes_old=9)
    with pytest.raises(annuity.AnnuityError, match=r"a folder such as .*participants/2026-06-30/"):
        take_the_inbox()


def test_a_bad_value_in_the_inboxs_options_blames_no_file(cli):
    log = write(
        "inbox/quotes/q.csv", "request_id,quote_date,age,sex\nR1,2026-06-01,70,F\n", minutes_old=9
    )
    assert "single_life, joint_life" in cli("load", "quotes", log, code=1).err
    write("inbox/quotes/read-options.toml", '[mapping]\nannuity_type = { value = "Lfie" }\n')
    with pytest.raises(SetupError, match=r"read-options\.toml"):
        take_the_inbox()
    assert Path(log).exists()
