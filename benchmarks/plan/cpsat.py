"""CP-SAT on whole cases as intervals, from the greedy plan. For named surgeons, one ward and one grid."""

from collections import defaultdict
from typing import Any

from ortools.sat.python import cp_model

from benchmarks.clock import WallClock
from benchmarks.plan import greedy
from benchmarks.trial import Score
from orpipe.model.clock import DAY, days_from
from orpipe.model.entities import Case
from orpipe.model.schedules import Placement
from orpipe.solvers.plan.problem import PlanProblem


class _Model:
    def __init__(self, problem: PlanProblem, start: list[Placement]) -> None:
        self.start = {p.case_id: p for p in start}
        self.problem, self.week, self.hospital = problem, problem.week, problem.week.hospital
        self.model = cp_model.CpModel()
        self.intervals: dict[tuple[str, str | None], list[Any]] = defaultdict(list)
        self.patients: dict[Any, list[Any]] = defaultdict(list)
        self.priority: list[Any] = []
        self.margin: list[Any] = []
        self.blend: list[Any] = []
        for case in self.week.waiting:
            self._add(case)
        for intervals in self.intervals.values():
            self.model.add_no_overlap(intervals)
        for ward in self.hospital.ward_beds:
            for date, staying in self.patients.items():
                if (free := self.hospital.ward_day(ward, date).free) is not None:
                    self.model.add(sum(staying) <= free)

    def _add(self, case: Case) -> None:
        model, settings = self.model, self.problem.settings
        minutes = self.hospital.room_minutes(case, case.surgeon_id)
        # Counting slots, not minutes, spares CP-SAT a domain full of holes.
        first = min(s.open for day in self.week.sessions.values() for s in day)
        slots, known = (
            model.new_int_var(0, 7 * DAY // settings.slot_minutes, ""),
            self.start.get(case.case_id),
        )
        start = first + settings.slot_minutes * slots
        known_start = self.week.scope.minute(known.date, known.room_in) if known else first
        model.add_hint(slots, (known_start - first) // settings.slot_minutes)
        is_placed, choices = model.new_bool_var(""), []
        for date in self.week.days_for(case):
            midnight = (date - self.week.monday).days * DAY
            for s in self.week.sessions_for(case, date):
                hours = cp_model.Domain(midnight + s.open, midnight + s.close - minutes)
                is_here = self._use(("room", s.room_id), start, minutes, hours)
                choices.append(is_here)
                model.add_hint(
                    is_here,
                    known is not None and (known.date, self.week.scope.session_of(known)) == (date, s),
                )
                for day in days_from(date, case.stay_days):
                    self.patients[day].append(is_here)
                wanted = [
                    (settings.block_weight, b.start, b.end)
                    for b in self.problem.blocks
                    if (b.date, b.room_id, b.specialty) == (date, s.room_id, case.specialty)
                ]
                if case.requested_date == date:
                    asked = case.requested_start
                    wanted.append(
                        (
                            settings.request_weight,
                            *((0, 2 * DAY) if asked is None else (asked, asked + minutes)),
                        )
                    )
                for weight, begin, end in wanted:
                    self.blend.append(weight * self._overlap(start - midnight, minutes, begin, end, is_here))
        model.add(sum(choices) == is_placed)
        self.intervals["person", case.surgeon_id].append(
            model.new_optional_fixed_size_interval_var(start, minutes, is_placed, "")
        )
        self._add_crew(case, start, minutes, is_placed)
        self.priority.append(round(case.priority) * is_placed)
        self.margin.append(round(case.margin) * is_placed)

    def _add_crew(self, case: Case, start: Any, minutes: int, is_placed: Any) -> None:
        hospital = self.hospital
        nurses = hospital.needs(case, "circulator") + hospital.needs(case, "scrub")
        for role, needed in (("anaesthetist", hospital.needs(case, "anaesthetist")), ("nurse", nurses)):
            team = []
            for person in hospital.with_role(role):
                hours = [
                    [day * DAY + shift.start, day * DAY + shift.end - minutes]
                    for day, date in enumerate(self.week.days)
                    for shift in hospital.shifts(person.staff_id, date)
                    if shift.end - shift.start >= minutes
                ]
                team.append(
                    self._use(
                        ("person", person.staff_id), start, minutes, cp_model.Domain.from_intervals(hours)
                    )
                )
                known = self.start.get(case.case_id)
                self.model.add_hint(team[-1], known is not None and person.staff_id in known.people)
                if person.staff_id in case.requested_staff:
                    self.blend.append(self.problem.settings.request_weight * minutes * team[-1])
            self.model.add(sum(team) == needed * is_placed)

    def _use(self, resource: tuple[str, str], start: Any, minutes: int, starts: Any) -> Any:
        is_used = self.model.new_bool_var("")
        self.model.add_linear_expression_in_domain(start, starts).only_enforce_if(is_used)
        self.intervals[resource].append(
            self.model.new_optional_fixed_size_interval_var(start, minutes, is_used, "")
        )
        return is_used

    def _overlap(self, start: Any, minutes: int, begin: int, end: int, is_here: Any) -> Any:
        model, most = self.model, min(minutes, end - begin)
        shared, touches = model.new_int_var(0, most, ""), model.new_bool_var("")
        model.add_implication(touches, is_here)
        model.add(shared <= most * touches)
        model.add(shared <= start + minutes - begin).only_enforce_if(touches)
        model.add(shared <= end - start).only_enforce_if(touches)
        return shared


def solve(problem: PlanProblem, seconds: float) -> Score:
    """The benchmark sites' priorities and margins are whole numbers."""
    deadline = WallClock(seconds)
    start = greedy.plan(problem)
    built = _Model(problem, start)
    model, goals = built.model, [sum(built.priority), sum(built.margin), sum(built.blend)]
    score, is_ranked = greedy.score(problem, start), True
    if len(start) == len(problem.week.waiting):  # Then only the blend is left to gain.
        model.add(goals[0] == sum(round(case.priority) for case in problem.week.waiting))
    _complete_hint(model, goals[-1], deadline.remaining / 3)
    for number, goal in enumerate(goals):
        is_last = number == len(goals) - 1
        if len(start) == len(problem.week.waiting) and not is_last:
            continue
        model.maximize(goal)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 2
        solver.parameters.cp_model_probing_level = 0  # Probing alone would outlast the short limits.
        solver.parameters.max_time_in_seconds = deadline.remaining * (1 if is_last else 0.6)
        status = solver.solve(model)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            break
        priority, margin, blend = map(solver.float_value, goals)
        bound = solver.best_objective_bound if is_last and is_ranked else None
        is_ranked = is_ranked and status == cp_model.OPTIMAL
        score = Score(
            f"priority {priority:g}, margin {margin:g}, blend {blend:g}", blend, bound, is_last and is_ranked
        )
        if not is_last:
            model.add(goal >= round(solver.objective_value))
            _hint(model, solver)
    return score


def _complete_hint(model: Any, goal: Any, seconds: float) -> None:
    """CP-SAT starts at once from a hint that gives every variable."""
    model.maximize(goal)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 2, seconds
    solver.parameters.fix_variables_to_their_hinted_value = True
    if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        _hint(model, solver)


def _hint(model: Any, solver: Any) -> None:
    model.clear_hints()
    for index, value in enumerate(solver.response_proto.solution):
        model.add_hint(model.get_int_var_from_proto_index(index), value)
