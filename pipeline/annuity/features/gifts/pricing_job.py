"""Payout rates for gift annuities, and a quote for one donor."""

import numpy as np
import pyarrow as pa

from annuity.actuarial.arrays import Floats
from annuity.actuarial.coverage import lifetime_gaps
from annuity.assumptions.mortality import ChosenMortality
from annuity.common.caveats import Caveat, with_caveats
from annuity.common.checks import flag_slips, whole_between
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.features.gifts.model import acga
from annuity.features.gifts.model.pricing import Pricing, rate_table
from annuity.features.gifts.request import Priced, PricingTerms, QuoteRequest, RatesRequest
from annuity.features.gifts.us_job import us_quote
from annuity.features.gifts.valued import scaled_mortality
from annuity.requests.functions import public
from annuity.results.snapshot import open_snapshot
from annuity.warehouse.definitions import codes, squash


@public
def gift_rates(request: RatesRequest) -> pa.Table:
    """Payout rates that leave the target residuum. docs/methods/gift-pricing.md gives the method.

    Returns:
        A table with a row for each age or pair. `rounded_rate_pct` is the rate to offer.

    Example:
        >>> import annuity
        >>> table = annuity.gift_rates(year=2024, rate_pct=4.75, ages=[65, 75, 85])
        >>> table["rounded_rate_pct"].to_pylist()
        [5.7, 7.0, 9.8]
    """
    chosen, caveats = _mortality(request)
    pricing, synthetic = _pricing(request.year, chosen, request)
    youngest = max(table.first_age for table in pricing.mortality.values())
    oldest = min(table.last_age for table in pricing.mortality.values()) - 1
    whole = np.unique(
        [whole_between(age, "An age for this table", youngest, oldest) for age in request.ages]
    ).astype(float)
    if not len(whole):
        raise AnnuityError("No age is given.", "Give a range from the lower age up, such as 55-90.")
    pairs = [whole[places] for places in np.triu_indices(len(whole))]
    lives = pairs if request.joint else [whole]
    table = rate_table(pricing, *lives)
    _warn_above_acga(table["rounded_rate_pct"].to_numpy(), lives)
    return _marked(table, synthetic, caveats + _table_gaps(pricing, whole), _slips(pricing))


@public
def quote_gift(request: QuoteRequest) -> pa.Table:
    """One donor's payout and its tax, under Canada's rules unless `country` is "us".

    A Canadian quote has the tax receipt, the taxable share and the expected gift. A US quote has
    the deduction, the exclusion ratio and any capital gain.

    Returns:
        A table of one row, or one for each tax year. docs/methods/gift-pricing.md has its columns.

    Example:
        >>> import annuity
        >>> quote = annuity.quote_gift(
        ...     donation=50_000, issue_date="2026-06-30", birth_date="1950-03-25", sex="F",
        ...     rate_pct=4.75,
        ... )
        >>> quote.select(["payout_pct", "tax_receipt"]).to_pylist()
        [{'payout_pct': 7.2, 'tax_receipt': Decimal('11680.91')}]
    """
    if request.country == "us":
        return us_quote(request)
    from annuity.features.gifts.model.quote import RULES, Annuitant, Offer, quote_table

    notice(f"The tax figures follow the rules of {RULES}. For a US donor, add --country us.")

    if (request.joint_birth_date is None) != (request.joint_sex is None):
        raise AnnuityError(
            "The joint annuitant is incomplete.", "Give both --joint-birth-date and --joint-sex."
        )
    annuitants = [
        Annuitant(_sex_code(given_sex or ""), born)
        for given_sex, born in (
            (request.sex, request.birth_date),
            (request.joint_sex, request.joint_birth_date),
        )
        if born is not None
    ]
    chosen, caveats = _mortality(request)
    pricing, synthetic = _pricing(request.issue_date.year, chosen, request)
    offer = Offer(
        donation=request.donation,
        issue_date=request.issue_date,
        annuitants=annuitants,
        market_rate_pct=pricing.rate_pct
        if request.market_rate_pct is None
        else request.market_rate_pct,
        payout_pct=request.payout_pct,
        market_value=request.market_value,
        reinsured=request.reinsured,
        spread_pct=request.spread_pct,
    )
    table = quote_table(offer, pricing)
    caveats += flag_slips(market_rate_pct=request.market_rate_pct, spread_pct=request.spread_pct)
    [quote] = table.to_pylist()
    if quote["market_value_is_estimate"]:
        notice(
            "The market value is an estimate. A receipt needs an insurer's price: --market-value."
        )
    if not quote["passes_20_pct_test"]:
        warn("The gift is under 20% of the donation, so no receipt is due. Lower --payout-pct.")
    elif request.payout_pct is None and quote["payout_pct"] < quote["suggested_payout_pct"]:
        notice("The suggested payout was lowered, so that the gift passes the 20% test.")
    ages = np.array(offer.exact_ages)
    _warn_above_acga(np.array([quote["payout_pct"]]), list(np.floor(ages + 0.5)[:, None]))
    said = _slips(pricing) + flag_slips(payout_pct=request.payout_pct)
    return _marked(table, synthetic, caveats + _table_gaps(pricing, ages), said)


def _slips(pricing: Pricing) -> list[Caveat]:
    return flag_slips(**{name: n for name, n in vars(pricing).items() if name.endswith("_pct")})


def _warn_above_acga(rates_pct: Floats, ages: list[Floats]) -> None:
    highest_pct = acga.maximum_pct(*ages)
    if (above := rates_pct > highest_pct + 1e-9).any():
        worst = int((rates_pct - highest_pct).argmax())
        which = "The payout is"
        if len(rates_pct) > 1:
            which = f"For {counted(int(above.sum()), 'row')} of {len(above):,}, the rate is"
        # One donor's age would tell their birth date.
        at = " and ".join(f"{each[worst]:g}" for each in ages)
        where = f", most of all at age {at}" if len(rates_pct) > 1 else ""
        warn(
            f"{which} above the maximum that ACGA suggests in its {acga.SCHEDULE_YEAR} schedule"
            f"{where}: {rates_pct[worst]:g}% against {'at most ' * (len(ages) - 1)}"
            f"{highest_pct[worst]:g}%. Check ACGA's current schedule before you offer it."
        )


def _table_gaps(pricing: Pricing, ages: Floats) -> list[Caveat]:
    found = (each for table in pricing.mortality.values() for each in lifetime_gaps(table, ages))
    return list(dict.fromkeys(found))


def _mortality(request: Priced) -> tuple[ChosenMortality, list[Caveat]]:
    table, improvement = request.mortality, request.improvement
    if table is None:
        table, improvement = "iam-2012", improvement or "g2"
    with open_snapshot(request.warehouse) as snapshot:
        chosen = scaled_mortality(snapshot, request, table, improvement)
    notice(f"Mortality: {chosen.label}.")
    return chosen, snapshot.caveats


def _pricing(year: int, chosen: ChosenMortality, request: Priced) -> tuple[Pricing, bool]:
    is_select, terms = chosen.select_factors is not None, request.part(PricingTerms)
    return Pricing(chosen.from_year(year), by_contract_year=is_select, **terms), chosen.synthetic


def _sex_code(sex: str) -> str:
    return codes("sex").spellings.get(squash(sex), sex)


def _marked(
    table: pa.Table, synthetic: bool, caveats: list[Caveat], said: list[Caveat]
) -> pa.Table:
    """`said` have had their warning already."""
    for caveat in caveats:
        warn(caveat.sentence)
    if synthetic:
        table = table.append_column("synthetic", pa.repeat(True, len(table)))
    return with_caveats(table, caveats + said) if caveats or said else table
