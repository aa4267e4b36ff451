"""Plays a schedule through with drawn durations, all replays at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orpipe.domain.clock import DAY
from orpipe.domain.entities import Session
from orpipe.domain.schedules import Placement
from orpipe.simulation.draws import Draws, Minutes
from orpipe.stages.sequence.problem import SequenceProblem
from orpipe.stages.sequence.rules import session_of


@dataclass(frozen=True)
class Played:
    """One case in every replay. Where it is cancelled, the times are those that it would have had."""

    placement: Placement
    session: Session | None  # None in a room that has no hours that day
    is_done: NDArray[np.bool_]
    room_in: Minutes
    incision: Minutes
    closure: Minutes
    room_out: Minutes


def replay(
    problem: SequenceProblem, schedule: Sequence[Placement], draws: Draws, replays: slice, now: int | None
) -> list[Played]:
    """Each case keeps its room, people and turn, and starts at its time or as soon after as they are free."""
    room_free: dict[str | None, Minutes] = {}
    person_free: dict[str | None, Minutes] = {}
    sessions = problem.hospital.sessions(problem.date)
    played = []
    for p, pause in _in_turn(schedule, problem.settings.pause_minutes):
        prep, surgery, cleanup = draws.durations(p, replays)
        session, anaesthetists = session_of(sessions, p), p.staff("anaesthetist")
        surgeon_ready = person_free.get(p.surgeon_id, -np.inf) + pause
        room_in = np.full_like(prep, p.room_in)
        is_done = np.full(len(prep), True)
        if now is None or p.room_in > now:
            others = (person_free.get(staff_id, -np.inf) for staff_id in anaesthetists)
            for ready in (
                room_free.get(p.room_id, -np.inf),
                surgeon_ready - (p.incision - p.room_in),
                *others,
            ):
                room_in = np.maximum(room_in, ready)
            is_done = room_in <= p.room_in + _slack(problem, p, session)
        incision = room_in + prep
        if now is None or p.incision > now:
            incision = np.maximum(incision, surgeon_ready)
        closure = incision + surgery
        case = Played(p, session, is_done, room_in, incision, closure, closure + cleanup)
        played.append(case)
        _hold(room_free, p.room_id, case.room_out, is_done)
        _hold(person_free, p.surgeon_id, closure, is_done)
        for staff_id in anaesthetists:
            _hold(person_free, staff_id, case.room_out, is_done)
    return played


def _in_turn(schedule: Sequence[Placement], pause: int) -> Iterator[tuple[Placement, int]]:
    """Each case after all that it waits for, with its surgeon's pause, which a repair may have shortened."""
    last_closure: dict[str | None, int] = {}
    for p in sorted(schedule, key=lambda p: (p.incision, p.room_in, p.case_id)):
        before = last_closure.get(p.surgeon_id)
        yield p, pause if before is None else min(pause, p.incision - before)
        last_closure[p.surgeon_id] = max(p.closure, before or 0)


def _hold(
    free: dict[str | None, Minutes], who: str | None, until: Minutes, is_done: NDArray[np.bool_]
) -> None:
    if who is not None:
        free[who] = np.maximum(free.get(who, -np.inf), np.where(is_done, until, -np.inf))


def _slack(problem: SequenceProblem, p: Placement, session: Session | None) -> int:
    """How late the case can start and, at its planned length, still keep every overtime limit."""
    slacks = [session.close + session.overtime - p.room_out] if session else []
    for staff_id, end in ((p.surgeon_id, p.closure), *((s, p.room_out) for s in p.staff("anaesthetist"))):
        if staff_id is not None and staff_id in problem.hospital.people:
            shifts = problem.hospital.shifts(staff_id, problem.date)
            slacks.append(max((s.end + s.overtime - end for s in shifts if s.start < end), default=0))
    return max(0, min(slacks, default=DAY))
