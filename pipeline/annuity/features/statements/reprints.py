"""Copies of issued statements, with the words and figures that were sent. None is a new issue."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import chain, count
from pathlib import Path

from annuity.common import objects
from annuity.common.errors import AnnuityError
from annuity.common.files import printable
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import literal
from annuity.features.statements.choosing import plan_of
from annuity.features.statements.custody import register
from annuity.features.statements.folders import working_copy
from annuity.features.statements.issues import PERSON, corrections_due
from annuity.features.statements.remaking import IssuedStatements
from annuity.features.statements.report import names
from annuity.features.statements.report.content import Row
from annuity.features.statements.report.files import (
    Statement,
    write_print_files,
    write_separate_files,
)
from annuity.features.statements.report.index import MOST_NAMED, StatementRun, who, working_in
from annuity.features.statements.report.layout import Layout
from annuity.features.statements.report.lists import (
    write_index_of_copies,
    write_outcomes,
    write_vendor_lists,
)
from annuity.features.statements.report.mailing import (
    ADDRESS_FIELDS,
    HAS_EMAIL,
    PAPER,
    ZIP_ORDER,
    Window,
    address_lines,
)
from annuity.features.statements.report.merge import write_merge_file
from annuity.features.statements.request import StatementsRequest
from annuity.features.statements.rows import BY_PLAN
from annuity.reports.typesetting import FONT_REMEDY
from annuity.results.snapshot import Snapshot, open_snapshot


def reprint(request: StatementsRequest) -> StatementRun:
    with open_snapshot(request.warehouse) as snapshot:
        whose = _whose(snapshot, request)
        issued = IssuedStatements(snapshot, _versions(snapshot, request, whose))
        issued.warn_of_earlier_releases()
        _warn_of_later_figures(snapshot, issued.query, whose)
        if request.new_address:
            issued.query = _readdressed(snapshot, issued.query, request)
        issued.query = f"""SELECT *, issued_on AS copy_of,
            count(DISTINCT plan_id) OVER (PARTITION BY lower(plan_id)) > 1 AS plan_has_twin,
            count(*) OVER (PARTITION BY plan_id, lower(participant_id)) > 1 AS participant_has_twin
            FROM ({issued.query})"""
        # A larger run is sorted on disk.
        snapshot.catalog.execute("SET memory_limit = '400MB'")
        with working_copy(snapshot.store, request.output, last=names.INDEX) as folder:
            register(snapshot.store, request.output, folder)
            layout = _layout(snapshot, request, folder)
            with working_in(layout):
                # An earlier reprint's lists would be taken for this one's.
                for path in names.lists_in(layout.folder, names.MANIFEST, names.EMAILS):
                    path.unlink()
                for path in names.parts_in(layout.folder):
                    path.unlink()
                run = _write(snapshot, issued, layout, request)
    notice(
        f"Made copies of {counted(run.made + run.kept, 'issued statement')}. None is recorded as "
        f"a new issue. The index is {printable(run.index)}."
    )
    if run.failed:
        warn(f"The index marks {counted(run.failed, 'statement')} as failed. {FONT_REMEDY}")
    return replace(run, held=run.held + len(issued.lost))


def _whose(snapshot: Snapshot, request: StatementsRequest) -> str:
    chosen: dict[str, object] = {"period_end": request.period_end, "plan_id": request.plan_id}
    if request.participant_id is not None:
        plan_id = plan_of(snapshot, request, "issued_statements", "was never issued a statement")
        chosen |= {"plan_id": plan_id, "participant_id": request.participant_id}
    return _matching(chosen)


def _matching(values: dict[str, object]) -> str:
    tests = [f"{name} = {literal(value)}" for name, value in values.items() if value is not None]
    return " AND ".join(tests) or "true"


def _versions(snapshot: Snapshot, request: StatementsRequest, whose: str) -> str:
    """An SQL condition for each person's latest statement among those that were asked for."""
    runs = snapshot.rows(
        f"""SELECT version, issued_on, delivery, count(*) AS people FROM issued_statements
        WHERE {whose} GROUP BY ALL ORDER BY ALL"""
    )
    asked = {name: getattr(request, name) for name in ("version", "issued_on", "delivery")}
    listed = "; ".join(
        f"version {run['version']} on {run['issued_on']} ({run['people']:,} {run['delivery']})"
        for run in runs[:12]
    )
    if not runs:
        plan = " to that plan" if request.plan_id else ""
        raise AnnuityError(
            f"No statement was ever issued{plan} for {request.period_end}.",
            "Only statements made with --issue can be reprinted. For a draft, leave out --reprint.",
        )
    fitting = [r for r in runs if all(value in (None, r[name]) for name, value in asked.items())]
    if not fitting:
        flags = (f"--{name.replace('_', '-')} {value}" for name, value in asked.items() if value)
        raise AnnuityError(
            f"No issued statement of {request.period_end} fits {' '.join(flags)}.",
            f"These were issued: {listed}.",
        )
    chosen = f"{whose} AND {_matching(asked)}"
    if len({run["version"] for run in fitting}) == 1:
        return chosen
    notice(f"These were issued: {listed}. Each person's latest is copied; --version names another.")
    return f"""{chosen} AND (plan_id, participant_id, version) IN (
        SELECT (plan_id, participant_id, max(version)) FROM issued_statements WHERE {chosen}
        GROUP BY plan_id, participant_id)"""


def _warn_of_later_figures(snapshot: Snapshot, query: str, whose: str) -> None:
    [found] = snapshot.rows(
        f"""SELECT count(*) FILTER (version < latest) AS replaced, count(is_due) AS due
        FROM (SELECT {PERSON}, version FROM ({query})) JOIN (
            SELECT {PERSON}, max(version) AS latest FROM issued_statements WHERE {whose}
            GROUP BY ALL
        ) USING ({PERSON})
        LEFT JOIN (SELECT *, true AS is_due FROM {corrections_due(whose)}) USING ({PERSON})"""
    )
    if found["replaced"]:
        warn(f"A correction has since replaced {counted(found['replaced'], 'statement')} of these.")
    if found["due"]:
        warn(
            f"The figures of {counted(found['due'], 'participant')} have changed since their last "
            "statement, so a correction is due. `annuity statements --issue` makes it."
        )


def _readdressed(snapshot: Snapshot, query: str, request: StatementsRequest) -> str:
    """The same rows, each with the address of the person's latest period that has one."""
    parts = ", ".join(f"'{name}': {name}" for name in ADDRESS_FIELDS)
    latest = f"""(SELECT plan_id, participant_id,
            arg_max({{{parts}}}, period_end)
                FILTER (coalesce(address_1, address_2, address_3) IS NOT NULL) AS home,
            arg_max(trim(email), period_end) FILTER ({HAS_EMAIL}) AS new_email
        FROM participants
        WHERE period_end >= {literal(request.period_end)}
            AND {_matching({"plan_id": request.plan_id, "participant_id": request.participant_id})}
        GROUP BY plan_id, participant_id)"""
    joined = f"""(SELECT *, home IS NOT NULL AND home IS DISTINCT FROM {{{parts}}} AS has_moved
        FROM ({query}) LEFT JOIN {latest} USING (plan_id, participant_id))"""
    [found] = snapshot.rows(
        f"""SELECT count(*) AS people, count(*) FILTER (has_moved OR new_email <> email) AS moved
        FROM {joined}"""
    )
    if not found["moved"]:
        raise AnnuityError(
            "No address has been loaded that differs from the one on the statement.",
            "Load the new address with `annuity load participants`, for this period or a later "
            "one, or leave out --new-address.",
        )
    notice(f"A new address is loaded for {found['moved']:,} of {found['people']:,}.")
    moved = (f"if(has_moved, home.{name}, {name}) AS {name}" for name in ADDRESS_FIELDS)
    return f"""SELECT * EXCLUDE (home, new_email) REPLACE ({", ".join(moved)},
        if(email IS NULL, NULL, coalesce(new_email, email)) AS email,
        misfit AND NOT has_moved AS misfit) FROM {joined}"""


def _layout(snapshot: Snapshot, request: StatementsRequest, folder: Path) -> Layout:
    url = objects.join(request.output) if objects.is_url(request.output) else None
    if _has_statements(folder):
        folder, url = folder / names.COPIES, url and f"{url.rstrip('/')}/{names.COPIES}"
    return Layout(
        folder=folder,
        url=url,
        suffix=request.suffix,
        per_plan=request.per_plan,
        part_size=request.statements_in_a_part,
        duplex=request.duplex,
        delivery=request.delivery,
        # Each copy has its own period and words.
        period_start=request.period_end,
        period_end=request.period_end,
        features_note=False,
        wordings={},
        secret=cache(lambda: snapshot.store.secret("statements")),
    )


def _has_statements(folder: Path) -> bool:
    """Whether a run has used the folder, so that a reprint's lists would replace that run's."""
    if (index := folder / names.INDEX).exists():
        with index.open("rb") as file:
            return b"copy_of" not in file.readline()
    return bool(names.lists_in(folder, names.MERGE, names.MANIFEST, names.EMAILS)) or (
        bool(names.parts_in(folder)) or (folder / names.UNFINISHED / names.EARLIER_INDEX).exists()
    )


def _write(
    snapshot: Snapshot, issued: IssuedStatements, layout: Layout, request: StatementsRequest
) -> StatementRun:
    if layout.is_merge:
        return _write_merge_file(snapshot, issued, layout)
    window, held = Window(snapshot.settings.font_folder), count()

    def can_be_mailed(row: Row) -> bool:
        if not row.get("has_moved") or (address_lines(row) and not window.misfits([row])[0]):
            return True
        if next(held) < MOST_NAMED:
            warn(
                f"No copy for {who(row)}: the new address is not whole, or is too long for the "
                "envelope's window. Load a corrected one."
            )
        return False

    def is_printed(row: Row) -> bool:
        goes_by_mail = row["delivery"] == PAPER and (address_lines(row) or not row["asks_paper"])
        return bool(layout.per_plan or (layout.part_size and goes_by_mail))

    def statements(place: Layout, order: str) -> Iterator[Statement]:
        positions = count()
        for shared, table in issued.tables(order):
            shared = replace(shared, duplex=place.duplex)
            for row in table.to_pylist():
                if is_printed(row) == place.has_print_files and can_be_mailed(row):
                    yield issued.statement(shared, row, place.file_of(row, next(positions)))

    folder, scheduler = layout.folder, request.scheduler
    done = write_separate_files(statements(layout.separate(), BY_PLAN), folder, scheduler)
    if layout.has_print_files:
        printed = statements(layout, ZIP_ORDER if layout.part_size else BY_PLAN)
        done = chain(write_print_files(printed, folder, scheduler), done)
    [total] = snapshot.rows(f"SELECT count(*) AS n FROM ({issued.query})")
    tally: Counter[str] = write_outcomes(done, layout, total["n"])
    lists = write_vendor_lists(layout)
    return StatementRun(
        made=tally["made"],
        kept=tally["kept"],
        failed=tally["failed"],
        held=next(held),
        incomplete=0,
        manifest=lists.get(names.MANIFEST),
        emails=lists.get(names.EMAILS),
        index=write_index_of_copies(layout),
    )


def _write_merge_file(snapshot: Snapshot, issued: IssuedStatements, layout: Layout) -> StatementRun:
    name = layout.free_name(names.MERGE, layout.suffix)
    made = write_merge_file(issued.merged(), layout.folder / name)
    snapshot.catalog.execute(
        f"""COPY (SELECT plan_id, participant_id, name, 'made' AS status, {literal(name)} AS file,
            NULL::BIGINT AS first_page, address, version, copy_of
        FROM ({issued.query}) ORDER BY {BY_PLAN}) TO {literal(layout.outcomes)}"""
    )
    index = write_index_of_copies(layout)
    merge_file = layout.shown(name)
    return StatementRun(
        made=made, kept=0, failed=0, incomplete=0, index=index, merge_file=merge_file
    )
