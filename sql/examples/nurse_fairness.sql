-- Who does the overtime, and who carries more than an even share of the work?
SELECT staff_id, sum(overtime_minutes) AS overtime_minutes,
    round(100 * avg(busy_share_above_mean)) AS points_above_mean
FROM nurse_workload
GROUP BY staff_id
ORDER BY overtime_minutes DESC, points_above_mean DESC, staff_id;
