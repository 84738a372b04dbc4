-- One row for each participant. Income comes from the unrounded balance and rate, and is rounded
-- once; the billionth of a dollar keeps an exact half cent from falling short in binary.
SELECT *,
    -- Rounding is ten times quicker in 18 digits, which hold all but an absurd sum.
    coalesce(
        CAST(TRY_CAST(exact_balance AS DECIMAL(18, 4)) AS DECIMAL(18, 2)),
        CAST(exact_balance AS DECIMAL(18, 2))
    ) AS illustrated_balance,
    CAST({rounded}(thousands * CAST($single AS DOUBLE[])[age - $age_floor + 1] + 1e-9)
        AS DECIMAL(18, 2)) AS single_life_monthly,
    CAST({rounded}(thousands * CAST($joint AS DOUBLE[])[age - $age_floor + 1] + 1e-9)
        AS DECIMAL(18, 2)) AS joint_survivor_monthly
FROM (
    SELECT *,
        -- Most people are well under the floor, and working out an age is slow.
        CASE WHEN birth_date > CAST($period_end AS DATE) - 365 * CAST($age_floor - 1 AS INTEGER)
            THEN $age_floor ELSE greatest({age}, $age_floor) END AS age,
        balance - coalesce(deferred_annuity_value, 0)
            + CASE WHEN loan_in_default THEN 0 ELSE coalesce(loan_balance, 0) END AS exact_balance,
        CAST(exact_balance AS DOUBLE) / 1000 AS thousands
    FROM {participants}
)
