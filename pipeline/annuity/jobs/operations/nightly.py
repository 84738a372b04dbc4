"""The night's work, as steps that Airflow runs one by one and `nightly` runs in a row."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError, explained
from annuity.common.files import printable
from annuity.common.messages import counted, notice
from annuity.common.settings import settings
from annuity.jobs.illustration.illustrate import ensure_illustrations
from annuity.jobs.illustration.runs import refresh_runs
from annuity.jobs.loading.inbox import take_file, waiting_files
from annuity.jobs.operations.upkeep import upkeep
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
    warehouse: Location = None,
) -> NightlyResult:
    """Load the inbox, then bring market rates, illustrations and the dashboard up to date.

    One failure never stops the other steps. Periods that end after `run_date` are left for later.
    """
    store, folder = open_warehouse(warehouse), settings().inbox if inbox is None else Path(inbox)
    day = date.today() if run_date is None else as_date(run_date, "run date")
    store.exists()
    stored, problems = [], []
    for file in waiting_files(folder):
        try:
            stored.append(take_file(store, folder, file, day, scheduler))
        except (AnnuityError, OSError) as refusal:
            problems.append(explained(refusal, printable(file.path)))
    notice(
        f"Took {counted(len(stored), 'file')} from {folder}; {len(problems)} could not be loaded."
    )
    if store.exists():
        for step in (*STEPS.values(), _tidy):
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
    return []


def update_market(store: Warehouse, day: date) -> list[str]:
    from annuity.jobs.market import benchmarks as market

    market.update_market(date=day, warehouse=store.root)
    return []


def update_illustrations(store: Warehouse, day: date) -> list[str]:
    """Redo the stale runs, and illustrate each ended period that has a census and no run."""
    refresh_runs(store)
    lacking = store.query(
        """SELECT period_end FROM loads
        WHERE kind = 'participants' AND outcome = 'loaded' AND rows_stored > rows_erased
            AND period_end <= $day
        EXCEPT SELECT period_end FROM illustration_runs WHERE basis = 'dol' AND replaced_at IS NULL
        ORDER BY ALL""",
        {"day": day},
    )
    problems = []
    for period_end in lacking["period_end"].to_pylist():
        try:
            ensure_illustrations(store, period_end)
        except AnnuityError as refusal:
            problems.append(f"No illustrations for {period_end}. {refusal}")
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
    "market": update_market,
    "illustrations": update_illustrations,
    "dashboard": update_dashboard,
}
