"""The bits of `ProblemData.duties` and `ProblemData.relations`."""

# What a person may do in a case, in the order of ALL_DUTIES.
ASSISTS, ANAESTHETISES, CIRCULATES, SCRUBS = 1, 2, 4, 8
NURSES = CIRCULATES | SCRUBS
# The hospital's own roles are the multiples of this. Nobody has one beside another duty.
OWN_ROLE = 16

# How a case relates to a room or a person. SUGGESTED is the room or surgeon that the beds stage had in mind.
PREFERRED, PROMISED, PINNED, SUGGESTED, BARRED = 1, 2, 4, 8, 16
