"""The ways in which a pinned or promised case can be kept on its day."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from orpipe.domain.clock import absolute
from orpipe.domain.entities import Case, Session
from orpipe.domain.schedules import Admission
from orpipe.stages.beds.limits import Limit, Wards, Window, holds, on_grid
from orpipe.stages.beds.problem import BedsProblem
from orpipe.stages.beds.staffing import Staffing


@dataclass(frozen=True, eq=False)
class Seat:
    case: Case
    admission: Admission
    session: Session
    minutes: int
    start: int | None  # from its pin
    loads: dict[Limit, int]


class Seating:
    """Lists a case's seats in any block, each with what it uses up."""

    def __init__(self, problem: BedsProblem, staffing: Staffing, wards: Wards) -> None:
        self._week, self._slot = problem.week, problem.slot_minutes
        self._staffing, self._wards = staffing, wards
        # Two booked cases overlap only if one of them is running when the other starts.
        self._starts: dict[dt.date, set[int]] = defaultdict(set)
        for pin in self._week.hospital.pins.values():
            if pin.start is not None:
                for date in (pin.date, pin.date - dt.timedelta(days=1)):
                    self._starts[date].add(absolute(pin.date, pin.start))

    def seats(self, case: Case, date: dt.date, sessions: Iterable[Session]) -> Iterator[Seat]:
        hospital = self._week.hospital
        surgeons = hospital.surgeons_for(case)
        wards = hospital.wards_for(case) if hospital.needs_bed(case) else (None,)
        for session in sessions:
            for surgeon_id in surgeons:
                for ward in wards:
                    admission = Admission(case.case_id, date, session.room_id, ward, surgeon_id)
                    if seat := self.seat(case, admission, session):
                        yield seat

    def seat(self, case: Case, admission: Admission, session: Session) -> Seat | None:
        """None if the case cannot have its surgeon and crew in this session."""
        date, surgeon_id, slot = admission.date, admission.surgeon_id, self._slot
        minutes, needs = self._week.hospital.room_minutes(case, surgeon_id), self._staffing.needs(case)
        pin = self._week.hospital.pins.get(case.case_id)
        start, hours = pin.start if pin else None, (session.open, session.close)
        if start is None:
            windows = self._staffing.windows(needs, surgeon_id, date, hours)
            if all(end - first < minutes for first, end in windows):
                return None
            window = (windows[0][0], windows[-1][1])
        else:
            window = (start, start + minutes)
            team_hours = self._staffing.team_hours(needs, surgeon_id, date)
            if not holds(hours, window) or not any(holds(team, window) for team in team_hours):
                return None
        starts = len(range(on_grid(session.open, slot), session.close, slot))
        demand = [
            (Limit("room_time", session.room_id, date, session.close - session.open, 1, 0, hours), 1),
            (Limit("room_time", session.room_id, date, starts, slot, slot - 1, hours), 1),
            *self._staffing.demand(needs, surgeon_id, date, window),
            *self._wards.demand(admission.ward, date, case.stay_days),
        ]
        is_on_grid = start is None or start % slot == 0
        loads = {limit: count * limit.amount(minutes, is_on_grid) for limit, count in demand}
        if pin and start is not None:
            loads |= dict.fromkeys(self._moments(admission, pin.staff, window), 1)
        return Seat(case, admission, session, minutes, start, loads)

    def _moments(self, admission: Admission, staff: tuple[str, ...], window: Window) -> Iterator[Limit]:
        first, last = (absolute(admission.date, minute) for minute in window)
        for moment in self._starts[admission.date]:
            if first <= moment < last:
                yield Limit("room_overlap", admission.room_id, None, 1, window=(moment, moment))
                for staff_id in {admission.surgeon_id, *staff}:
                    if staff_id:
                        yield Limit("staff_overlap", staff_id, None, 1, window=(moment, moment))


def total_loads(seats: Iterable[Seat]) -> Counter[Limit]:
    used: Counter[Limit] = Counter()
    for seat in seats:
        used.update(seat.loads)
    return used


def exceeded(seat: Seat, used: Counter[Limit]) -> list[Limit]:
    """The limits that adding this seat would break."""
    return [limit for limit, amount in seat.loads.items() if used[limit] + amount > limit.capacity]
