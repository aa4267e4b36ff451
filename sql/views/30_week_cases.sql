CREATE VIEW week_cases AS
WITH details AS (
    SELECT CAST(date_trunc('week', d.period) AS DATE) AS week, d.*
    FROM case_details AS d
    JOIN versions AS v ON v.scope = d.scope AND v.period = d.period AND v.is_current
    WHERE d.scope IN ('week', 'day')
    QUALIFY row_number() OVER (PARTITION BY date_trunc('week', d.period), d.case_id ORDER BY v.version DESC) = 1
),
untimed AS (
    SELECT * FROM admissions WHERE date NOT IN (SELECT date FROM scheduled_days)
)
SELECT d.week, d.case_id, d.specialty, coalesce(s.surgeon_id, untimed.surgeon_id, d.surgeon_id) AS surgeon_id,
    coalesce(s.date, untimed.date) AS date, s.room_in,
    d.listed_on, d.due_by, d.requested_date, d.requested_start, d.requested_staff
FROM details AS d
LEFT JOIN current_schedule AS s ON s.week = d.week AND s.case_id = d.case_id
LEFT JOIN untimed ON untimed.week = d.week AND untimed.case_id = d.case_id;

COMMENT ON VIEW week_cases IS
    'Each case that a week or one of its days considered, and where it now stands.';
COMMENT ON COLUMN week_cases.week IS 'The Monday of the week.';
COMMENT ON COLUMN week_cases.case_id IS 'The case.';
COMMENT ON COLUMN week_cases.specialty IS 'The surgical specialty.';
COMMENT ON COLUMN week_cases.surgeon_id IS 'Its surgeon, or the one that the proposal names.';
COMMENT ON COLUMN week_cases.date IS 'Its day; NULL if it is still waiting.';
COMMENT ON COLUMN week_cases.room_in IS 'When it starts; NULL if it is waiting, or has only a day.';
COMMENT ON COLUMN week_cases.listed_on IS 'When the patient joined the list.';
COMMENT ON COLUMN week_cases.due_by IS 'The last day on which it is on time.';
COMMENT ON COLUMN week_cases.requested_date IS 'The day that was asked for.';
COMMENT ON COLUMN week_cases.requested_start IS 'The start that was asked for.';
COMMENT ON COLUMN week_cases.requested_staff IS 'The people who were asked for.';
