"""CP-SAT on two workers, from the greedy schedule: optional intervals for rooms and surgeons."""

import time
from collections import defaultdict
from typing import Any

from ortools.sat.python import cp_model

from benchmarks.sequence import greedy
from benchmarks.sequence.plain import score, surgeries_of
from benchmarks.trial import Score
from orpipe.model.entities import Session
from orpipe.solvers.sequence.problem import SequenceProblem

HORIZON = 2 * 24 * 60


def solve(problem: SequenceProblem, seconds: float) -> Score:
    started = time.monotonic()
    model: Any = cp_model.CpModel()
    in_room, by_surgeon, room_minutes = defaultdict(list), defaultdict(list), []
    hints = {p.case_id: p for p in greedy.schedule(problem)}
    for s in surgeries_of(problem):
        start, length, end = (model.new_int_var(0, HORIZON, "") for _ in range(3))
        rooms = {room: model.new_bool_var("") for room in s.rooms}
        surgeons = {k: model.new_bool_var("") for k in s.minutes}
        model.add_exactly_one(rooms.values())
        model.add_exactly_one(surgeons.values())
        if hint := hints.get(s.case.case_id):
            session = problem.scope.session_of(hint)
            values = [(start, hint.room_in), (length, hint.minutes), (end, hint.room_out)]
            values += [(chosen, room == session) for room, chosen in rooms.items()]
            for variable, value in (
                *values,
                *((chosen, k == hint.surgeon_id) for k, chosen in surgeons.items()),
            ):
                model.add_hint(variable, value)
        turnover = s.case.prep_minutes + s.case.cleanup_minutes
        model.add(length == turnover + sum(s.minutes[k] * chosen for k, chosen in surgeons.items()))
        room_minutes.append(length)
        for room, chosen in rooms.items():
            in_room[room].append((start, length, end, chosen))
        for k, chosen in surgeons.items():
            by_surgeon[k].append((start + s.case.prep_minutes, s.minutes[k], chosen))
    spans, overtimes = zip(*(_room(model, room, cases) for room, cases in in_room.items()), strict=True)
    vacant = model.new_int_var(0, HORIZON * len(in_room), "")
    model.add(vacant == sum(spans) - sum(room_minutes))
    waiting = sum(_surgeon(model, problem, k, cases) for k, cases in by_surgeon.items())
    prices = problem.settings
    model.minimize(
        round(prices.vacant_cost_per_hour) * vacant
        + round(prices.waiting_cost_per_hour) * waiting
        + round(prices.overtime_cost_per_hour) * sum(overtimes)
    )
    _complete_hint(model)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 2
    solver.parameters.max_time_in_seconds = max(0.01, seconds - (time.monotonic() - started))
    status = solver.solve(model)
    cost = solver.objective_value / 60 if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
    return score(len(problem.cases), cost, solver.best_objective_bound / 60, status == cp_model.OPTIMAL)


def _complete_hint(model: Any) -> None:
    """CP-SAT starts from a hint only if it gives every variable."""
    solver = cp_model.CpSolver()
    solver.parameters.fix_variables_to_their_hinted_value = True
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, 5
    if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        model.clear_hints()
        for index, value in enumerate(solver.response_proto.solution):
            model.add_hint(model.get_int_var_from_proto_index(index), value)


def _room(model: Any, room: Session, cases: list[Any]) -> tuple[Any, Any]:
    """The minutes from its opening to its last exit, and its overtime."""
    last = model.new_int_var(room.open, room.close + room.overtime, "")
    overtime = model.new_int_var(0, room.overtime, "")
    model.add_no_overlap(model.new_optional_interval_var(*case, "") for case in cases)
    for start, _, end, chosen in cases:
        model.add(start >= room.open).only_enforce_if(chosen)
        model.add(end <= last).only_enforce_if(chosen)
    model.add(overtime >= last - room.close)
    return last - room.open, overtime


def _surgeon(model: Any, problem: SequenceProblem, surgeon_id: str, cases: list[Any]) -> Any:
    """Their minutes of waiting."""
    first, last, waiting = (model.new_int_var(0, HORIZON, "") for _ in range(3))
    pause, most = problem.settings.pause_minutes, problem.hospital.people[surgeon_id].max_day_cases
    model.add_no_overlap(
        model.new_optional_fixed_size_interval_var(incision, minutes + pause, chosen, "")
        for incision, minutes, chosen in cases
    )
    for incision, minutes, chosen in cases:
        model.add(first <= incision).only_enforce_if(chosen)
        model.add(last >= incision + minutes).only_enforce_if(chosen)
    if most is not None:
        model.add(sum(chosen for _, _, chosen in cases) <= most)
    model.add(waiting == last - first - sum(minutes * chosen for _, minutes, chosen in cases))
    model.add(
        waiting >= pause * (sum(chosen for _, _, chosen in cases) - 1)
    )  # Implied, and it gives a bound.
    return waiting
