"""The posts that a case needs filled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from orpipe.model.entities import NURSE_DUTIES, Case, Duty
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.book import Book
from orpipe.model.rules.demand import demand_of
from orpipe.model.schedules import Placement
from orpipe.solvers.sequence.day.capacity import StaffTime, without
from orpipe.solvers.sequence.objective import Prices


def sequenced_duties(hospital: Hospital) -> tuple[Duty, ...]:
    """The duties that this stage fills. No case goes without them, where one can go without its nurses."""
    return tuple(duty for duty in hospital.duties if duty not in NURSE_DUTIES)


@dataclass(frozen=True, slots=True)
class Post:
    """A place for one person in a case's crew."""

    duty: Duty
    eligible: tuple[str, ...]
    wished: str | None = None
    price: float = 0.0  # of giving it to another
    is_booked: bool = False
    # The minutes at the start of the room time, and at its end, in which a nurse's place is not needed.
    lead: int = 0
    trail: int = 0

    @property
    def is_nursing(self) -> bool:
        return self.duty in NURSE_DUTIES


class Staff:
    """Who is at work, and which posts they may fill."""

    def __init__(self, book: Book, staff_time: Mapping[str, StaffTime], prices: Prices) -> None:
        self._book, self._hospital, self._prices = book, book.hospital, prices
        self._at_work = [w.person for w in staff_time.values() if w.windows and w.may_work(1)]
        self._qualified: dict[tuple[str, int, str], tuple[str, ...]] = {}

    def posts(
        self, case: Case, anchor: Placement | None, booked: Sequence[str], minutes: int
    ) -> tuple[Post, ...]:
        """`booked` is without the case's surgeon, and `minutes` is its least room time."""
        duty_of = self._booked_duties(case, anchor, booked)
        barred = self._book.barred_staff(case).union(*map(self._book.apart_from, duty_of))
        posts = []
        for duty in self._hospital.duties:
            if not (places := self._places(case, duty, minutes)):
                continue
            held = [staff_id for staff_id in duty_of if duty_of[staff_id] == duty]
            named = [Post(duty, (staff_id,), staff_id, is_booked=True) for staff_id in held]
            eligible = self._pool(case, duty)
            eligible = tuple(s for s in eligible if s not in barred) if barred else eligible
            wishes = (
                [
                    Post(duty, eligible, s, self._price(case, anchor, duty, s))
                    for s in anchor.staff(duty)
                    if s in eligible and s not in duty_of
                ]
                if anchor
                else []
            )
            in_turn = [*named, *wishes, *[Post(duty, eligible)] * len(places)]
            for post, margins in zip(in_turn, places, strict=False):
                posts += [replace(post, lead=lead, trail=trail) for lead, trail in margins]
        return tuple(posts)

    def _places(self, case: Case, duty: Duty, minutes: int) -> list[list[tuple[int, int]]]:
        """For the first person, the second and so on: the lead and trail of each stretch that needs them."""
        if duty not in NURSE_DUTIES or not self._hospital.case_demand:
            return [[(0, 0)]] * self._hospital.needs(case, duty)
        parts = demand_of(self._hospital, case, duty, 0, minutes)
        return [
            [(start, minutes - end) for start, end in without([(0, minutes)], unneeded)]
            for count in range(max((part.people for part in parts), default=0))
            for unneeded in [without([(0, minutes)], ((p.start, p.end) for p in parts if p.people > count))]
        ]

    def _pool(self, case: Case, duty: Duty) -> tuple[str, ...]:
        key = (case.specialty, case.complexity, duty)
        if key not in self._qualified:
            self._qualified[key] = tuple(p.staff_id for p in self._at_work if p.is_qualified(case, duty))
        return self._qualified[key]

    def _price(self, case: Case, anchor: Placement, duty: Duty, staff_id: str) -> float:
        change = self._prices.team * anchor.minutes if duty in NURSE_DUTIES else self._prices.swap
        return change + self._prices.request * (staff_id in self._book.preferred_staff(case))

    def _booked_duties(self, case: Case, anchor: Placement | None, booked: Sequence[str]) -> dict[str, Duty]:
        """A duty for each booked person that the case has a place for, those with least choice first."""
        allowed = [s for s in booked if s not in self._book.barred_staff(case)]
        duties = {s: [duty for duty in self._hospital.duties if s in self._pool(case, duty)] for s in allowed}
        chosen: dict[str, Duty] = {}
        for staff_id in sorted(duties, key=lambda s: len(duties[s])):
            taken = list(chosen.values())
            free = [d for d in duties[staff_id] if taken.count(d) < self._hospital.needs(case, d)]
            if free:
                chosen[staff_id] = next((d for d in free if anchor and staff_id in anchor.staff(d)), free[0])
        return chosen
