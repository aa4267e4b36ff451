"""The bookings that were made or changed after a day was published. Its repair moves the cases to them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from orpipe.model.bookings import booked_placements
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.rules import bookings
from orpipe.model.schedules import Placement, place
from orpipe.model.violations import Violation
from orpipe.solvers.sequence.day.staffing import sequenced_duties
from orpipe.solvers.sequence.problem import Progress, SequenceProblem


def unkept_bookings(problem: SequenceProblem, placements: Sequence[Placement]) -> Iterable[Violation]:
    """What these placements break of the day's bookings."""
    scope = Scope(problem.hospital, (problem.date,), problem.cases, is_day=True)
    return bookings.RULE.check(Schedule(scope, placements, sequenced_duties(problem.hospital)))


def rebooked(problem: SequenceProblem, progress: Progress, first: Sequence[Placement]) -> Iterator[Placement]:
    """Places each case whose booking is new as that says, and as published in what it leaves open.

    A booking is not new if `first`, or the published schedule, already keeps it.
    """
    hospital, published = problem.hospital, {p.case_id: p for p in progress.schedule}
    settled = {p.case_id for p in progress.begun}
    for version in (first, progress.schedule):
        settled |= {p.case_id for p in version} - {v.case_id for v in unkept_bookings(problem, version)}
    for case in problem.cases:
        pin, was = hospital.pins.get(case.case_id), published.get(case.case_id)
        if pin is None or case.case_id in settled:
            continue
        start = was.room_in if was and pin.start is None else pin.start
        if start is not None and start >= progress.now:
            alone = replace(hospital, pins={case.case_id: replace(pin, start=start)})
            (booked,), _ = booked_placements(alone, [problem.date])
            was = was or booked
            room_id, surgeon_id = booked.room_id or was.room_id, booked.surgeon_id or was.surgeon_id
            crew = tuple(dict.fromkeys((*booked.crew, *was.crew)))
            yield place(hospital, case, problem.date, room_id, surgeon_id, start, crew=crew)
