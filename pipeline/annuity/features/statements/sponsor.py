"""The report for one plan's sponsor: who was covered, the dollars, and what changed."""

from datetime import date
from pathlib import Path

from annuity.common.files import printable
from annuity.common.messages import notice
from annuity.common.sql import literal
from annuity.features.illustration.bases import find_basis
from annuity.features.illustration.model.basis import STATUTORY, Basis
from annuity.features.illustration.request import RatesRequest
from annuity.features.illustration.runs import store_run
from annuity.features.statements.issues import DECLARED_SSNS, IS_SSN, PERSON, corrections_due
from annuity.features.statements.report.mailing import ADDRESS_FIELDS
from annuity.features.statements.report.sponsor import MOST_LISTED, Period, Plan, sponsor_document
from annuity.features.statements.request import SponsorReportRequest
from annuity.loading.roll_call import chosen_plan
from annuity.reports.document import check_document_path, write_document
from annuity.requests.functions import public
from annuity.results.inputs import rejected_caveat
from annuity.results.kinds import StoredRequest
from annuity.results.lineage import caveats_of, entry_of
from annuity.results.roll_call import by_plan, everyone, period_before
from annuity.results.snapshot import Snapshot, open_snapshot

_AGE_BAND = "least(greatest(age_last_birthday(birth_date, period_end) // 10 * 10, 20), 70)"


@public
def write_sponsor_report(request: SponsorReportRequest) -> Path:
    """Write one plan's report for its sponsor: coverage, dollars, incomes by age and the change.

    Illustrations that are lacking or stale are computed and stored first.

    Returns:
        The report's path.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.write_sponsor_report(
        ...     period_end="2026-09-30", plan_id="SYN-1", output="sponsor.html"
        ... ).name
        'sponsor.html'
    """
    check_document_path(request.output)
    day = request.period_end
    with open_snapshot(request.warehouse) as snapshot:
        plan_id = chosen_plan(snapshot, day, request.plan_id)
        key = {"period_end": day, "basis": _basis_name(snapshot, day, plan_id)}
        _bring_up_to_date(snapshot, key)
        if last := period_before(snapshot.catalog, day):
            earlier = {"period_end": last, "basis": _basis_name(snapshot, last, plan_id)}
            if entry_of(snapshot, "illustrations", earlier):
                _bring_up_to_date(snapshot.for_another_result(), earlier)
    with open_snapshot(request.warehouse) as snapshot:
        document = sponsor_document(_plan(snapshot, day, plan_id))
        # That one counts every plan's rejected rows, and the report lists this plan's.
        others = rejected_caveat(1, "participants").code
        caveats = [c for c in caveats_of(snapshot, "illustrations", key) if c.code != others]
        write_document(document, request.output, caveats)
    notice(f"Wrote the sponsor's report to {printable(request.output)}.")
    return request.output


def _bring_up_to_date(snapshot: Snapshot, key: StoredRequest) -> None:
    """A stored run keeps its own conventions."""
    entry = entry_of(snapshot, "illustrations", key)
    asked = RatesRequest.from_stored(entry.request if entry else key)
    store_run(snapshot, find_basis(snapshot, asked))


def _in_plan(day: date, plan_id: str) -> str:
    return f"period_end = DATE {literal(day)} AND plan_id = {literal(plan_id)}"


def _basis_name(snapshot: Snapshot, day: date, plan_id: str) -> str:
    """That of the plan's latest issued statement, or the statutory one."""
    [row] = snapshot.rows(
        "SELECT arg_max(basis, issued_at) AS basis FROM issued_statements "
        f"WHERE {_in_plan(day, plan_id)}"
    )
    return str(row["basis"] or STATUTORY)


def _covered(snapshot: Snapshot, day: date, plan_id: str) -> str:
    """A subquery for the illustrations of the people who can have a statement."""
    theirs = _in_plan(day, plan_id)
    return f"""(FROM (
        FROM illustrations WHERE {theirs} AND basis = {literal(_basis_name(snapshot, day, plan_id))}
    ) SEMI JOIN (FROM {everyone(day)} WHERE {theirs} AND state = 'illustrated')
        USING (participant_id, load_id))"""


def _period(snapshot: Snapshot, day: date, plan_id: str) -> Period:
    before = period_before(snapshot.catalog, day)
    rolls = snapshot.rows(f"FROM {by_plan(day, before)} WHERE plan_id = {literal(plan_id)}")
    [incomes] = snapshot.rows(
        f"""SELECT any_value(run_id) AS run_id, any_value(plan_name) AS plan_name,
            bool_or(synthetic) AS synthetic,
            median(CAST(illustrated_balance AS DOUBLE)) AS balance,
            median(CAST(single_life_monthly AS DOUBLE)) AS single_life,
            median(CAST(joint_survivor_monthly AS DOUBLE)) AS joint_survivor
        FROM {_covered(snapshot, day, plan_id)}"""
    )
    runs = snapshot.rows("FROM illustration_runs WHERE run_id = $id", {"id": incomes["run_id"]})
    basis = Basis.from_json(runs[0]["assumptions"]).for_plan(plan_id) if runs else None
    return Period(day, rolls[0] if rolls else {}, incomes, basis)


def _plan(snapshot: Snapshot, day: date, plan_id: str) -> Plan:
    theirs, covered = _in_plan(day, plan_id), _covered(snapshot, day, plan_id)
    [issues] = snapshot.rows(
        f"""SELECT count(*) FILTER (delivery = 'paper') AS paper,
            count(*) FILTER (delivery = 'electronic') AS electronic,
            count(*) FILTER (version > 1) AS corrected,
            count(*) FILTER (version IS NULL AND illustrated_balance <> 0) AS unissued,
            count(*) FILTER (version IS NULL AND illustrated_balance = 0) AS unissued_zeros
        FROM {covered} LEFT JOIN (
            SELECT participant_id, max(version) AS version, arg_max(delivery, version) AS delivery
            FROM issued_statements WHERE {theirs} GROUP BY ALL
        ) USING (participant_id)"""
    )
    uncovered = snapshot.rows(
        f"""SELECT participant_id, {IS_SSN} AS is_ssn, state, reason, balance
        FROM {everyone(day)} LEFT JOIN {DECLARED_SSNS} USING (plan_id, participant_id)
        WHERE {theirs} AND state <> 'illustrated'
        ORDER BY state, participant_id LIMIT {MOST_LISTED}"""
    )
    owed = snapshot.rows(
        f"""SELECT participant_id, {IS_SSN} AS is_ssn, is_due, {", ".join(ADDRESS_FIELDS)},
            count(*) OVER () AS people
        FROM (SELECT {PERSON}, illustrated_balance FROM {covered})
        JOIN (SELECT * EXCLUDE (id_is_ssn) FROM participants WHERE {theirs}) USING ({PERSON})
        LEFT JOIN (SELECT DISTINCT {PERSON}, true AS is_sent FROM issued_statements WHERE {theirs})
            USING ({PERSON})
        LEFT JOIN (SELECT *, true AS is_due FROM {corrections_due(theirs)}) USING ({PERSON})
        LEFT JOIN {DECLARED_SSNS} USING (plan_id, participant_id)
        WHERE is_due OR is_sent IS NULL AND illustrated_balance <> 0
        ORDER BY is_due, participant_id LIMIT {MOST_LISTED}"""
    )
    ages = snapshot.rows(
        f"""SELECT {_AGE_BAND} AS age, count(*) AS people,
            median(CAST(illustrated_balance AS DOUBLE)) AS balance,
            quantile_cont(CAST(single_life_monthly AS DOUBLE), [0.1, 0.25, 0.5, 0.75, 0.9])
                AS incomes
        FROM {covered} GROUP BY ALL ORDER BY age"""
    )
    now, last = _period(snapshot, day, plan_id), period_before(snapshot.catalog, day)
    before, stayers = _period(snapshot, last, plan_id) if last else None, None
    if last:
        # The middle sum is the last period's rates on this period's balances.
        [stayers] = snapshot.rows(
            f"""SELECT count(*) AS people, sum(old.single_life_monthly)::DOUBLE AS before,
                sum(old.single_life_monthly::DOUBLE * new.illustrated_balance
                    / old.illustrated_balance) AS on_new_balances,
                sum(new.single_life_monthly)::DOUBLE AS now
            FROM {covered} AS new JOIN {_covered(snapshot, last, plan_id)} AS old
                USING (participant_id)
            WHERE old.single_life_monthly > 0"""
        )
    return Plan(plan_id, now, issues, uncovered, owed, ages, before, stayers)
