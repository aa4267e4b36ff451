"""The columns of a placement, which says where and when a case is done, and by whom."""

# NONE for a case that is not placed, whose other columns then mean nothing.
SESSION = 0
# The day of the week, the minute of room_in, and the room time.
DAY, START, MINUTES = 1, 2, 3
# The first point that the case covers, and one past the last.
FIRST, AFTER = 4, 5
# Its way to meet the budgets, as `primitives.arrays.Ledger` numbers them.
MODE = 6
# These hold a resource or NONE. The crew has all the columns from CREW on.
ROOM, SURGEON, CREW = 7, 8, 9
