"""What each stored result was made from, and the one test of whether it is stale."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from annuity.common.caveats import Caveat
from annuity.common.messages import counted, warn
from annuity.results.kinds import RESULT_KINDS
from annuity.results.snapshot import Snapshot, Use, digest_now, remembered

# The arguments that compute a result again. It is kept as JSON, so a date comes back as text.
Request = Mapping[str, Any]
# The one release that stored results without their lineage.
_UNRECORDING = "0.1.0"
_MOST_NAMED = 3


@dataclass(frozen=True)
class Entry:
    """A stored result. `inputs` is None if the release that stored it did not record them."""

    kind: str
    request: Request
    inputs: list[Use] | None = None
    # Why it has no rows, if its inputs gave none.
    refusal: str | None = None

    @property
    def title(self) -> str:
        return RESULT_KINDS[self.kind].title.format(**self.request)

    @property
    def remedy(self) -> str:
        return RESULT_KINDS[self.kind].remedy.format(**self.request)


def key_of(kind: str, request: Request) -> str:
    return " ".join(str(request[name]) for name in RESULT_KINDS[kind].key)


def as_stored(request: Request) -> str:
    return json.dumps(request, default=_listed_or_text, sort_keys=True)


def _listed_or_text(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


@remembered
def entries(snapshot: Snapshot, kind: str) -> dict[str, Entry]:
    """Every result of a kind by its key, the oldest first."""
    found = {key_of(kind, request): Entry(kind, request) for request in _unrecorded(snapshot, kind)}
    for row in snapshot.rows(
        "SELECT result_key, request, inputs, refusal FROM lineage WHERE result = $kind "
        "ORDER BY computed_at, result_key",
        {"kind": kind},
    ):
        inputs = [Use(**use) for use in json.loads(row["inputs"])]
        found[row["result_key"]] = Entry(kind, json.loads(row["request"]), inputs, row["refusal"])
    return found


def entry_of(snapshot: Snapshot, kind: str, request: Request) -> Entry | None:
    return entries(snapshot, kind).get(key_of(kind, request))


def _unrecorded(snapshot: Snapshot, kind: str) -> list[dict[str, Any]]:
    declared = RESULT_KINDS[kind]
    if not declared.tables or not any(old for _, old in _releases(snapshot)):
        return []
    table, columns = next(iter(declared.tables.items()))
    key = ", ".join(
        f"CAST({column} AS VARCHAR) AS {name}"
        for column, name in zip(columns, declared.key, strict=True)
    )
    return snapshot.rows(
        f"SELECT DISTINCT {key} FROM {table} WHERE product_version = '{_UNRECORDING}' ORDER BY ALL"
    )


@remembered
def _releases(snapshot: Snapshot) -> set[tuple[str, bool]]:
    """Each kind of record that was loaded or undone, and whether before lineage was recorded."""
    query = f"""WITH earlier AS (FROM loads WHERE product_version = '{_UNRECORDING}')
        SELECT kind, true AS old FROM earlier
        UNION SELECT kind, false FROM loads WHERE outcome <> 'refused' AND (
            product_version <> '{_UNRECORDING}' OR undone_at > (SELECT max(loaded_at) FROM earlier)
        )"""
    return {(row["kind"], row["old"]) for row in snapshot.rows(query)}


def changed_inputs(snapshot: Snapshot, entry: Entry) -> list[Use]:
    return [
        use
        for use in entry.inputs or ()
        if digest_now(snapshot, use.lookup, use.arguments) != use.digest
    ]


def why_stale(snapshot: Snapshot, entry: Entry) -> str:
    """The cause, or nothing if none is known."""
    if entry.inputs is None:
        since = [k for k in RESULT_KINDS[entry.kind].rests_on if (k, False) in _releases(snapshot)]
        return f"{' and '.join(since)} records were loaded or undone since" if since else ""
    changed = dict.fromkeys(use.what for use in changed_inputs(snapshot, entry))
    return f"{' and '.join(changed)} changed" if changed else ""


def is_current(snapshot: Snapshot, kind: str, request: Request) -> bool:
    """Whether what is stored answers this very request, on today's inputs."""
    entry = entry_of(snapshot, kind, request)
    return (
        entry is not None
        and entry.inputs is not None
        and entry.refusal is None
        and as_stored(entry.request) == as_stored(request)
        and not changed_inputs(snapshot, entry)
    )


def standing(snapshot: Snapshot, kinds: list[str] | None = None) -> Iterator[tuple[Entry, str]]:
    """Each result that has figures, and why it is stale, if it is."""
    for kind in RESULT_KINDS if kinds is None else kinds:
        for entry in entries(snapshot, kind).values():
            if entry.refusal is None:
                yield entry, why_stale(snapshot, entry)


def stale_sentence(entry: Entry, cause: str) -> str:
    return f"{entry.title[0].upper()}{entry.title[1:]} are stale (out of date): {cause}."


def warn_of_stale(snapshot: Snapshot, record_kind: str) -> None:
    """After a load or an undo. Statements are left to `status`, as their test reads every row."""
    kinds = [n for n, kind in RESULT_KINDS.items() if kind.tables and record_kind in kind.rests_on]
    stale = [(entry, cause) for entry, cause in standing(snapshot, kinds) if cause]
    for entry, cause in stale[-_MOST_NAMED:]:
        warn(f"{stale_sentence(entry, cause)} {entry.remedy}")
    if others := stale[:-_MOST_NAMED]:
        warn(f"Also stale: {counted(len(others), 'other result')}. `annuity status` lists them.")


def caveats_of(snapshot: Snapshot, kind: str, request: Request) -> list[Caveat]:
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
