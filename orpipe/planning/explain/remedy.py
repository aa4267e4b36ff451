"""The smallest change that lets a case in, checked by solving the week with it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import get_args

from orpipe.errors import InputError
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import Constraint, Preference
from orpipe.model.primitives.scope import Scope
from orpipe.model.schedules import Admission, Placement
from orpipe.planning.chain.frames import read_admissions, read_weekly_plan
from orpipe.planning.chain.stages import solve
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.planning.explain.changes import Change
from orpipe.planning.explain.openings import Opening, Openings, back_to_back
from orpipe.solvers.week.week import Week

_MOST_TRIED = 6


@dataclass(frozen=True)
class Remedy:
    """Changes that a solve has shown to let the case in."""

    changes: tuple[Change, ...]
    # Where the solver then puts the case.
    result: Admission | Placement


@dataclass(frozen=True, eq=False)
class _EasedWeek(Week):
    changes: tuple[Change, ...] = ()

    @cached_property
    def scope(self) -> Scope:
        return replace(self._plain.scope, waived=frozenset(c.rule for c in self.changes if c.rule))

    @cached_property
    def book(self) -> Book:
        primitives = [found for kind in get_args(Constraint) for found in self._plain.book.of_kind(kind)]
        for change in self.changes:
            primitives = list(filter(None, map(change.ease, primitives)))
        return Book(self.scope, [*primitives, *self._plain.book.of_kind(Preference)])

    @cached_property
    def _plain(self) -> Week:
        return Week(self.hospital, self.monday, self.waiting, self.pause_minutes)


def find_remedy(chain: WeeklyChain, case: Case) -> Remedy | None:
    """The smallest changes that let the case in while every published case keeps its day.

    It tries only the few smallest openings, and returns None if the solver confirms none of them.
    """
    hospital, settings = chain.week.hospital, chain.runner.settings
    waiting = {other.case_id for other in chain.week.waiting} - {case.case_id}
    solve: Callable[[WeeklyChain], Sequence[Admission | Placement]]
    if "plan" in settings.stages:
        plan = [p for p in read_weekly_plan(chain.published) if p.case_id in waiting]
        openings = Openings(chain.week.book, plan).smallest_first(case, settings.plan.slot_minutes)
        solve = _solve_plan
    else:
        plan = [
            p for p in back_to_back(chain.week.book, read_admissions(chain.published)) if p.case_id in waiting
        ]
        openings = [
            o
            for o in Openings(chain.week.book, plan).smallest_first(case, 1)
            if _is_own(hospital, plan, case, o)
        ]
        solve = _solve_beds
    kept = {(p.case_id, p.date) for p in plan}
    for opening in openings[:_MOST_TRIED]:
        changed = reduce(lambda so_far, change: change.apply(so_far), opening.changes, hospital)
        cases = tuple(changed.cases[case_id] for case_id in [*(p.case_id for p in plan), case.case_id])
        week = _EasedWeek(
            changed, chain.week.monday, cases, chain.week.pause_minutes, changes=opening.changes
        )
        try:
            done = solve(replace(chain, week=week, left_out=(), estimates=None))
        except InputError:
            continue  # Its own booking does not fit this opening.
        result = next((item for item in done if item.case_id == case.case_id), None)
        if result and kept <= {(item.case_id, item.date) for item in done}:
            return Remedy(opening.changes, result)
    return None


def _solve_plan(chain: WeeklyChain) -> Sequence[Placement]:
    return read_weekly_plan(solve("plan", chain, {"block_plan": chain.published["block_plan"]}))


def _solve_beds(chain: WeeklyChain) -> Sequence[Admission]:
    return read_admissions(solve("beds", chain, {}))


def _is_own(hospital: Hospital, plan: Sequence[Placement], case: Case, opening: Opening) -> bool:
    """Whether the room-day is, or can become, a block of the case's specialty."""
    date, room_id = opening.date, opening.session.room_id
    if hospital.block_hours:
        return any((b.room_id, b.specialty) == (room_id, case.specialty) for b in hospital.blocks(date))
    return all(
        hospital.cases[p.case_id].specialty == case.specialty
        for p in plan
        if (p.date, p.room_id) == (date, room_id)
    )
