"""The Pyomo model that keeps all pins and as many promises as it can."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import Any

from pyomo.core import Binary, ConcreteModel, ConstraintList, Var, quicksum, value

from orpipe.domain.week import Week
from orpipe.solving.deadline import Deadline
from orpipe.solving.mip import TOLERANCE, Goal, Mip, solve_in_order
from orpipe.stages.beds.limits import Limit
from orpipe.stages.beds.seats import Seat


def choose_seats(
    week: Week,
    seats: Sequence[Seat],
    start: Collection[Seat],
    preferred: Collection[Seat],
    for_pins: Deadline,
    for_promises: Deadline,
    seed: int,
) -> tuple[list[Seat], bool]:
    """The seats to take, and whether no other choice is better."""
    model = _build(seats)
    for index, seat in enumerate(seats):
        model.taken[index].value = int(seat in start)

    def goal(name: str, worth: Callable[[Seat], float]) -> Goal:
        return Goal(name, quicksum(float(worth(seat)) * model.taken[i] for i, seat in enumerate(seats)), True)

    mip = Mip(model)
    pins = goal("pins", lambda seat: seat.case.case_id in week.hospital.pins)
    results = [mip.solve(for_pins, pins, start=True, seed=seed)]
    mip.add_row(pins.expression, value(pins.expression) - TOLERANCE)
    goals = [
        goal("due_on_time", lambda seat: week.is_on_time(seat.case, seat.admission.date)),
        goal("due_done", lambda seat: seat.case.case_id in week.due),
        goal("kept", lambda seat: 1),
        goal("priority", lambda seat: seat.case.priority),
        goal("unmoved", lambda seat: seat in preferred),
    ]
    results += solve_in_order(mip, goals, for_promises, start=True, seed=seed)
    taken = [seat for index, seat in enumerate(seats) if model.taken[index].value > 0.5]
    return taken, all(result.is_optimal for result in results)


def _build(seats: Sequence[Seat]) -> Any:
    model = ConcreteModel()
    model.taken = Var(range(len(seats)), within=Binary)
    by_case: dict[str, list[Any]] = defaultdict(list)
    by_limit: dict[Limit, list[tuple[int, Any]]] = defaultdict(list)
    for index, seat in enumerate(seats):
        by_case[seat.case.case_id].append(model.taken[index])
        for limit, amount in seat.loads.items():
            by_limit[limit].append((amount, model.taken[index]))
    model.case_once = ConstraintList()
    for variables in by_case.values():
        model.case_once.add(quicksum(variables) <= 1)
    model.within_limit = ConstraintList()
    for limit, terms in by_limit.items():
        if sum(amount for amount, _ in terms) > limit.capacity:
            model.within_limit.add(quicksum(amount * taken for amount, taken in terms) <= limit.capacity)
    return model
