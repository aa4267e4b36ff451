"""A published day, and repairs of it one after another."""

from dataclasses import dataclass, replace

from orpipe.model.clock import clock_text
from orpipe.planning.repair.repair import Repair
from orpipe.solvers.deadline import Deadline
from tests.builders import at, case, frame, room
from tests.sequence.days import day, placements_of, put, reasons_of


def event(clock, kind, case_id=None, **more):
    return {"at": f"2027-01-04T{clock}", "kind": kind, "case_id": case_id, **more}


@dataclass
class Published:
    problem: object
    first: tuple
    schedule: tuple
    roster: tuple = ()
    outcome: object = None

    def repair_at(self, clock, *events):
        rows = frame("events", events)
        return Repair(self.problem, at(clock), rows, "events.csv", self.schedule, self.roster, self.first)

    def after(self, clock, *events, seconds=0.2):
        outcome = self.repair_at(clock, *events).sequence(Deadline(seconds, cap=600))
        return replace(self, schedule=tuple(placements_of(outcome).values()), outcome=outcome)

    @property
    def board(self):
        return {
            p.case_id: f"{p.room_id} {clock_text(p.room_in)}-{clock_text(p.room_out)}" for p in self.schedule
        }

    @property
    def reasons(self):
        return reasons_of(self.outcome)

    def changes_since(self, earlier):
        return {
            case_id: where for case_id, where in self.board.items() if earlier.board.get(case_id) != where
        }


def published(problem, *schedule):
    scheduled = {p.case_id for p in schedule}
    cases = tuple(c for c in problem.cases if c.case_id in scheduled)
    return Published(replace(problem, cases=cases), schedule, schedule)


def morning(close="12:00", **more):
    """S does A, B and C in OR1 from 08:00, and T does D and E in OR2. X and Y wait on the list."""
    cases = [
        *(case(c, surgeon_id="S", priority=priority) for c, priority in zip("ABC", (3, 1, 2), strict=True)),
        *(case(c, surgeon_id="T", rooms="OR2", priority=3) for c in "DE"),
        case("X", surgeon_id="S", not_before="2027-02-01"),
        case("Y", surgeon_id="S", priority=5),
    ]
    problem = day(cases, [room("OR1", close=close), room("OR2", close=close)], **more)
    starts = [("A", "08:00"), ("B", "09:00"), ("C", "10:00"), ("D", "08:00", "OR2"), ("E", "09:00", "OR2")]
    return published(problem, *(put(problem, *start) for start in starts))
