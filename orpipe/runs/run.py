"""A period's steps, each computed only if no stored result of the same inputs can stand."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from orpipe.errors import InputError
from orpipe.model.clock import days_from, monday_of
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import Scope
from orpipe.model.settings import STAGES
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.frames import Frames, joined, period_frames, placed_cases
from orpipe.planning.chain.parameters import Parameters, derive_parameters
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.standing import Held
from orpipe.runs import memory
from orpipe.runs.commitments import Commitments, read_commitments
from orpipe.runs.job import Job
from orpipe.runs.snapshot import Snapshot
from orpipe.store import results, versions
from orpipe.store.connection import Connection, warehouse
from orpipe.store.fingerprints import content_fingerprint, fingerprint
from orpipe.store.results import Period, Result
from orpipe.store.versions import TOTALS, Origin, Pending, Version

PARAMETERS, SIMULATION, AUDIT = "parameters", "simulation", "audit"
COMPARED_TABLES = (
    *("admissions", "weekly_plan", "weekly_staff", "daily_schedule", "nurse_roster"),
    *("unscheduled", "case_details"),
)


def in_step_order(steps: Iterable[str]) -> list[str]:
    """Sorts the names of steps into the order in which they run."""
    return sorted(
        steps, key=(PARAMETERS, *STAGES, TOTALS, SIMULATION, AUDIT, "forecast", "compare", "review").index
    )


@dataclass(frozen=True)
class Step:
    """One step of a run: what it depends on, and how to compute it.

    Both functions get the tables of the steps before this one.
    """

    # All that the result depends on, as `fingerprint` takes it.
    depends_on: Callable[[Frames], object]
    compute: Callable[[Frames], Frames]


_NOT_FOR_PLANNING = {"schedule", "sources", "feeds", "retention", "reports", "publish", "alerts"}
# The last parameters, by their key. Dagster runs a job's steps one by one, and those in one process share
# this.
_last_parameters: dict[str, Parameters] = {}


class PeriodRun(ABC):
    """A run of one period, from one snapshot of the site.

    A subclass declares its `steps`. Each step reuses the published result if its fingerprint is unchanged,
    else a matching unpublished one, and is otherwise computed and stored. Make, use and publish a run while
    it is `opened`.
    """

    cause = "run"
    # Makes the same run anew, for when the site has changed under it.
    again: Callable[[], "PeriodRun"] | None = None
    commitments: Commitments

    def __init__(self, job: Job, period: Period, beside: "PeriodRun | None" = None) -> None:
        """With `beside`, it shares that run's snapshot of the inputs and the time."""
        self.job, self.site, self.settings, self.period = job, job.site, job.settings, period
        self.runner = Runner(job.settings, job.time_limit, job.run_id, lambda line: self.job.report(line))
        self._results: dict[str, Result] = {}
        self._frames: dict[str, Frames] = {}
        self._fingerprints: dict[str, str] = {}
        self.table_marks: dict[str, str] = beside.table_marks if beside else {}
        with warehouse(self.site) as connection:
            self.seen: Snapshot = beside.seen if beside else Snapshot.of(connection, job, period)
            self.verdict, self.stored, self.validated, self.now, self.newest_seen, _ = self.seen
            self.current = versions.latest_version(connection, period)
            self._unpublished = results.unpublished(connection, period)
            with versions.supposing(connection, job.pending, self.now):
                self.look(connection)

    def look(self, connection: Connection) -> None:  # noqa: B027
        """Lets a subclass read what else it needs of the warehouse, in the snapshot's transaction."""

    def read_commitments(self, connection: Connection, weeks_on: int = 1) -> Commitments:
        """Reads the commitments of the period's week.

        Rehearsals count only for a run that may be one itself.
        """
        monday = monday_of(self.period.start)
        is_past = self.period.scope in ("week", "day") and self.dates[-1] < self.now.date()
        may_rehearse = is_past and (self.job.fresh or not self.current or self.current.origin.is_rehearsal)
        returning_by = self.returning_by(monday)
        return read_commitments(
            connection,
            monday,
            self.validated,
            self.now,
            self.settings.booking.rebook_days,
            returning_by,
            weeks_on,
            may_rehearse,
        )

    def returning_by(self, date: dt.date) -> dt.date | None:
        """The last planned day whose cases wait again if they are still listed, for the week of `date`.

        None if `return_after_days` is off.
        """
        days = self.settings.plan.return_after_days
        # Only an export that came after the operation can show that it did not happen. A feed is always
        # up to date, and a rehearsal looks back from its own week.
        today = self.now.date()
        seen = min(self.verdict.list_date or today, today, monday_of(date) + dt.timedelta(days=6))
        return None if days is None else seen - dt.timedelta(days=max(days, 1))

    @property
    def together(self) -> Sequence["PeriodRun"]:
        """The periods that are published as one version, in order, with this one among them."""
        return (self,)

    @property
    def dates(self) -> tuple[dt.date, ...]:
        return days_from(self.period.start, 1 if self.period.scope.startswith("day") else 7)

    @property
    def held(self) -> list[Held]:
        """Every case that is published, in any period."""
        within = (held for each in self.together for held in each.commitments.within)
        return [*self.commitments.elsewhere, *within]

    @property
    def placed(self) -> dict[str, dt.date]:
        """The date of each case of the new version, in all its periods."""
        return placed_cases(joined(each.tables() for each in self.together))

    @property
    def census_at(self) -> dt.datetime | None:
        """The time that the bed census is of: now, or None for a rehearsal, meaning its week's start."""
        return None if self.is_rehearsal else self.now

    @cached_property
    def booked(self) -> dict[str, dt.date]:
        """The date of each case in `bookings`, with people's moves."""
        bookings = self.validated.get("bookings")
        return {} if bookings is None else dict(bookings.select("case_id", "date").iter_rows())

    @property
    def promised(self) -> Collection[str]:
        """The published cases still to come that this run could lose."""
        return ()

    @property
    def is_rehearsal(self) -> bool:
        """Whether it plans a period that has ended."""
        return False

    @property
    def scope(self) -> Scope | None:
        """The cases that it plans from the inputs, and their hospital. None if it plans none."""
        return None

    @property
    @abstractmethod
    def steps(self) -> Mapping[str, Step | None]:
        """The steps by name, in order. A step is None if it is never computed, since it has its result."""

    @property
    def context(self) -> object:
        """What other periods contribute to the inputs. A change in it makes a new version."""
        return None

    @property
    def assumptions(self) -> object:
        """What else an unpublished result rests on. A change in it leaves a published version standing."""
        return None

    @cached_property
    def origin(self) -> Origin:
        """Why and from what the run's version is made."""
        return self.origin_from_inputs()

    def origin_from_inputs(self) -> Origin:
        """The origin of a version that is made from the present inputs and settings."""
        tables = {name: table.fingerprint for name, table in self.stored.items() if name not in self._unread}
        settings = self.settings.model_dump(mode="json", exclude=_NOT_FOR_PLANNING, exclude_defaults=True)
        marks = fingerprint(tables | self.hold_marks, self.context), fingerprint(settings)
        return Origin(self.cause, self.job.run_id, *marks, is_rehearsal=self.rests_on_a_rehearsal)

    @property
    def hold_marks(self) -> dict[str, str]:
        """Fingerprints of the cases on hold and of people's moves, to go with those of the tables."""
        holds = {"[holds]": fingerprint(self.verdict.holds)} if self.verdict.holds else {}
        # A day hears of the other moves through its week.
        is_day = self.period.scope == "day"
        moves = [move for move in self.seen.moves if not is_day or (move[1] and move[1].date in self.dates)]
        return holds | ({"[moves]": fingerprint(moves)} if moves else {})

    @property
    def rests_on_a_rehearsal(self) -> bool:
        """Whether its version counts as a rehearsal, because it is one or builds on one."""
        return self.is_rehearsal or bool(self.current and self.current.origin.is_rehearsal)

    @property
    def _unread(self) -> set[str]:
        return {"events"} if self.period.scope == "day_audit" else {"events", "rostered"}

    @cached_property
    def parameters(self) -> Parameters:
        """The inputs as the stages get them, with learnt durations. The process keeps the last for reuse."""
        key = fingerprint(
            self.verdict.source_fingerprint,
            self.verdict.holds,
            self.seen.moves,
            self.period.start,
            self.settings.model_dump(mode="json", exclude_defaults=True),
            self.site.root,
        )
        found = _last_parameters.get(key)
        if found is None:
            found = derive_parameters(
                self.validated, self.settings, self.period.start, self.file_of("bookings"), self.verdict.holds
            )
            _last_parameters.clear()
            _last_parameters[key] = found
        return found

    def as_listed(self) -> Hospital:
        """The hospital by the inputs, with what has finished, lapsed or is owed.

        It has nothing that other periods hold.
        """
        return self.commitments.applied_to(self.parameters.hospital())

    def require_published(self) -> Version:
        """The period's version in force. Raises InputError if it has none."""
        if self.current is None:
            scope, start = self.period.scope, self.period.start
            raise InputError(
                f"The {scope} of {start} is not published. Run `orpipe run SITE --{scope} {start}` first."
            )
        return self.current

    def file_of(self, table: str) -> str:
        """The file that an input table came from, for messages."""
        return str(self.stored[table].details["file"]) if table in self.stored else table

    def table_fingerprints(self, *but: str) -> dict[str, str]:
        """Fingerprints of the calendar and of the tables as the stages get them, except those named."""
        tables = self.parameters.tables
        wanted = [name for name in tables.keys() - {*but, *self._unread} if len(tables[name])]
        for name in set(wanted) - self.table_marks.keys():
            self.table_marks[name] = content_fingerprint(tables[name])
        return {name: self.table_marks[name] for name in wanted} | {
            "[calendar]": fingerprint(self.settings.calendar)
        }

    @property
    def risk_inputs(self) -> object:
        """What the spread of durations, and the look ahead, rest on."""
        settings, history = self.settings, self.stored.get("history")
        simulation = settings.simulation.default_spread, settings.simulation.seed
        return (
            history and history.fingerprint,
            settings.durations,
            settings.risk,
            settings.forecast,
            simulation,
        )

    def parameters_step(
        self, rows: Callable[[], Mapping[str, Iterable[Row]]], warnings: Callable[[], Iterable[str]] = tuple
    ) -> Step:
        """A period's first step, which publishes `rows`, the estimates and the warnings.

        It is cheap, so its own output serves as what it depends on.
        """

        def frames(_: Frames) -> Frames:
            notes = [{"message": message} for message in (*self.verdict.warnings, *warnings())]
            tables = {**rows(), **self.parameters.estimate_rows, "warnings": notes}
            return period_frames(self.period.scope, self.period.start, PARAMETERS, tables)

        return Step(frames, frames)

    def result(self, step: str) -> Result:
        """The step's result, reused or computed. Computing it brings the steps before it up to date."""
        if step not in self._results:
            self._results[step] = (
                self.require_published().results[step] if self.is_published(step) else self._new_result(step)
            )
        return self._results[step]

    @property
    def pending(self) -> Pending:
        """The version that the run would publish. Reading this computes every step that needs it."""
        return Pending(
            self.period, self.origin, tuple(map(self.result, self.steps)), self is not self.together[0]
        )

    @property
    def is_new(self) -> bool:
        """Whether the run's results differ from the published ones. Reading this computes them."""
        return set(self.pending.results) != set(self.current.results.values() if self.current else ())

    def tables(self) -> Frames:
        """The tables of all the steps, merged as they will be published."""
        return _merged(map(self.frames, self.steps))

    @cached_property
    def before(self) -> Frames:
        """The tables of the version in force that say what was promised. They are empty if it has none."""
        with warehouse(self.site) as connection:
            number = self.current.number if self.current else None
            return versions.version_frames(connection, number, COMPARED_TABLES, self.period.start)

    def published_tables(self) -> Frames:
        """The tables of the version in force, merged as `tables` merges them."""
        published = self.require_published().results
        return _merged(self.load(published[step]) for step in in_step_order(published))

    def amend(self, step: str, mark: str, frames: Frames) -> None:
        """Stores these tables as the step's result, with `mark` as its fingerprint."""
        self._frames[step] = frames
        self._results[step] = self._save(step, (mark, self.cause), frames)

    def stands(self, step: str) -> bool:
        """Whether the published result plainly holds, with no need to work out what the step depends on."""
        return self.has_same_inputs

    @property
    def has_same_inputs(self) -> bool:
        """Whether the version in force was made from the present inputs and settings."""
        if self.current is None:
            return False
        was, now = self.current.origin, self.origin
        return (was.inputs_fingerprint, was.settings_fingerprint) == (
            now.inputs_fingerprint,
            now.settings_fingerprint,
        )

    def frames(self, step: str) -> Frames:
        """The tables of the step's result, which is computed if need be."""
        result = self.result(step)
        if step not in self._frames:
            self._frames[step] = self.load(result)
        return self._frames[step]

    def load(self, result: Result) -> Frames:
        with warehouse(self.site) as connection:
            return results.load_frames(connection, result)

    def earlier(self, step: str) -> Frames:
        """The tables of the steps before this one. A later step's table replaces an earlier one's."""
        merged: dict[str, pl.DataFrame] = {}
        for name in list(self.steps)[: list(self.steps).index(step)]:
            merged |= self.frames(name)
        return merged

    def is_published(self, step: str) -> bool:
        """Whether the published result holds. Ask it of the steps in their order, and nothing is computed."""
        published = None if self.current is None or self.job.fresh else self.current.results.get(step)
        return published is not None and (
            self.stands(step) or published.fingerprint == self.fingerprint_of(step)
        )

    def fingerprint_of(self, step: str) -> str:
        """A hash of all that the step depends on. It needs the results of the steps before it."""
        if step not in self._fingerprints:
            self._fingerprints[step] = fingerprint(self._recipe(step).depends_on(self.earlier(step)))
        return self._fingerprints[step]

    def _recipe(self, step: str) -> Step:
        recipe = self.steps[step]
        assert recipe is not None
        return recipe

    @cached_property
    def _assumed(self) -> str:
        return fingerprint(self.assumptions)

    def _keys(self, step: str) -> tuple[str, str]:
        builds_on = self.job.run_id if self.job.fresh else self.current and self.current.number
        return self.fingerprint_of(step), fingerprint(builds_on, self._assumed, self.job.time_limit)

    def unpublished(self, step: str) -> Result | None:
        """A result that an earlier step or run left, if it holds."""
        left = self._unpublished.get(step)
        return left if left and (left.fingerprint, left.basis) == self._keys(step) else None

    def _new_result(self, step: str) -> Result:
        if left := self.unpublished(step):
            return left
        frames = self._frames[step] = self._recipe(step).compute(self.earlier(step))
        return self._save(step, self._keys(step), frames)

    def _save(self, step: str, keys: tuple[str, str], frames: Frames) -> Result:
        with warehouse(self.site) as connection:
            memory.keep_moment_of_run(connection, self.job.run_id, self.now)
            return results.save_result(connection, self.period, step, keys, self.job.run_id, frames)


def _merged(steps: Iterable[Frames]) -> Frames:
    """Merges the steps' tables. Each step adds to `unscheduled`, and replaces any other table."""
    merged: dict[str, pl.DataFrame] = {}
    for frames in steps:
        left_out = [tables["unscheduled"] for tables in (merged, frames) if "unscheduled" in tables]
        merged |= {**frames, **({"unscheduled": pl.concat(left_out)} if left_out else {})}
    return merged
