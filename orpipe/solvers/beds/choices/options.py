"""The options, the room-days and the limits as arrays: the data of both the model and the search."""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from orpipe.model.schedules import Admission
from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.beds.choices.limit_table import ROOM, SURGEON, Limit, Usage
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.listing import (
    Candidate,
    Place,
    expand_ranges,
    has_owners,
    list_options,
    room_sets,
)
from orpipe.solvers.beds.choices.room_days import ANYONE, Assignment, RoomDay
from orpipe.solvers.beds.objective import LevelledWardDay, Worth
from orpipe.solvers.week.hours import Window, within

# No timetable fills every minute of what passes between many rooms, so a case that is not due counts this
# many times its length: for its surgeon, where cases have only a few of their surgeons to choose from,
SURGEON_SLACK = 1.2
# and, by rule, for crews and equipment whose limit has at least MANY_MINUTES, which is about three rooms'.
SHARED_SLACK, MANY_MINUTES = {"crew_time": 1.06, "resource": 1.02}, 1400


class _RoomLimit(NamedTuple):
    """One of a room-day's own limits."""

    kind: Literal["slots", "minutes", "moment"]
    capacity: int
    # What tells it from the others of its kind: a stretch, a window in one, or a minute.
    where: Hashable


class OptionTable:
    """Options, room-days, groups, specialties and limits all go by their numbers.

    The limits that all rooms share come first, and `ward_days` first among them. Each room-day's own follow.
    An option's loads name those of its group's first room-day, and `shift` leads from there to the others.

    Attributes:
        case, specialty, surgeon, group, day, minutes: By option. Days count from the span's first.
        owners_list: By option, if it is on its own surgeon's released list: the limit on the others. Or NONE.
        viable: The options that would fit if no other were taken.
        loads: A row for each option and a column for each limit. `entry_option` has each entry's row.
        capacity: By limit, what the fixed cases leave.
        shared: How many limits all rooms share.
        room_days: In order of group. `first_room_day` has where each group begins.
        given_owner, last_owner: By room-day, the specialty that it must have, and last week's. Or NONE.
        list_of: By room-day, the number of its room and date, which several given blocks may share.
        is_opened: By that number, whether a fixed case is there.
        occupied, scale: By ward-day, its patients with the fixed cases', and those that make a level of 1.
        links: Rows of a case, the case that it must follow, and the days between.
        is_complete: Whether no option was left off, so that a bound holds for the whole problem.
    """

    def __init__(
        self,
        limits: Limits,
        candidates: Sequence[Candidate],
        room_days: Sequence[RoomDay],
        fixed: Sequence[Assignment] = (),
        ward_days: Sequence[LevelledWardDay] = (),
        is_pooled: bool = True,
        keeps_slack: bool = False,
        is_committed: bool = False,
    ) -> None:
        """Without `is_pooled`, rooms are never grouped together. `keeps_slack` applies SHARED_SLACK.

        Cases that are `is_committed` must not be lost to an estimate: they get all surgeons and every minute.
        """
        self.span, self._limits, self.ward_days = limits.span, limits, ward_days
        self.cases = [candidate.case for candidate in candidates]
        self._is_committed = is_committed
        self._opened = {(x.admission.date, x.admission.room_id) for x in fixed}
        has_blocks = any(room_day.owner != ANYONE for room_day in room_days)
        self.specialties = sorted(
            {case.specialty if has_blocks else ANYONE for case in self.cases}
            | {who for r in room_days for who in (r.owner, r.last_owner) if who is not None}
        )
        numbers: dict[str | None, int] = {name: number for number, name in enumerate(self.specialties)}

        groups = self._groups(room_days, is_pooled)
        self._firsts = [group[0] for group in groups]
        self.group_count = len(groups)
        self.room_days = [room_day for group in groups for room_day in group]
        self.first_room_day = np.array([0, *accumulate(map(len, groups))], np.int64)
        self.group_of_room_day = np.repeat(np.arange(len(groups)), np.diff(self.first_room_day))
        self.given_owner = np.array([numbers.get(r.owner, NONE) for r in self.room_days], np.int64)
        self.last_owner = np.array([numbers.get(r.last_owner, NONE) for r in self.room_days], np.int64)
        lists: dict[tuple[dt.date, str], int] = {}
        places = ((r.date, r.session.room_id) for r in self.room_days)
        self.list_of = np.array([lists.setdefault(place, len(lists)) for place in places], np.int64)
        self.is_opened = np.array([place in self._opened for place in lists], bool)

        self._listing = listing = list_options(limits, candidates, self._firsts, is_committed)
        self.is_complete = listing.is_complete
        self.case, self.minutes, self.day = listing.case, listing.minutes, listing.day
        self.group = np.array([place.group for place in listing.places], np.int64)[listing.place]
        own = np.array([numbers.get(case.specialty, NONE) for case in self.cases], np.int64)[self.case]
        given = self.given_owner[self.first_room_day[self.group]]
        self.specialty = np.where(given == NONE, own, given)
        surgeons = np.array([place.surgeon_id or "" for place in listing.places], str)
        self.surgeon = np.unique(surgeons, return_inverse=True)[1][listing.place]

        self._add_loads(fixed, keeps_slack)
        self.entry_option = np.repeat(np.arange(len(self.case), dtype=np.int32), np.diff(self.loads.indptr))
        is_viable = np.ones(len(self.case), bool)
        is_viable[self.entry_option[self.loads.data > self.capacity[self.loads.indices]]] = False
        self.viable = np.flatnonzero(is_viable)

        index = {case.case_id: number for number, case in enumerate(self.cases)}
        afters = [a for a in self.span.book.afters if a.case_id in index and a.before_id in index]
        links = [(index[a.case_id], index[a.before_id], a.days) for a in afters]
        self.links = np.array(links, np.int64).reshape(-1, 3)

    @cached_property
    def least_minutes(self) -> Ints:
        """For each option, those of its case's fastest surgeon."""
        least = np.full(len(self.cases), self.minutes.max(initial=0))
        np.minimum.at(least, self.case, self.minutes)
        return least[self.case]

    @cached_property
    def choices(self) -> Ints:
        """By case, its options counted once for each room-day of their group."""
        return np.bincount(self.case, np.diff(self.first_room_day)[self.group], len(self.cases)).astype(
            np.int64
        )

    @cached_property
    def first_twin(self) -> Ints:
        """By viable option, the first that differs from it in nothing but its group."""
        # Equal loads on the shared limits give equal sums, and no others do.
        loads = self.loads[:, : self.shared] @ np.random.default_rng(0).random(self.shared)
        keys = np.column_stack([self.case, self.day, self.specialty, self.minutes, loads])[self.viable]
        _, first, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        found = np.full(len(self.case), NONE)
        found[self.viable] = self.viable[first[kind.ravel()]]
        return found

    def twins_of(self, options: Ints) -> Ints:
        """These viable options, and all that differ from one of them in nothing but their group."""
        return np.flatnonzero(np.isin(self.first_twin, self.first_twin[options]))

    def in_group(self, group: int) -> range:
        """The numbers of its room-days."""
        return range(self.first_room_day[group], self.first_room_day[group + 1])

    def assignment(self, option: int, room_day: int) -> Assignment:
        """An option in one room-day of its group, in the hospital's terms."""
        listing, own = self._listing, self.room_days[room_day]
        place, mode = listing.places[listing.place[option]], listing.modes[listing.mode[option]]
        case_id = self.cases[self.case[option]].case_id
        admission = Admission(case_id, own.date, own.session.room_id, mode.ward, place.surgeon_id, mode.icu)
        return Assignment(admission, place.window, int(self.minutes[option]))

    def values(self, worth: Worth) -> Floats:
        """By option, the worth of its case on its day."""
        days, count = self.span.days, len(self.span.days)
        pairs, pair = np.unique(self.case * count + self.day, return_inverse=True)
        return np.array([worth(self.cases[p // count], days[p % count]) for p in pairs.tolist()], float)[pair]

    def loads_of(self, option: int, room_day: int) -> dict[int, int]:
        """By limit, what an option takes in this room-day."""
        entries = slice(*self.loads.indptr[option : option + 2])
        columns = self.loads.indices[entries]
        limits = columns + self.shift[room_day] * (columns >= self.shared)
        return dict(zip(limits.tolist(), self.loads.data[entries].tolist(), strict=True))

    def left_after(self, used: Mapping[int, int]) -> Ints:
        """By limit, what is left. `used` goes by the shared limits' numbers in `Limits`."""
        left = np.array([limit.capacity for limit in self.limits], np.int64)
        left[: self.shared] -= np.array([used.get(number, 0) for number in self._shared_numbers], np.int64)
        return np.maximum(left, 0)

    def _groups(self, room_days: Sequence[RoomDay], is_pooled: bool) -> list[list[RoomDay]]:
        """Room-days are interchangeable if no hour, fitting, block or case's rooms tell them apart."""
        named = list({rooms for case in self.cases for rooms in room_sets(self.span.book, case)})
        groups = defaultdict(list)
        for r in room_days:
            room_id = r.session.room_id
            alike = tuple(room_id in rooms for rooms in named) if is_pooled else room_id
            lists = self.span.book.owned_lists(r.date, room_id)
            owners = tuple((own.start, own.end, own.surgeon_id) for own in lists if own.surgeon_id)
            state = (r.last_owner is None, (r.date, room_id) in self._opened, owners)
            groups[r.date, r.stretches, r.owner, r.session.specialties, state, alike].append(r)
        return list(groups.values())

    def _add_loads(self, fixed: Sequence[Assignment], keeps_slack: bool) -> None:
        """Numbers the limits, and works out their capacities and each option's loads."""
        limits, listing = self._limits, self._listing
        beds = [limits.ward(day.ward, day.date) for day in self.ward_days]
        used = limits.used_by((x.admission, x.window) for x in fixed)
        self.occupied = np.array(
            [day.occupied + used[n] for day, n in zip(self.ward_days, beds, strict=True)], np.int64
        )
        self.scale = np.array([day.scale for day in self.ward_days], np.int64)
        usages, row_of_place = self._shared_usages()
        charges = [limits.charges(mode) for mode in listing.modes]
        # `limits` grows as it is asked, so only now are all the shared ones known.
        self._shared_numbers = [*beds, *sorted(set(range(len(limits))) - set(beds))]
        self.limits = [limits[number] for number in self._shared_numbers]
        self.shared = len(self.limits)
        room_usages, counts_slots = self._add_room_limits()
        self.capacity = self.left_after(used)
        order = np.argsort(np.array(self._shared_numbers, np.int64))
        column = np.concatenate([order, np.arange(self.shared, len(self.limits))])
        self.loads: csr_array = (
            self._matrix(usages, row_of_place[listing.place], column)
            + self._matrix(charges, listing.mode, column)
            + self._matrix(room_usages, listing.place, column)
        )
        released = np.array([self._released(place, is_owners=True) for place in listing.places], np.int64)
        self.owners_list = np.append(column, NONE)[released][listing.place]
        # An owner's cases follow each other on one list, and need no slack.
        if not self.is_complete and not has_owners(self.span.book):
            self._add_slack([x.why.rule == SURGEON.rule for x in self.limits], SURGEON_SLACK)
        for rule, factor in SHARED_SLACK.items() if keeps_slack else ():
            self._add_slack([x.why.rule == rule and x.capacity >= MANY_MINUTES for x in self.limits], factor)
        # A case that fits a stretch to the minute may have it alone, even if the stretch ends off the grid.
        loads, is_slots = self.loads, np.array(counts_slots, bool)[self.loads.indices]
        loads.data[is_slots] = np.minimum(loads.data[is_slots], self.capacity[loads.indices[is_slots]])
        loads.eliminate_zeros()
        loads.sort_indices()

    def _released(self, place: Place, is_owners: bool) -> int:
        """The limit on a released list, if the place is on one and is, or is not, its surgeon's. Or NONE."""
        limit = self._firsts[place.group].stretches[place.stretch].released
        is_found = limit is not None and (self._limits[limit].who == place.surgeon_id) == is_owners
        return limit if limit is not None and is_found else NONE

    def _shared_usages(self) -> tuple[list[list[Usage]], Ints]:
        """The distinct usages of people, equipment and sessions' budgets, and which each place has."""
        rows: dict[tuple[str, str | None, dt.date, Window, tuple[int, ...]], int] = {}
        usages: list[list[Usage]] = []
        row_of_place = []
        for place in self._listing.places:
            room_day = self._firsts[place.group]
            found = (room_day.stretches[place.stretch].shared_budget, self._released(place, is_owners=False))
            budgets = tuple(limit for limit in found if limit is not None and limit != NONE)
            key = (place.case.case_id, place.surgeon_id, room_day.date, place.window, budgets)
            if key not in rows:
                rows[key] = len(usages)
                usages.append(self._limits.usages(place.case, place.surgeon_id, room_day.date, place.window))
                usages[-1] += [Usage(budget, slope=1, offset=0) for budget in budgets]
            row_of_place.append(rows[key])
        return usages, np.array(row_of_place, np.int64)

    def _add_slack(self, is_affected: Sequence[bool], factor: float) -> None:
        """Makes the cases that are not due take more of these limits, though never too much to go alone."""
        loads = self.loads
        may_wait = np.array([case.case_id not in self.span.due for case in self.cases], bool)[self.case]
        entries = np.array(is_affected, bool)[loads.indices] & may_wait.repeat(np.diff(loads.indptr))
        plain, most = loads.data[entries], self.capacity[loads.indices[entries]]
        loads.data[entries] = np.maximum(plain, np.minimum(np.rint(plain * factor), most))

    def _add_room_limits(self) -> tuple[list[list[Usage]], list[bool]]:
        """Adds each room-day's own limits. Returns each place's usages, and which limits count slots."""
        places, by_group = self._listing.places, defaultdict(list)
        for number, place in enumerate(places):
            by_group[place.group].append(number)
        usages: list[list[Usage]] = [[] for _ in places]
        counts_slots = [False] * self.shared
        self.shift = np.zeros(len(self.room_days), np.int64)
        # By limit, the one that stands for it in `loads`; and from `shared` on, its room-day.
        self.column_of_limit = list(range(self.shared))
        self.room_day_of_limit: list[int] = []
        for group, members in by_group.items():
            own = [places[number] for number in members]
            windows = sorted({(p.stretch, p.window) for p in own if not self._has_fixed_start(p)})
            columns: dict[_RoomLimit, int] = {}
            for number in members:
                for limit, usage in self._room_usages(places[number], windows):
                    column = columns.setdefault(limit, len(self.limits) + len(columns))
                    usages[number].append(usage._replace(limit=column))
            for position, number in enumerate(self.in_group(group)):
                room_day = self.room_days[number]
                self.shift[number] = position * len(columns)
                for limit, column in columns.items():
                    why = replace(ROOM, rule="room_overlap") if limit.kind == "moment" else ROOM
                    self.limits.append(Limit(why, room_day.session.room_id, room_day.date, limit.capacity))
                    counts_slots.append(limit.kind == "slots")
                    self.room_day_of_limit.append(number)
                    self.column_of_limit.append(column)
        return usages, counts_slots

    def _has_fixed_start(self, place: Place) -> bool:
        earliest, latest = self.span.book.starts(place.case, self._firsts[place.group].date)
        return earliest == latest

    def _room_usages(
        self, place: Place, windows: Sequence[tuple[int, Window]]
    ) -> Iterator[tuple[_RoomLimit, Usage]]:
        """What a place takes of its stretch, of each of these windows that confines it, and of moments."""
        room_day = self._firsts[place.group]
        stretch = room_day.stretches[place.stretch]
        slot, is_on_grid = stretch.grid.step, stretch.grid.first(place.window[0]) == place.window[0]
        slots = Usage(NONE, slope=1, offset=(slot - 1) * is_on_grid, step=slot)
        # A committed case may end off the grid. Others are counted in whole slots, so that any order fits.
        whole = (
            len(stretch.grid.starts(stretch.window)) if self._is_committed else max(1, stretch.free // slot)
        )
        yield _RoomLimit("slots", whole, place.stretch), slots
        if stretch.usable < whole * slot or not is_on_grid or (self._is_committed and slot > 1):
            yield _RoomLimit("minutes", stretch.usable, place.stretch), Usage(NONE, slope=1, offset=0)
        for index, window in windows:
            count = len(stretch.grid.starts(window))
            if index == place.stretch and count < whole and within(window, place.window):
                yield _RoomLimit("slots", count, (index, window)), slots
        length = self.span.hospital.room_minutes(place.case, place.surgeon_id)
        for moment in self._limits.moments(place.case, length, room_day.date, place.window):
            yield _RoomLimit("moment", 1, moment), Usage(NONE)

    def _matrix(self, rows: Sequence[Sequence[Usage]], row_of_option: Ints, column: Ints) -> csr_array:
        """`Usage.amount` for all options at once. `column` is by each usage's limit."""
        edges = np.array([0, *accumulate(map(len, rows))], np.int64)
        flat = np.array([usage for row in rows for usage in row], np.int32)
        limit, times, slope, offset, step = flat.reshape(-1, len(Usage._fields)).T
        option, entry = expand_ranges(edges[row_of_option], edges[row_of_option + 1])
        amount = times[entry] * ((slope[entry] * self.minutes[option] + offset[entry]) // step[entry])
        starts = np.concatenate([[0], np.cumsum(np.diff(edges)[row_of_option])])
        return csr_array((amount, column[limit][entry], starts), shape=(len(self.case), len(self.limits)))
