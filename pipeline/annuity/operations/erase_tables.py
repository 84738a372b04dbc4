"""Takes erased people out of every table."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from annuity.common.sql import identifier, literal
from annuity.intake.erasure.people import (
    People,
    coarse_sql,
    exact,
    is_distinctive,
    loose,
    name_words,
)
from annuity.intake.erasure.rows import candidate_keys, keys_sql, owns_rejected
from annuity.loading.erased import is_personal
from annuity.results.storing import matching
from annuity.warehouse.definitions import Definition, record_kinds, stored_tables
from annuity.warehouse.transaction import Transaction

Key = tuple[str, str]
_BEFORE, _AFTER = "(?i)(^|[^a-z0-9])(", ")($|[^a-z0-9])"
MENTION_GONE = r"\1erased\3"
# Free text that may quote a file's name, and so a person.
_FREE_TEXT = {
    "loads": ("source_file", "reason", "options", "caveats", "reading", "answers", "plans"),
    "rejected_rows": ("source_file",),
    "gate_results": ("observed",),
    "caveats": ("sentence",),
    "lineage": ("refusal",),
    "withdrawals": ("reason",),
    "rolled_back": ("source_file", "options"),
}


@dataclass
class Removed:
    """`keys` are as they were stored. `mention` is a pattern for their identifiers and names."""

    rows: dict[str, int] = field(default_factory=dict)
    keys: set[Key] = field(default_factory=set)
    mention: str = ""
    statement_folders: set[str] = field(default_factory=set)


def personal_kinds() -> list[Definition]:
    return [kind for kind in record_kinds().values() if kind.stored and is_personal(kind)]


def tables_reached() -> list[str]:
    return [name for name, t in stored_tables().items() if is_personal(t) or name in _FREE_TEXT]


def _rows(transaction: Transaction, query: str) -> list[dict[str, Any]]:
    return list(transaction.connection.sql(query).to_arrow_table().to_pylist())


def _records(transaction: Transaction, kind: Definition) -> str:
    current, replaced = map(transaction.scan, (kind.table, kind.replaced_table))
    return f"(FROM {current} UNION ALL FROM {replaced})"


def _records_where(transaction: Transaction, condition: str) -> list[dict[str, Any]]:
    queries = (f"FROM {_records(transaction, kind)} WHERE {condition}" for kind in personal_kinds())
    return [row for query in queries for row in _rows(transaction, query)]


def identify(
    transaction: Transaction, plan_id: str, participant_id: str
) -> tuple[list[dict[str, Any]], set[Key]]:
    """Their records, and the keys that could be taken for theirs but are someone else's.

    A key spelled nearly alike is, if it has another birth date or came in the same file. So is
    any other key that is stored with their name and birth date.
    """
    alike = f"{coarse_sql('participant_id')} = {coarse_sql(literal(participant_id))}"
    theirs, near = [], []
    for row in _records_where(transaction, alike):
        key = row["plan_id"], row["participant_id"]
        if tuple(map(exact, key)) == (exact(plan_id), exact(participant_id)):
            theirs.append(row)
        elif tuple(map(loose, key)) == (loose(plan_id), loose(participant_id)):
            near.append(row)
    born, loads = ({row[name] for row in theirs} for name in ("birth_date", "load_id"))
    others = [row for row in near if row["birth_date"] not in born or row["load_id"] in loads]
    if names := set(map(name_words, theirs)) - {""}:
        days = ", ".join(literal(str(day)) for day in born)
        same_day = _records_where(transaction, f"birth_date IN ({days}) AND NOT ({alike})")
        others += [row for row in same_day if name_words(row) in names]
    return theirs, {(row["plan_id"], row["participant_id"]) for row in others}


def remove_people(transaction: Transaction, people: People, named: Iterable[Key] = ()) -> Removed:
    removed = Removed(keys=set(named))
    personal = {name: table for name, table in stored_tables().items() if is_personal(table)}
    for name, table in personal.items():
        for row in _rows(transaction, candidate_keys(people, table, transaction.scan(name))):
            if people.own(row["plan_id"], row["participant_id"], row["born"] or ""):
                removed.keys.add((row["plan_id"], row["participant_id"]))
    theirs = keys_sql(removed.keys)
    removed.mention = _mention(removed.keys, _records_where(transaction, theirs))
    query = f"SELECT DISTINCT folder FROM {transaction.scan('issued_statements')} WHERE {theirs}"
    removed.statement_folders = {row["folder"] for row in _rows(transaction, query)}

    rejected = _their_rejected_rows(transaction, people)
    for kind in personal_kinds():
        for row in _rows(
            transaction,
            f"""SELECT load_id, any_value(rows_erased) + count(*) AS rows
            FROM (SELECT load_id FROM {_records(transaction, kind)} WHERE {theirs})
            JOIN {transaction.scan("loads")} USING (load_id) GROUP BY load_id""",
        ):
            its_own = matching({"load_id": row["load_id"]})
            transaction.update("loads", its_own, rows_erased=row["rows"])
    _forget_totals(transaction, theirs, rejected)
    removed.rows = {name: transaction.remove(name, theirs) for name in personal}
    removed.rows["rejected_rows"] = transaction.remove("rejected_rows", rejected)
    if removed.mention:
        for name, columns in _FREE_TEXT.items():
            count = _reword(transaction, name, columns, removed.mention)
            removed.rows[f"{name}, by name"] = count
    return removed


def _forget_totals(transaction: Transaction, theirs: str, rejected: str) -> None:
    """A load's total, less the rows that remain, would be their balance."""
    sources = [f"{_records(transaction, kind)} WHERE {theirs}" for kind in personal_kinds()]
    sources.append(f"{transaction.scan('skipped_participants')} WHERE {theirs}")
    sources.append(f"{transaction.scan('rejected_rows')} WHERE {rejected}")
    loads = " UNION ".join(f"SELECT load_id FROM {source}" for source in sources)
    if listed := ", ".join(literal(row["load_id"]) for row in _rows(transaction, loads)):
        totals = dict.fromkeys(
            f"dollars_{end}" for end in ("read", "stored", "rejected", "skipped")
        )
        transaction.update("loads", f"load_id IN ({listed})", **totals)


def _their_rejected_rows(transaction: Transaction, people: People) -> str:
    query = f"SELECT DISTINCT plan_id FROM {transaction.scan('participants')}"
    plans = {row["plan_id"] for row in _rows(transaction, query)}
    kinds = ", ".join(literal(kind.name) for kind in personal_kinds())
    batches = transaction.connection.sql(
        f"FROM {transaction.scan('rejected_rows')} WHERE kind IN ({kinds})"
    ).to_arrow_reader(10_000)
    listed = ", ".join(
        literal(f"{row['load_id']} {row['line']}")
        for batch in batches
        for row in batch.to_pylist()
        if owns_rejected(people, row, plans)
    )
    return f"load_id || ' ' || line IN (SELECT unnest([{listed}]))" if listed else "false"


def _mention(keys: set[Key], records: list[dict[str, Any]]) -> str:
    """In a syntax that Python and DuckDB share. A short number might be anything, and stays."""
    spellings = {tuple(re.findall(r"[^\W_]+", each)) for _, each in keys if is_distinctive(each)}
    numbers = {tuple(re.findall(r"[^\W_]+", each)) for _, each in keys} - {()}
    for row in records:
        for name in (
            row.get("name"),
            f"{row.get('first_name') or ''} {row.get('last_name') or ''}",
        ):
            if len(words := re.findall(r"[^\W_]+", name or "")) > 1:
                first, last = words[0], words[-1]
                names = {tuple(words), (first, last), (last, first)}
                # Beside the identifier, one word of the name is enough to be theirs.
                for part, number in product([*names, (first,), (last,)], numbers):
                    spellings |= {(*part, *number), (*number, *part)}
                spellings |= names
    choices = "|".join(sorted(map("[-_., ]*".join, spellings), key=len, reverse=True))
    return f"{_BEFORE}{choices}{_AFTER}" if choices else ""


def any_mention(*mentions: str) -> str:
    """One pattern for all that these match."""
    choices = {each.removeprefix(_BEFORE).removesuffix(_AFTER) for each in mentions if each}
    ordered = sorted({one for each in choices for one in each.split("|")}, key=len, reverse=True)
    return f"{_BEFORE}{'|'.join(ordered)}{_AFTER}" if choices else ""


def _reword(transaction: Transaction, table: str, columns: tuple[str, ...], mention: str) -> int:
    pattern, names = literal(mention), [identifier(column) for column in columns]
    found = " OR ".join(f"regexp_matches({name}, {pattern})" for name in names)
    reworded = ", ".join(
        f"regexp_replace({name}, {pattern}, {literal(MENTION_GONE)}, 'g') AS {name}"
        for name in names
    )
    query = f"SELECT * REPLACE ({reworded}) FROM {transaction.scan(table)} WHERE {found}"
    rows = transaction.connection.sql(query).to_arrow_table()
    transaction.remove(table, found)
    return transaction.append(table, rows)
