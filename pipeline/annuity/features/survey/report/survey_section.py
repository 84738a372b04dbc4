"""The dashboard's survey: every table and the map, by period and annuity type."""

from datetime import date

from annuity.features.survey.job import least_count
from annuity.features.survey.model.tables import requests
from annuity.features.survey.report.explorer import survey_explorer
from annuity.features.survey.report.headlines_section import TO_LOAD_QUOTES
from annuity.features.survey.report.periods import ALL, periods
from annuity.reports.dashboard import Section
from annuity.results.loaded import rows_left_out
from annuity.results.snapshot import Snapshot


def section(snapshot: Snapshot) -> Section:
    sums = snapshot.query("FROM survey_sums")
    if not requests(sums, "counted"):
        return Section("Survey", 20, to_load=TO_LOAD_QUOTES)
    min_count, caveats = least_count(snapshot), {}
    # Two periods that overlap would give away their difference.
    for period in [ALL] if min_count > 1 else periods(sums, date.today()):
        rows_left_out(own := snapshot.for_another_result(), "quotes", period.first, period.last)
        caveats[period] = list(own.caveats)
    return Section(
        "Survey",
        20,
        [survey_explorer(sums, caveats, min_count)],
        synthetic=requests(sums, "synthetic") > 0,
    )
