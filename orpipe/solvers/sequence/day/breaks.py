"""The room that people's breaks need, by head count."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from orpipe.model.clock import overlap
from orpipe.solvers.sequence.day.capacity import Span, StaffTime
from orpipe.solvers.sequence.problem import Progress, SequenceProblem

# Each window slows every move of the search, so of those for a skill only the tightest are kept.
MOST_SKILL_WINDOWS = 8

# By case, those who may fill each of its nurses' posts.
Pools = Mapping[str, Sequence[frozenset[str]]]


@dataclass(frozen=True, slots=True)
class BreakWindow:
    """A stretch of the day in which the cases to come may take only so many minutes of some nurses' time."""

    start: int
    end: int
    minutes: int
    # By case, how many of those nurses it takes.
    nurses: Mapping[str, int]


def break_windows(
    problem: SequenceProblem, staff_time: Mapping[str, StaffTime], pools: Pools
) -> list[BreakWindow]:
    """Lists leave time for every break, in each skill. A day of the paper's leaves what its anchors did."""
    everyone = frozenset(p.staff_id for p in problem.hospital.with_role("nurse", "scrub_tech"))
    windows = list(_windows(problem, staff_time, everyone, pools))
    for role in problem.hospital.own_duties:
        people = frozenset(p.staff_id for p in problem.hospital.with_role(role))
        seats = dict.fromkeys(pools, [people] * problem.hospital.own_roles[role])
        windows += _windows(problem, staff_time, people, seats)
    if not problem.keeps_lists:
        return [replace(w, minutes=max(w.minutes, _anchored_minutes(problem, w))) for w in windows]
    skills = dict.fromkeys(pool for own in pools.values() for pool in own if pool != everyone)
    by_skill = [window for pool in skills for window in _windows(problem, staff_time, pool, pools)]
    by_skill.sort(key=lambda window: window.minutes - _anchored_minutes(problem, window))
    return windows + by_skill[:MOST_SKILL_WINDOWS]


def _windows(
    problem: SequenceProblem, staff_time: Mapping[str, StaffTime], nurses: frozenset[str], pools: Pools
) -> Iterator[BreakWindow]:
    """For the posts that only these nurses may fill."""
    breaks = [due for who in nurses if staff_time[who].windows for due in breaks_due(problem, who)]
    taken = {case_id: sum(pool <= nurses for pool in own) for case_id, own in pools.items()}
    for start, end in sorted({window for window, _ in breaks}):
        present = sum(overlap(start, end, *window) for who in nurses for window in staff_time[who].windows)
        due = sum(minutes for (first, last), minutes in breaks if start <= first and last <= end)
        yield BreakWindow(start, end, max(0, present - due), taken)


def breaks_due(problem: SequenceProblem, who: str) -> Iterator[tuple[Span, int]]:
    """What is left of each window, with its break's minutes."""
    progress = problem.progress or Progress(0)
    if any(b.staff_id == who for b in problem.breaks_begun):
        return
    may_be_waiting = problem.keeps_lists and who not in progress.rested
    for shift in problem.hospital.shifts(who, problem.date):
        start, end = shift.break_window(problem.nurses.break_window_minutes)
        if start >= progress.now or (may_be_waiting and start >= 0):
            start = max(start, progress.now)
            if 0 < shift.break_minutes <= end - start:
                yield (start, end), shift.break_minutes


def _anchored_minutes(problem: SequenceProblem, window: BreakWindow) -> int:
    return sum(
        overlap(window.start, window.end, p.room_in, p.room_out) * window.nurses.get(p.case_id, 0)
        for p in problem.anchors.values()
    )
