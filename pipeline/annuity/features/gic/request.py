"""What can be asked about guaranteed investment contracts."""

from typing import Annotated

from annuity.requests.base import Option, Request
from annuity.requests.shared import (
    Discounted,
    InputFile,
    InputFiles,
    InWarehouse,
    Paths,
    ReadsFiles,
    Report,
    Seed,
    Source,
)

USUAL_SHIFT_SLOPE_PCT = 0.1
USUAL_TOLERANCE_YEARS = 0.01
_LONGEST_YEARS = 150

Rate = Annotated[float, Option(between=(-10, 100))]
Share = Annotated[float, Option(between=(0, 100))]
Years = Annotated[float, Option(between=(0, _LONGEST_YEARS))]
Percentile = Annotated[float, Option(between=(50, 99.9999))]
NamedInput = Annotated[InputFile, Option(is_positional=True)]


class _Book(Request):
    assets: Annotated[
        InputFiles,
        Option("`gic-holdings` or `time_years, amount`; there may be several.", is_positional=True),
    ]
    liabilities: Annotated[
        InputFiles,
        Option(
            "`gic-contracts` or `time_years, amount`; there may be several.", is_positional=True
        ),
    ]


class RandomPaths(Request):
    paths: Annotated[Paths, Option(between=(100, 1_000_000))] = 10_000
    volatility_pct: Annotated[
        float,
        Option(
            "The standard deviation of a year's change in the rate, in points.", between=(0, 10)
        ),
    ] = 1
    seed: Seed = 0


class AtMarket(Discounted, InWarehouse, ReadsFiles):
    """A request that discounts on the market's rates."""


class ScheduleRequest(ReadsFiles):
    source: Annotated[Source, Option("Records of the kind `gic-contracts` or `gic-holdings`.")]
    rate_pct: Annotated[
        Rate | None,
        Option("A market rate for withdrawals, deposits, calls and prepayments to respond to."),
    ] = None


class ValueRequest(AtMarket):
    contracts: Annotated[Source, Option("Records of the kind `gic-contracts`.")]
    at_years: Annotated[
        Years, Option("Value just after this many years from today, when the rate or curve holds.")
    ] = 0


class PenaltyRequest(AtMarket):
    contracts: Annotated[Source, Option("Records of the kind `gic-contracts`.")]
    at_years: Annotated[Years, Option("Deposits due from this many years on are missed.")] = 0
    signed_rate_pct: Annotated[
        Rate | None, Option("The market rate at signing. Default: each contract's guarantee.")
    ] = None
    shortfall_pct: Annotated[Share, Option("The share of those deposits that is missed.")] = 100
    flat_pct: Annotated[Share, Option("The least penalty, as a share of what is missed.")] = 0


class ShareRequest(ReadsFiles):
    investments: Annotated[
        NamedInput, Option("`investment_id, amount`, and optionally `investment_type`.")
    ]
    needs: Annotated[NamedInput, Option("`account, amount`, and optionally `investment_type`.")]


class MarginTerms(Request):
    earned_rate_pct: Annotated[Rate, Option("The rate on newly invested assets.")]
    surplus_pct: Annotated[Share, Option("S: the surplus needed, as a share of the liabilities.")]
    target_return_pct: Annotated[Rate, Option("R: the return sought on surplus, after tax.")]
    surplus_return_pct: Annotated[Rate, Option("I: what surplus earns by itself, after tax.")]
    cost_pct: Annotated[
        Share, Option("E: the yearly cost of the risks and expenses that are not in the contracts.")
    ] = 0


class PriceRequest(MarginTerms, RandomPaths, ReadsFiles):
    contracts: Annotated[
        Source | None, Option("`gic-contracts`, whose expenses and anti-selection are added to E.")
    ] = None
    inflation_pct: Annotated[Rate, Option("The yearly growth of flat expenses.")] = 0


class MatchRequest(_Book, AtMarket):
    shift_slope_pct: Annotated[
        Share, Option("For the bound: the steepest rise of a shift, in points a year of term.")
    ] = USUAL_SHIFT_SLOPE_PCT
    tolerance_years: Annotated[Years, Option("Durations this close count as equal.")] = (
        USUAL_TOLERANCE_YEARS
    )


class ProjectRequest(_Book, RandomPaths, ReadsFiles):
    rate_pct: Annotated[Rate, Option("Today's annual effective market rate.")]
    scenarios: Annotated[
        InputFile,
        Option(
            "standard (the seven), random, or a file of `scenario, year, rate_pct`.",
            "NAME|FILE",
            flag_type=str,
        ),
    ] = "standard"
    borrowing_spread_pct: Annotated[
        Share, Option("The points above the market rate that borrowing costs.")
    ] = 0
    likely_pct: Annotated[
        Percentile, Option("The percentile of random paths that is still likely.")
    ] = 90
    confidence_pct: Annotated[Percentile, Option("The confidence of the further capital.")] = 99.9
    report: Report = None


class AllocateRequest(ReadsFiles):
    source: Annotated[
        Source, Option("`scenario`, then for each instrument what 1 is worth at the horizon.")
    ]
    years: Annotated[float, Option("The years to the horizon.", between=(0.01, _LONGEST_YEARS))]
