-- Where `records` and `census` disagree. An empty loan or deferred annuity is one of nothing, and
-- whether a loan is in default matters only if there is one. `rejected` says who was sent in a row
-- that could not be used, and on which side.
WITH paired AS (
    SELECT plan_id, participant_id,
        coalesce(r.id_is_ssn OR c.id_is_ssn, false) AS id_is_ssn,
        coalesce(r.synthetic OR c.synthetic, false) AS synthetic,
        CASE WHEN c.birth_date IS NULL THEN 'not_in_census'
            WHEN r.birth_date IS NULL THEN 'not_in_records' ELSE 'inputs_differ' END AS finding,
        r.birth_date AS r_born, c.birth_date AS c_born,
        r.balance AS r_balance, c.balance AS c_balance,
        coalesce(r.loan_balance, 0) AS r_loan, coalesce(c.loan_balance, 0) AS c_loan,
        coalesce(r.loan_in_default, false) AND r_loan > 0 AND c_loan > 0 AS r_default,
        coalesce(c.loan_in_default, false) AND r_loan > 0 AND c_loan > 0 AS c_default,
        coalesce(r.deferred_annuity_value, 0) AS r_deferred,
        coalesce(c.deferred_annuity_value, 0) AS c_deferred
    FROM records AS r FULL JOIN census AS c USING (plan_id, participant_id)
),
differing AS MATERIALIZED (
    FROM paired WHERE finding <> 'inputs_differ' OR r_born <> c_born OR r_balance <> c_balance
        OR r_loan <> c_loan OR r_default <> c_default OR r_deferred <> c_deferred
),
inputs AS (
    SELECT *,
        unnest(['birth_date', 'balance', 'loan_balance', 'loan_in_default',
            'deferred_annuity_value']) AS field,
        unnest([r_born::VARCHAR, r_balance::VARCHAR, r_loan::VARCHAR, r_default::VARCHAR,
            r_deferred::VARCHAR]) AS theirs,
        unnest([c_born::VARCHAR, c_balance::VARCHAR, c_loan::VARCHAR, c_default::VARCHAR,
            c_deferred::VARCHAR]) AS ours
    FROM differing WHERE finding = 'inputs_differ'
)
SELECT plan_id, participant_id, finding, field,
    regexp_replace(theirs, '(\.\d\d)00$', '\1') AS in_records,
    regexp_replace(ours, '(\.\d\d)00$', '\1') AS in_census,
    CAST($period_end AS DATE) AS period_end, id_is_ssn, synthetic
FROM (
    FROM inputs WHERE theirs <> ours
    UNION ALL BY NAME
    SELECT differing.* REPLACE (coalesce(rejected.finding, differing.finding) AS finding), field
    FROM differing LEFT JOIN rejected ON rejected.plan_id = differing.plan_id
        AND rejected.participant_id = differing.participant_id
        AND replace(rejected.finding, 'rejected', 'not') = differing.finding
    WHERE differing.finding <> 'inputs_differ'
)
ORDER BY finding, plan_id, participant_id, field
