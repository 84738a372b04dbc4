"""What can be asked of the survey of quote requests."""

from collections.abc import Sequence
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
    table: Annotated[
        str | None, Option("Keep only this one of the survey's tables, such as cola.")
    ] = None


class SurveyRequest(Surveyed):
    show: Annotated[
        Literal["buckets", "subtotals", "averages", "excluded"], Option("The table to show.")
    ] = "buckets"
    by: Annotated[
        str | None, Option("Cross the buckets with another table, a field, year, quarter or month.")
    ] = None
    against: Annotated[
        str | None,
        Option(
            "Compare with published (the 2019 survey), a year, 2025-Q1, or FIRST:LAST.",
            "PERIOD",
            accepts="str | int",
        ),
    ] = None

    where: Annotated[
        str | Sequence[str],
        Option(
            "Count only the requests with this value, such as state=OH or primary_age=60..69. It "
            "may be repeated.",
            "FIELD=VALUE",
            accepts="str | Sequence[str]",
            flag_type=list[str],
        ),
    ] = ()
    weight: Annotated[
        Literal["count", "premium"], Option("Give shares of the requests, or of their premiums.")
    ] = "count"
    intervals: Annotated[
        bool, Option("Add 95% confidence intervals. --where and --weight premium add them too.")
    ] = False

    @property
    def filters(self) -> Sequence[str]:
        return [self.where] if isinstance(self.where, str) else self.where

    @property
    def explores(self) -> bool:
        """Whether it asks more than the fixed tables can answer with their small counts hidden."""
        is_split = self.by is not None and self.against is not None
        return bool(self.filters) or self.weight != "count" or self.intervals or is_split

    @property
    def is_plain(self) -> bool:
        return (self.by, self.against, self.show, self.explores) == (None, None, "buckets", False)

    @model_validator(mode="after")
    def _has_one_view(self) -> Self:
        of_buckets = (self.by, self.against, self.weight, self.intervals)
        if self.show != "buckets" and of_buckets != (None, None, "count", False):
            raise AnnuityError(
                "--show and the options of the buckets (--by, --against, --weight and --intervals) "
                "exclude each other.",
                "Leave out one or the other.",
            )
        is_published = str(self.against).strip().lower() == "published"
        if is_published and (self.by is not None or self.weight != "count"):
            raise AnnuityError(
                "--against published has only counts, and no crossings.",
                "Compare with a period of your own, or leave out --by and --weight.",
            )
        return self


class WorkbookRequest(Surveyed):
    output: Annotated[FilePath, Option("The .xlsx file to write.")]
