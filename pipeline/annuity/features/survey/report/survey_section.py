"""The dashboard's survey: every table and the map, by period and annuity type."""

from annuity.features.survey.job import least_count
from annuity.features.survey.model.tables import requests
from annuity.features.survey.report.explorer import survey_explorer
from annuity.features.survey.report.headlines_section import TO_LOAD_QUOTES
from annuity.reports.dashboard import Section
from annuity.results.lineage import caveats_of
from annuity.results.snapshot import Snapshot


def section(snapshot: Snapshot) -> Section:
    sums = snapshot.query("FROM survey_sums")
    if not requests(sums, "counted"):
        return Section("Survey", 20, to_load=TO_LOAD_QUOTES)
    snapshot.add_caveat(*caveats_of(snapshot, "survey", {}))
    return Section(
        "Survey",
        20,
        [survey_explorer(sums, least_count(snapshot))],
        synthetic=requests(sums, "synthetic") > 0,
    )
