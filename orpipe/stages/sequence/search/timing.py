"""Compiled: from the order, rooms and surgeons of a group of cases to their times and cost."""

from orpipe.search import budgets, timelines
from orpipe.search.compiling import inline, inner
from orpipe.stages.sequence.day.capacity import NEVER
from orpipe.stages.sequence.objective import CHANGE_MINUTES
from orpipe.stages.sequence.search.layout import NOBODY, NONE, Array, Board, Record


@inner
def mark(board: Board, slot: Record) -> None:
    """Has the groups of this room and surgeon timed again."""
    resources, stamp = board.resources, board.control[0].stamp
    resources[resources[slot.room].group].stamp = stamp
    resources[resources[slot.surgeon].group].stamp = stamp


@inner
def gather(board: Board) -> None:
    """Lists the cases of the marked groups, in the order of their keys."""
    control, resources, members, trial = board.control[0], board.resources, board.members, board.trial
    count = 0
    for position in range(control.placed):
        case = board.order[position]
        members[count] = case
        count += resources[resources[board.held[case].room].group].stamp == control.stamp
    if control.entrant != NOBODY:
        members[count] = control.entrant
        count += 1
    control.count = count
    control.work += 3 + control.placed // 12
    sort_by_key(members, count, trial)


@inner
def sort_by_key(cases: Array, count: int, slots: Array) -> None:
    for position in range(1, count):
        case = cases[position]
        while position > 0 and slots[cases[position - 1]].key > slots[case].key:
            cases[position] = cases[position - 1]
            position -= 1
        cases[position] = case


@inner
def start_early(board: Board) -> int:
    """Gives each member its earliest start. Returns the first that does not fit, or NOBODY."""
    control, resources = board.control[0], board.resources
    control.work += control.count
    for position in range(control.count):
        slot = board.trial[board.members[position]]
        _clear(resources[slot.room])
        _clear(resources[slot.surgeon])
        set_timed(board, board.members[position], 0)
    for position in range(control.count):
        index = board.members[position]
        case, slot = board.cases[index], board.trial[index]
        if slot.room == NONE:
            continue
        room, surgeon = resources[slot.room], resources[slot.surgeon]
        if case.rank < room.bar or not _find_start(board, index, room, surgeon):
            return index
        room.free, room.bar = slot.end, max(room.bar, case.bar)
        room.minutes += slot.end - slot.start
        room.elective += (slot.end - slot.start) * case.is_elective
        if slot.surgeon != NONE:
            slot.is_first = surgeon.cases == 0
            surgeon.free = slot.closure + control.pause
            surgeon.cases += 1
            surgeon.minutes += slot.closure - slot.incision
        is_over = surgeon.cases > surgeon.most_cases or surgeon.minutes > surgeon.most_minutes
        if (
            is_over
            or room.elective > room.most_minutes
            or (control.has_stock and not _find_mode(board, index))
        ):
            return index
        set_timed(board, index, 1)
    return NOBODY


@inline
def _find_start(board: Board, index: int, room: Record, surgeon: Record) -> bool:
    control, windows, case, slot = board.control[0], board.windows, board.cases[index], board.trial[index]
    surgery = board.minutes[index, slot.surgeon]
    length = case.prep + surgery + case.cleanup
    start = max(min(slot.release, case.latest), case.earliest, room.free, surgeon.free - case.prep)
    for choice in range(case.first_before, case.end_before):
        before = board.trial[board.choices[choice]]
        start = max(start, before.end if before.is_timed else 2 * NEVER)
    while True:
        start, room_end = _fit(windows, room, start, length, control.leeway)
        later, surgeon_end = _fit(windows, surgeon, start + case.prep, surgery, control.leeway)
        later -= case.prep
        if surgeon.clear != NONE:
            later, clear_end = _fit(windows, board.resources[surgeon.clear], later, length, 0)
            room_end = min(room_end, clear_end)
        if later == start and case.first_hold < case.end_hold:
            holds, last = board.holds[case.first_hold : case.end_hold], room_end + control.leeway - length
            later = timelines.earliest_start(board.free, holds, start, last, case.prep, surgery, case.cleanup)
        if later > case.latest:
            return False
        if later == start:
            break
        start = later
    slot.start, slot.incision, slot.closure = start, start + case.prep, start + case.prep + surgery
    slot.end = start + length
    slot.limit = min(case.latest, room_end - length, surgeon_end - surgery - case.prep)
    return True


@inner
def _find_mode(board: Board, index: int) -> bool:
    case, slot = board.cases[index], board.trial[index]
    if budgets.overdrawn(board.left, board.first_charge, board.charges, slot.mode) == budgets.NONE:
        return True
    mode = budgets.affordable(board.left, board.first_charge, board.charges, case.first_mode, case.end_mode)
    slot.mode = max(mode, case.first_mode)
    return mode != budgets.NONE


@inline
def set_timed(board: Board, index: int, is_timed: int) -> None:
    """A slot that is timed holds its units and bears its charges."""
    slot = board.trial[index]
    if board.control[0].has_stock and slot.is_timed != is_timed:
        _take(board, index, 2 * is_timed - 1)
    slot.is_timed = is_timed


@inner
def _take(board: Board, index: int, sign: int) -> None:
    case, slot = board.cases[index], board.trial[index]
    holds, surgery = board.holds[case.first_hold : case.end_hold], slot.closure - slot.incision
    timelines.take(board.free, holds, slot.start, case.prep, surgery, case.cleanup, sign)
    budgets.spend(board.left, board.first_charge, board.charges, slot.mode, sign)
    board.control[0].work += 1 + len(holds)


@inner
def undo(board: Board) -> None:
    for position in range(board.control[0].count):
        index = board.members[position]
        set_timed(board, index, 0)
        board.trial[index] = board.held[index]
        board.trial[index].is_timed = 0
        set_timed(board, index, board.held[index].is_timed)


@inline
def _clear(resource: Record) -> None:
    resource.free = resource.cases = resource.minutes = resource.elective = 0
    resource.next, resource.bar = NEVER, -NEVER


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
    """Puts each member off as far as ends no room or surgeon later. Returns the change in cost."""
    control, resources = board.control[0], board.resources
    change = 0.0
    for position in range(control.count - 1, -1, -1):
        index = board.members[position]
        case, slot = board.cases[index], board.trial[index]
        slot.cost, slot.overrun = 0.0, 0
        if slot.room != NONE:
            room, surgeon = resources[slot.room], resources[slot.surgeon]
            _put_off(board, index, room, surgeon)
            for choice in range(case.first_before, case.end_before):
                before = board.trial[board.choices[choice]]
                before.limit = min(before.limit, before.start + slot.start - before.end)
            slot.overrun = max(0, slot.start - slot.limit)
            slot.cost = _room_cost(control, slot, room) + control.overrun * slot.overrun
            room.next = slot.start
            if slot.surgeon != NONE:
                surgeon.next = slot.incision
                if slot.is_first:
                    span = surgeon.free - control.pause - min(slot.incision, surgeon.idle_from)
                    slot.cost += control.waiting * (span - surgeon.minutes)
            if case.is_anchored:
                is_changed = room.name != case.anchor_room or slot.surgeon != case.anchor_surgeon
                slot.cost += case.movement * (abs(slot.start - case.anchor) + CHANGE_MINUTES * is_changed)
                slot.cost += control.request * (not case.asked_from <= slot.start <= case.asked_until)
                slot.cost += control.request * case.is_surgeon_asked * (slot.surgeon != case.anchor_surgeon)
        change += slot.cost - board.held[index].cost
    return change


@inline
def _put_off(board: Board, index: int, room: Record, surgeon: Record) -> None:
    case, slot, pause = board.cases[index], board.trial[index], board.control[0].pause
    if room.next == NEVER:
        return
    if slot.surgeon != NONE and surgeon.next == NEVER and (surgeon.cases > 1 or surgeon.idle_from != NEVER):
        return
    delay = min(min(slot.limit, slot.until) - slot.start, room.next - slot.end)
    delay = min(delay, surgeon.next - pause - slot.closure)
    if delay <= 0:
        return
    set_timed(board, index, 0)
    if case.first_hold < case.end_hold:
        holds, surgery = board.holds[case.first_hold : case.end_hold], slot.closure - slot.incision
        start = slot.start + delay
        delay *= (
            timelines.blocker(board.free, holds, start, case.prep, surgery, case.cleanup) == timelines.FITS
        )
    slot.start += delay
    slot.incision += delay
    slot.closure += delay
    slot.end += delay
    set_timed(board, index, 1)
    if surgeon.next == NEVER:
        surgeon.free += delay


@inline
def _room_cost(control: Record, slot: Record, room: Record) -> float:
    """A room's last case bears all its cost."""
    if room.next != NEVER:
        return 0.0
    vacant = slot.end - room.idle_from - room.minutes
    return control.vacant * vacant + control.overtime * max(0, slot.end - room.close)


@inner
def regroup(board: Board) -> None:
    """Joins the rooms and surgeons that share a case, and the rooms of cases that wait for each other."""
    resources = board.resources
    for index in range(len(resources)):
        resources[index].group = index
    for position in range(board.control[0].placed):
        case, slot = board.cases[board.order[position]], board.held[board.order[position]]
        if slot.surgeon != NONE:
            _join(resources, slot.room, slot.surgeon)
        for choice in range(case.first_before, case.end_before):
            _join(resources, slot.room, board.held[board.choices[choice]].room)
    for index in range(len(resources)):
        resources[index].group = resources[resources[index].group].group


@inner
def _join(resources: Array, one: int, other: int) -> None:
    one, other = _root(resources, one), _root(resources, other)
    resources[max(one, other)].group = min(one, other)


@inner
def _root(resources: Array, index: int) -> int:
    while resources[index].group != index:
        index = resources[index].group
    return index
