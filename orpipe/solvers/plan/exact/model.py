"""The whole problem as a time-indexed integer program in Pyomo, with every person named.

A *timing* t is a case c with one surgeon and one start, and takes d(t) minutes. The binary x(t, s) puts it in
session s, w(t, m) gives it mode m, such as a ward, and y(t, p, u) gives person p the duty u. X(t) is the sum
of x(t, s) over the sessions. Each method of `PlanModel` that yields rows states them.

Numbers in brackets are those of the constraints in da Silva's thesis, which docs/stages.md cites. Hours,
fitted rooms, shifts and skills (5, 7, 8, 14), eligibility and time away need no rows, since no variable
exists that breaks them.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from pyomo.environ import Binary, ConcreteModel, ConstraintList, VarList, quicksum

from orpipe.model.entities import Case, Duty, Session, duties_of
from orpipe.model.primitives.arrays import free_units
from orpipe.model.primitives.kinds import LATEST, Mode, PersonBudget
from orpipe.model.schedules import Member, Placement
from orpipe.solvers.plan.exact.timings import is_present, timings
from orpipe.solvers.plan.grid import grid_minutes
from orpipe.solvers.plan.objective import Objective

# From one minute of the week to another, and what is 1 if it is taken.
Span = tuple[int, int, Any]


@dataclass(frozen=True)
class Timing:
    """A case with one surgeon at one start, and a variable for each possible session, mode and person."""

    case: Case
    bare: Placement  # with no room, ward or crew
    moments: tuple[int, int, int, int]  # from the week's start
    sessions: dict[Session, Any]
    modes: dict[Mode, Any]
    members: dict[Member, Any]

    @property
    def is_chosen(self) -> Any:
        """X(t)."""
        return quicksum(self.sessions.values())


class PlanModel:
    """The model for these cases. With fewer `duties` it leaves part of each crew out, and is a relaxation."""

    def __init__(self, objective: Objective, cases: Sequence[Case], duties: Sequence[Duty]) -> None:
        self.objective, self.duties, self.week = objective, duties, objective.problem.week
        self.book, self.hospital = self.week.book, self.week.hospital
        self.model = ConcreteModel()
        self.model.choice, self.model.share = VarList(domain=Binary), VarList(bounds=(0, 1))
        slot = grid_minutes(objective.problem, cases)
        self.of_case = {
            c.case_id: [self._timing(c, *t) for t in timings(objective.problem, c, slot)] for c in cases
        }
        self.timings = [timing for own in self.of_case.values() for timing in own]
        self.work: dict[str, list[tuple[Timing, Any]]] = defaultdict(list)
        self.lists: dict[tuple[Any, Session], list[tuple[Timing, Any]]] = defaultdict(list)
        for timing in self.timings:
            for session, x in timing.sessions.items():
                self.lists[timing.bare.date, session].append((timing, x))
            if timing.bare.surgeon_id:
                self.work[timing.bare.surgeon_id].append((timing, timing.is_chosen))
            for member, x in timing.members.items():
                self.work[member.staff_id].append((timing, x))
        self.model.rules = ConstraintList()
        for rule in (
            self.whole,
            self.pins,
            self.overlap,
            self.apart,
            self.timed,
            self.budgets,
            self.gaps,
            self.orders,
        ):
            for row in rule():
                if not isinstance(row, bool | np.bool_):
                    self.model.rules.add(row)
                elif not row:  # It has no variable left, and Pyomo takes no constant for a row.
                    self.model.rules.add(self.model.choice.add() >= 2)

    def whole(self) -> Iterator[Any]:
        """A case is done once at most (4, 6, 9, 10), with a mode and a full crew (15 to 20).

        Σt X(t) ≤ 1; Σm w(t, m) = X(t); Σp y(t, p, u) = need(c, u) X(t).
        """
        for own in self.of_case.values():
            yield quicksum(timing.is_chosen for timing in own) <= 1
        for timing in self.timings:
            if self.book.modes(timing.case, timing.bare.date) != (Mode(),):
                yield quicksum(timing.modes.values()) == timing.is_chosen
            for duty in self.duties:
                if needed := self.hospital.needs(timing.case, duty):
                    joined = quicksum(x for member, x in timing.members.items() if member.duty == duty)
                    yield joined == needed * timing.is_chosen

    def pins(self) -> Iterator[Any]:
        """A booked case is done, with the people given: Σt X(t) = 1; Σ y(t, p, u) = 1."""
        for case_id in filter(self.of_case.__contains__, self.objective.pinned):
            yield quicksum(timing.is_chosen for timing in self.of_case[case_id]) == 1
            for who in filter(self.hospital.people.__contains__, self.hospital.pins[case_id].staff):
                if set(duties_of(self.hospital.people[who].role)) <= {"surgeon", *self.duties}:
                    yield quicksum(x for t, x in self.work[who] if t.case.case_id == case_id) == 1

    def overlap(self) -> Iterator[Any]:
        """Of the timings of a room or a person that cover a start, one at most is taken (5, 11 to 13)."""
        rooms: dict[str, list[tuple[Timing, Any]]] = defaultdict(list)
        for (_, session), uses in self.lists.items():
            rooms[session.room_id] += uses
        for uses in (*rooms.values(), *self.work.values()):
            yield from _one_at_a_time([(t.moments[0], t.moments[3], x) for t, x in uses])

    def apart(self) -> Iterator[Any]:
        """Two people are kept apart: y(t, p, u) + y(t, q, v) ≤ 1."""
        for timing in self.timings:
            for (one, x), (other, y) in combinations(timing.members.items(), 2):
                if other.staff_id in self.book.apart_from(one.staff_id):
                    yield x + y <= 1

    def timed(self) -> Iterator[Any]:
        """A timed resource has its units at each start and each fall in stock: Σ units X(t) ≤ stock."""
        for timed in self.book.timed:
            free = free_units(self.book, timed)
            holds = [(t, hold) for t in self.timings if (hold := timed.holds.get(t.case.case_id))]
            spans = [(*hold.span(t.moments), hold.units * t.is_chosen) for t, hold in holds]
            falls = (np.flatnonzero(np.diff(free, append=0) < 0) + 1).tolist()
            for minute, taken in _covering(spans, falls).items():
                yield quicksum(taken) <= (int(free[minute]) if minute < len(free) else 0)

    def budgets(self) -> Iterator[Any]:
        """Σ amount w(t, m) ≤ what an account has left (24), and likewise for people and sessions."""
        charges = defaultdict(list)
        for timing in self.timings:
            for mode, x in timing.modes.items():
                for account, amount in mode.charges:
                    charges[account].append(amount * x)
        yield from (
            quicksum(own) <= account.left for account, own in charges.items() if account.left is not None
        )
        for b in self.book.of_kind(PersonBudget):
            work = [(t.bare, x) for t, x in self.work.get(b.staff_id, ()) if b.date in (None, t.bare.date)]
            yield quicksum((p.minutes if b.unit == "minutes" else 1) * x for p, x in work) <= b.left
        for key, uses in self.lists.items():
            if budget := self.book.session_budget(*key):
                yield quicksum(t.bare.minutes * x for t, x in uses) <= budget.left

    def gaps(self) -> Iterator[Any]:
        """A surgeon pauses between surgeries, and a person's rest parts their cases of two dates."""
        for who, work in self.work.items():
            if (pause := self.book.pause_minutes) and self.hospital.people[who].role == "surgeon":
                yield from _one_at_a_time([(t.moments[1], t.moments[2] + pause, x) for t, x in work])
            if rest := self.book.rests.get(who):
                spans = [(t.moments[0], t.moments[3] + rest.minutes, (t.bare.date, t, x)) for t, x in work]
                yield from self._one_group_at_a_time(spans)

    def orders(self) -> Iterator[Any]:
        """Ranks hold on each list. A follower has X(t) ≤ Σ X over the other's timings that end in time."""
        for uses in self.lists.values():
            # Those up to a rank hold the session until they start, and the others from their start.
            for rank in sorted({self.book.rank(t.case) for t, _ in uses})[:-1]:
                yield from self._one_group_at_a_time(
                    [
                        (-1, t.moments[0] + 1, (0, t, x))
                        if self.book.rank(t.case) <= rank
                        else (t.moments[0], LATEST, (1, t, x))
                        for t, x in uses
                    ]
                )
        for after in self.book.afters:
            for timing in self.of_case.get(after.case_id, ()) if after.before_id in self.of_case else ():
                yield timing.is_chosen <= quicksum(
                    t.is_chosen
                    for t in self.of_case[after.before_id]
                    if (timing.bare.date - t.bare.date).days >= after.days
                    and t.moments[3] <= timing.moments[0]
                )

    def _one_group_at_a_time(self, spans: Sequence[Span]) -> Iterator[Any]:
        """Each span is of a group, a timing and a variable."""
        for taken in _covering(spans).values():
            groups: dict[Hashable, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
            for group, timing, x in taken:
                groups[group][timing.case.case_id].append(x)
            if len(groups) > 1:
                shares = [self.model.share.add() for _ in groups]
                yield quicksum(shares) <= 1
                for share, cases in zip(shares, groups.values(), strict=True):
                    yield from (quicksum(own) <= share for own in cases.values())

    def objectives(self) -> list[Any]:
        """One expression for each aim. Modes and people add to what the session's variable earns."""
        terms: list[list[Any]] = [[] for _ in self.objective.aims]
        for timing in self.timings:
            bare, of = timing.bare, self.objective.of
            earned = [(x, of(replace(bare, room_id=s.room_id))) for s, x in timing.sessions.items()]
            extras = [(x, replace(bare, ward=mode.ward, icu=mode.icu)) for mode, x in timing.modes.items()]
            extras += [(x, replace(bare, crew=(member,))) for member, x in timing.members.items()]
            base = of(bare)
            earned += [(x, [a - b for a, b in zip(of(p), base, strict=True)]) for x, p in extras]
            for x, gains in earned:
                for level, gain in enumerate(gains):
                    if gain:
                        terms[level].append(gain * x)
        return [quicksum(level) for level in terms]

    def load(self, placements: Iterable[Placement]) -> None:
        """Sets the variables to this plan."""
        chosen = {replace(p, room_id=None, ward=None, icu=None, crew=()): p for p in placements}
        for timing in self.timings:
            p = chosen.get(timing.bare)
            for session, x in timing.sessions.items():
                x.set_value(int(p is not None and p.room_id == session.room_id))
            for mode, x in timing.modes.items():
                x.set_value(int(p is not None and (p.ward, p.icu) == (mode.ward, mode.icu)))
            for member, x in timing.members.items():
                x.set_value(int(p is not None and member in p.crew))

    def placements(self) -> list[Placement]:
        """The plan that the variables hold."""
        return [
            replace(
                t.bare, room_id=s.room_id, ward=mode.ward, icu=mode.icu, crew=tuple(sorted(_set(t.members)))
            )
            for t in self.timings
            for s in _set(t.sessions)
            for mode in _set(t.modes) or [Mode()]
        ]

    def _timing(self, case: Case, bare: Placement, sessions: list[Session]) -> Timing:
        new, midnight = self.model.choice.add, self.week.scope.minute(bare.date, 0)
        shut_out = {bare.surgeon_id, *self.book.apart_from(bare.surgeon_id), *self.book.barred_staff(case)}
        members = [
            Member(who, duty)
            for duty in self.duties
            if self.hospital.needs(case, duty)
            for who, person in self.hospital.people.items()
            if who not in shut_out and person.is_qualified(case, duty) and is_present(self.week, who, bare)
        ]
        return Timing(
            case,
            bare,
            tuple(midnight + moment for moment in bare.moments),  # type: ignore[arg-type]
            {session: new() for session in sessions},
            {mode: new() for mode in self.book.modes(case, bare.date) if mode != Mode()},
            {member: new() for member in members},
        )


def _covering(spans: Sequence[Span], more: Iterable[int] = ()) -> dict[int, list[Any]]:
    """What is taken at each start, and at `more`. Two spans overlap only if one covers the other's start."""
    minutes = sorted({*more, *(start for start, _, _ in spans)})
    covering = defaultdict(list)
    for start, end, taken in spans:
        for minute in minutes[bisect_left(minutes, start) : bisect_left(minutes, end)]:
            covering[minute].append(taken)
    return covering


def _one_at_a_time(spans: Sequence[Span]) -> Iterator[Any]:
    return (quicksum(taken) <= 1 for taken in _covering(spans).values() if len(taken) > 1)


def _set(variables: dict[Any, Any]) -> list[Any]:
    return [key for key, x in variables.items() if x.value > 0.5]
