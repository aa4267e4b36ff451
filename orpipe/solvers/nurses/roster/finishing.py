"""Completes a roster's work with its breaks and learners."""

from collections.abc import Iterator, Sequence

from orpipe.model.clock import DAY, days_from
from orpipe.model.entities import Case, Person
from orpipe.model.schedules import Stint
from orpipe.solvers.nurses.roster.day import POST_DUTIES, Day
from orpipe.solvers.nurses.roster.spans import (
    Span,
    by_nurse,
    during,
    joined,
    length,
    spans_of,
    within,
    without,
    work_of,
)


def complete(day: Day, work: Sequence[Stint]) -> tuple[Stint, ...]:
    """The work with its breaks, and then with learners in the idle time that is left."""
    days = by_nurse(work)
    roster = [*work, *(stint for stint in day.past if stint.duty not in POST_DUTIES)]
    for due in day.breaks:
        if (start := due.start_among(days[due.staff_id])) is not None:
            roster.append(Stint(due.staff_id, None, "break", start, start + due.minutes))
    learners = _Learners(day, roster)
    return joined([*roster, *(learners.keep() if day.is_repair else learners.fill())])


def level_in(nurse: Person, case: Case) -> int:
    """The nurse's level in the case's specialty, in their better duty."""
    return max(nurse.level(case.specialty, duty) for duty in POST_DUTIES)


class _Learners:
    """Learning takes idle time in regular hours, and never takes anyone past a limit, or away from a list."""

    def __init__(self, day: Day, roster: Sequence[Stint]) -> None:
        self.day, self.days = day, by_nurse(roster)
        self.idle = {
            s: without(own.regular, [(-2 * DAY, day.opens), *own.absent, *spans_of(self.days[s])])
            for s, own in day.hours.items()
        }

    def fill(self) -> Iterator[Stint]:
        """Prefers those who can stay for the whole case, then those nearest to its level."""
        day = self.day
        levels: dict[str, dict[str, int]] = {}
        for p in sorted(day.placements.values(), key=lambda p: p.room_in):
            case = day.hospital.cases[p.case_id]
            if case.specialty not in levels:
                levels[case.specialty] = {
                    s: level_in(day.nurses[s], case) for s in day.nurses if self.idle[s]
                }
            offers = [
                (end - start == p.minutes, level, end - start, staff_id, (start, end))
                for staff_id, level in levels[case.specialty].items()
                if level < case.complexity
                for start, end in within(self.idle[staff_id], p.room_in, p.room_out)
                if end - start >= min(p.minutes, day.period)
            ]
            for *_, staff_id, span in sorted(offers, reverse=True):
                if self._may_join(staff_id, p.case_id, [span]):
                    yield from self._take(Stint(staff_id, p.case_id, "learner", *span), [span])
                    break

    def keep(self) -> Iterator[Stint]:
        """A repair keeps what it can of the learning that was planned, and adds none."""
        day = self.day
        for stint in (s for s in day.wished if s.duty == "learner"):
            spans, case = (
                within(self.idle[stint.staff_id], stint.start, stint.end),
                day.hospital.cases[stint.case_id or ""],
            )
            is_below = level_in(day.nurses[stint.staff_id], case) < case.complexity
            if is_below and self._may_join(stint.staff_id, case.case_id, spans):
                yield from self._take(stint, spans)

    def _may_join(self, staff_id: str, case_id: str, spans: list[Span]) -> bool:
        day = self.day
        in_cases = [
            s for s in self.days[staff_id] if s.case_id and (s.duty != "learner" or s.end > day.opens)
        ]
        avoided = (
            s for other in day.book.apart_from(staff_id) for s in self.days[other] if s.case_id == case_id
        )
        rooms = {day.rooms[s.case_id] for s in self.days[staff_id] if s.case_id}
        return (
            staff_id not in day.barred[case_id]
            and (not day.keeps_lists or not rooms or day.rooms[case_id] in rooms)
            and not any(within(spans, s.start, s.end) for s in avoided)
            and length(spans_of(in_cases) + spans) <= self._most_minutes(staff_id)
            and len({case_id, *(s.case_id for s in in_cases)}) <= day.limits[staff_id].cases
        )

    def _most_minutes(self, staff_id: str) -> int:
        """Learning takes only this day's share of the week's spare minutes. Later days may need cover."""
        day, date = self.day, self.day.problem.date
        minutes, week = day.limits[staff_id].minutes, day.book.person_budget(staff_id, "minutes")
        if week is None:
            return minutes
        worked = length(spans_of(work_of(self.days[staff_id])))
        later = days_from(date, 7 - date.weekday())[1:]
        shares = 1 + sum(bool(day.hospital.own_shifts(staff_id, each)) for each in later)
        return min(minutes, worked + (week.left - worked) // shares)

    def _take(self, stint: Stint, spans: list[Span]) -> list[Stint]:
        self.idle[stint.staff_id] = without(self.idle[stint.staff_id], spans)
        self.days[stint.staff_id] += during(stint, spans)
        return during(stint, spans)
