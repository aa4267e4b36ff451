CREATE VIEW current_schedule AS
WITH placed AS (
    SELECT days.week, days.scope, days.period, s.date, s.case_id, s.room_id, s.surgeon_id,
        s.room_in, s.incision, s.closure, s.room_out
    FROM daily_schedule AS s
    JOIN scheduled_days AS days ON days.date = s.date
),
planned AS (
    SELECT days.week, days.scope, days.period, p.date, p.case_id, p.room_id, p.surgeon_id,
        p.room_in, p.incision, p.closure, p.room_out
    FROM weekly_plan AS p
    JOIN scheduled_days AS days ON days.date = p.date AND days.scope = 'week'
    WHERE NOT EXISTS (SELECT 1 FROM placed WHERE placed.week = p.week AND placed.case_id = p.case_id)
)
SELECT s.week, s.date, s.case_id, d.specialty, d.procedure, s.room_id, s.surgeon_id,
    s.room_in, s.incision, s.closure, s.room_out, s.scope, s.period
FROM (SELECT * FROM placed UNION ALL SELECT * FROM planned) AS s
LEFT JOIN case_details AS d ON d.scope = s.scope AND d.period = s.period AND d.case_id = s.case_id;

COMMENT ON VIEW current_schedule IS
    'Every case as it now stands: a published day overrides the week''s plan.';
COMMENT ON COLUMN current_schedule.week IS 'The Monday of the week.';
COMMENT ON COLUMN current_schedule.date IS 'The operating day.';
COMMENT ON COLUMN current_schedule.case_id IS 'The case.';
COMMENT ON COLUMN current_schedule.specialty IS 'The surgical specialty.';
COMMENT ON COLUMN current_schedule.procedure IS 'The procedure.';
COMMENT ON COLUMN current_schedule.room_id IS 'The operating room.';
COMMENT ON COLUMN current_schedule.surgeon_id IS 'The surgeon; NULL where surgeons are not planned.';
COMMENT ON COLUMN current_schedule.room_in IS 'When the room is taken for the case.';
COMMENT ON COLUMN current_schedule.incision IS 'When surgery begins.';
COMMENT ON COLUMN current_schedule.closure IS 'When surgery ends.';
COMMENT ON COLUMN current_schedule.room_out IS 'When the room is free again.';
COMMENT ON COLUMN current_schedule.scope IS 'day if the row comes from daily_schedule, week if from weekly_plan.';
COMMENT ON COLUMN current_schedule.period IS 'The day, or the week''s Monday.';
