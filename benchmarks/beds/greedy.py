"""A plain rule: the most score for each minute first, into the first block that has time and a bed."""

from collections import Counter, defaultdict

from benchmarks.beds.instance import Instance, Key
from benchmarks.trial import Score
from orpipe.solvers.beds.problem import BedsProblem


def solve(problem: BedsProblem, seconds: float) -> Score:
    instance = Instance(problem)
    return instance.result(admitted(instance), None, False, False)


def admitted(instance: Instance) -> set[Key]:
    beds = defaultdict(list)
    for cell in instance.free:
        for key in instance.staying[cell]:
            beds[key].append(cell)
    taken: dict[str, Key] = {}
    owners: dict[object, str] = {}
    left, free = dict(instance.blocks), Counter(instance.free)
    for key in sorted(instance.scores, key=lambda key: -instance.scores[key] / instance.minutes[key[0]]):
        case_id, block, specialty = key[0], key[1:], instance.cases[key[0]].specialty
        has_time = owners.get(block, specialty) == specialty and instance.minutes[case_id] <= left[block]
        if case_id not in taken and has_time and all(free[cell] for cell in beds[key]):
            taken[case_id], owners[block] = key, specialty
            left[block] -= instance.minutes[case_id]
            free.subtract(beds[key])
    return set(taken.values())
