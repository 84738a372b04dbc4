"""What can be asked of the comment exhibit."""

from datetime import date
from typing import Annotated

from annuity.features.survey.request import QuoteDates
from annuity.requests.base import Option
from annuity.requests.shared import FilePath, InWarehouse


class CommentRequest(QuoteDates, InWarehouse):
    output: Annotated[FilePath, Option("The .pdf, .md or .html file to write.")]
    period_end: Annotated[
        date | None,
        Option(
            "The statement period whose rate is compared with the market. Default: the latest "
            "that has the data."
        ),
    ] = None
