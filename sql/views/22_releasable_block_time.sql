CREATE VIEW releasable_block_time AS
WITH open_blocks AS (
    SELECT b.week, b.date, b.room_id, b.specialty,
        greatest(b.starts_at, hours.starts_at) AS opens,
        least(b.ends_at, hours.ends_at - to_minutes(coalesce(hours.reserve_minutes, 0))) AS closes
    FROM block_plan AS b
    JOIN scheduled_days AS days ON days.date = b.date
    JOIN room_hours AS hours
        ON hours.scope = days.scope AND hours.period = days.period AND hours.date = b.date AND hours.room_id = b.room_id
    WHERE opens < closes
),
taken AS (
    SELECT b.*, s.room_in, s.room_out
    FROM open_blocks AS b
    JOIN current_schedule AS s
        ON s.date = b.date AND s.room_id = b.room_id AND s.room_in < b.closes AND s.room_out > b.opens
    UNION ALL
    SELECT b.*, shut.starts_at, shut.ends_at
    FROM open_blocks AS b
    JOIN interruptions AS shut
        ON shut.date = b.date AND shut.room_id = b.room_id AND shut.starts_at < b.closes AND shut.ends_at > b.opens
    UNION ALL
    -- The block's end closes its last stretch.
    SELECT *, closes, closes FROM open_blocks
),
stretches AS (
    SELECT week, date, room_id, specialty,
        coalesce(max(room_out) OVER earlier, opens) AS starts_at, room_in AS ends_at
    FROM taken
    WINDOW earlier AS (
        PARTITION BY date, room_id, specialty, opens ORDER BY room_in ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
)
SELECT week, date, room_id, specialty, starts_at, ends_at, minutes_between(starts_at, ends_at) AS free_minutes
FROM stretches
WHERE minutes_between(starts_at, ends_at) >= 30;

COMMENT ON VIEW releasable_block_time IS
    'Unbroken stretches of 30 minutes or more in which a block''s room is open and has no case. A session''s reserve is taken off its end.';
COMMENT ON COLUMN releasable_block_time.week IS 'The Monday of the week.';
COMMENT ON COLUMN releasable_block_time.date IS 'The operating day.';
COMMENT ON COLUMN releasable_block_time.room_id IS 'The operating room.';
COMMENT ON COLUMN releasable_block_time.specialty IS 'Whose block it is.';
COMMENT ON COLUMN releasable_block_time.starts_at IS 'When the free stretch starts.';
COMMENT ON COLUMN releasable_block_time.ends_at IS 'When it ends.';
COMMENT ON COLUMN releasable_block_time.free_minutes IS 'Its length.';
