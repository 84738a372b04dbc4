"""Issue, correction, and the index of a whole period."""

import hashlib
import shutil
from datetime import date, timedelta
from pathlib import Path

import pytest

from annuity.common import objects
from annuity.features.statements.issues import statements_owed
from annuity.features.statements.job import print_own_statements, write_statements
from annuity.features.statements.report.erasure import erase_statements
from annuity.features.statements.runs import periods_due
from annuity.loading.load import load
from annuity.reports.formats import long_date
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse
from tests.object_store import bucket, s3_endpoint  # noqa: F401
from tests.reports.helpers import (
    PERIOD_END,
    copy_of,
    index_of,
    pdf_text,
    person,
    table_of,
    text_for,
)

ASKED = {"period_end": PERIOD_END, "output": "out"}
COMMAND = ("statements", "--period-end", PERIOD_END, "--output", "out")
SSN, TODAY = "900-00-4321", date.today()


@pytest.fixture(scope="module")
def three(rates_only, tmp_path_factory):
    folder = shutil.copytree(rates_only, tmp_path_factory.mktemp("issue") / "warehouse")
    people = [person("=1"), person(SSN), person("3", plan_id="B")]
    load("participants", table_of(people), period_end=PERIOD_END, warehouse=folder)
    write_statements(period_end=PERIOD_END, output=folder.parent / "out", warehouse=folder)
    return folder


def correct(*people):
    load("participants", table_of(people), period_end=PERIOD_END)


def owed(day=TODAY):
    with open_snapshot() as snapshot:
        return [table.to_pylist() for table in statements_owed(snapshot, day)]


def files(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*.pdf")}


def statuses(folder="out"):
    return [row["status"] for row in index_of(folder).values()]


def test_a_correction_is_marked_and_the_first_is_kept(three, cli):
    copy_of(three)
    assert [row["is_late"] for row in owed(TODAY + timedelta(900))[1]] == [False] * 3
    cli(*COMMAND, "--issue")
    first = files()
    assert owed() == [[], []]
    assert [row["is_late"] for row in owed(TODAY + timedelta(367))[1]] == [True] * 3

    correct(person(SSN, balance="250000"), person("=1", name="Pat Roe"))
    [stale], _ = owed()
    assert (stale["participant_id"], stale["issued_on"]) == ("***-**-4321", TODAY)
    assert write_statements(**ASKED, contact="Call us.").made == 1
    assert len(owed()[0]) == 1
    assert write_statements(**ASKED, issue=True).issued == 1
    assert statuses() == ["made", "issued", "issued"]
    text = text_for("out", "A", SSN)
    assert f"Corrected. This statement replaces the one issued on {long_date(TODAY)}." in text
    assert "$250,000.00" in text
    assert files().items() > first.items()
    assert len(files()) == 4
    assert owed() == [[], []]

    query = f"FROM issued_statements WHERE participant_id = '{SSN}' ORDER BY version"
    records = open_warehouse().query(query).to_pylist()
    assert [(r["illustrated_balance"], r["corrects"]) for r in records] == [
        (125_000, None),
        (250_000, TODAY),
    ]
    for row in records:
        saved = Path(row["folder"], row["file"]).read_bytes()
        assert hashlib.sha256(saved).hexdigest() == row["sha256"]

    assert write_statements(period_end=PERIOD_END, output="elsewhere").made == 0
    assert "It was issued from" in index_of("elsewhere")["B", "3"]["problem"]
    Path("out", index_of("out")["B", "3"]["file"]).write_bytes(b"altered")
    assert "missing or altered" in cli(*COMMAND).err
    assert erase_statements(Path("out"), "A", SSN) == 3


def test_an_issued_print_file_is_followed_by_another(three):
    copy_of(three)
    write_statements(**ASKED, per_plan=True, issue=True)
    first = files()
    correct(person("=1", loan_balance="10"))
    write_statements(**ASKED, per_plan=True, issue=True)
    [new] = files().keys() - first.keys()
    assert new.name == f"A_{PERIOD_END}_2.pdf"
    assert pdf_text(new).count("Corrected.") == pdf_text(new).count("Statement period") == 1
    assert files().items() > first.items()


def test_drafts_of_people_issued_from_another_folder_are_warned_of(three, cli):
    copy_of(three)
    shutil.copytree(three.parent / "out", "out")
    write_statements(period_end=PERIOD_END, output="sent", per_plan=True, issue=True)
    assert "also holds 3 statements" in cli(*COMMAND).err


def test_a_plan_whose_streets_were_not_read_is_not_recorded_as_sent(three):
    copy_of(three)
    correct(person("3", plan_id="B", city="Exampleton", postal_code="02134"))
    run = write_statements(**ASKED, issue=True)
    assert (run.made, run.issued) == (3, 2)
    assert "no whole mailing address" in index_of("out")["B", "3"]["problem"]


def test_a_new_rate_makes_every_issued_statement_stale(three):
    copy_of(three)
    write_statements(**ASKED, issue=True)
    Path("rate.csv").write_text("Date,10 Yr\n06/01/2026,4.50\n")
    load("treasury", "rate.csv")
    assert [row["cause"] for row in owed()[0]] == ["the basis changed"] * 3


def test_the_index_covers_the_period_and_a_held_persons_file_goes(three, cli):
    copy_of(three)
    cli(*COMMAND, "--plan", "A", "--per-plan")
    assert statuses() == ["made", "made", "not_made"]
    cli(*COMMAND, "--plan", "A")
    cli(*COMMAND, "--plan", "B")
    assert statuses() == ["kept", "kept", "made"]
    assert len(files()) == 4

    others = [person(f"x{n}", plan_id="C") for n in range(60)]
    correct(person(SSN, balance="much"), person("new", balance="much"), *others)
    cli("withdraw", "--plan", "B", "--participant", "3", "--period-end", PERIOD_END)
    assert SSN not in cli(*COMMAND, "--plan", "A", code=3).err
    assert statuses()[:5] == ["held", "kept", "rejected", "withdrawn", "not_made"]
    for key in [("A", SSN), ("A", "new"), ("B", "3")]:
        row = index_of("out")[key]
        assert row["problem"]
        assert row["file"] == row["illustrated_balance"] == row["single_life_monthly"] == ""
    assert list(files()) == [Path("out", index_of("out")["A", "'=1"]["file"])]


def test_the_night_prints_once_though_someone_is_held_and_keeps_what_was_issued(three):
    copy_of(three)
    store, day, own = (
        open_warehouse(),
        date.fromisoformat(PERIOD_END),
        f"warehouse/statements/{PERIOD_END}",
    )
    write_statements(period_end=day, output=own, issue=True)
    first = files(own)
    correct(person("=1", deferred_annuity_value="5"), person("3", plan_id="B", balance="9"))
    assert print_own_statements(store, day) == 1
    assert statuses(own) == ["issued", "held", "made"]
    assert files(own).items() > first.items()
    with open_snapshot() as snapshot:
        assert periods_due(snapshot, TODAY) == []
    assert [row["cause"] for row in owed()[0]] == ["now held", "the figures changed"]


def test_a_convention_is_described(three, cli):
    copy_of(three)
    cli(*COMMAND, "--convention", "whole_dollars,age_nearest")
    text = text_for("out", "B", "3")
    assert "$125,000.00 on June 30, 2026 Single life annuity $833 a month" in text
    assert "nearest birthday. Monthly amounts are rounded to whole dollars." in text
    assert index_of("out")["B", "3"]["convention"] == "age_nearest+whole_dollars"


def test_nothing_is_issued_to_object_storage_until_it_arrives(three, bucket, cli, monkeypatch):  # noqa: F811
    def fail(*_):
        raise OSError("The line dropped.")

    copy_of(three)
    with monkeypatch.context() as patch:
        patch.setattr(objects, "upload", fail)
        with pytest.raises(OSError, match="dropped"):
            write_statements(period_end=PERIOD_END, output=f"{bucket}/q2", issue=True)
    assert open_warehouse().query("FROM issued_statements").num_rows == 0
    assert cli(*COMMAND[:-1], f"{bucket}/q2", "--issue").out == f"{bucket}/q2/index.csv\n"
    records = open_warehouse().query("FROM issued_statements").to_pylist()
    assert {row["folder"] for row in records} == {f"{bucket}/q2"}
    sent = {each.name for each in objects.list_objects(f"{bucket}/q2")}
    sent = {name for name in sent if not name.startswith(".issued/")}
    assert sent == {"index.csv", *(row["file"] for row in records)}
