"""Puts a backup in a warehouse's place, with the issues and erasures that came after it."""

import os
import shutil
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from annuity.common.errors import PassingError, SetupError
from annuity.common.files import printable, read_toml
from annuity.common.messages import counted, notice, warn
from annuity.common.objects import is_url
from annuity.common.settings import settings_file
from annuity.common.transfers import delete, mirrored
from annuity.features.statements.custody import catch_up_with_folders
from annuity.features.statements.folders import FolderRecord, add_issues, note_checksums
from annuity.features.statements.report.index import checksum
from annuity.loading.erased import (
    RECORD,
    KnownErasures,
    erased_people,
    lost_erasures_error,
    read_record,
)
from annuity.loading.rolled_back import outstanding
from annuity.operations.backup import SETTINGS, Backup
from annuity.operations.erase import erase_again, erase_in_copy
from annuity.operations.rolled_back import (
    described,
    note_lost_erasures,
    note_rolled_back,
)
from annuity.operations.salvage import CARRIED_TABLES, erasures_at, readable_tables, remove
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.backups import BackupPlace, DamagedBackupError, Manifest
from annuity.warehouse.folder import (
    FORMAT_VERSION,
    Folder,
    make_durable,
    private_folder,
    read_json,
    write_bytes,
    write_json,
)
from annuity.warehouse.identity import (
    IDENTITY,
    Identity,
    changing_identity,
    host_of,
    identity_of,
    named,
)
from annuity.warehouse.keys import read_key
from annuity.warehouse.ledger import DamageError
from annuity.warehouse.store import Warehouse

_MOST_LISTED = 20


def restore(
    source: str | os.PathLike[str],
    *,
    replace: bool = False,
    generation: str | None = None,
    accept_lost_erasures: bool = False,
    warehouse: Location = None,
) -> Backup:
    """Make the warehouse what a backup holds, but keep what was issued and erased since.

    The loads, undos and withdrawals that it rolls back are listed by `status` until they are done
    again or dismissed. A damaged or partial backup is refused before anything is replaced. If it
    is cut short, run it again.

    Args:
        source: The folder or `s3://` address that `backup` was given.
        replace: Replace a warehouse that is already there. Without it, that is refused.
        generation: The name of the generation to restore. Default: the newest.
        accept_lost_erasures: Go on although some erasures cannot be known, so that erased people
            may come back. Without it, that is refused.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The backup's `generation`, `made_at` and `files`, and the `files_copied` and `bytes_copied`.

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
    if read_json(folder.marker).get("restoring"):
        # The tables that were ready may be all that still knows of the latest issues.
        with store.bare_lock():
            _swap(folder, folder.root / "statements")
        replace = True
    _refuse_overwriting(store, replace)
    with folder.staging() as scratch:
        place = BackupPlace(os.fspath(source), scratch)
        manifest = place.chosen(generation)
        staged = open_warehouse(scratch / "restored")
        size_bytes = place.fetch(manifest, staged.root)
        staged.require()
        if folder.url:
            with staged.locked():
                pass  # This upgrades it: a bucket has never held an earlier format.
        with store.bare_lock():
            _refuse_overwriting(store, replace)
            folder.sweep_staging(older_than=time.time())
            _carry_over(store, staged, place, manifest, accept_lost_erasures)
            if not folder.marker.exists() and not folder.ledger.parent.exists():
                folder.prepare()
            with mirrored(store.location / "statements") as statements:
                _spare_issued_files(store, staged, statements)
                folder.mark(FORMAT_VERSION, restoring=1)
                store.back_end.save()
                staged.root.rename(folder.ready)
                _swap(folder, statements)
            store.back_end.save(whole=True)
    catch_up_with_folders(store)
    for sentence in erase_again(warehouse=store.location).left if erased_people(store) else ():
        warn(sentence)
    if standing := sum(not entry["lifted"] for entry in read_record(store.root)):
        notice(f"Applied {counted(standing, 'erasure')} again, so those people stay erased.")
    _report(store)
    count = len(manifest.digests)
    return Backup(
        made_at=manifest.made_at,
        generation=manifest.generation,
        files=count,
        files_copied=count,
        bytes_copied=size_bytes,
    )


def _refuse_overwriting(store: Warehouse, replace: bool) -> None:
    if (folder := store.folder).root.is_file():
        folder.exists()
    try:
        store.back_end.refresh()
        is_there = folder.marker.exists() or folder.table("loads").parent.exists()
    except DamageError:
        is_there = True
    if is_there and not replace:
        raise SetupError(
            f"There is already a warehouse at {store.location}. Nothing was changed.",
            "Add --replace to give up all that it gained since the backup, or name another folder "
            "with --warehouse.",
        )


def _carry_over(
    store: Warehouse, staged: Warehouse, place: BackupPlace, chosen: Manifest, accepts_loss: bool
) -> None:
    """All of it is done in the copy, so that no kill can leave an erased person on show."""
    later, newest = [store.folder], chosen
    try:
        newest = place.manifest() or chosen
        if newest != chosen:
            later.append(Folder(staged.root.with_name("newest")))
            tables = (f"delta/{name}/" for name in CARRIED_TABLES)
            place.fetch(newest.only("warehouse.json", *tables), later[-1].root)
    except DamagedBackupError as error:
        warn(f"{error.cause} What came after the chosen generation may not all be known.")
        later = later[:1]
    live = Identity.of(newest.identity)
    identity = _identity_after(store.folder, live)
    others = []
    if live.stands_apart_from(store.location):
        with suppress(SetupError, PassingError):
            others = [open_warehouse(live.root).root]
    are_known = _carry_erasures(store.root, staged.root, place, others)
    if not (are_known or accepts_loss):
        raise lost_erasures_error()
    if not (live.names or store.folder.table("loads").parent.exists()):
        warn(
            "This backup does not say which warehouse made it, so it knows of no later erasure. "
            "Repeat any, or run `annuity erase --again --record-from` that warehouse's folder."
        )
    for key in store.folder.secrets.glob("*.key"):
        kept = staged.folder.secrets / key.name
        if not (key.name.startswith("erasure-") or kept.exists()) and read_key(key):
            write_bytes(private_folder(kept.parent) / key.name, key.read_bytes())
    states = [_readable(folder) for folder in later if folder.table("loads").parent.exists()]
    _carry_issues(staged, states)
    note_rolled_back(staged, states)
    if not are_known:
        note_lost_erasures(staged)
    for sentence in erase_in_copy(staged):
        warn(sentence)
    write_json(staged.root / IDENTITY, asdict(identity))


def _identity_after(folder: Folder, backed_up: Identity) -> Identity:
    """It takes the place of the warehouse that was backed up only if that is seen to be gone."""
    identity = identity_of(folder)
    is_itself = bool(set(identity.names) & set(backed_up.names))
    if not backed_up.names:  # An earlier release made the backup.
        is_itself = folder.table("loads").parent.exists() and not identity.live
    is_gone = backed_up.host == host_of(folder) and not backed_up.stands_apart_from(folder.location)
    named(identity, folder)
    if is_itself or is_gone:
        identity.succeed(backed_up)
    else:
        identity.live, identity.spare_since = backed_up, time.time()
    return identity


def _carry_erasures(replaced: Path, staged: Path, place: BackupPlace, others: list[Path]) -> bool:
    """Whether every erasure that the replaced warehouse had made is known."""
    try:
        known, is_place_sound = erasures_at(place), True
    except DamagedBackupError as error:
        warn(error.cause)
        known, is_place_sound = KnownErasures(), False
    for root in (staged, *others, replaced):
        with suppress(PermissionError):
            known.add_warehouse(root)
    is_known = known.covers(replaced) and (is_place_sound or (replaced / RECORD).exists())
    known.write(staged)
    return is_known


def _readable(folder: Folder) -> dict[str, str]:
    tables, partial = readable_tables(folder)
    if partial:
        warn(
            f"Part of {' and '.join(partial)} in {folder.location} cannot be read, so what came "
            "after the backup may not all be known. The folders of statements will say what was "
            "issued."
        )
    return tables


def _carry_issues(staged: Warehouse, states: list[dict[str, str]]) -> None:
    count = sum(add_issues(staged, s["issued_statements"], s["issued_parts"]) for s in states)
    for state in reversed(states):
        changed = staged.query(
            f"""SELECT DISTINCT sha256, later.sha256_after_erasure
            FROM {state["issued_statements"]} AS later SEMI JOIN issued_statements AS kept
                USING (sha256)
            ANTI JOIN issued_statements USING (sha256, sha256_after_erasure)
            WHERE later.sha256_after_erasure IS NOT NULL"""
        )
        note_checksums(staged, dict(zip(*changed.to_pydict().values(), strict=True)))
    if count:
        notice(f"Kept the record of {counted(count, 'statement')} issued since the backup.")


def _spare_issued_files(store: Warehouse, staged: Warehouse, statements: Path) -> None:
    """Where anything was issued, the backup only fills in what is missing or damaged."""
    for copy in staged.root.glob("statements/*/"):
        folder = statements / copy.name
        record = FolderRecord(staged, printable(store.location / "statements" / copy.name), folder)
        rows = staged.query(
            f"""SELECT DISTINCT file, sha256, sha256_after_erasure FROM issued_statements
            WHERE {record.is_here_sql()}"""
        ).to_pylist()
        issued = {row.pop("file"): row.values() for row in rows}
        if not (folder.exists() and (issued or record.runs())):
            continue
        for path in [path for path in copy.rglob("*") if path.is_file()]:
            name = path.relative_to(copy).as_posix()
            is_wanted = not (folder / name).exists()
            if name in issued:
                ours, theirs = (
                    record.is_sound(name, checksum(file), *issued[name])
                    for file in (path, folder / name)
                )
                is_wanted = ours and not theirs
            if not is_wanted:
                path.unlink()


def _swap(folder: Folder, statements: Path) -> None:
    """The marker refuses every other command until the last step. Each step can be run again."""
    ready = Folder(folder.ready)
    if not ready.marker.exists():
        return  # The restore was cut short before this, or another process has finished it.
    keys = {key.name: key.read_bytes() for key in ready.secrets.glob("*.key")}
    for name, content in keys.items():
        write_bytes(private_folder(folder.secrets) / name, content)
    if not (ready.root / RECORD).exists():
        (folder.root / RECORD).unlink(missing_ok=True)
    # The record, and the note that these tables have been cleared by it.
    for file in [*sorted(ready.root.glob("erasures*.json")), ready.root / IDENTITY]:
        write_bytes(folder.root / file.name, file.read_bytes())
    for key in folder.secrets.glob("*.key"):
        if key.name not in keys:
            key.unlink()
    for derived in (folder.journal, folder.seal, folder.catalog, folder.verified):
        derived.unlink(missing_ok=True)
    remove(folder.root / "dashboard")
    delete(folder.location / "dashboard" / "index.html")
    if (ready.root / "delta").exists():
        remove(folder.root / "delta")
        (ready.root / "delta").rename(folder.root / "delta")
    for path in sorted(ready.root.glob("statements/**/*")):
        target = statements / path.relative_to(ready.root / "statements")
        private_folder(target.parent)
        if path.is_file():
            shutil.move(path, target)
    _put_settings_back(ready.root / SETTINGS, folder.location)
    for path in [folder.root, *folder.root.glob("delta/**/"), *folder.root.glob("secrets/")]:
        make_durable(path)
    ready.marker.replace(folder.marker)
    make_durable(folder.root)
    remove(ready.root)


def _put_settings_back(saved: Path, root: Path) -> None:
    """Settings in force are never replaced, nor made to point at another warehouse."""
    file = settings_file()
    if not saved.exists() or (file.exists() and file.read_bytes() == saved.read_bytes()):
        return
    with suppress(OSError, ValueError):
        its_own = Path(str(read_toml(saved).get("warehouse", root))).expanduser()
        if not is_url(its_own):
            its_own = (file.parent / its_own).resolve()
        if not file.exists() and its_own == root:
            write_bytes(file, saved.read_bytes())
            notice(f"Put the backup's settings in {file}.")
            return
    write_bytes(beside := root / "restored-settings.toml", saved.read_bytes())
    warn(f"The backup's settings are not those in force. Compare {beside} with {file}.")


def _report(store: Warehouse) -> None:
    entries = outstanding(store)
    for entry in entries[:_MOST_LISTED]:
        warn(" ".join(described(store, entry)))
    if entries:
        notice(
            "`annuity status --check` lists what was rolled back, in order, until it is done again "
            "or dismissed. Statements that it could change cannot be issued until then."
        )
    if live := identity_of(store.folder).live:
        notice(
            f"This is a spare of the warehouse {live.root or 'that was backed up'}. It leaves that "
            "one's statements, inboxes and backups alone. If that one is lost, run "
            "`annuity take-over`."
        )


def take_over(*, warehouse: Location = None) -> None:
    """Make a spare the live warehouse, with the lost one's statements, inboxes and backups.

    It is refused while the live warehouse is still in its folder.

    Args:
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        None.

    Example:
        >>> import annuity
        >>> import shutil
        >>> done = annuity.load("gifts", annuity.template("gifts"), warehouse="trial")
        >>> made = annuity.backup("spare", warehouse="trial")
        >>> restored = annuity.restore("spare", warehouse="second")
        >>> shutil.rmtree("trial")
        >>> annuity.take_over(warehouse="second")
        >>> annuity.sql("SELECT kind FROM loads", warehouse="second").to_pylist()
        [{'kind': 'gifts'}]
    """
    store = open_warehouse(warehouse)
    store.require()
    with changing_identity(store) as identity:
        if (live := identity.live) and live.stands_apart_from(store.location):
            raise SetupError(
                f"The live warehouse is still at {live.root}.",
                "To replace it, restore over it with --replace, which keeps what it has issued "
                "and erased. Otherwise move it away first."
                + " On S3, it is enough to rename its ledger.json."
                * is_url(live.root),
            )
        if live:
            identity.succeed(live)
    catch_up_with_folders(store)
    for sentence in erase_again(archives=True, warehouse=store.location).left:
        warn(sentence)
    notice(f"{store.location} is the live warehouse.")
