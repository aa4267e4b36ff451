"""Checks a day's schedule against the rules, and a repair against its events."""

from collections.abc import Iterable, Iterator, Sequence

from orpipe.model.clock import overlap, time_text
from orpipe.model.primitives.scope import Schedule, work_of
from orpipe.model.rules import beds, violations
from orpipe.model.rules.blame import subject_of
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.violations import Violation, check_accounted
from orpipe.solvers.sequence.day import arrivals
from orpipe.solvers.sequence.day.staffing import sequenced_duties
from orpipe.solvers.sequence.day.wards import Wards
from orpipe.solvers.sequence.problem import Progress, SequenceProblem


def check(
    problem: SequenceProblem, placements: Sequence[Placement], left_out: Iterable[LeftOut] = ()
) -> Iterator[Violation]:
    """Yields each hard rule that the schedule breaks, and each case that it does not account for."""
    listed = [*(p.case_id for p in placements), *(item.case_id for item in left_out)]
    yield from check_accounted((case.case_id for case in problem.cases), listed)
    scope, duties = problem.scope, sequenced_duties(problem.hospital)
    # What has happened is a fact, even where it broke a rule.
    past = {subject_of(v) for v in violations(Schedule(scope, problem.begun, duties), but=[beds.RULE])}
    for violation in violations(Schedule(scope, placements, duties), but=[beds.RULE]):
        if subject_of(violation) not in past:
            yield violation
    yield from Wards(problem).check(placements)
    yield from arrivals.check(problem, placements)
    if problem.progress:
        yield from _check_progress(problem.progress, placements)


def _check_progress(progress: Progress, placements: Sequence[Placement]) -> Iterator[Violation]:
    for p in set(progress.begun) - set(placements):
        yield Violation("begun_fixed", f"{p.case_id} has begun, and was moved.", p.case_id)
    begun = {p.case_id for p in progress.begun}
    to_come = [p for p in placements if p.case_id not in begun]
    for p in to_come:
        if p.room_in < (ready := progress.ready_at.get(p.case_id, 0)):
            message = f"{p.case_id} cannot start before {time_text(p.date, ready)}."
            yield Violation("not_in_past", message, p.case_id)
        for shut in progress.closures:
            if shut.room_id == p.room_id and overlap(p.room_in, p.room_out, shut.start, shut.end):
                message = f"{p.room_id} is closed during {p.case_id}."
                yield Violation("room_not_closed", message, p.case_id, room_id=p.room_id)
    for busy in work_of(to_come, is_day=True):
        for away in progress.absences:
            if away.staff_id == busy.who and overlap(busy.start, busy.end, away.start, away.end):
                yield Violation("not_absent", f"{busy.who} is absent during {busy}.", busy.case_id, busy.who)
