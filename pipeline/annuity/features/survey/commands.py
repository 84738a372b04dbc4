"""The `survey` command."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from annuity.requests.options import OutputOption, WarehouseOption, date_option, with_read_options
from annuity.requests.output import emit

app = typer.Typer()


@app.command(epilog="Example: annuity survey --table guarantee --by primary_sex")
@with_read_options
def survey(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Default: the loaded quotes.")
    ] = None,
    from_date: Annotated[date | None, date_option("--from", "First quote date.")] = None,
    to_date: Annotated[date | None, date_option("--to", "Last quote date.")] = None,
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="One table, such as cola.")
    ] = None,
    show: Annotated[
        Literal["buckets", "subtotals", "averages", "excluded"], typer.Option(help="What to show.")
    ] = "buckets",
    by: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Cross with another table, a field, year, quarter or month."
        ),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="PERIOD",
            help="Compare with: published (the 2019 survey), a year, or FIRST:LAST.",
        ),
    ] = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
    options: Any = None,
) -> None:
    """Distribution tables of quote requests, by annuity type.

    An --output that ends in .xlsx is a formatted workbook, with a summary and a sheet a table.
    Give only one of --show, --by and --against.
    """
    asked: dict[str, Any] = {
        "from_date": from_date,
        "to_date": to_date,
        "table": table,
        "options": options,
        "warehouse": warehouse,
    }
    if (
        output is not None
        and output.suffix.lower() == ".xlsx"
        and (show, by, against) == ("buckets", None, None)
    ):
        from annuity.features.survey.workbook_job import write_survey_workbook

        write_survey_workbook(file, output=output, **asked)
    else:
        from annuity.features.survey.job import survey_quotes

        emit(survey_quotes(file, show=show, by=by, against=against, **asked), output)
