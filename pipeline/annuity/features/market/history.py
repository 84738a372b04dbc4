"""The rule's income against the market's, quarter by quarter. Nothing is stored."""

from collections import Counter
from datetime import date
from itertools import groupby

import pyarrow as pa

from annuity.assumptions.curves import REFERENCE, bundled_yields
from annuity.assumptions.income_value_standard import TERMS_YEARS
from annuity.assumptions.statutory import rate_date, statutory_table, ten_year_rate
from annuity.common.caveats import Caveat, caveat_codes
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.files import printable
from annuity.common.messages import counted, notice, warn
from annuity.common.transfers import output_path
from annuity.features.market.model.history import (
    History,
    Row,
    against_the_rule,
    month_end,
    per_1000,
    quarter_ends,
)
from annuity.features.market.request import HistoryRequest
from annuity.features.market.source import PUBLISHED, market_on, reference_market
from annuity.requests.functions import public
from annuity.results.snapshot import LackingError, Snapshot, open_snapshot

# Of each month's days with real quotes, the first.
_REAL_DAYS = """SELECT min(day) AS day FROM (
        SELECT quote_date AS day FROM carrier_quotes GROUP BY day HAVING NOT bool_or(synthetic)
    ) WHERE day BETWEEN $first AND $last GROUP BY last_day(day) ORDER BY day"""
ESTIMATED = Caveat(
    "reference_spread",
    "Figures on the reference spread are estimates from public bond rates, not insurers' quotes.",
)


@public
def market_history(request: HistoryRequest) -> pa.Table:
    """The rule's monthly income from $1,000 at age 67 against the market's, for each quarter.

    A quarter that lacks its Treasury yields or its 417(e) table is left out, with a warning.

    Returns:
        A table with a row for each `period_end`. `gap_pct` is how much more the market pays, and
        `spread_bp` is what the rule would have to add to its rate to match it.

    Example:
        >>> import annuity
        >>> history = annuity.market_history(
        ...     from_date="2026-01-01", to_date="2026-09-30", reference=True
        ... )
        >>> [round(gap, 1) for gap in history["gap_pct"].to_pylist()]
        [-3.4, -3.4, -2.7]
    """
    history = announced_history(request)
    for reason in history.left_out:
        warn(reason)
    return history.table


def announced_history(request: HistoryRequest) -> History:
    """It also writes any report. The caller tells of the quarters that are left out."""
    first, last = request.from_date, request.to_date
    if not quarter_ends(first, last):
        raise AnnuityError(
            f"No quarter ends from {first} to {last}.",
            "Give a --from and a later --to with the end of March, June, September or December "
            "between them.",
        )
    with open_snapshot(request.warehouse) as snapshot:
        history = history_of(
            snapshot, first, last, reference=request.reference, with_points=bool(request.report)
        )
    if not history.quarters:
        raise AnnuityError("\n".join(history.left_out))
    for caveat in history.caveats:
        warn(caveat.sentence)
    if history.synthetic:
        notice("Some of these figures rest on synthetic data.")
    if request.report:
        from annuity.features.market.report.history import history_document
        from annuity.reports.document import write_document

        write_document(history_document(history), output_path(request.report), history.caveats)
        notice(f"Wrote the chart and the table to {printable(request.report)}.")
    return history


def history_of(
    snapshot: Snapshot,
    first: date,
    last: date,
    *,
    reference: bool = False,
    with_points: bool = True,
) -> History:
    """With `reference`, every quarter is on the reference spread."""
    quarters, points, refused = list[Row](), list[Row](), []
    met: dict[str, Caveat] = {}
    counts: Counter[str] = Counter()
    asked: list[tuple[date, date | None]] = [(end, None) for end in quarter_ends(first, last)]
    for row in snapshot.rows(_REAL_DAYS, {"first": first, "last": last}) if with_points else ():
        asked.append((month_end(row["day"]), row["day"]))
    for end, day in asked:
        if day and any(
            month_end(point["prices_of"]) == end for point in points if not point["synthetic"]
        ):
            continue
        own = snapshot.for_another_result()
        try:
            row = _compared(own, end, day, reference and not day)
        except (PassingError, SetupError):
            raise
        except AnnuityError as refusal:
            refused += [] if day else [(end, refusal)]
            continue
        quarters += [] if day else [row]
        points += [row] if row["is_point"] else []
        met = {caveat.code: caveat for caveat in own.caveats} | met
        counts.update({caveat.code for caveat in own.caveats})
    caveats = [_for_all(met[code], count) for code, count in counts.items()]
    return History(quarters, points, _reasons(refused), caveats)


def _for_all(first: Caveat, count: int) -> Caveat:
    """One caveat of each sort speaks for all the dates that have it."""
    if first.code == ESTIMATED.code:
        return ESTIMATED
    more = f" The same sort of doubt concerns {counted(count - 1, 'other date')}." * (count > 1)
    return Caveat(first.code, first.sentence + more, count)


def _reasons(refused: list[tuple[date, AnnuityError]]) -> list[str]:
    reasons = []
    for _, alike in groupby(refused, key=lambda each: each[1].remedy):
        (end, refusal), *others = alike
        which = f"quarters from {end} to {others[-1][0]} are" if others else f"quarter to {end} is"
        reasons.append(f"The {which} left out. {refusal}")
    return reasons


def _compared(snapshot: Snapshot, end: date, day: date | None, reference: bool) -> Row:
    """The rule's figure for a period that ends on `end`, against the prices of `day`."""
    table, rated_on = statutory_table(snapshot, end.year), rate_date(snapshot, end)
    try:
        ten_year_pct, _ = ten_year_rate(snapshot, end)
    except LackingError:
        if rated_on not in bundled_yields():
            raise
        ten_year_pct = bundled_yields()[rated_on][TERMS_YEARS.index(10)]
    find = reference_market if reference else market_on
    market = estimate = find(snapshot, day or rated_on, or_bundled=True)
    row = against_the_rule(market.model, table.mortality(), ten_year_pct)
    try:
        if market.source != REFERENCE:
            estimate = reference_market(snapshot.for_another_result(), rated_on, or_bundled=True)
        row["reference_per_1000"] = float(per_1000(estimate.model)[0].round(6))
    except (PassingError, SetupError):
        raise
    except AnnuityError:
        row["reference_per_1000"] = None
    return row | {
        # Deferred quotes alone say too little of an immediate annuity's price.
        "is_point": market.source == PUBLISHED or any(cell.is_immediate for cell in market.cells),
        "period_end": end,
        "spread_source": market.source,
        "rate_date": rated_on,
        "ten_year_pct": ten_year_pct,
        "prices_of": market.day,
        "mortality_status": table.status,
        "synthetic": market.synthetic or table.synthetic,
        "caveats": caveat_codes(snapshot.caveats).as_py(),
    }
