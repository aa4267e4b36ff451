-- How full is each room, week by week?
SELECT week, room_id, sum(cases) AS cases,
    round(100 * sum(used_minutes) / sum(open_minutes)) AS percent_used,
    sum(overtime_minutes) AS overtime_minutes
FROM room_utilisation
GROUP BY week, room_id
ORDER BY week, room_id;
