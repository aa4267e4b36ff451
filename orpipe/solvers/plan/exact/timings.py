"""The starts that the model would have variables for. It imports no Pyomo, which most weeks never need."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from orpipe.model.clock import overlap
from orpipe.model.entities import Case, Duty, Session
from orpipe.model.schedules import Placement, place
from orpipe.solvers.plan.grid import grid_minutes
from orpipe.solvers.plan.problem import PlanProblem
from orpipe.solvers.week.week import Week

# A model's size is in cells: each variable counts CELLS_PER_VARIABLE, and one for each slot that it covers.
# Building takes a fraction of a second at this size, and HiGHS rarely finishes anything larger.
MOST_CELLS = 150_000
# The size that each second of effort allows.
CELLS_PER_SECOND = 100_000
CELLS_PER_VARIABLE = 10


def timings(problem: PlanProblem, case: Case, slot: int) -> Iterator[tuple[Placement, list[Session]]]:
    """Each start on the grid, or fixed, at which a surgeon is there, with the sessions then open to it."""
    week = problem.week
    for date in week.days_for(case):
        earliest, latest = week.book.starts(case, date)
        for surgeon_id in week.book.surgeons_for(case):
            minutes = week.hospital.room_minutes(case, surgeon_id)
            sessions: dict[int, list[Session]] = defaultdict(list)
            for s in week.sessions_for(case, date):
                aways = week.book.away("room", s.room_id, date)
                for start in [earliest] if earliest == latest else range(s.open, s.close, slot):
                    is_away = any(overlap(start, start + minutes, a.start, a.end) for a in aways)
                    is_away |= not week.book.may_operate(
                        case, surgeon_id, date, s.room_id, start, start + minutes
                    )
                    if max(s.open, earliest) <= start <= min(s.close - minutes, latest) and not is_away:
                        sessions[start].append(s)
            for start, own in sessions.items():
                bare = place(week.hospital, case, date, None, surgeon_id, start)
                if surgeon_id is None or is_present(week, surgeon_id, bare):
                    yield bare, own


def is_present(week: Week, who: str, p: Placement) -> bool:
    """Whether the person is on shift, and not away, for all the placement's room time."""
    return week.hospital.is_on_shift(who, p.date, p.room_in, p.room_out) and not any(
        overlap(p.room_in, p.room_out, away.start, away.end) for away in week.book.away("person", who, p.date)
    )


def is_small(problem: PlanProblem, cases: Sequence[Case], most_cells: float, duties: Sequence[Duty]) -> bool:
    """Whether the model's variables, each weighed by the slots it covers, stay within this size."""
    hospital, slot, cells = problem.week.hospital, grid_minutes(problem, cases), 0
    for case in cases:
        needed = [duty for duty in duties if hospital.needs(case, duty)]
        people = sum(
            person.is_qualified(case, duty) for person in hospital.people.values() for duty in needed
        )
        for bare, sessions in timings(problem, case, slot):
            cells += (len(sessions) + people) * (CELLS_PER_VARIABLE + bare.minutes // slot)
            if cells > most_cells:
                return False
    return True
