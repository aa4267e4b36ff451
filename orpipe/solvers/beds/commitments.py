"""Places the pinned and promised cases, in any block, before anyone new is admitted.

It is the stage's own problem for these cases alone, with no blocks. The pins come first, then the promises
and due cases by urgency, and last the promises that keep their room, surgeon and wards. At first no promised
case may change its place. If a case is then left out or late, those of the days that it could have may move.
"""

import datetime as dt
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from orpipe.errors import Fault
from orpipe.model.entities import Case
from orpipe.solvers.arrays import Floats
from orpipe.solvers.beds.archive import is_reached
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.listing import Candidate
from orpipe.solvers.beds.choices.options import OptionTable
from orpipe.solvers.beds.choices.room_days import Assignment, whole_room_days
from orpipe.solvers.beds.goals import NO_CAP, REBOOKED, REQUIRED, SOONER, UNMOVED, Hierarchy
from orpipe.solvers.beds.hindrances import Hindrances
from orpipe.solvers.beds.objective import Worth
from orpipe.solvers.beds.optimising import Optimiser
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.beds.search.instance import Instance, Selection
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.pins import conflict, impossible, refuse

# Up to this many options, HiGHS settles what the search leaves open.
MOST_EXACT_OPTIONS = 3000
# The least effort, however short the stage's limit: giving up would cancel a patient.
LEAST_SECONDS = 3.0
# The pins may have all of that effort, and each later goal this share.
LATER_GOAL_SHARE = 0.25
# How many times the limits of an overbooked day are raised by one case.
MOST_RELAXATIONS = 4
# The limits that only estimate what a timetable can do, and so may be raised.
TIME_RULES = ("room_time", "room_overlap", "staff_overlap", "surgeon_time", "crew_time")
# How many causes a fault names.
MOST_CAUSES = 3


class Commitments(NamedTuple):
    """Where the committed cases were placed."""

    assignments: Sequence[Assignment] = ()
    # Cases that the search may still give another room, surgeon or ward.
    movable: frozenset[str] = frozenset()
    # Cases whose place is one of several, chosen with no regard to the score and level.
    arbitrary: frozenset[str] = frozenset()
    # Days whose bookings found no way to fit, though none was proven impossible. The plan stage judges them.
    overbooked: frozenset[dt.date] = frozenset()


def place_commitments(problem: BedsProblem, limits: Limits, deadline: Deadline) -> Commitments:
    """Raises InputError if the pins cannot be kept."""
    if not problem.committed:
        return Commitments()
    deadline = deadline.lasting(max(deadline.seconds, LEAST_SECONDS))
    cases = _CommittedCases(problem, limits, loose_days=())
    if problem.promises and (days := cases.contested_days()):
        cases = _CommittedCases(problem, limits, days, cases.assignments())
    return cases.solve(deadline)


class _CommittedCases:
    """A promised case may change its room, surgeon and ward only on the `loose_days`."""

    def __init__(
        self,
        problem: BedsProblem,
        limits: Limits,
        loose_days: Collection[dt.date],
        start: Sequence[Assignment] = (),
    ) -> None:
        self._problem, self._span = problem, problem.span
        self._candidates = [
            self._candidate(case, loose_days)
            for case in self._span.waiting
            if case.case_id in problem.committed
        ]
        room_days = whole_room_days(problem, limits)
        self._table = table = OptionTable(
            limits, self._candidates, room_days, is_pooled=not problem.promises, is_committed=True
        )
        # Each option in the first room-day of its group.
        self._by_option = [
            table.assignment(option, table.first_room_day[group])
            for option, group in enumerate(table.group.tolist())
        ]
        values = {name: table.values(worth) for name, worth in self._worths().items()}
        is_unmoved = np.array([problem.promises.get(a.case_id) == a for a, *_ in self._by_option], float)
        self._instance = Instance(table, values | {UNMOVED: is_unmoved}, list(values))
        greedy = self._greedy(start, is_unmoved)
        self._optimiser = Optimiser(self._instance, greedy, problem.settings.seed, MOST_EXACT_OPTIONS)
        self._hierarchy: Hierarchy = [(name, NO_CAP) for name in (*self._instance.urgent, UNMOVED)]

    def _candidate(self, case: Case, loose_days: Collection[dt.date]) -> Candidate:
        problem, span, dates = self._problem, self._span, self._span.days_for(case)
        before = problem.promises.get(case.case_id)
        is_pinned, is_due = case.case_id in problem.pins, case.case_id in span.due
        if before is None or (is_pinned and before.date not in dates):
            return Candidate(case, dates, keeps_to_blocks=is_due and not is_pinned)
        is_lost = before.date not in dates
        may_move = is_lost or before.date in loose_days or span.urgency.is_late(case.case_id, before.date)
        if problem.may_displace and is_due and may_move:
            return Candidate(case, dates)
        dates = tuple(date for date in dates if date == before.date)
        return Candidate(case, dates, None if before.date in loose_days else before)

    def _worths(self) -> dict[str, Worth]:
        """The goals that say who keeps a place if not all can, in their order."""
        problem, urgency = self._problem, self._span.urgency
        dates = {case_id: a.date for case_id, a in problem.promises.items()}
        worths: dict[str, Worth] = {REQUIRED: lambda case, _: case.case_id in problem.pins}
        if problem.may_displace and dates and self._span.due:
            tiers = (urgency.due_promises(dates), *urgency.displacing(dates))
            ties: dict[str, Worth] = {
                REBOOKED: lambda case, _: case.case_id in dates,
                SOONER: self._days_sooner,
            }
            return worths | {tier.name: tier.of for tier in tiers} | ties
        return worths | {
            "kept_due": urgency.due_promises(dates).of,
            "kept": lambda case, _: case.case_id in dates,
            "kept_priority": lambda case, _: (case.case_id in dates) * case.priority,
        }

    def _days_sooner(self, case: Case, date: dt.date) -> float:
        """A due case earns for each day before the span's last, and nothing more once it is on time."""
        urgency, end = self._span.urgency, self._span.days[-1]
        last, told = urgency.last_days.get(case.case_id, end), self._problem.promises.get(case.case_id)
        if told and urgency.is_small_gain(case.case_id, told.date, date):
            date = told.date
        return urgency.due[1].of(case, date) * max(0, (end - max(date, last)).days)

    def _greedy(self, start: Sequence[Assignment], is_unmoved: Floats) -> Selection:
        """Those with least choice first, and each in its own specialty's block where there is one."""
        table, span, known = self._table, self._span, set(start)
        blocks = {
            (b.date, b.room_id, b.specialty) for date in span.sessions for b in span.hospital.blocks(date)
        }

        def rank(option: int) -> tuple[float, ...]:
            x, case = self._by_option[option], table.cases[table.case[option]]
            is_pinned = case.case_id in self._problem.pins
            is_new = x not in known and not is_unmoved[option]
            has_choice = table.choices[table.case[option]] > 1
            when = x.window[0] if x.has_fixed_start else np.inf
            in_other_block = (x.admission.date, x.admission.room_id, case.specialty) not in blocks
            return (
                not is_pinned,
                is_new,
                has_choice,
                when,
                span.urgency.last_days.get(case.case_id, dt.date.max).toordinal() * is_new * (not is_pinned),
                -table.least_minutes[option],
                x.minutes,
                in_other_block,
            )

        order = np.array(sorted(table.viable.tolist(), key=rank), np.int64)
        return self._instance.filled(self._instance.empty(), order)

    def _best(self) -> Selection:
        return self._optimiser.best(self._hierarchy).selection

    def _left_out(self) -> list[Case]:
        placed = set(self._table.case[self._best().options].tolist())
        return [case for number, case in enumerate(self._table.cases) if number not in placed]

    def _pins_left_out(self) -> list[Case]:
        return [case for case in self._left_out() if case.case_id in self._problem.pins]

    def assignments(self) -> list[Assignment]:
        """The best found so far."""
        return self._instance.assignments(self._best())

    def contested_days(self) -> set[dt.date]:
        """Those on which a case that has no place, or only a late one, could have a better."""
        problem, urgency = self._problem, self._span.urgency
        dates = {x.admission.case_id: x.admission.date for x in self.assignments()}
        days: set[dt.date] = set()
        for (case, allowed, *_), choices in zip(self._candidates, self._table.choices, strict=True):
            date = dates.get(case.case_id)
            if date is None and (choices or case.case_id in problem.promises or case.case_id in problem.pins):
                days.update(allowed)
            elif date and urgency.is_late(case.case_id, date):
                days.update(day for day in allowed if not urgency.is_late(case.case_id, day))
        return days

    def solve(self, deadline: Deadline) -> Commitments:
        """Improves on the greedy start, unless that has placed everyone and nothing was promised."""
        problem, table = self._problem, self._table
        self._refuse_impossible_pins()
        above: Hierarchy = []
        for goal, _ in self._hierarchy if self._left_out() or problem.promises else ():
            effort = deadline if goal == REQUIRED else deadline.part(LATER_GOAL_SHARE)
            above = self._optimiser.maximise(above, goal, effort)
        overbooked = self._overbook(deadline.lasting(LEAST_SECONDS)) if self._pins_left_out() else frozenset()
        assignments = self.assignments()
        moved = {a.case_id for a, *_ in assignments if problem.promises.get(a.case_id) != a}
        has_choice = {
            case.case_id for case, count in zip(table.cases, table.choices, strict=True) if count > 1
        }
        movable = {
            x.admission.case_id
            for x in assignments
            if x.admission.case_id in moved and not x.has_fixed_start and x.admission.date not in overbooked
            if x.admission.case_id in problem.pins or x.admission.case_id not in problem.promises
        }
        return Commitments(assignments, frozenset(movable), frozenset(moved & has_choice), overbooked)

    def _refuse_impossible_pins(self) -> None:
        possible, faults = set(self._table.case.tolist()), []
        for number, case in enumerate(self._table.cases):
            if (pin := self._problem.pins.get(case.case_id)) and number not in possible:
                obstacle = self._span.obstacle(case)
                why = "No open room has its surgeon, a full crew and its equipment for all of it."
                faults.append(impossible(pin, obstacle.detail if obstacle else why))
        refuse(faults)

    def _overbook(self, deadline: Deadline) -> frozenset[dt.date]:
        """Raises the time limits of the days that have pins left out, and returns those days.

        It refuses the pins instead if they are proven not to fit, if no plan stage follows to judge them, or
        if they still do not fit.
        """
        problem, table, days = self._problem, self._table, set[dt.date]()
        is_proven = not is_reached(self._optimiser.bound(REQUIRED, {}), len(problem.pins))
        for _ in range(MOST_RELAXATIONS if problem.is_planned and not is_proven else 0):
            if lost := self._pins_left_out():
                days.update(problem.pins[case.case_id].date for case in lost)
                self._instance.relax([x.why.rule in TIME_RULES and x.date in days for x in table.limits])
                self._optimiser = Optimiser(self._instance, self._best(), problem.settings.seed)
                self._optimiser.maximise([], REQUIRED, deadline)
        # A booking that is in several conflicts gets one fault.
        faults = {f.value: f for case in self._pins_left_out() for f in self._conflict(case, is_proven)}
        refuse(faults.values())
        return frozenset(days)

    def _conflict(self, case: Case, is_proven: bool) -> list[Fault]:
        """Names what keeps this pin out, and the other pins that have a part in it."""
        causes, rivals = Hindrances(self._problem, self._instance, self._best()).of(case)
        why = f"The cause: {'; '.join(list(dict.fromkeys(causes))[:MOST_CAUSES])}." if causes else ""
        pins = self._problem.pins
        return conflict(pins, sorted({case.case_id, *rivals} & pins.keys()), why, is_proven)
