"""Help with files before and after a load: check, template and rejects."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from annuity.common.files import printable
from annuity.requests.options import (
    OptionalPeriodEndOption,
    OutputOption,
    WarehouseOption,
    with_read_options,
)
from annuity.requests.output import emit, exit_for
from annuity.requests.screen import format_table, terminal_width

if TYPE_CHECKING:
    from annuity.loading.checking import CheckResult

app = typer.Typer()
_WIDEST_COLUMN = 48

KindArgument = Annotated[
    str,
    typer.Argument(
        metavar="KIND",
        help="The kind of record, such as participants, quotes, carrier-quotes, treasury, "
        "mortality, contracts or gifts.",
    ),
]
QueryOption = Annotated[
    str | None,
    typer.Option(
        metavar="SQL",
        help="Read this query's rows. FILE is then postgresql://USER@HOST/DATABASE or "
        "sqlite:///PATH.",
    ),
]
MaxRejectOption = Annotated[
    float | None,
    typer.Option(
        metavar="PCT",
        help="Refuse the file if more than this percentage of its rows is rejected. Default: 5.",
    ),
]


@app.command(epilog="Example: annuity check participants census.csv --output rejects.csv")
@with_read_options
def check(
    kind: KindArgument,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The file to check.")],
    query: QueryOption = None,
    period_end: OptionalPeriodEndOption = None,
    max_reject_pct: MaxRejectOption = None,
    output: OutputOption = None,
    write_options: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save how the file was read, and any questions about it, as a file of read "
            "options.",
        ),
    ] = None,
    warehouse: WarehouseOption = None,
    options: Any = None,
) -> None:
    """Show how a file would be read and what would be rejected. Nothing is stored.

    --output writes the rejected rows. It exits 1 if a load would refuse the file.
    """
    from annuity.loading.checking import check

    found = check(
        kind,
        file,
        query=query,
        period_end=period_end,
        options=options,
        max_reject_pct=max_reject_pct,
        write_options=write_options,
        warehouse=warehouse,
    )
    _print_reading(found)
    print(
        f"Rows: {found.rows_read:,} read, {found.rows_good:,} good, {found.rows_rejected:,} "
        "rejected"
    )
    print(found.account)
    if found.rows_rejected:
        emit(found.reasons, None)
    if output:
        emit(found.rejects, output, private=True)
    if not found.would_load:
        name = file if query is None else "these rows"  # A database's URL may hold a password.
        refusal = (
            f"A load would refuse {name}: too many rows are rejected, or a check failed. "
            "Correct the problems shown above, and check again."
        )
        exit_for([refusal], done=0)


def _print_reading(found: "CheckResult") -> None:
    print("Read as: " + ", ".join(f"{name} {value!r}" for name, value in found.read_as.items()))
    roles = found.columns.to_pylist()
    reasons = {each["role"]: each["why"] for each in roles}
    used = {f"{name} <- {text!r}": reasons.get(name, "") for name, text in found.headers.items()}
    others = {
        repr(each["header"]): f"{each['role'][:1].upper()}{each['role'][1:]}. {each['why']}"
        for each in roles
        if each["role"] not in found.headers
    }
    width = min(_WIDEST_COLUMN, max(map(len, [*used, *others]), default=0))
    screen = terminal_width()
    records = format_table(found.first_records, screen and screen - 2) if found.rows_good else ""
    sections = {
        "Columns": [f"{column:{width}}  {why}".rstrip() for column, why in used.items()],
        "Other columns": [f"{column:{width}}  {why}".rstrip() for column, why in others.items()],
        "Findings": found.findings,
        "First records": records.splitlines(),
    }
    for title, lines in sections.items():
        if lines:
            print(f"{title}:", *map(printable, lines), sep="\n  ")
    if found.totals:
        print("Totals: " + "; ".join(f"{name} {sum_:,}" for name, sum_ in found.totals.items()))


@app.command(epilog="Example: annuity template participants --output census.xlsx")
def template(kind: KindArgument, output: OutputOption = None) -> None:
    """Write an example input file. Without --output, it is printed as CSV."""
    from annuity.loading.checking import template
    from annuity.reports.table_files import csv_text

    if output:
        emit(template(kind), output)
    else:
        print(csv_text(template(kind)), end="")


@app.command(epilog="Example: annuity rejects --output rejects.xlsx")
def rejects(
    load_id: Annotated[
        str | None,
        typer.Argument(
            metavar="[LOAD]",
            help="The load's identifier. Default: the latest load that rejected rows.",
        ),
    ] = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Export a load's rejected rows, in a form that can be corrected and loaded again."""
    from annuity.loading.checking import rejects

    emit(rejects(load_id, warehouse=warehouse), output, private=True)
