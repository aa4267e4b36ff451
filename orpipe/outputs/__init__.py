"""What people and other systems get: the published database, reports, calendars and messages."""
