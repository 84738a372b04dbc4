"""The `dashboard` command."""

import typer

from annuity.common.files import printable
from annuity.features.dashboard.request import DashboardRequest
from annuity.requests.flags import with_request

app = typer.Typer()


@app.command(epilog="Example: annuity dashboard --output site")
@with_request
def dashboard(request: DashboardRequest) -> None:
    """Write the dashboard: one page that works offline and holds aggregates only."""
    from annuity.operations.dashboard import write_dashboard

    print(printable(write_dashboard.run(request)))
