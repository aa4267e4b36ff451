"""Chooses the starts to try in a room's free time, where there are too many to try them all.

A start is given as an *entry*: its position in `ProblemData.starts`.
"""

from orpipe.model.clock import DAY
from orpipe.solvers.arrays import NONE
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search.layout import ProblemData, SessionRow, State, Window
from orpipe.solvers.plan.search.parameters import STEPS_TO_LIST_STARTS
from orpipe.solvers.plan.search.state import first_occupant, point_after
from orpipe.solvers.search import timelines
from orpipe.solvers.search.chance import below
from orpipe.solvers.search.compiling import inline, inner


@inline
def start_range(window: Window, session: SessionRow) -> tuple[int, int]:
    """The first entry that a case may have in a session, and one past the last."""
    if window.entry != NONE:
        return window.entry, window.entry + 1
    return session.first_start, session.after_start


@inline
def entries_until(data: ProblemData, start: int, minute: int) -> int:
    """The entries from a start on the grid to the first that is not before this minute."""
    return (minute - start + data.slot - 1) // data.slot


@inner
def _add_start(data: ProblemData, state: State, count: int, minute: int) -> int:
    """Adds the first start from this minute on, if it lies between the gap's first and last."""
    first, last = state.entries[0], state.entries[1]
    start = data.time[data.starts[first]]
    if start < minute < data.time[data.starts[last]] and count < len(state.entries):
        state.entries[count] = first + entries_until(data, start, minute)
        return count + 1
    return count


@inner
def _add_edges(data: ProblemData, state: State, index: int, count: int, resource: int) -> int:
    """Adds the starts that put the trial against either end of a room's or a person's free time."""
    day, minutes = state.trial[col.DAY], state.trial[col.MINUTES]
    for position in range(data.hours.shape[2]):
        span = data.hours[resource, day, position]
        count = _add_start(data, state, count, span.start)
        count = _add_start(data, state, count, span.end - minutes)
    first, last = data.starts[state.entries[0]], data.starts[state.entries[1]]
    after = point_after(data, last, data.time[last] + minutes)
    other = first_occupant(data, state, resource, first, after)
    while other != NONE:
        near, pause = state.placements[other], data.pause * (resource == state.trial[col.SURGEON])
        pause = max(0, pause - data.cases[other].cleanup - data.cases[index].prep)
        count = _add_start(data, state, count, near[col.START] + near[col.MINUTES] + pause)
        count = _add_start(data, state, count, near[col.START] - minutes)
        other = first_occupant(data, state, resource, near[col.AFTER], after)
    return count


@inner
def list_starts(data: ProblemData, state: State, index: int, session: int, first: int, last: int) -> int:
    """Fills `entries` with starts for the trial in a session, from `first` to `last`. Returns how many.

    Besides every `skip`-th start, it takes those at which something begins or ends: the gap, the case's own
    hours, the surgeons' lists, and the free time of its surgeon, its equipment and one random room or person.
    """
    case, insertion, day = data.cases[index], state.insertion[0], state.trial[col.DAY]
    if insertion.skip == 1 or last - first < 2:
        for entry in range(first, last + 1):
            state.entries[entry - first] = entry
        return last + 1 - first
    state.entries[0], state.entries[1], count = first, last, 2
    ahead = insertion.skip - (first - data.sessions[session].first_start + insertion.phase) % insertion.skip
    for entry in range(first + ahead, last, insertion.skip):
        state.entries[count] = entry
        count += 1
    window = data.windows[case.window, day]
    for minute in (window.earliest, window.latest, case.anchor, day * DAY + case.preferred_earliest):
        count = _add_start(data, state, count, minute)
    if case.preferred_latest != case.preferred_earliest:
        count = _add_start(data, state, count, day * DAY + case.preferred_latest)
    for resource in (state.trial[col.SURGEON], below(state.random, len(data.rests))):
        if resource != NONE:
            count = _add_edges(data, state, index, count, resource)
    for position in range(data.owned.shape[1]):
        count = _add_start(data, state, count, data.owned[session, position].start)
        count = _add_start(data, state, count, data.owned[session, position].end)
    holds = data.holds[data.first_hold[index] : data.first_hold[index + 1]]
    if len(holds):
        surgery = state.trial[col.MINUTES] - case.prep - case.cleanup
        start, latest = data.time[data.starts[first]], data.time[data.starts[last]]
        supplied = timelines.earliest_start(
            state.free_units, holds, start, latest, case.prep, surgery, case.cleanup
        )
        count = _add_start(data, state, count, supplied)
    insertion.steps += STEPS_TO_LIST_STARTS
    return count
