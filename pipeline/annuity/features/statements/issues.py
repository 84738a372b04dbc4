"""Which issued statements have gone stale, and who is owed one."""

from datetime import date

import pyarrow as pa

from annuity.common.ssn import SSN_SHAPE, WITHIN_SHAPE
from annuity.results.lineage import changed_inputs, entries
from annuity.results.snapshot import Snapshot

PERSON = "period_end, plan_id, participant_id"


def _digest(*values: str) -> str:
    # Stored digests are compared with new ones for years, so this is plain MD5 of plain text.
    texts = ", ".join(f"coalesce(CAST({value} AS VARCHAR), '')" for value in values)
    return f"md5(concat_ws(chr(31), {texts}))"


_HAS_DEFERRED = "(deferred_annuity_value > 0 OR deferred_income > 0)"
_SHOWN_FROM_CENSUS = (
    "nullif(loan_balance, 0)",
    "if(loan_balance > 0, loan_in_default, NULL)",
    *(
        f"if({_HAS_DEFERRED}, {term}, NULL)"
        for term in (
            *("deferred_annuity_value", "deferred_start_date", "deferred_income"),
            *("age_last_birthday(birth_date, deferred_start_date)", "deferred_frequency"),
            *("deferred_features", "deferred_adjustment"),
        )
    ),
)
# Over a row of `illustrations`: all that the rule has a statement show. A change is a correction.
FIGURES_DIGEST = _digest(
    *("basis", "age", "illustrated_balance", "single_life_monthly", "joint_survivor_monthly"),
    *("CAST(rate_pct AS DECIMAL(9, 4))", "rate_date", *_SHOWN_FROM_CENSUS),
)
_INPUTS_DIGEST = _digest(
    "balance", "greatest(67, age_last_birthday(birth_date, period_end))", *_SHOWN_FROM_CENSUS
)
# A header said so once, in any period. Later files need not say it again. And where most of a
# plan's identifiers have nine digits, a shorter one is taken to have lost its leading zeros.
DECLARED_SSNS = """(
    SELECT plan_id, participant_id, true AS id_is_ssn FROM participants WHERE id_is_ssn
    UNION SELECT plan_id, participant_id, true FROM replaced_participants WHERE id_is_ssn
    UNION SELECT plan_id, participant_id, true FROM participants
    WHERE regexp_full_match(participant_id, '[1-9][0-9]{6,7}([.]0)?') AND plan_id IN (
        SELECT plan_id FROM participants GROUP BY ALL
        HAVING 2 * count_if(regexp_full_match(participant_id, '[0-9]{9}([.]0)?')) >= count(*)
    )
)"""
# Beside DECLARED_SSNS. It is `common.ssn.is_ssn`.
IS_SSN = f"""coalesce(id_is_ssn OR regexp_full_match(trim(participant_id), '{SSN_SHAPE}')
    OR regexp_matches(participant_id, '{WITHIN_SHAPE}'), false)"""
_MASKED = f"""if({IS_SSN},
    '***-**-' || if(length(digits) BETWEEN 5 AND 9, right(digits, 4), '****'),
    participant_id) AS participant_id"""
_DIGITS = "LATERAL (SELECT regexp_replace(participant_id, '[.]0$|[^0-9]', '', 'g') AS digits)"

# The lookups whose change need not touch everybody's figures.
_NO_ASSUMPTION = {"records", "standing_loads", "rejected_rows", "refused_files", "setting"}
_STALE = f"""
WITH latest AS (
    FROM issued_statements QUALIFY version = max(version) OVER (PARTITION BY {PERSON})
),
judged AS (
    SELECT {PERSON}, issued_on,
        coalesce(called.state, 'withdrawn') NOT IN ('withdrawn', 'skipped') AS is_owed,
        CASE WHEN called.state IS NULL THEN 'their record was undone'
            WHEN called.state NOT IN ('illustrated', 'ready') THEN 'now ' || called.state
            WHEN made.figures IS DISTINCT FROM figures_digest THEN 'the figures changed'
            WHEN made.inputs IS DISTINCT FROM census.inputs THEN 'their record was corrected'
            WHEN list_contains($moved, period_end || ' ' || basis) THEN 'the basis changed'
        END AS cause
    FROM latest
    LEFT JOIN (FROM roll_call WHERE period_end IN (SELECT period_end FROM latest)) AS called
        USING ({PERSON})
    LEFT JOIN (
        SELECT {PERSON}, basis, {FIGURES_DIGEST} AS figures, {_INPUTS_DIGEST} AS inputs
        FROM illustrations SEMI JOIN latest USING ({PERSON}, basis)
    ) AS made USING ({PERSON}, basis)
    LEFT JOIN (
        SELECT {PERSON}, {_INPUTS_DIGEST} AS inputs
        FROM participants SEMI JOIN latest USING ({PERSON})
    ) AS census USING ({PERSON})
)
SELECT period_end, plan_id, {_MASKED}, issued_on, cause, is_owed
FROM (FROM judged LEFT JOIN {DECLARED_SSNS} USING (plan_id, participant_id)), {_DIGITS}
WHERE cause IS NOT NULL ORDER BY ALL"""

_UNSENT = f"""
WITH known AS (
    SELECT plan_id, participant_id, min(period_end) AS first_period, max(period_end) AS last_period,
        arg_max(balance > 0 OR coalesce(loan_balance > 0 OR {_HAS_DEFERRED}, false), period_end)
            AS has_savings
    FROM participants WHERE period_end <= $today GROUP BY ALL
),
present AS (FROM known QUALIFY last_period = max(last_period) OVER (PARTITION BY plan_id)),
sent AS (
    SELECT plan_id, participant_id, max(issued_on) AS last_issued_on FROM issued_statements
    GROUP BY ALL
)
SELECT plan_id, {_MASKED}, last_issued_on,
    EXISTS (FROM sent) AND coalesce(last_issued_on, first_period) < $today - INTERVAL 12 MONTHS
        AND has_savings AS is_late
FROM (
    FROM present LEFT JOIN sent USING (plan_id, participant_id)
    LEFT JOIN {DECLARED_SSNS} USING (plan_id, participant_id)
), {_DIGITS}
WHERE last_issued_on IS NULL OR last_issued_on < $today - INTERVAL 12 MONTHS
ORDER BY is_late DESC, 1, 2"""


def corrections_due(whose: str) -> str:
    """A subquery for the people whose latest statement no longer has their present figures.

    `whose` is an SQL condition on the period, the plan and the participant.
    """
    return f"""(SELECT {PERSON} FROM (
        SELECT {PERSON}, basis, figures_digest, if(part IS NULL, NULL, {_INPUTS_DIGEST}) AS inputs
        FROM issued_statements WHERE {whose}
        QUALIFY version = max(version) OVER (PARTITION BY {PERSON})
    ) AS sent
    LEFT JOIN (SELECT {PERSON}, {_INPUTS_DIGEST} AS inputs FROM participants WHERE {whose})
        AS census USING ({PERSON})
    LEFT JOIN (SELECT {PERSON}, basis, {FIGURES_DIGEST} AS figures FROM illustrations WHERE {whose})
        USING ({PERSON}, basis)
    WHERE sent.inputs <> census.inputs OR figures <> figures_digest)"""


def statements_owed(snapshot: Snapshot, today: date) -> tuple[pa.Table, pa.Table]:
    """Issued statements that have gone stale, and people with none issued in twelve months.

    The second covers each plan's latest period. One of them `is_late` if they have been known for
    that long, in a warehouse that records its issues. Nobody with a zero balance is, since a plan
    may send those none. Social Security numbers are masked.
    """
    issued = snapshot.rows(
        "SELECT DISTINCT period_end || ' ' || basis AS key FROM issued_statements"
    )
    runs = entries(snapshot, "illustrations") if issued else {}
    # A rate, a table or the method has changed, and the illustrations have yet to follow.
    moved = [
        key
        for key in (row["key"] for row in issued)
        if key in runs
        and (
            runs[key].is_of_another_method
            or {use.lookup for use in changed_inputs(snapshot, runs[key])} - _NO_ASSUMPTION
        )
    ]
    stale = _STALE if issued else f"FROM ({_STALE}) LIMIT 0"
    return snapshot.query(stale, {"moved": ["", *moved]}), snapshot.query(_UNSENT, {"today": today})


def issued_print_files(snapshot: Snapshot, period_end: date) -> set[str]:
    """Their names are never used again, in any folder."""
    query = "SELECT DISTINCT file FROM issued_statements WHERE period_end = $day"
    rows = snapshot.rows(f"{query} AND NOT contains(file, '/')", {"day": period_end})
    return {row["file"] for row in rows}
