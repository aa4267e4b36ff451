"""Seats the pinned and promised cases, in any block, before anyone new is admitted."""

import datetime as dt
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from orpipe.errors import Fault, InputError
from orpipe.model.clock import day_text
from orpipe.model.entities import Case
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.options import Offer, Options
from orpipe.solvers.beds.choices.room_days import Seat, whole_room_days
from orpipe.solvers.beds.objective import SOONER, Worth
from orpipe.solvers.beds.optimising import ALL, Ladder, Optimiser, is_reached
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.beds.search.aims import REQUIRED, UNMOVED
from orpipe.solvers.beds.search.space import Selection, Space
from orpipe.solvers.deadline import Deadline

# Up to here HiGHS settles what the search leaves open.
MOST_EXACT_OPTIONS = 3000
# However short the stage's limit: giving up would cancel a patient.
LEAST_SECONDS = 3.0
MOST_STRETCHES = 4
CONFLICTS = {
    "room_time": "{limit} has too little time",
    "room_overlap": "{limit.who} would hold two cases at once",
    "staff_overlap": "{limit.who} would be in two cases at once",
    "ward_beds": "ward {limit} has too few free beds",
    "resource": "there is too little {limit}",
}
# The totals that only estimate what a timetable can do.
TIME_RULES = ("room_time", "room_overlap", "staff_overlap", "surgeon_time", "crew_time")


class Commitments(NamedTuple):
    seats: Sequence[Seat] = ()
    # Cases that the search may still give another room, surgeon or ward.
    movable: frozenset[str] = frozenset()
    # Cases whose seat is one of several, chosen with no regard to the objectives.
    arbitrary: frozenset[str] = frozenset()
    # Days whose bookings found no way to fit, though none was proven impossible. The plan stage judges them.
    overbooked: frozenset[dt.date] = frozenset()


def settle(problem: BedsProblem, limits: Limits, deadline: Deadline) -> Commitments:
    if not problem.committed:
        return Commitments()
    deadline = deadline.lasting(max(deadline.seconds, LEAST_SECONDS))
    settlement = _Settlement(problem, limits, loose=())
    if problem.promises and (days := settlement.contested_days):
        settlement = _Settlement(problem, limits, days, settlement.seats(settlement.best))
    return settlement.run(deadline)


class _Settlement:
    """A promised case may change its room, surgeon and ward only on the `loose` days."""

    def __init__(
        self, problem: BedsProblem, limits: Limits, loose: Collection[dt.date], start: Sequence[Seat] = ()
    ) -> None:
        self._problem, week = problem, problem.week
        self._offers = [
            self._offer(case, loose) for case in week.waiting if case.case_id in problem.committed
        ]
        room_days = whole_room_days(problem, limits)
        self._options = o = Options(limits, self._offers, room_days, is_pooled=not problem.promises)
        self._every = [o.seat(option, o.first_unit[group]) for option, group in enumerate(o.group.tolist())]
        tiers = {name: o.worth(worth) for name, worth in self._tiers().items()}
        is_unmoved = np.array([problem.promises.get(a.case_id) == a for a, *_ in self._every], float)
        self._space = space = Space(o, tiers | {UNMOVED: is_unmoved}, list(tiers))
        self._optimiser = Optimiser(
            space, self._greedy(start, is_unmoved), problem.settings.seed, MOST_EXACT_OPTIONS
        )
        self._ladder: Ladder = [(name, ALL) for name in (*space.urgent, UNMOVED)]

    def _offer(self, case: Case, loose: Collection[dt.date]) -> Offer:
        problem, dates = self._problem, self._problem.week.days_for(case)
        before = problem.promises.get(case.case_id)
        if before is None or (case.case_id in problem.pins and before.date not in dates):
            return Offer(
                case,
                dates,
                keeps_to_blocks=case.case_id in problem.week.due and case.case_id not in problem.pins,
            )
        may_move = before.date in loose or problem.week.urgency.is_late(case.case_id, before.date)
        if problem.may_displace and case.case_id in problem.week.due and may_move:
            return Offer(case, dates)
        dates = tuple(date for date in dates if date == before.date)
        return Offer(case, dates, None if before.date in loose else before)

    def _tiers(self) -> dict[str, Worth]:
        problem, urgency = self._problem, self._problem.week.urgency
        dates = {case_id: a.date for case_id, a in problem.promises.items()}
        tiers: dict[str, Worth] = {REQUIRED: lambda case, _: case.case_id in problem.pins}
        if problem.may_displace and dates and problem.week.due:
            ranked = (urgency.due_promises(dates), *urgency.displacing(dates))
            return tiers | {tier.name: tier.of for tier in ranked} | {SOONER: self._days_sooner}
        return tiers | {
            "kept_due": urgency.due_promises(dates).of,
            "kept": lambda case, _: case.case_id in dates,
            "kept_priority": lambda case, _: (case.case_id in dates) * case.priority,
        }

    def _days_sooner(self, case: Case, date: dt.date) -> float:
        """A due case earns for each day before the week's last, and nothing more once it is on time."""
        week = self._problem.week
        last = week.urgency.last_days.get(case.case_id, week.days[-1])
        return week.urgency.due[1].of(case, date) * max(0, (week.days[-1] - max(date, last)).days)

    def _greedy(self, start: Sequence[Seat], is_unmoved: np.ndarray) -> Selection:
        """Those with least choice first, and each in its own specialty's block where there is one."""
        o, hospital, held = self._options, self._problem.week.hospital, set(start)
        blocks = {(b.date, b.room_id, b.specialty) for date in o.week.sessions for b in hospital.blocks(date)}

        def rank(option: int) -> tuple:
            seat, case = self._every[option], o.cases[o.case[option]]
            a, (first, end), minutes = seat
            is_guest = (a.date, a.room_id, case.specialty) not in blocks
            when = first if end - first == minutes else np.inf
            is_new = seat not in held and not is_unmoved[option]
            is_pinned = case.case_id in self._problem.pins
            has_choice = o.choices[o.case[option]] > 1
            return not is_pinned, is_new, has_choice, when, -o.least_minutes[option], minutes, is_guest

        return self._space.filled(
            self._space.empty(), np.array(sorted(o.viable.tolist(), key=rank), np.int64)
        )

    @property
    def best(self) -> Selection:
        return self._optimiser.best(self._ladder).selection

    @property
    def unseated(self) -> list[Offer]:
        seated = set(self._options.case[self.best.options].tolist())
        return [offer for number, offer in enumerate(self._offers) if number not in seated]

    @property
    def contested_days(self) -> set[dt.date]:
        """Those on which a case that has no seat, or only a late one, could have a better."""
        problem, urgency = self._problem, self._problem.week.urgency
        dates = {seat.admission.case_id: seat.admission.date for seat in self.seats(self.best)}
        days: set[dt.date] = set()
        for (case, offered, *_), choices in zip(self._offers, self._options.choices, strict=True):
            date = dates.get(case.case_id)
            if date is None and (choices or case.case_id in problem.promises or case.case_id in problem.pins):
                days.update(offered)
            elif date and urgency.is_late(case.case_id, date):
                days.update(day for day in offered if not urgency.is_late(case.case_id, day))
        return days

    def seats(self, selection: Selection) -> list[Seat]:
        return self._space.seats(selection)

    def run(self, deadline: Deadline) -> Commitments:
        problem, o, optimiser = self._problem, self._options, self._optimiser
        self._refuse_impossible_pins()
        above: Ladder = []
        for goal, _ in self._ladder if self.unseated or problem.promises else ():
            above = optimiser.maximise(above, goal, deadline.part(1 if goal == REQUIRED else 0.25))
        overbooked = self._overbook(deadline.lasting(LEAST_SECONDS)) if self._lost_pins else frozenset()
        seats = self.seats(self.best)
        moved = {a.case_id for a, *_ in seats if problem.promises.get(a.case_id) != a}
        arbitrary = moved & {
            case.case_id for case, count in zip(o.cases, o.choices, strict=True) if count > 1
        }
        movable = {
            a.case_id
            for a, (start, end), minutes in seats
            if a.case_id in moved and end - start > minutes and a.date not in overbooked
            if a.case_id in problem.pins or a.case_id not in problem.promises
        }
        return Commitments(seats, frozenset(movable), frozenset(arbitrary), overbooked)

    def _refuse_impossible_pins(self) -> None:
        problem, possible, faults = self._problem, set(self._options.case.tolist()), []
        for number, (case, *_) in enumerate(self._offers):
            if (pin := problem.pins.get(case.case_id)) and number not in possible:
                obstacle = problem.week.obstacle(case)
                why = "No open room has its surgeon, a full crew and its equipment for all of it, as booked."
                where = f"{case.case_id} cannot be done on {day_text(pin.date)}."
                faults.append(pin.fault(f"{where} {obstacle.detail if obstacle else why}"))
        if faults:
            raise InputError(faults)

    @property
    def _lost_pins(self) -> list[Case]:
        return [offer.case for offer in self.unseated if offer.case.case_id in self._problem.pins]

    def _overbook(self, deadline: Deadline) -> frozenset[dt.date]:
        """Stretches the time of the days that have pins left over, a case at a time, or else refuses them."""
        problem, o, days = self._problem, self._options, set[dt.date]()
        is_proven = not is_reached(self._optimiser.bound(REQUIRED, {}), len(problem.pins))
        for _ in range(MOST_STRETCHES if problem.is_planned and not is_proven else 0):
            if lost := self._lost_pins:
                days.update(problem.pins[case.case_id].date for case in lost)
                self._space.stretch([x.why.rule in TIME_RULES and x.date in days for x in o.limits])
                self._optimiser = Optimiser(self._space, self.best, problem.settings.seed)
                self._optimiser.maximise([], REQUIRED, deadline)
        left, faults = self._space.board(self.best).left, dict[str, Fault]()
        for case in self._lost_pins:
            own = np.flatnonzero(o.case == o.cases.index(case)).tolist()
            ways = (self._loads(x, unit).items() for x in own for unit in o.units(o.group[x]))
            overs = ([limit for limit, amount in way if amount > left[limit]] for way in ways)
            faults |= self._contradiction(case, [max(over) for over in overs if over], is_proven)
        if faults:
            raise InputError(faults.values())
        return frozenset(days)

    def _loads(self, option: int, unit: int) -> dict[int, int]:
        o, entries = self._options, slice(*self._options.loads.indptr[option : option + 2])
        limits = o.loads.indices[entries]
        return dict(
            zip(
                (limits + o.shift[unit] * (limits >= o.shared)).tolist(),
                o.loads.data[entries].tolist(),
                strict=True,
            )
        )

    def _contradiction(self, case: Case, full: Sequence[int], is_proven: bool) -> dict[str, Fault]:
        o, pins, best = self._options, self._problem.pins, self.best
        seated = zip(best.options.tolist(), best.units.tolist(), strict=True)
        rivals = {o.cases[o.case[x]].case_id for x, unit in seated if self._loads(x, unit).keys() & set(full)}
        afters = [a for a in o.week.book.afters if case.case_id in (a.case_id, a.before_id) and not full]
        rivals.update(who for after in afters for who in (after.case_id, after.before_id))
        involved = sorted({case.case_id, *rivals} & pins.keys())
        causes = [
            CONFLICTS.get(x.why.rule, "{limit} would exceed {limit.why.rule}").format(limit=x)
            for x in (o.limits[n] for n in full)
        ]
        causes += [f"{after.case_id} cannot follow {after.before_id} in time" for after in afters]
        lead = (
            "These bookings cannot all be kept"
            if is_proven
            else "No way was found to fit all of these bookings"
        )
        message = f"{lead}: {', '.join(involved)}. The cause: {'; '.join(list(dict.fromkeys(causes))[:3])}."
        return {case_id: pins[case_id].fault(message) for case_id in involved}
