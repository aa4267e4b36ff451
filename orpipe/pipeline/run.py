"""A period's steps, each computed only if no stored result of the same inputs can stand."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from orpipe.chain.frames import Frames, period_frames
from orpipe.chain.parameters import Parameters, derive_parameters
from orpipe.chain.runner import Runner
from orpipe.errors import InputError
from orpipe.pipeline.ingest import last_verdict
from orpipe.pipeline.job import Job
from orpipe.settings import STAGES
from orpipe.tables.schema import Row
from orpipe.warehouse import inputs, results, versions
from orpipe.warehouse.connection import Connection, warehouse
from orpipe.warehouse.fingerprints import content_fingerprint, fingerprint
from orpipe.warehouse.results import Period, Result
from orpipe.warehouse.versions import Origin, Version

PARAMETERS, SIMULATION, AUDIT = "parameters", "simulation", "audit"


def in_step_order(steps: Iterable[str]) -> list[str]:
    return sorted(steps, key=(PARAMETERS, *STAGES, SIMULATION, AUDIT).index)


@dataclass(frozen=True)
class Step:
    """Both functions get the tables of the steps before this one."""

    # All that the result depends on, as `fingerprint` takes it.
    depends_on: Callable[[Frames], object]
    compute: Callable[[Frames], Frames]


# Dagster runs the steps of a job one by one, and in one process they can share this.
_last_parameters: dict[str, Parameters] = {}


class PeriodRun(ABC):
    """One look at a site. It is made, used and published while it is `opened`."""

    cause = "run"

    def __init__(self, job: Job, period: Period) -> None:
        self.job, self.site, self.settings, self.period = job, job.site, job.settings, period
        self.runner = Runner(job.settings, job.time_limit, job.run_id, lambda line: self.job.report(line))
        self._results: dict[str, Result] = {}
        self._frames: dict[str, Frames] = {}
        self._fingerprints: dict[str, str] = {}
        with warehouse(self.site) as connection:
            verdict = last_verdict(connection)
            if verdict is None:
                raise InputError("No input has passed validation yet. Run `orpipe check` to see why.")
            self.verdict = verdict
            self.stored = inputs.stored_tables(connection, "validated")
            self.validated = {name: inputs.load_table(connection, "validated", name) for name in self.stored}
            self.current = versions.latest_version(connection, period)
            self._drafts = results.drafts(connection, period)
            self.look(connection)

    def look(self, connection: Connection) -> None:  # noqa: B027
        """Reads what else it needs of the warehouse, in the same transaction."""

    @property
    @abstractmethod
    def steps(self) -> Mapping[str, Step | None]:
        """In order. None for a step whose published result always `stands`."""

    @property
    def context(self) -> object:
        """What other periods contribute to the inputs. A change in it makes a new version."""
        return None

    @property
    def assumptions(self) -> object:
        """What else a draft rests on. A change in it leaves a published version standing."""
        return None

    @cached_property
    def origin(self) -> Origin:
        return self.origin_from_inputs()

    def origin_from_inputs(self) -> Origin:
        tables = {name: table.fingerprint for name, table in self.stored.items() if name != "events"}
        settings = self.settings.model_dump(
            mode="json", exclude={"schedule", "sources"}, exclude_defaults=True
        )
        return Origin(self.cause, self.job.run_id, fingerprint(tables, self.context), fingerprint(settings))

    @cached_property
    def parameters(self) -> Parameters:
        key = fingerprint(
            self.verdict.source_fingerprint, self.period.start, self.settings.durations, self.site.root
        )
        found = _last_parameters.get(key)
        if found is None:
            found = derive_parameters(
                self.validated, self.settings, self.period.start, self.file_of("bookings")
            )
            _last_parameters.clear()
            _last_parameters[key] = found
        return found

    def require_published(self) -> Version:
        if self.current is None:
            scope, start = self.period.scope, self.period.start
            raise InputError(
                f"The {scope} of {start} is not published. Run `orpipe run SITE --{scope} {start}` first."
            )
        return self.current

    def file_of(self, table: str) -> str:
        return str(self.stored[table].details["file"]) if table in self.stored else table

    def table_fingerprints(self, *but: str) -> dict[str, str]:
        tables = self.parameters.tables
        return {name: content_fingerprint(frame) for name, frame in tables.items() if name not in but}

    def parameters_step(
        self, rows: Callable[[], Mapping[str, Iterable[Row]]], warnings: Callable[[], Iterable[str]] = tuple
    ) -> Step:
        def frames(_: Frames) -> Frames:
            notes = [{"message": message} for message in (*self.verdict.warnings, *warnings())]
            tables = {**rows(), **self.parameters.estimate_rows, "warnings": notes}
            return period_frames(self.period.scope, self.period.start, PARAMETERS, tables)

        return Step(frames, frames)

    def result(self, step: str) -> Result:
        """Also brings the steps before it up to date."""
        if step not in self._results:
            self._results[step] = (
                self.require_published().results[step] if self.is_published(step) else self._draft(step)
            )
        return self._results[step]

    def stands(self, step: str) -> bool:
        """Whether the published result plainly holds, with no need to work out what the step depends on."""
        if self.current is None:
            return False
        was, now = self.current.origin, self.origin
        return (was.inputs_fingerprint, was.settings_fingerprint) == (
            now.inputs_fingerprint,
            now.settings_fingerprint,
        )

    def frames(self, step: str) -> Frames:
        result = self.result(step)
        if step not in self._frames:
            self._frames[step] = self.load(result)
        return self._frames[step]

    def load(self, result: Result) -> Frames:
        with warehouse(self.site) as connection:
            return results.load_frames(connection, result)

    def earlier(self, step: str) -> Frames:
        merged: dict[str, pl.DataFrame] = {}
        for name in list(self.steps)[: list(self.steps).index(step)]:
            merged |= self.frames(name)
        return merged

    def is_published(self, step: str) -> bool:
        """Whether the published result holds. Ask it of the steps in their order, and nothing is computed."""
        published = None if self.current is None or self.job.fresh else self.current.results.get(step)
        return published is not None and (
            self.stands(step) or published.fingerprint == self._fingerprint(step)
        )

    def _fingerprint(self, step: str) -> str:
        if step not in self._fingerprints:
            self._fingerprints[step] = fingerprint(self._recipe(step).depends_on(self.earlier(step)))
        return self._fingerprints[step]

    def _recipe(self, step: str) -> Step:
        recipe = self.steps[step]
        assert recipe is not None
        return recipe

    def _draft(self, step: str) -> Result:
        mark = self._fingerprint(step)
        builds_on = self.job.run_id if self.job.fresh else self.current and self.current.number
        basis = fingerprint(builds_on, self.assumptions, self.job.time_limit)
        draft = self._drafts.get(step)
        if draft and (draft.fingerprint, draft.basis) == (mark, basis):
            return draft
        frames = self._frames[step] = self._recipe(step).compute(self.earlier(step))
        with warehouse(self.site) as connection:
            return results.save_draft(connection, self.period, step, (mark, basis), self.job.run_id, frames)
