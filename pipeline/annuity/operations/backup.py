"""A consistent, checked copy of the warehouse, which copies only what the last one lacks."""

import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from annuity.common.errors import AnnuityError, SetupError
from annuity.common.locks import holding
from annuity.common.messages import counted, notice, warn
from annuity.common.scratch import scratch_folder
from annuity.common.settings import settings_file
from annuity.common.transfers import copied
from annuity.features.statements.folders import RECORD as FOLDER_RECORD
from annuity.features.statements.folders import FolderRecord, is_inside, known_places, place_of
from annuity.loading.erased import RECORD, KnownErasures, erased_people, may_have_returned
from annuity.loading.rolled_back import outstanding
from annuity.operations.erase import erase_in_copy
from annuity.operations.erase_versions import clear_versions
from annuity.operations.verify import untied_totals
from annuity.results.storing import Location, now, open_warehouse
from annuity.warehouse.backups import (
    BackupPlace,
    DamagedBackupError,
    Manifest,
    generation_name,
    is_of_a_generation,
)
from annuity.warehouse.checksums import checksum_of
from annuity.warehouse.folder import Folder
from annuity.warehouse.identity import Identity, changing_identity, identity_of
from annuity.warehouse.inspection import data_files, full_damage
from annuity.warehouse.ledger import DamageError, Ledger, read_ledger, refuse, state_of
from annuity.warehouse.store import Warehouse

SETTINGS, _STATEMENTS = "settings.toml", "statements"


@dataclass(frozen=True, kw_only=True)
class Backup:
    """When a backup was made, how many files it holds, and how much was copied this time."""

    made_at: str
    files: int
    files_copied: int
    bytes_copied: int
    generation: str = ""


def backup(
    destination: str | os.PathLike[str], *, keep: int = 7, warehouse: Location = None
) -> Backup:
    """Copy the tables, keys, record of erasures, statements and settings.

    Each backup is a new generation, which shares its unchanged files with the others. Erased
    people are taken out of all of them. Loads may run meanwhile. A damaged warehouse is refused.

    Args:
        destination: A folder outside the warehouse, or an `s3://` address.
        keep: How many generations to keep there, this one included.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The `generation`'s name, `made_at`, the number of its `files`, and this run's
        `files_copied` and `bytes_copied`.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> made = annuity.backup("safe")
        >>> made.files_copied == made.files  # The next backup copies only what changed.
        True
    """
    store = open_warehouse(warehouse)
    store.require()
    if is_inside(store, place_of(os.fspath(destination))):
        raise SetupError(
            f"{destination} is inside the warehouse.",
            "Back up to another disk, or to another s3:// prefix.",
        )
    if keep < 1:
        raise AnnuityError(f"--keep {keep} would keep no backup.", "Give 1 or more.")
    with (
        _one_at_a_time(store),
        store.back_end.reading(),
        scratch_folder() as scratch,
        ExitStack() as at_end,
    ):
        place, made = BackupPlace(os.fspath(destination), scratch), []
        refuse(untied_totals(store))
        erased_people(store)
        held, erasures = place.generations(), KnownErasures()
        erasures.add_warehouse(store.root)
        described = _description(store, place, held, erasures)
        place.note_erasures(erasures.as_saved())
        # Only now, so that the copy is clear of every erasure that the generation claims.
        statements = at_end.enter_context(copied(store.location / _STATEMENTS))
        faulty = _faulty_statements(store, statements)

        def attempt() -> list[str]:
            ledger = store.back_end.fetch(logs=True)
            tables = ledger or _steady_tables(store.folder)
            if damage := full_damage(store.folder, tables):
                return damage
            contents = _contents(
                store.folder, tables, bool(ledger), scratch, settings_file(), statements
            )
            sources, digests = _split(contents)
            manifest = _with_good_copies(replace(described, digests=digests), faulty, held)
            sources = {n: path for n, path in sources.items() if manifest.digests[n] == digests[n]}
            made.append((manifest, place.store(manifest, sources, held)))
            return []

        refuse(store.undisturbed(attempt))
        manifest, sizes = made[0]
        cleared = [_cleared(place, manifest, erasures, held)]
        for older in _kept(store, held, keep - 1):
            try:
                cleared.append(_cleared(place, older, erasures, held))
            except (DamagedBackupError, DamageError) as error:
                warn(
                    f"{error.cause} Erased people cannot be taken out of the generation "
                    f"{older.generation}, so it is deleted."
                )
        place.publish(cleared)
        if any(erasures.standing() - set(each.erasures) for each in held):
            for failure in clear_versions(place.location, is_of_a_generation):
                warn(failure.left)
    return Backup(
        made_at=manifest.made_at,
        generation=manifest.generation,
        files=len(manifest.digests),
        files_copied=len(sizes),
        bytes_copied=sum(sizes),
    )


def _one_at_a_time(store: Warehouse) -> AbstractContextManager[object]:
    """Or each would delete the copies that the other had just made."""
    lock = store.location / "backup.lock"
    return holding(lock, "the backups") if store.is_writable() else nullcontext()


def _description(
    store: Warehouse, place: BackupPlace, held: list[Manifest], erasures: KnownErasures
) -> Manifest:
    """The next generation, less its files. A warehouse that must not back up here is refused."""
    [facts] = store.query(
        """SELECT arg_min(load_id, load_number) AS first_load,
            arg_max(load_id, load_number) FILTER (outcome <> 'refused') AS last_load,
            (SELECT coalesce(max(epoch_us(issued_at)), 0) FROM issued_statements) AS last_issue,
            count(*) FILTER (outcome = 'loaded') AS loads,
            (SELECT count(*) FROM issued_statements) AS issued
        FROM loads"""
    ).to_pylist()
    made_at, identity = now().isoformat(timespec="seconds"), identity_of(store.folder)
    manifest = Manifest(
        made_at=made_at,
        digests={},
        generation=generation_name(made_at, [each.generation for each in held]),
        place=place.location,
        erasures=[] if may_have_returned(store) else sorted(erasures.standing()),
        **facts,
    )
    if held:
        _refuse_another(place, held[0], manifest, identity)
        _refuse_older(store, place, held[0], manifest, erasures)
    if store.is_writable():
        with changing_identity(store) as identity:
            identity.backups = list(dict.fromkeys([*identity.backups, place.location]))
    return replace(manifest, identity=asdict(identity))


def _refuse_another(place: BackupPlace, last: Manifest, new: Manifest, identity: Identity) -> None:
    if last.first_load not in (None, new.first_load) or not place.belongs_to(identity, last):
        raise SetupError(
            f"{place.name} holds the backup of another warehouse, which this one would replace.",
            "Name another place. If that warehouse is lost, run `annuity take-over` first."
            if identity.live
            else "Name another place, or delete that backup first.",
        )


def _refuse_older(
    store: Warehouse, place: BackupPlace, last: Manifest, new: Manifest, erasures: KnownErasures
) -> None:
    """As after a copy was put back by hand. A restore keeps a list of what it rolled back."""
    known = "(SELECT load_id FROM loads UNION ALL SELECT load_id FROM rolled_back)"
    has_load = store.query(f"FROM {known} WHERE load_id = $id", {"id": last.last_load or ""})
    noted = set(last.erasures)
    with suppress(DamagedBackupError):
        noted |= KnownErasures.from_saved(place.erasures()).standing()
    # An erasure may have taken the last statement that was issued.
    lacks_issue = new.last_issue < last.last_issue and erasures.standing() <= set(last.erasures)
    if (last.last_load and not has_load) or lacks_issue or noted - erasures.entries.keys():
        raise SetupError(
            f"This warehouse is older than its backup at {place.name}, which has loads, issues or "
            "erasures that it lacks.",
            f"Run `annuity restore {place.name} --replace`, or back up to another place.",
        )


def _kept(store: Warehouse, held: list[Manifest], count: int) -> list[Manifest]:
    """Besides the newest, the last that has loads which were rolled back and are still listed."""
    lost = store.query("SELECT load_id FROM rolled_back ANTI JOIN loads USING (load_id)")
    listed = set(lost.drop_null()[0].to_pylist() if lost and outstanding(store) else ())
    pinned = next((each for each in held if each.last_load in listed), None)
    return [each for place, each in enumerate(held) if place < count or each is pinned]


def _faulty_statements(store: Warehouse, statements: Path) -> list[str]:
    """The issued files under the warehouse that are missing or altered, by their names in it."""
    own = store.location / _STATEMENTS
    below = {
        p: Path(p).relative_to(own) for p in known_places(store) if Path(p).is_relative_to(own)
    }
    return [
        Path(_STATEMENTS, folder, file).as_posix()
        for place, folder in below.items()
        if (statements / folder).is_dir()
        for file in FolderRecord(store, place, statements / folder).faulty_files()
    ]


def _with_good_copies(manifest: Manifest, faulty: list[str], held: list[Manifest]) -> Manifest:
    if not faulty:
        return manifest
    last = held[0] if held else replace(manifest, digests={})
    good = {name: last.digests[name] for name in faulty if name in last.digests}
    warn(
        f"Missing or altered under the warehouse: {counted(len(faulty), 'issued file')}. The "
        f"backup keeps its earlier copies of {len(good):,}. Run `annuity verify --repair`."
    )
    erasures = [name for name in manifest.erasures if name in last.erasures]
    return replace(manifest, digests=manifest.digests | good, erasures=erasures)


def _cleared(
    place: BackupPlace, manifest: Manifest, erasures: KnownErasures, held: list[Manifest]
) -> Manifest:
    """The generation without the people who were erased since it was made."""
    if erasures.standing() <= set(manifest.erasures):
        return manifest
    with scratch_folder() as scratch:
        copy = open_warehouse(scratch / "generation")
        place.fetch(manifest, copy.root)
        erasures.write(copy.root)
        for sentence in erase_in_copy(copy):
            warn(sentence)
        ledger = read_ledger(copy.folder) or Ledger()
        sources, digests = _split(
            _contents(
                copy.folder, ledger, True, scratch, copy.root / SETTINGS, copy.root / _STATEMENTS
            )
        )
        cleared = replace(manifest, digests=digests, erasures=sorted(erasures.standing()))
        place.store(cleared, sources, held)
    notice(f"The generation {manifest.generation} now holds no erased person.")
    return cleared


def _split(contents: Iterator[tuple[str, Path, str]]) -> tuple[dict[str, Path], dict[str, str]]:
    listed = list(contents)
    return {name: path for name, path, _ in listed}, {name: digest for name, _, digest in listed}


def _steady_tables(folder: Folder) -> Ledger:
    """A warehouse of format 1 is backed up as it is: that is the way back from an upgrade."""
    from annuity.warehouse.logs import ledger_from_logs

    state = state_of(folder, None)
    tables = ledger_from_logs(folder)
    if folder.journal.exists() or state != state_of(folder, None):
        raise DamageError(f"{folder.journal} shows a change that has not finished.")
    return tables


def _contents(
    folder: Folder,
    tables: Ledger,
    has_ledger: bool,
    scratch: Path,
    settings: Path,
    statements: Path,
) -> Iterator[tuple[str, Path, str]]:
    """Each file's name in the backup, where to read it, and its digest."""

    def inside(path: Path) -> str:
        if path.is_relative_to(statements):
            return f"{_STATEMENTS}/{path.relative_to(statements).as_posix()}"
        return path.relative_to(folder.root).as_posix()

    for path, expected in data_files(folder, tables):
        yield inside(path), path, expected.digest
    for table, record in tables.tables.items():
        for name, expected in record.log.items():
            path = folder.table(table) / "_delta_log" / name
            yield inside(path), path, expected.digest
    if has_ledger:
        (saved := scratch / "ledger").write_bytes(tables.as_bytes())
        yield inside(folder.ledger), saved, checksum_of(saved).digest
    # The record before its keys, so that a key made meanwhile is not missed.
    small = {inside(folder.marker): folder.marker, RECORD: folder.root / RECORD}
    for name, path in (small | {SETTINGS: settings}).items():
        if path.exists():
            copy = Path(shutil.copyfile(path, scratch / name))
            yield name, copy, checksum_of(copy).digest
    for path in [*folder.secrets.glob("*.key"), *statements.rglob("*")]:
        is_scratch = path.suffix == ".lock" or "/." in inside(path).replace(
            f"/{FOLDER_RECORD}/", "/"
        )
        if path.is_file() and not is_scratch:
            with suppress(FileNotFoundError):  # A statement may be withdrawn meanwhile.
                yield inside(path), path, checksum_of(path).digest
