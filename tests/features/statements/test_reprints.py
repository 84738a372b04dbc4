"""Copies of issued statements, and the working of the figures that were sent."""

import re
import shutil
from datetime import date
from pathlib import Path

import pytest

from annuity.common.errors import AnnuityError
from annuity.features.illustration.replay import replay
from annuity.features.statements.job import write_statements
from annuity.loading.load import load
from annuity.operations.erase import erase_participant
from annuity.operations.query import sql
from tests.features.statements.mail_run import SSN, at, run, send
from tests.reports.helpers import PERIOD_END, copy_of, index_of, table_of, text_for

MARK = r"(Copy\. This is a copy of|Copia\. Esta es una copia) .*? \d{4}\. "


@pytest.fixture(scope="module")
def corrected(with_addresses, tmp_path_factory):
    """Plan A was issued, and corrected once the census, the rate and the wording had changed."""
    folder = tmp_path_factory.mktemp("corrected")
    warehouse = shutil.copytree(with_addresses, folder / "warehouse")
    wording = folder / "plan.toml"
    asked = {"period_end": PERIOD_END, "plan_id": "A", "issue": True, "wording": wording}
    wording.write_text('default_explanations = true\n[statutory]\nvesting = "First words."')
    write_statements(**asked, output=folder / "first", features_note=True, warehouse=warehouse)
    moved = at("60601", "a1", balance="70000", name="Ann Bell", address_1="9 Oak Ave")
    load("participants", table_of([moved]), period_end=PERIOD_END, warehouse=warehouse)
    load("treasury", table_of([{"Date": "2026-06-01", "10 Yr": "4.52"}]), warehouse=warehouse)
    wording.write_text('default_explanations = true\n[statutory]\nvesting = "Later words."')
    write_statements(**asked, output=folder / "second", warehouse=warehouse)
    return folder


@pytest.mark.parametrize(("version", "original"), [(1, "first"), (None, "second")])
def test_a_copy_has_the_words_and_figures_that_were_sent(corrected, version, original):
    asked = {"warehouse": corrected / "warehouse"}
    before = sql("FROM issued_statements ORDER BY ALL", **asked)
    assert run(reprint=True, version=version, **asked).made == 5
    for key in index_of("out"):
        copy, marks = re.subn(MARK, "", text_for("out", *key))
        assert marks
        assert copy == text_for(corrected / original, *key)
    assert ("First words." in text_for("out", "A", "a1")) == (version == 1)
    assert sql("FROM issued_statements ORDER BY ALL", **asked) == before
    assert not list(Path("out").rglob("*4321*"))


def test_one_persons_copy_goes_to_a_new_address_and_spares_the_folder(with_addresses):
    copy_of(with_addresses)
    run(plan_id="A", issue=True)
    send(at("60601", "a1", balance="70000", name="Ann Bell", address_1="9 Oak Ave"))
    index = Path("out/index.csv")
    listed = index.read_bytes()
    asked = {"reprint": True, "new_address": True, "file_format": "html", "version": 1}
    with pytest.raises(AnnuityError, match="No address has been loaded that differs"):
        run(participant_id="a2", **asked)
    later = at("73301", "a1", address_1="5 Pine Rd"), at("73301", "a2", address_1="Unknown")
    send(*later, period_end="2026-09-30")
    assert run(participant_id="a1", **asked).index == Path("out/_copies/index.csv")
    [copy] = Path("out/_copies/A").iterdir()
    for words in ("Ann Ames<br>5 Pine Rd<br>Salem, MA 73301", "$130,000.00", "This is a copy"):
        assert words in copy.read_text()
    assert index.read_bytes() == listed
    assert run(participant_id="a2", **asked).held == 1


def test_a_refusal_says_who_was_never_issued_and_who_was_erased(corrected, cli):
    def refusal(*flags):
        command = ("statements", "--period-end", PERIOD_END, "--output", "no", "--reprint")
        return cli(*command, *flags, code=1).err

    copy_of(corrected / "warehouse")
    assert "b1 was never issued" in refusal("--participant", "b1")
    assert "No census has" in refusal("--participant", "nobody")
    assert "No statement was ever issued" in refusal("--plan", "B")
    assert f"version 2 on {date.today()}" in refusal("--version", "3")
    assert "Leave out --contact and --issue" in refusal("--issue", "--contact", "Jo")
    assert not Path("no").exists()


def test_an_erasure_takes_copies_and_forbids_more(with_addresses):
    copy_of(with_addresses)
    run(issue=True, participant_id=SSN)
    assert run("copies", reprint=True).made == 1
    erase_participant(plan_id="A", participant_id=SSN)
    assert not list(Path("copies").rglob("*.pdf"))
    assert index_of("copies") == {}
    with pytest.raises(AnnuityError, match=r"\*\*\*-\*\*-4321 was erased"):
        run(reprint=True, participant_id=SSN)


def test_the_working_and_the_replay_of_what_was_first_mailed(corrected, cli):
    warehouse = corrected / "warehouse"
    mailed = index_of(corrected / "first")["A", "a1"]
    for flags in (["--run", mailed["run_id"]], ["--run", "issued", "--period-end", PERIOD_END]):
        steps = cli("illustrate", "--explain", "a1", *flags, "--warehouse", warehouse).out
        assert re.search(rf"single_life_monthly +{mailed['single_life_monthly']}", steps)
        assert re.search(r"rate_pct +4\.47", steps)
    rows = replay(period_end=PERIOD_END, run_id="issued", warehouse=warehouse).to_pylist()
    [row] = (row for row in rows if row["participant_id"] == "a1")
    assert str(row["single_life_monthly"]) == mailed["single_life_monthly"]
    cli("illustrate", "--warehouse", warehouse, code=2)
