-- Every bucket of every table, for each period that has a request. `{period}` groups the months.
WITH sums AS (SELECT {period} AS period, * FROM survey_sums),
periods AS ({periods}),
buckets AS (
    SELECT *, false AS only_if_any FROM survey_buckets
    UNION ALL SELECT *, true FROM survey_extra_buckets
),
counts AS (
    SELECT period, table_number, table_name, b.position, group_name, bucket, only_if_any,
        CAST(coalesce(sum(amount), 0) AS BIGINT) AS total,
        CAST(coalesce(sum(amount) FILTER (annuity_type = 'single_life'), 0) AS BIGINT) AS single_life,
        CAST(coalesce(sum(amount) FILTER (annuity_type = 'joint_life'), 0) AS BIGINT) AS joint_life,
        CAST(coalesce(sum(amount) FILTER (annuity_type = 'certain_only'), 0) AS BIGINT) AS certain_only
    FROM periods
    CROSS JOIN buckets AS b
    LEFT JOIN (
        SELECT period, item AS table_name, position, annuity_type, amount
        FROM sums WHERE measure = 'bucket'
    ) USING (period, table_name, position)
    GROUP BY period, table_number, table_name, b.position, group_name, bucket, only_if_any
),
apart AS (
    SELECT period, item AS table_name, sum(amount) AS requests
    FROM sums WHERE measure = 'not_supplied' GROUP BY period, item
)
SELECT period AS {period_name}, table_name, position, group_name, bucket,
    total, single_life, joint_life, certain_only,
    coalesce(100 * total / nullif(sum(total) OVER (PARTITION BY period, table_name), 0), 0) AS percent,
    CAST(coalesce(apart.requests, 0) AS BIGINT) AS not_supplied
FROM counts LEFT JOIN apart USING (period, table_name)
QUALIFY NOT only_if_any OR sum(total) OVER (PARTITION BY period, table_name, only_if_any) > 0
ORDER BY period, table_number, position
