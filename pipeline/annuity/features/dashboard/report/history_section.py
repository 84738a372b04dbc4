"""The dashboard's bases over time: the rule against the market, for the latest five years."""

from datetime import date

from annuity.features.market.history import history_of
from annuity.features.market.model.history import month_end
from annuity.features.market.report.history import history_blocks
from annuity.reports.blocks import Paragraph
from annuity.reports.dashboard import Section
from annuity.reports.formats import long_month
from annuity.results.snapshot import Snapshot

_TITLE, _ORDER, _YEARS = "The bases over time", 52, 5
_TO_LOAD = (
    "This needs the Treasury yields of each quarter. Run `annuity fetch treasury` or "
    "`annuity load treasury FILE`."
)


def section(snapshot: Snapshot) -> Section:
    query = "SELECT max(date) AS day FROM treasury_rates WHERE date <= $today"
    if not (latest := snapshot.rows(query, {"today": date.today()})[0]["day"]):
        return Section(_TITLE, _ORDER, to_load=_TO_LOAD)
    last = month_end(latest)
    history = history_of(snapshot, date(last.year - _YEARS + 1, 1, 1), last)
    left_out = [Paragraph(reason, note=True) for reason in history.left_out]
    if not history.quarters:
        return Section(_TITLE, _ORDER, left_out, _TO_LOAD)
    snapshot.add_caveat(*history.caveats)
    period = " to ".join(long_month(history.quarters[at]["period_end"]) for at in (0, -1))
    blocks = [*history_blocks(history), *left_out]
    return Section(_TITLE, _ORDER, blocks, synthetic=history.synthetic, period=period)
