"""The night's work, as steps that Airflow runs one by one and `nightly` runs in a row."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError, PassingError, SetupError, explained
from annuity.common.messages import counted, notice, warn
from annuity.features.illustration.bases import chosen_convention
from annuity.features.illustration.runs import nightly_bases
from annuity.features.statements.runs import periods_due
from annuity.intake.gate.suites import library_as_judge
from annuity.loading.erased import may_have_returned
from annuity.loading.gating import judge_published_tables
from annuity.loading.inbox import Waiting, waiting_files
from annuity.loading.inbox_batches import in_batches, take_files
from annuity.loading.inbox_contents import prune_archive
from annuity.loading.inbox_places import Inbox, Place, open_inbox
from annuity.loading.setup import check_setup, refuse_mistyped, require_if_made
from annuity.operations.alerts import WHOLE_RUN, report_night
from annuity.operations.findings import Finding
from annuity.operations.metrics import Timings
from annuity.operations.upkeep import upkeep
from annuity.operations.watch import running
from annuity.results.refreshing import Refreshed, refresh
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.store import Warehouse

_TITLE = "annuity nightly"


@dataclass(frozen=True, kw_only=True)
class NightlyResult:
    """`problems` names each file that was not loaded, and each later step that failed."""

    files_done: int
    rows_stored: int
    problems: list[str]


@dataclass(frozen=True)
class _Run:
    """What the night has done so far. It is reported even if the night stops early."""

    failed: list[str] = field(default_factory=list)
    # The kinds of result that it has brought up to date.
    current: list[str] = field(default_factory=list)
    timings: Timings = field(default_factory=Timings)

    def report(self, day: date, inbox: Place, warehouse: Location) -> list[Finding]:
        return report_night(
            _TITLE, day, self.failed, inbox, warehouse, (), self.current, self.timings
        )


def nightly(
    *,
    inbox: str | os.PathLike[str] | None = None,
    run_date: DateLike | None = None,
    scheduler: str | None = None,
    statements: bool = False,
    warehouse: Location = None,
) -> NightlyResult:
    """Load the inbox, then compute again each stored result that is stale, and the dashboard.

    One failure never stops the other steps. A bad night sends one alert.

    Args:
        inbox: The inbox's folder. Default: $ANNUITY_INBOX, else ./inbox.
        run_date: The run's day; periods that end after it are left for later. Default: today.
        scheduler: A Dask scheduler's address, to spread the work. Default: the setting `scheduler`.
        statements: Also make the statements that a period lacks, as the period-end DAG does.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        `files_done`, `rows_stored`, and in `problems` each file or later step that failed.

    Example:
        >>> import annuity
        >>> import os
        >>> os.makedirs("arrivals/quotes")
        >>> annuity.template("quotes").to_pandas().to_csv("arrivals/quotes/new.csv", index=False)
        >>> os.utime("arrivals/quotes/new.csv", (0, 0))  # A file under a minute old would wait.
        >>> annuity.nightly(inbox="arrivals", warehouse="trial")
        NightlyResult(files_done=1, rows_stored=1, problems=[])
    """
    day = date.today() if run_date is None else as_date(run_date, "run date")
    run = _Run()
    try:
        store = open_warehouse(warehouse)
        check_setup(store, scheduler)
        with running(store, "annuity nightly"):
            result = _work(store, open_inbox(inbox), day, scheduler, statements, run)
    except Exception as fault:
        run.failed.append("set-up" if isinstance(fault, SetupError) else WHOLE_RUN)
        try:
            run.report(day, inbox, warehouse)
        except PassingError as undelivered:
            warn(str(undelivered))
        raise
    try:
        for finding in run.report(day, inbox, warehouse):
            notice(f"Needs attention: {finding.what}")
    except PassingError as undelivered:
        result.problems.append(str(undelivered))
    return result


def _work(
    store: Warehouse,
    inbox: Inbox,
    day: date,
    scheduler: str | None,
    statements: bool,
    run: _Run,
) -> NightlyResult:
    with open_snapshot(store) as snapshot:
        nightly_bases(snapshot)
        chosen_convention(snapshot, None)
    stored, problems, began = [], [], time.monotonic()
    for batch in in_batches(files_to_take(store, inbox)):
        taken = take_files(store, inbox, batch, day, scheduler)
        stored += taken.rows_stored
        problems += taken.problems
    notice(
        f"Loaded {counted(len(stored), 'file')} from {inbox}; {len(problems)} could not be loaded."
    )
    run.timings.seconds["load_file"] = time.monotonic() - began
    run.failed.extend([f"load_file ({len(problems)})"] * bool(problems))
    steps = STEPS | ({"statements": _print_statements} if statements else {})
    steps["upkeep"] = lambda store, day: _tidy(store, inbox, day)
    for name, step in steps.items() if store.exists() else ():
        began = time.monotonic()
        try:
            outcome = step(store, day)
        except (AnnuityError, OSError) as refusal:
            outcome = Refreshed(problems=[explained(refusal)])
        problems += outcome.problems
        run.timings.seconds[name] = time.monotonic() - began
        run.failed.extend([name] * bool(outcome.problems))
        run.current.extend(outcome.current)
    return NightlyResult(files_done=len(stored), rows_stored=sum(stored), problems=problems)


def files_to_take(store: Warehouse, inbox: Inbox) -> list[Waiting]:
    """A night's first step. Nothing is computed for a person who should not be there."""
    files = waiting_files(inbox)
    require_if_made(store, inbox)
    if not files:
        refuse_mistyped(store, inbox)
    if store.exists() and may_have_returned(store):
        from annuity.operations.erase import erase_again

        for sentence in erase_again(archives=True, inbox=str(inbox), warehouse=store.location).left:
            warn(sentence)
    return files


def report_survey(store: Warehouse, day: date) -> Refreshed:
    """Each load has already added its quotes to the survey; this says where the year stands."""
    query = """SELECT coalesce(sum(amount), 0) FROM survey_sums
        WHERE measure = 'requests' AND item = 'counted' AND year(month) = $year"""
    requests = int(store.query(query, {"year": day.year})[0][0].as_py())
    if requests:
        notice(f"The survey counts {counted(requests, 'request')} in {day.year}.")
    return refresh(store, "survey", day)


def _refreshing(step: str) -> Callable[[Warehouse, date], Refreshed]:
    return lambda store, day: refresh(store, step, day)


def _print_statements(store: Warehouse, day: date) -> Refreshed:
    from annuity.features.statements.job import print_own_statements

    with open_snapshot(store) as snapshot:
        periods = periods_due(snapshot, day)
    problems = []
    for period_end in periods:
        try:
            print_own_statements(store, period_end)
        except AnnuityError as refusal:
            problems.append(f"Statements for {period_end}: {refusal}")
    return Refreshed(problems=problems)


def update_dashboard(store: Warehouse, day: date) -> Refreshed:
    """Draw the dashboard, and have Great Expectations judge the tables that it shows."""
    from annuity.operations.dashboard import draw_nightly_copy

    with library_as_judge():  # It starts while the dashboard is drawn.
        draw_nightly_copy(store)
        return Refreshed(problems=judge_published_tables(store))


def _tidy(store: Warehouse, inbox: Inbox, day: date) -> Refreshed:
    prune_archive(inbox, day)
    upkeep(warehouse=store.location)
    return Refreshed()


# What a step returns includes the problems that it met and went past.
STEPS: dict[str, Callable[[Warehouse, date], Refreshed]] = {
    "survey": report_survey,
    **{step: _refreshing(step) for step in ("market", "illustrations", "valuations")},
    "dashboard": update_dashboard,
}
