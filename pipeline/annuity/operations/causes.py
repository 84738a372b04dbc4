"""Why files were refused or rows rejected, in our own words alone, which may be published."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from annuity.common.messages import counted
from annuity.results.snapshot import Snapshot
from annuity.warehouse.definitions import record_kind

# A refusal's text can quote the file, so it is only searched. The first match is its cause.
_REFUSALS = {
    r"no column for ": "It lacks a column that is needed",
    r"--answer ": "It can be read in more than one way, and needs an answer to a question",
    r"is empty|no rows|skip every row": "It has no rows",
    r"stands twice|the same header|could be \w+\.": "Two columns could be the same field",
    r"look like fractions": "Its percents look like fractions",
    r"spelled another way": "Its identifiers are spelled another way than the stored ones",
    r"as a table|not a readable|damaged|password|encrypted": "It cannot be read as a table",
    r"--period-end|period_end": "Its period is not given, or is not the one expected",
    r"read option|mapping": "Its read options do not fit it",
}
_OTHER = "The reader could not use it"
# The roll call's reason, without the words that name a file.
PERSON_CAUSE_SQL = r"""CASE WHEN cause = 'lacking_terms' THEN reason
    WHEN contains(reason, ' was rejected (')
        THEN regexp_replace(reason, '(?s)^.* was rejected \(', 'Their row was rejected (')
    ELSE 'The nightly run refused a file that would have changed their row. Send a good one.' END"""


def tallied(causes: Iterable[str], noun: str) -> tuple[str, ...]:
    return tuple(f"{counted(n, noun)}: {cause}" for cause, n in Counter(causes).most_common())


def refusal_causes(snapshot: Snapshot, refusals: Sequence[dict[str, Any]]) -> tuple[str, ...]:
    """Each of `refusals` has its `load_id`, `kind` and `reason`."""
    query = """SELECT load_id, string_agg(DISTINCT expectation, '; ') AS failed FROM gate_results
        WHERE NOT success AND severity = 'critical' AND list_contains($loads::VARCHAR[], load_id)
        GROUP BY load_id"""
    rows = snapshot.rows(query, {"loads": [each["load_id"] for each in refusals]})
    checks = {row["load_id"]: row["failed"] for row in rows}
    return tallied((_cause(each, checks.get(each["load_id"])) for each in refusals), "file")


def _cause(refusal: dict[str, Any], failed_checks: str | None) -> str:
    reason = refusal["reason"].replace(refusal["file"], "")
    cause = next((said for sign, said in _REFUSALS.items() if re.search(sign, reason)), _OTHER)
    if failed_checks:
        cause = f'It failed the check "{failed_checks}"'
    elif missing := re.search(r"no column for [^.]*", reason):
        reason = missing[0]
    words = set(re.findall(r"\w+", reason))
    fields = [field.name for field in record_kind(refusal["kind"]).fields if field.name in words]
    return f"{cause} (see {', '.join(fields)})." if fields else f"{cause}."


def reject_causes(snapshot: Snapshot, load_ids: Sequence[str]) -> tuple[str, ...]:
    """The rules that these loads' rows broke, as they were loaded."""
    rows = snapshot.rows(
        """SELECT concat_ws(': ', nullif(field, ''), rule) AS fault, min(remedy) AS remedy,
            count(*) AS rows
        FROM rejected_rows WHERE list_contains($loads, load_id) AND rule <> 'repeated_row'
        GROUP BY ALL ORDER BY rows DESC, fault""",
        {"loads": list(load_ids)},
    )
    return tuple(
        f"{counted(row['rows'], 'row')} at the load ({row['fault']}). {row['remedy']}"
        for row in rows
    )
