"""A plain rule: by start, each place takes the free nurse with the most affinity less a price of waiting."""

import random
from collections import defaultdict
from collections.abc import Sequence

from benchmarks.teams.baseline import Pair, Seat, front_score, grouped, seats_of, undominated
from benchmarks.trial import Score
from orpipe.model.entities import Person
from orpipe.solvers.teams.problem import TeamsProblem

PRICES = (0, 0.003, 0.01, 0.02, 0.03, 0.05, 0.1, 0.3, 1, 10)
# A try fails if it leaves a place empty, so later ones spare the nurses who have worked most. By minute.
THRIFTS = (0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.3, 1) * 2


def rosters(problem: TeamsProblem) -> dict[Pair, set[Seat]]:
    places = grouped(
        seats_of(problem), lambda seat: (seat.case.date, seat.case.room_in, seat.case.case_id, seat.duty)
    )
    ordered, chance = [places[key] for key in sorted(places)], random.Random(0)
    found = (_roster(problem, ordered, price, thrift, chance) for price in PRICES for thrift in THRIFTS)
    return {_pair(roster): roster for roster in found if roster}


def _roster(
    problem: TeamsProblem, places: Sequence[list[Seat]], price: float, thrift: float, chance: random.Random
) -> set[Seat]:
    hospital = problem.week.hospital
    weeks: dict[str, list[Seat]] = defaultdict(list)

    def wait(seat: Seat) -> int:
        free_from = max((s.end for s in weeks[seat.nurse] if s.shift_start == seat.shift_start), default=0)
        return seat.end - seat.case.minutes - free_from

    def merit(seat: Seat) -> float:
        worked = sum(s.case.minutes for s in weeks[seat.nurse])
        return seat.affinity - price * wait(seat) - thrift * worked + chance.random()

    for offers in places:
        for _ in range(hospital.needs(hospital.cases[offers[0].case.case_id], offers[0].duty)):
            free = [
                s for s in offers if wait(s) >= 0 and _fits(hospital.people[s.nurse], [*weeks[s.nurse], s])
            ]
            if not free:
                return set()
            best = max(free, key=merit)
            weeks[best.nurse].append(best)
    return {seat for week in weeks.values() for seat in week}


def _fits(nurse: Person, week: Sequence[Seat]) -> bool:
    today = [seat.case.minutes for seat in week if seat.case.date == week[-1].case.date]
    used = (sum(seat.case.minutes for seat in week), sum(today), len(today))
    limits = (nurse.max_week_minutes, nurse.max_day_minutes, nurse.max_day_cases)
    return all(limit is None or amount <= limit for amount, limit in zip(used, limits, strict=True))


def _pair(roster: set[Seat]) -> Pair:
    shifts = grouped(list(roster), lambda seat: (seat.nurse, seat.shift_start)).values()
    waiting = sum(max(s.end for s in own) - sum(s.case.minutes for s in own) for own in shifts)
    return waiting, sum(seat.affinity for seat in roster)


def solve(problem: TeamsProblem, seconds: float) -> Score:
    return front_score(undominated(rosters(problem)), 0, False)
