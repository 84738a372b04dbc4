"""What insurers pay: the exhibit's findings from carriers' quotes and market rates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from annuity.common.bases import BASIS_LABELS
from annuity.features.exhibit.report.incomes import (
    FORMS,
    income_figure,
    income_table,
    market_note,
    over_statutory_pct,
    per_1000,
)
from annuity.features.illustration.model.basis import AGE_FLOOR, Basis
from annuity.features.survey.report.counts import TYPE_LABELS
from annuity.reports.blocks import Block, Heading, Paragraph, Table
from annuity.reports.formats import (
    dollars,
    exact_percent,
    long_date,
    number,
    percent,
    signed_percent,
)

COST_AGE, BEST_QUOTES = 65, 5
CASH_REFUND = "Cash refund"
_PLACES = ("first", "second", "third", "fourth", "fifth", "sixth")
_COUNTS = ("one", "two", "three", "four", "five", "six")
_METHODS = {
    "treasury": "Treasury alone",
    "fixed_spread": "Treasury plus one spread",
    "variable_spreads": "Treasury plus a spread by term",
    "implied_rates": "A curve implied by men's quotes",
    "corporate_rate": "One flat rate",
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

    @property
    def cost_pct(self) -> float:
        """The share of the life-only payment that is given up."""
        return 100 * (1 - self.feature_monthly / self.life_only_monthly)

    @property
    def source(self) -> str:
        """Where both incomes came from, in a few words."""
        if self.quotes == BEST_QUOTES:
            return "Five best quotes"
        return f"Quotes (only {self.quotes})" if self.quotes else "Model"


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
        f"{percent(row.cost_pct)} for a {TYPE_LABELS[row.annuity_type].lower()}"
        + ("" if row.quotes else " (by a model, for lack of quotes)")
        for row in costs.rows
        if row.feature == CASH_REFUND
    ]
    if not parts:
        return ""
    return f"At age {COST_AGE}, a cash refund lowers the payment by {' and by '.join(parts)}."


def feature_costs(costs: FeatureCosts) -> Iterator[Block]:
    yield Heading("4. What these features cost")
    if not costs.rows:
        yield Paragraph("Not shown: neither carriers' quotes nor interest rates were at hand.")
        return
    yield Paragraph(
        f"Money that may go to a beneficiary cannot also be paid as income. {refund_finding(costs)}"
    )
    rows = [
        [
            TYPE_LABELS[row.annuity_type],
            row.feature,
            row.source,
            dollars(row.life_only_monthly),
            dollars(row.feature_monthly),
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
        notes.append(f"Rows marked Model had no quotes, and are priced on {costs.model}.")
    yield Paragraph(" ".join(notes), note=True)


def basis_finding(bases: Sequence[Basis]) -> str:
    """One sentence on the first market basis, or nothing if there is none."""
    if len(bases) < 2:
        return ""
    statutory, market = bases[:2]
    gap_pct = over_statutory_pct(market, statutory, FORMS[0])
    ours, theirs = (dollars(100 * per_1000(basis, FORMS[0])[0]) for basis in bases[:2])
    return (
        f"For $100,000 at age {AGE_FLOOR}, the rule illustrates {ours} a month for a single life. "
        f"At insurers' prices ({BASIS_LABELS[market.name]}) it buys {theirs}, which is "
        f"{percent(abs(gap_pct))} {'more' if gap_pct >= 0 else 'less'}."
    )


def statutory_against_market(bases: Sequence[Basis]) -> Iterator[Block]:
    yield Heading("5. The statutory rate against the market")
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


def _ranked(comparison: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    return sorted((m for m in comparison if m["penalty"] is not None), key=lambda m: m["penalty"])


def method_finding(comparison: Sequence[Mapping[str, Any]]) -> str:
    """One sentence on where the statutory basis ranks, or nothing if it was not scored."""
    ranked = [method["method"] for method in _ranked(comparison)]
    if "statutory" not in ranked:
        return ""
    return (
        f"The statutory basis comes {_PLACES[ranked.index('statutory')]} of "
        f"{_COUNTS[len(ranked) - 1]} methods in how closely it matches insurers' premiums."
    ) + ("" if ranked[0] == "statutory" else f" {_METHODS[ranked[0]]} comes first.")


def methods(comparison: Sequence[Mapping[str, Any]]) -> Iterator[Block]:
    yield Heading("6. Which method comes closest to the market")
    if not (ranked := _ranked(comparison)):
        yield Paragraph(
            "Not shown: carriers' quotes and that day's Treasury yields were not at hand."
        )
        return
    yield Paragraph(
        f"Each method priced the {number(ranked[0]['cells'])} life-only contracts that carriers "
        f"quoted on {long_date(ranked[0]['quote_date'])}. Its penalty is the sum of its absolute "
        f"percentage errors against their premiums, so lower is better. "
        f"{method_finding(comparison)}"
    )
    rows = [
        [
            str(rank),
            _METHODS[method["method"]],
            method["assumption"],
            number(method["penalty"], 1),
            signed_percent(method["mean_error_pct"]),
        ]
        for rank, method in enumerate(ranked, start=1)
    ]
    columns = ["Rank", "Method", "Assumption", "Penalty", "Mean error"]
    yield Table(columns, rows, "Methods ranked by penalty", text_columns=3)
    unscored = [_METHODS[method["method"]] for method in comparison if method["penalty"] is None]
    yield Paragraph(
        "A mean error above zero means that the method overstates premiums, and so understates "
        "income. A method that is fitted to these same quotes has an advantage. The statutory "
        "basis is the same for men and women, which counts against it where their prices differ."
        + (f" Not scored, for lack of data: {'; '.join(unscored)}." if unscored else ""),
        note=True,
    )
