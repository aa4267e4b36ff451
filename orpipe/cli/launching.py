"""Does a job's tasks in this process, while others run Great Expectations and record the run in Dagster."""

import datetime as dt
import logging
import traceback
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import nullcontext
from dataclasses import replace
from threading import Thread
from typing import Any

import click

from orpipe.assets.catalog import JobPlan, Task, job_plans
from orpipe.assets.records import Failed, Logged, Record
from orpipe.assets.work import Call, perform, refusal
from orpipe.cli.recording import Send, recording
from orpipe.errors import InputError
from orpipe.inputs.validation.asking import have_engine_ready, release_engine
from orpipe.model.settings import Settings
from orpipe.model.site import Site
from orpipe.planning.chain.warming import warm_up_meanwhile
from orpipe.progress import say
from orpipe.runs.inputs.ingest import Verdict, validate_inputs
from orpipe.runs.inputs.raw_tables import with_cells
from orpipe.runs.inputs.server import server_read_first
from orpipe.runs.job import Job
from orpipe.runs.opening import Request, unbroken_turn
from orpipe.runs.publish import prepare_to_publish, what_stands
from orpipe.store.connection import DISK_ERRORS
from orpipe.store.results import Period


def launch(site: Site, settings: Settings, name: str, start: dt.date | None = None, **given: Any) -> str:
    """Returns the run's id. `given` are fields of RunOptions."""
    plan, run_id = job_plans(settings)[name], str(uuid.uuid4())
    options = {option: value for option, value in given.items() if value is not None}
    own_turn = (
        unbroken_turn(site, Request(Period(plan.scope, start), plan.cause), say)
        if plan.scope and start
        else nullcontext()
    )
    if plan.cause in ("run", "reschedule") and plan.scope:
        warm_up_meanwhile(settings.stages_of(plan.scope), settings.stages)
    # A slow server must not keep the day's turn from its repair.
    reads = plan.cause != "reschedule" and any(task.work == "ingest" for task in plan.tasks)
    with recording() as send, server_read_first(site, settings, say) if reads else nullcontext(), own_turn:

        def report(message: str) -> None:
            say(message)
            send(Logged(logging.INFO, message))

        send(
            {
                "site": site,
                "settings": settings,
                "name": name,
                "run_id": run_id,
                "start": start,
                "options": options,
            }
        )
        flags = options.get("time_limit"), options.get("fresh", False), options.get("force", False)
        job = Job(site, run_id, report, *flags)
        if plan.cause != "reschedule":
            job = replace(job, on_new_inputs=have_engine_ready)
        _Run(Call(job, plan.cause, start, options), send).do(plan)
    return run_id


class _Run:
    """It solves on Polars' verdict on the inputs, and publishes once Great Expectations agrees."""

    def __init__(self, call: Call, send: Send) -> None:
        self._call, self._send = call, send
        self._confirm: Callable[[], None] = lambda: None

    def do(self, plan: JobPlan) -> None:
        for task in plan.tasks:
            for record in self._records(task, may_overlap=plan.cause in ("run", "simulate", "audit")):
                if isinstance(record, Failed):
                    self._send(replace(record, shown=None))
                    [shown] = with_cells(self._call.job, [record.shown or record.message])
                    raise (InputError if record.is_bad_input else click.ClickException)(shown)
                self._send(record)
            self._send(None)

    def _records(self, task: Task, may_overlap: bool) -> Iterator[Record]:
        try:
            if task.work == "validate" and may_overlap:
                task = replace(task, subject=self._first_verdict())
            if task.work == "publish_period":
                self._confirm()
            yield from perform(self._call, task)
        except InputError as error:
            yield refusal(error)
        except DISK_ERRORS as error:
            yield Failed(f"{error}. {what_stands(self._call.job)}")
        except Exception:
            yield Failed(
                f"The step {task.work} failed. {what_stands(self._call.job)}\n{traceback.format_exc()}"
            )

    def _first_verdict(self) -> Verdict:
        job, cause, start = self._call.job, self._call.cause, self._call.start
        first = validate_inputs(job, cause, quickly=True, start=start)
        if first.has_data_docs:
            release_engine()
            return first
        quiet = replace(job, report=lambda message: None)
        if first.faults:  # The data docs must show them.
            return validate_inputs(quiet, cause, start=start)
        second: Future[Verdict] = Future()

        def judge() -> None:
            try:
                second.set_result(validate_inputs(quiet, cause, start=start))
            except Exception as error:
                second.set_exception(error)

        def confirm() -> None:
            if not second.done():
                prepare_to_publish(job.site)
            if faults := second.result().faults:
                raise InputError(faults)
            if second.result().rejected != first.rejected:
                raise InputError("The inputs were judged otherwise while this run was solving. Run it again.")

        Thread(target=judge, daemon=True).start()
        self._confirm = confirm
        return first
