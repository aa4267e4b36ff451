"""Compiled: from the order, rooms and surgeons of a group of cases to their times and cost."""

from orpipe.stages.sequence.layout import NOBODY, NONE, Array, Board, Record, kernel
from orpipe.stages.sequence.resources import NEVER
from orpipe.stages.sequence.rules import CHANGE_MINUTES


@kernel
def mark(board: Board, slot: Record) -> None:
    """Has the groups of this room and surgeon timed again."""
    resources, stamp = board.resources, board.control[0].stamp
    resources[resources[slot.room].group].stamp = stamp
    resources[resources[slot.surgeon].group].stamp = stamp


@kernel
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
    sort_by_key(members, count, trial)


@kernel
def sort_by_key(cases: Array, count: int, slots: Array) -> None:
    for position in range(1, count):
        case = cases[position]
        while position > 0 and slots[cases[position - 1]].key > slots[case].key:
            cases[position] = cases[position - 1]
            position -= 1
        cases[position] = case


@kernel
def start_early(board: Board) -> int:
    """Gives each member its earliest start. Returns the first that does not fit, or NOBODY."""
    control, resources, windows = board.control[0], board.resources, board.windows
    for position in range(control.count):
        slot = board.trial[board.members[position]]
        _clear(resources[slot.room])
        _clear(resources[slot.surgeon])
    for position in range(control.count):
        index = board.members[position]
        case, slot = board.cases[index], board.trial[index]
        if slot.room == NONE:
            continue
        room, surgeon = resources[slot.room], resources[slot.surgeon]
        surgery = board.minutes[index, slot.surgeon]
        length = case.prep + surgery + case.cleanup
        start = max(min(slot.release, case.latest), case.earliest, room.free, surgeon.free - case.prep)
        while True:
            start, room_end = _fit(windows, room, start, length, control.leeway)
            incision, surgeon_end = _fit(windows, surgeon, start + case.prep, surgery, control.leeway)
            if incision > case.latest + case.prep:
                return index
            if incision == start + case.prep:
                break
            start = incision - case.prep
        slot.start, slot.incision, slot.closure = start, incision, incision + surgery
        slot.end = start + length
        slot.limit = min(case.latest, room_end - length, surgeon_end - surgery - case.prep)
        room.free = slot.end
        room.minutes += length
        if slot.surgeon != NONE:
            slot.is_first = surgeon.cases == 0
            surgeon.free = slot.closure + control.pause
            surgeon.cases += 1
            surgeon.minutes += surgery
            if surgeon.cases > surgeon.most_cases or surgeon.minutes > surgeon.most_minutes:
                return index
    return NOBODY


@kernel
def _clear(resource: Record) -> None:
    resource.free = resource.cases = resource.minutes = 0
    resource.next = NEVER


@kernel
def _fit(windows: Array, resource: Record, start: int, minutes: int, leeway: int) -> tuple[int, int]:
    """The first time from `start` at which the minutes lie in a window, and that window's end."""
    for index in range(resource.first_window, resource.end_window):
        window = windows[index]
        first = max(start, window.start)
        if first + minutes <= window.end + (leeway if index == resource.end_window - 1 else 0):
            return first, window.end
    return 2 * NEVER, 0


@kernel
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
            _put_off(slot, room, surgeon, control.pause)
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
        change += slot.cost - board.held[index].cost
    return change


@kernel
def _put_off(slot: Record, room: Record, surgeon: Record, pause: int) -> None:
    if room.next == NEVER:
        return
    if slot.surgeon != NONE and surgeon.next == NEVER and (surgeon.cases > 1 or surgeon.idle_from != NEVER):
        return
    delay = min(min(slot.limit, slot.until) - slot.start, room.next - slot.end)
    delay = max(0, min(delay, surgeon.next - pause - slot.closure))
    slot.start += delay
    slot.incision += delay
    slot.closure += delay
    slot.end += delay
    if surgeon.next == NEVER:
        surgeon.free += delay


@kernel
def _room_cost(control: Record, slot: Record, room: Record) -> float:
    """A room's last case bears all its cost."""
    if room.next != NEVER:
        return 0.0
    vacant = slot.end - room.idle_from - room.minutes
    return control.vacant * vacant + control.overtime * max(0, slot.end - room.close)


@kernel
def regroup(board: Board) -> None:
    """Joins the rooms and surgeons that share a case."""
    resources = board.resources
    for index in range(len(resources)):
        resources[index].group = index
    for position in range(board.control[0].placed):
        slot = board.held[board.order[position]]
        if slot.surgeon != NONE:
            one, other = _root(resources, slot.room), _root(resources, slot.surgeon)
            resources[max(one, other)].group = min(one, other)
    for index in range(len(resources)):
        resources[index].group = resources[resources[index].group].group


@kernel
def _root(resources: Array, index: int) -> int:
    while resources[index].group != index:
        index = resources[index].group
    return index
