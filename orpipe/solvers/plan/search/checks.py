"""What can keep a case out of a placement, in the order of checking. A higher number came closer."""

NO_ROOM = 0  # no room has its minutes free in one piece
OUT_OF_HOURS = 1  # the start is outside its eligibility
OUT_OF_TURN = 2  # too near a case that it must follow or precede
OUT_OF_RANK = 3  # on the wrong side of a list's first or last case
SESSION_SPENT = 4  # the session's budget of room time
SURGEON_BUSY = 5  # in another case, or away
SURGEON_SPENT = 6  # the surgeon's budget of minutes or cases
NO_PAUSE = 7
NO_REST = 8
ACCOUNT_SPENT = 9  # beds, or another budget
NO_UNITS = 10  # a timed resource
# These are in the order of `ProblemData.groups`. Each of the hospital's own roles has a number.
NO_ASSISTANT = 11
NO_ANAESTHETIST = 12
NO_NURSES = 13
NO_OWN_ROLE = 14
NO_BOOKED = 1000  # someone whom its pin names cannot join
KEPT_APART = 1001
NO_EXTRA_NURSE = 1002  # for a part of the case that needs more than its crew
NO_BREAK = 1003  # it would leave the nurses too little time for their breaks
FITS = 1004
