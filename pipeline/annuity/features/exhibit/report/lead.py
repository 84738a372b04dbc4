"""The exhibit's first page: quoted prices by age, beside the statutory figure and our bases."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

import altair as alt

from annuity.common.bases import BASIS_LABELS
from annuity.features.exhibit.report.incomes import FORMS, market_note, per_1000
from annuity.features.exhibit.report.market_fit import (
    MarketEvidence,
    cell_of_row,
    commonest_form_figure,
    fit_sentences,
    origin_sentence,
)
from annuity.features.exhibit.report.prices import basis_finding
from annuity.features.illustration.model.basis import AGE_FLOOR, STATUTORY, Basis
from annuity.reports.blocks import Block, Figure, Heading, Paragraph, Table
from annuity.reports.charts import INK, PALETTE, chart
from annuity.reports.formats import dollars, exact_percent, long_date, number

_QUOTED = "Quoted"
_YOUNGEST, _OLDEST = 60, 85
_TABLE_AGES = (AGE_FLOOR, 70, 75, 80)


def real_prices(evidence: MarketEvidence, among_synthetic: bool) -> Iterator[Block]:
    """`among_synthetic` is whether the exhibit as a whole is marked synthetic."""
    yield Heading("What $100,000 buys, and what the rule shows")
    bases, quoted = evidence.bases, _quoted_incomes(evidence)
    statutory = next((basis for basis in bases if basis.name == STATUTORY), None)
    finding = basis_finding(bases) if statutory else ""
    origin = origin_sentence(evidence)
    if among_synthetic and not (evidence.synthetic or any(basis.synthetic for basis in bases)):
        origin += " The notice of synthetic data concerns the later parts, not this one."
    yield Paragraph(origin)
    if finding:
        yield Paragraph(f"{finding} {_spread_finding(evidence)}" if evidence.is_enough else finding)
    if bases:
        yield _figure(bases, quoted)
    if bases[1:]:
        yield _table(bases, quoted)
        yield Paragraph(_why_prices_differ(bases, bool(quoted)), note=True)
    if not quoted:
        yield Paragraph(
            "The contracts that the rule illustrates are not quoted, so their prices are worked "
            "out from those that are."
        )
        if len({cell["primary_age"] for cell in evidence.fitted}) > 1:
            yield commonest_form_figure(evidence)
    yield Paragraph(fit_sentences(evidence))
    notes = [
        "Quoted single-life incomes are life only: unisex, or the mean of a man's and a woman's. "
        "Joint ones are for two lives of one age."
    ] * bool(quoted)
    if statutory and statutory.rate_pct is not None and statutory.rate_date:
        notes.append(
            f"The statutory figure is at {exact_percent(statutory.rate_pct, 2)}, the 10-year "
            f"Treasury yield of {long_date(statutory.rate_date)}, on the "
            f"{statutory.mortality_table} table ({statutory.mortality_status}). The rule takes "
            f"anyone younger to be {AGE_FLOOR}; below that, the line is its formula."
        )
    if notes:
        yield Paragraph(" ".join(notes), note=True)


def _why_prices_differ(bases: list[Basis], has_quotes: bool) -> str:
    timing = (
        "Most quotes pay first after a month. The other columns pay at once, as an illustration "
        "does, which buys up to 1% less. "
    )
    return f"Why a row has several incomes: {timing * has_quotes}{market_note(bases)}"


def _spread_finding(evidence: MarketEvidence) -> str:
    for details in (
        basis.details for basis in evidence.bases if "single_spread_bp" in basis.details
    ):
        return (
            f"The rule's formula would match the market at {AGE_FLOOR} with a spread of "
            f"{number(details['single_spread_bp'])} basis points over the 10-year Treasury yield "
            f"for a single life, and {number(details['joint_spread_bp'])} for joint lives."
        )
    return ""


def _quoted_incomes(evidence: MarketEvidence) -> dict[tuple[str, float], float]:
    """By form and age, for the contracts that an illustration shows."""
    by_sex: dict[tuple[str, float], dict[str, float]] = defaultdict(dict)
    for cell in evidence.fitted:
        age, is_joint = cell["primary_age"], cell["joint_age"] is not None
        is_plain = cell_of_row(cell).is_plain and cell["deferral_months"] <= 1
        if is_plain and cell["joint_age"] in (None, age):
            sexes = cell["primary_sex"] + (cell["joint_sex"] or "")
            by_sex[FORMS[is_joint], age][sexes] = float(cell["market_income"])
    found = {}
    for key, incomes in by_sex.items():
        for sexes in (["U"], ["M", "F"], ["UU"], ["MF"]):
            if key not in found and all(each in incomes for each in sexes):
                found[key] = fmean(incomes[each] for each in sexes)
    return found


def _by_age(basis: Basis, form: str) -> dict[int, float]:
    early = basis.early_single_per_1000 if form == FORMS[0] else basis.early_joint_per_1000
    incomes = enumerate([*early, *per_1000(basis, form)], start=AGE_FLOOR - len(early))
    return {age: 100 * income for age, income in incomes if _YOUNGEST <= age <= _OLDEST}


def _figure(bases: list[Basis], quoted: dict[tuple[str, float], float]) -> Figure:
    labels = [BASIS_LABELS[basis.name] for basis in bases]
    rows = [
        {"form": form, "age": age, "series": label, "income": round(income, 2)}
        for form in FORMS
        for label, basis in zip(labels, bases, strict=True)
        for age, income in _by_age(basis, form).items()
    ] + [
        {"form": form, "age": age, "series": _QUOTED, "income": round(income, 2)}
        for (form, age), income in quoted.items()
        if _YOUNGEST <= age <= _OLDEST
    ]
    inks = ({_QUOTED: INK} if quoted else {}) | dict(zip(labels, PALETTE, strict=False))
    colours = alt.Scale(domain=list(inks), range=list(inks.values()))
    base = alt.Chart().encode(
        x=alt.X("age:Q", title="Age").scale(nice=False, padding=8).axis(tickCount=5),
        y=alt.Y("income:Q", title="Dollars a month").scale(zero=False, nice=False, padding=10),
        color=alt.Color("series:N", scale=colours),
    )
    # The two market bases nearly coincide, so the second is dashed.
    is_dashed = alt.datum.series == "".join(labels[2:])
    lines = base.mark_line().encode(
        strokeDash=alt.when(is_dashed).then(alt.value([5, 4])).otherwise(alt.value([1, 0]))
    )
    layers = alt.layer(
        lines.transform_filter(alt.datum.series != _QUOTED),
        base.mark_point(size=45).transform_filter(alt.datum.series == _QUOTED),
        data=chart(rows).data,
    )
    header = alt.Header(title=None, labelFontSize=12, labelColor=INK)
    drawing = layers.properties(width=255, height=170).facet(
        column=alt.Column("form:N", sort=list(FORMS), header=header)
    )
    caption = "Monthly income from $100,000, by age"
    return Figure(drawing, caption, f"{caption}: as quoted, and on each of {', '.join(labels)}.")


def _table(bases: list[Basis], quoted: dict[tuple[str, float], float]) -> Table:
    market = next((basis for basis in bases if basis.spreads_by_age), None)
    # A quote at any other age gets a row too, unless the usual ages already show some.
    ages = {int(age) for _, age in quoted if age % 1 == 0 and _YOUNGEST <= age <= _OLDEST}
    others = [] if ages & {*_TABLE_AGES} else sorted(ages)[-2:]
    rows = []
    for form, name in zip(FORMS, ("single_spread_bp", "joint_spread_bp"), strict=True):
        for age in sorted([*_TABLE_AGES, *others]):
            spreads = market.spreads_by_age[name] if market else []
            rows.append(
                [
                    f"{form.split()[0]}, {age}",
                    dollars(quoted[form, age], 0) if (form, age) in quoted else "",
                    *(dollars(_by_age(basis, form).get(age), 0) for basis in bases),
                    number(spreads[age - AGE_FLOOR]) if 0 <= age - AGE_FLOOR < len(spreads) else "",
                ]
            )
    columns = ["Lives, age", _QUOTED, *(BASIS_LABELS[b.name] for b in bases), "Spread to match, bp"]
    if not any(row[1] for row in rows):
        columns, *rows = ([row[0], *row[2:]] for row in (columns, *rows))
    return Table(columns, rows, "The same incomes, and the spread at which the rule would match")
