"""Finds damage: every byte for `verify`, or what a glance can show for `status`."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from annuity.warehouse.checksums import Checksum, fault
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.folder import Folder, read_json, write_json
from annuity.warehouse.keys import read_key
from annuity.warehouse.ledger import Ledger, read_ledger


def quick_damage(folder: Folder) -> list[str]:
    """Sizes, logs and keys; and the bytes of any file touched since it was written or verified.

    Decay that no write caused shows only once `full_damage` has seen it.
    """
    if (ledger := read_ledger(folder)) is None:
        return []
    last = read_json(folder.verified)
    verified_ns, suspects = last.get("at_ns", 0), last.get("damaged", [])
    damage = _other_damage(folder, ledger, whole=False)
    for path, expected in data_files(folder, ledger):
        is_untouched = False
        with suppress(OSError, TypeError):
            changed_ns = path.stat().st_ctime_ns
            is_untouched = path.name not in suspects and (
                changed_ns == expected.changed_ns or changed_ns < verified_ns
            )
        if problem := fault(path, expected, () if is_untouched else None):
            damage.append(f"{path} {problem}.")
    return damage


def full_damage(folder: Folder, ledger: Ledger, *, note: bool = False) -> list[str]:
    """All that the tables now need. With `note`, the outcome is kept for `quick_damage`."""
    # A second early, since the file system's clock is coarser than ours.
    started_ns, files = time.time_ns() - 10**9, list(data_files(folder, ledger))
    with ThreadPoolExecutor(4) as pool:
        problems = pool.map(lambda file: fault(*file), files)
    damaged = {path: problem for (path, _), problem in zip(files, problems, strict=True) if problem}
    if note:
        with suppress(OSError):
            write_json(folder.verified, {"at_ns": started_ns, "damaged": [p.name for p in damaged]})
    damage = [f"{path} {problem}." for path, problem in damaged.items()]
    return damage + _other_damage(folder, ledger, whole=True)


def superseded_damage(folder: Folder, ledger: Ledger) -> list[str]:
    return [
        f"{path} {problem}. It is superseded: `annuity upkeep --retention-days 0` deletes it."
        for table, record in ledger.tables.items()
        for name, expected in record.superseded.items()
        if (path := folder.table(table) / name).exists() and (problem := fault(path, expected))
    ]


def data_files(folder: Folder, ledger: Ledger) -> Iterator[tuple[Path, Checksum]]:
    for table, record in ledger.tables.items():
        for name, expected in record.files.items():
            yield folder.table(table) / name, expected


def _other_damage(folder: Folder, ledger: Ledger, *, whole: bool) -> list[str]:
    damage = []
    for name in sorted({*ledger.tables, *stored_tables()}):
        damage += ledger.table(name).log_damage(folder.table(name), whole=whole)
    for name in ledger.with_secrets_of(folder).secrets:
        if not (path := folder.secrets / name).exists():
            damage.append(f"{path} is missing.")
        elif read_key(path) is None:
            damage.append(f"{path} does not match its checksum.")
    return damage
