-- Where are the longest waits, after the latest published week?
SELECT specialty, scheduled, still_waiting, longest_days_waiting, waiting_past_due
FROM waiting_times
WHERE week = (SELECT max(week) FROM waiting_times)
ORDER BY longest_days_waiting DESC NULLS LAST, specialty;
