"""Gathers what must outlive a restore, from warehouses that may be damaged and from backups."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from annuity.common.errors import PassingError, SetupError
from annuity.common.messages import warn
from annuity.common.scratch import scratch_folder
from annuity.loading.erased import KnownErasures
from annuity.warehouse.backups import BackupPlace
from annuity.warehouse.checksums import fault
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.folder import Folder
from annuity.warehouse.identity import identity_of
from annuity.warehouse.ledger import DamageError, read_ledger
from annuity.warehouse.parquet import scan

CARRIED_TABLES = ("issued_statements", "issued_parts", "loads", "withdrawals", "rolled_back")


def readable_tables(folder: Folder) -> tuple[dict[str, str], list[str]]:
    """A subquery for what is sound of each carried table, and the tables that are not whole."""
    import pyarrow as pa
    import pyarrow.parquet as pq
    from deltalake.exceptions import DeltaError

    from annuity.warehouse.delta import Table

    try:
        ledger = read_ledger(folder)
    except DamageError:
        ledger = None
    tables, partial = {}, []
    for name in CARRIED_TABLES:
        path, sound = folder.table(name), []
        if ledger:
            listed = ledger.table(name).files
            sound = [path / file for file in listed if not fault(path / file, listed[file])]
            is_whole = len(sound) == len(listed)
        else:
            is_whole = False
            with suppress(SetupError, DeltaError, OSError, pa.ArrowException):
                for file in Table(path).files():
                    pq.read_table(file)
                    sound.append(file)
                is_whole = True
        tables[name] = f"({scan(stored_tables()[name], sound)})"
        partial += [] if is_whole else [name]
    return tables, partial


def erasures_at(place: BackupPlace) -> KnownErasures:
    """Those that a backup place knows of. An earlier release kept them in the backup itself."""
    known = KnownErasures.from_saved(place.erasures())
    with suppress(SetupError), scratch_folder() as copy:
        if newest := place.manifest():
            place.fetch(newest.only("erasures.json", "secrets/erasure-"), copy)
            known.add_warehouse(copy)
    return known


def erasures_in_backups(folder: Folder) -> Iterable[KnownErasures]:
    for location in identity_of(folder).backups:
        try:
            with scratch_folder() as scratch:
                yield erasures_at(BackupPlace(location, scratch))
        except (SetupError, PassingError, OSError) as error:
            warn(f"The erasures in the backup at {location} could not be read. {error}")


def tell_backups(folder: Folder) -> None:
    """So that an erasure is known even if the whole warehouse is lost before the next backup."""
    for location in identity_of(folder).backups:
        try:
            with scratch_folder() as scratch:
                place = BackupPlace(location, scratch)
                if (newest := place.manifest()) and place.belongs_to(identity_of(folder), newest):
                    known = KnownErasures.from_saved(place.erasures())
                    known.add_warehouse(folder.root)
                    place.note_erasures(known.as_saved())
        except (SetupError, PassingError, OSError) as error:
            warn(f"The backup at {location} does not know of this yet: back up soon. {error}")


def remove(path: Path) -> None:
    with suppress(FileNotFoundError):
        shutil.rmtree(path)
