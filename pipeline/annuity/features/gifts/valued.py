"""One valuation of gift annuities: its terms, and its tables."""

from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa

from annuity.assumptions.curves import Discount, discount_curve, discount_of, own_curve
from annuity.assumptions.mortality import ChosenMortality, TableName, choose_mortality
from annuity.assumptions.studies import stored_mortality, study_mortality
from annuity.common.caveats import Caveat, with_caveats
from annuity.common.checks import flag_slips
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.book import open_book
from annuity.features.gifts.model.caveats import caveats_about, codes_by_record
from annuity.features.gifts.model.fund import shock_table, summary_table
from annuity.features.gifts.model.groups import CALIFORNIA_RATES, CALIFORNIA_TABLES
from annuity.features.gifts.model.reserves import reserve_table
from annuity.features.gifts.model.valuation import Valuation, cash_flow_table, contract_table, value
from annuity.features.gifts.request import NEW_YORK_MARGIN_PCT, Costs, Fund, ValuationRequest
from annuity.requests.shared import Discounted, Scaled
from annuity.results.inputs import Records
from annuity.results.kinds import StoredRequest
from annuity.results.snapshot import LackingError, Snapshot


@dataclass(frozen=True)
class GiftValuation:
    """The tables of one valuation, each computed when it is first read.

    docs/methods/gift-valuation.md describes their columns.
    """

    _valuation: Valuation
    _fund: Fund
    _rows_rejected: int
    _synthetic: bool
    _caveats: tuple[Caveat, ...] = ()
    _mortality_label: str = ""
    roll_forward: pa.Table | None = None

    @cached_property
    def contracts(self) -> pa.Table:
        table = with_constants(contract_table(self._valuation), synthetic=self._synthetic)
        return table.append_column("caveats", codes_by_record(self._valuation.book, self._caveats))

    @cached_property
    def summary(self) -> pa.Table:
        totals = summary_table(self._valuation, self._fund)
        return self._marked(with_constants(totals, rows_rejected=self._rows_rejected))

    @cached_property
    def shocks(self) -> pa.Table:
        return self._marked(shock_table(self._valuation, self._fund))

    @cached_property
    def cash_flows(self) -> pa.Table:
        return self._marked(cash_flow_table(self._valuation))

    @cached_property
    def reserves(self) -> pa.Table:
        return self._marked(reserve_table(self._valuation, self._mortality_label))

    def _marked(self, table: pa.Table) -> pa.Table:
        return with_caveats(with_constants(table, synthetic=self._synthetic), self._caveats)


@dataclass(frozen=True)
class Terms:
    """Everything but the records: the request, and the curve and table that it named."""

    asked: ValuationRequest
    discount: Discount
    mortality: ChosenMortality

    @classmethod
    def of(cls, snapshot: Snapshot, stored: StoredRequest) -> "Terms":
        # Formats 1 and 2 kept some options in groups.
        by_gift = stored.get("rates_by_gift")
        earlier = {"own_rates": by_gift == "own", "california": by_gift == "california"}
        asked = ValuationRequest.from_stored(
            {**earlier, **stored.get("basis", {}), **stored.get("fund", {}), **stored}
        )
        discount = discount_of(snapshot, asked.as_of, stored["discount"])
        return cls(asked, discount, stored_mortality(snapshot, stored["mortality"]))

    @property
    def request(self) -> StoredRequest:
        named = {"discount": self.discount.request, "mortality": self.mortality.request}
        return self.asked.stored() | named

    @property
    def fund(self) -> Fund:
        return Fund(**self.asked.part(Fund))

    @cached_property
    def assumptions(self) -> Assumptions:
        curve = self.discount.curve
        margin = {"risk_adjustment_pct": NEW_YORK_MARGIN_PCT} if self.asked.new_york else {}
        return Assumptions(
            self.mortality.from_year(self.asked.as_of.year),
            curve.plus(self.asked.illiquidity_premium_pct)
            if self.asked.illiquidity_premium_pct
            else curve,
            by_contract_year=self.mortality.select_factors is not None,
            measure=self.asked.measure,
            rates_by_gift=self.asked.rates_by_gift,
            **self.asked.part(Costs) | margin,
        )

    @property
    def discount_label(self) -> str:
        premium = f", plus an illiquidity premium of {self.asked.illiquidity_premium_pct:g}%"
        return self.discount.label + (premium if self.asked.illiquidity_premium_pct else "")

    @property
    def mortality_label(self) -> str:
        return (
            CALIFORNIA_TABLES if self.asked.rates_by_gift == "california" else self.mortality.label
        )


@dataclass(frozen=True)
class Valued:
    terms: Terms
    valuation: Valuation
    tables: GiftValuation
    load_ids: str
    synthetic: bool


def terms_of(snapshot: Snapshot, request: ValuationRequest) -> Terms:
    chosen = scaled_mortality(snapshot, request, request.mortality, request.improvement)
    try:
        discount = (
            discount_by_gift(request.rates_by_gift)
            if request.rates_by_gift
            else discount_curve(
                snapshot,
                request.as_of,
                **request.part(Discounted),
                options=request.options and request.options.for_another_file(),
            )
        )
    except LackingError as refusal:
        raise AnnuityError(
            f"No discount rate is given. {refusal.cause}", "Give --rate-pct or --curve."
        ) from None
    return Terms(request, discount, chosen)


def scaled_mortality(
    snapshot: Snapshot, request: Scaled, table: TableName, improvement: str | None
) -> ChosenMortality:
    if request.study:
        return study_mortality(snapshot, request.study)
    chosen = choose_mortality(snapshot, table, improvement, request.base_year)
    return replace(chosen, multiple=request.mortality_multiple or 1.0)


def discount_by_gift(rates_by_gift: str) -> Discount:
    """Nothing, to which each gift's rate is added."""
    label = CALIFORNIA_RATES if rates_by_gift == "california" else "each gift's own rate"
    return own_curve([0.0], [0.0], label, synthetic=False)


def value_records(snapshot: Snapshot, terms: Terms, gifts: Records) -> Valued:
    book = open_book(
        gifts.table, terms.asked.as_of, gifts.name, with_balances=terms.assumptions.with_balances
    )
    valuation = value(book, terms.assumptions)
    notice(
        f"Valued {counted(len(book), 'agreement')} on {terms.discount_label}. "
        f"Mortality: {terms.mortality_label}."
    )
    for status, count in book.not_in_force.items():
        notice(f"No liability for {counted(count, 'record')}: {status.replace('_', ' ')}.")
    snapshot.add_caveat(
        *flag_slips(**terms.asked.stored()), *caveats_about(book, terms.assumptions)
    )
    snapshot.announce()
    synthetic = gifts.synthetic or terms.mortality.synthetic or terms.discount.synthetic
    tables = GiftValuation(
        valuation,
        terms.fund,
        gifts.rows_rejected,
        synthetic,
        tuple(snapshot.caveats),
        terms.mortality_label,
    )
    return Valued(terms, valuation, tables, gifts.load_ids, synthetic)


def with_constants(table: pa.Table, **values: object) -> pa.Table:
    for name, each in values.items():
        table = table.append_column(name, pa.repeat(each, len(table)))
    return table
