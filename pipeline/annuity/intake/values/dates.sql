-- Reads each distinct spelling in `cells`. `proof` is the order of day and month that it proves,
-- or, where both orders give different real dates, which separator left it open. Of a date that
-- needs no order, such as a workbook's date cell, it says whether day and month could change places.
WITH trimmed AS (
    SELECT position, regexp_replace(
        upper(cell),
        '[T ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AP]M)? ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)?$', ''
    ) AS text
    FROM cells
),
split AS (
    SELECT position, text, regexp_extract(
        CASE
            -- No month is 18 to 22, so a year at the end cannot be one at the start.
            WHEN $date_order IS NOT NULL AND regexp_full_match(text, '\d{4}(18|19|2[012])\d\d(\.0)?')
                THEN text[1:2] || '/' || text[3:4] || '/' || text[5:8]
            WHEN regexp_full_match(text, '\d{8}(\.0)?') THEN text[1:4] || '-' || text[5:6] || '-' || text[7:8]
            WHEN regexp_full_match(text, '\d\d?[A-Z]{3}\d{2,4}') THEN regexp_replace(text, '[A-Z]+', '-\0-')
            ELSE regexp_replace(regexp_replace(text, '^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ', ''), '(\d)(ST|ND|RD|TH)\b', '\1')
        END,
        '^(\d{1,4}|[A-Z]{3,9})([-/., ]{1,2})(\d{1,2}|[A-Z]{3,9})[-/., ]{1,2}(\d{1,4})$',
        ['first', 'separator', 'second', 'third']
    ) AS part
    FROM trimmed
),
numbered AS (
    SELECT position, text, part.first AS first, part.separator[1] = '.' AS dotted,
        TRY_CAST(part.first AS INTEGER) AS a,
        TRY_CAST(part.second AS INTEGER) AS b,
        TRY_CAST(part.third AS INTEGER) AS c,
        length(part.third) AS year_digits,
        list_position($month_names, part.first) % 12 AS a_month,
        list_position($month_names, part.second) % 12 AS b_month
    FROM split
),
-- Both readings, with a two-digit year in this century for now.
readings AS (
    SELECT *,
        CASE year_digits WHEN 4 THEN c WHEN 2 THEN 2000 + c END AS year,
        TRY(make_date(year, coalesce((a_month + 11) % 12 + 1, a), b)) AS month_first,
        TRY(make_date(year, coalesce((b_month + 11) % 12 + 1, b), a)) AS day_first
    FROM numbered
),
chosen AS (
    SELECT *,
        a IS NOT NULL AND b IS NOT NULL AND length(first) < 3 AS has_order,
        CASE
            WHEN length(first) = 4 AND a IS NOT NULL
                THEN TRY(make_date(a, coalesce((b_month + 11) % 12 + 1, b), c))
            WHEN a_month IS NOT NULL THEN month_first
            WHEN b_month IS NOT NULL THEN day_first
            WHEN length(first) = 3 THEN NULL
            WHEN coalesce($date_order, if(dotted, 'dmy', 'mdy')) = 'dmy' THEN day_first
            ELSE month_first
        END AS day
    FROM readings
),
dated AS (
    SELECT *,
        CASE
            -- A smaller number could be a bare year.
            WHEN regexp_full_match(text, '\d{4,5}(\.\d+)?') AND TRY_CAST(text AS DOUBLE) > 2200
                THEN CAST($serial_epoch AS DATE) + CAST(floor(TRY_CAST(text AS DOUBLE)) AS INTEGER)
            WHEN year_digits = 2 AND NOT (length(first) = 4 AND a IS NOT NULL) AND day > $latest_short_year
                THEN TRY(make_date(year(day) - 100, month(day), day(day)))
            ELSE day
        END AS written,
        CASE
            WHEN NOT has_order AND day(written) > 12 THEN 'unswappable'
            WHEN NOT has_order AND day(written) <> month(written) THEN 'swappable'
            WHEN NOT has_order OR month_first IS NOT DISTINCT FROM day_first THEN NULL
            WHEN day_first IS NULL THEN if(dotted, 'mdy_dots', 'mdy')
            WHEN month_first IS NULL THEN 'dmy'
            WHEN dotted THEN 'open_dots'
            ELSE 'open_slashes'
        END AS proof
    FROM chosen
)
SELECT
    CASE
        WHEN $swap_back AND proof = 'swappable' AND NOT bool_or(proof = 'unswappable') OVER ()
            THEN TRY(make_date(year(written), day(written), month(written)))
        ELSE written
    END AS value,
    proof
FROM dated
ORDER BY position
