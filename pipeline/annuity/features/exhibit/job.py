"""The regulatory comment exhibit."""

from datetime import date
from pathlib import Path

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice, warn
from annuity.common.transfers import output_path
from annuity.features.exhibit.market_figures import (
    bases_at_hand,
    feature_costs,
    history_at_hand,
    market_evidence,
    ranked_methods,
)
from annuity.features.exhibit.report.whole import MarketSide, exhibit, exhibit_of_prices
from annuity.features.exhibit.request import CommentRequest
from annuity.features.market.history import ESTIMATED
from annuity.features.market.job import update_market
from annuity.features.survey.job import least_count, survey_sums
from annuity.features.survey.model.tables import requests
from annuity.features.survey.report.counts import period_in_words, publishable
from annuity.features.survey.request import QuoteDates, Surveyed
from annuity.reports.document import check_document_path, write_document
from annuity.requests.functions import public
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse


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
    has_requests = requests(sums, "counted") > 0
    refusal = AnnuityError(
        "The exhibit rests on quote requests, and none is counted in this range.",
        "Run `annuity load quotes FILE`, or widen --from and --to. For an exhibit of prices "
        "alone, leave those two out, and run `annuity fetch treasury`.",
    )
    if has_requests:
        update_market(date=day, warehouse=request.warehouse)
    elif first or last:
        raise refusal
    with open_snapshot(store) as snapshot:
        market = MarketSide(
            market_evidence(snapshot, day, _explain),
            feature_costs(snapshot, day, _explain),
            bases_at_hand(snapshot, period, _explain),
            history_at_hand(snapshot, day),
            ranked_methods(snapshot, day, _explain),
        )
    if not (has_requests or market.evidence or market.costs.rows):
        raise refusal
    caveats = _market_caveats(snapshot.caveats, market)
    for caveat in caveats:
        warn(caveat.sentence)
    for reason in market.history.left_out[-3:] if market.history else ():
        notice(f"In the history: {reason}")
    if not market.bases:
        warn("The rule's income is left out. It needs yields: `annuity load treasury FILE`.")
    if not market.ranked:
        warn(
            "The exhibit does not rank the ways of estimating income against market prices, as "
            "it has too few prices. Load them with `annuity load carrier-quotes FILE`."
        )
    if has_requests:
        document = exhibit(sums, period_in_words(sums, first, last), market, min_count)
    else:
        warn("The exhibit shows prices alone. For the rest: `annuity load quotes FILE`.")
        document = exhibit_of_prices(market)
    write_document(
        document, path, [*publishable(surveyed.caveats, min_count) * has_requests, *caveats]
    )
    return path


def _market_caveats(caveats: list[Caveat], market: MarketSide) -> list[Caveat]:
    """The reference spread's is said once. The history adds only the sorts not met elsewhere."""
    met = {caveat.code for caveat in caveats}
    past = (
        [each for each in market.history.caveats if each.code not in met] if market.history else []
    )
    return list(dict.fromkeys(ESTIMATED if c.code == ESTIMATED.code else c for c in caveats + past))


def _explain(refusal: AnnuityError) -> None:
    # A basis's remedy names flags that this command does not have.
    if "--basis" not in str(refusal):
        warn(f"A figure is left out of the exhibit. {refusal}")
    else:
        notice(f"One way of estimating income is left out of the exhibit. {refusal.cause}")
