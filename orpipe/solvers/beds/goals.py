"""The names of the goals that the optimiser raises, and the strict order in which it ranks them."""

import math

# A goal is a name or, for occupancy, a rank: goal n is the occupancy of the ward-day that is nth lowest.
Goal = str | int
# A value for each goal: a selection's own, or the least that it must have.
Figures = dict[Goal, float]
# Goals in strict order, each with a cap. One that has reached its cap is met, and more of it earns nothing.
Hierarchy = list[tuple[Goal, float]]
NO_CAP = math.inf

# The cases that must be admitted: the pins, and later every committed case that may still change rooms.
REQUIRED = "required"
# The due and pressing cases' priorities. They come next, in this order.
URGENT = ("due_priority", "due_priority_done", "pressing_priority")
# The promised cases that keep their room, surgeon and wards.
UNMOVED = "unmoved"
# The lowest occupancy of any ward-day.
LEVEL = 0
# Minus the room-days that change specialty from last week's block plan.
BLOCKS_KEPT = "blocks_kept"
# The overdue cases' priorities, times the days by which each goes before the last.
SOONER = "overdue_days_gained"
# The cases that go on a day that they prefer.
PREFERRED_DAYS = "preferred_days"
# The occupancy of all ward-days, lowest first. It only steers a search, and has no figure.
EVENNESS = "evenness"
