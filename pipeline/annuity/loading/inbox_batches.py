"""Takes an inbox's files in batches: each is read on its own, and many are stored together.

The tables end as they would if each file were loaded in its turn. Files wait to be stored only
while they share no record, and one that fails takes no other with it.
"""

import itertools
import shutil
import tempfile
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from annuity.common.errors import AnnuityError, PassingError, SetupError, explained
from annuity.common.files import printable
from annuity.common.messages import notice
from annuity.intake.containers.sources import as_source, content_hash
from annuity.intake.erasure.people import People
from annuity.intake.erasure.screening import may_hold
from annuity.intake.options import ReadOptions
from annuity.loading import history
from annuity.loading.arrivals import Arrival, LoadResult, Stored, gated, read_arrival
from annuity.loading.committing import claims_of, store_arrivals
from annuity.loading.corrections import Correction
from annuity.loading.erased import read_record
from annuity.loading.inbox import Waiting, file_away, period_of_file, usable_options
from annuity.loading.inbox_contents import REASON_SUFFIX
from annuity.loading.inbox_places import ARCHIVE, REFUSED, Inbox, Item, Place, open_inbox, put_text
from annuity.loading.inbox_refusals import Refusal, record_refusals, refusal_of
from annuity.loading.setup import check_setup
from annuity.results.inputs import OpenInput
from annuity.warehouse.definitions import record_kind
from annuity.warehouse.store import Warehouse

# A kill loses at most the reading of one batch.
FILES_PER_BATCH = 1000
# The rows that wait to be stored together are held in memory. A larger file is stored alone.
_MOST_ROWS_TOGETHER = 100_000


@dataclass
class Taken:
    """The rows stored from each file that was archived, and why each other file was not."""

    rows_stored: list[int] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    # Whether a passing fault left files in the inbox, so that another try may do more.
    has_left_files: bool = False

    def raise_problems(self) -> None:
        if self.problems:
            raise (PassingError if self.has_left_files else AnnuityError)("\n".join(self.problems))


def in_batches(files: Sequence[Waiting]) -> list[list[Waiting]]:
    """The files in their order, in batches of one kind."""
    kinds = (list(alike) for _, alike in itertools.groupby(files, lambda file: file.kind))
    return [
        alike[first : first + FILES_PER_BATCH]
        for alike in kinds
        for first in range(0, len(alike), FILES_PER_BATCH)
    ]


def take_files(
    store: Warehouse,
    place: Place | Inbox,
    files: Sequence[Waiting],
    day: date,
    scheduler: str | None = None,
) -> Taken:
    """Load one batch. A good file moves to archive/, and a bad one to refused/.

    A passing fault leaves its file where it is, with the later ones, which may correct it. A
    `SetupError` does the same, and is raised.
    """
    inbox = open_inbox(place)
    check_setup(store, scheduler)
    with inbox.lock(store), store.folder.staging() as scratch:
        taking = _Taking(store, inbox, files[0].kind, day, scheduler, scratch)
        try:
            taking.take(files)
        except SetupError:
            raise
        except (PassingError, OSError) as fault:
            taking.leave_the_rest(files, fault)
        finally:
            taking.stored.close()
    return taking.taken


@dataclass
class _File:
    """A file that has been read, and is still in the inbox."""

    path: str
    as_found: Item
    options: ReadOptions | None
    scratch: Path
    # A `LoadResult` if it was loaded before.
    outcome: Arrival | LoadResult | Refusal


class _Taking:
    def __init__(
        self,
        store: Warehouse,
        inbox: Inbox,
        kind: str,
        day: date,
        scheduler: str | None,
        scratch: Path,
    ) -> None:
        self._store, self._inbox, self._kind = store, inbox, record_kind(kind, stored=True)
        self._day, self._scheduler, self._scratch = day, scheduler, scratch
        self.stored, self.taken = Stored(store, self._kind), Taken()
        self._done: set[str] = set()
        self._said: set[str] = set()
        # The files that are read and not yet stored, what they have in common, and their records.
        self._waiting: list[_File] = []
        self._likeness: Hashable = None
        self._claims: set[tuple[str, ...]] = set()

    def take(self, files: Sequence[Waiting]) -> None:
        first = files[0]
        if first.after and self._inbox.has(self._name(first.after)):
            raise PassingError(_after(first.path, first.after))
        try:
            for file in files:
                self._read(file.path)
        except (AnnuityError, OSError):
            self._commit_waiting()  # The files before the fault have no part in it.
            raise
        self._commit_waiting()

    def leave_the_rest(self, files: Sequence[Waiting], fault: PassingError | OSError) -> None:
        first, *later = [file.path for file in files if file.path not in self._done]
        self.taken.problems += [explained(fault, printable(first))]
        self.taken.problems += [_after(path, first) for path in later]
        self.taken.has_left_files = True

    def _name(self, path: str) -> str:
        return path.removeprefix(f"{self._inbox}/")

    def _read(self, path: str) -> None:
        name = self._name(path)
        if not (as_found := self._inbox.item(name)):
            notice(f"{printable(path)} was already taken.")
            self._done.add(path)
            self.taken.rows_stored.append(0)
            return
        options = usable_options(name, self._inbox, self._kind)
        folders = name.lower().replace("_", "-").split("/")[1:-1]
        how = Correction(replace="replace" in folders, keep_absent="keep-absent" in folders)
        waiting = self._waiting[-1:]
        if waiting and waiting[0].options != options:
            self._commit_waiting()  # Its answers are remembered, and this file may need them.
        scratch = Path(tempfile.mkdtemp(dir=self._scratch))
        scratch.chmod(self._scratch.stat().st_mode)  # A cluster's workers may be other users.
        entry: dict[str, Any] = history.new_entry(self._kind)
        entry |= {"source_file": printable(path), "inbox": str(self._inbox), "period_end": None}
        outcome: Arrival | LoadResult | Refusal
        try:
            opened = OpenInput(as_source(path, options, scratch))
            entry["file_hash"] = content_hash(opened.source)
            how.require_fit_for(self._kind)
            supplied = period_of_file(name, self._inbox, self._kind, options)
            entry |= supplied
            outcome = read_arrival(
                self.stored, opened, supplied, how, self._scheduler, str(self._inbox), self._said
            )
        except Exception as error:
            outcome = refusal_of(error, entry, None)
        if isinstance(outcome, Arrival):
            outcome = self._gated(outcome)
        if isinstance(outcome, Refusal):
            self._make_room("refused", set())
        self._waiting.append(_File(path, as_found[0], options, scratch, outcome))

    def _gated(self, arrival: Arrival) -> Arrival | Refusal:
        # What --keep-absent keeps is read from the tables, so those must be up to date.
        is_alone = arrival.how.keep_absent or arrival.batch.rows_read > _MOST_ROWS_TOGETHER
        likeness = arrival.load_id if is_alone else (arrival.period_end, arrival.how)
        claims = set() if is_alone else claims_of(arrival)
        if self._likeness != "refused":
            self._make_room(likeness, claims)
        try:
            arrival = gated(self.stored, arrival)
        except Exception as error:
            return _refused(arrival, error)
        if self._likeness == "refused":
            self._make_room(likeness, claims)
        self.stored.note(arrival)
        return arrival

    def _make_room(self, likeness: Hashable, claims: set[tuple[str, ...]]) -> None:
        """Store the files that wait, unless one more with these records may join them."""
        is_full = len(self._claims) + len(claims) > _MOST_ROWS_TOGETHER
        if likeness != self._likeness or is_full or not self._claims.isdisjoint(claims):
            self._commit_waiting()
        self._likeness = likeness
        self._claims |= claims

    def _commit_waiting(self) -> None:
        files, self._waiting, self._claims = self._waiting, [], set()
        if not files:
            return
        self.stored.close()
        self.stored = Stored(self._store, self._kind)
        unchanged = list(itertools.takewhile(self._is_unchanged, files))
        for is_refused, alike in itertools.groupby(
            unchanged, lambda file: isinstance(file.outcome, Refusal)
        ):
            (self._refuse if is_refused else self._commit)(list(alike))
        for file in files:
            shutil.rmtree(file.scratch, ignore_errors=True)
        if changed := files[len(unchanged) :]:
            raise _changed(changed[0])

    def _commit(self, files: list[_File]) -> None:
        """If they are refused together, each half is tried, until the file at fault is alone."""
        arrivals = [file.outcome for file in files if isinstance(file.outcome, Arrival)]
        try:
            results = iter(store_arrivals(self._store, arrivals) if arrivals else ())
        except Exception as error:
            refusal = _refused(arrivals[0], error)
            if len(files) == 1:
                files[0].outcome = refusal
                self._refuse(files)
            else:
                self._commit(files[: len(files) // 2])
                self._commit(files[len(files) // 2 :])
            return
        for file in files:
            self._file_away(file, ARCHIVE)
            is_new = isinstance(file.outcome, Arrival)
            self.taken.rows_stored.append(next(results).rows_stored if is_new else 0)
            self._done.add(file.path)

    def _refuse(self, files: list[_File]) -> None:
        refusals = [file.outcome for file in files if isinstance(file.outcome, Refusal)]
        reasons = record_refusals(self._store, refusals, printable(self._inbox.at(self._kind.name)))
        for file, reason in zip(files, reasons, strict=True):
            moved = self._file_away(file, REFUSED)
            refusal = AnnuityError(reason, f"It is now {printable(self._inbox.at(moved))}.")
            self.taken.problems.append(explained(refusal, printable(file.path)))
            self._done.add(file.path)
            with suppress(PassingError, OSError):  # The table `loads` has the reason too.
                put_text(self._inbox, moved + REASON_SUFFIX, reason.rstrip() + "\n", like=moved)

    def _is_unchanged(self, file: _File) -> bool:
        return self._inbox.item(file.as_found.name) == [file.as_found]

    def _file_away(self, file: _File, where: str) -> str:
        if not self._is_unchanged(file):
            raise _changed(file)

        def may_hold_erased(people: People, path: Path) -> bool:
            read = file.outcome
            if not isinstance(read, Arrival) or read.suppressed:
                return True
            if read.erasures != read_record(self._store.root):
                return True
            return may_hold(people, path, read.batch.lines, read.batch.read_as["format"])

        folder, name = f"{where}/{self._kind.name}/{self._day}", file.as_found.name
        return file_away(self._store, self._inbox, name, folder, file.options, may_hold_erased)


def _refused(arrival: Arrival, error: Exception) -> Refusal:
    known = (
        "load_id",
        "kind",
        "product_version",
        "source_file",
        "file_hash",
        "inbox",
        "period_end",
    )
    return refusal_of(error, {name: arrival.entry[name] for name in known}, arrival.batch)


def _changed(file: _File) -> PassingError:
    return PassingError(
        f"{printable(file.path)} changed while it was read.", "It is left for the next run."
    )


def _after(path: str, earlier: str) -> str:
    return (
        f"{printable(path)} may correct {printable(earlier)}, which is not loaded yet. "
        "Both are left for the next run."
    )
