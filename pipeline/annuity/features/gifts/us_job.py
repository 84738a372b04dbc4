"""A quote for a US donor: finds the month's section 7520 rate and the payout, and writes it up."""

import csv
from datetime import date

import numpy as np
import pyarrow as pa

from annuity.actuarial.contracts import PAYMENTS_PER_YEAR
from annuity.assumptions.mortality import choose_mortality
from annuity.common.bundled import bundled
from annuity.common.caveats import Caveat, with_caveats
from annuity.common.checks import flag_slips, number_between
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.common.money import to_cents
from annuity.features.gifts.model import acga
from annuity.features.gifts.model.pricing import Pricing, rate_table
from annuity.features.gifts.model.us_quote import RULES, UsGift, months_after, tax_years, us_figures
from annuity.features.gifts.model.us_tables import rounded
from annuity.features.gifts.request import QuoteRequest
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.results.study_inputs import check_report_path

# Treasury Decisions 9448 and 9974. Between the last two days, a donor could choose either table.
_2000CM_FROM, _2010CM_ALLOWED_FROM, _2010CM_FROM = (
    date(2009, 5, 1),
    date(2019, 5, 1),
    date(2023, 6, 2),
)


def us_quote(request: QuoteRequest) -> pa.Table:
    check_report_path(request.report)
    donation = rounded(number_between(request.donation, "--donation", 1, 1e11), 2)
    payments_a_year = PAYMENTS_PER_YEAR[request.payment_frequency]
    with open_snapshot(request.warehouse) as snapshot:
        life_table = _life_table(request)
        rate_pct, month = _rate_7520(snapshot, request)
        gift = UsGift(
            donation=donation,
            cost_basis=donation if request.cost_basis is None else rounded(request.cost_basis, 2),
            issue_date=request.issue_date,
            first_payment_date=request.first_payment_date
            or months_after(request.issue_date, 12 // payments_a_year),
            birth_dates=[born for born in (request.birth_date, request.joint_birth_date) if born],
            payments_a_year=payments_a_year,
            life_table=life_table,
            rate_7520_pct=rate_pct,
            is_jointly_owned=request.jointly_owned,
        )
        payout_pct, source = _payout(snapshot, gift, request.payout_pct)
        figures = us_figures(gift, payout_pct)
    if gift.is_deferred:
        sentence = (
            "The tax on deferred payments is an estimate. It will be fixed by the IRS's tables in "
            "force when the payments start."
        )
        snapshot.add_caveat(Caveat("deferred_tax_estimated", sentence))
    snapshot.announce()
    notice(f"The tax figures follow the rules of the {RULES}. They are no tax opinion.")
    years = list(tax_years(gift, figures))
    figures |= {"rate_7520_month": month, "payout_source": source, "rules": RULES}
    if request.report is not None:
        from annuity.features.gifts.report.donor import donor_illustration
        from annuity.reports.document import write_document

        document = donor_illustration(gift, figures, years, request)
        write_document(document, request.report, snapshot.caveats)
        notice(f"Wrote the donor's illustration to {request.report}.")
    rows = [year | {"rules": RULES} for year in years] if request.table == "years" else [figures]
    return with_caveats(_typed(pa.Table.from_pylist(rows)), snapshot.caveats)


def _typed(table: pa.Table) -> pa.Table:
    """The same types for every quote, whatever its amounts and whichever cells are empty."""
    money = to_cents(np.zeros(1)).type
    types = {"joint_age": pa.int64(), "rate_7520_month": pa.date32()}
    types |= {each.name: money for each in table.schema if pa.types.is_decimal(each.type)}
    return table.cast(pa.schema((f.name, types.get(f.name, f.type)) for f in table.schema))


def _life_table(request: QuoteRequest) -> str:
    day, asked = request.issue_date, request.life_table
    if day < _2000CM_FROM:
        raise AnnuityError(
            f"A gift before {_2000CM_FROM} is valued on Table 90CM, which is not bundled.",
            "Check --issue-date.",
        )
    usual = "2010CM" if day >= _2010CM_FROM else "2000CM"
    if asked not in (None, usual) and not _2010CM_ALLOWED_FROM <= day < _2010CM_FROM:
        raise AnnuityError(f"A gift on {day} must use Table {usual}.", "Leave out --life-table.")
    return asked or usual


def _rate_7520(snapshot: Snapshot, request: QuoteRequest) -> tuple[float, date | None]:
    """The highest rate of the gift's month and the two before, which gives the most deduction."""
    if request.rate_7520_pct is not None:
        return request.rate_7520_pct, None
    text = bundled("schemas", "reference", "section_7520_rates.csv").read_text(encoding="utf-8")
    rates = {
        date.fromisoformat(f"{row['month']}-01"): float(row["rate_pct"])
        for row in csv.DictReader(text.splitlines())
    }
    rates |= {row["month"]: row["rate_pct"] for row in snapshot.rows("FROM section_7520_rates")}
    months = [months_after(request.issue_date.replace(day=1), -back) for back in range(3)]
    if months[0] not in rates:
        raise AnnuityError(
            f"There is no section 7520 rate for {months[0]:%Y-%m}, the month of the gift. The "
            f"latest at hand is that of {max(rates):%Y-%m}.",
            "Give the IRS's rate with --rate-7520-pct, or run `annuity load section-7520 FILE`.",
        )
    if lacking := [f"{month:%Y-%m}" for month in months if month not in rates]:
        sentence = (
            f"There is no section 7520 rate for {' or '.join(lacking)}, which the donor may also "
            "elect. A higher rate would give a larger deduction."
        )
        snapshot.add_caveat(Caveat("rate_7520_lacking", sentence))
    best = max((month for month in months if month in rates), key=rates.__getitem__)
    return rates[best], best


def _payout(snapshot: Snapshot, gift: UsGift, given_pct: float | None) -> tuple[float, str]:
    """The rate, and where it comes from."""
    if gift.issue_date.year < acga.SCHEDULE_YEAR:
        if given_pct is None:
            raise AnnuityError(
                f"Only ACGA's rates for gifts from {acga.SCHEDULE_YEAR} on are bundled.",
                "Give the agreement's rate with --payout-pct.",
            )
        return _checked(snapshot, given_pct), "given"
    ages = [np.array([float(age)]) for age in gift.starting_ages]
    suggested_pct, source = float(acga.maximum_pct(*ages)[0]), f"ACGA {acga.SCHEDULE_YEAR}"
    deferral_years = gift.deferral_years if gift.is_deferred else 0
    if given_pct is not None:
        if given_pct > (highest_pct := acga.deferred_pct(suggested_pct, deferral_years)):
            sentence = f"The payout is above {highest_pct:g}%, the most that {source} suggests."
            snapshot.add_caveat(Caveat("above_acga", sentence))
        return _checked(snapshot, given_pct), "given"
    if ages[1:]:
        tables = choose_mortality(snapshot, "iam-2012", "g2").from_year(acga.SCHEDULE_YEAR)
        modelled = rate_table(Pricing(tables, acga.NET_RETURN_PCT), *ages)
        suggested_pct = min(suggested_pct, modelled["rounded_rate_pct"][0].as_py())
        source = f"our estimate of {source}"
        sentence = (
            "The payout rate for two lives is our estimate, on ACGA's assumptions. Check it "
            "against ACGA's own schedule before it is offered."
        )
        snapshot.add_caveat(Caveat("payout_estimated", sentence))
    suggested_pct = acga.deferred_pct(suggested_pct, deferral_years)
    if suggested_pct > gift.highest_payout_pct:
        sentence = (
            f"At the suggested payout of {suggested_pct:g}% the gift fails the 10% test, so the "
            f"payout is lowered to {gift.highest_payout_pct:g}%."
        )
        snapshot.add_caveat(Caveat("payout_lowered", sentence))
        return gift.highest_payout_pct, f"{source}, lowered"
    return suggested_pct, source


def _checked(snapshot: Snapshot, payout_pct: float) -> float:
    snapshot.add_caveat(*flag_slips(payout_pct=payout_pct))
    return number_between(payout_pct, "--payout-pct", 0.01, 100, warns=False)
