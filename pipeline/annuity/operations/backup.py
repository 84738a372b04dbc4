"""A consistent, checked copy of the warehouse, which copies only what the last one lacks."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from annuity.common import objects
from annuity.common.errors import SetupError
from annuity.common.messages import warn
from annuity.common.settings import settings_file
from annuity.loading.erased import RECORD, erased_people
from annuity.operations.verify import untied_totals
from annuity.results.storing import Location, now, open_warehouse
from annuity.warehouse.backups import BackupPlace, DamagedBackupError, Manifest
from annuity.warehouse.checksums import checksum_of
from annuity.warehouse.folder import Folder
from annuity.warehouse.inspection import data_files, full_damage
from annuity.warehouse.ledger import DamageError, Ledger, read_ledger, refuse, state_of
from annuity.warehouse.store import Warehouse

SETTINGS = "settings.toml"


@dataclass(frozen=True, kw_only=True)
class Backup:
    """When a backup was made, how many files it holds, and how much was copied this time."""

    made_at: str
    files: int
    files_copied: int
    bytes_copied: int


def backup(destination: str | os.PathLike[str], *, warehouse: Location = None) -> Backup:
    """Copy the tables, keys, record of erasures, statements and settings.

    It takes the place of the backup already there, which stays whole until this one is. Loads may
    run meanwhile. A damaged warehouse is refused.

    Args:
        destination: A folder outside the warehouse, or an `s3://` address.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        `made_at`, the number of `files` held, and this run's `files_copied` and `bytes_copied`.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> made = annuity.backup("safe")
        >>> made.files_copied == made.files  # The next backup copies only what changed.
        True
    """
    store = open_warehouse(warehouse)
    store.require()
    if not objects.is_url(destination) and Path(destination).resolve().is_relative_to(store.root):
        raise SetupError(
            f"{destination} is inside the warehouse.", "Back up to another disk, or to s3://."
        )
    with _one_at_a_time(store), tempfile.TemporaryDirectory(prefix="annuity-") as temporary:
        scratch, made = Path(temporary), []
        place = BackupPlace(os.fspath(destination), scratch)
        refuse(untied_totals(store))
        erased_people(store)
        first_load = store.query("SELECT arg_min(load_id, load_number) FROM loads")[0][0].as_py()
        last = _last_backup(place, first_load)

        def attempt() -> list[str]:
            ledger = read_ledger(store.folder)
            tables = ledger or _steady_tables(store.folder)
            if damage := full_damage(store.folder, tables):
                return damage
            sources, digests = {}, {}
            for name, path, digest in _contents(store.folder, tables, bool(ledger), scratch):
                sources[name], digests[name] = path, digest
            manifest = Manifest(now().isoformat(timespec="seconds"), first_load, digests)
            sizes = place.store(manifest, sources, last)
            made.append(
                Backup(
                    made_at=manifest.made_at,
                    files=len(digests),
                    files_copied=len(sizes),
                    bytes_copied=sum(sizes),
                )
            )
            return []

        refuse(store.undisturbed(attempt))
    return made[0]


def _one_at_a_time(store: Warehouse) -> AbstractContextManager[object]:
    """Or each would delete the copies that the other had just made."""
    is_writable = store.folder.is_writable()
    return FileLock(store.root / "backup.lock", mode=0o660) if is_writable else nullcontext()


def _last_backup(place: BackupPlace, first_load: str | None) -> Manifest | None:
    try:
        last = place.manifest()
    except DamagedBackupError as error:
        warn(f"{error.cause} It is written again.")
        return None
    if last and last.first_load not in (None, first_load):
        raise SetupError(
            f"{place.name} holds the backup of another warehouse, which this one would replace.",
            "Name another place, or delete that backup first.",
        )
    return last


def _steady_tables(folder: Folder) -> Ledger:
    """A warehouse of format 1 is backed up as it is: that is the way back from an upgrade."""
    from annuity.warehouse.logs import ledger_from_logs

    state = state_of(folder, None)
    tables = ledger_from_logs(folder)
    if folder.journal.exists() or state != state_of(folder, None):
        raise DamageError(f"{folder.journal} shows a change that has not finished.")
    return tables


def _contents(
    folder: Folder, tables: Ledger, has_ledger: bool, scratch: Path
) -> Iterator[tuple[str, Path, str]]:
    """Each file's name in the backup, where to read it, and its digest."""

    def inside(path: Path) -> str:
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
    for name, path in (small | {SETTINGS: settings_file()}).items():
        if path.exists():
            copy = Path(shutil.copyfile(path, scratch / name))
            yield name, copy, checksum_of(copy).digest
    for path in [*folder.secrets.glob("*.key"), *(folder.root / "statements").rglob("*")]:
        is_scratch = path.suffix == ".lock" or "/." in inside(path)
        if path.is_file() and not is_scratch:
            with suppress(FileNotFoundError):  # A statement may be withdrawn meanwhile.
                yield inside(path), path, checksum_of(path).digest
