"""A synthetic census: a few plans, with loans and purchased deferred annuities."""

from datetime import date

import numpy as np
import pyarrow as pa

from annuity.common.sql import select

_CENSUS = """
WITH people AS (
    SELECT *, CAST($period_end - days_old AS DATE) AS birth_date,
        CAST(dollars AS DECIMAL(18, 2)) AS balance, days_old > 55 * 365 AND chance > 0.94 AS defers
    FROM drawn
)
SELECT 'SYN-' || plan AS plan_id, printf('%08d', number) AS participant_id,
    'Synthetic Participant ' || number AS name, 'Synthetic Savings Plan ' || plan AS plan_name,
    birth_date, balance,
    CASE WHEN chance < 0.15 THEN CAST(least(dollars * chance * 2, 50000) AS DECIMAL(18, 2)) END
        AS loan_balance,
    CASE WHEN chance < 0.15 THEN chance < 0.02 END AS loan_in_default,
    CAST(round(least(23000, 1500 + dollars / 25), -2) AS INTEGER) AS annual_contribution,
    CASE WHEN defers THEN CAST(dollars / 5 AS DECIMAL(18, 2)) END AS deferred_annuity_value,
    CASE WHEN defers THEN make_date(year(birth_date) + 85, month(birth_date), 1) END
        AS deferred_start_date,
    CASE WHEN defers THEN CAST(dollars / 170 AS DECIMAL(18, 2)) END AS deferred_income,
    CASE WHEN defers THEN 'monthly' END AS deferred_frequency,
    CASE WHEN defers THEN 'No survivor benefit or period certain.' END AS deferred_features,
    CASE WHEN defers THEN 'Payments are fixed.' END AS deferred_adjustment,
    true AS synthetic
FROM people
"""


def synthetic_census(participants: int, period_end: date, seed: int) -> pa.Table:
    random = np.random.default_rng(seed)
    years_old = random.triangular(21, 48, 80, participants)
    drawn = {
        "number": np.arange(1, participants + 1),
        "plan": 1 + 3 * np.arange(participants) // participants,
        "days_old": (years_old * 365.25).astype(np.int32),
        "dollars": random.lognormal(8.2 + years_old / 18, 0.9),
        "chance": random.random(participants),
    }
    return select(_CENSUS, {"period_end": period_end}, drawn=pa.table(drawn))
