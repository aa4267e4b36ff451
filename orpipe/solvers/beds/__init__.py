"""Who is operated on this week, and on which day."""
