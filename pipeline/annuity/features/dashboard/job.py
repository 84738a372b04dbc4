"""The dashboard. A feature's `report/*_section.py` adds a section to it with `section(snapshot)`.

It is refreshed every night, so a section reads sums and stored results, never a large table.
"""

from dataclasses import replace
from pathlib import Path

from annuity.common.features import feature_modules
from annuity.common.files import replacing
from annuity.common.transfers import output_path
from annuity.features.dashboard.request import DashboardRequest
from annuity.reports.blocks import caveat_blocks
from annuity.reports.dashboard import dashboard_page
from annuity.reports.formats import long_date
from annuity.requests.functions import public
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import now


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
    sections = []
    with open_snapshot(request.warehouse) as snapshot:
        snapshot.store.require()
        for module in feature_modules("report/*_section.py"):
            # Whatever a section looks up brings its caveats along.
            section = module.section(own := snapshot.for_another_result())
            sections.append(replace(section, blocks=[*caveat_blocks(own.caveats), *section.blocks]))
    moment = now()
    page = dashboard_page(sections, f"As of {long_date(moment.date())}, {moment:%H:%M} UTC")
    path = output_path(request.output) / "index.html"
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return path
