"""What can be asked of the market benchmarks."""

import datetime
from typing import Annotated

from annuity.requests.base import Option
from annuity.requests.shared import InWarehouse


class DayRequest(InWarehouse):
    date: Annotated[datetime.date, Option("The day of the quotes.")]


class ComparisonRequest(DayRequest):
    corporate_pct: Annotated[
        float | None,
        Option(
            "A corporate bond yield to score. Default: the flat rate that fits best.",
            between=(-10, 50),
        ),
    ] = None


class FitRequest(DayRequest):
    from_date: Annotated[
        datetime.date | None,
        Option("Fit every quoted day from this one to the day of the quotes.", flag="--from"),
    ] = None
