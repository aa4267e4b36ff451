"""The run that sets what happened beside what was planned. It needs no plan, and changes none."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cached_property

import polars as pl

from orpipe.errors import InputError
from orpipe.inputs.durations.accuracy import errors_from
from orpipe.inputs.durations.records import earlier, measured
from orpipe.inputs.parameters.hospital import derive_hospital
from orpipe.model.clock import ONE_DAY, ONE_WEEK, days_from, minute_of, moment, monday_of, time_zone
from orpipe.model.entities import Session
from orpipe.model.rules.reserve import is_reserved_whole
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.published.review import CASE_OUTCOMES, LIST_PERFORMANCE
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.frames import Frames, period_frames
from orpipe.planning.review.lists import list_performance
from orpipe.planning.review.outcomes import Evidence, case_outcomes
from orpipe.runs.finishing import finish
from orpipe.runs.job import Job
from orpipe.runs.run import PeriodRun, Step
from orpipe.store.connection import Connection, query
from orpipe.store.locks import turn
from orpipe.store.results import Period
from orpipe.store.versions import versioned_rows

REVIEW = "review"
MOST_DAYS = 3660
_IS_REAL = "v.scope IN ('week', 'day') AND NOT v.is_rehearsal"


def review(job: Job, first: dt.date | None = None, last: dt.date | None = None) -> Frames:
    """Publishes a review of these days, by default of the last whole week, and returns its tables.

    Days still to come are left out.
    """
    today = job.now().date()
    first = first or monday_of(last or today - ONE_WEEK)
    last = last or first + ONE_WEEK - ONE_DAY
    if not first <= min(last, today):
        raise InputError(
            f"The review starts on {first}, which is after {min(last, today)}. Give an earlier day."
        )
    if (min(last, today) - first).days > MOST_DAYS:
        raise InputError(f"The review starts on {first}, and would cover over ten years. Give a later day.")
    with turn(job.site, REVIEW, job.report), time_zone(job.settings.schedule.zone):
        run = ReviewRun(job, first, min(last, today))
        finish(run)
        return run.frames(REVIEW)


class ReviewRun(PeriodRun):
    """Compares the case log and the events with every real plan that was published for its days."""

    cause = REVIEW

    def __init__(self, job: Job, first: dt.date, last: dt.date) -> None:
        self.last = last
        super().__init__(job, Period("review", first))
        self.validated = {"proposals": self._input("proposals"), **self.validated}  # There may be none yet.

    def look(self, connection: Connection) -> None:
        def rows(table: str, columns: str, condition: str) -> pl.DataFrame:
            source = f"{versioned_rows(table)} WHERE {_IS_REAL} AND {condition}"
            return query(connection, f"SELECT {columns} FROM {source} ORDER BY v.version, t.rowid")

        is_within = f"t.date BETWEEN '{self.period.start}' AND '{self.last}'"
        # A cancellation may be of a day beyond the review.
        is_near = f"t.date >= '{self.period.start - ONE_WEEK}' AND v.published_at < '{self.last + ONE_WEEK}'"
        placed = """t.case_id, t.date, t.room_id, t.surgeon_id, t.room_in, t.room_out,
            v.scope, v.version, v.published_at, v.superseded_at, v.repaired_at"""
        listed = f"""SELECT DISTINCT ON (t.case_id) t.case_id, t.specialty, t.listed_on, t.due_by
            FROM {versioned_rows("case_details")} WHERE {_IS_REAL}
                AND v.period BETWEEN '{self.period.start - ONE_WEEK}' AND '{self.last}'
            ORDER BY t.case_id, v.version DESC"""
        known = query(connection, listed)
        self._evidence = Evidence(
            self._input("history"),
            self._input("events"),
            pl.concat(
                rows(name, placed, f"({is_within} OR {is_near})")
                for name in ("weekly_plan", "daily_schedule")
            ),
            rows(
                "unscheduled",
                "t.case_id, t.date, t.reason",
                f"{is_within} AND t.stage = 'sequence' AND v.superseded_at IS NULL",
            ),
            pl.concat([known, self._input("proposals").select(known.columns)]).unique(
                "case_id", keep="first", maintain_order=True
            ),
        )
        is_in_force = f"{is_within} AND v.superseded_at IS NULL"
        hours = "v.scope, t.date, t.room_id, t.starts_at, t.ends_at, t.reserve_minutes"
        self._hours = rows("room_hours", hours, is_in_force)
        as_day_began = f"{is_within} AND v.repaired_at IS NULL AND coalesce(v.superseded_at >= t.date, true)"
        stated = "t.date, t.room_id, t.overtime_probability"
        self._week_risks = rows("week_risk", f"{stated}, t.closes_at AS ends_at", as_day_began)
        self._day_risks = rows("list_risk", f"{stated}, t.closes_at AS ends_at", as_day_began)

    def _input(self, name: str) -> pl.DataFrame:
        table = INPUT_TABLES[name]
        return table.with_defaults(self.validated.get(name, table.frame()))

    def stands(self, step: str) -> bool:
        """A review is always made anew, since plans, events and other reviews of its days change it too."""
        return False

    @cached_property
    def steps(self) -> Mapping[str, Step]:
        return {REVIEW: Step(lambda _: self.job.run_id, lambda _: self._tables())}

    def _tables(self) -> Frames:
        first = self.period.start
        outcomes = case_outcomes(self._evidence, first, self.last)
        lists = list_performance(outcomes, self._sessions(), first, self.settings.schedule.zone.key, self.now)
        records = earlier(measured(self._evidence.history), self.last + ONE_DAY)
        done = outcomes.filter(outcome="done")
        notes = {
            "Neither history nor events reports a case in these days.": done.is_empty(),
            "No case has a room with hours in `rooms`. Give history its room_id, room_in and room_out.": (
                lists.is_empty() and not done.is_empty()
            ),
        }
        rows: dict[str, Sequence[Row]] = {
            "reviews": [{"last_day": self.last}],
            "people": self._input("staff").select("staff_id", "role", "name").unique("staff_id").to_dicts(),
            "duration_errors": errors_from(records, first) if len(earlier(records, first)) else [],
            "warnings": [{"message": message} for message, holds in notes.items() if holds],
        }
        frames = period_frames(REVIEW, first, REVIEW, rows)
        return frames | {
            CASE_OUTCOMES.name: outcomes.select(CASE_OUTCOMES.names),
            LIST_PERFORMANCE.name: lists,
        }

    def _sessions(self) -> pl.DataFrame:
        """The sessions to review, as published where they were, since today's template may differ.

        A session that is wholly reserved is left out.
        """
        tables = {name: self.validated[name] for name in ("rooms", "absences") if name in self.validated}
        hospital = derive_hospital(tables, settings=self.settings)
        template = pl.DataFrame(
            [
                (date, s.room_id, moment(date, s.open), moment(date, s.close), s.reserve_minutes)
                for date in days_from(self.period.start, (self.last - self.period.start).days + 1)
                for s in hospital.sessions(date)
            ],
            self._hours.drop("scope").schema,
            orient="row",
        )
        published = self._hours.filter(pl.col("scope") == pl.col("scope").min().over("date")).drop("scope")
        sessions = pl.concat([published, template.join(published, on="date", how="anti")])
        is_for_planned = pl.Series(
            [
                not is_reserved_whole(
                    Session(room_id, minute_of(date, start), minute_of(date, end), 0, frozenset(), kept or 0)
                )
                for date, room_id, start, end, kept in sessions.iter_rows()
            ],
            dtype=pl.Boolean,
        )
        key = ["date", "room_id", "ends_at"]
        risks = pl.concat([self._day_risks, self._week_risks]).unique(key, keep="first")
        return sessions.filter(is_for_planned).join(risks, key, how="left")
