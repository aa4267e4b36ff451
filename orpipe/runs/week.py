"""A run of the weekly stages: its steps, and what each depends on."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, replace
from functools import cached_property

import polars as pl

from orpipe.model.clock import day_text
from orpipe.model.schedules import LeftOut
from orpipe.planning.chain.frames import (
    Frames,
    period_frames,
    placed_cases,
    rows_of,
    without_cases,
)
from orpipe.planning.chain.stages import restated, solve
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.planning.offers.standby import standby_of
from orpipe.runs.moves import with_taken_off
from orpipe.runs.run import PARAMETERS, TOTALS, Step, in_step_order
from orpipe.runs.week_situation import WeekSituation


class WeekRun(WeekSituation):
    """Plans one week: admissions, the weekly plan and nurse teams, and then the week's totals."""

    def stands(self, step: str) -> bool:
        return self.is_over or super().stands(step)

    @property
    def context(self) -> object:
        return self.context_of_stages, self._planned_earlier

    @cached_property
    def context_of_stages(self) -> object:
        """What other periods contribute to the stages' inputs. Weeks planned together share it."""
        return self.own_context

    @property
    def own_context(self) -> object:
        """What other periods and the events mean for this week's stages.

        Publishing a later week, or repairing a day with the same cases, leaves it unchanged and so does not
        reopen the week.
        """
        others = self.commitments
        dropped = sorted(key for key in others.undone if others.days.get(key[1]) and key[0] in self._listed)
        cancelled, lapsed = sorted(others.cancelled), sorted(others.lapsed)
        done = sorted(others.finished.keys() & self._listed - {held.case_id for held in others.within})
        days = self.settings.booking.release_days
        released = [date for date in self.dates if days is not None and (date - self.now.date()).days <= days]
        # Whoever a later week has lost waits for this one too.
        freed = sorted({c for c, date in others.undone if date > self.dates[-1]} & self._listed)
        return others.earlier, others.emergencies, dropped, cancelled, lapsed, *done, *released, *freed

    @property
    def assumptions(self) -> object:
        standing = self.rest.standing
        is_near = standing.now is not None and standing.now.date() >= self.period.start
        # Notice counts from today.
        return standing if is_near else replace(standing, now=None), self.past.first_open_day, self.now.date()

    def _with_later_dates(self, frames: Frames) -> Frames:
        """Removes from `unscheduled` the cases that could not come forward, and so keep a later date."""
        if "unscheduled" not in frames or not self._may_come_forward:
            return frames
        return {
            **frames,
            "unscheduled": frames["unscheduled"].filter(
                ~pl.col("case_id").is_in(list(self._may_come_forward))
            ),
        }

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        if self.is_over:
            return dict.fromkeys(in_step_order(self.require_published().results))
        settings = self.settings
        stages = {
            "beds": self._stage("beds", self._beds_inputs),
            "plan": self._stage("plan", self.plan_inputs),
            "teams": self._stage("teams", self._teams_inputs),
        }
        steps = {PARAMETERS: self.parameters_step(self._context_rows, self._warnings)}
        return steps | {name: stages[name] for name in settings.stages_of("week")} | {TOTALS: self.totals}

    def _stage(self, stage: str, depends_on: Callable[[Frames], object]) -> Step:
        def compute(earlier: Frames) -> Frames:
            frames = with_taken_off(self.solved(stage, earlier), self.period.start, self.seen.moves)
            return self.past.added_to(self._with_later_dates(frames))

        return Step(depends_on, compute)

    def solved(self, stage: str, earlier: Frames) -> Frames:
        """Solves a stage for the part of the week that is still to come."""
        return solve(stage, self.chain, self.past.without(earlier))

    @cached_property
    def _inputs(self) -> object:
        settings = self.settings
        risk = self.risk_inputs, settings.week_pause
        return (
            self.table_fingerprints() | self.hold_marks,
            self.context_of_stages,
            settings.stages_of("week"),
            risk,
            settings.booking.model_dump(
                exclude={"weeks", "arrive_minutes", "approval", "approve_hours"}, exclude_defaults=True
            ),
        )

    def _beds_inputs(self, _: Frames) -> object:
        plan = self.settings.plan
        return self._inputs, self.settings.beds, plan.slot_minutes, plan.displace

    def plan_inputs(self, earlier: Frames) -> object:
        """All that the plan stage's result depends on."""
        return self._inputs, self.settings.plan, earlier.get("admissions")

    def _teams_inputs(self, earlier: Frames) -> object:
        """All that the teams stage's result depends on.

        Of the list it has only the cases in the plan, so that the front outlives changes to the rest. The
        begun cases count too, so that it outlives the passing of time.
        """
        placements, unbooked = self.chain.fixed_cases(earlier)
        cases = [
            (replace(p, crew=()), p.staff("assistant", "anaesthetist"), self.hospital.cases.get(p.case_id))
            for p in sorted(placements, key=lambda p: p.case_id)
        ]
        tables = self.table_fingerprints("proposals", "beds", "blocks")
        begun = None if "weekly_plan" in earlier else sorted(self.past.cases)
        return cases, unbooked, begun, tables, self.settings.teams

    @property
    def totals(self) -> Step:
        """The last step, which restates the week's figures with the final crews and the begun cases."""

        def depends_on(earlier: Frames) -> object:
            return [self.result(step).result_id for step in self._stages_run], self._planned_earlier

        return Step(depends_on, self._totals)

    @property
    def _stages_run(self) -> list[str]:
        return [step for step in self.steps if step not in (PARAMETERS, TOTALS)]

    def _totals(self, earlier: Frames) -> Frames:
        stages, monday = self._stages_run, self.period.start
        kpis = pl.concat(self.frames(stage)["kpis"] for stage in stages)
        whole = self.whole_week(earlier)
        tables = restated(whole, {**earlier, "kpis": kpis})
        late, beside = self._dated_late(placed_cases(earlier)), self.dated_beside
        if beside:
            admitted = (row["case_id"] for row in rows_of(earlier, "admissions"))
            details = {"case_details": earlier["case_details"]}
            tables = {**tables, **without_cases(details, beside.keys() - {*late, *admitted})}
        detail = "It is published for {}, after its due date."
        elsewhere = [LeftOut(c, "planned_elsewhere", detail.format(day_text(d))) for c, d in late.items()]
        rows = [
            {"stage": stage, **asdict(case)}
            for stage in [stage for stage in stages if stage != "teams"] or stages
            for case in (*self._planned_earlier, *elsewhere)
        ]
        standby = standby_of(whole.week, earlier, self.rest.standing, {*beside, *self._held_late})
        return {**tables, **period_frames("week", monday, TOTALS, {"unscheduled": rows, "standby": standby})}

    def _dated_late(self, placed: Collection[str]) -> dict[str, dt.date]:
        """The cases that a later week has, though they are due before it."""
        beside, cases = self.dated_beside, self.hospital.cases
        late = {c: date for c, date in beside.items() if (cases[c].due_by or date) <= self.dates[-1] < date}
        return late | {c: date for c, date in self._held_late.items() if c not in placed and c not in beside}

    @property
    def dated_beside(self) -> Mapping[str, dt.date]:
        """The cases that it considered, and that another week of the same run has."""
        return {}

    def whole_week(self, frames: Frames) -> WeeklyChain:
        """The chain as if nothing had begun, in which to judge these tables."""
        # A week that was just solved has worked out what is due. Any other is spared the look ahead.
        is_just_solved = self.result(self._stages_run[0]).run_id == self.job.run_id and self.cause == "run"
        return (
            self.chain if self.past.is_empty and is_just_solved and self.scope else self.as_if_to_come(frames)
        )
