"""The dashboard's survey: every table and the map, by period and annuity type."""

from annuity.jobs.publishing.dashboard.headlines import TO_LOAD_QUOTES
from annuity.jobs.shared.lineage import caveats_of
from annuity.jobs.shared.snapshot import Snapshot
from annuity.jobs.survey import least_count
from annuity.reports.dashboard import Section
from annuity.reports.survey.explorer import survey_explorer
from annuity.survey.tables import requests


def section(snapshot: Snapshot) -> Section:
    sums = snapshot.query("FROM survey_sums")
    if not requests(sums, "counted"):
        return Section("Survey", 20, to_load=TO_LOAD_QUOTES)
    snapshot.doubt(*caveats_of(snapshot, "survey", {}))
    return Section(
        "Survey",
        20,
        [survey_explorer(sums, least_count(snapshot))],
        synthetic=requests(sums, "synthetic") > 0,
    )
