"""The dashboard's data quality: recent loads, their rejects and the checks of their gate.

File names, refusals and rejected values can name a person, so they stay off the page.
"""

from typing import Any

from annuity.reports.blocks import Block, KeyFigures, Paragraph, Table
from annuity.reports.dashboard import Section
from annuity.reports.formats import long_date, number, percent, share_pct
from annuity.results.snapshot import Snapshot

_LOADS, _LISTED, _RULES = 100, 12, 12
_RECENT = f"(FROM loads ORDER BY load_number DESC LIMIT {_LOADS})"
_CHECKS = f"""
SELECT suite, expectation, severity, count_if(success) AS passed, count_if(NOT success) AS failed,
    arg_max(success, checked_at) AS holds
FROM gate_results WHERE checked_at >= (SELECT min(loaded_at) FROM {_RECENT})
GROUP BY ALL ORDER BY failed DESC, suite, severity, expectation"""
_REJECTS = f"""
SELECT kind, coalesce(field, '') AS field, rule, count(*) AS row_count FROM rejected_rows
WHERE list_contains($loads, load_id) GROUP BY ALL ORDER BY row_count DESC, 1, 2, 3 LIMIT {_RULES}"""


def section(snapshot: Snapshot) -> Section:
    catalog = snapshot.catalog
    loads = catalog.sql(f"FROM {_RECENT}").to_arrow_table().to_pylist()
    if not loads:
        return Section("Data quality", 90, to_load="Nothing is loaded. See `annuity load`.")
    checks = catalog.sql(_CHECKS).to_arrow_table().to_pylist()
    stored = [load for load in loads if load["outcome"] == "loaded"]
    flawed = [load["load_id"] for load in stored if load["rows_rejected"]]
    rejects = catalog.execute(_REJECTS, {"loads": flawed}).fetchall() if flawed else []
    read, rejected = (sum(load[name] for load in stored) for name in ("rows_read", "rows_rejected"))
    passed, failed = (sum(check[name] for check in checks) for name in ("passed", "failed"))
    figures = [
        (number(len(stored)), "files loaded"),
        (number(sum(load["outcome"] == "refused" for load in loads)), "refused by the nightly run"),
        (number(read), "rows read"),
        (percent(share_pct(rejected, read), 2), f"of rows rejected ({number(rejected)})"),
        (f"{number(passed)} of {number(passed + failed)}", "checks passed"),
    ]
    if snapshot.settings.min_count > 1:
        # Rows read, less the quotes counted, would give away how few were left out.
        figures[2:4] = [(number(rejected), "rows rejected")]
        loads = [load | {"rows_read": None} for load in loads]
    blocks: list[Block] = [KeyFigures(figures), _checks(checks)]
    if rejects:
        rows = [
            [kind, field, rule.replace("_", " "), number(n)] for kind, field, rule, n in rejects
        ]
        blocks.append(Table(["Kind", "Field", "Rule", "Rows"], rows, "Commonest rejects", 3))
    blocks.append(_loads(loads[:_LISTED]))
    note = f"These figures cover the latest {_LOADS} loads. The catalog's loads view has them all."
    blocks.append(Paragraph(note, note=True))
    synthetic = any(load["rows_synthetic"] for load in loads)
    period = " to ".join(dict.fromkeys(long_date(loads[at]["loaded_at"]) for at in (-1, 0)))
    return Section("Data quality", 90, blocks, synthetic=synthetic, period=period)


def _checks(checks: list[dict[str, Any]]) -> Table:
    rows = [
        [
            check["expectation"],
            "Stops" if check["severity"] == "critical" else "Warns",
            "Passed" if check["holds"] else "FAILED",
            number(check["passed"]),
            number(check["failed"]),
        ]
        for check in checks
    ]
    columns = ["Expectation", "If it fails", "Latest", "Passed", "Failed"]
    failing = [position for position, check in enumerate(checks) if not check["holds"]]
    return Table(columns, rows, "Results of the quality gate", 3, failing)


def _loads(loads: list[dict[str, Any]]) -> Table:
    rows = [
        [
            f"{load['loaded_at']:%Y-%m-%d %H:%M}",
            load["kind"],
            load["outcome"],
            *(number(load[name]) for name in ("rows_read", "rows_rejected")),
        ]
        for load in loads
    ]
    columns = ["Time (UTC)", "Kind", "Outcome", "Read", "Rejected"]
    return Table(columns, rows, "Latest loads", 3)
