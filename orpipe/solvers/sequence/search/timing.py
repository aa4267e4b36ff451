"""Compiled: from the order, rooms and surgeons of the cases to their times and cost.

Each pass begins with a move's affected cases, and goes on to a neighbour only where times have changed.
"""

import math

from orpipe.solvers.arrays import NONE
from orpipe.solvers.search import budgets, timelines
from orpipe.solvers.search.compiling import inline, inner
from orpipe.solvers.search.records import Records
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.objective import CHANGE_MINUTES
from orpipe.solvers.sequence.search import hand_offs, lists
from orpipe.solvers.sequence.search.state import (
    NO_RESOURCE,
    Resource,
    Slot,
    State,
    Window,
)

# What linking the lists costs beside its cases, in cases timed.
LINKING_WORK = 4


@inner
def start_early(state: State) -> int:
    """The forward pass: each affected case at its earliest. Returns the first that does not fit, or NONE."""
    control, position = state.control[0], 0
    while control.has_side_rules and position < control.count:
        index = state.affected[position]
        set_timed(state, index, 0)
        for choice in range(state.cases[index].first_follower, state.cases[index].end_follower):
            lists.affect(state, state.choices[choice])
        position += 1
    lists.link(state)
    control.work += LINKING_WORK + control.count
    position = 0
    while position < control.count:
        index = state.affected[position]
        if state.trial[index].room != NO_RESOURCE:
            if not _start(state, index):
                return index
            _propagate(state, index)
        position += 1
    return NONE


@inline
def _start(state: State, index: int) -> bool:
    control, windows, case, slot = state.control[0], state.windows, state.cases[index], state.trial[index]
    room = state.resources[slot.room if case.is_guest else state.open_to[slot.room, slot.surgeon]]
    surgeon, prep = state.resources[slot.surgeon], case.prep
    surgery = state.minutes[index, slot.surgeon]
    length, start = prep + surgery + case.cleanup, max(min(slot.release, case.latest), case.earliest, 0)
    slot.surgeon_cases, slot.surgeon_minutes = 1, surgery
    if slot.room_before != NONE:
        start = max(start, state.trial[slot.room_before].early_end)
    if slot.surgeon_before != NONE:
        before = state.trial[slot.surgeon_before]
        start = max(start, before.early_closure + control.pause - prep)
        slot.surgeon_cases += before.surgeon_cases
        slot.surgeon_minutes += before.surgeon_minutes
    for choice in range(case.first_giver, case.end_giver):
        giver = state.choices[choice]
        control.work += hand_offs.WORK
        if state.trial[giver].early_end > start and hand_offs.holds(state, giver, index):
            start = state.trial[giver].early_end
    while True:
        start, room_end = _fit(windows, room, start, length, control.allowed_overrun)
        incision, surgeon_end = _fit(windows, surgeon, start + prep, surgery, control.allowed_overrun)
        later = incision - prep
        if control.has_side_rules and later == start:
            later, room_end = _after_side_rules(state, index, start, room_end)
        if later > case.latest:
            return False
        if later == start:
            break
        start = later
    slot.start, slot.incision = start, incision
    slot.closure = slot.early_closure = incision + surgery
    slot.end = slot.early_end = start + length
    slot.limit = min(case.latest, room_end - length, surgeon_end - surgery - prep)
    if slot.surgeon != NO_RESOURCE and (
        slot.surgeon_cases > surgeon.most_cases or slot.surgeon_minutes > surgeon.most_minutes
    ):
        return False
    return not control.has_side_rules or _admit(state, index)


@inline
def _propagate(state: State, index: int) -> None:
    """Adds to the affected cases the later ones whose start or totals this one has changed."""
    case, old, new = state.cases[index], state.current[index], state.trial[index]
    if new.early_end != old.early_end or new.elective != old.elective or new.bar != old.bar:
        _reach(state, new.room_after)
        for choice in range(case.first_follower, case.end_follower):
            if state.trial[state.choices[choice]].room != NO_RESOURCE:
                _reach(state, state.choices[choice])
        for choice in range(case.first_taker, case.end_taker):
            taker = state.choices[choice]
            if _may_move(state.trial[taker], old, new) and hand_offs.holds(state, index, taker):
                _reach(state, taker)
    if (
        new.early_closure != old.early_closure
        or new.surgeon_minutes != old.surgeon_minutes
        or new.surgeon_cases != old.surgeon_cases
    ):
        _reach(state, new.surgeon_after)


@inline
def _may_move(later: Slot, old: Slot, new: Slot) -> bool:
    """Whether its earliest start is, or was, set by this case's end."""
    return max(old.early_end, new.early_end) >= later.early_end - later.end + later.start


@inner
def _reach(state: State, index: int) -> None:
    if lists.affect_in_order(state, index):
        state.control[0].work += 1
        set_timed(state, index, 0)


@inner
def _after_side_rules(state: State, index: int, start: int, end: int) -> tuple[int, int]:
    """The first start that earlier cases, the surgeon's rest and units might allow, and the latest exit."""
    case, slot = state.cases[index], state.trial[index]
    surgery, clear = state.minutes[index, slot.surgeon], state.resources[slot.surgeon].clear
    length, later = case.prep + surgery + case.cleanup, start
    for choice in range(case.first_before, case.end_before):
        before = state.trial[state.choices[choice]]
        later = max(later, before.early_end if before.is_timed and before.key < slot.key else 2 * NEVER)
    later, clear_end = _fit(state.windows, state.resources[clear], later, length, 0)
    if later == start and case.first_hold < case.end_hold:
        holds, last = (
            state.holds[case.first_hold : case.end_hold],
            end + state.control[0].allowed_overrun - length,
        )
        later = timelines.earliest_start(state.free, holds, start, last, case.prep, surgery, case.cleanup)
    return later, min(end, clear_end)


@inner
def _admit(state: State, index: int) -> bool:
    """Takes the case's units and charges, if its rank, its session's budget and its accounts allow it."""
    case, slot = state.cases[index], state.trial[index]
    slot.elective, slot.bar = (slot.end - slot.start) * case.is_elective, case.bar
    if slot.room_before != NONE:
        before = state.trial[slot.room_before]
        slot.elective, slot.bar = slot.elective + before.elective, max(slot.bar, before.bar)
        if case.rank < before.bar:
            return False
    if slot.elective > state.resources[slot.room].most_minutes:
        return False
    if budgets.overdrawn(state.left, state.first_charge, state.charges, slot.mode) != NONE:
        mode = budgets.affordable(
            state.left, state.first_charge, state.charges, case.first_mode, case.end_mode
        )
        if mode == NONE:
            return False
        slot.mode = mode
    set_timed(state, index, 1)
    return True


@inner
def set_timed(state: State, index: int, is_timed: int) -> None:
    """A slot that is timed holds its units and bears its charges."""
    case, slot, sign = state.cases[index], state.trial[index], 2 * is_timed - 1
    if slot.is_timed != is_timed:
        slot.is_timed = is_timed
        holds, surgery = state.holds[case.first_hold : case.end_hold], slot.closure - slot.incision
        timelines.take(state.free, holds, slot.start, case.prep, surgery, case.cleanup, sign)
        budgets.spend(state.left, state.first_charge, state.charges, slot.mode, sign)
        state.control[0].work += 1 + len(holds)


@inner
def undo(state: State) -> None:
    """Takes the move back, with the units and charges of its cases."""
    affected, current, trial, has_side_rules = (
        state.affected,
        state.current,
        state.trial,
        state.control[0].has_side_rules,
    )
    for position in range(state.control[0].count):
        index = affected[position]
        if has_side_rules:
            set_timed(state, index, 0)
        trial[index] = current[index]
        if current[index].is_timed:
            trial[index].is_timed = 0
            set_timed(state, index, 1)


@inline
def _fit(
    windows: Records[Window], resource: Resource, start: int, minutes: int, allowed_overrun: int
) -> tuple[int, int]:
    """The first time from `start` at which the minutes lie in a window, and that window's end."""
    for index in range(resource.first_window, resource.end_window):
        window = windows[index]
        first = max(start, window.start)
        if first + minutes <= window.end + (allowed_overrun if index == resource.end_window - 1 else 0):
            return first, window.end
    return 2 * NEVER, 0


@inner
def finish_late(state: State) -> float:
    """The backward pass: puts each affected case off as far as ends no room or surgeon later.

    Returns the change in cost, or infinity if the schedule cannot stand.
    """
    control, change = state.control[0], 0.0
    position = control.count - 1
    while position >= 0:
        index = state.affected[position]
        case, old, slot = state.cases[index], state.current[index], state.trial[index]
        slot.cost, slot.overrun = 0.0, 0
        if slot.room != NO_RESOURCE:
            shift = slot.early_end + _free_delay(state, index) - slot.end
            if not control.has_side_rules:
                _shift(slot, shift)
            elif shift and not _shift_with_units(state, index, shift):
                return math.inf
            slot.overrun = max(0, slot.start - slot.limit)
            slot.cost = _cost(state, index)
            if (
                slot.start != old.start
                or old.room == NO_RESOURCE
                or (control.keeps_lists and slot.room != old.room)
            ):
                count = control.count
                lists.affect_in_order(state, slot.room_before)
                lists.affect_in_order(state, slot.surgeon_before)
                for choice in range(case.first_before, case.end_before):
                    lists.affect_in_order(state, state.choices[choice])
                for choice in range(case.first_giver, case.end_giver):
                    giver = state.choices[choice]
                    is_near = state.trial[giver].end >= min(old.start, slot.start)
                    if is_near and hand_offs.holds(state, giver, index):
                        lists.affect_in_order(state, giver)
                position += control.count - count
                control.work += control.count - count
        change += slot.cost - old.cost
        position -= 1
    return change


@inline
def _free_delay(state: State, index: int) -> int:
    """How far the case can be put off from its earliest start at no cost."""
    case, slot, trial = state.cases[index], state.trial[index], state.trial
    if slot.room_after == NONE or state.control[0].keeps_lists:
        return 0
    delay = min(slot.limit, slot.until) - (slot.early_end - slot.end + slot.start)
    delay = min(delay, trial[slot.room_after].start - slot.early_end)
    if slot.surgeon_after != NONE:
        delay = min(delay, trial[slot.surgeon_after].incision - state.control[0].pause - slot.early_closure)
    elif slot.surgeon != NO_RESOURCE and (
        slot.surgeon_before != NONE or state.resources[slot.surgeon].idle_from != NEVER
    ):
        return 0
    for choice in range(case.first_follower, case.end_follower):
        if trial[state.choices[choice]].room != NO_RESOURCE:
            delay = min(delay, trial[state.choices[choice]].start - slot.early_end)
    for choice in range(case.first_taker, case.end_taker):
        taker = state.choices[choice]
        if trial[taker].start - slot.early_end < delay and hand_offs.holds(state, index, taker):
            delay = trial[taker].start - slot.early_end
    return max(0, delay)


@inline
def _shift(slot: Slot, minutes: int) -> None:
    slot.start += minutes
    slot.incision += minutes
    slot.closure += minutes
    slot.end += minutes


@inner
def _shift_with_units(state: State, index: int, minutes: int) -> bool:
    """Only if they are free then. False if they are not, and the case cannot stay where it is."""
    case, slot = state.cases[index], state.trial[index]
    set_timed(state, index, 0)
    holds, surgery = state.holds[case.first_hold : case.end_hold], slot.closure - slot.incision
    short = timelines.blocker(state.free, holds, slot.start + minutes, case.prep, surgery, case.cleanup)
    _shift(slot, minutes * (short == timelines.FITS))
    set_timed(state, index, 1)
    return short == timelines.FITS or minutes > 0


@inline
def _cost(state: State, index: int) -> float:
    """A case bears the idle time after it, and the first of a list that before it too."""
    control, case, slot = state.control[0], state.cases[index], state.trial[index]
    room, surgeon = state.resources[slot.room], state.resources[slot.surgeon]
    cost = control.overrun * slot.overrun + case.haste * (slot.start - case.earliest)
    if control.keeps_lists and slot.surgeon != NO_RESOURCE:
        cost += _run_cost(state, slot, case.is_elective)
    # A room that only emergencies use has no list to keep busy, so waiting for them there is free.
    is_alone = slot.room_before == NONE and slot.room_after == NONE
    has_list = not control.keeps_lists or case.is_elective or (room.most_minutes > 0 and not is_alone)
    if slot.room_before == NONE:
        cost += has_list * (control.vacant + control.late_start) * (slot.start - room.idle_from)
    if slot.room_after == NONE:
        cost += control.overtime * max(0, slot.end - room.close)
    else:
        cost += has_list * control.vacant * (state.trial[slot.room_after].start - slot.end)
        cost += control.mixing * (state.cases[slot.room_after].specialty != case.specialty)
    if slot.surgeon != NO_RESOURCE and slot.surgeon_before == NONE:
        cost += control.waiting * max(0, slot.incision - surgeon.idle_from)
    if slot.surgeon_after != NONE:
        cost += control.waiting * (state.trial[slot.surgeon_after].incision - slot.closure)
    if case.is_anchored:
        is_changed = slot.surgeon != case.anchor_surgeon or room.name != case.anchor_room
        cost += case.movement * max(0, slot.start - case.anchor) + case.early * max(
            0, case.anchor - slot.start
        )
        cost += case.movement * CHANGE_MINUTES * is_changed + control.leaving * (
            slot.surgeon != case.anchor_surgeon
        )
        is_off_time, loses = (
            int(not case.asked_from <= slot.start <= case.asked_until),
            state.loses_request[index],
        )
        cost += control.request * (is_off_time + loses[slot.room] + loses[slot.surgeon])
    return cost


@inner
def _run_cost(state: State, slot: Slot, is_elective: bool) -> float:
    """For the breaks in its surgeon's run. Another's case in between costs half on either side.

    Going to an emergency in another room, and coming back, is no break: a list would move to avoid it.
    """
    control, resources = state.control[0], state.resources
    room, last_room = resources[slot.room].name, resources[slot.surgeon].last_room
    other_follows = slot.room_after != NONE and slot.room_after != slot.surgeon_after
    splits = 0.0
    if slot.surgeon_after != NONE:
        changes_room = resources[state.trial[slot.surgeon_after].room].name != room
        are_planned = is_elective and state.cases[slot.surgeon_after].is_elective
        splits += 0.5 * other_follows + (changes_room and are_planned)
    if slot.surgeon_before != NONE:
        splits += 0.5 * (slot.room_before != NONE and slot.room_before != slot.surgeon_before)
    elif last_room != NONE:
        splits += (is_elective and last_room != room) or slot.room_before != NONE
    return control.split * splits + control.new_surgeon * other_follows
