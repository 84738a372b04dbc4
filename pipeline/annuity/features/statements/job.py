"""Participants' lifetime income statements, from the stored illustrations."""

from calendar import monthrange
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from annuity.common import objects
from annuity.common.errors import AnnuityError
from annuity.common.files import printable
from annuity.common.messages import counted, notice, warn
from annuity.common.settings import settings
from annuity.common.transfers import mirrored
from annuity.features.illustration.model.contract import CONTRACT
from annuity.features.statements.issues import issued_print_files
from annuity.features.statements.record import draft_issue, record_issue
from annuity.features.statements.report.files import write_print_files, write_separate_files
from annuity.features.statements.report.index import (
    StatementRun,
    working_in,
    write_index,
    write_outcomes,
)
from annuity.features.statements.report.layout import Layout
from annuity.features.statements.report.names import INDEX
from annuity.features.statements.report.plans import wordings_by_plan
from annuity.features.statements.request import StatementsRequest
from annuity.features.statements.roster import Roster
from annuity.features.statements.rows import StatementRows, changed_meanwhile
from annuity.features.statements.runs import own_folder, record_statements
from annuity.reports.typesetting import FONT_REMEDY
from annuity.requests.functions import public
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.warehouse.folder import private_folder
from annuity.warehouse.store import Warehouse


@public
def write_statements(request: StatementsRequest) -> StatementRun:
    """Write the lifetime income page of each loaded participant's benefit statement.

    Illustrations that are lacking or stale are computed and stored first. Run it again after a
    stop: it keeps each file that is already right.

    Returns:
        The counts `made`, `kept`, `failed`, `held`, `incomplete` and `issued`; the path `index` of
        a CSV file with a row for everyone sent for the period; and the `caveats`.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> run = annuity.write_statements(
        ...     period_end="2026-09-30", output="statements", plan_id="SYN-1", file_format="html"
        ... )
        >>> run.made, run.failed, run.index.name
        (200, 0, 'index.csv')
    """
    last = request.period_end
    first = request.period_start or three_months_to(last)
    url = objects.join(request.output) if objects.is_url(request.output) else None
    with open_snapshot(request.warehouse) as snapshot, ExitStack() as at_end, ExitStack() as upload:
        rows = StatementRows(snapshot, request)
        layout = Layout(
            folder=upload.enter_context(mirrored(request.output, last=INDEX)),
            url=url,
            suffix=f".{request.file_format}",
            per_plan=request.per_plan,
            duplex=request.duplex,
            delivery=request.delivery,
            period_start=first,
            period_end=last,
            features_note=request.features_note,
            wordings=wordings_by_plan(
                rows.plans,
                request.wording or settings().statement_wording,
                contract=request.basis == CONTRACT,
                logo=request.logo,
                contact=request.contact,
            ),
            secret=cache(lambda: snapshot.store.secret("statements")),
        )
        layout.check(rows.sample)
        length = "" if request.period_start else " (three months)"
        notice(f"Statement period: {first} to {last}{length}.")
        rows.store()
        with working_in(layout) as earlier_index, rows.stored() as printed_from:
            roster = Roster(printed_from, layout, request.basis, request.plan_id, earlier_index)
            draft = Path(at_end.enter_context(TemporaryDirectory())) / "issued.parquet"
            run, *counts = _print(
                printed_from,
                rows,
                roster,
                layout,
                request.scheduler,
                draft if request.issue else None,
            )
            record_statements(
                printed_from,
                last,
                [request.basis]
                if request.market_basis is None
                else [request.basis, request.market_basis],
                request.plan_id,
                layout.folder,
                on_set_wording=request.wording is None,
                is_whole=not run.failed and request.delivery is None,
            )
        if url:
            # Nothing is recorded as sent until it has arrived.
            upload.close()
            record_issue(snapshot.store, last, draft)
    _report(run, *counts)
    return replace(run, caveats=tuple(caveat.sentence for caveat in printed_from.caveats))


def _print(
    snapshot: Snapshot,
    rows: StatementRows,
    roster: Roster,
    layout: Layout,
    scheduler: str | None,
    issue_draft: Path | None,
) -> tuple[StatementRun, int, int]:
    """The run, and how many of those issued before are still right and are now corrected."""
    issue = issue_draft is not None
    layout.issued_print_files = issued_print_files(snapshot, layout.period_end)
    roster.check_mailing(issue=issue)
    roster.clear_away()
    due, outcomes = roster.count("status = 'due'"), layout.scratch / "outcomes.parquet"
    write_files = write_print_files if layout.per_plan else write_separate_files
    done = write_files(layout.statements(rows.due(roster)), layout.folder, scheduler)
    if roster.count("is_unsent"):
        # An issued print file holds only what was sent.
        apart = replace(layout, per_plan=False).statements(rows.due(roster, is_unsent=True))
        done = chain(done, write_separate_files(apart, layout.folder, scheduler))
    tally = write_outcomes(done, outcomes, due)
    if tally.total() != due:
        raise changed_meanwhile()
    roster.take_outcomes(outcomes)
    today = date.today()
    if issue_draft:
        draft_issue(rows.records(roster, today), layout, rows.contract_terms(), issue_draft)
        if not layout.url:
            record_issue(snapshot.store, layout.period_end, issue_draft)
    sent_before = roster.count("is_chosen AND status = 'issued'")
    run = StatementRun(
        made=tally["made"],
        kept=tally["kept"] + sent_before,
        failed=tally["failed"],
        held=roster.count("in_plan AND status IN ('held', 'rejected')"),
        incomplete=roster.count("in_plan AND cause = 'lacking_terms'"),
        issued=roster.count_sent() * issue,
        index=write_index(roster.entries(today if issue else None), layout),
    )
    if not layout.per_plan:
        layout.warn_of_leftovers(roster.accounted_for())
    return run, sent_before, roster.count("status = 'due' AND version > 1")


def _report(run: StatementRun, sent_before: int, corrected: int) -> None:
    kept = run.kept - sent_before
    from_earlier = f", and kept {kept:,} from an earlier run" if kept else ""
    index = printable(run.index)
    notice(f"Made {counted(run.made, 'statement')}{from_earlier}. The index is {index}.")
    if sent_before or corrected:
        notice(f"Issued before: {sent_before:,} still right, and {corrected:,} now corrected.")
    if run.issued:
        notice(f"Recorded {run.issued:,} as issued, in the view issued_statements.")
    if run.held:
        warn(
            f"No statement for {counted(run.held, 'participant')} rejected or held. The index "
            "gives each reason: mend the census, load it, and run this again."
        )
    if run.failed:
        warn(f"The index marks {counted(run.failed, 'statement')} as failed. {FONT_REMEDY}")


def three_months_to(last: date) -> date:
    """The first day of the three months that end on `last`."""
    year, month = divmod(12 * last.year + last.month - 1 - 3, 12)
    days = monthrange(year, month + 1)[1]
    # A period that ends with a month begins with one, however long the months are.
    ends_month = last.day == monthrange(last.year, last.month)[1]
    return date(year, month + 1, days if ends_month else min(last.day, days)) + timedelta(days=1)


def print_own_statements(store: Warehouse, period_end: date) -> int:
    """The period's statements, in the warehouse's own folder. Returns how many were made.

    People who are held are warned of and listed. Only a new census mends that, so it is no failure.
    """
    folder = own_folder(store, period_end)
    private_folder(folder.parent)
    run = write_statements(period_end=period_end, output=folder, warehouse=store.root)
    if run.failed:
        raise AnnuityError(f"{run.failed:,} statements could not be made.", f"See {run.index}.")
    return run.made
