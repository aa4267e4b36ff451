-- Who must be told what, after the latest version of a day?
SELECT staff_id, message
FROM changes
JOIN versions USING (version)
WHERE versions.scope = 'day' AND versions.period = DATE '2027-01-05' AND is_current AND staff_id IS NOT NULL
ORDER BY staff_id, message;
