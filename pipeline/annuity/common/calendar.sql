-- Always added to the original date, and clipped: 31 January plus a month ends February.
CREATE OR REPLACE MACRO add_months(start_date, months) AS
    CAST(start_date + to_months(CAST(months AS INTEGER)) AS DATE);

-- Completed years. Comparing month and day puts a 29 February birthday on 1 March.
CREATE OR REPLACE MACRO age_last_birthday(birth_date, on_date) AS
    CAST(year(on_date) - year(birth_date) AS INTEGER) - CAST(CASE
        WHEN month(on_date) = month(birth_date) THEN day(on_date) < day(birth_date)
        ELSE month(on_date) < month(birth_date)
    END AS INTEGER);

-- Calendar months from one date to another: a whole number on an exact monthly anniversary,
-- and that number plus a half anywhere before the next.
CREATE OR REPLACE MACRO calendar_months(start_date, end_date) AS
    12 * (year(end_date) - year(start_date)) + month(end_date) - month(start_date) + CASE
        WHEN day(end_date) = day(start_date) THEN 0
        WHEN day(end_date) > day(start_date) THEN 1
        WHEN end_date = last_day(end_date) THEN 0
        ELSE -1
    END / 2;

CREATE OR REPLACE MACRO payments_a_year(frequency) AS CASE frequency
    WHEN 'monthly' THEN 12 WHEN 'quarterly' THEN 4 WHEN 'semiannual' THEN 2 WHEN 'annual' THEN 1 END;
