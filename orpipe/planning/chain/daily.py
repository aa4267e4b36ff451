"""What the daily stages are given."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from orpipe.model.bookings import booked_placements
from orpipe.model.clock import day_text, minute_of
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.kinds import Eligibility
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.rules import after_case, beds, compile_rules, violations
from orpipe.model.rules.blame import Blame
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.stretches import Busy
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.frames import (
    Frames,
    outcome_rows,
    period_frames,
    read_admissions,
    read_daily_schedule,
    read_roster,
    read_weekly_plan,
    rows_of,
)
from orpipe.planning.chain.resources import use_rows
from orpipe.planning.chain.runner import Runner
from orpipe.solvers.outcome import Outcome
from orpipe.solvers.sequence.day.staffing import sequenced_duties
from orpipe.solvers.sequence.day.wards import Wards
from orpipe.solvers.sequence.objective import urgency_of
from orpipe.solvers.sequence.problem import RoleBreak, SequenceProblem

LEFT_THE_LIST = "It is no longer among the valid proposals."


@dataclass(frozen=True, eq=False)
class DailyChain:
    """One day: its cases, and those that it must leave out. `stages.solve` runs a stage on it."""

    hospital: Hospital
    date: dt.date
    runner: Runner
    # The published tables of the day's week; none if no weekly stage is on.
    weekly: Frames = field(default_factory=dict)
    # The cases in other days' published schedules.
    scheduled_elsewhere: Collection[str] = ()
    # Cases that must not go on this day, though the week or the list may still say so.
    ruled_out: Mapping[str, LeftOut] = field(default_factory=dict)
    # The proposals with no duration that are asked for this day.
    untimed: tuple[LeftOut, ...] = ()
    # The day's `daily_schedule` and `nurse_roster` as published, or else as its week has them.
    published: Frames = field(default_factory=dict)
    # Schedules of the day, beside its week's, from which patients have been told their times.
    told: Sequence[Placement] = ()
    # The emergencies that an earlier day put off to this one, and the minute by which each must start.
    waiting: Mapping[str, int] = field(default_factory=dict)

    def sequence_problem(self) -> SequenceProblem:
        settings = self.runner.settings
        admitted = tuple(a for a in read_admissions(self.weekly) if a.date == self.date)
        latest_last = sorted((*self.planned, *self.told), key=lambda p: p.room_in)
        return SequenceProblem(
            self.hospital,
            self.date,
            settings.sequence,
            self.cases,
            self.planned,
            settings.nurses,
            admitted,
            keeps_lists=settings.keeps_lists,
            arrivals={p.case_id: p.room_in - settings.booking.arrive_minutes for p in latest_last},
            role_breaks=tuple(map(self._role_break, rows_of(self.published, "role_breaks"))),
            waiting=self.waiting,
        )

    def _role_break(self, row: Row) -> RoleBreak:
        start, end = (minute_of(self.date, row[name]) for name in ("starts_at", "ends_at"))
        return RoleBreak(row["staff_id"], start, end, row["case_id"], row["relieved_by"])

    def frames(self, step: str, outcome: Outcome, **more: Iterable[Row]) -> Frames:
        frames = period_frames("day", self.date, step, outcome_rows(outcome) | more)
        if "daily_schedule" not in frames:
            return frames
        uses = use_rows(self.hospital, read_daily_schedule(frames))
        return frames | period_frames("day", self.date, step, uses)

    @cached_property
    def cases(self) -> tuple[Case, ...]:
        return tuple(self.hospital.cases[case_id] for case_id in self._wanted if not self._obstacle(case_id))

    @cached_property
    def left_out(self) -> tuple[LeftOut, ...]:
        """The cases meant for this day that the inputs have since ruled out."""
        return tuple(obstacle for case_id in self._wanted if (obstacle := self._obstacle(case_id)))

    @cached_property
    def planned(self) -> tuple[Placement, ...]:
        return tuple(p for p in self._in_plan if not self._obstacle(p.case_id))

    @cached_property
    def _in_plan(self) -> tuple[Placement, ...]:
        return tuple(p for p in read_weekly_plan(self.weekly) if p.date == self.date)

    @cached_property
    def _wanted(self) -> list[str]:
        booked = [pin.case_id for pin in self.hospital.pins.values() if pin.date == self.date]
        stages = self.runner.settings.stages
        if "plan" in stages:
            chosen = [p.case_id for p in self._in_plan]
        elif "beds" in stages:
            chosen = [a.case_id for a in read_admissions(self.weekly) if a.date == self.date]
        else:
            chosen = [case.case_id for case in self.hospital.cases.values() if self._is_offered(case)]
        known = [case_id for case_id in booked if case_id in self.hospital.cases]
        return list(dict.fromkeys([*chosen, *known, *self.waiting, *(case.case_id for case in self.untimed)]))

    def _is_offered(self, case: Case) -> bool:
        """With no weekly stage: a case asked for this day or, where nothing is booked, for no other."""
        if case.case_id in self.hospital.pins or case.case_id in self.scheduled_elsewhere:
            return False
        if case.requested_date is not None:
            return case.requested_date == self.date
        return not self.hospital.pins

    def _obstacle(self, case_id: str) -> LeftOut | None:
        case, pin = self.hospital.cases.get(case_id), self.hospital.pins.get(case_id)
        if case_id in self.ruled_out:
            return self.ruled_out[case_id]
        if case is None:
            untimed = (case for case in self.untimed if case.case_id == case_id)
            return next(untimed, LeftOut(case_id, "left_list", LEFT_THE_LIST))
        if pin and pin.date != self.date:
            return LeftOut(case_id, "booked_elsewhere", f"It is booked for {day_text(pin.date)}.")
        return None if pin else self._wanted_and_barred.get(case_id)

    @cached_property
    def _wanted_and_barred(self) -> dict[str, LeftOut]:
        return self._barred([self.hospital.cases[c] for c in self._wanted if c in self.hospital.cases])

    def _barred(self, cases: Sequence[Case]) -> dict[str, LeftOut]:
        """Those that a rule of their own keeps from this date."""
        scope = Scope(self.hospital, (self.date,), tuple(cases), True, emergencies=frozenset(self.waiting))
        book = compile_rules(scope)
        return {
            limit.case_id: LeftOut(limit.case_id, limit.why.reason, limit.why.detail)
            for limit in reversed(book.of_kind(Eligibility))
            if limit.case_id and not limit.allows(self.date)
        }

    def unsequenced(self) -> tuple[tuple[Placement, ...], tuple[LeftOut, ...]]:
        """With the sequence stage off, a case has its booked time, or else the weekly plan's."""
        booked, _ = booked_placements(self.hospital, [self.date])
        timed = {p.case_id: p for p in self.planned}
        for booking in (p for p in booked if not self._obstacle(p.case_id)):
            planned = timed.get(booking.case_id)
            if (
                not planned
                or planned.room_in != booking.room_in
                or booking.room_id not in (None, planned.room_id)
            ):
                timed[booking.case_id] = booking
        now = self.hospital.standing.now
        begun = {
            p.case_id: p
            for p in read_daily_schedule(self.published)
            if now and p.room_in < minute_of(p.date, now) and p.case_id in self.hospital.cases
        }
        timed |= begun
        broken = self._overtaken(list(timed.values()), begun.keys())
        detail = "It has no booked start, and the stage that would choose one is off."
        untimed = [LeftOut(c.case_id, "no_start", detail) for c in self.cases if c.case_id not in timed]
        left_out = [c for c in (*self.left_out, *untimed) if c.case_id not in timed]
        return tuple(p for c, p in timed.items() if c not in broken), (*left_out, *broken.values())

    def _overtaken(self, placements: Sequence[Placement], begun: Collection[str]) -> dict[str, LeftOut]:
        """The week's cases that must go, least urgent first, for the rest to break no rule.

        What is booked or has begun is the hospital's own, and stays.
        """
        problem, facts = self.sequence_problem(), {*begun, *self.hospital.pins}
        movable = [self.hospital.cases[p.case_id] for p in placements if p.case_id not in facts]
        gone: dict[str, LeftOut] = {}
        if not movable:
            return gone
        excused = violations(self._judged([p for p in placements if p.case_id in facts], begun))
        while True:
            blame = Blame(self._judged([p for p in placements if p.case_id not in gone], begun), excused)
            ranked = () if blame.is_clean else sorted(movable, key=partial(urgency_of, problem))
            found = ((c.case_id, v) for c in ranked if c.case_id not in gone for v in blame.of(c.case_id))
            if (first := next(found, None)) is None:
                return gone
            case_id, broken = first
            gone[case_id] = LeftOut(
                case_id, "breaks_rule", f"As planned: {broken.message} Run the week again."
            )

    @cached_property
    def breaks_a_rule(self) -> bool:
        """Whether what other periods now hold has overtaken the published day, which has not begun."""
        schedule, known = read_daily_schedule(self.published), self.hospital
        roster = [
            Busy(s.staff_id, s.case_id, self.date, s.start, s.end)
            for s in read_roster(self.published)
            if s.case_id and s.staff_id in known.people
        ]
        judged = replace(self._judged([p for p in schedule if p.case_id in known.cases]), roster=roster)
        # A less urgent patient of a later day has no claim on a bed.
        wards = Wards(
            replace(self.sequence_problem(), cases=judged.scope.cases, planned=tuple(judged.placements))
        )
        found = {*violations(judged, but=[beds.RULE]), *wards.check(judged.placements)}
        if not found:
            return False
        # What it would break with no other period is for its own inputs to show.
        alone = replace(known, standing=replace(known.standing, rooms=(), people=(), uses=()))
        own = replace(judged, scope=replace(judged.scope, hospital=alone))
        return bool(found.difference(violations(own, but=[beds.RULE, after_case.RULE])))

    def _judged(self, placements: Sequence[Placement], begun: Collection[str] = ()) -> Schedule:
        """Without nurses, whom the roster chooses. A surgeon who has left counts as none."""
        people, duties = self.hospital.people, sequenced_duties(self.hospital)
        done = [
            replace(
                p,
                surgeon_id=p.surgeon_id if p.surgeon_id in people else None,
                crew=tuple(m for m in p.crew if m.duty in duties and m.staff_id in people),
            )
            for p in placements
        ]
        hospital = beds.without_own_patients(self.hospital, done, begun)
        cases = tuple(hospital.cases[p.case_id] for p in done)
        scope = Scope(hospital, (self.date,), cases, True, emergencies=frozenset(self.waiting))
        return Schedule(replace(scope, begun=frozenset(begun)), done, duties)
