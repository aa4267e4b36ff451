CREATE VIEW waiting_times AS
SELECT week, specialty,
    count(date) AS scheduled,
    median(date - listed_on) AS median_days_to_surgery,
    max(date - listed_on) AS longest_days_to_surgery,
    count(*) FILTER (WHERE date > due_by) AS scheduled_late,
    count(*) FILTER (WHERE date IS NULL) AS still_waiting,
    median(week + 6 - listed_on) FILTER (WHERE date IS NULL) AS median_days_waiting,
    max(week + 6 - listed_on) FILTER (WHERE date IS NULL) AS longest_days_waiting,
    count(*) FILTER (WHERE date IS NULL AND due_by <= week + 6) AS waiting_past_due
FROM week_cases
GROUP BY week, specialty;

COMMENT ON VIEW waiting_times IS
    'How long each specialty''s patients have waited, for each published week.';
COMMENT ON COLUMN waiting_times.week IS 'The Monday of the week.';
COMMENT ON COLUMN waiting_times.specialty IS 'The surgical specialty.';
COMMENT ON COLUMN waiting_times.scheduled IS 'Cases that have a day this week.';
COMMENT ON COLUMN waiting_times.median_days_to_surgery IS 'Their median days from listing to surgery.';
COMMENT ON COLUMN waiting_times.longest_days_to_surgery IS 'The longest of those waits.';
COMMENT ON COLUMN waiting_times.scheduled_late IS 'Scheduled cases that go after their due date.';
COMMENT ON COLUMN waiting_times.still_waiting IS 'Cases that have no day this week.';
COMMENT ON COLUMN waiting_times.median_days_waiting IS 'Their median days from listing to the week''s Sunday.';
COMMENT ON COLUMN waiting_times.longest_days_waiting IS 'The longest of those waits.';
COMMENT ON COLUMN waiting_times.waiting_past_due IS 'Waiting cases that are due by the week''s Sunday.';
