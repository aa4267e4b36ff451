"""The resources of a run: its options, and the site's warehouse, through which every step works."""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any, Literal

import dagster as dg
from pydantic import Field

from orpipe.assets.failures import failure_of
from orpipe.assets.layout import Layout, Scope
from orpipe.errors import InputError
from orpipe.planning.chain.warming import warm_up_meanwhile
from orpipe.runs.job import Job
from orpipe.runs.opening import Request, held, planning
from orpipe.runs.run import PeriodRun
from orpipe.store.results import Period

Event = dg.MaterializeResult | dg.AssetCheckResult | dg.AssetMaterialization | dg.AssetCheckEvaluation
Events = Iterator[Event]
# On each job: why it runs. It becomes `cause` in `versions`.
CAUSE_TAG = "orpipe/cause"
# On a job that runs searches: whether it plans a `week` or a `day`.
PLANS_TAG = "orpipe/plans"


class RunOptions(dg.ConfigurableResource):
    """What the command line's flags say."""

    time_limit: float | None = Field(
        None, gt=0, description="Each stage's effort, as seconds on an idle machine."
    )
    fresh: bool = Field(False, description="Disregard the plan already published.")
    force: bool = Field(False, description="Go on although the inputs look cut short.")
    at: str | None = Field(None, description="To reschedule: the moment, like 2027-01-05T10:40.")
    choice: int | None = Field(None, description="To choose: the week's point, or the day's option.")
    front: Literal["teams", "beds", "plan"] = Field(
        "teams", description="To choose: the front that the week's point is of."
    )
    weeks: int | None = Field(
        None, ge=1, description="To plan a week, forecast or compare: how many weeks to plan."
    )
    first_day: str | None = Field(
        None, description="To review: the first day. By default, that of last week."
    )
    last_day: str | None = Field(None, description="To review: the last day. By default, six days later.")
    scenarios: list[str] = Field([], description="To compare: the scenarios' names. By default, all.")
    draft: bool = Field(False, description="To plan a week: make a draft, and tell nobody.")
    case_id: str | None = Field(None, description="To move: the case.")
    to: str | None = Field(None, description="To move: its day, like 2027-01-05.")
    room: str | None = Field(None, description="To move: its room.")
    start: str | None = Field(None, description="To move: its start, like 08:30.")
    off: bool = Field(False, description="To move: take the case off its week.")
    version: int | None = Field(None, description="To restore: the version.")
    draft_number: int | None = Field(None, description="To approve or discard: the draft that was read.")
    by: str | None = Field(None, description="To move, restore or approve: who does it.")


class Warehouse:
    """A site, as one run works on it.

    Steps that share a process share this, and with it the period's lock and one snapshot of the site.
    A step in a process of its own takes the lock again, and finds the earlier steps' results.
    """

    def __init__(self, layout: Layout, run_id: str, cause: str, options: RunOptions) -> None:
        self.site, self.cause, self.options = layout.site, cause, options
        self.job = Job(
            self.site,
            run_id,
            self._report,
            options.time_limit,
            options.fresh,
            options.force,
            draft=options.draft,
            by=options.by,
        )
        # The log of the step that is under way, and the first day of its partition.
        self.log: Callable[[str], None] = lambda line: None
        self.start: dt.date | None = None
        self.steps_begun = 0
        self._echo = layout.echo
        self._lock = ExitStack()
        self._run: PeriodRun | None = None

    @property
    def first_day(self) -> dt.date:
        assert self.start is not None, "The step has no partition."
        return self.start

    @property
    def is_awaited(self) -> bool:
        """Whether someone is waiting for this run, which then reports fewer assets to save time."""
        return self.cause in ("reschedule", "move", "approve")

    def load_searches_meanwhile(self, scope: str | None) -> None:
        """Starts loading the solvers in the background, while Great Expectations loads.

        It does nothing in a step that has a process of its own, since no later step would gain.
        """
        if scope and self.steps_begun > 1:
            warm_up_meanwhile(self.job.settings.stages_of(scope), self.job.settings.stages)

    @contextmanager
    def opened(self, scope: Scope) -> Iterator[PeriodRun]:
        """The run of the step's period. Its lock is kept for the next step, until `close`."""
        period = Period(scope, self.first_day)
        if self._run is None or self._run.period != period:
            self.close()
            request = Request(
                period,
                self.cause,
                self._moment(),
                self.options.choice,
                self.options.front,
                self.options.weeks,
            )
            self._run = self._lock.enter_context(held(self.job, request))
        with planning(self.job):
            yield self._run

    def close(self) -> None:
        """Releases the period's lock and forgets its run. A later step may open it again."""
        self._run = None
        self._lock.close()

    def _report(self, line: str) -> None:
        self._echo(line)
        self.log(line)

    def day_option(self, name: str) -> dt.date | None:
        """The date in the run's option of this name, or None if it is not given."""
        text = getattr(self.options, name)
        try:
            return dt.date.fromisoformat(text) if text else None
        except ValueError:
            raise InputError(f"{name} = {text!r} is no date. Write it like 2027-01-05.") from None

    def _moment(self) -> dt.datetime | None:
        if not (text := self.options.at):
            return None
        try:
            at = dt.datetime.fromisoformat(text).replace(second=0)
        except ValueError:
            raise InputError(f"at = {text!r} is no moment. Write it like 2027-01-05T10:40.") from None
        return self.job.settings.schedule.local(at)


def warehouse_resource(layout: Layout) -> dg.ResourceDefinition:
    """The Dagster resource that gives each run its `Warehouse`, and closes it at the end."""

    @dg.resource(description=f"The site in {layout.site.root}.", required_resource_keys={layout.options_key})
    def warehouse(context: dg.InitResourceContext) -> Iterator[Warehouse]:
        assert context.run is not None
        # Assets that are materialised by hand have no job's tags, and just run.
        cause = context.run.tags.get(CAUSE_TAG, "run")
        options = getattr(context.resources, layout.options_key)
        with closing(Warehouse(layout, context.run.run_id, cause, options)) as opened:
            yield opened

    return warehouse


def with_warehouse(layout: Layout) -> Callable[[Callable[..., Events]], Callable[..., Events]]:
    """Gives an asset's function its own site's warehouse, and turns its errors into Dagster's failures."""

    def decorate(body: Callable[..., Events]) -> Callable[..., Events]:
        def step(context: dg.AssetExecutionContext, **inputs: Any) -> Events:
            warehouse: Warehouse = getattr(context.resources, layout.warehouse_key)
            warehouse.log = context.log.info
            warehouse.steps_begun += 1
            if context.has_partition_key:
                warehouse.start = dt.date.fromisoformat(context.partition_key)
            try:
                yield from body(context, warehouse, **inputs)
                return
            except Exception as error:
                warehouse.close()
                failure = failure_of(error, warehouse.job, body.__name__)
            raise failure

        return step

    return decorate
