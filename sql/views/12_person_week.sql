CREATE VIEW person_week AS
WITH rostered_days AS (
    SELECT date FROM nurse_roster
    UNION
    SELECT period FROM solves WHERE stage = 'nurses'
),
role_duties AS (
    SELECT seats.*, pause.starts_at, pause.ends_at, pause.relieved_by
    FROM (
        SELECT date, unnest(role_staff_ids) AS staff_id, case_id, unnest(role_duties) AS duty, room_in, room_out
        FROM daily_schedule
    ) AS seats
    LEFT JOIN role_breaks AS pause USING (date, staff_id, case_id)
),
duties AS (
    -- A day's sequence holds surgeons for the surgery only; the week's plan, for the whole room time.
    SELECT date, surgeon_id AS staff_id, case_id, 'surgeon' AS duty,
        CASE WHEN scope = 'day' THEN incision ELSE room_in END AS starts_at,
        CASE WHEN scope = 'day' THEN closure ELSE room_out END AS ends_at
    FROM current_schedule
    WHERE surgeon_id IS NOT NULL
    UNION ALL
    SELECT date, unnest(anaesthetist_ids), case_id, 'anaesthetist', room_in, room_out
    FROM daily_schedule
    UNION ALL
    SELECT date, unnest(assistant_ids), case_id, 'assistant', incision, closure
    FROM daily_schedule
    UNION ALL
    -- A break in mid-case parts the duty in three: before it, the relief, and after it.
    SELECT date, staff_id, case_id, duty, room_in, coalesce(starts_at, room_out)
    FROM role_duties
    WHERE starts_at IS NULL OR starts_at > room_in
    UNION ALL
    SELECT date, relieved_by, case_id, duty, starts_at, ends_at FROM role_duties WHERE relieved_by IS NOT NULL
    UNION ALL
    SELECT date, staff_id, case_id, duty, ends_at, room_out FROM role_duties WHERE ends_at < room_out
    UNION ALL
    SELECT date, staff_id, NULL, 'break', starts_at, ends_at FROM role_breaks
    UNION ALL
    SELECT date, staff_id, case_id, duty, starts_at, ends_at
    FROM nurse_roster
    UNION ALL
    -- The week's nurses stay with their cases until a day's own roster replaces them.
    SELECT s.date, crew.staff_id, s.case_id, crew.duty, s.room_in, s.room_out
    FROM current_schedule AS s
    JOIN weekly_staff AS crew ON crew.week = s.week AND crew.case_id = s.case_id
    WHERE s.scope = 'week'
        OR (crew.duty IN ('circulator', 'scrub') AND s.date NOT IN (SELECT date FROM rostered_days))
)
SELECT days.week, duties.staff_id, people.name, duties.date, duties.starts_at, duties.ends_at, duties.duty,
    duties.case_id, s.room_id, s.specialty, s.procedure, days.scope
FROM duties
JOIN scheduled_days AS days ON days.date = duties.date
LEFT JOIN current_schedule AS s ON s.date = duties.date AND s.case_id = duties.case_id
LEFT JOIN people ON people.scope = days.scope AND people.period = days.period AND people.staff_id = duties.staff_id;

COMMENT ON VIEW person_week IS
    'Everything that each person is to do, breaks included. A published day overrides the week''s plan.';
COMMENT ON COLUMN person_week.week IS 'The Monday of the week.';
COMMENT ON COLUMN person_week.staff_id IS 'The person.';
COMMENT ON COLUMN person_week.name IS 'The person''s name, if given.';
COMMENT ON COLUMN person_week.date IS 'The operating day.';
COMMENT ON COLUMN person_week.starts_at IS 'When the duty starts.';
COMMENT ON COLUMN person_week.ends_at IS 'When it ends.';
COMMENT ON COLUMN person_week.duty IS 'surgeon, assistant, anaesthetist, circulator, scrub, learner, break, or a role of the hospital''s own.';
COMMENT ON COLUMN person_week.case_id IS 'The case; NULL for a break.';
COMMENT ON COLUMN person_week.room_id IS 'The operating room.';
COMMENT ON COLUMN person_week.specialty IS 'The surgical specialty.';
COMMENT ON COLUMN person_week.procedure IS 'The procedure.';
COMMENT ON COLUMN person_week.scope IS 'day if the day is published, else week.';
