"""What can be asked about gift annuities. See docs/methods/gift-valuation.md."""

from collections.abc import Iterable
from datetime import date
from typing import Annotated, ClassVar, Literal, Self

from pydantic import SkipValidation, model_validator

from annuity.common.errors import AnnuityError
from annuity.requests.base import Option, Request, fields_of
from annuity.requests.shared import (
    DEFAULT_TABLE,
    Discounted,
    InputFile,
    InWarehouse,
    MortalityTable,
    ReadsFiles,
    Report,
    Scaled,
    Source,
)

HIGHEST_SPREAD_PCT = 25.0
NEW_YORK_MARGIN_PCT = 15
_FOR_BOTH_COUNTRIES = ("payment_frequency", "warehouse")

Share = Annotated[float, Option(between=(0, 100))]
Spread = Annotated[
    float,
    Option(
        "What the fund earns less what it credits to balances.", between=(0, HIGHEST_SPREAD_PCT)
    ),
]
BirthDate = Annotated[date, Option(is_birth_date=True, flag_type=str)]
AsOf = Annotated[date, Option("The valuation date, and that of the balances.")]


class Costs(Request):
    """The numbers of a valuation's `Assumptions` that a user gives."""

    spread_pct: Spread = 0.0
    annual_expense: Annotated[
        float, Option("The cost of one agreement for a year.", between=(0, 1e6))
    ] = 0.0
    expense_inflation_pct: Annotated[
        float, Option("The yearly rise of that cost.", between=(-5, 15))
    ] = 0.0
    mortality_margin_pct: Annotated[
        float, Option("The margin on death rates, as a share of them.", between=(0, 50))
    ] = 0.0
    improvement_margin_pct: Annotated[
        float, Option("The margin on improvement, a year.", between=(0, 5))
    ] = 0.0
    expense_margin_pct: Annotated[Share, Option("The margin on expenses.")] = 0.0
    risk_adjustment_pct: Annotated[
        Share, Option("In place of margins, a share of the annuity's value.")
    ] = 0.0
    offset_pct: Annotated[Share, Option("The share of gifts that may meet longevity losses.")] = 0.0


class Fund(Request):
    """The assets behind the agreements, and the tests that they are put to."""

    warns_of_fractions: ClassVar[bool] = False

    assets: Annotated[
        float | None, Option("The fund's market value, for the surplus.", between=(0, 1e14))
    ] = None
    equity_pct: Annotated[Share | None, Option("The share of the assets in equities.")] = None
    bond_duration_years: Annotated[
        float | None, Option("The duration of the rest of the assets.", between=(0, 40))
    ] = None
    reserve_pct: Annotated[Share, Option("The reserve, as a share of the balances.")] = 5.0
    target_capital_pct: Annotated[
        float, Option("The target capital, as a share of the assets.", between=(0, 99))
    ] = 10.0
    rate_shock_pct: Annotated[
        float, Option("The shift of all rates, down and up, in points.", between=(0.01, 10))
    ] = 1.0
    equity_shock_pct: Annotated[float, Option("The fall in equities.", between=(1, 100))] = 30.0

    @model_validator(mode="after")
    def _has_a_whole_mix(self) -> Self:
        if self.assets is None and (self.equity_pct, self.bond_duration_years) != (None, None):
            raise AnnuityError("The assets have a mix but no value.", "Give --assets.")
        if self.bond_duration_years is not None and self.equity_pct is None:
            raise AnnuityError(
                "Bonds have a duration, but their share of the assets is not known.",
                "Give --equity-pct, even if it is 0.",
            )
        return self


class ValuationRequest(Discounted, Scaled, Costs, Fund, InWarehouse, ReadsFiles):
    warns_of_fractions: ClassVar[bool] = False

    source: Annotated[
        Source | None,
        Option("The gifts. Default: the loaded ones, whose valuation on a curve is stored."),
    ] = None
    as_of: AsOf
    measure: Annotated[
        Literal["full", "payments"],
        Option(
            "What to value. The choice `payments` values the annuity payments alone, and "
            "needs no balances."
        ),
    ] = "full"
    own_rates: Annotated[
        bool, Option("With --measure payments, discount each gift at its `discount_rate_pct`.")
    ] = False
    california: Annotated[
        bool, Option("With --measure payments, use California's tables and rates, by issue date.")
    ] = False
    new_york: Annotated[
        bool, Option("With --measure payments, hold 115% of the reserve, as New York requires.")
    ] = False
    since: Annotated[
        date | None,
        Option("Roll the liability forward from this earlier valuation date.", is_unstored=True),
    ] = None
    opening: Annotated[
        InputFile | None,
        Option(
            "The gifts of that earlier date. Default: its stored valuation, else today's gifts."
        ),
    ] = None
    opening_rate_pct: Annotated[
        float | None,
        Option(
            "The flat discount rate of that earlier date, if it was another.",
            between=(-10, 50),
            is_unstored=True,
        ),
    ] = None
    illiquidity_premium_pct: Annotated[
        float, Option("Added to the discount rate at every term.", between=(0, 10))
    ] = 0.0
    mortality: MortalityTable = DEFAULT_TABLE
    report: Report = None
    opinion: Annotated[
        Literal["standard", "financial-reporting", "excluding-gifts", "excluding-expenses"] | None,
        Option(
            "The report's draft opinion. Default: standard, if there is a risk adjustment.",
            is_unstored=True,
        ),
    ] = None
    charity: Annotated[
        str | None, Option("The charity's name in the report.", is_unstored=True)
    ] = None
    store: Annotated[
        bool, Option("Store a valuation of the loaded gifts even at a flat rate.", is_unstored=True)
    ] = False

    @property
    def rates_by_gift(self) -> str:
        return "california" if self.california else "own" if self.own_rates else ""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.report is None and (self.opinion, self.charity) != (None, None):
            raise AnnuityError(
                "--opinion and --charity belong to a report.", "Give --report FILE.pdf."
            )
        if self.store and self.source is not None:
            raise AnnuityError(
                "Only loaded records are stored.", "Load the file, then leave it out."
            )
        rates = [each for each in self.part(Discounted).values() if each is not None]
        has_other_rates = any(each is not False for each in rates)
        if self.rates_by_gift and (has_other_rates or (self.california and self.own_rates)):
            raise AnnuityError(
                "--own-rates and --california each set the rates.", "Give one way of discounting."
            )
        if self.since is None and (self.opening is not None or self.opening_rate_pct is not None):
            raise AnnuityError("The opening valuation has no date.", "Give --since DATE.")
        if self.since is not None and self.since >= self.as_of:
            raise AnnuityError("--since must be before --as-of.", "Give the earlier date.")
        if self.rates_by_gift and self.opening_rate_pct is not None:
            raise AnnuityError("Each gift keeps its own rate.", "Leave out --opening-rate-pct.")
        margins = [n for name, n in self.part(Costs).items() if "margin" in name or "risk" in name]
        if self.new_york and (self.measure != "payments" or self.california or any(margins)):
            raise AnnuityError(
                "--new-york adds its own margin of 15% to the value of the payments alone.",
                "Give --measure payments, and leave out --california and any other margin.",
            )
        has_own_table = self.mortality not in (DEFAULT_TABLE, [DEFAULT_TABLE])
        if self.california and (has_own_table or any(self.part(Scaled).values())):
            raise AnnuityError(
                "--california sets the tables.", "Leave out --mortality and --improvement."
            )
        return self


class InterimRequest(InWarehouse, ReadsFiles):
    source: Annotated[Source | None, Option("The gifts. Default: the loaded ones.")] = None
    as_of: AsOf
    last_liability: Annotated[
        float | None, Option("The last full valuation. Default: the latest earlier one stored.")
    ] = None
    last_rough: Annotated[
        float | None, Option("The rough measure on that valuation's date. Give both or neither.")
    ] = None
    rough: Annotated[
        float | None, Option("The rough measure now. Default: the total of the account balances.")
    ] = None


class PricingTerms(Request):
    """The arguments of `Pricing` that a user gives."""

    rate_pct: Annotated[float | None, Option("The yearly return, net of expenses.")] = None
    payment_frequency: Annotated[
        Literal["monthly", "quarterly", "semiannual", "annual"],
        Option("How often payments fall, in arrears."),
    ] = "quarterly"
    residuum_pct: Annotated[float, Option("The share of the donation to be left at death.")] = 50.0
    least_present_value_pct: Annotated[
        float, Option("The least that the residuum may be worth today, as such a share.")
    ] = 20.0
    male_pct: Annotated[float, Option("Men's weight in the blended table.")] = 50.0


class Priced(PricingTerms, Scaled, InWarehouse):
    """Without `mortality`, on the 2012 IAM Period table with Scale G2."""

    mortality: MortalityTable | None = None


def _age_range(text: str) -> range:
    try:
        first, _, last = text.partition("-")
        return range(int(first), int(last or first) + 1)
    except ValueError:
        raise ValueError("write a range, as in 55-90.") from None


class RatesRequest(Priced):
    rate_pct: Annotated[float, Option("The yearly return, net of expenses.")]
    year: Annotated[int, Option("The year in which the gifts are made.", between=(1900, 2200))]
    ages: Annotated[
        Iterable[int],
        SkipValidation,
        Option(
            "The ages, nearest birthday.",
            "FROM-TO",
            accepts="Iterable[int]",
            flag_type=str,
            flag_default="55-90",
            from_flag=_age_range,
        ),
    ] = range(55, 91)
    joint: Annotated[bool, Option("Price two lives, for each pair of the ages.")] = False


class CanadianTerms(Request):
    market_value: Annotated[
        float | None,
        Option("An insurer's price for the annuity at your payout rate. Default: an estimate."),
    ] = None
    market_rate_pct: Annotated[
        float | None,
        Option("The rate at which that price is estimated. Default: the yearly return."),
    ] = None
    reinsured: Annotated[bool, Option("The charity buys the annuity and keeps the rest.")] = False
    spread_pct: Spread = 0.0


class UsTerms(Request):
    rate_7520_pct: Annotated[
        float | None,
        Option(
            "US: the section 7520 rate. Default: the best of the gift's month and the two before.",
            between=(0.2, 22),
        ),
    ] = None
    cost_basis: Annotated[
        float | None,
        Option(
            "US: what the donor paid for the property. Default: a gift of cash.", between=(0, 1e12)
        ),
    ] = None
    jointly_owned: Annotated[
        bool, Option("US: both annuitants own the property, so the gain is spread over both lives.")
    ] = False
    first_payment_date: Annotated[
        date | None, Option("US: the first payment. Default: one period after the gift.")
    ] = None
    life_table: Annotated[
        Literal["2010CM", "2000CM"] | None,
        Option("US: the IRS's table, for a gift made when a donor could choose."),
    ] = None
    table: Annotated[
        Literal["quote", "years"],
        Option("US: show the quote, or the tax split of each year.", flag="--show --table"),
    ] = "quote"
    report: Annotated[Report, Option("US: the donor's illustration, as .pdf, .html or .md.")] = None
    donor: Annotated[str | None, Option("US: the donor's name in the illustration.")] = None
    charity: Annotated[str | None, Option("US: the charity's name in the illustration.")] = None


class QuoteRequest(Priced, CanadianTerms, UsTerms):
    warns_of_fractions: ClassVar[bool] = False

    donation: Annotated[float, Option("The amount given.")]
    issue_date: Annotated[date, Option("The day of the donation.")]
    birth_date: Annotated[BirthDate, Option("The annuitant's date of birth.")]
    country: Annotated[
        Literal["canada", "us"],
        Option("Whose tax rules apply. Canada's need the sex and the yearly return."),
    ] = "canada"
    sex: Annotated[str | None, Option("The annuitant's sex: F or M.", "F|M")] = None
    joint_birth_date: Annotated[BirthDate | None, Option("A second annuitant's date of birth.")] = (
        None
    )
    joint_sex: Annotated[str | None, Option("The second annuitant's sex.", "F|M")] = None
    payout_pct: Annotated[
        float | None,
        Option("Your own payout rate. Default: the suggested one, lowered to pass the tax test."),
    ] = None

    @model_validator(mode="after")
    def _suits_its_country(self) -> Self:
        others = fields_of(UsTerms)
        if self.country == "us":
            others = fields_of(CanadianTerms) | fields_of(Priced)
            others = {n: f for n, f in others.items() if n not in _FOR_BOTH_COUNTRIES}
        for field in others.values():
            if getattr(self, field.name) != field.default:
                raise AnnuityError(
                    f"{field.flag} is not used under the rules of --country {self.country}.",
                    "Leave it out, or give the donor's country: canada or us.",
                )
        if self.country == "canada" and (self.rate_pct is None or self.sex is None):
            raise AnnuityError(
                "A Canadian quote needs --rate-pct and --sex.",
                "Give both. For a US donor, give --country us instead.",
            )
        if self.joint_birth_date is None and self.jointly_owned:
            raise AnnuityError("There is no second annuitant.", "Give --joint-birth-date.")
        return self
