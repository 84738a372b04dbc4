"""The survey as a formatted Excel workbook."""

import os
from pathlib import Path

from annuity.common.checks import choice
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.common.transfers import output_path
from annuity.features.survey.job import least_count, survey_sums
from annuity.features.survey.model.buckets import survey_tables
from annuity.features.survey.report.counts import period_in_words
from annuity.features.survey.report.workbook import write_workbook
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import Location


def write_survey_workbook(
    source: Input | None = None,
    *,
    output: str | os.PathLike[str],
    from_date: DateLike | None = None,
    to_date: DateLike | None = None,
    table: str | None = None,
    options: ReadOptions | None = None,
    warehouse: Location = None,
) -> Path:
    """Write the survey as a workbook.

    The first sheet is the table that `survey_quotes` returns. A summary follows, then each table
    with its subtotals, beside the published shares of 2019.

    Args:
        source: Quote requests, as a file, frame or table. Default: the loaded ones.
        output: The .xlsx file to write.
        from_date: The first quote date to count.
        to_date: The last quote date to count.
        table: Keep only this table, such as "cola".
        options: A `ReadOptions`, to settle what an input's layout leaves open.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The path of the file.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.write_survey_workbook(output="survey.xlsx").name
        'survey.xlsx'
    """
    path = output_path(output)
    if path.suffix.lower() != ".xlsx":
        raise AnnuityError(f"Cannot write a workbook to {path}.", "End the name in .xlsx.")
    names = list(survey_tables()) if table is None else [choice(table, "--table", survey_tables())]
    with open_snapshot(warehouse) as snapshot:
        sums = survey_sums(snapshot, source, from_date, to_date, options)
        min_count = least_count(snapshot)
    first, last = (None if day is None else as_date(day) for day in (from_date, to_date))
    write_workbook(
        sums, names, period_in_words(sums, first, last), path, snapshot.caveats, min_count
    )
    notice(f"Wrote the survey workbook {path}.")
    return path
