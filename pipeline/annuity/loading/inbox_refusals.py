"""Why a file of the inbox was not loaded: the sort of failure, its record and its wording."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from traceback import walk_tb
from typing import Any

import duckdb

from annuity.common.errors import AnnuityError, PassingError, SetupError, explained
from annuity.common.files import printable
from annuity.common.sql import select
from annuity.intake.batch import Batch
from annuity.intake.pasted import GIVE_THE_PERIOD, IN_AN_OPTIONS_FILE
from annuity.intake.questions import RUN_AGAIN, unanswered, without_effects
from annuity.intake.reading import UnreadableValueError
from annuity.loading import gating
from annuity.loading.history import record_load
from annuity.loading.holds import hold
from annuity.loading.inbox_contents import READ_OPTIONS
from annuity.warehouse.store import Warehouse

_READING_FLAG = re.compile(r"--(set|mapping|sheet|encoding|date-order|decimal|serial-dates)\b")
_OUT_OF_RESOURCES = (duckdb.IOException, duckdb.OutOfMemoryException)


@dataclass(frozen=True)
class Refusal:
    """A file that is at fault. `entry` is its row of `loads`. It has a `batch` if it was read."""

    error: AnnuityError
    entry: dict[str, Any]
    batch: Batch | None


def refusal_of(error: Exception, entry: dict[str, Any], batch: Batch | None) -> Refusal:
    """The file's refusal. A fault that is not the file's is raised instead."""
    if isinstance(error, OSError | MemoryError):
        raise error
    failure = _sorted_failure(error, name := entry["source_file"])
    if isinstance(failure, SetupError | PassingError):
        raise failure from None
    if failure.questions:
        failure = unanswered(name, [*map(without_effects, failure.questions)])
    outcome = {"outcome": "refused", "reason": explained(failure, name)}
    if batch and batch.definition.holds_failed_corrections:
        outcome["plans"] = json.dumps(_plans_of(batch))
    return Refusal(failure, entry | outcome, batch)


def _plans_of(batch: Batch) -> list[str]:
    """A rejected row counts only if its cells are in their places: else its plan may be a name."""
    rejected = select(
        f"""SELECT DISTINCT record_key ->> 1 FROM ({batch.rejects_sql})
        WHERE record_key IS NOT NULL AND field NOT IN ('plan_id', 'participant_id')
            AND TRY_CAST(editable_row ->> 'birth_date' AS DATE) IS NOT NULL"""
    )
    return sorted({*batch.plans, *rejected[0].drop_null().to_pylist()})


def record_refusals(store: Warehouse, refusals: Sequence[Refusal], folder: str) -> list[str]:
    """Returns what to tell each file's sender. `folder` is where such files wait."""
    reasons, verdicts = [], {}
    with store.transaction() as transaction:
        for each in refusals:
            load_id, period_end, holding = each.entry["load_id"], each.entry["period_end"], ""
            if isinstance(each.error, gating.GateError):
                verdicts[load_id] = each.error.results
            if each.batch and each.batch.definition.holds_failed_corrections and period_end:
                holding = hold(transaction, each.batch, period_end, load_id)
            reasons.append(_for_the_inbox(each.entry["reason"], holding, folder))
        record_load(transaction, *(each.entry for each in refusals))
        gating.record_verdicts(transaction, verdicts)
    return reasons


def _for_the_inbox(reason: str, holding: str, folder: str) -> str:
    """A night takes no flags. Lines that are meant to be pasted get no sentence joined on."""
    options_file = f"{folder}/{READ_OPTIONS}"
    reason = reason.replace(IN_AN_OPTIONS_FILE, f"in {options_file}")
    reason = reason.replace(
        GIVE_THE_PERIOD,
        "The file does not say which period it is for. Put it in a folder such as "
        f"{folder}/2026-06-30/, put that one month end in its name, or give it a period_end "
        "column.",
    )
    after = holding.strip()
    if "--answer " in reason:
        reason = reason.replace(RUN_AGAIN, "Load it once with `annuity load`, and")
        after += (
            " `annuity check` shows what each answer does to the figures. A loaded answer is "
            f"remembered for later files. It may also go under [answers] in {options_file}."
        )
    if _READING_FLAG.search(reason):
        after += (
            f" For a file in the inbox, write each flag as a line of {options_file}: see "
            "docs/reference/input-files.md."
        )
    if "\n" in reason:
        return "\n".join(filter(None, [reason.rstrip(), after.strip()])) + "\n"
    return f"{reason} {after.strip()}".rstrip()


def _sorted_failure(error: Exception, path: str) -> AnnuityError:
    """Which of the three sorts of failure an exception from a load is."""
    left = f"{printable(path)} is not at fault, and is left where it is."
    if isinstance(error, gating.GateError) and any(r.suite == "published" for r in error.results):
        return SetupError(str(error), left)
    if isinstance(error, UnreadableValueError):
        return SetupError(f"{error} Correct it in {READ_OPTIONS}.", left)
    if isinstance(error, AnnuityError):
        return error
    # The text of an unforeseen fault might quote a cell, so only its type and place are kept.
    fault = type(error).__name__
    if isinstance(error, _OUT_OF_RESOURCES):
        return PassingError(
            f"The load stopped because of a problem with the disk or memory ({fault}).", left
        )
    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__)]
    ours = [name for name in modules if name.startswith("annuity.")]
    in_reader = any(name.startswith("annuity.intake.") and ".gate." not in name for name in ours)
    if in_reader and not isinstance(error, ImportError):
        return AnnuityError(f"Reading failed with {fault}.", "Run `annuity check` on it.")
    return SetupError(
        f"The load failed with {fault} in {ours[-1]}.",
        f"Check the warehouse and the installation; `annuity load` shows more. {left}",
    )
