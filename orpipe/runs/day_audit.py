"""A run that judges the nurse roster in `rostered`."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

from orpipe.errors import InputError
from orpipe.model.bookings import booked_placements
from orpipe.model.clock import day_text, monday_of
from orpipe.model.schedules import Placement, Stint
from orpipe.model.tables.inputs import ROSTERED
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.frames import (
    Frames,
    outcome_rows,
    period_frames,
    read_daily_schedule,
    read_roster,
    read_weekly_plan,
)
from orpipe.planning.chain.parameters import context_rows
from orpipe.planning.chain.standing import around
from orpipe.runs.departed import with_departed
from orpipe.runs.job import Job
from orpipe.runs.run import AUDIT, PARAMETERS, PeriodRun, Step
from orpipe.solvers.nurses.problem import NursesProblem
from orpipe.store.connection import Connection
from orpipe.store.results import Period
from orpipe.store.versions import latest_version, version_frames

_OURS = ("daily_schedule", "nurse_roster", "weekly_plan", "weekly_staff", "case_details", "people")


class DayAuditRun(PeriodRun):
    """Judges the hospital's own nurse roster for a day, and sets ours beside it."""

    cause = "audit"

    def __init__(self, job: Job, date: dt.date) -> None:
        self.date = date
        super().__init__(job, Period("day_audit", date))
        self._rostered = self.validated.get("rostered", ROSTERED.frame()).filter(date=date)
        if self._rostered.is_empty():
            raise InputError(
                f"There is no roster of {day_text(date)} to audit. Put its rows in the inbox as `rostered`."
            )
        if not self._problem.placements:
            raise InputError(
                f"No case has a time on {day_text(date)}. Give the cases' starts in `bookings`, "
                f"or run `orpipe run SITE --day {date}` first."
            )

    def look(self, connection: Connection) -> None:
        self.commitments = self.read_commitments(connection)
        periods = (Period("day", self.date), Period("week", monday_of(self.date)))
        self._version: int | None
        found = ((v.number, p.start) for p in periods if (v := latest_version(connection, p)))
        self._version, start = next(found, (None, None))
        self._ours = version_frames(connection, self._version, _OURS, start)

    @property
    def context(self) -> object:
        """Our own roster stands beside the audit, so a new one makes a new audit."""
        return self._version, self._problem.hospital.standing

    @cached_property
    def steps(self) -> Mapping[str, Step]:
        def depends_on(_: Frames) -> object:
            return self.table_fingerprints(), self._rostered, self.context, self.settings.nurses

        return {PARAMETERS: self.parameters_step(self._context_rows), AUDIT: Step(depends_on, self._audit)}

    @cached_property
    def _problem(self) -> NursesProblem:
        """The day to staff: the booked cases, and ours too if the roster names one that is not booked."""
        others, planned = self.commitments, (p for p in read_weekly_plan(self._ours) if p.date == self.date)
        published = {p.case_id: p for p in read_daily_schedule(self._ours) or planned}
        hospital = with_departed(self.parameters.hospital(), published.values(), self._ours)
        cases = {
            p.case_id: same if (same := published.get(p.case_id)) and _agrees(p, same) else p
            for p in booked_placements(hospital, [self.date])[0]
        }
        if (published.keys() - cases.keys()) & set(self._rostered["case_id"]):
            cases = published | cases
        held = [
            h for h in (*others.elsewhere, *others.within) if h.date != self.date and h.case_id not in cases
        ]
        hospital = around(hospital, held, others.timetable, self.date, is_day=True)
        return NursesProblem(hospital, self.date, self.settings.nurses, tuple(cases.values()))

    def _context_rows(self) -> dict[str, list[Row]]:
        hospital = self._problem.hospital
        return context_rows(
            hospital, [hospital.cases[p.case_id] for p in self._problem.placements], [self.date]
        )

    def _audit(self, _: Frames) -> Frames:
        from orpipe.planning.audit.roster import audit_roster

        outcome = audit_roster(self._problem, self._rostered.to_dicts(), self._our_roster())
        return period_frames("day_audit", self.date, AUDIT, outcome_rows(outcome))

    def _our_roster(self) -> Iterable[Stint]:
        """Our published roster if it is for these cases at these times, or else one made for the audit."""
        problem, roster = self._problem, read_roster(self._ours)
        if roster and set(problem.placements) == set(read_daily_schedule(self._ours)):
            return roster
        try:
            outcome = self.runner.solve("nurses", problem)
        except InputError:  # The booked nurses contradict each other, which must not stop an audit.
            outcome = self.runner.solve(
                "nurses", replace(problem, hospital=replace(problem.hospital, pins={}))
            )
        return read_roster(
            period_frames("day", self.date, AUDIT, {"nurse_roster": outcome.rows["nurse_roster"]})
        )


def _agrees(booking: Placement, published: Placement) -> bool:
    return booking.room_in == published.room_in and booking.room_id in (None, published.room_id)
