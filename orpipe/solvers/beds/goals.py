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
# The priorities of the promised cases that have lost their day, and get another. It precedes the pressing.
REBOOKED = "rebooked"
# Where priorities are strict ranks, it begins the name of each one's score. They follow the pressing cases.
RANK = "rank"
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
# The weeks, and the days, by which each case goes before the span's end, times the weight of its priority.
EARLY_WEEKS, EARLY_DAYS = "early_weeks", "early_days"
# Minus the room-days that are opened.
FEW_LISTS = "few_lists"
