"""The inbox: files wait in KIND/, and leave for archive/ or refused/."""

import calendar
import os
import re
import tempfile
import uuid
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from traceback import walk_tb
from typing import Any

import duckdb

from annuity.common.errors import AnnuityError, PassingError, SetupError, explained
from annuity.common.files import printable
from annuity.common.messages import notice, warn
from annuity.common.version import VERSION
from annuity.intake.containers.sources import content_hash
from annuity.intake.doubts import IN_AN_OPTIONS_FILE
from annuity.intake.erasure.files import Edit, without_people
from annuity.intake.erasure.rows import Search
from annuity.intake.options import ReadOptions
from annuity.intake.questions import RUN_AGAIN, unanswered, without_effects
from annuity.loading import gating
from annuity.loading.corrections import Correction
from annuity.loading.erased import erased_people, is_personal, known_plans
from annuity.loading.history import record_load
from annuity.loading.holds import hold
from annuity.loading.inbox_contents import (
    READ_OPTIONS,
    REASON_SUFFIX,
    contents,
    read_options,
    stored_kinds,
)
from annuity.loading.inbox_places import (
    ARCHIVE,
    REFUSED,
    Inbox,
    Place,
    free_name,
    open_inbox,
    put_text,
)
from annuity.loading.load import load_into
from annuity.loading.setup import check_setup
from annuity.results.inputs import fields_in_header, open_input
from annuity.warehouse.definitions import Definition, record_kind
from annuity.warehouse.store import Warehouse

_READING_FLAG = re.compile(r"--(set|mapping|sheet|encoding|date-order|decimal|serial-dates)\b")
_DATE_IN_NAME = re.compile(r"(?<!\d)(\d{4})[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
_OUT_OF_RESOURCES = (duckdb.IOException, duckdb.OutOfMemoryException)
_MOST_NAMED = 20


@dataclass(frozen=True)
class Waiting:
    """A file that is ready. `after` is the one before it, which it may correct."""

    path: str
    kind: str
    after: str | None


def waiting_files(place: Place | Inbox) -> list[Waiting]:
    """The files that are ready, each kind's oldest first, if the set-up can take them all.

    Whatever is passed over is named.
    """
    check_setup()
    inbox = open_inbox(place)
    if not inbox.is_there():
        raise SetupError(
            f"There is no inbox at {inbox}.",
            f"Create {inbox.at('quotes')} and put files in it, or name another with --inbox.",
        )
    found, kinds = contents(inbox), stored_kinds()
    used = {ARCHIVE, REFUSED, *kinds, *(item.name.partition("/")[0] for item in found.astray)}
    unknown = [name for name in inbox.folders() if name not in used and name[0] != "."]
    for names, say, why in (
        (
            [*unknown, *(item.name for item in found.astray)],
            warn,
            f"is not read. Plain files wait in one of: {'/, '.join(kinds)}/.",
        ),
        (
            [item.name for item in found.unfinished],
            warn,
            "is not read, as its name is that of an unfinished upload. If it is whole, rename it.",
        ),
        (
            [item.name for item in found.unsettled],
            notice,
            "changed in the last minute, and is left for later.",
        ),
    ):
        for name in names[:_MOST_NAMED]:
            say(f"{printable(inbox.at(name))} {why}")
        if names[_MOST_NAMED:]:
            say(f"The same holds for {len(names) - _MOST_NAMED:,} more.")
    files: list[Waiting] = []
    for item in found.ready:
        kind = item.name.partition("/")[0]
        _usable_options(item.name, inbox, record_kind(kind))
        after = files[-1].path if files and files[-1].kind == kind else None
        files.append(Waiting(inbox.at(item.name), kind, after))
    return files


def take_file(
    store: Warehouse, place: Place | Inbox, file: Waiting, day: date, scheduler: str | None = None
) -> int:
    """Load a file and archive it, and return the rows stored.

    Bad data moves it to refused/ and raises `AnnuityError`. A `SetupError`, a `PassingError` or
    an `OSError` leaves it where it is.
    """
    inbox, path, kind = open_inbox(place), file.path, record_kind(file.kind, stored=True)
    name = path.removeprefix(f"{inbox}/")
    check_setup(store, scheduler)
    with inbox.lock(store):
        if not (as_found := inbox.item(name)):
            notice(f"{printable(path)} was already taken.")
            return 0
        if file.after and inbox.has(file.after.removeprefix(f"{inbox}/")):
            raise PassingError(
                f"{printable(path)} may correct {printable(file.after)}, which is not loaded yet.",
                "Both are left for the next run.",
            )
        options = _usable_options(name, inbox, kind)

        def file_away(where: str) -> str:
            if inbox.item(name) != as_found:
                raise PassingError(
                    f"{printable(path)} changed while it was read.", "It is left for the next run."
                )
            return _file_away(store, inbox, name, f"{where}/{kind.name}/{day}", options)

        supplied: dict[str, date] = {}
        folders = name.lower().replace("_", "-").split("/")[1:-1]
        how = Correction(replace="replace" in folders, keep_absent="keep-absent" in folders)
        try:
            supplied = _period(name, inbox, kind, options)
            loaded = load_into(
                store,
                kind,
                path,
                supplied,
                options,
                scheduler=scheduler,
                inbox=str(inbox),
                correction=how,
            )
        except (SetupError, PassingError, OSError, MemoryError):
            raise
        except Exception as error:
            failure = _sorted_failure(error, path)
            if isinstance(failure, SetupError | PassingError):
                raise failure from None
            if failure.questions:
                failure = unanswered(printable(path), [*map(without_effects, failure.questions)])
            reason = explained(failure, printable(path))
            period_end = supplied.get("period_end") or getattr(error, "period_end", None)
            entry = {"kind": kind.name, "period_end": period_end, "reason": reason}
            holding = _record_refusal(store, inbox, path, entry, error)
            reason = _for_the_inbox(reason, holding, printable(inbox.at(kind.name)))
            moved = file_away(REFUSED)
            put_text(inbox, f"{moved}{REASON_SUFFIX}", reason.rstrip() + "\n", like=moved)
            raise AnnuityError(reason, f"It is now {printable(inbox.at(moved))}.") from None
        file_away(ARCHIVE)
        return loaded.rows_stored


def _for_the_inbox(reason: str, holding: str, folder: str) -> str:
    """A night takes no flags. Lines that are meant to be pasted get no sentence joined on."""
    options_file = f"{folder}/{READ_OPTIONS}"
    reason = reason.replace(IN_AN_OPTIONS_FILE, f"in {options_file}")
    after = holding.strip()
    if "--answer " in reason:
        reason = reason.replace(RUN_AGAIN, "Load it once with `annuity load`, and")
        after += (
            " `annuity check` shows what each answer does to the figures. A loaded answer is "
            f"remembered for later files. It may also go under [answers] in {options_file}."
        )
    if _READING_FLAG.search(reason):
        after += f" In the inbox a flag is a line of {options_file}: see docs/input-files.md."
    if "\n" in reason:
        return "\n".join(filter(None, [reason.rstrip(), after.strip()])) + "\n"
    return f"{reason} {after.strip()}".rstrip()


def _sorted_failure(error: Exception, path: str) -> AnnuityError:
    """Which of the three sorts of failure an exception from a load is."""
    left = f"{printable(path)} is not at fault, and is left where it is."
    if isinstance(error, gating.GateError) and any(r.suite == "published" for r in error.results):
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


def _usable_options(name: str, inbox: Inbox, kind: Definition) -> ReadOptions | None:
    """How to read a file, once it is known that it can be opened and moved."""
    inbox.require(name, os.R_OK)
    for folder in (name.rpartition("/")[0], "", ARCHIVE, REFUSED):
        inbox.require(folder, os.W_OK | os.X_OK)
    options = read_options(name, inbox)
    # A kind with its own layout takes from a mapping only what it needs.
    mapped = options.field_sources() if options and not kind.layout else {}
    if unknown := set(mapped) - {field.name for field in kind.fields}:
        raise SetupError(
            f"The {READ_OPTIONS} for {printable(inbox.at(name))} maps '{min(unknown)}', which is "
            f"no field of {kind.name}.",
            f"Choose from: {', '.join(field.name for field in kind.fields)}.",
        )
    return options and options.with_spare_answers()


def _period(
    name: str, inbox: Inbox, kind: Definition, options: ReadOptions | None
) -> dict[str, date]:
    if "period_end" not in kind.schema.names:
        return {}
    path, (*folders, last) = inbox.at(name), name.split("/")
    for folder in reversed(folders):
        with suppress(ValueError):
            return {"period_end": date.fromisoformat(folder)}
    if options and "period_end" in options.field_sources():
        return {}
    if "period_end" in fields_in_header(path, kind, options):
        return {}
    # Another day in a name is more likely the day of the export than the period's end.
    month_ends = {
        date(year, month, day)
        for year, month, day in (map(int, found) for found in _DATE_IN_NAME.findall(last))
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
    store: Warehouse, inbox: Inbox, path: str, known: dict[str, Any], error: Exception
) -> str:
    """Returns a sentence on the people whom it holds, if any."""
    entry = known | {
        "load_id": uuid.uuid4().hex[:12],
        "source_file": printable(path),
        "inbox": str(inbox),
        "outcome": "refused",
        "product_version": VERSION,
    }
    with suppress(AnnuityError), open_input(path, None) as opened:
        entry["file_hash"] = content_hash(opened.source)
    with store.transaction() as transaction:
        record_load(transaction, entry)
        if isinstance(error, gating.GateError):
            gating.record_results(transaction, error.results, entry["load_id"])
        return hold(transaction, error, entry["load_id"])


def _file_away(
    store: Warehouse, inbox: Inbox, name: str, folder: str, options: ReadOptions | None
) -> str:
    """Move a file, and return its new name. No erased person's lines go with it."""
    kind, _, below = name.partition("/")
    is_astray = not is_personal(record_kind(kind))
    with tempfile.TemporaryDirectory(prefix="annuity-") as scratch:
        edit = Edit()
        if (folder.startswith(REFUSED) or not is_astray) and (people := erased_people(store)):
            search = Search(
                people,
                record_kind("participants" if is_astray else kind),
                ReadOptions() if is_astray or not options else options,
                frozenset(known_plans(store)),
                is_astray=is_astray,
            )
            with inbox.fetched(name) as path:
                edit = without_people(path, Path(scratch), search)
        target = free_name(inbox, f"{folder}/{below}{edit.suffix}")
        if edit.copy:
            inbox.put(edit.copy, target, like=name)
            inbox.delete(name)
            notice(f"{printable(inbox.at(target))} held erased people: {edit.done}.")
        else:
            inbox.move(name, target)
    if edit.doubt and not is_astray:
        warn(f"{printable(inbox.at(target))} could not be cleared of erased people. Delete it.")
    return target
