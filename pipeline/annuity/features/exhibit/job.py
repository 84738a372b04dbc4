"""The regulatory comment exhibit."""

from datetime import date
from pathlib import Path

from annuity.common.errors import AnnuityError
from annuity.common.messages import warn
from annuity.common.transfers import output_path
from annuity.features.exhibit.market_figures import bases_at_hand, feature_costs, market_evidence
from annuity.features.exhibit.report.whole import exhibit, exhibit_of_prices
from annuity.features.exhibit.request import CommentRequest
from annuity.features.market.job import update_market
from annuity.features.survey.job import least_count, survey_sums
from annuity.features.survey.model.tables import requests
from annuity.features.survey.report.counts import period_in_words
from annuity.features.survey.request import QuoteDates, Surveyed
from annuity.reports.document import check_document_path, write_document
from annuity.requests.functions import public
from annuity.results.lineage import caveats_of
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse

_LATEST_COMPARISON = """FROM market_comparisons
    WHERE quote_date = (SELECT max(quote_date) FROM market_comparisons WHERE quote_date <= $day)"""


@public
def write_comment(request: CommentRequest) -> Path:
    """Write the comment exhibit.

    Market results that are lacking or stale are stored first. A part that has no data says so,
    and the rest is written.

    Returns:
        The path of the file.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.write_comment(output="comment.md").name
        'comment.md'
    """
    path, store = output_path(request.output), open_warehouse(request.warehouse)
    check_document_path(path)
    first, last, period = request.from_date, request.to_date, request.period_end
    with open_snapshot(store) as surveyed:
        sums = survey_sums(surveyed, Surveyed(**request.part(QuoteDates)))
        min_count = least_count(surveyed)
    day = period or date.max
    if not requests(sums, "counted"):
        with open_snapshot(store) as snapshot:
            evidence = None if first or last else market_evidence(snapshot, day, _explain)
        if not evidence:
            raise AnnuityError(
                "The exhibit rests on quote requests, and none is counted in this range.",
                "Run `annuity load quotes FILE`, or widen --from and --to.",
            )
        snapshot.announce()
        warn("The exhibit shows prices alone. For the rest: `annuity load quotes FILE`.")
        write_document(exhibit_of_prices(evidence), path, snapshot.caveats)
        return path
    update_market(date=day, warehouse=request.warehouse)
    with open_snapshot(store) as snapshot:
        evidence = market_evidence(snapshot, day, _explain)
        bases = bases_at_hand(snapshot, period, _explain)
        costs = feature_costs(snapshot, day, _explain)
        comparison = snapshot.rows(_LATEST_COMPARISON, {"day": day})
        for row in comparison[:1]:
            snapshot.add_caveat(
                *caveats_of(snapshot, "market_comparisons", {"date": row["quote_date"]})
            )
    snapshot.announce()
    if not bases:
        warn("Section 5 is empty. It needs the 10-year yield: `annuity load treasury FILE`.")
    if not comparison:
        warn("Section 6 is empty. It needs prices: `annuity load carrier-quotes FILE`.")
    surveyed_in = period_in_words(sums, first, last)
    document = exhibit(sums, surveyed_in, costs, bases, comparison, evidence, min_count)
    write_document(document, path, [*surveyed.caveats, *snapshot.caveats])
    return path


def _explain(refusal: AnnuityError) -> None:
    warn(f"A figure is left out of the exhibit. {refusal}")
