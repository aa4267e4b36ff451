"""Every way to admit every case, as arrays.

An option is a case with a surgeon and a ward, in a stretch of a group of interchangeable room-days.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from orpipe.domain.entities import Case
from orpipe.domain.schedules import Admission
from orpipe.stages.beds.figures import case_score, level_cells
from orpipe.stages.beds.limits import Demand, Limit, Wards, Window, holds, on_grid
from orpipe.stages.beds.problem import BedsProblem
from orpipe.stages.beds.room_days import RoomDay
from orpipe.stages.beds.staffing import Needs, Staffing

Integers = NDArray[np.int64]


class _Family(NamedTuple):
    """Cases that fit the same places, but for their length and days."""

    needs: Needs
    rooms: frozenset[str]
    surgeon_id: str | None
    ward: str | None


class _Place(NamedTuple):
    family: _Family
    group: int
    stretch: int
    window: Window


class Options:
    """`loads` has a row for each option and a column for each limit.

    The limits that all rooms share come first. Each room-day's own follow, and an option names those of its
    group's first room-day: `shift` leads from there to the others.
    """

    def __init__(
        self,
        problem: BedsProblem,
        cases: Sequence[Case],
        room_days: Sequence[RoomDay],
        staffing: Staffing,
        wards: Wards,
        used: Mapping[Limit, int],
    ) -> None:
        self.problem, self.cases = problem, cases
        self._dates = list(problem.week.sessions)
        self.specialties = sorted({c.specialty for c in cases} | {r.owner for r in room_days if r.owner})
        families = self._families(staffing)
        groups = _interchangeable(room_days, {family.rooms for family in families})
        self.room_days = [room_day for group in groups for room_day in group]
        self.first_unit = np.array([0, *accumulate(map(len, groups))], np.int64)
        self.given_owner = np.array(
            [self.specialties.index(r.owner) if r.owner else -1 for r in self.room_days], np.int64
        )
        self._list_options(families, [group[0] for group in groups], staffing)
        self._list_loads(staffing, wards, used)
        self._list_values()

    def units(self, group: int) -> range:
        return range(self.first_unit[group], self.first_unit[group + 1])

    def admission(self, option: int, unit: int) -> Admission:
        family, room_day = self._places[self._place[option]].family, self.room_days[unit]
        case_id = self.cases[self.case[option]].case_id
        return Admission(case_id, room_day.date, room_day.room_id, family.ward, family.surgeon_id)

    def _families(self, staffing: Staffing) -> dict[_Family, list[tuple[int, int]]]:
        hospital = self.problem.week.hospital
        families = defaultdict(list)
        for index, case in enumerate(self.cases):
            pin = hospital.pins.get(case.case_id)
            rooms = frozenset([pin.room_id] if pin and pin.room_id else case.rooms)
            wards = hospital.wards_for(case) if hospital.needs_bed(case) else (None,)
            needs = staffing.needs(case)
            for surgeon_id, ward in product(hospital.surgeons_for(case), wards):
                minutes = hospital.room_minutes(case, surgeon_id)
                families[_Family(needs, rooms, surgeon_id, ward)].append((index, minutes))
        return families

    def _list_options(
        self, families: dict[_Family, list[tuple[int, int]]], groups: list[RoomDay], staffing: Staffing
    ) -> None:
        allowed = [self.problem.week.days_for(case) for case in self.cases]
        may_go = {date: np.array([date in days for days in allowed], bool) for date in self._dates}
        self._places: list[_Place] = []
        found = [np.zeros((0, 2), np.int64)]
        for family, listed in families.items():
            members, specialty = np.array(listed, np.int64), family.needs.specialty
            for group, room_day in enumerate(groups):
                if room_day.owner not in (None, specialty) or not room_day.sessions[0].is_fitted_for(
                    specialty
                ):
                    continue
                if family.rooms and room_day.room_id not in family.rooms:
                    continue
                for index, stretch in enumerate(room_day.stretches):
                    if windows := staffing.windows(
                        family.needs, family.surgeon_id, room_day.date, stretch[:2]
                    ):
                        longest = min(stretch.free, max(end - start for start, end in windows))
                        found.append(
                            members[(members[:, 1] <= longest) & may_go[room_day.date][members[:, 0]]]
                        )
                        self._places.append(_Place(family, group, index, (windows[0][0], windows[-1][1])))
        table = np.concatenate(found)
        place = np.repeat(np.arange(len(self._places)), [len(members) for members in found[1:]])
        by_case = np.argsort(table[:, 0], kind="stable")
        self.case, self.minutes, self._place = table[by_case, 0], table[by_case, 1], place[by_case]
        self.group = np.array([p.group for p in self._places], np.int64)[self._place]
        surgeons = np.array([p.family.surgeon_id or "" for p in self._places], object)
        self.surgeon = np.unique(surgeons, return_inverse=True)[1][self._place]
        self.day = np.array([self._dates.index(g.date) for g in groups], np.int64)[self.group]
        numbers = {specialty: number for number, specialty in enumerate(self.specialties)}
        self.case_specialty = np.array([numbers[case.specialty] for case in self.cases], np.int64)
        self.specialty = self.case_specialty[self.case]

    def _list_loads(self, staffing: Staffing, wards: Wards, used: Mapping[Limit, int]) -> None:
        columns: dict[Limit, int] = {}

        def numbered(demand: Demand) -> list[tuple[int, int]]:
            return [(columns.setdefault(limit, len(columns)), count) for limit, count in demand]

        self.cells = level_cells(self.problem)
        cell_limits = [wards.limit(cell.ward, cell.date) for cell in self.cells]
        numbered([(limit, 1) for limit in cell_limits])  # so a cell's number is its limit's
        self.cell_base = np.array(
            [c.occupied + used.get(x, 0) for c, x in zip(self.cells, cell_limits, strict=True)], np.int64
        )
        self.cell_scale = np.array([cell.scale for cell in self.cells], np.int64)
        dates = [self.room_days[self.first_unit[place.group]].date for place in self._places]
        by_place = [
            numbered(staffing.demand(p.family.needs, p.family.surgeon_id, date, p.window))
            for p, date in zip(self._places, dates, strict=True)
        ]
        stay_days = np.array([case.stay_days for case in self.cases], np.int64)[self.case]
        base = int(stay_days.max(initial=0)) + 1
        stays, stay = np.unique(self._place * base + stay_days, return_inverse=True)
        keys = [
            (self._places[p].family.ward, dates[p], days)
            for p, days in (divmod(s, base) for s in stays.tolist())
        ]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        by_stay = [numbered(wards.demand(*key)) for key in numbers]
        self.shared = len(columns)
        self.limits = list(columns)
        self._add_room_limits(by_place)
        capacity = [max(0, limit.capacity - used.get(limit, 0)) for limit in columns]
        self.capacity = np.array(capacity + [x.capacity for x in self.limits[self.shared :]], np.int64)
        stay_rows = np.array([numbers[key] for key in keys], np.int64)[stay]
        self.loads = self._matrix(by_place)[self._place] + self._matrix(by_stay)[stay_rows]
        self._measure_loads()

    def _add_room_limits(self, by_place: list[list[tuple[int, int]]]) -> None:
        """A limit for each stretch, and for each part of it to which shifts confine some cases."""
        slot = self.problem.slot_minutes
        places = defaultdict(list)
        for place, demand in zip(self._places, by_place, strict=True):
            places[place.group].append((place, demand))
        self.shift = np.zeros(len(self.room_days), np.int64)
        for group, members in places.items():
            stretches = self.room_days[self.first_unit[group]].stretches
            slots = {(i, stretch[:2]): max(1, stretch.free // slot) for i, stretch in enumerate(stretches)}
            for index, (start, end) in sorted({(place.stretch, place.window) for place, _ in members}):
                if (count := on_grid(end - start, slot) // slot) < slots[index, stretches[index][:2]]:
                    slots[index, (start, end)] = count
            for place, demand in members:
                demand += [
                    (column, 1)
                    for column, (index, window) in enumerate(slots, len(self.limits))
                    if index == place.stretch and holds(window, place.window)
                ]
            for position, unit in enumerate(self.units(group)):
                self.shift[unit] = position * len(slots)
                room = self.room_days[unit]
                self.limits += [
                    Limit("room_time", room.room_id, room.date, count, slot, slot - 1, window)
                    for (_, window), count in slots.items()
                ]

    def _matrix(self, rows: list[list[tuple[int, int]]]) -> csr_array:
        entries = np.array([entry for row in rows for entry in row], np.int64).reshape(-1, 2)
        starts = [0, *accumulate(map(len, rows))]
        return csr_array((entries[:, 1], entries[:, 0], starts), shape=(len(rows), len(self.limits)))

    def _measure_loads(self) -> None:
        loads = self.loads
        loads.sort_indices()
        step = np.array([limit.step for limit in self.limits], np.int64)[loads.indices]
        rounding = np.array([limit.rounding for limit in self.limits], np.int64)[loads.indices]
        minutes = np.repeat(self.minutes, np.diff(loads.indptr))
        amount = loads.data * np.where(step > 0, (minutes + rounding) // np.maximum(step, 1), 1)
        # A case that fits a stretch to the minute may have it alone, even if the stretch ends off the grid.
        is_room = loads.indices >= self.shared
        loads.data = np.where(is_room, np.minimum(amount, self.capacity[loads.indices]), amount)
        loads.eliminate_zeros()
        self.entry_option = np.repeat(np.arange(len(self.case)), np.diff(loads.indptr))
        too_much = self.entry_option[loads.data > self.capacity[loads.indices]]
        self.viable = np.setdiff1d(np.arange(len(self.case)), too_much)

    def _list_values(self) -> None:
        week = self.problem.week
        shape = (len(self.cases), len(self._dates))
        pairs = list(product(self.cases, self._dates))
        scores = np.array([case_score(self.problem, case, date) for case, date in pairs], float).reshape(
            shape
        )
        on_time = np.array([week.is_on_time(case, date) for case, date in pairs], float).reshape(shape)
        self.values = {
            "due_on_time": on_time[self.case, self.day],
            "due_done": np.array([case.case_id in week.due for case in self.cases], float)[self.case],
            "score": scores[self.case, self.day],
        }
        requested = np.array([case.requested_date == date for case, date in pairs], bool).reshape(shape)
        self.is_requested = requested[self.case, self.day]
        pinned = {case_id for case_id, pin in week.hospital.pins.items() if pin.date in week.days}
        self.is_pinned = np.array([case.case_id in pinned for case in self.cases], bool)


def _interchangeable(room_days: Sequence[RoomDay], allowed_sets: set[frozenset[str]]) -> list[list[RoomDay]]:
    groups = defaultdict(list)
    for r in room_days:
        allowed_by = frozenset(rooms for rooms in allowed_sets if r.room_id in rooms)
        groups[r.date, r.stretches, r.owner, r.sessions[0].specialties, allowed_by].append(r)
    return list(groups.values())
