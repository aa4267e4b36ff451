-- Which stretches of two hours or more could be released, and how many waiting cases are short enough?
SELECT free.room_id, free.specialty, free.starts_at, free.free_minutes, count(details.case_id) AS short_enough
FROM releasable_block_time AS free
LEFT JOIN week_cases AS waiting ON waiting.week = free.week AND waiting.date IS NULL
LEFT JOIN case_details AS details
    ON details.scope = 'week' AND details.period = waiting.week AND details.case_id = waiting.case_id
    AND details.room_minutes <= free.free_minutes
WHERE free.week = DATE '2027-01-04' AND free.free_minutes >= 120
GROUP BY free.room_id, free.specialty, free.starts_at, free.free_minutes
ORDER BY free.starts_at, free.room_id;
