CREATE VIEW requests_met AS
WITH crews AS (
    SELECT week, case_id, list(DISTINCT staff_id) AS staff
    FROM person_week
    WHERE duty NOT IN ('learner', 'break')
    GROUP BY week, case_id
),
counts AS (
    SELECT week, surgeon_id,
        count(date) AS cases,
        count(requested_date) FILTER (WHERE date IS NOT NULL) AS dates_requested,
        count(*) FILTER (WHERE date = requested_date) AS dates_met,
        count(requested_start) FILTER (WHERE date IS NOT NULL) AS starts_requested,
        count(*) FILTER (WHERE room_in = requested_start) AS starts_met,
        CAST(coalesce(sum(len(requested_staff)) FILTER (WHERE date IS NOT NULL), 0) AS BIGINT) AS staff_requested,
        CAST(coalesce(sum(len(list_intersect(requested_staff, crews.staff))), 0) AS BIGINT) AS staff_met,
        count(*) FILTER (
            WHERE date IS NULL AND (requested_date BETWEEN week AND week + 6 OR len(requested_staff) > 0)
        ) AS requests_left_out
    FROM week_cases
    LEFT JOIN crews USING (week, case_id)
    GROUP BY week, surgeon_id
)
SELECT *,
    (dates_met + starts_met + staff_met) / nullif(dates_requested + starts_requested + staff_requested, 0) AS share_met
FROM counts;

COMMENT ON VIEW requests_met IS
    'How many of each surgeon''s requests a week meets. Only scheduled cases count as asking.';
COMMENT ON COLUMN requests_met.week IS 'The Monday of the week.';
COMMENT ON COLUMN requests_met.surgeon_id IS 'The surgeon; NULL for cases that have none.';
COMMENT ON COLUMN requests_met.cases IS 'Their scheduled cases.';
COMMENT ON COLUMN requests_met.dates_requested IS 'Those that ask for a day.';
COMMENT ON COLUMN requests_met.dates_met IS 'Those on that day.';
COMMENT ON COLUMN requests_met.starts_requested IS 'Those that ask for a start.';
COMMENT ON COLUMN requests_met.starts_met IS 'Those that start exactly then.';
COMMENT ON COLUMN requests_met.staff_requested IS 'People asked for, over those cases.';
COMMENT ON COLUMN requests_met.staff_met IS 'Those who are in the crew.';
COMMENT ON COLUMN requests_met.requests_left_out IS 'Cases not scheduled that ask for people or for a day of this week.';
COMMENT ON COLUMN requests_met.share_met IS 'Days, starts and people met, as a share of those requested.';
