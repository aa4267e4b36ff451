"""The lists of a week as first planned, and what else each of them could take."""

import statistics
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from orpipe.model.entities import Case
from orpipe.model.primitives.kinds import Mode
from orpipe.model.schedules import Admission
from orpipe.solvers.week.lists import Lists
from orpipe.solvers.week.totals import Sitting, Totals
from orpipe.solvers.week.week import Week

# Cases move only within a group of this many lists, which keeps the work in step with the hospital's size.
LISTS_IN_A_GROUP = 7
# The waiting cases that a group is offered, for each case that it has.
OFFERED_PER_ADMITTED = 3
MOST_SURGEONS = MOST_MODES = 2


@dataclass(frozen=True, eq=False)
class Draft:
    """A week's first choice of patients, made on the booked times."""

    week: Week
    admissions: Sequence[Admission]
    # What doing each waiting case is worth, by the stage that made the draft.
    scores: Mapping[str, float]
    slot_minutes: int = 1
    # The cases that stay where they are.
    promised: Collection[str] = ()
    # Whether a list takes only the specialty that it has.
    is_one_specialty: bool = True
    sessions: Lists = field(default_factory=dict)
    # The cases that may be in a list of another specialty.
    guests: Collection[str] = ()


@dataclass(frozen=True, slots=True)
class Offer:
    case: Case
    list: int
    surgeon_id: str | None
    mode: Mode


class Offers:
    def __init__(self, draft: Draft) -> None:
        self.draft, self._week = draft, draft.week
        self.totals = Totals(draft.week.book, draft.slot_minutes)
        self.lists = [sitting for sittings in self.totals.sittings.values() for sitting in sittings]
        self._in_room: dict[object, list[int]] = defaultdict(list)
        for number, sitting in enumerate(self.lists):
            self._in_room[sitting.date, sitting.session.room_id].append(number)
        self._booked = [0] * len(self.lists)
        # Admissions outside every list, such as a booking in another specialty's block.
        self.apart: list[Admission] = []
        self.held = {offer.case.case_id: offer for offer in self._held()}
        linked = {c for after in self._week.book.afters for c in (after.case_id, after.before_id)}
        self.locked = {*draft.promised, *self._week.hospital.pins, *linked}
        self.of_case = self._offers()

    def admission(self, offer: Offer) -> Admission:
        sitting, mode = self.lists[offer.list], offer.mode
        room_id = sitting.session.room_id
        return Admission(offer.case.case_id, sitting.date, room_id, mode.ward, offer.surgeon_id, mode.icu)

    def marginal_score(self) -> float:
        """About what the least worthy cases that go, and the worthiest that wait, are worth."""
        scores = self.draft.scores
        count = max(1, len(self.held) // 5)
        waiting = sorted((scores[c] for c in self.of_case if c not in self.held), reverse=True)[:count]
        near = [score for score in (*sorted(scores[c] for c in self.held)[:count], *waiting) if score > 0]
        return statistics.median_low(near) if near else 1.0

    def _held(self) -> Iterator[Offer]:
        hospital, book = self._week.hospital, self._week.book
        for a in self.draft.admissions:
            case = hospital.cases[a.case_id]
            session, lists = self.draft.sessions.get(a), self.lists
            there = [n for n in self._in_room[a.date, a.room_id] if session in (None, lists[n].session)]
            numbers = [n for n in there if self._takes(lists[n], case)] or (there if session else [])
            modes = [mode for mode in book.modes(case, a.date) if (mode.ward, mode.icu) == (a.ward, a.icu)]
            if not numbers:
                self.apart.append(a)
                continue
            number = max(
                numbers,
                key=lambda n: (
                    self.totals.suits(case, a.surgeon_id, self.lists[n]),
                    self.lists[n].minutes - self._booked[n],
                ),
            )
            self._booked[number] += self.totals.minutes(case, a.surgeon_id)
            yield Offer(case, number, a.surgeon_id, modes[0] if modes else Mode((), a.ward, a.icu))

    def _offers(self) -> dict[str, list[Offer]]:
        offers = {case_id: [offer] for case_id, offer in self.held.items()}
        in_list: dict[int, list[Case]] = defaultdict(list)
        for offer in self.held.values():
            in_list[offer.list].append(offer.case)
        lists_of = self._lists_by_specialty(in_list)
        waiting = self._waiting()
        for specialty, numbers in lists_of.items():
            groups = -(-len(numbers) // LISTS_IN_A_GROUP)
            for first in range(groups):
                group = sorted(numbers)[first::groups]
                cases = [case for number in group for case in in_list[number]]
                cases += waiting[specialty][first::groups][: OFFERED_PER_ADMITTED * max(4, len(cases))]
                own_cases = (case for case in cases if specialty in (None, case.specialty))
                for case in (case for case in own_cases if case.case_id not in self.locked):
                    own = offers.get(case.case_id, [])
                    if found := [*own, *(offer for offer in self._in_group(case, group) if offer not in own)]:
                        offers[case.case_id] = found
        return offers

    def _lists_by_specialty(self, in_list: Mapping[int, list[Case]]) -> dict[str | None, list[int]]:
        """An empty room-day can relieve the specialty whose lists are fullest."""
        room_days: dict[Hashable, list[int]] = defaultdict(list)
        for number, s in enumerate(self.lists):
            room_days[s.date, s.session.room_id, s.session.specialties, s.specialty].append(number)
        lists_of: dict[str | None, list[int]] = defaultdict(list)
        empty = []
        for numbers in room_days.values():
            if cases := [case for number in numbers for case in in_list.get(number, ())]:
                host = min(cases, key=lambda case: case.case_id in self.draft.guests)
                specialty = self.lists[numbers[0]].specialty or host.specialty
                lists_of[specialty if self.draft.is_one_specialty else None] += numbers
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
        week, scores = self._week, self.draft.scores
        taken = {*self.held, *(a.case_id for a in self.apart)}
        waiting: dict[str | None, list[Case]] = defaultdict(list)
        for case in sorted(
            (case for case in week.waiting if case.case_id not in taken and case.case_id in scores),
            key=lambda c: (
                *(-tier.worth.get(c.case_id, 0) for tier in week.urgent_tiers),
                -scores[c.case_id],
                c.case_id,
            ),
        ):
            waiting[case.specialty if self.draft.is_one_specialty else None].append(case)
        return waiting

    def _in_group(self, case: Case, group: Sequence[int]) -> Iterator[Offer]:
        book = self._week.book
        days, surgeons = book.days_for(case), book.surgeons_for(case)
        for number in group:
            sitting = self.lists[number]
            if sitting.date in days and self._takes(sitting, case):
                suited = [who for who in surgeons if self.totals.suits(case, who, sitting)]
                for surgeon_id in suited[:MOST_SURGEONS]:
                    for mode in book.modes(case, sitting.date)[:MOST_MODES]:
                        yield Offer(case, number, surgeon_id, mode)

    def _takes(self, sitting: Sitting, case: Case) -> bool:
        rooms = (limit.rooms for limit in self._week.book.eligibility(case) if limit.rooms is not None)
        is_allowed = all(sitting.session.room_id in allowed for allowed in rooms)
        return is_allowed and sitting.session.takes(case) and sitting.specialty in (None, case.specialty)
