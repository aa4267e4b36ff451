"""Compiled: from the order, rooms and surgeons of a group of cases to their times and cost."""

from orpipe.search import budgets, timelines
from orpipe.search.compiling import inline, inner
from orpipe.stages.sequence.day.capacity import NEVER
from orpipe.stages.sequence.objective import CHANGE_MINUTES
from orpipe.stages.sequence.search.layout import NOBODY, NONE, Array, Board, Record


@inner
def start_early(board: Board) -> int:
    """Gives each member its earliest start. Returns the first that does not fit, or NOBODY."""
    control, resources, windows = board.control[0], board.resources, board.windows
    members, cases, trial, minutes = board.members, board.cases, board.trial, board.minutes
    count, pause, leeway, has_ties = control.count, control.pause, control.leeway, control.has_ties
    control.work += 4 + count
    for position in range(count):
        slot = trial[members[position]]
        _clear(resources[slot.room])
        _clear(resources[slot.surgeon])
    for position in range(count * has_ties):
        set_timed(board, members[position], 0)
    for position in range(count):
        index = members[position]
        case, slot = cases[index], trial[index]
        if slot.room == NONE:
            continue
        room, surgeon, prep = resources[slot.room], resources[slot.surgeon], case.prep
        surgery = minutes[index, slot.surgeon]
        length = prep + surgery + case.cleanup
        start = max(min(slot.release, case.latest), case.earliest, room.free, surgeon.free - prep)
        while True:
            start, room_end = _fit(windows, room, start, length, leeway)
            incision, surgeon_end = _fit(windows, surgeon, start + prep, surgery, leeway)
            later = incision - prep
            if has_ties and later == start:
                later, room_end = _after_ties(board, index, start, room_end)
            if later > case.latest:
                return index
            if later == start:
                break
            start = later
        slot.start, slot.incision, slot.closure, slot.end = (
            start,
            incision,
            incision + surgery,
            start + length,
        )
        slot.limit = min(case.latest, room_end - length, surgeon_end - surgery - prep)
        room.free = start + length
        room.minutes += length
        if slot.surgeon != NONE:
            slot.is_first = surgeon.cases == 0
            surgeon.free = incision + surgery + pause
            surgeon.cases += 1
            surgeon.minutes += surgery
            if surgeon.cases > surgeon.most_cases or surgeon.minutes > surgeon.most_minutes:
                return index
        if has_ties and not _enlist(board, index):
            return index
    return NOBODY


@inner
def _after_ties(board: Board, index: int, start: int, end: int) -> tuple[int, int]:
    """`start`, or a later bound, by earlier cases, the surgeon's rest and units. And the latest exit."""
    case, slot = board.cases[index], board.trial[index]
    surgery, clear = board.minutes[index, slot.surgeon], board.resources[slot.surgeon].clear
    length, later = case.prep + surgery + case.cleanup, start
    for choice in range(case.first_before, case.end_before):
        before = board.trial[board.choices[choice]]
        later = max(later, before.end if before.is_timed else 2 * NEVER)
    later, clear_end = _fit(board.windows, board.resources[clear], later, length, 0)
    if later == start and case.first_hold < case.end_hold:
        holds, last = board.holds[case.first_hold : case.end_hold], end + board.control[0].leeway - length
        later = timelines.earliest_start(board.free, holds, start, last, case.prep, surgery, case.cleanup)
    return later, min(end, clear_end)


@inner
def _enlist(board: Board, index: int) -> bool:
    """If its rank, its session's budget and its accounts allow it."""
    case, slot = board.cases[index], board.trial[index]
    room = board.resources[slot.room]
    room.elective += (slot.end - slot.start) * case.is_elective
    if case.rank < room.bar or room.elective > room.most_minutes:
        return False
    room.bar = max(room.bar, case.bar)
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
    control, resources, members = board.control[0], board.resources, board.members
    cases, held, trial, pause, has_ties = (
        board.cases,
        board.held,
        board.trial,
        control.pause,
        control.has_ties,
    )
    change = 0.0
    for position in range(control.count - 1, -1, -1):
        index = members[position]
        case, slot, cost, overrun, mixing = cases[index], trial[index], 0.0, 0, 0.0
        if slot.room != NONE:
            room, surgeon = resources[slot.room], resources[slot.surgeon]
            delay = _free_delay(slot, room, surgeon, pause)
            if has_ties:
                delay = _put_off_with_ties(board, index, delay)
            else:
                _put_off(slot, delay)
            overrun = max(0, slot.start - slot.limit)
            cost = _room_cost(control, slot, room) + control.overrun * overrun
            mixing = control.mixing * (room.next != NEVER and room.next_specialty != case.specialty)
            room.next, room.next_specialty = slot.start, case.specialty
            if slot.surgeon != NONE:
                surgeon.free += delay * (surgeon.next == NEVER)
                surgeon.next = slot.incision
                if slot.is_first:
                    span = surgeon.free - pause - min(slot.incision, surgeon.idle_from)
                    cost += control.waiting * (span - surgeon.minutes)
            if case.is_anchored:
                has_other = slot.surgeon != case.anchor_surgeon
                is_changed = has_other or room.name != case.anchor_room
                cost += case.movement * (abs(slot.start - case.anchor) + CHANGE_MINUTES * is_changed)
                is_off_time = not case.asked_from <= slot.start <= case.asked_until
                cost += control.request * (is_off_time + case.is_surgeon_asked * has_other)
        slot.cost, slot.overrun, slot.mixing = cost, overrun, mixing
        change += cost + mixing - held[index].cost - held[index].mixing
    return change


@inline
def _free_delay(slot: Record, room: Record, surgeon: Record, pause: int) -> int:
    if room.next == NEVER:
        return 0
    if slot.surgeon != NONE and surgeon.next == NEVER and (surgeon.cases > 1 or surgeon.idle_from != NEVER):
        return 0
    delay = min(min(slot.limit, slot.until) - slot.start, room.next - slot.end)
    return max(0, min(delay, surgeon.next - pause - slot.closure))


@inline
def _put_off(slot: Record, delay: int) -> None:
    slot.start += delay
    slot.incision += delay
    slot.closure += delay
    slot.end += delay


@inner
def _put_off_with_ties(board: Board, index: int, delay: int) -> int:
    """Only if its units are free then. Returns the delay."""
    case, slot = board.cases[index], board.trial[index]
    if delay:
        set_timed(board, index, 0)
        holds, surgery = board.holds[case.first_hold : case.end_hold], slot.closure - slot.incision
        short = timelines.blocker(board.free, holds, slot.start + delay, case.prep, surgery, case.cleanup)
        delay *= short == timelines.FITS
        _put_off(slot, delay)
        set_timed(board, index, 1)
    for choice in range(case.first_before, case.end_before):
        before = board.trial[board.choices[choice]]
        before.limit = min(before.limit, before.start + slot.start - before.end)
    return delay


@inline
def _room_cost(control: Record, slot: Record, room: Record) -> float:
    """A room's last case bears all its cost."""
    if room.next != NEVER:
        return 0.0
    vacant = slot.end - room.idle_from - room.minutes
    return control.vacant * vacant + control.overtime * max(0, slot.end - room.close)
