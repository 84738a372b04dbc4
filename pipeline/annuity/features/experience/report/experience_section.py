"""The dashboard's mortality experience: the study that was stored last."""

from annuity.features.experience.report.charts import ratio_by_duration, ratio_by_group
from annuity.features.experience.report.document import as_percent
from annuity.reports.blocks import Block, KeyFigures, Paragraph
from annuity.reports.dashboard import Section
from annuity.reports.formats import long_date, number
from annuity.results.lineage import caveats_of
from annuity.results.snapshot import Snapshot

_TITLE, _ORDER = "Mortality experience", 70
# The table that was asked for is left out, since its groups may be single people.
_LATEST = """
FROM experience_studies
WHERE computed_at = (SELECT max(computed_at) FROM experience_studies) AND table_name <> 'requested'
ORDER BY position
"""


def section(snapshot: Snapshot) -> Section:
    rows = snapshot.query(_LATEST).to_pylist()
    if not rows:
        advice = "Run `annuity load gifts FILE`, then `annuity experience --from DATE --to DATE`."
        return Section(_TITLE, _ORDER, to_load=advice)

    def table(name: str, label: type = str) -> list[dict[str, object]]:
        return [r | {name: label(r["group_name"])} for r in rows if r["table_name"] == name]

    [total] = [row for row in rows if row["table_name"] == "total"]
    about = (
        f"The loaded {total['record_kind']} from {long_date(total['period_start'])} to "
        f"{long_date(total['period_end'])}, weighted by {total['weight']}, against "
        f"{total['mortality_table']}."
    )
    snapshot.add_caveat(*caveats_of(snapshot, "experience_studies", total))
    ended = {"income": "yearly income ended by death", "contracts": "contracts ended by death"}
    actual = ended.get(total["weight"], "deaths")
    figures = [
        (as_percent(total["ratio"]), "actual deaths as a share of the table's"),
        (
            as_percent(total["simulated_standard_error"] or total["standard_error"]),
            "standard error",
        ),
        (number(total["actual"]), actual),
        (number(total["credibility"], 2), "credibility"),
    ]
    blocks: list[Block] = [
        KeyFigures(figures),
        Paragraph(about),
        ratio_by_duration(table("duration", int), "By duration"),
        ratio_by_group(table("calendar_year"), "calendar_year", "By year"),
    ]
    period = f"{long_date(total['period_start'])} to {long_date(total['period_end'])}"
    return Section(_TITLE, _ORDER, blocks, synthetic=total["synthetic"], period=period)
