"""What the baselines share: the paper's sets and parameters, and the ε-constraint loop."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

from benchmarks.clock import WallClock
from benchmarks.trial import Score
from orpipe.model.clock import absolute
from orpipe.model.entities import NURSE_DUTIES, Duty
from orpipe.model.schedules import Placement
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams.objective import NURSE_ROLES, shifts_of
from orpipe.solvers.teams.problem import TeamsProblem

Pair = tuple[int, int]  # waiting, affinity
ANY_WAITING = 10**6


class Seat(NamedTuple):
    nurse: str
    case: Placement
    duty: Duty
    affinity: int
    shift_start: int

    @property
    def end(self) -> int:
        """Since the shift began."""
        return absolute(self.case.date, self.case.room_out) - self.shift_start


class Answer(NamedTuple):
    pair: Pair | None
    is_proven: bool


# From whether to maximise affinity or else minimise waiting, the most waiting and the least affinity.
Optimise = Callable[[bool, int, int, Deadline], Answer]


def seats_of(problem: TeamsProblem) -> list[Seat]:
    hospital = problem.week.hospital
    return [
        Seat(nurse.staff_id, p, duty, score, shift.began)
        for nurse in hospital.with_role(*NURSE_ROLES)
        for shifts in [list(shifts_of(hospital, nurse.staff_id, problem.week.monday))]
        for p in problem.placements
        for shift in [s for s in shifts if s.date == p.date and s.start <= p.room_in and p.room_out <= s.end][
            :1
        ]
        if (score := hospital.affinity(p.surgeon_id, nurse.staff_id))
        for duty in NURSE_DUTIES
        if nurse.is_qualified(hospital.cases[p.case_id], duty)
    ]


def grouped(seats: Sequence[Seat], key: Callable[[Seat], Any]) -> dict[Any, list[Seat]]:
    groups = defaultdict(list)
    for seat in seats:
        groups[key(seat)].append(seat)
    return groups


def hard_rules(problem: TeamsProblem, works: dict[Seat, Any]) -> Iterator[Any]:
    """The paper's (3) to (6), with duties, the case limit and pins, over either solver's variables."""
    hospital, seats = problem.week.hospital, list(works)
    for (p, duty), team in grouped(seats, lambda seat: (seat.case, seat.duty)).items():
        yield sum(works[seat] for seat in team) == hospital.needs(hospital.cases[p.case_id], duty)
    for (nurse, p), duties in grouped(seats, lambda seat: (seat.nurse, seat.case)).items():
        if p.case_id in hospital.pins and nurse in hospital.pins[p.case_id].staff:
            yield sum(works[seat] for seat in duties) == 1
    for shift in grouped(seats, lambda seat: (seat.nurse, seat.shift_start)).values():
        for moment in {seat.end for seat in shift}:
            yield sum(works[s] for s in shift if s.end - s.case.minutes < moment <= s.end) <= 1
    for nurse, week in grouped(seats, lambda seat: seat.nurse).items():
        person = hospital.people[nurse]
        if person.max_week_minutes is not None:
            yield sum(seat.case.minutes * works[seat] for seat in week) <= person.max_week_minutes
        for day in grouped(week, lambda seat: seat.case.date).values():
            if person.max_day_minutes is not None:
                yield sum(seat.case.minutes * works[seat] for seat in day) <= person.max_day_minutes
            if person.max_day_cases is not None:
                yield sum(works[seat] for seat in day) <= person.max_day_cases


def trace_front(
    problem: TeamsProblem, optimise: Optimise, deadline: Deadline
) -> tuple[dict[Pair, bool], bool]:
    """The points found, each with whether it is proven, and whether the whole job is done and proven."""

    def point(epsilon: int, share: Deadline) -> Answer:
        first = optimise(True, epsilon, 0, share.part(0.6))
        second = optimise(False, *first.pair, share) if first.pair else first
        return Answer(second.pair or first.pair, first.is_proven and second.is_proven)

    last = point(ANY_WAITING, deadline.part(0.8))
    least = optimise(False, ANY_WAITING, 0, deadline.part(0.25))
    low, count = least.pair[0] if least.pair else 0, problem.settings.points
    answers = [Answer(least.pair, False), last]
    if problem.settings.front == "complete":
        while (pair := answers[-1].pair) and pair[0] > low:
            answers.append(point(pair[0] - 1, deadline))
    elif last.pair:
        for done in range(count - 1):
            epsilon = low + (last.pair[0] - low) * done // (count - 1)
            answers.append(point(epsilon, deadline.part(1 / (count - 1 - done))))
    found = {pair: (pair, True) in answers for pair, _ in answers if pair}
    front = {pair: found[pair] for pair in undominated(found)}
    return front, least.is_proven and all(answer.is_proven for answer in answers[1:])


def undominated(pairs: Collection[Pair]) -> list[Pair]:
    return [(w, a) for w, a in sorted(pairs) if sum(x <= w and y >= a for x, y in pairs) == 1]


def front_score(pairs: Sequence[Pair], proven: int, is_proven: bool) -> Score:
    """Its objective is the number of proven points."""
    if not pairs:
        return Score("no roster")
    summary = f"{len(pairs)} points from {pairs[0]} to {pairs[-1]}, {proven} proven"
    return Score(summary, proven, proven if is_proven else None, is_proven)


def score(problem: TeamsProblem, build: Callable[[TeamsProblem], Optimise], seconds: float) -> Score:
    deadline = WallClock(seconds)
    front, is_proven = trace_front(problem, build(problem), deadline)
    return front_score(list(front), sum(front.values()), is_proven)
