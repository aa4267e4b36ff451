"""Compiled: from the order, rooms and surgeons of the cases to their times and cost.

Each pass begins with a move's members, and goes on to a neighbour only where a case's times have changed.
"""

import math

from orpipe.solvers.search import budgets, timelines
from orpipe.solvers.search.compiling import inline, inner
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.objective import CHANGE_MINUTES
from orpipe.solvers.sequence.search import hand_offs, lists
from orpipe.solvers.sequence.search.layout import NOBODY, NONE, Array, Board, Record


@inner
def start_early(board: Board) -> int:
    """Gives each member its earliest start. Returns the first that does not fit, or NOBODY."""
    control, position = board.control[0], 0
    while control.has_ties and position < control.count:
        index = board.members[position]
        set_timed(board, index, 0)
        for choice in range(board.cases[index].first_follower, board.cases[index].end_follower):
            lists.enrol(board, board.choices[choice])
        position += 1
    lists.link(board)
    control.work += 4 + control.count
    position = 0
    while position < control.count:
        index = board.members[position]
        if board.trial[index].room != NONE:
            if not _start(board, index):
                return index
            _push_on(board, index)
        position += 1
    return NOBODY


@inline
def _start(board: Board, index: int) -> bool:
    control, windows, case, slot = board.control[0], board.windows, board.cases[index], board.trial[index]
    room, surgeon, prep = board.resources[slot.room], board.resources[slot.surgeon], case.prep
    surgery = board.minutes[index, slot.surgeon]
    length, start = prep + surgery + case.cleanup, max(min(slot.release, case.latest), case.earliest, 0)
    slot.surgeon_cases, slot.surgeon_minutes = 1, surgery
    if slot.room_before != NOBODY:
        start = max(start, board.trial[slot.room_before].early_end)
    if slot.surgeon_before != NOBODY:
        before = board.trial[slot.surgeon_before]
        start = max(start, before.early_closure + control.pause - prep)
        slot.surgeon_cases += before.surgeon_cases
        slot.surgeon_minutes += before.surgeon_minutes
    for choice in range(case.first_giver, case.end_giver):
        giver = board.choices[choice]
        control.work += hand_offs.WORK
        if board.trial[giver].early_end > start and hand_offs.holds(board, giver, index):
            start = board.trial[giver].early_end
    while True:
        start, room_end = _fit(windows, room, start, length, control.leeway)
        incision, surgeon_end = _fit(windows, surgeon, start + prep, surgery, control.leeway)
        later = incision - prep
        if control.has_ties and later == start:
            later, room_end = _after_ties(board, index, start, room_end)
        if later > case.latest:
            return False
        if later == start:
            break
        start = later
    slot.start, slot.incision = start, incision
    slot.closure = slot.early_closure = incision + surgery
    slot.end = slot.early_end = start + length
    slot.limit = min(case.latest, room_end - length, surgeon_end - surgery - prep)
    if slot.surgeon != NONE and (
        slot.surgeon_cases > surgeon.most_cases or slot.surgeon_minutes > surgeon.most_minutes
    ):
        return False
    return not control.has_ties or _enlist(board, index)


@inline
def _push_on(board: Board, index: int) -> None:
    """Enrols the later cases to which this one now leaves another start, or other totals."""
    case, old, new = board.cases[index], board.held[index], board.trial[index]
    if new.early_end != old.early_end or new.elective != old.elective or new.bar != old.bar:
        _reach(board, new.room_after)
        for choice in range(case.first_follower, case.end_follower):
            if board.trial[board.choices[choice]].room != NONE:
                _reach(board, board.choices[choice])
        for choice in range(case.first_taker, case.end_taker):
            taker = board.choices[choice]
            if _may_move(board.trial[taker], old, new) and hand_offs.holds(board, index, taker):
                _reach(board, taker)
    if (
        new.early_closure != old.early_closure
        or new.surgeon_minutes != old.surgeon_minutes
        or new.surgeon_cases != old.surgeon_cases
    ):
        _reach(board, new.surgeon_after)


@inline
def _may_move(later: Record, old: Record, new: Record) -> bool:
    """Whether its earliest start is, or was, set by this case's end."""
    return max(old.early_end, new.early_end) >= later.early_end - later.end + later.start


@inner
def _reach(board: Board, index: int) -> None:
    if lists.enrol_in_order(board, index):
        board.control[0].work += 1
        set_timed(board, index, 0)


@inner
def _after_ties(board: Board, index: int, start: int, end: int) -> tuple[int, int]:
    """`start`, or a later bound, by earlier cases, the surgeon's rest and units. And the latest exit."""
    case, slot = board.cases[index], board.trial[index]
    surgery, clear = board.minutes[index, slot.surgeon], board.resources[slot.surgeon].clear
    length, later = case.prep + surgery + case.cleanup, start
    for choice in range(case.first_before, case.end_before):
        before = board.trial[board.choices[choice]]
        later = max(later, before.early_end if before.is_timed and before.key < slot.key else 2 * NEVER)
    later, clear_end = _fit(board.windows, board.resources[clear], later, length, 0)
    if later == start and case.first_hold < case.end_hold:
        holds, last = board.holds[case.first_hold : case.end_hold], end + board.control[0].leeway - length
        later = timelines.earliest_start(board.free, holds, start, last, case.prep, surgery, case.cleanup)
    return later, min(end, clear_end)


@inner
def _enlist(board: Board, index: int) -> bool:
    """If its rank, its session's budget and its accounts allow it."""
    case, slot = board.cases[index], board.trial[index]
    slot.elective, slot.bar = (slot.end - slot.start) * case.is_elective, case.bar
    if slot.room_before != NOBODY:
        before = board.trial[slot.room_before]
        slot.elective, slot.bar = slot.elective + before.elective, max(slot.bar, before.bar)
        if case.rank < before.bar:
            return False
    if slot.elective > board.resources[slot.room].most_minutes:
        return False
    if budgets.overdrawn(board.left, board.first_charge, board.charges, slot.mode) != budgets.NONE:
        mode = budgets.affordable(
            board.left, board.first_charge, board.charges, case.first_mode, case.end_mode
        )
        if mode == budgets.NONE:
            return False
        slot.mode = mode
    set_timed(board, index, 1)
    return True


@inner
def set_timed(board: Board, index: int, is_timed: int) -> None:
    """A slot that is timed holds its units and bears its charges."""
    case, slot, sign = board.cases[index], board.trial[index], 2 * is_timed - 1
    if slot.is_timed != is_timed:
        slot.is_timed = is_timed
        holds, surgery = board.holds[case.first_hold : case.end_hold], slot.closure - slot.incision
        timelines.take(board.free, holds, slot.start, case.prep, surgery, case.cleanup, sign)
        budgets.spend(board.left, board.first_charge, board.charges, slot.mode, sign)
        board.control[0].work += 1 + len(holds)


@inner
def undo(board: Board) -> None:
    members, held, trial, has_ties = board.members, board.held, board.trial, board.control[0].has_ties
    for position in range(board.control[0].count):
        index = members[position]
        if has_ties:
            set_timed(board, index, 0)
        trial[index] = held[index]
        if held[index].is_timed:
            trial[index].is_timed = 0
            set_timed(board, index, 1)


@inline
def _fit(windows: Array, resource: Record, start: int, minutes: int, leeway: int) -> tuple[int, int]:
    """The first time from `start` at which the minutes lie in a window, and that window's end."""
    for index in range(resource.first_window, resource.end_window):
        window = windows[index]
        first = max(start, window.start)
        if first + minutes <= window.end + (leeway if index == resource.end_window - 1 else 0):
            return first, window.end
    return 2 * NEVER, 0


@inner
def finish_late(board: Board) -> float:
    """Puts each member off as far as ends no room or surgeon later. Returns the change in cost, or inf."""
    control, change = board.control[0], 0.0
    position = control.count - 1
    while position >= 0:
        index = board.members[position]
        case, old, slot = board.cases[index], board.held[index], board.trial[index]
        slot.cost, slot.overrun = 0.0, 0
        if slot.room != NONE:
            shift = slot.early_end + _free_delay(board, index) - slot.end
            if not control.has_ties:
                _shift(slot, shift)
            elif shift and not _shift_with_units(board, index, shift):
                return math.inf
            slot.overrun = max(0, slot.start - slot.limit)
            slot.cost = _cost(board, index)
            if slot.start != old.start or old.room == NONE:
                count = control.count
                lists.enrol_in_order(board, slot.room_before)
                lists.enrol_in_order(board, slot.surgeon_before)
                for choice in range(case.first_before, case.end_before):
                    lists.enrol_in_order(board, board.choices[choice])
                for choice in range(case.first_giver, case.end_giver):
                    giver = board.choices[choice]
                    is_near = board.trial[giver].end >= min(old.start, slot.start)
                    if is_near and hand_offs.holds(board, giver, index):
                        lists.enrol_in_order(board, giver)
                position += control.count - count
                control.work += control.count - count
        change += slot.cost - old.cost
        position -= 1
    return change


@inline
def _free_delay(board: Board, index: int) -> int:
    """From its earliest start."""
    case, slot, trial = board.cases[index], board.trial[index], board.trial
    if slot.room_after == NOBODY:
        return 0
    delay = min(slot.limit, slot.until) - (slot.early_end - slot.end + slot.start)
    delay = min(delay, trial[slot.room_after].start - slot.early_end)
    if slot.surgeon_after != NOBODY:
        delay = min(delay, trial[slot.surgeon_after].incision - board.control[0].pause - slot.early_closure)
    elif slot.surgeon != NONE and (
        slot.surgeon_before != NOBODY or board.resources[slot.surgeon].idle_from != NEVER
    ):
        return 0
    for choice in range(case.first_follower, case.end_follower):
        if trial[board.choices[choice]].room != NONE:
            delay = min(delay, trial[board.choices[choice]].start - slot.early_end)
    for choice in range(case.first_taker, case.end_taker):
        taker = board.choices[choice]
        if trial[taker].start - slot.early_end < delay and hand_offs.holds(board, index, taker):
            delay = trial[taker].start - slot.early_end
    return max(0, delay)


@inline
def _shift(slot: Record, minutes: int) -> None:
    slot.start += minutes
    slot.incision += minutes
    slot.closure += minutes
    slot.end += minutes


@inner
def _shift_with_units(board: Board, index: int, minutes: int) -> bool:
    """Only if they are free then. False if they are not, and the case cannot stay where it is."""
    case, slot = board.cases[index], board.trial[index]
    set_timed(board, index, 0)
    holds, surgery = board.holds[case.first_hold : case.end_hold], slot.closure - slot.incision
    short = timelines.blocker(board.free, holds, slot.start + minutes, case.prep, surgery, case.cleanup)
    _shift(slot, minutes * (short == timelines.FITS))
    set_timed(board, index, 1)
    return short == timelines.FITS or minutes > 0


@inline
def _cost(board: Board, index: int) -> float:
    """A case bears the idle time after it, and the first of a list that before it too."""
    control, case, slot = board.control[0], board.cases[index], board.trial[index]
    room, surgeon = board.resources[slot.room], board.resources[slot.surgeon]
    cost = control.overrun * slot.overrun
    if slot.room_before == NOBODY:
        cost += control.vacant * (slot.start - room.idle_from)
    if slot.room_after == NOBODY:
        cost += control.overtime * max(0, slot.end - room.close)
    else:
        cost += control.vacant * (board.trial[slot.room_after].start - slot.end)
        cost += control.mixing * (board.cases[slot.room_after].specialty != case.specialty)
    if slot.surgeon != NONE and slot.surgeon_before == NOBODY:
        cost += control.waiting * max(0, slot.incision - surgeon.idle_from)
    if slot.surgeon_after != NOBODY:
        cost += control.waiting * (board.trial[slot.surgeon_after].incision - slot.closure)
    if case.is_anchored:
        has_other = slot.surgeon != case.anchor_surgeon
        is_changed = has_other or room.name != case.anchor_room
        cost += case.movement * (abs(slot.start - case.anchor) + CHANGE_MINUTES * is_changed)
        is_off_time = not case.asked_from <= slot.start <= case.asked_until
        cost += control.request * (is_off_time + case.is_surgeon_asked * has_other)
    return cost
