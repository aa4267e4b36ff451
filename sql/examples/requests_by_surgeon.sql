-- Whose requests are met least often, over all published weeks?
SELECT surgeon_id,
    sum(dates_requested + starts_requested + staff_requested) AS requested,
    sum(dates_met + starts_met + staff_met) AS met
FROM requests_met
GROUP BY surgeon_id
HAVING requested > 0
ORDER BY met / requested, surgeon_id;
