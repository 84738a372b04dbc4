"""Payout rates for gift annuities, and a quote for one donor."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from annuity.actuarial.arrays import Floats
from annuity.actuarial.coverage import lifetime_gaps
from annuity.assumptions.mortality import ChosenMortality, TableName, choose_mortality
from annuity.common.caveats import Caveat, with_caveats
from annuity.common.checks import flag_slips, whole_between
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.features.gifts.model import acga
from annuity.features.gifts.model.pricing import Pricing, rate_table
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import Location
from annuity.warehouse.definitions import codes, squash


def gift_rates(
    *,
    year: int,
    rate_pct: float,
    ages: Iterable[int] = range(55, 91),
    joint: bool = False,
    payment_frequency: str = "quarterly",
    residuum_pct: float = 50.0,
    least_present_value_pct: float = 20.0,
    male_pct: float = 50.0,
    mortality: TableName | None = None,
    improvement: str | None = None,
    base_year: int | None = None,
    warehouse: Location = None,
) -> pa.Table:
    """Payout rates that leave the target residuum. docs/gift-pricing.md gives the method.

    Args:
        year: The year in which the gifts are made.
        rate_pct: The yearly return, net of expenses.
        ages: The ages, nearest birthday.
        joint: Price two lives, for each pair of `ages`.
        payment_frequency: "monthly", "quarterly", "semiannual" or "annual", paid in arrears.
        residuum_pct: The share of the donation to be left at death.
        least_present_value_pct: The least that the residuum may be worth today, as such a share.
        male_pct: Men's weight in the blended table.
        mortality: A table, named as in docs/assumptions.md. Default: 2012 IAM Period with Scale G2.
        improvement: "none", "g", "g2" or "cpm-b"; or SOA numbers, as "MALE,FEMALE".
        base_year: The year that your own table stands for, from which `improvement` runs.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        A table with a row for each age or pair. `rounded_rate_pct` is the rate to offer.

    Example:
        >>> import annuity
        >>> table = annuity.gift_rates(year=2024, rate_pct=4.75, ages=[65, 75, 85])
        >>> table["rounded_rate_pct"].to_pylist()
        [5.7, 7.0, 9.8]
    """
    chosen, doubts = _mortality(mortality, improvement, base_year, warehouse)
    pricing, synthetic = _pricing(
        whole_between(year, "--year", 1900, 2200),
        chosen,
        rate_pct=rate_pct,
        payment_frequency=payment_frequency,
        residuum_pct=residuum_pct,
        least_present_value_pct=least_present_value_pct,
        male_pct=male_pct,
    )
    youngest = max(table.first_age for table in pricing.mortality.values())
    oldest = min(table.last_age for table in pricing.mortality.values()) - 1
    whole = np.unique(
        [whole_between(age, "An age for this table", youngest, oldest) for age in ages]
    ).astype(float)
    if not len(whole):
        raise AnnuityError("No age is given.", "Give a range from the lower age up, such as 55-90.")
    pairs = [whole[places] for places in np.triu_indices(len(whole))]
    lives = pairs if joint else [whole]
    table = rate_table(pricing, *lives)
    _warn_above_acga(table["rounded_rate_pct"].to_numpy(), lives)
    return _marked(table, synthetic, doubts + _table_gaps(pricing, whole), _slips(pricing))


def quote_gift(
    *,
    donation: float,
    issue_date: DateLike,
    birth_date: DateLike,
    sex: str,
    rate_pct: float,
    joint_birth_date: DateLike | None = None,
    joint_sex: str | None = None,
    payout_pct: float | None = None,
    market_value: float | None = None,
    market_rate_pct: float | None = None,
    reinsured: bool = False,
    spread_pct: float = 0.0,
    payment_frequency: str = "quarterly",
    residuum_pct: float = 50.0,
    least_present_value_pct: float = 20.0,
    male_pct: float = 50.0,
    mortality: TableName | None = None,
    improvement: str | None = None,
    base_year: int | None = None,
    warehouse: Location = None,
) -> pa.Table:
    """One donor's payout, Canadian tax receipt, taxable share and expected gift.

    Args:
        donation: The amount given.
        issue_date: The day of the donation.
        birth_date: The annuitant's date of birth.
        sex: The annuitant's sex: "F" or "M".
        rate_pct: The yearly return, net of expenses.
        joint_birth_date: A second annuitant's date of birth.
        joint_sex: The second annuitant's sex.
        payout_pct: Your own payout rate. Default: that of `gift_rates`, lowered to pass the 20%
            test.
        market_value: An insurer's price for the annuity at `payout_pct`. Default: an estimate.
        market_rate_pct: The rate at which that price is estimated. Default: `rate_pct`.
        reinsured: The charity buys the annuity and keeps the rest.
        spread_pct: What the fund earns less what it credits to balances.
        payment_frequency: "monthly", "quarterly", "semiannual" or "annual", paid in arrears.
        residuum_pct: The share of the donation to be left at death.
        least_present_value_pct: The least that the residuum may be worth today, as such a share.
        male_pct: Men's weight in the blended table.
        mortality: A table, named as in docs/assumptions.md. Default: 2012 IAM Period with Scale G2.
        improvement: "none", "g", "g2" or "cpm-b"; or SOA numbers, as "MALE,FEMALE".
        base_year: The year that your own table stands for, from which `improvement` runs.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        A table of one row. docs/gift-pricing.md describes its columns.

    Example:
        >>> import annuity
        >>> quote = annuity.quote_gift(
        ...     donation=50_000, issue_date="2026-06-30", birth_date="1950-03-25", sex="F",
        ...     rate_pct=4.75,
        ... )
        >>> quote.select(["payout_pct", "tax_receipt"]).to_pylist()
        [{'payout_pct': 7.2, 'tax_receipt': Decimal('11680.91')}]
    """
    from annuity.features.gifts.model.quote import Annuitant, Offer, quote_table

    if (joint_birth_date is None) != (joint_sex is None):
        raise AnnuityError(
            "The joint annuitant is incomplete.", "Give both --joint-birth-date and --joint-sex."
        )
    annuitants = [
        Annuitant(_sex_code(given_sex or ""), _birth_date(born))
        for given_sex, born in ((sex, birth_date), (joint_sex, joint_birth_date))
        if born is not None
    ]
    day = as_date(issue_date, "issue date")
    chosen, doubts = _mortality(mortality, improvement, base_year, warehouse)
    pricing, synthetic = _pricing(
        day.year,
        chosen,
        rate_pct=rate_pct,
        payment_frequency=payment_frequency,
        residuum_pct=residuum_pct,
        least_present_value_pct=least_present_value_pct,
        male_pct=male_pct,
    )
    offer = Offer(
        donation=donation,
        issue_date=day,
        annuitants=annuitants,
        market_rate_pct=rate_pct if market_rate_pct is None else market_rate_pct,
        payout_pct=payout_pct,
        market_value=market_value,
        reinsured=reinsured,
        spread_pct=spread_pct,
    )
    table = quote_table(offer, pricing)
    doubts += flag_slips(market_rate_pct=market_rate_pct, spread_pct=spread_pct)
    [quote] = table.to_pylist()
    if quote["market_value_is_estimate"]:
        notice(
            "The market value is an estimate. A receipt needs an insurer's price: --market-value."
        )
    if not quote["passes_20_pct_test"]:
        warn("The gift is under 20% of the donation, so no receipt is due. Lower --payout-pct.")
    elif payout_pct is None and quote["payout_pct"] < quote["suggested_payout_pct"]:
        notice("The suggested payout was lowered, so that the gift passes the 20% test.")
    ages = np.array(offer.exact_ages)
    _warn_above_acga(np.array([quote["payout_pct"]]), list(np.floor(ages + 0.5)[:, None]))
    said = _slips(pricing) + flag_slips(payout_pct=payout_pct)
    return _marked(table, synthetic, doubts + _table_gaps(pricing, ages), said)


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


def _mortality(
    table: TableName | None, improvement: str | None, base_year: int | None, warehouse: Location
) -> tuple[ChosenMortality, list[Caveat]]:
    if table is None:
        table, improvement = "iam-2012", improvement or "g2"
    with open_snapshot(warehouse) as snapshot:
        chosen = choose_mortality(snapshot, table, improvement, base_year)
    notice(f"Mortality: {chosen.label}.")
    return chosen, snapshot.caveats


def _pricing(year: int, chosen: ChosenMortality, **terms: Any) -> tuple[Pricing, bool]:
    is_select = chosen.select_factors is not None
    return Pricing(chosen.from_year(year), by_contract_year=is_select, **terms), chosen.synthetic


def _sex_code(sex: str) -> str:
    return codes("sex").spellings.get(squash(sex), sex)


def _birth_date(given: DateLike) -> date:
    try:
        return as_date(given)
    except AnnuityError as refusal:
        # The usual refusal quotes the value, and a birth date must not reach a log.
        raise AnnuityError("A birth date cannot be read.", refusal.remedy) from None


def _marked(
    table: pa.Table, synthetic: bool, caveats: list[Caveat], said: list[Caveat]
) -> pa.Table:
    """`said` have had their warning already."""
    for caveat in caveats:
        warn(caveat.sentence)
    if synthetic:
        table = table.append_column("synthetic", pa.repeat(True, len(table)))
    return with_caveats(table, caveats + said) if caveats or said else table
