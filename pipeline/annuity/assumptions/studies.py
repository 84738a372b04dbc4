"""Scales a table by a multiple, or by what a stored experience study found."""

import json
from dataclasses import replace
from typing import Any

from annuity.assumptions.mortality import ChosenMortality, mortality_of
from annuity.common.errors import AnnuityError
from annuity.results.kinds import StoredRequest
from annuity.results.lineage import caveats_of
from annuity.results.snapshot import LackingError, Snapshot, lookup


@lookup("study_ratio", "the ratio of study {0}", reads="gifts contracts mortality")
def _study(snapshot: Snapshot, study_id: str) -> dict[str, Any]:
    found = snapshot.rows(
        """SELECT credible_ratio, synthetic, request FROM experience_studies
        JOIN lineage ON result = 'experience_studies' AND result_key = study_id
        WHERE study_id = $id AND table_name = 'total' AND credible_ratio IS NOT NULL""",
        {"id": study_id},
    )
    if not found:
        raise LackingError(
            f"No study {study_id!r} with a ratio is stored.",
            "`annuity experience`, run on loaded records, stores one and prints its identifier.",
        )
    request = json.loads(found[0]["request"])
    if request["mortality"]["select_factors"] and request["choices"].get("age_basis") == "nearest":
        raise AnnuityError(
            f"Study {study_id} has select factors, which a valuation applies at age last birthday.",
            "Run the study again without --age-basis nearest, or without the select factors.",
        )
    snapshot.add_caveat(*caveats_of(snapshot, "experience_studies", {"study_id": study_id}))
    return {
        "multiple": round(found[0]["credible_ratio"], 4),
        "synthetic": found[0]["synthetic"],
        "mortality": request["mortality"],
    }


def study_mortality(snapshot: Snapshot, study_id: str) -> ChosenMortality:
    """The table that the study expected, times its credibility-weighted ratio."""
    study = _study(snapshot, study_id)
    chosen = mortality_of(snapshot, study["mortality"])
    synthetic = chosen.synthetic or study["synthetic"]
    return replace(chosen, multiple=study["multiple"], study_id=study_id, synthetic=synthetic)


def stored_mortality(snapshot: Snapshot, request: StoredRequest) -> ChosenMortality:
    """As `mortality_of`, with a study's ratio as it stands today."""
    study_id = request.get("study_id")
    return study_mortality(snapshot, study_id) if study_id else mortality_of(snapshot, request)
