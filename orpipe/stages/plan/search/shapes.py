"""Groups the cases that fit in the same places, so that each group is tabulated and tested once."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from orpipe.domain.clock import DAY
from orpipe.domain.entities import CREW_DUTIES, Case
from orpipe.stages.plan.search.layout import ANAESTHETISES, CIRCULATES, NONE, SCRUBS, Array
from orpipe.stages.plan.search.theatre import Theatre

DUTY_BITS = dict(zip(CREW_DUTIES, (ANAESTHETISES, CIRCULATES, SCRUBS), strict=True))


class Shapes:
    def __init__(self, theatre: Theatre) -> None:
        self.theatre, self.week, self.hospital = theatre, theatre.week, theatre.hospital
        self.rows: list[tuple[int, ...]] = []
        self.options: list[tuple[int, int]] = []
        # Each maps what its table depends on to the row and a case that has it.
        self.fits: dict[Hashable, tuple[int, Case]] = {}
        self.skills: dict[Hashable, tuple[int, Case]] = {}
        self.specialties: dict[Any, tuple[int, Case]] = {}
        self._numbers: dict[Hashable, int] = {}

    def number(self, case: Case) -> int:
        key = (
            (case.specialty, case.complexity, case.procedure, case.surgeon_id, case.rooms, case.not_before),
            (case.prep_minutes, case.surgery_minutes, case.cleanup_minutes, case.stay_days),
            (case.anaesthetists, case.circulators, case.scrubs, self.hospital.pins.get(case.case_id)),
        )
        if key not in self._numbers:
            self._numbers[key] = len(self.rows)
            self.rows.append(self._row(case))
        return self._numbers[key]

    def takes(self) -> Array:
        table = np.zeros((len(self.fits), len(self.theatre.sessions)), np.bool_)
        for row, case in self.fits.values():
            room_id = self._pinned_room(case)
            table[row] = [s.takes(case) and room_id in (None, s.room_id) for _, s in self.theatre.sessions]
        return table

    def duties(self) -> Array:
        table = np.zeros((len(self.skills), self.theatre.resources), np.int8)
        for row, case in self.skills.values():
            table[row, len(self.theatre.rooms) :] = [
                sum(bit for duty, bit in DUTY_BITS.items() if person.is_qualified(case, duty))
                for person in self.theatre.people
            ]
        return table

    def wards(self) -> Array:
        table = np.zeros((len(self.specialties), len(self.theatre.wards)), np.bool_)
        for row, case in self.specialties.values():
            table[row, [self.theatre.wards[ward] for ward in self.hospital.wards_for(case)]] = True
        return table

    def _pinned_room(self, case: Case) -> str | None:
        pin = self.hospital.pins.get(case.case_id)
        return pin.room_id if pin else None

    def _row(self, case: Case) -> tuple[int, ...]:
        theatre, hospital, monday = self.theatre, self.hospital, self.week.monday
        pin = hospital.pins.get(case.case_id)
        booked = {s for s in pin.staff if s in theatre.staff} if pin else set()
        booked_surgeons = {s for s in booked if hospital.people[s].role == "surgeon"}
        options = [
            (NONE if s is None else theatre.staff[s], hospital.room_minutes(case, s))
            for s in hospital.surgeons_for(case)
            if booked_surgeons <= {s}
        ]
        self.options += options
        start = (pin.date - monday).days * DAY + pin.start if pin and pin.start is not None else NONE
        return (
            sum(1 << (date - monday).days for date in self.week.days_for(case)),
            _row_of(self.fits, (case.specialty, case.rooms, self._pinned_room(case)), case),
            _row_of(self.skills, (case.specialty, case.complexity), case),
            _row_of(self.specialties, case.specialty, case),
            len(self.options) - len(options),
            len(self.options),
            min((minutes for _, minutes in options), default=1),
            case.stay_days if hospital.needs_bed(case) else 0,
            *(hospital.needs(case, duty) for duty in CREW_DUTIES),
            theatre.pinned_starts.get(start, NONE),
            len(booked - booked_surgeons),
        )


def _row_of(rows: dict[Hashable, tuple[int, Case]], key: Hashable, case: Case) -> int:
    return rows.setdefault(key, (len(rows), case))[0]
