"""The record of issued statements. It holds all that each showed, so that it can be made again.

A row of `issued_statements` is the row that the statement was made from. What a plan's statements
share (the wording, the logo and the contract's terms) is stored once, in `issued_parts`.
"""

import hashlib
import json
import os
from base64 import b64decode, b64encode
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import date
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.errors import PassingError
from annuity.common.sql import literal
from annuity.features.statements.issues import PERSON
from annuity.features.statements.report.layout import Layout
from annuity.features.statements.report.wording import Logo, Wording
from annuity.results.snapshot import Snapshot
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.parquet import conformed
from annuity.warehouse.store import Warehouse


@dataclass(frozen=True, eq=False)
class SharedPart:
    """What the statements of one plan had in common in one run."""

    wording: Wording
    contract: dict[str, Any]
    features_note: bool = False
    duplex: bool = False
    # An earlier release issued them and did not record their words, so these are today's.
    is_rebuilt: bool = False


def draft_issue(
    records: Iterable[pa.Table], layout: Layout, terms: Mapping[str, dict[str, Any]], draft: Path
) -> None:
    """Write the rows that `record_issue` will store; no file, if there are none.

    `terms` has each plan's contract terms.
    """
    tables = iter(records)
    if (first := next(tables, None)) is None:
        return
    contents: dict[str, str] = {}

    def kept(value: object) -> str:
        content = json.dumps(value, default=str, ensure_ascii=False)
        contents[digest := hashlib.sha256(content.encode()).hexdigest()[:32]] = content
        return digest

    @cache
    def words_and_logo(wording: Wording) -> dict[str, str | None]:
        words = kept(_plain(wording))
        if (logo := wording.logo) is None:
            return {"wording": words, "logo": None}
        picture = {"type": logo.media_type, "base64": b64encode(logo.content).decode()}
        return {"wording": words, "logo": kept(picture)}

    @cache
    def part_of(plan_id: str) -> str:
        choices = {"features_note": layout.features_note, "duplex": layout.duplex}
        shared = words_and_logo(layout.wordings[plan_id])
        return kept(shared | choices | {"contract": terms[plan_id]})

    definition = stored_tables()["issued_statements"]
    with pq.ParquetWriter(draft, definition.schema) as writer:
        for table in chain([first], tables):
            plans = table["plan_id"].combine_chunks().dictionary_encode()
            parts = pa.array(map(part_of, plans.dictionary.to_pylist())).take(plans.indices)
            writer.write(conformed(table.append_column("part", parts), definition))
    pq.write_table(
        pa.table({"part": list(contents), "content": list(contents.values())}), _parts_of(draft)
    )


def _parts_of(draft: Path) -> Path:
    return draft.with_suffix(".parts")


def _plain(wording: Wording) -> dict[str, Any]:
    values = {f.name: getattr(wording, f.name) for f in fields(wording) if f.name != "logo"}
    return values | {"spanish": wording.spanish and _plain(wording.spanish)}


def record_issue(store: Warehouse, period_end: date, draft: Path) -> None:
    """All of a run or none of it, and only once its files are safely on disk."""
    if not draft.exists():
        return
    if hasattr(os, "sync"):
        os.sync()
    with store.transaction() as transaction:
        new = f"read_parquet({literal(draft)}) AS new"
        of_period = f"WHERE period_end = {literal(period_end)}"
        earlier = f"(FROM {transaction.scan('issued_statements')} {of_period})"
        clash = f"SELECT 1 FROM {new} JOIN {earlier} USING ({PERSON}, version) LIMIT 1"
        if transaction.connection.execute(clash).fetchall():
            raise PassingError(
                "Another run has just issued some of these statements.",
                "Send none of this run's files; run it again.",
            )
        # Nobody who was erased meanwhile comes back.
        present = f"(FROM {transaction.scan('participants')} {of_period})"
        transaction.append_query(
            "issued_statements",
            f"SELECT new.* FROM {new} SEMI JOIN {present} USING ({PERSON}) ORDER BY {PERSON}",
        )
        transaction.append_query(
            "issued_parts",
            f"FROM read_parquet({literal(_parts_of(draft))}) "
            f"ANTI JOIN {transaction.scan('issued_parts')} USING (part)",
        )


def shared_parts(snapshot: Snapshot, query: str) -> dict[str, SharedPart]:
    """The parts that the rows of a query on `issued_statements` refer to."""
    plans = snapshot.rows(f"FROM issued_parts WHERE part IN (SELECT part FROM ({query}))")

    @cache
    def content(part: str) -> Any:
        [row] = snapshot.rows("FROM issued_parts WHERE part = $part", {"part": part})
        return json.loads(row["content"])

    @cache
    def wording(words: str, logo: str | None) -> Wording:
        picture = content(logo) if logo else {}
        shown = Logo(Path("logo"), b64decode(picture["base64"]), picture["type"]) if logo else None
        return _wording(content(words), shown)

    def shared(plan: dict[str, Any]) -> SharedPart:
        return SharedPart(wording(plan.pop("wording"), plan.pop("logo")), **plan)

    return {row["part"]: shared(json.loads(row["content"])) for row in plans}


def _wording(plain: dict[str, Any], logo: Logo | None = None) -> Wording:
    spanish = plain["spanish"] and _wording(plain["spanish"])
    values: dict[str, Any] = plain | {"spanish": spanish, "logo": logo}
    return Wording(**values)
