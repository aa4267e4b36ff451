"""The Pyomo model that keeps all pins and as many promises as it can."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import Any

from pyomo.core import Binary, ConcreteModel, ConstraintList, Var, quicksum, value

from orpipe.periods.week import Week
from orpipe.solving.deadline import Deadline
from orpipe.solving.mip import TOLERANCE, Goal, Mip, solve_in_order
from orpipe.stages.beds.limits import Limit
from orpipe.stages.beds.seats import Seat

# The least time for promises, however short the stage's limit: giving up would cancel a patient.
PROMISE_SECONDS = 1.0


class SeatModel:
    """Each step improves on the seats in hand, and says whether the result is proven best."""

    def __init__(self, week: Week, seats: Sequence[Seat], seed: int) -> None:
        self._week, self._seats, self._seed = week, seats, seed
        self._model = _build(seats)
        self._mip = Mip(self._model)
        self._pins = self._goal("pins", lambda seat: seat.case.case_id in week.hospital.pins)

    def seat_pins(
        self, start: Collection[Seat], short_days: Sequence[dt.date], deadline: Deadline
    ) -> tuple[list[Seat], bool]:
        """With no regard to promises."""
        self._load(start)
        # Days are barely coupled, and one day's rooms are far easier to pack than five at once.
        for done, date in enumerate(short_days):
            others = [
                (x, x.value) for i, x in self._model.taken.items() if self._seats[i].admission.date != date
            ]
            share = deadline.share(0.7 / (len(short_days) - done))
            self._mip.solve(share, self._pins, start=True, fix=others, seed=self._seed)
        result = self._mip.solve(deadline, self._pins, start=True, seed=self._seed)
        return self._taken(), result.is_optimal

    def keep_promises(
        self, start: Collection[Seat], preferred: Collection[Seat], deadline: Deadline
    ) -> tuple[list[Seat], bool]:
        self._load(start)
        self._mip.add_row(self._pins.expression, value(self._pins.expression) - TOLERANCE)
        goals = [
            self._goal("due_on_time", lambda seat: self._week.is_on_time(seat.case, seat.admission.date)),
            self._goal("due_done", lambda seat: seat.case.case_id in self._week.due),
            self._goal("kept", lambda seat: 1),
            self._goal("priority", lambda seat: seat.case.priority),
            self._goal("unmoved", lambda seat: seat in preferred),
        ]
        deadline = Deadline(max(deadline.remaining, PROMISE_SECONDS))
        results = solve_in_order(self._mip, goals, deadline, start=True, seed=self._seed)
        return self._taken(), all(result.is_optimal for result in results)

    def _goal(self, name: str, worth: Callable[[Seat], float]) -> Goal:
        return Goal(
            name,
            quicksum(float(worth(seat)) * self._model.taken[i] for i, seat in enumerate(self._seats)),
            True,
        )

    def _load(self, seats: Collection[Seat]) -> None:
        for index, seat in enumerate(self._seats):
            self._model.taken[index].value = int(seat in seats)

    def _taken(self) -> list[Seat]:
        return [seat for index, seat in enumerate(self._seats) if self._model.taken[index].value > 0.5]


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
