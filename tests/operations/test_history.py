"""Replay and undo."""

from decimal import Decimal
from pathlib import Path

import pytest

from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError
from annuity.features.illustration.job import illustrate
from annuity.features.illustration.replay import replay
from annuity.loading.load import load
from annuity.operations.undo import undo
from annuity.operations.upkeep import upkeep
from annuity.results.storing import open_warehouse
from tests.samples import TREASURY, ask, census_text, one, write

JUNE = {"period_end": "2026-06-30"}
INCOME = "SELECT single_life_monthly FROM illustrations"


@pytest.fixture
def issued():
    load("treasury", write("t.csv", TREASURY))
    load("participants", write("c.csv", census_text(125_000)), **JUNE)
    return illustrate(**JUNE)


def test_a_past_run_is_reproduced_after_corrections_and_retention(issued, cli):
    run_id = one("SELECT run_id FROM illustrations")
    assert (
        "out of date" in cli("load", "treasury", write("t2.csv", "Date,10 Yr\n2026-06-01,5\n")).err
    )
    load("participants", write("c2.csv", census_text(7, 8)), **JUNE)
    assert "out of date" in cli("status").out
    corrected = illustrate(**JUNE)
    upkeep(retention_days=0)
    assert replay(**JUNE, run_id=run_id) == issued
    assert replay(**JUNE).sort_by("participant_id") == corrected.sort_by("participant_id")
    assert run_id in cli("replay", "--period-end", "2026-06-30", "--run", "nothing", code=1).err


def test_replay_notices_a_figure_that_was_altered(issued):
    with open_warehouse().transaction() as transaction:
        transaction.update("illustrations", "true", single_life_monthly=Decimal("833.06"))
    with pytest.raises(AnnuityError, match="does not reproduce"):
        replay(**JUNE)


def test_undo_takes_its_illustrations_with_it(issued, cli):
    wrong = load("participants", write("c2.csv", census_text(5)), **JUNE)
    illustrate(**JUNE)
    cli("undo", wrong.load_id)
    assert ask(INCOME) == [(Decimal("833.05"),)]
    undo(one("SELECT load_id FROM loads WHERE kind = 'treasury'"))
    assert ask(INCOME) == []


def test_noise_in_the_last_bits_does_not_make_a_new_run(issued):
    first = one("SELECT run_id FROM illustrations")
    for change, is_same_run in ((1e-13, True), (1e-7, False)):
        load("treasury", write("t.csv", f"Date,10 Yr\n2026-06-01,{4.47 + change:.14f}\n"))
        illustrate(**JUNE)
        assert (one("SELECT run_id FROM illustrations") == first) == is_same_run


def test_a_corrected_contract_says_that_stored_values_are_old(cli):
    load("treasury", bundled("schemas", "reference", "treasury_quarter_rates.csv"))
    cli("template", "contracts", "--output", "book.csv")
    assert "Value them again" not in cli("load", "contracts", "book.csv").err
    cli("value", "--as-of", "2026-06-02", "--treasury-only")
    same = write("again.csv", Path("book.csv").read_text() + "\n")
    assert "Value them again" not in cli("load", "contracts", same).err
    corrected = write("corrected.csv", same.read_text().replace(",monthly,", ",annual,"))
    assert "Value them again" in cli("load", "contracts", corrected).err
