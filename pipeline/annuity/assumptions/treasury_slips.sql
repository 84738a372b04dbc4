-- Yields from $first to $last that lie far from those of the neighbouring days and tenors.
WITH by_day AS (
    SELECT date, tenor_months, rate_pct, load_id,
        list(rate_pct) OVER (
            PARTITION BY tenor_months ORDER BY date
            RANGE BETWEEN INTERVAL 6 DAYS PRECEDING AND INTERVAL 6 DAYS FOLLOWING EXCLUDE CURRENT ROW
        ) AS around
    FROM treasury_rates WHERE date BETWEEN $first - 6 AND $last + 6
),
moves AS (
    -- The nearest neighbour is the measure, so that a slip does not accuse the day after it.
    SELECT * EXCLUDE (around),
        list_min(list_transform(around, lambda other: abs(rate_pct - other))) AS gap,
        rate_pct - list_median(around) AS move,
        -- Yields move more when they are high, and bills far more than notes.
        (0.2 + 0.05 * abs(list_median(around))) * if(tenor_months < 12, 3, 1) AS usual
    FROM by_day
),
by_tenor AS (
    SELECT *, lag(rate_pct) OVER tenors AS shorter, lead(rate_pct) OVER tenors AS longer,
        greatest(sign(move) * lag(move) OVER tenors, sign(move) * lead(move) OVER tenors, 0)
            AS shared_move,
        list_min(list_transform(
            list(rate_pct) OVER (PARTITION BY date ROWS BETWEEN UNBOUNDED PRECEDING
                AND UNBOUNDED FOLLOWING EXCLUDE CURRENT ROW),
            lambda other: abs(rate_pct - other)
        )) AS tenor_gap
    FROM moves WINDOW tenors AS (PARTITION BY date ORDER BY tenor_months)
)
SELECT date, tenor_months, rate_pct, load_id FROM by_tenor
WHERE date BETWEEN $first AND $last AND (
    -- A true move carries a neighbouring tenor along, and is never three times the usual.
    gap > usual AND (shared_move < abs(move) / 2 OR gap > 3 * usual)
    -- With no days beside it, or the same slip on them, the day's other tenors must tell.
    OR tenor_months >= 60 AND tenor_gap > 1.5 AND shorter IS NOT NULL AND (
        rate_pct < least(shorter, longer) / 2
        OR longer IS NOT NULL AND rate_pct > greatest(shorter, longer)
        OR rate_pct > shorter + 4
    )
)
ORDER BY date, tenor_months
