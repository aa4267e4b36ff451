"""The minutes between the starts that the search and the model try."""

import math
from collections.abc import Iterator, Sequence

from orpipe.model.clock import DAY
from orpipe.model.entities import Case
from orpipe.model.primitives.kinds import EARLIEST, LATEST, Away, Eligibility, OwnedList
from orpipe.solvers.plan.problem import PlanProblem


def grid_minutes(problem: PlanProblem, cases: Sequence[Case]) -> int:
    """The site's own grid or, if it has none, the longest step that divides every time and duration.

    That step loses nothing: rounding any plan's starts to it, all in one direction, breaks no rule.
    """
    if problem.settings.slot_minutes > 1:
        return problem.settings.slot_minutes
    step = DAY
    for times in _times(problem, cases):
        if (step := math.gcd(step, *times)) == 1:
            break
    return step


def _times(problem: PlanProblem, cases: Sequence[Case]) -> Iterator[Sequence[int]]:
    week, ids = problem.week, {case.case_id for case in cases}
    book, hospital = week.book, week.hospital
    for case in cases:
        yield case.prep_minutes, case.cleanup_minutes
        yield from (preference.starts for preference in book.preferences(case) if preference.starts)
        yield [hospital.surgery_minutes(case, who) for who in book.surgeons_for(case)]
        yield [hold.minutes for _, hold in book.holds(case)]
    for date, sessions in week.sessions.items():
        yield from ((s.open, s.close) for s in sessions)
        yield from ((s.start, s.end) for who in hospital.people for s in hospital.shifts(who, date))
    for limit in book.of_kind(Eligibility):
        if limit.case_id is None or limit.case_id in ids:
            yield [minute for minute in (limit.earliest, limit.latest) if EARLIEST < minute < LATEST]
    yield from ((away.start, away.end) for away in book.of_kind(Away))
    yield from ((start, end) for timed in book.timed for start, end, _ in timed.supply)
    yield from ((own.start, own.end) for own in book.of_kind(OwnedList))
    yield from ((part.start, part.end) for parts in hospital.case_demand.values() for part in parts)
    yield from ((*window, minutes) for _, _, window, minutes in problem.breaks)
    yield from ((block.start, block.end) for block in problem.blocks)
    yield [book.pause_minutes, *(rest.minutes for rest in book.rests.values())]
    yield [p.room_in for p in problem.promised if p.case_id in ids]
