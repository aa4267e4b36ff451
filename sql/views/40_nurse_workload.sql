CREATE VIEW nurse_workload AS
WITH nurses AS (
    SELECT days.week, days.date, days.scope, days.period, people.staff_id, people.name
    FROM people
    JOIN scheduled_days AS days ON days.scope = people.scope AND days.period = people.period
    WHERE people.role IN ('nurse', 'scrub_tech')
),
-- A night shift can be listed under both dates that it touches.
own_shifts AS (
    SELECT min(week) AS week, staff_id, starts_at, max(ends_at) AS ends_at
    FROM shifts
    JOIN nurses USING (scope, period, date, staff_id)
    GROUP BY staff_id, starts_at
),
stints AS (
    SELECT * FROM person_week WHERE duty IN ('circulator', 'scrub', 'break')
),
shift_overtime AS (
    SELECT own_shifts.week, stints.staff_id,
        greatest(0, minutes_between(own_shifts.ends_at, max(stints.ends_at))) AS minutes
    FROM stints
    ASOF JOIN own_shifts ON own_shifts.staff_id = stints.staff_id AND stints.starts_at >= own_shifts.starts_at
    -- A duty much later than that belongs to a night shift whose own day is not published.
    WHERE stints.starts_at < own_shifts.ends_at + INTERVAL 12 HOUR
    GROUP BY own_shifts.week, stints.staff_id, own_shifts.starts_at, own_shifts.ends_at
),
overtime AS (
    SELECT week, staff_id, sum(minutes) AS minutes FROM shift_overtime GROUP BY week, staff_id
),
on_shift AS (
    SELECT week, staff_id, count(*) AS shifts, sum(minutes_between(starts_at, ends_at)) AS minutes
    FROM own_shifts
    GROUP BY week, staff_id
),
worked AS (
    SELECT week, staff_id, count(DISTINCT case_id) AS cases, count(*) FILTER (WHERE duty = 'break') AS breaks,
        sum(minutes_between(starts_at, ends_at)) FILTER (WHERE duty <> 'break') AS minutes
    FROM stints
    GROUP BY week, staff_id
),
totals AS (
    SELECT week, staff_id, named.name,
        coalesce(on_shift.shifts, 0) AS shifts,
        CAST(coalesce(on_shift.minutes, 0) AS BIGINT) AS shift_minutes,
        coalesce(worked.cases, 0) AS cases,
        CAST(coalesce(worked.minutes, 0) AS BIGINT) AS case_minutes,
        CAST(coalesce(overtime.minutes, 0) AS BIGINT) AS overtime_minutes,
        coalesce(worked.breaks, 0) AS breaks,
        coalesce(worked.minutes, 0) / nullif(on_shift.minutes, 0) AS busy_share
    FROM (SELECT week, staff_id, max(name) AS name FROM nurses GROUP BY week, staff_id) AS named
    LEFT JOIN on_shift USING (week, staff_id)
    LEFT JOIN worked USING (week, staff_id)
    LEFT JOIN overtime USING (week, staff_id)
)
SELECT *, busy_share - avg(busy_share) OVER (PARTITION BY week) AS busy_share_above_mean
FROM totals;

COMMENT ON VIEW nurse_workload IS
    'Each nurse''s and scrub technician''s week: time in cases, overtime, breaks, and load beside the others''.';
COMMENT ON COLUMN nurse_workload.week IS 'The Monday of the week.';
COMMENT ON COLUMN nurse_workload.staff_id IS 'The person.';
COMMENT ON COLUMN nurse_workload.name IS 'The person''s name, if given.';
COMMENT ON COLUMN nurse_workload.shifts IS 'Their shifts on the days with a timed schedule.';
COMMENT ON COLUMN nurse_workload.shift_minutes IS 'The length of those shifts.';
COMMENT ON COLUMN nurse_workload.cases IS 'Cases on which they circulate or scrub.';
COMMENT ON COLUMN nurse_workload.case_minutes IS 'Their minutes in those cases.';
COMMENT ON COLUMN nurse_workload.overtime_minutes IS 'From each shift''s end to the end of its last duty, summed.';
COMMENT ON COLUMN nurse_workload.breaks IS 'Breaks in the published daily rosters.';
COMMENT ON COLUMN nurse_workload.busy_share IS 'case_minutes as a share of shift_minutes.';
COMMENT ON COLUMN nurse_workload.busy_share_above_mean IS 'busy_share less the mean over the week''s nurses; 0 is an even share of the work.';
