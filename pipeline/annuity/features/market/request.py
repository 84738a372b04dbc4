"""What can be asked of the market: its benchmarks, a price, its history and its carriers."""

import datetime
from typing import Annotated, Literal

from annuity.requests.base import Option, Request
from annuity.requests.shared import InWarehouse, ReadsFiles, Report, Source

Sex = Literal["M", "F", "U"]
AnnuityType = Literal["single_life", "joint_life", "certain_only"]
GuaranteeType = Literal["life_only", "period_certain", "cash_refund", "installment_refund"]
Death = Literal["primary_death", "first_death", "secondary_death"]

_AN_AGE = Option(between=(0, 115))
_AN_AMOUNT = Option(between=(0.01, 1e12))
Reference = Annotated[
    bool, Option("Use the reference spread even where quotes or a published curve are loaded.")
]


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
    held_out: Annotated[
        bool,
        Option(
            "Score each method on ages that it was not fitted to, as the exhibit does. Nothing "
            "is stored.",
            is_unstored=True,
        ),
    ] = False


class FitRequest(DayRequest):
    from_date: Annotated[
        datetime.date | None,
        Option("Fit every quoted day from this one to the day of the quotes.", flag="--from"),
    ] = None


class Form(Request):
    """The terms of one annuity. What is not given is None, and `model/forms.py` fills it in."""

    age: Annotated[float | None, _AN_AGE, Option("The exact age at purchase, such as 65.5.")] = None
    sex: Annotated[Sex | None, Option("The annuitant's sex. U gives a unisex price.")] = None
    joint_age: Annotated[float | None, _AN_AGE, Option("The age of a second life.")] = None
    joint_sex: Annotated[
        Sex | None, Option("The second life's sex. Default: the other sex, or U beside U.")
    ] = None
    continuation_pct: Annotated[
        float | None,
        Option("The share of the payment that the survivor keeps. Default: 100.", between=(0, 100)),
    ] = None
    reduces_on: Annotated[
        Death | None, Option("The death that lowers the payment. Default: primary_death.")
    ] = None
    guarantee_type: Annotated[
        GuaranteeType | None, Option("What is paid even after death. Default: life_only.")
    ] = None
    guarantee_years: Annotated[
        float | None, Option("The years certain, from the first payment.", between=(0, 100))
    ] = None
    cola_pct: Annotated[
        float | None, Option("The yearly rise in payments, compounded.", between=(0, 15))
    ] = None
    deferral_months: Annotated[
        float | None,
        Option("Months from the purchase to the first payment. Default: 1.", "N", (0, 1200)),
    ] = None
    annuity_type: Annotated[
        AnnuityType | None,
        Option("Needed only for certain_only, which pays for the years certain and no longer."),
    ] = None


class OnePriceRequest(Form, InWarehouse):
    date: Annotated[datetime.date, Option("The day of the purchase.")]
    premium: Annotated[
        float | None, _AN_AMOUNT, Option("The single premium, in dollars. Default: 100,000.")
    ] = None
    income: Annotated[
        float | None, _AN_AMOUNT, Option("The monthly income wanted, in place of a premium.")
    ] = None
    reference: Reference = False


class PriceRequest(OnePriceRequest, ReadsFiles):
    source: Annotated[
        Source | None, Option("Many annuities, in the columns of `annuity template annuities`.")
    ] = None
    forms: Annotated[
        bool, Option("Set the usual forms side by side, with what each costs this person.")
    ] = False


class HistoryRequest(InWarehouse):
    from_date: Annotated[
        datetime.date, Option("Show the quarters that end on or after this day.", flag="--from")
    ]
    to_date: Annotated[
        datetime.date, Option("Show the quarters that end on or before this day.", flag="--to")
    ]
    reference: Reference = False
    report: Annotated[Report, Option("A .pdf, .html or .md file for the chart and the table.")] = (
        None
    )


class CarriersRequest(Form, DayRequest):
    from_date: Annotated[
        datetime.date | None,
        Option("Also count how often each carrier led, from this day on.", flag="--from"),
    ] = None
