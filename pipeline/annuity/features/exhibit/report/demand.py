"""What buyers ask for: the exhibit's findings from the survey, and its appendix."""

from collections.abc import Iterator, Sequence

import altair as alt
import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.features.survey.model import tables
from annuity.features.survey.model.buckets import survey_tables
from annuity.features.survey.report.counts import (
    ANY_COLA,
    AVERAGE_LABELS,
    BY_TYPE,
    CASH_REFUND,
    CPI,
    FULL_CONTINUATION,
    HIDDEN,
    JOINT,
    LIFE_CONTINGENT,
    LIFE_ONLY,
    NO_ADJUSTMENT,
    NOT_SUPPLIED_LABEL,
    PERIOD_CERTAIN,
    SINGLE,
    Counts,
    Share,
    count_text,
    is_age,
    lines_of,
)
from annuity.reports.blocks import Block, Figure, Heading, Paragraph, Table
from annuity.reports.charts import chart
from annuity.reports.formats import dollars, number, percent, share_pct

# Positions in the survey's tables. Each of the four ways of reducing has the same seven levels.
_REDUCING_FROM = (2, 9, 16, 23)
_LEVELS = {"75%": [5], "66% to 67%": [3], "50%": [1], "Other levels": [0, 2, 4, 6]}
_COLA_RATES = {"1%": 6, "2%": 10, "3%": 14}
_GUARANTEES = {
    "Life only": LIFE_ONLY.positions,
    "Period certain": PERIOD_CERTAIN.positions,
    "Cash refund": CASH_REFUND.positions,
    "Installment refund": [30],
}


def survey_counts(sums: pa.Table, min_count: int) -> Counts:
    """The exhibit's sentences give each annuity type's total, so none of those may be hidden."""
    counts = Counts.of(sums, min_count)
    if None in counts.totals:
        raise AnnuityError(
            f"One annuity type has fewer than {min_count:,} requests, which min_count hides.",
            "Widen --from and --to, or lower the setting.",
        )
    return counts


def survivor_benefit(counts: Counts) -> Iterator[Block]:
    yield Heading("1. The survivor's benefit")
    rule = "Paragraph (c)(2)(ii) illustrates a joint annuity that pays the survivor 100%."
    if not counts.requests(JOINT):
        yield Paragraph(f"{rule} The survey holds no joint-life quote to set beside it.")
        return
    if counts.is_unanswered(FULL_CONTINUATION):
        yield _unanswered(rule, counts, FULL_CONTINUATION, "what the survivor receives")
        return
    shares = {"100%": FULL_CONTINUATION} | {
        label: FULL_CONTINUATION._replace(positions=[a + b for a in _REDUCING_FROM for b in levels])
        for label, levels in _LEVELS.items()
    }
    yield Paragraph(
        f"{rule} Of {_those_that_say(counts, FULL_CONTINUATION, 'joint-life quotes')}, "
        f"{_said(counts, shares['100%'], 0)} "
        f"asked for that form. A survivor's share of 50% was asked for in "
        f"{_said(counts, shares['50%'])}, and one of 75% in "
        f"{_said(counts, shares['75%'])}."
    )
    yield _share_table(counts, shares, "Survivor's share", "Joint-life quotes by continuation")


def inflation(counts: Counts) -> Iterator[Block]:
    yield Heading("2. Adjustment for inflation")
    rule = "The rule illustrates payments that never rise, as paragraph (d)(9) explains."
    if counts.is_unanswered(NO_ADJUSTMENT):
        yield _unanswered(rule, counts, NO_ADJUSTMENT, "whether payments rise")
        return
    quotes = "all quotes"
    if counts.left_out_note(NO_ADJUSTMENT):
        quotes = _those_that_say(counts, NO_ADJUSTMENT, "quotes")
    other_rates = [
        position for position in ANY_COLA.positions if position not in _COLA_RATES.values()
    ]
    shares = {
        "None": NO_ADJUSTMENT,
        **{f"COLA of {rate}": Share("cola", [place]) for rate, place in _COLA_RATES.items()},
        "Other COLA": Share("cola", other_rates),
        "Follows the CPI": CPI,
    }
    yield Paragraph(
        f"{rule} Of {quotes}, "
        f"{_said(counts, NO_ADJUSTMENT, 0)} were for such payments. Another "
        f"{_said(counts, ANY_COLA)} asked for a fixed yearly increase (a COLA), "
        f"and {_said(counts, CPI)} for payments that follow the Consumer "
        "Price Index (CPI)."
    )
    yield _share_table(counts, shares, "Yearly adjustment", "Quotes by adjustment")


def _said(counts: Counts, share: Share, decimals: int = 1) -> str:
    return counts.pct_text(share, decimals, "a hidden share")


def _those_that_say(counts: Counts, share: Share, quotes: str) -> str:
    """The requests that a share is taken of, in words."""
    among, note = count_text(counts.count(counts.whole(share))), counts.left_out_note(share)
    return f"{among} {quotes} that give an answer{note}" if note else f"{among} {quotes}"


def _unanswered(rule: str, counts: Counts, share: Share, what: str) -> Paragraph:
    return Paragraph(
        f"{rule} The records do not say {what} for any request{counts.left_out_note(share)}, so "
        "there is no share to set beside it."
    )


def _share_table(counts: Counts, shares: dict[str, Share], heading: str, caption: str) -> Table:
    rows = [[name, count_text(counts.count(s)), counts.pct_text(s)] for name, s in shares.items()]
    total = [
        "Total",
        count_text(counts.count(counts.whole(next(iter(shares.values()))))),
        percent(100),
    ]
    return Table([heading, "Quotes", "Share"], [*rows, total], caption, strong_rows=[-1])


def death_benefits(counts: Counts) -> Iterator[Block]:
    yield Heading("3. Refunds and periods certain")
    rule = "The rule's two annuities are life only: they pay nothing after the last death."
    if not (for_life := counts.requests(LIFE_CONTINGENT)):
        yield Paragraph(f"{rule} The survey holds no single-life or joint-life quote.")
        return
    if counts.is_unanswered(LIFE_ONLY):
        yield _unanswered(rule, counts, LIFE_ONLY, "what is guaranteed")
        return
    refunds = " and ".join(
        f"{_said(counts, CASH_REFUND._replace(types=types), 0)} of {name} quotes"
        for name, types in (("single-life", SINGLE), ("joint-life", JOINT))
        if counts.requests(types) and not counts.is_unanswered(CASH_REFUND._replace(types=types))
    )
    certain_only = share_pct(counts.requests() - for_life, counts.requests())
    yield Paragraph(
        f"{rule} Of "
        f"{_those_that_say(counts, LIFE_ONLY, 'quotes for income that depends on a life')}, "
        f"{_said(counts, LIFE_ONLY, 0)} were life only. A cash refund, which returns any "
        f"premium not yet paid out, was asked for in {refunds}. These shares leave out "
        f"certain-only annuities, which were {percent(certain_only, 0)} of all quotes."
    )
    groups = {"Single life": SINGLE, "Joint life": JOINT, "Both": LIFE_CONTINGENT}
    shares = {
        name: {group: Share("guarantee", places, types) for group, types in groups.items()}
        for name, places in _GUARANTEES.items()
    }
    rows = [[name, *map(counts.pct_text, by_group.values())] for name, by_group in shares.items()]
    wholes = (counts.whole(LIFE_ONLY._replace(types=types)) for types in groups.values())
    total = ["Quotes", *(count_text(counts.count(whole)) for whole in wholes)]
    yield Table(["Guarantee", *groups], [*rows, total], "Quotes by guarantee", strong_rows=[-1])
    kinds = list(groups)[:2]
    if not any(counts.pct(its[kind]) for its in shares.values() for kind in kinds):
        return
    base = chart(
        {
            "name": name,
            "type": kind,
            "percent": counts.pct(its[kind]),
            "hides": counts.hides(its[kind]),
        }
        for name, its in shares.items()
        for kind in kinds
    ).encode(
        y=alt.Y("name:N", title=None).scale(domain=list(shares)),
        yOffset=alt.YOffset("type:N").scale(domain=kinds),
        color=alt.Color("type:N").scale(domain=kinds),
    )
    bars = alt.layer(
        base.mark_bar().encode(
            x=alt.X("percent:Q", title="Percent of quotes").axis(grid=True, tickCount=6)
        ),
        base.mark_text(text=HIDDEN, align="left", x=4).transform_filter(alt.datum.hides),
    ).properties(width=500, height=140)
    yield Figure(bars, "The guarantees that buyers ask for", "A bar chart of the table above.")


def appendix(counts: Counts, sums: pa.Table) -> Iterator[Block]:
    yield Heading("Appendix: the full survey", new_page=True)
    yield Paragraph(
        "Each share is of its own table's total. Ages are at the last birthday on the purchase "
        "date. Where a request gives no purchase date, its quote date stands for it. "
        "A COLA is a fixed yearly increase; "
        "a QLAC is a qualifying longevity annuity contract.",
        note=True,
    )
    for place, table in enumerate(survey_tables().values(), start=1):
        lines = lines_of(table, counts)
        rows = [
            [
                line.label,
                *map(count_text, counts.by_type(line.share)),
                counts.pct_text(line.share, 2),
            ]
            for line in lines
        ]
        totals = [position for position, line in enumerate(lines) if line.is_total]
        if counts.not_supplied(table.name) != 0:
            apart = [
                NOT_SUPPLIED_LABEL,
                *map(count_text, counts.not_supplied_by_type(table.name)),
                "",
            ]
            is_empty = counts.is_unanswered(lines[-1].share)
            rows, totals = ([apart], []) if is_empty else ([*rows, apart], totals)
        yield Table(["Bucket", *BY_TYPE, "Share"], rows, f"A{place}. {table.title}", 1, totals)
    averages: list[Sequence[str]] = [
        [AVERAGE_LABELS[name], *(number(v, 1) if is_age(name) else dollars(v, 0) for v in values)]
        for name, *values in (
            row.values() for row in tables.averages(sums, counts.min_count).to_pylist()
        )
    ]
    yield Table(["Average", *BY_TYPE], averages, f"A{place + 1}. Averages")
    excluded = [
        [reason, *map(count_text, values)]
        for reason, *values in (
            row.values() for row in tables.excluded(sums, counts.min_count).to_pylist()
        )
    ]
    yield Table(["Reason", *BY_TYPE], excluded, f"A{place + 2}. Requests left out of the survey")
