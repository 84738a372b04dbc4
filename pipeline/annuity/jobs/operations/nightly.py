"""The night's work, as steps that Airflow runs one by one and `nightly` runs in a row."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError, SetupError, explained
from annuity.common.files import printable
from annuity.common.messages import counted, notice
from annuity.common.settings import settings
from annuity.jobs.illustration.runs import nightly_bases
from annuity.jobs.loading.inbox import take_file, waiting_files
from annuity.jobs.operations.upkeep import upkeep
from annuity.jobs.publishing.statement_runs import periods_due
from annuity.jobs.shared.refreshing import refresh
from annuity.jobs.shared.setup import check_setup
from annuity.jobs.shared.snapshot import open_snapshot
from annuity.jobs.shared.storing import Location, open_warehouse
from annuity.warehouse.store import Warehouse


@dataclass(frozen=True, kw_only=True)
class NightlyResult:
    """`problems` names each file that was not loaded, and each later step that failed."""

    files_done: int
    rows_stored: int
    problems: list[str]


def nightly(
    *,
    inbox: str | os.PathLike[str] | None = None,
    run_date: DateLike | None = None,
    scheduler: str | None = None,
    statements: bool = False,
    warehouse: Location = None,
) -> NightlyResult:
    """Load the inbox, then compute again each stored result that is stale, and the dashboard.

    One failure never stops the other steps. Periods that end after `run_date` are left for later.
    With `statements` it also does what the period-end DAG does.
    """
    store, folder = open_warehouse(warehouse), settings().inbox if inbox is None else Path(inbox)
    day = date.today() if run_date is None else as_date(run_date, "run date")
    check_setup(store, scheduler)
    with open_snapshot(store) as snapshot:
        nightly_bases(snapshot)
    stored, problems = [], []
    for file in waiting_files(folder):
        try:
            stored.append(take_file(store, folder, file, day, scheduler))
        except SetupError:
            raise
        except (AnnuityError, OSError) as refusal:
            problems.append(explained(refusal, printable(file.path)))
    notice(
        f"Took {counted(len(stored), 'file')} from {folder}; {len(problems)} could not be loaded."
    )
    if store.exists():
        for step in (*STEPS.values(), *[_print_statements] * statements, _tidy):
            try:
                problems += step(store, day)
            except (AnnuityError, OSError) as refusal:
                problems.append(explained(refusal))
    return NightlyResult(files_done=len(stored), rows_stored=sum(stored), problems=problems)


def report_survey(store: Warehouse, day: date) -> list[str]:
    """Each load has already added its quotes to the survey; this says where the year stands."""
    query = """SELECT coalesce(sum(amount), 0) FROM survey_sums
        WHERE measure = 'requests' AND item = 'counted' AND year(month) = $year"""
    requests = int(store.query(query, {"year": day.year})[0][0].as_py())
    notice(f"The survey counts {counted(requests, 'request')} in {day.year}.")
    return refresh(store, "survey", day).problems


def _refreshing(step: str) -> Callable[[Warehouse, date], list[str]]:
    return lambda store, day: refresh(store, step, day).problems


def _print_statements(store: Warehouse, day: date) -> list[str]:
    from annuity.jobs.publishing.statements import print_own_statements

    with open_snapshot(store) as snapshot:
        periods = periods_due(snapshot, day)
    problems = []
    for period_end in periods:
        try:
            print_own_statements(store, period_end)
        except AnnuityError as refusal:
            problems.append(f"Statements for {period_end}: {refusal}")
    return problems


def update_dashboard(store: Warehouse, day: date) -> list[str]:
    from annuity.jobs.publishing.dashboard import write_dashboard
    from annuity.warehouse.folder import private_folder

    write_dashboard(output=private_folder(store.root / "dashboard"), warehouse=store.root)
    return []


def _tidy(store: Warehouse, day: date) -> list[str]:
    upkeep(warehouse=store.root)
    return []


# Each step returns the problems that it met and went past.
STEPS: dict[str, Callable[[Warehouse, date], list[str]]] = {
    "survey": report_survey,
    **{step: _refreshing(step) for step in ("market", "illustrations", "valuations")},
    "dashboard": update_dashboard,
}
