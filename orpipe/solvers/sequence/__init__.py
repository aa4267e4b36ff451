"""The day's order, rooms and surgeons, to the minute."""
