"""Everyone sent for a period, and what one run of statements does about each."""

import csv
from collections import Counter
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.messages import counted, notice, warn
from annuity.common.sql import literal, sql_beside
from annuity.common.version import VERSION
from annuity.features.statements.issues import DECLARED_SSNS, FIGURES_DIGEST, IS_SSN
from annuity.features.statements.report import mailing
from annuity.features.statements.report.index import MOST_NAMED, checksum, who
from annuity.features.statements.report.languages import SPANISH, language_of
from annuity.features.statements.report.layout import Layout
from annuity.reports.typesetting import one_line
from annuity.results.roll_call import everyone
from annuity.results.snapshot import Snapshot
from annuity.results.storing import now

BATCH_ROWS = 2048
_EARLIER = ("plan_id", "participant_id", "file", "first_page", "problem", "period_start")
_EARLIER_SCHEMA = pa.schema(dict.fromkeys((*_EARLIER, "basis", "figures_digest"), pa.string()))
_FINDINGS = pa.schema(
    dict.fromkeys(("plan_id", "participant_id", "problem"), pa.string())
    | dict.fromkeys(("holds", "misfit", "is_unsent"), pa.bool_())
)
_NO_ADDRESS = "Due paper, but has no whole mailing address."


class Roster:
    """It keeps its tables in the snapshot's connection; roster.sql describes them."""

    def __init__(
        self, snapshot: Snapshot, layout: Layout, basis: str, plan_id: str | None, earlier: Path
    ) -> None:
        self._snapshot, self._catalog, self._layout = snapshot, snapshot.catalog, layout
        named = {"period_end": layout.period_end, "period_start": layout.period_start}
        texts = {"basis": basis, "plan": plan_id, "delivery": layout.delivery}
        self._values = {
            **{name: f"DATE {literal(day)}" for name, day in named.items()},
            **{name: "NULL" if text is None else literal(text) for name, text in texts.items()},
            "everyone": everyone(layout.period_end, illustrated=False),
            "figures_digest": FIGURES_DIGEST,
            "declared_ssns": DECLARED_SSNS,
            "is_ssn": IS_SSN,
        }
        # A larger census is sorted on disk.
        self._catalog.execute("SET memory_limit = '400MB'")
        self._keep("earlier", _EARLIER_SCHEMA, _earlier_rows(earlier, layout.period_end))
        for field, meaning in (("language", language_of), ("delivery", mailing.delivery_of)):
            written = snapshot.rows(
                f"SELECT DISTINCT coalesce({field}, '') AS written FROM participants "
                f"WHERE period_end = {self._values['period_end']}"
            )
            rows = [row | {"code": meaning(row["written"])} for row in written]
            schema = pa.schema({"written": pa.string(), "code": pa.string()})
            self._keep(f"{field}_codes", schema, iter([rows]))
        self._catalog.execute(self.sql("people"))

    def sql(self, name: str, **more: str) -> str:
        parts = sql_beside(__file__, "roster.sql").split("\n-- name: ")
        [text] = [part.partition("\n")[2] for part in parts if part.startswith(f"{name}\n")]
        return text.format_map(self._values | more)

    def batches(self, query: str) -> Iterator[pa.RecordBatch]:
        yield from self._catalog.sql(query).to_arrow_reader(BATCH_ROWS)

    def _rows(self, query: str) -> Iterator[dict[str, Any]]:
        for batch in self.batches(query):
            yield from batch.to_pylist()

    def _keep(self, name: str, schema: pa.Schema, parts: Iterator[list[Any]]) -> None:
        # Gathered first, since `parts` may be reading from this connection.
        tables = [schema.empty_table(), *(pa.Table.from_pylist(part, schema) for part in parts)]
        self._catalog.register("given", pa.concat_tables(tables))
        self._catalog.execute(f"CREATE TEMP TABLE {name} AS FROM given")
        self._catalog.unregister("given")

    def count(self, condition: str) -> int:
        [row] = self._snapshot.rows(f"SELECT count(*) AS n FROM people WHERE {condition}")
        return int(row["n"])

    def check_mailing(self, *, issue: bool) -> None:
        """Name each language and address that cannot be used, and hold those people.

        Someone due paper with no address gets a statement, but it cannot be recorded as sent.
        """
        window, tally = mailing.Window(self._snapshot.settings.font_folder), Counter[str]()

        def finding(row: dict[str, Any], misfit: str) -> dict[str, Any] | None:
            is_paper, holds = row["delivery"] == mailing.PAPER, True
            if row["language"] is None:
                written = one_line(row["written_language"])[:20]
                problem = f"The language '{written}' is not known. Give en or es."
            elif misfit and is_paper:
                problem = f"The address is too long for the window. Shorten {misfit}."
            elif misfit:
                return row | {"holds": False, "misfit": True, "is_unsent": False}
            elif is_paper and not mailing.address_lines(row):
                problem, holds = _NO_ADDRESS + " Not issued." * issue, False
            else:
                return None
            tally["held" if holds else "unaddressed"] += 1
            if holds and tally["held"] <= MOST_NAMED:
                warn(f"No statement for {who(row)}. {problem}")
            found = {"problem": problem, "holds": holds, "misfit": bool(misfit)}
            return row | found | {"is_unsent": issue and not holds}

        def findings() -> Iterator[list[Any]]:
            for batch in self.batches(self.sql("to_check")):
                rows = batch.to_pylist()
                yield list(filter(None, map(finding, rows, window.misfits(rows))))

        self._keep("findings", _FINDINGS, findings())
        self._catalog.execute(self.sql("apply_findings"))
        if tally["unaddressed"]:
            warn(
                f"Due paper, with no whole mailing address: {tally['unaddressed']:,}. Their "
                "statements are made, and the index lists them."
                + " Each is a file of its own, and not issued: load an address, and run this again."
                * issue
            )
        if unclear := self.count("status = 'due' AND has_odd_delivery"):
            warn(f"The delivery of {unclear:,} is neither paper nor electronic, so they get paper.")
        query = (
            f"SELECT DISTINCT plan_id FROM people WHERE status = 'due' AND language = '{SPANISH}'"
        )
        plans = [row["plan_id"] for row in self._snapshot.rows(query)]
        if lacking := [plan for plan in plans if self._layout.wordings[plan].is_untranslated]:
            warn(
                f"The wording of plan {one_line(min(lacking))} has its own English and no Spanish "
                "to match, so Spanish statements use the default. Add it under [es]."
            )

    def clear_away(self) -> None:
        """Delete each unissued file that shows someone who should not now be sent it."""
        layout = self._layout
        if not any(path != layout.scratch for path in layout.folder.iterdir()):
            return
        deleted = layout.delete_drafts(self._rows(self.sql("to_clear")))
        for row in self._rows(self.sql("print_files_to_clear")):
            deleted += layout.delete(set(layout.print_files_of(row["plan_id"])) - set(row["sound"]))
        if layout.per_plan:
            deleted += layout.delete_drafts(self._rows(self.sql("once_unsent")))
        # Release 0.1.0 named their files by the number itself.
        unmasked = self._rows("FROM people WHERE is_ssn AND status = 'due'")
        deleted += layout.delete_drafts(unmasked, only_unmasked=True)
        if deleted:
            notice(f"Deleted {counted(deleted, 'unissued file')} that should no longer be sent.")

    def take_outcomes(self, path: Path) -> None:
        with pq.ParquetFile(path) as file:
            reader = pa.RecordBatchReader.from_batches(file.schema_arrow, file.iter_batches())
            self._catalog.register("given", reader)
            self._catalog.execute("CREATE TEMP TABLE outcomes AS FROM given")
            self._catalog.unregister("given")

    def count_sent(self) -> int:
        """How many of this run's statements can be recorded as issued."""
        made = "SELECT (plan_id, participant_id) FROM outcomes WHERE file IS NOT NULL"
        return self.count(f"NOT is_unsent AND (plan_id, participant_id) IN ({made})")

    def records(self, today: date, due: str) -> Iterator[pa.Table]:
        """Rows for `issued_statements`, from the query of those who were due."""
        folder, checksum_of = self._layout.folder.resolve(), lru_cache(maxsize=1)(checksum)
        fixed = {"issued_on": today, "issued_at": now(), "folder": self._layout.place}
        for batch in self.batches(self.sql("records", due=due)):
            table = pa.table(batch)
            sums = [checksum_of(folder / file) for file in batch["file"].to_pylist()]
            for name, value in (fixed | {"product_version": VERSION}).items():
                table = table.append_column(name, pa.repeat(value, len(batch)))
            yield table.append_column("sha256", pa.array(sums, pa.string()))

    def entries(self, issued_on: date | None) -> Iterator[pa.RecordBatch]:
        """Rows for the index."""
        day = f"CAST({literal(issued_on) if issued_on else 'NULL'} AS DATE)"
        return self.batches(self.sql("entries", issued_on=day))

    def accounted_for(self) -> int:
        """How many files this run's plans may rightly hold in their own folders."""
        [row] = self._snapshot.rows(self.sql("accounted_for", suffix=literal(self._layout.suffix)))
        return int(row["n"])


def _earlier_rows(index: Path, period_end: date) -> Iterator[list[dict[str, str]]]:
    """The files that the folder's last index listed for this period."""
    if not index.exists():
        return
    with index.open(encoding="utf-8", errors="replace", newline="") as file:
        rows = []
        for row in csv.DictReader(file):
            if row.get("file") and row.get("period_end") == str(period_end):
                rows.append(row)
            if len(rows) == BATCH_ROWS:
                yield rows
                rows = []
        yield rows
