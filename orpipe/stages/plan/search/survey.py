"""Tests cases against a board without changing it."""

from orpipe.search.reference import by_reference
from orpipe.stages.plan.search.board import (
    has_time,
    is_free,
    is_on_shift,
    pick_ward,
    point_after,
)
from orpipe.stages.plan.search.crew import pick_crew
from orpipe.stages.plan.search.insertion import start_range
from orpipe.stages.plan.search.layout import (
    AFTER,
    FIRST,
    FITS,
    MINUTES,
    NO_BED,
    NO_BED_AT_ALL,
    NO_ROOM,
    NO_SURGEON,
    NONE,
    ROOM,
    SESSION,
    SURGEON,
    SURGEON_LIMIT,
    Array,
    Board,
    Record,
    Tables,
    inner,
    kernel,
)


@inner
def _blocker(t: Tables, b: Board, index: int, number: int, option: Record, has_bed: bool) -> int:
    """The furthest test that some start in this session reaches."""
    shape, session, spot = t.shapes[t.cases[index].shape], t.sessions[number], b.trial
    surgeon, minutes, furthest = option.surgeon, option.minutes, NO_ROOM
    first_start, after_start = start_range(shape, session)
    for entry in range(first_start, after_start):
        first = t.starts[entry]
        start = t.time[first]
        if b.occupant[session.room, first] != NONE or not session.open <= start <= session.close - minutes:
            continue
        after = point_after(t.time, first, start + minutes)
        if not is_free(b.occupant, session.room, first, after):
            continue
        if surgeon != NONE and not (
            is_on_shift(t.shifts, surgeon, session.day, start, start + minutes)
            and is_free(b.occupant, surgeon, first, after)
        ):
            furthest = max(furthest, NO_SURGEON)
        elif surgeon != NONE and not has_time(b.spare, surgeon, session.day, minutes):
            return SURGEON_LIMIT
        elif not has_bed:
            return NO_BED
        elif not b.unstaffed[first]:
            spot[SESSION], spot[FIRST], spot[AFTER], spot[MINUTES] = number, first, after, minutes
            spot[ROOM], spot[SURGEON] = session.room, surgeon
            furthest = max(furthest, pick_crew(t, b, index, spot))
            if furthest == FITS:
                break
            b.unstaffed[first] = True
    return furthest


@kernel
def find_blockers(tables: Tables, board: Board, cases: Array, found: Array) -> None:
    """For each case, the test that stops it where it comes closest to fitting, or FITS."""
    t, b = by_reference(tables), by_reference(board)
    for place in range(len(cases)):
        case = t.cases[cases[place]]
        shape, furthest, has_any_bed, lacks_bed = t.shapes[case.shape], NO_ROOM, False, False
        for option in range(shape.first_option, shape.after_option):
            day, has_bed = NONE, False
            for number in range(len(t.sessions)):
                if furthest == FITS or not (
                    t.takes[shape.fit, number] and shape.days >> t.sessions[number].day & 1
                ):
                    continue
                if day != t.sessions[number].day:
                    day = t.sessions[number].day
                    has_bed = not shape.stay or pick_ward(t.wards, b.beds, case, shape, day) != NONE
                    has_any_bed, lacks_bed = has_any_bed or has_bed, lacks_bed or not has_bed
                    for point in range(len(b.unstaffed)):
                        b.unstaffed[point] = False
                furthest = max(furthest, _blocker(t, b, cases[place], number, t.options[option], has_bed))
        found[place] = NO_BED_AT_ALL if lacks_bed and not has_any_bed else furthest
