"""Silva's formulation on HiGHS, with (7) and (8) corrected.

Like the paper, it takes one daily grid, named surgeons, one anaesthetist for a case, interchangeable nurses,
and one ward with stays of a day. The surgeon's variables are substituted out by (14).
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

from pyomo.core import Binary, ConcreteModel, ConstraintList, Var, quicksum, value

from benchmarks.clock import WallClock
from benchmarks.trial import Score
from orpipe.model.clock import overlap
from orpipe.solvers.highs.mip import Goal, Mip, solve_in_order
from orpipe.solvers.plan.problem import PlanProblem


class Paper:
    def __init__(self, problem: PlanProblem) -> None:
        self.problem, self.week, self.hospital = problem, problem.week, problem.week.hospital
        self.slot = slot = problem.settings.slot_minutes
        sessions = [s for day in self.week.sessions.values() for s in day]
        self.cases, self.days = self.week.waiting, list(self.week.sessions)
        self.times = range(min(s.open for s in sessions), max(s.close for s in sessions), slot)
        self.rooms = sorted({s.room_id for s in sessions})
        self.teams = {r: [p.staff_id for p in self.hospital.with_role(r)] for r in ("anaesthetist", "nurse")}
        self.people = [person for team in self.teams.values() for person in team]
        self.slots = [-(-self.hospital.room_minutes(c, c.surgeon_id) // slot) for c in self.cases]
        self.when = list(product(self.days, self.times))
        self.model = m = ConcreteModel()
        cases = range(len(self.cases))
        m.holds = Var(cases, self.days, self.times, self.rooms, domain=Binary)
        m.starts = Var(cases, self.days, self.times, self.rooms, domain=Binary)
        m.works = Var(cases, self.days, self.times, self.people, domain=Binary)
        m.joins = Var(cases, self.days, self.times, self.people, domain=Binary)
        m.rows = ConstraintList()
        for s in cases:
            self._forbid(s)
        for rows in (*map(self._whole, cases), *map(self._staffed, cases), self._shared()):
            for row in rows:
                m.rows.add(row)

    def placed(self, s: int) -> Any:
        return quicksum(self.model.starts[s, d, t, r] for d, t in self.when for r in self.rooms)

    def goals(self) -> list[Goal]:
        """(1) to (3)."""
        cases = list(enumerate(self.cases))
        return [
            Goal("priority", quicksum(case.priority * self.placed(s) for s, case in cases), True),
            Goal("margin", quicksum(case.margin * self.placed(s) for s, case in cases), True),
            Goal("blend", quicksum(term for s, _ in cases for term in self._blend(s)), True),
        ]

    def _blend(self, s: int) -> Iterator[Any]:
        m, case, settings, slot = self.model, self.cases[s], self.problem.settings, self.slot
        blocks = [block for block in self.problem.blocks if block.specialty == case.specialty]
        for d, t in self.when:
            asked = slot if case.requested_date == d else 0
            if asked and case.requested_start is not None:
                asked = overlap(
                    t, t + slot, case.requested_start, case.requested_start + self.slots[s] * slot
                )
            for r in self.rooms:
                own = sum(
                    overlap(t, t + slot, b.start, b.end) for b in blocks if (b.date, b.room_id) == (d, r)
                )
                yield (settings.request_weight * asked + settings.block_weight * own) * m.holds[s, d, t, r]
            for person in set(case.requested_staff).intersection(self.people):
                yield settings.request_weight * slot * m.works[s, d, t, person]

    def _forbid(self, s: int) -> None:
        """Closed and unfitted rooms in (5) and (7), and hours off shift."""
        case = self.cases[s]
        for d, t in self.when:
            fitted = {
                x.room_id for x in self.week.sessions_for(case, d) if x.open <= t <= x.close - self.slot
            }
            for r in set(self.rooms) - fitted:
                self.model.holds[s, d, t, r].setub(0)
            for person in self.people:
                if not self.hospital.is_on_shift(person, d, t, t + self.slot):
                    self.model.works[s, d, t, person].setub(0)

    def _whole(self, s: int) -> Iterator[Any]:
        """(4), (6) and (8) to (10)."""
        m, slots, times = self.model, self.slots[s], self.times
        yield self.placed(s) <= 1
        for d, r in product(self.days, self.rooms):
            for n, t in enumerate(times):
                yield m.holds[s, d, t, r] >= m.starts[s, d, t, r]
                yield (
                    quicksum(m.holds[s, d, u, r] for u in times[n : n + slots])
                    >= slots * m.starts[s, d, t, r]
                )
            yield quicksum(m.holds[s, d, t, r] - slots * m.starts[s, d, t, r] for t in times) == 0

    def _staffed(self, s: int) -> Iterator[Any]:
        """(15) to (20)."""
        m, case = self.model, self.cases[s]
        nurses = self.hospital.needs(case, "circulator") + self.hospital.needs(case, "scrub")
        for role, needed in (("anaesthetist", self.hospital.needs(case, "anaesthetist")), ("nurse", nurses)):
            for (d, t), (people, rooms) in product(self.when, ((m.works, m.holds), (m.joins, m.starts))):
                in_room = quicksum(rooms[s, d, t, r] for r in self.rooms)
                if self.teams[role]:
                    yield quicksum(people[s, d, t, p] for p in self.teams[role]) == needed * in_room
        for p in self.people:
            yield (
                quicksum(m.works[s, d, t, p] - self.slots[s] * m.joins[s, d, t, p] for d, t in self.when) == 0
            )

    def _shared(self) -> Iterator[Any]:
        """(5), (11) to (13) and (24). They imply (21) to (23)."""
        m, cases = self.model, range(len(self.cases))
        lists = [
            [s for s in cases if self.cases[s].surgeon_id == p.staff_id]
            for p in self.hospital.with_role("surgeon")
        ]
        for d, t in self.when:
            yield from (quicksum(m.holds[s, d, t, r] for s in cases) <= 1 for r in self.rooms)
            yield from (quicksum(m.works[s, d, t, p] for s in cases) <= 1 for p in self.people)
            yield from (
                quicksum(m.holds[s, d, t, r] for s in own for r in self.rooms) <= 1 for own in lists if own
            )
        inpatients = [s for s in cases if self.cases[s].stay_days]
        for ward, d in product(self.hospital.ward_beds, self.days):
            if inpatients and (free := self.hospital.ward_day(ward, d).free) is not None:
                yield (
                    quicksum(m.starts[s, d, t, r] for s, t, r in product(inpatients, self.times, self.rooms))
                    <= free
                )


def solve(problem: PlanProblem, seconds: float) -> Score:
    deadline = WallClock(seconds)
    paper = Paper(problem)
    goals = paper.goals()
    results = solve_in_order(Mip(paper.model), goals, deadline)
    if not results[0].found:
        return Score("no solution")
    priority, margin, blend = (value(goal.expression) for goal in goals)
    is_ranked = len(results) == len(goals) and all(result.is_optimal for result in results[:-1])
    bound = results[-1].bound if is_ranked else None
    summary = f"priority {priority:g}, margin {margin:g}, blend {blend:g}"
    return Score(summary, blend, bound, is_ranked and results[-1].is_optimal)
