"""How near `spare_nurses` comes to its bound, on fixed tasks for qualified workers.

Run `python -m benchmarks.nurses.spare`. Each instance hides a roster in which no task changes hands.
"""

import argparse
import random
import time
from itertools import product

from benchmarks.trial import MONDAY
from orpipe.model.calendar import Calendar
from orpipe.model.clock import DAY
from orpipe.model.entities import Case, Person, Shift
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import place
from orpipe.model.settings.nurses import NursesSettings
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.nurses import stage
from orpipe.solvers.nurses.problem import NursesProblem

TASKS, SPARE, LONGEST_IDLE = 400, 67, 30


def instance(seed: int, qualified: float, longest: int, period: int) -> NursesProblem:
    """Fills one worker's day after another. Anyone else is qualified for a task by this chance."""
    chance, worker, start = random.Random(seed), 0, 0
    tasks: list[tuple[Case, int, int]] = []
    while len(tasks) < TASKS:
        start, minutes = start + chance.randrange(LONGEST_IDLE), chance.randint(50, longest)
        if start + minutes < DAY:
            tasks.append((Case(f"T{len(tasks)}", f"T{len(tasks)}", minutes, scrubs=0), start, worker))
            start += minutes
        else:
            worker, start = worker + 1, 0
    numbers = chance.sample(range(worker + 1 + SPARE), worker + 1 + SPARE)
    people = {
        f"N{n}": Person(
            f"N{n}",
            "nurse",
            skills={
                (c.specialty, "circulator"): 1
                for c, _, own in tasks
                if own == n or chance.random() < qualified
            },
        )
        for n in numbers
    }
    hours = dict.fromkeys(people, Calendar[tuple[Shift, ...]](dates={MONDAY: (Shift(0, DAY),)}))
    cases = {case.case_id: case for case, _, _ in tasks}
    hospital = Hospital(cases, people, frozenset({"nurse"}), {}, {}, {}, hours, {}, {}, {}, {})
    placements = tuple(place(hospital, case, MONDAY, None, None, start) for case, start, _ in tasks)
    return NursesProblem(hospital, MONDAY, NursesSettings(period_minutes=period), placements)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, help="by default, the stage's own")
    seconds = parser.parse_args().time_limit
    print("qualified  longest  period  spare  bound  CPU s")
    for seed, kind in enumerate(product((0.1, 0.33), (200, 400), (30, 240))):
        problem, began = instance(seed, *kind), time.process_time()
        found = stage.run(problem, Deadline(seconds or stage.default_time_limit(problem))).kpi("spare_nurses")
        print(
            "{:9}{:9}{:8}{:7}{:7}{:7.0f}".format(*kind, found.value, found.bound, time.process_time() - began)
        )


if __name__ == "__main__":
    main()
