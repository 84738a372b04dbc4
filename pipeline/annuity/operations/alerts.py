"""One summary of a bad run, and its delivery. It never holds a file's name or an identifier."""

import shlex
import subprocess
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.settings import alert_setting
from annuity.common.transfers import delete
from annuity.loading.inbox_contents import contents
from annuity.loading.inbox_places import Place, open_inbox
from annuity.operations.findings import (
    SEE_THE_LOG,
    Finding,
    findings,
    killed_finding,
    name_digest,
    unmended_refusals,
)
from annuity.operations.metrics import Timings, write_metrics
from annuity.operations.watch import Night, killed, last_night, note_night
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.store import Warehouse

Notifier = Callable[[str], object]
_SECONDS = 60
_WEBHOOK_PAUSES_SECONDS = (0, 1, 2)
# Stands for the name of a step, when the run stopped outside any of them.
WHOLE_RUN = "the whole run"


def report_night(
    title: str,
    day: date,
    failed: Sequence[str],
    inbox: Place,
    warehouse: Location = None,
    notifiers: Sequence[Notifier] = (),
    unchecked: Collection[str] = (),
    timings: Timings | None = None,
) -> list[Finding]:
    """Note that a night has ended, write its metrics, and send a summary if one is needed.

    `unchecked` are kinds of result that the night has just brought up to date, or that another run
    is about to make.
    """
    found = [_failure(name) for name in failed]
    marks = {}
    try:
        store = open_warehouse(warehouse)
        marks = killed(store)
        night = _night_ended(store, inbox)
        found += findings(store, night, max(day, date.today()), unchecked)
        if store.exists():
            # A refused file has a finding of its own, which ends when it is mended.
            lasting = [name for name in failed if "load_file" not in name]
            note_night(store, replace(night, failed=lasting))
    except Exception as fault:  # Whatever broke the night must not silence its alert.
        found.append(Finding("failed", f"The checks could not run ({type(fault).__name__})."))
    with suppress(SetupError):  # The summary tells of a bad setting.
        write_metrics(open_warehouse(warehouse), timings or Timings(), failed, len(found))
    try:
        _send_summary(title, day, found, notifiers)
    finally:
        from annuity.operations.dashboard import show_findings

        with suppress(AnnuityError, OSError):
            show_findings(open_warehouse(warehouse), found)
    for mark in marks:
        delete(mark)
    return found


def _failure(step: str) -> Finding:
    """A step that failed more than once comes with its count, as `load_file (2)`."""
    name, _, count = step.removesuffix(")").partition(" (")
    subject = "The nightly run" if name == WHOLE_RUN else f"The step {name}"
    what = f"{subject} failed." if count in ("", "1") else f"{subject} failed {count} times."
    if name == "load_file":
        what += " Not every file in the inbox was loaded."
    return Finding("failed", what, remedy=SEE_THE_LOG)


def report_run(
    dag_id: str, day: date, failed: Sequence[str], notifiers: Sequence[Notifier] = ()
) -> None:
    """For the other DAGs. A step that failed last night was in that night's summary."""
    marks, said = {}, []
    with suppress(AnnuityError, OSError):
        store = open_warehouse()
        marks, night = killed(store, f"{dag_id}."), last_night(store)
        said = night.failed if time.time() - night.finished < 24 * 3600 else []
    found = [_failure(name) for name in failed if name not in said]
    found += map(killed_finding, sorted(set(marks.values())))
    _send_summary(dag_id, day, found, notifiers)
    for mark in marks:
        delete(mark)


def _night_ended(store: Warehouse, place: Place) -> Night:
    before, now = last_night(store), time.time()
    night = replace(before, finished=now, failed=[])
    refusals = []
    # What is wrong with the inbox or the warehouse is for `findings` to say.
    with suppress(AnnuityError, OSError):
        inbox = open_inbox(place)
        night = replace(night, inbox=str(inbox))
        changing = map(name_digest, contents(inbox).unsettled if inbox.is_there() else [])
        night = replace(night, unsettled={n: before.unsettled.get(n, now) for n in changing})
    with suppress(AnnuityError, OSError):
        if store.exists():
            with open_snapshot(store) as snapshot:
                refusals = [row["load_id"] for row in unmended_refusals(snapshot, before)]
        night = replace(night, refused={load: before.refused.get(load, now) for load in refusals})
    return night


def _send_summary(
    title: str, day: date, found: Sequence[Finding], notifiers: Sequence[Notifier]
) -> None:
    if found:
        lines = "".join(f"- {each.concern}: {each.what}\n" for each in found)
        ending = "`annuity status --check` and the run's log have the details.\n"
        deliver(f"{title} of {day} needs attention.\n{lines}{ending}", notifiers)


def deliver(message: str, notifiers: Sequence[Notifier] = ()) -> None:
    """By every way that is set up. One that fails does not stop the others."""
    ways = [("alert_command", _run_command), ("alert_webhook", _post)]
    faults = []
    for name, send in [*ways, *(("alert_notifier", each) for each in notifiers)]:
        try:
            send(message)
        except Exception as fault:
            # Its text may quote an address or a command that holds a password.
            status = getattr(getattr(fault, "response", None), "status_code", None)
            faults.append(f"{name} ({f'HTTP {status}' if status else type(fault).__name__})")
    if faults:
        raise PassingError(
            f"The alert was not delivered by {', '.join(faults)}.", "Check that setting."
        )


def _run_command(message: str) -> None:
    if command := alert_setting("alert_command"):
        subprocess.run(shlex.split(command), input=message, text=True, timeout=_SECONDS, check=True)


def _post(message: str) -> None:
    if not (url := alert_setting("alert_webhook")):
        return
    import logging

    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)  # It logs the address, which is a secret.
    for number, pause in enumerate(_WEBHOOK_PAUSES_SECONDS, start=1):
        time.sleep(pause)
        try:
            httpx.post(url, json={"text": message}, timeout=_SECONDS / 3).raise_for_status()
            return
        except httpx.HTTPError:
            if number == len(_WEBHOOK_PAUSES_SECONDS):
                raise
