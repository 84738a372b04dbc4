"""The fields that several requests have, which mean the same in all of them."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import SkipValidation, model_validator

from annuity.common.errors import AnnuityError
from annuity.requests.base import ARGUMENT, Option, Request, fields_of

if TYPE_CHECKING:
    from annuity.assumptions.mortality import TableName
    from annuity.intake.containers.sources import Input
    from annuity.intake.options import ReadOptions
    from annuity.results.storing import Location
else:
    # These bring heavy libraries, and the job that uses one checks it.
    Input = Location = ReadOptions = TableName = Any

_A_PATH = "str | os.PathLike[str]"
_A_FILE = Option(unit="FILE", flag_type=Path, is_unstored=True)
_REPEATED_FILE = Option(accepts="Input | Sequence[Input]", flag_type=list[Path])

InputFile = Annotated[Input, _A_FILE, Option(accepts="Input")]
InputFiles = Annotated[Input | Sequence[Input], SkipValidation, _A_FILE, _REPEATED_FILE]
# The main input: a bare word of the command, and the first argument of the function.
Source = Annotated[InputFile, Option(flag=ARGUMENT, is_positional=True)]
FilePath = Annotated[Path, _A_FILE, Option(accepts=_A_PATH)]
Report = Annotated[FilePath | None, Option("A .pdf, .html or .md report to write as well.")]
PeriodEnd = Annotated[date, Option("The last day of the statement period.")]
WhatIfRate = Annotated[
    float | None,
    Option("Try this flat interest rate in place of the usual one. The results are not stored."),
]
Scheduler = Annotated[
    str | None,
    Option(
        "A Dask cluster to spread the work over. Default: the setting `scheduler`.",
        unit="ADDRESS",
        is_unstored=True,
    ),
]
WarehouseFolder = Annotated[
    Location,
    Option(
        "A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.",
        unit="DIR",
        accepts="Location",
        flag_type=Path | None,
        is_unstored=True,
    ),
]
Paths = Annotated[int, Option("How many random paths to simulate.")]
Seed = Annotated[int, Option("The same seed gives the same paths.", between=(0, 2**53 - 1))]
MortalityTable = Annotated[
    TableName,
    Option(
        "The mortality table. Built in are annuity-2000-basic, annuity-2000, iam-2012, "
        "iam-2012-basic, cpm2014, cpm2014-public and cpm2014-private. You can also give "
        "an SOA table number, a file, a loaded table, or a .toml file from `experience "
        "--save-basis`. For a table for each sex, write MALE,FEMALE or give two. "
        "EMPLOYEE+RETIREE joins two tables at 65, and EMPLOYEE+RETIREE@AGE at another "
        "age.",
        unit="TABLE",
        accepts=f"{_A_PATH} | Sequence[{_A_PATH}]",
        flag_type=list[str],
        is_unstored=True,
    ),
]
DEFAULT_TABLE = "annuity-2000-basic"


class InWarehouse(Request):
    warehouse: WarehouseFolder = None


class ReadsFiles(Request):
    """Its command takes the flags of `with_read_options`."""

    options: Annotated[
        ReadOptions | None,
        Option(
            "A `ReadOptions`, to settle what an input's layout leaves open.",
            accepts="ReadOptions",
            is_unstored=True,
        ),
    ] = None


class Improved(Request):
    improvement: Annotated[
        str | None,
        Option(
            "The improvement scale: none, g, g2 or cpm-b; or two SOA table numbers, as "
            "MALE,FEMALE.",
            "SCALE",
            is_unstored=True,
        ),
    ] = None
    base_year: Annotated[
        int | None,
        Option(
            "The year that your own table stands for, from which improvement runs.",
            "YEAR",
            is_unstored=True,
        ),
    ] = None


class Scaled(Improved):
    """For a request that has `mortality`, with which a result records these."""

    mortality_multiple: Annotated[
        float | None,
        Option(
            "Multiply every death rate by this: 0.9 is 90% of the table.",
            "FACTOR",
            between=(0.1, 10),
            is_unstored=True,
        ),
    ] = None
    study: Annotated[
        str | None,
        Option(
            "Use a stored experience study: its table, times its credibility-weighted ratio.",
            "STUDY_ID",
            is_unstored=True,
        ),
    ] = None

    @model_validator(mode="after")
    def _has_one_table(self) -> Self:
        """A ratio to one table says nothing of another."""
        names = ("mortality", "improvement", "base_year", "mortality_multiple")
        for field in (fields_of(type(self))[name] for name in names if self.study):
            if getattr(self, field.name) != field.default:
                raise AnnuityError(
                    f"--study sets the table and its multiple, so {field.flag} cannot.",
                    "Leave one of them out.",
                )
        return self


class Discounted(Request):
    """The arguments of `discount_curve`. A result stores the `Discount.request` that they give."""

    rate_pct: Annotated[
        float | None,
        Option("A flat annual effective discount rate, in place of a curve.", is_unstored=True),
    ] = None
    curve: Annotated[
        InputFile | None, Option("Spot rates to discount on: `term_years, rate_pct`.")
    ] = None
    curve_date: Annotated[
        date | None, Option("Discount on the latest stored curve up to this day.", is_unstored=True)
    ] = None
    treasury_only: Annotated[
        bool, Option("Discount on the bare Treasury curve.", is_unstored=True)
    ] = False
    bootstrapped: Annotated[
        bool,
        Option("Discount on spot rates bootstrapped from every Treasury tenor.", is_unstored=True),
    ] = False
