"""A Canadian donor's quote: the payout, tax receipt, taxable share and expected gift."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from annuity.actuarial import Contracts, Curve, Mortality, years_between
from annuity.common.checks import choice, number_between
from annuity.common.errors import AnnuityError
from annuity.common.money import to_cents, with_cents
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.book import open_book
from annuity.features.gifts.model.pricing import Pricing, one_a_year, price_of, rate_table
from annuity.features.gifts.model.projection import FLOWS
from annuity.features.gifts.model.valuation import value
from annuity.warehouse.definitions import record_kind

RULES = "Canada (Income Tax Regulations, section 300)"
LEAST_RECEIPT_PCT = 20
# Section 300 of Canada's Income Tax Regulations: Annuity 2000 Basic, and 1971 IAM before it.
_TAX_TABLES, _EARLIER_TAX_TABLES = {"M": 885, "F": 884}, {"M": 820, "F": 819}
_TAX_TABLES_FROM_YEAR = 2017
_OLDEST_DONOR = 110


@dataclass(frozen=True)
class Annuitant:
    sex: str
    birth_date: date


@dataclass(frozen=True)
class Offer:
    """With no `payout_pct` the rate comes from the pricing; with no `market_value`, an estimate."""

    donation: float
    issue_date: date
    annuitants: Sequence[Annuitant]
    market_rate_pct: float
    payout_pct: float | None = None
    market_value: float | None = None
    reinsured: bool = False
    spread_pct: float = 0.0

    def __post_init__(self) -> None:
        number_between(self.donation, "--donation", 1, 1e11)
        number_between(self.market_rate_pct, "--market-rate-pct", 0, 25, warns=False)
        for each in self.annuitants:
            choice(each.sex, "The sex", ("F", "M"))
        if not all(5 <= age <= _OLDEST_DONOR for age in self.exact_ages):
            raise AnnuityError(
                f"An annuitant is not aged 5 to {_OLDEST_DONOR} on the issue date.",
                "Check the birth dates and --issue-date.",
            )
        if self.payout_pct is not None:
            number_between(self.payout_pct, "--payout-pct", 0.01, 100)
        if self.market_value is not None:
            number_between(self.market_value, "--market-value", 0.01, 1e12)
            if self.payout_pct is None:
                raise AnnuityError(
                    "An insurer's price belongs to one payout.", "Give --payout-pct with it."
                )
        if self.reinsured and self.spread_pct:
            raise AnnuityError(
                "A reinsured gift has no account to credit.", "Leave out --spread-pct."
            )

    @property
    def exact_ages(self) -> list[float]:
        return [float(years_between(each.birth_date, self.issue_date)) for each in self.annuitants]

    def lives(self, ages: Sequence[float]) -> Contracts:
        first, *second = self.annuitants
        lives = Contracts(age=ages[0], sex=first.sex)
        if second:
            return lives.replace(
                annuity_type="joint_life", joint_age=ages[1], joint_sex=second[0].sex
            )
        return lives


def quote_table(offer: Offer, pricing: Pricing) -> pa.Table:
    """One row. A rate from the pricing is lowered if it would cost the donor the receipt."""
    ages = [age // 1 if pricing.by_contract_year else age for age in offer.exact_ages]
    annuity = one_a_year(offer.lives(ages), pricing.payment_frequency)
    price = float(price_of(annuity, pricing.mortality, Curve.flat(offer.market_rate_pct)))
    if offer.market_value is not None and offer.payout_pct is not None:
        price = offer.market_value / (offer.donation * offer.payout_pct / 100)
    highest_pct = (100 - LEAST_RECEIPT_PCT) / price
    nearest_ages = [np.floor([age + 0.5]) for age in ages]
    suggested_pct = rate_table(pricing, *nearest_ages)["rounded_rate_pct"][0].as_py()
    payout_pct = offer.payout_pct or min(suggested_pct, math.floor(10 * highest_pct) / 10)
    payment = _in_cents(offer.donation * payout_pct / 100)
    market_value = _in_cents(offer.market_value or payment * price)
    gift_part = _in_cents(offer.donation - market_value)
    qualifies = gift_part >= _in_cents(offer.donation * LEAST_RECEIPT_PCT / 100)
    expectancy = _tax_life_expectancy(offer)
    capital = min(_in_cents(market_value / expectancy), payment)
    if not offer.reinsured:
        gift = _self_insured_gift(offer, pricing, payment)
    elif gift_part >= 0:
        gift = {"expected_gift": gift_part, "gift_value": gift_part, "longevity_loss": 0.0}
    else:
        raise AnnuityError("The annuity costs more than the donation.", "Lower --payout-pct.")
    row = {
        "form": "reinsured" if offer.reinsured else "self_insured",
        "donation": float(offer.donation),
        "suggested_payout_pct": suggested_pct,
        "payout_pct": float(payout_pct),
        "annual_payment": payment,
        "market_value": market_value,
        "market_value_is_estimate": offer.market_value is None,
        "gift_share_pct": round(100 * gift_part / offer.donation, 4),
        "passes_20_pct_test": qualifies,
        "highest_payout_pct": math.floor(round(1e4 * highest_pct, 6)) / 1e4,
        "tax_receipt": gift_part * qualifies,
        "life_expectancy_years": round(expectancy, 4),
        "annual_tax_free": capital,
        "annual_taxable": payment - capital,
        "taxable_pct": round(100 * (1 - capital / payment), 4) if payment else 0.0,
    }
    money = ["donation", "annual_payment", "market_value", "tax_receipt", *gift]
    return with_cents(
        pa.Table.from_pylist([row | gift | {"rules": RULES}]),
        *money,
        "annual_tax_free",
        "annual_taxable",
    )


def _in_cents(amount: float) -> float:
    return float(to_cents(np.array([amount]))[0].as_py())


def _tax_life_expectancy(offer: Offer) -> float:
    """To the last death, from each age as the year of issue less the year of birth."""
    ages = [offer.issue_date.year - each.birth_date.year for each in offer.annuitants]
    is_recent = offer.issue_date.year >= _TAX_TABLES_FROM_YEAR
    numbers = _TAX_TABLES if is_recent else _EARLIER_TAX_TABLES
    tables = {sex: Mortality.soa(number) for sex, number in numbers.items()}
    whole_months = price_of(one_a_year(offer.lives(ages), "monthly"), tables, Curve.flat(0))
    return float(whole_months) + 1 / 24


def _self_insured_gift(offer: Offer, pricing: Pricing, payment: float) -> dict[str, float]:
    record = {
        "line": 1,
        "issue_date": offer.issue_date,
        "payment_frequency": pricing.payment_frequency,
        "annual_payment": to_cents(np.array([payment]))[0].as_py(),
        "account_balance": to_cents(np.array([offer.donation]))[0].as_py(),
    }
    for role, each in zip(("primary", "joint"), offer.annuitants, strict=False):
        record |= {f"{role}_sex": each.sex, f"{role}_birth_date": each.birth_date}
    records = pa.Table.from_pylist([record], record_kind("gifts").schema)
    assumptions = Assumptions(
        pricing.mortality, Curve.flat(pricing.rate_pct), pricing.by_contract_year, offer.spread_pct
    )
    best = value(open_book(records, offer.issue_date, "The quote"), assumptions).best_estimate
    return {
        "expected_gift": best.flows[:, FLOWS.index("gifts")].sum(),
        "gift_value": best.gift[0],
        "longevity_loss": best.longevity_loss[0],
    }
