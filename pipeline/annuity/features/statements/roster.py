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
from annuity.features.statements.record import shared_parts
from annuity.features.statements.report import mailing, names
from annuity.features.statements.report.index import MOST_NAMED, checksum, who
from annuity.features.statements.report.languages import SPANISH, language_of
from annuity.features.statements.report.layout import Layout
from annuity.features.statements.report.lists import OUTCOME_COLUMNS
from annuity.features.statements.request import StatementsRequest
from annuity.reports.typesetting import one_line
from annuity.results.roll_call import everyone
from annuity.results.snapshot import Snapshot
from annuity.results.storing import now

# Rows that become Python objects go in small batches, and those that stay in Arrow in larger ones.
BATCH_ROWS, MERGE_ROWS = 2048, 16_384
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
        self, snapshot: Snapshot, layout: Layout, request: StatementsRequest, earlier: Path
    ) -> None:
        self._snapshot, self._catalog, self._layout = snapshot, snapshot.catalog, layout
        named = {"period_end": layout.period_end, "period_start": layout.period_start}
        texts = {"basis": request.basis, "plan": request.plan_id, "delivery": layout.delivery}
        without_zeros = [
            literal(plan_id)
            for plan_id, wording in layout.wordings.items()
            if request.skip_zero_balances or wording.skips_zero_balances
        ]
        person = request.participant_id
        self._values = {
            **{name: f"DATE {literal(day)}" for name, day in named.items()},
            **{name: "NULL" if text is None else literal(text) for name, text in texts.items()},
            "everyone": everyone(layout.period_end, illustrated=False),
            "figures_digest": FIGURES_DIGEST,
            "declared_ssns": DECLARED_SSNS,
            "is_ssn": IS_SSN,
            "has_email": mailing.HAS_EMAIL,
            "is_participant": "true"
            if person is None
            else f"participant_id IS NOT DISTINCT FROM {literal(person)}",
            "plans_without_zeros": f"[{', '.join(without_zeros)}]::VARCHAR[]",
            # Whoever prints a merge file has envelopes, and perhaps addresses, of their own.
            "has_envelopes": str(not layout.is_merge),
            "may_lack_address": f"NOT {mailing.IS_PLAIN_ADDRESS}" if layout.is_merge else "true",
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

    def batches(self, query: str, rows: int = BATCH_ROWS) -> Iterator[pa.RecordBatch]:
        yield from self._catalog.sql(query).to_arrow_reader(rows)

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

        is_merge = self._layout.is_merge
        stands_apart = (issue or bool(self._layout.part_size)) and not is_merge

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
                problem, holds = _NO_ADDRESS + " Not issued." * (issue and not is_merge), False
            else:
                return None
            tally["held" if holds else "unaddressed"] += 1
            if holds and tally["held"] <= MOST_NAMED:
                warn(f"No statement for {who(row)}. {problem}")
            found = {"problem": problem, "holds": holds, "misfit": bool(misfit)}
            return row | found | {"is_unsent": stands_apart and not holds}

        def findings() -> Iterator[list[Any]]:
            for batch in self.batches(self.sql("to_check")):
                rows = batch.to_pylist()
                misfits = [""] * len(rows) if is_merge else window.misfits(rows)
                yield list(filter(None, map(finding, rows, misfits)))

        self._keep("findings", _FINDINGS, findings())
        self._catalog.execute(self.sql("apply_findings"))
        if tally["unaddressed"]:
            warn(
                f"Due paper, with no whole mailing address: {tally['unaddressed']:,}. Their "
                "statements are made, and the index lists them."
                + " Each is a file of its own, and not issued: load an address, and run this again."
                * stands_apart
                + " They are issued with the others. Once an address is loaded, --reprint "
                "--new-address gives their rows again." * (issue and is_merge)
            )
        self._warn_of_deliveries()
        query = (
            f"SELECT DISTINCT plan_id FROM people WHERE status = 'due' AND language = '{SPANISH}'"
        )
        plans = [row["plan_id"] for row in self._snapshot.rows(query)]
        if lacking := [plan for plan in plans if self._layout.wordings[plan].is_untranslated]:
            warn(
                f"The wording of plan {one_line(min(lacking))} has its own English and no Spanish "
                "to match, so Spanish statements use the default. Add it under [es]."
            )

    def warn_of_other_looks(self) -> None:
        """A later run of a period is easily made without the first one's options."""
        issued = f"""FROM issued_statements WHERE period_end = {self._values["period_end"]}
            AND plan_id IN (SELECT plan_id FROM people WHERE status = 'due')"""
        parts, lost = shared_parts(self._snapshot, issued), dict[str, str]()
        for row in self._snapshot.rows(
            f"SELECT plan_id, arg_max(part, issued_at) AS part {issued} GROUP BY ALL ORDER BY ALL"
        ):
            if row["part"]:
                old, new = parts[row["part"]].wording, self._layout.wordings[row["plan_id"]]
                for change, is_so in {
                    "no logo": old.logo and not new.logo,
                    "no contact line": old.contact and not new.contact,
                    "other wording": old.explanations != new.explanations,
                }.items():
                    if is_so:
                        lost.setdefault(change, row["plan_id"])
        if lost:
            warn(
                f"These statements have {' and '.join(lost)}, unlike those issued before for plan "
                f"{one_line(min(lost.values()))}. To match them, give the same --wording, --logo "
                "and --contact."
            )

    def _warn_of_deliveries(self) -> None:
        if unclear := self.count("status = 'due' AND has_odd_delivery"):
            warn(f"The delivery of {unclear:,} is neither paper nor electronic, so they get paper.")
        if on_paper := self.count("status = 'due' AND lacks_email"):
            warn(
                f"Due electronic delivery, with no usable e-mail address: {on_paper:,}. They get "
                "paper, and the index lists them."
            )
        unlisted = "status = 'due' AND delivery = 'electronic' AND email IS NULL"
        if self._layout.part_size and (count := self.count(unlisted)):
            warn(
                f"Due electronic delivery, in plans that send no e-mail addresses: {count:,}. They "
                "are in neither the print file nor the e-mail list. Deliver their own files, which "
                "the index names, or load the census with an email column."
            )

    def issued_lists(self) -> set[str]:
        """The folder's manifests and e-mail lists that name an issued statement."""
        folder, issued = self._layout.folder, self._layout.issued_here
        manifests = names.lists_in(folder, names.MANIFEST)
        found = {path.name for path in manifests if _files_listed(path).intersection(issued)}
        for path in names.lists_in(folder, names.EMAILS):
            files = pa.table({"file": pa.array(_files_listed(path), pa.string())})
            self._catalog.register("listed", files)
            if self._snapshot.rows("FROM listed SEMI JOIN issued_statements USING (file) LIMIT 1"):
                found.add(path.name)
            self._catalog.unregister("listed")
        return found

    def _clear_shared_drafts(self) -> int:
        """Delete the merge files, combined print files and lists that this run makes wrong."""
        layout = self._layout
        listed = {row["file"]: row for row in self._rows(self.sql("shared_files"))}
        right = {file for file, row in listed.items() if row["is_right"]}
        left_alone = {file for file in right if listed[file]["is_left_alone"]}
        parts = {path.name for path in names.parts_in(layout.folder)}
        parts.difference_update(layout.issued_here)
        # The index speaks for one period only.
        parts = {part for part in parts if f"_{layout.period_end}_" in part}
        is_replaced = layout.part_size and layout.delivery != mailing.ELECTRONIC
        replaced = parts if is_replaced else set()
        wrong = set() if is_replaced or parts <= left_alone else parts
        for name in (path.name for path in names.lists_in(layout.folder, names.MERGE)):
            if name in layout.issued_here:
                continue
            if layout.is_merge and name == layout.free_name(names.MERGE, layout.suffix):
                replaced.add(name)
            elif name not in right and (
                name in listed or self.count("status NOT IN ('due', 'not_made')")
            ):
                wrong.add(name)
            elif name not in left_alone:
                warn(f"{name} is a draft from an earlier run, and index.csv no longer lists it.")
        for name in replaced | wrong:
            (layout.folder / name).unlink()
            self._catalog.execute("DELETE FROM earlier WHERE file = ?", [name])
        for path in names.lists_in(layout.folder, names.MANIFEST, names.EMAILS):
            is_rewritten = path.name.startswith(names.EMAILS) and layout.delivery != mailing.PAPER
            if path.name not in layout.issued_here and (
                is_rewritten or not all((layout.folder / f).exists() for f in _files_listed(path))
            ):
                path.unlink()
        return len(wrong)

    def clear_away(self) -> None:
        """Delete each unissued file that shows someone who should not now be sent it."""
        layout = self._layout
        if not any(path != layout.scratch for path in layout.folder.iterdir()):
            return
        deleted = layout.delete_drafts(self._rows(self.sql("to_clear")))
        for row in self._rows(self.sql("print_files_to_clear")):
            deleted += layout.delete(set(layout.print_files_of(row["plan_id"])) - set(row["sound"]))
        if layout.has_print_files:
            deleted += layout.delete_drafts(self._rows(self.sql("once_unsent")))
        # Release 0.1.0 named their files by the number itself.
        unmasked = self._rows("FROM people WHERE is_ssn AND status = 'due'")
        deleted += layout.delete_drafts(unmasked, only_unmasked=True)
        deleted += self._clear_shared_drafts()
        if deleted:
            notice(f"Deleted {counted(deleted, 'unissued file')} that should no longer be sent.")

    def take_outcomes(self, path: Path) -> None:
        with pq.ParquetFile(path) as file:
            columns = [*OUTCOME_COLUMNS, "synthetic"]
            schema = pa.schema(map(file.schema_arrow.field, columns))
            reader = pa.RecordBatchReader.from_batches(schema, file.iter_batches(columns=columns))
            self._catalog.register("given", reader)
            self._catalog.execute("CREATE TEMP TABLE outcomes AS FROM given")
            self._catalog.unregister("given")

    def take_merged(self, file: str, *, is_synthetic: bool) -> None:
        self._catalog.execute(
            self.sql("merged", file=literal(file), is_synthetic=str(is_synthetic))
        )

    def count_sent(self) -> int:
        """How many of this run's statements can be recorded as issued."""
        made = "SELECT (plan_id, participant_id) FROM outcomes WHERE file IS NOT NULL"
        return self.count(f"NOT is_unsent AND (plan_id, participant_id) IN ({made})")

    def records(self, today: date, due: str) -> Iterator[pa.Table]:
        """Rows for `issued_statements`, from the query of those who were due."""
        folder, checksum_of = self._layout.folder.resolve(), lru_cache(maxsize=1)(checksum)
        fixed = {"issued_on": today, "issued_at": now(), "folder": self._layout.place}
        for batch in self.batches(self.sql("records", due=due), MERGE_ROWS):
            table = pa.table(batch)
            sums = [checksum_of(folder / file) for file in batch["file"].to_pylist()]
            for name, value in (fixed | {"product_version": VERSION}).items():
                table = table.append_column(name, pa.repeat(value, len(batch)))
            yield table.append_column("sha256", pa.array(sums, pa.string()))

    def entries(self, issued_on: date | None) -> Iterator[pa.RecordBatch]:
        """Rows for the index."""
        day = f"CAST({literal(issued_on) if issued_on else 'NULL'} AS DATE)"
        return self.batches(self.sql("entries", issued_on=day), MERGE_ROWS)

    def accounted_for(self) -> int:
        """How many files this run's plans may rightly hold in their own folders."""
        [row] = self._snapshot.rows(self.sql("accounted_for", suffix=literal(self._layout.suffix)))
        return int(row["n"])


def _files_listed(path: Path) -> set[str]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return {row.get("file") or "" for row in csv.DictReader(file)}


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
