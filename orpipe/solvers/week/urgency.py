"""What due, pressing and promised cases are worth, as goals that `beds` and `plan` take in the same order."""

import datetime as dt
import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

from orpipe.model.clock import monday_of
from orpipe.model.entities import Case
from orpipe.model.primitives.book import Book
from orpipe.solvers.week.due import deadline, last_days

# A case of priority 0 counts for this share of the least other priority.
NO_PRIORITY = 0.01
# Promises are ranked in at most this many classes of priority, since each is a goal of its own.
MOST_CLASSES = 8
# Where patients are booked ahead, one who has been told counts for their priority: a little more if they have
# a due date, so that no equal moves them, and else a little less.
DATED_FACTOR, UNDATED_FACTOR = 1.01, 0.99
# They count many times if their due date is within their notice and so many days of the day they would lose.
NEAR_DUE_FACTOR, NEAR_DUE_DAYS = 10, 28
# A patient who needs notice, and is late either way, is not given a new day to gain fewer days than this.
LEAST_DAYS_GAINED = 3


@dataclass(frozen=True)
class Tier:
    """A goal that is a sum over the cases that are done. Its name is that of its figure."""

    name: str
    worth: Mapping[str, float]
    # The first and last day on which a case has that worth, if it matters, and its worth on the others.
    days: Mapping[str, tuple[dt.date, dt.date]] = field(default_factory=dict)
    otherwise: Mapping[str, float] = field(default_factory=dict)

    def of(self, case: Case, date: dt.date) -> float:
        """What the case adds if it goes on that date."""
        first, last = self.days.get(case.case_id, (date, date))
        return (self.worth if first <= date <= last else self.otherwise).get(case.case_id, 0)

    @cached_property
    def least(self) -> float:
        """The least worth of any case that has one."""
        return min(filter(None, self.worth.values()), default=1)

    def only(self, case_ids: Collection[str]) -> "Tier":
        """The same goal, for these cases alone."""
        return Tier(
            self.name,
            {c: worth for c, worth in self.worth.items() if c in case_ids},
            {c: days for c, days in self.days.items() if c in case_ids},
            {c: worth for c, worth in self.otherwise.items() if c in case_ids},
        )


class Urgency:
    """The due cases' dates and priorities, and the tiers that follow from them."""

    def __init__(self, book: Book, due: Collection[str]) -> None:
        self._book, self._cases, self._due = book, book.hospital.cases, sorted(due)

    @cached_property
    def last_days(self) -> dict[str, dt.date]:
        """Of each due case. One that another must follow has to leave time for that one."""
        found = last_days(self._book.scope.cases, self._book.afters)
        return {case_id: found.get(case_id, dt.date.max) for case_id in self._due}

    @cached_property
    def priorities(self) -> dict[str, float]:
        """Of each due case. It is as urgent as any due case that must follow it."""
        found = {case_id: self._cases[case_id].priority for case_id in self._due}
        afters = [a for a in self._book.afters if a.before_id in found and self._is_hurried(a.case_id)]
        for _ in afters:
            before = dict(found)
            for after in afters:
                later = found.get(after.case_id, self._cases[after.case_id].priority)
                found[after.before_id] = max(found[after.before_id], later)
            if found == before:
                break
        return found

    def _is_hurried(self, case_id: str) -> bool:
        """Whether it is due now, or has a date by which it will be."""
        return case_id in self.last_days or deadline(self._cases[case_id]) is not None

    @cached_property
    def due(self) -> tuple[Tier, Tier]:
        """On time, and then at all.

        In the first, a late case still counts for what its priority exceeds the lowest by. So among equals
        those on time go first, and no overdue cancer waits for a minor case that can still be on time.
        """
        weights = _weights(self.priorities)
        lowest = min(weights.values(), default=0)
        days = {case_id: (dt.date.min, last) for case_id, last in self.last_days.items()}
        late = {case_id: weight - lowest for case_id, weight in weights.items()}
        return Tier("due_priority", weights, days, late), Tier("due_priority_done", weights)

    def pressing(self, case_ids: Collection[str]) -> Tier:
        """The priorities of these pressing cases."""
        return Tier("pressing_priority", _weights({c: self._cases[c].priority for c in sorted(case_ids)}))

    def is_late(self, case_id: str, date: dt.date) -> bool:
        """Whether it is a due case, and that date is past its last day."""
        return date > self.last_days.get(case_id, date)

    def is_small_gain(self, case_id: str, told: dt.date, date: dt.date) -> bool:
        """Whether this date is earlier than the one that the patient was told, by too little to move them."""
        is_near = 0 < (told - date).days < LEAST_DAYS_GAINED
        return is_near and self._cases[case_id].notice_days > 0 and self.is_late(case_id, date)

    def days_sooner(self, case_id: str, date: dt.date) -> int:
        """For a case that is overdue by the span's last week: the days late that this date spares it."""
        scope = self._book.scope
        if not self.is_late(case_id, scope.mondays[-1]):
            return 0
        return (scope.dates[-1] - max(date, self.last_days[case_id])).days

    def days_gained(self, case: Case, date: dt.date) -> float:
        """`days_sooner`, times the case's priority."""
        return self.due[1].of(case, date) * self.days_sooner(case.case_id, date)

    def due_promises(self, promised: Mapping[str, dt.date]) -> Tier:
        """Each keeps its day or, if that is late, may have an earlier one."""
        own = {c: date for c, date in promised.items() if c in self.last_days}
        return Tier(
            "due_promises_kept",
            {c: sum(tier.of(self._cases[c], date) for tier in self.due) for c, date in own.items()},
            {c: (dt.date.min if self.is_late(c, date) else date, date) for c, date in own.items()},
        )

    def displacing(self, promised: Mapping[str, dt.date]) -> Iterator[Tier]:
        """Due cases and the other promises, from the most urgent down.

        A due case comes ahead of promises of its own priority or less. No number of promises outweighs one
        of a higher class, and among equals the latest `due_by` gives way first. Where patients are booked
        ahead and have due dates of their own, the harm to them is weighed before all that.
        """
        routine = {c: self._cases[c] for c in promised if c not in self.last_days}
        days = {c: (promised[c], promised[c]) for c in routine}
        if any(map(deadline, routine.values())) and self._is_booked_ahead(routine.values()):
            yield self._least_harm(days)
        levels = sorted({case.priority for case in routine.values()})
        # Each due case may displace this many of the levels.
        reach = {c: bisect_right(levels, priority) for c, priority in self.priorities.items()}
        wanting = {n for c, n in reach.items() if c not in promised or self.is_late(c, promised[c])}
        step = math.ceil(len(levels) / MOST_CLASSES) or 1
        cuts = sorted({0, *range(0, len(levels), step), *sorted(wanting)[-MOST_CLASSES:], len(levels)})
        for low, high in reversed(list(pairwise([*cuts, len(levels) + 1]))):
            places = {priority: n for n, priority in enumerate(levels[low:high], 1)}
            if own := {c: places[case.priority] for c, case in routine.items() if case.priority in places}:
                yield Tier(f"promised_from_priority_{levels[low]!r}", own, days).only(own)
            if band := {c for c, n in reach.items() if low <= n < high}:
                least = min(self.priorities[c] for c in band)
                yield from (replace(t.only(band), name=f"{t.name}_from_{least!r}") for t in self.due)
        dates = {c: deadline(case) or dt.date.max for c, case in routine.items()}
        ranks = {date: n for n, date in enumerate(sorted(set(dates.values()), reverse=True))}
        yield Tier("promised_urgency", {c: ranks[date] for c, date in dates.items()}, days)

    def _is_booked_ahead(self, told: Iterable[Case]) -> bool:
        """Whether patients need notice, or have been given days in more than one week."""
        scope, standing = self._book.scope, self._book.hospital.standing
        today = standing.now.date() if standing.now else dt.date.max
        weeks = {monday_of(date) for date in (standing.given or {}).values() if monday_of(date) > today}
        return len(scope.mondays) > 1 or len(weeks) > 1 or any(case.notice_days for case in told)

    def _least_harm(self, days: Mapping[str, tuple[dt.date, dt.date]]) -> Tier:
        """Told patients are moved only to put a due one on time who outweighs them all."""
        weights = _weights(self.priorities | {c: self._cases[c].priority for c in days})
        for case_id, (date, _) in days.items():
            case = self._cases[case_id]
            factor = DATED_FACTOR if deadline(case) else UNDATED_FACTOR
            weights[case_id] *= NEAR_DUE_FACTOR if is_near_due(case, date) else factor
        return Tier("promised_or_on_time_priority", weights, {**self.due[0].days, **days})


def is_near_due(case: Case, date: dt.date) -> bool:
    """Whether a patient who lost this day might not get another in time."""
    return ((deadline(case) or dt.date.max) - date).days <= case.notice_days + NEAR_DUE_DAYS


def _weights(priorities: Mapping[str, float]) -> dict[str, float]:
    least = min(filter(None, priorities.values()), default=1)
    return {case_id: priority or NO_PRIORITY * least for case_id, priority in priorities.items()}
