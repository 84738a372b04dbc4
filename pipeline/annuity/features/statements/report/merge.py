"""The merge file: a row for each person, with figures and paragraphs for someone else's statement.

Most people's paragraphs are the same. So each text is filled in once for each distinct set of the
facts that it states, and its column is dictionary-encoded.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.ssn import shown_id
from annuity.features.statements.report import paragraphs
from annuity.features.statements.report.mailing import ADDRESS_FIELDS, postal_code_of
from annuity.features.statements.report.names import UNFINISHED
from annuity.features.statements.report.paragraphs import DEFERRED_TERMS, Row, Texts
from annuity.features.statements.report.wording import Wording
from annuity.reports.table_files import write_table
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.folder import keep_private

_SLICE_ROWS = 4096
_MARKET = ("market_basis", "market_date")
_ASSUMED = ("projected_age", "projected_return_pct", "projected_inflation_pct")
_PROJECTED = (
    *(*_ASSUMED, "projected_balance"),
    *("projected_single_life_monthly", "projected_joint_survivor_monthly"),
)
# Every merge file has all of these, so that one import template serves every run.
_COLUMNS = (
    *("plan_id", "participant_id", "shown_id", "plan_name", "name", *ADDRESS_FIELDS, "email"),
    *("delivery", "language", "period_start", "period_end", "version", "corrects"),
    *("illustrated_balance", "single_life_monthly", "joint_survivor_monthly"),
    *("basis", "age", "rate_pct", "rate_date", "loan_balance", "loan_in_default", *DEFERRED_TERMS),
    *(*_MARKET, "market_single_life_monthly", "market_joint_survivor_monthly", *_PROJECTED),
    *("synthetic", "caveats", "market_caveats"),
)
_FACTS = ("language", "period_start", "period_end", "age", "basis", "rate_pct", "rate_date")


def merge_rows(
    table: pa.Table, wording: Wording, contract: Mapping[str, Any], *, features_note: bool
) -> pa.Table:
    """The merge file's rows for people who share a wording and a contract."""
    stored = stored_tables()["issued_statements"].schema
    columns = {name: table[name].combine_chunks() for name in table.column_names}
    columns |= {f.name: pa.nulls(table.num_rows, f.type) for f in stored if f.name not in columns}

    def texts(write: Callable[[Row, Wording], Texts], *facts: str) -> dict[str, pa.Array]:
        def written(row: Row) -> Texts:
            return write({**row, "contract": contract}, wording.in_language(row["language"]))

        found = _for_each_distinct({n: columns[n] for n in facts if n in columns}, written)
        return {f"text_{name}": column for name, column in found.items()}

    is_projected = columns["projected_age"].null_count < table.num_rows
    if not is_projected:
        # It would only make every row distinct.
        has_deferred = pc.is_valid(columns["deferred_start_date"])
        columns["birth_date"] = pc.if_else(has_deferred, columns["birth_date"], None)
    ahead = (*_ASSUMED, "birth_date", "annual_contribution") if is_projected else ()
    additional = partial(paragraphs.additional_texts, features_note=features_note)
    said = (
        texts(paragraphs.explanation_texts, *_FACTS, "convention")
        | texts(paragraphs.notice_texts, "language", "copy_of", "corrects", "synthetic")
        | texts(paragraphs.loan_texts, "language", "loan_balance", "loan_in_default")
        | texts(paragraphs.deferred_texts, "language", "birth_date", *DEFERRED_TERMS)
        | texts(additional, *_FACTS, *_MARKET, "market_caveats", *ahead)
    )
    if is_projected:
        is_shown = pc.is_valid(said["text_projection"].dictionary_decode())
        columns |= {name: pc.if_else(is_shown, columns[name], None) for name in _PROJECTED}

    ids, codes = columns["participant_id"], columns["postal_code"]
    is_ssn = columns["is_ssn"].fill_null(False)
    masked = [shown_id(each, declared=True) for each in ids.filter(is_ssn).to_pylist()]
    columns["shown_id"] = pc.replace_with_mask(ids, is_ssn, pa.array(masked, ids.type))
    is_odd = pc.invert(pc.match_substring_regex(codes, r"^\d{5}(-\d{4})?$")).fill_null(False)
    odd = table.select(["postal_code", "state", "country"]).filter(is_odd).to_pylist()
    mended = pa.array(map(postal_code_of, odd), codes.type)
    columns["postal_code"] = pc.replace_with_mask(codes, is_odd, mended)
    return pa.table({name: columns[name] for name in _COLUMNS} | said)


def _for_each_distinct(
    facts: Mapping[str, pa.Array], write: Callable[[Row], Texts]
) -> dict[str, pa.Array]:
    """A column for each text that `write` gives, which is called once for each distinct row."""
    table = pa.table(facts)
    first, places = np.zeros(1, np.int64), np.zeros(table.num_rows, np.int64)
    for column in facts.values():
        if column.null_count == len(column):
            continue
        encoded = column.dictionary_encode(null_encoding="encode")
        if (count := len(encoded.dictionary)) > 1:
            combined = places * count + np.asarray(encoded.indices)
            _, first, places = np.unique(combined, return_index=True, return_inverse=True)
    written: Sequence[Texts] = list(map(write, table.take(first).to_pylist()))
    columns = {}
    for name in written[0]:
        distinct = pa.array([each[name] for each in written], pa.string()).dictionary_encode()
        columns[name] = distinct.take(places)
    return columns


def write_merge_file(tables: Iterable[pa.Table], path: Path) -> int:
    """Returns the count of rows. With none, there is no file."""
    parts = iter(tables)
    if (first := next(parts, None)) is None:
        return 0
    draft = path.parent / UNFINISHED / path.name
    # A row is some kilobytes of text once it is written out, so few are in hand at once.
    slices = (
        table.slice(start, _SLICE_ROWS)
        for table in chain([first], parts)
        for start in range(0, table.num_rows, _SLICE_ROWS)
    )
    count = write_table(slices, draft)
    keep_private(draft)
    draft.replace(path)
    return count
