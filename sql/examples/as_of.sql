-- What did we publish for Tuesday, as of Monday noon?
-- The day's own schedule if it had been published by then, else Tuesday in the week's plan.
WITH asked AS (
    SELECT DATE '2027-01-05' AS day, TIMESTAMP '2027-01-04 12:00' AS as_of
),
in_force AS (
    SELECT version
    FROM versions, asked
    WHERE published_at <= as_of AND (superseded_at IS NULL OR superseded_at > as_of)
        AND (scope = 'day' AND period = day OR scope = 'week' AND period = date_trunc('week', day))
    ORDER BY scope = 'day' DESC
    LIMIT 1
),
schedules AS (
    SELECT version, date, room_id, room_in, room_out, case_id, surgeon_id FROM history.daily_schedule
    UNION ALL
    SELECT version, date, room_id, room_in, room_out, case_id, surgeon_id FROM history.weekly_plan
)
SELECT version, room_id, room_in, room_out, case_id, surgeon_id
FROM schedules
JOIN in_force USING (version)
JOIN asked ON date = day
ORDER BY room_id, room_in;
