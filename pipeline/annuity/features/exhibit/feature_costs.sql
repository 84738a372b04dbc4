-- What a cash refund or a period certain costs, from the best immediate quotes at one age.
-- A feature is compared only with life-only quotes of the same day, sexes and first payment.
WITH best AS (
    SELECT quote_date, annuity_type, primary_sex, joint_sex, deferral_months,
        CASE WHEN guarantee_type = 'cash_refund' THEN 'cash_refund'
            WHEN guarantee_years > 0 THEN 'period_certain' ELSE 'life_only' END AS guarantee,
        coalesce(guarantee_years, 0) AS years,
        list_avg(max(100000 * monthly_income::DOUBLE / premium::DOUBLE, $best)) AS monthly,
        least(count(*), $best) AS quotes,
        bool_or(synthetic) AS synthetic
    FROM carrier_quotes
    WHERE quote_date <= $day AND annuity_type <> 'certain_only' AND deferral_months <= 1
        AND primary_age = $age AND coalesce(joint_age, $age) = $age
        AND guarantee_type <> 'installment_refund'
        AND cola_pct = 0 AND (continuation_pct = 100 OR joint_age IS NULL) AND NOT qlac
    GROUP BY ALL
),
pairs AS (
    SELECT quote_date, annuity_type, feature.guarantee, feature.years,
        plain.monthly AS life_only_monthly, feature.monthly AS feature_monthly,
        least(plain.quotes, feature.quotes) AS quotes, plain.synthetic OR feature.synthetic AS synthetic,
        primary_sex = 'U' AS unisex
    FROM best AS feature JOIN best AS plain USING (quote_date, annuity_type, primary_sex, deferral_months)
    WHERE plain.guarantee = 'life_only' AND feature.guarantee <> 'life_only'
        AND plain.joint_sex IS NOT DISTINCT FROM feature.joint_sex
    QUALIFY quote_date = max(quote_date) OVER ()
)
SELECT quote_date, annuity_type, guarantee, years, avg(life_only_monthly) AS life_only_monthly,
    avg(feature_monthly) AS feature_monthly, min(quotes) AS quotes, bool_or(synthetic) AS synthetic
FROM (FROM pairs QUALIFY unisex = bool_or(unisex) OVER (PARTITION BY annuity_type, guarantee, years))
GROUP BY ALL
