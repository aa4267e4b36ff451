"""Days to simulate."""

import random

from orpipe.model.schedules import Member, place
from orpipe.model.settings.risk import SimulationSettings
from orpipe.model.settings.sequence import SequenceSettings
from orpipe.planning.simulation.dispatch import at_random, dispatch
from orpipe.planning.simulation.simulate import simulate
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.problem import SequenceProblem
from tests.builders import MONDAY, at, case, hospital, person, room, shift
from tests.durations.logs import learnt

RISKS = ("day_risk", "case_risk", "dispatch_comparison")


def problem_of(pause=0, **tables):
    site = hospital(**{"rooms": [room()], **tables})
    return SequenceProblem(site, MONDAY, SequenceSettings(pause_minutes=pause), tuple(site.cases.values()))


def put(problem, case_id, start, room_id="OR1", *anaesthetists):
    own = problem.hospital.cases[case_id]
    crew = tuple(Member(staff_id, "anaesthetist") for staff_id in anaesthetists)
    return place(problem.hospital, own, MONDAY, room_id, own.surgeon_id, at(start), crew=crew)


def simulated(problem, schedule, history=(), now=None, **settings):
    """Each table's rows by their first column: the room, the case or the policy."""
    outcome = simulate(problem, tuple(schedule), learnt(history), SimulationSettings(**settings), now)
    return {next(iter(row.values())): row for name in RISKS for row in outcome.rows[name]}


def random_schedule(problem, seed):
    day = day_of(problem)
    return dispatch(day, at_random(day, random.Random(seed)))


def messy_problem(seed):
    """Split sessions, short shifts, limits, allowed rooms, and needs of none to two anaesthetists."""
    rng = random.Random(seed)
    surgeons, anaesthetists = ("S1", "S2", "S3"), ("A1", "A2", "A3")
    return problem_of(
        pause=rng.choice([0, 15]),
        proposals=[
            case(
                f"c{number}",
                rng.randint(20, 150),
                procedure=rng.choice(["hip", None]),
                surgeon_id=rng.choice([None, *surgeons]),
                prep_minutes=rng.choice([0, 10, 40]),
                cleanup_minutes=rng.choice([0, 15]),
                anaesthetists=rng.choice([0, 1, 1, 2]),
                rooms=rng.choice([None, None, "OR2"]),
            )
            for number in range(14)
        ],
        rooms=[
            room("OR1", close="12:00", overtime_minutes=30),
            room("OR1", open="13:00"),
            room("OR2", close="12:00", overtime_minutes=120),
            room("OR3", open="09:00"),
        ],
        staff=[person(s, "surgeon", max_day_cases=rng.randint(3, 6)) for s in surgeons]
        + [person(a, "anaesthetist", max_day_minutes=rng.choice([None, 300])) for a in anaesthetists],
        availability=[
            shift(s, start=rng.choice(["07:00", "10:00"]), end="15:00", overtime_minutes=rng.choice([0, 60]))
            for s in (*surgeons[1:], *anaesthetists)
        ],
        surgeon_times=[
            {"procedure": "hip", "surgeon_id": s, "surgery_minutes": rng.randint(40, 90)}
            for s in surgeons[:2]
        ],
    )
