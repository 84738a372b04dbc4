"""Participants' lifetime income statements, from the stored illustrations."""

from calendar import monthrange
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

from annuity.common import objects
from annuity.common.errors import AnnuityError
from annuity.common.files import printable
from annuity.common.messages import counted, notice, warn
from annuity.common.scratch import scratch_folder
from annuity.common.settings import settings
from annuity.features.illustration.model.contract import CONTRACT
from annuity.features.statements.custody import note_issue, refuse_while_rolled_back, register
from annuity.features.statements.folders import working_copy
from annuity.features.statements.issues import issued_print_files
from annuity.features.statements.record import draft_issue, record_issue
from annuity.features.statements.report.files import Done, write_print_files, write_separate_files
from annuity.features.statements.report.index import (
    StatementRun,
    working_in,
    write_index,
)
from annuity.features.statements.report.layout import Layout
from annuity.features.statements.report.lists import write_outcomes, write_vendor_lists
from annuity.features.statements.report.mailing import ZIP_ORDER
from annuity.features.statements.report.merge import write_merge_file
from annuity.features.statements.report.names import INDEX, MERGE
from annuity.features.statements.report.plans import wordings_by_plan
from annuity.features.statements.reprints import reprint
from annuity.features.statements.request import StatementsRequest
from annuity.features.statements.roster import Roster
from annuity.features.statements.rows import BY_PLAN, StatementRows, changed_meanwhile
from annuity.features.statements.runs import own_folder, record_statements
from annuity.reports.typesetting import FONT_REMEDY
from annuity.requests.functions import public
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.warehouse.folder import private_folder
from annuity.warehouse.store import Warehouse

# How many statements had each outcome, and the paths of the merge file or the vendors' lists.
_Written = tuple[Counter[str], dict[str, Any]]


@public
def write_statements(request: StatementsRequest) -> StatementRun:
    """Write the lifetime income page of each loaded participant's benefit statement.

    Illustrations that are lacking or stale are computed and stored first. Run it again after a
    stop: it keeps each file that is already right. With `reprint`, it copies issued statements.

    Returns:
        The counts `made`, `kept`, `failed`, `held`, `incomplete` and `issued`; the path `index` of
        a CSV file with a row for everyone sent for the period; the paths `merge_file`, `manifest`
        and `emails`, where the run wrote those; and the `caveats`.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> run = annuity.write_statements(
        ...     period_end="2026-09-30", output="statements", plan_id="SYN-1", file_format="html"
        ... )
        >>> run.made, run.failed, run.index.name
        (200, 0, 'index.csv')
    """
    if request.reprint:
        return reprint(request)
    last = request.period_end
    first = request.period_start or three_months_to(last)
    url = objects.join(request.output) if objects.is_url(request.output) else None
    with open_snapshot(request.warehouse) as snapshot, ExitStack() as at_end, ExitStack() as upload:
        rows = StatementRows(snapshot, request)
        if request.issue:
            refuse_while_rolled_back(snapshot.store, last)
        layout = Layout(
            folder=upload.enter_context(working_copy(snapshot.store, request.output, last=INDEX)),
            url=url,
            suffix=request.suffix,
            per_plan=request.per_plan,
            part_size=request.statements_in_a_part,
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
        layout.issued_here = register(
            snapshot.store, request.output, layout.folder, issue=request.issue
        )
        rows.store()
        with working_in(layout) as earlier_index, rows.stored() as printed_from:
            roster = Roster(printed_from, layout, request, earlier_index)
            draft = at_end.enter_context(scratch_folder()) / "issued.parquet"
            run, *counts = _print(
                printed_from,
                rows,
                roster,
                layout,
                request.scheduler,
                draft if request.issue else None,
            )
            if request.participant_id is None:
                record_statements(
                    printed_from,
                    last,
                    [request.basis]
                    if request.market_basis is None
                    else [request.basis, request.market_basis],
                    request.plan_id,
                    layout.place,
                    on_set_wording=request.wording is None,
                    is_whole=not run.failed and request.delivery is None,
                )
        if url:
            # Nothing is recorded as sent until it has arrived.
            upload.close()
            record_issue(snapshot.store, last, draft)
        if request.issue:
            note_issue(snapshot.store, request.output)
    _report(run, *counts)
    return replace(run, caveats=tuple(caveat.sentence for caveat in printed_from.caveats))


def _print(
    snapshot: Snapshot,
    rows: StatementRows,
    roster: Roster,
    layout: Layout,
    scheduler: str | None,
    issue_draft: Path | None,
) -> tuple[StatementRun, int, int, int]:
    """The run; how many issued before are still right, and now corrected; the zeros left out."""
    issue = issue_draft is not None
    layout.issued_print_files = issued_print_files(snapshot, layout.period_end)
    layout.issued_here = {*layout.issued_here, *roster.issued_lists()}
    roster.check_mailing(issue=issue)
    roster.warn_of_other_looks()
    roster.clear_away()
    if layout.is_merge:
        tally, files = _write_merge_file(rows, roster, layout)
    else:
        tally, files = _write_pages(rows, roster, layout, scheduler)
    if tally.total() != roster.count("status = 'due'"):
        raise changed_meanwhile()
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
        **files,
        index=write_index(roster.entries(today if issue else None), layout),
    )
    if not (layout.has_print_files or layout.is_merge):
        layout.warn_of_leftovers(roster.accounted_for())
    corrected = roster.count("status = 'due' AND version > 1")
    return run, sent_before, corrected, roster.count("is_chosen AND status = 'zero_balance'")


def _write_merge_file(rows: StatementRows, roster: Roster, layout: Layout) -> _Written:
    name = layout.free_name(MERGE, layout.suffix)
    count = write_merge_file(rows.merged(roster, layout), layout.folder / name)
    roster.take_merged(name, is_synthetic=rows.has_synthetic_prices)
    return Counter(made=count), {"merge_file": layout.shown(name)} if count else {}


def _write_pages(
    rows: StatementRows, roster: Roster, layout: Layout, scheduler: str | None
) -> _Written:
    # A print file holds only what can be sent, and the combined one only what goes by mail.
    printed = "false"
    done: Done = iter(())
    if layout.has_print_files:
        printed = "NOT is_unsent" + " AND delivery = 'paper'" * bool(layout.part_size)
        people = rows.due(roster, printed, ZIP_ORDER if layout.part_size else BY_PLAN)
        done = write_print_files(layout.statements(people), layout.folder, scheduler)
    apart = layout.separate().statements(rows.due(roster, f"NOT ({printed})"))
    done = chain(done, write_separate_files(apart, layout.folder, scheduler))
    tally = write_outcomes(done, layout, roster.count("status = 'due'"))
    roster.take_outcomes(layout.outcomes)
    return tally, write_vendor_lists(layout)


def _report(run: StatementRun, sent_before: int, corrected: int, zeros: int) -> None:
    kept = run.kept - sent_before
    from_earlier = f", and kept {kept:,} from an earlier run" if kept else ""
    index = printable(run.index)
    merged = f" as rows of {printable(run.merge_file)}" if run.merge_file else ""
    notice(f"Made {counted(run.made, 'statement')}{merged}{from_earlier}. The index is {index}.")
    if sent_before or corrected:
        notice(
            f"Of the statements issued before, {sent_before:,} remained right and "
            f"{corrected:,} had to be corrected."
        )
    if zeros:
        notice(f"No statement for {counted(zeros, 'zero balance')}. The index lists them.")
    if run.issued:
        notice(f"Recorded {run.issued:,} as issued, in the view issued_statements.")
    if run.held:
        warn(
            f"No statement for {counted(run.held, 'participant')} rejected or held. The index "
            "gives each reason: correct the census, load it, and run this again."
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
    run = write_statements(period_end=period_end, output=folder, warehouse=store.location)
    if run.failed:
        raise AnnuityError(f"{run.failed:,} statements could not be made.", f"See {run.index}.")
    return run.made
