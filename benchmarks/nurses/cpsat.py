"""A CP-SAT model of whole cases, cut only where a shift or the greedy roster changes, which is its hint."""

from collections import defaultdict
from typing import Any

from ortools.sat.python import cp_model

from benchmarks.clock import WallClock
from benchmarks.nurses import greedy
from benchmarks.nurses.periods import MISSED_BREAK_WEIGHT, UNCOVERED_WEIGHT, Key, Periods
from benchmarks.trial import Score
from orpipe.solvers.nurses.objective import Deviations, excess_weights
from orpipe.solvers.nurses.problem import NursesProblem


class _Model:
    def __init__(self, periods: Periods, hint: set[Key]) -> None:
        self.periods, self.day = periods, periods.day
        self.model = cp_model.CpModel()
        self.y: dict[Key, Any] = {}
        edges = {
            e // self.day.period
            for own in self.day.hours.values()
            for s in (*own.regular, *own.present)
            for e in s
        }
        cuts = {
            (post, h)
            for who, post, h in periods.keys
            if ((who, post, h) in hint) != ((who, post, h - 1) in hint)
        }
        for who, post, h in periods.keys:
            goes_on = (who, post, h - 1) in self.y and h not in edges and (post, h) not in cuts
            self.y[who, post, h] = self.y[who, post, h - 1] if goes_on else self._flag()
        self.worst = {name: self.model.new_int_var(0, 1000, name) for name in Deviations._fields}
        self.uncovered = sum(self._cover(index) for index in range(len(self.day.posts)))
        for staff_id in self.day.nurses:
            self._time(staff_id)
            self._cases(staff_id)
        self.missed = self._breaks()

    def _flag(self) -> Any:
        return self.model.new_bool_var("")

    def _busy(self, staff_id: str, period: int) -> Any:
        return sum(self.y[key] for key in self.periods.by_nurse_period[staff_id, period])

    def _cover(self, post: int) -> Any:
        short = 0
        for period in self.periods.of_post[post]:
            need = self.periods.need(post, period)
            filled = sum(self.y[key] for key in self.periods.by_post_period[post, period])
            self.model.add(filled <= need)
            short += need - filled
        self.model.add(self.worst["shortage"] >= short)
        return short

    def _time(self, staff_id: str) -> None:
        begins = {period: self._flag() for period in self.periods.all}
        for period, flag in begins.items():
            self.model.add(self._busy(staff_id, period) <= 1)
            self.model.add(flag >= self._busy(staff_id, period) - self._busy(staff_id, period - 1))
        self.model.add(self.worst["switches"] >= 2 * sum(begins.values()))
        self.model.add(self.worst["overtime"] >= sum(self.y[k] for k in self.periods.overtime_of(staff_id)))

    def _cases(self, staff_id: str) -> None:
        rooms: dict[Any, Any] = defaultdict(self._flag)
        duties, broken = defaultdict(list), []
        for post in self.periods.posts_of(staff_id):
            case_id, attends, is_partial = self.day.posts[post].case_id, self._flag(), self._flag()
            worked = [self.y[key] for key in self.periods.by_nurse_post[staff_id, post]]
            self.model.add_max_equality(attends, worked)
            self.model.add_implication(attends, rooms[self.day.rooms[case_id]])
            self.model.add(sum(worked) == len(self.periods.of_post[post])).only_enforce_if(
                attends, ~is_partial
            )
            duties[case_id].append(attends)
            broken.append(is_partial)
        for flags in duties.values():
            self.model.add_at_most_one(flags)
        self.model.add(self.worst["rooms"] >= sum(rooms.values()))
        self.model.add(self.worst["cases"] >= sum(map(sum, duties.values())))
        self.model.add(self.worst["handovers"] >= sum(broken))

    def _breaks(self) -> Any:
        period, missed = self.day.period, []
        for due in self.day.breaks:
            length = -(-due.minutes // period)
            starts = {
                h: self._flag() for h in range(-(-due.earliest // period), due.latest // period - length + 1)
            }
            missed.append(self._flag())
            self.model.add_exactly_one([missed[-1], *starts.values()])
            for start, chosen in starts.items():
                for h in range(start, start + length):
                    self.model.add(self._busy(due.staff_id, h) + chosen <= 1)
        return sum(missed)


def solve(problem: NursesProblem, seconds: float) -> Score:
    deadline, periods = WallClock(seconds), Periods(problem)
    hint = set(greedy.roster(periods))
    built, floor = _Model(periods, hint), periods.floor()
    excess = sum(w * worst for w, worst in zip(excess_weights(floor), built.worst.values(), strict=True))
    built.model.minimize(UNCOVERED_WEIGHT * built.uncovered + MISSED_BREAK_WEIGHT * built.missed + excess)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 2
    for flag, key in {flag.index: (flag, key) for key, flag in built.y.items()}.values():
        built.model.add_hint(flag, key in hint)
    # The first solve completes the hint, so that the second starts from a whole solution.
    chosen = list(hint)
    for is_fixed in (True, False):
        solver.parameters.fix_variables_to_their_hinted_value = is_fixed
        solver.parameters.max_time_in_seconds = deadline.remaining
        if solver.solve(built.model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            chosen = [key for key, flag in built.y.items() if solver.value(flag)]
            built.model.clear_hints()
            for index, value in enumerate(solver.response_proto.solution):
                built.model.add_hint(built.model.get_int_var_from_proto_index(index), value)
    return periods.score(chosen, floor)
