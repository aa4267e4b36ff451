"""What each task does. Dagster's steps call this, and so does the command line, which imports no Dagster."""

import datetime as dt
import logging
from collections.abc import Iterator, Mapping, Sized
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import polars as pl

from orpipe.assets.catalog import GAPS_CHECK, RULES_CHECK, SUITE_CHECK, Scope, SideJob, StepAsset, Task
from orpipe.assets.records import Checked, Failed, Logged, Made, Record, RunId
from orpipe.errors import BrokenRuleError, Fault, InputError
from orpipe.inputs.files.reading import read_frame
from orpipe.model.settings import STAGES
from orpipe.outputs.database.staging import held_files
from orpipe.planning.chain.frames import Frames, rows_of
from orpipe.runs.finishing import finish
from orpipe.runs.inputs.ingest import Verdict, ingest_files, ingest_table, validate_inputs
from orpipe.runs.job import Job
from orpipe.runs.opening import Request, opened
from orpipe.runs.prune import apply_retention
from orpipe.runs.publish import report_path, what_stands
from orpipe.runs.run import PeriodRun
from orpipe.store.connection import DISK_ERRORS, warehouse
from orpipe.store.inputs import Layer, stored_tables
from orpipe.store.results import Period
from orpipe.store.versions import version_frames

# Dagster gets counts, and no rows: they are patient data, which `prune` cannot reach in a host's instance.
ROW_COUNT = "dagster/row_count"


@dataclass(frozen=True)
class Call:
    """What a run is asked. `options` are fields of RunOptions."""

    job: Job
    cause: str
    start: dt.date | None
    options: Mapping[str, Any]

    @property
    def first_day(self) -> dt.date:
        assert self.start is not None
        return self.start

    def request(self, scope: Scope) -> Request:
        chosen = self.options.get("choice"), self.options.get("front", "teams")
        return Request(Period(scope, self.first_day), self.cause, self._moment(), *chosen)

    def opened(self, scope: Scope) -> AbstractContextManager[PeriodRun]:
        return opened(self.job, self.request(scope))

    def _moment(self) -> dt.datetime | None:
        if not (text := self.options.get("at")):
            return None
        try:
            at = dt.datetime.fromisoformat(text).replace(second=0)
        except ValueError:
            raise InputError(f"at = {text!r} is no moment. Write it like 2027-01-05T10:40.") from None
        return self.job.settings.schedule.local(at)


def perform(call: Call, task: Task) -> Iterator[Record]:
    """Bad input and a failing disk end it with a plain message. Any other exception is a fault in orpipe."""
    try:
        yield from _WORK[task.work](call, task)
    except InputError as error:
        yield refusal(error)
    except DISK_ERRORS as error:
        yield Failed(f"{error}. {what_stands(call.job)}")


def refusal(error: InputError) -> Failed:
    return Failed(str(error.without_values()), is_bad_input=True, shown=str(error))


def ingest(call: Call, task: Task) -> Iterator[Record]:
    if notice := call.job.settings.schedule.clock_notice:
        yield Logged(logging.WARNING, notice)
    ingest_files(call.job, task.subject, call.cause)
    yield from _stored(call, "raw", task)


def ingest_hosted(call: Call, task: Task) -> Iterator[Record]:
    [(_, name)], (origin, rows) = task.keys, task.subject
    try:
        frame = (
            rows.collect() if isinstance(rows, pl.LazyFrame) else pl.DataFrame(rows, infer_schema_length=None)
        )
    except (TypeError, ValueError) as error:
        message = f"The {origin} is no table. Return a Polars, pandas or Arrow table, or a list of dicts."
        raise InputError(Fault(message, value=str(error))) from None  # The error may quote a cell.
    ingest_table(call.job, read_frame(name, frame, call.job.settings, origin))
    yield from _stored(call, "raw", task)


def validate(call: Call, task: Task) -> Iterator[Record]:
    """Its subject is a verdict, if there is one already."""
    verdict: Verdict = task.subject or validate_inputs(call.job, call.cause, start=call.start)
    if not verdict.faults:
        yield from _stored(call, "validated", task)
    for key in task.keys:
        results = verdict.checks.get(key[1], [])
        failed = {expectation: rows for expectation, passed, rows in results if not passed}
        about = {
            "expectations": len(results),
            "unexpected_rows": failed,
            "rows_set_aside": verdict.counts.get(key[1], (0, 0))[1],
            "data_docs": call.job.site.data_docs / "index.html",
        }
        yield Checked(key, SUITE_CHECK, not failed, about, is_warning=not verdict.faults)
    if verdict.faults:
        raise InputError(verdict.faults)
    call.job.report(verdict.list_age(call.job.now().date()))
    yield from (Logged(logging.WARNING, warning) for warning in verdict.warnings)


def _stored(call: Call, layer: Layer, task: Task) -> list[Record]:
    made: list[Record] = []
    with warehouse(call.job.site) as connection:
        stored = stored_tables(connection, layer)
        for key in task.keys:
            if table := stored.get(key[1]):
                about = {ROW_COUNT: table.rows, "source": table.details["file"]}
                made.append(Made(key, about, table.fingerprint))
            else:
                made.append(Made(key, {ROW_COUNT: 0}, "absent"))
    return made


def compute(call: Call, task: Task) -> Iterator[Record]:
    asset: StepAsset = task.subject
    with call.opened(asset.scope) as run:
        try:
            frames = run.frames(asset.step) if asset.step in run.steps else {}
        except BrokenRuleError as error:
            if asset.step in STAGES:
                yield Checked(asset.key, RULES_CHECK, False, description=str(error))
            raise
        about = _about_step(run, asset, frames)
    yield Made(asset.key, about)
    if asset.step in STAGES and frames:
        yield Checked(asset.key, RULES_CHECK, True)
    if asset.step == "nurses" and frames:
        gaps = len(frames["staffing_gaps"])
        yield Checked(asset.key, GAPS_CHECK, not gaps, {"gaps": gaps}, is_warning=True)


def _about_step(run: PeriodRun, asset: StepAsset, frames: Frames) -> dict[str, Any]:
    about = _rows(frames.get(asset.table, ()))
    if not frames:
        return about | {"status": "not part of this run"}
    figures = {row["name"]: row["value"] for row in rows_of(frames, "kpis")}
    for solve in rows_of(frames, "solves"):
        figures |= {name: solve[name] for name in ("status", "seconds", "gap")}
        figures["objective"] = figures.get(solve["objective"])
    links = {"computed_by": RunId(run.result(asset.step).run_id), "report": report_path(run.site, run.period)}
    return about | {name: value for name, value in figures.items() if value is not None} | links


def publish_period(call: Call, task: Task) -> Iterator[Record]:
    with call.opened(task.subject) as run:
        publication = finish(run)
        with warehouse(run.site) as connection:
            frames = version_frames(connection, publication.version, [name for _, name in task.keys])
    if call.cause == "run":
        for line in apply_retention(call.job, run.period):
            call.job.report(line)
    for file in held_files(run.site):
        call.job.report(f"Warning: a program holds the older file open, so until it lets go, see {file}")
    about = {
        "version": publication.version,
        "is_new_version": publication.is_new,
        "report": report_path(run.site, run.period),
    }
    for key in task.keys:
        yield Made(key, _rows(frames[key[1]]) | about, str(publication.version))


def read_shared(call: Call, task: Task) -> Iterator[Record]:
    for key in task.keys:
        yield Made(key, _rows(pl.read_parquet(call.job.site.parquet / f"{key[1]}.parquet", glob=False)))


def answer(call: Call, task: Task) -> Iterator[Record]:
    side: SideJob = task.subject
    options = {name: call.options.get(name) for name in side.options}
    frames = resolve_name(side.function)(call.job, call.first_day, **options)
    for key in task.keys:
        yield Made(key, _rows(frames[key[1]]))


def _rows(table: Sized) -> dict[str, Any]:
    return {ROW_COUNT: len(table)}


_WORK = {
    w.__name__: w for w in (ingest, ingest_hosted, validate, compute, publish_period, read_shared, answer)
}
