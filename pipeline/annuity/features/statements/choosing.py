"""Finds the one person whom `--participant` names, or says why there is none."""

from annuity.common.errors import AnnuityError
from annuity.common.ssn import shown_id
from annuity.features.statements.request import StatementsRequest
from annuity.loading.erased import erased_people, is_erased
from annuity.reports.typesetting import one_line
from annuity.results.snapshot import Snapshot


def plan_of(snapshot: Snapshot, request: StatementsRequest, relation: str, lack: str) -> str:
    """The plan under which a table or subquery has the person. `lack` says that it has not."""
    person, period_end = str(request.participant_id), request.period_end
    theirs = "participant_id = $person AND plan_id = coalesce($plan, plan_id)"
    key = {"person": person, "plan": request.plan_id}
    plans = [
        row["plan_id"]
        for row in snapshot.rows(
            f"SELECT DISTINCT plan_id FROM {relation} WHERE period_end = $day AND {theirs}",
            key | {"day": period_end},
        )
    ]
    if len(plans) == 1:
        return str(plans[0])
    who = f"Participant {one_line(shown_id(person))}"
    if plans:
        listed = one_line(", ".join(sorted(plans)[:10]))
        raise AnnuityError(f"{who} is in several plans: {listed}.", "Name one with --plan.")
    who += f" of plan {one_line(request.plan_id)}" if request.plan_id else ""
    periods = snapshot.rows(
        f"SELECT DISTINCT period_end FROM issued_statements WHERE {theirs} ORDER BY 1 DESC", key
    )
    if periods:
        remedy = f"They have statements for {', '.join(str(p['period_end']) for p in periods[:8])}."
    elif snapshot.rows(f"SELECT 1 FROM participants WHERE {theirs} LIMIT 1", key):
        remedy = "`annuity roll-call` shows what became of everyone who was sent for a period."
    else:
        remedy = "No census has that identifier. Give it exactly, with any leading zeros."
        if snapshot.exists() and erased_people(snapshot.store):
            # The record of erasures can only be asked about a plan and a person together.
            known = snapshot.rows("SELECT DISTINCT plan_id FROM participants")
            candidates = [request.plan_id] if request.plan_id else [r["plan_id"] for r in known]
            if any(is_erased(snapshot.store, plan_id, person) for plan_id in candidates):
                raise AnnuityError(
                    f"{who} was erased, and so were their statements.",
                    "An erased person's statements cannot be made again.",
                )
            remedy += "" if request.plan_id else " Add --plan to learn whether they were erased."
    raise AnnuityError(f"{who} {lack} for {period_end}.", remedy)
