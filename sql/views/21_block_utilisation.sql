CREATE VIEW block_utilisation AS
WITH shares AS (
    SELECT b.week, b.date, b.room_id, b.specialty, b.starts_at, b.ends_at, s.case_id,
        coalesce(s.specialty = b.specialty, false) AS is_own,
        CASE WHEN s.case_id IS NULL THEN 0
            ELSE minutes_between(greatest(s.room_in, b.starts_at), least(s.room_out, b.ends_at))
        END AS minutes
    FROM block_plan AS b
    JOIN scheduled_days AS days ON days.date = b.date
    LEFT JOIN current_schedule AS s
        ON s.date = b.date AND s.room_id = b.room_id AND s.room_in < b.ends_at AND s.room_out > b.starts_at
    ANTI JOIN room_hours AS hours
        ON hours.scope = days.scope AND hours.period = days.period AND hours.date = b.date AND hours.room_id = b.room_id
        AND hours.starts_at <= b.starts_at AND b.ends_at <= hours.ends_at
        AND hours.reserve_minutes >= minutes_between(hours.starts_at, hours.ends_at)
)
SELECT week, date, room_id, specialty, starts_at, ends_at,
    count(case_id) AS cases,
    minutes_between(starts_at, ends_at) AS block_minutes,
    CAST(sum(CASE WHEN is_own THEN minutes ELSE 0 END) AS BIGINT) AS own_minutes,
    CAST(sum(CASE WHEN is_own THEN 0 ELSE minutes END) AS BIGINT) AS other_minutes,
    sum(CASE WHEN is_own THEN minutes ELSE 0 END) / nullif(minutes_between(starts_at, ends_at), 0) AS utilisation
FROM shares
GROUP BY week, date, room_id, specialty, starts_at, ends_at;

COMMENT ON VIEW block_utilisation IS
    'How each block is used, on each day with a timed schedule. A wholly reserved session is nobody''s block.';
COMMENT ON COLUMN block_utilisation.week IS 'The Monday of the week.';
COMMENT ON COLUMN block_utilisation.date IS 'The operating day.';
COMMENT ON COLUMN block_utilisation.room_id IS 'The operating room.';
COMMENT ON COLUMN block_utilisation.specialty IS 'Whose block it is.';
COMMENT ON COLUMN block_utilisation.starts_at IS 'When the block starts.';
COMMENT ON COLUMN block_utilisation.ends_at IS 'When it ends.';
COMMENT ON COLUMN block_utilisation.cases IS 'The cases that lie in it, wholly or partly.';
COMMENT ON COLUMN block_utilisation.block_minutes IS 'Its length.';
COMMENT ON COLUMN block_utilisation.own_minutes IS 'Minutes used by its own specialty.';
COMMENT ON COLUMN block_utilisation.other_minutes IS 'Minutes used by other specialties.';
COMMENT ON COLUMN block_utilisation.utilisation IS 'own_minutes as a share of block_minutes.';
