-- Where is nurse N001 this week?
SELECT starts_at, ends_at, duty, room_id, case_id
FROM person_week
WHERE staff_id = 'N001' AND week = DATE '2027-01-04'
ORDER BY starts_at;
