"""The catalog's derived views. The survey's sums follow the quote files that come and go."""

import hashlib
from pathlib import Path

import pyarrow as pa

from annuity.common.bundled import bundled
from annuity.common.sql import CALENDAR_MACROS, Connection, literal
from annuity.features.survey.model.buckets import bucket_list, measured, measures, survey_tables
from annuity.features.survey.model.tables import distribution_by
from annuity.features.survey.model.tally import SUMS, tally
from annuity.results import layouts, roll_call
from annuity.warehouse.catalog import Files, describe
from annuity.warehouse.definitions import record_kind
from annuity.warehouse.parquet import scan

_BUCKET = {
    "table_name": "The survey table.",
    "position": "The bucket's place in its table, from 1.",
    "group_name": "The bucket's group; empty if the table has none.",
    "bucket": "The bucket's label.",
}
_NUMBERED = {"table_number": "The table's place in the survey, from 1."} | _BUCKET
_COUNTS = _BUCKET | {
    "total": "Requests counted.",
    "single_life": "Single-life requests.",
    "joint_life": "Joint-life requests.",
    "certain_only": "Certain-only requests.",
    "percent": "The bucket's share of its own table in the period.",
    "not_supplied": "Requests left out of the whole table, because their file did not say.",
}
_MONTH = {"month": "The first day of the month of quote_date."}
# The last schemas/survey.toml known to count the rows of release 0.1.0 as that release did.
_FIRST_SURVEY = "c43d1b40578a1da3ef28b9d3e5edd9167342f8a5bb4ca874e5ede02ddbeb44fc"


def published() -> dict[str, tuple[str, str, dict[str, str]]]:
    """Each derived relation: TABLE or VIEW, its description, and those of its columns."""
    counted = record_kind("quotes").comments
    counted |= {name: entry["description"] for name, entry in measures().items()}
    for name, table in survey_tables().items():
        counted[f"{name}_bucket"] = f"Survey bucket: {table.title}. Empty if in none."
        counted[f"{name}_position"] = f"The place of {name}_bucket in its table."
    return {
        "layouts": ("VIEW", layouts.DESCRIPTION, layouts.COLUMNS),
        "roll_call": ("VIEW", roll_call.DESCRIPTION, roll_call.COLUMNS),
        "counted_quotes": ("VIEW", "The survey's population, with ages and buckets.", counted),
        "survey": (
            "VIEW",
            "The survey's tables for each year. `survey_sums` counts any synthetic requests.",
            {"year": "The year of quote_date."} | _COUNTS,
        ),
        "survey_months": ("VIEW", "The survey's tables for each month.", _MONTH | _COUNTS),
        "survey_buckets": (
            "TABLE",
            "Every bucket of the published survey.",
            _NUMBERED,
        ),
        "survey_extra_buckets": (
            "TABLE",
            "The buckets for half an answer, which the survey shows only when they are used.",
            _NUMBERED,
        ),
        "survey_sums": (
            "TABLE",
            "The monthly sums behind the survey.",
            _MONTH
            | {
                "annuity_type": "The annuity type.",
                "measure": "bucket, not_supplied, covered, excluded, requests, average_sum or "
                "average_count.",
                "item": "The table, reason or average; for requests: stored, counted, synthetic.",
                "position": "The bucket's place, or 0.",
                "amount": "The count or the sum.",
            },
        ),
        "survey_files": (
            "TABLE",
            "The quote files that `survey_sums` covers.",
            {"path": "A Parquet file of `quotes`."},
        ),
    }


def publish(connection: Connection, changed: Files) -> None:
    if "quotes" not in changed:
        return
    holders = connection.execute(
        "SELECT database_name FROM duckdb_tables() WHERE table_name = 'survey_sums'"
    ).fetchall()
    if ("annuity",) not in holders:
        _create(connection)
        survey = hashlib.sha256(bundled("schemas", "survey.toml").read_bytes()).hexdigest()
        if ("earlier",) in holders and survey == _FIRST_SURVEY:
            for table in ("survey_sums", "survey_files"):
                connection.execute(f"INSERT INTO {table} FROM earlier.{table}")
    now = set(changed["quotes"])
    before = {Path(path) for (path,) in connection.execute("FROM survey_files").fetchall()}
    for sign, files in (("+", now - before), ("-", before - now)):
        if files:
            quotes = f"({scan(record_kind('quotes'), sorted(files))})"
            _insert(connection, "survey_sums", tally(connection, quotes), f"{sign}amount AS amount")
    connection.execute(
        """CREATE OR REPLACE TEMP TABLE summed AS
        SELECT * EXCLUDE (amount), sum(amount) AS amount FROM survey_sums
        GROUP BY ALL HAVING sum(amount) <> 0;
        DELETE FROM survey_sums; INSERT INTO survey_sums FROM summed ORDER BY ALL;
        DELETE FROM survey_files"""
    )
    paths = pa.table({"path": pa.array(sorted(map(str, now)), pa.string())})
    _insert(connection, "survey_files", paths, "path AS path")


def tied_totals(catalog: Connection, table: str, rows: int) -> list[tuple[float, float]]:
    """Pairs of totals that must be equal before a change to `table` is published."""
    if table != "quotes":
        return []
    sums = {
        (measure, item): amount
        for measure, item, amount in catalog.execute(
            "SELECT measure, item, sum(amount) FROM survey_sums GROUP BY ALL"
        ).fetchall()
    }
    left_out = sum(amount for (measure, _), amount in sums.items() if measure == "excluded")
    ties: list[tuple[float, float]] = [(sums.get(("requests", "counted"), 0) + left_out, rows)]
    for name, total, by_type in catalog.execute(
        "SELECT table_name, sum(total), sum(single_life + joint_life + certain_only) "
        "FROM survey GROUP BY ALL"
    ).fetchall():
        covered = sums.get(("covered", name), 0) - sums.get(("not_supplied", name), 0)
        ties += [(total, covered), (by_type, total)]
    return ties


def _insert(connection: Connection, table: str, rows: pa.Table, replaced: str) -> None:
    connection.register("new_rows", rows)
    connection.execute(f"INSERT INTO {table} SELECT * REPLACE ({replaced}) FROM new_rows")
    connection.unregister("new_rows")


def _create(connection: Connection) -> None:
    connection.register("no_sums", SUMS.empty_table())
    connection.register("buckets", bucket_list())
    connection.register("extra_buckets", bucket_list(extra=True))
    buckets = ", ".join(
        f"{table.choose(lambda bucket: literal(bucket.label))} AS {name}_bucket, "
        f"{table.choose(lambda bucket: bucket.position)} AS {name}_position"
        for name, table in survey_tables().items()
    )
    connection.execute(
        f"""{CALENDAR_MACROS}
        CREATE TABLE survey_sums AS FROM no_sums;
        CREATE TABLE survey_buckets AS FROM buckets;
        CREATE TABLE survey_extra_buckets AS FROM extra_buckets;
        CREATE TABLE survey_files (path VARCHAR);
        CREATE VIEW counted_quotes AS SELECT *, {buckets} FROM ({measured("quotes")});
        CREATE VIEW survey AS {distribution_by("year", "year(month)")};
        CREATE VIEW survey_months AS {distribution_by("month", "month")}"""
    )
    for name, (kind, description, columns) in published().items():
        describe(connection, kind, name, description, columns)
