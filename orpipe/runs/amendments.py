"""New versions that amend one step of a published period."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cached_property

import polars as pl

from orpipe.errors import InputError
from orpipe.model.clock import day_text, minute_of, monday_of
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.schedules import LeftOut
from orpipe.planning.chain import beds, plan, risk, teams
from orpipe.planning.chain.frames import Frames, period_frames, placed_cases, read_roster, read_weekly_plan
from orpipe.planning.chain.nurses import with_option
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.runs.day import DayRun
from orpipe.runs.job import Job
from orpipe.runs.run import PARAMETERS, SIMULATION, TOTALS, PeriodRun, Step, in_step_order
from orpipe.runs.week import WeekRun
from orpipe.runs.weeks import weeks_run
from orpipe.store.connection import warehouse
from orpipe.store.drafts import HELD, load_draft
from orpipe.store.fingerprints import fingerprint
from orpipe.store.versions import Origin, Version, weeks_of_result

_FRONTS = {"beds": "bed_front", "plan": "plan_front", "teams": "team_front"}
_CASES_OF_POINT = {
    "beds": (beds, "admissions", "bed_front_admissions"),
    "plan": (plan, "weekly_plan", "plan_front_cases"),
}


def _candidates(run: PeriodRun, step: str, table: str, column: str, number: int) -> Frames | None:
    """The step's published tables, or None if that candidate is in force already."""
    result = run.require_published().results.get(step)
    frames = run.load(result) if result else {}
    numbers = frames[table][column].to_list() if table in frames else []
    if number not in numbers:
        offer = f"Choose from {min(numbers)} to {max(numbers)}." if numbers else f"{table} is empty."
        if table == "bed_front" and not numbers:
            offer += " Weeks that are planned together have none: plan this one with --weeks 1."
        period = f"{run.period.scope} of {day_text(run.period.start)}"
        raise InputError(f"The {period} has no {column} {number}. {offer}")
    return None if number in frames[table].filter("is_chosen")[column] else frames


class WeekChoice(WeekRun):
    """Puts another point of one of the week's fronts in force, and plans the later stages from it.

    With `approval`, a week that is drafted has the draft's fronts, since those are what a person has read.
    """

    cause = "choose"

    def __init__(self, job: Job, date: dt.date, front: str, point: int) -> None:
        with warehouse(job.site) as connection:
            draft = load_draft(connection) if job.drafts("week") else None
        weeks = draft.of_scope("week") if draft else {}
        self._drafted = weeks.pop(monday_of(date), None)
        if draft and self._drafted:
            if weeks and front != "teams":
                raise InputError(
                    f"The draft has several weeks. Approve it, and then choose from {_FRONTS[front]}."
                )
            job = replace(
                job, moves=draft.moves, pending=tuple(replace(w, joins=False) for w in weeks.values())
            )
        super().__init__(replace(job, fresh=False), date)
        self._before, self._front = self.require_published(), front
        frames = _candidates(self, front, _FRONTS[front], "point", point)
        self._is_needless = frames is None
        if frames is None:
            return
        if self.is_over:
            raise InputError(f"The week of {self.period.start} is over, and the past does not change.")
        if front == "teams":
            chosen = self._with_teams(frames, point)
        else:
            self._require_same_inputs()
            chosen = self._with_cases(frames, point)
        # The same fingerprint, so that the choice stands for as long as the inputs do.
        self.amend(front, self._before.results[front].fingerprint, chosen)

    def require_published(self) -> Version:
        """The version to choose from: the draft's if the week is drafted, else the published one."""
        if self._drafted and self._drafted.origin:
            return Version(
                HELD, self._drafted.origin, {result.step: result for result in self._drafted.results}
            )
        return super().require_published()

    def is_published(self, step: str) -> bool:
        result = self._before.results.get(step)
        return result is not None and (self.stands(step) or result.fingerprint == self.fingerprint_of(step))

    def _with_teams(self, frames: Frames, point: int) -> Frames:
        """The tables of this point of the team front. The cases that have begun keep their nurses."""
        chosen = teams.with_point(frames, point)
        staff = {"weekly_staff": chosen["weekly_staff"]}
        kept = self.past.added_to(self.past.without(staff)) if self.past.cases else staff
        if set(kept["weekly_staff"].rows()) == set(staff["weekly_staff"].rows()):
            return chosen
        tables = self.published_tables()
        scope = self.whole_week(tables).week.scope
        was, now = (
            set(violations(Schedule(scope, read_weekly_plan(t)))) for t in (tables, {**tables, **kept})
        )
        if broken := sorted(violation.message for violation in now - was):
            raise InputError(f"Point {point} no longer fits what has begun: {broken[0]} {self._anew}")
        return {**chosen, **kept}

    def _require_same_inputs(self) -> None:
        result = self._before.results[self._front]
        with warehouse(self.site) as connection:
            mondays = weeks_of_result(connection, self.period.start, result)
        if len(mondays) > 1 and not self._drafted:
            span = weeks_run(self.job, mondays[0], len(mondays)).together
            is_same = all(span[0].is_published(step) for step in ("beds", "plan") if step in span[0].steps)
        else:
            is_same = result.fingerprint == self.fingerprint_of(self._front)
        if not is_same:
            raise InputError(
                f"The inputs have changed since {_FRONTS[self._front]} was made. "
                f"Run `orpipe run SITE --week {self.period.start}`, and choose from its new front."
            )

    def _with_cases(self, frames: Frames, point: int) -> Frames:
        stage, table, cases = _CASES_OF_POINT[self._front]
        if cases in frames and self.past.touches({table: frames[cases].filter(point=point)}):
            raise InputError(f"Point {point} has cases that have begun, or whose time has gone. {self._anew}")
        week = self.chain.week
        for case_id, date in (
            frames[cases].filter(point=point)["case_id", "date"].rows() if cases in frames else ()
        ):
            if (case := week.hospital.cases.get(case_id)) and date not in week.days_for(case):
                raise InputError(
                    f"Point {point} has {case_id} on {day_text(date)}, too soon by now. {self._anew}"
                )
        chosen = stage.with_point(self.chain, self.past.without(frames), point)
        return self.past.added_to(self.chain.with_uses(chosen))

    @property
    def _anew(self) -> str:
        return f"`orpipe run SITE --week {self.period.start} --fresh` makes a front of what is to come."

    @cached_property
    def chain(self) -> WeeklyChain:
        """The week's chain with nothing promised, since the choice replaces what was published."""
        return replace(super().chain, published={})

    @cached_property
    def origin(self) -> Origin:
        if self._front == "teams":
            return replace(self._before.origin, cause=self.cause, run_id=self.job.run_id)
        return self.origin_from_inputs()

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        published: dict[str, Step | None] = dict.fromkeys(in_step_order(self._before.results))
        if self._is_needless:
            return published
        return published | {TOTALS: self.totals} if self._front == "teams" else super().steps

    def stands(self, step: str) -> bool:
        return self._is_needless or in_step_order([step, self._front])[0] == step

    @property
    def scope(self) -> None:
        return None


def _gone_to(case_id: str, date: dt.date, why: LeftOut | None) -> LeftOut:
    # `changes` names a cancellation by itself.
    cause = f"{why.detail} " if why and why.reason != "cancelled" else ""
    return LeftOut(case_id, "planned_elsewhere", f"{cause}It has moved to {day_text(date)}.")


class WeekLosingCases(WeekRun):
    """Takes out the cases that another period has, or that are stranded. The next run fills their time."""

    def __init__(
        self,
        job: Job,
        monday: dt.date,
        moved: Mapping[str, dt.date],
        stranded: Mapping[str, LeftOut],
        cause: str,
    ) -> None:
        super().__init__(job, monday)
        self._before, self.cause = self.require_published(), cause
        begun = {held.key for held in self.commitments.within if self.past.has_begun(held)}
        returning_by = self.returning_by(max(moved.values(), default=monday))
        self._lost = {
            case_id: _gone_to(case_id, moved[case_id], stranded.get(case_id))
            if case_id in moved
            else stranded[case_id]
            for case_id, date in placed_cases(self.past.published).items()
            if (case_id in stranded or moved.get(case_id, date) != date) and (case_id, date) not in begun
            if (case_id, date) in self.commitments.undone or not (returning_by and date <= returning_by)
        }
        for step in self._before.results.keys() - {PARAMETERS, TOTALS} if self._lost else ():
            result = self._before.results[step]
            mark = fingerprint(result.fingerprint, self._lost)
            self.amend(step, mark, self._without_lost(step, self.load(result)))

    def _without_lost(self, step: str, frames: Frames) -> Frames:
        is_lost = pl.col("case_id").is_in(list(self._lost))
        kept = {name: f.filter(~is_lost) if "case_id" in f.columns else f for name, f in frames.items()}
        rows = [asdict(case) for case in self._lost.values() if step != "teams" or "weekly_plan" in frames]
        more = period_frames("week", self.period.start, step, {"unscheduled": rows})["unscheduled"]
        if len(kept.get("week_risk", ())) and "weekly_plan" in kept:
            waiting = {case.case_id for case in self.chain.week.waiting}
            risks = risk.rows(self.chain, [p for p in read_weekly_plan(kept) if p.case_id in waiting])
            risks.pop("warnings", None)
            kept |= self.past.added_to(period_frames("week", self.period.start, step, risks))
        return kept | {"unscheduled": pl.concat([kept["unscheduled"], more])}

    @cached_property
    def origin(self) -> Origin:
        before = self._before.origin
        inputs = fingerprint(before.inputs_fingerprint, self._lost)
        return replace(before, cause=self.cause, run_id=self.job.run_id, inputs_fingerprint=inputs)

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        published: dict[str, Step | None] = dict.fromkeys(in_step_order(self._before.results))
        return published | {TOTALS: self.totals} if self._lost else published

    def stands(self, step: str) -> bool:
        return step != TOTALS or not self._lost

    @property
    def scope(self) -> None:
        return None


class _DayAmendment(DayRun):
    def __init__(self, job: Job, date: dt.date) -> None:
        super().__init__(replace(job, fresh=False), date)
        self._before = self.require_published()

    @cached_property
    def origin(self) -> Origin:
        return replace(self._before.origin, cause=self.cause, run_id=self.job.run_id)

    @property
    def scope(self) -> None:
        return None


class DayChoice(_DayAmendment):
    """Puts another nurse roster of the day in force."""

    cause = "choose"

    def __init__(self, job: Job, date: dt.date, option: int) -> None:
        super().__init__(job, date)
        if frames := _candidates(self, "nurses", "nurse_options", "option", option):
            chosen = with_option(frames, option)
            if self.was_in_force and self._worked(chosen) != self._worked(frames):
                raise InputError(
                    f"{day_text(date)} has begun, and option {option} differs in what is already worked. "
                    "The past does not change: report an absence in `events`, and reschedule."
                )
            self.amend("nurses", self._before.results["nurses"].fingerprint, chosen)

    def _worked(self, frames: Frames) -> set[object]:
        now = minute_of(self.date, self.now)
        return {replace(s, end=min(s.end, now)) for s in read_roster(frames) if s.start < now}

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        return dict.fromkeys(in_step_order(self._before.results))

    def stands(self, step: str) -> bool:
        return True


class DaySimulation(_DayAmendment):
    """Replays the day as it is published."""

    cause = "simulate"

    def __init__(self, job: Job, date: dt.date) -> None:
        super().__init__(job, date)
        rooms = {session.room_id for session in self.hospital.sessions(date)}
        if closed := sorted(set(self.own["daily_schedule"]["room_id"].drop_nulls()) - rooms):
            raise InputError(f"{closed[0]} is no longer open on {day_text(date)}. Run that day again first.")

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        return dict.fromkeys(in_step_order(self._before.results)) | {SIMULATION: self.simulation_step()}

    def stands(self, step: str) -> bool:
        return step != SIMULATION
