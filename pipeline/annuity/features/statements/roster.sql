-- The queries of roster.py. It first makes the temporary tables `earlier` (the folder's
-- last index), `language_codes` and `delivery_codes`; later, `findings` and `outcomes`.

-- name: people
-- A row for everyone sent. `status` is due, issued, not_made, zero_balance, held, rejected,
-- withdrawn or skipped.
-- The index guards text that could run as a formula with an apostrophe.
UPDATE earlier SET
    plan_id = regexp_replace(plan_id, '^''(''*(?:[\t\r]|\s*[=+\-@]))', '\1'),
    participant_id = regexp_replace(participant_id, '^''(''*(?:[\t\r]|\s*[=+\-@]))', '\1');
CREATE TEMP TABLE people AS
WITH called AS (
    SELECT plan_id, participant_id, state AS standing, reason, cause,
        state IN ('illustrated', 'ready') AS is_sound,
        count(*) OVER (PARTITION BY plan_id, lower(participant_id)) > 1 AS participant_has_twin
    FROM {everyone}
),
twins AS (SELECT lower(plan_id) FROM called GROUP BY ALL HAVING count(DISTINCT plan_id) > 1),
-- Where neither a plan nor its file has any e-mail address, it delivers in some other way.
mailers AS (
    SELECT DISTINCT plan_id, load_id FROM participants
    WHERE period_end = {period_end} AND email IS NOT NULL
),
census AS (
    SELECT plan_id, participant_id,
        coalesce(name, nullif(concat_ws(' ', first_name, last_name), '')) AS name,
        CASE WHEN delivery_codes.code = 'electronic' THEN if({has_email}, trim(email), NULL) END
            AS usable_email,
        coalesce(delivery_codes.code = 'electronic', false) AND usable_email IS NULL
            AND coalesce(plan_has_emails, file_has_emails, false) AS lacks_email,
        language_codes.code AS language,
        if(lacks_email, 'paper', delivery_codes.code) AS stated_delivery,
        coalesce(deferred_annuity_value > 0 OR deferred_income > 0, false) AS has_deferred,
        delivery IS NOT NULL AND delivery_codes.code IS NULL AS has_odd_delivery
    FROM participants
    JOIN language_codes ON language_codes.written = coalesce(language, '')
    JOIN delivery_codes ON delivery_codes.written = coalesce(delivery, '')
    LEFT JOIN (SELECT DISTINCT plan_id, true AS plan_has_emails FROM mailers) USING (plan_id)
    LEFT JOIN (SELECT DISTINCT load_id, true AS file_has_emails FROM mailers) USING (load_id)
    WHERE period_end = {period_end}
),
sent AS (
    SELECT plan_id, participant_id, list(file) AS issued_files, arg_max({{
        'version': version, 'day': issued_on, 'corrects': corrects, 'basis': basis,
        'digest': figures_digest, 'folder': folder, 'file': file, 'page': first_page,
        'sha256': coalesce(sha256_after_erasure, sha256), 'period_start': period_start
    }}, version) AS issue
    FROM issued_statements WHERE period_end = {period_end} GROUP BY ALL
),
placed AS (
    SELECT * EXCLUDE (id_is_ssn, earlier_basis, usable_email), usable_email AS email,
        {is_ssn} AS is_ssn,
        lower(plan_id) IN (FROM twins) AS plan_has_twin,
        coalesce(stated_delivery, 'paper') AS delivery,
        coalesce(stated_delivery, {delivery}, '') = 'paper' AS asks_paper,
        coalesce(plan_id = {plan}, true) AND {is_participant} AS in_plan,
        in_plan AND coalesce(delivery = {delivery}, true) AS is_chosen,
        if(is_chosen, {basis}, coalesce(earlier_basis, issue.basis, {basis})) AS basis,
        coalesce(issue.version, 0) + 1 AS version
    FROM called
    LEFT JOIN census USING (plan_id, participant_id)
    LEFT JOIN sent USING (plan_id, participant_id)
    LEFT JOIN {declared_ssns} USING (plan_id, participant_id)
    LEFT JOIN (
        SELECT plan_id, participant_id, any_value(basis) AS earlier_basis FROM earlier GROUP BY ALL
    ) USING (plan_id, participant_id)
)
SELECT * EXCLUDE (reason), false AS misfit, false AS is_unsent,
    CASE WHEN NOT is_sound THEN standing WHEN issue.digest = figures_digest THEN 'issued'
        -- Someone who was sent other figures is owed the correction, even to zero.
        WHEN illustrated_balance = 0 AND NOT has_deferred AND version = 1
            AND list_contains({plans_without_zeros}, plan_id) THEN 'zero_balance'
        WHEN is_chosen THEN 'due' ELSE 'not_made' END AS status,
    CASE WHEN status = 'zero_balance' THEN 'The plan sends no statement for a zero balance.'
        WHEN status = 'due' AND lacks_email
            THEN 'Due electronic delivery, but has no usable e-mail address, so gets paper.'
        ELSE reason END AS problem
FROM placed LEFT JOIN (
    SELECT plan_id, participant_id, basis, illustrated_balance, single_life_monthly,
        joint_survivor_monthly, run_id, synthetic, caveats, convention,
        {figures_digest} AS figures_digest
    FROM illustrations WHERE period_end = {period_end} AND basis IN ('dol', 'contract')
) USING (plan_id, participant_id, basis)

-- name: to_check
-- In a plan that sends no address at all, nobody lacks one unless paper is asked for.
WITH census AS (FROM participants WHERE period_end = {period_end})
SELECT plan_id, participant_id, people.name, is_ssn, people.language, people.delivery, asks_paper,
    census.language AS written_language, plan_name,
    address_1, address_2, address_3, city, state, postal_code, country
FROM people JOIN census USING (plan_id, participant_id)
WHERE status = 'due' AND (
    people.language IS NULL OR {may_lack_address} AND (asks_paper AND {has_envelopes} OR plan_id IN (
        SELECT plan_id FROM census
        WHERE coalesce(address_1, address_2, address_3, city || postal_code) IS NOT NULL
    ))
)

-- name: apply_findings
UPDATE people SET status = if(holds, 'held', status), 
    problem = nullif(concat_ws(' ', people.problem, findings.problem), ''),
    misfit = findings.misfit, is_unsent = findings.is_unsent,
    asks_paper = asks_paper OR findings.problem IS NOT NULL
FROM findings
WHERE people.plan_id = findings.plan_id AND people.participant_id = findings.participant_id

-- name: to_clear
-- Someone whose issued statement is right again loses only the correction that was drafted.
SELECT plan_id, participant_id, is_ssn, version, issued_files,
    if(status = 'issued', version, 1) AS first_version
FROM people
WHERE status NOT IN ('due', 'not_made') AND plan_id IS NOT NULL AND participant_id IS NOT NULL

-- name: once_unsent
-- They had a file of their own for want of an address, and now go into the print file.
SELECT plan_id, participant_id, is_ssn, version, issued_files FROM people
SEMI JOIN (FROM earlier WHERE contains(problem, 'no whole mailing address')) USING (plan_id, participant_id)
WHERE status = 'due' AND NOT is_unsent

-- name: print_files_to_clear
-- Each plan with someone who is to be sent nothing, and the print files known to hold no such person.
WITH files AS (
    SELECT plan_id, file, bool_and(coalesce(status, '') IN ('due', 'not_made')) AS is_sound
    FROM earlier LEFT JOIN people USING (plan_id, participant_id)
    WHERE NOT contains(file, '/') GROUP BY ALL
)
SELECT plan_id, coalesce(list(file) FILTER (files.is_sound), []) AS sound
FROM (SELECT DISTINCT plan_id FROM people WHERE status NOT IN ('due', 'not_made'))
LEFT JOIN files USING (plan_id) WHERE plan_id IS NOT NULL GROUP BY ALL

-- name: shared_files
-- The last index's files of many people. One is right if this run would show each of them the same.
SELECT file, bool_and(coalesce(status = 'not_made', false)) AS is_left_alone,
    bool_and(coalesce(status IN ('due', 'not_made')
        AND earlier.figures_digest = people.figures_digest, false)) AS is_right
FROM earlier LEFT JOIN people USING (plan_id, participant_id)
WHERE NOT contains(file, '/') GROUP BY file

-- name: due
WITH market AS (
    SELECT plan_id, participant_id, synthetic AS market_synthetic, basis AS market_basis,
        rate_date AS market_date, single_life_monthly AS market_single_life_monthly,
        joint_survivor_monthly AS market_joint_survivor_monthly, caveats AS market_caveats
    FROM illustrations WHERE period_end = {period_end} AND run_id = {market_run}
)
SELECT * EXCLUDE (mortality_table, mortality_status, load_id, run_id, product_version)
    REPLACE (synthetic OR coalesce(market_synthetic, false) AS synthetic)
FROM (
    SELECT plan_id, participant_id, name, language, is_ssn, asks_paper, misfit, version,
        issue.day AS corrects, plan_has_twin, participant_has_twin, delivery, email,
        {period_start} AS period_start
    FROM people WHERE status = 'due' AND {whom}
)
JOIN (
    SELECT * EXCLUDE (name) FROM illustrations WHERE period_end = {period_end} AND run_id = {run}
) USING (plan_id, participant_id)
JOIN (
    SELECT plan_id, participant_id, address_1, address_2, address_3, city, state, postal_code, country
    FROM participants WHERE period_end = {period_end}
) USING (plan_id, participant_id)
LEFT JOIN market USING (plan_id, participant_id)

-- name: merged
-- The outcomes of a merge file, which holds everyone who is due.
CREATE TEMP VIEW outcomes AS
SELECT plan_id, participant_id, 'made' AS status, {file} AS file, NULL::BIGINT AS first_page,
    NULL::VARCHAR AS address, synthetic OR {is_synthetic} AS synthetic
FROM people WHERE status = 'due'

-- name: records
-- All that each statement was made from, and where it is.
SELECT * REPLACE (if(first_page IS NULL, nullif(concat_ws('; ', address_1, address_2, address_3,
    nullif(concat_ws(' ', city, state, postal_code), ''), country), ''), address) AS address)
FROM ({due}) JOIN (
    SELECT plan_id, participant_id, address, figures_digest, run_id, file, first_page
    FROM outcomes JOIN people USING (plan_id, participant_id) WHERE file IS NOT NULL
) USING (plan_id, participant_id)
ORDER BY plan_id, participant_id

-- name: entries
WITH joined AS (
    SELECT people.*, outcomes AS outcome, earlier AS before,
        coalesce(people.status = 'not_made' AND earlier.figures_digest = people.figures_digest, false)
            AS is_carried,
        people.status = 'issued' AS was_issued,
        outcomes.file IS NOT NULL OR is_carried OR was_issued AS has_file,
        outcomes.file IS NOT NULL AND {issued_on} IS NOT NULL AND NOT is_unsent AS is_issued_now
    FROM people
    LEFT JOIN outcomes USING (plan_id, participant_id)
    LEFT JOIN (SELECT DISTINCT ON (plan_id, participant_id) * FROM earlier) AS earlier
        USING (plan_id, participant_id)
)
SELECT plan_id, participant_id, name,
    coalesce(outcome.status, if(is_carried, 'kept', status)) AS status,
    CASE WHEN was_issued THEN issue.file WHEN is_carried THEN before.file ELSE outcome.file END
        AS file,
    CASE WHEN was_issued THEN issue.page WHEN is_carried THEN TRY_CAST(before.first_page AS BIGINT)
        ELSE outcome.first_page END AS first_page,
    CASE WHEN outcome.status = 'failed' THEN 'No font at hand can show its text.'
        WHEN is_carried THEN before.problem
        WHEN status = 'not_made' AND before.file IS NOT NULL
            THEN 'Its earlier file is out of date. Do not send it.'
        WHEN status = 'not_made' THEN 'This run was for another plan, person or delivery.'
        ELSE problem END AS problem,
    CASE WHEN was_issued THEN issue.period_start
        WHEN is_carried THEN TRY_CAST(before.period_start AS DATE) ELSE {period_start} END
        AS period_start,
    {period_end} AS period_end, basis,
    if(has_file, COLUMNS(['illustrated_balance', 'single_life_monthly', 'joint_survivor_monthly',
        'run_id']), NULL) AS "\0",
    coalesce(outcome.synthetic, synthetic) AS synthetic,
    if(has_file, caveats, NULL) AS caveats, if(has_file, convention, NULL) AS convention,
    language, if(is_sound, delivery, NULL) AS delivery,
    CASE WHEN was_issued THEN issue.corrects WHEN has_file THEN issue.day END AS corrects,
    if(is_issued_now, {issued_on}, issue.day) AS issued_on,
    if(is_issued_now, outcome.file, issue.file) AS issued_file,
    if(has_file, figures_digest, NULL) AS figures_digest,
    if(is_sound AND delivery = 'electronic', email, NULL) AS email,
    is_carried AS _is_carried, if(was_issued, issue.sha256, NULL) AS _sha256,
    issue.folder AS _folder
FROM joined ORDER BY plan_id, participant_id

-- name: accounted_for
SELECT count(DISTINCT file) AS n FROM (
    SELECT plan_id, file FROM outcomes
    UNION ALL SELECT plan_id, unnest(issued_files) FROM people
    UNION ALL SELECT plan_id, file FROM earlier
        SEMI JOIN (FROM people WHERE status = 'not_made') USING (plan_id, participant_id)
)
WHERE coalesce(plan_id = {plan}, true) AND contains(file, '/') AND suffix(file, {suffix})
