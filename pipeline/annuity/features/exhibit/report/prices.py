"""What insurers pay: the exhibit's findings from carriers' quotes and market rates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from annuity.common.bases import BASIS_LABELS
from annuity.common.messages import counted
from annuity.features.exhibit.report.incomes import (
    FORMS,
    income_figure,
    income_table,
    market_note,
    over_statutory_pct,
    per_1000,
)
from annuity.features.illustration.model.basis import AGE_FLOOR, Basis
from annuity.features.market.model.history import History
from annuity.features.market.model.methods import FEWEST_AGES, FEWEST_CELLS
from annuity.features.market.model.ranges import REFERENCE_ERROR_PCT
from annuity.features.market.report.history import history_blocks
from annuity.features.survey.report.counts import TYPE_LABELS
from annuity.reports.blocks import Block, Heading, Paragraph, Table
from annuity.reports.formats import (
    dollars,
    exact_percent,
    long_date,
    long_month,
    number,
    percent,
    signed_percent,
)

COST_AGE, BEST_QUOTES = 65, 5
CASH_REFUND = "Cash refund"
_PLACES = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth")
_COUNTS = ("one", "two", "three", "four", "five", "six", "seven", "eight")
# Real prices scatter by about this much round any smooth model.
_TOO_CLOSE_PCT = 0.5
_METHODS = {
    "treasury": "Treasury alone",
    "fixed_spread": "Treasury plus one spread",
    "variable_spreads": "Treasury plus a spread by term",
    "implied_rates": "A curve implied by men's quotes",
    "corporate_rate": "One flat rate",
    "market_mortality": "Treasury plus one spread, on 2012 IAM mortality",
    "reference": "The reference spread, on 2012 IAM mortality",
    "statutory": "The statutory basis",
}


@dataclass(frozen=True)
class FeatureCost:
    """Monthly income from $100,000 with a feature and without. `quotes` is 0 for the model's."""

    annuity_type: str
    feature: str
    life_only_monthly: float
    feature_monthly: float
    quotes: int = 0
    is_on_reference: bool = False

    @property
    def cost_pct(self) -> float:
        """The share of the life-only payment that is given up."""
        return 100 * (1 - self.feature_monthly / self.life_only_monthly)

    @property
    def source(self) -> str:
        """Where both incomes came from, in a few words."""
        if self.quotes == BEST_QUOTES:
            return "Five best quotes"
        if self.quotes:
            return f"Quotes (only {self.quotes})"
        return "Reference" if self.is_on_reference else "Model"

    @property
    def qualifier(self) -> str:
        """What a finding must say beside the cost."""
        if self.quotes:
            return (
                ""
                if self.quotes >= BEST_QUOTES
                else f" (from only {counted(self.quotes, 'quote')})"
            )
        return (
            " (estimated from public rates)"
            if self.is_on_reference
            else " (by a model, for lack of quotes)"
        )


@dataclass(frozen=True)
class FeatureCosts:
    """`quote_date` is the day of the quoted rows; `model` describes the basis of the others."""

    rows: Sequence[FeatureCost] = ()
    quote_date: date | None = None
    model: str = ""
    synthetic: bool = False


def refund_finding(costs: FeatureCosts) -> str:
    """One sentence, or nothing if no refund could be priced."""
    parts = [
        f"{percent(row.cost_pct)} for a {TYPE_LABELS[row.annuity_type].lower()}" + row.qualifier
        for row in costs.rows
        if row.feature == CASH_REFUND
    ]
    if not parts:
        return ""
    return f"At age {COST_AGE}, a cash refund lowers the payment by {' and by '.join(parts)}."


def feature_costs(costs: FeatureCosts, part: int) -> Iterator[Block]:
    yield Heading(f"{part}. What these features cost")
    if not costs.rows:
        yield Paragraph(
            "Not shown: neither carriers' quotes nor the Treasury's yield curve was at hand."
        )
        return
    yield Paragraph(
        f"Money that may go to a beneficiary cannot also be paid as income. {refund_finding(costs)}"
    )
    # One contract has one price: that of the row with the most quotes behind it.
    by_quotes = sorted(costs.rows, key=lambda row: row.quotes)
    life_only = {row.annuity_type: row.life_only_monthly for row in by_quotes}
    rows = [
        [
            TYPE_LABELS[row.annuity_type],
            row.feature,
            row.source,
            dollars(life_only[row.annuity_type]),
            dollars(life_only[row.annuity_type] * row.feature_monthly / row.life_only_monthly),
            percent(row.cost_pct, 2),
        ]
        for row in costs.rows
    ]
    columns = ["Annuity", "Feature", "Source", "Life only", "With it", "Lower by"]
    yield Table(columns, rows, f"Monthly income from $100,000 at age {COST_AGE}", text_columns=3)
    notes = [f"A joint annuity is on two lives of {COST_AGE} and continues at 100%."]
    if costs.quote_date:
        notes.append(
            "Quoted incomes are the mean of the five highest immediate quotes of "
            f"{long_date(costs.quote_date)}: unisex ones where there are some, else averaged over "
            "the sexes quoted."
        )
    if costs.model:
        mark = next(row.source for row in costs.rows if not row.quotes)
        notes.append(f"Rows marked {mark} had no quotes, and are priced on {costs.model}.")
    if any(row.is_on_reference for row in costs.rows):
        notes.append(
            "For September 22, 2020, this estimate puts a cash refund at 10.4% and 2.3%, where the "
            "real quotes in CANNEX's comment letter give 9% and 3%."
        )
    if any(abs(row.life_only_monthly - life_only[row.annuity_type]) > 0.005 for row in costs.rows):
        notes.append(
            "Each annuity is shown with one life-only income. Where a row rests on other quotes or "
            "on the model, its own percentage is taken off that income."
        )
    yield Paragraph(" ".join(notes), note=True)


def basis_finding(bases: Sequence[Basis]) -> str:
    """One sentence on the first market basis, or nothing if there is none."""
    if len(bases) < 2:
        return ""
    statutory, market = bases[:2]
    gap_pct = over_statutory_pct(market, statutory, FORMS[0])
    ours, theirs = (dollars(100 * per_1000(basis, FORMS[0])[0]) for basis in bases[:2])
    rule = (
        f"For $100,000 at age {AGE_FLOOR} in {long_month(statutory.period_end)}, the rule "
        f"illustrates {ours} a month for a single life."
    )
    gap = f"{theirs}, which is {percent(abs(gap_pct))} {'more' if gap_pct >= 0 else 'less'}."
    if few := [caveat.count for caveat in market.caveats if caveat.code == "few_cells"]:
        return (
            f"{rule} A model fitted to only {counted(few[0], 'quoted contract')} gives {gap} "
            "That is too little to conclude from."
        )
    if market.spread_source == "reference":
        doubt = " A gap so small is within the estimate's error." * (
            abs(gap_pct) < REFERENCE_ERROR_PCT
        )
        return f"{rule} The market's income, estimated from public rates, is {gap}{doubt}"
    if market.spread_source == "published":
        return f"{rule} On the published yield curve it buys {gap}"
    return f"{rule} At insurers' prices ({BASIS_LABELS[market.name]}) it buys {gap}"


def statutory_against_market(
    bases: Sequence[Basis], history: History | None, part: int
) -> Iterator[Block]:
    yield Heading(f"{part}. The statutory rate against the market")
    yield from _of_one_period(bases)
    if history:
        yield Heading("How the gap has moved", level=2)
        yield from history_blocks(history)


def _of_one_period(bases: Sequence[Basis]) -> Iterator[Block]:
    if not bases:
        yield Paragraph("Not shown: the Treasury rate that the rule requires was not at hand.")
        return
    statutory, *market = bases
    assert statutory.rate_pct is not None
    assert statutory.rate_date is not None
    yield Paragraph(
        f"For a period ending {long_date(statutory.period_end)}, paragraph (c)(3) sets interest at "
        f"{exact_percent(statutory.rate_pct, 2)}, the 10-year constant maturity Treasury yield of "
        f"{long_date(statutory.rate_date)}. "
        + (basis_finding(bases) or "No market prices of that day were at hand to compare with.")
    )
    yield income_table(bases)
    if market:
        yield Paragraph(
            "The rule's own formula would give the market's income if a spread were added to the "
            "Treasury yield. A basis point is a hundredth of a percentage point."
        )
        spreads = [
            [
                BASIS_LABELS[basis.name],
                long_date(basis.rate_date) if basis.rate_date else "",
                *(number(basis.details[name]) for name in ("single_spread_bp", "joint_spread_bp")),
            ]
            for basis in market
        ]
        caption = f"The spread that matches the market at age {AGE_FLOOR}, in basis points"
        yield Table(["Basis", "Prices of", FORMS[0], "Joint"], spreads, caption, text_columns=2)
        yield income_figure(bases, FORMS[0], height=150)
    mortality = f"the {statutory.mortality_table} table ({statutory.mortality_status})"
    yield Paragraph(f"Statutory mortality: {mortality}. {market_note(bases)}".strip(), note=True)


def method_finding(ranked: Sequence[Mapping[str, Any]]) -> str:
    """Where the statutory basis ranks, or nothing if it was not scored."""
    errors_pct = {method["method"]: method["rms_error_pct"] for method in ranked}
    if "statutory" not in errors_pct:
        return ""
    names, own_pct = list(errors_pct), errors_pct["statutory"]
    finding = (
        f"On the {number(ranked[0]['cells'])} prices of {long_date(ranked[0]['quote_date'])}, the "
        f"statutory basis misses insurers' premiums by {percent(own_pct)}, and comes "
        f"{_PLACES[names.index('statutory')]} of {_COUNTS[len(names) - 1]} methods."
    )
    if own_pct - errors_pct[names[0]] < _TOO_CLOSE_PCT:
        return f"{finding} No method is clearly closer."
    is_clear = errors_pct[names[1]] - errors_pct[names[0]] >= _TOO_CLOSE_PCT
    closest = f"{finding} The closest misses by {percent(errors_pct[names[0]])}"
    return f"{closest}: {_METHODS[names[0]]}." if is_clear else f"{closest}, with no clear winner."


def methods(ranked: Sequence[Mapping[str, Any]], part: int) -> Iterator[Block]:
    """`ranked` are the rows of `market compare --held-out`."""
    yield Heading(f"{part}. Which method comes closest to the market")
    if not ranked:
        yield Paragraph(
            f"Not shown: a ranking needs one day's quotes for at least {FEWEST_CELLS} single-life, "
            f"life-only contracts at {FEWEST_AGES} ages, and that day's Treasury yields."
        )
        return
    yield Paragraph(
        "A method that is fitted to quotes could match them and yet predict badly. So each age was "
        "priced here by a fit that had not seen it. "
        f"{method_finding(ranked)}".strip()
    )
    rows = [
        [
            str(rank),
            _METHODS[method["method"]],
            "Other ages" if method["is_fitted"] else "None",
            percent(method["rms_error_pct"], 2),
            percent(method["worst_error_pct"]),
            signed_percent(method["mean_error_pct"]),
        ]
        for rank, method in enumerate(ranked, start=1)
    ]
    columns = ["Rank", "Method", "Quotes used", "Error", "Worst", "Mean"]
    kind = "synthetic" if ranked[0]["synthetic"] else "real"
    caption = f"Errors on the {kind} life-only premiums of {long_date(ranked[0]['quote_date'])}"
    yield Table(columns, rows, caption, text_columns=3)
    scored = {method["method"] for method in ranked}
    unscored = [label for name, label in _METHODS.items() if name not in scored]
    yield Paragraph(
        "The error is the root mean square. This is one day's ranking, and a difference under "
        f"{_TOO_CLOSE_PCT} points means little. A mean above zero overstates premiums, and so "
        "understates income. Unless a method names its mortality, it is the Income Value "
        "standard's Annuity 2000. The statutory basis has the rule's unisex table, which counts "
        "against it where men's and women's prices differ. The reference spread's one factor was "
        "fitted to published prices of five dates, June 3, 2025 among them."
        + (f" Not scored, for lack of data: {'; '.join(unscored)}." if unscored else ""),
        note=True,
    )
