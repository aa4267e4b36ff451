"""An option table with what each option is worth: it evaluates selections, and fills them greedily."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from orpipe.solvers.arrays import NONE, Floats, Ints, Mask
from orpipe.solvers.beds.choices.options import OptionTable
from orpipe.solvers.beds.choices.room_days import Assignment
from orpipe.solvers.beds.goals import BLOCKS_KEPT, EARLY_DAYS, FEW_LISTS, PREFERRED_DAYS, Figures
from orpipe.solvers.beds.search import annealing
from orpipe.solvers.beds.search.annealing import EARLIER, LATER, AdmissionState

# A search adds the urgent goals up into one `urgency`, beside scores of at most 1. This is its least.
LEAST_URGENCY = 32
# How many times more each urgent goal weighs than the next.
GOAL_FACTOR = 8
# The widest ratio of weights within one goal, and between goals. Floats must still tell scores apart.
PRIORITY_RANGE, GOALS_RANGE = 1000, 1e7


class Selection(NamedTuple):
    """A solution: the chosen options, the room-day of each, and every room-day's specialty or NONE."""

    options: Ints
    room_days: Ints
    owner: Ints

    def only(self, is_kept: Mask) -> "Selection":
        """With these of its options, and the same block plan."""
        return Selection(self.options[is_kept], self.room_days[is_kept], self.owner)


class Instance:
    """What the model and the search both work on. Its figures leave out the fixed cases, but for their beds.

    Attributes:
        table: The options, and the limits that they use.
        values: For each goal that is a sum over the cases, what each option adds.
        urgent: The goals that come before all others, in order, without those to which nothing adds.
        urgency: By option, those goals as one weight. It steers searches, and never judges their results.
        list_price: What the score loses for each list that is opened.
        longest_stay: The most ward-days that an option takes.
        key: By option, the number of its pair of a group and a specialty.
        room_load: By option, the sum of its loads on a room-day's own limits.
        by_merit: The options that fit alone: the most urgent first, then by score for each minute.
    """

    def __init__(
        self,
        table: OptionTable,
        values: Mapping[str, Floats],
        urgent: Sequence[str],
        list_price: float | None = None,
    ) -> None:
        """With a `list_price` the score is a saving, and a case that saves nothing is better left out."""
        self.table, self.values = table, values
        self.is_priced, self.list_price = list_price is not None, list_price or 0.0
        self.urgent = [name for name in urgent if values[name].any()]
        self.urgency = _urgency([values[name] for name in self.urgent], len(table.case))
        self.key = table.group * len(table.specialties) + table.specialty
        self.key_count = table.group_count * len(table.specialties)
        self.is_preferred = values.get(PREFERRED_DAYS, np.zeros(len(table.case))).astype(np.int64)
        self._bed_loads = table.loads[:, : len(table.ward_days)]
        stays = np.diff(self._bed_loads.indptr)
        self.is_inpatient, self.longest_stay = stays > 0, int(stays.max(initial=0))
        density = self.scaled("score")[table.viable] / np.maximum(table.minutes[table.viable], 1)
        self.by_merit = table.viable[np.lexsort((-density, -self.urgency[table.viable]))]
        self.room_load = table.loads @ (np.arange(len(table.limits)) >= table.shared).astype(np.int64)
        self._room_capacity = self._summed_room_limits()
        self._new_state = self._with_constant_arrays()
        shortest = int(table.minutes.min()) if len(table.minutes) else 0
        longest = max((sum(s.free for s in r.stretches) for r in table.room_days), default=0)
        self._most_members = min(len(table.cases), longest // shortest + 1 if shortest else len(table.cases))

    def _with_constant_arrays(self) -> partial[AdmissionState]:
        """Makes a state from a selection's arrays. All states share the others."""
        table = self.table
        ends = np.concatenate([table.links[:, LATER], table.links[:, EARLIER]])
        order = np.argsort(ends, kind="stable")
        least_room_load = np.full(len(table.cases), self.room_load.max(initial=0))
        np.minimum.at(least_room_load, table.case, self.room_load)
        return partial(
            AdmissionState,
            case=np.ascontiguousarray(table.case, np.int64),
            specialty=np.ascontiguousarray(table.specialty, np.int64),
            group=np.ascontiguousarray(table.group, np.int64),
            key=np.ascontiguousarray(self.key, np.int64),
            day=np.ascontiguousarray(table.day, np.int64),
            first_entry=table.loads.indptr.astype(np.int64),
            limit=table.loads.indices.astype(np.int32),
            amount=table.loads.data.astype(np.int32),
            shared=table.shared,
            first_room_day=table.first_room_day,
            shift=table.shift,
            list_of=table.list_of,
            first_link=np.searchsorted(ends[order], np.arange(len(table.cases) + 1)),
            links=np.concatenate([table.links, table.links])[order],
            room_load=self.room_load,
            least_room_load=least_room_load,
        )

    def relax(self, is_relaxed: Sequence[bool]) -> None:
        """Raises each of these limits by enough for one more case."""
        table, largest = self.table, np.zeros(len(is_relaxed), np.int64)
        np.maximum.at(largest, table.loads.indices, table.loads.data)
        table.capacity += largest[table.column_of_limit] * is_relaxed
        self._most_members, self._room_capacity = len(table.cases), self._summed_room_limits()

    def keep_owners_time(self, start: Selection) -> Selection:
        """Adds the owners' patients to their released lists, and leaves others only the time that remains."""
        table = self.table
        own = table.viable[table.owners_list[table.viable] != NONE]
        order = np.lexsort((table.case[own], -self.values[EARLY_DAYS][own], -self.urgency[own]))
        found = self.filled(start, own[order])
        added = found.options[table.owners_list[found.options] != NONE]
        np.subtract.at(table.capacity, table.owners_list[added], table.minutes[added])
        return found

    def _summed_room_limits(self) -> Ints:
        table = self.table
        own = table.capacity[table.shared :]
        return np.bincount(table.room_day_of_limit, own, len(table.room_days)).astype(np.int64)

    def scaled(self, name: str) -> Floats:
        """A goal's values as shares of the largest. All 0 for a goal that this instance lacks."""
        return self.values.get(name, np.zeros(len(self.table.case))) / self.largest(name)

    def largest(self, name: str) -> float:
        """The most that an option adds to a goal or takes from it, or 1 if none does."""
        return float(np.abs(self.values.get(name, np.zeros(0))).max(initial=0) or 1)

    def most_by_case(self, name: str) -> Floats:
        """The most that each case could add to a goal."""
        table, most = self.table, np.zeros(len(self.table.cases))
        np.maximum.at(most, table.case[table.viable], self.values[name][table.viable])
        return most

    def empty(self) -> Selection:
        """Nobody admitted, and only the given blocks."""
        return Selection(np.zeros(0, np.int64), np.zeros(0, np.int64), self.table.given_owner)

    def patients(self, selection: Selection) -> Ints:
        """By ward-day, the selection's own."""
        count = len(self.table.ward_days)
        return self.table.capacity[:count] - self.state(selection).left[:count]

    def occupancy(self, selection: Selection) -> Floats:
        """By ward-day, as the level counts it."""
        return (self.table.occupied + self.patients(selection)) / self.table.scale

    def figures(self, selection: Selection) -> Figures:
        """Its value for every goal. Sums are rounded, so that equal ones compare as equal."""
        figures: Figures = {
            name: float(f"{math.fsum(values[selection.options]):.12g}")
            for name, values in self.values.items()
        }
        figures.update(enumerate(sorted(self.occupancy(selection).tolist()) or [0.0]))
        figures[BLOCKS_KEPT], figures[FEW_LISTS] = self.blocks_kept(selection), -self.lists(selection)
        if self.list_price:
            figures["score"] += self.list_price * figures[FEW_LISTS]
        return figures

    def lists(self, selection: Selection) -> int:
        """How many it opens, beside those of the fixed cases."""
        return int((~self.table.is_opened[np.unique(self.table.list_of[selection.room_days])]).sum())

    def blocks_kept(self, selection: Selection) -> int:
        """Minus the room-days that must change specialty, whichever rooms a group's lists get."""
        table, used = self.table, np.unique(selection.room_days)
        used = used[table.last_owner[used] != NONE]
        counts = np.bincount(self.keys_of(used, selection.owner), minlength=self.key_count)
        return -int(np.maximum(counts - self.last_counts, 0).sum())

    def keys_of(self, room_days: Ints, owner: Ints) -> Ints:
        """The key of each of these room-days, in this block plan."""
        return self.table.group_of_room_day[room_days] * len(self.table.specialties) + owner[room_days]

    @cached_property
    def last_counts(self) -> Ints:
        """By key, its room-days in last week's block plan."""
        last = self.table.last_owner
        return np.bincount(self.keys_of(np.flatnonzero(last != NONE), last), minlength=self.key_count)

    def floor(self, level: float | Floats) -> Ints:
        """The new patients that each ward-day needs for this level."""
        return np.ceil(level * self.table.scale - 1e-9).astype(np.int64) - self.table.occupied

    @cached_property
    def levels_by_ward_day(self) -> list[Floats]:
        """Each value that each ward-day's occupancy could take."""
        table, count = self.table, len(self.table.ward_days)
        loads = self._bed_loads[table.viable].tocoo()
        pairs = np.unique(table.case[table.viable][loads.row] * count + loads.col)
        most = np.minimum(np.bincount(pairs % max(1, count), minlength=count), table.capacity[:count])
        return [
            (occupied + np.arange(new + 1)) / scale
            for occupied, new, scale in zip(table.occupied, most, table.scale, strict=True)
        ]

    @cached_property
    def levels(self) -> Floats:
        """Each value that the level could take, in order."""
        return np.unique(np.concatenate(self.levels_by_ward_day or [np.zeros(1)]))

    @cached_property
    def can_fill(self) -> Mask:
        """By ward-day and specialty, whether some option puts a patient there."""
        loads = self._bed_loads.tocoo()
        found = np.zeros((len(self.table.ward_days), len(self.table.specialties)), bool)
        found[loads.col, self.table.specialty[loads.row]] = True
        return found

    def filled(self, selection: Selection, order: Ints) -> Selection:
        """Drops what does not fit, if anything, and then adds each of these options that does."""
        state = self.state(selection)
        _fill(state, order, np.full(len(order), NONE))
        return selection_of(state)

    def topped_up(self, selection: Selection, keeps_blocks: bool = False) -> Selection:
        """Admits until no case fits. Unused room-days are open to all, or to last week's specialty alone."""
        selection, table = self.in_last_weeks_rooms(selection), self.table
        is_used = np.isin(np.arange(len(selection.owner)), selection.room_days)
        unused = np.maximum(table.given_owner, table.last_owner) if keeps_blocks else table.given_owner
        return self.filled(
            selection._replace(owner=np.where(is_used, selection.owner, unused)), self.by_merit
        )

    def worthwhile(self, selection: Selection) -> Selection:
        """Topped up, and then without the cases and lists that cost more than they save.

        An urgent case stays at any price, and so does one that another must follow.
        """
        table, saving = self.table, self.values["score"]
        is_needed = (self.urgency > 0) | np.isin(table.case, table.links[:, EARLIER])
        is_worthwhile = (self.urgency > 0) | (saving > 0)
        selection = selection.only((is_needed | is_worthwhile)[selection.options])
        full = self.filled(selection, self.by_merit[is_worthwhile[self.by_merit]])
        lists = table.list_of[full.room_days]
        worth = np.where(is_needed[full.options], np.inf, saving[full.options])
        is_paid = table.is_opened | (np.bincount(lists, worth, len(table.is_opened)) >= self.list_price)
        return full.only(is_paid[lists])

    def in_last_weeks_rooms(self, selection: Selection) -> Selection:
        """Moves whole lists between the rooms of a group, to those that their specialty had."""
        table, moved = self.table, np.arange(len(selection.owner))
        owner = np.where(np.isin(moved, selection.room_days), selection.owner, NONE)
        for group in np.unique(table.group_of_room_day[table.last_owner != NONE]).tolist():
            free, others = list(table.in_group(group)), []
            for room_day in table.in_group(group):
                if (same := next((r for r in free if table.last_owner[r] == owner[room_day]), None)) is None:
                    others.append(room_day)
                else:
                    moved[room_day] = same
                    free.remove(same)
            moved[others] = free
        return Selection(selection.options, moved[selection.room_days], selection.owner[np.argsort(moved)])

    def assignments(self, selection: Selection) -> list[Assignment]:
        """The selection in the hospital's terms."""
        options, room_days, _ = self.in_last_weeks_rooms(selection)
        return list(map(self.table.assignment, options.tolist(), room_days.tolist()))

    def state(self, selection: Selection) -> AdmissionState:
        """A new state for the kernels, which holds as much of the selection as fits."""
        cases, room_days = len(self.table.cases), len(selection.owner)
        state = self._new_state(
            option=np.full(cases, NONE, np.int64),
            room_day=np.full(cases, NONE, np.int64),
            left=self.table.capacity.copy(),
            owner=selection.owner.copy(),
            room_left=self._room_capacity.copy(),
            members=np.empty((room_days, self._most_members), np.int64),
            size=np.zeros(room_days, np.int64),
            listed=self.table.is_opened.astype(np.int64),
        )
        _fill(state, selection.options, selection.room_days)
        return state


def selection_of(state: AdmissionState) -> Selection:
    """What a kernel has left in the state."""
    admitted = np.flatnonzero(state.option != NONE)
    return Selection(state.option[admitted], state.room_day[admitted], state.owner)


def _fill(state: AdmissionState, options: Ints, room_days: Ints) -> None:
    """Repeats while it admits anyone, since a case that follows another fits only once that one is in."""
    while True:
        admitted = state.size.sum()
        annealing.fill(state, options, room_days)
        if not len(state.links) or state.size.sum() == admitted:
            return


def _urgency(goals: Sequence[Floats], options: int) -> Floats:
    """One whole number for each option. A goal's least and greatest weight both outweigh the next goal's."""
    factor = min(GOAL_FACTOR, GOALS_RANGE ** (1 / max(1, len(goals))))
    urgency, least, most = np.zeros(options), float(LEAST_URGENCY), 0.0
    for values in reversed(goals):
        shares = np.maximum(values / values.max(), (values > 0) / PRIORITY_RANGE)
        most = max(most, least / shares[shares > 0].min())
        urgency += np.rint(most * shares)
        least, most = factor * least, factor * most
    return urgency
