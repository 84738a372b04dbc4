"""Reads a whole file as one kind of record: good rows and rejected rows, in scratch files."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.caveats import Caveat
from annuity.common.columns import nulls
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted
from annuity.common.sql import select
from annuity.intake.account import SHARING, Dollars
from annuity.intake.derivations import with_helpers, without_helpers
from annuity.intake.evidence.draft import NOT_USED, Draft, Reading
from annuity.intake.layout.headers import Columns
from annuity.intake.memory import layout_of
from annuity.intake.plan import Plan
from annuity.intake.questions import Answer
from annuity.intake.raw import Source
from annuity.intake.reading import read_pieces
from annuity.intake.rules import oddities
from annuity.intake.rules.accounting import other_lines
from annuity.intake.rules.checking import Checked
from annuity.intake.rules.duplicates import check_spellings, find_duplicates
from annuity.intake.rules.made_up_keys import made_up_key, number_repeats
from annuity.intake.rules.skew import skewed_fields
from annuity.intake.rules.stand_ins import STAND_IN_RULE
from annuity.intake.values import conventions
from annuity.warehouse.definitions import Definition, stored_tables
from annuity.warehouse.parquet import scan


@dataclass(frozen=True)
class Batch:
    """One file, checked. Its Parquet files last as long as the source's scratch folder."""

    name: str
    definition: Definition
    good_files: list[Path]
    rejects_files: list[Path]
    rows_read: int
    rows_good: int
    rows_synthetic: int
    mix: dict[str, int]
    read_as: dict[str, Any]
    headers: dict[str, str]
    notices: list[str]
    warnings: list[str]
    # By sort: header, record, rejected, and each sort of skipped line.
    lines: dict[str, int]
    dollars: Dollars | None
    # Each is among the warnings too, in fuller words.
    caveats: list[Caveat]
    fields_given: frozenset[str]
    # The file's own header, by which its layout is known again.
    header: list[str] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    reading: Reading = field(default_factory=Reading)
    # The records that were set aside, in the columns of `rejected_rows`.
    skipped_files: list[Path] = field(default_factory=list)

    @property
    def skipped_sql(self) -> str:
        return scan(stored_tables()["rejected_rows"], self.skipped_files)

    @property
    def good_sql(self) -> str:
        return scan(self.definition, self.good_files)

    @property
    def layout(self) -> str:
        return layout_of(self.header)

    @cached_property
    def plans(self) -> list[str]:
        """The plans of the good rows; none for a kind of record that has no plans."""
        if "plan_id" not in self.definition.schema.names:
            return []
        return list(
            select(f"SELECT DISTINCT plan_id FROM ({self.good_sql}) ORDER BY 1")[0].to_pylist()
        )

    def good_parts(self, rows: int, coded: Collection[str] = ()) -> Iterator[pa.Table]:
        """The good rows, so many at a time. The `coded` fields come as dictionaries."""
        for file in self.good_files:
            held = [name for name in pq.read_schema(file).names if name in coded]
            for found in pq.ParquetFile(file, read_dictionary=held).iter_batches(rows):
                part = pa.table(found)
                for each in self.definition.fields:
                    if each.name not in found.schema.names:
                        part = part.append_column(each.name, nulls(len(part), each.arrow_type))
                yield part

    @property
    def rejects_sql(self) -> str:
        return scan(stored_tables()["rejected_rows"], self.rejects_files)

    @cached_property
    def reject_reasons(self) -> list[dict[str, Any]]:
        """`field`, `rule`, `remedy`, `rows` and the first `line` of each, the commonest first."""
        if not self.rejects_files:
            return []
        reasons: list[dict[str, Any]] = select(
            "SELECT field, rule, remedy, count(*) AS rows, min(line) AS line FROM "
            f"({self.rejects_sql}) "
            "GROUP BY ALL ORDER BY rows DESC, line"
        ).to_pylist()
        return reasons

    @property
    def rows_rejected(self) -> int:
        """Counted from what was written, so that the gate can tie it to the rows read."""
        return sum(reason["rows"] for reason in self.reject_reasons)

    @property
    def rows_lost(self) -> int:
        """The rejected rows, but for exact repeats of a kept row, which lose nothing."""
        return sum(int(r["rows"]) for r in self.reject_reasons if r["rule"] != "repeated_row")

    @property
    def rejected_pct(self) -> float:
        """A placeholder for a birth date is no sign that the rest of the file was misread."""
        held = sum(int(r["rows"]) for r in self.reject_reasons if r["rule"] == STAND_IN_RULE)
        return (
            100 * (self.rows_lost - held) / (self.rows_read - self.rows_rejected + self.rows_lost)
        )

    def rejects_explained(self, most_reasons: int = 5) -> str:
        """A line for each of the commonest reasons. It quotes no value: it may reach a log."""
        lines = [
            f"\n  line {r['line']}, {r['field'] or 'whole row'}: {r['rule']}"
            + (f" (and {r['rows'] - 1:,} more)" if r["rows"] > 1 else "")
            + f". {r['remedy']}"
            for r in self.reject_reasons[:most_reasons]
        ]
        return "".join(lines) + ("\n  ..." if len(self.reject_reasons) > most_reasons else "")


def read_once(
    source: Source,
    definition: Definition,
    today: date,
    supplied: Mapping[str, Any] | None,
    load_id: str,
    scheduler: str | None,
) -> Batch:
    """One reading, on whatever `source.ask` gives. Callers want `answering.read_batch`."""
    definition = with_helpers(definition)
    draft, reading = read_pieces(source, definition, supplied or {}, today, load_id, scheduler)
    source, table = replace(source, options=draft.options), draft.table
    other = other_lines(reading.plan, reading.pieces)
    if other.not_totals:
        reading.replan(not_totals=other.not_totals)
        other = other_lines(reading.plan, reading.pieces)
    plan, pieces, evidence = reading.plan, reading.pieces, reading.evidence
    if not sum(piece.rows_read for piece in pieces):
        if other.counts.get("skipped"):
            raise AnnuityError(
                f"{source.name}: the read options skip every row.", "Check [keep] and [skip]."
            )
        raise AnnuityError(
            f"{source.name} has a header but no rows.", "Export it again, with its rows."
        )

    warnings = [
        *table.warnings,
        *conventions.assumptions(source, plan.conventions, evidence),
        *check_spellings(plan, pieces),
    ]
    odd = other.oddities + oddities.of_values(plan, evidence)
    odd += [(caveat.sentence, caveat) for caveat in draft.caveats]
    kept, aside = pieces, pieces
    if plan.combine_rows and (plan.gathering or not source.takes_likeliest):
        from annuity.intake.rules.combining import combine

        combined = combine(plan, pieces)
        reading.reject(combined.verdicts)
        kept, aside = [combined.records], [*pieces, combined.records]
    elif key := made_up_key(plan):
        number_repeats(plan, key, [piece.good_file for piece in pieces if piece.good_file])
    elif not plan.combine_rows:
        reading.reject(find_duplicates(reading.tasks, pieces))
    if cut_line := pieces[-1].cut_line:
        odd.append(oddities.cut_short(cut_line))
    if period_end := plan.supplied.get("period_end"):
        found = (oddities.of_titles(plan, some, period_end) for some in _dating(other.headings))
        odd += next(filter(None, found), [])

    rows_good = sum(piece.rows_good for piece in kept)
    rows_rejected = sum(piece.rows_read - piece.rows_good - piece.rows_skipped for piece in pieces)
    sort = SHARING if definition.layout and _share_lines(definition, kept) else "record"
    lines = {"header": 0, sort: rows_good, "rejected": rows_rejected} | other.counts
    if rows_aside := sum(piece.rows_skipped for piece in aside):
        lines["skipped"] = lines.get("skipped", 0) + rows_aside
    rows_whole = rows_good + rows_aside - sum(piece.rows_skipped for piece in pieces)
    if rows_added := sum(piece.rows_good for piece in pieces) - rows_whole:
        lines["combined"] = rows_added
    dollars = Dollars(
        definition.money_field,
        sum((piece.dollars_good for piece in kept), Decimal(0)),
        sum((piece.dollars_rejected for piece in pieces), Decimal(0)),
        sum((piece.dollars_skipped for piece in aside), other.dollars_skipped),
    )
    read_as = {
        "format": table.format,
        "encoding": table.encoding,
        "delimiter": table.delimiter,
        "sheet": table.sheet,
        "header_line": table.header_line or None,
        "date_order": plan.conventions.date_order,
        "decimal": plan.conventions.decimal,
        "totals_line": other.totals_line,
    }
    places = plan.columns.places
    given = frozenset({*places, *plan.supplied, *source.options.values_set()}).union(
        *(piece.derived for piece in pieces), plan.gathering.fields if plan.gathering else ()
    )
    batch = Batch(
        name=source.name,
        definition=without_helpers(plan.columns.definition),
        good_files=[piece.good_file for piece in kept if piece.good_file],
        rejects_files=[piece.rejects_file for piece in pieces if piece.rejects_file],
        rows_read=rows_good + rows_rejected,
        rows_good=rows_good,
        rows_synthetic=sum(piece.rows_synthetic for piece in kept),
        mix=dict(sum((piece.mix for piece in kept), Counter[str]())),
        read_as={name: value for name, value in read_as.items() if value is not None},
        headers={name: _headers_of(name, plan) for name in places},
        notices=[*table.notices, *_column_notices(plan.columns, draft), *other.notices],
        warnings=warnings + [warning for warning, _ in odd],
        lines=lines,
        dollars=dollars if dollars.field in given else None,
        caveats=[caveat for _, caveat in odd if caveat],
        fields_given=given,
        header=table.header,
        reading=draft.reading,
        skipped_files=[piece.skipped_file for piece in aside if piece.skipped_file],
    )
    _apply_file_rules(batch)
    for caveat in skewed_fields(
        batch.definition, batch.good_sql, batch.rejects_sql, rows_good, batch.rows_lost
    ):
        batch.caveats.append(caveat)
        batch.warnings.append(caveat.sentence)
    batch.notices.extend(_skipped_notices(batch))
    return batch


def _share_lines(definition: Definition, pieces: list[Checked]) -> bool:
    good = scan(definition, [piece.good_file for piece in pieces if piece.good_file])
    return bool(select(f"SELECT count(DISTINCT line) < count(*) FROM ({good})")[0][0].as_py())


def _skipped_notices(batch: Batch) -> list[str]:
    if not batch.skipped_files:
        return []
    reasons = select(
        "SELECT remedy, count(DISTINCT coalesce(record_key, line::TEXT)) AS records, "
        "min(line) AS line "
        f"FROM ({batch.skipped_sql}) GROUP BY ALL ORDER BY line"
    )
    return [
        f"Skipped {counted(each['records'], 'record')}, first on line {each['line']}: "
        f"{each['remedy']}"
        for each in reasons.to_pylist()
    ]


def _headers_of(name: str, plan: Plan) -> str:
    headers = [plan.table.header[at] for at in plan.columns.places[name]]
    source = plan.columns.sources.get(name)
    added = len(headers) - (len(source.less) if source else 0)
    return " - ".join([" + ".join(headers[:added]), *headers[added:]])


def _dating(headings: list[tuple[int, str]]) -> Iterator[list[tuple[int, str]]]:
    """All together; then each that repeats another with other figures, as joined reports do."""
    yield headings
    alike: dict[str, dict[str, int]] = {}
    for line, text in headings:
        undated = re.sub(r"(?i)\bpage\b.*", "", text)
        alike.setdefault(re.sub(r"[\W\d]", "", undated), {}).setdefault(undated, line)
    for texts in alike.values():
        if len(texts) > 1:
            yield from ([(line, text)] for text, line in texts.items())


def _column_notices(columns: Columns, draft: Draft) -> list[str]:
    explained = {c.at for c, role in draft.roles.items() if role.role != NOT_USED} | {
        *columns.named.values()
    }
    unused = [header for at, header in columns.unused.items() if at not in explained]
    return [
        f"{what}: {', '.join(repr(header[:40]) for header in headers[:20])}"
        f"{', ...' if len(headers) > 20 else ''}."
        for what, headers in (
            ("Ignored the extra columns", unused),
            (
                "Ignored, as the read options ask",
                draft.source.options.ignore if columns.dismissed else [],
            ),
        )
        if headers
    ]


def _apply_file_rules(batch: Batch) -> None:
    if not batch.definition.file_rules:
        return
    checks = ", ".join(f"({rule.when})" for rule in batch.definition.file_rules)
    verdicts = select(f"WITH rows AS NOT MATERIALIZED ({batch.good_sql}) SELECT {checks}")
    for rule, verdict in zip(batch.definition.file_rules, verdicts.columns, strict=True):
        if verdict[0].as_py():
            raise AnnuityError(f"{batch.name}: {rule.cause}", rule.remedy)
