"""The exhibit from first page to last."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from annuity.common.version import VERSION
from annuity.features.exhibit.report import demand, lead, prices
from annuity.features.exhibit.report.market_fit import MarketEvidence
from annuity.features.illustration.model.basis import Basis
from annuity.features.survey.model import tables
from annuity.features.survey.report.counts import HEADLINES
from annuity.reports.document import Block, Bullets, Document, Heading, KeyFigures, Paragraph
from annuity.reports.formats import number, percent

_TITLE = "Lifetime income: the market evidence"
_SUBTITLE = "An exhibit for comment on 29 CFR 2520.105-3."


def exhibit_of_prices(evidence: MarketEvidence) -> Document:
    """The first part alone, for a warehouse that has prices and no quote requests."""
    synthetic = evidence.synthetic or any(basis.synthetic for basis in evidence.bases)
    return Document(_TITLE, list(lead.real_prices(evidence, synthetic)), _SUBTITLE, synthetic)


def exhibit(
    sums: pa.Table,
    period: str,
    costs: prices.FeatureCosts,
    bases: Sequence[Basis],
    comparison: Sequence[Mapping[str, Any]],
    evidence: MarketEvidence | None = None,
    min_count: int = 0,
) -> Document:
    """`sums` are the survey's, over `period`. The first of any `bases` is the statutory one."""
    counts = demand.survey_counts(sums, min_count)
    findings = [
        prices.refund_finding(costs),
        prices.basis_finding(bases),
        prices.method_finding(comparison),
    ]
    found = [finding for finding in findings if finding]
    left_out = tables.requests(sums, "stored") - counts.requests()
    synthetic = (
        tables.requests(sums, "synthetic") > 0
        or costs.synthetic
        or bool(evidence and evidence.synthetic)
        or any(basis.synthetic for basis in bases)
        or any(method["synthetic"] for method in comparison)
    )
    on_prices: list[Block] = [Paragraph("On what annuities pay:"), Bullets(found)]
    blocks: list[Block] = [
        *(lead.real_prices(evidence, synthetic) if evidence else []),
        Heading("Summary"),
        Paragraph(
            "A benefit statement must show an account balance as two life annuities, on "
            "assumptions that the rule fixes. This exhibit sets those assumptions beside "
            f"{number(counts.requests())} requests for annuity quotes, and beside insurers' prices."
        ),
        KeyFigures(
            [
                (percent(counts.pct(h.share), 0), h.sentence + counts.left_out_note(h.share))
                for h in HEADLINES
            ]
        ),
        *(on_prices if found else []),
        *demand.survivor_benefit(counts),
        *demand.inflation(counts),
        *demand.death_benefits(counts),
        *prices.feature_costs(costs),
        *prices.statutory_against_market(bases),
        *prices.methods(comparison),
        Heading("Data and limits"),
        Paragraph(
            "A request is counted unless it came from carrier research, a demonstration or the "
            f"public web, or no carrier quoted. That leaves out {number(left_out)}, which the "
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
