"""The way between the hospital's names and the numbers that the search works with."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from orpipe.model.clock import DAY, absolute
from orpipe.model.entities import NURSE_DUTIES, Case, Duty, Person
from orpipe.model.hospital import NEUTRAL_AFFINITY
from orpipe.model.schedules import Member, Placement
from orpipe.solvers.arrays import Ints, Mask
from orpipe.solvers.teams.objective import NURSE_ROLES, preferred_staff, shifts_of
from orpipe.solvers.teams.roster.choices import APART, NO_LIMIT, WEEK, Choices, Roster
from orpipe.solvers.teams.roster.rules import without_nurses
from orpipe.solvers.week.week import Week


@dataclass(frozen=True, eq=False)
class Encoding:
    """Numbers the week's nurses and these cases."""

    week: Week
    # In order of start. Where a nurse could do either duty, the one in the crew stands.
    placements: tuple[Placement, ...]

    @cached_property
    def nurses(self) -> tuple[Person, ...]:
        return self.week.hospital.with_role(*NURSE_ROLES)

    @cached_property
    def cases(self) -> list[Case]:
        return [self.week.hospital.cases[p.case_id] for p in self.placements]

    def mask(self, names: Iterable[Iterable[str]]) -> Mask:
        """From the names on each case, of which only the nurses' count."""
        number_of = {nurse.staff_id: number for number, nurse in enumerate(self.nurses)}
        mask = np.zeros((len(self.nurses), len(self.placements)), bool)
        for case, staff in enumerate(names):
            mask[[number_of[name] for name in staff if name in number_of], case] = True
        return mask

    @cached_property
    def choices(self) -> Choices:
        """The rules, the scores and the preferences, as arrays."""
        hospital, book, placements = self.week.hospital, self.week.book, self.placements
        names, periods = [nurse.staff_id for nurse in self.nurses], (*self.week.days, None)
        day = _ints(p.date.weekday() for p in placements)
        start, end = _ints(p.room_in for p in placements), _ints(p.room_out for p in placements)
        is_there, shift_start = self._presence(day, start, end)
        circulates, scrubs = self._can_do("circulator"), self._can_do("scrub")
        budgets = [
            book.person_budget(who, u, date)
            for who in names
            for date in periods
            for u in ("minutes", "cases")
        ]
        scores = cache(lambda other: _ints(hospital.affinity(other, who) for who in names))
        others = [[member.staff_id for member in without_nurses(p).crew] for p in placements]
        barred = [
            book.barred_staff(case).union(*map(book.apart_from, (p.surgeon_id, *crew)))
            for p, case, crew in zip(placements, self.cases, others, strict=True)
        ]
        pairs = _ints(
            [APART if b in book.apart_from(a) else hospital.affinity(a, b) - NEUTRAL_AFFINITY for b in names]
            for a in names
        )
        np.fill_diagonal(pairs, 0)
        return Choices(
            limits=_ints(min(b.left, NO_LIMIT) if b else NO_LIMIT for b in budgets).reshape(
                len(names), -1, 2
            ),
            rest=_ints(book.rests[who].minutes if who in book.rests else 0 for who in names),
            pairs=pairs,
            start=day * DAY + start,
            end=day * DAY + end,
            day=day,
            circulators=self._needs("circulator"),
            scrubs=self._needs("scrub"),
            allowed=(circulates | scrubs) & is_there & ~self.mask(barred),
            required=self.mask(
                pin.staff if (pin := hospital.pins.get(p.case_id)) else () for p in placements
            ),
            only_circulates=circulates & ~scrubs,
            only_scrubs=scrubs & ~circulates,
            requested=self.mask(preferred_staff(hospital, placements).values()),
            affinity=np.column_stack(
                [
                    scores(p.surgeon_id) + sum(scores(who) - NEUTRAL_AFFINITY for who in crew)
                    for p, crew in zip(placements, others, strict=True)
                ]
            ),
            shift_start=shift_start,
        )

    @cached_property
    def rostered(self) -> Ints:
        """By nurse, the minutes of their shifts."""
        shifts = (shifts_of(self.week.hospital, nurse.staff_id, self.week.monday) for nurse in self.nurses)
        return _ints(sum(shift.end - max(0, shift.start) for shift in own) for own in shifts)

    def _presence(self, day: Ints, start: Ints, end: Ints) -> tuple[Mask, Ints]:
        """Who is on shift and not away for all of each case, and when that shift began."""
        week, is_there = self.week, self.mask(())
        began = np.zeros(is_there.shape, np.int64)
        for number, nurse in enumerate(self.nurses):
            for shift in shifts_of(week.hospital, nurse.staff_id, week.monday):
                holds = (day == shift.date.weekday()) & (shift.start <= start) & (end <= shift.end)
                is_there[number] |= holds
                began[number, holds] = shift.began - absolute(week.monday, 0)
            for away in (a for date in week.days for a in week.book.away("person", nurse.staff_id, date)):
                is_there[number] &= (day != away.date.weekday()) | (end <= away.start) | (away.end <= start)
        return is_there, began

    def _can_do(self, duty: Duty) -> Mask:
        """Who is qualified for this duty in each case that has it."""
        levels = cache(lambda specialty: _ints(nurse.level(specialty, duty) for nurse in self.nurses))
        qualified = np.column_stack([levels(case.specialty) >= case.complexity for case in self.cases])
        return np.asarray(qualified & (self._needs(duty) > 0))

    def crewed(self, choices: Choices, roster: Roster) -> list[Placement]:
        """The cases, each with these nurses in its crew. As far as can be, a nurse has one duty all day."""
        must = 1 * choices.only_scrubs - choices.only_circulates
        had = 1 * self.mask(p.staff("scrub") for p in self.placements)
        had -= self.mask(p.staff("circulator") for p in self.placements)
        all_day = ((must + had) * roster) @ (choices.day[:, None] == np.arange(WEEK))
        placements = []
        for case, p in enumerate(self.placements):
            team = np.flatnonzero(roster[:, case])
            scrubs_last = team[
                np.lexsort((all_day[team, choices.day[case]], had[team, case], must[team, case]))
            ]
            nurses = (
                Member(self.nurses[nurse].staff_id, NURSE_DUTIES[seat >= int(choices.circulators[case])])
                for seat, nurse in enumerate(scrubs_last)
            )
            placements.append(replace(p, crew=(*without_nurses(p).crew, *nurses)))
        return placements

    def _needs(self, duty: Duty) -> Ints:
        return _ints(self.week.hospital.needs(case, duty) for case in self.cases)


def encoding_of(week: Week, placements: Iterable[Placement]) -> Encoding:
    """Of the cases that need a nurse."""
    hospital = week.hospital
    needy = [p for p in placements if any(hospital.needs(hospital.cases[p.case_id], d) for d in NURSE_DUTIES)]
    needy.sort(key=lambda p: (absolute(p.date, p.room_in), p.minutes, p.case_id))
    return Encoding(week, tuple(needy))


def _ints(values: Iterable[int | list[int]]) -> Ints:
    return np.array(list(values), np.int64)
