"""The inbox: files wait in KIND/, and leave for archive/ or refused/."""

import calendar
import itertools
import os
import re
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from traceback import walk_tb
from typing import Any

import duckdb
from filelock import FileLock

from annuity.common.errors import AnnuityError, PassingError, SetupError, explained
from annuity.common.files import printable, read_toml
from annuity.common.locations import local_path
from annuity.common.messages import notice, warn
from annuity.common.version import VERSION
from annuity.intake.containers.sources import as_source, content_hash
from annuity.intake.options import ReadOptions
from annuity.jobs.loading.load import load_into, write_ledger
from annuity.jobs.shared import gating
from annuity.jobs.shared.inputs import fields_in_header
from annuity.jobs.shared.setup import check_setup
from annuity.warehouse.definitions import Definition, record_kind, record_kinds
from annuity.warehouse.folder import private_folder
from annuity.warehouse.store import Warehouse

ARCHIVE, REFUSED, READ_OPTIONS = "archive", "refused", "read-options.toml"
REASON_SUFFIX = ".reason.txt"
_QUIET_SECONDS = 60
_UNFINISHED = re.compile(r"[.~].*|.*\.(tmp|part|partial|filepart|crdownload)", re.IGNORECASE)
_DATE_IN_NAME = re.compile(r"(?<!\d)(\d{4})[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
_OUT_OF_RESOURCES = (duckdb.IOException, duckdb.OutOfMemoryException)


@dataclass(frozen=True)
class Waiting:
    """A file that is ready. `after` is the one before it, which it may correct."""

    path: str
    kind: str
    after: str | None


def waiting_files(inbox: Path) -> list[Waiting]:
    """The files that are ready, each kind's oldest first, if the set-up can take them all."""
    check_setup()
    if not local_path(inbox, "The inbox").is_dir():
        raise SetupError(
            f"There is no inbox at {inbox}.",
            f"Create {inbox / 'quotes'} and put files in it, or name another with --inbox.",
        )
    kinds = [name for name, kind in record_kinds().items() if kind.stored]
    found = []
    for folder in sorted(inbox.resolve().iterdir()):
        if folder.name in kinds and folder.is_dir():
            ready = [None, *map(str, _ready_files(folder))]
            found += [Waiting(str(b), folder.name, a) for a, b in itertools.pairwise(ready)]
        elif folder.name not in (ARCHIVE, REFUSED) and not _UNFINISHED.fullmatch(folder.name):
            warn(f"{printable(folder)} is not read. Files wait in one of: {'/, '.join(kinds)}/.")
    for file in found:
        _usable_options(Path(file.path), inbox.resolve(), record_kind(file.kind))
    return found


def _require_access(path: Path, mode: int) -> None:
    if not os.access(path, mode) and path.exists():
        raise SetupError(f"{printable(path)}: permission denied.", "Check its permissions.")


def _ready_files(folder: Path) -> list[Path]:
    ready = []
    _require_access(folder, os.R_OK | os.X_OK)
    for path in folder.rglob("*"):
        hidden = any(map(_UNFINISHED.fullmatch, path.relative_to(folder).parts))
        if not hidden and path.is_dir():
            _require_access(path, os.R_OK | os.X_OK)  # Or its files would be passed over unseen.
        if hidden or path.name == READ_OPTIONS or not path.is_file():
            continue
        changed = path.stat().st_mtime
        # A time far ahead is a sender's wrong clock, and waiting would never end.
        if abs(time.time() - changed) < _QUIET_SECONDS:
            notice(f"{printable(path)} changed in the last minute, and is left for later.")
        else:
            ready.append((changed, path))
    return [path for _, path in sorted(ready)]


def take_file(
    store: Warehouse, inbox: Path, file: Waiting, day: date, scheduler: str | None = None
) -> int:
    """Load a file and archive it, and return the rows stored.

    Bad data moves it to refused/ and raises `AnnuityError`. A `SetupError`, a `PassingError` or
    an `OSError` leaves it where it is.
    """
    inbox, path, kind = inbox.resolve(), Path(file.path), record_kind(file.kind, stored=True)
    check_setup(store, scheduler)
    with FileLock(inbox / ".lock", mode=0o660):
        if not path.exists():
            notice(f"{printable(path)} was already taken.")
            return 0
        if file.after and Path(file.after).exists():
            raise PassingError(
                f"{printable(path)} may correct {printable(file.after)}, which is not loaded yet.",
                "Both are left for the next run.",
            )
        options = _usable_options(path, inbox, kind)
        try:
            supplied = _period(path, inbox, kind, options)
            loaded = load_into(
                store, kind, path, supplied, options, scheduler=scheduler, inbox=inbox
            )
        except (SetupError, PassingError, OSError, MemoryError):
            raise
        except Exception as error:
            failure = _sorted_failure(error, path)
            if isinstance(failure, SetupError | PassingError):
                raise failure from None
            reason = explained(failure, printable(path))
            _record_refusal(store, inbox, path, kind, reason, error)
            moved = _move(path, inbox, REFUSED, day)
            Path(f"{moved}{REASON_SUFFIX}").write_text(reason + "\n", encoding="utf-8")
            raise AnnuityError(reason, f"It is now {printable(moved)}.") from None
        _move(path, inbox, ARCHIVE, day)
        return loaded.rows_stored


def _sorted_failure(error: Exception, path: Path) -> AnnuityError:
    """Which of the three sorts of failure an exception from a load is."""
    left = f"{printable(path)} is not at fault, and is left where it is."
    if isinstance(error, gating.GateError) and any(r.suite != "batch" for r in error.results):
        return SetupError(str(error), left)
    if isinstance(error, AnnuityError):
        return error
    # The text of an unforeseen fault might quote a cell, so only its type and place are kept.
    fault = type(error).__name__
    if isinstance(error, _OUT_OF_RESOURCES):
        return PassingError(f"Disk or memory failed the load ({fault}).", left)
    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__)]
    ours = [name for name in modules if name.startswith("annuity.")]
    in_reader = any(name.startswith("annuity.intake.") and ".gate." not in name for name in ours)
    if in_reader and not isinstance(error, ImportError):
        return AnnuityError(f"Reading failed with {fault}.", "Run `annuity check` on it.")
    return SetupError(
        f"The load failed with {fault} in {ours[-1]}.",
        f"Check the warehouse and the installation; `annuity load` shows more. {left}",
    )


def _usable_options(path: Path, inbox: Path, kind: Definition) -> ReadOptions | None:
    """How to read a file, once it is known that it can be opened and moved."""
    _require_access(path, os.R_OK)
    for folder in (path.parent, inbox, inbox / ARCHIVE, inbox / REFUSED):
        _require_access(folder, os.W_OK | os.X_OK)
    options = read_options(path, inbox)
    # A kind with its own layout takes from a mapping only what it needs.
    mapped = options.headers_by_field() if options and not kind.layout else {}
    if unknown := set(mapped) - {field.name for field in kind.fields}:
        raise SetupError(
            f"The {READ_OPTIONS} for {printable(path)} maps '{min(unknown)}', which is no field "
            f"of {kind.name}.",
            f"Choose from: {', '.join(field.name for field in kind.fields)}.",
        )
    return options


def read_options(path: Path, inbox: Path) -> ReadOptions | None:
    """The nearest read-options.toml in the file's folder or above it."""
    folders = (folder for folder in path.parents if folder.is_relative_to(inbox))
    file = next((f / READ_OPTIONS for f in folders if (f / READ_OPTIONS).is_file()), None)
    if file is None:
        return None
    try:
        options = ReadOptions(**read_toml(file))
        texts = [options.sheet or "", *options.headers_by_field().values()]
        if not all(isinstance(text, str) for text in texts):
            raise TypeError("a sheet's name and each header must be in quotes")
        return options
    except (OSError, ValueError, TypeError, AttributeError, AnnuityError) as error:
        raise SetupError(
            f"{file} cannot be used: {error}.",
            "It may set sheet, encoding, date_order, decimal, serial_dates and [mapping].",
        ) from None


def _period(
    path: Path, inbox: Path, kind: Definition, options: ReadOptions | None
) -> dict[str, date]:
    if "period_end" not in kind.schema.names:
        return {}
    for folder in reversed(path.relative_to(inbox).parts[:-1]):
        with suppress(ValueError):
            return {"period_end": date.fromisoformat(folder)}
    if "period_end" in fields_in_header(path, kind, options):
        return {}
    # Another day in a name is more likely the day of the export than the period's end.
    month_ends = {
        date(year, month, day)
        for year, month, day in (map(int, found) for found in _DATE_IN_NAME.findall(path.name))
        if year > 1900 and 1 <= month <= 12 and day == calendar.monthrange(year, month)[1]
    }
    if len(month_ends) != 1:
        raise AnnuityError(
            f"{printable(path)} does not say which period it is for.",
            f"Put it in a folder such as {kind.name}/2026-06-30/, put that one month end in its "
            "name, or give it a period_end column.",
        )
    return {"period_end": month_ends.pop()}


def _record_refusal(
    store: Warehouse, inbox: Path, path: Path, kind: Definition, reason: str, error: Exception
) -> None:
    entry: dict[str, Any] = {
        "load_id": uuid.uuid4().hex[:12],
        "kind": kind.name,
        "source_file": printable(path),
        "inbox": str(inbox),
        "outcome": "refused",
        "reason": reason,
        "product_version": VERSION,
    }
    with suppress(AnnuityError):
        entry["file_hash"] = content_hash(as_source(path, None, inbox))
    with store.transaction() as transaction:
        write_ledger(transaction, entry)
        if isinstance(error, gating.GateError):
            gating.record_results(transaction, error.results, entry["load_id"])


def _move(path: Path, inbox: Path, where: str, day: date) -> Path:
    kind, *below = path.relative_to(inbox).parts
    target = private_folder(inbox / where).joinpath(kind, str(day), *below)
    target.parent.mkdir(parents=True, exist_ok=True)
    names = (target.with_name(f"{n}-{target.name}") for n in itertools.count(2))
    return path.rename(next(name for name in itertools.chain([target], names) if not name.exists()))
