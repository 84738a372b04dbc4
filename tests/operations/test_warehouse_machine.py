"""Any run of operations and kills leaves what a plain model in memory says.

For a long search: STATEFUL_RUNS=200 pytest tests/operations/test_warehouse_machine.py
"""

import itertools
import os
import tempfile
from functools import partial
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

import annuity
from annuity.features.statements.remaking import IssuedStatements
from annuity.loading.erased import may_have_returned
from annuity.loading.rolled_back import outstanding
from annuity.operations.backup import backup
from annuity.operations.restore import restore
from annuity.operations.verify import verify
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse
from tests.object_store import delta_table, on_machine
from tests.samples import CENSUS_HEADER, TREASURY, fingerprint, read_csv, write
from tests.warehouse.damage import killed, killed_on_a_bucket

RUNS = int(os.environ.get("STATEFUL_RUNS", 0))
ONE_OF_FIVE = st.sampled_from(["101", "202", "303", "404", "505"])
KILL_AT = st.none() | st.integers(1, 30)


def people_in(folder):
    """Everyone in the folder's tables, indexes and statements."""
    found = {path.name[:3] for path in folder.rglob("*.html")}
    found |= {row["participant_id"] for path in folder.rglob("index.csv") for row in read_csv(path)}
    for path in folder.rglob("*.parquet*"):
        if "participant_id" in (file := pq.ParquetFile(path)).schema_arrow.names:
            found.update(file.read(["participant_id"])[0].to_pylist())
    return found


class Machine(RuleBasedStateMachine):
    """The model is the list of loads that stand, the people erased, and the balances issued."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory(dir=".")
        self.root, self.copy = (Path(self.folder.name, n) for n in ("warehouse", "backup"))
        self.where, self.amounts = {"warehouse": self.root}, itertools.count(1000)
        self.loads, self.erased, self.backed_up = [], set(), None
        self.out, self.issued, self.erased_at_backup = self.root.with_name("out"), [], set()

    def teardown(self):
        self.folder.cleanup()

    def expected(self):
        balances = {}
        for _, sent, is_whole in self.loads:
            balances = ({} if is_whole else balances) | sent
        return {person: b for person, b in balances.items() if person not in self.erased}

    def column(self, query):
        return annuity.sql(query, **self.where)[0].to_pylist()

    def standing(self):
        return self.column(
            "SELECT load_id FROM loads WHERE outcome = 'loaded' AND kind = 'participants' "
            "ORDER BY load_number"
        )

    def is_killed(self, work, kill_at):
        return killed(partial(work, **self.where), self.root, kill_at or 10**9)

    def check(self):
        rows = self.column("SELECT (participant_id, balance::INT) FROM participants")
        rows = [tuple(row.values() if isinstance(row, dict) else row) for row in rows]
        assert sorted(rows) == sorted(self.expected().items())
        assert self.standing() == [load_id for load_id, _, _ in self.loads]
        assert verify(**self.where).damage == []
        assert not may_have_returned(open_warehouse(self.root))
        assert delta_table(self.root, "participants").count() == len(rows)
        assert not self.erased & set(
            self.column("SELECT participant_id FROM replaced_participants")
        )
        self.check_statements()

    def check_statements(self):
        sent = [(person, b) for person, b in self.issued if person not in self.erased]
        with open_snapshot(self.root) as snapshot, tempfile.TemporaryDirectory() as again:
            made = list(IssuedStatements(snapshot, "true").make_files(Path(again)))
            pages = [Path(again, outcome.file).read_text() for _, outcome in made]
        assert sorted((row["participant_id"], row["balance"]) for row, _ in made) == sorted(sent)
        for (row, _), page in zip(made, pages, strict=True):
            assert f"${row['balance']:,.2f}" in page
            assert page == (self.out / row["file"]).read_text()
        assert not self.erased & people_in(self.out)
        assert not self.erased_at_backup & people_in(self.copy)

    @initialize()
    def start(self):
        annuity.load("treasury", write(self.copy.with_name("t.csv"), TREASURY), **self.where)
        self.load({"101", "202", "303"}, False, None)

    @rule(people=st.sets(ONE_OF_FIVE, min_size=1), is_whole=st.booleans(), kill_at=KILL_AT)
    def load(self, people, is_whole, kill_at):
        """A new person, a correction, or a file that replaces the period."""
        # Someone who is never erased, so that no file is left empty.
        sent = {person: next(self.amounts) for person in sorted({"999", *people})}
        rows = "".join(f"A,{person},1980-05-17,{balance}\n" for person, balance in sent.items())
        file = write(Path(self.folder.name, "census.csv"), CENSUS_HEADER + rows)
        work = partial(
            annuity.load, "participants", file, period_end="2026-06-30", replace=is_whole
        )
        if not self.is_killed(work, kill_at) or len(self.standing()) > len(self.loads):
            self.loads.append((self.standing()[-1], sent, is_whole))
        self.check()

    @precondition(lambda self: self.loads)
    @rule(place=st.integers(0, 9), kill_at=KILL_AT)
    def undo(self, place, kill_at):
        chosen = self.loads[place % len(self.loads)]
        is_killed = self.is_killed(partial(annuity.undo, chosen[0]), kill_at)
        if not is_killed or chosen[0] not in self.standing():
            self.loads.remove(chosen)
        self.check()

    @precondition(lambda self: len(self.expected()) > 1)
    @rule(place=st.integers(0, 9), kill_at=KILL_AT)
    def erase(self, place, kill_at):
        people = sorted(self.expected().keys() - {"999"})
        work = partial(annuity.erase_participant, "A", person := people[place % len(people)])
        if self.is_killed(work, kill_at):
            work(**self.where)
        self.erased.add(person)
        self.check()

    @rule(kill_at=st.none() | st.integers(1, 6))
    def upkeep(self, kill_at):
        self.is_killed(partial(annuity.upkeep, retention_days=0), kill_at)
        self.check()

    @precondition(lambda self: self.expected())
    @rule(kill_at=KILL_AT)
    def issue(self, kill_at):
        """Only those whose balance is not the one that they were last sent."""
        asked = {"period_end": "2026-06-30", "file_format": "html", "issue": True}
        work = partial(annuity.write_statements, output=self.out, **asked)
        if self.is_killed(work, kill_at):
            work(**self.where)
        self.issued += sorted(self.expected().items() - dict(self.issued).items())
        self.check()

    @rule()
    def back_up(self):
        backup(self.copy, keep=2, **self.where)
        self.backed_up, self.erased_at_backup = list(self.loads), set(self.erased)
        self.check()

    @precondition(lambda self: self.backed_up)
    @rule()
    def rehearse_on_a_spare(self):
        before = fingerprint(self.folder.name)
        with tempfile.TemporaryDirectory(dir=".") as spare:
            restore(self.copy, warehouse=spare)
            assert not self.erased & people_in(Path(spare))
            annuity.erase_participant("A", "999", warehouse=spare)
        assert fingerprint(self.folder.name) == before

    @precondition(lambda self: self.backed_up is not None)
    @rule(kill_at=st.none() | st.integers(1, 150))
    def restore(self, kill_at):
        work = partial(restore, self.copy, replace=True)
        if self.is_killed(work, kill_at):
            work(**self.where)
        is_listed = bool(outstanding(open_warehouse(self.root)))
        assert is_listed or all(load in self.backed_up for load in self.loads)
        if is_listed:
            annuity.dismiss("all", **self.where)
        self.loads = list(self.backed_up)
        self.check()


class BucketMachine(Machine):
    """Two machines take turns to do the work, and a third looks at what they have done."""

    bucket = ""

    def __init__(self):
        super().__init__()
        self.root = f"{self.bucket}/{Path(self.folder.name).name}"
        self.where, self.machines = {"warehouse": self.root}, itertools.cycle("AAB")

    def is_killed(self, work, kill_at):
        with on_machine(next(self.machines)):
            return killed_on_a_bucket(partial(work, **self.where), self.root, kill_at or 10**9)


@pytest.fixture(params=["disk", "bucket"])
def machine_class(request, monkeypatch):
    if request.param == "disk":
        return Machine
    monkeypatch.setattr(BucketMachine, "bucket", request.getfixturevalue("bucket"))
    return BucketMachine


def test_seeded_runs(machine_class):
    chosen = settings(
        max_examples=RUNS or 2,
        stateful_step_count=25 if RUNS else 5,
        derandomize=not RUNS,
        phases=list(Phase) if RUNS else [Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(machine_class, settings=chosen)


def test_one_run_with_every_operation(machine_class):
    """So few seeded runs cannot be relied on to meet them all."""
    machine = machine_class()
    machine.start()
    machine.load({"101", "404"}, False, 12)
    machine.back_up()
    machine.issue(9)
    machine.load({"202", "505"}, True, None)
    machine.erase(0, 8)
    machine.undo(9, None)
    machine.upkeep(3)
    machine.rehearse_on_a_spare()
    machine.restore(None)
    machine.load({"202"}, False, None)
    machine.issue(None)
    machine.back_up()
    assert machine.erased == {"202"}
    machine.teardown()


@pytest.mark.long
def test_on_a_bucket_a_kill_anywhere_in_an_erasure_or_a_restore(bucket, monkeypatch):
    monkeypatch.setattr(BucketMachine, "bucket", bucket)
    for kill_at in range(14, 140, 14):
        machine = BucketMachine()
        machine.start()
        machine.back_up()
        machine.erase(0, kill_at)
        machine.restore(kill_at)
        assert machine.expected().keys() == {"202", "303", "999"}
        machine.teardown()
