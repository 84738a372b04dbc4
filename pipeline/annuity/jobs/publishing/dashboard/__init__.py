"""The dashboard. Each module here that has `section(warehouse)` adds a section to it.

It is refreshed every night, so a section reads sums and stored results, never a large table.
"""

import importlib
import os
import pkgutil
from pathlib import Path

from annuity.common.files import replacing
from annuity.jobs.shared.storing import Location, now, open_warehouse
from annuity.reports.dashboard import dashboard_page
from annuity.reports.formats import long_date


def write_dashboard(*, output: str | os.PathLike[str], warehouse: Location = None) -> Path:
    """Write the dashboard as one file, `index.html` in the folder `output`, and return its path.

    The page works offline and holds aggregates only.
    """
    store = open_warehouse(warehouse)
    store.require()
    modules = [
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    ]
    sections = [module.section(store) for module in modules if hasattr(module, "section")]
    moment = now()
    page = dashboard_page(sections, f"As of {long_date(moment.date())}, {moment:%H:%M} UTC")
    path = Path(output) / "index.html"
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return path
