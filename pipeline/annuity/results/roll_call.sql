-- The parts of the roll call. Joins have period_end, so that a filter on it reaches the census.
WITH census_loads AS NOT MATERIALIZED (
    SELECT load_id, load_number, period_end, rows_stored, parse_filename(source_file) AS file FROM loads
    WHERE kind = 'participants' AND outcome <> 'undone' AND {period}
),
stored AS NOT MATERIALIZED (
    FROM (FROM participants WHERE {period}) JOIN census_loads USING (period_end, load_id)
),
taken_out AS NOT MATERIALIZED (
    SELECT period_end, plan_id, participant_id, max(load_number) AS load_number,
        arg_max(
            if(participant_id IS NULL, file || ' replaced the plan, and lacks them', 'Withdrawn')
                || ' (load ' || load_id || ')' || coalesce(': ' || reason, '.'),
            load_number
        ) AS reason
    FROM withdrawals JOIN census_loads USING (period_end, load_id) GROUP BY ALL
),
-- An exact repeat of a kept row loses nothing. A row that could not be split has only words.
bad_rows AS MATERIALIZED (
    SELECT period_end, load_id, load_number, line,
        if(rule = 'unreadable_row' AND (editable_row ->> 'plan_id') = original_row,
            NULL, nullif(trim(editable_row ->> 'plan_id'), '')) AS plan_id,
        if(rule = 'unreadable_row' OR (field = 'participant_id' AND record_key IS NULL)
                OR (field = 'participant_id' AND rule = 'unreadable_text'),
            NULL, nullif(trim(editable_row ->> 'participant_id'), '')) AS participant_id,
        if(rule = 'unreadable_row', regexp_extract_all(original_row, '[^\s,;|"'']+'), NULL) AS words,
        TRY_CAST(editable_row ->> 'birth_date' AS DATE) AS birth_date,
        if(field = 'balance' AND rule LIKE 'unreadable%',
            NULL, TRY_CAST(editable_row ->> 'balance' AS DECIMAL(18, 4))) AS balance,
        concat('Line ', line, ' of ', file, ' was rejected (', nullif(field, '') || ': ', rule, '). ',
            remedy) AS reason
    FROM rejected_rows JOIN census_loads USING (load_id)
    WHERE kind = 'participants' AND rule <> 'repeated_row'
),
keyless AS NOT MATERIALIZED (FROM bad_rows WHERE plan_id IS NULL OR participant_id IS NULL),
-- A row with no key is laid to the person whom it names first, or whose birth date and balance it has.
claims AS MATERIALIZED (
    SELECT period_end, bad.load_id, bad.line, stored.plan_id, stored.participant_id,
        bad.load_number, bad.balance, bad.reason,
        -- A short word far along the line may be part of an amount: it holds, but the line stays listed.
        place <= 3 OR length(word) >= 5 AS is_sure
    FROM stored JOIN (
        SELECT *, unnest(coalesce(words, [participant_id])) AS word,
            generate_subscripts(coalesce(words, [participant_id]), 1) AS place
        FROM keyless
    ) AS bad USING (period_end)
    WHERE stored.participant_id = word AND stored.load_id <> bad.load_id
        AND coalesce(bad.plan_id = stored.plan_id,
            list_position(words, stored.plan_id) <> place, words IS NULL)
    QUALIFY rank() OVER (PARTITION BY period_end, bad.load_id, bad.line ORDER BY place) = 1
    UNION ALL
    SELECT period_end, bad.load_id, bad.line, stored.plan_id, stored.participant_id,
        bad.load_number, bad.balance, bad.reason, true
    FROM stored JOIN keyless AS bad USING (period_end, birth_date, balance)
    WHERE bad.participant_id IS NULL AND stored.load_number > bad.load_number
        AND coalesce(bad.plan_id = stored.plan_id, true)
),
-- A file that the nightly run refused holds the rows that it meant to correct, while they stand.
refused AS NOT MATERIALIZED (
    SELECT period_end, load_id, line, plan_id, participant_id, load_number, balance,
        concat('The nightly run refused ', file, ' (load ', load_id, '). Line ', line,
            coalesce(' was rejected ' || fault, ' would have changed their row: send a good one.')) AS reason
    FROM (FROM holds JOIN census_loads USING (period_end, load_id)) AS hold
    WHERE EXISTS (
        FROM stored WHERE stored.period_end = hold.period_end AND stored.plan_id = hold.plan_id
            AND stored.participant_id = hold.participant_id AND stored.load_number < hold.load_number
    )
),
last_bad AS MATERIALIZED (
    SELECT period_end, plan_id, participant_id, load_id, load_number, min(line) AS line,
        sum(balance)::DECIMAL(18, 4) AS balance, arg_min(reason, line) AS reason
    FROM (
        SELECT period_end, load_id, line, plan_id, participant_id, load_number, balance, reason
        FROM bad_rows WHERE plan_id IS NOT NULL AND participant_id IS NOT NULL
        UNION ALL SELECT * EXCLUDE (is_sure) FROM claims
        UNION ALL FROM refused
    )
    GROUP BY period_end, plan_id, participant_id, load_id, load_number
    QUALIFY load_number = max(load_number) OVER (PARTITION BY period_end, plan_id, participant_id)
),
held AS NOT MATERIALIZED (
    SELECT bad.* FROM stored JOIN last_bad AS bad USING (period_end, plan_id, participant_id)
    WHERE bad.load_number > stored.load_number
),
-- People with no row in force: their latest row, and whether it was skipped or withdrawn.
absent AS NOT MATERIALIZED (
    SELECT period_end, plan_id, participant_id, sent.load_id, sent.line, sent.balance,
        sent.cause AS skipped_as,
        coalesce(greatest(one.load_number, whole.load_number) > sent.load_number, false)
            OR sent.reason IS NULL AS is_withdrawn,
        CASE WHEN one.load_number > sent.load_number THEN one.reason
            WHEN whole.load_number > sent.load_number THEN whole.reason
            ELSE sent.reason END AS reason
    FROM (
        FROM (
            FROM last_bad UNION ALL BY NAME
            SELECT period_end, plan_id, participant_id, load_id, load_number, line, balance, reason, cause
            FROM skipped_participants JOIN census_loads USING (period_end, load_id)
            UNION ALL BY NAME
            SELECT period_end, plan_id, participant_id, load_id, load_number, line, balance
            FROM (FROM replaced_participants WHERE {period}) JOIN census_loads USING (period_end, load_id)
        ) LEFT JOIN (
            SELECT period_end, plan_id, participant_id, true AS in_force FROM participants
            WHERE {period}
        ) USING (period_end, plan_id, participant_id)
        WHERE in_force IS NULL
        QUALIFY row_number() OVER (
            PARTITION BY period_end, plan_id, participant_id ORDER BY load_number DESC, cause DESC NULLS FIRST, reason
        ) = 1
    ) AS sent
    LEFT JOIN taken_out AS one USING (period_end, plan_id, participant_id)
    LEFT JOIN (
        SELECT * EXCLUDE (participant_id) FROM taken_out WHERE participant_id IS NULL
    ) AS whole USING (period_end, plan_id)
),
-- A row that names nobody stands until a whole file follows it, or its load is wholly replaced.
unclaimed AS NOT MATERIALIZED (
    FROM keyless AS bad
    ANTI JOIN (FROM claims WHERE is_sure) USING (period_end, load_id, line)
    SEMI JOIN (
        SELECT period_end, load_id FROM participants
        WHERE {period} AND load_id IN (SELECT load_id FROM keyless)
        UNION SELECT period_end, load_id FROM census_loads WHERE rows_stored = 0
    ) USING (period_end, load_id)
    ANTI JOIN taken_out AS whole ON whole.period_end = bad.period_end
        AND whole.participant_id IS NULL AND whole.load_number > bad.load_number
        AND coalesce(whole.plan_id = bad.plan_id, list_contains(bad.words, whole.plan_id), false)
)
