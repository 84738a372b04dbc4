"""The roll call: everyone sent for a period, once, and what became of them.

It is derived from the census, its rejected rows and the loads: nothing is kept in step.
"""

from collections.abc import Collection
from datetime import date

from annuity.common.sql import Connection, literal, sql_beside
from annuity.intake.identifiers import neutral_identifier

STATES = ("illustrated", "ready", "rejected", "held", "withdrawn", "skipped")
DESCRIPTION = "Everyone sent for a period, once, and what became of them. Filter it by period_end."
COLUMNS = {
    "period_end": "The last day of the statement period.",
    "plan_id": "The plan. Empty for a rejected row in which it cannot be read.",
    "participant_id": "The participant. Empty for a rejected row in which it cannot be read.",
    "state": f"{', '.join(STATES[:-1])} or {STATES[-1]}.",
    "reason": "Why they get no statement, and the remedy. Empty if illustrated or ready.",
    "cause": "The reason as a code: rejected_row, lacking_terms, withdrawn, or why it was skipped.",
    "balance": "The balance in their latest row, in dollars. Empty if it cannot be read.",
    "load_id": "The load that brought that row: see `loads`.",
    "line": "That row's line in its file.",
}
# What 29 CFR 2520.105-3(e)(2)(ii) has a statement say of a purchased deferred annuity.
_DEFERRED_TERMS = (
    "deferred_start_date",
    "deferred_income",
    "deferred_frequency",
    "deferred_features",
    "deferred_adjustment",
)
_PERSON = "period_end, plan_id, participant_id"
_IS_HELD = "bad.load_number > sent.load_number"
_LACKING = ", ".join(f"if({term} IS NULL, '{term}', NULL)" for term in _DEFERRED_TERMS)
_HAS_DEFERRED = "(deferred_annuity_value > 0 OR deferred_income > 0)"
LACKS_TERMS = f"{_HAS_DEFERRED} AND ({' OR '.join(f'{term} IS NULL' for term in _DEFERRED_TERMS)})"
_EVERYONE = f"""
SELECT good.period_end, good.plan_id, good.participant_id,
    CASE WHEN {_IS_HELD} OR lacking <> '' THEN 'held' WHEN is_illustrated THEN 'illustrated'
        ELSE 'ready' END AS state,
    CASE WHEN {_IS_HELD} THEN bad.reason || ' Their earlier row is not used.'
        WHEN lacking <> '' THEN 'The deferred annuity lacks ' || lacking || '. Send them.'
        END AS reason,
    CASE WHEN {_IS_HELD} THEN 'rejected_row' WHEN lacking <> '' THEN 'lacking_terms' END AS cause,
    if({_IS_HELD}, bad.balance, good.balance) AS balance,
    if({_IS_HELD}, bad.load_id, good.load_id) AS load_id,
    if({_IS_HELD}, bad.line, good.line) AS line
FROM (
    SELECT *, if({_HAS_DEFERRED}, concat_ws(', ', {_LACKING}), '')
        AS lacking
    FROM participants WHERE {{period}}
) AS good
JOIN (SELECT load_id, load_number FROM census_loads) AS sent ON sent.load_id = good.load_id
LEFT JOIN last_bad AS bad USING ({_PERSON})
LEFT JOIN (
    SELECT DISTINCT {_PERSON}, load_id, true AS is_illustrated FROM illustrations
    WHERE {{period}} AND basis IN ('dol', 'contract') AND {{illustrated}}
) AS made ON made.period_end = good.period_end AND made.plan_id = good.plan_id
    AND made.participant_id = good.participant_id AND made.load_id = good.load_id
UNION ALL
SELECT {_PERSON},
    CASE WHEN is_withdrawn THEN 'withdrawn' WHEN skipped_as IS NULL THEN 'rejected'
        ELSE 'skipped' END,
    reason, if(is_withdrawn, 'withdrawn', coalesce(skipped_as, 'rejected_row')),
    balance, load_id, line
FROM absent
UNION ALL
SELECT {_PERSON}, 'rejected', reason, 'rejected_row', balance, load_id, line FROM unclaimed"""


def _query(
    select: str, period_end: date | Collection[date] | None, illustrated: bool = True
) -> str:
    days = [period_end] if isinstance(period_end, date) else period_end
    period = (
        f"period_end IN ({', '.join(f'DATE {literal(day)}' for day in days)})" if days else "true"
    )
    text = sql_beside(__file__, "roll_call.sql") + select
    return f"({text.replace('{period}', period).replace('{illustrated}', str(illustrated))})"


def everyone(period_end: date | Collection[date] | None, *, illustrated: bool = True) -> str:
    """A subquery with the columns of `roll_call`. Without `illustrated`, those read as ready."""
    return _query(_EVERYONE, period_end, illustrated)


def held_back(period_end: date) -> str:
    """A subquery for the people whose stored row is older than one that `load_id` rejected."""
    return _query("SELECT plan_id, participant_id, load_id FROM held", period_end)


def period_before(catalog: Connection, period_end: date, kind: str = "participants") -> date | None:
    query = "SELECT max(period_end) FROM loads WHERE kind = ? AND outcome = 'loaded' "
    found = catalog.execute(f"{query} AND period_end < ?", [kind, period_end]).fetchall()
    earlier: date | None = found[0][0]
    return earlier


def changes(period_end: date, before: date | None) -> str:
    """A subquery for who came or went. An identifier that is only spelled anew did neither."""
    plan, person = map(neutral_identifier, ("plan_id", "participant_id"))
    now, then = (
        f"""(SELECT plan_id, participant_id, balance, {plan} AS plan, {person} AS person
        FROM {everyone(day, illustrated=False)}
        WHERE state NOT IN ('withdrawn', 'skipped')
            AND plan_id IS NOT NULL AND participant_id IS NOT NULL)"""
        for day in (period_end, before or period_end)
    )
    return f"""(SELECT coalesce(new.plan_id, old.plan_id) AS plan_id,
        coalesce(new.participant_id, old.participant_id) AS participant_id,
        if(old.person IS NULL, 'came', 'went') AS change,
        CAST(coalesce(new.balance, old.balance) AS DECIMAL(18, 2)) AS balance
    FROM {now} AS new FULL JOIN {then} AS old ON new.plan = old.plan AND new.person = old.person
    WHERE {before is not None} AND (new.person IS NULL OR old.person IS NULL))"""


def by_plan(period_end: date, before: date | None) -> str:
    """A subquery for each plan's counts and dollars. A plan that has gone has only `went`."""
    whom = {"sent": "state NOT IN ('came', 'went')"} | {s: f"state = '{s}'" for s in STATES}
    columns = [f"count(*) FILTER ({test}) AS {name}" for name, test in whom.items()]
    columns += [
        f"count(*) FILTER (state = '{name}') AS {name}" if before else f"NULL::BIGINT AS {name}"
        for name in ("came", "went")
    ]
    sums = {f"{name}_balance": f"sum(balance) FILTER ({test})" for name, test in whom.items()}
    # As in the illustrations: with loans that are not in default, and without deferred annuities.
    sums["illustrated_balance"] = "sum(illustrated_balance)"
    sums |= {name: f"sum({name})" for name in ("loans_added", "deferred_left_out")}
    columns += [
        f"CAST(coalesce({sql}, 0) AS DECIMAL(28, 2)) AS {name}" for name, sql in sums.items()
    ]
    return f"""(SELECT plan_id, {", ".join(columns)} FROM (
        SELECT called.plan_id, state, balance, illustrated_balance, loans_added, deferred_left_out
        FROM {everyone(period_end)} AS called LEFT JOIN (
            SELECT DISTINCT ON (plan_id, participant_id, load_id) plan_id, participant_id, load_id,
                illustrated_balance, if(loan_in_default, 0, loan_balance) AS loans_added,
                deferred_annuity_value AS deferred_left_out, 'illustrated' AS state
            FROM illustrations
            WHERE period_end = DATE {literal(period_end)} AND basis IN ('dol', 'contract')
        ) USING (plan_id, participant_id, load_id, state)
        UNION ALL BY NAME SELECT plan_id, change AS state FROM {changes(period_end, before)}
    ) GROUP BY plan_id)"""


def publish(connection: Connection) -> None:
    """The view reads other views by name, so it outlasts every change to their files."""
    found = connection.execute(
        "FROM duckdb_views() WHERE view_name = 'roll_call' AND database_name = 'annuity'"
    )
    if not found.fetchall():
        connection.execute(f"CREATE VIEW roll_call AS {everyone(None)}")
