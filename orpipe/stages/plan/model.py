"""The whole problem as a time-indexed Pyomo model, with every person named."""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyomo.core import Binary, ConcreteModel, ConstraintList, VarList, quicksum

from orpipe.domain.clock import absolute, days_from
from orpipe.domain.entities import CREW_DUTIES, Case, Duty
from orpipe.domain.schedules import Member, Placement, place
from orpipe.stages.plan.merit import OBJECTIVES, Merit


@dataclass(frozen=True)
class Timing:
    """A case with one surgeon at one start, and a variable for each room, ward and person it could have."""

    case: Case
    bare: Placement  # with no room, ward or crew
    rooms: dict[str, Any]
    wards: dict[str, Any]
    members: dict[Member, Any]

    @property
    def is_chosen(self) -> Any:
        return quicksum(self.rooms.values())


def timings(merit: Merit, case: Case) -> Iterator[tuple[Placement, list[str]]]:
    """Each start on the grid, or pinned, at which a surgeon is on shift, with the rooms then open for it."""
    week, hospital, slot = merit.week, merit.week.hospital, merit.problem.settings.slot_minutes
    pin = hospital.pins.get(case.case_id)
    for date in week.days_for(case):
        for surgeon_id in hospital.surgeons_for(case):
            minutes = hospital.room_minutes(case, surgeon_id)
            rooms: dict[int, list[str]] = defaultdict(list)
            for s in week.sessions_for(case, date):
                for start in [pin.start] if pin and pin.start is not None else range(s.open, s.close, slot):
                    if s.open <= start <= s.close - minutes:
                        rooms[start].append(s.room_id)
            for start, room_ids in rooms.items():
                if surgeon_id is None or hospital.is_on_shift(surgeon_id, date, start, start + minutes):
                    yield place(hospital, case, date, None, surgeon_id, start), room_ids


class PlanModel:
    """Open hours, the grid, skills, shifts and affinity hold because no variable exists that breaks them."""

    def __init__(self, merit: Merit, cases: Sequence[Case], duties: Sequence[Duty] = CREW_DUTIES) -> None:
        self.duties = duties
        self.merit, self.hospital, self.cases = merit, merit.week.hospital, cases
        self.model = ConcreteModel()
        self.model.choice = VarList(domain=Binary)
        self.timings = [self._timing(case, *found) for case in cases for found in timings(merit, case)]
        self._of_case: dict[str, list[Timing]] = defaultdict(list)
        # What each room and each person may be held for.
        self._rooms: dict[str, list[tuple[Placement, Any]]] = defaultdict(list)
        self._people: dict[str, list[tuple[Placement, Any]]] = defaultdict(list)
        for timing in self.timings:
            self._index(timing)
        for rule in (
            self.case_once,
            self.crew_complete,
            self.ward_takes,
            self.room_overlap,
            self.staff_overlap,
            self.staff_limits,
            self.ward_beds,
            self.pin_kept,
        ):
            self.model.add_component(rule.__name__, rows := ConstraintList())
            for row in rule():
                if row is not True:
                    # A pin that no variable can keep is plain False. Pyomo wants that as a row.
                    rows.add(self.model.choice.add() >= 2 if row is False else row)

    def case_once(self) -> Iterator[Any]:
        for own in self._of_case.values():
            yield quicksum(timing.is_chosen for timing in own) <= 1

    def crew_complete(self) -> Iterator[Any]:
        for timing in self.timings:
            for duty in self.duties:
                if needed := self.hospital.needs(timing.case, duty):
                    joined = quicksum(x for member, x in timing.members.items() if member.duty == duty)
                    yield joined == needed * timing.is_chosen

    def ward_takes(self) -> Iterator[Any]:
        for timing in self.timings:
            if self.hospital.needs_bed(timing.case):
                yield quicksum(timing.wards.values()) == timing.is_chosen

    def room_overlap(self) -> Iterator[Any]:
        for uses in self._rooms.values():
            yield from _one_at_a_time(uses)

    def staff_overlap(self) -> Iterator[Any]:
        for uses in self._people.values():
            yield from _one_at_a_time(uses)

    def staff_limits(self) -> Iterator[Any]:
        for staff_id, uses in self._people.items():
            person = self.hospital.people[staff_id]
            if person.max_week_minutes is not None:
                yield quicksum(p.minutes * x for p, x in uses) <= person.max_week_minutes
            for date in sorted({p.date for p, _ in uses}):
                today = [(p.minutes, x) for p, x in uses if p.date == date]
                if person.max_day_minutes is not None:
                    yield quicksum(minutes * x for minutes, x in today) <= person.max_day_minutes
                if person.max_day_cases is not None:
                    yield quicksum(x for _, x in today) <= person.max_day_cases

    def ward_beds(self) -> Iterator[Any]:
        patients: dict[tuple[str, dt.date], list[Any]] = defaultdict(list)
        for timing in self.timings:
            for ward, x in timing.wards.items():
                for date in days_from(timing.bare.date, timing.case.stay_days):
                    patients[ward, date].append(x)
        for (ward, date), staying in patients.items():
            if (free := self.hospital.ward_day(ward, date).free) is not None:
                yield quicksum(staying) <= free

    def pin_kept(self) -> Iterator[Any]:
        for case in self.cases:
            if pin := self.hospital.pins.get(case.case_id):
                yield quicksum(timing.is_chosen for timing in self._of_case[case.case_id]) == 1
                for staff_id in filter(self.hospital.people.__contains__, pin.staff):
                    yield quicksum(x for p, x in self._people[staff_id] if p.case_id == case.case_id) == 1

    def objectives(self) -> list[Any]:
        """One expression for each of OBJECTIVES. Wards and people add to what the room's variable earns."""
        terms: list[list[Any]] = [[] for _ in OBJECTIVES]
        for timing in self.timings:
            bare, base = timing.bare, self.merit.of(timing.bare)
            earned = [(x, self.merit.of(replace(bare, room_id=room))) for room, x in timing.rooms.items()]
            extras = [(x, replace(bare, ward=ward)) for ward, x in timing.wards.items()]
            extras += [(x, replace(bare, crew=(member,))) for member, x in timing.members.items()]
            earned += [(x, [a - b for a, b in zip(self.merit.of(p), base, strict=True)]) for x, p in extras]
            for x, gains in earned:
                for level, gain in enumerate(gains):
                    if gain:
                        terms[level].append(gain * x)
        return [quicksum(level) for level in terms]

    def load(self, placements: Iterable[Placement]) -> None:
        """Sets the variables to this plan."""
        chosen = {replace(p, room_id=None, ward=None, crew=()): p for p in placements}
        for timing in self.timings:
            p = chosen.get(timing.bare, timing.bare)
            choices: tuple[tuple[dict[Any, Any], Any], ...] = (
                (timing.rooms, [p.room_id]),
                (timing.wards, [p.ward]),
                (timing.members, p.crew),
            )
            for variables, taken in choices:
                for key, x in variables.items():
                    x.set_value(int(key in taken))

    def placements(self) -> list[Placement]:
        """The plan that the variables hold."""
        return [
            replace(t.bare, room_id=room, ward=next(_set(t.wards), None), crew=tuple(sorted(_set(t.members))))
            for t in self.timings
            for room in _set(t.rooms)
        ]

    def _timing(self, case: Case, bare: Placement, room_ids: list[str]) -> Timing:
        hospital, new = self.hospital, self.model.choice.add
        wards = hospital.wards_for(case) if hospital.needs_bed(case) else ()
        members = [member for duty in self.duties for member in self._members(case, bare, duty)]
        rooms = {room: new() for room in dict.fromkeys(room_ids)}
        return Timing(case, bare, rooms, {ward: new() for ward in wards}, {m: new() for m in members})

    def _members(self, case: Case, bare: Placement, duty: Duty) -> Iterator[Member]:
        hospital = self.hospital
        for person in hospital.people.values() if hospital.needs(case, duty) else ():
            if (
                person.is_qualified(case, duty)
                and hospital.is_on_shift(person.staff_id, bare.date, bare.room_in, bare.room_out)
                and (duty == "anaesthetist" or hospital.affinity(bare.surgeon_id, person.staff_id) > 0)
            ):
                yield Member(person.staff_id, duty)

    def _index(self, timing: Timing) -> None:
        self._of_case[timing.case.case_id].append(timing)
        for room, x in timing.rooms.items():
            self._rooms[room].append((timing.bare, x))
            if timing.bare.surgeon_id is not None:
                self._people[timing.bare.surgeon_id].append((timing.bare, x))
        for member, x in timing.members.items():
            self._people[member.staff_id].append((timing.bare, x))


def _one_at_a_time(uses: Sequence[tuple[Placement, Any]]) -> Iterator[Any]:
    """Two uses overlap only if one covers the other's start."""
    starts = sorted({absolute(p.date, p.room_in) for p, _ in uses})
    covering: list[list[Any]] = [[] for _ in starts]
    for p, x in uses:
        first, after = (bisect_left(starts, absolute(p.date, minute)) for minute in (p.room_in, p.room_out))
        for variables in covering[first:after]:
            variables.append(x)
    return (quicksum(variables) <= 1 for variables in covering if len(variables) > 1)


def _set(variables: dict[Any, Any]) -> Iterator[Any]:
    return (key for key, x in variables.items() if x.value > 0.5)
