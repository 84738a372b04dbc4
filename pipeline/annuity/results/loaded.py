"""Lookups of the loaded records: which there are, and how many were left out."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import reduce
from typing import Any

import numpy as np
import pyarrow.compute as pc

from annuity.common.caveats import Caveat
from annuity.common.messages import counted, notice
from annuity.common.sql import identifier, literal
from annuity.intake.derivations import record_day
from annuity.intake.rules.row_rules import key_text
from annuity.intake.rules.skew import SKEW_CODE
from annuity.results.inputs import Records, rejected_caveat
from annuity.results.refusals import refused_censuses
from annuity.results.snapshot import LackingError, Snapshot, lookup, remembered
from annuity.warehouse.definitions import Field, record_kind
from annuity.warehouse.records import kind_scope, not_withdrawn


@lookup("records", "the loaded {0}", reads="{0}")
def content(
    snapshot: Snapshot,
    kind: str,
    first: date | None,
    last: date | None,
    unused: str = "",
    events: str = "",
) -> tuple[int, int]:
    """How many records are dated from `first` to `last`, and a sum of their hashes.

    The fields named in `unused` do not count, and the dates in `events` only once they are past.
    So a record sent again unchanged, or a later death, leaves an earlier result current.
    """
    days, counts, hashes = _by_day(snapshot, kind, unused, events)
    start = 0 if first is None else days.searchsorted(np.datetime64(first))
    end = len(days) if last is None else days.searchsorted(np.datetime64(last), "right")
    return int(counts[start:end].sum()), int(hashes[start:end].sum())


def row_hash(fields: Sequence[Field], *first: str) -> str:
    """SQL for the hash of the expressions `first` and a row's fields.

    A field that came after format 2 counts only where it is filled in. Otherwise adding one would
    make every stored result stale.
    """
    early = [identifier(field.name) for field in fields if field.since <= 2]
    hashed = f"hash(hash({', '.join([*first, *early])}))"
    later = []
    for field in (field for field in fields if field.since > 2):
        name = identifier(field.name)
        is_filled = "IS NOT NULL" if field.default is None else f"<> {literal(field.default)}"
        own = f"hash(hash({hashed}, {literal(field.name)}, {name}))"
        later.append(f"CASE WHEN {name} {is_filled} THEN {own} ELSE 0 END")
    return reduce(lambda so_far, term: f"xor({so_far}, {term})", later, hashed)


@remembered
def _by_day(snapshot: Snapshot, kind: str, unused: str, events: str) -> list[np.ndarray]:
    """One pass serves every date, so that a long history costs a night little."""
    definition = record_kind(kind)
    day = record_day(definition)
    apart = {*unused.split(), *events.split()}
    fields = [field for field in definition.fields if field.name not in apart]
    parts = [f"SELECT {day} AS day, 1 AS n, {row_hash(fields)} AS h FROM {definition.table}"]
    parts += [
        f"SELECT greatest({day}, {event}), 0, {row_hash(fields, literal(event), event)} "
        f"FROM {definition.table} WHERE {event} IS NOT NULL"
        for event in events.split()
    ]
    summed = snapshot.query(
        f"""SELECT day, CAST(sum(n) AS BIGINT), CAST(sum(h) % {2**64} AS UBIGINT)
        FROM ({" UNION ALL ".join(parts)}) GROUP BY day ORDER BY day"""
    )
    return [column.to_numpy() for column in summed.columns]


@lookup("standing_loads", "the loaded {0}", reads="{0}")
def loads_of(snapshot: Snapshot, kind: str, period_end: date | None) -> list[str]:
    """The loads, withdrawals and holds that stand, in order. For records too many to read."""
    return _standing_loads(snapshot, kind).get(period_end, [])


@remembered
def _standing_loads(snapshot: Snapshot, kind: str) -> dict[date | None, list[str]]:
    query = """SELECT period_end, list(load_id ORDER BY load_number) AS loads FROM loads
        WHERE kind = $kind
            AND (outcome IN ('loaded', 'withdrawal') OR load_id IN (SELECT load_id FROM holds))
        GROUP BY period_end"""
    return {row["period_end"]: row["loads"] for row in snapshot.rows(query, {"kind": kind})}


@lookup("rejected_rows", "the rejected rows of {0}", reads="{0}")
def rows_left_out(snapshot: Snapshot, kind: str, first: date | None, last: date | None) -> int:
    """Rejected rows that no later load has mended. Any are a caveat on what is computed.

    So are the caveats of each load that still has rows in that range.
    """
    for load in _loads_with_caveats(snapshot, kind):
        if any(_within(day, first, last) for day in load["days"]):
            # Rejects that have since been mended no longer tilt anything.
            is_mended = load["load_id"] not in unmended_loads(snapshot, kind)
            snapshot.add_caveat(
                *(c for c in _caveats(load) if not (is_mended and c.code.startswith(SKEW_CODE)))
            )
    count = sum(
        rows
        for (day, _), rows in _unmended(snapshot, kind).items()
        # A row with no readable date may belong to any range, but is not laid on each single day.
        if (first is None or first != last if day is None else _within(day, first, last))
    )
    if count:
        caveat = rejected_caveat(count, kind)
        if record_kind(kind).is_roster and record_kind(kind).dated_by != "period_end":
            stands = " Where one was a correction, the earlier row is used."
            caveat = replace(caveat, sentence=caveat.sentence + stands)
        snapshot.add_caveat(caveat)
    return count


@remembered
def _loads_with_caveats(snapshot: Snapshot, kind: str) -> list[dict[str, Any]]:
    """The `caveats` of each load that has any, and the `days` of its rows in force."""
    query = "FROM loads WHERE kind = $kind AND outcome = 'loaded' AND caveats IS NOT NULL"
    caveats = {load["load_id"]: load["caveats"] for load in snapshot.rows(query, {"kind": kind})}
    if not caveats:
        return []
    in_force = snapshot.rows(
        f"""SELECT load_id, list(DISTINCT {record_day(record_kind(kind)) or "current_date"}) AS days
        FROM {record_kind(kind).table}
        WHERE load_id IN ({", ".join(map(literal, caveats))}) GROUP BY load_id ORDER BY load_id"""
    )
    return [load | {"caveats": caveats[load["load_id"]]} for load in in_force]


def _caveats(load: dict[str, Any]) -> list[Caveat]:
    return [Caveat(**caveat) for caveat in json.loads(load["caveats"])]


def add_census_caveats(snapshot: Snapshot, period_end: date) -> list[str]:
    """The period's loads, having raised their caveats, and that of any file refused since.

    The caveats follow from the loads, so no night has to read the census to check them.
    """
    loads = loads_of(snapshot, "participants", period_end)
    refused_since(snapshot, period_end)
    query = """SELECT load_id, caveats FROM loads WHERE caveats IS NOT NULL
        AND list_contains(CAST($loads AS VARCHAR[]), load_id) ORDER BY load_number"""
    for load in snapshot.rows(query, {"loads": loads}):
        if snapshot.rows(f"FROM participants WHERE load_id = {literal(load['load_id'])} LIMIT 1"):
            snapshot.add_caveat(*_caveats(load))
    return loads


@lookup("refused_files", "the files refused for {0}", reads="participants")
def refused_since(snapshot: Snapshot, period_end: date) -> int:
    """Census files that the nightly run refused, and that no later load has made good."""
    if count := _refused_by_period(snapshot).get(period_end, 0):
        sentence = (
            f"The nightly run refused {counted(count, 'census file')} for {period_end}. Until such "
            "a file is sent again, its people and its corrections are not in these figures."
        )
        snapshot.add_caveat(Caveat("file_refused", sentence, count))
    return count


@remembered
def _refused_by_period(snapshot: Snapshot) -> dict[date, int]:
    refused = refused_censuses(snapshot).values()
    return Counter(each.period_end for each in refused if each.period_end and not each.mended_at)


def _within(day: date, first: date | None, last: date | None) -> bool:
    return (first or date.min) <= day <= (last or date.max)


def unmended_loads(snapshot: Snapshot, kind: str) -> list[str]:
    """The loads whose rows `rows_left_out` counts."""
    return sorted({load_id for (_, load_id), rows in _unmended(snapshot, kind).items() if rows})


@remembered
def _unmended(snapshot: Snapshot, kind: str) -> Counter[tuple[date | None, str]]:
    loads = snapshot.rows(
        """SELECT load_id, rows_rejected > 0 AS has_rejects,
            coalesce(load_number > min(load_number) FILTER (rows_rejected > 0)
                OVER (PARTITION BY period_end), false) AS may_mend
        FROM loads WHERE kind = $kind AND outcome = 'loaded'""",
        {"kind": kind},
    )
    flawed, later = (
        ", ".join(literal(load["load_id"]) for load in loads if load[flag]) or "NULL"
        for flag in ("has_rejects", "may_mend")
    )
    if flawed == "NULL":
        return Counter()
    definition = record_kind(kind)
    last_key = identifier(definition.key[-1])
    # Earlier releases kept a rejected carrier quote's key without its newer fields, and 0.1.0
    # without its premium.
    later_fields = {field.name for field in definition.fields if field.since > 2}
    released = tuple(name for name in definition.key if name not in later_fields)
    forms = {definition.key, released, tuple(name for name in released if name != "premium")}
    keys = ", ".join(key_text(replace(definition, key=key)) for key in forms)
    day = record_day(definition, "TRY_CAST(editable_row ->> '{}' AS DATE)") or "NULL"
    rows = snapshot.rows(
        f"""WITH rejected AS MATERIALIZED (
            FROM (
                SELECT load_id, load_number, record_key, coalesce(period_end, {day}) AS day,
                CAST(to_json(
                    CAST(CAST(record_key AS JSON) AS VARCHAR[])[:{len(kind_scope(definition))}]
                ) AS VARCHAR) AS scope
                FROM rejected_rows JOIN loads USING (load_id)
                WHERE load_id IN ({flawed}) AND rule <> 'repeated_row'
            ) AS sent WHERE {not_withdrawn(definition)}
        ),
        sent_again AS (
            SELECT record_key, load_number FROM (
                SELECT unnest([{keys}]) AS record_key, load_id FROM {definition.table}
                WHERE load_id IN ({later}) AND coalesce(CAST({last_key} AS VARCHAR), '')
                    IN (SELECT coalesce(record_key ->> '$[#-1]', '') FROM rejected)
            ) JOIN loads USING (load_id)
        )
        SELECT day, load_id, count(record_key) AS keyed, count(*) - keyed AS keyless FROM (
            FROM rejected ANTI JOIN sent_again ON rejected.record_key = sent_again.record_key
                AND sent_again.load_number > rejected.load_number
            QUALIFY record_key IS NULL
                OR row_number() OVER (PARTITION BY record_key ORDER BY load_number DESC) = 1
        ) GROUP BY ALL"""
    )
    # Nothing can be matched to a row with no key: it counts until its load is wholly replaced.
    in_force = set()
    if keyless := {literal(row["load_id"]) for row in rows if row["keyless"]}:
        query = f"SELECT DISTINCT load_id FROM {definition.table} WHERE load_id IN "
        in_force = {row["load_id"] for row in snapshot.rows(f"{query}({', '.join(keyless)})")}
    counts: Counter[tuple[date | None, str]] = Counter()
    for row in rows:
        load_id = row["load_id"]
        counts[row["day"], load_id] += row["keyed"] + row["keyless"] * (load_id in in_force)
    return counts


def loaded_records(
    snapshot: Snapshot, kind: str, up_to: date | None = None, unused: Sequence[str] = ()
) -> Records:
    """All of a kind, in memory. The result rests on those dated `up_to`, less `unused` fields."""
    content(snapshot, kind, None, up_to, " ".join(sorted(unused)))
    table = snapshot.query(f"FROM {kind} ORDER BY contract_id").combine_chunks()
    if not table.num_rows:
        raise LackingError(
            f"The warehouse {snapshot.location} holds no {kind}.",
            f"Give a FILE, or run `annuity load {kind} FILE`.",
        )
    if synthetic := bool(pc.any(table["synthetic"]).as_py()):
        notice(f"The loaded {kind} hold synthetic records.")
    load_ids = ", ".join(sorted(pc.unique(table["load_id"]).to_pylist()))
    rejected = rows_left_out(snapshot, kind, None, up_to)
    return Records(f"The loaded {kind}", table, rejected, [], synthetic, kind, load_ids)
