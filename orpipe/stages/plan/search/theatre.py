"""Numbers the week's rooms, people, wards and starts, and tabulates what does not depend on a case."""

from collections.abc import Sequence

import numpy as np

from orpipe.domain.clock import DAY, days_from
from orpipe.stages.plan.merit import Merit
from orpipe.stages.plan.search.layout import (
    DAYS,
    SESSION_RECORD,
    SPAN,
    SPARE,
    UNLIMITED,
    WHOLE_WEEK,
    Array,
)


class Theatre:
    def __init__(self, merit: Merit) -> None:
        self.merit, self.week, self.hospital = merit, merit.week, merit.week.hospital
        self.slot = merit.problem.settings.slot_minutes
        self.sessions = [
            (day, s) for day, date in enumerate(self.week.days) for s in self.week.sessions.get(date, ())
        ]
        self.rooms = {room: n for n, room in enumerate(dict.fromkeys(s.room_id for _, s in self.sessions))}
        surgeons, anaesthetists = self.hospital.with_role("surgeon"), self.hospital.with_role("anaesthetist")
        self.people = (*surgeons, *anaesthetists, *self.hospital.with_role("nurse", "scrub_tech"))
        self.staff = {person.staff_id: n for n, person in enumerate(self.people, len(self.rooms))}
        self.first_anaesthetist = len(self.rooms) + len(surgeons)
        self.first_nurse = self.first_anaesthetist + len(anaesthetists)
        self.resources = len(self.rooms) + len(self.people)
        self.wards = {ward: n for n, ward in enumerate(self.hospital.ward_beds)}
        grids = [range(day * DAY + s.open, day * DAY + s.close, self.slot) for day, s in self.sessions]
        pinned = sorted(
            {
                self.week.days.index(pin.date) * DAY + pin.start
                for pin in self.hospital.pins.values()
                if pin.start is not None and pin.date in self.week.days
            }
        )
        minutes = np.array([minute for grid in grids for minute in grid] + pinned, np.int64)
        self.time = np.append(np.unique(minutes), UNLIMITED)
        self.starts = np.searchsorted(self.time, minutes)
        self.pinned_starts = {minute: n for n, minute in enumerate(pinned, len(minutes) - len(pinned))}
        self._grid_ends = np.cumsum([0, *map(len, grids)])

    def session_records(self) -> Array:
        rows = [
            (self.rooms[s.room_id], day, day * DAY + s.open, day * DAY + s.close, *self._grid_ends[n : n + 2])
            for n, (day, s) in enumerate(self.sessions)
        ]
        return np.array(rows, SESSION_RECORD)

    def blocks(self, specialties: Sequence[str]) -> Array:
        blocks = self.merit.blocks
        table = np.zeros(
            (len(specialties), len(self.sessions), max(map(len, blocks.values()), default=0)), SPAN
        )
        for row, specialty in enumerate(specialties):
            for number, (day, session) in enumerate(self.sessions):
                spans = blocks.get((self.week.days[day], session.room_id, specialty), ())
                for n, (start, end) in enumerate(spans):
                    table[row, number, n] = (day * DAY + start, day * DAY + end)
        return table

    def shifts(self) -> Array:
        found = {
            (number, day): self.hospital.shifts(staff_id, date)
            for staff_id, number in self.staff.items()
            for day, date in enumerate(self.week.days)
        }
        table = np.zeros((self.resources, DAYS, max(map(len, found.values()), default=0)), SPAN)
        for (number, day), shifts in found.items():
            for n, shift in enumerate(shifts):
                table[number, day, n] = (day * DAY + shift.start, day * DAY + shift.end)
        return table

    def spare(self, shifts: Array) -> Array:
        """Each resource's limits. Open and working hours count as limits too, since that test is quick."""
        table = np.zeros((self.resources, DAYS + 1), SPARE)
        table["cases"] = table["minutes"][:, WHOLE_WEEK] = UNLIMITED
        table["minutes"][:, :DAYS] = (shifts["end"] - shifts["start"]).sum(axis=2)
        for day, session in self.sessions:
            table["minutes"][self.rooms[session.room_id], day] += session.close - session.open
        for person in self.people:
            own = table[self.staff[person.staff_id]]
            for cells, limit in (
                (own["minutes"][:DAYS], person.max_day_minutes),
                (own["minutes"][WHOLE_WEEK:], person.max_week_minutes),
                (own["cases"], person.max_day_cases),
            ):
                if limit is not None:
                    cells[:] = np.minimum(cells, limit)
        return table

    def never(self) -> Array:
        table = np.zeros((self.first_anaesthetist + 1, self.resources), np.bool_)
        for (surgeon_id, nurse_id), score in self.hospital.affinities.items():
            surgeon, nurse = self.staff.get(surgeon_id, UNLIMITED), self.staff.get(nurse_id, 0)
            if score == 0 and surgeon < self.first_anaesthetist and nurse >= self.first_nurse:
                table[surgeon, nurse] = True
        return table

    def beds(self, longest_stay: int) -> Array:
        dates = days_from(self.week.monday, DAYS + longest_stay)
        free = [self.hospital.ward_day(ward, date).free for ward in self.wards for date in dates]
        table = np.array([UNLIMITED if beds is None else beds for beds in free], np.int64)
        return table.reshape(len(self.wards), len(dates))
