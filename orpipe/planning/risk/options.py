"""The lists as first planned, and what else each of them could take."""

import datetime as dt
import statistics
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice

from orpipe.model.clock import DAY
from orpipe.model.entities import Case
from orpipe.model.primitives.kinds import LATEST, Mode
from orpipe.model.schedules import Admission, Placement
from orpipe.solvers.week.hours import Window, without
from orpipe.solvers.week.lists import Lists
from orpipe.solvers.week.span import Span
from orpipe.solvers.week.totals import DayTotals, TheatreList

# Cases move only within a group of this many lists a week, which keeps the work in step with the size.
LISTS_IN_A_GROUP = 7
# The waiting cases that a group is offered for each case that it has, counting at least LEAST_ADMITTED.
OFFERED_PER_ADMITTED, LEAST_ADMITTED = 3, 4
# Each list is offered this many as well, where notice or its owner may keep the first in line from it.
OFFERED_PER_LIST = 12
# The surgeons, and the choices of wards, that a case is offered in each list.
MOST_SURGEONS = MOST_MODES = 2
# The lowest-scoring one in this many of the admitted cases, and as many that wait, are taken as marginal.
MARGINAL_PARTS = 5
# In a list's order, the start that a case counts as having if it is free to go last.
_AFTER_ALL_STARTS = 2 * DAY


@dataclass(frozen=True, eq=False)
class InitialLists:
    """A stage's first choice of patients, made on the booked times."""

    span: Span
    admissions: Sequence[Admission]
    # What doing each waiting case is worth, by the stage that made the lists.
    scores: Mapping[str, float]
    slot_minutes: int = 1
    # The cases that stay where they are.
    promised: Collection[str] = ()
    # Whether a list takes only the specialty that it has.
    is_one_specialty: bool = True
    # Each admission's session, where the stage knows it.
    sessions: Lists = field(default_factory=dict)
    # The cases that may be in a list of another specialty.
    in_any_list: Collection[str] = ()
    # The times that promised cases have been given. New cases go in the gaps between them, or after them.
    timed: Mapping[str, Placement] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class ListOption:
    """A case in one list, with a surgeon and its wards."""

    case: Case
    # Its number in `ListOptions.lists`.
    list: int
    surgeon_id: str | None
    mode: Mode
    # The gap that it goes in, on a list whose free time is not all at the end.
    gap: Window | None = None


class ListOptions:
    """The options of the admitted cases, and of the waiting ones that are most worth a place.

    Attributes:
        lists: Every list of the span.
        admitted: By case, the option that it has now.
        locked: The cases that may not move: promised, booked, or one of two that must go in order.
        starts: By case, the start that a promised one keeps.
        may_stay_last: The promised cases that end their lists, and may start later to let new ones go first.
        of_case: By case, all of its options. The one that it has now is first.
    """

    def __init__(self, initial: InitialLists) -> None:
        self.initial, self._span = initial, initial.span
        self.totals = DayTotals(initial.span.book, initial.slot_minutes)
        self.lists = [theatre_list for lists in self.totals.lists.values() for theatre_list in lists]
        self._in_room: dict[tuple[dt.date, str], list[int]] = defaultdict(list)
        for number, theatre_list in enumerate(self.lists):
            self._in_room[theatre_list.date, theatre_list.session.room_id].append(number)
        self._allowed = cache(self._days_and_surgeons)
        self._booked = [0] * len(self.lists)
        # Admissions outside every list, such as a booking in another specialty's block.
        self.outside: list[Admission] = []
        self.admitted = {option.case.case_id: option for option in self._admitted()}
        linked = {c for after in self._span.book.afters for c in (after.case_id, after.before_id)}
        self.locked = {*initial.promised, *self._span.hospital.pins, *linked}
        timed = [
            (option.list, p)
            for case_id, option in self.admitted.items()
            if (p := initial.timed.get(case_id))
            if (p.date, p.room_id) == (self.lists[option.list].date, self.lists[option.list].session.room_id)
        ]
        self.starts = {p.case_id: p.room_in for _, p in timed}
        lasts = dict(sorted(timed, key=lambda pair: pair[1].room_in)).values()
        self.may_stay_last = {p.case_id for p in lasts if self._may_start_later(p)}
        self._gaps = self._gaps_between(timed)
        self._put_in_gaps()
        # The minutes of each list that its locked cases leave.
        self._unlocked = [theatre_list.minutes for theatre_list in self.lists]
        for option in (self.admitted[case_id] for case_id in self.locked & self.admitted.keys()):
            self._unlocked[option.list] -= self.totals.minutes(option.case, option.surgeon_id)
        self.of_case = self._options()

    def admission(self, option: ListOption) -> Admission:
        """The option in the hospital's terms."""
        theatre_list, mode = self.lists[option.list], option.mode
        room_id = theatre_list.session.room_id
        return Admission(
            option.case.case_id, theatre_list.date, room_id, mode.ward, option.surgeon_id, mode.icu
        )

    def rank(self, option: ListOption) -> int:
        """No case may come after one of a higher rank. The rules decide it, and then the times that stand."""
        case_id, start = option.case.case_id, _AFTER_ALL_STARTS
        if case_id in self.starts and case_id not in self.may_stay_last:
            start = self.starts[case_id]
        elif option.gap and option.gap[1] < self.lists[option.list].end:
            start = option.gap[0]
        return self._span.book.rank(option.case) * 2 * _AFTER_ALL_STARTS + start

    def marginal_score(self) -> float:
        """The median score of the lowest cases that go and the highest that wait."""
        scores = self.initial.scores
        count = max(1, len(self.admitted) // MARGINAL_PARTS)
        waiting = sorted((scores[c] for c in self.of_case if c not in self.admitted), reverse=True)[:count]
        near = [score for score in (*sorted(scores[c] for c in self.admitted)[:count], *waiting) if score > 0]
        return statistics.median_low(near) if near else 1.0

    def _admitted(self) -> Iterator[ListOption]:
        """Puts each admission in the list of its room that suits it and has most time left."""
        hospital, book = self._span.hospital, self._span.book
        for a in self.initial.admissions:
            case = hospital.cases[a.case_id]
            session, lists = self.initial.sessions.get(a), self.lists
            there = [n for n in self._in_room[a.date, a.room_id] if session in (None, lists[n].session)]
            numbers = [n for n in there if self._takes(lists[n], case)] or (there if session else [])
            modes = [mode for mode in book.modes(case, a.date) if (mode.ward, mode.icu) == (a.ward, a.icu)]
            if not numbers:
                self.outside.append(a)
                continue
            number = max(
                numbers,
                key=lambda n: (
                    self.totals.suits(case, a.surgeon_id, self.lists[n]),
                    self.lists[n].minutes - self._booked[n],
                ),
            )
            self._booked[number] += self.totals.minutes(case, a.surgeon_id)
            yield ListOption(case, number, a.surgeon_id, modes[0] if modes else Mode((), a.ward, a.icu))

    def _may_start_later(self, p: Placement) -> bool:
        """A list that is booked weeks ahead gets its order as it fills. A start that was asked for stands."""
        span, case = self._span, self._span.hospital.cases[p.case_id]
        has_no_latest = span.book.starts(case, p.date)[1] == LATEST
        return span.weeks > 1 and has_no_latest and not span.book.preferred_starts(case, p.date)

    def _gaps_between(self, timed: Sequence[tuple[int, Placement]]) -> dict[int, list[Window]]:
        """The free stretches of each list that has one before a promised case."""
        taken: dict[int, list[Window]] = defaultdict(list)
        for number, p in timed:
            taken[number].append((p.room_in, p.room_out))
        gaps = {}
        for number, busy in taken.items():
            own = self.lists[number]
            free = list(without([(own.start, own.end)], sorted(busy)))
            if any(end < own.end and end - start >= self.initial.slot_minutes for start, end in free):
                gaps[number] = free
        return gaps

    def _put_in_gaps(self) -> None:
        """Gives each new admission the tightest gap that takes it.

        One that none takes waits, since promised cases change their times only for a due or locked one.
        """
        left = {(n, gap): gap[1] - gap[0] for n, gaps in self._gaps.items() for gap in gaps}
        must_go = self.locked | self._span.due
        new = [o for c, o in self.admitted.items() if o.list in self._gaps and c not in self.starts]
        for o in sorted(new, key=lambda o: (o.case.case_id not in must_go, -o.case.surgery_minutes)):
            minutes = self.totals.minutes(o.case, o.surgeon_id)
            if fits := [gap for gap in self._gaps[o.list] if minutes <= left[o.list, gap]]:
                gap = min(fits, key=lambda gap: left[o.list, gap])
                left[o.list, gap] -= minutes
                self.admitted[o.case.case_id] = replace(o, gap=gap)
            elif o.case.case_id not in must_go:
                del self.admitted[o.case.case_id]

    def _options(self) -> dict[str, list[ListOption]]:
        """Splits each specialty's lists into groups, and offers each case the lists of one group."""
        options = {case_id: [option] for case_id, option in self.admitted.items()}
        in_list: dict[int, list[Case]] = defaultdict(list)
        for option in self.admitted.values():
            in_list[option.list].append(option.case)
        lists_of = self._lists_by_specialty(in_list)
        waiting = self._waiting()
        for specialty, numbers in lists_of.items():
            groups = self._groups(numbers)
            for group, queue in zip(groups, self._dealt(waiting[specialty], groups), strict=True):
                cases = [c for number in group for c in in_list[number] if c.case_id not in self.locked]
                cases += self._offered(queue, group, len(cases))
                own_cases = (case for case in cases if specialty in (None, case.specialty))
                for case in (case for case in own_cases if case.case_id not in self.locked):
                    own = options.get(case.case_id, [])
                    if found := [
                        *own,
                        *(option for option in self._in_group(case, group) if option not in own),
                    ]:
                        options[case.case_id] = found
        return options

    def _groups(self, numbers: Sequence[int]) -> list[list[int]]:
        """A surgeon's own lists stay together."""
        units: dict[Hashable, list[int]] = defaultdict(list)
        for number in sorted(numbers):
            units[self.lists[number].surgeon_id or number].append(number)
        count = min(len(units), -(-len(numbers) // (LISTS_IN_A_GROUP * self._span.weeks)))
        return [
            sorted(n for unit in list(units.values())[first::count] for n in unit) for first in range(count)
        ]

    def _dealt(self, waiting: Sequence[Case], groups: Sequence[Sequence[int]]) -> list[list[Case]]:
        """Each group's queue. They take turns, but a case goes to the group that has its surgeon's lists."""
        of_surgeon = {self.lists[n].surgeon_id: place for place, group in enumerate(groups) for n in group}
        queues: list[list[Case]] = [[] for _ in groups]
        for turn, case in enumerate(waiting):
            is_owned = case.surgeon_id and case.surgeon_id in of_surgeon
            queues[of_surgeon[case.surgeon_id] if is_owned else turn % len(groups)].append(case)
        return queues

    def _offered(self, queue: Sequence[Case], group: Sequence[int], admitted: int) -> list[Case]:
        """The head of the queue, and the first who could have each list."""
        offered = dict.fromkeys(queue[: OFFERED_PER_ADMITTED * max(LEAST_ADMITTED, admitted)])
        if self._span.weeks > 1 or any(self.lists[number].surgeon_id for number in group):
            for number in (number for number in group if self._unlocked[number] > 0):
                fitting = (case for case in queue if any(self._in_group(case, [number])))
                offered |= dict.fromkeys(islice(fitting, OFFERED_PER_LIST))
        return list(offered)

    def _lists_by_specialty(self, in_list: Mapping[int, list[Case]]) -> dict[str | None, list[int]]:
        """An empty room-day goes to the specialty whose lists are fullest, of those that it can take."""
        room_days: dict[Hashable, list[int]] = defaultdict(list)
        for number, s in enumerate(self.lists):
            room_days[s.date, s.session.room_id, s.session.specialties, s.specialty].append(number)
        lists_of: dict[str | None, list[int]] = defaultdict(list)
        empty = []
        for numbers in room_days.values():
            if cases := [case for number in numbers for case in in_list.get(number, ())]:
                main = min(cases, key=lambda case: case.case_id in self.initial.in_any_list)
                specialty = self.lists[numbers[0]].specialty or main.specialty
                lists_of[specialty if self.initial.is_one_specialty else None] += numbers
            elif (block := self.lists[numbers[0]].specialty) and self.initial.is_one_specialty:
                lists_of[block] += numbers
            else:
                empty.append(numbers)
        for numbers in empty:
            fits = [
                specialty
                for specialty, own in lists_of.items()
                if any(
                    specialty in (None, case.specialty) and self._takes(self.lists[numbers[0]], case)
                    for n in own
                    for case in in_list.get(n, ())
                )
            ]
            if fits:
                lists_of[max(fits, key=lambda s: statistics.fmean(self._booked[n] for n in lists_of[s]))] += (
                    numbers
                )
        return lists_of

    def _waiting(self) -> dict[str | None, list[Case]]:
        """By specialty, the most urgent first and then the highest scores."""
        span, scores = self._span, self.initial.scores
        taken = {*self.admitted, *(a.case_id for a in self.outside)}
        waiting: dict[str | None, list[Case]] = defaultdict(list)
        for case in sorted(
            (case for case in span.waiting if case.case_id not in taken and case.case_id in scores),
            key=lambda c: (
                *(-tier.worth.get(c.case_id, 0) for tier in span.urgent_tiers),
                -scores[c.case_id],
                c.case_id,
            ),
        ):
            waiting[case.specialty if self.initial.is_one_specialty else None].append(case)
        return waiting

    def _in_group(self, case: Case, group: Sequence[int]) -> Iterator[ListOption]:
        book = self._span.book
        days, surgeons = self._allowed(case.case_id)
        for number in group:
            theatre_list = self.lists[number]
            if theatre_list.date in days and self._takes(theatre_list, case):
                suited = [
                    who
                    for who in sorted(surgeons, key=lambda who: who != theatre_list.surgeon_id)
                    if self.totals.minutes(case, who) <= self._unlocked[number]
                    if self.totals.suits(case, who, theatre_list)
                ]
                for surgeon_id in suited[:MOST_SURGEONS]:
                    for mode in book.modes(case, theatre_list.date)[:MOST_MODES]:
                        for gap in self._gaps.get(number, [None]):
                            if not gap or self.totals.minutes(case, surgeon_id) <= gap[1] - gap[0]:
                                yield ListOption(case, number, surgeon_id, mode, gap)

    def _days_and_surgeons(self, case_id: str) -> tuple[Collection[dt.date], Sequence[str | None]]:
        book, case = self._span.book, self._span.hospital.cases[case_id]
        return set(book.days_for(case)), book.surgeons_for(case)

    def _takes(self, theatre_list: TheatreList, case: Case) -> bool:
        rooms = (limit.rooms for limit in self._span.book.eligibility(case) if limit.rooms is not None)
        is_allowed = all(theatre_list.session.room_id in allowed for allowed in rooms)
        return is_allowed and theatre_list.takes(case)
