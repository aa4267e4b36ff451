"""Chooses the starts to try in a room's free time, where there are too many to try them all."""

from orpipe.model.clock import DAY
from orpipe.solvers.plan.search import layout as at
from orpipe.solvers.plan.search.board import first_occupant, point_after
from orpipe.solvers.plan.search.layout import NONE, Board, Tables
from orpipe.solvers.search import timelines
from orpipe.solvers.search.chance import below
from orpipe.solvers.search.compiling import inline, inner


@inline
def entries_until(t: Tables, start: int, minute: int) -> int:
    """From a start on the grid to the first that is not before this minute."""
    return (minute - start + t.slot - 1) // t.slot


@inner
def _add_start(t: Tables, b: Board, count: int, minute: int) -> int:
    """Adds the first start from this minute on, if it lies between the gap's first and last."""
    first, last = b.entries[0], b.entries[1]
    start = t.time[t.starts[first]]
    if start < minute < t.time[t.starts[last]] and count < len(b.entries):
        b.entries[count] = first + entries_until(t, start, minute)
        return count + 1
    return count


@inner
def _add_edges(t: Tables, b: Board, index: int, count: int, resource: int) -> int:
    """Adds the starts that put the trial against either end of a room's or a person's free time."""
    day, minutes, point = b.trial[at.DATE], b.trial[at.MINUTES], t.starts[b.entries[0]]
    for place in range(t.hours.shape[2]):
        span = t.hours[resource, day, place]
        count = _add_start(t, b, _add_start(t, b, count, span.start), span.end - minutes)
    last = t.starts[b.entries[1]]
    after = point_after(t, last, t.time[last] + minutes)
    other = first_occupant(t, b, resource, point, after)
    while other != NONE:
        near, pause = b.spots[other], t.pause * (resource == b.trial[at.SURGEON])
        pause = max(0, pause - t.cases[other].cleanup - t.cases[index].prep)
        count = _add_start(t, b, count, near[at.START] + near[at.MINUTES] + pause)
        count = _add_start(t, b, count, near[at.START] - minutes)
        other = first_occupant(t, b, resource, near[at.AFTER], after)
    return count


@inner
def list_starts(t: Tables, b: Board, index: int, number: int, first: int, last: int) -> int:
    """Fills `entries` with starts for the trial in a session, from `first` to `last`. Returns how many.

    Besides every `skip`-th start, it takes those at which something begins or ends: the gap, the case's own
    hours, and the free time of its surgeon, its equipment and one random room or person.
    """
    case, mood, day = t.cases[index], b.mood[0], b.trial[at.DATE]
    if mood.skip == 1 or last - first < 2:
        for entry in range(first, last + 1):
            b.entries[entry - first] = entry
        return last + 1 - first
    b.entries[0], b.entries[1], count = first, last, 2
    ahead = mood.skip - (first - t.sessions[number].first_start + mood.phase) % mood.skip
    for entry in range(first + ahead, last, mood.skip):
        b.entries[count] = entry
        count += 1
    window = t.windows[case.window, day]
    for minute in (window.earliest, window.latest, case.anchor, day * DAY + case.requested_start):
        count = _add_start(t, b, count, minute)
    for resource in (b.trial[at.SURGEON], below(b.random, t.groups[3])):
        if resource != NONE:
            count = _add_edges(t, b, index, count, resource)
    holds = t.holds[t.first_hold[index] : t.first_hold[index + 1]]
    if len(holds):
        surgery = b.trial[at.MINUTES] - case.prep - case.cleanup
        start, latest = t.time[t.starts[first]], t.time[t.starts[last]]
        stocked = timelines.earliest_start(b.free, holds, start, latest, case.prep, surgery, case.cleanup)
        count = _add_start(t, b, count, stocked)
    mood.steps += at.STEPS_TO_LIST
    return count
