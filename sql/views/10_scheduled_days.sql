CREATE VIEW scheduled_days AS
WITH published_days AS (
    SELECT period AS date FROM versions WHERE scope = 'day' AND is_current
),
planned_weeks AS (
    SELECT week FROM weekly_plan
    UNION
    SELECT period FROM solves WHERE stage IN ('plan', 'teams')
),
planned_days AS (
    SELECT week + CAST(days.later AS INTEGER) AS date, week
    FROM planned_weeks, range(7) AS days (later)
)
SELECT CAST(date_trunc('week', date) AS DATE) AS week, date, 'day' AS scope, date AS period
FROM published_days
UNION ALL
SELECT week, date, 'week', week
FROM planned_days
WHERE date NOT IN (SELECT date FROM published_days);

COMMENT ON VIEW scheduled_days IS
    'Each date that has a timed schedule, and the publication in force: the day''s own, else its week''s.';
COMMENT ON COLUMN scheduled_days.week IS 'The Monday of the week.';
COMMENT ON COLUMN scheduled_days.date IS 'The operating day.';
COMMENT ON COLUMN scheduled_days.scope IS 'day if the day is published, else week.';
COMMENT ON COLUMN scheduled_days.period IS 'The day, or the week''s Monday.';
