"""The `serve` command."""

from typing import Annotated

import typer

from annuity.requests.options import WarehouseOption

app = typer.Typer()


@app.command(epilog="Example: annuity serve --port 8000", rich_help_panel="For analysts")
def serve(
    port: Annotated[int, typer.Option(min=1, max=65_535, help="The port to listen on.")] = 8000,
    host: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="Any address but loopback needs ANNUITY_API_TOKEN."),
    ] = "127.0.0.1",
    workers: Annotated[int, typer.Option(min=1, help="How many processes answer requests.")] = 1,
    allowed_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another name that clients use for it. May be repeated."),
    ] = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Serve figures over HTTP, with the survey's explorer and an example of a portal."""
    from annuity.results.storing import open_warehouse
    from annuity.service.running import serve

    serve(open_warehouse(warehouse).location, host, port, workers, allowed_host or ())
