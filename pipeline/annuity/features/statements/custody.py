"""Looks after the folders of statements: before a run, after it, and when asked to check them."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from annuity.common import objects
from annuity.common.errors import PassingError, SetupError
from annuity.common.files import replacing
from annuity.common.messages import counted, notice, warn
from annuity.common.scratch import scratch_folder
from annuity.common.sql import literal
from annuity.common.transfers import mirrored
from annuity.features.statements.erasure import erase_from_folder, erased_in, indexes_sql
from annuity.features.statements.folders import (
    RECORD,
    FolderRecord,
    is_inside,
    known_places,
    place_of,
    working_copy,
)
from annuity.features.statements.remaking import IssuedStatements
from annuity.features.statements.report.index import checksum
from annuity.features.statements.report.names import UNFINISHED
from annuity.loading.erased import erased_people
from annuity.loading.rolled_back import unsettled_for_statements
from annuity.results.snapshot import open_snapshot
from annuity.warehouse.folder import private_folder
from annuity.warehouse.identity import changing_identity, identity_of
from annuity.warehouse.store import Warehouse

_MOST_NAMED = 20


def register(
    store: Warehouse, location: str | Path, folder: Path, *, issue: bool = False
) -> set[str]:
    """Call it before the first file is written. `folder` is the local copy of an address.

    Afterwards an erasure will reach the folder, and the warehouse knows all that was issued there.
    Returns the names of the issued files at its top, such as print files, of every period.
    """
    record = FolderRecord(store, place := place_of(location), folder)
    identity = identity_of(store.folder)
    _refuse_if_anothers(record)
    if store.is_writable():
        with changing_identity(store) as identity:
            is_own = Path(place).parent == store.location / "statements"
            if place not in identity.folders and not is_own:
                identity.folders.append(place)
    else:
        warn(f"The warehouse is read-only, so an erasure will not know of {place}.")
    catch_up(record)
    if erase_from_folder(record, erased_in(record, erased_people(store))):
        notice(f"Took the statements of erased people out of {place}.")
    _refuse_forgotten_issues(record)
    if identity.names:
        private_folder(folder)
        record.sign(identity, alone=issue)
    if count := record.learn_from_warehouse():
        warn(
            f"An earlier run recorded {counted(count, 'statement')} as issued from {place}, and "
            "did not finish. The index lists them as issued: send them, if you have not."
        )
    query = f"SELECT DISTINCT file FROM issued_statements WHERE {record.is_here_sql()}"
    return set(store.query(f"{query} AND NOT contains(file, '/')")[0].to_pylist())


def refuse_while_rolled_back(store: Warehouse, period_end: date) -> None:
    """Or someone whose correction was rolled back would be sent the wrong figure once more."""
    if count := unsettled_for_statements(store, period_end):
        raise SetupError(
            f"A restore rolled back {counted(count, 'change')} that could alter these statements, "
            "so none was issued.",
            "`annuity status --check` lists each. Do it again or dismiss it, then run this again.",
        )


def _refuse_if_anothers(record: FolderRecord) -> None:
    store, identity = record.store, identity_of(record.store.folder)
    owner = record.other_owner(identity)
    if owner and not (record.runs() or record.is_shared_with(identity.live)):
        return  # It holds only drafts.
    if not owner and identity.live and record.place not in identity.folders:
        query = "SELECT 1 FROM issued_statements WHERE folder = $place LIMIT 1"
        if not is_inside(store, record.place) and store.query(query, {"place": record.place}):
            owner = identity.live.root
    if owner is not None:
        raise SetupError(
            f"{record.place} holds the statements of another warehouse, {owner or 'the live one'}.",
            "Name another folder with --output."
            + " If that warehouse is lost, run `annuity take-over` first." * bool(identity.live),
        )


def _refuse_forgotten_issues(record: FolderRecord) -> None:
    """An earlier release left no record in the folder, but its index says what it issued."""
    listed = indexes_sql(record.folder, "issued_file")
    unknown = record.store.query(
        f"""SELECT DISTINCT issued_file FROM {listed}
        ANTI JOIN issued_statements ON issued_file = file WHERE issued_file <> ''"""
    )[0].to_pylist()
    if count := sum((record.folder / file).is_file() for file in unknown):
        raise SetupError(
            f"The index of {record.place} lists {counted(count, 'file')} as issued, which this "
            "warehouse has no record of. A run would overwrite them.",
            "Restore a later backup. Or name another folder with --output, where those people "
            "will get a new first statement.",
        )


def refuse_if_in_use(record: FolderRecord) -> None:
    from filelock import FileLock, Timeout

    if (lock := record.folder / UNFINISHED / ".lock").exists():
        try:
            FileLock(lock, timeout=0).acquire().lock.release()
        except Timeout:
            raise PassingError(
                "A run is writing statements there.", "Run this again when it has finished."
            ) from None


def catch_up(record: FolderRecord) -> None:
    if count := record.teach_warehouse():
        notice(
            f"Recorded {counted(count, 'statement')} as issued, from the record in {record.place}."
        )


def note_issue(store: Warehouse, location: str | Path) -> None:
    """The last step of a run that issues: the folder gets its own record."""
    with _opened(store, place_of(location), RECORD) as record:
        record.learn_from_warehouse()


@contextmanager
def _opened(store: Warehouse, place: str, only: str = "") -> Iterator[FolderRecord]:
    """Of a place in object storage, `only` one subfolder need be fetched."""
    if not (only and objects.is_url(place)):
        with working_copy(store, place) as folder:
            yield FolderRecord(store, place, folder)
        return
    with mirrored(objects.join(place, only)) as part, scratch_folder() as folder:
        (folder / only).symlink_to(part)
        yield FolderRecord(store, place, folder)


def _reachable(store: Warehouse, only: str = "") -> Iterator[FolderRecord]:
    """The warehouse's folders that are still there, and still its own."""
    identity = identity_of(store.folder)
    for place in known_places(store):
        try:
            if objects.is_url(place) or Path(place).is_dir():
                with _opened(store, place, only) as record:
                    if record.other_owner(identity) is None:
                        yield record
        except (SetupError, PassingError, OSError) as fault:
            warn(f"The statements in {place} could not be reached. {fault}")


def catch_up_with_folders(store: Warehouse) -> None:
    """After a restore, the folders may know of issues that nothing else does."""
    for record in _reachable(store, RECORD):
        catch_up(record)


def damaged_statements(store: Warehouse, *, repair: bool = False) -> list[str]:
    """A sentence for each issued file that is missing or altered, and for what to do."""
    damage = []
    for record in _reachable(store):
        faulty = record.faulty_files()
        if not (record.runs() or any(record.folder.iterdir())):
            continue  # It was emptied on purpose.
        if repair and faulty:
            faulty = {f: faulty[f] for f in faulty.keys() - _make_again(record, list(faulty))}
        if not faulty:
            continue
        named = sorted(faulty.items())[:_MOST_NAMED]
        damage += [f"The issued file {record.place}/{file} {fault}." for file, fault in named]
        query = "SELECT min(period_end) FROM issued_statements WHERE file = $file"
        period_end = store.query(query, {"file": named[0][0]})[0][0].as_py()
        mend = (
            "These cannot be made again in place: put them back from a copy, or move the folder "
            "away if it is no longer needed."
            if repair
            else "`annuity verify --repair` makes them again in place."
        )
        damage.append(
            f"{record.place} has {counted(len(faulty), 'such file')} in all. {mend} `annuity "
            f"statements --reprint --period-end {period_end} --output copies` makes marked copies."
        )
    return damage


def _make_again(record: FolderRecord, files: list[str]) -> set[str]:
    """Only files whose words are on record, and in which no statement would change its page."""
    listed = ", ".join(map(literal, files))
    condition = (
        f"{record.is_here_sql()} AND part IS NOT NULL AND file IN (SELECT unnest([{listed}]))"
    )
    with open_snapshot(record.store) as snapshot, scratch_folder() as scratch:
        is_same: dict[str, bool] = {}
        for row, outcome in IssuedStatements(snapshot, condition).make_files(scratch):
            is_in_place = outcome.first_page == row["first_page"]
            is_same[row["file"]] = is_same.get(row["file"], True) and is_in_place
        sums = {file: checksum(scratch / file) for file in files if is_same.get(file, True)}
        made = {file: found for file, found in sums.items() if found}
        record.expect(made)
        for file in made:
            private_folder((record.folder / file).parent)
            with replacing(record.folder / file, private=True) as copy:
                shutil.copyfile(scratch / file, copy)
    record.teach_warehouse()
    notice(f"Made {counted(len(made), 'issued file')} again in {record.place}.")
    return set(made)


def say_what_cannot_be_made_again(store: Warehouse) -> None:
    with open_snapshot(store) as snapshot:
        IssuedStatements(snapshot, "part IS NULL").warn_of_earlier_releases(notice)
