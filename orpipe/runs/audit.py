"""A run that judges the schedule in `bookings`."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from orpipe.errors import InputError
from orpipe.model.clock import monday_of
from orpipe.model.tables.inputs import BOOKINGS
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.booking import with_booking
from orpipe.planning.chain.frames import Frames, outcome_rows, period_frames, read_blocks
from orpipe.planning.chain.parameters import context_rows
from orpipe.planning.chain.plan import given_blocks
from orpipe.planning.chain.standing import around
from orpipe.runs.job import Job
from orpipe.runs.run import AUDIT, PARAMETERS, PeriodRun, Step
from orpipe.solvers.plan.problem import PlanProblem
from orpipe.solvers.week.week import Week
from orpipe.store.connection import Connection
from orpipe.store.results import Period
from orpipe.store.versions import latest_version, version_frames


class AuditRun(PeriodRun):
    """Judges a week of the hospital's own bookings by the rules that a plan must keep."""

    cause = "audit"

    def __init__(self, job: Job, date: dt.date) -> None:
        super().__init__(job, Period("audit", monday_of(date)))
        if self.validated.get("bookings", BOOKINGS.frame()).is_empty():
            raise InputError("There are no bookings to audit. Put the schedule in the inbox as `bookings`.")

    def look(self, connection: Connection) -> None:
        monday = self.period.start
        self.commitments = self.read_commitments(connection)
        ours = latest_version(connection, Period("week", monday))
        self._ours = ours.number if ours else None
        self._our_blocks = read_blocks(version_frames(connection, self._ours, ["block_plan"], monday))

    @property
    def context(self) -> object:
        """The report sets our own plan beside the audit, so a new plan makes a new audit."""
        return self.commitments.earlier, self._ours, self._days_released

    @property
    def _days_released(self) -> int | None:
        """The setting `release_days`, counted from the week's Monday, since an audit has no clock.

        It is clamped to the week, so that later days do not change it.
        """
        if (days := self.settings.booking.release_days) is None:
            return None
        return max(-1, min(len(self.dates), days + (self.now.date() - self.period.start).days))

    @cached_property
    def steps(self) -> Mapping[str, Step]:
        def depends_on(_: Frames) -> object:
            return self.table_fingerprints(), self.context, self.settings.plan, self.settings.week_pause

        return {PARAMETERS: self.parameters_step(self._context_rows), AUDIT: Step(depends_on, self._audit)}

    @cached_property
    def _week(self) -> Week:
        others, monday = self.commitments, self.period.start
        hospital = around(self.parameters.hospital(), others.elsewhere, others.timetable, monday)
        hospital = replace(with_booking(hospital, others.timetable), release_days=self._days_released)
        waiting = tuple(case for c, case in hospital.cases.items() if c not in hospital.standing.dates)
        return Week(hospital, monday, waiting, self.settings.week_pause)

    def _context_rows(self) -> dict[str, list[Row]]:
        week, pins = self._week, self._week.hospital.pins
        booked = [
            case for case in week.waiting if case.case_id in pins and pins[case.case_id].date in week.days
        ]
        return context_rows(week.hospital, booked, week.days)

    def _audit(self, _: Frames) -> Frames:
        from orpipe.planning.audit.bookings import audit

        problem = PlanProblem(self._week, self.settings.plan, given_blocks(self._week) or self._our_blocks)
        return period_frames("audit", self.period.start, AUDIT, outcome_rows(audit(problem)))
