-- Which specialties fill their blocks, and how much of their time goes to others?
SELECT specialty, sum(block_minutes) / 60 AS block_hours,
    round(100 * sum(own_minutes) / sum(block_minutes)) AS percent_own,
    round(100 * sum(other_minutes) / sum(block_minutes)) AS percent_others
FROM block_utilisation
GROUP BY specialty
ORDER BY percent_own, specialty;
