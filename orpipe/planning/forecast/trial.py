"""Plans one scenario's weeks in turn, by the planner of a real run, and replays them."""

import datetime as dt
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orpipe.inputs.durations import Estimates
from orpipe.model.clock import ONE_WEEK, days_from
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import Placement, place
from orpipe.planning.chain.frames import Frames, read_admissions, read_weekly_plan
from orpipe.planning.chain.risk import week_of
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.standing import with_cases
from orpipe.planning.chain.weeks import WeeksChain
from orpipe.planning.forecast.arrivals import LAST_RUN_BEFORE, Patient
from orpipe.planning.risk.chances import ByRoomDay, drawn, replay
from orpipe.planning.risk.spread import Spread
from orpipe.solvers.week.week import Week

REPLAYS = 1000
# A longer trial only chooses the days and rooms, since `plan` keeps nearly all that `beds` admits.
MOST_TIMED_WEEKS = 4


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    hospital: Hospital
    waiting: tuple[Case, ...]
    estimates: Estimates
    runner: Runner


class Trial:
    def __init__(self, scenario: Scenario, monday: dt.date, newcomers: Sequence[Patient]) -> None:
        self._scenario, self._monday, self._settings = scenario, monday, scenario.runner.settings
        self._coming = [_as_case(number, patient) for number, patient in enumerate(newcomers)]
        self._hospital, self._waiting = scenario.hospital, list(scenario.waiting)
        self._done: list[Placement] = []
        self._sums: defaultdict[str, float] = defaultdict(float)

    def figures(self, weeks: int, on_week: Callable[[str], None] = lambda name: None) -> dict[str, float]:
        scenario = self._scenario
        last_week: Frames = {}
        stages = [stage for stage in ("beds", "plan") if stage in self._settings.stages]
        stages = stages if weeks <= MOST_TIMED_WEEKS else stages[:1]
        for monday in (self._monday + n * ONE_WEEK for n in range(weeks)):
            self._admit_newcomers(monday - LAST_RUN_BEFORE)
            hospital = self._as_of(monday - LAST_RUN_BEFORE)
            waiting = [hospital.cases[case.case_id] for case in self._waiting]
            week = week_of(hospital, monday, waiting, self._settings, scenario.estimates)
            chain = WeeksChain(week, scenario.runner, scenario.estimates, last_week=last_week)
            frames = chain.planned(stages)[monday]
            placements = read_weekly_plan(frames) if "weekly_plan" in frames else _back_to_back(week, frames)
            self._replay(week, placements)
            self._carry_over(placements, monday)
            last_week = {name: frames[name] for name in frames.keys() & {"block_plan"}}
            on_week(scenario.name)
        end, dates = self._monday + weeks * ONE_WEEK, days_from(self._monday, 7 * weeks)
        self._admit_newcomers(end)
        return self._of_patients(end) | self._of_rooms() | self._of_beds(dates) | self._of_costs(dates)

    def _as_of(self, date: dt.date) -> Hospital:
        """At a week's last run. Earlier runs could have told each patient since they were listed."""
        hospital, now = self._hospital, self._hospital.standing.now
        start = now.date() if now else self._monday - LAST_RUN_BEFORE
        if date <= start:
            return hospital

        def notice_left(case: Case) -> int:
            return max(0, case.notice_days - (date - max(start, case.listed_on or start)).days)

        told = {c.case_id: replace(c, notice_days=notice_left(c)) for c in self._waiting if c.notice_days}
        standing = replace(hospital.standing, now=dt.datetime.combine(date, dt.time(12)))
        return replace(hospital, cases={**hospital.cases, **told}, standing=standing)

    def _admit_newcomers(self, before: dt.date) -> None:
        joined = {case.case_id: case for case in self._coming if case.listed_on and case.listed_on < before}
        self._coming = [case for case in self._coming if case.case_id not in joined]
        self._waiting += joined.values()
        self._hospital = replace(self._hospital, cases={**self._hospital.cases, **joined})

    def _replay(self, week: Week, placements: Sequence[Placement]) -> None:
        cases, simulation = week.hospital.cases, self._settings.simulation
        spread = Spread(week.hospital, self._scenario.estimates, simulation.default_spread)
        spread.learn((cases[p.case_id], p.surgeon_id) for p in placements)
        self._sums["open"] += sum(s.close - s.open for sessions in week.sessions.values() for s in sessions)
        latest: ByRoomDay = {}
        for (date, session), own in week.by_session(placements).items():
            times = [spread.room_time(cases[p.case_id], p.surgeon_id) for p in own]
            minutes = [
                drawn(time, _luck(simulation.seed, p.case_id)) for time, p in zip(times, own, strict=True)
            ]
            room_day, slot = (date, session.room_id), self._settings.plan.slot_minutes
            course = latest[room_day] = replay(session, own, minutes, slot, latest.get(room_day))
            self._sums["lists"] += 1
            self._sums["overruns"] += float(np.mean(course.overtime > 0))
            self._sums["overtime"] += float(course.overtime.mean())
            self._sums["cancelled"] += float(np.mean(course.is_cancelled, axis=1).sum())

    def _carry_over(self, placements: Sequence[Placement], monday: dt.date) -> None:
        self._hospital, done = with_cases(self._hospital, placements, monday), {p.case_id for p in placements}
        self._waiting = [case for case in self._waiting if case.case_id not in done]
        self._done += placements

    def _of_patients(self, end: dt.date) -> dict[str, float]:
        cases = self._hospital.cases
        dates = [(cases[p.case_id], p.date) for p in self._done] + [(case, end) for case in self._waiting]
        late = [(date - case.due_by).days for case, date in dates if case.due_by and date > case.due_by]
        return {
            "cases": len(self._done),
            "expected_cancellations": round(self._sums["cancelled"], 1),
            "late_patients": len(late),
            "days_late": sum(late),
            "waiting_at_end": len(self._waiting),
        }

    def _of_rooms(self) -> dict[str, float]:
        sums, minutes = self._sums, sum(p.minutes for p in self._done)
        return {
            "hours": round(minutes / 60, 1),
            "room_utilisation": round(minutes / (sums["open"] or 1), 3),
            "overtime_hours": round(sums["overtime"] / 60, 1),
            "overrun_share": round(sums["overruns"] / (sums["lists"] or 1), 3),
        }

    def _of_beds(self, dates: Sequence[dt.date]) -> dict[str, float]:
        hospital = self._hospital
        days = [[hospital.ward_day(ward, date) for ward in hospital.ward_beds] for date in dates]
        if not hospital.ward_beds:
            return {}
        return {
            "bed_days": sum(ward.occupied for day in days for ward in day),
            "peak_beds": max(sum(ward.occupied for ward in day) for day in days),
            "full_ward_days": sum(bool(ward.beds) and ward.free == 0 for day in days for ward in day),
        }

    def _of_costs(self, dates: Sequence[dt.date]) -> dict[str, float]:
        """What the hospital pays for, and what its cases earn."""
        hospital = self._hospital
        rostered = [who for who in hospital.people if not hospital.has_no_hours(who)]
        shifts = (
            s.end - s.start for who in rostered for date in dates for s in hospital.own_shifts(who, date)
        )
        beds = (hospital.ward_day(ward, date).beds or 0 for ward in hospital.ward_beds for date in dates)
        figures = {"open_hours": round(self._sums["open"] / 60, 1)}
        if rostered:
            figures["staff_hours"] = round(sum(shifts) / 60, 1)
        if hospital.ward_beds:
            figures["bed_days_offered"] = sum(beds)
        if any(case.margin for case in self._scenario.hospital.cases.values()):
            figures["margin"] = sum(hospital.cases[p.case_id].margin for p in self._done)
        return figures


def _as_case(number: int, patient: Patient) -> Case:
    return replace(
        patient.case,
        case_id=f"new patient {number + 1}",
        priority=patient.priority,
        listed_on=patient.listed_on,
        due_by=patient.due_by,
    )


def _luck(seed: int, case_id: str) -> Any:
    return np.random.default_rng([seed, zlib.crc32(case_id.encode())]).standard_normal(REPLAYS)


def _back_to_back(week: Week, frames: Frames) -> tuple[Placement, ...]:
    """With no times, each room's admissions follow each other from its opening."""
    ends: dict[tuple[dt.date, str], int] = {}
    placements = []
    for a in read_admissions(frames):
        opening = min((s.open for s in week.hospital.sessions_of(a.room_id, a.date)), default=0)
        start, case = ends.get((a.date, a.room_id), opening), week.hospital.cases[a.case_id]
        placements.append(
            place(week.hospital, case, a.date, a.room_id, a.surgeon_id, start, a.ward, icu=a.icu)
        )
        ends[a.date, a.room_id] = placements[-1].room_out
    return tuple(placements)
