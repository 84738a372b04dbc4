"""The survey as a formatted Excel workbook."""

from pathlib import Path

from annuity.common.checks import choice
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.common.transfers import output_path
from annuity.features.survey.job import least_count, survey_sums
from annuity.features.survey.model.buckets import survey_tables
from annuity.features.survey.report.counts import period_in_words
from annuity.features.survey.report.workbook import write_workbook
from annuity.features.survey.request import WorkbookRequest
from annuity.requests.functions import public
from annuity.results.snapshot import open_snapshot


@public
def write_survey_workbook(request: WorkbookRequest) -> Path:
    """Write the survey as a workbook.

    The first sheet is the table that `survey_quotes` returns. A summary follows, then each table
    with its subtotals, beside the published shares of 2019.

    Returns:
        The path of the file.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.write_survey_workbook(output="survey.xlsx").name
        'survey.xlsx'
    """
    path = output_path(request.output)
    if path.suffix.lower() != ".xlsx":
        raise AnnuityError(f"Cannot write a workbook to {path}.", "End the name in .xlsx.")
    names = (
        list(survey_tables())
        if request.table is None
        else [choice(request.table, "--table", survey_tables())]
    )
    with open_snapshot(request.warehouse) as snapshot:
        sums = survey_sums(snapshot, request)
        min_count = least_count(snapshot)
    period = period_in_words(sums, request.from_date, request.to_date)
    write_workbook(sums, names, period, path, snapshot.caveats, min_count)
    notice(f"Wrote the survey workbook {path}.")
    return path
