"""The dashboard: each feature's section, and what the operator should know of last night."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path

from annuity.common.files import replacing
from annuity.common.messages import counted
from annuity.common.transfers import exists, output_path, read_bytes
from annuity.features.dashboard.job import feature_sections
from annuity.features.dashboard.request import DashboardRequest
from annuity.operations.findings import Finding, findings
from annuity.operations.watch import last_night
from annuity.reports.blocks import Paragraph
from annuity.reports.dashboard import Notice, Section, dashboard_page, with_section
from annuity.reports.formats import long_date
from annuity.requests.functions import public
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import now, open_warehouse
from annuity.warehouse.folder import private_folder
from annuity.warehouse.store import Warehouse

_TITLE, _ORDER = "Last night", 85
_NO_NAMES = (
    "This page can be published, so it names no file. `annuity status --check` names them, and so "
    "does `annuity dashboard --private`."
)


@public
def write_dashboard(request: DashboardRequest) -> Path:
    """Write the dashboard as one page, which works offline and holds aggregates only.

    Returns:
        The path of the page.

    Example:
        >>> import annuity
        >>> done = annuity.load("quotes", annuity.template("quotes"), warehouse="trial")
        >>> annuity.write_dashboard(output="site", warehouse="trial").name
        'index.html'
    """
    store = open_warehouse(request.warehouse)
    store.require()
    found = findings(store, last_night(store), date.today())
    night = _last_night(store, found, is_private=request.private)
    return _draw(store, night, output_path(request.output), is_private=request.private)


def draw_nightly_copy(store: Warehouse) -> None:
    """The run has not ended, so its findings follow with `show_findings`."""
    unfinished = "The nightly run that drew this page has not ended. See `annuity status --check`."
    _draw(store, Section(_TITLE, _ORDER, to_load=unfinished), private_folder(_folder(store)))


def show_findings(store: Warehouse, found: Sequence[Finding]) -> None:
    """Put them on the nightly copy, even if this night failed before it could draw a new one."""
    if exists(path := _folder(store) / "index.html"):
        _write(path, with_section(read_bytes(path).decode(), _last_night(store, found)))


def _folder(store: Warehouse) -> Path:
    return store.location / "dashboard"


def _draw(store: Warehouse, night: Section, folder: Path, *, is_private: bool = False) -> Path:
    with open_snapshot(store) as snapshot:
        sections = [*feature_sections(snapshot), night]
    path, page = folder / "index.html", dashboard_page(sections, f"As of {_in_words(now())}")
    _write(path, page, is_private=is_private)
    return path


def _write(path: Path, page: str, *, is_private: bool = False) -> None:
    with replacing(path, private=is_private) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _in_words(moment: datetime) -> str:
    return f"{long_date(moment.date())}, {moment:%H:%M} UTC"


def _last_night(store: Warehouse, found: Sequence[Finding], *, is_private: bool = False) -> Section:
    if any(each.concern == "refused" for each in found):
        # Their own finding says more than that the step failed.
        found = [each for each in found if "load_file" not in each.what]
    ran = "No nightly run has ended yet."
    if finished := last_night(store).finished:
        ran = f"The last nightly run ended on {_in_words(datetime.fromtimestamp(finished, UTC))}."
    state = "Nothing needs attention."
    if found:
        state = f"{counted(len(found), 'thing')} {'need' if found[1:] else 'needs'} attention."
    notices = [
        Notice(
            each.concern,
            each.what,
            (is_private and each.private_causes) or each.causes,
            (each.detail if is_private else each.remedy) or "See `annuity status --check`.",
        )
        for each in found
    ]
    blocks: list[Paragraph | Notice] = [Paragraph(f"{ran} {state}"), *notices]
    if is_private:
        warning = "This copy quotes from files, so it may name people. Do not publish it."
        blocks.insert(0, Paragraph(warning, caveat=True))
    has_more = not is_private and any(each.detail != each.remedy for each in found)
    return Section(_TITLE, _ORDER, blocks, to_load=_NO_NAMES if has_more else "")
