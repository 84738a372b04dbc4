SELECT
    * REPLACE (
        -- An empty sex marks a record with no life at risk.
        CASE WHEN annuity_type <> 'certain_only' THEN primary_sex END AS primary_sex
    ),
    coalesce(purchase_date, income_start_date) AS issue_date,
    -- Deaths stop being reported when a temporary annuity stops paying.
    CASE WHEN temporary_years > 0
        THEN add_months(income_start_date, round(12 * least(temporary_years, 200))) - 1
    END AS exit_date,
    CAST(income AS DOUBLE) * CASE payment_frequency
        WHEN 'monthly' THEN 12 WHEN 'quarterly' THEN 4 WHEN 'semiannual' THEN 2 ELSE 1
    END AS annual_payment,
    CASE WHEN reduces_on IN ('first_death', 'primary_death')
        THEN continuation_pct / 100
    END AS survivor_share
FROM contracts
