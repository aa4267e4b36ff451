"""Runs that look at the weeks to come. They publish what they find, and change no plan."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

from orpipe.errors import InputError
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.results import Validation
from orpipe.inputs.validation.validate import validate_tables
from orpipe.model.clock import ONE_WEEK, monday_of, time_zone
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.settings import Settings
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.booking import with_booking
from orpipe.planning.chain.frames import (
    Frames,
    period_frames,
    read_admissions,
    read_daily_schedule,
    read_weekly_plan,
)
from orpipe.planning.chain.parameters import Parameters, context_rows, derive_parameters
from orpipe.planning.chain.risk import week_of
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.standing import around
from orpipe.planning.chain.weeks import span_of
from orpipe.planning.forecast.arrivals import Arrivals, Listing, learn_arrivals
from orpipe.planning.forecast.differences import setting_changes, table_changes
from orpipe.progress import Bar, progress_bar
from orpipe.runs.finishing import finish
from orpipe.runs.inputs.faults import located_faults
from orpipe.runs.inputs.raw_tables import screen_of, stored_raws
from orpipe.runs.inputs.validating import earlier_of
from orpipe.runs.job import Job
from orpipe.runs.moves import moves_in_force, with_moves
from orpipe.runs.outlook_scenarios import CURRENT, read_scenario, scenario_names
from orpipe.runs.run import PARAMETERS, PeriodRun, Step
from orpipe.solvers.week.release import with_lists_handed_over
from orpipe.solvers.week.week import Week
from orpipe.store.connection import Connection
from orpipe.store.locks import turn
from orpipe.store.results import Period, Scope
from orpipe.store.versions import versioned_rows

FORECAST_WEEKS, MOST_WEEKS = 12, 104


def forecast(job: Job, start: dt.date, weeks: int | None = None) -> Frames:
    """Publishes a forecast of the waiting list from the week of `start`, and returns its tables."""
    return _published(job, partial(ForecastRun, job, start, weeks or FORECAST_WEEKS))


def compare(
    job: Job, start: dt.date, weeks: int | None = None, scenarios: Sequence[str] | None = None
) -> Frames:
    """Publishes a comparison of the site with its scenarios, by default all, and returns its tables."""
    names = scenario_names(job.site, scenarios or ())
    return _published(job, partial(ComparisonRun, job, start, weeks or 1, names))


def _published(job: Job, make: Callable[[], "_OutlookRun"]) -> Frames:
    with (
        turn(job.site, "outlook", job.report),
        time_zone(job.settings.schedule.zone),
        located_faults(job.site),
    ):
        run = make()
        finish(run)
        return run.frames(run.cause)


class _OutlookRun(PeriodRun):
    def __init__(self, job: Job, scope: Scope, date: dt.date, weeks: int) -> None:
        if not 1 <= weeks <= MOST_WEEKS:
            raise InputError(f"weeks is {weeks}. Give a number from 1 to {MOST_WEEKS}.")
        self.weeks, self.cause = weeks, scope
        super().__init__(job, Period(scope, monday_of(date)))

    def look(self, connection: Connection) -> None:
        monday = self.period.start
        self._commitments = self.read_commitments(connection, weeks_on=self.weeks)
        sql = f"""SELECT DISTINCT ON (t.case_id) t.case_id, t.specialty, t.procedure, t.room_minutes,
                t.priority, t.listed_on, t.due_by
            FROM {versioned_rows("case_details")}
            WHERE v.scope = 'week' AND t.listed_on > ? ORDER BY t.case_id, v.version DESC"""
        rows = connection.execute(sql, [monday - 14 * ONE_WEEK]).fetchall()
        self._remembered = [Listing(*row) for row in rows]
        sql = "SELECT min(published_at)::DATE FROM versions WHERE scope = 'week'"
        [(self._watched_since,)] = connection.execute(sql).fetchall()
        sql = """SELECT period, period > min(period) OVER (PARTITION BY version) AS is_later, superseded_at
            FROM versions WHERE scope = 'week'
            QUALIFY superseded_at IS NULL AND period >= ? ORDER BY period"""
        weeks = [] if self._is_over else connection.execute(sql, [monday]).fetchall()
        self._published_weeks = [start for start, _, _ in weeks]
        # A site that plans several weeks together tops up those that are further off.
        soon = self.now.date() + ONE_WEEK
        self._closed_weeks = [start for start, is_later, _ in weeks if not is_later or start <= soon]

    @property
    def context(self) -> object:
        others = self._commitments
        return (
            others.earlier,
            others.within,
            others.later,
            self.weeks,
            self._now and self._now.date(),
            self._published_weeks,
        )

    @property
    def _is_over(self) -> bool:
        """Whether all its weeks have gone by. It then looks ahead as if from its first day."""
        return self.now.date() >= self.period.start + self.weeks * ONE_WEEK

    @cached_property
    def _now(self) -> dt.datetime | None:
        return None if self._is_over else self.now

    def _situation(self, parameters: Parameters, keeps_plans: bool) -> tuple[Hospital, tuple[Case, ...]]:
        """The hospital around the past cases, and the cases that still wait.

        With `keeps_plans`, the published cases to come hold their places too.
        """
        others, monday = self._commitments, self.period.start
        hospital = others.applied_to(parameters.hospital())
        first = max(self._now.date(), monday) if self._now else monday
        held = [*others.elsewhere, *others.within]
        held = [item for item in held if keeps_plans or item.date < first]
        census_at = None if self._is_over else self.now
        hospital = around(
            hospital, held, others.timetable, monday, self._now, given=others.given, census_at=census_at
        )
        taken = {item.case_id for item in held} | {c for c, day in others.finished.items() if day <= first}
        return hospital, tuple(case for case_id, case in hospital.cases.items() if case_id not in taken)

    def _arrivals(self, hospital: Hospital) -> Arrivals:
        if not self.settings.forecast.arrivals:
            return Arrivals()
        records = self.parameters.estimates.records
        return learn_arrivals(hospital, self.period.start, records, self._remembered, self._watched_since)

    def _steps(
        self, rows: Callable[[], Mapping[str, Iterable[Row]]], listed: Callable[[], Mapping]
    ) -> dict[str, Step]:
        scope, monday = self.period.scope, self.period.start
        return {
            PARAMETERS: self.parameters_step(listed),
            self.cause: Step(
                lambda _: (self.origin.inputs_fingerprint, self.origin.settings_fingerprint),
                lambda _: period_frames(scope, monday, self.cause, rows()),
            ),
        }

    def _figures(self, arrivals: Arrivals) -> dict[str, list[Row]]:
        figures = {"weeks": self.weeks, "arrivals_per_week": round(arrivals.per_week, 1)}
        is_blind = self.settings.forecast.arrivals and not arrivals.pool
        message = "Neither listed_on nor history shows how fast patients join the list, so none are expected."
        return {
            "kpis": [{"name": name, "value": value} for name, value in figures.items()],
            "warnings": [{"message": message}] * (is_blind and self.weeks > 1),
        }

    def _advance(self, bar: Bar, total: int, what: str) -> None:
        bar.done += 1
        if not bar.is_shown and bar.done % max(1, total // 6) == 0:
            self.job.report(f"{self.cause}: {bar.done} of {total} {what}")


class ForecastRun(_OutlookRun):
    """Forecasts the waiting list over the coming weeks, around what is published."""

    def __init__(self, job: Job, date: dt.date, weeks: int) -> None:
        super().__init__(job, "forecast", date, weeks)

    @cached_property
    def steps(self) -> Mapping[str, Step]:
        return self._steps(self._rows, self._listed)

    @cached_property
    def _as_published(self) -> tuple[Hospital, tuple[Case, ...]]:
        return self._situation(self.parameters, keeps_plans=True)

    def _listed(self) -> dict[str, list[Row]]:
        hospital, _ = self._as_published
        dates, monday = hospital.standing.dates, self.period.start
        cases = [case for case_id, case in hospital.cases.items() if dates.get(case_id, monday) >= monday]
        return context_rows(hospital, cases, [])

    def _with_leave_covered(self, hospital: Hospital, waiting: Sequence[Case]) -> Week:
        """After the published weeks, a list whose owner is away goes to another surgeon, as in a run."""
        monday, estimates = self.period.start, self.parameters.estimates
        week = week_of(hospital, monday, waiting, self.settings, estimates)
        first = max(self._published_weeks, default=monday - ONE_WEEK) + ONE_WEEK
        if (weeks := self.weeks - (first - monday) // ONE_WEEK) <= 0:
            return week
        rest = with_lists_handed_over(span_of(replace(week, monday=first), weeks), (), ())
        return replace(week, hospital=rest.hospital)

    def _rows(self) -> dict[str, list[Row]]:
        from orpipe.planning.forecast.forecast import forecast, run_count

        hospital, waiting = self._as_published
        published = self._commitments.timetable
        week = self._with_leave_covered(
            with_booking(hospital, {"block_plan": published["block_plan"]}), waiting
        )
        surgeons = {
            item.case_id: item.surgeon_id
            for read in (read_admissions, read_weekly_plan, read_daily_schedule)
            for item in read(published)
            if hospital.standing.dates.get(item.case_id) == item.date
        }
        arrivals, runs = self._arrivals(hospital), run_count(week, self.weeks)
        with progress_bar("forecast", runs, "runs") as bar:
            advance = partial(self._advance, bar, runs, "runs")
            rows = forecast(
                week,
                self.weeks,
                arrivals,
                self.settings.simulation.seed,
                advance,
                self._closed_weeks,
                surgeons,
            )
        undated = [case_id for case_id in self.parameters.unusable if case_id not in hospital.standing.dates]
        rows["outlook"] += [{"case_id": case_id, "is_given": False} for case_id in undated]
        figures = self._figures(arrivals)
        if undated:
            message = f"{len(undated)} proposals have no duration or are on hold, and so no expected date."
            figures["warnings"].append({"message": message})
        return rows | figures


class ComparisonRun(_OutlookRun):
    """Plans the coming weeks for the site as it is and for each scenario, and compares their figures."""

    def __init__(self, job: Job, date: dt.date, weeks: int, names: Sequence[str]) -> None:
        super().__init__(job, "compare", date, weeks)
        self._scenarios: dict[str, tuple[Settings, Frames, Mapping[str, str]]] = {}
        for name in names:
            settings, tables, holds = read_scenario(self.site, name, self.settings, self._raws, self._judge)
            self._scenarios[name] = settings, with_moves(tables, self._moves), holds
        for name, settings in {
            CURRENT: self.settings,
            **{n: s for n, (s, _, _) in self._scenarios.items()},
        }.items():
            if not {"beds", "plan"} & set(settings.stages):
                raise InputError(f"The stages of {name!r} choose no patients. Add beds or plan to `stages`.")

    def look(self, connection: Connection) -> None:
        super().look(connection)
        self._raws, self._screen = stored_raws(connection), screen_of(connection, self.settings)
        self._moves = moves_in_force(connection, self.job.moves)
        # A scenario may empty a table on purpose.
        self._earlier = replace(earlier_of(self.job, connection, self.cause), is_forced=True)

    def _judge(self, raws: Mapping[str, RawTable], settings: Settings) -> Validation:
        return validate_tables(
            replace(self._screen, settings=settings).restored(raws), settings, self._earlier
        )

    @property
    def context(self) -> object:
        return super().context, self._scenarios, self.job.time_limit

    @cached_property
    def steps(self) -> Mapping[str, Step]:
        return self._steps(self._rows, dict)

    def _rows(self) -> dict[str, list[Row]]:
        from orpipe.planning.forecast.comparison import TRIALS, compare
        from orpipe.planning.forecast.trial import Scenario

        monday, job = self.period.start, self.job
        sites: dict[str, tuple[Settings, Parameters]] = {CURRENT: (self.settings, self.parameters)}
        sites |= {
            n: (s, derive_parameters(tables, s, monday, holds=holds))
            for n, (s, tables, holds) in self._scenarios.items()
        }
        scenarios = [
            Scenario(
                name,
                *self._situation(own, False),
                own.estimates,
                Runner(settings, job.time_limit, job.run_id),
            )
            for name, (settings, own) in sites.items()
        ]
        arrivals, total = self._arrivals(self.parameters.hospital()), len(sites) * self.weeks * TRIALS
        with progress_bar("compare", total, "weeks") as bar:

            def advance(name: str) -> None:
                bar.note = name
                self._advance(bar, total, "weeks")

            rows = compare(scenarios, monday, self.weeks, arrivals, advance)
        changes: list[Row] = [
            {"scenario": name, "change": change}
            for name, (settings, tables, _) in self._scenarios.items()
            for change in (*table_changes(self.validated, tables), *setting_changes(self.settings, settings))
        ]
        return {"scenario_kpis": rows, "scenario_changes": changes} | self._figures(arrivals)
