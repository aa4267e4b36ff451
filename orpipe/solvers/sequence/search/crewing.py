"""Compiled: finds assistants, anaesthetists and nurses for the cases that a move has changed.

The nurses form a trial roster that starts from the week's teams, so that the day is left staffable. A doctor
stays for the whole post. A nurse may be relieved at a period's boundary or at the end of a shift.
"""

from orpipe.model.clock import overlap as _overlap
from orpipe.solvers.arrays import NONE
from orpipe.solvers.search.chance import below
from orpipe.solvers.search.compiling import inline, inner
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.search.lists import sort_by_key
from orpipe.solvers.sequence.search.state import (
    ANAESTHETIST,
    MOST_PIECES,
    NO_RESOURCE,
    RESTING,
    SURGEON,
    BreakRecord,
    CaseRecord,
    Crews,
    Piece,
    PostRecord,
    Slot,
    State,
)

# A booked nurse's minute outweighs this many of anyone's.
BOOKED_WEIGHT = 100
# What filling a post costs, in cases timed.
FILLING_WORK = 6
# The passes over the posts, and the people who are asked before everyone eligible.
VACATE, FILL_BOOKED, FILL_OTHERS, PASSES = range(4)
WISHED_PERSON, LAST_HOLDER = -2, -1

overlap = inline(_overlap)


@inner
def queue_changed(state: State, crews: Crews) -> int:
    """Queues the cases whose start or surgeon the move has changed, and returns how many."""
    count = 0
    for position in range(state.control[0].count):
        case = state.affected[position]
        old, new = state.current[case], state.trial[case]
        if (
            old.start != new.start
            or old.surgeon != new.surgeon
            or (old.room == NO_RESOURCE) != (new.room == NO_RESOURCE)
        ):
            crews.queue[count] = case
            count += 1
    return count


@inner
def queue_since(state: State, crews: Crews, since: int) -> int:
    """All the cases from this minute on. In order of start, people who are alike always suffice."""
    control, queue, trial = state.control[0], crews.queue, state.trial
    # It stays nearly sorted from one call to the next, and so spares the queue most of its sorting.
    sort_by_key(state.order, control.placed, state.current)
    count = 0
    for place in range(control.placed + (control.inserted != NONE)):
        case = state.order[place] if place < control.placed else control.inserted
        if trial[case].room != NO_RESOURCE and trial[case].start >= since:
            position = count
            while position > 0 and trial[queue[position - 1]].start > trial[case].start:
                queue[position] = queue[position - 1]
                position -= 1
            queue[position] = case
            count += 1
    return count


@inner
def penalty_of(state: State, crews: Crews, case: int) -> float:
    """What the case's posts cost for minutes unfilled and for people changed."""
    penalty = 0.0
    for post in range(state.cases[case].first_post, state.cases[case].end_post):
        penalty += crews.posts[post].penalty
    return penalty


@inner
def break_change(state: State, crews: Crews, queued: int) -> float:
    """The change in penalty for crowding out breaks."""
    minutes = 0
    for index in range(len(crews.breaks)):
        window = crews.breaks[index]
        window.trial_spare = window.spare
        for position in range(queued):
            case = crews.queue[position]
            freed = _inside(state.current[case], window) - _inside(state.trial[case], window)
            window.trial_spare += freed * crews.nurses[index, case]
        minutes += min(0, window.spare) - min(0, window.trial_spare)
    return minutes * crews.control[0].shortage


@inner
def _inside(slot: Slot, window: BreakRecord) -> int:
    return 0 if slot.room == NO_RESOURCE else overlap(slot.start, slot.end, window.start, window.end)


@inner
def staff_queue(state: State, crews: Crews, queued: int, nursing: bool, shuffle: bool) -> int:
    """Fills the queue's nurses' posts anew, or its doctors'. Returns a doctor's that is left empty."""
    for turn in range(PASSES):
        for position in range(queued):
            case, slot = state.cases[crews.queue[position]], state.trial[crews.queue[position]]
            for index in range(case.first_post, case.end_post):
                post = crews.posts[index]
                if (post.duty > ANAESTHETIST) != nursing:
                    continue
                if turn == VACATE:
                    _save(crews, index)
                    _vacate(crews, index)
                elif slot.room != NO_RESOURCE and post.is_booked == (turn == FILL_BOOKED):
                    # Starting the search from the room's number tends to keep people in one room.
                    offset = below(state.random, NEVER) if shuffle else state.resources[slot.room].name
                    _fill(state, crews, index, offset)
                    if post.shortage and not nursing:
                        return index
    return NONE


@inner
def _fill(state: State, crews: Crews, index: int, offset: int) -> None:
    """Covers the post from start to end. A nurse who cannot stay is relieved."""
    control, post = crews.control[0], crews.posts[index]
    slot = state.trial[post.case]
    if post.duty == SURGEON and slot.surgeon == NO_RESOURCE:
        return
    minute, end, pieces = slot.start + post.lead, slot.end - post.trail + post.pause, 0
    post.shortage, is_as_wished = end - minute, post.wished == NONE
    while minute < end and pieces < control.pieces:
        person, until = _longest_free(state, crews, index, minute, end, offset)
        if until < end and post.duty <= ANAESTHETIST:
            break
        if until > minute:
            piece = crews.pieces[index, pieces]
            piece.person, piece.start, piece.end = person, minute, until
            _hold(crews, index, piece)
            post.shortage -= until - minute
            is_as_wished |= person == post.wished
            minute, pieces = until, pieces + 1
        else:
            minute += control.period - minute % control.period
    post.penalty = control.shortage * post.shortage * (BOOKED_WEIGHT if post.is_booked else 1)
    post.penalty += 0.0 if is_as_wished else post.price
    control.change += post.penalty
    control.work += FILLING_WORK


@inner
def _longest_free(
    state: State, crews: Crews, index: int, minute: int, end: int, offset: int
) -> tuple[int, int]:
    """Asks the hinted or wished person, then the last holder, then everyone eligible."""
    post, period = crews.posts[index], crews.control[0].period
    surgeon = state.resources[state.trial[post.case].surgeon].name
    eligible = post.end_person - post.first_person
    best, best_until = NONE, minute
    for turn in range(WISHED_PERSON, eligible):
        if post.duty == SURGEON:
            person = surgeon
        elif turn >= 0:
            person = crews.choices[post.first_person + (offset + turn) % eligible]
        elif turn == LAST_HOLDER:
            person = crews.saved[index, 0].person
        else:
            person = post.wished if post.hint == NONE else post.hint
        if person == NONE:
            continue
        until = _free_until(crews, post, person, minute)
        if until <= best_until or _is_kept_apart(crews, state.cases[post.case], surgeon, person):
            continue
        if until >= end:
            return person, end
        shift_end = crews.people[person].shift_end
        until = max(until - until % period, shift_end if shift_end <= until else 0)
        if until > best_until:
            best, best_until = person, until
    return best, best_until


@inline
def _is_kept_apart(crews: Crews, case: CaseRecord, surgeon: int, person: int) -> bool:
    is_kept_apart = surgeon != NONE and crews.apart[surgeon, person]
    for index in range(case.first_post, case.end_post):
        for number in range(MOST_PIECES):
            other = crews.pieces[index, number].person
            is_kept_apart |= other != NONE and crews.apart[other, person]
    return is_kept_apart


@inner
def _free_until(crews: Crews, post: PostRecord, index: int, minute: int) -> int:
    person = crews.people[index]
    crews.control[0].work += 1
    until = minute + person.minutes + post.pause if person.cases > 0 else minute
    for place in range(person.holds):
        hold = crews.holds[index, place]
        if hold.post == RESTING:
            if hold.end + post.lead > minute:
                until = min(until, hold.start - post.trail + post.pause)
        elif hold.end > minute:
            # No pause is needed before the end of a shift.
            until = min(until, hold.start + post.pause * (hold.post == NONE))
        elif hold.post != NONE:
            other = crews.posts[hold.post]
            if other.case == post.case and other.duty != post.duty:
                return minute
    return max(minute, until)


@inner
def next_free(crews: Crews, index: int, slot: Slot, must_stay: bool) -> int:
    """The first later start for the case at which someone for this post comes free."""
    post, first = crews.posts[index], NEVER
    minutes = slot.end - post.trail + post.pause - slot.start - post.lead if must_stay else 1
    for choice in range(post.first_person, post.end_person):
        person = crews.choices[choice]
        for place in range(crews.people[person].holds):
            hold = crews.holds[person, place]
            start = hold.end - post.lead * (hold.post != RESTING)
            held = start + post.lead
            if slot.start < start < first and _free_until(crews, post, person, held) >= held + minutes:
                first = start
    return first


@inner
def _hold(crews: Crews, post: int, piece: Piece) -> None:
    person = crews.people[piece.person]
    hold = crews.holds[piece.person, person.holds]
    hold.start, hold.end, hold.post = piece.start, piece.end, post
    person.holds += 1
    person.cases -= 1
    person.minutes -= piece.end - piece.start - crews.posts[post].pause


@inner
def _vacate(crews: Crews, index: int) -> None:
    for number in range(MOST_PIECES):
        piece = crews.pieces[index, number]
        if piece.person != NONE:
            person = crews.people[piece.person]
            place = 0
            while crews.holds[piece.person, place].post != index:
                place += 1
            hold = crews.holds[piece.person, place]
            person.holds -= 1
            person.cases += 1
            person.minutes += hold.end - hold.start - crews.posts[index].pause
            crews.holds[piece.person, place] = crews.holds[piece.person, person.holds]
            piece.person = NONE
    post = crews.posts[index]
    crews.control[0].change -= post.penalty
    post.penalty, post.shortage = 0.0, 0


@inner
def _save(crews: Crews, index: int) -> None:
    control, post = crews.control[0], crews.posts[index]
    if not post.is_saved:
        post.is_saved, post.saved_penalty, post.saved_shortage = 1, post.penalty, post.shortage
        for number in range(MOST_PIECES):
            crews.saved[index, number] = crews.pieces[index, number]
        crews.touched[control.touched] = index
        control.touched += 1


@inner
def undo_crews(crews: Crews) -> None:
    """Restores the posts that the move has changed."""
    control = crews.control[0]
    for position in range(control.touched):
        _vacate(crews, crews.touched[position])
    for position in range(control.touched):
        index = crews.touched[position]
        post = crews.posts[index]
        post.is_saved, post.penalty, post.shortage = 0, post.saved_penalty, post.saved_shortage
        for number in range(MOST_PIECES):
            crews.pieces[index, number] = crews.saved[index, number]
            if crews.saved[index, number].person != NONE:
                _hold(crews, index, crews.saved[index, number])
    control.touched, control.change = 0, 0.0


@inner
def keep_crews(crews: Crews) -> None:
    """Makes the move's crews the current ones."""
    control = crews.control[0]
    for position in range(control.touched):
        crews.posts[crews.touched[position]].is_saved = 0
    for index in range(len(crews.breaks)):
        crews.breaks[index].spare = crews.breaks[index].trial_spare
    control.touched, control.change = 0, 0.0
