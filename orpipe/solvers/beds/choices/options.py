"""Every way to admit every case, as arrays.

An option is a case with a surgeon and a mode, in a stretch of a group of interchangeable room-days.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from itertools import accumulate
from operator import add
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from orpipe.model.entities import Case
from orpipe.model.primitives.arrays import ledger
from orpipe.model.schedules import Admission
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.room_days import ANYONE, RoomDay, Seat, Stretch
from orpipe.solvers.beds.choices.totals import ROOM, SURGEON, Draw, Integers, Limit
from orpipe.solvers.beds.objective import Cell, Worth
from orpipe.solvers.week.hours import WHOLE_DAY, Window, common, within

NONE = -1
# Past this many pairs of a case and a surgeon, a case that names none is offered only a few.
MOST_PAIRS, FEW_SURGEONS = 60_000, 6
# How much longer a case is counted for such a surgeon.
WITH_WAITING = 1.2
# Likewise, by rule, for crews and equipment that have at least these minutes in a day.
SHARED_WITH_WAITING, MANY_MINUTES = {"crew_time": 1.06, "resource": 1.02}, 1400


class Offer(NamedTuple):
    """A case, and what it may have here besides what the rules allow."""

    case: Case
    dates: tuple[dt.date, ...]
    as_before: Admission | None = None  # the only room, surgeon and wards
    keeps_to_blocks: bool = False  # its specialty's given ones, even in room time that anyone may have


class _Place(NamedTuple):
    case: Case  # the shortest of those that go alike
    surgeon_id: str | None
    group: int
    stretch: int
    window: Window


class Options:
    """`loads` has a row for each option and a column for each limit.

    The limits that all rooms share come first, and the cells first among them. Each room-day's own follow,
    and an option names those of its group's first room-day: `shift` leads from there to the others.
    A room-day is called a unit once it has a number.
    """

    def __init__(
        self,
        limits: Limits,
        offers: Sequence[Offer],
        room_days: Sequence[RoomDay],
        fixed: Sequence[Seat] = (),
        cells: Sequence[Cell] = (),
        is_pooled: bool = True,
        keeps_slack: bool = False,
    ) -> None:
        self._keeps_slack = keeps_slack
        self.week, self._limits, self.cells = limits.week, limits, cells
        self.cases = [offer.case for offer in offers]
        self._has_blocks = all(room_day.owner != ANYONE for room_day in room_days)
        self.specialties = sorted(
            {self._specialty(case) for case in self.cases}
            | {who for r in room_days for who in (r.owner, r.last_owner) if who is not None}
        )
        groups = self._groups(room_days, is_pooled)
        self.room_days = [room_day for group in groups for room_day in group]
        self.first_unit = np.array([0, *accumulate(map(len, groups))], np.int64)
        self.unit_group = np.repeat(np.arange(len(groups)), np.diff(self.first_unit))
        numbers: dict[str | None, int] = {name: number for number, name in enumerate(self.specialties)}
        self.given_owner = np.array([numbers.get(r.owner, NONE) for r in self.room_days], np.int64)
        self.last_owner = np.array([numbers.get(r.last_owner, NONE) for r in self.room_days], np.int64)
        self._list_options(offers, [group[0] for group in groups])
        self.specialty = np.array([numbers[self._specialty(c)] for c in self.cases], np.int64)[self.case]
        self._list_loads(fixed)
        index = {case.case_id: number for number, case in enumerate(self.cases)}
        afters = [a for a in self.week.book.afters if a.case_id in index and a.before_id in index]
        # Rows of the later case, the earlier, and the days between.
        self.links = np.array([(index[a.case_id], index[a.before_id], a.days) for a in afters], np.int64)
        self.links = self.links.reshape(-1, 3)

    @cached_property
    def least_minutes(self) -> Integers:
        """For each option, those of its case's fastest surgeon."""
        least = np.full(len(self.cases), self.minutes.max(initial=0))
        np.minimum.at(least, self.case, self.minutes)
        return least[self.case]

    @cached_property
    def choices(self) -> Integers:
        """By case, its options in every unit."""
        return np.bincount(self.case, np.diff(self.first_unit)[self.group], len(self.cases)).astype(np.int64)

    def units(self, group: int) -> range:
        return range(self.first_unit[group], self.first_unit[group + 1])

    def seat(self, option: int, unit: int) -> Seat:
        place, mode, room_day = (
            self._places[self._place[option]],
            self._modes[self._mode[option]],
            self.room_days[unit],
        )
        case_id, room_id = self.cases[self.case[option]].case_id, room_day.session.room_id
        admission = Admission(case_id, room_day.date, room_id, mode.ward, place.surgeon_id, mode.icu)
        return Seat(admission, place.window, int(self.minutes[option]))

    def worth(self, of: Worth) -> NDArray[np.float64]:
        pairs, pair = np.unique(self.case * 7 + self.day, return_inverse=True)
        days = self.week.days
        return np.array([of(self.cases[p // 7], days[p % 7]) for p in pairs.tolist()], float)[pair]

    def _specialty(self, case: Case) -> str:
        return case.specialty if self._has_blocks else ANYONE

    def _rooms(self, case: Case) -> tuple[frozenset[str], ...]:
        """Its room must be in each of these."""
        limits = [e.rooms for e in self.week.book.eligibility(case) if e.rooms is not None]
        return (*limits, frozenset(case.rooms)) if case.rooms else tuple(limits)

    def _groups(self, room_days: Sequence[RoomDay], is_pooled: bool) -> list[list[RoomDay]]:
        named = list({rooms for case in self.cases for rooms in self._rooms(case)})
        groups = defaultdict(list)
        for r in room_days:
            room_id = r.session.room_id
            alike = tuple(room_id in rooms for rooms in named) if is_pooled else room_id
            groups[r.date, r.stretches, r.owner, r.session.specialties, r.last_owner is None, alike].append(r)
        return list(groups.values())

    def _pairs(self, offers: Sequence[Offer]) -> Iterator[tuple[int, str | None, int]]:
        """Each offer's number with each of its surgeons and their room minutes."""
        week = self.week
        surgeons = [week.book.surgeons_for(offer.case) for offer in offers]
        self.is_complete = sum(map(len, surgeons)) <= MOST_PAIRS or not self._has_blocks
        for number, (offer, own) in enumerate(zip(offers, surgeons, strict=True)):
            if offer.as_before:
                own = tuple(who for who in own if who == offer.as_before.surgeon_id)
            timed = [(number, who, week.hospital.room_minutes(offer.case, who)) for who in own]
            if not self.is_complete and len(own) > 2 * FEW_SURGEONS and offer.case.case_id not in week.due:
                stride = len(own) // (2 * FEW_SURGEONS)
                timed = sorted(timed, key=lambda pair: pair[2])[number % stride :: stride][:FEW_SURGEONS]
            yield from timed

    def _kind(self, offer: Offer) -> tuple[Hashable, bool]:
        """What settles a case's places and draws beside its surgeon, and whether its length does."""
        case, book, hours = offer.case, self.week.book, self._limits.hours
        is_timed = self._limits.has_latest_start(case) or any(hours.confining(case, d) for d in offer.dates)
        holds = tuple(book.holds(case))
        ends = (case.prep_minutes, case.cleanup_minutes) if holds or book.pause_minutes else None
        own = tuple((e.earliest, e.latest, e.on) for e in book.eligibility(case) if e.case_id)
        pin = self.week.hospital.pins.get(case.case_id)
        room_id = offer.as_before and offer.as_before.room_id
        where = self._rooms(case), room_id, offer.keeps_to_blocks
        return (hours.needs(case), where, own, holds, ends, pin and pin.staff), is_timed

    def _list_options(self, offers: Sequence[Offer], groups: Sequence[RoomDay]) -> None:
        week, hours, kinds = self.week, self._limits.hours, [self._kind(offer) for offer in offers]
        families = defaultdict(list)
        for number, surgeon_id, minutes in self._pairs(offers):
            kind, is_timed = kinds[number]
            families[kind, surgeon_id, is_timed * minutes].append((number, minutes))
        may_go = {date: np.array([date in offer.dates for offer in offers], bool) for date in week.sessions}
        by_date = defaultdict(list)
        for group, room_day in enumerate(groups):
            by_date[room_day.date].append((group, room_day))
        self._places: list[_Place] = []
        found = [np.zeros((0, 2), np.int64)]
        for (_, surgeon_id, _), listed in families.items():
            members = np.array(listed, np.int64)
            case, _, before, keeps_to_blocks = offers[min(listed, key=lambda member: member[1])[0]]
            rooms = (*self._rooms(case), *([{before.room_id}] if before else []))
            for date, own in by_date.items():
                able = members[may_go[date][members[:, 0]]]
                if not len(able) or (surgeon_id and not hours.shifts(surgeon_id, date)):
                    continue
                fitting: dict[tuple[Stretch, tuple[Window, ...]], tuple[Window, Integers]] = {}
                for group, room_day in own:
                    if (
                        room_day.owner not in (None, self._specialty(case))
                        or not room_day.session.is_fitted_for(case.specialty)
                        or not all(room_day.session.room_id in allowed for allowed in rooms)
                    ):
                        continue
                    blocks = self._own_blocks(case, room_day) if keeps_to_blocks else (WHOLE_DAY,)
                    for index, stretch in enumerate(room_day.stretches):
                        if (stretch, blocks) not in fitting:
                            spans = [
                                span
                                for part in common([stretch[:2]], blocks)
                                for span in hours.windows(case, surgeon_id, date, part, stretch.grid)
                            ] or [(0, -1)]
                            longest = min(stretch.free, max(end - start for start, end in spans))
                            window = (spans[0][0], max(end for _, end in spans))
                            fitting[stretch, blocks] = window, able[able[:, 1] <= longest]
                        window, fit = fitting[stretch, blocks]
                        if len(fit):
                            found.append(fit)
                            self._places.append(_Place(case, surgeon_id, group, index, window))
        case_of, minutes_of = np.concatenate(found).T
        place = np.repeat(np.arange(len(self._places)), [len(fit) for fit in found[1:]])
        group_of = np.array([p.group for p in self._places], np.int64)[place]
        day = np.array([(room_day.date - week.monday).days for room_day in groups], np.int64)[group_of]
        accounts = ledger(week.book, self.cases)
        self._modes = accounts.modes
        first, end = accounts.mode_range[case_of, day].T
        row, mode = _ranges(first, end)
        if any(offer.as_before for offer in offers):
            befores = (offers[number].as_before for number in case_of[row].tolist())
            modes = (self._modes[number] for number in mode.tolist())
            is_kept = [
                not a or (a.ward, a.icu) == (m.ward, m.icu) for a, m in zip(befores, modes, strict=True)
            ]
            row, mode = row[np.array(is_kept, bool)], mode[np.array(is_kept, bool)]
        by_case = np.argsort(case_of[row], kind="stable")
        row, self._mode = row[by_case], mode[by_case]
        self.case, self.minutes, self._place = case_of[row], minutes_of[row], place[row]
        self.group, self.day = group_of[row], day[row]
        surgeons = np.array([p.surgeon_id or "" for p in self._places], str)
        self.surgeon = np.unique(surgeons, return_inverse=True)[1][self._place]

    def _own_blocks(self, case: Case, room_day: RoomDay) -> tuple[Window, ...]:
        hospital, date = self.week.hospital, room_day.date
        if not hospital.block_hours:
            return (WHOLE_DAY,)
        sessions = hospital.sessions_of(room_day.session.room_id, date)
        parts = (part for session in sessions for part in self._limits.hours.blocked(date, session))
        return tuple(window for specialty, window in parts if specialty == case.specialty)

    def _list_loads(self, fixed: Sequence[Seat]) -> None:
        limits = self._limits
        cells = [limits.ward(cell.ward, cell.date) for cell in self.cells]
        used = limits.used_by(seat[:2] for seat in fixed)
        rows: dict[tuple[str, str | None, dt.date, Window, int | None], int] = {}
        by_place: list[int] = []
        draws: list[list[Draw]] = []
        for place in self._places:
            room_day = self.room_days[self.first_unit[place.group]]
            budget = room_day.stretches[place.stretch].shared_budget
            key = (place.case.case_id, place.surgeon_id, room_day.date, place.window, budget)
            if key not in rows:
                rows[key] = len(draws)
                draws.append(limits.draws(place.case, *key[1:4]))
                draws[-1] += [] if budget is None else [Draw(budget, slope=1, offset=0)]
            by_place.append(rows[key])
        charges = [limits.charges(mode) for mode in self._modes]
        self.numbers = np.array([*cells, *sorted(set(range(len(limits))) - set(cells))], np.int64)
        self.limits = [limits[number] for number in self.numbers.tolist()]
        self.shared = len(self.limits)
        room_draws = self._add_room_limits()
        self.capacity = self.left_after(used)
        column = np.concatenate([np.argsort(self.numbers), np.arange(self.shared, len(self.limits))])
        parts = (
            (draws, np.array(by_place, np.int64)[self._place]),
            (charges, self._mode),
            (room_draws, self._place),
        )
        loads = reduce(add, (self._matrix(*part, column) for part in parts))
        if not self.is_complete:
            self._allow_for_waiting(loads, [x.why.rule == SURGEON.rule for x in self.limits], WITH_WAITING)
        for rule, factor in SHARED_WITH_WAITING.items() if self._keeps_slack else ():
            self._allow_for_waiting(
                loads, [x.why.rule == rule and x.capacity >= MANY_MINUTES for x in self.limits], factor
            )
        # A case that fits a stretch to the minute may have it alone, even if the stretch ends off the grid.
        is_slots = self._is_slots[loads.indices]
        loads.data[is_slots] = np.minimum(loads.data[is_slots], self.capacity[loads.indices[is_slots]])
        loads.eliminate_zeros()
        loads.sort_indices()
        self.loads: csr_array = loads
        self.entry_option = np.repeat(np.arange(len(self.case), dtype=np.int32), np.diff(loads.indptr))
        is_viable = np.ones(len(self.case), bool)
        is_viable[self.entry_option[loads.data > self.capacity[loads.indices]]] = False
        self.viable = np.flatnonzero(is_viable)
        self.cell_base = np.array(
            [c.occupied + used[n] for c, n in zip(self.cells, cells, strict=True)], np.int64
        )
        self.cell_scale = np.array([cell.scale for cell in self.cells], np.int64)

    def _allow_for_waiting(self, loads: csr_array, is_affected: Sequence[bool], factor: float) -> None:
        """No timetable fills every minute of what passes between many rooms.

        So a case that is not due takes more of these limits.
        """
        may_wait = np.array([case.case_id not in self.week.due for case in self.cases], bool)[self.case]
        entries = np.array(is_affected, bool)[loads.indices] & may_wait.repeat(np.diff(loads.indptr))
        plain, most = loads.data[entries], self.capacity[loads.indices[entries]]
        loads.data[entries] = np.maximum(plain, np.minimum(np.rint(plain * factor), most))

    def left_after(self, used: Mapping[int, int]) -> Integers:
        """By column, given what is used by the number of each shared limit."""
        left = np.array([limit.capacity for limit in self.limits], np.int64)
        left[: self.shared] -= np.array([used.get(number, 0) for number in self.numbers.tolist()], np.int64)
        return np.maximum(left, 0)

    def _add_room_limits(self) -> list[list[Draw]]:
        """Each place's draws on its room-day, whose limits are added for every unit of the group."""
        by_group = defaultdict(list)
        for number, place in enumerate(self._places):
            by_group[place.group].append(number)
        draws: list[list[Draw]] = [[] for _ in self._places]
        self.shift = np.zeros(len(self.room_days), np.int64)
        # By limit, the one that stands for it in `loads`.
        is_slots, self.named_as = [False] * self.shared, list(range(self.shared))
        self.unit_of_limit: list[int] = []  # from `shared` on
        for group, members in by_group.items():
            room_day = self.room_days[self.first_unit[group]]
            windows = sorted({self._places[n][3:] for n in members if not self._is_fixed(self._places[n])})
            columns: dict[tuple[Any, ...], int] = {}
            for number in members:
                for key, draw in self._room_draws(room_day, self._places[number], windows):
                    draws[number].append(
                        draw._replace(limit=columns.setdefault(key, len(self.limits) + len(columns)))
                    )
            for position, unit in enumerate(self.units(group)):
                self.shift[unit] = position * len(columns)
                for kind, capacity, *_ in columns:
                    why = replace(ROOM, rule="room_overlap") if kind == "moment" else ROOM
                    self.limits.append(
                        Limit(why, self.room_days[unit].session.room_id, room_day.date, capacity)
                    )
                    is_slots.append(kind == "slots")
                    self.unit_of_limit.append(unit)
                    self.named_as.append(len(self.named_as) - self.shift[unit])
        self._is_slots = np.array(is_slots, bool)
        return draws

    def _is_fixed(self, place: _Place) -> bool:
        earliest, latest = self.week.book.starts(
            place.case, self.room_days[self.first_unit[place.group]].date
        )
        return earliest == latest

    def _room_draws(
        self, room_day: RoomDay, place: _Place, windows: Sequence[tuple[int, Window]]
    ) -> Iterator[tuple[tuple[Any, ...], Draw]]:
        """Each with its limit's kind and capacity, and what else tells that limit from the others."""
        stretch = room_day.stretches[place.stretch]
        slot, is_on_grid = stretch.grid.step, stretch.grid.first(place.window[0]) == place.window[0]
        slots, minutes = Draw(NONE, 1, 1, (slot - 1) * is_on_grid, slot), Draw(NONE, 1, 1, 0)
        # A committed case may end off the grid. Others are counted in whole slots, so that any order fits.
        whole = max(1, stretch.free // slot) if self._has_blocks else len(stretch.grid.starts(stretch[:2]))
        yield ("slots", whole, place.stretch), slots
        most = min(stretch.free, stretch.free if stretch.budget is None else stretch.budget)
        if most < whole * slot or not is_on_grid or (not self._has_blocks and slot > 1):
            yield ("minutes", most, place.stretch), minutes
        for index, window in windows:
            count = len(stretch.grid.starts(window))
            if index == place.stretch and count < whole and within(window, place.window):
                yield ("slots", count, index, window), slots
        length = self.week.hospital.room_minutes(place.case, place.surgeon_id)
        for moment in self._limits.moments(place.case, length, room_day.date, place.window):
            yield ("moment", 1, moment), Draw(NONE)

    def _matrix(self, rows: Sequence[Sequence[Draw]], row_of_option: Integers, column: Integers) -> csr_array:
        edges = np.array([0, *accumulate(map(len, rows))], np.int64)
        limit, count, slope, offset, step = (
            np.array([d for row in rows for d in row], np.int32).reshape(-1, 5).T
        )
        option, entry = _ranges(edges[row_of_option], edges[row_of_option + 1])
        amount = count[entry] * ((slope[entry] * self.minutes[option] + offset[entry]) // step[entry])
        starts = np.concatenate([[0], np.cumsum(np.diff(edges)[row_of_option])])
        return csr_array((amount, column[limit][entry], starts), shape=(len(self.case), len(self.limits)))


def _ranges(first: Integers, end: Integers) -> tuple[Integers, Integers]:
    """For each number in each of these ranges, which range it is in, and the number."""
    sizes = end - first
    which = np.repeat(np.arange(len(first)), sizes)
    return which, np.arange(len(which)) + (first - np.cumsum(sizes) + sizes)[which]
