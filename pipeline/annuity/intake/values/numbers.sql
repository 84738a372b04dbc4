-- Reads each distinct spelling in `cells` as plain digits. `proof` is the decimal mark that it
-- proves, or the mark it holds where it could be either, as in 1,234.
WITH bare AS (
    SELECT position, regexp_extract(
        -- Excel's accounting format shows zero as a dash.
        regexp_replace(
            regexp_replace(
                -- ="12.50" guards a cell from a spreadsheet.
                translate(
                    if(cell LIKE '="%"', cell[3:-2], cell), '−’' || chr(160) || chr(8239), '-''  '
                ),
                $unit, ''
            ),
            '^ *[-–—]{1,3} *$', if($dash_is_zero, '0', '')
        ),
        '^ *(\(?) *([-+]?) *([\d.,](?:[\d.,'' ]*[\d.,])?)([eE][-+]?\d{1,3})? *(-?) *(\)?) *$',
        ['opens', 'sign', 'digits', 'exponent', 'minus', 'closes']
    ) AS part
    FROM cells
),
readings AS (
    SELECT position, part,
        regexp_full_match(part.digits, '(\d+|[1-9]\d{0,2}([,'' ]\d{3})+)(\.\d*)?|\.\d+') AS with_point,
        regexp_full_match(part.digits, '(\d+|[1-9]\d{0,2}([.'' ]\d{3})+)(,\d+)?|,\d+') AS with_comma,
        length(part.opens) = length(part.closes)
            AND length(part.opens || part.sign || part.minus) <= 1 AS signed_once
    FROM bare
)
SELECT
    CASE WHEN signed_once THEN
        if(part.opens = '(' OR part.sign = '-' OR part.minus = '-', '-', '') || CASE
            WHEN $decimal = 'point' AND with_point THEN translate(part.digits, ','' ', '')
            WHEN $decimal = 'comma' AND with_comma THEN translate(part.digits, ',.'' ', '.')
        END || part.exponent
    END AS value,
    CASE
        WHEN with_point AND NOT with_comma THEN 'point'
        WHEN with_comma AND NOT with_point THEN 'comma'
        WHEN with_point AND contains(part.digits, '.') THEN 'open_point'
        WHEN with_point AND contains(part.digits, ',') THEN 'open_comma'
    END AS proof
FROM readings
ORDER BY position
