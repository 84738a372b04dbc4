"""The demo's statements, comment exhibit, survey workbook and dashboard."""

from annuity.features.exhibit.job import write_comment
from annuity.features.statements.job import write_statements
from annuity.features.statements.sponsor import write_sponsor_report
from annuity.features.survey.workbook_job import write_survey_workbook
from annuity.operations.dashboard import write_dashboard
from annuity.operations.demo.context import Demo


def run(demo: Demo) -> list[str]:
    statements = write_statements(
        period_end=demo.period_end,
        output=demo.reports / "statements",
        plan_id="SYN-1",
        contact="Questions? Ask the Synthetic Savings Plan office.",
        features_note=True,
        market_basis="treasury-spread",
        retirement_age=67,
        return_pct=5,
        inflation_pct=2.5,
        warehouse=demo.warehouse,
    )
    sponsor = write_sponsor_report(
        period_end=demo.period_end,
        plan_id="SYN-1",
        output=demo.reports / "sponsor.pdf",
        warehouse=demo.warehouse,
    )
    comment = write_comment(output=demo.reports / "comment.pdf", warehouse=demo.warehouse)
    workbook = write_survey_workbook(output=demo.reports / "survey.xlsx", warehouse=demo.warehouse)
    write_dashboard(output=demo.reports / "dashboard", warehouse=demo.warehouse)
    return [
        f"Statements for one plan's {statements.made + statements.kept:,} participants: "
        f"{statements.index.parent}",
        f"Its sponsor's report, the comment exhibit and the survey workbook: {sponsor}, {comment}, "
        f"{workbook}",
    ]
