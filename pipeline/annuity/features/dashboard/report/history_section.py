"""The dashboard's bases over time: the rule against the market, quarter by quarter."""

from datetime import date

from annuity.features.exhibit.market_figures import history_at_hand
from annuity.features.market.report.history import history_blocks
from annuity.reports.dashboard import Section
from annuity.reports.formats import long_month
from annuity.results.snapshot import Snapshot

_TITLE, _ORDER = "The bases over time", 52
_TO_LOAD = (
    "A quarter needs the Treasury yields of the first business day of its last month. Run "
    "`annuity fetch treasury` or `annuity load treasury FILE`."
)
_LEFT_OUT = "Some quarters are left out. `annuity market history` says what each lacks."


def section(snapshot: Snapshot) -> Section:
    if not (history := history_at_hand(snapshot, date.max)):
        return Section(_TITLE, _ORDER, to_load=_TO_LOAD)
    snapshot.add_caveat(*history.caveats)
    period = " to ".join(long_month(history.quarters[at]["period_end"]) for at in (0, -1))
    # The reasons name the warehouse's folder, so they stay off the page.
    to_load = _LEFT_OUT if history.left_out else ""
    return Section(_TITLE, _ORDER, history_blocks(history), to_load, history.synthetic, period)
