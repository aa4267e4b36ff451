"""Places the pinned cases, or names the bookings that cannot all be kept."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from orpipe.domain.clock import day_text
from orpipe.domain.entities import Case
from orpipe.domain.rules import Busy, clashes
from orpipe.errors import Fault, InputError
from orpipe.periods.week import Week
from orpipe.solving.deadline import Deadline
from orpipe.stages.plan import exact
from orpipe.stages.plan.merit import PINS
from orpipe.stages.plan.reasons import never_fits
from orpipe.stages.plan.search.layout import FITS, Array
from orpipe.stages.plan.search.searcher import Phase, Searcher

# The pins are a hard rule, so they get this long even if the stage's limit is shorter.
LEAST_SECONDS = 1.5
MOST_SECONDS_FOR_PROOF = 15
MOST_NAMED = 20


def place_pins(searcher: Searcher, deadline: Deadline) -> Array:
    """Leaves the pinned cases on the empty board, and returns their numbers."""
    encoding, week = searcher.encoding, searcher.encoding.week
    pins = [week.hospital.pins.get(case.case_id) for case in encoding.cases]
    pinned = np.flatnonzero([pin is not None and pin.date in week.days for pin in pins])
    cases = [encoding.cases[n] for n in pinned]
    if faults := list(_impossible(week, cases, searcher.blockers(pinned))) + list(_clashing(week, cases)):
        raise InputError(faults)
    deadline = Deadline(max(deadline.remaining, LEAST_SECONDS), deadline.report)
    searcher.fill(pinned)
    searcher.improve(_phase(pinned, 500), deadline.share(0.15))
    if searcher.score[PINS] < len(pinned):
        spots = searcher.board.spots.copy()
        _refuse_conflict(searcher, pinned, deadline.share(0.5, MOST_SECONDS_FOR_PROOF))
        searcher.restore(spots)
        _persist(searcher, pinned, deadline)
    return pinned


def _refuse_conflict(searcher: Searcher, pinned: Array, deadline: Deadline) -> None:
    """Raises if some pins round one that found no place are proven not to fit."""
    encoding = searcher.encoding
    for group in _groups(searcher, pinned):
        if not deadline.expired and not _all_fit(searcher, group, deadline.share(0.2)):
            suspects = [encoding.cases[n] for n in _narrowed(searcher, group, deadline.share(0.5))]
            if exact.place_all(encoding.merit, suspects, deadline.share(0.7))[1]:
                raise _contradiction(encoding.week, suspects)


def _persist(searcher: Searcher, pinned: Array, deadline: Deadline) -> None:
    """Gives all the pins to HiGHS, if they are few, and then the rest of the time to the search."""
    encoding = searcher.encoding
    cases = [encoding.cases[n] for n in pinned]
    placements, is_impossible = exact.place_all(encoding.merit, cases, deadline.share(0.6))
    if is_impossible:
        raise _contradiction(encoding.week, cases)
    if placements is not None:
        searcher.restore(encoding.spots_of(placements))
    while searcher.score[PINS] < len(pinned) and not deadline.expired:
        searcher.improve(_phase(pinned, 2000), deadline)
    if stuck := [encoding.cases[n].case_id for n in pinned[~searcher.is_placed[pinned]]]:
        message = "Within the time limit, no plan was found that keeps this booking beside the others."
        raise InputError(encoding.week.hospital.pins[case_id].fault(message) for case_id in stuck)


def _contradiction(week: Week, cases: Sequence[Case]) -> InputError:
    names = ", ".join(case.case_id for case in cases[:MOST_NAMED]) + " and more" * (len(cases) > MOST_NAMED)
    message = f"The bookings of {names} cannot all be kept with the rooms, staff and beds there are."
    return InputError(week.hospital.pins[case.case_id].fault(message) for case in cases)


def _impossible(week: Week, cases: Sequence[Case], blockers: Array) -> Iterator[Fault]:
    hospital = week.hospital
    for case, blocker in zip(cases, blockers.tolist(), strict=True):
        if blocker == FITS:
            continue
        pin = hospital.pins[case.case_id]
        booked = {s for s in pin.staff if s in hospital.people and hospital.people[s].role == "surgeon"}
        if len(surgeons := booked | {case.surgeon_id} - {None}) > 1:
            why = f"It would have {len(surgeons)} surgeons: {', '.join(sorted(map(str, surgeons)))}."
        else:
            why = never_fits(week, case, blocker).detail
        yield pin.fault(f"{case.case_id} cannot be done as booked on {day_text(pin.date)}. {why}")


def _clashing(week: Week, cases: Sequence[Case]) -> Iterator[Fault]:
    """The pairs whose fixed starts put a room or a person in two cases at once."""
    hospital, rooms, people = week.hospital, [], []
    for case in cases:
        pin, surgeons = hospital.pins[case.case_id], hospital.surgeons_for(case)
        if pin.start is not None and surgeons:
            when = (pin.date, pin.start, pin.start + min(hospital.room_minutes(case, s) for s in surgeons))
            held = {*pin.staff, *(surgeons if len(surgeons) == 1 else ())}
            rooms += [Busy(pin.room_id, case.case_id, *when)] if pin.room_id else []
            people += [Busy(s, case.case_id, *when) for s in held if s is not None and s in hospital.people]
    for first, second, minutes in (*clashes(rooms), *clashes(people)):
        message = f"{first} and {second} both need {first.who} for {minutes} minutes."
        yield from (hospital.pins[busy.case_id].fault(message) for busy in (first, second))


def _phase(pinned: Array, moves_each: int) -> Phase:
    return Phase(PINS, pinned, moves_each * len(pinned), len(pinned))


def _all_fit(searcher: Searcher, pinned: Array, deadline: Deadline) -> bool:
    searcher.restore(searcher.encoding.spots_of(()))
    searcher.fill(pinned)
    searcher.improve(_phase(pinned, 50), deadline)
    return searcher.score[PINS] == len(pinned)


def _groups(searcher: Searcher, pinned: Array) -> list[Array]:
    """The pins that share a room, a person, a ward or a day with one left over. The smallest come first."""
    hospital = searcher.encoding.week.hospital
    sharing: dict[Hashable, list[int]] = defaultdict(list)
    for number in pinned:
        case = searcher.encoding.cases[number]
        pin = hospital.pins[case.case_id]
        people = {case.surgeon_id, *pin.staff} - {None}
        keys: list[Hashable] = [pin.date, (pin.date, "room", pin.room_id or case.specialty)]
        keys += [key for staff_id in people for key in ((pin.date, "person", staff_id), ("person", staff_id))]
        keys += [("ward", ward) for ward in hospital.wards_for(case) if case.stay_days]
        for key in keys:
            sharing[key].append(number)
    is_placed = searcher.is_placed
    groups = {tuple(group) for group in (*sharing.values(), list(pinned)) if not is_placed[group].all()}
    return [np.array(group) for group in sorted(groups, key=lambda group: (len(group), group))]


def _narrowed(searcher: Searcher, pinned: Array, deadline: Deadline) -> Array:
    """Drops ever smaller runs of the pins, for as long as the rest still seem not to fit."""
    tables = searcher.tables
    shapes = tables.shapes[tables.cases["shape"][pinned]]
    suspects, run = pinned[np.lexsort((shapes["fit"], shapes["days"]))], len(pinned)
    while run > 1 and not deadline.expired:
        run, first = (run + 1) // 2, 0
        while first < len(suspects) and not deadline.expired:
            rest = np.delete(suspects, slice(first, first + run))
            if _all_fit(searcher, rest, deadline) or deadline.expired:
                first += run
            else:
                suspects = rest
    return np.sort(suspects)
