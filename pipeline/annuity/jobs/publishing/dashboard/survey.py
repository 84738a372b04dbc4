"""The dashboard's survey: every table and the map, by period and annuity type."""

from annuity.jobs.publishing.dashboard.headlines import TO_LOAD_QUOTES
from annuity.reports.dashboard import Section
from annuity.reports.survey.explorer import survey_explorer
from annuity.survey.tables import requests
from annuity.warehouse.store import Warehouse


def section(warehouse: Warehouse) -> Section:
    sums = warehouse.query("FROM survey_sums")
    if not requests(sums, "counted"):
        return Section("Survey", 20, to_load=TO_LOAD_QUOTES)
    return Section("Survey", 20, [survey_explorer(sums)], synthetic=requests(sums, "synthetic") > 0)
