"""The dashboard's lifetime income per $1,000, by age and basis."""

from annuity.common.bases import BASIS_LABELS
from annuity.features.exhibit.market_figures import bases_at_hand
from annuity.features.exhibit.report.incomes import FORMS, income_figure, income_table, market_note
from annuity.features.illustration.model.basis import STATUTORY, Basis
from annuity.reports.blocks import Block, Paragraph, Table
from annuity.reports.dashboard import Section
from annuity.reports.formats import long_date
from annuity.results.snapshot import Snapshot

_TO_LOAD = (
    "The statutory basis needs the 10-year Treasury yield of a month's first business day, and "
    "that year's mortality table. Run `annuity fetch treasury` or `annuity load treasury FILE`."
)
_TO_LOAD_MARKET = (
    "For insurers' own prices, run `annuity load carrier-quotes FILE` with that day's prices."
)
_SOURCES = {
    STATUTORY: "the 10-year Treasury yield",
    "quotes": "insurers' quotes",
    "published": "a published curve",
    "reference": "the reference spread",
}


def section(snapshot: Snapshot) -> Section:
    bases = bases_at_hand(snapshot, None, explain=lambda _: None)
    if not bases:
        return Section("Lifetime income", 50, to_load=_TO_LOAD)
    statutory = bases[0]
    blocks: list[Block] = [
        Paragraph(
            f"For a statement period that ends on {long_date(statutory.period_end)}. The statutory "
            f"basis is {statutory.rate_pct:.2f}% with the {statutory.mortality_table} table "
            f"({statutory.mortality_status})."
        ),
        *(income_figure(bases, form) for form in FORMS),
        income_table(bases),
        Table(["Line", "Date", "Source"], list(map(_origin, bases)), "What each line rests on", 3),
    ]
    blocks += [Paragraph(market_note(bases), note=True)] if bases[1:] else []
    is_priced = any(basis.spread_source != "reference" for basis in bases[1:])
    to_load = "" if is_priced else _TO_LOAD_MARKET
    synthetic, period = any(b.synthetic for b in bases), long_date(statutory.period_end)
    return Section("Lifetime income", 50, blocks, to_load, synthetic, period)


def _origin(basis: Basis) -> list[str]:
    source = STATUTORY if basis.name == STATUTORY else basis.spread_source or "quotes"
    kind = "Estimated" if source == "reference" else "Real"
    return [
        BASIS_LABELS[basis.name],
        long_date(basis.rate_date or basis.period_end),
        f"{'Synthetic' if basis.synthetic else kind}: {_SOURCES[source]}",
    ]
