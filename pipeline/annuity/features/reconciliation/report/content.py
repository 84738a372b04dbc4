"""What the page and the workbook both show."""

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.sql import select
from annuity.features.illustration.model.basis import Basis
from annuity.features.reconciliation.model.comparison import Reconciliation
from annuity.features.reconciliation.model.verdicts import VERDICTS
from annuity.reports.charts import BLUE, GREY, INK, VERMILION
from annuity.reports.formats import long_date

TITLE = "Reconciliation of lifetime income illustrations"
COLOURS = dict(zip(VERDICTS, (GREY, BLUE, VERMILION, INK), strict=True))
POINTS_A_VERDICT = 400
PLOT_CAPTION = "Theirs against ours: the single or the joint, whichever differs more"
_SIZE = "greatest(abs(single_life_difference), abs(joint_survivor_difference))"
_POINTS = f"""
SELECT CAST(verdict AS VARCHAR) AS verdict, age,
    100 * if(abs(single) >= abs(joint), single, joint) AS difference_pct
FROM (
    SELECT verdict, age, plan_id, participant_id,
        CAST(single_life_difference AS DOUBLE) / CAST(our_single_life AS DOUBLE) AS single,
        CAST(joint_survivor_difference AS DOUBLE) / CAST(our_joint_survivor AS DOUBLE) AS joint
    FROM judged WHERE our_joint_survivor > 0
    QUALIFY row_number() OVER (
        PARTITION BY verdict ORDER BY hash(plan_id, participant_id)
    ) <= {POINTS_A_VERDICT}
) ORDER BY list_position({list(VERDICTS)}, CAST(verdict AS VARCHAR)), age, difference_pct"""


def subtitle(basis: Basis) -> str:
    when = f"of {long_date(basis.rate_date)}" if basis.rate_date else "as given"
    return (
        f"Period ending {long_date(basis.period_end)}. Ours: {basis.rate_pct:g}% {when}, and the "
        f"{basis.mortality_table} table."
    )


def whose_inputs(found: Reconciliation) -> str:
    if not found.inputs_from_census:
        return "Our figures come from each record's own inputs."
    return (
        "The records have no inputs, so our figures come from the census. Where the other system "
        "had another balance or birth date, its figures are unexplained."
    )


def is_synthetic(found: Reconciliation) -> bool:
    return bool(pc.any(found.accounts["synthetic"]).as_py())


def points(found: Reconciliation) -> pa.Table:
    """A sample of each verdict, in the order of `VERDICTS`."""
    return select(_POINTS, judged=found.rows)


def worst_rows(found: Reconciliation, verdict: str, most: int) -> pa.Table:
    """The largest differences in dollars first."""
    return select(
        f"FROM judged WHERE verdict = $verdict ORDER BY {_SIZE} DESC, plan_id, participant_id "
        f"LIMIT {most}",
        {"verdict": verdict},
        judged=found.rows,
    )
