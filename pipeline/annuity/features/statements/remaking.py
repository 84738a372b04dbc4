"""Makes issued statements again from their record."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import pyarrow as pa

from annuity.common.messages import counted, warn
from annuity.common.sql import literal
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.model.contract import CONTRACT
from annuity.features.statements.issues import DECLARED_SSNS, FIGURES_DIGEST, IS_SSN, PERSON
from annuity.features.statements.record import SharedPart, shared_parts
from annuity.features.statements.report.content import Row, statement_content
from annuity.features.statements.report.files import (
    Done,
    Outcome,
    Statement,
    write_print_files,
    write_separate_files,
)
from annuity.features.statements.report.merge import merge_rows, write_merge_file
from annuity.features.statements.report.names import UNFINISHED, is_merge_file
from annuity.features.statements.report.plans import wordings_by_plan
from annuity.features.statements.report.rendering import Printer
from annuity.results.snapshot import Snapshot
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.folder import private_folder

_BATCH_ROWS = 16_384
_RATES = pa.schema(
    dict.fromkeys(("run_id", "plan_id", "convention"), pa.string())
    | {"rate_pct": pa.float64(), "rate_date": pa.date32()}
)


class IssuedStatements:
    """The rows of `issued_statements` where an SQL condition holds, ready to be made again.

    An earlier release recorded the amounts but not the words. Its statements are rebuilt from the
    history of the census, in today's wording. `lost` lists those for which that history has gone.
    """

    def __init__(self, snapshot: Snapshot, condition: str) -> None:
        self._snapshot, self._condition = snapshot, condition
        self.query = chosen = f"FROM issued_statements WHERE ({condition})"
        self._parts = shared_parts(snapshot, chosen)
        self.lost: list[dict[str, Any]] = []
        self.count_rebuilt = 0
        self._earlier: dict[str, tuple[str, Basis]] = {}
        runs = f"SELECT DISTINCT run_id, plan_id, period_end, basis {chosen} AND part IS NULL"
        if earlier := snapshot.rows(runs):
            self._rebuild(chosen, earlier)
            self.query = f"{chosen} AND part IS NOT NULL UNION ALL BY NAME FROM rebuilt"
            self.count_rebuilt = snapshot.rows("SELECT count(*) AS n FROM rebuilt")[0]["n"]
            self.lost = snapshot.rows(
                f"""SELECT {PERSON}, version, folder, file FROM ({chosen})
                ANTI JOIN rebuilt USING ({PERSON}, version) WHERE part IS NULL ORDER BY ALL"""
            )

    def _rebuild(self, chosen: str, earlier: list[dict[str, Any]]) -> None:
        snapshot, rates = self._snapshot, []

        @cache
        def bases_of(run_id: str, period_end: date, name: str) -> list[Basis]:
            # A restore may have lost the run. Any statutory one will do if the digest agrees.
            runs = snapshot.rows(
                """SELECT assumptions FROM illustration_runs
                WHERE run_id = $id OR (period_end = $day AND basis = $name AND basis = 'dol')
                QUALIFY rank() OVER (ORDER BY run_id <> $id) = 1""",
                {"id": run_id, "day": period_end, "name": name},
            )
            return [Basis.from_json(run["assumptions"]) for run in runs]

        for row in earlier:
            for run in bases_of(row["run_id"], row["period_end"], row["basis"]):
                basis, plan_id = run.for_plan(row["plan_id"]), row["plan_id"]
                rates.append(row | {k: value.as_py() for k, value in basis.provenance().items()})
                self._earlier[f"{row['run_id']} {plan_id}"] = plan_id, basis
        snapshot.catalog.register("earlier_rates", pa.Table.from_pylist(rates, _RATES))
        snapshot.catalog.execute(
            f"""CREATE OR REPLACE TEMP TABLE rebuilt AS
            SELECT * EXCLUDE (loaded_at), run_id || ' ' || plan_id AS part
            FROM ({_rebuilding(chosen)})"""
        )

    def _shared(self, part: str) -> SharedPart:
        if part not in self._parts:
            (plan_id, basis), path = self._earlier[part], self._snapshot.settings.statement_wording
            wordings = wordings_by_plan([plan_id], path, contract=basis.name == CONTRACT)
            self._parts[part] = SharedPart(wordings[plan_id], basis.details, is_rebuilt=True)
        return self._parts[part]

    def warn_of_earlier_releases(self, say: Callable[[str], None] = warn) -> None:
        """`say` tells of those that can be rebuilt. Those that cannot are always a warning."""
        if self.count_rebuilt:
            say(
                f"An earlier release issued {counted(self.count_rebuilt, 'statement')} without "
                "recording the words. A reprint has the required figures as they were sent, but "
                "today's wording, and no additional illustration."
            )
        if self.lost:
            files = sorted({f"{row['folder']}/{row['file']}" for row in self.lost})
            warn(
                f"An earlier release issued {counted(len(self.lost), 'statement')} whose census "
                "rows or rate are no longer stored, so they cannot be made again. Keep their "
                f"files: {', '.join(files[:5])}{' and others' * (len(files) > 5)}."
            )

    def tables(
        self, order: str = "plan_id, participant_id, version"
    ) -> Iterator[tuple[SharedPart, pa.Table]]:
        """The rows in that order, in tables that each have one shared part."""
        ordered = self._snapshot.catalog.sql(f"FROM ({self.query}) ORDER BY {order}")
        for batch in ordered.to_arrow_reader(_BATCH_ROWS):
            start = 0
            for part, members in groupby(batch["part"].to_pylist()):
                length = len(list(members))
                yield self._shared(part), pa.table(batch.slice(start, length))
                start += length

    def make_files(self, folder: Path, suffix: str | None = None) -> Done:
        """Write each under its issued name, unmarked. A `suffix` gives that format, a file each."""

        def statements(*, in_print_files: bool) -> Iterator[Statement]:
            for shared, table in self.tables("file, first_page"):
                for row in table.to_pylist():
                    is_page = suffix or not is_merge_file(row["file"])
                    if is_page and in_print_files == ("/" not in row["file"] and not suffix):
                        yield self.statement(shared, row, _name(row, suffix))

        private_folder(folder / UNFINISHED)
        yield from write_separate_files(statements(in_print_files=False), folder, "")
        yield from write_print_files(statements(in_print_files=True), folder, "")
        merged = f"SELECT DISTINCT file, first_page FROM ({self.query}) WHERE first_page IS NULL"
        for row in [] if suffix else self._snapshot.rows(merged):
            its_own = IssuedStatements(
                self._snapshot, f"({self._condition}) AND file = {literal(row['file'])}"
            )
            write_merge_file(its_own.merged(), folder / row["file"])
            yield row, Outcome("made", row["file"])

    def merged(self) -> Iterator[pa.Table]:
        """The rows as a merge file has them."""
        for shared, table in self.tables():
            yield merge_rows(
                table, shared.wording, shared.contract, features_note=shared.features_note
            )

    def statement(self, shared: SharedPart, row: Row, file: str) -> Statement:
        """One of the rows of `tables`, ready to be written to a file of that name."""
        font_folder, suffix = self._snapshot.settings.font_folder, file[file.rindex(".") :]
        content = statement_content(
            {**row, "contract": shared.contract},
            shared.wording,
            row["period_start"],
            features_note=shared.features_note,
        )
        printer = Printer(suffix, shared.wording.logo, font_folder, shared.duplex)
        return Statement(printer, row, content, file)


def _name(row: Row, suffix: str | None) -> str:
    file: str = row["file"]
    page = "" if "/" in file else f"-{row['first_page']}"
    return f"{file.rpartition('.')[0]}{page}{suffix}" if suffix else file


def _rebuilding(chosen: str) -> str:
    """Each with the census row of its day and its run's rate, if they give the recorded digest."""
    columns = stored_tables()["issued_statements"].columns
    in_census = stored_tables()["participants"].schema.names
    recorded = ", ".join(c.name for c in columns if c.since < 3)
    from_census = ", ".join(c.name for c in columns if c.since >= 3 and c.name in in_census)
    return f"""SELECT DISTINCT ON ({PERSON}, version) * EXCLUDE (id_is_ssn), {IS_SSN} AS is_ssn,
        address IS NOT NULL AS asks_paper, address IS NULL AS misfit
    FROM (SELECT {recorded} {chosen} AND part IS NULL)
    JOIN (
        -- Under the convention age_nearest, the age may be one more.
        SELECT {PERSON}, {from_census}, loaded_at,
            greatest(67, age_last_birthday(birth_date, period_end)) + unnest([0, 1]) AS age
        FROM (FROM participants UNION ALL FROM replaced_participants)
        JOIN (SELECT load_id, loaded_at FROM loads) USING (load_id)
    ) USING ({PERSON})
    JOIN earlier_rates USING (run_id, plan_id)
    LEFT JOIN {DECLARED_SSNS} USING (plan_id, participant_id)
    WHERE loaded_at <= issued_at AND {FIGURES_DIGEST} = figures_digest ORDER BY loaded_at DESC"""
