"""The `demo` command."""

import logging
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from annuity.common.files import printable
from annuity.common.messages import logger
from annuity.requests.options import WarehouseOption

app = typer.Typer()

_NEXT = (
    "survey --table guarantee --by primary_sex",
    "illustrate --period-end 2026-09-30 --explain 00000001",
)
_OWN_FILE = "illustrate YOUR-CENSUS.xlsx --period-end 2026-09-30"


class _StepsOnly(logging.Filter):
    """The jobs say a hundred things on the way. A newcomer needs to know only how far it is."""

    def filter(self, record: logging.LogRecord) -> bool:
        return bool(re.match(r"\[\d+/\d+\]", record.getMessage()))


@app.command(epilog="Example: annuity demo --full --warehouse demo/warehouse")
def demo(
    full: Annotated[
        bool, typer.Option("--full", help="All 913,870 requests of the 2019 survey, not 100,000.")
    ] = False,
    output: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the input files and reports go.")
    ] = Path("demo"),
    verbose: Annotated[bool, typer.Option("--verbose", help="Show what each job says.")] = False,
    warehouse: WarehouseOption = None,
) -> None:
    """Build a warehouse from synthetic records, and run everything on it."""
    from annuity.operations.demo import demo

    quiet = logging.Filter() if verbose else _StepsOnly()
    logger.addFilter(quiet)
    try:
        headlines = demo(full_size=full, output=output, warehouse=warehouse)
    finally:
        logger.removeFilter(quiet)
    print("\nFrom synthetic records, with real Treasury rates and one day of real prices:")
    print(*(f"- {line}" for line in headlines), sep="\n")
    program = "annuity" if shutil.which("annuity") else shlex.quote(sys.argv[0])
    where = f" --warehouse {shlex.quote(printable(warehouse))}" if warehouse else ""
    print("\nTry next:", *(f"{program} {command}{where}" for command in _NEXT), sep="\n  ")
    print(f"\nOpen the dashboard: {output / 'reports' / 'dashboard' / 'index.html'}")
    print(f"Start the explorer and the portal's example (extra `serve`): {program} serve{where}")
    print(f"Then, on your own file (nothing is stored): {program} {_OWN_FILE}{where}")
