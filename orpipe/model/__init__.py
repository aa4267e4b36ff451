"""What a hospital is: its entities, calendars, tables, settings and rules. It reads and solves nothing."""
