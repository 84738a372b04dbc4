"""What each stored result was made from, and the one test of whether it is stale."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from annuity.common.caveats import Caveat
from annuity.common.messages import counted, warn
from annuity.common.sql import literal
from annuity.results.kinds import (
    StoredRequest,
    all_calculations,
    calculation_named,
    calculation_names,
    key_of,
)
from annuity.results.snapshot import LOOKUPS, Lookup, Snapshot, Use, digest_now, remembered
from annuity.warehouse.earlier_results import (
    READ_WITHOUT_LINEAGE,
    RELEASE_WITHOUT_LINEAGE,
    RENAMED_LOOKUPS,
)

_MOST_NAMED = 3


@dataclass(frozen=True)
class Entry:
    """A stored result. `inputs` is None if the release that stored it did not record them."""

    kind: str
    request: StoredRequest
    inputs: list[Use] | None = None
    # Why it has no rows, if its inputs gave none.
    refusal: str | None = None
    method_version: int = 1

    @property
    def is_of_another_method(self) -> bool:
        return self.method_version != calculation_named(self.kind).method_version

    @property
    def title(self) -> str:
        return calculation_named(self.kind).title.format(**self.request)

    @property
    def remedy(self) -> str:
        return calculation_named(self.kind).remedy.format(**self.request)


def as_stored(request: StoredRequest) -> str:
    return json.dumps(request, default=_listed_or_text, sort_keys=True)


def _listed_or_text(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


@remembered
def entries(snapshot: Snapshot, kind: str) -> dict[str, Entry]:
    """Every result of a kind by its key, the oldest first."""
    found = {key_of(kind, request): Entry(kind, request) for request in _unrecorded(snapshot, kind)}
    for row in snapshot.rows(
        "SELECT result_key, request, inputs, refusal, method_version FROM lineage "
        "WHERE result = $kind ORDER BY computed_at, result_key",
        {"kind": kind},
    ):
        # Reading does not migrate, so the names may still be those of an earlier format.
        inputs = [
            Use(**use | {"lookup": RENAMED_LOOKUPS.get(use["lookup"], use["lookup"])})
            for use in json.loads(row["inputs"])
        ]
        found[row["result_key"]] = Entry(
            kind, json.loads(row["request"]), inputs, row["refusal"], row["method_version"]
        )
    return found


def entry_of(snapshot: Snapshot, kind: str, request: StoredRequest) -> Entry | None:
    return entries(snapshot, kind).get(key_of(kind, request))


def _unrecorded(snapshot: Snapshot, kind: str) -> list[dict[str, Any]]:
    if kind not in READ_WITHOUT_LINEAGE or not any(old for _, old in _releases(snapshot)):
        return []
    declared = calculation_named(kind)
    table, columns = next(iter(declared.tables.items()))
    key = ", ".join(
        f"CAST({column} AS VARCHAR) AS {name}"
        for column, name in zip(columns, declared.key, strict=True)
    )
    return snapshot.rows(
        f"SELECT DISTINCT {key} FROM {table} "
        f"WHERE product_version = '{RELEASE_WITHOUT_LINEAGE}' ORDER BY ALL"
    )


@remembered
def _releases(snapshot: Snapshot) -> set[tuple[str, bool]]:
    """Each kind of record that was loaded or undone, and whether before lineage was recorded."""
    release = literal(RELEASE_WITHOUT_LINEAGE)
    query = f"""WITH earlier AS (FROM loads WHERE product_version = {release})
        SELECT kind, true AS old FROM earlier
        UNION SELECT kind, false FROM loads WHERE outcome <> 'refused' AND (
            product_version <> {release} OR undone_at > (SELECT max(loaded_at) FROM earlier)
        )"""
    return {(row["kind"], row["old"]) for row in snapshot.rows(query)}


def _lookup_of(use: Use) -> Lookup | None:
    """None if this release no longer has it."""
    if use.lookup not in LOOKUPS:
        all_calculations()  # Their modules bring in every lookup.
    return LOOKUPS.get(use.lookup)


def changed_inputs(snapshot: Snapshot, entry: Entry) -> list[Use]:
    return [
        use
        for use in entry.inputs or ()
        if not _lookup_of(use) or digest_now(snapshot, use.lookup, use.arguments) != use.digest
    ]


def why_stale(snapshot: Snapshot, entry: Entry) -> str:
    """The cause, or nothing if none is known."""
    if entry.is_of_another_method:
        today = calculation_named(entry.kind).method_version
        return f"the method of calculation changed, from version {entry.method_version} to {today}"
    if entry.inputs is None:
        since = [k for k in READ_WITHOUT_LINEAGE[entry.kind] if (k, False) in _releases(snapshot)]
        return f"{' and '.join(since)} records were loaded or undone since" if since else ""
    changed = dict.fromkeys(use.what for use in changed_inputs(snapshot, entry))
    return f"{' and '.join(changed)} changed" if changed else ""


def must_be_recomputed(snapshot: Snapshot, entry: Entry) -> bool:
    """Whether it is stale, or has no lineage to show that it is not."""
    return entry.inputs is None or bool(why_stale(snapshot, entry))


def is_current(snapshot: Snapshot, kind: str, request: StoredRequest) -> bool:
    """Whether what is stored answers this very request, by today's method and inputs."""
    entry = entry_of(snapshot, kind, request)
    return (
        entry is not None
        and entry.refusal is None
        and as_stored(entry.request) == as_stored(request)
        and not must_be_recomputed(snapshot, entry)
    )


def _with_figures(snapshot: Snapshot, kinds: list[str] | None = None) -> Iterator[Entry]:
    for kind in calculation_names() if kinds is None else kinds:
        yield from (entry for entry in entries(snapshot, kind).values() if entry.refusal is None)


def standing(snapshot: Snapshot, kinds: list[str] | None = None) -> Iterator[tuple[Entry, str]]:
    """Each result that has figures, and why it is stale, if it is."""
    return ((entry, why_stale(snapshot, entry)) for entry in _with_figures(snapshot, kinds))


def stale_after_load(snapshot: Snapshot, record_kind: str) -> list[tuple[Entry, str]]:
    """The stale results that read a kind of record.

    Statements are left to `status`, as their test reads every row.
    """
    return [
        (entry, cause)
        for entry in _with_figures(snapshot)
        if calculation_named(entry.kind).tables
        and record_kind in _record_kinds_read(entry)
        and (cause := why_stale(snapshot, entry))
    ]


def _record_kinds_read(entry: Entry) -> set[str]:
    if entry.inputs is None:
        return set(READ_WITHOUT_LINEAGE[entry.kind])
    return {
        kind
        for use in entry.inputs
        if (found := _lookup_of(use))
        for kind in found.reads.format(*json.loads(use.arguments)).split()
    }


def stale_sentence(entry: Entry, cause: str) -> str:
    return f"{entry.title[0].upper()}{entry.title[1:]} are stale (out of date): {cause}."


def warn_of_stale(snapshot: Snapshot, record_kind: str) -> None:
    """After a load or an undo."""
    stale = stale_after_load(snapshot, record_kind)
    for entry, cause in stale[-_MOST_NAMED:]:
        warn(f"{stale_sentence(entry, cause)} {entry.remedy}")
    if others := stale[:-_MOST_NAMED]:
        warn(
            f"The same is true of {counted(len(others), 'other result')}. `annuity status` "
            "lists them."
        )


def caveats_of(snapshot: Snapshot, kind: str, request: StoredRequest) -> list[Caveat]:
    """What to show beside a stored figure: its own caveats, and that it is stale, if it is."""
    found = list(stored_caveats(snapshot, kind).get(key_of(kind, request), ()))
    if (entry := entry_of(snapshot, kind, request)) and (cause := why_stale(snapshot, entry)):
        found.append(Caveat("stale_result", f"{stale_sentence(entry, cause)} {entry.remedy}"))
    return found


@remembered
def stored_caveats(snapshot: Snapshot, kind: str) -> dict[str, list[Caveat]]:
    found = defaultdict(list)
    query = "FROM caveats WHERE result = $kind ORDER BY code, sentence"
    for row in snapshot.rows(query, {"kind": kind}):
        found[row["result_key"]].append(Caveat(row["code"], row["sentence"], row["count"]))
    return found
