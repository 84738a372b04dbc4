"""The `survey` command."""

import typer

from annuity.features.survey.request import Surveyed, SurveyRequest
from annuity.requests.flags import with_request
from annuity.requests.options import OutputOption
from annuity.requests.output import emit

app = typer.Typer()


@app.command(epilog="Example: annuity survey --table guarantee --by primary_sex")
@with_request
def survey(request: SurveyRequest, output: OutputOption = None) -> None:
    """Count quote requests by age, guarantee and other features, for each annuity type.

    An --output that ends in .xlsx is a formatted workbook, with a summary and a sheet a table.
    With both --by and --against, the change is split into mix and behaviour.
    """
    if output is not None and output.suffix.lower() == ".xlsx" and request.is_plain:
        from annuity.features.survey.workbook_job import write_survey_workbook

        write_survey_workbook(**request.part(Surveyed), output=output)
    else:
        from annuity.features.survey.job import survey_quotes

        emit(survey_quotes.run(request), output)
