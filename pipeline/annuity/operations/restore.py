"""Puts a backup in a warehouse's place, once all of it has been copied and checked."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from annuity.common.errors import SetupError
from annuity.common.files import read_toml
from annuity.common.messages import notice, warn
from annuity.common.settings import settings_file
from annuity.loading.erased import RECORD, carry_erasures, erased_people
from annuity.operations.backup import SETTINGS, Backup
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.backups import MANIFEST, BackupPlace
from annuity.warehouse.folder import (
    FORMAT_VERSION,
    Folder,
    make_durable,
    private_folder,
    write_bytes,
)
from annuity.warehouse.keys import read_key
from annuity.warehouse.store import Warehouse


def restore(
    source: str | os.PathLike[str], *, replace: bool = False, warehouse: Location = None
) -> Backup:
    """Make the warehouse what a backup holds. People erased since then stay erased.

    A damaged or partial backup is refused before anything is replaced. If it is cut short, run it
    again.

    Args:
        source: The folder or `s3://` address that `backup` was given.
        replace: Replace a warehouse that is already there. Without it, that is refused.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The backup's `made_at` and `files`, and the `files_copied` and `bytes_copied`.

    Example:
        >>> import annuity
        >>> done = annuity.load("gifts", annuity.template("gifts"), warehouse="trial")
        >>> made = annuity.backup("spare", warehouse="trial")
        >>> restored = annuity.restore("spare", warehouse="second")
        >>> annuity.sql("FROM gifts", warehouse="second").num_rows
        1
    """
    store = open_warehouse(warehouse)
    folder = store.folder
    _refuse_overwriting(folder, replace)
    with folder.staging() as scratch:
        place = BackupPlace(os.fspath(source), scratch)
        if (manifest := place.manifest()) is None:
            raise SetupError(
                f"There is no finished backup at {place.name}: it has no {MANIFEST}.",
                "Name the place that `annuity backup` was given. Nothing was replaced.",
            )
        staged = open_warehouse(scratch / "restored")
        size_bytes = place.fetch(manifest, staged.root)
        staged.require()
        with store.bare_lock():
            _refuse_overwriting(folder, replace)
            _carry_over(store, staged)
            _swap(staged.folder, folder, private_folder(scratch / "replaced"))
        _put_settings_back(staged.root / SETTINGS, store.root)
    with store.connect():
        pass  # Builds the catalog.
    count = len(manifest.digests)
    return Backup(
        made_at=manifest.made_at, files=count, files_copied=count, bytes_copied=size_bytes
    )


def _refuse_overwriting(folder: Folder, replace: bool) -> None:
    if folder.root.is_file():
        folder.exists()
    if not replace and (folder.marker.exists() or folder.table("loads").parent.exists()):
        raise SetupError(
            f"There is already a warehouse at {folder.root}. Nothing was changed.",
            "Add --replace to give up all that it gained since the backup, or name another folder "
            "with --warehouse.",
        )


def _carry_over(store: Warehouse, staged: Warehouse) -> None:
    """Erasing is done in the copy, so that no kill can leave an erased person on show."""
    try:
        carry_erasures(store.root, staged.root)
    except SetupError as error:
        warn(f"{error.cause} The backup's record is used: repeat any erasure made since.")
    for key in store.folder.secrets.glob("*.key"):
        kept = staged.folder.secrets / key.name
        if not (key.name.startswith("erasure-") or kept.exists()) and read_key(key):
            write_bytes(private_folder(kept.parent) / key.name, key.read_bytes())
    if erased_people(staged):
        from annuity.operations.erase import erase_again

        for sentence in erase_again(warehouse=staged.root).left:
            warn(sentence)


def _swap(staged: Folder, folder: Folder, replaced: Path) -> None:
    """The marker refuses every other command from the first step until the last."""
    if not folder.marker.exists() and not folder.ledger.parent.exists():
        folder.prepare()
    folder.mark(FORMAT_VERSION, restoring=1)
    keys = {key.name for key in staged.secrets.glob("*.key")}
    for name in keys:
        (staged.secrets / name).replace(private_folder(folder.secrets) / name)
    if not (staged.root / RECORD).exists():
        (folder.root / RECORD).unlink(missing_ok=True)
    # The record, and the note that these tables have been cleared by it.
    for file in sorted(staged.root.glob("erasures*.json")):
        file.replace(folder.root / file.name)
    for key in folder.secrets.glob("*.key"):
        if key.name not in keys:
            key.unlink()
    for derived in (folder.journal, folder.seal, folder.catalog, folder.verified):
        derived.unlink(missing_ok=True)
    shutil.rmtree(folder.root / "dashboard", ignore_errors=True)
    # Statements of a period that the backup lacks were issued later, and are kept.
    for number, new in enumerate([staged.root / "delta", *staged.root.glob("statements/*")]):
        target = folder.root / new.relative_to(staged.root)
        with suppress(FileNotFoundError):
            target.rename(replaced / str(number))
        if new.exists():
            new.rename(private_folder(target.parent) / target.name)
    for path in [folder.root, *folder.root.glob("delta/**/"), *folder.root.glob("secrets/")]:
        make_durable(path)
    staged.marker.replace(folder.marker)
    make_durable(folder.root)


def _put_settings_back(saved: Path, root: Path) -> None:
    """Settings in force are never replaced, nor made to point at another warehouse."""
    file = settings_file()
    if not saved.exists() or (file.exists() and file.read_bytes() == saved.read_bytes()):
        return
    with suppress(OSError, ValueError):
        named = Path(str(read_toml(saved).get("warehouse", root))).expanduser()
        if not file.exists() and (file.parent / named).resolve() == root:
            write_bytes(file, saved.read_bytes())
            notice(f"Put the backup's settings in {file}.")
            return
    write_bytes(beside := root / "restored-settings.toml", saved.read_bytes())
    warn(f"The backup's settings are not those in force. Compare {beside} with {file}.")
