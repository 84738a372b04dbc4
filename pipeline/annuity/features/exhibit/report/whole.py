"""The exhibit from first page to last."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from annuity.common.version import VERSION
from annuity.features.exhibit.report import demand, lead, prices
from annuity.features.exhibit.report.market_fit import MarketEvidence
from annuity.features.illustration.model.basis import Basis
from annuity.features.market.model.history import History
from annuity.features.market.report.history import history_finding
from annuity.features.survey.model import tables
from annuity.features.survey.model.hiding import is_small
from annuity.features.survey.report.counts import HEADLINES
from annuity.reports.document import Block, Bullets, Document, Heading, KeyFigures, Paragraph
from annuity.reports.formats import number

_TITLE = "Lifetime income: the market evidence"
_SUBTITLE = "An exhibit for comment on 29 CFR 2520.105-3."


@dataclass(frozen=True)
class MarketSide:
    """All that the exhibit says of prices. The first of any `bases` is the statutory one."""

    evidence: MarketEvidence | None
    costs: prices.FeatureCosts
    bases: Sequence[Basis]
    history: History | None
    ranked: Sequence[Mapping[str, Any]]

    @property
    def synthetic(self) -> bool:
        parts = [self.evidence, self.costs, self.history, *self.bases]
        parts += self.evidence.bases if self.evidence else []
        return any(part and part.synthetic for part in parts) or any(
            method["synthetic"] for method in self.ranked
        )

    def first_page(self, among_synthetic: bool) -> list[Block]:
        return list(lead.real_prices(self.evidence, among_synthetic)) if self.evidence else []

    def findings(self) -> list[str]:
        findings = [
            prices.refund_finding(self.costs),
            prices.basis_finding(self.bases),
            history_finding(self.history) if self.history else "",
            prices.method_finding(self.ranked),
        ]
        return list(filter(None, findings))

    def parts(self, first: int) -> list[Block]:
        return [
            *prices.feature_costs(self.costs, first),
            *prices.statutory_against_market(self.bases, self.history, first + 1),
            *prices.methods(self.ranked, first + 2),
        ]


def exhibit_of_prices(market: MarketSide) -> Document:
    """For a warehouse that has rates or prices, and no quote requests."""
    blocks = [*market.first_page(market.synthetic), *market.parts(1)]
    return Document(_TITLE, blocks, _SUBTITLE, market.synthetic)


def exhibit(sums: pa.Table, period: str, market: MarketSide, min_count: int = 0) -> Document:
    """`sums` are the survey's, over `period`."""
    counts, found = demand.survey_counts(sums, min_count), market.findings()
    left_out = tables.requests(sums, "stored") - counts.requests()
    is_few = is_small(left_out, min_count)
    synthetic = tables.requests(sums, "synthetic") > 0 or market.synthetic
    on_prices: list[Block] = [Paragraph("On what annuities pay:"), Bullets(found)]
    blocks: list[Block] = [
        *market.first_page(synthetic),
        Heading("Summary"),
        Paragraph(
            "A benefit statement must show an account balance as two life annuities, on "
            "assumptions that the rule fixes. This exhibit sets those assumptions beside "
            f"{number(counts.requests())} requests for annuity quotes, and beside market prices."
        ),
        KeyFigures(
            [
                (counts.pct_text(h.share, 0), h.sentence + counts.left_out_note(h.share))
                for h in HEADLINES
            ]
        ),
        *(on_prices if found else []),
        *demand.survivor_benefit(counts),
        *demand.inflation(counts),
        *demand.death_benefits(counts),
        *market.parts(4),
        Heading("Data and limits"),
        Paragraph(
            "A request is counted unless it came from carrier research, a demonstration or the "
            f"public web, or no carrier quoted. That leaves out "
            f"{'a hidden number' if is_few else number(left_out)}, which the "
            "appendix lists by reason. A share leaves out the requests whose records do not supply "
            "the answer, and says how many they are. "
            "A quote is not a sale, and one buyer may ask for several. "
            "The survey's tables follow the layout of the CANNEX Survey Experience 2019, but every "
            f"figure here is computed from the records described above, "
            f"by annuity-pipeline {VERSION}."
        ),
        *demand.appendix(counts, sums),
    ]
    subtitle = f"{_SUBTITLE} Quotes from {period}."
    return Document(_TITLE, blocks, subtitle, synthetic)
