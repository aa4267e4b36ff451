"""Places the pinned cases, or names the bookings that cannot all be kept."""

from collections.abc import Iterator, Sequence

import numpy as np

from orpipe.domain.clock import day_text
from orpipe.domain.entities import Case
from orpipe.domain.rules import Busy, clashes
from orpipe.domain.week import Week
from orpipe.errors import Fault, InputError
from orpipe.solving.deadline import Deadline
from orpipe.stages.plan import exact
from orpipe.stages.plan.merit import PINS
from orpipe.stages.plan.reasons import never_fits
from orpipe.stages.plan.search.layout import FITS, Array
from orpipe.stages.plan.search.searcher import Phase, Searcher

# The pins are a hard rule, so they get this long even if the stage's limit is shorter.
LEAST_SECONDS = 1.5


def place_pins(searcher: Searcher, deadline: Deadline) -> Array:
    """Leaves the pinned cases on the empty board, and returns their numbers."""
    encoding, week = searcher.encoding, searcher.encoding.week
    pins = [week.hospital.pins.get(case.case_id) for case in encoding.cases]
    pinned = np.flatnonzero([pin is not None and pin.date in week.days for pin in pins])
    cases = [encoding.cases[n] for n in pinned]
    if faults := list(_impossible(week, cases, searcher.blockers(pinned))) + list(_clashing(week, cases)):
        raise InputError(faults)
    deadline = Deadline(max(deadline.remaining, LEAST_SECONDS), deadline.report)
    if _all_fit(searcher, pinned, 20_000, deadline.share(0.4)):
        return pinned
    suspects = [encoding.cases[n] for n in _narrowed(searcher, pinned, deadline.share(0.4))]
    _, is_proven = exact.place_all(encoding.merit, suspects, deadline.share(0.6))
    if not is_proven:
        placements, is_proven = exact.place_all(encoding.merit, cases, deadline)
        if placements is not None:
            searcher.restore(encoding.spots_of(placements))
            return pinned
        if not is_proven and _all_fit(searcher, pinned, 10**9, deadline):
            return pinned
        suspects = cases if is_proven else suspects
    names = ", ".join(case.case_id for case in suspects[:20]) + (" and more" if len(suspects) > 20 else "")
    message = (
        f"The bookings of {names} cannot all be kept with the rooms, staff and beds there are."
        if is_proven
        else f"No plan that keeps the bookings of {names} was found within the time limit."
    )
    raise InputError(week.hospital.pins[case.case_id].fault(message) for case in suspects)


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


def _all_fit(searcher: Searcher, pinned: Array, moves_each: int, deadline: Deadline) -> bool:
    searcher.restore(searcher.encoding.spots_of(()))
    searcher.fill(pinned)
    searcher.improve(Phase(PINS, pinned, moves_each * len(pinned) // 10, len(pinned)), deadline)
    return searcher.score[PINS] == len(pinned)


def _narrowed(searcher: Searcher, pinned: Array, deadline: Deadline) -> Array:
    """Drops ever smaller runs of the pins, for as long as the rest still seem not to fit."""
    tables = searcher.tables
    shapes = tables.shapes[tables.cases["shape"][pinned]]
    suspects, run = pinned[np.lexsort((shapes["fit"], shapes["days"]))], len(pinned)
    while run > 1 and not deadline.expired:
        run, first = (run + 1) // 2, 0
        while first < len(suspects) and not deadline.expired:
            rest = np.delete(suspects, slice(first, first + run))
            if _all_fit(searcher, rest, 500, deadline) or deadline.expired:
                first += run
            else:
                suspects = rest
    return np.sort(suspects)
