"""The sequence stage's four costs, for every replay at once."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from orpipe.domain.entities import Session
from orpipe.simulation.draws import Minutes
from orpipe.simulation.replay import Played
from orpipe.stages.sequence.problem import SequenceProblem
from orpipe.stages.sequence.rules import CHANGE_MINUTES

K = TypeVar("K", bound=Hashable)


def mean_costs(problem: SequenceProblem, played: Sequence[Played]) -> dict[str, float]:
    """A cancelled case adds nothing."""
    settings = problem.settings
    sessions = grouped(played, lambda case: case.session)
    vacant = (_idle(cases, "room_in", "room_out", session.open) for session, cases in sessions.items())
    overtime = (overtime_minutes(session, cases) for session, cases in sessions.items())
    surgeons = grouped(played, lambda case: case.placement.surgeon_id)
    waiting = (_idle(cases, "incision", "closure") for cases in surgeons.values())
    return {
        "vacant_cost": _cost(vacant, settings.vacant_cost_per_hour),
        "waiting_cost": _cost(waiting, settings.waiting_cost_per_hour),
        "overtime_cost": _cost(overtime, settings.overtime_cost_per_hour),
        "movement_cost": _cost(_movement(problem, played), settings.move_cost_per_hour),
    }


def grouped(played: Iterable[Played], key: Callable[[Played], K | None]) -> dict[K, list[Played]]:
    """Leaves out the cases whose key is None."""
    groups = defaultdict(list)
    for case in played:
        if (group := key(case)) is not None:
            groups[group].append(case)
    return groups


def last_exit(cases: Sequence[Played], otherwise: int) -> Minutes:
    return np.max([np.where(case.is_done, case.room_out, otherwise) for case in cases], axis=0)


def overtime_minutes(session: Session, cases: Sequence[Played]) -> Minutes:
    return np.maximum(0, last_exit(cases, session.close) - session.close)


def _idle(cases: Sequence[Played], start: str, end: str, since: float = np.nan) -> Minutes:
    """The gaps between the cases that are done, and from `since`, if given, to the first of them."""
    free = np.full_like(cases[0].room_in, since)
    idle = np.zeros_like(free)
    for case in sorted(cases, key=lambda case: getattr(case.placement, start)):
        idle += case.is_done * np.fmax(0, getattr(case, start) - free)
        free = np.where(case.is_done, np.fmax(free, getattr(case, end)), free)
    return idle


def _movement(problem: SequenceProblem, played: Sequence[Played]) -> Iterable[Minutes]:
    planned = {p.case_id: p for p in problem.planned}
    for case in played:
        if was := planned.get(case.placement.case_id):
            is_changed = (was.room_id, was.surgeon_id) != (case.placement.room_id, case.placement.surgeon_id)
            yield case.is_done * (np.abs(case.room_in - was.room_in) + CHANGE_MINUTES * is_changed)


def _cost(minutes: Iterable[Minutes], per_hour: float) -> float:
    return sum(float(each.mean()) for each in minutes) * per_hour / 60
