"""The statutory basis beside the market ones, for the dashboard and the exhibit alike."""

from collections.abc import Sequence

import altair as alt

from annuity.common.bases import BASES, BASIS_LABELS
from annuity.features.illustration.model.basis import AGE_FLOOR, Basis
from annuity.reports.blocks import Figure, Table
from annuity.reports.charts import chart, series
from annuity.reports.formats import dollars, signed_percent

FORMS = ("Single life", "Joint and 100% survivor")
_OLDEST_DRAWN = 90


def per_1000(basis: Basis, form: str) -> list[float]:
    """Monthly income per $1,000 for one of `FORMS`, by age from 67."""
    return basis.single_per_1000 if form == FORMS[0] else basis.joint_per_1000


def over_statutory_pct(basis: Basis, statutory: Basis, form: str) -> float:
    """How much more `basis` pays at 67."""
    return 100 * (per_1000(basis, form)[0] / per_1000(statutory, form)[0] - 1)


def market_note(bases: Sequence[Basis]) -> str:
    """What the market bases among `bases` are, and how far they can be trusted."""
    said = [
        BASES[b.name]
        .get(f"note_on_{b.spread_source}", BASES[b.name]["note"])
        .format(mortality=b.mortality_table)
        for b in bases[1:]
    ]
    if any(basis.spread_source in (None, "quotes") for basis in bases[1:]):
        said.append("Ages that nobody quoted are extrapolated.")
    if bases[2:]:
        said.append("The two are different summaries of the market, so their incomes differ.")
    return " ".join(said)


def income_table(bases: Sequence[Basis]) -> Table:
    """Incomes at 67. The first of `bases` is the statutory one."""
    rows = [[BASIS_LABELS[basis.name]] for basis in bases]
    for row, basis in zip(rows, bases, strict=True):
        for form in FORMS:
            row.append(dollars(100 * per_1000(basis, form)[0]))
            gap = signed_percent(over_statutory_pct(basis, bases[0], form))
            row += [] if len(bases) == 1 else ["" if basis is bases[0] else gap]
    columns = [FORMS[0], "Difference", "Joint", "Difference"] if bases[1:] else list(FORMS)
    return Table(["Basis", *columns], rows, f"Monthly income from $100,000 at age {AGE_FLOOR}")


def income_figure(bases: Sequence[Basis], form: str, height: int = 230) -> Figure:
    """Income per $1,000 by age, with a line for each basis."""
    labels = [BASIS_LABELS[basis.name] for basis in bases]
    rows = (
        {"age": age, "basis": label, "income": round(income, 4)}
        for label, basis in zip(labels, bases, strict=True)
        for age, income in enumerate(per_1000(basis, form), start=AGE_FLOOR)
        if age <= _OLDEST_DRAWN
    )
    lines = (
        chart(rows)
        .mark_line(point=alt.OverlayMarkDef(size=24))
        .encode(
            x=alt.X("age:Q", title="Age at the first payment").scale(nice=False).axis(tickCount=6),
            y=alt.Y("income:Q", title="Dollars a month per $1,000").scale(
                zero=False, nice=False, padding=10
            ),
            **series("basis", labels),
            tooltip=["basis:N", "age:Q", alt.Tooltip("income:Q", format="$.2f")],
        )
        .properties(height=height)
    )
    caption = f"{form}: monthly income per $1,000"
    return Figure(lines, caption, f"{caption}, by age, on each basis: {', '.join(labels)}.")
