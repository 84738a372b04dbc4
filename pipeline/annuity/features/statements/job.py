"""Participants' lifetime income statements, from the stored illustrations."""

import os
from calendar import monthrange
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from annuity.common import objects
from annuity.common.checks import choice
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.files import printable
from annuity.common.messages import counted, notice, warn
from annuity.common.settings import settings
from annuity.common.transfers import mirrored, output_path
from annuity.features.illustration.model.basis import STATUTORY
from annuity.features.illustration.model.contract import CONTRACT
from annuity.features.illustration.model.conventions import Convention
from annuity.features.illustration.model.projection import Projection
from annuity.features.statements.issues import draft_issue, issued_print_files, record_issue
from annuity.features.statements.report.files import write_print_files, write_separate_files
from annuity.features.statements.report.index import (
    StatementRun,
    working_in,
    write_index,
    write_outcomes,
)
from annuity.features.statements.report.layout import Layout
from annuity.features.statements.report.mailing import DELIVERIES
from annuity.features.statements.report.names import INDEX
from annuity.features.statements.report.plans import wordings_by_plan
from annuity.features.statements.report.rule_text import rule_wording
from annuity.features.statements.report.wording import default_wording
from annuity.features.statements.roster import Roster
from annuity.features.statements.rows import StatementRows, changed_meanwhile
from annuity.features.statements.runs import own_folder, record_statements
from annuity.reports.typesetting import FONT_REMEDY
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.results.storing import Location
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
    convention: Convention | None = None,
    issue: bool = False,
    duplex: bool = False,
    delivery: str | None = None,
    scheduler: str | None = None,
    warehouse: Location = None,
) -> StatementRun:
    """Write the lifetime income page of each loaded participant's benefit statement.

    Illustrations that are lacking or stale are computed and stored first. Run it again after a
    stop: it keeps each file that is already right.

    Args:
        period_end: The last day of the statement period.
        output: The folder or `s3://` address to write to.
        period_start: The period's first day. Default: that of the three months to `period_end`.
        basis: The basis of the required figures: "dol" (statutory) or "contract".
        plan_id: Write only this plan's statements.
        file_format: "pdf" or "html".
        per_plan: Make one PDF of each plan, for printing.
        wording: A wording file, or a folder of PLAN_ID.toml files. Default: the setting
            `statement_wording`, else our own.
        logo: A PNG, JPEG or SVG logo.
        contact: Whom to ask, in one line.
        features_note: Add that a refund or a period certain pays less.
        market_basis: Add the income at insurers' prices: "treasury-spread" or "pay-index".
        retirement_age: Add a projection to this age. It needs `return_pct` and `inflation_pct`.
        return_pct: The projection's yearly return.
        inflation_pct: The projection's yearly inflation.
        convention: Any of "eleven_24ths", "semiannual_rate", "age_nearest" and "whole_dollars"; or
            "none". Default: the setting `convention`.
        issue: Record the statements as sent. From then on a person gets another only if their
            figures change, and it is marked as corrected.
        duplex: Start each person on a new sheet.
        delivery: "paper" or "electronic": make only the statements due that way.
        scheduler: A Dask scheduler's address, to spread the work. Default: the setting `scheduler`.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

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
    last = as_date(period_end, "period end")
    first = three_months_to(last) if period_start is None else as_date(period_start, "period start")
    if first > last:
        raise AnnuityError(f"--period-start {first} is after --period-end {last}.", "Swap them.")
    suffix = "." + choice(file_format, "--format", ("pdf", "html"))
    if per_plan and suffix != ".pdf":
        raise AnnuityError("A plan's print file is a PDF.", "Leave out --per-plan or --format.")
    if duplex and suffix != ".pdf":
        raise AnnuityError("Only a PDF has sheets.", "Leave out --duplex or --format.")
    projection = _projection(retirement_age, return_pct, inflation_pct)
    url = objects.join(output) if objects.is_url(output) else None
    with open_snapshot(warehouse) as snapshot, ExitStack() as at_end, ExitStack() as upload:
        rows = StatementRows(snapshot, last, basis, plan_id, market_basis, projection, convention)
        layout = Layout(
            folder=upload.enter_context(mirrored(output, last=INDEX)),
            url=url,
            suffix=suffix,
            per_plan=per_plan,
            duplex=duplex,
            delivery=None if delivery is None else choice(delivery, "--delivery", DELIVERIES),
            period_start=first,
            period_end=last,
            features_note=features_note,
            wordings=wordings_by_plan(
                rows.plans,
                settings().statement_wording if wording is None else Path(wording),
                contract=basis == CONTRACT,
                logo=None if logo is None else Path(logo),
                contact=contact,
            ),
            secret=cache(lambda: snapshot.store.secret("statements")),
        )
        layout.check(rows.sample)
        notice(f"Statement period: {first} to {last}{'' if period_start else ' (three months)'}.")
        rows.store()
        with working_in(layout) as earlier_index, rows.stored() as printed_from:
            roster = Roster(printed_from, layout, basis, plan_id, earlier_index)
            draft = Path(at_end.enter_context(TemporaryDirectory())) / "issued.parquet"
            run, *counts = _print(
                printed_from, rows, roster, layout, scheduler, draft if issue else None
            )
            record_statements(
                printed_from,
                last,
                [basis] if market_basis is None else [basis, market_basis],
                plan_id,
                layout.folder,
                on_set_wording=wording is None,
                is_whole=not run.failed and delivery is None,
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
    done = write_files(layout.pieces(rows.due(roster)), layout.folder, scheduler)
    if roster.count("is_unsent"):
        # An issued print file holds only what was sent.
        apart = replace(layout, per_plan=False).pieces(rows.due(roster, is_unsent=True))
        done = chain(done, write_separate_files(apart, layout.folder, scheduler))
    tally = write_outcomes(done, outcomes, due)
    if tally.total() != due:
        raise changed_meanwhile()
    roster.take_outcomes(outcomes)
    today = date.today()
    if issue_draft:
        draft_issue(roster.records(today), issue_draft)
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


def wording_text(*, from_rule: PathLike | None = None) -> str:
    """A wording file for statements, to save, edit and give to `write_statements`.

    Args:
        from_rule: Your copy of 29 CFR 2520.105-3, to use its model language in place of ours.

    Returns:
        The file's text, in TOML.

    Example:
        >>> import annuity
        >>> import tomllib
        >>> list(tomllib.loads(annuity.wording_text()))[:3]
        ['statutory', 'contract', 'additional']
    """
    if from_rule is None:
        return default_wording()
    return rule_wording(output_path(from_rule, "--from-rule"))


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
    """The period's statements, in the warehouse's own folder. Returns how many were made.

    People who are held are warned of and listed. Only a new census mends that, so it is no failure.
    """
    folder = own_folder(store, period_end)
    private_folder(folder.parent)
    run = write_statements(period_end=period_end, output=folder, warehouse=store.root)
    if run.failed:
        raise AnnuityError(f"{run.failed:,} statements could not be made.", f"See {run.index}.")
    return run.made
