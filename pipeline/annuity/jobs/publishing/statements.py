"""Participants' lifetime income statements, from the stored illustrations."""

import os
from calendar import monthrange
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from annuity.common.checks import choice
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.locations import local_path
from annuity.common.messages import notice
from annuity.common.settings import settings
from annuity.illustration.basis import STATUTORY
from annuity.illustration.contract import CONTRACT
from annuity.illustration.projection import Projection
from annuity.jobs.publishing.statement_rows import StatementRows
from annuity.jobs.publishing.statement_runs import own_folder, record_statements
from annuity.jobs.shared.snapshot import open_snapshot
from annuity.jobs.shared.storing import Location
from annuity.reports.statement.files import write_print_files, write_separate_files
from annuity.reports.statement.index import StatementRun, write_index
from annuity.reports.statement.layout import Layout
from annuity.reports.statement.plans import wordings_by_plan
from annuity.warehouse.folder import private_folder
from annuity.warehouse.store import Warehouse

PathLike = str | os.PathLike[str]


def write_statements(
    *,
    period_end: DateLike,
    output: PathLike,
    period_start: DateLike | None = None,
    basis: str = STATUTORY,
    plan_id: str | None = None,
    file_format: str = "pdf",
    per_plan: bool = False,
    wording: PathLike | None = None,
    logo: PathLike | None = None,
    contact: str | None = None,
    features_note: bool = False,
    market_basis: str | None = None,
    retirement_age: int | None = None,
    return_pct: float | None = None,
    inflation_pct: float | None = None,
    scheduler: str | None = None,
    warehouse: Location = None,
) -> StatementRun:
    """Write the lifetime income page of each loaded participant's benefit statement.

    Illustrations that are lacking or stale are computed and stored first. The period is the three
    months to `period_end` unless `period_start` is given. `file_format` is `pdf` or `html`, and
    `per_plan` makes one PDF of each plan. `wording` is a wording file, or a folder of them by plan.
    `features_note`, `market_basis` and a projection (`retirement_age`, `return_pct` and
    `inflation_pct` together) add information apart from the required figures. Run it again after
    a stop: it keeps each file that is already right.
    """
    last = as_date(period_end, "period end")
    first = three_months_to(last) if period_start is None else as_date(period_start, "period start")
    if first > last:
        raise AnnuityError(f"--period-start {first} is after --period-end {last}.", "Swap them.")
    suffix = "." + choice(file_format, "--format", ("pdf", "html"))
    if per_plan and suffix != ".pdf":
        raise AnnuityError("A plan's print file is a PDF.", "Leave out --per-plan or --format.")
    projection = _projection(retirement_age, return_pct, inflation_pct)
    with open_snapshot(warehouse) as snapshot:
        rows = StatementRows(snapshot, last, basis, plan_id, market_basis, projection)
        wordings = wordings_by_plan(
            rows.plan_sizes,
            settings().statement_wording if wording is None else Path(wording),
            contract=basis == CONTRACT,
            logo=None if logo is None else Path(logo),
            contact=contact,
        )
        layout = Layout(
            local_path(output, "output"), suffix, per_plan, first, features_note, wordings
        )
        layout.check(rows.sample)
        notice(f"Statement period: {first} to {last}{'' if period_start else ' (three months)'}.")
        private_folder(layout.folder)
        write_files = write_print_files if per_plan else write_separate_files
        with rows.stored() as (printed_from, stored):
            done = write_files(layout.pieces(stored), private_folder(layout.scratch), scheduler)
            run = write_index(done, layout, sum(rows.plan_sizes.values()))
            bases = [basis] if market_basis is None else [basis, market_basis]
            record_statements(
                printed_from,
                last,
                bases,
                plan_id,
                layout.folder,
                on_set_wording=wording is None,
                is_whole=not run.failed,
            )
    if not per_plan:
        layout.warn_of_leftovers(last, listed=run.made + run.kept)
    return replace(run, caveats=tuple(caveat.sentence for caveat in printed_from.caveats))


def _projection(
    retirement_age: int | None, return_pct: float | None, inflation_pct: float | None
) -> Projection | None:
    if retirement_age is None and return_pct is None and inflation_pct is None:
        return None
    if retirement_age is None or return_pct is None or inflation_pct is None:
        raise AnnuityError(
            "A projection needs --retirement-age, --return-pct and --inflation-pct.",
            "Give all three, or none.",
        )
    return Projection(retirement_age, return_pct, inflation_pct)


def three_months_to(last: date) -> date:
    """The first day of the three months that end on `last`."""
    year, month = divmod(12 * last.year + last.month - 1 - 3, 12)
    days = monthrange(year, month + 1)[1]
    # A period that ends with a month begins with one, however long the months are.
    ends_month = last.day == monthrange(last.year, last.month)[1]
    return date(year, month + 1, days if ends_month else min(last.day, days)) + timedelta(days=1)


def print_own_statements(store: Warehouse, period_end: date) -> int:
    """The period's statements, in the warehouse's own folder. Returns how many were made."""
    folder = own_folder(store, period_end)
    private_folder(folder.parent)
    run = write_statements(period_end=period_end, output=folder, warehouse=store.root)
    if run.failed:
        raise AnnuityError(f"{run.failed:,} statements could not be made.", f"See {run.index}.")
    return run.made
