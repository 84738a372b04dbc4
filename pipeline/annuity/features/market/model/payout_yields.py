"""Payout yields: yearly income over premium, as a trimmed mean of a panel of carriers."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.sql import select
from annuity.features.market.model.quoted import INDEX_PANEL

FEWEST_CARRIERS = 3


class Form(NamedTuple):
    """Whose lives an immediate annuity is on."""

    sex: str
    age: float
    joint_sex: str | None = None
    joint_age: float | None = None


class PayoutYield(NamedTuple):
    yield_pct: float
    carriers: int = 0
    deferral_months: float = 0.0
    is_published: bool = False


COMPONENTS = {
    "male_70": Form("M", 70),
    "female_65": Form("F", 65),
    "joint_70_65": Form("M", 70, "F", 65),
}
INDEX = "index"

# Survivors get 100%, so it does not matter which life is the primary: the man goes first, or the
# elder. An immediate annuity pays at once or after a month; the earlier of the two is used.
_YIELDS = """
WITH wanted AS (
    SELECT *, 1200 * CAST(monthly_income AS DOUBLE) / CAST(premium AS DOUBLE) AS yield_pct,
        lower(carrier) AS insurer,
        list_reverse_sort(list_filter(
            [{'sex': primary_sex, 'age': primary_age}, {'sex': joint_sex, 'age': joint_age}],
            lambda life: life.age IS NOT NULL
        )) AS lives
    FROM quotes
    WHERE annuity_type <> 'certain_only' AND guarantee_type IN ('life_only', 'period_certain')
        AND guarantee_years = $guarantee_years AND deferral_months <= 1
        AND cola_pct = 0 AND (continuation_pct = 100 OR joint_age IS NULL) AND NOT qlac
        AND (len($panel) = 0 OR carrier IS NULL OR list_contains($panel, lower(carrier)))
    QUALIFY deferral_months = min(deferral_months) OVER (PARTITION BY lives, insurer)
),
by_carrier AS (
    SELECT lives, insurer, avg(yield_pct) AS yield_pct, max(deferral_months) AS deferral_months
    FROM wanted GROUP BY lives, insurer
)
SELECT lives, list(yield_pct ORDER BY yield_pct DESC) AS yields, median(deferral_months) AS months,
    count(insurer) = 0 AS is_published
FROM by_carrier GROUP BY lives ORDER BY lives
"""


def payout_yields(
    quotes: pa.Table, panel: Sequence[str] = (), guarantee_years: float = 0.0
) -> dict[Form, PayoutYield]:
    """For each immediate annuity that enough carriers quote on one day.

    It takes the panel, else the ten best payouts; drops the highest and lowest; and averages.
    A published average is taken as it is.
    """
    parameters = {"panel": [name.lower() for name in panel], "guarantee_years": guarantee_years}
    query = _YIELDS.replace("$panel", "CAST($panel AS VARCHAR[])")
    found = {}
    for row in select(query, parameters, quotes=quotes).to_pylist():
        yields = row["yields"] if panel else row["yields"][:INDEX_PANEL]
        if len(yields) >= FEWEST_CARRIERS or row["is_published"]:
            form = Form(*(value for life in row["lives"] for value in life.values()))
            found[form] = PayoutYield(
                fmean(yields[1:-1] or yields), len(yields), row["months"], row["is_published"]
            )
    return found


def index_of(yields: dict[Form, PayoutYield]) -> dict[str, PayoutYield]:
    """The three components, and their mean."""
    if missing := [name for name, form in COMPONENTS.items() if form not in yields]:
        raise AnnuityError(
            f"Fewer than {FEWEST_CARRIERS} carriers quote the index's {', '.join(missing)}, "
            "and no published average does.",
            "It needs a man of 70, a woman of 65 and the two jointly, deferred a month at most; "
            "see also the settings index_panel and index_guarantee_years. The basis pay-index "
            "does without them.",
        )
    parts = {name: yields[form] for name, form in COMPONENTS.items()}
    mean_pct = fmean(part.yield_pct for part in parts.values())
    return parts | {INDEX: PayoutYield(mean_pct, min(part.carriers for part in parts.values()))}
