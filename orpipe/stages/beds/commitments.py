"""Settles the pinned and promised cases, before anyone new is admitted."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from orpipe.domain.clock import day_text
from orpipe.domain.entities import Case, Session
from orpipe.errors import Fault, InputError
from orpipe.solving.deadline import Deadline
from orpipe.stages.beds.commitment_model import SeatModel
from orpipe.stages.beds.ejection import packed
from orpipe.stages.beds.limits import Limit
from orpipe.stages.beds.problem import BedsProblem
from orpipe.stages.beds.seats import Seat, Seating, exceeded, total_loads

# Above this many seats, only the cases near the trouble may change room, surgeon or ward.
MOST_SEATS = 3000
# Of the stage's remaining time. Pins are a hard rule, so they get most of it, and a least time besides.
PIN_SHARE, PROMISE_SHARE, LEAST_PIN_SECONDS = 0.9, 0.4, 1.5
# Building the model cannot be interrupted, so one too large for the time left is not begun.
SEATS_PER_SECOND = 5000
CONFLICTS = {
    "room_time": "{limit} has too little time",
    "room_overlap": "{limit.who} would hold two cases at once",
    "staff_overlap": "{limit.who} would be in two cases at once",
    "ward_beds": "ward {limit} has too few free beds",
}


@dataclass(frozen=True)
class Commitments:
    seats: tuple[Seat, ...]
    # Pins that the search may still give another room, surgeon or ward.
    movable: frozenset[str]
    # Cases whose seat is one of several, chosen with no regard to the objectives.
    arbitrary: frozenset[str]


def settle(problem: BedsProblem, seating: Seating, deadline: Deadline) -> Commitments:
    return _Settlement(problem, seating).run(deadline)


class _Settlement:
    def __init__(self, problem: BedsProblem, seating: Seating) -> None:
        self.week, self.seating, self.seed = problem.week, seating, problem.settings.seed
        week, pins = self.week, self.week.hospital.pins
        waiting = {case.case_id: case for case in week.waiting}
        self.pins = {i: pin for i, pin in pins.items() if i in waiting and pin.date in week.days}
        self.promised = {a.case_id: a for a in problem.promised if a.case_id in waiting}
        self.dates = {i: a.date for i, a in self.promised.items() if a.date in week.days_for(waiting[i])}
        self.dates |= {i: pin.date for i, pin in self.pins.items()}
        self.cases = sorted((waiting[i] for i in self.dates), key=self._urgency)
        self.in_place = {case.case_id: self._seats_as_promised(case) for case in self.cases}
        self.taken: dict[str, Seat] = {}
        self.used: Counter[Limit] = Counter()
        self.users: dict[tuple[dt.date, str], set[str]] = defaultdict(set)
        for date in week.sessions:
            for block in week.hospital.blocks(date):
                self.users[date, block.room_id].add(block.specialty)

    def run(self, deadline: Deadline) -> Commitments:
        self._refuse_impossible_pins()
        self._seat_greedily()
        is_proven = True
        if any(self._is_displaced(case) for case in self.cases):
            is_proven = self._seat_exactly(deadline)
        moved = {i for i, seat in self.taken.items() if seat not in self.in_place[i]}
        arbitrary = {i for i in moved if len(list(islice(self._seats(self.taken[i].case), 2))) > 1}
        return Commitments(
            tuple(self.taken.values()),
            frozenset(i for i in moved if i in self.pins and self.pins[i].start is None),
            frozenset(arbitrary if is_proven else self.dates),
        )

    def _urgency(self, case: Case) -> tuple[bool, bool, bool, float, int]:
        pin = self.pins.get(case.case_id)
        if pin:
            return False, pin.room_id is None, pin.start is None, 0, -case.surgery_minutes
        return True, False, case.case_id not in self.week.due, -case.priority, 0

    def _seats_as_promised(self, case: Case) -> list[Seat]:
        before, hospital = self.promised.get(case.case_id), self.week.hospital
        wards = hospital.wards_for(case) if hospital.needs_bed(case) else (None,)
        if not before or before.date != self.dates[case.case_id]:
            return []
        if before.ward not in wards or before.surgeon_id not in hospital.surgeons_for(case):
            return []
        sessions = (s for s in self.week.sessions_for(case, before.date) if s.room_id == before.room_id)
        return [seat for session in sessions if (seat := self.seating.seat(case, before, session))]

    def _seats(self, case: Case) -> Iterator[Seat]:
        """First in the room it had, then in its specialty's rooms, then in the unused ones."""
        date, before = self.dates[case.case_id], self.promised.get(case.case_id)

        def preference(session: Session) -> tuple[bool, bool, bool, bool]:
            users = self.users[date, session.room_id]
            is_new = before is None or before.room_id != session.room_id
            return is_new, case.specialty not in users, bool(users), not session.specialties

        return self.seating.seats(case, date, sorted(self.week.sessions_for(case, date), key=preference))

    def _seat_greedily(self) -> None:
        for case in self.cases:
            self._take_first(case, iter(self.in_place[case.case_id]))
        for case in self.cases:
            if case.case_id not in self.taken:
                self._take_first(case, self._seats(case))

    def _take_first(self, case: Case, seats: Iterator[Seat]) -> None:
        if seat := next((seat for seat in seats if not exceeded(seat, self.used)), None):
            self.taken[case.case_id] = seat
            self.used.update(seat.loads)
            self.users[seat.admission.date, seat.admission.room_id].add(case.specialty)

    def _is_displaced(self, case: Case) -> bool:
        return case.case_id not in self.taken and any(self._seats(case))

    def _seat_exactly(self, deadline: Deadline) -> bool:
        offered, is_whole = self._offered_seats()
        preferred = {seat for seats in self.in_place.values() for seat in seats}
        preferred |= {seat for i, seat in self.taken.items() if not self.in_place[i]}
        if self._short_days():
            self._pack_pins([seat for seat in offered if seat.case.case_id in self.pins], deadline)
            self.used = total_loads(self.taken.values())
            rank = {case.case_id: index for index, case in enumerate(self.cases)}
            for seat in sorted(offered, key=lambda s: (s not in preferred, rank[s.case.case_id])):
                if seat.case.case_id not in self.taken:
                    self._take_first(seat.case, iter([seat]))
        if not self.promised:
            return True
        share = deadline.share(PROMISE_SHARE)
        model = SeatModel(self.week, offered, self.seed)
        seats, is_proven = model.keep_promises(set(self.taken.values()), preferred, share)
        self._hold(seats)
        return is_proven and is_whole

    def _pack_pins(self, offered: Sequence[Seat], deadline: Deadline) -> None:
        """Holds the pins alone. Search packs best, and HiGHS can prove that there is no way."""
        deadline = Deadline(max(deadline.remaining * PIN_SHARE, LEAST_PIN_SECONDS))
        start = [seat for i, seat in self.taken.items() if i in self.pins]
        self._hold(packed(offered, start, self.seed, deadline.share(0.6)))
        is_proven = False
        if self._short_days() and len(offered) <= SEATS_PER_SECOND * deadline.remaining:
            model = SeatModel(self.week, offered, self.seed)
            seats, is_proven = model.seat_pins(set(self.taken.values()), self._short_days(), deadline)
            self._hold(seats)
        self._refuse_contradictions(is_proven)

    def _hold(self, seats: Iterable[Seat]) -> None:
        self.taken = {seat.case.case_id: seat for seat in seats}

    def _short_days(self) -> list[dt.date]:
        return sorted({pin.date for i, pin in self.pins.items() if i not in self.taken})

    def _offered_seats(self) -> tuple[list[Seat], bool]:
        """Every seat of the pins and the displaced, and of as many others as the model can bear."""
        displaced = [case for case in self.cases if case.case_id not in self.taken]
        full = {limit for case in displaced for s in self._seats(case) for limit in exceeded(s, self.used)}

        def distance(case: Case) -> int:
            seat = self.taken.get(case.case_id)
            return 0 if seat is None or case.case_id in self.pins else 1 + full.isdisjoint(seat.loads)

        offered: list[Seat] = []
        is_whole = True
        for case in sorted(self.cases, key=distance):
            held = [self.taken[case.case_id]] if case.case_id in self.taken else []
            seats = {(s.admission, s.session): s for s in self.in_place[case.case_id] + held}
            if distance(case) == 0 or len(offered) < MOST_SEATS:
                seats = {(s.admission, s.session): s for s in self._seats(case)} | seats
            else:
                is_whole = False
            offered += seats.values()
        return offered, is_whole

    def _refuse_impossible_pins(self) -> None:
        faults = []
        for case in self.cases:
            if pin := self.pins.get(case.case_id):
                why = "No open room has its surgeon and a full crew on shift for all of it, as booked."
                obstacle = self.week.obstacle(case)
                is_early = case.not_before is not None and pin.date < case.not_before
                if obstacle or is_early or not any(self._seats(case)):
                    where = f"{case.case_id} cannot be done on {day_text(pin.date)}."
                    faults.append(pin.fault(f"{where} {obstacle.detail if obstacle else why}"))
        if faults:
            raise InputError(faults)

    def _refuse_contradictions(self, is_proven: bool) -> None:
        held = [seat for i, seat in self.taken.items() if i in self.pins]
        used = total_loads(held)
        faults: dict[str, Fault] = {}
        for case in self.cases:
            if case.case_id in self.pins and case.case_id not in self.taken:
                limits = [limit for seat in self._seats(case) for limit in exceeded(seat, used)[:1]]
                rivals = [s.case.case_id for s in held if any(s.loads.get(limit) for limit in limits)]
                involved = sorted([case.case_id, *rivals])
                texts = (
                    CONFLICTS.get(x.rule, "{limit} would exceed {limit.rule}").format(limit=x) for x in limits
                )
                lead = (
                    "These bookings cannot all be kept"
                    if is_proven
                    else "Within the time limit, no way was found to fit all of these bookings"
                )
                message = (
                    f"{lead}: {', '.join(involved)}. The cause: {'; '.join(list(dict.fromkeys(texts))[:3])}."
                )
                faults |= {i: self.pins[i].fault(message) for i in involved}
        if faults:
            raise InputError(faults.values())
