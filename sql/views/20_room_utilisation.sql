CREATE VIEW room_utilisation AS
WITH all_sessions AS (
    SELECT days.week, hours.date, hours.room_id, hours.starts_at, hours.ends_at,
        coalesce(hours.reserve_minutes, 0) >= minutes_between(hours.starts_at, hours.ends_at) AS is_reserved
    FROM room_hours AS hours
    JOIN scheduled_days AS days ON days.scope = hours.scope AND days.period = hours.period AND days.date = hours.date
),
sessions AS (FROM all_sessions WHERE NOT is_reserved),
-- A case counts with the last session of its room to open by its start.
elective AS (
    SELECT s.*
    FROM current_schedule AS s
    ASOF LEFT JOIN all_sessions AS own ON own.date = s.date AND own.room_id = s.room_id AND own.starts_at <= s.room_in
    WHERE s.room_id IS NOT NULL AND own.is_reserved IS NOT true
),
opening AS (
    SELECT week, date, room_id, sum(minutes_between(starts_at, ends_at)) AS open_minutes
    FROM sessions
    GROUP BY week, date, room_id
),
booked AS (
    SELECT week, date, room_id, count(*) AS cases, sum(minutes_between(room_in, room_out)) AS minutes
    FROM elective
    GROUP BY week, date, room_id
),
in_hours AS (
    SELECT week, date, room_id,
        sum(greatest(0, minutes_between(greatest(room_in, starts_at), least(room_out, ends_at)))) AS minutes
    FROM elective
    JOIN sessions USING (week, date, room_id)
    GROUP BY week, date, room_id
)
SELECT week, date, room_id,
    coalesce(booked.cases, 0) AS cases,
    CAST(coalesce(open_minutes, 0) AS BIGINT) AS open_minutes,
    CAST(coalesce(in_hours.minutes, 0) AS BIGINT) AS used_minutes,
    CAST(coalesce(booked.minutes, 0) - coalesce(in_hours.minutes, 0) AS BIGINT) AS overtime_minutes,
    coalesce(in_hours.minutes, 0) / nullif(opening.open_minutes, 0) AS utilisation
FROM opening
FULL JOIN booked USING (week, date, room_id)
LEFT JOIN in_hours USING (week, date, room_id);

COMMENT ON VIEW room_utilisation IS
    'How much of each room''s opening time is booked, on each day with a timed schedule. Sessions that are wholly reserved for emergencies are left out.';
COMMENT ON COLUMN room_utilisation.week IS 'The Monday of the week.';
COMMENT ON COLUMN room_utilisation.date IS 'The operating day.';
COMMENT ON COLUMN room_utilisation.room_id IS 'The operating room.';
COMMENT ON COLUMN room_utilisation.cases IS 'The cases in the room.';
COMMENT ON COLUMN room_utilisation.open_minutes IS 'How long it is open.';
COMMENT ON COLUMN room_utilisation.used_minutes IS 'Room time of cases within opening hours.';
COMMENT ON COLUMN room_utilisation.overtime_minutes IS 'Room time of cases outside opening hours.';
COMMENT ON COLUMN room_utilisation.utilisation IS 'used_minutes as a share of open_minutes.';
