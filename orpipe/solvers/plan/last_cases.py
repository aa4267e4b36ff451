"""Lets the promised case that ends a list stay last, where its finished list has new cases before it.

The case whose length is least sure belongs at the end, where its overrun cancels nobody. It is often booked
weeks before those that fill the list. So once the plan has put these after it, they change places. It keeps
its day, room and people, and only ever starts later.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from orpipe.model.clock import DAY
from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search.encoding import Encoding
from orpipe.solvers.plan.search.local_search import LocalSearch
from orpipe.solvers.plan.solve import Solution


def with_last_cases_last(solution: Solution) -> Solution:
    """Reorders the end of each list that can be, with no other change and no loss of requests or blocks."""
    if not (wanted := list(_new_starts(solution))):
        return solution
    encoding = Encoding(solution.objective)
    search, blends = LocalSearch(encoding), np.flatnonzero(encoding.data.measures == o.BLEND)
    search.restore(encoding.encode(solution.placements))
    for starts in wanted:
        before, blend = search.snapshot(), search.state.score[blends]
        is_done = _retime(search, {encoding.numbers[case_id]: start for case_id, start in starts.items()})
        if not is_done or (search.state.score[blends] < blend).any():
            search.restore(before)
    score = search.score
    bounds = {n: bound for n, bound in solution.bounds.items() if score[:n] == solution.score[:n]}
    return replace(solution, placements=encoding.decode(search.state.placements), score=score, bounds=bounds)


def _new_starts(solution: Solution) -> Iterator[dict[str, int]]:
    """For each such list, those of its last promised case and all that follow it, in their listed order."""
    objective, problem = solution.objective, solution.objective.problem
    slot, promised = problem.settings.slot_minutes, objective.promised
    for key, planned in problem.week.by_session(solution.placements).items():
        told = [n for n, p in enumerate(planned) if p.case_id in promised]
        end = planned[told[-1] :] if told else []
        order = {p.case_id: n for n, p in enumerate(objective.lists.get(key, ()))}
        if not end or any(p.case_id not in order or p.surgeon_id != end[0].surgeon_id for p in end):
            continue
        last, promise = end[0], promised[end[0].case_id]
        end.sort(key=lambda p: order[p.case_id])
        if end[0] is not last and (last.date, last.room_in) == (promise.date, promise.room_in):
            starts, start = {}, last.room_in
            for p in end:
                starts[p.case_id], start = start, start + slot * math.ceil(p.minutes / slot)
            yield starts


def _retime(search: LocalSearch, starts: Mapping[int, int]) -> bool:
    """Places these cases again, each as if promised that time. Returns whether nothing else changed."""
    cases, queue, before = search.data.cases, np.array(list(starts)), search.snapshot()
    own, without, days = cases[queue], before.copy(), before[queue, col.DAY]
    without[queue, col.SESSION] = NONE
    search.restore(without)
    before[queue, col.START] = cases["anchor"][queue] = days * DAY + list(starts.values())
    cases["best_day"][queue], cases["details"][queue] = days, own["details"].clip(1)
    search.fill(queue, on_best_day=True)
    cases[queue] = own
    search.restore(search.snapshot())  # It is then scored against the real promises.
    return np.array_equal(_places(before[queue]), _places(search.state.placements[queue]))


def _places(rows: Ints) -> Ints:
    where = rows[:, [col.SESSION, col.START, col.SURGEON, col.MODE]]
    return np.column_stack([where, np.sort(rows[:, col.CREW :])])
