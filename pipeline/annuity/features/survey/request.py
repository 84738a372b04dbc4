"""What can be asked of the survey of quote requests."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import model_validator

from annuity.common.errors import AnnuityError
from annuity.requests.base import Option, Request
from annuity.requests.shared import FilePath, InWarehouse, ReadsFiles, Source


class QuoteDates(Request):
    from_date: Annotated[date | None, Option("The first quote date to count.", flag="--from")] = (
        None
    )
    to_date: Annotated[date | None, Option("The last quote date to count.", flag="--to")] = None

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.from_date and self.to_date and self.from_date > self.to_date:
            raise AnnuityError(
                f"--from {self.from_date} is after --to {self.to_date}.", "Swap them."
            )
        return self


class Surveyed(QuoteDates, InWarehouse, ReadsFiles):
    """Which quote requests are counted, and in which tables."""

    source: Annotated[Source | None, Option("Quote requests. Default: the loaded ones.")] = None
    table: Annotated[str | None, Option("Keep only this table, such as cola.")] = None


class SurveyRequest(Surveyed):
    show: Annotated[
        Literal["buckets", "subtotals", "averages", "excluded"], Option("What to show.")
    ] = "buckets"
    by: Annotated[
        str | None, Option("Cross the buckets with another table, a field, year, quarter or month.")
    ] = None
    against: Annotated[
        str | None,
        Option(
            "Compare the buckets with published (the 2019 survey), a year, or FIRST:LAST.",
            "PERIOD",
            accepts="str | int",
        ),
    ] = None

    @property
    def variations(self) -> int:
        """How many of its options ask for something other than the plain buckets."""
        return (self.by is not None) + (self.against is not None) + (self.show != "buckets")

    @model_validator(mode="after")
    def _has_one_view(self) -> Self:
        if self.variations > 1:
            raise AnnuityError(
                "--by, --against and --show exclude each other.", "Give one of them."
            )
        return self


class WorkbookRequest(Surveyed):
    output: Annotated[FilePath, Option("The .xlsx file to write.")]
