"""The way between the hospital's names and the numbers that the search works with."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orpipe.domain.clock import absolute
from orpipe.domain.entities import NURSE_DUTIES, Duty, Person
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import Member, Placement
from orpipe.stages.teams.choices import NO_LIMIT, Choices, Ints, Mask, Roster
from orpipe.stages.teams.rules import NURSE_ROLES, shift_starts


@dataclass(frozen=True, eq=False)
class Theatre:
    hospital: Hospital
    # In order of start. Where a nurse could do either duty, the one in the crew stands.
    placements: tuple[Placement, ...]

    @cached_property
    def nurses(self) -> tuple[Person, ...]:
        return self.hospital.with_role(*NURSE_ROLES)

    def mask(self, names: Iterable[Sequence[str]]) -> Mask:
        """From the names on each case, of which only the nurses' count."""
        number_of = {nurse.staff_id: number for number, nurse in enumerate(self.nurses)}
        mask = np.zeros((len(self.nurses), len(self.placements)), bool)
        for case, staff in enumerate(names):
            mask[[number_of[name] for name in staff if name in number_of], case] = True
        return mask

    @cached_property
    def choices(self) -> Choices:
        hospital, placements = self.hospital, self.placements
        origin = absolute(placements[0].date, 0)
        starts = [shift_starts(hospital, nurse.staff_id, placements) for nurse in self.nurses]
        on_shift = np.array([[start is not None for start in row] for row in starts])
        affinity = _ints(
            [hospital.affinity(p.surgeon_id, n.staff_id) for p in placements] for n in self.nurses
        )
        circulates, scrubs = self._can_do("circulator"), self._can_do("scrub")
        pins = [hospital.pins.get(p.case_id) for p in placements]
        return Choices(
            max_day_minutes=_limits(nurse.max_day_minutes for nurse in self.nurses),
            max_day_cases=_limits(nurse.max_day_cases for nurse in self.nurses),
            max_week_minutes=_limits(nurse.max_week_minutes for nurse in self.nurses),
            start=_ints(absolute(p.date, p.room_in) - origin for p in placements),
            end=_ints(absolute(p.date, p.room_out) - origin for p in placements),
            day=_ints(p.date.weekday() for p in placements),
            circulators=self._needs("circulator"),
            scrubs=self._needs("scrub"),
            allowed=(circulates | scrubs) & on_shift & (affinity > 0),
            required=self.mask(pin.staff if pin else () for pin in pins),
            only_circulates=circulates & ~scrubs,
            only_scrubs=scrubs & ~circulates,
            requested=self.mask(hospital.cases[p.case_id].requested_staff for p in placements),
            affinity=affinity,
            shift_start=_ints([(start or origin) - origin for start in row] for row in starts),
        )

    def _can_do(self, duty: Duty) -> Mask:
        """Who is qualified for this duty in each case that has it."""
        cases = [self.hospital.cases[p.case_id] for p in self.placements]
        qualified = np.array([[nurse.is_qualified(case, duty) for case in cases] for nurse in self.nurses])
        return qualified & (self._needs(duty) > 0)

    def crewed(self, choices: Choices, roster: Roster) -> list[Placement]:
        """The cases, each with its nurses as its crew."""
        return [
            replace(p, crew=self._deal_duties(choices, case, team.nonzero()[0].tolist()))
            for case, (p, team) in enumerate(zip(self.placements, roster.T, strict=True))
        ]

    def _deal_duties(self, choices: Choices, case: int, team: list[int]) -> tuple[Member, ...]:
        had = {member.staff_id: member.duty for member in self.placements[case].crew}

        def lean_to_scrub(nurse: int) -> tuple[int, int]:
            must = int(choices.only_scrubs[nurse, case]) - int(choices.only_circulates[nurse, case])
            return must, {"circulator": -1, "scrub": 1}.get(had.get(self.nurses[nurse].staff_id, ""), 0)

        return tuple(
            Member(self.nurses[nurse].staff_id, NURSE_DUTIES[seat >= int(choices.circulators[case])])
            for seat, nurse in enumerate(sorted(team, key=lean_to_scrub))
        )

    def _needs(self, duty: Duty) -> Ints:
        return _ints(self.hospital.needs(self.hospital.cases[p.case_id], duty) for p in self.placements)


def theatre_of(hospital: Hospital, placements: Iterable[Placement]) -> Theatre:
    """Of the cases that need a nurse."""
    needy = [p for p in placements if any(hospital.needs(hospital.cases[p.case_id], d) for d in NURSE_DUTIES)]
    needy.sort(key=lambda p: (absolute(p.date, p.room_in), p.minutes, p.case_id))
    return Theatre(hospital, tuple(needy))


def _ints(values: Iterable[int | list[int]]) -> Ints:
    return np.array(list(values), np.int64)


def _limits(limits: Iterable[int | None]) -> Ints:
    return _ints(NO_LIMIT if limit is None else min(limit, NO_LIMIT) for limit in limits)
